"""Costly parts of a report are left out by a count of the work, never by the clock."""

import ast
from pathlib import Path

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
