"""How a method of fitting performs on many samples from a known model."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ugf.dist.registry import DISTRIBUTIONS
from ugf.estimation.bootstrap import bootstrap_refits, child_generator, percentile_limits, run_in_chunks
from ugf.estimation.delta import delta_limits
from ugf.estimation.estimands import estimands_of_fits, model_estimands
from ugf.estimation.intervals import tail_probabilities
from ugf.estimation.model_estimate import Members, estimate_model
from ugf.estimation.samples import SIDES, uncensored_sample
from ugf.estimation.specification import AUTO, ModelSpec, family_labels, family_spec, split_by_family
from ugf.interference import StressStrength
from ugf.numerics.errors import ModelError, warn
from ugf.numerics.values import Array


@dataclass(frozen=True)
class SimulationSettings:
    model: StressStrength
    spec: ModelSpec
    interval: str | None
    level: float
    draws: int
    mttf: bool


def refit_spec(
    model: StressStrength, method: str, margins: Any, copula: Any, fixed: Any, free: Any
) -> ModelSpec:
    """By default, fit the model's own families, with each location and the rotation known."""
    true = _true_members(model)
    if margins is None:
        margins = [getattr(true[side], "_family", None) for side in SIDES]
        if not DISTRIBUTIONS.keys() >= set(margins):
            raise ModelError(
                "the model's stress or strength is not a named family, so a simulation cannot refit it. "
                "Say what to fit with `margins`."
            )
    labels = family_labels(margins, getattr(model.copula, "_family", None) if copula is None else copula)
    if AUTO in labels.values():
        raise ModelError("a simulation fits the same families to every sample. Name them in place of 'auto'.")
    held, freed = split_by_family(fixed, "fixed", labels), split_by_family(free, "free", labels)
    specs = {}
    for name, label in labels.items():
        known, member = {}, true[name]
        if getattr(member, "_family", None) == label:
            defaults = (key for key, rule in member._forms[0].items() if rule.default is not None)
            known = {key: float(member._parameters[key]) for key in defaults if key not in freed[name]}
            known |= {"rotation": member._degrees} if hasattr(member, "_degrees") else {}
        specs[name] = family_spec(name, label, known | held[name], freed[name])
    return ModelSpec(specs, method)


def simulation_rows(
    settings: SimulationSettings, sizes: Sequence[int], replications: int, rng: Any, n_jobs: int | None
) -> list[dict[str, Any]]:
    """Return a row for each sample size, and for MTTF a second."""
    result = settings.model.evaluate()
    truth = [result.reliability, result.failure]
    if settings.mttf:
        truth = model_estimands(_true_members(settings.model), mttf=True)
    if not np.isfinite(truth).all():
        raise ModelError("the model's MTTF is infinite, so its estimates have no bias or error.")
    rows = []
    for size, own_rng in zip(sizes, child_generator(rng).spawn(len(sizes)), strict=True):
        # A sample with its bootstrap costs as much as many samples without, so fewer go into a chunk.
        cost = size * (settings.draws // 10 if settings.interval == "bootstrap" else 1)
        work = functools.partial(_replications, settings, size)
        table = run_in_chunks(work, replications, cost, own_rng, n_jobs, f"Samples of {size:,}")
        table = table.reshape(3, len(truth), replications)
        if (failed := int(np.isnan(table[0, 0]).sum())) == replications:
            raise ModelError(
                f"every fit to a sample of {size:,} failed. Choose other families or another method."
            )
        if failed:
            warn(f"{failed:,} of {replications:,} fits to samples of {size:,} failed and are left out.")
        # Errors are taken on the smaller of reliability and failure, which is more accurate.
        side = int(truth[1] < truth[0])
        rows.append(_summary_row(size, "reliability", truth[0], table[:, side], truth[side], 1 - 2 * side))
        if settings.mttf:
            rows.append(_summary_row(size, "mttf", truth[2], table[:, 2], truth[2], 1))
        if settings.interval and (without := replications - failed - rows[-1]["intervals"]):
            warn(
                f"{without:,} of {replications:,} fits to samples of {size:,} have no valid "
                f"{settings.interval} interval, and the coverage is that of the rest."
            )
    return rows


def _true_members(model: StressStrength) -> Members:
    return {"stress": model.stress, "strength": model.strength, "copula": model.copula}


def _summary_row(
    size: int, quantity: str, true: float, table: Array, target: float, sign: int
) -> dict[str, Any]:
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


def _replications(settings: SimulationSettings, size: int, count: int, rng: np.random.Generator) -> Array:
    """Fit new samples. Return the estimands without the parameters, then their lower and upper limits."""
    drawn = map(uncensored_sample, np.reshape(settings.model.sample(size * count, rng), (2, count, size)))
    estimate, mttf = estimate_model(settings.spec, dict(zip(SIDES, drawn, strict=True))), settings.mttf
    table, tails = estimands_of_fits(estimate, mttf), tail_probabilities(settings.level)
    limits = np.full((len(table), 2, count), np.nan)
    if settings.interval == "delta":
        limits = delta_limits(estimate, table, tails, mttf)
    elif settings.interval:
        for row in np.flatnonzero(~np.isnan(table[0])):
            refits = bootstrap_refits(estimate, int(row), mttf, settings.draws, rng)
            if (fitted := ~np.isnan(refits[0])).mean() >= 0.5:
                limits[..., row] = percentile_limits(refits[:, fitted], table[:, row], tails)
    return np.vstack([rows[: 2 + mttf] for rows in (table, limits[:, 0], limits[:, 1])])
