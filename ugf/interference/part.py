"""One part under stress."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from ugf.algebra.conditional import ConditionalUGF
from ugf.algebra.plain import UGF
from ugf.discretization.settings import METHODS, Settings
from ugf.interference.binned import Binned, binned, bracket_of, measured
from ugf.interference.bounds import dependence_bounds, sure_chances
from ugf.interference.brackets import at_levels, stacked
from ugf.interference.comparison import compared
from ugf.interference.formulas.problem import problem_of
from ugf.interference.results import Bracket, Result
from ugf.interference.sampling import sampled
from ugf.numerics.errors import ModelError
from ugf.numerics.values import Array

if TYPE_CHECKING:
    from ugf.copulas import Copula


class StressStrength:
    """A part that survives when its strength is greater than its stress. A tie fails.

    Each is a number, a `UGF`, a distribution from `ugf.dist` or SciPy, or an expression of variables.
    The strength may also be a `ConditionalUGF`, or a function from the stress to any of the first three.
    A `copula` joins two margins instead: in C(u, v), u is the rank of the stress and v that of the strength.
    Array parameters mean many models, and give arrays of results.

    >>> from ugf import dist
    >>> load = UGF({80: 0.2, 90: 0.6, 100: 0.2})
    >>> part = StressStrength(stress=load, strength=lambda s: dist.normal(mean=210 - s, sd=10))
    >>> round(part.evaluate().reliability, 6)
    0.967459
    >>> round(part.discretize(bins=6, sigmas=3, decimals=2).evaluate().reliability, 6)
    0.968
    """

    __slots__ = ("_binned", "_copula", "_original", "_problem", "_settings", "_strength", "_stress")

    def __init__(self, *, stress: Any, strength: Any, copula: "Copula | None" = None) -> None:
        self._stress, self._strength, self._copula = stress, strength, copula
        self._problem = problem_of(stress, strength, copula)  # of the original, in a discretised part
        self._original: StressStrength | None = None
        self._settings: Settings | None = None
        self._binned: list[Binned] = []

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

    def evaluate(self) -> Result:
        """R = P(strength > stress) and the failure probability, with their `method` and `error`.

        The `error` of a discretised part is its distance from the undiscretised answer.
        """
        exact = self._problem.solved()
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
        """The part with whatever is continuous in bins. One that was discrete from the start is unchanged.

        Give `bins`, with the other settings of `ugf.discretize`. Or give `tolerance` alone, which places
        bins where they matter until the bracket on failure is narrower than tolerance × failure.
        """
        settings = Settings(bins, sigmas, tail, method, decimals, tolerance)
        original = self._original or self
        if original._is_discrete:
            return self
        models = [binned(model, settings) for model in self._problem.composed("discretize").models()]
        part = object.__new__(StressStrength)
        part._problem = self._problem
        part._original, part._settings, part._binned = original, settings, models
        given = self._stress, self._strength, self._copula
        part._stress, part._strength, part._copula = given if self._problem.shape else (*models[0][:2], None)
        return part

    def table(self) -> ConditionalUGF:
        """The strength at each level of the stress, for a discrete part."""
        return self._discrete("table").table()

    def margin(self) -> UGF:
        """The distribution of strength − stress, for a discrete part. R is its `sf(0)`."""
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
        """Bounds that hold the undiscretised answer, from each bin's mass at its best and its worst end.

        The settings are those of `discretize`. A discrete or discretised part needs none.
        """
        unset = method == "midpoint" and all(setting is None for setting in (bins, sigmas, tail, tolerance))
        if unset and self._is_discrete:
            return self._own_bracket()
        settings = Settings(bins, sigmas, tail, method, None, tolerance)
        pair = self._problem.proven("a bracket")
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
        """A row for each method at each number of bins, ready for `pandas.DataFrame`.

        The keys are `method`, `bins`, `reliability`, `failure`, `error` (against the undiscretised
        answer), `bracket_width` and `terms` (of the margin). A discretised part lends its range.
        """
        self._require_one_model("discretization_errors")
        if (self._original or self)._is_discrete:
            raise ModelError(
                "the stress and the strength are both discrete, so there is nothing to discretise."
            )
        if self._settings and sigmas is None and tail is None:
            sigmas, tail = self._settings.sigmas, self._settings.tail
        return compared(self._problem.proven("discretization_errors"), bins, methods, sigmas, tail, decimals)

    def dependence_bounds(self) -> Bracket:
        """The least and the most that R can be for these two margins, under any dependence at all.

        With F and G the distribution functions of the stress and the strength,
        sup [F(t) − G(t)] ≤ R ≤ 1 − sup [G(t) − F(t⁻)]. A discretised part gives those of its original.

        >>> from ugf import dist
        >>> part = StressStrength(stress=dist.normal(mean=6, sd=1), strength=dist.normal(mean=7, sd=2))
        >>> [round(bound, 4) for bound in part.dependence_bounds().reliability]
        [0.3451, 0.9551]
        """
        return dependence_bounds(self._problem.proven("dependence_bounds"))

    def bounding_copulas(self) -> "tuple[Copula, Copula]":
        """The copulas that give the lower and the upper of the `dependence_bounds` on R.

        The upper bound may be only a supremum: where its copula makes strength and stress equal, they tie.
        """
        from ugf.copulas.extremal import Greatest, Least

        survives, fails = sure_chances(self._problem.proven("bounding_copulas"))
        return Least(reliability=survives), Greatest(reliability=fails.flipped())

    def sample(self, size: int, rng: Any = None) -> tuple[Array, Array]:
        """Random (stress, strength), each shaped (size, *models). `rng` is a seed or a NumPy generator."""
        models = [model.pair for model in self._binned] or self._problem.models()
        return sampled(models, self._problem.shape, size, rng)

    def __repr__(self) -> str:
        original, given = self._original or self, vars(self._settings) if self._settings else {}
        strength = original._strength
        text = f"<function {strength.__name__}>" if hasattr(strength, "__code__") else repr(strength)
        settings = ", ".join(
            f"{key}={value!r}" for key, value in given.items() if value not in (None, "midpoint")
        )
        text += f", copula={original._copula!r}" if original._copula else ""
        return f"StressStrength(stress={original._stress!r}, strength={text})" + (
            settings and f".discretize({settings})"
        )

    @property
    def _has_margins(self) -> bool:
        return self._problem.exact is not None and self._problem.exact.law.margin is not None

    @property
    def _is_discrete(self) -> bool:
        pair = self._problem.exact
        return bool(self._binned) or not (not pair or pair.continuous or pair.pick(0).at_levels().continuous)

    @property
    def _has_bracket(self) -> bool:
        """Whether it is discretised, from distributions that are exact."""
        return self._settings is not None and self._problem.exact is not None

    def _own_bracket(self) -> Bracket:
        """The bracket of the bins that this part has."""
        models = list(self._problem.proven("a bracket").models())
        if self._settings:
            pairs = zip(self._binned, models, strict=True)
            brackets = [own.bracket or bracket_of(model, self._settings) for own, model in pairs]
        else:
            brackets = [at_levels(model, None) for model in models]
        return stacked(brackets, self._problem.shape)

    def _discrete(self, what: str) -> Binned:
        self._require_one_model(what)
        if not self._is_discrete:
            self._problem.composed(what)  # so that discretize is suggested only where it would work
            raise ModelError(f"a continuous part has no {what}. Use discretize(bins=...).{what}().")
        return self._binned[0] if self._binned else binned(self._problem.proven(what), None)

    def _require_one_model(self, what: str) -> None:
        if self._problem.shape:
            raise ModelError(
                f"{what} needs one model, but array parameters make this {math.prod(self._problem.shape):,}. "
                "Give each parameter as one number."
            )
