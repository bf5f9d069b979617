"""Branch and bound for any structure.

A box of designs has a run of fillings for each choice. The cheapest filling of each run bounds its cost, and
by monotonicity the best of each run bounds its reliability. Before a box is split, the cheaper half of each
run is tried in turn: a half that cannot win is cut off, which raises the cost and so shortens the other runs.
A choice that is not monotone gives no bound, so all its fillings are tried. A greedy design comes first.
"""

import math
from collections.abc import Callable
from time import monotonic
from typing import NamedTuple

import numpy as np

from ugf.design.incumbents import OF_BOUNDS, Incumbents
from ugf.design.problem import TIE, Counts, Found, Problem
from ugf.design.relaxation import Relaxation, odds_of
from ugf.numerics import limits
from ugf.numerics.errors import LimitError, warn
from ugf.numerics.progress import track
from ugf.numerics.values import Array, Flags, Indices

_AT_ONCE = 4096
"""The most designs and bounds in one evaluation."""
_PAUSE = 0.2
"""Seconds that one evaluation should take at most, so that a time limit is kept."""
_STEPS = (1, 2, 3, 5, 9, 17, 40, 100)
"""How many fillings up or down the greedy search looks."""
_ONE_IN = 8
"""The greedy search changes one in so many choices at a step, so that a large system soon has a design."""

_Ceiling = Callable[[Array], Array]
"""From odds of failure to the most that a design with them may cost, if it is to be of interest."""


def search_designs(problem: Problem) -> Found:
    """The best design of any system, or the best so far with a bound."""
    relaxation = Relaxation(problem)
    if not all(len(own.counts) for own in relaxation.fillings):
        is_proved = all(own.is_complete for own in relaxation.fillings)
        return Found(None, is_proved, 0.0, "branch and bound", list)
    return _BranchAndBound(relaxation).solve()


class _StoppedError(Exception):
    """A limit was reached. The text says which."""


class _OpenBoxes(NamedTuple):
    low: Indices
    high: Indices
    odds: Array
    """No more than those of any design in the box."""
    share: Array
    """Its share of the search, which halves at each split."""

    def at(self, index: Indices | Flags | slice) -> "_OpenBoxes":
        return _OpenBoxes(self.low[index], self.high[index], self.odds[index], self.share[index])


def _stacked(*parts: _OpenBoxes) -> _OpenBoxes:
    return _OpenBoxes(*map(np.concatenate, zip(*parts, strict=True)))


