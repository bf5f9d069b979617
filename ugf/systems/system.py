"""A system, and the questions that can be put to it."""

from typing import Any

from ugf.algebra.plain import UGF
from ugf.discretization.settings import Settings
from ugf.expressions.tree import Alias, Expression, apply
from ugf.numerics.errors import ModelError
from ugf.systems.options import Options
from ugf.systems.results import Ranking, SystemResult
from ugf.systems.solving import Problem
from ugf.systems.survey import Pruned, survey
from ugf.systems.unit import Unit
from ugf.systems.verdict import Verdict

_NO_OPTIONS = Options()


class System(Expression):
    """Has a random performance. Made by `series`, `parallel`, `k_out_of_n`, `combine` and `network`.

    It succeeds when its performance is at least the `demand` or, with no demand, above 0. The demand is a
    number, a distribution or an expression of variables. `time` applies to components with `mttf` or
    `transitions`. Past the exact limits, `resolution` rounds each component's performance to that step and
    brackets the answer, and `samples` estimates it by sampling, seeded by `rng` (default 0).
    """

    _options = _NO_OPTIONS
    _size = 1
    """Roughly how many parts it has."""

    def evaluate(
        self,
        demand: Any = None,
        *,
        time: Any = None,
        resolution: float | None = None,
        samples: int | None = None,
        rng: Any = None,
    ) -> SystemResult:
        """`reliability`, `failure`, `error`, `method`, `expected_shortfall` and any `bracket`.

        R = P(performance ≥ demand), and the expected shortfall is E max(demand − performance, 0).

        >>> from ugf import Component, parallel
        >>> result = parallel(*Component("pump", performance=50, reliability=0.9).copies(2)).evaluate(80)
        >>> round(result.reliability, 9), round(result.expected_shortfall, 9)
        (0.81, 6.2)
        """
        options = self._options.updated(
            demand=demand, time=time, resolution=resolution, samples=samples, rng=rng
        )
        return Problem(self, options).evaluate()

    def performance(
        self,
        *,
        time: Any = None,
        resolution: float | None = None,
        samples: int | None = None,
        rng: Any = None,
    ) -> UGF:
        """The distribution of the performance."""
        options = self._options.updated(time=time, resolution=resolution, samples=samples, rng=rng)
        return Problem(self, options).performance()

    def importance(
        self,
        demand: Any = None,
        *,
        time: Any = None,
        resolution: float | None = None,
        samples: int | None = None,
        rng: Any = None,
    ) -> Ranking:
        """The `Importance` of each component by its name, the largest Birnbaum measure first.

        >>> from ugf import Component, series
        >>> line = series(Component("pump", reliability=0.9), Component("valve", reliability=0.8))
        >>> {name: round(each.birnbaum, 9) for name, each in line.importance().items()}
        {'valve': 0.9, 'pump': 0.8}
        """
        options = self._options.updated(
            demand=demand, time=time, resolution=resolution, samples=samples, rng=rng
        )
        return Ranking(Problem(self, options).importance())

    def discretize(
        self,
        *,
        bins: int | None = None,
        sigmas: float | None = None,
        tail: float | None = None,
        method: str = "midpoint",
        decimals: int | None = None,
        tolerance: float | None = None,
    ) -> "System":
        """The system with whatever is continuous in bins. Its results have a `bracket` on the true answer.

        Give `bins`, with the other settings of `ugf.discretize`. Or give `tolerance` alone, which places
        bins where they matter until the bracket on failure is narrower than tolerance × failure.
        """
        return self._with(settings=Settings(bins, sigmas, tail, method, decimals, tolerance))

    def _with(self, **options: Any) -> "System":
        """The same system, with these as the defaults of its questions."""
        result = Structure(self)
        result._options = self._options.updated(**options)
        return result

    def _shared(self) -> dict[str, int]:
        return survey(Verdict(self, self._options.demand)).shared()

    @property
    def _components(self) -> list[Unit]:
        return list(survey(self).units.values())

    def _operate(self, name: str, *operands: Any) -> "System":
        return as_system(apply(name, *map(as_part, operands)))


class Structure(Alias, Pruned, System):
    """Any expression as a system. `idle` are parts that a network has pruned from it."""

    def __init__(self, expression: Expression, idle: tuple[Expression, ...] = (), size: int = 0) -> None:
        self._arguments, self._idle = (expression,), idle
        self._size = min(size + sum(getattr(part, "_size", 1) for part in expression._arguments), 10**9)

    def _written(self, arguments: list[str]) -> str:
        return arguments[0]

    def __repr__(self) -> str:
        return f"System({self})"


def as_system(expression: Expression, idle: tuple[Expression, ...] = (), size: int = 0) -> System:
    """The system whose performance is this expression."""
    system = Structure(expression, idle, size)
    # A large one is checked when it is used, or else a deep nest would cost its square.
    if system._size <= 64:
        survey(system)
    return system


def as_part(part: Any) -> Any:
    if isinstance(part, System) and part._options is not _NO_OPTIONS:
        raise ModelError(
            "a system that has its own demand, time or discretisation cannot be a part of another, where "
            "they would be lost. Give them to the whole system."
        )
    return part
