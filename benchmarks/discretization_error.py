"""The relative error in failure against the bins, for every method: the table of docs/discretization.md."""

from collections.abc import Iterator
from typing import Any

import ugf
from ugf import UGF, Component, StressStrength, Variable, dist
from ugf.discretization.settings import ALL_METHODS

BINS = (4, 8, 16, 64, 256)
ROUNDING = 1e-10
"""Smaller errors differ from one machine to the next."""


def problems() -> dict[str, Any]:
    levels = UGF({80: 0.2, 90: 0.6, 100: 0.2})
    wind = Variable("wind", dist.gumbel(mean=70, sd=6))
    bolt = Component("bolt", stress=wind, strength=dist.weibull(shape=12, scale=160))
    return {
        "Shaft": StressStrength(stress=levels, strength=lambda s: dist.normal(mean=210 - s, sd=10)),
        "Deep tail": StressStrength(
            stress=dist.normal(mean=100, sd=10), strength=dist.normal(mean=208, sd=15)
        ),
        "Bolts": ugf.k_out_of_n(3, *bolt.copies(4)),
    }


def cell(model: Any, truth: float, method: str, bins: int) -> str:
    try:
        error = model.discretize(bins=bins, method=method).evaluate().failure / truth - 1
    except ugf.ModelError:
        return "refused"
    if abs(error) < ROUNDING:
        return "0"
    return f"{error:+#.2g}" if abs(error) >= 0.01 else f"{error:+.0e}".replace("e-0", "e-")


def table() -> Iterator[str]:
    yield f"| Problem, failure | Method | {BINS[0]} bins | {' | '.join(map(str, BINS[1:]))} |"
    yield "|---|---" + "|--:" * len(BINS) + "|"
    for name, model in problems().items():
        truth = model.evaluate().failure
        for at, method in enumerate(ALL_METHODS):
            cells = (cell(model, truth, method, bins) for bins in BINS)
            yield f"| {'' if at else f'{name}, {truth:.2g}'} | {method} | {' | '.join(cells)} |"


if __name__ == "__main__":
    print(*table(), sep="\n")
