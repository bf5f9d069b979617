"""SciPy's two APIs for continuous distributions, and the choice of which of their functions to trust.

SciPy's named families are checked only at the points where they are used. A distribution that a user has
defined, truncated or transformed is also checked as a whole, once, when it is built.
"""

import itertools
import math
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Self

import numpy as np

from ugf.algebra.pmf import TOLERANCE
from ugf.dist.scipy_continuous import HUGE, Adapted, Trusted
from ugf.numerics import limits
from ugf.numerics.broadcasting import occurrence
from ugf.numerics.errors import ModelError
from ugf.numerics.parameters import common_shape
from ugf.numerics.ranks import Rank, from_score, mass_between
from ugf.numerics.values import Array

_INTEGRATED = {"gausshyper", "genhyperbolic", "geninvgauss", "norminvgauss", "skewnorm"}
"""SciPy integrates these densities one point at a time, and to fewer digits. None hides a narrow peak."""
_NAMED = {"Logistic", "Normal", "StandardNormal", "Uniform"}
_MODERN_NAMES = {"sf": "ccdf", "logsf": "logccdf", "ppf": "icdf", "isf": "iccdf", "std": "standard_deviation"}
_LOG_TAILS = ("logcdf", "logsf")
_TAIL_FUNCTIONS = [("cdf", "sf"), _LOG_TAILS, ("cdf", None), (None, "sf")]
_CHECKED_SCORES = np.array([-2.1, -1.3, -0.6, 0.1, 0.7, 1.4, 2.2])


class Classic(Adapted):
    """An `rv_continuous` with its parameters."""

    __slots__ = ()

    def __init__(self, family: Any, parameters: dict[str, Array]) -> None:
        if family.name == "vonmises":
            raise ModelError("scipy.vonmises lies on a circle, where nothing is larger. Use vonmises_line.")
        self._source, self._family = family, f"scipy.{family.name}"
        self._parameters = self._stated = parameters
        self._shape, self._cache = common_shape(self._family, parameters), {}
        stats, kind = sys.modules["scipy.stats"], type(family)
        named = kind is type(getattr(stats, family.name, None))
        integrated = family.name in _INTEGRATED if named else kind._cdf is stats.rv_continuous._cdf
        quantiles = kind._ppf is not stats.rv_continuous._ppf and not integrated
        self._trusted = Trusted(quantiles=quantiles, integrate=integrated, gapless=named)
        if not named and kind is not stats.rv_histogram:
            _choose_functions(self, _TAIL_FUNCTIONS)

    def _call(self, method: str, *x: Array) -> Any:
        return getattr(self._source, method)(*x, *self._parameters.values())


class Modern(Adapted):
    """A random variable of SciPy's newer API.

    Its parameters cannot be indexed, so the one parameter here numbers the members of an array of variables.
    """

    __slots__ = ("_whole",)
    _whole: tuple[int, ...]

    def __init__(self, variable: Any) -> None:
        self._source, self._family = variable, f"scipy.{type(variable).__name__}"
        self._shape = self._whole = np.broadcast_shapes(*map(np.shape, variable.support()))
        members = np.arange(math.prod(self._shape), dtype=float).reshape(self._shape)
        self._parameters = self._stated = {"member": members}
        self._cache, self._trusted = {}, Trusted(gapless=self._family.removeprefix("scipy.") in _NAMED)
        kinds = _kinds(variable)
        if "TruncatedDistribution" in kinds:  # its cdf and sf are slow integrals, and its log forms are not
            _choose_functions(self, [_LOG_TAILS, *_TAIL_FUNCTIONS])
        elif not kinds <= _NAMED | {"Mixture", "ShiftedScaledDistribution"}:
            _choose_functions(self, _TAIL_FUNCTIONS)

    def __repr__(self) -> str:
        return " ".join(str(self._source).split())

    def _with(self, parameters: dict[str, Array]) -> Self:
        other = super()._with(parameters)
        other._whole = self._whole
        return other

    def _call(self, method: str, *x: Array) -> Any:
        function = getattr(self._source, _MODERN_NAMES.get(method, method))
        if not self._whole:
            return function(*x)
        member = self._parameters["member"].astype(np.intp)
        if method == "support":
            return [np.broadcast_to(end, self._whole).ravel()[member] for end in function()]
        if not x:
            return np.broadcast_to(function(), self._whole).ravel()[member]
        # Each point goes into its member's column of a table, which is evaluated whole.
        points, member = np.broadcast_arrays(x[0], member)
        column = member.ravel()
        row = occurrence(column)
        shape = (int(row.max(initial=0)) + 1, math.prod(self._whole))
        limits.check(
            math.prod(shape), limits.CELLS, f"points of {self._family}", "Use a frozen distribution."
        )
        table = np.full(shape, np.nan)
        table[row, column] = points.ravel()
        return function(table.reshape(-1, *self._whole)).reshape(shape)[row, column].reshape(points.shape)


