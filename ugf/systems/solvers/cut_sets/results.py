"""The minimal cut sets of a system, their probabilities, and the Fussell–Vesely importance."""

import math
import re
from bisect import bisect_right
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np

from ugf.algebra.polynomial import number
from ugf.expressions.engine import distribution
from ugf.expressions.tree import Constant, Expression, Variable, walk
from ugf.numerics import limits
from ugf.numerics.broadcasting import Shape, models_shape
from ugf.numerics.counts import count_of
from ugf.numerics.display import Rows, facts_html
from ugf.numerics.errors import ModelError, quote
from ugf.numerics.progress import track
from ugf.numerics.tabular import columns_of, data_frame
from ugf.systems.analysis import analyse
from ugf.systems.diagrams.minimal_sets import MinimalSets
from ugf.systems.nodes.component import ComponentNode
from ugf.systems.nodes.top_event import TopEvent
from ugf.systems.options import Options
from ugf.systems.solvers.arrays import Models
from ugf.systems.solvers.cut_sets.joint_chances import JointChances
from ugf.systems.solvers.cut_sets.ranking import ranked_sets
from ugf.systems.solvers.cut_sets.structure_function import structure_function

_QUICK = 200
"""A notebook ranks the sets unasked only if there are so few sets and components."""
NEGATIONS = (
    "The system is not coherent: a failure can repair it. Complemented events are dropped from the cut sets, "
    "so each set fails the system while every other component is at its best."
)


class CutSets:
    """The minimal cut sets of a system, which `System.cut_sets` returns.

    A cut set fails the system while every other component is at its best. It is minimal if it no longer does
    so once any of its components is raised to a higher level.

    Examples
    --------
    >>> from ugf import Component, k_out_of_n
    >>> k_out_of_n(51, *Component("rope", reliability=0.9).copies(100)).cut_sets().count
    100891344545564193334812497256
    """

    def __init__(self, top: TopEvent) -> None:
        performance, demand = top._arguments
        modules, inputs = structure_function(top._rebuilt((performance, _fixed_demand(demand))))
        self._components: list[ComponentNode] = []
        for node, _ in inputs:
            if not isinstance(node, ComponentNode):
                named = (each for each in walk([top]) if isinstance(each, Variable) and node in walk([each]))
                raise ModelError(
                    "cut sets are made of components, but the structure also depends on the random "
                    f"{quote(str(next(named, node)))}. Make it the `performance` of a component."
                )
            self._components.append(node)
        self._levels = [levels for _, levels in inputs]
        self._sets = MinimalSets(modules, [len(levels) for levels in self._levels])

    @property
    def count(self) -> int:
        """The number of minimal cut sets, exactly. They are not listed to find it."""
        return self._sets.count

    def most_probable(self, n: int = 10) -> Rows:
        """List the most probable of the minimal cut sets.

        Parameters
        ----------
        n : int, default 10
            How many to list. If there are fewer, all are listed.

        Returns
        -------
        list of dict
            The most probable first. "components" maps each name to the highest performance at which the set
            still fails the system. "probability" is the chance that all are at those levels or below.

        Examples
        --------
        >>> from ugf import Component, parallel, series
        >>> pumps = parallel(*Component("pump", reliability=0.9).copies(2))
        >>> series(pumps, Component("valve", reliability=0.98)).cut_sets().most_probable(2)
        components        probability
        valve             0.02
        pump[1], pump[2]  0.01
        """
        n = min(count_of(n, "the number of cut sets to list", least=0), self.count)
        limits.check(n, limits.LISTED_CUT_SETS, "cut sets in one list", "Ask for fewer.")
        ranked = ranked_sets(self._sets, self._components, self._levels, n) if n else []
        rows = [(self._members(events), min(probability, 1.0)) for events, probability in ranked]
        # Rounded, so that sets which are alike stand in the order of their names.
        rows.sort(key=lambda row: (-float(f"{row[1]:.11e}"), len(row[0]), [*map(_name_order, row[0])]))
        return Rows(({"components": each, "probability": mean} for each, mean in rows), components=in_words)

    def to_frame(self, n: int | None = None) -> Any:
        """Convert to a pandas DataFrame, with the most probable set first.

        Parameters
        ----------
        n : int, optional
            How many sets to list. By default all.

        Returns
        -------
        pandas.DataFrame
            It has the "components" as text, their number as "order", and the "probability".

        Examples
        --------
        >>> from ugf import Component, parallel
        >>> parallel(*Component("pump", reliability=0.9).copies(2)).cut_sets().to_frame()
                 components  order  probability
        0  pump[1], pump[2]      2         0.01
        """
        if n is None:
            remedy = "Ask for the most probable, as in to_frame(100)."
            limits.check(self.count, limits.LISTED_CUT_SETS, "cut sets in one list", remedy)
        rows = [
            row | {"components": in_words(row["components"]), "order": len(row["components"])}
            for row in self.most_probable(self.count if n is None else n)
        ]
        return data_frame(columns_of(rows, "components", "order", "probability"))

    def _repr_html_(self) -> str:
        facts = [("Minimal cut sets", written_count(self.count))]
        facts += [] if self._is_coherent else [("Note", NEGATIONS)]
        if self.count <= _QUICK and len(self._components) <= _QUICK:
            with suppress(ModelError):  # sets may be counted where their probabilities cannot be found
                rows = self.most_probable()
                return facts_html([*facts, ("Listed", f"the {len(rows)} most probable")], rows._grid())
        return facts_html([*facts, ("To list them", "most_probable(n), or to_frame(n)")])

    def __repr__(self) -> str:
        note = "" if self._is_coherent else ", complemented events dropped"
        return f"CutSets(count={written_count(self.count)}{note})"

    @property
    def _is_coherent(self) -> bool:
        return self._sets.is_coherent

    def _members(self, events: tuple[int, ...]) -> dict[str, float]:
        """The components of a set by name. The first of a component's ascending events gives its level."""
        found: dict[str, float] = {}
        for event in events:
            at = bisect_right(self._sets.first_event, event) - 1
            level = self._levels[at][event - self._sets.first_event[at]]
            found.setdefault(self._components[at]._name, float(level))
        return {name: found[name] for name in sorted(found, key=_name_order)}

    @cached_property
    def _fussell_vesely(self) -> dict[str, float]:
        """The importance of each component on which the structure may depend."""
        failure, *unions = (
            JointChances(self._components, self._levels)
            .means(lambda chances, _: np.vstack([self._sets.failure(chances), self._sets.unions(chances)]))
            .tolist()
        )
        most = 1.0 if self._is_coherent else math.inf
        return {
            component._name: min(union / failure, most) if failure else most if union else 0.0
            for component, union in zip(self._components, unions, strict=True)
        }


