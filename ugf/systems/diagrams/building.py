"""From a circuit to the decision diagrams of its modules."""

import numpy as np

from ugf.numerics import limits
from ugf.numerics.errors import DiagramLimitError
from ugf.systems.diagrams.circuit import Circuit
from ugf.systems.diagrams.construction import Construction
from ugf.systems.diagrams.diagram import Diagram, Modules
from ugf.systems.diagrams.modularisation import split_modules
from ugf.systems.diagrams.variable_orders import other_orders, shared_first

_FIRST_WORK = 4_000
_LEAD = 32


def modules_of(circuit: Circuit) -> Modules:
    """Reduced diagrams of the circuit. An event that occurs has state 0, and the top event is outcome 0.

    An event that cannot matter may be in no diagram. If the circuit has no negations, no module has.
    """
    diagrams = []
    for module, variables in split_modules(circuit):
        found = _chain(module) if _is_one_and(module) else _raced(module)
        diagrams.append(found._replace(variables=tuple(variables[at] for at in found.variables)))
    return Modules(circuit.events, tuple(diagrams))


def _is_one_and(module: Circuit) -> bool:
    return len(module.gates) == 1 and module.gates[0].least == len(module.gates[0].inputs) == module.events


def _chain(module: Circuit) -> Diagram:
    """The diagram of one AND, which has a node for each input."""
    inputs, true = module.gates[0].inputs[::-1], module.top & 1
    rows = [(at + 1 if at else true, true ^ 1)[:: -1 if each & 1 else 1] for at, each in enumerate(inputs)]
    children = tuple(np.array(rows, np.intp)[:, None])
    return Diagram(2, tuple((each >> 1) - 1 for each in inputs), children, len(inputs) + 1)


def _raced(module: Circuit) -> Diagram:
    """The diagram under whichever order of the variables finishes first.

    In each round all the orders get the same work, and the one that has come furthest gets many times more.
    """
    gates = sum(
        len(own) if least == len(own) else 2 * least * (len(own) - least + 1) for least, own in module.gates
    )
    limits.check(gates, limits.DIAGRAM_GATES, "gates with two inputs in one module", "Set `samples`.")
    runners = [Construction(module, shared_first(module))]
    work = _FIRST_WORK + 4 * gates
    if runners[0].advance(work) and runners[0].is_done:
        return runners[0].diagram()
    runners[:0] = [Construction(module, order) for order in other_orders(module)]
    while True:
        work *= 2
        for turn in range(len(runners) + 1):
            leads = turn == len(runners)
            runner = max(runners, key=lambda each: each.progress) if leads else runners[turn]
            if not runner.advance(work * _LEAD if leads else work):
                raise DiagramLimitError(
                    f"the decision diagram of {module.events:,} events that share gates is past the limit of "
                    f"{limits.DIAGRAM_NODES:,} nodes, or of {limits.DIAGRAM_WORK:,} steps. Set `samples`."
                )
            if runner.is_done:
                return runner.diagram()
