"""Miner's rule: the life in cycles under a spectrum of stresses."""

from functools import partial
from typing import Any

from ugf.algebra.conditional import ConditionalUGF
from ugf.algebra.plain import UGF
from ugf.conditional.distributions import Conditional, conditional_of, is_function
from ugf.conditional.tested_range import warn_outside_tested_range
from ugf.dist.adapter import as_quantity
from ugf.dist.base import Distribution
from ugf.dist.computed import ComputedLife, one_or_many
from ugf.expressions.tree import Expression
from ugf.numerics.broadcasting import Shape, models_shape
from ugf.numerics.errors import ModelError, place, quote, warn
from ugf.numerics.labelled import (
    frame_readers,
    is_pandas,
)

_NEGLIGIBLE = 1e-3
"""A probability of a negative stress that is taken for the far tail of a normal distribution."""


def miner(spectrum: Any, life: Any) -> Distribution:
    """Find the distribution of the life in cycles under a spectrum of stresses, by Miner's rule.

    A specimen keeps its rank at every stress. If it lasts N(s) cycles at the stress s, its life under the
    spectrum is 1 / E[1 / N(s)].

    Parameters
    ----------
    spectrum : float, UGF, distribution, pandas.Series or pandas.DataFrame
        The stress amplitude of a cycle. For counted cycles, use `UGF.from_weights`.
    life : callable, ConditionalUGF or pandas.DataFrame
        The S-N curve: from a stress to the distribution of the cycles to failure, or to their number. Below
        an endurance limit it returns `math.inf`. It may be the `distribution` of a fit to specimens. A stress
        of 0 at which it is undefined does no damage.

    Returns
    -------
    ugf.dist.Distribution
        The life in cycles. It may be the `lifetime` of a `Component`, whose time is then in cycles.

    Examples
    --------
    >>> from ugf import UGF, dist
    >>> spectrum = UGF({80: 0.2, 90: 0.6, 100: 0.2})
    >>> round(miner(spectrum, lambda s: dist.weibull(shape=3, scale=1e6 * (90 / s) ** 8)).ppf(0.1))
    413377
    """
    with place("miner"):
        if is_pandas(spectrum):
            with place("spectrum"):
                spectrum = frame_readers().as_spectrum(spectrum)
        if is_pandas(life):
            with place("life"):
                life = ConditionalUGF(life)
        if isinstance(spectrum, Expression):
            raise ModelError(
                f"the spectrum is drawn anew in each cycle, so it cannot be {spectrum}, which has one value "
                "for the whole life. Give its distribution."
            )
        if not (is_function(life) or isinstance(life, ConditionalUGF)):
            raise ModelError(
                f"life must be a function from the stress to the cycles to failure, not {quote(life)}. Write "
                "it as in lambda s: dist.weibull(shape=3, scale=1e6 * (90 / s) ** 8), or give the "
                "`distribution` of a fit."
            )
        with place("spectrum"):
            stresses = as_quantity(spectrum)
        curve = conditional_of(life, "life", _typical_amplitude(stresses))
        warn_outside_tested_range(life, stresses, "life")
        shape = models_shape([curve.shape, () if isinstance(stresses, UGF) else stresses._shape])
    label = f"miner({quote(stresses)})"
    return one_or_many(label, shape, partial(_fatigue_life, stresses, curve, label, shape))


def _typical_amplitude(spectrum: UGF | Distribution) -> float | None:
    """A stress above 0 at which the S-N curve must be defined, once the spectrum is checked."""
    if isinstance(spectrum, UGF):
        low, high = spectrum.values[[0, -1]]
        if low < 0 or high == float("inf"):
            raise ModelError(
                f"the spectrum has the stress {low if low < 0 else high:g}, but an amplitude is finite and "
                "not negative. Give amplitudes or ranges."
            )
        return float(high) or None
    first = spectrum._pick(0, spectrum._shape)
    below = first.cdf(0)
    if below >= 0.5:
        raise ModelError(
            "the spectrum is mostly negative, but an amplitude is not. Give amplitudes or ranges."
        )
    if below > _NEGLIGIBLE:
        warn(
            f"the spectrum is negative with probability {below:.3g}. Those cycles are taken to do no damage."
        )
    return float(first.ppf(0.5 + below / 2))


def _fatigue_life(
    spectrum: UGF | Distribution, curve: Conditional, label: str, shape: Shape, number: int
) -> ComputedLife:
    from ugf.systems.solvers.over_time.damage import MinerLife  # `import ugf` is quicker without it

    own = spectrum if isinstance(spectrum, UGF) else spectrum._pick(number, shape)
    with place("miner"):
        return MinerLife(own, curve.pick(number, shape), label)
