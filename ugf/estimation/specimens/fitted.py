"""A distribution fitted to specimens, with its table and its confidence bounds."""

from __future__ import annotations  # so that help() shows ArrayLike by its name

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ugf.algebra.conditional import ConditionalUGF
from ugf.algebra.polynomial import number
from ugf.discretization import discretize
from ugf.estimation.bootstrap import child_generator
from ugf.estimation.intervals import (
    LOWER,
    TWO_SIDED,
    Interval,
    check_draws,
    checked_level,
    tail_probabilities,
)
from ugf.estimation.selection import ranking_grids
from ugf.estimation.specification import EMPIRICAL, known_name
from ugf.estimation.specimens import bounds
from ugf.estimation.specimens.data import Specimens, product_limit
from ugf.estimation.specimens.pivots import noncentral_t_bound, pivotal_points
from ugf.estimation.specimens.regression import TrendEstimate, lack_of_fit
from ugf.estimation.specimens.trends import EmpiricalLevels, FittedTrend, level_index
from ugf.numerics import limits
from ugf.numerics.counts import count_of
from ugf.numerics.display import facts_html
from ugf.numerics.errors import ModelError, quote, warn
from ugf.numerics.tabular import Tabular, columns_of
from ugf.numerics.values import Array, floats


@dataclass(frozen=True, eq=False, repr=False)
class DistributionFit(Tabular):
    """A distribution fitted to specimens, as `ugf.fit_distribution` returns it.

    Parameters
    ----------
    _specimens, _family, _trend, _spread, _estimate, _ranking, _warnings : private
        Supplied by `ugf.fit_distribution`.

    Examples
    --------
    >>> import ugf
    >>> ugf.fit_distribution([9, 11, 7, 9], stress=[1, 1, 2, 2], family="normal", trend="linear").distribution
    normal(mean = 12 - 2 s, sd = 1)
    """

    _specimens: Specimens
    """The rows as fitted, in the user's order."""
    _family: str
    _trend: str | None
    """None for one sample."""
    _spread: str
    _estimate: TrendEstimate | None
    """None for the empirical family, which has no likelihood and no draws."""
    _ranking: tuple[dict[str, Any], ...] = ()
    """The candidates of "auto", best first: family, trend, free, log_likelihood, aic, bic, delta_aic, note.

    A candidate that could not be fitted comes last, with None for its numbers and the reason in its note.
    """
    _warnings: tuple[str, ...] = ()

    @cached_property
    def distribution(self) -> Any:
        """The function from a stress to the fitted distribution, or for one sample that distribution."""
        if self._estimate:
            return self._candidate(self._estimate.point, self._tested_range)
        by_level = {level: product_limit(self._at_level(level))[0] for level in self._levels.tolist()}
        return EmpiricalLevels(by_level) if self._trend else by_level[0.0]

    @property
    def parameters(self) -> dict[str, float]:
        """The estimates by name: the trend's "a", "b" and "c" and the spread, or the family's own."""
        found = self._estimate.model.parameters(self._estimate.point) if self._estimate else {}
        return {name: float(value) for name, value in found.items()}

    @property
    def log_likelihood(self) -> float | None:
        """The log-likelihood, on the scale of the data: `None` for the empirical family."""
        return self._estimate.log_likelihood if self._estimate else None

    @property
    def aic(self) -> float | None:
        """Akaike's criterion 2k − 2 log L, for k free parameters."""
        return self._estimate.aic if self._estimate else None

    @property
    def bic(self) -> float | None:
        """Schwarz's criterion k log n − 2 log L, for n specimens."""
        return self._estimate.bic if self._estimate else None

    def table(
        self,
        *,
        levels: ArrayLike | None = None,
        bins: int | None = None,
        sigmas: float | None = None,
        tail: float | None = None,
        method: str = "midpoint",
        decimals: int | None = None,
    ) -> Any:
        """Build the stress/strength table.

        Parameters
        ----------
        levels : array_like, optional
            The stresses of the table. By default they are the tested ones.
        bins : int
            The number of bins at each level. The empirical family needs none.
        sigmas, tail, method, decimals : optional
            As in `ugf.discretize`.

        Returns
        -------
        ConditionalUGF
            A row for each level. One sample gives a plain `UGF`, unless there are `levels`.

        Examples
        --------
        >>> import ugf
        >>> fit = ugf.fit_distribution([9, 11, 7, 9], stress=[1, 1, 2, 2], family="normal", trend="linear")
        >>> print(fit.table(bins=2, sigmas=2))
        (0, 0.5) z^7 + (0.5, 0.5) z^9 + (0.5, 0) z^11
        """

        def row(quantity: Any) -> Any:
            if not self._estimate:
                return quantity
            if bins is None:
                raise ModelError("a table needs bins, the number of bins at each level, as in table(bins=6).")
            return discretize(quantity, bins=bins, sigmas=sigmas, tail=tail, method=method, decimals=decimals)

        if levels is None and not self._trend:
            return row(self.distribution)
        stress = self._levels if levels is None else np.atleast_1d(floats(levels, "levels"))
        if stress.ndim > 1 or not stress.size:
            raise ModelError(f"levels must be a flat list of stresses, not {quote(levels)}.")
        at = self.distribution if self._trend else lambda _: self.distribution
        table = ConditionalUGF({level: row(at(level)) for level in stress.tolist()})
        self._warn_outside(stress)
        return table

    def basis(
        self,
        content: float = 0.9,
        level: float = 0.95,
        *,
        stress: ArrayLike | None = None,
        draws: int = 10_000,
        rng: Any = None,
    ) -> Any:
        """Compute a lower tolerance bound: the B-basis, or with `content=0.99` the A-basis.

        Parameters
        ----------
        content : float, default 0.9
            The share of the population that lies above the bound.
        level : float, default 0.95
            The confidence that it does.
        stress : float or array_like, optional
            Where the bound holds. A fit against stress needs it.
        draws : int, default 10000
            The number of pivotal draws. Complete normal and lognormal data need none.
        rng : int or numpy.random.Generator, optional
            The seed of the draws. By default each call draws afresh.

        Returns
        -------
        float or ndarray
            The bound at each stress, in the units of the values.

        Examples
        --------
        >>> import ugf
        >>> round(ugf.fit_distribution([98, 103, 101, 96, 102], family="normal").basis(), 2)
        90.07
        """
        content, level = checked_level(content, "content"), checked_level(level)
        draws = count_of(draws, "draws", least=2, limit=limits.REFITS)
        if stress is None and self._trend:
            raise ModelError(
                "the basis value depends on the stress. "
                f"Give one, as in basis(stress={number(float(self._levels[-1]))})."
            )
        if stress is not None and not self._trend:
            raise ModelError("this fit is of one sample, so its basis value takes no stress. Leave it out.")
        given = floats(0.0 if stress is None else stress, "stress")
        at = given.ravel()
        found: Any
        if not self._estimate:
            tested = self._levels[level_index(self._levels, at)]
            found = [bounds.order_statistic_bound(self._at_level(own), content, level) for own in tested]
        else:
            if self._trend:
                self.distribution(at)  # refuses a stress at which the fit has no distribution
            if (found := noncentral_t_bound(self._estimate, at, content, level)) is None:
                check_draws(draws, min(level, 1 - level))
                drawn = FittedTrend(self._estimate.model, self._points(draws, rng))
                found = [bounds.draw_quantiles(drawn(own).isf(content), 1 - level) for own in at]
        self._warn_outside(at)
        return np.reshape(found, given.shape) if given.ndim else float(found[0])

    def interval(
        self,
        function: Callable[[Any], Any],
        *,
        level: float = 0.95,
        side: str = TWO_SIDED,
        draws: int = 10_000,
        rng: Any = None,
    ) -> Interval:
        """Compute a confidence interval on the reliability of any model that uses this fit.

        Parameters
        ----------
        function : callable
            From a candidate for `distribution` to the result of a part or a system. It is given all the
            draws as one array of models. If it cannot take that, it is called once for each draw.
        level : float, default 0.95
            The confidence level.
        side : {"two-sided", "lower"}, default "two-sided"
            "lower" gives a lower bound alone.
        draws : int, default 10000
            The number of pivotal draws.
        rng : int or numpy.random.Generator, optional
            The seed of the draws. By default each call draws afresh.

        Returns
        -------
        Interval
            The tuple (low, high), which also has `failure` and `parameters`.

        Examples
        --------
        >>> import ugf
        >>> fit = ugf.fit_distribution([98, 103, 101, 96, 102], family="normal")
        >>> part = lambda d: ugf.StressStrength(stress=90, strength=d).evaluate()
        >>> round(fit.interval(part, side="lower", rng=1).low, 1)
        0.9
        """
        level, side = checked_level(level), known_name(side, "side", (TWO_SIDED, LOWER))
        draws = count_of(draws, "draws", least=2, limit=limits.REFITS)
        tail = tail_probabilities(level, side)[0]
        check_draws(draws, min(tail, 1 - tail))
        if not callable(function):
            raise ModelError(
                f"interval needs a function from a distribution to a result, not {quote(function)}. "
                "Write it as in lambda d: StressStrength(stress=load, strength=d).evaluate()."
            )
        bounds.result_probabilities(function(self.distribution))
        points = self._points(draws, rng)
        reliability, failure = bounds.probabilities_of_draws(function, self._candidate, points)
        drawn = {name: own for name, own in self._parametric.model.parameters(points).items() if np.ndim(own)}
        return bounds.pivotal_interval(reliability, failure, level, side, drawn)

    def _frame_columns(self) -> Mapping[str, Any]:
        model = {"family": self._family} | ({"trend": self._trend} if self._trend else {})
        rows = [model | {"parameter": key, "estimate": value} for key, value in self.parameters.items()]
        return columns_of(rows, *model, "parameter", "estimate")

    def _repr_html_(self) -> str:
        facts = [*zip(("Fit", "Model", "Criteria", "Test"), self._summary(), strict=False)]
        facts += [("Warning", note) for note in self._warnings]
        return facts_html(facts, *ranking_grids(self._ranking))

    def _summary(self) -> list[str]:
        specimens = self._specimens
        run_outs = specimens.size - specimens.failures
        head = f"{self._family} fit to {specimens.size:,} specimens" + (
            f" ({run_outs:,} censored)" if run_outs else ""
        )
        if self._trend:
            head += f" at {len(self._levels):,} levels: trend {self._trend}"
        lines = [head]
        if self._estimate:
            lines += [
                self._text,
                f"log-likelihood {self.log_likelihood:.6g}, AIC {self.aic:.6g}, BIC {self.bic:.6g}",
            ]
        if test := self._trend_test:
            lines.append(f"the trend against separate levels: p = {test['p_value']:.2g}")
        return lines

    def __repr__(self) -> str:
        lines = self._summary()
        if ranked := [row for row in self._ranking if row["aic"] is not None][:6]:
            ranks = (
                f"{row['family']} {row['trend'] or ''}".strip() + f" +{row['delta_aic']:.1f}"
                for row in ranked
            )
            lines.append(f"by AIC: {', '.join(ranks)}")
        return "\n  ".join([*lines, *(f"Warning: {note}" for note in self._warnings)])

    # What model files, commands and plots use.

    @cached_property
    def _levels(self) -> Array:
        """The tested stresses, ascending. One sample has the single level 0."""
        return np.unique(self._specimens.stress)

    @property
    def _tested_range(self) -> tuple[float, float] | None:
        return (float(self._levels[0]), float(self._levels[-1])) if self._trend else None

    @property
    def _text(self) -> str:
        """The fitted trend and spread, as in "ln(scale) = 12.1 - 1.52 ln s, shape = 3.02"."""
        return (
            self._estimate.model.text(self._estimate.point) if self._estimate else "the specimens as they are"
        )

    @cached_property
    def _trend_test(self) -> dict[str, float] | None:
        """The test against separate levels, if there can be one: statistic, degrees_of_freedom, p_value."""
        return lack_of_fit(self._estimate) if self._estimate else None

    def _draws(self, draws: int, rng: Any) -> Any:
        """Return one candidate for `distribution` whose parameters are arrays of `draws` pivotal draws.

        Draws of several fits can go through one model together if they share one Generator, or have
        different seeds. `bounds.pivotal_interval` turns the model's result into an interval.
        """
        return self._candidate(self._points(draws, rng))

    def _points(self, draws: int, rng: Any) -> Array:
        """Return pivotal draws of the coefficients. `_candidate` takes one row of them, or several."""
        return pivotal_points(self._parametric, draws, child_generator(rng))

    def _candidate(self, points: Array, tested_range: tuple[float, float] | None = None) -> Any:
        function = FittedTrend(self._parametric.model, points, tested_range)
        return function if self._trend else function(0.0)

    def _at_level(self, level: float) -> Specimens:
        return self._specimens.where(self._specimens.stress == level)

    @property
    def _parametric(self) -> TrendEstimate:
        if not self._estimate:
            raise ModelError(
                f"the {EMPIRICAL} family gives no confidence interval. Name a family, such as 'weibull'."
            )
        return self._estimate

    def _warn_outside(self, stress: Array) -> None:
        low, high = self._tested_range or (-np.inf, np.inf)
        for level in stress[(stress < low - 1e-12 * abs(low)) | (stress > high + 1e-12 * abs(high))][
            :1
        ].tolist():
            warn(
                f"the stress {number(level)} is outside the tested range, {number(low)} to {number(high)}. "
                "The result there rests on the trend alone."
            )
