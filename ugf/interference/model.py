"""A checked part: two distributions if its stress and strength have them, and else a limit state."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ugf.conditional.pair import Pair, pair_of
from ugf.dist.families.normal import Normal
from ugf.expressions.tree import Expression, Source, rewritten, sources, variables, walk
from ugf.interference.correlated_sides import simplest_sides
from ugf.interference.limit_state.margins import exact_margin, is_continuous, resolved
from ugf.interference.limit_state.model import LimitStateModel
from ugf.interference.limit_state.pointwise import Pointwise
from ugf.interference.limit_state.reduction import flattened
from ugf.numerics.broadcasting import Shape, models_shape
from ugf.numerics.errors import ModelError, listing


@dataclass(frozen=True, eq=False)
class PartModel:
    """It has a `pair` if that needs no approximation, and otherwise one of `limit_states` for each model."""

    shape: Shape
    shared: list[str]
    """The names of the variables on both sides."""
    pair: Pair | None
    limit_states: tuple[LimitStateModel, ...] = ()

    def exact_pair(self, what: str) -> Pair:
        """The pair, for a use that allows no approximation."""
        if self.pair is not None:
            return self.pair
        obstacle = "one is a formula of several continuous variables, or is not monotone"
        if self.shared:
            obstacle = f"they share {listing(self.shared)} in formulas of continuous variables"
        raise ModelError(
            f"{what} needs exact distributions of the stress and the strength, but {obstacle}. "
            "Use evaluate(), which gives an error, or give each variable as ugf.discretize(...)."
        )


def part_model(stress: Any, strength: Any, copula: Any) -> PartModel:
    """Check what a user gave."""
    if not (isinstance(stress, Expression) or isinstance(strength, Expression)):
        pair = pair_of(stress, strength, copula)
        return PartModel(pair.shape, [], pair)
    named = variables(*(side for side in (stress, strength) if isinstance(side, Expression)))
    common = _in_both(stress, strength)
    shared = [variable.name for variable in named if variable in common and sources(variable)]
    stress, strength, copula = simplest_sides(stress, strength, copula)
    sides = [stress, strength]
    formulas = [side for side in sides if isinstance(side, Expression)]
    common = {node for node in _in_both(stress, strength) if isinstance(node, Source)}
    if not any(map(is_continuous, sides)):
        pair = pair_of(*resolved(stress, strength), copula)
        return PartModel(pair.shape, shared, pair)
    if common and copula is not None:
        raise ModelError(
            f"the stress and the strength share {listing(shared) or 'a distribution'}, which already fixes "
            "how they depend on each other. Leave out the copula."
        )
    margins = [
        (None if common else exact_margin(side)) if isinstance(side, Expression) else side for side in sides
    ]
    stand_ins = [
        stand_in(side) if margin is None and isinstance(side, Expression) else margin
        for side, margin in zip(sides, margins, strict=True)
    ]
    pair = pair_of(stand_ins[0], stand_ins[1], copula)
    if all(margin is not None for margin in margins):
        return PartModel(pair.shape, shared, pair)
    roots = flattened(formulas)
    models = []
    for index, model in enumerate(pair.models()):
        own = iter(formulas_of_model(roots, index, pair.shape))
        load, capacity = (next(own) if isinstance(side, Expression) else None for side in sides)
        models.append(LimitStateModel.of(load, capacity, model, copula and copula._pick(index, pair.shape)))
    return PartModel(pair.shape, shared, None, tuple(models))


def _in_both(stress: Any, strength: Any) -> set[Expression]:
    if isinstance(stress, Expression) and isinstance(strength, Expression):
        return set(walk([stress])) & set(walk([strength]))
    return set()


def formulas_of_model(roots: list[Expression], index: int, shape: Shape) -> list[Expression]:
    """The formulas of one of the models that array parameters make."""
    return rewritten(roots, lambda node: node._pick(index, shape) if node._shape else node)


def stand_in(formula: Expression) -> Normal:
    """A distribution with the formula's shape and a typical value, on which a pair can run its checks."""
    shape = models_shape([node._shape for node in walk([formula])], str(formula))
    if not math.prod(shape):
        raise ModelError(f"{formula} has an empty array of parameters. Give at least one model.")
    function = Pointwise(formulas_of_model(flattened([formula]), 0, shape))
    typical = {source: np.ravel(source.quantity.ppf(0.55)) for source in function.sources}
    return Normal(mean=np.full(shape, np.nan_to_num(function(typical)[0][0], posinf=0, neginf=0)), sd=1)
