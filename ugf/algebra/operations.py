"""Functions of values, each with the rounding error that it passes on."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ugf.numerics.errors import ModelError, quote
from ugf.numerics.values import EPSILON, Array, exceeds, is_integer, snap

Operand = tuple[Array, Array]
"""Values and their slack."""


class Operation(NamedTuple):
    """`run` maps operands to a result. An `arity` of None means any number, two at a time."""

    name: str
    arity: int | None
    run: Callable[..., Operand]

    def __call__(self, *operands: Operand) -> Operand:
        with np.errstate(all="ignore"):
            if self.arity is not None:
                values, slack = self.run(*operands)
            else:
                values, slack = operands[0]
                for operand in operands[1:]:
                    values, slack = self.run((values, slack), operand)
        values = np.asarray(values, dtype=float)
        return snap(values, np.where(np.isfinite(values) & np.isfinite(slack), slack, 0.0))

    def __reduce__(self) -> tuple[Any, ...]:
        if OPERATIONS.get(self.name) is self:
            return _named, (self.name,)
        return Operation, tuple(self)


def _uncertainty(values: Array, slack: Array) -> Array:
    """An exact decimal such as 0.1 is still half a bit away from the double that stands for it."""
    return slack + np.where(is_integer(values) | np.isinf(values), 0.0, EPSILON / 2 * np.abs(values))


def _with_own_rounding(result: Array, inherited: Array | float, bits: float) -> Operand:
    exact = (inherited == 0) & is_integer(result)
    return result, np.where(exact, 0.0, inherited + bits * EPSILON * np.abs(result))


def _smooth(
    name: str, function: np.ufunc, slopes: Callable[..., Sequence[Any]], arity: int | None
) -> Operation:
    def run(*operands: Operand) -> Operand:
        values = [operand[0] for operand in operands]
        result = function(*values)
        inherited: Any = 0.0
        for slope, operand in zip(slopes(result, *values), operands, strict=True):
            uncertainty = _uncertainty(*operand)
            if uncertainty.any():
                inherited = inherited + np.where(uncertainty > 0, np.abs(slope) * uncertainty, 0.0)
        return _with_own_rounding(result, inherited, 1)

    return Operation(name, arity, run)


def _comparison(name: str, holds: Callable[[Any, Any], Any]) -> Operation:
    def run(a: Operand, b: Operand) -> Operand:
        result = np.where(np.isnan(a[0]) | np.isnan(b[0]), np.nan, holds(exceeds(*b, *a), exceeds(*a, *b)))
        return result, np.zeros(result.shape)

    return Operation(name, 2, run)


def _extreme(name: str, function: np.ufunc) -> Operation:
    def run(a: Operand, b: Operand) -> Operand:
        result = function(a[0], b[0])
        return result, np.where(result == a[0], a[1], b[1])

    return Operation(name, None, run)


def _where(condition: Operand, a: Operand, b: Operand) -> Operand:
    holds = np.abs(condition[0]) > condition[1]
    return np.where(np.isnan(condition[0]), np.nan, np.where(holds, a[0], b[0])), np.where(holds, a[1], b[1])


OPERATIONS = {
    operation.name: operation
    for operation in (
        _smooth("add", np.add, lambda y, a, b: (1, 1), None),
        _smooth("sub", np.subtract, lambda y, a, b: (1, 1), 2),
        _smooth("mul", np.multiply, lambda y, a, b: (b, a), None),
        _smooth("div", np.divide, lambda y, a, b: (1 / b, y / b), 2),
        _smooth("pow", np.power, lambda y, a, b: (b * y / a, y * np.log(np.abs(a))), 2),
        _smooth("sqrt", np.sqrt, lambda y, a: (0.5 / y,), 1),
        _smooth("exp", np.exp, lambda y, a: (y,), 1),
        _smooth("log", np.log, lambda y, a: (1 / a,), 1),
        _smooth("sin", np.sin, lambda y, a: (np.cos(a),), 1),
        _smooth("cos", np.cos, lambda y, a: (np.sin(a),), 1),
        _smooth("tan", np.tan, lambda y, a: (1 + y * y,), 1),
        Operation("neg", 1, lambda a: (0.0 - a[0], a[1])),
        Operation("abs", 1, lambda a: (np.abs(a[0]), a[1])),
        _extreme("min", np.minimum),
        _extreme("max", np.maximum),
        _comparison("lt", lambda less, more: less),
        _comparison("le", lambda less, more: ~more),
        _comparison("gt", lambda less, more: more),
        _comparison("ge", lambda less, more: ~less),
        _comparison("eq", lambda less, more: ~(less | more)),
        _comparison("ne", lambda less, more: less | more),
        Operation("where", 3, _where),
    )
}

_ALIASES = {
    "subtract": "sub",
    "multiply": "mul",
    "divide": "div",
    "truediv": "div",
    "power": "pow",
    "negative": "neg",
    "absolute": "abs",
    "fabs": "abs",
    "minimum": "min",
    "maximum": "max",
    "less": "lt",
    "less_equal": "le",
    "greater": "gt",
    "greater_equal": "ge",
    "equal": "eq",
    "not_equal": "ne",
}


def _named(name: str) -> Operation:
    return OPERATIONS[name]


def operation_of(function: Callable[..., Any], count: int) -> Operation:
    """The operation for a user's function of `count` values: a known one where possible."""
    if not callable(function):
        raise ModelError(f"the first argument must be a function, not {quote(function)}.")
    name = str(getattr(function, "__name__", "function"))
    is_ufunc = isinstance(function, np.ufunc)
    if is_ufunc or getattr(function, "__module__", None) in ("builtins", "_operator", "numpy"):
        known = OPERATIONS.get(_ALIASES.get(name, name))
        if known and known.arity in (None, count):
            return known
    if isinstance(function, np.ufunc) and function.nin != count:
        # NumPy would take an extra operand as the place for the output.
        if function.nin != 2:
            raise ModelError(f"{name} takes {function.nin} operand(s), not {count}.")
        return Operation(f"{name}()", None, _Probed(function))
    return Operation(f"{name}()", count, _Probed(function))


