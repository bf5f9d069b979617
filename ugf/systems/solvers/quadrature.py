"""Continuous variables that are shared in a system: the nodes of a quadrature are their levels.

One backward pass gives the failure probability at every node of every such variable. The quadrature's own
error estimate then says which of its panels to split.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TypeVar

import numpy as np

from ugf.algebra.plain import UGF
from ugf.algebra.terms import Terms
from ugf.conditional.domain import IntegrationDomain
from ugf.conditional.integration import Panels, warn_if_uncertain
from ugf.expressions.columns import column
from ugf.expressions.conditioning import Adjoint
from ugf.expressions.ranges import ORDERINGS, name_of
from ugf.expressions.scores import Quantile
from ugf.expressions.tree import Expression, Source, sources, walk
from ugf.numerics import limits
from ugf.numerics.errors import DiagramLimitError, LimitError, ModelError, listing, quote, warn
from ugf.numerics.quadrature import TOLERANCE, estimate, nodes
from ugf.numerics.ranks import from_score
from ugf.numerics.values import LARGEST, Array
from ugf.systems.analysis import Analysis
from ugf.systems.nodes.component import ComponentNode
from ugf.systems.nodes.copula import substituted
from ugf.systems.nodes.lifetime import LEAST_FAILURE
from ugf.systems.nodes.states import Bins
from ugf.systems.nodes.stressed import Graded, StressDependent
from ugf.systems.nodes.top_event import Plan, TopEvent
from ugf.systems.results import Importance
from ugf.systems.solvers.breakpoints import Breakpoints, at_score, joint_domains
from ugf.systems.solvers.correlated_loads import (
    NARROW,
    CorrelatedBins,
    CorrelatedLevels,
    CorrelatedSource,
    with_ancestors,
    with_correlated_sources,
)
from ugf.systems.solvers.exact import (
    LEAST,
    Answer,
    Outcome,
    Solver,
    importances,
    rounding_error,
    solve_exactly,
)
from ugf.systems.solvers.marginalisation import marginalised
from ugf.systems.solvers.tabulation import performance_table

_SCORES = np.array([-9.0, -5, -2, 2, 5, 9])
"""The edges of the first panels."""
_GOLDEN = (math.sqrt(5) - 1) / 2
_TAILS = np.array([-28.0, -20, -14, 14, 20, 28])
_ROUNDS = 40
_ENOUGH = 1e-5
"""The relative error that is accepted where the quadrature's own tolerance is out of reach."""
_ROUGH = 1e-2
"""The most that is accepted of three correlated variables, whose estimate of error is very cautious."""
_COSTLY = 150_000
"""Points of one formula of several sources, past which a kink across them is not followed further."""
_PANELS = 20_000
_SPREADS = 9.0
"""The widest panel of a correlated variable, in standard deviations given its parents."""
_LARGE_RRW = 10.0
_REMEDY = "Use `discretize` or `samples`."

Root = TypeVar("Root", bound=Expression)
Solution = tuple[Array, Mapping[object, Adjoint]]
"""Some results, and the adjoint of each node with respect to them, relative to their size."""


class QuadratureSolver(Solver):
    """For a system in which stresses, strengths and the demand may be continuous."""

    @staticmethod
    def method(analysis: Analysis, plan: Plan) -> str:
        return f"{analysis.engine(plan)}, adaptive quadrature over what is continuous"

    def evaluate(self) -> Answer:
        found = integrate_system(self.top, self.can_give_up)
        error = found.error + self.analysis.roundoff * found.failure
        return Answer(*found[:3], error, self.method(self.analysis, self.top.plan))

    def performance(self) -> UGF:
        top = _prepared(TopEvent(self.top._arguments[0], None))
        root, variables = top._arguments[0], _variables(top, with_tails=True)
        if not variables:
            return UGF._from_terms(performance_table(root, self.top.plan)[1].terms)
        found: list[Terms] = []

        def solve(discrete: Expression) -> Solution:
            space, table = performance_table(discrete, self.top.plan, keep=True)
            found[:] = [table.terms]
            # Each mass counts in proportion to itself, and unevenly, so that their errors do not cancel.
            uneven = np.random.default_rng(0).uniform(1, 2, len(table.terms.mass))
            seed = uneven / np.maximum(table.terms.mass, 1e-30)
            return table.terms.mass, dict(space.adjoints(table, seed / (seed @ table.terms.mass)))

        _refine_panels(root, variables, solve, self.can_give_up)
        for variable in variables:
            variable.domain.remark(1e-6)
        return UGF._from_terms(found[0])

    def importance(self, wanted: Collection[str]) -> dict[str, Importance]:
        top = _prepared(self.top)
        variables = _variables(top, with_tails=True)
        if variables and wanted:
            # The integrals with a component held at one level may have jumps where that of F has none.
            _integrate(
                _held(top, wanted, 0.25 / len(wanted), 0.25 / len(wanted)), variables, self.can_give_up
            )
        discrete = _trusted(top, variables, self.can_give_up)[0] if variables else top
        found = importances(solve_exactly(discrete, wanted), wanted)
        # An F_best far below F comes from other stresses than F does, so it needs panels of its own.
        if rare := [name for name, each in found.items() if variables and _LARGE_RRW < each.rrw < math.inf]:
            for name in rare:
                try:
                    _integrate(_held(top, [name], 0.0, 1.0), variables)
                except LimitError:
                    warn(f"the rrw of {quote(name)} is rough, since its integral does not settle.")
            found = importances(solve_exactly(_on_nodes(top, variables), wanted), wanted)
        return found


