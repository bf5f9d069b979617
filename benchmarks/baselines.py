"""ugf beside plain code that answers the same question, and beside itself."""

from collections import defaultdict

import numpy as np
import workloads
from timing import Race

import ugf


def races():
    yield _sum_of_parts()
    yield from _large_table()
    yield from _networks()
    yield from _frequencies()


def _sum_of_parts():
    parts, demand = workloads.multi_state_parts(1000), 50_000

    def shift_and_add():
        mass = np.ones(1)
        for values, probabilities in parts:
            total = np.zeros(len(mass) + values[-1])
            for value, probability in zip(values, probabilities, strict=True):
                total[value : value + len(mass)] += probability * mass
            mass = total
        return mass[demand:].sum()

    def ours():
        return workloads.sum_of(parts, demand)

    return Race("Sum of 1,000 five-state parts", ours, "bare NumPy shift-and-add", shift_and_add, 1 / 2)


def _large_table():
    rng = np.random.default_rng(1)
    levels, values = np.arange(1000.0), np.arange(500.0, 1500.0)
    chances, rows = rng.dirichlet(np.ones(1000)), rng.dirichlet(np.ones(1000), 1000)

    def with_dicts():
        table = [dict(zip(values.tolist(), row, strict=True)) for row in rows.tolist()]
        margin = defaultdict(float)
        for stress, chance, row in zip(levels.tolist(), chances.tolist(), table, strict=True):
            for strength, probability in row.items():
                margin[strength - stress] += chance * probability
        return sum(probability for value, probability in margin.items() if value > 0)

    def solved(table):
        return ugf.StressStrength(stress=ugf.UGF(levels, chances), strength=table).evaluate().reliability

    def at_once():
        return solved(ugf.ConditionalUGF.from_table(levels, values, rows))

    def row_by_row():
        return solved(
            ugf.ConditionalUGF({s: ugf.UGF(values, row) for s, row in zip(levels, rows, strict=True)})
        )

    yield Race("R of a 1,000 × 1,000 table, by `from_table`", at_once, "a dict UGF", with_dicts, 20)
    yield Race("The same, from a `UGF` for each level", row_by_row, "a dict UGF", with_dicts, 20)


def _networks():
    def binary():
        return workloads.grid(10, reliability=0.9)

    yield Race(
        "10×10 grid under 100 stress levels",
        lambda: workloads.loaded_grid(10, 100).evaluate(),
        "one level",
        lambda: workloads.loaded_grid(10, 1).evaluate(),
        1 / 30,
        None,
    )
    yield Race(
        "All 180 importances of a 10×10 grid",
        lambda: binary().importance(),
        "one evaluation",
        lambda: binary().evaluate(),
        1 / 4,
        None,
    )
    yield Race(
        "Flow distribution of a 4×4 three-state grid",
        lambda: workloads.grid(4, performance=ugf.UGF(workloads.THREE_STATES)).performance().sf(0),
        "only whether it connects",
        lambda: workloads.grid(4, reliability=0.95).evaluate().reliability,
    )


def _frequencies():
    def units():
        rows = np.random.default_rng(1).integers((10, 500, 20), (400, 3000, 100), (100, 3)).tolist()
        return ugf.parallel(
            *(
                ugf.Component(f"unit {at}", performance=size, mttf=mttf, mttr=mttr)
                for at, (size, mttf, mttr) in enumerate(rows)
            )
        ).evaluate(18_000)

    def grid():
        return workloads.grid(10, mttf=90, mttr=10).evaluate()

    for name, evaluated in ("100 generating units", units), ("a 10×10 grid", grid):
        yield Race(
            f"Evaluation, frequency and duration of {name}",
            lambda evaluated=evaluated: evaluated().mean_down_time,
            "one evaluation",
            evaluated,
            1 / 3,
            None,
        )