class _Probed(NamedTuple):
    """A user's function. Its slopes are unknown, so they are measured."""

    function: Callable[..., Any]

    def __call__(self, *operands: Operand) -> Operand:
        values = np.broadcast_arrays(*(operand[0] for operand in operands))
        result = self._evaluate(values)
        inherited: Any = 0.0
        for at, operand in enumerate(operands):
            uncertainty = _uncertainty(*operand)
            if uncertainty.any():
                inherited = inherited + self._response(values, at, uncertainty, result)
        return _with_own_rounding(result, inherited, 2)

    def _response(self, values: Sequence[Array], at: int, uncertainty: Array, result: Array) -> Array | float:
        stretch = 1024.0
        try:
            up, down = (
                np.abs(self._evaluate([*values[:at], values[at] + step, *values[at + 1 :]]) - result)
                for step in (stretch * uncertainty, -stretch * uncertainty)
            )
        except (ArithmeticError, LookupError, ValueError):  # defined only at the values themselves
            return 0.0
        # A jump is not rounding error. It shows on one side only, or as a change far too large.
        response = np.fmin(up, down) / stretch
        return np.where(response <= 1e-9 * np.maximum(np.abs(result), np.abs(values[at])), 2 * response, 0.0)

    def _evaluate(self, values: Sequence[Array]) -> Array:
        shape, flat = values[0].shape, [array.flatten() for array in values]
        try:
            result = np.asarray(self.function(*flat))
        except (TypeError, ValueError, LookupError):  # written for one number at a time
            result = np.empty(0)
        if result.shape != flat[0].shape:
            flat = [array.ravel().tolist() for array in values]
            result = np.asarray([self.function(*row) for row in zip(*flat, strict=True)])
        if result.ndim != 1 or result.dtype.kind not in "biuf":
            raise ModelError(f"the function must return one real number, not {quote(result.tolist()[0])}.")
        return result.astype(float).reshape(shape)
