"""Confidence bounds from pivotal draws, through any model."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import special

from ugf.estimation.intervals import LOWER, Interval, tail_probabilities
from ugf.estimation.specimens.data import Specimens
from ugf.numerics.errors import ModelError, ModelWarning, quote
from ugf.numerics.progress import track
from ugf.numerics.values import Array


def pivotal_interval(
    reliability: Array, failure: Array, level: float, side: str, parameters: Mapping[str, Array] | None = None
) -> Interval:
    """Turn the two probabilities of each pivotal draw into an interval."""
    low, high = tail_probabilities(level, side)
    ends, failing = draw_quantiles(reliability, [low, high]), draw_quantiles(failure, [1 - high, 1 - low])
    limits = {name: draw_quantiles(own, [low, high]) for name, own in (parameters or {}).items()}
    if side == LOWER:
        ends[1], failing[0] = 1.0, 0.0
        for own in limits.values():
            own[1] = np.inf
    return Interval(
        ends,
        failure=tuple(failing.tolist()),
        parameters={name: tuple(own.tolist()) for name, own in limits.items()},
        method="pivotal",
        level=level,
        side=side,
        draws=np.size(failure),
        failed=0,
    )


def draw_quantiles(draws: Array, levels: Any) -> Array:
    """The k-th smallest of n draws leaves k / (n + 1) below it on average, so it is that quantile."""
    return np.asarray(np.quantile(draws, levels, axis=0, method="weibull"))


def probabilities_of_draws(
    function: Callable[[Any], Any], candidate: Callable[[Array], Any], points: Array
) -> Array:
    """Return the reliability and the failure probability at each point, in one call where that works."""

    def alone(at: int) -> Array:
        return result_probabilities(function(candidate(points[at])))

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)  # the call with the fit itself has given them
        try:
            together = result_probabilities(function(candidate(points)), (len(points),))
        except Exception:  # A real fault shows again in the calls with one draw.
            together = None
        # A function that mixes the models of an array, as by a mean, is caught by comparing a few of them.
        if together is not None:
            checked = {0, int(together[1].argmax()), int(together[1].argsort()[len(points) // 2])}
            if all(np.allclose(together[:, at], alone(at), rtol=1e-4, atol=1e-290) for at in checked):
                return together
        return np.array([alone(at) for at in track(range(len(points)), "Pivotal draws", len(points))]).T


def result_probabilities(result: Any, shape: tuple[int, ...] = ()) -> Array:
    if not (hasattr(result, "reliability") and hasattr(result, "failure")):
        raise ModelError(
            f"the function must return a result, not {quote(result)}. "
            "Write it as in lambda d: StressStrength(stress=load, strength=d).evaluate()."
        )
    if np.shape(result.failure) != shape:
        raise ModelError(
            f"the function must return the result of one model, not of an array of shape "
            f"{np.shape(result.failure)}. Ask for an interval for each model."
        )
    return np.array([result.reliability, result.failure], dtype=float)


def order_statistic_bound(specimens: Specimens, content: float, level: float) -> float:
    """Return the distribution-free lower tolerance bound. A run-out counts as a failure, which is safe."""
    rows = specimens.merged()
    below = np.cumsum(rows.counts) - rows.counts
    holds = special.betainc(below + 1, rows.size - below, 1 - content) >= level
    if not holds.any():
        raise ModelError(
            f"with no family, this basis value needs {np.ceil(np.log1p(-level) / np.log(content)):,.0f} "
            f"specimens at one stress, not {rows.size:,}. Name a family."
        )
    return float(rows.values[holds][-1])
