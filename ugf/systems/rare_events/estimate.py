"""Search for cuts, fit a mixture to the rare event, sample it afresh, and check that it left nothing out."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import logsumexp

from ugf.expressions.tree import Expression
from ugf.numerics.errors import ModelError
from ugf.numerics.progress import track
from ugf.numerics.values import Array, Indices
from ugf.systems.rare_events.cross_entropy import effective_size, fitted_product, tempered
from ugf.systems.rare_events.inputs import Inputs
from ugf.systems.rare_events.mixture import CUTS, MODEL, PRODUCTS, CutMixture
from ugf.systems.rare_events.search import Cut, CutSearch, log_chances, points_of

_LAST_SCORES = 14.0, 8.0, 6.0
"""Limits on the normal scores. The next is tried if the model is undefined within one."""
_STARTS = 400
_SEARCH_EFFORT = 15
"""Evaluations of the system that the search may use for each sample."""
_LEAST_SEARCH = 10_000_000
"""Inputs times evaluations that it may use in any case."""
_MOST_CUTS = 10_000
_MOST_SCORES = 4
_MOST_GROUPS = 256
_LOAD_BANDS = 4
_MOST_ROUNDS = 20
_MOST_CELLS = 10_000_000
"""Inputs times points that are held at once."""
_STANDARD_ERRORS = 3.0
"""More than the 2.58 of a normal 99 % interval, since the weights are skewed."""
_ALLOWANCE = 1.5
"""This, divided by √samples, is the relative error that is added for large weights that were not drawn."""
_LEAST_EFFECTIVE = 100
_MOST_UNREACHED = 0.1


class RareEstimate(NamedTuple):
    """The probability of the rare event. `flaw` says why the `error` cannot be trusted, if it cannot."""

    probability: float
    error: float
    shortfall: float
    flaw: str


def rare_event(
    top: Expression, seeks_failure: bool, count: int, rng: np.random.Generator
) -> RareEstimate | None:
    """The estimate from `count` weighted samples, or None if the event was never found."""
    for last_score in _LAST_SCORES:
        try:
            inputs = Inputs(top, seeks_failure, last_score)
            return _weighted_estimate(inputs, count, rng) if inputs.count else None
        except ModelError:  # far in a tail a model may be undefined, as a normal capacity is below 0
            continue
    return RareEstimate(0.0, 0.0, 0.0, "the model is undefined far in the tail of a distribution")


def _weighted_estimate(inputs: Inputs, count: int, rng: np.random.Generator) -> RareEstimate | None:
    search, starts = CutSearch(inputs, rng), min(_STARTS, max(_MOST_CELLS // inputs.count, 16))
    points, known = search.run(starts, [])
    if not points.size:
        return None
    # A cut of scores is one corner of a curved region, so a list of them is never complete.
    effort = _SEARCH_EFFORT * min(count, 100_000) / (4 if inputs.is_score.mean() > 0.5 else 1)
    while known and search.evaluations < max(effort, min(_LEAST_SEARCH / inputs.count, 200_000)):
        fresh, listed = search.run(starts, known)[1], set(known)
        is_new = np.array([cut not in listed for cut in fresh], bool)
        unlisted = _log_unlisted(inputs, known, fresh, is_new)
        known += [cut for cut in fresh if cut not in listed]
        # Where nearly all are new, there are too many cuts to list, and the products must do the work.
        if (
            unlisted < logsumexp(log_chances(inputs, known)) - 6
            or is_new.sum() > 0.97 * len(fresh) > starts / 2
        ):
            break
        starts = max(starts, min(2 * starts, _MOST_CELLS // 4 // inputs.count, 8 * _STARTS))
    cuts = [cut for cut in known if cut]
    cuts = [cuts[at] for at in np.argsort(-log_chances(inputs, cuts))[:_MOST_CUTS]]
    mixture = _adapted(inputs, points, cuts, count, rng)
    logs, shortfalls = [], []
    for start in track(batches := range(0, count, inputs.batch), "importance sampling", len(batches)):
        cells = mixture.draw(min(inputs.batch, count - start), rng)
        holds, shortfall = inputs.sampled(cells, rng)
        logs.append(-logsumexp(mixture.log_ratios(cells[:, holds]), axis=0) if holds.any() else np.zeros(0))
        shortfalls.append(shortfall[holds])
    if not len(all_logs := np.concatenate(logs)):
        return None
    # The weights are scaled by the largest, since their squares may be too small for a double.
    weights, unit = np.exp(all_logs - all_logs.max()), math.exp(all_logs.max())
    mean = float(weights.sum()) / count
    spread = math.sqrt(max(float(weights @ weights) / count - mean**2, 0.0) / count)
    probability = mean * unit
    fresh = search.run(starts, cuts)[1]
    log_mean = math.log(mean) + all_logs.max()
    noticed = math.log(spread * count + mean) + all_logs.max()
    unreached = _unreached_cuts(inputs, mixture, cuts, fresh, log_mean, noticed)
    unreached += _unreached_corners(inputs, mixture, fresh, log_mean, noticed, rng)
    allowance = _ALLOWANCE / math.sqrt(count) + 2 * unreached
    error = (_STANDARD_ERRORS * spread + allowance * mean) * unit + inputs.clipped
    flaw = ""
    if effective_size(weights) < _LEAST_EFFECTIVE:
        flaw = f"its effective sample size is only {effective_size(weights):.0f}"
    elif unreached > _MOST_UNREACHED:
        flaw = "a second search found likely ways for it to happen that the samples do not reach"
    elif not inputs.clipped < probability:
        flaw = "it lies too far in the tail of a distribution"
    with np.errstate(over="ignore"):
        shortfall_mean = (
            float((weights / count)[weights > 0] @ np.concatenate(shortfalls)[weights > 0]) * unit
        )
    return RareEstimate(probability, error, shortfall_mean, flaw)


def _unreached_cuts(
    inputs: Inputs, mixture: CutMixture, known: list[Cut], fresh: list[Cut], log_mean: float, noticed: float
) -> float:
    """The share of the event, judged by new cuts of discrete inputs, that is drawn too seldom to be noticed.

    There the logarithm of a weight is above `noticed`: one sample moves the estimate by a standard error.
    """
    fresh = [cut for cut, scores in zip(fresh, _scores_in(inputs, fresh), strict=True) if not scores]
    if not fresh:
        return 0.0
    logs = -logsumexp(mixture.log_ratios(points_of(inputs, fresh)), axis=0)
    unlisted = _log_unlisted(inputs, known, fresh, logs > noticed)
    return max(
        math.exp(min(unlisted - log_mean, 0.0)), _share_of_cuts(inputs, fresh, logs > noticed + math.log(10))
    )


def _unreached_corners(
    inputs: Inputs,
    mixture: CutMixture,
    fresh: list[Cut],
    log_mean: float,
    noticed: float,
    rng: np.random.Generator,
) -> float:
    """The same for cuts with scores, by sampling: they overlap, and the event fills only a part of each."""
    fresh = [cut for cut, scores in zip(fresh, _scores_in(inputs, fresh), strict=True) if scores]
    if not fresh:
        return 0.0
    probe, count = CutMixture(inputs, fresh, [inputs.mass]), min(inputs.batch, 2_000)
    cells = probe.draw(count, rng)
    cells = cells[:, inputs.sampled(cells, rng)[0]]
    if cells.size:
        cells = cells[:, -logsumexp(mixture.log_ratios(cells), axis=0) > noticed]
    if not cells.size:
        return 0.0
    log_mass = logsumexp(-logsumexp(probe.log_ratios(cells), axis=0)) - math.log(count)
    return math.exp(min(log_mass - log_mean, 0.0))


def _share_of_cuts(inputs: Inputs, cuts: list[Cut], chosen: np.ndarray) -> float:
    """The share of the cuts' total probability that the chosen ones have."""
    if not chosen.any():
        return 0.0
    logs = log_chances(inputs, cuts)
    return math.exp(logsumexp(logs[chosen]) - logsumexp(logs))


