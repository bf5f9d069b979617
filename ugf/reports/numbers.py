"""Numbers written for reading. Rounding never turns a risk into none, and never narrows a bound."""

import math
from collections.abc import Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

from ugf.algebra.polynomial import number

_DIGITS = 5
"""Significant digits of the smaller of reliability and failure."""
_FEWEST_DIGITS = 3
_MOST_NINES = 12
_TYPED_DIGITS = 14
"""A longer number was computed, as the values of bins are."""
_OPPOSITE = {ROUND_FLOOR: ROUND_CEILING, ROUND_CEILING: ROUND_FLOOR}


def figure(value: float) -> str:
    """A computed quantity, to six significant digits."""
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e12 else f"{value:,.6g}"


def labels(values: Iterable[float]) -> dict[float, str]:
    """Each value as it was typed. Computed values get six digits, if that tells them apart.

    >>> labels([0.1234567, 2]), labels([1 / 3, 2.5])
    ({0.1234567: '0.1234567', 2: '2'}, {0.3333333333333333: '0.333333', 2.5: '2.5'})
    >>> [*labels([1 / 3, 1 / 3 + 1e-9]).values()]
    ['0.333333333333333', '0.333333334333333']
    """
    full = {value: number(value) for value in values}
    short = {value: f"{value:.6g}" for value in full}
    is_computed = any(len(text) > _TYPED_DIGITS and "." in text for text in full.values())
    return short if is_computed and len({*short.values()}) == len(short) else full


def brief(value: float | None) -> str:
    """Three significant digits, or a blank."""
    return "" if value is None else f"{value:.3g}"


def confidence(level: float) -> str:
    """A confidence level as a percentage, with all the digits that were typed."""
    return f"{100 * level:.10g} %"


def probability(value: float, rounding: str = ROUND_HALF_EVEN) -> str:
    """A probability that reads as 1 only if it is 1.

    >>> probability(0.03254104693558385), probability(3.55e-34), probability(0.99999995)
    ('0.032541', '3.55e-34', '0.99999995')
    """
    if 0.5 < value < 1:
        rest = float(_one_minus(Decimal(repr(float(value)))))
        return f"{_one_minus(_to_digits(rest, _DIGITS, _OPPOSITE.get(rounding, rounding))):f}"
    return f"{float(_to_digits(value, _DIGITS, rounding)):.{_DIGITS}g}"


def reliability(value: float, failure: float, rounding: str = ROUND_HALF_EVEN) -> str:
    """A reliability with all its nines and a few digits more, taken from `failure`, which holds them.

    >>> reliability(0.968, 0.032), reliability(1 - 2.5e-9, 2.5e-9), reliability(1.0, 1e-30)
    ('0.9680', '0.99999999750', '1 - 1e-30')
    """
    if value <= 0.5:
        return probability(value, rounding)
    if failure == 0:
        return "1"
    opposite = _OPPOSITE.get(rounding, rounding)
    if failure < 10.0**-_MOST_NINES:
        return f"1 - {probability(failure, opposite)}"
    rest = _to_digits(failure, _DIGITS, opposite)
    places = max(_FEWEST_DIGITS, len(rest.as_tuple().digits)) - rest.adjusted() - 1
    return f"{_one_minus(rest):.{places}f}"


def bound(error: float) -> str:
    """An error to two digits, rounded up so that it still covers the truth."""
    return f"{float(_to_digits(error, 2, ROUND_CEILING)):.2g}"


def probability_range(low: float, high: float) -> str:
    """A bracket, rounded outwards."""
    return f"{probability(low, ROUND_FLOOR)} to {probability(high, ROUND_CEILING)}"


def reliability_range(values: tuple[float, float], failures: tuple[float, float]) -> str:
    """A bracket on reliability, rounded outwards, from both sides' (low, high)."""
    low = reliability(values[0], failures[1], ROUND_FLOOR)
    return f"{low} to {reliability(values[1], failures[0], ROUND_CEILING)}"


def percent(part: float, whole: float) -> str:
    """`part` as a share of `whole`, to about two digits."""
    share = 100 * part / whole if whole else math.inf if part else 0.0
    return f"{share:,.0f} %" if 10 <= share < 1e6 else f"{share:.2g} %"


def _to_digits(value: float, digits: int, rounding: str) -> Decimal:
    # From the shortest decimal, since 0.1 in binary is a little more than 0.1 and would round up to 0.11.
    return Context(prec=digits, rounding=rounding).normalize(Decimal(repr(float(value))))


def _one_minus(value: Decimal) -> Decimal:
    return Context(prec=40).subtract(1, value)