def _kinds(variable: Any) -> set[str]:
    """The class names of a new-style variable and of all those from which it is built."""
    parts = [variable._dist] if hasattr(variable, "_dist") else getattr(variable, "components", [])
    return {type(variable).__name__}.union(*map(_kinds, parts))


def _choose_functions(adapted: Adapted, tails: Sequence[tuple[str | None, str | None]]) -> None:
    """Trust the first tail functions and density that agree with each other, or refuse the distribution."""
    for density, (lower, upper) in itertools.product(("logpdf", "pdf"), dict.fromkeys(tails)):
        adapted._trusted = adapted._trusted._replace(lower=lower, upper=upper, density=density)
        adapted._cache = {}
        with suppress(ModelError), np.errstate(all="ignore"):
            if _total_is_one(adapted) and _density_is_slope(adapted):
                return
    raise adapted._inconsistent()


def _total_is_one(adapted: Adapted) -> bool:
    median = adapted._median()
    both = np.stack([median, median])
    members, lower = adapted._pick(np.arange(both.size), both.shape), np.arange(both.size) < median.size
    if adapted._trusted.integrate:
        total = members._integrated(both.ravel(), lower).reshape(2, -1).sum(axis=0)
        return not (np.abs(total - 1) > TOLERANCE).any()
    # Each tail must vanish at its end of the support, but for what the density there accounts for.
    end = np.where(lower, *members._ends())
    distance = np.where(np.isfinite(end), 4 * members._resolution(end), HUGE)
    x = np.where(np.isfinite(end), end + np.where(lower, distance, -distance), np.sign(end) * HUGE)
    tail = np.where(lower, *members._stated_tails(x))
    return not (np.abs(tail) > TOLERANCE + 1e4 * distance * np.exp(members._log_pdf(x))).any()


def _density_is_slope(adapted: Adapted) -> bool:
    """Whether the mass of short intervals around several quantiles is what the density says."""
    rank = from_score(_CHECKED_SCORES.reshape(-1, *[1] * len(adapted._shape)))
    x = adapted._quantile(rank)
    step = 1e-4 * np.minimum(*rank) * np.exp(-adapted._log_pdf(x)) + 1e5 * adapted._resolution(x)
    points = np.stack([x - step, x, x + step])
    p, q = adapted._tails(points)
    slope = mass_between(Rank(p[0], q[0]), Rank(p[2], q[2])) / (points[2] - points[0])
    density = np.exp(adapted._log_pdf(points))
    agrees = (slope > 0.9999 * density.min(axis=0)) & (slope < 1.0001 * density.max(axis=0))
    # An interval that reaches an end of the support shows nothing, and one other may hold a spike or a gap.
    inside = (points[0] > adapted._ends()[0]) & (points[2] < adapted._ends()[1])
    return bool(((~agrees & (inside | ~(density[1] > 0))).sum(axis=0) <= 1).all())
