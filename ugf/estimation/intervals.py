"""Confidence intervals on R and on the parameters."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, NoReturn, Self

import numpy as np
from scipy import special

from ugf.estimation import delta
from ugf.estimation.bootstrap import limits_of, refits
from ugf.estimation.estimates import Estimates
from ugf.estimation.measures import chances, estimated, of_fits
from ugf.estimation.samples import SIDES, Data, empirical
from ugf.estimation.workers import in_chunks
from ugf.interference import StressStrength
from ugf.interference.results import Bracket
from ugf.numerics.errors import ModelError, quote, warn
from ugf.numerics.jsonable import json_ready
from ugf.numerics.parameters import Domain
from ugf.numerics.values import Array

Ends = tuple[float, float]
KINDS = ("delta", "bootstrap")
TWO_SIDED, LOWER = "two-sided", "lower"


class Interval(tuple[float, float]):
    """The tuple (low, high) for R. A lower bound alone has high = 1."""

    failure: Ends
    """The same interval on the failure probability, with all its digits."""
    parameters: Mapping[str, Mapping[str, Ends]]
    """For those that were estimated, as in `parameters["stress"]["shape"]`."""
    method: str
    level: float
    side: str
    draws: int
    failed: int
    """How many of the `draws` could not be refitted, and are left out."""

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
        """Plain JSON types. An infinite end is `None`."""
        return dict(json_ready({"reliability": self, **vars(self)}))

    def __repr__(self) -> str:
        ends = repr(Bracket(self, self.failure, self.method)).removeprefix("Bracket").removesuffix(")")
        draws = f", draws={self.draws}, failed={self.failed}" if self.draws else ""
        return f"Interval{ends}, level={self.level}, side={self.side!r}{draws})"


@dataclass(frozen=True)
class SampleBounds:
    """What R can be under any dependence: the `estimate` from the samples, and a `band` that holds the
    true bounds, and so R, with a chance of at least `level`."""

    estimate: Bracket
    band: Bracket
    level: float


def confidence(level: Any) -> float:
    if isinstance(level, bool) or not isinstance(level, Real) or not 0 < float(level) < 1:
        raise ModelError(f"level must be between 0 and 1, such as 0.95, not {quote(level)}.")
    return float(level)


def check_draws(draws: int, tail: float) -> None:
    if draws * tail < 1 - 1e-9:
        raise ModelError(f"{draws:,} draws cannot show a tail of {tail:.3g}. Use {5 / tail:,.0f} or more.")


def obstacle(found: Estimates) -> str | None:
    """Why the delta method is not valid for a single fit, as far as is known beforehand."""
    return delta.unsuited(found.plan) or next(
        (why for flags, why in delta.irregular(found) if flags[0]), None
    )


def logit(rows: Array) -> Array:
    """From the rows of reliability and failure, so that neither loses its digits."""
    with np.errstate(all="ignore"):
        return np.asarray(np.log(rows[0]) - np.log(rows[1]))


def by_delta(found: Estimates, level: float, side: str) -> Interval:
    if why := obstacle(found):
        _refuse_delta(why)
    centre, around = of_fits(chances, found, 2)[:, 0], delta.neighbours(found, chances, 2)[..., 0]
    if np.isnan(around).any():
        _refuse_delta("the data do not determine every parameter")
    if not (np.isfinite(logit(centre)) and np.isfinite(logit(around)).all()):
        _refuse_delta("the fitted R is 0 or 1 to the last digit")
    scores = special.ndtri(_tails(level, side))
    ends = _spanned(logit(centre), delta.standard_error(logit(around)), scores)
    parameters = [
        _parameter(found.plan.parts[part].family._forms[0][name], value, near, scores)
        for (part, name), value, near in zip(estimated(found.plan), centre[2:], around[2:], strict=True)
    ]
    sides = special.expit(ends), special.expit(-ends[::-1])
    return _interval(found, sides, parameters, "delta", level, side)


def by_bootstrap(
    found: Estimates, level: float, side: str, draws: int, rng: Any, n_jobs: int | None
) -> Interval:
    low, high = _tails(level, side)
    check_draws(draws, min(low, 1 - low))
    size = max(sample.size for sample in found.data.values())
    table = in_chunks(functools.partial(refits, found, 0, chances, 2), draws, size, rng, n_jobs, "Bootstrap")
    table = table[:, ~np.isnan(table[0])]
    failed = draws - table.shape[1]
    if failed > draws / 2:
        raise ModelError(
            f"{failed:,} of {draws:,} bootstrap refits failed, so there is no interval. "
            "Fix a parameter, or choose a simpler family or another method."
        )
    if failed:
        warn(
            f"{failed:,} of {draws:,} bootstrap refits failed and are left out, which may bias the interval."
        )
    if any(part.status.any() or (part.edge | part.loose).any() for part in found.parts.values()):
        warn("the fit is on a boundary, where a bootstrap interval may cover less often than its level says.")
    ends = limits_of(table, of_fits(chances, found, 2)[:, 0], (low, high))
    sides = ends[0], ends[1]
    if side == LOWER:
        ends[0, 1], ends[1, 0] = 1.0, 0.0
        ends[2:, 1] = [found.plan.parts[part].family._forms[0][n].high for part, n in estimated(found.plan)]
    if sides[1][1] == 0 or sides[0][1] == 0:
        return _interval(found, _by_count(found, low, side), ends[2:], "binomial", level, side, draws, failed)
    return _interval(found, sides, ends[2:], "bootstrap", level, side, draws, failed)


def sample_bounds(data: Data, level: float) -> SampleBounds:
    """By the Dvoretzky–Kiefer–Wolfowitz inequality, with half the risk spent on each sample."""
    if any(sample.censored.any() for sample in data.values()):
        raise ModelError(
            "dependence bounds from samples need uncensored values. Use model.dependence_bounds()."
        )
    stress, strength = (empirical(data[side], 0) for side in SIDES)
    bounds = StressStrength(stress=stress, strength=strength).dependence_bounds()
    width = sum(math.sqrt(math.log(4 / (1 - level)) / (2 * sample.size)) for sample in data.values())
    sides = (
        (max(low - width, 0.0), min(high + width, 1.0)) for low, high in (bounds.reliability, bounds.failure)
    )
    return SampleBounds(bounds, Bracket(next(sides), next(sides), "Dvoretzky–Kiefer–Wolfowitz band"), level)


def _tails(level: float, side: str) -> Ends:
    return (1 - level, 1.0) if side == LOWER else ((1 - level) / 2, (1 + level) / 2)


def _spanned(centre: Any, error: Any, scores: Array) -> Array:
    return np.array([score if np.isinf(score) else centre + score * error for score in scores])


def _parameter(domain: Domain, value: float, around: Array, scores: Array) -> Array:
    """Symmetric on a scale that has no open end to pass: the logarithm, or Fisher's for a correlation."""
    low, high = domain.low, domain.high
    if low == -math.inf or domain.closed_low:
        return np.asarray(np.clip(_spanned(value, delta.standard_error(around), scores), low, high))

    def scale(x: Any) -> Any:
        return np.log(x - low) - (np.log(high - x) if high < math.inf else 0.0)

    ends = _spanned(scale(value), delta.standard_error(scale(around)), scores)
    with np.errstate(over="ignore"):
        return np.asarray(low + ((high - low) * special.expit(ends) if high < math.inf else np.exp(ends)))


