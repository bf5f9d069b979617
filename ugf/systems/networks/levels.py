"""A sweep for each level, where the levels share few values, as with a turbine's output at each wind."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ugf.algebra.operations import Operand
from ugf.algebra.terms import Backward, Terms, compact, gather, levels_of, merge
from ugf.expressions.conditioning import REMEDY, Table, Workspace
from ugf.numerics import limits
from ugf.numerics.progress import track
from ugf.numerics.values import Array
from ugf.systems.networks.stepping import forward, through
from ugf.systems.networks.sweep import Sweep

_WASTE = 20_000
"""How many states at one level cost about as much as setting up sweeps for all the levels."""
_BESIDE = 64
"""The most combinations of other shared things that may multiply the number of sweeps."""


def is_better_by_level(space: Workspace, tables: Sequence[Table]) -> bool:
    """Whether one list of values for all levels would make many times more states than any level has."""
    ragged = [table for table in tables if table.terms.ragged]
    varied = [table.terms.values for table in ragged if not compact(table.terms)]
    if not varied:
        return False
    levels = space.levels(tuple({axis for table in tables for axis in table.axes}))
    sizes = sorted(space.sizes[axis] for axis in {axis for table in ragged for axis in table.axes})
    cells = levels * sum(len(table.terms.values) for table in tables)
    if math.prod(sizes[:-1]) > _BESIDE or cells > limits.CELLS // 4:
        return False  # so much is shared that it must be mixed away during the sweep
    growth = sum(math.log(len(np.unique(values)) / len(values)) for values in varied)
    return growth > math.log(_WASTE / levels)


def by_level(sweep_of: Callable[[list[Operand]], Sweep], operands: list[Terms]) -> tuple[Terms, Backward]:
    """The flow at each level. Levels with the same values share a sweep."""
    shape = levels_of(operands)
    values, roundoff, chances = (
        [np.broadcast_to(array, (len(array), *shape)).reshape(len(array), -1) for array in arrays]
        for arrays in zip(*operands, strict=True)
    )
    _, kind, counts = np.unique(np.vstack(values + roundoff), axis=1, return_inverse=True, return_counts=True)
    groups = np.split(np.argsort(kind.ravel(), kind="stable"), np.cumsum(counts)[:-1])

    def sweep_at(level: int) -> Sweep:
        return sweep_of(
            [(own[:, level], loose[:, level]) for own, loose in zip(values, roundoff, strict=True)]
        )

    found = []
    for group in track(groups, "network", len(groups)):
        sweep = sweep_at(group[0])
        mass = sweep.start[:, None]
        for step, own in zip(sweep.steps, chances, strict=True):
            mass = forward(step, mass, own[:, group])
        limits.check(len(mass) * kind.size, limits.CELLS // 4, "flows times levels", REMEDY)
        found.append((*sweep.flows, mass))
    raw = Terms(*np.zeros((3, max(len(mass) for *_, mass in found), kind.size)))
    for group, (flows, loose, mass) in zip(groups, found, strict=True):
        padded = np.minimum(np.arange(len(raw.mass)), len(mass) - 1)
        raw.values[:, group], raw.roundoff[:, group] = flows[padded, None], loose[padded, None]
        raw.mass[: len(mass), group] = mass
    terms, index = merge(raw.reshaped(lambda own: (own[0], *shape)))

    def backward(worth: Array) -> list[Array]:
        worth = gather(worth, index).reshape(len(index), -1)
        worths = [np.zeros(own.shape) for own in chances]
        for group in track(groups, "importance", len(groups)):
            sweep, steps, kept = sweep_at(group[0]), [], 0
            for step in sweep.steps:
                steps.append(step)
                kept += step.to.size + step.size * len(group)
                limits.check(kept, limits.KEPT, "numbers kept for importance", "Set `resolution`.")
            masses = [sweep.start[:, None], *(own[:, group] for own in chances)]
            _, *of_links = through(steps, masses, worth[: steps[-1].size, group])
            for whole, own in zip(worths, of_links, strict=True):
                whole[:, group] = own
        return [own.reshape(len(own), *shape) for own in worths]

    return terms, backward
