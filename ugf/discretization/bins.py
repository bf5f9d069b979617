"""The terms of a discretised distribution."""

from typing import Any

import numpy as np

from ugf.algebra.plain import UGF
from ugf.algebra.terms import Terms, between, merge
from ugf.discretization.centroids import centroids
from ugf.discretization.cuts import bin_count, edges, spaced
from ugf.discretization.settings import Settings
from ugf.dist.adapter import as_quantity
from ugf.dist.base import Distribution
from ugf.numerics.errors import ModelError
from ugf.numerics.ranks import Rank, halfway
from ugf.numerics.values import Array, roundoff_of, snap

__all__ = ["discretize", "edges", "from_cuts", "to_terms"]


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
    """A continuous distribution as a UGF of `bins` terms, or an array of UGFs for array parameters.

    The range is the mean ± `sigmas` standard deviations, clipped to the support, or leaves the mass `tail`
    at each end. What lies outside goes to the end bins. `method` is one of:

    - "midpoint": equal widths, each mass at the middle of its bin;
    - "centroid": the same bins, each mass at its conditional mean, so that the mean is kept;
    - "quantile": equal masses, each at its median.

    `decimals` rounds the masses, then rescales them. What is already discrete comes back unchanged.
    `tolerance` needs a failure probability to aim at: give it to the `discretize` of a part or a system.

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
    bins = bin_count(distribution, settings)
    values, roundoff = spaced(distribution, settings, np.arange(0.5, bins))
    if settings.method == "quantile":
        mass = np.full(values.shape, 1 / bins)
    else:
        ends, _, mass = _binned(distribution, edges(distribution, settings))
        if settings.method == "centroid":
            values, roundoff = snap(*centroids(distribution, ends, mass, values))
    return Terms(values, roundoff, mass if settings.decimals is None else _rounded(mass, settings.decimals))


def from_cuts(distribution: Distribution, cuts: Array, side: str = "point") -> Terms:
    """Terms for the k + 1 bins around k ascending cuts, which are flat or shaped (k, *parameters).

    The end bins reach the ends of the support. Side "point" puts each mass at the median of its bin.
    """
    ends, rank, mass = _binned(distribution, cuts)
    if side == "point":
        medians = distribution._quantile(halfway(rank))
        values = np.clip(medians, ends[:-1], ends[1:])
    else:
        values = {"low": ends[:-1], "high": ends[1:]}[side]
    return Terms(values, roundoff_of(values), mass)


def _binned(distribution: Distribution, cuts: Array) -> tuple[Array, Rank, Array]:
    """The ends of all the bins, the ranks of those ends, and the masses between them."""
    if cuts.ndim == 1:
        cuts = cuts.reshape(-1, *(1,) * len(distribution._shape))
    ends = np.empty((len(cuts) + 2, *np.broadcast_shapes(cuts.shape[1:], distribution._shape)))
    ends[0], ends[-1] = distribution._ends()
    ends[1:-1] = np.clip(cuts, ends[0], ends[-1])
    rank = distribution._tails(ends)
    return ends, rank, between(*rank)[1:-1]


def _rounded(mass: Array, decimals: int) -> Array:
    # Halves go up, as in a printed table, and equal masses go the same way whatever their last bits.
    counts = np.floor(mass * 10.0**decimals + (0.5 + 1e-9))
    total = counts.sum(axis=0)
    if not total.all():
        raise ModelError(
            f"decimals = {decimals} rounds the mass of every bin to 0. Use more decimals or fewer bins."
        )
    return np.asarray(counts / total)
