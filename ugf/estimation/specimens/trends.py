"""How m and the spread depend on the stress, and the distribution that this gives at each stress."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ugf.algebra.plain import UGF
from ugf.algebra.polynomial import number
from ugf.estimation.specimens.families import TrendFamily
from ugf.numerics.broadcasting import Shape, of_models
from ugf.numerics.errors import ModelError, listing, quote
from ugf.numerics.values import Array, Indices, floats

CONSTANT, LEVELS, TREND = "constant", "levels", "trend"
SPREADS = (CONSTANT, LEVELS, TREND)
_EXTREMES = 1e-150, 1e150
"""Far from the tested range, m and the spread are kept where their squares are still numbers."""


class Trend(NamedTuple):
    """m, or ln m if `logarithmic`, is a polynomial in a `variable` of the stress s."""

    variable: str
    degree: int = 1
    logarithmic: bool = True


TRENDS = {
    "linear": Trend("s", logarithmic=False),
    "power": Trend("ln s"),
    "exponential": Trend("s"),
    "arrhenius": Trend("1/s"),
    "log_quadratic": Trend("ln s", degree=2),
}
_VARIABLES: dict[str, Callable[[Array], Array]] = {"s": np.asarray, "ln s": np.log, "1/s": np.reciprocal}


def level_index(levels: Array, stress: Array) -> Indices:
    """Number each stress by its place among the tested levels."""
    index = np.searchsorted((levels[1:] + levels[:-1]) / 2, stress)
    if (untested := np.abs(levels[index] - stress) > 1e-12 * np.abs(levels[index])).any():
        raise ModelError(
            f"the stress {number(float(stress[untested][0]))} was not tested. A fit by separate levels "
            f"knows only {listing(map(number, levels.tolist()), 10)}. For other stresses, fit a trend, "
            'with the spread "constant" or "trend".'
        )
    return index


@dataclass(frozen=True, eq=False)
class Predictor:
    """A polynomial in a `variable` of the stress, or with no variable a number for each tested level.

    The polynomial's argument runs from −1 to 1 over the tested range, so the units of the stress cancel.
    """

    levels: Array
    variable: str | None
    size: int
    """The number of coefficients."""

    def columns(self, stress: Array) -> Array:
        """Return the design matrix, with the coefficients along the last axis."""
        if self.variable is None:
            return np.asarray(level_index(self.levels, stress)[..., None] == np.arange(self.size), float)
        return np.asarray(self._argument(stress)[..., None] ** np.arange(self.size))

    def at(self, coefficients: Array, stress: Array) -> Array:
        """Evaluate. The leading axes of `coefficients` broadcast against the stress."""
        if self.variable is None:
            starts = self.size * np.arange(coefficients.size // self.size).reshape(coefficients.shape[:-1])
            return np.asarray(coefficients.ravel()[starts + level_index(self.levels, stress)])
        argument, total = self._argument(stress), coefficients[..., -1]
        for power in range(self.size - 2, -1, -1):
            total = total * argument + coefficients[..., power]
        return total

    def plain(self, coefficients: Array) -> list[Array]:
        """Return the coefficients of the powers of the variable itself, from the constant up."""
        centre, radius = self._scaling
        scaled = [coefficients[..., n] / radius**n for n in range(self.size)]
        return [
            np.sum([math.comb(n, k) * (-centre) ** (n - k) * scaled[n] for n in range(k, self.size)], axis=0)
            for k in range(self.size)
        ]

    @cached_property
    def _scaling(self) -> tuple[float, float]:
        first, last = _VARIABLES[self.variable or "s"](self.levels[[0, -1]])
        return (first + last) / 2, (last - first) / 2 or 1.0

    def _argument(self, stress: Array) -> Array:
        centre, radius = self._scaling
        return np.asarray((_VARIABLES[self.variable or "s"](stress) - centre) / radius)


@dataclass(frozen=True, eq=False)
class TrendModel:
    """What is fitted. A point holds the coefficients of `location`, then those of `log_spread`."""

    family: TrendFamily
    trend: str | None
    """None for one sample."""
    spread: str
    logarithmic: bool
    """Whether `location` gives ln m, and not m."""
    location: Predictor
    log_spread: Predictor

    @property
    def size(self) -> int:
        return self.location.size + self.log_spread.size

    @property
    def is_linear(self) -> bool:
        """Whether the coefficients shift the values, or the logarithms of positive values, linearly."""
        return self.logarithmic == self.family.positive

    @property
    def by_level(self) -> bool:
        """Whether only the tested levels have a distribution."""
        return LEVELS in (self.trend, self.spread)

    def m_and_spread(self, points: Array, stress: Array) -> tuple[Array, Array]:
        m = self.location.at(points[..., : self.location.size], stress)
        log_spread = (
            self.log_spread.at(points[..., self.location.size :], stress) if self.family.spread else 0.0
        )
        return np.exp(m) if self.logarithmic else m, np.exp(log_spread)

    def with_separate_levels(self) -> "TrendModel":
        levels = self.location.levels
        location = Predictor(levels, None, len(levels))
        return replace(self, trend=LEVELS, logarithmic=self.family.positive, location=location)

    def parameters(self, points: Array) -> dict[str, Array]:
        """Return the parameters as a user sees them."""
        family, levels = self.family, self.location.levels
        if self.trend is None:
            return family.parameters(*self.m_and_spread(points, levels[0, ...]))
        first, second = points[..., : self.location.size], points[..., self.location.size :]

        def at_levels(name: str, values: Array) -> dict[str, Array]:
            return {f"{name} at {number(level)}": values[..., at] for at, level in enumerate(levels.tolist())}

        if self.trend == LEVELS:
            found = at_levels(family.m, np.exp(first) if self.logarithmic else first)
        else:
            found = dict(zip("abc", self.location.plain(first), strict=False))
        if not family.spread:
            return found
        if self.spread == TREND:
            return found | dict(zip(("spread_a", "spread_b"), self.log_spread.plain(second), strict=True))
        stated = family.stated_spread(np.exp(second))
        return found | (
            at_levels(family.spread, stated) if self.spread == LEVELS else {family.spread: stated[..., 0]}
        )

    def text(self, point: Array) -> str:
        """Write the fit as in "ln(scale) = 12.1 - 1.52 ln s, shape = 3.02"."""
        family, given = self.family, {key: float(value) for key, value in self.parameters(point).items()}

        def equation(left: str, keys: list[str], variable: str | None) -> str:
            constant, *others = (given.pop(key) for key in keys)
            factors = ["/ s" if variable == "1/s" else variable, f"({variable})^2"]
            terms = (
                f" {'-' if c < 0 else '+'} {abs(c):.6g} {x}" for c, x in zip(others, factors, strict=False)
            )
            return f"{left} = {constant:.6g}{''.join(terms)}"

        before, after = [], []
        if self.trend in TRENDS:
            left = f"ln({family.m})" if self.logarithmic else family.m
            before.append(equation(left, list("abc"[: self.location.size]), self.location.variable))
        if self.spread == TREND:
            left = "ln(1/shape)" if family.spread == "shape" else f"ln({family.spread})"
            after.append(equation(left, ["spread_a", "spread_b"], self.log_spread.variable))
        rest = (
            f"{key} = {value:.6g}" for key, value in given.items() if key != "location" or not family.positive
        )
        return ", ".join([*before, *rest, *after])


def trend_model(family: TrendFamily, trend: str | None, spread: str, levels: Array) -> TrendModel:
    form = TRENDS.get(trend or "", Trend("s", 0, family.positive))
    separate = Predictor(levels, None, len(levels))
    location = separate if trend == LEVELS else Predictor(levels, form.variable, form.degree + 1)
    size = 0 if not family.spread else 2 if spread == TREND else 1
    log_spread = separate if spread == LEVELS else Predictor(levels, form.variable if size > 1 else "s", size)
    return TrendModel(family, trend, spread, form.logarithmic, location, log_spread)


@dataclass(frozen=True, eq=False)
class FittedTrend:
    """The fitted distribution as a function of the stress.

    Call it with a stress to get the distribution there, or pass it as a `strength` or a `lifetime`.
    """

    _model: TrendModel
    _points: Array
    """The parameters of the trend. Several rows give a distribution with array parameters."""
    _tested_range: tuple[float, float] | None = None
    """A part or a component warns if its stress leaves this range."""

    @property
    def _shape(self) -> Shape:
        return self._points.shape[:-1]

    def _pick(self, index: Any, shape: Shape) -> "FittedTrend":
        """Some of the draws, numbered as in `shape` flattened."""
        rows = of_models(np.arange(math.prod(self._shape)).reshape(self._shape), index, shape)
        # One draw alone has no tested range, so that it is still told from an estimate.
        tested = self._tested_range if np.ndim(rows) else None
        return replace(self, _points=self._points.reshape(-1, self._model.size)[rows], _tested_range=tested)

    @np.errstate(all="ignore")
    def __call__(self, stress: ArrayLike) -> Any:
        model, at = self._model, floats(stress, "stress")
        in_positive = model.location.variable in ("ln s", "1/s")
        if (outside := np.isinf(at) | (in_positive & (at <= 0))).any():
            raise ModelError(
                f"the {model.trend} trend needs a {'positive' if in_positive else 'finite'} stress, not "
                f"{at[outside][0]:g}. Choose another trend, or a stress that stays in that range."
            )
        m, spread = model.m_and_spread(self._points, at)
        # In a draw, a line that has come down to 0 means a value of 0, which is the limit there.
        if (
            self._points.ndim == 1
            and self._tested_range
            and model.family.positive
            and not model.logarithmic
            and (m <= 0).any()
        ):
            raise ModelError(
                f"the linear trend gives a {model.family.m} of {m[m <= 0][0]:.4g} at the stress "
                f"{at[m <= 0][0]:g}, but it must be positive. The trend 'exponential' stays positive."
            )
        m = np.clip(m, _EXTREMES[0] if model.family.positive else -_EXTREMES[1], _EXTREMES[1])
        return model.family.member(*map(np.asarray, np.broadcast_arrays(m, np.clip(spread, *_EXTREMES))))

    def __repr__(self) -> str:
        inner = self._model.text(self._points) if self._points.ndim == 1 else f"{len(self._points):,} draws"
        return f"{self._model.family.name}({inner})"


@dataclass(frozen=True, eq=False)
class EmpiricalLevels:
    """The function from a tested stress to the distribution of its specimens."""

    by_level: Mapping[float, UGF]

    def __call__(self, stress: ArrayLike) -> UGF:
        at, levels = floats(stress, "stress"), np.array(list(self.by_level))
        if at.ndim:
            raise ModelError(f"an empirical fit takes one stress at a time, not {quote(stress)}.")
        return self.by_level[float(levels[level_index(levels, at)])]

    def __repr__(self) -> str:
        return f"empirical(at {listing(map(number, self.by_level))})"