class _BranchAndBound:
    def __init__(self, relaxation: Relaxation) -> None:
        self._relaxation, self._problem, self._fillings = relaxation, relaxation.problem, relaxation.fillings
        self._found = Incumbents(self._problem)
        self._last = np.array([len(own.counts) - 1 for own in self._fillings])
        self._is_unordered = np.array([not own.is_monotone for own in self._fillings]) & (self._last > 0)
        self._open = self._whole()
        self._deadline, self._evaluated, self._at_once = math.inf, 0, 16
        self._stopped = ""

    def solve(self) -> Found:
        self._try(np.array([0 * self._last, self._last]))  # whatever the time limit
        self._deadline = self._problem.deadline
        try:
            self._descend()
            self._improve()
            self._exhaust(self._found.to_win)
        except _StoppedError as error:
            self._stopped = str(error)
        except KeyboardInterrupt:
            self._stopped = "by an interrupt"
        bound = self._bound()
        if not all(own.is_complete for own in self._fillings):
            self._stopped = self._stopped or "with too many mixes of versions to list"
            bound = self._bound_of_all_mixes()
        method = "branch and bound"
        if self._is_unordered.any():
            method += ", with enumeration of the choices that are not monotone"
        best = self._found.best
        design = None if best is None else self._relaxation.design(self._found.rows[best])
        return Found(
            design,
            not self._stopped,
            bound,
            f"{method}; stopped {self._stopped}" if self._stopped else method,
            self._front,
        )

    def _front(self) -> list[Counts]:
        found = self._found
        if self._stopped:
            warn(f"the search stopped {self._stopped}, so the front has only the best designs that it tried.")
        elif found.best is not None:
            most = found.costs[found.best]
            self._open, self._evaluated = self._whole(), 0
            self._deadline = monotonic() + self._problem.time_limit
            try:
                self._exhaust(lambda odds: np.minimum(found.to_join(odds), most))
            except _StoppedError as error:
                raise LimitError(f"the search for the front stopped {error}. Give it more time.") from None
        return [self._relaxation.design(row) for row in found.rows]

    def _bound(self) -> float:
        """The least cost or the most reliability in the boxes that are still open."""
        boxes = self._open
        costs = self._least_used(boxes.low, boxes.high)[:, 0]
        is_alive = costs <= self._found.to_win(boxes.odds)
        if self._problem.target is None:
            return float(1 / (1 + boxes.odds[is_alive].min(initial=math.inf) * (1 - OF_BOUNDS)))
        return float(costs[is_alive].min(initial=math.inf))

    def _bound_of_all_mixes(self) -> float:
        problem = self._problem
        if problem.target is None:
            return 1.0
        pairs = zip(problem.choices, problem.costs, strict=True)
        return float(problem.fixed[0] + sum(choice.at_least * costs[:, 0].min() for choice, costs in pairs))

    def _whole(self) -> _OpenBoxes:
        return _OpenBoxes(0 * self._last[None], self._last[None].copy(), np.zeros(1), np.ones(1))

    def _exhaust(self, ceiling: _Ceiling) -> None:
        """Process the open boxes, the newest first, which keeps them few."""
        count = max(_AT_ONCE // (len(self._last) + 1), 1)
        for percent in track(range(99, -1, -1), "% of the search for a design", 100):
            while len(self._open.share) and (not percent or 100 * self._open.share.sum() > percent):
                # In one assignment, so that an interrupt loses no box.
                self._open = _stacked(
                    self._open.at(slice(-count)), self._branch(self._open.at(slice(-count, None)), ceiling)
                )

    def _branch(self, boxes: _OpenBoxes, ceiling: _Ceiling) -> _OpenBoxes:
        """The smaller boxes that hold whatever is of interest in these, with the most promising last."""
        boxes = self._tightened(boxes, ceiling)
        is_design = (boxes.low == boxes.high).all(axis=1)
        self._try(boxes.low[is_design])
        boxes = boxes.at(~is_design)
        is_blind = np.asarray((self._is_unordered & (boxes.low < boxes.high)).any(axis=1))
        blind, boxes = boxes.at(is_blind), boxes.at(~is_blind)
        first = (self._is_unordered & (blind.low < blind.high)).argmax(axis=1)
        boxes = self._tightened(boxes._replace(odds=self._odds(boxes.low, boxes.high)), ceiling)

        low, high, middle = boxes.low.copy(), boxes.high, (boxes.low + boxes.high) // 2
        box, choice = np.nonzero(low < high)
        cheaper = high[box]
        cheaper[np.arange(len(box)), choice] = middle[box, choice]
        odds = self._odds(low[box], cheaper)
        loses = self._least_used(low, high)[box, 0] > ceiling(odds)
        low[box[loses], choice[loses]] = middle[box[loses], choice[loses]] + 1
        halves = np.full(low.shape, -1.0)
        halves[box, choice] = odds
        is_whole = (low == boxes.low).all(axis=1) & (low < high).any(axis=1)
        which = halves[is_whole].argmax(axis=1)
        found = _stacked(
            boxes._replace(low=low).at(~is_whole),
            _halved_runs(boxes.at(is_whole), which, halves[is_whole].max(axis=1)),
            _halved_runs(blind, first, blind.odds),
        )
        return found.at(np.argsort(-found.odds, kind="stable"))

    def _tightened(self, boxes: _OpenBoxes, ceiling: _Ceiling) -> _OpenBoxes:
        """Without the boxes that cost too much, and without the fillings that the others cannot afford."""
        allowed = np.tile(self._problem.budgets * (1 + TIE), (len(boxes.odds), 1))
        allowed[:, 0] = np.minimum(allowed[:, 0], ceiling(boxes.odds))
        spare = allowed - self._least_used(boxes.low, boxes.high)
        is_alive = np.asarray((spare >= 0).all(axis=1))
        boxes, spare = boxes.at(is_alive), spare[is_alive] + allowed[is_alive] * (TIE / 100)
        for at, own in enumerate(self._fillings):
            for least, more in zip(own.least_from.T, spare.T, strict=True):
                last = np.searchsorted(least, least[boxes.low[:, at]] + more, side="right") - 1
                boxes.high[:, at] = np.minimum(boxes.high[:, at], last)
        return boxes

    def _least_used(self, low: Indices, high: Indices) -> Array:
        total = np.tile(self._problem.fixed, (len(low), 1))
        for own, first, last in zip(self._fillings, low.T, high.T, strict=True):
            total += np.where((first == last)[:, None], own.used[first], own.least_from[first])
        return total

    def _odds(self, low: Indices, high: Indices) -> Array:
        found, done = np.zeros(len(low)), 0
        while done < len(low):
            if (start := monotonic()) >= self._deadline:
                raise _StoppedError("at the time limit")
            if self._evaluated >= limits.DESIGNS and math.isinf(self._problem.time_limit):
                raise _StoppedError(
                    f"at the limit of {limits.DESIGNS:,} evaluations, which `time_limit` lifts"
                )
            part = slice(done, min(done + self._at_once, len(low)))
            found[part] = self._relaxation.odds(low[part], high[part])
            size, seconds = part.stop - done, monotonic() - start
            done, self._evaluated = part.stop, self._evaluated + size
            if seconds > 2 * _PAUSE and math.isfinite(self._deadline):
                self._at_once = max(size // 2, 16)
            elif size == self._at_once and (seconds < _PAUSE or math.isinf(self._deadline)):
                self._at_once = min(4 * size, _AT_ONCE)
        return found

    def _try(self, rows: Indices) -> Array:
        """The odds of some designs, of which the good ones are kept."""
        found, odds, used = self._found, self._odds(rows, rows), self._least_used(rows, rows)
        is_new = self._problem.fits(used) & found.is_new(used[:, 0], odds * (1 - OF_BOUNDS))
        # Whether a design meets the target is judged from the very number that its result will show.
        is_close = found.meets(odds * (1 - OF_BOUNDS)) & ~found.meets(odds * (1 + OF_BOUNDS))
        for at in np.flatnonzero(is_new & is_close):
            odds[at] = odds_of(self._problem.evaluate(self._relaxation.design(rows[at])))
        found.add(rows[is_new], used[is_new, 0], odds[is_new])
        return odds

    def _moves(self, row: Indices, way: int) -> Indices:
        """The designs with one filling changed: to a dearer if `way` is 1, or to a cheaper if it is -1."""
        moves = {
            (at, min(max(own + way * step, 0), last))
            for at, (own, last) in enumerate(zip(row.tolist(), self._last.tolist(), strict=True))
            for step in _STEPS
        } - set(enumerate(row.tolist()))
        rows = np.tile(row, (len(moves), 1))
        for own, (at, filling) in zip(rows, sorted(moves), strict=True):
            own[at] = filling
        return rows

    def _descend(self) -> None:
        """From the dearest design, repeatedly make the change that loses least for what it saves."""
        problem, row = self._problem, self._last
        (odds,) = self._try(row[None])
        while len(rows := self._moves(row, -1)):
            (used,) = self._least_used(row[None], row[None])
            is_over = used > problem.budgets * (1 + TIE)
            if problem.target is None and not is_over.any():
                return
            weights = is_over / np.where(is_over, used, 1.0) if is_over.any() else np.eye(len(used))[0]
            saved, after = (used - self._least_used(rows, rows)) @ weights, self._try(rows)
            may = (saved > 0) & (problem.target is None or self._found.meets(after))
            if not may.any():
                return
            lost = np.log1p(np.minimum(after, 1e300)) - np.log1p(min(odds, 1e300))
            order = np.flatnonzero(may)[np.argsort(lost[may] / saved[may], kind="stable")]
            excess = (used - problem.budgets)[is_over] @ weights[is_over] if is_over.any() else math.inf
            several = order[np.cumsum(saved[order]) < excess / 2][: len(row) // _ONE_IN]
            if len(several) > 1:
                leap = rows[several].min(axis=0)
                after_leap = self._try(leap[None])
                if self._found.meets(after_leap)[0] or (is_over.any() and after_leap[0] < math.inf):
                    row, odds = leap, after_leap[0]
                    continue
            row, odds = rows[order[0]], after[order[0]]

    def _improve(self) -> None:
        """Change one or two choices of the best design, for as long as that makes it better."""
        found, seen = self._found, set()
        while found.best is not None and (row := found.rows[found.best]).tobytes() not in seen:
            seen.add(row.tobytes())
            up, down = (np.vstack([row, self._moves(row, way)]) - row for way in (1, -1))
            if len(up) * len(down) * len(row) > limits.CELLS // 10:
                return
            rows = (row + up[:, None] + down).reshape(-1, len(row))
            used = self._least_used(rows, rows)
            may = self._problem.fits(used) & (used[:, 0] <= found.to_win(np.zeros(1)))
            self._try(rows[may][np.argsort(-used[may, 0], kind="stable")[:_AT_ONCE]])


def _halved_runs(boxes: _OpenBoxes, choice: Indices, odds_of_cheaper: Array) -> _OpenBoxes:
    """Halve the run of one choice in each box."""
    at = np.arange(len(choice)), choice
    low, high, middle = boxes.low.copy(), boxes.high.copy(), (boxes.low[at] + boxes.high[at]) // 2
    low[at], high[at] = middle + 1, middle
    share = boxes.share / 2
    return _stacked(
        _OpenBoxes(boxes.low, high, odds_of_cheaper, share), _OpenBoxes(low, boxes.high, boxes.odds, share)
    )