def _fixed_demand(demand: Expression) -> Constant:
    """A formula or a variable will do, if it has one value."""
    if isinstance(demand, Constant):
        return demand
    if not analyse(demand).continuous and len((terms := distribution(demand)._terms).values) == 1:
        return Constant(terms.values.item(), terms.roundoff.item())
    raise ModelError(
        "each demand has cut sets of its own, so they need a fixed `demand`, and this one is random. "
        "Give one number, such as the peak demand."
    )


def _name_order(name: str) -> list[Any]:
    """A key by which e2 comes before e10."""
    return [(len(part), part) if at % 2 else part for at, part in enumerate(re.split(r"([0-9]+)", name))]


def in_words(components: dict[str, float]) -> str:
    """The members of a cut set. A level of 0 is a plain failure, and needs no mention."""
    names = (f"{name} <= {number(level)}" if level else name for name, level in components.items())
    return ", ".join(names) or "(none: the system fails as it is)"


def written_count(count: int) -> str:
    """In full, while that can be read."""
    return f"{count:,}" if count < 10**40 else f"about {Decimal(count):.6e}"


def _models_of(performance: Expression, options: Options) -> tuple[Models, Shape]:
    top = TopEvent(performance, options.demand)
    analysis = analyse(top)
    shape = models_shape([analysis.shape, () if options.time is None else options.time.shape])
    return Models(top, shape, options.time if analysis.timed else None), shape


def cut_sets_of(performance: Expression, options: Options) -> CutSets:
    """Those of the model as it is written. Only the demand and the time are taken from the options."""
    models, shape = _models_of(performance, options)
    if shape:
        raise ModelError(
            f"cut_sets() describes one model, but array parameters make {models.count}. Ask for each in turn."
        )
    return CutSets(models.one(0))


def fussell_vesely_of(performance: Expression, options: Options) -> Callable[[str], Any]:
    """The importance of a component by its name, as a float, or an array with one for each model."""
    models, shape = _models_of(performance, options)
    numbers = track(range(models.count), "models", models.count) if shape else [0]
    found = [CutSets(models.one(each))._fussell_vesely for each in numbers]

    def of(name: str) -> Any:
        shares = [each.get(name, 0.0) for each in found]
        return np.reshape(shares, shape) if shape else shares[0]

    return of
