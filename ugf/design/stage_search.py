"""The best choice of one candidate for each stage in series, on plain arrays.

A *scenario* is one level of the demand and of all that the stages share. Given it, the stages are
independent, so their *hazards*, −log P(the stage meets the demand), add. With H their sum and w the
probability of a scenario, the reliability is Σ w exp(−H) and the failure probability is Σ w (1 − exp(−H)).
Designs are ranked by their *odds*, failure over reliability, which keep their digits at both ends.

Partial designs grow stage by stage. One is dropped if another dominates it, or if a bound shows that no
completion of it is good enough. Two bounds work together:

- Each scenario gets the remaining stages that suit it best, within what is left of the budgets.
- A design that is good enough has a limited H in each scenario, and up to that limit 1 − exp(−H) rises with
  at least some slope a. The part Σ w a H is a plain sum over the stages, so it is bounded with one design for
  all scenarios.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ugf.design.dominance import undominated
from ugf.design.problem import TIE
from ugf.design.stage_bounds import KnapsackTable
from ugf.numerics.progress import track
from ugf.numerics.values import Array, Indices

CERTAIN = 750.0
"""The hazard of a certain failure. Its exp(−H) is 0, and unlike infinity it can be multiplied by 0."""
COST_TIE = TIE / 2
"""Costs that differ by less than this share are equal. The other half is for the caller's rounding."""
_MARGIN = 1 + 1e-12
"""Covers the rounding of a bound."""
_NUMBERS = 2_000_000
"""The size of the arrays that are worked on at once."""
_BLOCK = 30_000
"""The most partial designs that are compared with each other."""
_WIDTHS = 8, 16, 256
"""Partial designs that go on from each stage in the searches that only look for a good design."""
_BANDS = 48
_TRIALS = 64


class Candidates(NamedTuple):
    """The ways to build one stage, a row each. The first resource is the cost."""

    amounts: Array
    hazards: Array


class Pick(NamedTuple):
    """A whole design: the row that it takes in each stage."""

    rows: tuple[int, ...]
    cost: float
    odds: float


class _PartialDesigns(NamedTuple):
    """Designs of the first few stages, a row each."""

    rows: Indices
    amounts: Array
    hazards: Array
    odds: Array
    """A lower bound for any completion that is good enough."""
    base: Array
    """The bound on the failure probability, without the linear part of the remaining stages."""

    def only(self, which: Indices | slice) -> "_PartialDesigns":
        return _PartialDesigns(*(array[which] for array in self))  # type: ignore[arg-type]


