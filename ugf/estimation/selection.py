"""The choice of families by Akaike's criterion: each margin alone, then the copula on the best margins."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ugf.copulas import Comonotone, Countermonotone
from ugf.copulas.registry import COPULAS
from ugf.dist.registry import DISTRIBUTIONS
from ugf.estimation.diagnostics import check_margin, require_all_succeeded
from ugf.estimation.family_estimate import FamilyEstimate
from ugf.estimation.model_estimate import ModelEstimate, estimate_jointly, estimate_model
from ugf.estimation.newton import SearchStatus
from ugf.estimation.samples import FIRST_SAMPLE, SIDES, Sample, Samples, rank_correlation, uncensored_sample
from ugf.estimation.specification import LEAST_SQUARES, FamilySpec, ModelSpec, family_spec
from ugf.estimation.transforms import CopulaTransform
from ugf.numerics.display import Grid
from ugf.numerics.errors import ModelError
from ugf.numerics.progress import track
from ugf.numerics.values import Array

RankingRow = dict[str, Any]
CHOSEN_AS_LIMIT = "chosen, as the limit of the others"

_STRONG_DEPENDENCE = 0.95
"""Past this rank correlation, a family that cannot approach perfect dependence is no candidate."""
_SCREENED_PAIRS = 2000
"""From this many pairs, a copula that is far behind after two steps is not fitted jointly."""
_SAME_RANKS = 1e-6
"""Fitted ranks that agree this closely differ only by the errors of the margins' searches."""


def select_margin(side: str, sample: Sample, method: str) -> tuple[FamilyEstimate, list[RankingRow]]:
    def attempt(spec: FamilySpec) -> ModelEstimate:
        check_margin(spec, sample, method)
        return estimate_model(ModelSpec({side: spec}, method), {side: sample})

    # Fewer failures could fit some of the families, but could not choose among them.
    check_margin(FamilySpec(side), uncensored_sample(sample.values[~sample.censored][None]), method)
    # A family that ends at the extreme observations wins on likelihood by denying the tails that decide R.
    specs = [spec for name in DISTRIBUTIONS if not (spec := family_spec(side, name, {})).has_free_end]
    best, rows = _rank_candidates(specs, attempt)
    return _required(best, rows).families[side], rows


def select_copula(
    specs: Mapping[str, FamilySpec], margins: Mapping[str, FamilyEstimate], samples: Samples, method: str
) -> tuple[ModelEstimate, list[RankingRow]]:
    """Under strong dependence, the Fréchet–Hoeffding bound is chosen if no family has a maximum."""

    correlation, bound, by_ranks = rank_correlation(samples), None, method in (*LEAST_SQUARES, "moments")
    if abs(correlation) > _STRONG_DEPENDENCE:
        limit = FamilySpec("copula", Comonotone if correlation > 0 else Countermonotone)
        bound = estimate_model(ModelSpec({**specs, "copula": limit}, method), samples, margins)
    same_order = abs(correlation) > 1 - 1e-12
    perfect = bound and ((by_ranks and same_order) or _ranks_coincide(bound, correlation > 0))
    screened = method == "mle" and len(margins) == 2 and samples["stress"].size >= _SCREENED_PAIRS

    def attempt(spec: FamilySpec) -> ModelEstimate:
        if bound and not _has_strong_members(spec):
            raise ModelError(f"it cannot reach the rank correlation of the pairs, {correlation:.4g}.")
        if perfect:
            raise ModelError("it has no best parameter, since the pairs are perfectly dependent.")
        model = ModelSpec({**specs, "copula": spec}, "two_step" if screened else method)
        return estimate_model(model, samples, margins)

    # Only a likelihood tells a second parameter from the first.
    candidates = list(_copula_candidates(correlation >= 0, 1 if by_ranks else 2))
    # On many almost perfectly dependent pairs, a joint search is slow and tends to distort the margins.
    best, rows = _rank_candidates(candidates, attempt, screened and abs(correlation) < 0.9999)
    if bound and best and _margins_are_distorted(best, bound):
        return select_copula(specs, margins, samples, "two_step")
    if bound and not best:
        return bound, [_ranking_row(limit, CHOSEN_AS_LIMIT), *rows]
    return _required(best, rows), rows


def _fitted_cdfs(estimate: ModelEstimate) -> Array:
    return np.array([estimate.ranks(side, estimate.members(FIRST_SAMPLE), FIRST_SAMPLE).p for side in SIDES])


def _ranks_coincide(estimate: ModelEstimate, rising: bool) -> bool:
    u, v = _fitted_cdfs(estimate)
    return bool(np.abs(u - (v if rising else 1 - v)).max() < _SAME_RANKS)


