"""Continuous stresses in a system: the nodes of a quadrature are their levels.

One backward pass gives the failure probability at every node of every such stress. The quadrature's own
error estimate then says which of its panels to split.
"""

import math
from collections.abc import Callable, Mapping

import numpy as np

from ugf.algebra.plain import UGF
from ugf.algebra.terms import Terms
from ugf.expressions.conditioning import Workspace, Worth
from ugf.expressions.engine import distribution, tabulate
from ugf.expressions.ranges import name_of
from ugf.expressions.tree import Constant, Expression, Source, column, compute, rewritten, sources, walk
from ugf.interference.laws import Independent
from ugf.interference.reach import Reach, searched
from ugf.numerics.errors import LimitError, ModelError
from ugf.numerics.quadrature import TOLERANCE, estimate, nodes
from ugf.numerics.ranks import from_score
from ugf.numerics.values import Array, slack_of
from ugf.systems.exact import Outcome, weighed
from ugf.systems.smoothing import smoothed
from ugf.systems.states import Bins
from ugf.systems.stressed import Graded, Stressed
from ugf.systems.verdict import Verdict

_SCORES = np.array([-40.0, -9, -5, -2, 2, 5, 9, 40])
_ROUNDS = 40
_PANELS = 20_000
_REMEDY = "Use `discretize` or `samples`."


def integrated(root: Verdict, keep: bool = False) -> Outcome:
    """The verdict on a system in which stresses, strengths and the demand may be continuous."""
    root = smoothed(root)
    rules = _rules(root, root._arguments[0])
    if not rules:
        return weighed(root, keep)
    found: list[Outcome] = []

    def solve(discrete: Expression) -> tuple[float, Mapping[object, Worth]]:
        assert isinstance(discrete, Verdict)
        found[:] = [weighed(discrete, True, smaller_side=True)]
        return min(found[0].failure, found[0].reliability), found[0].worths

    discrete, error = _refined(root, rules, solve)
    assert isinstance(discrete, Verdict)
    outcome = weighed(discrete, True) if keep and found[0].failure > 0.5 else found[0]
    for rule in rules:
        rule.reach.remark(outcome.failure)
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

    def __init__(self, source: Source, users: list[Stressed]) -> None:
        self.source, varying = source, [user for user in users if user.law.varies]
        self.reach = searched(lambda score: self._fault(varying, score)) if varying else Reach()
        jumps = [self._jumps(user) for user in users if isinstance(user, Graded)]
        self.edges = np.unique(np.clip(np.concatenate([_SCORES, *jumps]), self.reach.low, self.reach.high))

    def levels(self) -> Expression:
        """The source as a choice among the nodes."""
        scores, weights = nodes(self.edges[:-1], self.edges[1:])
        self.density = np.exp(-0.5 * scores * scores) / math.sqrt(2 * math.pi)
        mass = (weights * self.density).ravel()
        self.bins = Bins(mass / mass.sum())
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

    def _fault(self, users: list[Stressed], score: float) -> str:
        """What goes wrong at this score, with any other continuous source at its median."""

        def fixed(node: Expression) -> Expression:
            if not (isinstance(node, Source) and node.is_continuous):
                return node
            return Constant(float(node.quantity._quantile(from_score(score if node is self.source else 0.0))))

        try:
            for user in rewritten(users, fixed):
                distribution(user)
        except LimitError:
            raise
        except ModelError as error:
            return str(error)
        return ""

    def _jumps(self, user: Graded) -> Array:
        """The scores at which a stress that is monotone in this source alone passes a discrete strength."""
        stress, law = user._arguments[0], user.law
        if not (isinstance(law, Independent) and isinstance(law.quantity, UGF)):
            return np.empty(0)
        targets = (law.quantity.values[:, None] - user.grades.margins).ravel()
        low, high = np.full(len(targets), self.reach.low), np.full(len(targets), self.reach.high)

        def passed(scores: Array) -> np.ndarray:
            values = self._value(scores)
            return np.asarray(compute(stress, {self.source: (values, slack_of(values))})[0] > targets)

        try:
            at_low = passed(low)
        except ModelError:  # it depends on something else too, and refinement must find the jumps
            return np.empty(0)
        for _ in range(52):
            middle = (low + high) / 2
            same = passed(middle) == at_low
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
    for node in walk([root]):
        if isinstance(node, Stressed):
            for source in users.keys() & sources(node):
                users[source][id(node.law), node._arguments[0]] = node  # copies are alike
    return [_Rule(source, list(own.values())) for source, own in users.items()]


def _makes_discrete(node: Expression) -> bool:
    return isinstance(node, Graded) or name_of(node) in ("gt", "ge", "lt", "le")


def _refined(
    root: Expression, rules: list[_Rule], solve: Callable[[Expression], tuple[float, Mapping[object, Worth]]]
) -> tuple[Expression, float]:
    """The tree on nodes that give `solve` to the quadrature's tolerance, and the error that is left."""
    for rounds_left in reversed(range(_ROUNDS)):
        levels: dict[Expression, Expression] = {rule.source: rule.levels() for rule in rules}
        (discrete,) = rewritten([root], lambda node, levels=levels: levels.get(node, node))  # type: ignore[misc]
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