class StageSearch:
    """Holds the `best` design so far and two bounds, which stay valid if `check` or Ctrl-C ends a search.

    `lost` is the probability of failure outside the scenarios, whatever the design. The odds leave it out,
    but it decides which differences are too small to count. `budgets` may be infinite.
    """

    def __init__(
        self,
        stages: Sequence[Candidates],
        weights: Array,
        lost: float,
        budgets: Array,
        check: Callable[[], None],
    ) -> None:
        least = np.array([stage.amounts.min(axis=0) for stage in stages])
        most = np.sum([stage.amounts.max(axis=0) for stage in stages], axis=0)
        # The dearest stages come first, since the bounds are least sure of them.
        self._order = np.argsort(-(least / np.maximum(most, 1e-300)).sum(axis=1), kind="stable")
        self._amounts = [stages[at].amounts - least[at] for at in self._order]
        self._hazards = [stages[at].hazards for at in self._order]
        self._least, self._weights = least.sum(axis=0), weights
        self._lost_odds = lost / max(float(weights.sum()), lost) if lost else 0.0
        self._budgets = np.minimum(budgets, most)
        self._harder = _weight_of_harder(np.concatenate(self._hazards), weights)
        self._table: tuple[float, KnapsackTable] | None = None
        self.check = check
        self.best: Pick | None = None
        self.least_odds = 0.0
        """No design within the budgets has less."""
        self.least_cost = float(self._least[0])
        """No design that meets the ceiling of `cheapest` costs less."""

    def most_reliable(self) -> Pick | None:
        """The design of least odds within the budgets, and the cheapest of those. None if nothing fits."""
        self.best, cost = None, float(self._budgets[0])
        for width in (_WIDTHS[0], _WIDTHS[2], None):
            sweep = self._sweep(cost, self._as_good_as(self.best))
            self.least_odds = max(self.least_odds, min(sweep.least_odds(), sweep.ceiling) / _MARGIN)
            for found in sweep.designs(width):
                self.best = self._efficient([*found, self.best] if self.best else found)[-1]
                sweep.ceiling = self._as_good_as(self.best)
                if not self.best.odds:  # only a cheaper design can be better
                    sweep.limit_cost(cost := self.best.cost)
            if sweep.is_complete:
                break
        if self.best and self.best.odds == math.inf:
            known = self.least_cost
            self.cheapest(math.inf)
            self.least_cost = known
        return self.best

    def cheapest(self, ceiling: float) -> Pick | None:
        """The cheapest design whose odds are at most `ceiling`, and the most reliable of those."""
        self.best, cost = None, float(self._budgets[0])

        def attempt(limit: float, width: int | None) -> tuple[bool, bool]:
            """Whether some design within the limit was found, and whether none was passed over."""
            sweep, is_met = self._sweep(limit, ceiling), False
            self.least_cost = max(self.least_cost, sweep.least_cost())
            for found in sweep.designs(width):
                self.best = self._efficient([*found, self.best] if self.best else found)[0]
                sweep.limit_cost(self.best.cost)
                is_met = True
            if sweep.is_complete:
                self.least_cost = max(self.least_cost, self.best.cost if self.best and is_met else limit)
            return is_met, sweep.is_complete

        # The proof is quick only when the best so far is nearly the best, so a narrow search bisects first.
        low = float(self._least[0])
        if attempt(cost, _WIDTHS[0])[1]:
            return self.best
        for _ in range(12):
            if not self.best or self.best.cost - low < 1e-3 * (self.best.cost - self._least[0]):
                break
            is_met, is_complete = attempt(middle := (low + self.best.cost) / 2, _WIDTHS[1])
            if is_met and is_complete:
                return self.best
            low = low if is_met else middle
        for width in (_WIDTHS[2], None):
            if attempt(self.best.cost if self.best else cost, width)[1]:
                break
        return self.best

    def front(self, cost: float, width: int | None) -> list[Pick]:
        """The designs up to this cost that no other beats in both cost and odds. A `width` may miss some."""
        found: list[Pick] = []
        start = float(self._least[0])
        edges = np.unique(np.linspace(start, max(cost, start), _BANDS + 1)).tolist()
        # A design in one band of costs must beat the best of the bands below.
        for edge in track(edges, "trade-off", len(edges)):
            for more in self._sweep(edge, self._as_good_as(found[-1] if found else None)).designs(width):
                found = self._efficient(found + more)
        return found

    def _as_good_as(self, design: Pick | None) -> float:
        """The ceiling on the odds of a rival. Of the designs that always fail, one is enough."""
        return min(design.odds + TIE * (design.odds + self._lost_odds), 1e300) if design else math.inf

    def _efficient(self, designs: list[Pick]) -> list[Pick]:
        """Those that no other beats by more than rounding, in ascending cost."""
        kept: list[Pick] = []
        for design in sorted(designs, key=lambda each: (each.cost, each.odds)):
            if not kept or (design.odds < math.inf and self._as_good_as(design) < kept[-1].odds):
                if kept and design.cost <= kept[-1].cost * (1 + COST_TIE):
                    kept.pop()
                kept.append(design)
        return kept

    def _sweep(self, cost: float, ceiling: float) -> "_Sweep":
        room = np.append(cost, self._budgets[1:]) * (1 + COST_TIE) - self._least
        # A table for a somewhat larger cost serves too.
        if self._table is None or not room[0] <= self._table[0] <= 1.5 * room[0]:
            self._table = room[0], self._knapsack(self._hazards, room)
        return _Sweep(self, room, ceiling, self._table[1])

    def _knapsack(self, values: Sequence[Array], room: Array) -> KnapsackTable:
        width, rows = values[0].shape[1], sum(map(len, values))
        most = 2048 if len(room) == 1 else 32_768
        cells = min(max(6e7 / (width * rows), math.sqrt(1e8 / (width * len(values)))), most)
        cells = min(cells, 10 * _NUMBERS / (width * len(values)))
        return KnapsackTable(self._amounts, values, np.maximum(room, 0.0), max(int(cells), 1), self.check)


