"""Importance measures from samples: each is judged again with one component at its worst and at its best."""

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
from ugf.systems.nodes.component import ComponentNode
from ugf.systems.nodes.copula import drawn_by_score
from ugf.systems.nodes.stressed import Graded
from ugf.systems.nodes.top_event import TopEvent
from ugf.systems.results import Importance
from ugf.systems.solvers.exact import ratio
from ugf.systems.solvers.simplification import capped

ENOUGH_FAILURES = 700
"""This many failures give the failure probability to within 10 %, at 99 % confidence."""


def sampled_importances(
    root: TopEvent, wanted: Collection[str], count: int, rng: np.random.Generator
) -> dict[str, Importance]:
    """The samples are the plain ones of the estimate of failure, so F is the one reported, unless rare."""
    levels = {name: _extremes(component) for name, component in _components(walk([root]), wanted).items()}
    order = walk([drawn_by_score(capped(root))])
    components = _components(order, wanted)
    limits.check(
        count * len(components) * len(order),
        limits.SAMPLED_PARTS,
        "samples times components times parts of the system",
        "Use fewer `samples`, or leave out `importance`.",
    )
    failed, changes = 0, {name: [0, 0] for name in wanted}
    # A stress that follows a held component is drawn again, which must not move the main stream.
    spare = np.random.default_rng(0)
    for found in draws(order, count, rng):
        check_defined(found[order[-1]])
        failed += int((found[order[-1]][0] >= 0).sum())
        for name in track(list(components), "importance", len(components)):
            for side, level in enumerate(levels[name]):
                changes[name][side] += _more_failures(order, found, components[name], level, spare)
    if failed < ENOUGH_FAILURES:
        warn(
            f"the importances rest on {failed:,} failed samples, so criticality, raw and rrw are rough. "
            "They come from plain samples, even where `failure` comes from importance sampling. "
            f"Use more `samples`: {ENOUGH_FAILURES} failures give F within 10 %."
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


def _components(order: Sequence[Expression], wanted: Collection[str]) -> dict[str, ComponentNode]:
    return {node._name: node for node in order if isinstance(node, ComponentNode) and node._name in wanted}


def _extremes(component: ComponentNode) -> tuple[float, float]:
    """Its worst and best level, which the samples need not contain."""
    if component._states:
        levels = component._states.values.tolist()
    elif component._levels:
        levels = list(component._levels)
    elif component._levels is None:
        levels = [0.0, *_levels(component._arguments[0]._arguments[1], component._name)]
    else:
        levels = _levels(component._arguments[0], component._name)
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
    component: ComponentNode,
    level: float,
    rng: np.random.Generator,
) -> int:
    """How many more of the samples fail with the component held at this level. It may be negative."""
    rows = np.flatnonzero(found[component][0] != level)
    if not len(rows):
        return 0
    values = np.full(len(rows), level)
    held: dict[Expression, Operand] = {component: (values, roundoff_of(values))}
    for node in order:
        if any(argument in held for argument in node._arguments):
            operands = [
                held.get(argument) or (found[argument][0][rows], found[argument][1][rows])
                for argument in node._arguments
            ]
            held[node] = draw(node, rng, len(rows), operands)
    top = order[-1]
    check_defined(held[top])
    return int((held[top][0] >= 0).sum() - (found[top][0][rows] >= 0).sum())