def integrate_system(top: TopEvent, can_give_up: bool = False) -> Outcome:
    """The outcome, with the error of the quadrature."""
    top = _prepared(top)
    variables = _variables(top, with_tails=False)
    return _trusted(top, variables, can_give_up)[1] if variables else solve_exactly(top)


def refined(top: TopEvent) -> tuple[TopEvent, Outcome, dict[Source, tuple[Array, Bins]]]:
    """A marginalised system on its nodes, its outcome, and the edges and the node of each source's panels."""
    variables = _variables(top, with_tails=False)
    discrete, outcome = _trusted(top, variables, can_give_up=True)
    plain = [(each, each._bins) for each in variables if isinstance(each._bins, Bins)]
    return discrete, outcome, {each.source: (each.edges, bins) for each, bins in plain}


def solve_on_nodes(top: TopEvent, solve: Callable[[Expression], Solution]) -> None:
    """Call `solve` with the performance on ever finer nodes, until its results settle."""
    top = _prepared(top)
    if variables := _variables(top, with_tails=True):
        _refine_panels(top._arguments[0], variables, solve, can_give_up=False)
    else:
        solve(top._arguments[0])


def settled_on_nodes(top: TopEvent, quantity: Callable[[TopEvent], float]) -> float:
    """A quantity on the nodes that suit the failure probability, whose panels are halved until it settles."""
    top = _prepared(top)
    if not (variables := _variables(top, with_tails=True)):
        return quantity(top)
    discrete, outcome = _integrate(top, variables)
    rarer = min(outcome.failure, outcome.reliability)
    tolerance = max(1e-8, 10 * outcome.error / rarer if rarer else 0.0)
    found = quantity(discrete)
    for variable in variables:
        for _ in range(6):
            edges = variable.edges
            variable.cut((edges[:-1] + edges[1:]) / 2)
            before, found = found, quantity(_on_nodes(top, variables))
            if abs(found - before) <= tolerance * found:
                variable.edges = edges  # the nodes of several variables multiply
                break
        else:
            raise LimitError(f"the integral over {variable.source} does not settle. Give it a few levels.")
    return found


def _prepared(top: TopEvent) -> TopEvent:
    """The system with only those continuous sources that need a quadrature."""
    return marginalised(with_correlated_sources(top))


class _Variable(Panels):
    """One continuous source, with the panels over its normal score."""

    def __init__(
        self,
        source: Source,
        domain: IntegrationDomain,
        users: list[StressDependent],
        comparisons: list[Expression],
        demand: Expression,
    ) -> None:
        super().__init__(domain)
        self.source, self.size = source, 0
        self.cut(Breakpoints(source, self.domain).of(users, comparisons, demand))
        if isinstance(source, CorrelatedSource):
            self.cut(source.steps)

    @property
    def overflow(self) -> float:
        """The mass past the largest doubles, where every value is the same infinity."""
        below, above = self.source.quantity._tails(np.array([-LARGEST, LARGEST]))
        return float(below[0] + above[1])

    def on_nodes(
        self, known: Mapping[Source, tuple[Expression, Expression]]
    ) -> tuple[Expression, Expression]:
        """The source, and its score, as a choice among the nodes. The sources before it are `known`."""
        scores, mass = self.levels()
        self.size, self._bins = len(mass), self._choice(scores, mass, known)
        values = self.source.quantity._quantile(from_score(scores))
        return column(self._bins, values, str(self.source)), column(self._bins, scores, "score")

    def _choice(self, scores: Array, mass: Array, known: Mapping[Source, Sequence[Expression]]) -> Expression:
        return Bins(mass)

    def errors_in(self, adjoints: Mapping[object, Adjoint]) -> Array:
        found = adjoints.get(self._bins)
        return self.errors(found.excess) if found else np.zeros(len(self.edges) - 1)

    def outgrows(self, demand: Expression, shortfall: float) -> bool:
        """Whether the demand in the farthest tails still adds to the shortfall, which is then infinite."""
        if self.domain.fault or self.source not in sources(demand):
            return False
        ends = (at_score([demand], self.source, score)[0].values[-1] for score in self.domain[:2])
        return bool(max(ends) * self.domain.outside > TOLERANCE * shortfall + 1e-200)


