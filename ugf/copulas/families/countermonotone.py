"""The lower Fréchet–Hoeffding bound."""

from ugf.copulas.arithmetic import ONE
from ugf.copulas.extremal import Segments
from ugf.numerics.ranks import Rank


class Countermonotone(Segments):
    """Perfect negative dependence, in which the ranks add up to 1: C = max(0, u + v − 1).

    Examples
    --------
    >>> from ugf import copulas
    >>> round(copulas.Countermonotone().cdf(0.3, 0.6), 4)
    0.0
    """

    __slots__ = ()
    _family = "countermonotone"

    def _split(self) -> Rank:
        return ONE
