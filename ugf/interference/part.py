"""One part under stress."""

import copy
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from ugf.algebra.conditional import ConditionalUGF
from ugf.algebra.plain import UGF
from ugf.conditional.pair import Pair
from ugf.conditional.tested_range import warn_outside_tested_range
from ugf.discretization.settings import METHODS, Settings
from ugf.expressions.repeated import one_load, repeated_loads
from ugf.interference.dependence_bounds import dependence_bounds, sure_chances
from ugf.interference.model import part_model
from ugf.interference.results import Bracket, Result
from ugf.interference.solvers.bracket import bracket_of, stacked
from ugf.interference.solvers.discretized import DiscretePart, compare_discretizations, discretized, measured
from ugf.interference.solvers.dispatch import margins_of, solve_part
from ugf.interference.solvers.formulas import (
    bracket_of_formulas,
    checked_estimate,
    discretized_formulas,
    within_bracket,
)
from ugf.interference.solvers.monte_carlo import sample_part
from ugf.numerics.broadcasting import models_shape
from ugf.numerics.display import argument_text, facts_html, listed
from ugf.numerics.errors import ModelError, quote, warn
from ugf.numerics.values import Array, floats

if TYPE_CHECKING:
    from ugf.copulas import Copula
    from ugf.interference.service.part import ServicePart


