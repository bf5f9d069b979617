"""What a part's stress and strength come to: two distributions if they can, and else one limit state."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ugf.dist.families.normal import Normal
from ugf.expressions.tree import Expression, Source, rewritten, sources, variables, walk
from ugf.interference.formulas.discrete import resolved
from ugf.interference.formulas.mapped import Mapped
from ugf.interference.formulas.margins import exact_margin, is_continuous
from ugf.interference.formulas.pointwise import Program
from ugf.interference.formulas.reduction import flattened
from ugf.interference.laws import Shape
from ugf.interference.pair import Pair, gathered, pair_of, shaped
from ugf.interference.results import Result
from ugf.interference.sampling import Draw
from ugf.interference.solvers import solved
from ugf.numerics.errors import ModelError, listing

if TYPE_CHECKING:
    from ugf.interference.formulas.solving import Formulas


@dataclass(frozen=True, eq=False)
class Problem:
    """`exact` is the pair, if there is one with no approximation in it. If not, there are `formulas`."""

    shape: Shape
    shared: list[str]
    """The names of the variables on both sides."""
    exact: Pair | None
    formulas: "tuple[Formulas, ...]" = ()

    def solved(self) -> Result:
        if self.exact is None:
            return gathered([each.solved() for each in self.formulas], self.shape)
        result = solved(self.exact)
        sides = filter(None, [self.exact.stress, self.exact.law.margin])
        if not (blur := sum(side.quantity._blur() for side in sides if isinstance(side.quantity, Mapped))):
            return result
        # A tail of the normal distribution changes by about its score times the shift, as a share.
        rarer = np.minimum(result.failure, result.reliability)
        moved = rarer * blur * (1 + np.minimum(np.abs(result.reliability_index), 40))
        return replace(result, error=shaped(result.error + moved, self.shape))

    def proven(self, what: str) -> Pair:
        """The pair, for a use that allows no approximation."""
        if self.exact is None:
            raise ModelError(
                f"{what} needs exact distributions of the stress and the strength, but {self._obstacle}. "
                "Use evaluate(), which gives an error, or give each variable as ugf.discretize(...)."
            )
        return self.exact

    def composed(self, what: str) -> Pair:
        """The pair, in which a distribution may have been composed in bins."""
        return self.exact or (not self.shape and self.formulas[0].margins()) or self.proven(what)

    def models(self) -> Iterable[Pair | Draw]:
        """What to draw the samples of each model from."""
        if self.exact:
            return self.exact.models()
        return [(each.copula is not None and each.margins()) or each.draw for each in self.formulas]

    @property
    def _obstacle(self) -> str:
        if self.shared:
            return f"they share {listing(self.shared)} in formulas of continuous variables"
        return "one is a formula of several continuous variables, or is not monotone"


def problem_of(stress: Any, strength: Any, copula: Any) -> Problem:
    """Check what a user gave."""
    sides = [stress, strength]
    formulas = [side for side in sides if isinstance(side, Expression)]
    named = variables(*formulas)
    common = set(walk([stress])) & set(walk([strength])) if len(formulas) == 2 else set()
    shared = [variable.name for variable in named if variable in common and sources(variable)]
    common = {node for node in common if isinstance(node, Source)}
    if not any(map(is_continuous, sides)):
        pair = pair_of(*resolved(stress, strength), copula)
        return Problem(pair.shape, shared, pair)
    if common and copula is not None:
        raise ModelError(
            f"the stress and the strength share {listing(shared) or 'a distribution'}, which already fixes "
            "how they depend on each other. Leave out the copula."
        )
    margins = [
        (None if common else exact_margin(side)) if isinstance(side, Expression) else side for side in sides
    ]
    stand_ins = [
        _stand_in(side) if margin is None and isinstance(side, Expression) else margin
        for side, margin in zip(sides, margins, strict=True)
    ]
    pair = pair_of(stand_ins[0], stand_ins[1], copula)
    if all(margin is not None for margin in margins):
        return Problem(pair.shape, shared, pair)
    from ugf.interference.formulas.solving import Formulas  # only now, since most parts need none of it

    roots = flattened(formulas)
    models = []
    for index, model in enumerate(pair.models()):
        own = iter(_picked(roots, index, pair.shape))
        load, capacity = (next(own) if isinstance(side, Expression) else None for side in sides)
        models.append(Formulas(load, capacity, model, copula and copula._pick(index, pair.shape)))
    return Problem(pair.shape, shared, None, tuple(models))


def _picked(roots: list[Expression], index: int, shape: Shape) -> list[Expression]:
    return rewritten(roots, lambda node: node._pick(index, shape) if node._shape else node)


def _stand_in(formula: Expression) -> Normal:
    """A distribution with the formula's shape and a typical value, on which a pair can run its checks."""
    shapes = [source._shape for source in sources(formula)]
    try:
        shape = np.broadcast_shapes(*shapes)
    except ValueError:
        raise ModelError(
            f"the parameters in {formula} have the shapes {listing(sorted(set(shapes)))}, which do not "
            "broadcast. An array parameter means many models."
        ) from None
    if not math.prod(shape):
        raise ModelError(f"{formula} has an empty array of parameters. Give at least one model.")
    program = Program(_picked(flattened([formula]), 0, shape))
    typical = {source: np.ravel(source.quantity.ppf(0.55)) for source in program.sources}
    return Normal(mean=np.full(shape, np.nan_to_num(program(typical)[0][0], posinf=0, neginf=0)), sd=1)
