"""`ugf.fit`."""

from __future__ import annotations  # so that help() shows ArrayLike by its name

from collections.abc import Mapping, Sequence

from numpy.typing import ArrayLike

from ugf.estimation.diagnostics import (
    check_margin,
    check_samples,
    fit_warnings,
    require_all_succeeded,
    require_success,
)
from ugf.estimation.family_estimate import estimate_margin
from ugf.estimation.fitted import Fit
from ugf.estimation.model_estimate import estimate_model
from ugf.estimation.samples import SIDES, checked_sample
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
from ugf.numerics.errors import ModelError, quote, warn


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
    flags = {} if censored is None else censored
    if not isinstance(flags, Mapping) or not flags.keys() <= set(SIDES):
        raise ModelError(f'censored must be like {{"strength": flags}}, or "stress", not {quote(censored)}.')
    given = {"stress": stress, "strength": strength}
    samples = {side: checked_sample(side, given[side], flags.get(side)) for side in SIDES}
    check_samples(samples, labels, method)
    named = {n: family_spec(n, label, held[n], freed[n]) for n, label in labels.items() if label != AUTO}
    specs, separate, ranking = {}, {}, []
    for side, sample in samples.items():
        if side in named:
            specs[side] = named[side]
            check_margin(specs[side], sample, method)
            if specs[side].family:
                separate[side] = estimate_margin(specs[side], sample, method)
                require_success(separate[side])
        else:
            separate[side], rows = select_margin(side, sample, method)
            specs[side] = separate[side].spec
            ranking += rows
    if labels.get("copula") == AUTO:
        estimate, rows = select_copula(specs, separate, samples, method)
        ranking += rows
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
