"""The upper Fréchet–Hoeffding bound."""

from ugf.copulas.arithmetic import ZERO
from ugf.copulas.extremal import Segments
from ugf.numerics.ranks import Rank


class Comonotone(Segments):
    """C = min(u, v): the ranks are equal."""

    __slots__ = ()
    _family = "comonotone"

    def _split(self) -> Rank:
        return ZERO
