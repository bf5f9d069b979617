"""The table of a discrete system: by conditioning on what is shared, or by decision diagrams if much is.

Conditioning is tried first, and stops as soon as many shared things are open at once. So a model with little
sharing pays nothing for the choice.
"""

import math
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress

from ugf.expressions.conditioning import MuchSharedError, NodeTable, Workspace
from ugf.expressions.engine import tabulate
from ugf.expressions.tree import Constant, Expression
from ugf.numerics.errors import LimitError
from ugf.systems.nodes.top_event import Plan, TopEvent
from ugf.systems.solvers.simplification import capped, rebalanced

_AS_WRITTEN, _FACTORED, _DIAGRAMS, _CONDITIONING = range(4)


def top_table(
    top: TopEvent, keep: bool = False, wanted: Collection[str] = (), axes: Sequence[int] = ()
) -> tuple[Workspace, NodeTable]:
    """The table of a top event, in a workspace that starts with `axes` of these sizes."""
    return _tabulated(capped(top), rebalanced, keep, wanted, axes)


def performance_table(performance: Expression, plan: Plan, keep: bool = False) -> tuple[Workspace, NodeTable]:
    """The table of a performance, with all its values."""
    top = TopEvent(performance, Constant(math.inf), plan)
    return _tabulated(top, lambda each: each._arguments[0], keep, (), ())


def _tabulated(
    top: TopEvent,
    root_of: Callable[[TopEvent], Expression],
    keep: bool,
    wanted: Collection[str],
    axes: Sequence[int],
) -> tuple[Workspace, NodeTable]:
    def solved(own: TopEvent, gives_up: bool = False) -> tuple[Workspace, NodeTable]:
        space = Workspace(keep, wanted, gives_up)
        for size in axes:
            space.axis(size)
        return space, tabulate(root_of(own), space)

    plan = top.plan
    if plan.stage == _AS_WRITTEN:
        with suppress(MuchSharedError):
            return solved(top, gives_up=True)
        plan.stage = _FACTORED

    # These are imported on first use, since most systems need neither.
    from ugf.systems.solvers.compilation.modules import with_diagrams
    from ugf.systems.solvers.compilation.sharing import factored

    top = factored(top, wanted)
    if plan.stage == _FACTORED:
        with suppress(MuchSharedError):
            return solved(top, gives_up=True)
        plan.stage = _DIAGRAMS
    if plan.stage == _CONDITIONING or (compiled := with_diagrams(top)) is None:
        return solved(top)
    try:
        found = solved(compiled)
    except LimitError as error:
        if plan.uses_diagram and axes:  # the caller can take fewer models at once
            raise
        refusal = type(error)(*error.args)  # without the traceback, which holds the partial diagrams
    else:
        plan.uses_diagram = True
        return found
    # A diagram needs all its loads at once, and a node for each partial sum. Conditioning may need less.
    with suppress(LimitError):
        found = solved(top)
        plan.stage = _CONDITIONING
        return found
    raise refusal