def _log_unlisted(inputs: Inputs, known: list[Cut], fresh: list[Cut], chosen: np.ndarray) -> float:
    """The logarithm of the total probability of all cuts, found or not, that are like the chosen fresh ones.

    By capture and recapture: if a search finds one in n of the known cuts of about some probability, then
    each new cut of that probability stands for n.
    """
    if not chosen.any():
        return -math.inf
    logs, listed = log_chances(inputs, fresh), set(known)
    classes = np.round(logs).tolist()
    marked = Counter(np.round(log_chances(inputs, known)).tolist())
    recaptured = Counter(own for own, cut in zip(classes, fresh, strict=True) if cut in listed)
    stands_for = np.array([(marked[own] + 1) / (recaptured[own] + 1) for own in classes])
    return float(logsumexp((logs + np.log(stands_for))[chosen]))


def _scores_in(inputs: Inputs, cuts: list[Cut]) -> Indices:
    return np.array([inputs.is_score[inputs.owner[list(cut)]].sum() for cut in cuts], np.intp)


def _by_load(inputs: Inputs, group: list[Cut]) -> list[list[Cut]]:
    """The group in bands of load. The strengths that fail change with it, which one product cannot follow."""
    cells = [np.array(cut) for cut in group]
    loads = [float(-np.log(inputs.tail[own[inputs.is_load[inputs.owner[own]]]]).sum()) for own in cells]
    if not any(loads) or len(group) < 10 * _LOAD_BANDS:
        return [group]
    bands = np.array_split(np.argsort(loads, kind="stable"), _LOAD_BANDS)
    return [[group[at] for at in np.sort(band)] for band in bands]


