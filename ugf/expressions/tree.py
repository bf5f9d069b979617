"""The one expression tree: formulas of variables, and structures of components too.

A node that is reached along two paths is one physical thing. Every walk is iterative, so depth is free.
"""

import math
import operator
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import chain
from numbers import Real
from types import UnionType
from typing import Any, Self

import numpy as np

from ugf.algebra.operations import OPERATIONS, Operand, Operation, operation_of
from ugf.algebra.plain import UGF, Arithmetic
from ugf.algebra.polynomial import number
from ugf.expressions.pickling import ascent
from ugf.numerics.errors import ModelError, place, quote
from ugf.numerics.values import floats, roundoff_of

_SIGNS = {"add": "+", "sub": "-", "mul": "*", "div": "/", "pow": "**"}
_SIGNS |= {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}
_LONGEST = 200


class Expression(Arithmetic):
    """A random quantity, as a function of the `_arguments`."""

    _arguments: tuple["Expression", ...] = ()
    _shape: tuple[int, ...] = ()
    """Shape of this node's own array parameters."""

    def _rebuilt(self, arguments: Iterable["Expression"]) -> Self:
        """Another node like this one, on other arguments."""
        result = object.__new__(type(self))
        own = result.__dict__
        own.update(self.__dict__)
        own["_arguments"] = tuple(arguments)
        return result

    def __copy__(self) -> Self:
        """The node itself: it never changes, and a second one would be another physical thing."""
        return self

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __getstate__(self) -> tuple[object, dict[str, Any]]:
        return ascent(self, walk) if self._arguments else None, vars(self)

    def __setstate__(self, state: tuple[object, dict[str, Any]]) -> None:
        vars(self).update(state[1])

    def _pick(self, index: int, shape: tuple[int, ...]) -> "Expression":
        """One of the many models that array parameters stand for."""
        return self

    def _operate(self, name: str, *operands: Any) -> "Expression":
        return apply(name, *operands)

    def __lt__(self, other: Any) -> "Expression":
        return apply("lt", self, other)

    def __le__(self, other: Any) -> "Expression":
        return apply("le", self, other)

    def __gt__(self, other: Any) -> "Expression":
        return apply("gt", self, other)

    def __ge__(self, other: Any) -> "Expression":
        return apply("ge", self, other)

    def __eq__(self, other: Any) -> Any:
        return _equality("eq", self, other)

    def __ne__(self, other: Any) -> Any:
        return _equality("ne", self, other)

    __hash__ = object.__hash__

    def __bool__(self) -> bool:
        raise ModelError(
            "a random quantity is neither true nor false. Use np.minimum, np.maximum and np.where, "
            "not min, max and if."
        )

    def __float__(self) -> float:
        raise ModelError("a random quantity is not one number. Use NumPy's functions, such as np.sqrt.")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        if method != "__call__" or options or ufunc.nout != 1:
            return NotImplemented
        return apply(operation_of(ufunc, len(operands)), *operands)

    def __array_function__(self, function: Any, types: Any, operands: Any, options: Any) -> Any:
        if function is np.where and len(operands) == 3:
            return apply("where", *operands)
        if function is np.clip and len(operands) == 3 and not options:
            return apply("min", apply("max", *operands[:2]), operands[2])
        return NotImplemented

    def _label(self) -> str | None:
        """The name that stands for this node in text, if it has one."""
        return None

    def _written(self, arguments: list[str]) -> str:
        return f"{type(self).__name__.lower()}({', '.join(arguments)})"

    def __str__(self) -> str:
        texts: dict[Expression, str] = {}
        for node in walk([self], lambda node: node._label() is None):
            label = node._label()
            text = label or node._written([texts[argument] for argument in node._arguments[:_LONGEST]])
            texts[node] = text if len(text) <= _LONGEST else text[:_LONGEST] + "..."
        return texts[self]

    def __repr__(self) -> str:
        return f"<{self}>"


class Constant(Expression):
    """A number, with the roundoff of whatever arithmetic made it."""

    def __init__(self, value: float, roundoff: float | None = None) -> None:
        self.value = value
        if roundoff is None:
            roundoff = (
                0.0 if value.is_integer() and abs(value) < 1e15 else float(roundoff_of(np.array(value)))
            )
        self.roundoff = roundoff

    def _label(self) -> str:
        return number(self.value)


