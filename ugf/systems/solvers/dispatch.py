"""The questions that can be put to a system. `ordinary.py` or `over_time/service.py` answers them."""

import math
from collections.abc import Mapping
from dataclasses import astuple
from typing import Any

import numpy as np

from ugf.algebra.plain import UGF
from ugf.expressions.tree import Expression, has_kind
from ugf.numerics.broadcasting import models_shape
from ugf.numerics.errors import ModelError, warn
from ugf.numerics.values import Array
from ugf.systems.analysis import analyse
from ugf.systems.nodes.in_service import InService
from ugf.systems.nodes.top_event import TopEvent
from ugf.systems.options import Options
from ugf.systems.results import Importance, Outages, Ranking, SystemResult
from ugf.systems.solvers.correlated_loads import on_fewest_factors
from ugf.systems.solvers.ordinary import OrdinarySystem, by_column
from ugf.systems.solvers.over_time.service import OverService


class Evaluation:
    """A system with its options. It is analysed once, however many questions are put to it."""

    def __init__(self, performance: Expression, options: Options) -> None:
        self._top, self._options = on_fewest_factors(TopEvent(performance, options.demand)), options
        self.analysis = analysis = analyse(self._top)
        self._shape = models_shape([analysis.shape, () if options.time is None else options.time.shape])
        if options.time is not None and not analysis.timed:
            warn("`time` has no effect, since no component changes with time.")
        if options.settings and not (analysis.stressed or analysis.continuous):
            warn("`discretize` has no effect, since nothing in the system is continuous.")
        self._ordinary = OrdinarySystem(self._top, options, analysis, self._shape)
        self._system: OrdinarySystem | OverService = self._ordinary
        if has_kind(analysis.order, InService):
            self._system = OverService(self._top, options, analysis, self._shape, Evaluation)
        self._failure: Any = None

    def evaluate(self) -> SystemResult:
        result = self._system.evaluate()
        self._failure = result.failure
        return result._with_outages(self._why_no_outages() or self.outages)

    @property
    def is_repairable(self) -> bool:
        """Whether it is in a steady state of failures and repairs."""
        return self._options.time is None and any(leaf.is_repaired for leaf in self.analysis.timed)

    def outages(self, series: Mapping[Expression, Array] | None = None) -> Outages:
        """The frequency and duration of failure.

        With `series`, the demand follows its observations in their order, one in each unit of time. It
        has the values of each column that is not paired. By default they are those of the options.
        """
        from ugf.systems.solvers.over_time.frequency import outages_of  # few evaluations need it

        if reason := self._why_no_outages():
            raise ModelError(reason)
        failure = self.evaluate().failure if self._failure is None else self._failure
        if series is None and self._options.observed is not None:
            ordered = {id(pmf): values for pmf, values in self._options.observed}
            sources = self.analysis.sources
            series = {node: ordered[id(node.quantity)] for node in sources if id(node.quantity) in ordered}
        return outages_of(self._ordinary, failure, series)

    def _why_no_outages(self) -> str | None:
        if not any(leaf.is_repaired for leaf in self.analysis.timed):
            return (
                "the frequency of failure needs repairs, but no component has them. Give the components "
                "`mttf` and `mttr`, or `transitions`."
            )
        if self._system is not self._ordinary:
            return (
                "the frequency of failure needs a steady state, which a part under a `repeated` load or a "
                "`degradation` does not have. Give that part `mttf` and `mttr` instead."
            )
        options = self._options
        for name, given in (
            ("time", options.time is not None),
            ("samples", options.samples),
            ("resolution", options.resolution),
            ("discretize", options.settings),
        ):
            if given:
                return (
                    "the frequency of failure is found in the steady state of the model as written. "
                    f"Leave out `{name}`."
                )
        return None

    def performance(self) -> UGF:
        if self._shape:
            raise ModelError(
                f"performance() describes one model, but array parameters make {math.prod(self._shape)}."
            )
        return self._system.performance()

    def importance(self) -> Ranking:
        alike, found = self.analysis.first_alike(), self._system.importance()
        table = found[0]
        if self._shape:
            table = {
                name: Importance(*by_column([astuple(each[name]) for each in found], self._shape))
                for name in table
            }
        table = {name: table[first] for name, first in alike.items()}
        sizes = np.abs([row.birnbaum for row in table.values()]).reshape(len(table), len(found)).mean(axis=1)
        # Rounded, so that components which are alike stay in the order given.
        rank = {name: -float(f"{size:.11e}") for name, size in zip(table, sizes.tolist(), strict=True)}
        return Ranking({name: table[name] for name in sorted(table, key=rank.__getitem__)})
