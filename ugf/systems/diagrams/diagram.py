"""An ordered decision diagram as arrays. Variables may have many states, and there may be many outcomes."""

from typing import NamedTuple

from ugf.numerics import limits
from ugf.numerics.errors import DiagramLimitError, LimitError
from ugf.numerics.values import Indices


class Diagram(NamedTuple):
    """The nodes 0 to `outcomes` − 1 are the terminals. The others follow in layers, each after its children.

    Layer 0 is next to the terminals. Its variable is `variables[0]`, and `children[0]` has a row for each of
    its nodes and a column for each state of that variable. An edge may skip layers, and a layer may be empty.

    States and outcomes ascend with performance. So of two, 0 is "failed" and 1 is "works".
    """

    outcomes: int
    variables: tuple[int, ...]
    children: tuple[Indices, ...]
    root: int

    @property
    def size(self) -> int:
        return self.outcomes + sum(map(len, self.children))


class Modules(NamedTuple):
    """Diagrams that share no variable, each after those that it uses. The last is the top event's.

    The variables below `inputs` are the components. The variable `inputs` + i is the outcome of diagram i.
    """

    inputs: int
    diagrams: tuple[Diagram, ...]


def check_diagram(size: float, limit: int, what: str, remedy: str) -> None:
    """Like `limits.check`, for the size of a diagram."""
    try:
        limits.check(size, limit, what, remedy)
    except LimitError as error:
        raise DiagramLimitError(*error.args) from None
