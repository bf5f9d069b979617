"""Where the bins of a distribution end, and the value and the mass of each."""

import math
from typing import Any

import numpy as np

from ugf.algebra.plain import UGF
from ugf.algebra.terms import Terms, between, cumulative, merge
from ugf.discretization.centroids import centroids
from ugf.discretization.gauss import gauss_terms
from ugf.discretization.settings import Settings
from ugf.dist.adapter import as_quantity
from ugf.dist.base import Distribution
from ugf.numerics import limits
from ugf.numerics.errors import ModelError
from ugf.numerics.ranks import Rank, halfway
from ugf.numerics.values import EPSILON, Array, roundoff_of, snap


def discretize(
    distribution: Any,
    *,
    bins: int | None = None,
    sigmas: float | None = None,
    tail: float | None = None,
    method: str = "midpoint",
    decimals: int | None = None,
    tolerance: float | None = None,
) -> Any:
    """Put a continuous distribution in bins.

    Parameters
    ----------
    distribution : Distribution
        A family from `ugf.dist` or SciPy. One that is already discrete comes back unchanged, as a UGF.
    bins : int
        The number of bins.
    sigmas : float, optional
        The range is the mean ± so many standard deviations, clipped to the support. The mass outside
        the range goes to the end bins. By default the range grows with `bins`.
    tail : float, optional
        Instead of `sigmas`: the range leaves out this probability at each end.
    method : {"midpoint", "centroid", "quantile", "gauss"}, default "midpoint"
        "midpoint" has equal widths, with each mass at the middle of its bin. "centroid" has the same
        bins, with each mass at its conditional mean. "quantile" has equal masses, each at its median.
        "gauss" has the n values and masses that keep the first 2n − 1 moments. "aligned" needs a failure
        probability, so only the `discretize` of a part or system takes it.
    decimals : int, optional
        Round the masses to so many decimals, then rescale them.
    tolerance : float, optional
        Refused here, since it needs a failure probability. Give it to the `discretize` of a part or system.

    Returns
    -------
    UGF or ndarray of UGF
        One term for each bin. Array parameters give an array.

    Examples
    --------
    >>> from ugf import dist
    >>> print(discretize(dist.normal(mean=120, sd=10), bins=6, sigmas=3, decimals=2))
    0.02 z^95 + 0.14 z^105 + 0.34 z^115 + 0.34 z^125 + 0.14 z^135 + 0.02 z^145
    """
    settings = Settings(bins, sigmas, tail, method, decimals, tolerance)
    quantity = as_quantity(distribution)
    if isinstance(quantity, UGF):
        return quantity
    terms = to_terms(quantity, settings)
    results = np.empty(quantity._shape, dtype=object)
    for at in np.ndindex(quantity._shape):
        results[at] = UGF._from_terms(merge(Terms(*(array[:, *at] for array in terms)))[0])
    return results[()]


def to_terms(distribution: Distribution, settings: Settings, side: str = "point") -> Terms:
    """Terms shaped (bins, *parameters). Side "low" or "high" puts unrounded masses at the bins' ends."""
    if side != "point":
        return from_cuts(distribution, edges(distribution, settings), side)
    bins = _bin_count(distribution, settings)
    if settings.method == "gauss":
        values, roundoff, mass = gauss_terms(distribution, bins)
    elif settings.method == "quantile":
        values, roundoff = _grid_points(distribution, settings, np.arange(0.5, bins))
        mass = np.full(values.shape, 1 / bins)
    else:
        values, roundoff = _grid_points(distribution, settings, np.arange(0.5, bins))
        ends, _, mass = _ends_and_masses(distribution, edges(distribution, settings))
        if settings.method == "centroid":
            values, roundoff = snap(*centroids(distribution, ends, mass, values))
    return Terms(
        values, roundoff, mass if settings.decimals is None else _rounded_masses(mass, settings.decimals)
    )


def from_cuts(distribution: Distribution, cuts: Array, side: str = "point") -> Terms:
    """Terms for the k + 1 bins around k ascending cuts, which are flat or shaped (k, *parameters).

    The end bins reach the ends of the support. Side "point" puts each mass at the median of its bin.
    """
    ends, rank, mass = _ends_and_masses(distribution, cuts)
    if side == "point":
        medians = distribution._quantile(halfway(rank))
        values = np.clip(medians, ends[:-1], ends[1:])
    else:
        values = {"low": ends[:-1], "high": ends[1:]}[side]
    return Terms(values, roundoff_of(values), mass)


def _ends_and_masses(distribution: Distribution, cuts: Array) -> tuple[Array, Rank, Array]:
    """The ends of all the bins, the ranks of those ends, and the masses between them."""
    if cuts.ndim == 1:
        cuts = cuts.reshape(-1, *(1,) * len(distribution._shape))
    ends = np.empty((len(cuts) + 2, *np.broadcast_shapes(cuts.shape[1:], distribution._shape)))
    ends[0], ends[-1] = distribution._ends()
    ends[1:-1] = np.clip(cuts, ends[0], ends[-1])
    rank = distribution._tails(ends)
    return ends, rank, between(*rank)[1:-1]


