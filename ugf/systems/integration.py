"""Continuous stresses in a system: the nodes of a quadrature are their levels.

One backward pass gives the failure probability at every node of every such stress. The quadrature's own
error estimate then says which of its panels to split.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np

from ugf.algebra.plain import UGF
from ugf.algebra.terms import Terms
from ugf.expressions.conditioning import Workspace, Worth
from ugf.expressions.engine import distribution, tabulate
from ugf.expressions.ranges import name_of
from ugf.expressions.tree import Apply, Constant, Expression, Source, apply, column, compute, sources, walk
from ugf.interference.reach import Reach, searched
from ugf.numerics.errors import LimitError, ModelError
from ugf.numerics.quadrature import TOLERANCE, estimate, nodes
from ugf.numerics.ranks import from_score
from ugf.numerics.values import Array, slack_of
from ugf.systems.exact import Outcome, weighed
from ugf.systems.linked import substituted
from ugf.systems.smoothing import smoothed
from ugf.systems.states import Bins
from ugf.systems.stressed import Graded, Stressed
from ugf.systems.verdict import Verdict

_SCORES = np.array([-40.0, -9, -5, -2, 2, 5, 9, 40])
_GRID = np.concatenate([np.arange(-40.0, -9), np.linspace(-9, 9, 181), np.arange(10.0, 41)])
_ORDERINGS = ("gt", "ge", "lt", "le")
_ROUNDS = 40
_PANELS = 20_000
_REMEDY = "Use `discretize` or `samples`."


def integrated(root: Verdict, wanted: Collection[str] = ()) -> Outcome:
    """The verdict on a system in which stresses, strengths and the demand may be continuous."""
    root = smoothed(root)
    rules = _rules(root, root._arguments[0])
    if not rules:
        return weighed(root, wanted)
    found: list[Outcome] = []

    def solve(discrete: Expression) -> tuple[float, Mapping[object, Worth]]:
        assert isinstance(discrete, Verdict)
        found[:] = [weighed(discrete, bins=True, smaller_side=True)]
        return min(found[0].failure, found[0].reliability), found[0].worths

    discrete, error = _refined(root, rules, solve)
    assert isinstance(discrete, Verdict)
    outcome = weighed(discrete, wanted) if wanted else found[0]
    for rule in rules:
        rule.reach.remark(outcome.failure)
        if rule.outgrows(root._arguments[1], outcome.shortfall):
            outcome = outcome._replace(shortfall=math.inf)
    return outcome._replace(error=error + sum(rule.reach.outside for rule in rules))


def integrated_performance(performance: Expression) -> UGF:
    root = smoothed(Verdict(performance, None))._arguments[0]
    rules = _rules(root, root)
    if not rules:
        return distribution(root)
    found: list[Terms] = []

    def solve(discrete: Expression) -> tuple[float, Mapping[object, Worth]]:
        space = Workspace(keep=True)
        table = tabulate(discrete, space)
        found[:] = [table.terms]
        # Each mass counts in proportion to itself, and unevenly, so that their errors do not cancel.
        uneven = np.random.default_rng(0).uniform(1, 2, len(table.terms.mass))
        worth = uneven / np.maximum(table.terms.mass, 1e-30)
        return float(worth @ table.terms.mass), dict(space.worths(table, worth))

    _refined(root, rules, solve)
    for rule in rules:
        rule.reach.remark(1e-6)
    return UGF._from_terms(found[0])


class _Rule:
    """Panels over the normal score of one continuous source."""

    def __init__(self, source: Source, users: list[Stressed], tests: list[Expression]) -> None:
        self.source = source
        doubtful = [user for user in users if user.law.varies or _is_formula(user._arguments[0])]
        self.reach = searched(lambda score: self._fault(doubtful, score)) if doubtful else Reach()
        jumps = [self._crossings(apply("sub", *test._arguments), np.zeros(1)) for test in tests]
        for user in users:
            law = user.law.margin
            if isinstance(user, Graded) and law and isinstance(law.quantity, UGF):
                targets = (law.quantity.values[:, None] - user.grades.margins).ravel()
                jumps.append(self._crossings(user._arguments[0], targets))
        self.edges = np.unique(np.clip(np.concatenate([_SCORES, *jumps]), self.reach.low, self.reach.high))

    def levels(self) -> Expression:
        """The source as a choice among the nodes."""
        scores, weights = nodes(self.edges[:-1], self.edges[1:])
        self.density = np.exp(-0.5 * scores * scores) / math.sqrt(2 * math.pi)
        mass = (weights * self.density).ravel()
        self.bins = Bins(mass / mass.sum())
        self.scores = column(self.bins, scores.ravel(), "score")
        return column(self.bins, self._value(scores.ravel()), str(self.source))

    def errors(self, worths: Mapping[object, Worth]) -> Array:
        if self.bins not in worths:
            return np.zeros(len(self.edges) - 1)
        excess = worths[self.bins].excess.reshape(self.density.shape)
        return estimate((excess - excess.min()) * self.density, self.edges[:-1], self.edges[1:])[1]

    def split(self, chosen: np.ndarray) -> None:
        inner = np.linspace(self.edges[:-1][chosen], self.edges[1:][chosen], 4)[1:-1]
        self.edges = np.union1d(self.edges, inner)

    def _value(self, scores: Array) -> Array:
        return np.asarray(self.source.quantity._quantile(from_score(scores)))

    def outgrows(self, demand: Expression, shortfall: float) -> bool:
        """Whether the demand in the farthest tails still adds to the shortfall, which is then infinite."""
        if self.reach.fault or self.source not in sources(demand):
            return False
        ends = (self._at([demand], score)[0].values[-1] for score in (self.reach.low, self.reach.high))
        return bool(max(ends) * self.reach.outside > TOLERANCE * shortfall + 1e-200)

    def _at(self, roots: Sequence[Expression], score: float) -> list[UGF]:
        """Their distributions at this score, with any other continuous source at its median."""
        continuous = [each for each in sources(*roots) if each.is_continuous]
        scores = {each: score if each is self.source else 0.0 for each in continuous}
        values = {each: Constant(float(each.quantity._quantile(from_score(scores[each])))) for each in scores}
        return [
            distribution(root) for root in substituted(roots, values, lambda each: Constant(scores[each]))
        ]

    def _fault(self, users: list[Stressed], score: float) -> str:
        try:
            self._at(users, score)
        except LimitError:
            raise
        except ModelError as error:
            return str(error)
        return ""

    def _crossings(self, formula: Expression, targets: Array) -> Array:
        """The scores at which a formula of this source alone passes each target."""

        def at(scores: Array) -> Array:
            values = self._value(scores)
            return np.broadcast_to(
                compute(formula, {self.source: (values, slack_of(values))})[0], scores.shape
            )

        grid = np.unique(np.clip(_GRID, self.reach.low, self.reach.high))
        try:
            found = at(grid)
        except ModelError:  # it depends on something else too, and refinement must find the jumps
            return np.empty(0)
        # A peak may pass a target and return between two points of the grid, so each peak joins the grid.
        with np.errstate(invalid="ignore"):
            rises = np.sign(np.diff(found))
        turns = np.flatnonzero(rises[:-1] != rises[1:])
        low, high, sign = grid[turns], grid[turns + 2], np.sign(rises[turns] - rises[turns + 1])
        for _ in range(20 if len(turns) else 0):
            trials = np.linspace(low, high, 11)
            best = np.clip((at(trials) * sign).argmax(axis=0), 1, 9)
            low, high = trials[[best - 1, best + 1], np.arange(len(turns))]
        grid = np.union1d(grid, low)

        passed = at(grid)[:, None] > targets
        cell, target = np.nonzero(passed[:-1] != passed[1:])
        low, high = grid[cell], grid[cell + 1]
        for _ in range(50 if len(cell) else 0):
            middle = (low + high) / 2
            same = (at(middle) > targets[target]) == passed[cell, target]
            low, high = np.where(same, middle, low), np.where(same, high, middle)
        return high


def _rules(root: Expression, performance: Expression) -> list[_Rule]:
    continuous = [source for source in sources(root) if source.is_continuous]
    if not continuous:
        return []
    for node in walk([performance], lambda node: not _makes_discrete(node)):
        if isinstance(node, Source) and node.is_continuous:
            raise ModelError(f"a performance depends on {node}, which is continuous. {_REMEDY}")
    users: dict[Source, dict[tuple[int, Expression], Stressed]] = {source: {} for source in continuous}
    tests: dict[Source, list[Expression]] = {source: [] for source in continuous}
    for node in walk([root]):
        if name_of(node) in _ORDERINGS:
            for source in tests.keys() & sources(node):
                tests[source].append(node)
        elif isinstance(node, Stressed):
            for source in users.keys() & sources(node):
                users[source][id(node.law), node._arguments[0]] = node  # copies are alike
    return [_Rule(source, list(own.values()), tests[source]) for source, own in users.items()]


def _makes_discrete(node: Expression) -> bool:
    return isinstance(node, Graded) or name_of(node) in _ORDERINGS


def _is_formula(stress: Expression) -> bool:
    return any(isinstance(node, Apply) for node in walk([stress]))


def _refined(
    root: Expression, rules: list[_Rule], solve: Callable[[Expression], tuple[float, Mapping[object, Worth]]]
) -> tuple[Expression, float]:
    """The tree on nodes that give `solve` to the quadrature's tolerance, and the error that is left."""
    for rounds_left in reversed(range(_ROUNDS)):
        levels = {rule.source: rule.levels() for rule in rules}
        (discrete,) = substituted([root], levels, {rule.source: rule.scores for rule in rules}.__getitem__)
        size, worths = solve(discrete)
        errors = [rule.errors(worths) for rule in rules]
        total, panels = float(sum(own.sum() for own in errors)), sum(map(len, errors))
        if total <= TOLERANCE * size + 1e-300:
            return discrete, total
        if not rounds_left or max(map(len, errors)) > _PANELS:
            break
        least = max(TOLERANCE * size / panels, 1e-4 * max(own.max() for own in errors))
        for rule, own in zip(rules, errors, strict=True):
            rule.split(own >= least)
    raise LimitError(f"the integral over the continuous variables of the system does not settle. {_REMEDY}")
