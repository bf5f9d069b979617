"""Where the bins end."""

import math

import numpy as np

from ugf.discretization.settings import Settings
from ugf.dist.base import Distribution
from ugf.numerics import limits
from ugf.numerics.errors import ModelError
from ugf.numerics.ranks import Rank
from ugf.numerics.values import EPSILON, Array, snap


def edges(distribution: Distribution, settings: Settings) -> Array:
    """The cuts between the bins, shaped (bins − 1, *parameters)."""
    bins = bin_count(distribution, settings)
    return spaced(distribution, settings, np.arange(1.0, bins))[0]


def bin_count(distribution: Distribution, settings: Settings) -> int:
    """The number of bins, if there is room for them."""
    if settings.bins is None:
        raise ModelError(
            "tolerance places bins where they matter to a failure probability, so it needs a part or a "
            "system: use StressStrength(...).discretize(tolerance=...), or give bins."
        )
    cells = settings.bins * math.prod(distribution._shape)
    limits.check(cells, limits.CELLS, "bins times levels", "Use fewer bins or fewer levels.")
    return settings.bins


def spaced(distribution: Distribution, settings: Settings, steps: Array) -> tuple[Array, Array]:
    """The points that lie so many bins from the start, and their roundoff."""
    bins = bin_count(distribution, settings)
    steps = steps.reshape(-1, *(1,) * len(distribution._shape))
    if settings.method == "quantile":
        rank = Rank(steps / bins, (bins - steps) / bins)
        points = distribution._quantile(rank)
        _require_finite(distribution, points)
        with np.errstate(over="ignore"):
            # The rounding of the rank moves the point too, by more where the density is low.
            sway = np.minimum(*rank) * np.exp(-distribution._log_pdf(points))
        other = np.where(np.isfinite(sway), sway, 0.0)
    else:
        low, high = _range(distribution, settings, bins)
        with np.errstate(over="ignore", invalid="ignore"):
            points = low + steps * ((high - low) / bins)
        _require_finite(distribution, points)
        other = np.abs(low)
    roundoff = 4 * EPSILON * np.abs(points) + 4 * EPSILON * other  # their sum may be past the largest number
    return snap(points, roundoff) if points.size else (points, roundoff)


@np.errstate(over="ignore", invalid="ignore")  # the caller refuses ends that are not finite
def _range(distribution: Distribution, settings: Settings, bins: int) -> tuple[Array, Array]:
    bottom, top = distribution.support()
    if settings.sigmas is not None:
        remedy = "Give the range as tail instead of sigmas."
        try:
            mean, sd = distribution.mean(), distribution.std()
        except ModelError as error:
            raise ModelError(f"{error} {remedy}") from None
        if not np.isfinite(sd).all():
            raise ModelError(f"{distribution!r} has no finite standard deviation. {remedy}")
        reach = settings.sigmas * np.asarray(sd)
        return np.maximum(mean - reach, bottom), np.minimum(mean + reach, top)
    if settings.tail is not None:
        return np.asarray(distribution.ppf(settings.tail)), np.asarray(distribution.isf(settings.tail))
    # More bins reach further, but a heavy tail may not stretch them until one holds the whole body.
    tail = min(1e-3, bins**-3.0)
    p = np.array([tail, 0.25, 0.5, 0.75, 1 - tail]).reshape(-1, *(1,) * len(distribution._shape))
    low, first, median, third, high = distribution._quantile(Rank(p, p[::-1]))
    _require_finite(distribution, third)
    reach = max(bins, 8) / 2 * (third - first)
    low, high = np.maximum(low, median - reach), np.minimum(high, median + reach)
    width = (high - low) / max(bins, 8)
    near = np.maximum(width, 1e-2 * (high - low))
    return np.where(low - bottom < near, bottom, low), np.where(top - high < near, top, high)


def _require_finite(distribution: Distribution, points: Array) -> None:
    if not (np.abs(points) < 1e307).all():  # which leaves room for their roundoff and their sums
        raise ModelError(
            f"the bins of {distribution!r} come near the largest number. Narrow the range or change units."
        )
