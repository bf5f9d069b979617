"""The three questions that a system answers. Each picks its solver, once for every model."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import astuple
from typing import Any

import numpy as np

from ugf.algebra.plain import UGF
from ugf.expressions.tree import Expression, Source
from ugf.interference.results import Bracket
from ugf.numerics.errors import ModelError, warn
from ugf.numerics.progress import track
from ugf.numerics.values import EPSILON
from ugf.systems.approximation import approximated
from ugf.systems.exact import Outcome, blur, importances, weighed
from ugf.systems.held import sampled_importances
from ugf.systems.integration import integrated, integrated_performance
from ugf.systems.linked import Linked
from ugf.systems.networks.flow import Flow
from ugf.systems.options import Options
from ugf.systems.results import Importance, SystemResult
from ugf.systems.rounding import check_increasing, rounded
from ugf.systems.sampled import estimated, observed
from ugf.systems.states import Leaf, common_shape, picked
from ugf.systems.stressed import Stressed
from ugf.systems.survey import Survey, survey
from ugf.systems.verdict import Verdict

_OF_LAWS = 1e-12
"""Relative error of a tail probability of a strength, of which a system multiplies many."""
_OF_COPULAS = 1e-11


class Problem:
    """A system with its options. Array parameters make it many models, of the `shape`."""

    def __init__(self, performance: Expression, options: Options) -> None:
        self.root, self.options = Verdict(performance, options.demand), options
        self.survey: Survey = survey(self.root)
        time = options.time
        self.shape = common_shape([self.survey.shape, () if time is None else time.shape])
        order = self.survey.order
        self.stressed = [node for node in order if isinstance(node, Stressed)]
        self.of_laws = sum(_OF_COPULAS if isinstance(x, Linked) else _OF_LAWS for x in self.stressed[:100])
        self.is_continuous = any(isinstance(node, Source) and node.is_continuous for node in order)
        if time is not None and not self.survey.timed:
            warn("`time` has no effect, since no component has `mttf` or `transitions`.")
        if options.settings and not (self.stressed or self.is_continuous):
            warn("`discretize` has no effect, since nothing in the system is continuous.")

    def evaluate(self) -> SystemResult:
        rows, methods = zip(*map(self._evaluated, self._models()), strict=True)
        failure, reliability, shortfall, error, *ends = self._gathered(rows)
        method = max(methods, key=len) + self._meaning()
        bracket = Bracket((ends[0], ends[1]), (ends[2], ends[3]), method) if ends else None
        return SystemResult(
            reliability, failure, error, method, shortfall if self.root.has_demand else None, bracket
        )

    def importance(self) -> dict[str, Importance]:
        stand_in = self.survey.stand_ins()
        wanted = set(stand_in.values())
        found = [self._importances(root, wanted) for root in self._models()]
        table = found[0]
        if self.shape:
            table = {
                name: Importance(*self._gathered([astuple(each[name]) for each in found])) for name in table
            }
        table = {name: table[other] for name, other in stand_in.items()}
        sizes = np.abs([row.birnbaum for row in table.values()]).reshape(len(table), len(found)).mean(axis=1)
        # Rounded, so that components which are alike stay in the order given.
        rank = {name: -float(f"{size:.11e}") for name, size in zip(table, sizes.tolist(), strict=True)}
        return {name: table[name] for name in sorted(table, key=rank.__getitem__)}

    def performance(self) -> UGF:
        if self.shape:
            raise ModelError(
                f"performance() describes one model, but array parameters make {math.prod(self.shape)}."
            )
        (root,) = self._models()
        if self.options.samples:
            return observed(root._arguments[0], self.options)
        return integrated_performance(self._point(root)._arguments[0])

    def _models(self) -> Iterator[Verdict]:
        time = self.options.time
        if not self.shape and (time is None or not self.survey.timed):
            yield self.root
            return
        count = math.prod(self.shape)
        for index in track(range(count), "models", count):

            def change(node: Expression, index: int = index) -> Expression:
                node = node._pick(index, self.shape) if node._shape else node
                if isinstance(node, Leaf) and node.is_timed and time is not None:
                    return node.at(float(picked(time, index, self.shape)))
                return node

            yield self.root.rewritten(change)

    def _importances(self, root: Verdict, wanted: Collection[str]) -> dict[str, Importance]:
        if self.options.samples:
            return sampled_importances(root, wanted, self.options)
        return importances(self._weighed(self._point(root), wanted), wanted)

    def _point(self, root: Verdict) -> Verdict:
        if self.options.settings:
            return approximated(root, self.options).point
        if self.options.resolution:
            check_increasing(root)
        return rounded(root, self.options.resolution, "point")

    def _weighed(self, root: Verdict, wanted: Collection[str] = ()) -> Outcome:
        return integrated(root, wanted) if self.is_continuous else weighed(root, wanted)

    def _evaluated(self, root: Verdict) -> tuple[list[float], str]:
        """Failure, reliability, shortfall, error, and the ends of any bracket on reliability and failure."""
        options = self.options
        if options.samples:
            found = estimated(root, options)
            return [*found[:3], found.error], f"{options.samples:,} random samples, error at 99 % confidence"
        solver = "UGF with a frontier sweep" if any(isinstance(x, Flow) for x in self.survey.order) else "UGF"
        if self.is_continuous and not options.settings:
            solver += ", adaptive quadrature over what is continuous"
        rounding = 16 * EPSILON * (len(self.survey.order) + 16) + self.of_laws
        if not (options.settings or options.resolution):
            found = self._weighed(root)
            error = found.error + rounding * found.failure
            if not self.is_continuous and any(
                isinstance(node, Linked) and node.is_sharp for node in self.stressed
            ):
                error += blur(root, found)
            return [*found[:3], error], solver if self.is_continuous else f"exact {solver}"
        point, worst, best, words = approximated(root, options)
        found = self._weighed(point)
        ends = [
            max(worst.reliability * (1 - rounding) - worst.error, 0.0),
            min(best.reliability * (1 + rounding) + best.error, 1.0),
            max(best.failure * (1 - rounding) - best.error, 0.0),
            min(worst.failure * (1 + rounding) + worst.error, 1.0),
        ]
        error = max(found.failure - ends[2], ends[3] - found.failure)
        return [*found[:3], error, *ends], f"{solver}, {words}"

    def _gathered(self, rows: Sequence[Sequence[float]]) -> Sequence[Any]:
        return list(np.array(rows).T.reshape(-1, *self.shape)) if self.shape else rows[0]

    def _meaning(self) -> str:
        timed, time = self.survey.timed, self.options.time
        if not timed:
            return ""
        if time is None:
            return "; steady-state availability"
        when = "the time given" if time.ndim else f"time {float(time):g}"
        return (
            f"; {'point availability' if any(leaf.is_repaired for leaf in timed) else 'survival'} at {when}"
        )