class _CorrelatedVariable(_Variable):
    """A source whose masses follow the scores of others."""

    source: CorrelatedSource

    def _choice(self, scores: Array, mass: Array, known: Mapping[Source, Sequence[Expression]]) -> Expression:
        widths = nodes(self.edges[:-1], self.edges[1:])[1].ravel()
        return CorrelatedBins(self.source, scores, widths, [known[each][1] for each in self.source.parents])

    def errors_in(self, adjoints: Mapping[object, Adjoint]) -> Array:
        if not (found := adjoints.get(self._bins)):
            return np.zeros(len(self.edges) - 1)
        low, high = self.edges[:-1], self.edges[1:]
        widths = nodes(low, high)[1]
        excess, mass = (each.reshape(self.size, -1) for each in (found.excess, found.terms.mass))
        shares = np.einsum("ij,ij->i", excess, mass).reshape(widths.shape)
        errors = estimate(shares / np.maximum(widths, LEAST), low, high)[1]
        # The nodes of a wider panel miss the shape of the conditional density, so its mass is not trusted.
        means = np.einsum("ij,ij->j", excess, mass)
        for panel in np.flatnonzero(high - low > _SPREADS * self.source.spread):
            rows = slice(panel, None, len(low))
            errors[panel] += (np.abs(excess[rows] - means) * mass[rows]).sum()
        return errors


def _variables(top: TopEvent, with_tails: bool) -> list[_Variable]:
    """`with_tails` is for results that may be far smaller than the one that steers the refinement."""
    performance, demand = top._arguments
    continuous = with_ancestors([source for source in sources(top) if source.is_continuous])
    if not continuous:
        return []
    for node in walk([performance], lambda node: not makes_discrete(node)):
        if isinstance(node, Source) and node.is_continuous:
            raise ModelError(f"a performance depends on {node}, which is continuous. {_REMEDY}")
    users: dict[Source, dict[tuple[int, Expression], StressDependent]] = {source: {} for source in continuous}
    comparisons: dict[Source, list[Expression]] = {source: [] for source in continuous}
    for node in walk([top]):
        if name_of(node) in ORDERINGS:
            for source in comparisons.keys() & sources(node):
                comparisons[source].append(node)
        elif isinstance(node, StressDependent):
            for source in users.keys() & sources(node):
                users[source][id(node.conditional), node._arguments[0]] = node  # copies are alike
    made: dict[Source, _Variable] = {}
    domains = joint_domains({source: own.values() for source, own in users.items()})
    for source, own in users.items():
        kind = _CorrelatedVariable if isinstance(source, CorrelatedSource) and source.parents else _Variable
        made[source] = kind(source, domains[source], [*own.values()], comparisons[source], demand)
    for source, variable in reversed(made.items()):
        if isinstance(source, CorrelatedSource) and len(source.parents) == 1 and source.spread < NARROW:
            made[source.parents[0]].cut(variable.edges[1:-1] / source.weights[0])
    found = list(made.values())
    for at, variable in enumerate(found):
        # If two sources had the same nodes, a kink along x = y would lie on them, unseen by the estimate.
        variable.cut(_SCORES * (1 - 0.1 * (at * _GOLDEN % 1)))
    if with_tails and len(found) == 1:  # with more, the cost would multiply
        found[0].cut(_TAILS)
    return found


def makes_discrete(node: Expression) -> bool:
    has_levels = isinstance(node, Quantile) and isinstance(node.quantity, UGF)
    return has_levels or isinstance(node, Graded | CorrelatedLevels) or name_of(node) in ORDERINGS


def _held(top: TopEvent, names: Collection[str], worst: float, best: float) -> TopEvent:
    """The system in which each of these components is held at its worst and its best with these chances."""

    def change(node: Expression) -> Expression:
        if isinstance(node, ComponentNode) and node._name in names:
            node = node._rebuilt(node._arguments)
            node._held = worst, best
        return node

    return top.rewritten(change)


def _trusted(top: TopEvent, variables: list[_Variable], can_give_up: bool) -> tuple[TopEvent, Outcome]:
    """The system on its nodes, and its outcome with every kind of error. A large error gives a warning."""
    discrete, outcome = _integrate(top, variables, can_give_up)
    error = outcome.error + rounding_error(discrete, outcome) + sum(each.overflow for each in variables)
    warn_if_uncertain("failure probability", np.array([outcome.failure]), np.array([error]))
    has_lives = any(isinstance(node, Graded) and node.is_timed for node in walk([top]))
    for variable in variables:
        variable.domain.remark(max(outcome.failure, LEAST_FAILURE * has_lives))
        if variable.outgrows(top._arguments[1], outcome.shortfall):
            outcome = outcome._replace(shortfall=math.inf)
    return discrete, outcome._replace(error=error + sum(each.domain.outside for each in variables))


