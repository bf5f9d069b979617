"""How a method fares on many samples from a known model."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ugf.dist.registry import DISTRIBUTIONS as FAMILIES
from ugf.estimation import delta
from ugf.estimation.bootstrap import limits_of, refits
from ugf.estimation.estimates import Estimates, estimate
from ugf.estimation.intervals import logit
from ugf.estimation.measures import Measure, chances, chances_and_mttf, of_fits
from ugf.estimation.plan import AUTO, Plan, by_part, families_of, part_of, plan_of
from ugf.estimation.samples import SIDES, complete
from ugf.estimation.workers import generator, in_chunks
from ugf.interference import StressStrength
from ugf.numerics.errors import ModelError, warn
from ugf.numerics.values import Array


@dataclass(frozen=True)
class Study:
    model: StressStrength
    plan: Plan
    interval: str | None
    level: float
    draws: int
    mttf: bool

    @property
    def measure(self) -> tuple[Measure, int]:
        """What is measured of each fit, and in how many rows."""
        return (chances_and_mttf, 3) if self.mttf else (chances, 2)


def plan_for(model: StressStrength, method: str, margins: Any, copula: Any, fixed: Any, free: Any) -> Plan:
    """By default the model's own families, with each location and the rotation known."""
    own = _members(model)
    if margins is None:
        margins = [getattr(own[side], "_family", None) for side in SIDES]
        if not FAMILIES.keys() >= set(margins):
            raise ModelError(
                "the model's stress or strength is not a named family, so a simulation cannot refit it. "
                "Say what to fit with `margins`."
            )
    families = families_of(margins, getattr(model.copula, "_family", None) if copula is None else copula)
    if AUTO in families.values():
        raise ModelError("a simulation fits the same families to every sample. Name them in place of 'auto'.")
    held, freed = by_part(fixed, "fixed", families), by_part(free, "free", families)
    parts = {}
    for name, label in families.items():
        known, member = {}, own.get(name)
        if member is not None and getattr(member, "_family", None) == label:
            defaults = (key for key, rule in member._forms[0].items() if rule.default is not None)
            known = {key: float(member._parameters[key]) for key in defaults if key not in freed[name]}
            known |= {"rotation": member._degrees} if hasattr(member, "_degrees") else {}
        parts[name] = part_of(name, label, known | held[name], freed[name])
    return plan_of(parts, method)


def rows_of(
    study: Study, sizes: Sequence[int], replications: int, rng: Any, n_jobs: int | None
) -> list[dict[str, Any]]:
    """A row for each sample size, and for MTTF a second."""
    result = study.model.evaluate()
    truth = chances_and_mttf(_members(study.model)) if study.mttf else [result.reliability, result.failure]
    if not np.isfinite(truth).all():
        raise ModelError("the model's MTTF is infinite, so its estimates have no bias or error.")
    rows = []
    for size, own_rng in zip(sizes, generator(rng).spawn(len(sizes)), strict=True):
        # A bootstrap fills a chunk by itself.
        cost = size * (study.draws // 10 if study.interval == "bootstrap" else 1)
        work = functools.partial(_replicated, study, size)
        table = in_chunks(work, replications, cost, own_rng, n_jobs, f"Samples of {size:,}")
        table = table.reshape(3, len(truth), replications)
        if (failed := int(np.isnan(table[0, 0]).sum())) == replications:
            raise ModelError(
                f"every fit to a sample of {size:,} failed. Choose other families or another method."
            )
        if failed:
            warn(f"{failed:,} of {replications:,} fits to samples of {size:,} failed and are left out.")
        # Errors are taken on the smaller of reliability and failure, which has the digits.
        side = int(truth[1] < truth[0])
        rows.append(_row(size, "reliability", truth[0], table[:, side], truth[side], 1 - 2 * side))
        if study.mttf:
            rows.append(_row(size, "mttf", truth[2], table[:, 2], truth[2], 1))
        if study.interval and (without := replications - failed - rows[-1]["intervals"]):
            warn(
                f"{without:,} of {replications:,} fits to samples of {size:,} have no valid {study.interval} "
                "interval, and the coverage is that of the rest."
            )
    return rows


def _members(model: StressStrength) -> Mapping[str, Any]:
    return {"stress": model.stress, "strength": model.strength, "copula": model.copula}


def _row(size: int, quantity: str, true: float, table: Array, target: float, sign: int) -> dict[str, Any]:
    estimates, low, high = table
    errors, usable = sign * (estimates[~np.isnan(estimates)] - target), ~np.isnan(low + high)
    return {
        "size": size,
        "quantity": quantity,
        "true": float(true),
        "mean": float(true + errors.mean()),
        "bias": float(errors.mean()),
        "mse": float((errors**2).mean()),
        "coverage": float(((low <= target) & (target <= high))[usable].mean()) if usable.any() else None,
        "width": float((high - low)[usable].mean()) if usable.any() else None,
        "fits": len(errors),
        "failed": len(estimates) - len(errors),
        "intervals": int(usable.sum()),
    }


def _replicated(study: Study, size: int, count: int, rng: np.random.Generator) -> Array:
    """The rows of the measure for each new sample: their estimates, then their lower and upper limits."""
    drawn = study.model.sample(size * count, rng)
    data = {side: complete(values.reshape(count, size)) for side, values in zip(SIDES, drawn, strict=True)}
    found, (measure, rows) = estimate(study.plan, data), study.measure
    centre = of_fits(measure, found, rows)[:rows]
    tails = (1 - study.level) / 2, (1 + study.level) / 2
    ends = np.full((2, rows, count), np.nan)
    if study.interval == "delta":
        ends = _by_delta(study, found, centre, special.ndtri(tails)[:, None])
    elif study.interval:
        for row in np.flatnonzero(~np.isnan(centre[0])):
            table = refits(found, int(row), measure, rows, study.draws, rng)[:rows]
            if (fitted := ~np.isnan(table[0])).mean() >= 0.5:
                ends[..., row] = limits_of(table[:, fitted], centre[:, row], tails).T
    return np.vstack([centre, *ends])


def _by_delta(study: Study, found: Estimates, centre: Array, scores: Array) -> Array:
    around = delta.neighbours(found, *study.measure)
    with np.errstate(all="ignore"):
        odds = logit(centre) + scores * delta.standard_error(logit(around))
        rows = [special.expit(odds), special.expit(-odds[::-1])]
        if study.mttf:
            rows.append(centre[2] * np.exp(scores * delta.standard_error(np.log(around[2]))))
    return np.stack(rows, axis=1)