class Source(Expression):
    """One use of a UGF or a continuous distribution, independent of all else."""

    def __init__(self, quantity: Any) -> None:
        self.quantity = quantity
        if not isinstance(quantity, UGF):
            self._shape = quantity._shape

    @property
    def is_continuous(self) -> bool:
        return not isinstance(self.quantity, UGF)

    def _pick(self, index: int, shape: tuple[int, ...]) -> "Source":
        return Source(self.quantity._pick(index, shape))

    def _written(self, arguments: list[str]) -> str:
        return repr(self.quantity)


class Apply(Expression):
    """An operation on the values of the arguments."""

    def __init__(self, operation: Operation, arguments: Iterable[Expression]) -> None:
        self._operation, self._arguments = operation, tuple(arguments)

    @property
    def operation(self) -> Operation:
        return self._operation

    def _written(self, arguments: list[str]) -> str:
        name = self.operation.name.removesuffix("()")
        if name not in _SIGNS:
            return f"{'-' if name == 'neg' else name}({', '.join(arguments)})"
        nested = (isinstance(node, Apply) and node.operation.name in _SIGNS for node in self._arguments)
        parts = (f"({text})" if inner else text for text, inner in zip(arguments, nested, strict=False))
        return f" {_SIGNS[name]} ".join(parts)


class _Equality(Apply):
    """`a == b` or `a != b` of two nodes. As a truth value it says if they are one node, as `in` needs."""

    def __bool__(self) -> bool:
        first, second = self._arguments
        return (first is second) == (self.operation.name == "eq")


def _equality(name: str, node: Expression, other: Any) -> Any:
    """A comparison like any other. A plain False would pass for 0 in `np.where(x == 1, a, b)`."""
    if isinstance(other, Expression):
        return _Equality(OPERATIONS[name], [node, other])
    return apply(name, node, other) if isinstance(other, Real | UGF) else NotImplemented


class Alias(Expression):
    """A node that only names or wraps its one argument."""


class Variable(Alias):
    """One physical random quantity, which has the same value wherever it is used.

    Arithmetic, comparisons and NumPy's functions on a variable give expressions.

    Parameters
    ----------
    name : str
        The name by which reports and errors know it.
    quantity : float, UGF, distribution or expression
        Its distribution, or its formula in other variables.

    Examples
    --------
    >>> wind = Variable("wind", UGF({80: 0.2, 90: 0.6, 100: 0.2}))
    >>> print(1.5 * np.sqrt(wind))
    1.5 * sqrt(wind)
    """

    def __init__(self, name: str, quantity: Any) -> None:
        self._name = checked_name(name, "variable")
        self._arguments = (as_expression(quantity, f"variable {quote(name)}"),)

    @property
    def name(self) -> str:
        """The name by which reports and errors know it."""
        return self._name

    def _label(self) -> str:
        return self._name

    def __repr__(self) -> str:
        return f"Variable({self._name!r}, {self._arguments[0]})"


def checked_name(name: object, kind: str) -> str:
    if not isinstance(name, str) or not name.strip():
        raise ModelError(f"the name of a {kind} must be some text, not {quote(name)}.")
    return name


def as_expression(quantity: Any, name: str) -> Expression:
    """A node for a number, a distribution of any kind, or an expression. `name` places any error."""
    if isinstance(quantity, Expression):
        return quantity
    if type(quantity) is UGF:
        return Source(quantity)
    if type(quantity) is float and not math.isnan(quantity):
        return Constant(quantity)
    if isinstance(quantity, Real):
        return Constant(float(floats(quantity, name)))
    if hasattr(quantity, "_as_node"):  # a repeated load, whose module stands on this one
        node: Expression = quantity._as_node()
        return node
    from ugf.dist.adapter import as_quantity  # only now, since it loads SciPy

    with place(name):
        return Source(as_quantity(quantity))


