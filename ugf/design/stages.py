"""The exact solver for stages in series. It puts a problem to `StageSearch`, and reads the answer back."""

import math
import warnings
from contextlib import suppress
from time import monotonic

import numpy as np

from ugf.design.problem import TIE, Counts, Found, Problem
from ugf.design.stage_candidates import Scenarios
from ugf.design.stage_search import COST_TIE, Candidates, Pick, StageSearch
from ugf.design.stage_terms import Series, Stage, series_of
from ugf.expressions.conditioning import MuchSharedError
from ugf.numerics.errors import LimitError, ModelError, ModelWarning, warn
from ugf.numerics.progress import track
from ugf.numerics.values import Array, Indices, lattice, roundoff_of

_MANY = 20_000
"""From this many mixtures on, a design without mixtures is found first, as one to fall back on."""
_GRACE = 2.0
"""Seconds past the time limit that may go to finding a first design."""
_AGREEMENT = 1e-7
"""The share by which the common quadrature may differ from a design's own."""


class _LateError(Exception):
    """The time is up."""


def solve_stages(problem: Problem) -> Found | None:
    """The best design, or None if the system is not one of stages in series, or is past the limits."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ModelWarning)  # the design that is chosen gives its own
            series = series_of(problem)
        if series is None:
            return None
        scenarios = Scenarios(series, problem.options.demand is not None)
        return _StageSolver(problem, series, scenarios).solve()
    except (ModelError, MuchSharedError):  # the general search meets any true fault again, and reports it
        return None


class _StageSolver:
    def __init__(self, problem: Problem, series: Series, scenarios: Scenarios) -> None:
        self._problem, self._series, self._scenarios = problem, series, scenarios
        counted = [at for at, budget in enumerate(problem.budgets) if not at or budget < math.inf]
        # Decimal amounts become whole numbers, which add exactly and fit the grids of the bounds.
        self._scales = np.array([_scale(column) for column in np.vstack(problem.costs).T[counted]])
        self._costs = {
            choice: _in_units(costs[:, counted], self._scales)
            for choice, costs in zip(problem.choices, problem.costs, strict=True)
        }
        self._budgets = (problem.budgets * (1 + COST_TIE) - problem.fixed)[counted] * self._scales
        self._least: list[Array] = [
            np.sum([choice.at_least * self._costs[choice].min(axis=0) for choice in stage.choices], axis=0)
            for stage in series.stages
        ]
        self._ceiling = self._allowed_odds()
        self._deadline = problem.deadline
        self._search: StageSearch | None = None
        self._counts: list[Indices] = []
        self._caps = np.full(len(series.stages), math.inf)
        """The cost up to which the candidates of each stage are listed."""
        self._tables: dict[tuple[int, float, bool], tuple[Indices, Candidates]] = {}
        self._is_whole = False
        """Whether the search has every candidate, or a stand-in for it."""
        self._best: tuple[Pick, Counts] | None = None

    def solve(self) -> Found | None:
        mixtures = np.array([*map(_mixtures, self._series.stages)])
        stopped = ""
        try:
            if mixtures.sum() > _MANY:
                self._run(may_mix=False)
                self._set_caps(np.flatnonzero(mixtures > _MANY / 10))
            self._run(may_mix=True)
        except (_LateError, KeyboardInterrupt) as stop:
            stopped = "; stopped " + (
                "at the time limit" if isinstance(stop, _LateError) else "by an interrupt"
            )
            self._keep_best(is_finished=False)
        if self._best and self._series.is_integrated and not self._agrees(*self._best):
            return None
        method = "dominance and branch and bound over stages in series"
        if self._series.is_integrated:
            method += ", with the designs compared on one quadrature"
        design = self._best[1] if self._best else None
        return Found(design, not stopped, self._bound(), method + stopped, lambda: self._front(not stopped))

    def _run(self, may_mix: bool) -> None:
        while search := self._prepared(may_mix):
            while self._ceiling is not None and self._ceiling >= 0:
                found = search.cheapest(self._ceiling)
                if found is None or self._stand_ins(found) or self._is_confirmed(found):
                    break
                self._ceiling = found.odds * (1 - TIE) if found.odds else -1.0
            if not (search.best and self._meets(search.best)):
                search.most_reliable()
            self._keep_best(is_finished=True)
            if not (search.best and self._raise_caps([search.best])):
                return

    def _prepared(self, may_mix: bool) -> StageSearch | None:
        """A new search, or None if some stage has no candidate."""
        budgets = self._budgets.copy()
        if self._best and self._meets(self._best[0]):
            budgets[0] = self._best[0].cost
        spare = budgets * (1 + COST_TIE) - sum(self._least)
        tables = [
            self._candidates(at, spare + least, may_mix)
            for at, least in track(enumerate(self._least), "stages", len(self._least))
        ]
        if not all(len(counts) for counts, _ in tables):
            return None
        search = StageSearch(
            [own for _, own in tables], self._scenarios.weights, self._scenarios.lost, budgets, self._check
        )
        self._search, self._counts, self._is_whole = search, [counts for counts, _ in tables], may_mix
        return search

    def _candidates(self, at: int, room: Array, may_mix: bool) -> tuple[Indices, Candidates]:
        """Those up to the stage's cap. One *stand-in* that never fails is as good as any that cost more."""
        cap = float(self._caps[at])
        if (key := (at, cap, may_mix)) not in self._tables:
            choices = self._series.stages[at].choices
            costs = [self._costs[each] for each in choices]
            within = np.append(min(cap, room[0]), room[1:])
            counts, (amounts, hazards) = self._scenarios.candidates(at, costs, within, may_mix, self._check)
            most = sum(choice.at_most * own[:, 0].max() for choice, own in zip(choices, costs, strict=True))
            if cap < room[0] and cap < most * (1 + TIE):
                counts = np.vstack([counts, np.full(counts.shape[1], -1)])
                amounts = np.vstack([amounts, np.append(cap, self._least[at][1:])])
                hazards = np.vstack([hazards, np.zeros(hazards.shape[1])])
            self._tables[key] = counts, Candidates(amounts, hazards)
        return self._tables[key]

    def _stand_ins(self, pick: Pick) -> list[int]:
        """The stages in which a design has no real candidate."""
        return [at for at, row in enumerate(pick.rows) if self._counts[at][row, 0] < 0]

    def _set_caps(self, stages: Indices) -> None:
        """Let these stages cost somewhat more than they do in the best design so far."""
        if self._best:
            counts = dict(zip(self._problem.choices, self._best[1], strict=True))
            for at in stages.tolist():
                spent = (self._costs[each][:, 0] @ counts[each] for each in self._series.stages[at].choices)
                self._caps[at] = self._next_cap(at, float(sum(spent)))

    def _raise_caps(self, picks: list[Pick]) -> bool:
        """Raise the cap of each stage whose stand-in is used. Says whether there was one."""
        stages = {at for pick in picks for at in self._stand_ins(pick)}
        for at in stages:
            self._caps[at] = self._next_cap(at, self._caps[at])
        return bool(stages)

    def _next_cap(self, at: int, cost: float) -> float:
        prices = np.concatenate([self._costs[each][:, 0] for each in self._series.stages[at].choices])
        if not prices.any():
            return math.inf
        cap = max(1.25 * cost, cost + float(prices.mean()))
        return math.ceil(cap) if (prices == np.rint(prices)).all() else cap

    def _check(self) -> None:
        has_design = self._best or (self._search and self._search.best)
        if monotonic() >= self._deadline + (0.0 if has_design else _GRACE):
            raise _LateError

    def _allowed_odds(self) -> float | None:
        """The largest odds that meet the target. They leave out the failures of the fixed part."""
        problem = self._problem
        if problem.target is None:
            return None
        if problem.target > 0.5:
            return (problem.allowed_failure - self._scenarios.lost) / (1 - problem.allowed_failure)
        needed = problem.target * (1 - TIE)
        return (float(self._scenarios.weights.sum()) - needed) / needed if needed else math.inf

    def _meets(self, pick: Pick) -> bool:
        return self._ceiling is not None and pick.odds <= self._ceiling

    def _is_confirmed(self, pick: Pick) -> bool:
        """Whether a design meets the target by its own evaluation, which decides when it is close."""
        assert self._ceiling is not None
        if pick.odds <= self._ceiling * (1 - 1e-4) and not self._scenarios.lost:
            return True
        result = self._problem.evaluate(self._design(pick))
        return bool(self._problem.meets(result.failure, result.reliability))

    def _agrees(self, pick: Pick, design: Counts) -> bool:
        result, total = self._problem.evaluate(design), float(self._scenarios.weights.sum())
        reliability = total / (1 + pick.odds)
        if result.failure < 0.5:
            ours, theirs = self._scenarios.lost + reliability * pick.odds, result.failure
        else:
            ours, theirs = reliability, result.reliability
        return bool(abs(ours - theirs) <= _AGREEMENT * theirs + result.error)

    def _keep_best(self, is_finished: bool) -> None:
        """Take the design of the search. One that was cut short may not have caught up with the last."""

        def rank(pick: Pick) -> tuple[float, float]:
            return (pick.cost if self._meets(pick) else math.inf), pick.odds

        found = self._search.best if self._search else None
        if not found or self._stand_ins(found):
            return
        if is_finished or not self._best or rank(found) < rank(self._best[0]):
            self._best = found, self._design(found)

    def _bound(self) -> float:
        search = self._search if self._is_whole else None
        if self._ceiling is None:
            return float(self._scenarios.weights.sum()) / (1 + (search.least_odds if search else 0.0))
        least = search.least_cost if search else np.sum(self._least, axis=0)[0]
        return float(least / self._scales[0] + self._problem.fixed[0])

    def _design(self, pick: Pick) -> Counts:
        found: dict[object, tuple[int, ...]] = {}
        for stage, counts, row in zip(self._series.stages, self._counts, pick.rows, strict=True):
            numbers = iter(counts[row].tolist())
            found |= {choice: tuple(next(numbers) for _ in choice.versions) for choice in stage.choices}
        return tuple(found[choice] for choice in self._problem.choices)

    def _front(self, is_proved: bool) -> list[Counts]:
        """The trade-off has a time limit of its own. After a search that was cut short, it is only rough."""
        if not (self._search and self._best):
            return []
        cost = self._best[0].cost
        if is_proved:
            self._deadline = monotonic() + self._problem.time_limit
            with suppress(_LateError, LimitError):
                while self._raise_caps(picks := self._search.front(cost, None)):
                    self._prepared(may_mix=True)
                return [*map(self._design, picks)]
        warn("the search for the trade-off was cut short, so a better design may lie between its rows.")
        self._deadline = math.inf
        return [self._design(pick) for pick in self._search.front(cost, 16) if not self._stand_ins(pick)]


def _mixtures(stage: Stage) -> float:
    """About how many ways there are to mix the versions of a stage."""
    ways = (math.comb(len(each.versions) + each.at_most, each.at_most) for each in stage.choices if each.mix)
    return float(min(math.prod(ways), 10**18))


def _scale(amounts: Array) -> float:
    found = lattice(amounts, roundoff_of(amounts))
    return found[1] if found else 1.0


def _in_units(amounts: Array, scales: Array) -> Array:
    return np.where(scales > 1, np.rint(amounts * scales), amounts)
