"""Random pairs of a stress and the strength that goes with it."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ugf.conditional.pair import Pair
from ugf.expressions.sampling import batches
from ugf.interference.limit_state.model import LimitStateModel
from ugf.numerics.broadcasting import Shape
from ugf.numerics.draws import generator_of, sample_shape
from ugf.numerics.values import Array

_CHUNK = 100_000


def sample_part(
    models: Iterable[Pair | LimitStateModel], shape: Shape, size: int, rng: Any
) -> tuple[Array, Array]:
    """Stresses and strengths, each shaped (size, *shape)."""
    whole, generator = sample_shape((size,), shape), generator_of(rng)
    drawn = np.empty((2, size, math.prod(shape)))
    for at, model in enumerate(models):
        step = _CHUNK
        if isinstance(model, Pair) and not model.continuous:
            # A table is copied once for each draw of its level, so long ones are drawn from a few at a time.
            step = max(1000, min(_CHUNK, 2_000_000 // _length(model)))
        for start in range(0, size, step):
            drawn[:, start : start + step, at] = _draw(model, min(step, size - start), generator)
    stress, strength = drawn.reshape(2, *whole)
    return stress, strength


def _length(model: Pair) -> int:
    strength = model.at_levels()
    return 1 if strength.continuous or not model.conditional.varies else len(strength.terms().mass)


def _draw(model: Pair | LimitStateModel, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    if isinstance(model, LimitStateModel):
        (stress, roundoff), *rest = np.concatenate(
            [*map(np.array, batches(model.roots, count, rng))], axis=-1
        )
        return stress, (rest[0] if rest else model.conditional.at(stress, roundoff).sample(count, rng))[0]
    if model.continuous:
        stress, strength = model.at_scores(rng.standard_normal(count))
    else:
        level = rng.choice(len(model.levels.mass), count, p=model.levels.mass)
        stress, strength = model.levels.values[level], model.at_levels(level)
    return stress, strength.sample(count, rng)[0]
