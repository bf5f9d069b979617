"""Unconstrained coordinates for the free parameters, and where to start in them.

An open end of a range lies at infinity. A closed end is a fold, as 0 is for r², so that an optimum on a
boundary is an ordinary stationary point. An end of the support folds at the nearest observation.

A family whose first parameter is tied tightly to the others may offer `_anchor(x, **others)`: the logarithm
of the value of that parameter at which x is typical. Its coordinate is then measured from there.
"""

import math
from typing import Any

import numpy as np

from ugf.estimation.plan import Part
from ugf.estimation.samples import Sample
from ugf.numerics.values import Array, Indices

_GRIDS = {
    "line": (-12.0, -4.0, -0.7, 0.7, 4.0, 12.0),
    "log": (0.3, 1.5, 2.7),
    "square": (0.3, 0.6, 0.8, 0.95, 1.1, 1.5, 2.2, 4.0),
    "sine": (0.1, 0.3, 0.6, 0.9, 1.2, 1.45),
    "tanh": (-1.8, -0.8, -0.2, 0.2, 0.8, 1.8),
    "end": (0.1, 0.4, 1.0, 1.6),
}
"""Coordinates worth trying for a parameter without units, by the kind of its range."""
_LEVELS = np.array([0.0, 0.16, 0.33, 0.5, 0.67, 0.84, 1.0])
"""The quantiles at which a start is judged: the ends, the median, about ± 1 sd, and the thirds."""
_LADDER = 4.0 ** np.arange(-10, 3)


class Chart:
    """The coordinates of one part, for a batch of samples."""

    def __init__(self, part: Part) -> None:
        self.part = part
        self.kinds: list[str] = []
        known: dict[str, Any] = dict(part.fixed)
        for name in part.free:
            low, high = self._range(name, known)
            self.kinds.append(self._kind(name, low, high))
            known[name] = _value(self.kinds[-1], np.float64(0.7), low, high)

    def member(self, points: Array, index: Indices) -> Any:
        """The members at points shaped (..., samples, k), with parameters shaped (..., samples, 1)."""
        known: dict[str, Any] = dict(self.part.fixed)
        for at, (name, kind) in enumerate(zip(self.part.free, self.kinds, strict=True)):
            known[name] = _value(kind, points[..., at, None], *self._range(name, known))
        return self.part.member(self._finished(known, points, index))

    def fold(self, at: int, coordinate: Array) -> Array | None:
        """The nearest closed end of one coordinate, if it has any."""
        if self.kinds[at] == "sine":
            return np.rint(coordinate / (math.pi / 2)) * (math.pi / 2)
        return np.zeros(coordinate.shape) if self.kinds[at] in ("square", "end") else None

    def _range(self, name: str, known: dict[str, Any]) -> tuple[Any, Any]:
        return self.part.form[name].low, self.part.form[name].high

    def _finished(self, known: dict[str, Any], points: Array, index: Indices) -> dict[str, Any]:
        raise NotImplementedError

    def _kind(self, name: str, low: float, high: float) -> str:
        domain = self.part.form[name]
        if name in self.part.ends:
            return "end"
        if low == -math.inf:
            return "line"
        closed = domain.closed_low or low > domain.low
        if high < math.inf:
            return "sine" if closed or high < domain.high else "tanh"
        return "square" if closed else "log"


class CopulaChart(Chart):
    def grid(self, count: int) -> Array:
        """Points to try, shaped (values of the first coordinate, the rest, samples, k)."""
        points = np.stack(np.meshgrid(*(_GRIDS[kind] for kind in self.kinds), indexing="ij"), axis=-1)
        return np.repeat(points.reshape(len(points), -1, 1, len(self.kinds)), count, axis=2)

    def _range(self, name: str, known: dict[str, Any]) -> tuple[Any, Any]:
        low, high = self.part.family._range(name, **known)
        return low, high

    def _finished(self, known: dict[str, Any], points: Array, index: Indices) -> dict[str, Any]:
        """NaN where the free parameters leave a fixed one outside its range."""
        for name in self.part.fixed if self.part.free else ():
            low, high = self._range(name, {key: value for key, value in known.items() if key != name})
            roundoff = 1e-15 * max(abs(known[name]), 1.0)
            inside = (known[name] >= low - roundoff) & (known[name] <= high + roundoff)
            known[self.part.free[0]] = np.where(inside, known[self.part.free[0]], np.nan)
        return known


