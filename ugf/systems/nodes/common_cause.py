"""The events of a common-cause group, each of which takes a share of a component's failure probability."""

from ugf.algebra.terms import Terms
from ugf.expressions.tree import Constant
from ugf.numerics.broadcasting import Shape, models_shape, of_models
from ugf.numerics.values import Array
from ugf.systems.nodes.states import Leaf, TwoState, two_states


class FailureShare(Leaf):
    """Delivers `level`, but for the first of `shares` of the probability that `whole` delivers 0 and not 1.

    The second share is the rest. Both are given, since either may be too small to get from the other.
    """

    def __init__(self, level: Constant, whole: TwoState, shares: tuple[Array, Array]) -> None:
        self.level, self.whole, self.shares = level, whole, shares
        self.is_timed, self.is_repaired = whole.is_timed, whole.is_repaired
        self._shape = models_shape([whole._shape, shares[0].shape])

    def _span(self, spans: list[tuple[float, float]]) -> tuple[float, float]:
        return min(self.level.value, 0.0), max(self.level.value, 0.0)

    def _pick(self, index: int, shape: Shape) -> "FailureShare":
        taken, rest = (of_models(share, index, shape) for share in self.shares)
        return FailureShare(self.level, self.whole._pick(index, shape), (taken, rest))

    def states(self) -> Terms:
        fails, works = (self.whole if self.time is None else self.whole.at(self.time)).states().mass.tolist()
        taken, rest = map(float, self.shares)
        return two_states(self.level, works + rest * fails, taken * fails)
