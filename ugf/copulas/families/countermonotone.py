"""The lower Fréchet–Hoeffding bound."""

from ugf.copulas.arithmetic import ONE
from ugf.copulas.extremal import Segments
from ugf.numerics.ranks import Rank


class Countermonotone(Segments):
    """C = max(0, u + v − 1): the ranks add up to 1."""

    __slots__ = ()
    _family = "countermonotone"

    def _split(self) -> Rank:
        return ONE
