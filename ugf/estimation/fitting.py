"""`ugf.fit`."""

from __future__ import annotations  # so that help() shows ArrayLike by its name

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ugf.estimation.diagnostics import (
    check_margin,
    check_samples,
    check_support,
    fit_warnings,
    require_all_succeeded,
    require_success,
)
from ugf.estimation.family_estimate import estimate_margin
from ugf.estimation.fitted import Fit
from ugf.estimation.model_estimate import estimate_model
from ugf.estimation.samples import SIDES, Sample, checked_rows, sample_between
from ugf.estimation.selection import select_copula, select_margin
from ugf.estimation.specification import (
    AUTO,
    FIT_METHODS,
    ModelSpec,
    family_labels,
    family_spec,
    known_name,
    split_by_family,
)
from ugf.numerics import limits
from ugf.numerics.errors import ModelError, quote, warn
from ugf.numerics.labelled import (
    check_pairing,
    naming_row_labels,
    one_column,
)
from ugf.numerics.values import Array, Indices


@naming_row_labels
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
    upper: Mapping[str, ArrayLike] | None = None,
    counts: Mapping[str, ArrayLike] | None = None,
) -> Fit:
    """Fit a stress–strength model to observations.

    Parameters
    ----------
    stress, strength : array_like
        The observations, in the same units. Under a copula they are pairs.
    margins : str or (str, str), default "auto"
        A family's name, "empirical", or "auto" to choose by AIC. A pair is (stress, strength).
    copula : str, optional
        A family's name, or "auto". By default the samples are independent, and may differ in size.
    method : {"mle", "two_step", "moments", "lse", "wlse", "mps"}, default "mle"
        The estimator. Only the first two take censored values.
    fixed : dict, optional
        Parameters to hold, as in `{"stress.shape": 2, "copula.rotation": 180}`.
    free : list of str, optional
        Parameters to fit although they have a default, as in `["strength.location"]`.
    censored : dict, optional
        Flags for the values that are only lower limits, as in `{"strength": flags}`.
    upper : dict, optional
        Upper ends, as in `{"strength": ends}`: each observation lies between its value and its end. They
        are equal for an exact value. `censored` overrides them.
    counts : dict, optional
        How often each row was observed, as in `{"strength": counts}`. Under a copula they count pairs.

    Returns
    -------
    Fit
        The fitted `model` and its `parameters`, with methods for intervals and tests.

    Examples
    --------
    >>> loads = [52, 61, 48, 57, 66, 55, 59, 50, 63, 54]
    >>> fitted = fit(stress=loads, strength=[70, 78, 64, 81, 73, 69, 75, 66, 84, 72], margins="normal")
    >>> round(fitted.parameters["stress"]["mean"], 6), round(fitted.model.evaluate().reliability, 4)
    (56.5, 0.9792)
    """
    labels, method = family_labels(margins, copula), known_name(method, "method", FIT_METHODS)
    held, freed = split_by_family(fixed, "fixed", labels), split_by_family(free, "free", labels)
    columns = [
        _by_side(censored, "censored", "flags"),
        _by_side(upper, "upper", "ends"),
        _by_side(counts, "counts", "counts"),
    ]
    given = {"stress": one_column(stress), "strength": one_column(strength)}
    # Only a warning, since programs may rely on the pairing by position.
    for side in SIDES:
        beside = {
            f"its {what}": own.get(side)
            for what, own in zip(("flags", "ends", "counts"), columns, strict=True)
        }
        check_pairing({side: given[side], **beside}, refuse=False)
    if "copula" in labels:
        check_pairing(given, refuse=False)
    rows = {side: checked_rows(side, given[side], *(own.get(side) for own in columns)) for side in SIDES}
    picks = _repeated_rows({side: rows[side][2] for side in SIDES}, list(columns[2]), "copula" in labels)
    samples = {side: sample_between(*(end[None, picks[side]] for end in rows[side][:2])) for side in SIDES}
    check_samples(samples, labels, method)
    named = {n: family_spec(n, label, held[n], freed[n]) for n, label in labels.items() if label != AUTO}
    specs, separate, ranking = {}, {}, []
    for side, sample in samples.items():
        if side in named:
            specs[side] = named[side]
            if counts and specs[side].family:
                check_support(specs[side], _rows_in_place(*rows[side][:2], picks[side]), method)
            check_margin(specs[side], sample, method)
            if specs[side].family:
                separate[side] = estimate_margin(specs[side], sample, method)
                require_success(separate[side])
        else:
            separate[side], ranked = select_margin(side, sample, method)
            specs[side] = separate[side].spec
            ranking += ranked
    if labels.get("copula") == AUTO:
        estimate, ranked = select_copula(specs, separate, samples, method)
        ranking += ranked
    else:
        estimate = estimate_model(ModelSpec(specs | named, method), samples, separate)
    require_all_succeeded(estimate)
    notes = fit_warnings(estimate)
    if estimate.spec.requested_method != method:
        notes.append(
            f"with this copula, {method!r} gives no sound fit of the margins, so 'two_step' is used."
        )
    result = Fit(estimate, tuple(ranking), tuple(notes))
    _ = result.model  # building the model checks its parameters
    for note in notes:
        warn(note)
    return result


def _by_side(given: Any, what: str, example: str) -> dict[str, Any]:
    if given is not None and not (isinstance(given, Mapping) and given.keys() <= set(SIDES)):
        raise ModelError(f'{what} must be like {{"strength": {example}}}, or "stress", not {quote(given)}.')
    return {side: one_column(column) for side, column in (given or {}).items() if column is not None}


def _repeated_rows(counts: dict[str, Array], stated: list[str], paired: bool) -> dict[str, Indices]:
    """Number the rows of each side, each as often as it was observed. Pairs share one side's counts."""
    if paired and stated and len(counts["stress"]) == len(counts["strength"]):
        if not np.array_equal(counts[stated[0]], counts[stated[-1]]):
            raise ModelError("under a copula the rows are pairs, but the two sides' counts differ. Give one.")
        counts = dict.fromkeys(SIDES, counts[stated[0]])
    for side in stated:
        limits.check(
            counts[side].sum(), limits.TABLE_ROWS, f"counted values of the {side}", "Use fit_distribution."
        )
    return {side: np.repeat(np.arange(len(own)), own.astype(int)) for side, own in counts.items()}


def _rows_in_place(lower: Array, upper: Array, picks: Indices) -> Sample:
    """Keep each row at its own number, for an error to name. One that is not counted copies one that is."""
    used = np.full(len(lower), picks.max(initial=0))
    used[picks] = picks
    return sample_between(lower[None, used], upper[None, used])