def _rounded_masses(mass: Array, decimals: int) -> Array:
    # Halves go up, as in a printed table, and equal masses go the same way whatever their last bits.
    counts = np.floor(mass * 10.0**decimals + (0.5 + 1e-9))
    total = counts.sum(axis=0)
    if not total.all():
        raise ModelError(
            f"decimals = {decimals} rounds the mass of every bin to 0. Use more decimals or fewer bins."
        )
    return np.asarray(counts / total)


def edges(distribution: Distribution, settings: Settings) -> Array:
    """The cuts between the bins, shaped (bins − 1, *parameters)."""
    bins = _bin_count(distribution, settings)
    if settings.method == "gauss":
        return cuts_for(distribution, gauss_terms(distribution, bins).mass)
    return _grid_points(distribution, settings, np.arange(1.0, bins))[0]


def cuts_for(distribution: Distribution, mass: Array) -> Array:
    """The cuts between the bins that have these masses. Each Gauss point lies within its own bin."""
    below, above = cumulative(mass)
    return np.maximum.accumulate(distribution._quantile(Rank(below[1:-1], above[1:-1])), axis=0)


def _bin_count(distribution: Distribution, settings: Settings) -> int:
    """The number of bins, if there is room for them."""
    if settings.bins is None:
        raise ModelError(
            "tolerance places bins where they matter to a failure probability, so it needs a part or a "
            "system: use StressStrength(...).discretize(tolerance=...), or give bins."
        )
    if settings.is_aligned:
        raise ModelError(
            'method "aligned" places bins where failure happens, so it needs a part or a system: use '
            'StressStrength(...).discretize(method="aligned", bins=...), or else method "gauss".'
        )
    cells = settings.bins * math.prod(distribution._shape)
    limits.check(cells, limits.CELLS, "bins times levels", "Use fewer bins or fewer levels.")
    return settings.bins


def _grid_points(distribution: Distribution, settings: Settings, steps: Array) -> tuple[Array, Array]:
    """The points that lie `steps` bins above the start of the range, and their roundoff."""
    bins = _bin_count(distribution, settings)
    steps = steps.reshape(-1, *(1,) * len(distribution._shape))
    if settings.method == "quantile":
        rank = Rank(steps / bins, (bins - steps) / bins)
        points = distribution._quantile(rank)
        _require_finite_bins(distribution, points)
        with np.errstate(over="ignore"):
            # The rounding of the rank moves the point too, by more where the density is low.
            shift = np.minimum(*rank) * np.exp(-distribution._log_pdf(points))
        other = np.where(np.isfinite(shift), shift, 0.0)
    else:
        low, high = _bin_range(distribution, settings, bins)
        with np.errstate(over="ignore", invalid="ignore"):
            points = low + steps * ((high - low) / bins)
        _require_finite_bins(distribution, points)
        other = np.abs(low)
    roundoff = 4 * EPSILON * np.abs(points) + 4 * EPSILON * other  # their sum may be past the largest number
    return snap(points, roundoff) if points.size else (points, roundoff)


@np.errstate(over="ignore", invalid="ignore")  # the caller refuses ends that are not finite
def _bin_range(distribution: Distribution, settings: Settings, bins: int) -> tuple[Array, Array]:
    bottom, top = distribution.support()
    if settings.sigmas is not None:
        remedy = "Give the range as tail instead of sigmas."
        try:
            mean, sd = distribution.mean(), distribution.std()
        except ModelError as error:
            raise ModelError(f"{error} {remedy}") from None
        if not np.isfinite(sd).all():
            raise ModelError(f"{distribution!r} has no finite standard deviation. {remedy}")
        radius = settings.sigmas * np.asarray(sd)
        return np.maximum(mean - radius, bottom), np.minimum(mean + radius, top)
    if settings.tail is not None:
        return np.asarray(distribution.ppf(settings.tail)), np.asarray(distribution.isf(settings.tail))
    # More bins cover more of the tails. The quartiles cap the range, or one bin would hold nearly all
    # the mass of a heavy-tailed distribution.
    tail = min(1e-3, bins**-3.0)
    p = np.array([tail, 0.25, 0.5, 0.75, 1 - tail]).reshape(-1, *(1,) * len(distribution._shape))
    low, first, median, third, high = distribution._quantile(Rank(p, p[::-1]))
    _require_finite_bins(distribution, third)
    radius = max(bins, 8) / 2 * (third - first)
    low, high = np.maximum(low, median - radius), np.minimum(high, median + radius)
    width = (high - low) / max(bins, 8)
    near = np.maximum(width, 1e-2 * (high - low))
    return np.where(low - bottom < near, bottom, low), np.where(top - high < near, top, high)


def _require_finite_bins(distribution: Distribution, points: Array) -> None:
    if not (np.abs(points) < 1e307).all():  # which leaves room for their roundoff and their sums
        raise ModelError(
            f"the bins of {distribution!r} come near the largest number. Narrow the range or change units."
        )