def _margins_are_distorted(joint: ModelEstimate, separate: ModelEstimate) -> bool:
    """A nearly singular copula can gain more likelihood than margins lose by moving away from the data."""
    move = np.abs(_fitted_cdfs(joint) - _fitted_cdfs(separate)).max()
    return bool(move > max(0.02, 0.5 / math.sqrt(joint.size)))


def _has_strong_members(spec: FamilySpec) -> bool:
    """Whether the family approaches perfect dependence. Of those with two parameters, only Student does."""
    return spec.label == "student" or (len(spec.free) == 1 and spec.family._tau_range()[1] > 0.99)


def _copula_candidates(rising: bool, most: int) -> Iterator[FamilySpec]:
    """Yield the families of up to `most` parameters, rotated to show dependence of this sign."""
    for name, family in COPULAS.items():
        size = len(family._forms[0])
        if size > most or not (size or family()._has_density):
            continue
        spec, rotations = family_spec("copula", name, {}), [0]
        if size == 1:
            low, high = family._tau_range()
            member = CopulaTransform(spec).member(np.array([0.7]), FIRST_SAMPLE)
            # A family whose two tails differ is tried both ways round.
            if _has_strong_members(spec) and not np.allclose(member.pdf(0.3, 0.4), member.pdf(0.7, 0.6)):
                rotations = [0, 180] if rising else [90, 270]
            elif not (high > 0 if rising else low < 0):
                continue
        yield from (family_spec("copula", name, {"rotation": rotation}) for rotation in rotations)


def _rank_candidates(
    specs: list[FamilySpec], attempt: Callable[[FamilySpec], ModelEstimate], screened: bool = False
) -> tuple[ModelEstimate | None, list[RankingRow]]:
    """Return the best fit, and a row for each candidate. Those that failed come last, with the reason."""
    fits, refused = [], []
    for spec in track(specs, f"Choosing the {specs[0].name}", len(specs)):
        try:
            fits.append(_with_ranking_row(attempt(spec), spec.name))
        except ModelError as error:
            refused.append(_ranking_row(spec, str(error)))
    fits.sort(key=lambda fit: fit[1]["aic"])
    # Screened copulas were fitted in two steps. Those that could still win now get the joint fit.
    largest_gain = 0.0
    for at, (estimate, row) in enumerate(fits if screened else ()):
        row["note"] = "fitted in two steps"
        if row["aic"] < fits[0][1]["aic"] + 100 + 10 * largest_gain:
            joint = replace(estimate, spec=replace(estimate.spec, requested_method="mle"))
            with suppress(ModelError):
                fits[at] = _with_ranking_row(estimate_jointly(joint, list(joint.families)), "copula")
            largest_gain = max(largest_gain, row["aic"] - fits[at][1]["aic"])
    fits.sort(key=lambda fit: fit[1]["aic"])
    rows = [row | {"delta_aic": row["aic"] - fits[0][1]["aic"]} for _, row in fits]
    return fits[0][0] if fits else None, rows + refused


def _with_ranking_row(estimate: ModelEstimate, name: str) -> tuple[ModelEstimate, RankingRow]:
    """Refuse a candidate whose AIC means nothing."""
    require_all_succeeded(estimate)
    own, criteria = estimate.families[name], estimate.criteria()
    if own.status[0] != SearchStatus.CONVERGED or not math.isfinite(criteria["aic"]):
        raise ModelError("its likelihood has no smooth maximum.")
    if own.undetermined.any():
        raise ModelError(f"{own.spec.free[own.undetermined[0].argmax()]} has no best value inside its range.")
    return estimate, _ranking_row(own.spec, "on a boundary" if own.on_boundary.any() else "") | criteria


def _ranking_row(spec: FamilySpec, note: str) -> RankingRow:
    row = {"part": spec.name, "family": spec.label, "rotation": spec.rotation, "free": len(spec.free)}
    return row | dict.fromkeys(("log_likelihood", "aic", "bic", "delta_aic")) | {"note": note}


def _required(best: ModelEstimate | None, rows: list[RankingRow]) -> ModelEstimate:
    if best is None:
        raise ModelError(f"no family fits the {rows[0]['part']}. For {rows[0]['family']}: {rows[0]['note']}")
    return best


def ranking_grids(ranking: Iterable[RankingRow]) -> list[Grid]:
    """The candidates of "auto" as a table for a notebook, if there were any."""
    keys = ("part", "family", "rotation", "trend", "delta_aic")
    rows = [row for row in ranking if row["aic"] is not None and row["delta_aic"] <= 10]
    shown = [key for key in keys if any(row.get(key) for row in rows)]
    columns = {key: ["" if row[key] is None else row[key] for row in rows] for key in shown}
    return (
        [Grid.of(columns, "Candidates by AIC, within 10 of the best", delta_aic="{:.1f}".format)]
        if rows
        else []
    )