class MarginChart(Chart):
    """Every size comes from the sample, so that the search is the same in any units."""

    def __init__(self, part: Part, sample: Sample) -> None:
        super().__init__(part)
        values = np.sort(sample.values)
        self._marks = marks = values[:, np.rint(_LEVELS * (sample.size - 1)).astype(int)]
        self._every, self._size = np.arange(len(values)), sample.size
        self._centre, self._width = marks[:, 3:4], marks[:, 6:] - marks[:, :1]
        spread = (marks[:, 5:6] - marks[:, 1:2]) / 2
        vague = (spread == 0) | sample.censored.any(axis=1, keepdims=True)
        self._spread = np.where(vague, np.maximum(spread, self._width / 4), spread)
        self._walls = np.where(sample.censored, np.inf, sample.values).min(axis=1)[:, None], marks[:, 6:]

    def start(self, *, by_cdf: bool = False) -> Array:
        """The best of every combination of the sample's natural sizes, judged at a few of its quantiles."""
        points = np.zeros((1, len(self._every), len(self.kinds)))
        # The ends come first, since the sizes are measured from the lower one.
        for at in sorted(range(len(self.kinds)), key=lambda at: self.kinds[at] != "end"):
            options = self._options(at, points)
            points = np.tile(points, (len(options), 1, 1))
            points[..., at] = options.reshape(points.shape[:2])
        member = self.member(points, self._every)
        if by_cdf:
            misfit = ((member._tails(self._marks).p - _LEVELS) ** 2).sum(axis=-1)
        else:
            weights = np.where(np.isin(_LEVELS, (0, 1)), 1 / self._size, 0.2)
            misfit = -(member._log_pdf(np.maximum(self._marks, self._walls[0])) * weights).sum(axis=-1)
        misfit = np.broadcast_to(np.where(np.isfinite(misfit), misfit, np.inf), points.shape[:2])
        return np.asarray(points[misfit.argmin(axis=0), self._every])

    def scales(self, start: Array) -> tuple[Array, Array]:
        """A guess at each coordinate's standard error, and a long step in it."""
        reach = np.ones(start.shape)
        for at, kind in enumerate(self.kinds):
            if kind in ("line", "square"):
                reach[:, at] = self._reach(at, start)
        tight = np.minimum(self._spread / np.abs(self._centre), 1.0)
        return np.where([kind == "log" for kind in self.kinds], tight, reach) / math.sqrt(self._size), reach

    def _reach(self, at: int, start: Array) -> Array:
        """The longest step that moves the distribution function no more than a standard deviation does."""
        sizes = self._spread[:, 0] ** np.array([1.0, 0.5, 0.0, -0.5, -1.0])[:, None, None]
        steps = (sizes * _LADDER[:, None]).reshape(-1, len(start))
        moved = start + steps[..., None] * np.eye(start.shape[1])[at]
        before, after = (self.member(each, self._every)._tails(self._marks).p for each in (start, moved))
        fitting = np.abs(after - before).max(axis=-1) <= 0.4
        return np.asarray(np.where(fitting, steps, steps.min(axis=0)).max(axis=0))

    def _options(self, at: int, points: Array) -> Array:
        """Values for one coordinate, shaped (options, points so far, samples)."""
        kind, centre, spread = self.kinds[at], self._centre, self._spread
        options: list[Any] = list(_GRIDS[kind])
        if self._anchored(self.part.free[at]):
            options = [-0.4]
        elif kind in ("line", "log", "square"):
            low = self.member(points, self._every)._ends()[0] if self.part.ends else 0.0
            age = np.where(centre == low, spread, np.abs(centre - low))
            ratio = np.arcsinh(spread / age)
            sizes = [spread, self._width, age, age * ratio**2, 1 / spread, 1 / age, age**-2.0]
            sizes += [1.0, ratio, 1 / ratio, ratio**-2.0]
            convert = np.log if kind == "log" else np.sqrt
            options = [centre, np.log(age)] if kind == "line" else [*map(convert, sizes)]
        return np.stack([np.broadcast_to(option, (*points.shape[:2], 1)) for option in options])

    def _anchored(self, name: str) -> bool:
        return hasattr(self.part.family, "_anchor") and name == next(iter(self.part.form))

    def _finished(self, known: dict[str, Any], points: Array, index: Indices) -> dict[str, Any]:
        for name in self.part.free:
            if (side := self.part.ends.get(name)) is not None:
                known[name] = self._walls[side][index] + (2 * side - 1) * self._spread[index] * known[name]
        if self.kinds and self._anchored(first := self.part.free[0]):
            others = {name: value for name, value in known.items() if name != first}
            known[first] = np.exp(points[..., :1] + self.part.family._anchor(self._centre[index], **others))
        return known


def _value(kind: str, coordinate: Any, low: Any, high: Any) -> Any:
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
