"""Diagrams as steps of the expression engine, over the axes of what is shared."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ugf.algebra.operations import OPERATIONS
from ugf.algebra.terms import Backward, Terms, defined
from ugf.expressions.conditioning import NodeTable, Workspace
from ugf.expressions.folding import fold
from ugf.numerics.values import Array
from ugf.systems.diagrams.diagram import Diagram, Modules
from ugf.systems.diagrams.probability import outcome_masses

_FEW_LEVELS = 64


def diagram_table(space: Workspace, modules: Modules, tables: Sequence[NodeTable]) -> NodeTable:
    """The table of the last diagram, whose values are its outcomes 0, 1, ….

    Row s of `tables[i]` is the state s of input i, whatever its value.
    """
    kinds = {table.axes for table in tables}
    together = space.levels(tuple({axis for axes in kinds for axis in axes}))
    if together <= max([_FEW_LEVELS, *map(space.levels, kinds)]):
        return _in_one_step(space, modules, tables)

    # Module by module, a load is mixed away as soon as all that bear it are taken in.
    waiting = dict(enumerate(tables))
    for variable, diagram in enumerate(modules.diagrams, start=modules.inputs):
        own = [waiting.pop(each) for each in diagram.variables]
        if operation := _series_or_parallel(diagram):
            own = [space.apply(_numbered, [table]) for table in own]
            waiting[variable] = space.apply(failed_or_works, [fold(space, OPERATIONS[operation], own)])
        else:
            alone = diagram._replace(variables=tuple(range(len(own))))
            waiting[variable] = _in_one_step(space, Modules(len(own), (alone,)), own)
    *unused, result = waiting.values()
    # What no diagram tests still counts as a use of the things that it shares.
    counted = [NodeTable(numbered_terms(np.ones(1)), (), table.uses) for table in unused]
    return _with_uses(space, result, counted)


def _with_uses(space: Workspace, result: NodeTable, others: list[NodeTable]) -> NodeTable:
    def kernel(operands: list[Terms]) -> tuple[Terms, Backward]:
        return operands[0], lambda adjoint: [adjoint, *[np.zeros_like(adjoint[:1])] * len(others)]

    return space.apply(kernel, [result, *others])


def numbered_terms(mass: Array) -> Terms:
    """Terms with the values 0, 1, … and these masses."""
    values = np.arange(float(len(mass))).reshape(-1, *(1,) * (mass.ndim - 1))
    return Terms(values, np.zeros(values.shape), mass)


def _in_one_step(space: Workspace, modules: Modules, tables: Sequence[NodeTable]) -> NodeTable:
    return space.apply(partial(_evaluated, space, modules, tables), tables)


def _evaluated(
    space: Workspace, modules: Modules, tables: Sequence[NodeTable], operands: list[Terms]
) -> tuple[Terms, Backward]:
    mass, inner = outcome_masses(modules, [operand.mass for operand in operands])

    def backward(adjoint: Array) -> list[Array]:
        excess, offsets = inner(adjoint)
        for table, offset in zip(tables, offsets, strict=True):
            if table.is_watched:
                space.offsets[table] = float(offset.sum())
        return excess

    return numbered_terms(mass), backward


def _series_or_parallel(diagram: Diagram) -> str | None:
    """The operation, min or max, if the diagram is just that of variables with two states."""
    if diagram.outcomes != 2 or diagram.root != diagram.size - 1 or not diagram.children:
        return None
    if any(children.shape != (1, 2) for children in diagram.children):
        return None
    failed, works = np.concatenate(diagram.children).T.tolist()
    chain = list(range(2, len(failed) + 1))
    if not any(failed) and works == [1, *chain]:
        return "min"
    return "max" if set(works) == {1} and failed == [0, *chain] else None


def _numbered(operands: list[Terms]) -> tuple[Terms, Backward]:
    return numbered_terms(operands[0].mass), lambda adjoint: [adjoint]


def failed_or_works(operands: list[Terms]) -> tuple[Terms, Backward]:
    """The masses of "not above 0" and "above 0"."""
    values, roundoff, mass = defined(operands[0])
    works = values > roundoff
    sides = np.stack([(mass * side).sum(axis=0) for side in (~works, works)])
    return numbered_terms(sides), lambda adjoint: [np.where(works, adjoint[1], adjoint[0])]
