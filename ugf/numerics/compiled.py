"""Loops that run as plain Python while the work is small, and as machine code once it is large.

A file of kernels holds only functions of numbers and arrays, in the part of Python that Numba compiles. They
may call each other, but no function of another file, since Numba's cache would not see that file change.
"""

import sys
from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

_STEPS_TO_LOAD = 200_000
"""Plain Python takes this many steps in about the time that Numba takes to load."""
_plain_steps: dict[str, float] = {}


def compiled(kernel: Function) -> Function:
    """The kernel as machine code. It is compiled at its first call, and kept on disk for later processes."""
    _plain_steps[kernel.__module__] = _STEPS_TO_LOAD
    return cast(Function, _compiled_file(kernel.__module__)[kernel.__name__])


def suited(kernel: Function, steps: float) -> Function:
    """The kernel for about this many steps: plain, until its file has done enough work to repay Numba."""
    spent = _plain_steps[kernel.__module__] = _plain_steps.get(kernel.__module__, 0) + steps
    return kernel if spent < _STEPS_TO_LOAD else compiled(kernel)


@cache
def _compiled_file(module: str) -> dict[str, Any]:
    """A copy of the module's names, in which its functions are compiled and call each other so."""
    import numba

    names = dict(vars(sys.modules[module]))
    for name, plain in list(names.items()):
        if isinstance(plain, FunctionType) and plain.__module__ == module:
            copy = FunctionType(plain.__code__, names, name, plain.__defaults__)
            try:
                names[name] = numba.njit(cache=True)(copy)
            except RuntimeError:  # no folder can be written, so each process compiles for itself
                names[name] = numba.njit(copy)
    return names