class StressStrength:
    """A part that survives when its strength is greater than its stress. A tie fails.

    If a parameter is an array, each entry is a model of its own, and the results are arrays.

    Parameters
    ----------
    stress : float, UGF, distribution or expression
        The load. A distribution comes from `ugf.dist` or SciPy, and an expression is made of `Variable`s.
        A load that comes many times is made by `repeated`.
    strength : float, UGF, distribution, expression, ConditionalUGF or callable
        What the part can bear, in the unit of the stress. A function takes the stress, and returns a number,
        a `UGF` or a distribution.
    copula : ugf.copulas.Copula, optional
        Joins the two margins. In C(u, v), u is the rank of the stress and v that of the strength.
    degradation : callable, optional
        A function from the time to a factor on the strength. The part has failed by a time if a load has
        ever reached its strength. At a factor of 0 or less, any load fails it.

    Examples
    --------
    >>> from ugf import dist
    >>> load = UGF({80: 0.2, 90: 0.6, 100: 0.2})
    >>> part = StressStrength(stress=load, strength=lambda s: dist.normal(mean=210 - s, sd=10))
    >>> round(part.evaluate().reliability, 6)
    0.967459
    >>> round(part.discretize(bins=6, sigmas=3, decimals=2).evaluate().reliability, 6)
    0.968
    """

    __slots__ = (
        "_binned",
        "_copula",
        "_model",
        "_original",
        "_proof",
        "_service",
        "_settings",
        "_strength",
        "_stress",
        "_time",
    )

    def __init__(
        self, *, stress: Any, strength: Any, copula: "Copula | None" = None, degradation: Any = None
    ) -> None:
        self._stress, self._strength, self._copula = stress, strength, copula
        self._service: ServicePart | None = None
        self._time: Array | None = None
        if degradation is not None or repeated_loads(stress, strength):
            from ugf.interference.service import part  # most parts need none of it

            self._service = part.ServicePart(stress, strength, copula, degradation)
        # That of the original, in a discretised part; and that of one load on a new part, in service.
        self._model = self._service.model if self._service else part_model(stress, strength, copula)
        warn_outside_tested_range(strength, one_load(stress), "strength")
        self._original: StressStrength | None = None
        self._settings: Settings | None = None
        self._binned: list[DiscretePart] = []
        self._proof: Bracket | None = None  # of formulas that were discretised to a tolerance

    @property
    def stress(self) -> Any:
        """The stress, as given or as discretised."""
        return self._stress

    @property
    def strength(self) -> Any:
        """The strength, as given or as discretised."""
        return self._strength

    @property
    def copula(self) -> "Copula | None":
        """The copula, if one was given. In a discretised part it has gone into the table of the strength."""
        return self._copula

    @property
    def degradation(self) -> Any:
        """The function from the time to a factor on the strength, if one was given."""
        return self._service and self._service.degradation and self._service.degradation.function

    def evaluate(self, *, time: Any = None) -> Result:
        """Find R = P(strength > stress) and the failure probability.

        Parameters
        ----------
        time : float or array_like, optional
            The time in service. It is needed for a `degradation`, and for loads that come at a `rate`. An
            array gives a curve.

        Returns
        -------
        Result
            The `error` of a discretised part is its distance from the undiscretised answer. For formulas
            discretised to a tolerance, it reaches both ends of the proved bracket.

        Examples
        --------
        >>> from ugf import dist
        >>> part = StressStrength(stress=dist.normal(mean=6, sd=1), strength=dist.normal(mean=7, sd=2))
        >>> round(part.evaluate().reliability, 6)
        0.67264
        """
        times = self._time if time is None else _checked_time(time)
        if times is not None and not self._is_timed:
            warn("`time` has no effect, since the part has no `degradation` and no load with a `rate`.")
        if self._service:
            return self._service.solve(times)
        found = self._at_one_moment()
        if times is None or not times.ndim:
            return found
        shape = models_shape([self._model.shape, times.shape], "the part and the time")
        columns = (each + np.zeros(shape) for each in (found.reliability, found.failure, found.error))
        return Result(next(columns), next(columns), next(columns), found.method)

    def _at_one_moment(self) -> Result:
        if self._proof:
            return within_bracket(self._proof, self._binned)
        exact = solve_part(self._model)
        return measured(self._binned, self._settings, exact) if self._settings else exact

    def discretize(
        self,
        *,
        bins: int | None = None,
        sigmas: float | None = None,
        tail: float | None = None,
        method: str = "midpoint",
        decimals: int | None = None,
        tolerance: float | None = None,
    ) -> "StressStrength":
        """Put whatever is continuous in bins.

        Parameters
        ----------
        bins : int, optional
            The number of bins of each continuous quantity.
        sigmas : float, optional
            The bins cover the mean ± so many standard deviations.
        tail : float, optional
            Instead of `sigmas`: the probability beyond each end. By default the range grows with `bins`.
        method : str, default "midpoint"
            Where the bins and their values lie: a method of `ugf.discretize`, or "aligned", which cuts the
            strength at the stress and puts the levels of a continuous stress where failure happens.
        decimals : int, optional
            Round the masses to so many decimals, and then rescale them.
        tolerance : float, optional
            Instead of all the above: place bins until the bracket on failure is narrower than
            tolerance × failure.

        Returns
        -------
        StressStrength
            A discrete part. One that was discrete from the start is unchanged. Formulas in which a
            variable repeats take only `tolerance`, and then have a bracket but no table.

        Examples
        --------
        >>> from ugf import dist
        >>> part = StressStrength(stress=dist.normal(mean=6, sd=1), strength=dist.normal(mean=7, sd=2))
        >>> len(part.discretize(bins=6, sigmas=3).stress)
        6
        """
        self._require_one_moment("discretize")
        settings = Settings(bins, sigmas, tail, method, decimals, tolerance)
        original = self._original or self
        if original._is_discrete:
            return self
        proof = None
        if self._model.pair is None and settings.tolerance is not None:
            proof, models = discretized_formulas(self._model, settings)
        else:
            models = [discretized(model, settings) for model in self._margins("discretize").models()]
        part = object.__new__(StressStrength)
        part._model, part._proof, part._service, part._time = self._model, proof, None, self._time
        part._original, part._settings, part._binned = original, settings, models
        given = original._stress, original._strength, original._copula
        is_table = models and not self._model.shape
        part._stress, part._strength, part._copula = (*models[0][:2], None) if is_table else given
        return part

    def table(self) -> ConditionalUGF:
        """Tabulate the strength of a discrete part at each level of its stress.

        Returns
        -------
        ConditionalUGF
            The stress/strength table.

        Examples
        --------
        >>> part = StressStrength(stress=UGF({1: 0.5, 3: 0.5}), strength=UGF({2: 0.2, 4: 0.8}))
        >>> print(part.table().given(3))
        0.2 z^2 + 0.8 z^4
        """
        return self._discrete("table").table()

    def margin(self) -> UGF:
        """Find the distribution of strength − stress, for a discrete part.

        Returns
        -------
        UGF
            The safety margin, whose `sf(0)` is R.

        Examples
        --------
        >>> part = StressStrength(stress=UGF({1: 0.5, 3: 0.5}), strength=UGF({2: 0.2, 4: 0.8}))
        >>> print(part.margin())
        0.1 z^-1 + 0.5 z^1 + 0.4 z^3
        """
        return self._discrete("margin").margin()

    def bracket(
        self,
        *,
        bins: int | None = None,
        sigmas: float | None = None,
        tail: float | None = None,
        method: str = "midpoint",
        tolerance: float | None = None,
    ) -> Bracket:
        """Bound the undiscretised answer, with each bin's mass at its best and at its worst end.

        A discrete or discretised part needs no settings. Formulas of several continuous variables take only
        `tolerance`, which is 0.05 by default. Their bracket is proved by interval arithmetic. If the limits
        do not allow so narrow a bracket, a wider one comes with a `ModelWarning`.

        Parameters
        ----------
        bins : int, optional
            The number of bins of each continuous quantity.
        sigmas : float, optional
            The bins cover the mean ± so many standard deviations.
        tail : float, optional
            Instead of `sigmas`: the probability beyond each end. By default the range grows with `bins`.
        method : str, default "midpoint"
            Where the bins and their values lie: a method of `ugf.discretize`, or "aligned", which cuts the
            strength at the stress and puts the levels of a continuous stress where failure happens.
        tolerance : float, optional
            Instead of all the above: place bins until the bracket on failure is narrower than
            tolerance × failure.

        Returns
        -------
        Bracket
            Its `reliability` and `failure` are each (low, high).

        Examples
        --------
        >>> from ugf import dist
        >>> part = StressStrength(stress=dist.normal(mean=6, sd=1), strength=dist.normal(mean=7, sd=2))
        >>> low, high = part.bracket(tolerance=1e-3).failure
        >>> low <= part.evaluate().failure <= high <= 1.001 * low
        True
        """
        self._require_one_moment("bracket")
        unset = method == "midpoint" and all(setting is None for setting in (bins, sigmas, tail, tolerance))
        if unset and (self._proof or (self._is_discrete and self._model.pair)):
            return self._own_bracket()
        if self._model.pair is None:
            given = (
                Settings(tolerance=0.05) if unset else Settings(bins, sigmas, tail, method, None, tolerance)
            )
            return bracket_of_formulas(self._model, given)
        settings = Settings(bins, sigmas, tail, method, None, tolerance)
        pair = self._model.exact_pair("a bracket")
        return stacked([bracket_of(model, settings) for model in pair.models()], pair.shape)

    def discretization_errors(
        self,
        *,
        bins: Iterable[int] = (6, 12, 24, 48, 96),
        methods: Iterable[str] = METHODS,
        sigmas: float | None = None,
        tail: float | None = None,
        decimals: int | None = None,
    ) -> list[dict[str, Any]]:
        """Compare each method of discretisation at each number of bins.

        By default, a part that is already discretised keeps its own `sigmas` or `tail`.

        Parameters
        ----------
        bins : iterable of int, default (6, 12, 24, 48, 96)
            The numbers of bins.
        methods : iterable of str, default ("midpoint", "centroid", "quantile")
            The methods of `discretize`, which also has "gauss" and "aligned".
        sigmas : float, optional
            The bins cover the mean ± so many standard deviations.
        tail : float, optional
            Instead of `sigmas`: the probability beyond each end. By default the range grows with `bins`.
        decimals : int, optional
            Round the masses to so many decimals, and then rescale them.

        Returns
        -------
        list of dict
            Rows for `pandas.DataFrame`, with `method`, `bins`, `reliability`, `failure`, `error` (against
            the undiscretised answer), `relative_error` (of `failure`, above 0 where it is overstated),
            `bracket_width` and `terms` (of the margin).

        Examples
        --------
        >>> from ugf import dist
        >>> part = StressStrength(stress=dist.normal(mean=6, sd=1), strength=dist.normal(mean=7, sd=2))
        >>> [row["terms"] for row in part.discretization_errors(bins=[4, 8], methods=["quantile"])]
        [16, 64]
        """
        self._require_one_moment("discretization_errors")
        self._require_one_model("discretization_errors")
        if (self._original or self)._is_discrete:
            raise ModelError(
                "the stress and the strength are both discrete, so there is nothing to discretise."
            )
        if self._settings and sigmas is None and tail is None:
            sigmas, tail = self._settings.sigmas, self._settings.tail
        pair = self._model.exact_pair("discretization_errors")
        return compare_discretizations(pair, bins, methods, sigmas, tail, decimals)

    def dependence_bounds(self) -> Bracket:
        """Bound R for these two margins, under any dependence at all.

        With F and G the distribution functions of the stress and the strength,
        sup [F(t) − G(t)] ≤ R ≤ 1 − sup [G(t) − F(t⁻)]. A discretised part gives those of its original.

        Returns
        -------
        Bracket
            The narrowest bounds that hold for every copula.

        Examples
        --------
        >>> from ugf import dist
        >>> part = StressStrength(stress=dist.normal(mean=6, sd=1), strength=dist.normal(mean=7, sd=2))
        >>> [round(bound, 4) for bound in part.dependence_bounds().reliability]
        [0.3451, 0.9551]
        """
        self._require_one_moment("dependence_bounds")
        return dependence_bounds(self._model.exact_pair("dependence_bounds"))

    def bounding_copulas(self) -> "tuple[Copula, Copula]":
        """Find the copulas that reach the `dependence_bounds`.

        The second copula can fall short of the upper bound: where it makes strength and stress equal, the
        part fails.

        Returns
        -------
        tuple of Copula
            The copula with the least R, and the one with the most.

        Examples
        --------
        >>> from ugf import dist
        >>> part = StressStrength(stress=dist.normal(mean=6, sd=1), strength=dist.normal(mean=7, sd=2))
        >>> least, _ = part.bounding_copulas()
        >>> worst = StressStrength(stress=part.stress, strength=part.strength, copula=least)
        >>> round(worst.evaluate().reliability, 4)
        0.3451
        """
        from ugf.copulas.extremal import Greatest, Least

        self._require_one_moment("bounding_copulas")
        survives, fails = sure_chances(self._model.exact_pair("bounding_copulas"))
        return Least(reliability=survives), Greatest(reliability=fails.flipped())

    def sample(self, size: int, rng: Any = None) -> tuple[Array, Array]:
        """Draw random pairs of stress and strength.

        Parameters
        ----------
        size : int
            The number of pairs.
        rng : int or numpy.random.Generator, optional
            The seed. Without one, each call gives other values.

        Returns
        -------
        tuple of numpy.ndarray
            The stresses and the strengths, each of `size` rows. Array parameters add further axes.

        Examples
        --------
        >>> part = StressStrength(stress=UGF({1: 0.5, 3: 0.5}), strength=UGF({2: 0.2, 4: 0.8}))
        >>> [side.shape for side in part.sample(100, rng=1)]
        [(100,), (100,)]
        """
        self._require_one_moment("sample")
        model = self._model
        models: Iterable[Any] = [each.pair for each in self._binned]
        if not models and model.pair:
            models = model.pair.models()
        elif not models:  # a copula needs the two margins, and other formulas are drawn as they are written
            models = [(each.copula and margins_of(each)) or each for each in model.limit_states]
        return sample_part(models, model.shape, size, rng)

    def __repr__(self) -> str:
        original, given = self._original or self, vars(self._settings) if self._settings else {}
        text = argument_text(original._strength)
        settings = ", ".join(
            f"{key}={value!r}" for key, value in given.items() if value not in (None, "midpoint")
        )
        text += f", copula={original._copula!r}" if original._copula else ""
        if self.degradation:
            text += f", degradation=<function {getattr(self.degradation, '__name__', 'of time')}>"
        return f"StressStrength(stress={original._stress!r}, strength={text})" + (
            settings and f".discretize({settings})"
        )

    def _repr_html_(self) -> str:
        original = self._original or self
        given = {key: getattr(original, key) for key in ("stress", "strength", "copula", "degradation")}
        facts = [(key.capitalize(), argument_text(each)) for key, each in given.items() if each is not None]
        if self._settings:
            settings = vars(self._settings).items()
            facts.append(
                ("Discretised", ", ".join(f"{key}={each}" for key, each in settings if each is not None))
            )
        if self._time is not None:
            facts.append(("Time", listed(self._time)))
        if isinstance(self._strength, ConditionalUGF) and self._strength is original._strength:
            return facts_html(
                [fact for fact in facts if fact[0] != "Strength"], self._strength._grid("strength")
            )
        return facts_html(facts)

    @property
    def _in_service(self) -> bool:
        """Whether its load is repeated or its strength degrades."""
        return self._service is not None

    @property
    def _is_timed(self) -> bool:
        return self._service is not None and self._service.is_timed

    def _with_time(self, time: Any) -> "StressStrength":
        """The same part, which is evaluated at this time by default."""
        part = copy.copy(self)
        part._time = None if time is None else _checked_time(time)
        return part

    def _require_one_moment(self, what: str) -> None:
        if self._service:
            raise ModelError(
                f"{what} describes one load on a new part, but this part has a `repeated` load or a "
                "`degradation`. Use evaluate(), or leave those out."
            )

    @property
    def _has_margins(self) -> bool:
        if self._service:
            return False
        return self._model.pair is not None and self._model.pair.conditional.marginal is not None

    @property
    def _is_discrete(self) -> bool:
        pair = self._model.pair
        if pair and pair.long_tailed and not self._binned:
            return False  # it has no table and no margin to show
        return bool(self._binned) or not (not pair or pair.continuous or pair.pick(0).at_levels().continuous)

    @property
    def _has_bracket(self) -> bool:
        """Whether it is discretised, from distributions that are exact or with a proof."""
        return self._proof is not None or (self._settings is not None and self._model.pair is not None)

    def _undiscretized(self) -> Result:
        """The answer without bins. If the proved bracket contradicts the estimate, the bracket wins."""
        original = self._original or self
        return checked_estimate(self._model, self._proof) if self._proof else original.evaluate()

    def _own_bracket(self) -> Bracket:
        """The bracket of the bins that this part has."""
        if self._proof:
            return self._proof
        models = list(self._model.exact_pair("a bracket").models())
        if self._settings:
            pairs = zip(self._binned, models, strict=True)
            brackets = [own.bracket or bracket_of(model, self._settings) for own, model in pairs]
        else:
            brackets = [bracket_of(model, None) for model in models]
        return stacked(brackets, self._model.shape)

    def _margins(self, what: str) -> Pair:
        """The two distributions, of which one may have been composed in bins."""
        model = self._model
        composed = None if model.pair or model.shape else margins_of(model.limit_states[0])
        return composed or model.exact_pair(what)

    def _discrete(self, what: str) -> DiscretePart:
        self._require_one_moment(what)
        self._require_one_model(what)
        if not self._is_discrete:
            self._margins(what)  # so that discretize is suggested only where it would work
            raise ModelError(f"a continuous part has no {what}. Use discretize(bins=...).{what}().")
        return self._binned[0] if self._binned else discretized(self._model.exact_pair(what), None)

    def _require_one_model(self, what: str) -> None:
        if self._model.shape:
            raise ModelError(
                f"{what} needs one model, but array parameters make this {math.prod(self._model.shape):,}. "
                "Give each parameter as one number."
            )


def _checked_time(value: Any) -> Array:
    time = floats(value, "time")
    if not (time.size and np.isfinite(time).all() and (time >= 0).all()):
        raise ModelError(f"time must be finite and not negative, not {quote(value)}.")
    return time
