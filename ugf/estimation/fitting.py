"""`ugf.fit`."""

from __future__ import annotations  # so that help() shows ArrayLike by its name

from collections.abc import Mapping, Sequence

from numpy.typing import ArrayLike

from ugf.estimation.estimates import estimate, margin_alone
from ugf.estimation.fitted import Fit
from ugf.estimation.plan import (
    AUTO,
    METHODS,
    by_part,
    check_margin,
    check_together,
    choice,
    families_of,
    part_of,
    plan_of,
)
from ugf.estimation.samples import SIDES, sample_of
from ugf.estimation.selection import best_copula, best_margin
from ugf.estimation.verdicts import cautions, require_success
from ugf.numerics.errors import ModelError, quote, warn

_FEW = 10


def fit(
    *,
    stress: ArrayLike,
    strength: ArrayLike,
    margins: str | Sequence[str] = AUTO,
    copula: str | None = None,
    method: str = "mle",
    fixed: Mapping[str, float] | None = None,
    free: Sequence[str] | None = None,
    censored: Mapping[str, ArrayLike] | None = None,
) -> Fit:
    """Fit a stress–strength model to observations.

    `margins` is a family's name, a pair (stress, strength), "auto" or "empirical". `copula` is a name or
    "auto" for paired observations, and is left out for independent samples. `method` is "mle", "two_step",
    "moments", "lse", "wlse" or "mps". `fixed={"stress.shape": 2}` holds a parameter (or "copula.rotation"),
    and `free=["strength.location"]` frees one that has a default. `censored={"strength": flags}` marks the
    values that are only lower limits.

    >>> loads = [52, 61, 48, 57, 66, 55, 59, 50, 63, 54]
    >>> found = fit(stress=loads, strength=[70, 78, 64, 81, 73, 69, 75, 66, 84, 72], margins="normal")
    >>> round(found.parameters["stress"]["mean"], 6), round(found.model.evaluate().reliability, 4)
    (56.5, 0.9792)
    """
    families, method = families_of(margins, copula), choice(method, "method", METHODS)
    held, freed = by_part(fixed, "fixed", families), by_part(free, "free", families)
    flags = {} if censored is None else censored
    if not isinstance(flags, Mapping) or not flags.keys() <= set(SIDES):
        raise ModelError(f'censored must be like {{"strength": flags}}, or "stress", not {quote(censored)}.')
    given = {"stress": stress, "strength": strength}
    data = {side: sample_of(side, given[side], flags.get(side)) for side in SIDES}
    check_together(data, families, method)
    named = {n: part_of(n, label, held[n], freed[n]) for n, label in families.items() if label != AUTO}
    parts, alone, ranking = {}, {}, []
    for side in SIDES:
        if side in named:
            parts[side] = named[side]
            check_margin(parts[side], data[side])
            if parts[side].family:
                alone[side] = margin_alone(parts[side], data[side], method)
                require_success(alone[side])
        else:
            alone[side], rows = best_margin(side, data[side], method)
            parts[side] = alone[side].chart.part
            ranking += rows
    if families.get("copula") == AUTO:
        found, rows = best_copula(parts, alone, data, method)
        ranking += rows
    else:
        found = estimate(plan_of(parts | named, method), data, alone)
    notes = cautions(found)
    for side, sample in data.items():
        if (count := int((~sample.censored).sum())) < _FEW:
            notes.append(
                f"the {side} has only {count} observed values, too few points for a trustworthy interval."
            )
    result = Fit(found, tuple(ranking), tuple(notes))
    _ = result.model  # built now, so that it is checked now
    for note in notes:
        warn(note)
    return result
