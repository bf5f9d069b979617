"""A system as a function of independent inputs, each of which falls in one of a few ordered cells.

The cells of a discrete input are its states. Any other input is read from a normal score, in narrow bins.
"""

from collections.abc import Sequence

import numpy as np

from ugf.algebra.operations import Operand
from ugf.algebra.terms import Terms, cumulative
from ugf.conditional.levels import Marginal
from ugf.expressions.ranges import name_of
from ugf.expressions.sampling import batch_size, check_defined, draw
from ugf.expressions.tree import Constant, Expression, Source, walk
from ugf.numerics.ranks import Rank, from_score, normal_mass, to_score
from ugf.numerics.values import Array, Indices, roundoff_of
from ugf.systems.nodes.component import ComponentNode
from ugf.systems.nodes.states import Leaf
from ugf.systems.nodes.stressed import Graded, StressDependent, StressedPerformance
from ugf.systems.nodes.top_event import TopEvent

_BIN = 0.25
_MOST_STATES = 32
"""An input with more states is read from a score, since so many chances cannot each be fitted."""


class Inputs:
    """The cells of all inputs are numbered in one list. A batch of points is shaped (inputs, points).

    The rare event is failure if `seeks_failure`, and otherwise success. Scores are held within `last_score`.
    """

    def __init__(self, top: Expression, seeks_failure: bool, last_score: float) -> None:
        self._order, self._seeks_failure, self._last_score = walk([top]), seeks_failure, last_score
        self.batch = batch_size(self._order)
        self._terms = {node: terms for node in self._order if (terms := _fixed_terms(node))}
        nodes = [
            node
            for node in self._order
            if (len(self._terms[node].mass) > 1 if node in self._terms else _has_own_chance(node))
        ]
        self._rows = {node: row for row, node in enumerate(nodes)}
        self.count = len(nodes)
        self.is_score = np.array(
            [node not in self._terms or len(self._terms[node].mass) > _MOST_STATES for node in nodes], bool
        )
        self.centres = np.arange(-last_score, last_score + _BIN / 2, _BIN)
        self._edges = np.concatenate([[-np.inf], self.centres[1:] - _BIN / 2, [np.inf]])
        bins = self.shifted(np.zeros(1))[0]
        masses = [bins if self.is_score[row] else self._terms[node].mass for node, row in self._rows.items()]
        self.sizes = np.array([len(mass) for mass in masses], np.intp)
        self.starts = np.cumsum(self.sizes) - self.sizes
        self.owner = np.repeat(np.arange(self.count), self.sizes)
        self.mass = np.concatenate([[], *masses])
        self.at_most = np.concatenate([[], *(np.cumsum(mass) for mass in masses)])
        self.at_least = np.concatenate([[], *(np.cumsum(mass[::-1])[::-1] for mass in masses)])
        self.median = self.starts + np.array([(np.cumsum(mass) < 0.5).sum() for mass in masses], np.intp)
        self.side = np.sign(np.arange(len(self.mass)) - self.median[self.owner])
        self.tail = np.select([self.side < 0, self.side > 0], [self.at_most, self.at_least], 1.0)
        """The chance of each cell, or of one that lies farther from the median on the same side."""
        directions = _directions(self._order)
        self.direction = np.array([directions[node] for node in nodes]) * (-1 if seeks_failure else 1)
        """A guess at the way in which each input brings the event nearer. It only guides the search."""
        stressed = [node for node in self._order if isinstance(node, StressDependent)]
        loads = set(walk([top._arguments[1], *(node._arguments[0] for node in stressed)]))
        self.is_load = np.array([node in loads for node in nodes], bool)
        self.clipped = 2 * float(from_score(last_score).q) * int(self.is_score.sum())
        """The chance that some score is past the last one."""

    def shifted(self, means: Array) -> Array:
        """The masses of the bins of a score, in a row for each mean."""
        return normal_mass(self._edges[:-1] - means[:, None], self._edges[1:] - means[:, None])

    def holds(self, cells: Indices, rng: np.random.Generator) -> np.ndarray:
        """Whether the event holds at each point, with each score at the outer edge of its bin."""
        found = []
        for start in range(0, cells.shape[1], self.batch):
            own = cells[:, start : start + self.batch] - self.starts[:, None]
            centres = self.centres[own[self.is_score]]
            found.append(self._outcomes(own, centres + np.sign(centres) * _BIN / 2, rng)[0])
        return np.concatenate(found)

    def sampled(self, cells: Indices, rng: np.random.Generator) -> tuple[np.ndarray, Array]:
        """Whether the event holds, and the shortfall, with each score drawn within its bin."""
        own = cells - self.starts[:, None]
        bins = own[self.is_score]
        ends, share = from_score(self._edges), rng.random(bins.shape)
        ranks = Rank(*(side[bins] * (1 - share) + side[bins + 1] * share for side in ends))
        return self._outcomes(own, to_score(ranks), rng)

    def _outcomes(self, own: Indices, scores: Array, rng: np.random.Generator) -> tuple[np.ndarray, Array]:
        size, rest = own.shape[1], iter(np.clip(scores, -self._last_score, self._last_score))
        found: dict[Expression, Operand] = {}
        masses: dict[object, Array] = {}
        for node in self._order:
            row, terms = self._rows.get(node), self._terms.get(node)
            operands = [found[argument] for argument in node._arguments]
            if row is None:
                found[node] = draw(node, rng, size, operands)
            elif terms is None and isinstance(node, Graded):
                key = (
                    id(node.conditional),
                    *map(id, node._arguments),
                    *node.grades.margins,
                    *node.grades.levels,
                )
                if key not in masses:  # copies under one stress are worked out once
                    masses[key] = _grade_masses(node, operands)
                states = _states_at(masses[key], from_score(next(rest)))
                found[node] = node.grades.values[states], node.grades.roundoff[states]
            elif terms is None:
                found[node] = _at_rank(node, from_score(next(rest)), operands, rng)
            else:
                states = _states_at(terms.mass, from_score(next(rest))) if self.is_score[row] else own[row]
                found[node] = terms.values[states], terms.roundoff[states]
        outcome = found[self._order[-1]]
        check_defined(outcome)
        return (outcome[0] >= 0) == self._seeks_failure, np.maximum(outcome[0], 0.0)