class _Sweep:
    """One pass over the stages, for the designs within `room` whose odds are at most `ceiling`.

    Both limits may be tightened on the way.
    """

    def __init__(self, search: StageSearch, room: Array, ceiling: float, table: KnapsackTable) -> None:
        self._search, self._room, self.ceiling, self._table = search, room, ceiling, table
        self._weights = weights = search._weights
        self._total = float(weights.sum())
        self.is_complete = True
        """Whether no partial design was dropped without proof."""
        # A design fails at least as often in each harder scenario. That limits its hazard and the slope.
        self._slopes = weights * np.maximum(1 - 1e-6 - self._most_failure() / search._harder, 0.0)
        self._linear = [hazards @ self._slopes for hazards in search._hazards]
        self._sums = None
        if len(weights) > 1 and self._slopes.any():
            self._sums = search._knapsack([each[:, None] for each in self._linear], room)

    def limit_cost(self, cost: float) -> None:
        search = self._search
        self._room[0] = min(self._room[0], cost * (1 + COST_TIE) - search._least[0])

    def least_odds(self) -> float:
        return float(self._start().odds.min(initial=math.inf))

    def least_cost(self) -> float:
        """The largest of some trial costs for which the bounds rule out every design."""
        withheld = np.zeros((_TRIALS, len(self._room)))
        withheld[:, 0] = np.linspace(0, max(self._room[0], 0.0), _TRIALS)
        nothing = np.zeros((_TRIALS, 0), dtype=np.intp), np.zeros((_TRIALS, len(self._weights)))
        passed = self._bounded(nothing[0], withheld, nothing[1]).amounts[:, 0]
        failed = withheld[withheld[:, 0] > passed.max(initial=-1.0), 0]
        return float(self._search._least[0] + self._room[0] - failed.min(initial=self._room[0]))

    def designs(self, width: int | None) -> Iterator[list[Pick]]:
        """Lists of whole designs. With a `width`, only so many partial designs go on from each stage."""
        search = self._search
        pending = [self._extended(self._start(), width)]
        while pending:
            if (partial := next(pending[-1], None)) is None:
                pending.pop()
            elif len(pending) < len(search._amounts):
                pending.append(self._extended(partial, width))
            elif len(within := np.flatnonzero(partial.odds <= self.ceiling)):
                costs, odds = partial.amounts[within, 0] + search._least[0], partial.odds[within]
                rows = partial.rows[within][:, np.argsort(search._order)]
                yield [
                    Pick(tuple(rows[at].tolist()), float(costs[at]), float(odds[at]))
                    for at in undominated(np.column_stack([costs, odds]))
                ]

    def _most_failure(self) -> float:
        return self._total / (1 + 1 / self.ceiling) if self.ceiling else 0.0

    def _start(self) -> _PartialDesigns:
        count = int((self._room >= 0).all())
        nothing = np.zeros((count, len(self._room))), np.zeros((count, len(self._weights)))
        return self._bounded(np.zeros((count, 0), dtype=np.intp), *nothing)

    def _extended(self, partial: _PartialDesigns, width: int | None) -> Iterator[_PartialDesigns]:
        """The partial designs that are one stage longer, in blocks."""
        search, stage = self._search, partial.rows.shape[1]
        is_last = stage + 1 == len(search._amounts)
        held: list[_PartialDesigns] = []
        most = min(_BLOCK, 2 * _NUMBERS // len(self._weights))

        def gathered() -> _PartialDesigns:
            block = _PartialDesigns(*map(np.concatenate, zip(*held, strict=True)))
            held.clear()
            if is_last:
                return block
            if width and len(block.odds) > 4 * width:
                block, self.is_complete = block.only(np.argsort(block.odds)[: 4 * width]), False
            block = block.only(undominated(np.hstack([block.amounts, block.hazards]), search.check))
            if width and len(block.odds) > width:
                self.is_complete = False
            return block.only(np.argsort(block.odds, kind="stable")[:width])

        for parents, rows in self._pairs(partial):
            search.check()
            more = self._bounded(
                np.column_stack([partial.rows[parents], rows]),
                partial.amounts[parents] + search._amounts[stage][rows],
                partial.hazards[parents] + search._hazards[stage][rows],
            )
            held.append(more)
            if is_last or sum(len(each.odds) for each in held) > 2 * most:
                block = gathered()
                if is_last or (not width and len(block.odds) > most):
                    yield block
                else:
                    held.append(block)
        if held:
            yield gathered()

    def _pairs(self, partial: _PartialDesigns) -> Iterator[tuple[Indices, Indices]]:
        """Each partial design with the next stage's candidates that pass the tests which need no vector."""
        stage = partial.rows.shape[1]
        amounts, linear = self._search._amounts[stage], self._linear[stage]
        step, size = max(_NUMBERS // (8 * len(amounts)), 1), max(_NUMBERS // (4 * len(self._weights)), 1)
        for start in range(0, len(partial.odds), step):
            self._search.check()
            own = start + np.flatnonzero(partial.odds[start : start + step] <= self.ceiling * _MARGIN)
            left = self._room - partial.amounts[own]
            parents, rows = np.nonzero((amounts <= left[:, None]).all(axis=2))
            if self._sums:
                rest = self._sums.least(stage + 1, left[parents] - amounts[rows])[:, 0]
                passes = partial.base[own][parents] + linear[rows] + rest <= self._most_failure() * _MARGIN
                parents, rows = parents[passes], rows[passes]
            for at in range(0, len(rows), size):
                yield own[parents[at : at + size]], rows[at : at + size]

    def _bounded(self, rows: Indices, amounts: Array, hazards: Array) -> _PartialDesigns:
        """Those of the partial designs that may lead to one that is good enough, with their bounds."""
        stage, left = rows.shape[1], self._room - amounts
        rest = self._table.least(stage, left)
        fits = np.isfinite(rest[:, 0])
        rest[~fits] = 0.0
        exponent = -(hazards + rest)
        failure, reliability = -np.expm1(exponent) @ self._weights, np.exp(exponent) @ self._weights
        counted = rest @ self._slopes
        gain = np.maximum(self._sums.least(stage, left)[:, 0] - counted, 0.0) if self._sums else 0.0
        with np.errstate(all="ignore"):
            odds = np.where(reliability > gain, (failure + gain) / (reliability - gain), np.inf)
        found = _PartialDesigns(rows, amounts, hazards, odds, failure - counted)
        return found.only(np.flatnonzero(fits & (odds <= self.ceiling * _MARGIN)))


def _weight_of_harder(hazards: Array, weights: Array) -> Array:
    """For each scenario, the weight of some in which no candidate does better, itself included."""
    found = np.maximum(weights, 1e-300)
    for order in np.arange(len(weights)), np.argsort(hazards.sum(axis=0), kind="stable"):
        ordered, tail = hazards[:, order], weights[order]
        # The share allows for rounding. It weakens the bound far less than the slopes do.
        rises = (ordered[:, :-1] <= ordered[:, 1:] * (1 + 1e-12)).all(axis=0)
        for at in np.flatnonzero(rises)[::-1].tolist():
            tail[at] += tail[at + 1]
        found[order] = np.maximum(found[order], tail)
    return found
