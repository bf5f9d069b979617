"""The time to the first failure of a system, as a distribution."""

import math
from dataclasses import replace

import numpy as np

from ugf.dist.base import Distribution
from ugf.expressions.tree import Expression
from ugf.numerics.errors import ModelError
from ugf.numerics.quadrature import integrate
from ugf.numerics.ranks import Rank
from ugf.numerics.values import Array
from ugf.systems.options import Options
from ugf.systems.solvers.dispatch import Evaluation


def lifetime_of(system: Expression, options: Options) -> Distribution:
    timed = Evaluation(system, options).analysis.timed
    if not timed or any(node.is_repaired for node in timed):
        raise ModelError("lifetime() needs components that fail in time, and are never repaired.")
    return SystemLife(system, options)


class SystemLife(Distribution):
    _family = "lifetime"

    def __init__(self, system: Expression, options: Options) -> None:
        self._system, self._options = system, options
        self._parameters, self._stated, self._shape = {}, {}, ()

    def _ends(self) -> tuple[float, float]:
        return 0.0, math.inf

    def _rank(self, x: Array) -> Rank:
        found = Evaluation(self._system, replace(self._options, time=np.clip(x, 0, 1e300))).evaluate()
        return Rank(np.where(x < 0, 0.0, found.failure), np.where(x < 0, 1.0, found.reliability))

    def _mean(self) -> float:
        edges = np.linspace(-60.0, 60, 25)[:, None]
        return float(integrate(lambda u, _: self._rank(np.exp(u)).q * np.exp(u), edges).value[0])