def _fixed_terms(node: Expression) -> Terms | None:
    """The states that can occur, of a node whose chances depend on nothing else."""
    if isinstance(node, ComponentNode):
        terms = node._states
    elif isinstance(node, Leaf):
        terms = node.states()
    elif isinstance(node, Source) and not node.is_continuous:
        terms = node.quantity._terms
    elif isinstance(node, Graded) and isinstance(stress := node._arguments[0], Constant):
        terms = node.under_constant(stress)
    else:
        return None
    return terms.rows(np.flatnonzero(terms.mass)) if terms else None


def _has_own_chance(node: Expression) -> bool:
    return isinstance(node, Source | Graded | StressedPerformance)


def _grade_masses(node: Graded, operands: list[Operand]) -> Array:
    """The chance of each grade at each stress. The last operand, a stress or its score, decides them all."""
    check_defined(operands[0])
    _, first, which = np.unique(operands[-1][0], return_index=True, return_inverse=True)
    return node.given(*((values[first], roundoff[first]) for values, roundoff in operands)).mass[:, which]


def _at_rank(node: Expression, rank: Rank, operands: list[Operand], rng: np.random.Generator) -> Operand:
    if isinstance(node, Source):
        values = node.quantity._quantile(rank)
        return values, roundoff_of(values)
    assert isinstance(node, StressedPerformance)
    check_defined(operands[0])
    given = node.conditional.at(*operands[0])
    # One that cannot be read by rank keeps its own distribution, for which the weights are still right.
    return given.quantile(rank) if isinstance(given, Marginal) else given.sample(len(rank.p), rng)


def _states_at(mass: Array, rank: Rank) -> Indices:
    """The state at each rank, counted from the nearer end, for masses shaped (states,) or (states, ranks)."""
    below, above = (side[1:-1] for side in cumulative(mass))
    if mass.ndim == 1:
        return np.where(rank.p < 0.5, np.searchsorted(below, rank.p), np.searchsorted(-above, -rank.q))
    return np.asarray(np.where(rank.p < 0.5, below < rank.p, above > rank.q).sum(axis=0))


def _directions(order: Sequence[Expression]) -> dict[Expression, int]:
    """1 for a node whose rise seems to help the system, and -1 for one whose rise seems to harm it."""
    found = {order[-1]: 1}
    for node in reversed(order):
        opposes_second = isinstance(node, TopEvent) or name_of(node) in ("sub", "div", "gt", "ge")
        opposes_first = isinstance(node, StressDependent) or name_of(node) in ("neg", "lt", "le")
        for at, argument in enumerate(node._arguments):
            opposes = opposes_second if at else opposes_first
            found.setdefault(argument, -found[node] if opposes else found[node])
    return found
