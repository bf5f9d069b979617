"""A strength that is joined by a copula to the component's own stress.

The copula needs the rank of the stress. A discrete stress takes it from its own distribution. A continuous
one takes the normal score of its source, which each solver supplies beside the value: far in a tail, or next
to an infinite density, many ranks round to one value.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Self

import numpy as np

from ugf.algebra.operations import Operand, Operation
from ugf.algebra.terms import Terms, split
from ugf.conditional.bounds import over_scores
from ugf.conditional.copula import CopulaDependent
from ugf.conditional.distributions import Conditional, Ranks
from ugf.dist import normal
from ugf.dist.base import Distribution
from ugf.expressions.engine import distribution
from ugf.expressions.ranges import direction_of
from ugf.expressions.sampling import chosen
from ugf.expressions.scores import Quantile, correlated_in
from ugf.expressions.tree import Apply, Expression, Source, rewritten, sources, walk
from ugf.numerics.broadcasting import Shape
from ugf.numerics.errors import ModelError, place
from ugf.numerics.ranks import LAST_SCORE, Rank, from_score
from ugf.numerics.values import Array, roundoff_of
from ugf.systems.nodes.stressed import Graded, Grades


class CopulaGraded(Graded):
    """Its arguments are the stress and, once a solver has supplied it, the score of a continuous source."""

    def __init__(self, conditional: Conditional, stress: Expression, owner: str, grades: Grades) -> None:
        super().__init__(conditional, stress, owner, grades)
        self.direction = direction_of(stress, defined=False)
        """1 if the stress rises strictly with its one source, -1 if it falls, and 0 if neither is known."""
        self._is_correlated = bool(correlated_in(stress))
        self._margin = _uncorrelated(stress)

    @property
    def source(self) -> Source | None:
        """The continuous quantity that the stress moves with, if its score is still to be supplied."""
        if self._has_levels or len(self._arguments) > 1:
            return None
        found = next((each for each in sources(self._arguments[0]) if each.is_continuous), None)
        if found is not None and not self.direction and self._is_correlated:
            has_rank = direction_of(self._margin, defined=False)
            raise ModelError(
                f"{self.owner}: a copula needs the rank of the stress, which is not known for the correlated "
                f"{self._arguments[0]}. Leave out the copula, and make the strength a variable with a "
                "correlation of its own." + (" Or leave out `discretize`." if has_rank else "")
            )
        if found is not None and not self.direction:
            raise ModelError(
                f"{self.owner}: a copula needs the rank of the stress, but the distribution of "
                f"{self._arguments[0]} is not known. A stress that is shared, sampled or discretised must be "
                "discrete, or rise or fall strictly with one continuous variable and depend on no other. "
                "Give it as one distribution, or put its variables in bins: with ugf.discretize, or as "
                "`values` and `weights`."
            )
        return found

    @property
    def _has_levels(self) -> bool:
        """Whether the stress is discrete, although the normal scores of its correlations are not."""
        return self._is_correlated and not any(each.is_continuous for each in sources(self._margin))

    def _pick(self, index: Any, shape: Shape) -> Self:
        result = super()._pick(index, shape)
        if self._is_correlated:
            (result._margin,) = rewritten([self._margin], lambda x: x._pick(index, shape) if x._shape else x)
        return result

    @property
    def is_sharp(self) -> bool:
        """Whether a chance can change from 0 with the last digit of a rank."""
        return isinstance(self.conditional, CopulaDependent) and not self.conditional.copula._smooth

    def given(self, *stresses: Operand) -> Terms:
        stress, *score = stresses
        ranks = self.ranks_at(score[0][0]) if score else self._at_level(stress)
        return self.grades.terms(*self.sides(stress, ranks))

    def ranks_at(self, score: Array) -> Ranks:
        rank = from_score(self.direction * score)
        return rank, rank

    def _at_level(self, stress: Operand) -> Ranks:
        own = distribution(self._margin if self._has_levels else self._arguments[0])._terms
        before, after = (Rank(*split(own, *stress, ties_below=ties)) for ties in (False, True))
        return before, after

    def _draw(self, rng: np.random.Generator, size: int, operands: list[Operand]) -> Operand:
        if len(operands) == 1:
            return super()._draw(rng, size, operands)
        with place(self.owner):
            rows = chosen(self.given(*operands).mass, rng, size)
        return self.grades.values[rows], self.grades.roundoff[rows]


class CopulaGradedInBin(CopulaGraded):
    """The worst or best case of `CopulaGraded` at one end of a bin of stress, for any score in the bin."""

    def __init__(
        self, graded: CopulaGraded, stress: Expression, scores: Sequence[Expression], side: str
    ) -> None:
        vars(self).update(vars(graded), _arguments=(stress, *scores), side=side)

    def given(self, *stresses: Operand) -> Terms:
        stress, (low, _), (high, _) = stresses
        low, high = np.clip([low, high], -LAST_SCORE, LAST_SCORE)

        def chances(grade: int, scores: Array) -> Rank:
            repeated = np.tile(stress[0], len(scores)), np.tile(stress[1], len(scores))
            sides = self.sides(repeated, self.ranks_at(scores.ravel()))
            return Rank(*(side[grade].reshape(scores.shape) for side in sides))

        grades = range(len(self.grades.margins))
        return self.grades.extreme_terms(
            [over_scores(partial(chances, at), low, high) for at in grades], self.side
        )


def _uncorrelated(stress: Expression) -> Expression:
    """The stress, with its correlated variables as their margins, if that keeps its distribution."""
    groups = correlated_in(stress).values()
    if not groups or any(len(used) > 1 for used in groups):
        return stress
    return rewritten([stress], lambda node: Source(node.quantity) if isinstance(node, Quantile) else node)[0]


def _with_correlated_score(node: Expression) -> Expression:
    """A stress that moves with one correlated variable takes its rank from the score of that variable."""
    if not isinstance(node, CopulaGraded) or not node._is_correlated or node._has_levels or node.direction:
        return node
    stress = node._arguments[0]
    variables = [each for each in walk([stress]) if isinstance(each, Quantile)]
    if len(variables) != 1 or not (direction := direction_of(node._margin, defined=False)):
        return node
    return node.changed(direction=direction)._rebuilt((stress, variables[0]._arguments[0]))


def substituted(
    roots: Sequence[Expression],
    values: Mapping[Source, Expression],
    score_of: Callable[[Source], Expression],
) -> list[Expression]:
    """The trees with these values for continuous sources, and the matching scores for each copula."""
    scores: dict[Source, Expression] = {}

    def scored(node: Expression) -> Expression:
        if not (isinstance(node, CopulaGraded) and (source := node.source) is not None and source in values):
            return node
        if source not in scores:
            scores[source] = score_of(source)
        return node._rebuilt((node._arguments[0], scores[source]))

    if any(isinstance(node, CopulaGraded) for node in walk(roots)):
        roots = rewritten(roots, scored)
    return rewritten(roots, lambda node: values.get(node, node) if isinstance(node, Source) else node)


def drawn_by_score(root: Expression) -> Expression:
    """The same tree, in which each source that a copula follows is drawn as a normal score."""
    if any(isinstance(node, CopulaGraded) and node._is_correlated for node in walk([root])):
        (root,) = rewritten([root], _with_correlated_score)
    followed = [
        source
        for node in walk([root])
        if isinstance(node, CopulaGraded) and (source := node.source) is not None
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
