"""The confidence interval on the reliability of a model whose distributions are fitted to specimens."""

import warnings
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from ugf.dist.computed import alike_lives
from ugf.files.model import Model, build_model
from ugf.files.schema import SystemFile
from ugf.interference import StressStrength
from ugf.interference.results import Bracket, Result
from ugf.numerics.draws import generator_of
from ugf.numerics.effort import OverBudgetError, metered
from ugf.numerics.errors import LimitError, ModelError, listing, place
from ugf.numerics.values import Array, Indices
from ugf.studies.response_surface import surface_quantiles, tail_quantiles

LEVEL = 0.95
_TAIL = (1 - LEVEL) / 2
_DRAWS = 10_000
_FEW_DRAWS = 399
"""For a slow model. The limits are then the tenth draw from each end, which leaves exactly 2.5 % beyond."""
_PILOT = 8
"""The draws that are costed before any more are started."""
_MOST_SAMPLES = 10_000
"""For each draw of a system that is estimated by sampling."""
_MOST_COMPONENTS = 30
"""A larger system is too costly to solve for every draw."""
_BUDGET = 1_500_000_000
"""The most effort for all the draws. No array of them is started that is expected to pass it."""
_TOO_SLOW = (
    "the model is slow to solve, so its draws would need too much work. Give each "
    "continuous stress as a few discrete values, and fit the lives in a standby as gamma or "
    "exponential ones, whose sums have a formula."
)


def confidence_interval(model: Model) -> tuple[Bracket, list[str]]:
    """The two-sided interval at `LEVEL`, and notes on it. A `ModelError` says why there is none."""
    document, content = model.document, model.document.content
    seed = content.system.seed if isinstance(content, SystemFile) else None
    generators = generator_of(seed or document.seed).spawn(len(model.fits))
    draws = []
    for each, rng in zip(model.fits, generators, strict=True):
        with place(each.uses[0]):
            draws.append(each.fit._points(_DRAWS, rng))
    is_part = isinstance(model.subject, StressStrength)
    if content.discretize is not None:
        continuous = replace(document, content=content.model_copy(update={"discretize": None}))
        try:
            found = _DrawnModels(replace(model, document=continuous), draws).interval(is_smooth=True)
            return found, ["The confidence interval is that of the model without discretisation."]
        except ModelError:
            if is_part:  # a system may be one that can be solved only in bins
                raise
    ways = [] if isinstance(model.subject, StressStrength) else model.subject._options.approximations
    note = f"The confidence interval is widened by the error of each draw, which is {listing(ways)}."
    if isinstance(content, SystemFile) and (content.system.samples or 0) > _MOST_SAMPLES:
        model = replace(model, document=document.changed({"system.samples": _MOST_SAMPLES}))
        note += f" A draw has only {_MOST_SAMPLES:,} samples."
    return _DrawnModels(model, draws).interval(is_smooth=not ways), [note] if ways else []


class _DrawnModels:
    """The model with each draw of its fits in turn. Each draw is evaluated once at the most."""

    def __init__(self, model: Model, draws: list[Array]) -> None:
        """`draws` has an array for each fit, with a row of parameters for each draw."""
        self._model, self._draws = model, draws
        self._indices = np.full((_DRAWS, 2), np.nan)
        self._method, self._spent, self._per_draw = "", 0.0, 0.0

    def interval(self, *, is_smooth: bool) -> Bracket:
        """If the result `is_smooth` in the parameters, a response surface may stand in for most draws."""
        few = np.arange(_FEW_DRAWS)
        self.indices(few[:_PILOT])
        subject = self._model.subject
        is_small = isinstance(subject, StressStrength) or len(subject._components) <= _MOST_COMPONENTS
        if is_smooth and is_small and self._method.startswith("exact") and "quadrature" not in self._method:
            if self._is_cheap(_FEW_DRAWS):
                self.indices(few)  # a larger array shows better what a draw costs
            if self._is_cheap(_DRAWS):
                every = self.indices(np.arange(_DRAWS))
                return _limits(tail_quantiles(every, _TAIL), f"{_DRAWS:,} pivotal draws")
        if is_smooth and (found := self._interpolated()):
            return found
        return _limits(
            tail_quantiles(self.indices(few), _TAIL), f"{_FEW_DRAWS} pivotal draws; more would be slow"
        )

    def _is_cheap(self, draws: int) -> bool:
        return draws * self._per_draw < _BUDGET / 20

    def _interpolated(self) -> Bracket | None:
        ends = surface_quantiles(self.indices, np.hstack(self._draws), _TAIL, _FEW_DRAWS // 2)
        solved = np.count_nonzero(~np.isnan(self._indices[:, 0]))
        method = f"{_DRAWS:,} pivotal draws: {solved:,} solved, and the rest interpolated"
        return None if ends is None else _limits(ends, method)

    def indices(self, which: Indices) -> Array:
        """The least and the greatest reliability index that the error allows, for each of these draws."""
        if len(new := which[np.isnan(self._indices[which, 0])]):
            if self._spent + len(new) * self._per_draw >= _BUDGET:
                raise LimitError(_TOO_SLOW)
            try:
                with metered(_BUDGET - self._spent) as effort:
                    result = self._evaluate(new)
            except OverBudgetError:
                raise LimitError(_TOO_SLOW) from None
            self._method, self._per_draw = result.method, effort.spent / len(new)
            self._spent += effort.spent
            for end, error in enumerate((result.error, -result.error)):
                failure, reliability = np.clip([result.failure + error, result.reliability - error], 0, 1)
                self._indices[new, end] = np.where(failure <= 0.5, -ndtri(failure), ndtri(reliability))
        return self._indices[which]

    def _evaluate(self, which: Indices) -> Result:
        """One array of models. The estimate has given the model's warnings already."""
        fits = zip(self._model.fits, self._draws, strict=True)
        drawn = {each.identity: each.fit._candidate(points[which]) for each, points in fits}
        with warnings.catch_warnings(action="ignore"), alike_lives():
            return build_model(self._model.document, drawn).subject.evaluate()


def _limits(indices: Array, method: str) -> Bracket:
    """The interval between two reliability indices."""
    (low, high), (most, least) = ndtr(indices).tolist(), ndtr(-indices).tolist()
    return Bracket((low, high), (least, most), method)
