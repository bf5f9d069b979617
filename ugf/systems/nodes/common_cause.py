"""The events of a common-cause group, each of which takes a share of a component's failure probability."""

from typing import Any

import numpy as np

from ugf.expressions.tree import Constant
from ugf.numerics.broadcasting import Shape, models_shape, of_models
from ugf.numerics.values import Array
from ugf.systems.nodes.states import UpOrDown


class FailureShare(UpOrDown):
    """Delivers `level`, but for the first of `shares` of the probability that `whole` has failed.

    The second share is the rest. Both are given, since either may be too small to get from the other.
    """

    def __init__(self, level: Constant, whole: UpOrDown, shares: tuple[Array, Array]) -> None:
        self.level, self.whole, self.shares, self.owner = level, whole, shares, whole.owner
        self.is_timed, self.is_repaired = whole.is_timed, whole.is_repaired
        self._shape = models_shape([whole._shape, np.shape(shares[0])])

    @property
    def relative_error(self) -> float:
        return self.whole.relative_error

    def _pick(self, index: Any, shape: Shape) -> "FailureShare":
        taken, rest = (of_models(share, index, shape) for share in self.shares)
        return FailureShare(self.level, self.whole._pick(index, shape), (taken, rest))

    def sides(self, times: Array | None) -> tuple[Array, Array]:
        (fails, works), (taken, rest) = self.whole.sides(times), self.shares
        return taken * fails, works + rest * fails
