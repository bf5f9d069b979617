"""A strength that is joined by a copula to the component's own stress.

The copula needs the rank of the stress. A discrete stress takes it from its own distribution. A continuous
one takes the normal score of its source, which each solver supplies beside the value: far in a tail, or next
to an infinite density, many ranks round to one value.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ugf.algebra.operations import Operand, Operation
from ugf.algebra.terms import Terms, split
from ugf.dist import normal
from ugf.dist.base import Distribution
from ugf.expressions.engine import distribution
from ugf.expressions.ranges import name_of, slopes, spans_of
from ugf.expressions.sampling import chosen
from ugf.expressions.tree import Alias, Apply, Expression, Source, rewritten, sources, walk
from ugf.interference.coupled import Coupled
from ugf.interference.laws import Law, Ranks
from ugf.numerics.errors import ModelError, place
from ugf.numerics.ranks import LAST_SCORE, Rank, from_score, to_score
from ugf.numerics.values import Array, roundoff_of
from ugf.systems.stressed import PROBES, Graded, Grades, turning

_STRICT = {"add", "sub", "neg", "mul", "div", "pow", "sqrt", "exp", "log", "abs"}
"""Operations that have no flat stretch, which would give one stress a whole range of ranks."""


class Linked(Graded):
    """Its arguments are the stress and, once a solver has supplied it, the score of a continuous source."""

    def __init__(self, law: Law, stress: Expression, owner: str, grades: Grades) -> None:
        super().__init__(law, stress, owner, grades)
        self.direction = _direction(stress)

    @property
    def source(self) -> Source | None:
        """The continuous quantity that the stress moves with."""
        return next((each for each in sources(self._arguments[0]) if each.is_continuous), None)

    @property
    def is_sharp(self) -> bool:
        """Whether a chance can change from 0 with the last digit of a rank."""
        return isinstance(self.law, Coupled) and not self.law.copula._smooth

    def given(self, *stresses: Operand) -> Terms:
        stress, *score = stresses
        ranks = self.at_score(score[0][0]) if score else self._at_level(stress)
        return self.grades.terms(*self.sides(stress, ranks))

    def at_score(self, score: Array) -> Ranks:
        rank = from_score(self.direction * score)
        return rank, rank

    def _at_level(self, stress: Operand) -> Ranks:
        own = distribution(self._arguments[0])._terms
        before, after = (Rank(*split(own, *stress, ties_below=ties)) for ties in (False, True))
        return before, after

    def _draw(self, rng: np.random.Generator, size: int, operands: list[Operand]) -> Operand:
        if len(operands) == 1:
            return super()._draw(rng, size, operands)
        with place(self.owner):
            rows = chosen(self.given(*operands).mass, rng, size)
        return self.grades.values[rows], self.grades.roundoff[rows]


class LinkedWithin(Linked):
    """The worst or best case of `Linked` at one end of a bin of stress, for any score within the bin."""

    def __init__(self, linked: Linked, stress: Expression, scores: Sequence[Expression], side: str) -> None:
        vars(self).update(vars(linked), _arguments=(stress, *scores), side=side)

    def given(self, *stresses: Operand) -> Terms:
        stress, (low, _), (high, _) = stresses
        low, high = np.clip([low, high], -LAST_SCORE, LAST_SCORE)
        # A wide bin is probed evenly both in score and in probability.
        by_rank = to_score(Rank(*np.linspace(from_score(low), from_score(high), PROBES, axis=1)))
        probes = np.sort(np.vstack([np.linspace(low, high, PROBES), by_rank[1:-1]]), axis=0)
        repeated = np.tile(stress[0], len(probes)), np.tile(stress[1], len(probes))
        fails, holds = (
            side.reshape(-1, *probes.shape) for side in self.sides(repeated, self.at_score(probes.ravel()))
        )
        unknown = turning(fails)  # nothing is assumed of such a bin
        if self.side == "low":
            return self.grades.terms(np.where(unknown, 1, fails.max(1)), np.where(unknown, 0, holds.min(1)))
        return self.grades.terms(np.where(unknown, 0, fails.min(1)), np.where(unknown, 1, holds.max(1)))


def substituted(
    roots: Sequence[Expression],
    values: Mapping[Source, Expression],
    score_of: Callable[[Source], Expression],
) -> list[Expression]:
    """The trees with these values for continuous sources, and the matching scores for each copula."""
    scores: dict[Source, Expression] = {}

    def scored(node: Expression) -> Expression:
        if not (isinstance(node, Linked) and (source := node.source) is not None):
            return node
        if source not in scores:
            scores[source] = score_of(source)
        return node._rebuilt((node._arguments[0], scores[source]))

    if any(isinstance(node, Linked) for node in walk(roots)):
        roots = rewritten(roots, scored)
    return rewritten(roots, lambda node: values.get(node, node) if isinstance(node, Source) else node)


def drawn_by_score(root: Expression) -> Expression:
    """The same tree, in which each source that a copula follows is drawn as a normal score."""
    followed = [
        source for node in walk([root]) if isinstance(node, Linked) and (source := node.source) is not None
    ]
    if not followed:
        return root
    scores = {source: Source(normal(mean=0, sd=1)) for source in followed}
    values = {source: Apply(_quantile(source.quantity), [score]) for source, score in scores.items()}
    return substituted([root], values, scores.__getitem__)[0]


def _quantile(quantity: Distribution) -> Operation:
    def run(score: Operand) -> Operand:
        values = quantity._quantile(from_score(score[0]))
        return values, roundoff_of(values)

    return Operation("quantile", 1, run)


def _direction(stress: Expression) -> int:
    """1 if the stress rises with its one continuous source, -1 if it falls, and 0 if it is discrete."""
    order = walk([stress])
    moving: dict[Expression, int] = {each: 1 for each in sources(stress) if each.is_continuous}
    if not moving:
        return 0
    spans = spans_of(order)
    is_known = sum(spans[node][0] < spans[node][1] for node in order if not node._arguments) == 1
    for node in order:
        if any(argument in moving for argument in node._arguments):
            own = slopes(node, [spans[argument] for argument in node._arguments])
            ways = {
                way * moving[each] for way, each in zip(own, node._arguments, strict=True) if each in moving
            }
            is_strict = isinstance(node, Alias) or name_of(node) in _STRICT
            moving[node] = (
                ways.pop() if len(ways) == 1 and is_strict and spans[node][0] < spans[node][1] else 0
            )
    if not (is_known and moving[stress]):
        raise ModelError(
            f"a copula needs the rank of the stress, but the distribution of {stress} is not known. The "
            "stress must be discrete, or rise or fall strictly with one continuous variable and depend on "
            "no other. Give it as one distribution, or put its variables in bins with ugf.discretize."
        )
    return moving[stress]
