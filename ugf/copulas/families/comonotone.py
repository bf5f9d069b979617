"""The upper Fréchet–Hoeffding bound."""

from ugf.copulas.arithmetic import ZERO
from ugf.copulas.extremal import Segments
from ugf.numerics.ranks import Rank


class Comonotone(Segments):
    """Perfect positive dependence, in which the ranks are equal: C = min(u, v).

    Examples
    --------
    >>> from ugf import copulas
    >>> round(copulas.Comonotone().cdf(0.3, 0.6), 4)
    0.3
    """

    __slots__ = ()
    _family = "comonotone"

    def _split(self) -> Rank:
        return ZERO
