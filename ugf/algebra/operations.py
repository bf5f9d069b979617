"""Functions of values, each with the rounding error that it passes on."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ugf.numerics.errors import ModelError, quote
from ugf.numerics.values import EPSILON, Array, exceeds, is_integer, snap

Operand = tuple[Array, Array]
"""Values and their roundoff."""


class Operation(NamedTuple):
    """`run` maps operands to a result. An `arity` of None means any number, two at a time."""

    name: str
    arity: int | None
    run: Callable[..., Operand]

    def __call__(self, *operands: Operand) -> Operand:
        with np.errstate(all="ignore"):
            if self.arity is not None:
                values, roundoff = self.run(*operands)
            else:
                values, roundoff = operands[0]
                for operand in operands[1:]:
                    values, roundoff = self.run((values, roundoff), operand)
            values = np.asarray(values, dtype=float)
            return snap(values, np.where(np.isfinite(np.abs(values) + roundoff), roundoff, 0.0))

    def __reduce__(self) -> tuple[Any, ...]:
        if OPERATIONS.get(self.name) is self:
            return _operation_named, (self.name,)
        return Operation, tuple(self)


def _uncertainty(values: Array, roundoff: Array) -> Array:
    """An exact decimal such as 0.1 is still half a bit away from the double that stands for it."""
    return roundoff + np.where(is_integer(values) | np.isinf(values), 0.0, EPSILON / 2 * np.abs(values))


def _with_own_rounding(result: Array, inherited: Array | float, bits: float) -> Operand:
    exact = (inherited == 0) & is_integer(result)
    return result, np.where(exact, 0.0, inherited + bits * EPSILON * np.abs(result))


def _differentiable(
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


def _selection(name: str, function: np.ufunc) -> Operation:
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
        _differentiable("add", np.add, lambda y, a, b: (1, 1), None),
        _differentiable("sub", np.subtract, lambda y, a, b: (1, 1), 2),
        _differentiable("mul", np.multiply, lambda y, a, b: (b, a), None),
        _differentiable("div", np.divide, lambda y, a, b: (1 / b, y / b), 2),
        _differentiable("pow", np.power, lambda y, a, b: (b * y / a, y * np.log(np.abs(a))), 2),
        _differentiable("sqrt", np.sqrt, lambda y, a: (0.5 / y,), 1),
        _differentiable("exp", np.exp, lambda y, a: (y,), 1),
        _differentiable("log", np.log, lambda y, a: (1 / a,), 1),
        _differentiable("sin", np.sin, lambda y, a: (np.cos(a),), 1),
        _differentiable("cos", np.cos, lambda y, a: (np.sin(a),), 1),
        _differentiable("tan", np.tan, lambda y, a: (1 + y * y,), 1),
        Operation("neg", 1, lambda a: (0.0 - a[0], a[1])),
        Operation("abs", 1, lambda a: (np.abs(a[0]), a[1])),
        _selection("min", np.minimum),
        _selection("max", np.maximum),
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


def _operation_named(name: str) -> Operation:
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
        if function.nin != 2 or count < 2:
            raise ModelError(f"{name} takes {function.nin} operand(s), not {count}.")
        return Operation(f"{name}()", None, _UserFunction(function))
    return Operation(f"{name}()", count, _UserFunction(function))


@dataclass(frozen=True)
class _UserFunction:
    """A user's function. Its derivatives are unknown, so they are estimated by finite differences."""

    function: Callable[..., Any]

    def __call__(self, *operands: Operand) -> Operand:
        values = np.broadcast_arrays(*(operand[0] for operand in operands))
        result = self._evaluate(values)
        fractional = ~is_integer(result)
        inherited: Any = 0.0
        for at, (value, roundoff) in enumerate(operands):
            # Even whole operands are rounded on the way to a fractional result, as in c - 1.1 * s.
            inside = np.where(fractional & is_integer(value), EPSILON / 2 * np.abs(value), 0.0)
            uncertainty = _uncertainty(value, roundoff) + inside
            if uncertainty.any():
                inherited = inherited + self._response(values, at, uncertainty, result)
        return _with_own_rounding(result, inherited, 2)

    def _response(self, values: Sequence[Array], at: int, uncertainty: Array, result: Array) -> Array | float:
        """How far the result moves when the operand numbered `at` moves by its uncertainty."""

        def change(stretch: float) -> Array:
            moved = [*values[:at], values[at] + stretch * uncertainty, *values[at + 1 :]]
            return np.abs((self._evaluate(moved) - result) / stretch)

        try:
            # The steps are longer than the function's own rounding, and unequal, to tell a jump from a slope.
            up, down = change(1024.0), change(-3331.0)
        except (ArithmeticError, AssertionError, LookupError, TypeError, ValueError):
            return 0.0  # defined only at the values themselves
        # A jump is no rounding error. It shows on one side only, or is large and the same for any step.
        response = np.fmin(up, down)
        small = response <= 1e-9 * np.maximum(np.abs(result), np.abs(values[at]))
        return np.where(small | (np.abs(up - down) < 0.01 * response), 2 * response, 0.0)

    def _evaluate(self, values: Sequence[Array]) -> Array:
        result = self._at_once(values)
        if result is None:
            rows = zip(*(array.ravel().tolist() for array in values), strict=True)
            answers = [self.function(*row) for row in rows]
            for answer in answers:
                if not _is_number(answer):
                    raise ModelError(f"the function must return one real number, not {quote(answer)}.")
            result = np.array(answers, dtype=float)
        return result.reshape(values[0].shape)

    def _at_once(self, values: Sequence[Array]) -> Array | None:
        """The results from one call with arrays, or None if the function takes one number at a time."""
        size = values[0].size
        try:
            result = np.asarray(self.function(*(array.flatten() for array in values)))
            if result.shape != (size,) or result.dtype.kind not in "biuf":
                return None
            # a / np.max([a, b]) accepts arrays too, but mixes up the rows. Calls on single rows detect that.
            for row in {0, size // 3, size // 2, size - 1} if size > 1 else ():
                alone = float(
                    np.asarray(self.function(*(array.flat[row : row + 1] for array in values))).item()
                )
                if not math.isclose(alone, result[row], rel_tol=1e-9) and not math.isnan(alone):
                    return None
        except (AttributeError, LookupError, TypeError, ValueError):
            return None
        return result.astype(float)


def _is_number(answer: object) -> bool:
    if isinstance(answer, np.ndarray | np.generic):
        return answer.ndim == 0 and answer.dtype.kind in "biuf"
    return isinstance(answer, float | Real)
