"""A mixture of normal distributions, from which importance sampling draws."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ugf.numerics.values import Array


class Mixture(NamedTuple):
    """Each part has one standard deviation along the line from the origin, and another across it."""

    shares: Array
    centres: Array
    along: Array
    across: Array

    def points(self, choice: Array, scores: Array) -> Array:
        """Samples from uniform choices and normal scores, of which the first runs along the centre.

        That is the direction in which failure changes, and the one that quasi-random points fill best.
        """
        which = np.searchsorted(np.cumsum(self.shares)[:-1], choice)
        mirrors = self.centres.copy()
        mirrors[:, 0] += np.copysign(np.linalg.norm(mirrors, axis=1) + 1e-9, mirrors[:, 0])
        mirror = (mirrors / np.linalg.norm(mirrors, axis=1, keepdims=True))[which]
        steps = scores * self.across[which, None]
        steps[:, 0] = scores[:, 0] * self.along[which]
        steps -= 2 * np.einsum("ij,ij->i", steps, mirror)[:, None] * mirror
        return np.asarray(steps + self.centres[which])

    def weights(self, points: Array) -> Array:
        """The standard normal density over this one."""
        each = self._log_densities(points) + 0.5 * np.einsum("ij,ij->i", points, points)[:, None]
        return np.asarray(1 / np.maximum(np.exp(np.minimum(each, 600.0)).sum(axis=1), 1e-200))

    def refitted(self, points: Array, weights: Array) -> "Mixture":
        """One step of expectation–maximisation. Parts are wider than their points, to avoid huge weights."""
        belongs = special.softmax(self._log_densities(points), axis=1) * (weights / weights.sum())[:, None]
        belongs = belongs[:, belongs.sum(axis=0) > 1e-6]
        shares = belongs.sum(axis=0)
        centres = belongs.T @ points / shares[:, None]
        along, across = ((belongs * each).sum(axis=0) / shares for each in _offsets(points, centres))
        across /= max(points.shape[1] - 1, 1)
        along += np.minimum(5 * along, 0.15)
        across = np.maximum(across, np.minimum(2 * across, 0.5))
        return Mixture(shares / shares.sum(), centres, np.sqrt(along + 1e-6), np.sqrt(across + 1e-6))

    def reweighted(self, points: Array, weights: Array) -> "Mixture":
        """The same parts, with their shares refitted. Few points are enough for that."""
        shares = weights @ special.softmax(self._log_densities(points), axis=1) / weights.sum()
        return self._replace(shares=0.9 * shares + 0.1 * self.shares)

    def widened(self) -> "Mixture":
        """With no part narrower than the standard normal, which keeps every weight within bounds."""
        return self._replace(along=np.maximum(self.along, 1.0), across=np.maximum(self.across, 1.0))

    def joined(self, other: "Mixture", share: float) -> "Mixture":
        """This one, with `share` of the samples left to another."""
        shares = np.append(self.shares * (1 - share), other.shares * share)
        return Mixture(shares, *(np.concatenate(both) for both in zip(self[1:], other[1:], strict=True)))

    def _log_densities(self, points: Array) -> Array:
        heights = np.log(self.shares / self.along) - (points.shape[1] - 1) * np.log(self.across)
        along, across = _offsets(points, self.centres)
        return np.asarray(heights - along * (0.5 / self.along**2) - across * (0.5 / self.across**2))


def fitted(points: Array, weights: Array, count: int, rng: np.random.Generator) -> Mixture:
    """A mixture of up to `count` parts, which start at heavy points that lie far apart."""
    chosen, nearest = [], np.ones(len(points))
    for at in range(count):
        chances = weights * nearest**2 + 1e-300
        chosen.append(points[rng.choice(len(points), p=chances / chances.sum())])
        distance = np.add(*_offsets(points, chosen[-1][None]))[:, 0]
        nearest = np.minimum(nearest, distance) if at else distance
    mixture = Mixture(np.full(count, 1 / count), np.array(chosen), np.ones(count), np.ones(count))
    for _ in range(8):
        mixture = mixture.refitted(points, weights)
    return mixture


def _offsets(points: Array, centres: Array) -> tuple[Array, Array]:
    """Squared distances from each centre, along its line from the origin and across it: (points, centres)."""
    radii = np.linalg.norm(centres, axis=1)
    shadows = points @ (centres / np.maximum(radii, 1e-300)[:, None]).T
    return (shadows - radii) ** 2, np.einsum("ij,ij->i", points, points)[:, None] - shadows**2
