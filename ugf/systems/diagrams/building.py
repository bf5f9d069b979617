"""From a circuit to the decision diagrams of its modules."""

import math

import numpy as np

from ugf.numerics import limits
from ugf.numerics.errors import LimitError
from ugf.systems.diagrams.circuit import Circuit
from ugf.systems.diagrams.construction import Construction
from ugf.systems.diagrams.diagram import Diagram, Modules
from ugf.systems.diagrams.modularisation import split_modules


def modules_of(circuit: Circuit) -> Modules:
    """Reduced diagrams of the circuit. An event that occurs has state 0, and the top event is outcome 0.

    An event that cannot matter may be in no diagram. If the circuit has no negations, no module has.
    """
    diagrams = []
    for module, variables in split_modules(circuit):
        found = _chain(module) if _is_one_and(module) else _smallest(module)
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


def _smallest(module: Circuit) -> Diagram:
    construction = Construction(module, list(range(module.events)))
    if not construction.advance(math.inf):
        raise LimitError(
            f"the decision diagram of {module.events:,} events that depend on each other is past the limit "
            f"of {limits.DIAGRAM_NODES:,} nodes. Set `samples`."
        )
    return construction.diagram()
