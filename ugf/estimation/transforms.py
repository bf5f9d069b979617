"""Transforms from unconstrained coordinates to the free parameters, and starting points for a search.

An open end of a parameter's range maps to an infinite coordinate. A closed end maps to a turning point, as 0
does under r², so that an optimum on that boundary is an ordinary stationary point. For an end of the
support, the boundary is the nearest observation.

A family whose first parameter is strongly correlated with the others may offer `_anchor(x, **others)`: the
logarithm of the value of that parameter at which x is typical. Its coordinate is then measured from there.
"""

import math
from typing import Any

import numpy as np

from ugf.estimation.samples import Sample
from ugf.estimation.specification import FamilySpec
from ugf.numerics.values import Array, Indices

_START_GRIDS = {
    "line": (-12.0, -4.0, -0.7, 0.7, 4.0, 12.0),
    "log": (0.3, 1.5, 2.7),
    "square": (0.3, 0.6, 0.8, 0.95, 1.1, 1.5, 2.2, 4.0),
    "sine": (0.1, 0.3, 0.6, 0.9, 1.2, 1.45),
    "tanh": (-1.8, -0.8, -0.2, 0.2, 0.8, 1.8),
    "end": (0.1, 0.4, 1.0, 1.6),
}
"""Coordinates to try for a parameter without units, by the kind of its transform."""
_START_QUANTILES = np.array([0.0, 0.16, 0.33, 0.5, 0.67, 0.84, 1.0])
"""The quantiles at which starting points are compared: the ends, the median, ± 1 sd, and the thirds."""
_STEP_FACTORS = 4.0 ** np.arange(-10, 3)


class ParameterTransform:
    """The coordinates of one family's free parameters, for a batch of samples."""

    def __init__(self, spec: FamilySpec) -> None:
        self.spec = spec
        self.kinds: list[str] = []
        known: dict[str, Any] = dict(spec.fixed)
        for name in spec.free:
            low, high = self._range(name, known)
            self.kinds.append(self._kind(name, low, high))
            known[name] = _parameter_at(self.kinds[-1], np.float64(0.7), low, high)

    def member(self, points: Array, index: Indices) -> Any:
        """Build the members at points shaped (..., samples, k), with parameters shaped (..., samples, 1)."""
        known: dict[str, Any] = dict(self.spec.fixed)
        for at, (name, kind) in enumerate(zip(self.spec.free, self.kinds, strict=True)):
            known[name] = _parameter_at(kind, points[..., at, None], *self._range(name, known))
        return self.spec.member(self._adjusted(known, points, index))

    def nearest_boundary(self, at: int, coordinate: Array) -> Array | None:
        """Return the coordinate of the nearest closed end of a parameter's range, if it has any."""
        if self.kinds[at] == "sine":
            return np.rint(coordinate / (math.pi / 2)) * (math.pi / 2)
        return np.zeros(coordinate.shape) if self.kinds[at] in ("square", "end") else None

    def _range(self, name: str, known: dict[str, Any]) -> Any:
        return self.spec.form[name].low, self.spec.form[name].high

    def _adjusted(self, known: dict[str, Any], points: Array, index: Indices) -> dict[str, Any]:
        raise NotImplementedError

    def _kind(self, name: str, low: float, high: float) -> str:
        domain = self.spec.form[name]
        if name in self.spec.ends:
            return "end"
        if low == -math.inf:
            return "line"
        closed = domain.closed_low or low > domain.low
        if high < math.inf:
            return "sine" if closed or high < domain.high else "tanh"
        return "square" if closed else "log"


class CopulaTransform(ParameterTransform):
    """The range of a copula's parameter may depend on the other parameters."""

    def grid(self, count: int) -> Array:
        """Return points to try, shaped (values of the first coordinate, the rest, samples, k)."""
        points = np.stack(np.meshgrid(*(_START_GRIDS[kind] for kind in self.kinds), indexing="ij"), axis=-1)
        return np.repeat(points.reshape(len(points), -1, 1, len(self.kinds)), count, axis=2)

    def _range(self, name: str, known: dict[str, Any]) -> Any:
        return self.spec.family._range(name, **known)

    def _adjusted(self, known: dict[str, Any], points: Array, index: Indices) -> dict[str, Any]:
        """Give NaN where the free parameters leave a fixed one outside its range."""
        for name in self.spec.fixed if self.spec.free else ():
            low, high = self._range(name, {key: value for key, value in known.items() if key != name})
            roundoff = 1e-15 * max(abs(known[name]), 1.0)
            inside = (known[name] >= low - roundoff) & (known[name] <= high + roundoff)
            known[self.spec.free[0]] = np.where(inside, known[self.spec.free[0]], np.nan)
        return known