def _groups(inputs: Inputs, cuts: list[Cut]) -> list[list[Cut]]:
    """Cuts that share inputs, as in one subsystem. A load, or an input in most cuts, joins none."""
    from scipy.sparse.csgraph import connected_components

    rows = inputs.owner[np.concatenate(cuts)]
    numbers = np.repeat(np.arange(len(cuts)), [len(cut) for cut in cuts])
    joins = ~(inputs.is_load | (np.bincount(rows, minlength=inputs.count) > len(cuts) / 2))[rows]
    size = len(cuts) + inputs.count
    graph = csr_array((np.ones(joins.sum()), (numbers[joins], len(cuts) + rows[joins])), (size, size))
    labels = connected_components(graph, directed=False)[1][: len(cuts)]
    labels[np.bincount(numbers[joins], minlength=len(cuts)) == 0] = -1
    groups: dict[int, list[Cut]] = {}
    for label, cut in zip(labels.tolist(), cuts, strict=True):
        groups.setdefault(label, []).append(cut)
    # A lone cut of discrete inputs is already sampled as well as it can be.
    kept = [
        own for own in groups.values() if len(own) > 1 or inputs.is_score[inputs.owner[list(own[0])]].any()
    ]
    if len(kept) <= _MOST_GROUPS // _LOAD_BANDS**2:
        return [band for group in kept for band in _by_load(inputs, group)]
    return kept[:_MOST_GROUPS]


def _adapted(
    inputs: Inputs, points: Indices, cuts: list[Cut], count: int, rng: np.random.Generator
) -> CutMixture:
    """One product starts from the edge points and one from each group of cuts. Samples refit them."""
    involved = [np.ones(inputs.count, bool)]
    products = [fitted_product(inputs, points, np.full(points.shape[1], 1 / points.shape[1]), involved[0])]
    for group in _groups(inputs, cuts) if cuts else []:
        own = group[: max(_MOST_CELLS // inputs.count, 1)]
        corners = points_of(inputs, own)
        involved.append((corners != inputs.median[:, None]).any(axis=1))
        weights = tempered(log_chances(inputs, own), len(own) / 4)[0]
        products.append(
            _restricted(inputs, fitted_product(inputs, corners, weights, involved[-1]), involved[-1])
        )
    # A corner in many scores holds too little of its region to be worth sampling.
    listed = [
        cut for cut, scores in zip(cuts, _scores_in(inputs, cuts), strict=True) if scores <= _MOST_SCORES
    ]
    mixture = CutMixture(inputs, listed, products)
    size = min(
        max(min(count // 4, 10_000), 2_000, 100 * len(products)), max(_MOST_CELLS // inputs.count, 200)
    )
    settled, found = 0, mixture.shares
    for _ in track(range(_MOST_ROUNDS), "fitting the samples", _MOST_ROUNDS):
        cells = mixture.draw(size, rng)
        parts = np.array_split(cells, -(-size // inputs.batch), axis=1)
        cells = cells[:, np.concatenate([inputs.sampled(part, rng)[0] for part in parts])]
        if not cells.size:
            continue
        ratios = mixture.log_ratios(cells)
        total = logsumexp(ratios, axis=0)
        # Each product is refitted to the points that it is likely to draw, so that a small mode is kept.
        posterior, is_settled = ratios[PRODUCTS:] - logsumexp(ratios[PRODUCTS:], axis=0), True
        for at, rows in enumerate(involved):
            near = np.flatnonzero(posterior[at] > -7)
            if len(near) >= 10:
                drawn = float(np.exp(posterior[at]).sum())
                weights, power = tempered(
                    (posterior[at] - total)[near], min(max(drawn / 8, 10), len(near) / 2)
                )
                products[at] = fitted_product(inputs, cells[:, near], weights, rows)
                is_settled &= power > 0.5
        with np.errstate(divide="ignore"):
            found = np.exp(logsumexp(ratios - 2 * total, axis=1) - logsumexp(-total))
        mixture.shares = _shares(found, 0.5)
        settled += is_settled
        if settled == 4:
            break
    mixture.shares = _shares(found, 0.3)
    return mixture


def _restricted(inputs: Inputs, mass: Array, involved: np.ndarray) -> Array:
    """The inputs outside a group are at their median in its cuts, which says nothing about them."""
    return np.where(involved[inputs.owner], mass, inputs.mass)


def _shares(found: Array, reserve: float) -> Array:
    """The share of the event that falls to each part, with a `reserve` that keeps every part in use."""
    even = np.full(len(found), 0.7 / (len(found) - PRODUCTS))
    even[MODEL], even[CUTS] = 0.1, 0.2
    shares = (1 - reserve) * found + reserve * even
    return np.asarray(shares / shares.sum())
