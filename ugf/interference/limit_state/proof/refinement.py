"""Refines the rounded UGFs and the boxes of one model until its bracket meets a tolerance."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from ugf.algebra.plain import UGF
from ugf.conditional.written import StressExpression
from ugf.expressions.tree import Constant, Expression, Source, apply, sources
from ugf.interference.limit_state.model import LimitStateModel
from ugf.interference.limit_state.proof.boxes import Axis, Chances, ContinuousAxis, Subdivision, TabulatedAxis
from ugf.interference.limit_state.proof.enclosure import IntervalFormula, ValueBounds, outwards
from ugf.interference.limit_state.proof.forms import equivalent_forms, scaled_term
from ugf.interference.limit_state.proof.rounded import Rounded, RoundedAlgebra
from ugf.interference.limit_state.proof.separation import Separation
from ugf.interference.results import Bracket
from ugf.numerics import limits
from ugf.numerics.errors import ModelError, warn
from ugf.numerics.ranks import Rank
from ugf.numerics.values import SMALLEST, Array

Cdf = Callable[[Array], Rank]

_POSITIVE = ("sd", "sigma", "scale", "rate", "shape")
_FIRST_POINTS = 512
_FIRST_SCORE, _DEEPEST_SCORE = 8.0, 25.0
_SURVEY = 3000
"""Boxes that show how fine the rounded UGFs must be."""
_MASS_ERROR = 1e-9
"""The relative error allowed for distribution functions, and for sums of their differences."""


class _Proof(NamedTuple):
    bracket: Bracket
    undefined: float
    """About how much of its width is the chance that the formula has no value."""

    @property
    def width(self) -> float:
        return float(self.bracket.failure[1] - self.bracket.failure[0])

    def meets(self, tolerance: float) -> bool:
        return bool(self.width <= tolerance * self.bracket.failure[0] + 1e-280)

    def require_defined(self, tolerance: float) -> None:
        if self.undefined > max(tolerance * self.bracket.failure[0], self.width / 10):
            raise ModelError(
                "the stress or the strength is undefined (a negative spread, or a root or a logarithm of a "
                f"negative value) with a probability of {self.undefined:.2g}, which is too much for a "
                f"tolerance of {tolerance:g}. Use a distribution that keeps its sign, such as the lognormal, "
                "or limit the value with max()."
            )


def proved_bracket(model: LimitStateModel, tolerance: float) -> Bracket:
    """A bracket on failure that is narrower than tolerance × failure, or else the best within the limits."""
    sides, cdf = _failure_formula(model)
    count = sum(each.is_continuous or len(each.quantity) > 1 for each in sources(*sides))
    limits.check(count, limits.PROVED_VARIABLES, "variables in a bracket", "Use evaluate() instead.")
    forms, proofs = equivalent_forms(*sides), dict[bool, _Proof]()
    # Boxes alone can be small enough for a pole or a small region, but are too many past three dimensions.
    for composed in (False, True) if count <= 2 else (True, False) if count == 3 else (True,):
        ways = (Separation(form, with_offset=cdf is None, composed=composed) for form in forms)
        parts = min(ways, key=lambda way: max(len(way.axes), 1))
        if (kind := _has_tables(parts)) not in proofs:  # where nothing composes, the two ways are one
            proofs[kind] = _refined(parts, cdf, max(tolerance - 3 * _MASS_ERROR, _MASS_ERROR))
        if proofs[kind].meets(tolerance):
            return proofs[kind].bracket
        proofs[kind].require_defined(tolerance)
    bracket = min(proofs.values(), key=lambda proof: proof.width).bracket
    low, high = bracket.failure
    warn(
        f"a tolerance of {tolerance:g} is past the limit for this formula. The bracket on failure, about "
        f"[{low:.3g}, {high:.3g}], is wider, but still proved. Ask for a larger tolerance, or write the "
        "formula so that fewer variables repeat."
    )
    return bracket


def _refined(parts: Separation, cdf: Cdf | None, tolerance: float) -> _Proof:
    boxes, algebra, attainable = _with_fine_tables(parts, cdf, tolerance)
    steps = len(IntervalFormula(parts.rest, parts.axes).steps) + 4 * len(parts.axes) + 1
    boxes.refine(
        max(tolerance, attainable), min(limits.BOXES, limits.BOX_STEPS / (len(parts.axes) + 1) / steps)
    )
    least, surest, greatest, safest = boxes.sums
    bracket = Bracket(
        _with_mass_error(safest, surest), _with_mass_error(least, greatest), _method_of(parts, boxes, algebra)
    )
    return _Proof(bracket, boxes.undefined + (algebra.undefined if algebra else 0.0))


def _failure_formula(model: LimitStateModel) -> tuple[list[Expression], Cdf | None]:
    """Two sides. The part fails where their difference is at least 0, or else with the `cdf` of it."""
    if model.copula is not None:
        raise ModelError(
            "no bracket can be proved under a copula, since a formula has no exact ranks. Write the "
            "dependence as a shared variable or with ugf.correlated, or use evaluate() for an estimate."
        )
    roots, function = model.roots, getattr(model.conditional, "function", None)
    if len(roots) == 1 and isinstance(function, StressExpression):
        roots = [roots[0], function.of(roots[0])]
    if len(roots) == 2:
        return roots, None
    formulas, cdf = model.conditional.written(roots[0])
    if cdf is None:
        raise ModelError(
            "no bracket can be proved, since interval arithmetic cannot read how this strength depends on "
            "the stress. Write the strength as a formula of the stress and of a variable, such as "
            "210 - stress + scatter, or use evaluate(), which gives an estimate."
        )
    formula = formulas[0]
    for key, parameter in getattr(function, "parameters", {}).items():
        if key in _POSITIVE and isinstance(parameter, StressExpression):
            value = parameter.of(roots[0])  # its logarithm is undefined where the strength is
            formula = apply("where", value > 0, formula, apply("log", value))
    return [formula, Constant(0.0)], cdf


def _with_fine_tables(
    parts: Separation, cdf: Cdf | None, tolerance: float
) -> tuple[Subdivision, RoundedAlgebra | None, float]:
    """The first boxes, on UGFs that leave them a share of the tolerance, and the tolerance to be had."""
    if not _has_tables(parts):
        return _subdivision(parts, cdf, None), None, 0.0
    # Boxes on one axis are cheap, and on several they are far dearer than a finer lattice.
    share = 0.85 if len(parts.axes) <= 1 else 0.2
    fewest = 0.0 if len(parts.axes) <= 1 else 400 / tolerance
    points, last = _FIRST_POINTS, _FIRST_SCORE
    while True:
        algebra = RoundedAlgebra(points, last)
        boxes = _subdivision(parts, cdf, algebra)
        if boxes.refine(tolerance, _SURVEY):
            return boxes, algebra, 0.0
        failure, width = boxes.at_centres()
        # The mass beyond the last score is undecided, so it must be small beside the width allowed.
        low, undefined = max(failure - width / 2, 0.0), algebra.undefined + boxes.undefined
        needed = -float(special.ndtri(max(low * tolerance * 1e-4, SMALLEST)))
        if last < min(needed - 0.3, _DEEPEST_SCORE) and undefined < width / 10:
            last = min(needed, 1.5 * last, _DEEPEST_SCORE)
            continue
        relative = math.log1p(width / low) if low else math.inf
        wanted = max(points * relative / (share * math.log1p(tolerance)), fewest)
        affordable = min(limits.PROVED_POINTS, points * math.sqrt(limits.PROVED_WORK / (algebra.work + 1)))
        if wanted <= points or affordable < 1.2 * points or undefined > width / 2:
            return boxes, algebra, (0.0 if wanted <= points or not low else 1.15 * width / low)
        points = int(min(1.1 * wanted, affordable, 64 * points if low else 8 * points))
        last = min(last, max(needed, 5.0))


def _subdivision(parts: Separation, cdf: Cdf | None, algebra: RoundedAlgebra | None) -> Subdivision:
    axes = {node: _axis_of(node, algebra) for node in parts.axes}
    chances: Chances = _sure_chances if cdf is None else partial(_chances_by_cdf, cdf)
    if _needs_table(parts.offset):
        assert algebra and parts.offset is not None
        chances = partial(_chances_by_table, algebra.of(parts.offset), algebra.edges)
    elif parts.offset is not None:
        chances = partial(_chances_by_cdf, partial(_chance_to_reach, *scaled_term(parts.offset)))
    return Subdivision(IntervalFormula(parts.rest, parts.axes), axes, chances)


def _axis_of(node: Expression, algebra: RoundedAlgebra | None) -> Axis:
    if not isinstance(node, Source):
        assert algebra
        return TabulatedAxis(*algebra.of(node), algebra.mass, levels=False)
    if isinstance(node.quantity, UGF):
        values, roundoff, mass = node.quantity._terms
        return TabulatedAxis(values - roundoff, values + roundoff, mass, levels=True)
    return ContinuousAxis(node.quantity)


def _has_tables(parts: Separation) -> bool:
    return _needs_table(parts.offset) or not all(isinstance(each, Source) for each in parts.axes)


def _needs_table(offset: Expression | None) -> bool:
    return offset is not None and not isinstance(scaled_term(offset)[1], Source)


def _chance_to_reach(factor: float, source: Expression, rest: Array) -> Rank:
    """P(rest + factor × source ≥ 0)."""
    assert isinstance(source, Source)
    with np.errstate(over="ignore"):
        rank: Rank = source.quantity._tails(-rest / factor)
    return rank.flipped() if factor > 0 else rank


def _sure_chances(found: ValueBounds) -> tuple[Rank, Rank]:
    may = found.high >= 0
    must = np.where(found.single, may, found.low >= 0)  # one number within its roundoff of 0 is a tie
    return Rank(1.0 * must, 1.0 - must), Rank(1.0 * may, 1.0 - may)


def _chances_by_cdf(cdf: Cdf, found: ValueBounds) -> tuple[Rank, Rank]:
    low, high = outwards(found.low, found.high)
    return cdf(low), cdf(high)


def _chances_by_table(offset: Rounded, edges: Rank, found: ValueBounds) -> tuple[Rank, Rank]:
    must = np.where(found.low == -np.inf, len(offset.down), np.searchsorted(offset.down, -found.low))
    may = np.searchsorted(offset.up, -found.high)
    return Rank(edges.q[must], edges.p[must]), Rank(edges.q[may], edges.p[may])


def _with_mass_error(low: float, high: float) -> tuple[float, float]:
    if math.isnan(low + high):
        raise ModelError("the probabilities of a variable came to NaN, so no bracket can be proved.")
    return float(min(low * (1 - _MASS_ERROR), 1.0)), float(min(high * (1 + _MASS_ERROR), 1.0))


def _method_of(parts: Separation, boxes: Subdivision, algebra: RoundedAlgebra | None) -> str:
    steps = ["UGFs rounded down and up"] if algebra else []
    if parts.axes or not algebra:
        steps.append(f"interval arithmetic on {boxes.count:,} {'box' if boxes.count == 1 else 'boxes'}")
    return "proved by " + ", then ".join(steps)