def apply(operation: str | Operation, *operands: Any) -> Expression:
    """The node for an operation, or its value when the operands are constants."""
    operation = OPERATIONS[operation] if isinstance(operation, str) else operation
    try:
        nodes = [as_expression(operand, f"an operand of {operation.name}") for operand in operands]
    except ModelError as error:
        if not any(getattr(operand, "ndim", 0) == 1 for operand in operands):
            raise
        raise ModelError(f"{error} For a model at each of the numbers, build them in a loop.") from None
    constants = [node for node in nodes if isinstance(node, Constant)]
    if len(constants) < len(nodes):
        return Apply(operation, nodes)
    value, roundoff = operation(*((np.array([node.value]), np.array([node.roundoff])) for node in constants))
    if np.isnan(value[0]):
        raise ModelError(f"{Apply(operation, nodes)} is not a number (NaN).")
    if np.isinf(value[0]) and all(math.isfinite(node.value) for node in constants):
        raise ModelError(f"{Apply(operation, nodes)} is not finite. For no limit, write inf.")
    return Constant(float(value[0]), float(roundoff[0]))


def walk(roots: Iterable[Expression], enters: Callable[[Expression], bool] | None = None) -> list[Expression]:
    """Each node once, after its arguments. Only the arguments of nodes that it `enters` are visited."""
    order: list[Expression] = []
    seen: set[Expression] = set()
    stack: list[tuple[Any, Any]] = [(None, iter(roots))]
    while stack:
        parent, rest = stack[-1]
        for node in rest:
            if node not in seen:
                seen.add(node)
                if node._arguments and (enters is None or enters(node)):
                    stack.append((node, iter(node._arguments)))
                    break
                order.append(node)
        else:
            stack.pop()
            if stack:
                order.append(parent)
    return order


def has_kind(nodes: Iterable[Expression], kind: type | UnionType) -> bool:
    """Whether any node is of this kind. There may be thousands of nodes, but there are few kinds."""
    return any(issubclass(each, kind) for each in set(map(type, nodes)))


def variables(*roots: Expression) -> list[Variable]:
    """The variables that these expressions use. Two different ones may not have the same name."""
    found: dict[str, Variable] = {}
    for node in walk(roots):
        if isinstance(node, Variable) and found.setdefault(node.name, node) is not node:
            raise ModelError(
                f"two different variables are named {quote(node.name)}. Use one Variable in both places "
                "if they are one thing, and rename one if not."
            )
    return list(found.values())


def sources(*roots: Expression) -> list[Source]:
    """The independent random quantities under these expressions."""
    return [node for node in walk(roots) if isinstance(node, Source)]


def count_uses(nodes: Iterable[Expression]) -> Counter[Expression]:
    """How often each node is an argument of these."""
    return Counter(chain.from_iterable([node._arguments for node in nodes]))


def rewritten(
    roots: Sequence[Expression],
    change: Callable[[Expression], Expression],
    enters: Callable[[Expression], bool] | None = None,
) -> list[Expression]:
    """The trees with `change` applied to each node, from the leaves up. What was shared stays shared."""
    new: dict[Expression, Expression] = {}
    for node in walk(roots, enters):
        if not (old := node._arguments) or (enters and not enters(node)):
            new[node] = change(node)
            continue
        arguments = tuple(map(new.get, old, old))
        new[node] = change(node if all(map(operator.is_, arguments, old)) else node._rebuilt(arguments))
    return [new[root] for root in roots]


def replaced(roots: Sequence[Expression], new: Mapping[Expression, Expression]) -> list[Expression]:
    """The trees with each key of `new` replaced by its value."""
    return rewritten(roots, lambda node: new.get(node, node), lambda node: node not in new)


def compute(root: Expression, given: Mapping[Expression, Operand]) -> Operand:
    """The value of a formula point by point, from values and roundoff for every variable or source in it."""
    found = dict(given)
    for node in walk([root], lambda node: node not in given):
        if node in found:
            continue
        if isinstance(node, Constant):
            found[node] = np.array([node.value]), np.array([node.roundoff])
        elif isinstance(node, Apply):
            found[node] = node.operation(*(found[argument] for argument in node._arguments))
        elif isinstance(node, Alias):
            found[node] = found[node._arguments[0]]
        else:
            raise ModelError(f"{node} is random, but only constants may stand here.")
    return found[root]
