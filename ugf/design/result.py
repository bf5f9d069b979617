"""What `optimize` returns."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ugf.design.problem import TIE, Counts, Found, Problem
from ugf.interference.results import nines
from ugf.numerics.display import Rows, facts_html
from ugf.numerics.tabular import Tabular
from ugf.systems.analysis import analyse
from ugf.systems.solvers.dispatch import Evaluation


class Design(Tabular):
    """The design that `optimize` chose.

    Attributes
    ----------
    system : System
        The system with each choice made. Copies are named name[1], name[2] and so on. It keeps the
        demand and the time that it was chosen for, until you give others or put it in a larger system.
    counts : dict
        The number of copies of each version, by its name. A version that is not used has 0.
    cost : float
        The total of the resource named "cost", or else of the first one. It includes the fixed components.
    resources : dict
        The total of each resource.
    reliability, failure, error : float
        As `system.evaluate` gives them.
    method : str
        How the design was found.
    optimal : bool
        Whether it is proved that no design is better.
    bound : float
        The least cost that a design which meets the target could have, or the most reliability that one
        within the budget could have. If `optimal`, it is this design's own.

    Examples
    --------
    >>> from ugf import Component, choose, optimize
    >>> best = optimize(choose(Component("pump", reliability=0.9, cost=7), at_most=6), reliability=0.999)
    >>> best.counts, best.cost, best.optimal
    ({'pump': 3}, 21.0, True)
    """

    def __init__(self, problem: Problem, solution: Found) -> None:
        assert solution.design is not None
        self._problem, self._solution, self._design = problem, solution, solution.design
        self._front: list[tuple[Counts, dict[str, Any]]] | None = None
        self.system = problem.built(self._design)
        options = problem.options
        if analyse(problem.system).timed and not analyse(self.system).timed:
            options = replace(options, time=None)  # only versions that were not chosen needed it
        result = Evaluation(self.system, options).evaluate()
        if options.demand is not None or options.time is not None:
            self.system = self.system._with(
                demand=options.demand, time=options.time, observed=options.observed
            )
            self.system._may_be_part = True
        self.counts = _by_name(problem, self._design)
        self.resources = _totals(problem, self._design)
        self.cost = self.resources[problem.resources[0]]
        self.reliability, self.failure, self.error = result.reliability, result.failure, result.error
        self.method, self.optimal = solution.method, bool(solution.optimal)
        own, further = (self.reliability, max) if problem.target is None else (self.cost, min)
        self.bound: float = own if self.optimal else further(own, float(solution.bound))

    def front(self) -> list[dict[str, Any]]:
        """Find the trade-off: each design that no other beats in both cost and reliability, up to this one.

        It is found when first asked for, which may take longer than the search for one design did.

        Returns
        -------
        list of dict
            In ascending cost, each with `cost`, `reliability`, `failure`, `resources` and `counts`.

        Examples
        --------
        >>> from ugf import Component, choose, optimize
        >>> best = optimize(choose(Component("pump", reliability=0.9, cost=7), at_most=6), budget=20)
        >>> [(row["cost"], round(row["reliability"], 9)) for row in best.front()]
        [(7.0, 0.9), (14.0, 0.99)]
        """
        if self._front is None:
            self._front = self._unbeaten()
        rows = (dict(row) for _, row in self._front)
        return Rows(
            rows,
            ("resources", "counts"),
            reliability=nines,
            counts=_bill,
            resources=_bill,
            cost="{:.12g}".format,
        )

    def _unbeaten(self) -> list[tuple[Counts, dict[str, Any]]]:
        rows = {design: self._row(design) for design in {*self._solution.front(), self._design}}
        last = rows.pop(self._design)
        kept: list[tuple[Counts, dict[str, Any]]] = []
        for design in sorted(rows, key=lambda each: (rows[each]["cost"], rows[each]["failure"], each)):
            row = rows[design]
            is_cheaper = row["cost"] < last["cost"] * (1 - TIE)
            if is_cheaper and _is_safer(last, row) and (not kept or _is_safer(row, kept[-1][1])):
                if kept and row["cost"] <= kept[-1][1]["cost"] * (1 + TIE):
                    kept.pop()
                kept.append((design, row))
        return [*kept, (self._design, last)]

    def _row(self, design: Counts) -> dict[str, Any]:
        result, resources = self._problem.evaluate(design), _totals(self._problem, design)
        return {
            "cost": resources[self._problem.resources[0]],
            "reliability": result.reliability,
            "failure": result.failure,
            "resources": resources,
            "counts": _by_name(self._problem, design),
        }

    def _frame_columns(self) -> Mapping[str, Any]:
        return {"version": [*self.counts], "count": [*self.counts.values()]}

    def _repr_html_(self) -> str:
        proof = "proved" if self.optimal else f"not proved; the bound is {self.bound:.12g}"
        facts = [(name, f"{amount:.12g}") for name, amount in self.resources.items()]
        facts += [("reliability", nines(self.reliability)), ("failure", f"{self.failure:.6g}")]
        facts += [("optimal", proof), ("method", self.method)]
        used = Rows({"version": name, "count": count} for name, count in self.counts.items() if count)
        return facts_html(facts, used._grid())

    def __repr__(self) -> str:
        used = {name: count for name, count in self.counts.items() if count}
        spent = f"resources={self.resources}" if len(self.resources) > 1 else f"cost={self.cost:.12g}"
        bound = "" if self.optimal else f", bound={self.bound:.12g}"
        return (
            f"Design(counts={used}, {spent}, reliability={nines(self.reliability)}, "
            f"failure={self.failure:.6g}, optimal={self.optimal}{bound}, method={self.method!r})"
        )


def _by_name(problem: Problem, design: Counts) -> dict[str, int]:
    found: Counter[str] = Counter()
    for choice, counts in zip(problem.choices, design, strict=True):
        for version, count in zip(choice.versions, counts, strict=True):
            found[version.name] += int(count)
    return dict(found)


def _totals(problem: Problem, design: Counts) -> dict[str, float]:
    """Rounded to the digits that a sum has, so that three of 0.1 cost 0.3."""
    return {
        name: float(f"{used:.15g}")
        for name, used in zip(problem.resources, problem.used(design), strict=True)
    }


def _is_safer(row: dict[str, Any], other: dict[str, Any]) -> bool:
    if other["failure"] < 0.5:
        return bool(row["failure"] < other["failure"] * (1 - TIE))
    return bool(row["reliability"] > other["reliability"] * (1 + TIE))


def _bill(amounts: dict[str, float]) -> str:
    return ", ".join(f"{name}: {amount:.12g}" for name, amount in amounts.items() if amount) or "none"
