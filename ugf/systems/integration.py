"""Continuous stresses in a system: the nodes of a quadrature are their levels.

One backward pass gives the failure probability at every node of every such stress. The quadrature's own
error estimate then says which of its panels to split.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np

from ugf.algebra.plain import UGF
from ugf.algebra.terms import Terms
from ugf.expressions.columns import column
from ugf.expressions.conditioning import Workspace, Worth
from ugf.expressions.engine import distribution, tabulate
from ugf.expressions.ranges import name_of
from ugf.expressions.tree import Apply, Constant, Expression, Source, sources, walk
from ugf.interference.coupled import Coupled
from ugf.interference.integral import warn_if_uncertain
from ugf.interference.reach import Reach, searched, untied
from ugf.numerics import limits
from ugf.numerics.errors import LimitError, ModelError, listing
from ugf.numerics.quadrature import TOLERANCE, estimate, nodes
from ugf.numerics.ranks import from_score
from ugf.numerics.values import LARGEST, Array
from ugf.systems.exact import LEAST, Outcome, blur, weighed
from ugf.systems.landmarks import Scan
from ugf.systems.linked import Linked, substituted
from ugf.systems.smoothing import ORDERINGS, smoothed
from ugf.systems.states import Bins
from ugf.systems.stressed import Graded, Stressed
from ugf.systems.unit import Unit
from ugf.systems.verdict import Verdict

_SCORES = np.array([-9.0, -5, -2, 2, 5, 9])
"""The edges of the first panels."""
_GOLDEN = (math.sqrt(5) - 1) / 2
_TAILS = np.array([-28.0, -20, -14, 14, 20, 28])
_ROUNDS = 40
_ENOUGH = 1e-5
"""The share of error that is accepted where the quadrature's own tolerance is out of reach."""
_COSTLY = 150_000
"""Points of one formula of several sources, past which a kink across them is not followed further."""
_PANELS = 20_000
_REMEDY = "Use `discretize` or `samples`."

Solution = tuple[Array, Mapping[object, Worth]]
"""Some results, and what each node is worth to them, as a share of their size."""


def integrated(root: Verdict, wanted: Collection[str] = ()) -> Outcome:
    """The verdict on a system in which stresses, strengths and the demand may be continuous."""
    root = smoothed(root)
    rules = _rules(root, bool(wanted))
    if not rules:
        return weighed(root, wanted)
    found: list[Outcome] = []

    def solve(discrete: Expression) -> Solution:
        assert isinstance(discrete, Verdict)
        found[:] = [weighed(discrete, bins=True, relative=True)]
        return np.array([min(found[0][:2]), found[0].shortfall]), found[0].worths

    if wanted:
        _refined(_sometimes_held(root, wanted), rules, solve)
    discrete, share = _refined(root, rules, solve)
    error = share * max(min(found[0].failure, found[0].reliability), LEAST)
    assert isinstance(discrete, Verdict)
    outcome = weighed(discrete, wanted) if wanted else found[0]
    error += blur(discrete, outcome) + sum(rule.overflow for rule in rules)
    warn_if_uncertain("failure probability", np.array([outcome.failure]), np.array([error]))
    for rule in rules:
        rule.reach.remark(outcome.failure)
        if rule.outgrows(root._arguments[1], outcome.shortfall):
            outcome = outcome._replace(shortfall=math.inf)
    return outcome._replace(error=error + sum(rule.reach.outside for rule in rules))


def _sometimes_held(root: Verdict, wanted: Collection[str]) -> Expression:
    """A system that fails wherever this one does with a component held at its worst or its best level.

    Importance needs those integrals too, and they may have jumps where the failure probability has none.
    """

    def change(node: Expression) -> Expression:
        if isinstance(node, Unit) and node._name in wanted:
            node = node._rebuilt(node._arguments)
            node._forced = 0.25 / len(wanted)
        return node

    return root.rewritten(change)


def integrated_performance(performance: Expression) -> UGF:
    verdict = smoothed(Verdict(performance, None))
    root, rules = verdict._arguments[0], _rules(verdict, with_tails=True)
    if not rules:
        return distribution(root)
    found: list[Terms] = []

    def solve(discrete: Expression) -> Solution:
        space = Workspace(keep=True)
        table = tabulate(discrete, space)
        found[:] = [table.terms]
        # Each mass counts in proportion to itself, and unevenly, so that their errors do not cancel.
        uneven = np.random.default_rng(0).uniform(1, 2, len(table.terms.mass))
        worth = uneven / np.maximum(table.terms.mass, 1e-30)
        return table.terms.mass, dict(space.worths(table, worth / (worth @ table.terms.mass)))

    _refined(root, rules, solve)
    for rule in rules:
        rule.reach.remark(1e-6)
    return UGF._from_terms(found[0])