def _integrate(
    top: TopEvent, variables: list[_Variable], can_give_up: bool = False
) -> tuple[TopEvent, Outcome]:
    found: list[tuple[TopEvent, Outcome]] = []

    def solve(discrete: Expression) -> Solution:
        assert isinstance(discrete, TopEvent)
        outcome = solve_exactly(discrete, bins=True, relative=True)
        found[:] = [(discrete, outcome)]
        return np.array([min(outcome[:2]), outcome.shortfall]), outcome.adjoints

    share = _refine_panels(top, variables, solve, can_give_up)
    ((discrete, outcome),) = found
    return discrete, outcome._replace(error=share * max(min(outcome[:2]), LEAST))


def _on_nodes(root: Root, variables: list[_Variable]) -> Root:
    known: dict[Source, tuple[Expression, Expression]] = {}
    for variable in variables:
        known[variable.source] = variable.on_nodes(known)
    values = {source: value for source, (value, _) in known.items()}
    return substituted([root], values, lambda source: known[source][1])[0]  # type: ignore[return-value]


def _refine_panels(
    root: Expression, variables: list[_Variable], solve: Callable[[Expression], Solution], can_give_up: bool
) -> float:
    """Split panels until `solve` meets the quadrature's tolerance. Returns the relative error left."""
    meeting = [node for node in walk([root]) if makes_discrete(node)] if len(variables) > 1 else []
    together = {frozenset(sources(node)) for node in meeting}
    has_correlations = any(isinstance(each.source, CorrelatedSource) for each in variables)
    remedy = "Use `samples`." if has_correlations else _REMEDY
    # The nodes of three variables multiply, so they get few new panels, and a looser tolerance.
    is_dense = any(
        isinstance(each, _CorrelatedVariable) and len(each.source.parents) > 1 for each in variables
    )
    before, spent, total = np.empty(0), 0, math.inf
    last_edges: list[Array] = []
    for rounds_left in reversed(range(_ROUNDS)):
        try:
            results, adjoints = solve(_on_nodes(root, variables))
        except LimitError as error:  # its own remedy is for a discrete system
            if is_dense and total <= _ROUGH:  # `solve` still holds the results of the last round
                for variable, edges in zip(variables, last_edges, strict=True):
                    variable.edges = edges
                return total
            if isinstance(error, DiagramLimitError):  # fewer levels would not make it smaller
                raise
            names = listing(filter(None, dict.fromkeys(str(variable.source) for variable in variables)))
            raise LimitError(f"the system is too large to integrate over {names}. {remedy}") from error
        errors = [variable.errors_in(adjoints) for variable in variables]
        total, panels = float(sum(own.sum() for own in errors)), sum(map(len, errors))
        if total <= (_ENOUGH if is_dense else TOLERANCE):
            return total
        # Panels cannot follow a kink that runs across two sources, nor the noise in a stress's last digits.
        sizes = (math.prod(each.size for each in variables if each.source in own) for own in together)
        spent += (points := max(sizes, default=0))
        is_last = not rounds_left or max(map(len, errors)) > _PANELS or spent > limits.LEVELS
        cautious = total + 2 * _change(before, results)
        if cautious <= _ENOUGH and (is_last or points > _COSTLY):
            return cautious
        if is_last or (len(before) and points > 3 * _COSTLY and total > 30 * _ENOUGH):
            break
        sizes_if_split = math.prod(1 + 2 * np.mean(own >= 1e-4 * own.max()) for own in errors)
        if can_give_up and points * sizes_if_split > _COSTLY and total > _ENOUGH:
            break
        before, least = results, max(TOLERANCE / panels, 1e-4 * max(own.max() for own in errors))
        last_edges = [variable.edges for variable in variables]
        for variable, own in zip(variables, errors, strict=True):
            if is_dense:
                chosen = own >= max(_ENOUGH / panels, 0.05 * max(each.max() for each in errors))
                variable.cut((variable.edges[:-1] + variable.edges[1:])[chosen] / 2)
            else:
                variable.split(own >= least)
    raise LimitError(f"the integral over the continuous variables of the system does not settle. {remedy}")


def _change(before: Array, after: Array) -> float:
    """The largest relative change of any result."""
    if before.shape != after.shape:
        return math.inf
    moved = before != after
    return float(np.max(np.abs(before[moved] - after[moved]) / np.maximum(after[moved], LEAST), initial=0.0))
