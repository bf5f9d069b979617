"""Costly parts of a report are left out by a count of the work, never by the clock."""

import ast
from pathlib import Path

import numpy as np
import pytest

import ugf
from ugf.numerics.effort import OverBudgetError, metered, spend


def test_nested_counts_both_grow_and_only_inside_their_block():
    with metered() as outer:
        spend(1e6)
        with metered() as inner:
            spend(1e6)
    spend(1e6)
    assert outer.spent == 2 * inner.spent == pytest.approx(2e6, rel=0.01)


def test_a_budget_stops_a_solver():
    units = [ugf.Component(f"unit{n}", performance=ugf.UGF({0: 0.1, n: 0.9})) for n in range(1, 40)]
    with pytest.raises(OverBudgetError), metered(100):
        ugf.parallel(*units).evaluate(demand=300)


def test_a_budget_is_not_taken_for_a_function_that_refuses_arrays():
    calls = []

    def strength(stress):
        calls.append(np.size(stress))
        spend(1e9 if np.size(stress) > 1 else 0)
        return ugf.dist.normal(mean=200 - stress, sd=10)

    part = ugf.StressStrength(stress=ugf.UGF.from_samples(range(50, 100)), strength=strength)
    calls.clear()
    with pytest.raises(OverBudgetError), metered(1e8):
        part.evaluate()
    assert calls[-1] > 1


@pytest.mark.slow
def test_a_report_costs_the_same_when_it_is_made_again():
    units = {f"u{n}": {"lifetime": {"distribution": "weibull", "shape": n, "scale": 9}} for n in (2, 3, 4)}
    model = {"components": units, "system": {"structure": "standby", "time": 20}}
    with metered() as first:
        ugf.run(model)
    with metered() as again:
        ugf.run(model)
    assert again.spent == first.spent


@pytest.mark.slow
def test_only_time_limits_and_progress_read_the_clock():
    source, readers = Path(ugf.__file__).parent, set()
    for path in source.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [node.module] if isinstance(node, ast.ImportFrom) else [a.name for a in node.names]
                if "time" in names:
                    readers.add(path.relative_to(source).as_posix())
    assert "cli/progress.py" in readers
    assert not [name for name in readers if name != "cli/progress.py" and not name.startswith("design/")]
