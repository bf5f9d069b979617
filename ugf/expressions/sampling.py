"""Random samples of expressions, drawn straight from their definitions."""

from collections.abc import Iterator, Sequence

import numpy as np

from ugf.algebra.operations import Operand
from ugf.algebra.plain import UGF
from ugf.expressions.engine import Composite
from ugf.expressions.tree import Apply, Constant, Expression, Source, walk
from ugf.numerics.errors import ModelError
from ugf.numerics.progress import track
from ugf.numerics.values import Array, Indices, roundoff_of

_CELLS = 10_000_000


def batches(roots: Sequence[Expression], count: int, rng: np.random.Generator) -> Iterator[list[Operand]]:
    """`count` joint samples of the roots, in batches that fit in memory."""
    for found in draws(walk(roots), count, rng):
        for root in roots:
            check_defined(found[root])
        yield [found[root] for root in roots]


def draws(
    order: Sequence[Expression], count: int, rng: np.random.Generator
) -> Iterator[dict[Expression, Operand]]:
    """Batches of the samples of every node of a walk."""
    most = batch_size(order)
    starts = range(0, count, most)
    for start in track(starts, "sampling", len(starts)):
        size = min(most, count - start)
        found: dict[Expression, Operand] = {}
        for node in order:
            found[node] = draw(node, rng, size, [found[argument] for argument in node._arguments])
        yield found


def batch_size(order: Sequence[Expression]) -> int:
    """How many samples of every node of a walk are held at once."""
    return min(max(_CELLS // len(order), 64), 100_000)


def check_defined(samples: Operand) -> None:
    if np.isnan(samples[0]).any():
        raise ModelError("a sampled result is NaN. Guard the expression with where(), min() or max().")


def chosen(mass: Array, rng: np.random.Generator, size: int) -> Indices:
    """Random terms, by masses shaped (terms,) or (terms, size)."""
    cuts = np.cumsum(mass[:-1], axis=0)
    chance = rng.random(size)
    return np.searchsorted(cuts, chance, "right") if mass.ndim == 1 else (cuts <= chance).sum(axis=0)


def draw(node: Expression, rng: np.random.Generator, size: int, operands: list[Operand]) -> Operand:
    """Samples of one node, given those of its arguments."""
    if isinstance(node, Composite):
        return node._draw(rng, size, operands)
    if isinstance(node, Apply):
        return node.operation(*operands)
    if isinstance(node, Constant):
        return np.full(size, node.value), np.full(size, node.roundoff)
    if not isinstance(node, Source):
        return operands[0]
    if isinstance(node.quantity, UGF):
        values, roundoff, mass = node.quantity._terms
        rows = chosen(mass, rng, size)
        return values[rows], roundoff[rows]
    values = node.quantity.sample(size, rng=rng)
    return values, roundoff_of(values)