def _by_count(found: Estimates, tail: float, side: str) -> tuple[Any, Any]:
    """Clopper and Pearson's limits from disjoint pairs, for when the refits are all certain."""
    count = min(sample.size for sample in found.data.values())
    stress, strength = (found.data[name] for name in SIDES)
    x, y = stress.values[0], strength.values[0]
    paired = "copula" in found.plan.parts
    least = tail ** (1 / count)
    if not stress.censored.any() and ((y > x).all() if paired else y.min() > x.max()):
        sides = (least, 1.0), (0.0, 1 - least)
    elif not strength.censored.any() and side != LOWER and ((y <= x).all() if paired else y.max() <= x.min()):
        sides = (0.0, 1 - least), (least, 1.0)
    else:
        raise ModelError("nearly every refit has an R of exactly 0 or 1, so the bootstrap gives no interval.")
    warn(
        "nearly every refit has an R of exactly 0 or 1, which says nothing of its uncertainty. "
        f"The interval is instead the binomial one for {count:,} pairs that all ended alike."
    )
    return sides


def _interval(
    found: Estimates,
    sides: tuple[Any, Any],
    ends: Any,
    method: str,
    level: float,
    side: str,
    draws: int = 0,
    failed: int = 0,
) -> Interval:
    parameters: dict[str, dict[str, Ends]] = {name: {} for name in found.plan.parts}
    for (part, name), (low, high) in zip(estimated(found.plan), ends, strict=True):
        parameters[part][name] = float(low), float(high)
    details = {"method": method, "level": level, "side": side, "draws": draws, "failed": failed}
    return Interval(sides[0], failure=tuple(map(float, sides[1])), parameters=parameters, **details)


def _refuse_delta(why: str) -> NoReturn:
    raise ModelError(f"the delta method is not valid here: {why}. Use the 'bootstrap' interval.")