class _Rule:
    """Panels over the normal score of one continuous source."""

    def __init__(
        self, source: Source, users: list[Stressed], tests: list[Expression], demand: Expression
    ) -> None:
        self.source = source
        doubtful = [user for user in users if user.law.varies or _is_formula(user._arguments[0])]
        self.reach = searched(lambda score: self._fault(doubtful, score)) if doubtful else Reach()
        if tying := [user for user in users if isinstance(user.law, Coupled) and user.law.can_tie]:
            apart = untied(lambda score: np.array([self._ties(user, score) for user in tying]))
            self.reach = Reach(
                max(self.reach.low, apart.low), min(self.reach.high, apart.high), self.reach.fault
            )
        self.edges = np.empty(0)
        self.cut(np.append(Scan(source, self.reach).landmarks(users, tests, demand), self.reach[:2]))

    @property
    def overflow(self) -> float:
        """The mass past the largest doubles, where every value is the same infinity."""
        below, above = self.source.quantity._tails(np.array([-LARGEST, LARGEST]))
        return float(below[0] + above[1])

    def cut(self, scores: Array) -> None:
        self.edges = np.union1d(self.edges, np.clip(scores, self.reach.low, self.reach.high))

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
        self.cut(np.linspace(self.edges[:-1][chosen], self.edges[1:][chosen], 4)[1:-1])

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

    def _ties(self, user: Stressed, score: float) -> bool:
        assert isinstance(user, Linked) and isinstance(user.law, Coupled)
        if not self.reach.low <= score <= self.reach.high:
            return False
        stress = self._at(user._arguments[:1], score)[0].values
        return bool(user.law.ties(stress, user.at_score(np.array([score]))[0]).any())

    def _fault(self, users: list[Stressed], score: float) -> str:
        try:
            self._at(users, score)
        except LimitError:
            raise
        except ModelError as error:
            return str(error)
        return ""


def _rules(root: Verdict, with_tails: bool) -> list[_Rule]:
    """`with_tails` is for results that may be far smaller than the one that steers the refinement."""
    performance, demand = root._arguments
    continuous = [source for source in sources(root) if source.is_continuous]
    if not continuous:
        return []
    for node in walk([performance], lambda node: not _makes_discrete(node)):
        if isinstance(node, Source) and node.is_continuous:
            raise ModelError(f"a performance depends on {node}, which is continuous. {_REMEDY}")
    users: dict[Source, dict[tuple[int, Expression], Stressed]] = {source: {} for source in continuous}
    tests: dict[Source, list[Expression]] = {source: [] for source in continuous}
    for node in walk([root]):
        if name_of(node) in ORDERINGS:
            for source in tests.keys() & sources(node):
                tests[source].append(node)
        elif isinstance(node, Stressed):
            for source in users.keys() & sources(node):
                users[source][id(node.law), node._arguments[0]] = node  # copies are alike
    rules = [_Rule(source, list(own.values()), tests[source], demand) for source, own in users.items()]
    for at, rule in enumerate(rules):
        # If two sources had the same nodes, a kink along x = y would lie on them, unseen by the estimate.
        rule.cut(_SCORES * (1 - 0.1 * (at * _GOLDEN % 1)))
    if with_tails and len(rules) == 1:  # with more, the cost would multiply
        rules[0].cut(_TAILS)
    return rules


def _makes_discrete(node: Expression) -> bool:
    return isinstance(node, Graded) or name_of(node) in ORDERINGS


def _is_formula(stress: Expression) -> bool:
    return any(isinstance(node, Apply) for node in walk([stress]))


def _refined(
    root: Expression, rules: list[_Rule], solve: Callable[[Expression], Solution]
) -> tuple[Expression, float]:
    """The tree on nodes that give `solve` to the quadrature's tolerance, and the relative error left."""
    meeting = [node for node in walk([root]) if _makes_discrete(node)] if len(rules) > 1 else []
    together = {frozenset(sources(node)) for node in meeting}
    before, spent = np.empty(0), 0
    for rounds_left in reversed(range(_ROUNDS)):
        levels = {rule.source: rule.levels() for rule in rules}
        (discrete,) = substituted([root], levels, {rule.source: rule.scores for rule in rules}.__getitem__)
        try:
            results, worths = solve(discrete)
        except LimitError as error:  # its own remedy is for a discrete system
            names = listing(str(rule.source) for rule in rules)
            raise LimitError(f"the system is too large to integrate over {names}. {_REMEDY}") from error
        errors = [rule.errors(worths) for rule in rules]
        total, panels = float(sum(own.sum() for own in errors)), sum(map(len, errors))
        if total <= TOLERANCE:
            return discrete, total
        # Panels cannot follow a kink that runs across two sources, nor the noise in a stress's last digits.
        points = max(
            (math.prod(rule.density.size for rule in rules if rule.source in own) for own in together),
            default=0,
        )
        spent += points
        is_last = not rounds_left or max(map(len, errors)) > _PANELS or spent > limits.LEVELS
        doubt = total + 2 * _change(before, results)
        if doubt <= _ENOUGH and (is_last or points > _COSTLY):
            return discrete, doubt
        if is_last or (len(before) and points > 3 * _COSTLY and total > 30 * _ENOUGH):
            break
        before, least = results, max(TOLERANCE / panels, 1e-4 * max(own.max() for own in errors))
        for rule, own in zip(rules, errors, strict=True):
            rule.split(own >= least)
    raise LimitError(f"the integral over the continuous variables of the system does not settle. {_REMEDY}")


def _change(before: Array, after: Array) -> float:
    """The most that a result has moved, as a share of itself."""
    if before.shape != after.shape:
        return math.inf
    moved = before != after
    return float(np.max(np.abs(before[moved] - after[moved]) / np.maximum(after[moved], LEAST), initial=0.0))
