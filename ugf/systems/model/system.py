"""A system, and the questions that can be put to it."""

from collections.abc import Callable
from functools import cache
from numbers import Real
from typing import TYPE_CHECKING, Any

from ugf.algebra.plain import UGF
from ugf.discretization.settings import Settings
from ugf.dist.base import Distribution
from ugf.expressions.columns import ColumnNode
from ugf.expressions.tree import Alias, Expression, Variable, apply, walk
from ugf.numerics.display import Grid, argument_text, facts_html, listed
from ugf.numerics.errors import ModelError, warn
from ugf.numerics.tabular import columns_of
from ugf.systems.analysis import Pruned, analyse
from ugf.systems.nodes.component import ComponentNode
from ugf.systems.options import Options
from ugf.systems.results import Ranking, SystemResult
from ugf.systems.solvers.dispatch import Evaluation

if TYPE_CHECKING:
    from ugf.systems.solvers.cut_sets.results import CutSets

_NO_OPTIONS = Options()


class System(Expression):
    """Components put together by `series`, `parallel`, `k_out_of_n`, `combine` or `network`.

    A system has a random performance. It succeeds when that meets the demand or, with none, is above 0.

    Examples
    --------
    >>> from ugf import Component, series
    >>> isinstance(series(Component("pump", reliability=0.9), Component("valve", reliability=0.8)), System)
    True
    """

    _options = _NO_OPTIONS
    _may_be_part = False
    """Whether its options only record an earlier question, so that a larger system may ignore them."""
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
        """Find R = P(performance ≥ demand) and the failure probability.

        Parameters
        ----------
        demand : float, array, UGF, distribution or expression, optional
            What the system must deliver. Without one, it succeeds when its performance is above 0.
        time : float or array, optional
            The time, for parts with `lifetime`, `mttf` or `transitions`. Without one, the steady state.
        resolution : float, optional
            Round each component's performance to this step, and bracket the answer.
        samples : int, optional
            Estimate the answer from so many random samples.
        rng : int or numpy.random.Generator, default 0
            The seed of the samples.

        Returns
        -------
        SystemResult
            Also has `expected_shortfall`, which is E max(demand − performance, 0), and any `bracket`.

        Examples
        --------
        >>> from ugf import Component, parallel
        >>> result = parallel(*Component("pump", performance=50, reliability=0.9).copies(2)).evaluate(80)
        >>> round(result.reliability, 9), round(result.expected_shortfall, 9)
        (0.81, 6.2)
        """
        options = self._options.updated(
            demand=demand, time=time, resolution=resolution, samples=samples, rng=rng
        )
        return Evaluation(self, options).evaluate()

    def performance(
        self,
        *,
        time: Any = None,
        resolution: float | None = None,
        samples: int | None = None,
        rng: Any = None,
    ) -> UGF:
        """Find the distribution of the performance.

        Parameters
        ----------
        time : float or array, optional
            The time, for parts with `lifetime`, `mttf` or `transitions`. Without one, the steady state.
        resolution : float, optional
            Round each component's performance to this step, and bracket the answer.
        samples : int, optional
            Estimate the answer from so many random samples.
        rng : int or numpy.random.Generator, default 0
            The seed of the samples.

        Returns
        -------
        UGF
            Each performance, with its probability.

        Examples
        --------
        >>> from ugf import Component
        >>> print(Component("pump", performance=50, reliability=0.9).performance())
        0.1 z^0 + 0.9 z^50
        """
        options = self._options.updated(time=time, resolution=resolution, samples=samples, rng=rng)
        return Evaluation(self, options).performance()

    def importance(
        self,
        demand: Any = None,
        *,
        time: Any = None,
        resolution: float | None = None,
        samples: int | None = None,
        rng: Any = None,
    ) -> Ranking:
        """Find the importance measures of each component.

        Parameters
        ----------
        demand : float, array, UGF, distribution or expression, optional
            What the system must deliver. Without one, it succeeds when its performance is above 0.
        time : float or array, optional
            The time, for parts with `lifetime`, `mttf` or `transitions`. Without one, the steady state.
        resolution : float, optional
            Round each component's performance to this step, and bracket the answer.
        samples : int, optional
            Estimate the answer from so many random samples.
        rng : int or numpy.random.Generator, default 0
            The seed of the samples.

        Returns
        -------
        Mapping
            The `Importance` of each component by its name, the largest Birnbaum measure first. Its
            `fussell_vesely` needs the cut sets, so it is only computed when it is read.

        Examples
        --------
        >>> from ugf import Component, series
        >>> line = series(Component("pump", reliability=0.9), Component("valve", reliability=0.8))
        >>> {name: round(each.birnbaum, 9) for name, each in line.importance().items()}
        {'valve': 0.9, 'pump': 0.8}
        """
        options = self._options.updated(
            demand=demand, time=time, resolution=resolution, samples=samples, rng=rng
        )

        @cache
        def from_cut_sets() -> Callable[[str], Any]:
            from ugf.systems.solvers.cut_sets.results import fussell_vesely_of  # few callers read it

            return fussell_vesely_of(self, options)

        return Evaluation(self, options).importance()._with_fussell_vesely(lambda name: from_cut_sets()(name))

    def cut_sets(self, demand: Any = None, *, time: Any = None) -> "CutSets":
        """Find the minimal cut sets: the smallest sets of failed components that fail the system.

        They are those of the model as written, whatever `discretize`, `resolution` or `samples` it has.

        Parameters
        ----------
        demand : float, optional
            What the system must deliver. Without one, it succeeds when its performance is above 0.
        time : float, optional
            The time, for parts with `lifetime`, `mttf` or `transitions`. Without one, the steady state.

        Returns
        -------
        CutSets
            Its `count` is their number, and `most_probable(n)` lists some.

        Examples
        --------
        >>> from ugf import Component, parallel
        >>> sets = parallel(*Component("pump", performance=50, reliability=0.9).copies(3)).cut_sets(100)
        >>> sets.count, round(sets.most_probable(1)[0]["probability"], 9)
        (3, 0.01)
        """
        from ugf.systems.solvers.cut_sets.results import cut_sets_of  # `evaluate` starts sooner without it

        if time is not None and not analyse(self).timed:
            warn("`time` has no effect, since no component changes with time.")
        return cut_sets_of(self, self._options.updated(demand=demand, time=time))

    def lifetime(self, demand: Any = None) -> Distribution:
        """Find the distribution of the time to the first failure of the system.

        Parameters
        ----------
        demand : float, array, UGF, distribution or expression, optional
            What the system must deliver. A random demand is drawn once, and stays for the whole life.

        Returns
        -------
        ugf.dist.Distribution
            Its `mean()` is the MTTF, and `ppf(0.1)` the B10 life. It may be the `lifetime` of a `Component`.
            A system that may be failed from the start has `cdf(0)` above 0. One that may never fail has
            `sf(math.inf)` above 0, and an infinite mean.

        Examples
        --------
        >>> from ugf import Component, parallel
        >>> pumps = parallel(*Component("pump", performance=50, mttf=600).copies(3))
        >>> round(pumps.lifetime(demand=100).mean(), 6)
        500.0
        """
        from ugf.systems.solvers.over_time.lifetime import lifetime_of  # `evaluate` starts sooner without it

        return lifetime_of(self, self._options.updated(demand=demand))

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
            Where the bins and their values lie: a method of `ugf.discretize`, or "aligned", which cuts each
            strength at its stress and puts the levels of each load where the system fails.
        decimals : int, optional
            Round the masses to so many decimals, and then rescale them.
        tolerance : float, optional
            Instead of all the above: place bins until the bracket on failure is narrower than
            tolerance × failure.

        Returns
        -------
        System
            Its results have a `bracket` that holds the undiscretised answer.

        Examples
        --------
        >>> from ugf import Component, dist
        >>> unit = Component("unit", performance=dist.normal(mean=10, sd=1))
        >>> [round(end, 3) for end in unit.discretize(bins=6, sigmas=3).evaluate(8.5).bracket.failure]
        [0.023, 0.159]
        """
        return self._with(settings=Settings(bins, sigmas, tail, method, decimals, tolerance))

    def _repr_html_(self) -> str:
        nodes, options = walk([self]), self._options
        parts = [node for node in nodes if isinstance(node, ComponentNode)]
        facts = [] if isinstance(self, ComponentNode) else [("System", str(self))]
        if options.demand is not None:
            facts.append(("Demand", str(options.demand)))
        if options.time is not None:
            facts.append(("Time", listed(options.time)))
        if options.approximations:
            facts.append(("Approximation", ", ".join(options.approximations)))
        stated = [part._stated_keys() if isinstance(part, System) else {} for part in parts]
        columns = {"component": parts} | columns_of(stated)

        def written(value: Any) -> str:
            if isinstance(value, Real):
                return f"{float(value):.15g}"
            return (
                "" if value is None else str(value) if isinstance(value, Expression) else argument_text(value)
            )

        grids = [Grid.of(columns, "", **dict.fromkeys(columns, written))] if parts else []
        return facts_html(facts, *grids, *_variables_grid(nodes))

    def _stated_keys(self) -> dict[str, Any]:
        """What the user gave for a component."""
        return {}

    def _with(self, **options: Any) -> "System":
        """The same system, with these as the defaults of its questions."""
        result = Structure(self)
        result._options = self._options.updated(**options)
        return result

    @property
    def _components(self) -> list[ComponentNode]:
        return list(analyse(self).components.values())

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


def _variables_grid(nodes: list[Expression]) -> list[Grid]:
    """The table of the user's variables, if there are any. The row that pairs columns is not one of them."""

    def described(node: Expression) -> str:
        if isinstance(node, ColumnNode):
            return f"column {node.name}: {len(node.values):,} observations, paired by row"
        return str(node)

    rows = {node._arguments[0] for node in nodes if isinstance(node, ColumnNode)}
    named = [node for node in nodes if isinstance(node, Variable) and node not in rows]
    quantities = [described(node._arguments[0]) for node in named]
    return [Grid.of({"variable": named, "quantity": quantities})] if named else []


def as_system(expression: Expression, idle: tuple[Expression, ...] = (), size: int = 0) -> System:
    """The system whose performance is this expression."""
    system = Structure(expression, idle, size)
    # A large one is checked when it is used, or else a deep nest would cost its square.
    if system._size <= 64:
        analyse(system)
    return system


def as_part(part: Any) -> Any:
    if isinstance(part, System) and part._options is not _NO_OPTIONS and not part._may_be_part:
        raise ModelError(
            "a system that has its own demand, time or discretisation cannot be a part of another, where "
            "they would be lost. Give them to the whole system."
        )
    return part
