"""Method "aligned" for a system: the levels of each continuous source go where the system fails.

A strength needs no bins of its own, since one that is cut at the stress has its true chance of failure. The
same holds for a continuous demand. The chance of failure given each other source comes from a backward pass.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import special

from ugf.algebra.plain import UGF
from ugf.algebra.terms import collect
from ugf.discretization.aligned_levels import Levels, Profile, aligned_levels
from ugf.discretization.settings import Settings
from ugf.expressions.columns import column
from ugf.expressions.engine import distribution
from ugf.expressions.tree import Expression, Source, sources, walk
from ugf.numerics.errors import LimitError
from ugf.numerics.quadrature import ORDER, nodes
from ugf.numerics.ranks import LAST_SCORE, from_score, normal_density
from ugf.numerics.values import Array
from ugf.systems.nodes.copula import CopulaGraded, substituted
from ugf.systems.nodes.states import Bins
from ugf.systems.nodes.stressed import StressedPerformance
from ugf.systems.nodes.top_event import TopEvent
from ugf.systems.solvers.exact import Outcome, solve_exactly
from ugf.systems.solvers.quadrature import integrate_system, makes_discrete, refined

_IN_TURN = 4
"""Up to this many loads, each is placed given the levels of those before it."""
_EDGES = np.concatenate([[-LAST_SCORE, -24, -16, -12], np.arange(-9.0, 10), [12, 16, 24, LAST_SCORE]])
_GRID = np.union1d(_EDGES, np.linspace(-9, 9, 289))
_MOST_STEPS = 200
_FEW_STEPS = 40
_NARROW = 1e-8
_FEWER_LEVELS = (48, 12, 7, 4)


class AlignedSystem(NamedTuple):
    """The discrete system, the levels of each source, and the undiscretised outcome if it can be had."""

    top: TopEvent
    levels: dict[Source, Levels]
    truth: Outcome | None


def aligned_system(top: TopEvent, settings: Settings) -> AlignedSystem:
    """For a system that has been `marginalised`."""
    assert settings.bins
    binned = _with_binned_performances(top, settings)
    continuous = [source for source in sources(top) if source.is_continuous]
    reached = set(walk(top._arguments[:1], lambda node: not makes_discrete(node)))
    performances = [source for source in continuous if source in reached]
    truth = None
    if binned is top and not performances:
        with suppress(LimitError):
            return _by_quadrature(top, continuous, settings.bins)
        with suppress(LimitError):  # a second, costlier attempt
            truth = integrate_system(top)
    # The terms of a sum multiply, since its levels lie on no lattice.
    for fewer in sorted({min(each, max(2, settings.bins * 3 // 4)) for each in _FEWER_LEVELS}, reverse=True):
        with suppress(LimitError):
            levels = _one_by_one(binned, continuous, performances, settings.bins, fewer)
            return AlignedSystem(_on_levels(binned, levels), levels, truth)
    raise LimitError(
        f'method "aligned" cannot place {len(continuous)} continuous quantities together: they make too many '
        'terms. Use method "midpoint", or `tolerance`, or leave out `discretize` and set `samples`.'
    )


def _by_quadrature(top: TopEvent, loads: list[Source], bins: int) -> AlignedSystem:
    if not loads:
        return AlignedSystem(top, {}, solve_exactly(top))
    truth, profiles = _load_profiles(top)
    levels: dict[Source, Levels] = {}
    for source in loads:
        if levels and len(loads) <= _IN_TURN:
            with suppress(LimitError):
                profiles = _load_profiles(_on_levels(top, levels))[1]
        levels[source] = aligned_levels(source.quantity, profiles[source], bins)
    return AlignedSystem(_on_levels(top, levels), levels, truth)


def _load_profiles(top: TopEvent) -> tuple[Outcome, dict[Source, Profile]]:
    discrete, outcome, panels = refined(top)
    # The quadrature's own adjoints blend the rarer outcome with the shortfall.
    passes = [solve_exactly(discrete, bins=True).adjoints] if outcome.failure <= 0.5 else []
    passes.append(outcome.adjoints)
    profiles = {}
    for source, (edges, node) in panels.items():
        found = [each[node].excess.reshape(ORDER, -1) for each in passes if node in each]
        profiles[source] = Profile(edges, [each - each.min() for each in found], [])
    return outcome, profiles


def _one_by_one(
    top: TopEvent, continuous: list[Source], performances: list[Source], bins: int, fewer: int
) -> dict[Source, Levels]:
    """Place each source while the others are discrete, for a system that has no quadrature.

    In a sum of performances only the last can be cut where the others leave the demand unmet. It is the
    widest, so that it makes the chance of failure smooth in the others, which get `fewer` levels.
    """
    levels = dict.fromkeys(continuous, _hermite(min(fewer, 16)))
    by_width = sorted(performances, key=lambda each: float(np.ptp(each.quantity.ppf([0.25, 0.75]))))
    for source in [
        *by_width[:-1],
        *(each for each in continuous if each not in performances),
        *by_width[-1:],
    ]:
        others = {each: own for each, own in levels.items() if each is not source}
        if source not in performances:
            profile = _load_profiles(_on_levels(top, others))[1][source]
        elif source is by_width[-1]:
            profile = _stepped_profile(_on_levels(top, others), source)
        else:
            profile = _common_profile(top, source, list(others))
        levels[source] = aligned_levels(source.quantity, profile, fewer if source in by_width[:-1] else bins)
    return levels


def _stepped_profile(top: TopEvent, source: Source) -> Profile:
    """For the one continuous source that is left."""
    grid, chance, steps = _steps(top, source)
    edges = np.union1d(_EDGES, steps)
    scores = nodes(edges[:-1], edges[1:])[0]
    if len(steps) <= _FEW_STEPS:
        scores[0] = np.minimum(scores[0] + _NARROW, scores[1])  # a step lies just past its edge
        found = _failure_given(top, source, scores.ravel()).reshape(scores.shape)
    else:  # each step is as narrow here as in the profile
        index = np.searchsorted(grid, steps)
        grid[index], grid[index + 1] = steps - 1e-14, steps + 1e-14
        found = np.interp(scores, grid, chance)
    return Profile(edges, [found - found.min()], [])


def _common_profile(top: TopEvent, source: Source, others: list[Source]) -> Profile:
    """The steps that stay where they are whatever levels the others have, and smooth rises into the tail."""
    (_, chance, first), (_, _, second) = (
        _steps(_on_levels(top, dict.fromkeys(others, Levels(scores, np.full(2, 0.5)))), source)
        for scores in (np.array([-0.83, 1.31]), np.array([-1.17, 0.59]))
    )
    fixed = first[(np.abs(first[:, None] - second) < 4 * _NARROW).any(axis=1)]
    edges = np.union1d(_EDGES, fixed)
    scores, weights = nodes(edges[:-1], edges[1:])
    side = 1 if chance[-1] > chance[0] else -1
    functions = [(np.sign(step) * (scores - step) > 0) / from_score(-abs(step)).p for step in fixed]
    for distance in (1.0, 4.0, 7.0):
        rise = special.ndtr(side * scores - distance)
        functions.append(rise / (rise * weights * normal_density(scores)).sum())
    return Profile(edges, [np.sum(functions, axis=0), *functions], [])


def _steps(top: TopEvent, source: Source) -> tuple[Array, Array, Array]:
    """A grid of scores, the chance of failure at each, and the scores just before its largest steps."""
    grid, chance = _GRID, _failure_given(top, source, _GRID)
    for rounds_left in reversed(range(17)):
        tail = np.minimum(*from_score(np.clip(0.0, grid[:-1], grid[1:])))
        weight = np.abs(np.diff(chance)) * tail
        cells = np.argsort(-weight)[: min(_MOST_STEPS, np.count_nonzero(weight > 1e-8 * weight.sum()))]
        wide = cells[np.diff(grid)[cells] > _NARROW]
        if not (len(wide) and rounds_left):
            break
        more = np.linspace(grid[wide], grid[wide + 1], 5)[1:-1].ravel()
        order = np.argsort(grid := np.append(grid, more))
        grid, chance = grid[order], np.append(chance, _failure_given(top, source, more))[order]
    return grid, chance, np.sort(grid[np.setdiff1d(cells, wide)])


def _failure_given(top: TopEvent, source: Source, scores: Array) -> Array:
    choice = Bins(np.full(len(scores), 1 / len(scores)))
    value = column(choice, source.quantity._quantile(from_score(scores)), str(source))
    (root,) = substituted([top], {source: value}, lambda _: column(choice, scores, "score"))
    assert isinstance(root, TopEvent)
    outcome = solve_exactly(root, bins=True)
    found = outcome.adjoints.get(choice)
    return found.excess + found.offset if found else np.full(len(scores), outcome.failure)


def _hermite(count: int) -> Levels:
    scores, weights = special.roots_hermitenorm(count)
    return Levels(scores, weights / weights.sum())


def _on_levels(top: TopEvent, levels: Mapping[Source, Levels]) -> TopEvent:
    """A copula sees the rank of the level itself. The mean over its bin would undo the Gauss rule."""
    followed = {node.source for node in walk([top]) if isinstance(node, CopulaGraded)}
    values: dict[Source, Expression] = {}
    scores: dict[Source, Expression] = {}
    for source, (own, mass) in levels.items():
        points = source.quantity._quantile(from_score(own))
        if source in followed:
            row = Source(UGF._from_terms(collect(np.arange(float(len(own))), mass)))
            values[source], scores[source] = column(row, points, str(source)), column(row, own, "score")
        else:
            values[source] = Source(UGF._from_terms(collect(points, mass)))
    (result,) = substituted([top], values, scores.__getitem__)
    assert isinstance(result, TopEvent)
    return result


def _with_binned_performances(top: TopEvent, settings: Settings) -> TopEvent:
    """A continuous performance that follows a stress is cut at the demand, or at its median."""
    if not any(isinstance(node, StressedPerformance) for node in walk([top])):
        return top
    medians = {each: _hermite(1) for each in sources(top) if each.is_continuous}
    demand = distribution(_on_levels(top, medians)._arguments[1]).ppf(0.5)
    return top.rewritten(
        lambda node: (
            node.changed(settings=settings, cut=demand) if isinstance(node, StressedPerformance) else node
        )
    )
