"""Capacities as whole numbers of one unit, so that cuts add and compare exactly."""

import math
from collections.abc import Sequence

import numpy as np

from ugf.algebra.operations import Operand
from ugf.numerics.errors import ModelError
from ugf.numerics.values import EPSILON, Array, Indices, exceeds, lattice, snap
from ugf.systems.networks.graph import SINK, SOURCE, Link


class IntegerScale:
    """`values` are those of each link in turn, from `starts` on. A flow above `cap` counts as the cap.

    Decimals are counted exactly, and other values to 60 bits. At a cap of 0, any flow at all counts as 1.
    """

    def __init__(
        self,
        values: Array,
        roundoff: Array,
        starts: Indices,
        links: Sequence[Link],
        cap: float,
        is_sample: bool = False,
    ) -> None:
        positive = exceeds(values, roundoff, 0.0, 0.0)
        most = np.maximum.reduceat(values, starts)
        top = cap and min(cap, _flow_bound(links, most))
        self._largest, self._unit, self._power = top if top > 0 else 1.0, 1, 1.0
        self._relative = self._absolute = 0.0
        self._links, self._is_sample = len(links), is_sample
        if not top > 0:
            self.whole, self.cap = positive.astype(np.int64), 1
            return
        if top == math.inf:  # A flow of more than all the finite capacities together can only be infinite.
            top = 2 * sum(np.maximum.reduceat(np.where(values < top, values, 0.0), starts).tolist()) or 1.0
            if top == math.inf:
                raise ModelError(
                    "the capacities add up to more than the largest number. Write inf for no limit."
                )
        below = positive & (values < top)
        counts = self._counted(values[below], roundoff[below], top)
        self.cap = math.ceil(top * self._power / self._unit)
        self.whole = np.where(positive, self.cap, 0)
        self.whole[below] = counts

    def _counted(self, values: Array, roundoff: Array, top: float) -> np.ndarray:
        exact = lattice(np.append(values, 0.0), roundoff)
        if exact and top * exact[1] < 2**53:
            whole, self._power = exact
            self._unit = int(np.gcd.reduce(whole)) or math.ceil(top * self._power)
            return whole[:-1] // self._unit
        # A sample of a continuous capacity can be arbitrarily small. Rounding it does not affect an estimate.
        if values.min(initial=top) < top * 1e-12 and not self._is_sample:
            raise ModelError(
                f"a capacity of {values.min():g} is too small to add exactly to a flow of {top:g}. "
                "Write inf for a capacity with no limit."
            )
        self._power = 2.0 ** min(60 - math.frexp(top)[1], 1023)
        self._relative = float((roundoff / values).max(initial=0.0)) + 2 * EPSILON
        self._absolute = self._links / self._power
        return np.asarray(np.rint(values * self._power).clip(min=1).astype(np.int64))

    def measured(self, flows: np.ndarray) -> Operand:
        """Whole flows back in the user's units, with their roundoff."""
        values = flows.astype(float) * self._unit / self._power
        roundoff = np.minimum(self._relative * values + self._absolute, values / 2)
        # The largest flow is a sum that was made in floating point.
        is_exact = self._largest == math.inf or self._largest.is_integer()
        error = 0.0 if is_exact else (self._relative + (self._links + 2) * EPSILON) * self._largest
        full = flows >= self.cap
        return snap(np.where(full, self._largest, values), np.where(full, error, roundoff))


@np.errstate(over="ignore")
def _flow_bound(links: Sequence[Link], most: Array) -> float:
    """A bound on the flow, low enough that a huge capacity which means "no limit" does not set the scale."""
    from networkx.utils import UnionFind

    cuts = [most[[end in link for link in links]].sum() for end in (SOURCE, SINK)]
    blocks = UnionFind()
    for at in np.argsort(-most).tolist():
        blocks.union(*links[at])
        if blocks[SOURCE] == blocks[SINK]:  # Every path has a link no larger than this one.
            cuts.append(most[most <= most[at]].sum())
            break
    return float(min(cuts))