class MarginTransform(ParameterTransform):
    """Every scale comes from the sample, so that the search is the same in any units."""

    def __init__(self, spec: FamilySpec, sample: Sample) -> None:
        super().__init__(spec)
        at = np.rint(_START_QUANTILES * (sample.size - 1)).astype(int)
        self._quantiles = np.sort(sample.values)[:, at]
        least, low, _, self._median, _, high, most = self._quantiles.T[..., None]
        self._every, self._size = np.arange(len(least)), sample.size
        self._width = np.where(most > least, most - least, np.abs(most))
        spread, self._any_censored = (high - low) / 2, sample.censored.any()
        understated = (spread == 0) | sample.censored.any(axis=1, keepdims=True)
        self._spread = np.where(understated, np.maximum(spread, self._width / 4), spread)
        self._extremes = np.where(sample.censored, np.inf, sample.values).min(axis=1)[:, None], most

    def start(self, *, by_cdf: bool = False) -> Array:
        """Try every combination of the sample's natural scales, and keep the best at a few quantiles."""
        points = np.zeros((1, len(self._every), len(self.kinds)))
        # The ends come first, since the scales are measured from the lower one.
        for at in sorted(range(len(self.kinds)), key=lambda at: self.kinds[at] != "end"):
            options = self._options(at, points)
            points = np.concatenate([points] * len(options))
            points[..., at] = options.reshape(points.shape[:2])
        member = self.member(points, self._every)
        if by_cdf:
            loss = ((member._tails(self._quantiles).p - _START_QUANTILES) ** 2).sum(axis=-1)
        else:
            # Tied quantiles would favour a spike on their value, so they are moved apart.
            tied = (self._quantiles[:, 1:] == self._quantiles[:, :-1]).any(axis=1, keepdims=True)
            even = self._quantiles[:, :1] + self._width * _START_QUANTILES
            x = np.maximum(self._quantiles + tied * (even - self._quantiles) / 4, self._extremes[0])
            weights = np.where((_START_QUANTILES == 0) | (_START_QUANTILES == 1), 1 / self._size, 0.2)
            loss = -(member._log_pdf(x) * weights).sum(axis=-1)
            if self._any_censored:  # a survivor whose probability underflows would stop the search
                loss = np.where(member._tails(x[:, -1:]).q[..., 0] > 0, loss, np.inf)
        loss = np.broadcast_to(np.where(np.isfinite(loss), loss, np.inf), points.shape[:2])
        return np.asarray(points[loss.argmin(axis=0), self._every])

    def scales(self, point: Array) -> tuple[Array, Array]:
        """Guess each coordinate's standard error, and the longest step to take in it."""
        max_step = np.ones(point.shape)
        for at, kind in enumerate(self.kinds):
            if kind in ("line", "square"):
                max_step[:, at] = self._max_step(at, point)
        variation = np.minimum(self._spread / np.abs(self._median), 1.0)
        deviations = np.where([kind == "log" for kind in self.kinds], variation, max_step)
        return deviations / math.sqrt(self._size), max_step

    def _max_step(self, at: int, point: Array) -> Array:
        """Find the longest step that moves the distribution function no more than a shift of 1 sd does."""
        scales = self._spread[:, 0] ** np.array([1.0, 0.5, 0.0, -0.5, -1.0])[:, None, None]
        steps = (scales * _STEP_FACTORS[:, None]).reshape(-1, len(point))
        before = self.member(point, self._every)._tails(self._quantiles).p
        # Where censoring leaves the data in the lower tail, raising the location could change too little.
        signs = np.where((self.kinds[at] == "line") & (before.max(axis=-1) < 0.5), -1, 1)
        moved = point + (signs * steps)[..., None] * np.eye(point.shape[1])[at]
        after = self.member(moved, self._every)._tails(self._quantiles).p
        allowed = np.abs(after - before).max(axis=-1) <= 0.4
        return np.asarray(np.where(allowed, steps, steps.min(axis=0)).max(axis=0))

    def _options(self, at: int, points: Array) -> Array:
        """Return starting values for one coordinate, shaped (options, points so far, samples)."""
        kind, median, spread = self.kinds[at], self._median, self._spread
        options: list[Any] = list(_START_GRIDS[kind])
        if self._is_anchored(self.spec.free[at]):
            options = [-0.4]
        elif kind in ("line", "log", "square"):
            low = self.member(points, self._every)._ends()[0] if self.spec.ends else 0.0
            offset = np.where(median == low, spread, np.abs(median - low))
            ratio = np.arcsinh(spread / offset)
            scales = [spread, self._width, offset, offset * ratio**2, 1 / spread, 1 / offset, offset**-2.0]
            scales += [1.0, ratio, 1 / ratio, ratio**-2.0]
            scales += [self._width**-2.0] if self._any_censored else []
            convert = np.log if kind == "log" else np.sqrt
            options = [median, np.log(offset)] if kind == "line" else [*map(convert, scales)]
        table = np.empty((len(options), *points.shape[:2], 1))
        for row, option in zip(table, options, strict=True):
            row[...] = option
        return table

    def _is_anchored(self, name: str) -> bool:
        return hasattr(self.spec.family, "_anchor") and name == next(iter(self.spec.form))

    def _adjusted(self, known: dict[str, Any], points: Array, index: Indices) -> dict[str, Any]:
        """Measure each free end from the nearest observation, and an anchored parameter from its anchor."""
        for name in self.spec.free:
            if (side := self.spec.ends.get(name)) is not None:
                known[name] = self._extremes[side][index] + (2 * side - 1) * self._spread[index] * known[name]
        if self.kinds and self._is_anchored(first := self.spec.free[0]):
            others = {name: value for name, value in known.items() if name != first}
            known[first] = np.exp(points[..., :1] + self.spec.family._anchor(self._median[index], **others))
        return known


def _parameter_at(kind: str, coordinate: Any, low: Any, high: Any) -> Any:
    match kind:
        case "log":
            return low + np.exp(coordinate)
        case "square":
            return low + coordinate**2
        case "end":
            return coordinate**2
        case "sine":
            return np.clip(low + (high - low) * np.sin(coordinate) ** 2, low, high)
        case "tanh":
            return (low + high) / 2 + (high - low) / 2 * np.tanh(coordinate)
    return coordinate
