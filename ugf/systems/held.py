"""Importance from `samples`: each sample is judged again with one component at its worst and at its best."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from ugf.algebra.operations import Operand
from ugf.expressions.engine import distribution
from ugf.expressions.ranges import spans_of
from ugf.expressions.sampling import check_defined, draw, draws
from ugf.expressions.tree import Expression, walk
from ugf.numerics import limits
from ugf.numerics.errors import ModelError, quote, warn
from ugf.numerics.progress import track
from ugf.numerics.values import roundoff_of
from ugf.systems.exact import ratio
from ugf.systems.linked import drawn_by_score
from ugf.systems.options import Options
from ugf.systems.results import Importance
from ugf.systems.sampled import generator
from ugf.systems.shortcuts import capped
from ugf.systems.stressed import Graded
from ugf.systems.unit import Unit
from ugf.systems.verdict import Verdict

_ENOUGH_FAILURES = 700
"""So many give the failure probability within a tenth of itself, at 99 % confidence."""


def sampled_importances(root: Verdict, wanted: Collection[str], options: Options) -> dict[str, Importance]:
    """The samples are those of the estimate of failure, so F is the one that is reported."""
    assert options.samples
    count = options.samples
    levels = {name: _extremes(unit) for name, unit in _units(walk([root]), wanted).items()}
    order = walk([drawn_by_score(capped(root))])
    units = _units(order, wanted)
    limits.check(
        count * len(units) * len(order),
        limits.SAMPLED_PARTS,
        "samples times components times parts of the system",
        "Use fewer `samples`, or leave out `importance`.",
    )
    failed, changes = 0, {name: [0, 0] for name in wanted}
    # A stress that follows a held component is drawn again, which must not move the main stream.
    spare = np.random.default_rng(0)
    for found in draws(order, count, generator(options)):
        check_defined(found[order[-1]])
        failed += int((found[order[-1]][0] >= 0).sum())
        for name in track(list(units), "importance", len(units)):
            for side, level in enumerate(levels[name]):
                changes[name][side] += _more_failures(order, found, units[name], level, spare)
    if failed < _ENOUGH_FAILURES:
        warn(
            f"the importances rest on {failed:,} failed samples, so criticality, raw and rrw are rough. "
            f"Use more `samples`: {_ENOUGH_FAILURES} failures give F within 10 %."
        )
    return {
        name: Importance(
            (worst - best) / count,
            -best / count,
            -best / failed if failed else 0.0,
            ratio(failed + worst, failed),
            ratio(failed, failed + best),
        )
        for name, (worst, best) in changes.items()
    }


def _units(order: Sequence[Expression], wanted: Collection[str]) -> dict[str, Unit]:
    return {node._name: node for node in order if isinstance(node, Unit) and node._name in wanted}


def _extremes(unit: Unit) -> tuple[float, float]:
    """Its worst and best level, which the samples need not contain."""
    if unit._states:
        levels = unit._states.values.tolist()
    elif unit._levels:
        levels = list(unit._levels)
    elif unit._levels is None:
        levels = [0.0, *_levels(unit._arguments[0]._arguments[1], unit._name)]
    else:
        levels = _levels(unit._arguments[0], unit._name)
    return min(levels), max(levels)


def _levels(performance: Expression, name: str) -> list[float]:
    if isinstance(performance, Graded):
        return list(performance.grades.values.tolist())
    if not performance._arguments:
        return list(spans_of([performance])[performance])
    try:
        return list(distribution(performance).values[[0, -1]].tolist())
    except ModelError:
        raise ModelError(
            f"importance holds the component {quote(name)} at its worst and best performance, which "
            "`samples` cannot find for its formula. Use `discretize` or `resolution`."
        ) from None


def _more_failures(
    order: Sequence[Expression],
    found: Mapping[Expression, Operand],
    unit: Unit,
    level: float,
    rng: np.random.Generator,
) -> int:
    """How many more of the samples fail with the component held at this level. It may be negative."""
    rows = np.flatnonzero(found[unit][0] != level)
    if not len(rows):
        return 0
    values = np.full(len(rows), level)
    held: dict[Expression, Operand] = {unit: (values, roundoff_of(values))}
    for node in order:
        if any(argument in held for argument in node._arguments):
            operands = [
                held.get(argument) or (found[argument][0][rows], found[argument][1][rows])
                for argument in node._arguments
            ]
            held[node] = draw(node, rng, len(rows), operands)
    verdict = order[-1]
    check_defined(held[verdict])
    return int((held[verdict][0] >= 0).sum() - (found[verdict][0][rows] >= 0).sum())
