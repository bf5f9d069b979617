"""Confidence intervals on R and on the parameters, for a single fit."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, NoReturn, Self

import numpy as np

from ugf.estimation.bootstrap import bootstrap_refits, percentile_limits, run_in_chunks
from ugf.estimation.delta import delta_limits, irregular_fits, why_no_delta
from ugf.estimation.estimands import estimands_of_fits
from ugf.estimation.model_estimate import ModelEstimate
from ugf.estimation.samples import SIDES, Samples, empirical_margins
from ugf.interference import StressStrength
from ugf.interference.results import Bracket
from ugf.numerics.errors import ModelError, quote, warn
from ugf.numerics.jsonable import json_ready
from ugf.numerics.tabular import Tabular, columns_of
from ugf.numerics.values import Array

INTERVAL_METHODS = ("delta", "bootstrap")
TWO_SIDED, LOWER = "two-sided", "lower"


class Interval(tuple[float, float], Tabular):
    """A confidence interval on R, as the tuple (low, high).

    Parameters
    ----------
    ends : (float, float)
        The limits. A lower bound alone has high = 1.
    **details
        The attributes below.

    Attributes
    ----------
    failure : (float, float)
        The same interval on the failure probability, with all its digits.
    parameters : dict
        The interval on each estimated parameter, as in `parameters["stress"]["shape"]`.
        It has the same keys as the fit's own `parameters`.
    method, level, side, draws
        How the interval was found. See `Fit.interval`.
    failed : int
        How many of the `draws` could not be refitted, and are left out.

    Examples
    --------
    >>> import ugf
    >>> interval = ugf.fit(stress=range(1, 21), strength=range(9, 29), margins="normal").interval()
    >>> [round(end, 2) for end in interval.failure], interval.method
    ([0.07, 0.32], 'delta')
    """

    failure: tuple[float, float]
    parameters: Mapping[str, Any]
    method: str
    level: float
    side: str
    draws: int
    failed: int

    def __new__(cls, ends: Any, **details: Any) -> Self:
        interval = super().__new__(cls, map(float, ends))
        vars(interval).update(details)
        return interval

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise AttributeError("an Interval cannot be changed")

    @property
    def low(self) -> float:
        """The lower end, for R."""
        return self[0]

    @property
    def high(self) -> float:
        """The upper end, for R: 1 for a lower bound."""
        return self[1]

    def to_dict(self) -> dict[str, Any]:
        """Convert to plain JSON types.

        Returns
        -------
        dict
            The limits under "reliability", and each attribute. An infinite limit is `None`.

        Examples
        --------
        >>> import ugf
        >>> ugf.fit(stress=range(20), strength=range(8, 28), margins="normal").interval().to_dict()["level"]
        0.95
        """
        return dict(json_ready({"reliability": self, **vars(self)}))

    def _frame_columns(self) -> Mapping[str, Any]:
        ends = {"reliability": tuple(self), "failure": self.failure}
        for name, own in self.parameters.items():
            ends |= (
                {f"{name}.{key}": each for key, each in own.items()}
                if isinstance(own, Mapping)
                else {name: own}
            )
        details = {"level": self.level, "side": self.side, "method": self.method}
        return columns_of(
            [{"quantity": key, "low": low, "high": high} | details for key, (low, high) in ends.items()]
        )

    def _repr_html_(self) -> str:
        note = f"{100 * self.level:g} % confidence, {self.side}: {self.method}"
        return Bracket(self, self.failure, note)._repr_html_()

    def __repr__(self) -> str:
        ends = repr(Bracket(self, self.failure, self.method)).removeprefix("Bracket").removesuffix(")")
        draws = f", draws={self.draws}, failed={self.failed}" if self.draws else ""
        return f"Interval{ends}, level={self.level}, side={self.side!r}{draws})"


@dataclass(frozen=True)
class SampleBounds(Tabular):
    """The least and most that R can be under any dependence, judged from two samples.

    Parameters
    ----------
    estimate : Bracket
        The bounds for the two empirical distributions.
    band : Bracket
        Wider bounds that allow for the sampling error.
    level : float
        The confidence that the band contains the true bounds, and therefore R.

    Examples
    --------
    >>> import ugf
    >>> bounds = ugf.fit(stress=range(100), strength=range(80, 180), margins="normal").dependence_bounds()
    >>> round(bounds.band.reliability[0], 2), bounds.level
    (0.5, 0.95)
    """

    estimate: Bracket
    band: Bracket
    level: float

    def _frame_columns(self) -> Mapping[str, Any]:
        estimate, band = self.estimate._frame_columns(), self.band._frame_columns()
        return {"bounds": ["estimate", "band"]} | {key: [*estimate[key], *band[key]] for key in band}


def checked_level(level: Any, name: str = "level") -> float:
    if isinstance(level, bool) or not isinstance(level, Real) or not 0 < float(level) < 1:
        raise ModelError(f"{name} must be between 0 and 1, such as 0.95, not {quote(level)}.")
    return float(level)


def tail_probabilities(level: float, side: str = TWO_SIDED) -> tuple[float, float]:
    return (1 - level, 1.0) if side == LOWER else ((1 - level) / 2, (1 + level) / 2)


def check_draws(draws: int, tail: float) -> None:
    if draws * tail < 1 - 1e-9:
        raise ModelError(f"{draws:,} draws cannot show a tail of {tail:.3g}. Use {5 / tail:,.0f} or more.")


def why_no_delta_interval(estimate: ModelEstimate) -> str | None:
    """Say why the delta method is not valid for a single fit, as far as is known beforehand."""
    reasons = (why for flags, why in irregular_fits(estimate) if flags[0])
    return why_no_delta(estimate.spec) or next(reasons, None)


def delta_interval(estimate: ModelEstimate, level: float, side: str) -> Interval:
    if not (why := why_no_delta_interval(estimate)):
        limits = delta_limits(estimate, estimands_of_fits(estimate), tail_probabilities(level, side))[..., 0]
        if not np.isnan(limits).any():
            return _interval_from(estimate, limits, "delta", level, side)
        why = "the fitted R is 0 or 1 to the last digit"
        why = "the data do not determine every parameter" if np.isnan(limits[2:]).any() else why
    raise ModelError(f"the delta method is not valid here: {why}. Use the 'bootstrap' interval.")


def bootstrap_interval(
    estimate: ModelEstimate, level: float, side: str, draws: int, rng: Any, n_jobs: int | None
) -> Interval:
    low, high = tail_probabilities(level, side)
    check_draws(draws, min(low, 1 - low))
    work = functools.partial(bootstrap_refits, estimate, 0, False)
    refits = run_in_chunks(work, draws, estimate.size, rng, n_jobs, "Bootstrap")
    refits = refits[:, ~np.isnan(refits[0])]
    failed, method = draws - refits.shape[1], "bootstrap"
    if failed > draws / 2:
        raise ModelError(
            f"{failed:,} of {draws:,} bootstrap refits failed, so there is no interval. "
            "Fix a parameter, or choose a simpler family or another method."
        )
    if failed:
        warn(
            f"{failed:,} of {draws:,} bootstrap refits failed and are left out, which may bias the interval."
        )
    families = estimate.families.values()
    if any(own.status.any() or (own.on_boundary | own.undetermined).any() for own in families):
        warn("the fit is on a boundary, where a bootstrap interval may cover less often than its level says.")
    limits = percentile_limits(refits, estimands_of_fits(estimate)[:, 0], (low, high))
    if side == LOWER:
        limits[0, 1], limits[1, 0] = 1.0, 0.0
        limits[2:, 1] = [domain.high for domain in estimate.spec.estimated.values()]
    if (limits[:2, 1] == 0).any():
        limits[:2], method = _binomial_limits(estimate, low, side), "binomial"
    return _interval_from(estimate, limits, method, level, side, draws, failed)


def sample_bounds(samples: Samples, level: float) -> SampleBounds:
    """Use the Dvoretzky–Kiefer–Wolfowitz inequality, with half the risk spent on each sample."""
    if not all(sample.is_complete for sample in samples.values()):
        raise ModelError(
            "dependence bounds from samples need uncensored values. Use model.dependence_bounds()."
        )
    margins: dict[str, Any] = empirical_margins(samples, SIDES)
    bounds = StressStrength(**margins).dependence_bounds()
    width = sum(math.sqrt(math.log(4 / (1 - level)) / (2 * sample.size)) for sample in samples.values())
    sides = (
        (max(low - width, 0.0), min(high + width, 1.0)) for low, high in (bounds.reliability, bounds.failure)
    )
    return SampleBounds(bounds, Bracket(next(sides), next(sides), "Dvoretzky–Kiefer–Wolfowitz band"), level)


def _binomial_limits(estimate: ModelEstimate, tail: float, side: str) -> Any:
    """Return Clopper–Pearson limits from disjoint pairs, for when every refit has an R of 0 or 1."""
    stress, strength = (estimate.samples[name] for name in SIDES)
    x, y, count = stress.values[0], strength.values[0], min(stress.size, strength.size)
    if estimate.has_intervals:  # the least favourable end of each
        x = x if stress.upper is None else stress.upper[0]
        y = y if strength.lower is None else strength.lower[0]
    paired, least = "copula" in estimate.families, tail ** (1 / count)
    if not stress.censored.any() and ((y > x).all() if paired else y.min() > x.max()):
        limits = (least, 1.0), (0.0, 1 - least)
    elif (
        strength.is_complete
        and stress.upper is None
        and side != LOWER
        and ((y <= x).all() if paired else y.max() <= x.min())
    ):
        limits = (0.0, 1 - least), (least, 1.0)
    else:
        raise ModelError("nearly every refit has an R of exactly 0 or 1, so the bootstrap gives no interval.")
    warn(
        "nearly every refit has an R of exactly 0 or 1, which says nothing of its uncertainty. "
        f"The interval is instead the binomial one for {count:,} pairs that all survived or all failed."
    )
    return limits


def _interval_from(
    estimate: ModelEstimate,
    limits: Array,
    method: str,
    level: float,
    side: str,
    draws: int = 0,
    failed: int = 0,
) -> Interval:
    reliability, failure, *others = map(tuple, limits.tolist())
    parameters: dict[str, dict[str, Any]] = {owner: {} for owner in estimate.spec.families}
    for (owner, name), ends in zip(estimate.spec.estimated, others, strict=True):
        parameters[owner][name] = ends
    details = {"method": method, "level": level, "side": side, "draws": draws, "failed": failed}
    return Interval(reliability, failure=failure, parameters=parameters, **details)
