"""Which solver answers one model whose formulas have no exact distributions."""

import math
from collections.abc import Callable

from scipy import special

from ugf.algebra.operations import Operation
from ugf.conditional.copula import with_copula
from ugf.conditional.distributions import Independent
from ugf.conditional.pair import Pair
from ugf.dist.adapter import as_quantity
from ugf.dist.families.normal import Normal
from ugf.expressions.ranges import spans_of
from ugf.expressions.scores import correlated_in
from ugf.expressions.tree import Apply, Constant, Expression, Source, walk
from ugf.interference.limit_state.binned import COARSE, FINE, LOST_MASS
from ugf.interference.limit_state.correlated_windows import with_windows_as_sources
from ugf.interference.limit_state.function import Estimate, LimitState, StressScore
from ugf.interference.limit_state.importance_sampling import by_sampling
from ugf.interference.limit_state.line_search import along_lines, suits
from ugf.interference.limit_state.model import LimitStateModel
from ugf.interference.limit_state.reduction import Reduction, difference
from ugf.interference.results import Result
from ugf.numerics.errors import ModelError, warn

PairSolver = Callable[[Pair], Result]

_NEGLIGIBLE = 0.01
"""The share of the answer that may be undefined."""
_STRAY = 1e-3
"""A divisor that has its other sign more rarely than this is not meant to have it."""
_TRUSTED = 0.02
"""An error past this share of the failure probability gives a warning."""


def solve_limit_state(model: LimitStateModel, solve_pair: PairSolver) -> Result:
    """The answer, with everything that it leaves out in its error."""
    # A correlated pair with nothing else random has a more accurate solver than bins.
    windowed = None if model.copula else with_windows_as_sources(model.roots)
    roots = windowed or model.roots
    pairs = model.copula is not None or len(roots) < 2 or not suits(LimitState(roots))
    fine = Reduction(roots, FINE, pairs)
    crossings = fine.crossings.values()
    if len(roots) == 2 and model.copula is None and not (_pair(model, fine) or suits(LimitState(fine.roots))):
        collected = [difference(*roots), Constant(0.0)]
        if isinstance((simpler := Reduction(collected, FINE, pairs)).roots[0], Source) and simpler.count:
            roots, fine = collected, simpler
    reductions = [fine, Reduction(roots, COARSE, pairs)] if fine.count else [fine]
    found = _estimate(model, reductions, solve_pair, must_sample=windowed is not None)
    rarer, undefined = min(found.failure, found.reliability), found.undefined + fine.undefined
    stray = sum(chance for chance in crossings if chance < _STRAY)
    _require_negligible(undefined, rarer, "is undefined (a root or a logarithm of a negative value)")
    _require_negligible(stray, rarer, "has a divisor that crosses zero")
    if (often := max(crossings, default=0.0)) >= _STRAY:
        warn(
            f"a divisor crosses zero, and has the other sign with a probability of {often:.2g}. The formula "
            "is computed as written. If the divisor cannot change sign, give it a lognormal distribution."
        )
    # Two resolutions can agree by chance, so the error is never less than the finer one allows.
    index = -float(special.ndtri(max(rarer, LOST_MASS)))
    floor = rarer * (1 + index) * FINE.tolerance * math.log2(1 + fine.count) + fine.count * LOST_MASS
    error = found.error + floor + undefined + stray
    # The spans carry no roundoff, so they may not overrule a failure that was found in a tie.
    if not undefined and found.failure <= error and _supports_apart(model.roots):
        return Result(1.0, 0.0, 0.0, "the least strength is above the greatest stress")
    if error > _TRUSTED * found.failure:
        warn(
            f"the failure probability of {found.failure:.3g} is uncertain by {error:.2g}. "
            "To be safe, add that error to the failure probability."
        )
    method = f"UGFs composed in bins, then {found.method}" if fine.count else found.method
    return Result(min(found.reliability, 1.0), min(found.failure, 1.0), error, method)


def composed_pair(model: LimitStateModel, solve_pair: PairSolver) -> Pair | None:
    """The two distributions, if each side can be composed on its own."""
    reduction = Reduction(model.roots, FINE, pairs=True)
    if model.copula is not None or reduction.undefined:
        solve_limit_state(model, solve_pair)  # refuses what would make the distributions misleading
    return _pair(model, reduction)


def _estimate(
    model: LimitStateModel, reductions: list[Reduction], solve_pair: PairSolver, must_sample: bool
) -> Estimate:
    """The estimate from the first reduction. Its distance from that of the last counts as error."""
    pairs = [pair for each in reductions if (pair := _pair(model, each))]
    if len(pairs) == len(reductions):
        results = map(solve_pair, pairs)
        found = [Estimate(each.failure, each.reliability, each.error, 0, each.method) for each in results]
    elif model.copula is not None and correlated_in(*model.roots):
        raise ModelError(
            "a copula needs the rank of the stress, which is not known for this formula of correlated "
            "variables. Leave out the copula, and make the strength a variable with a correlation of its own."
        )
    elif model.copula is not None:
        raise ModelError(
            "a copula joins two distributions, but that of a formula cannot be composed when variables "
            "repeat in it, or when it is clipped or chosen by a condition. Write the dependence as a "
            "shared variable, or give each variable as ugf.discretize(...)."
        )
    else:
        states = [_limit_state(model, each.roots) for each in reductions]
        if must_sample or not all(map(suits, states)):
            same = len(states[0].quantities) == len(states[-1].quantities)
            return by_sampling(states if same else states[:1])
        found = [along_lines(state) for state in states]
    return found[0]._replace(error=found[0].error + abs(found[0].failure - found[-1].failure))


def _pair(model: LimitStateModel, reduction: Reduction) -> Pair | None:
    roots = reduction.roots
    if any(root._arguments for root in roots) or len(set(roots)) < len(roots):
        return None
    stress, *strength = (
        Independent(as_quantity(root.value if isinstance(root, Constant) else root.quantity))  # type: ignore[attr-defined]
        for root in roots
    )
    return Pair(stress, with_copula(strength[0], model.copula) if strength else model.conditional)


def _limit_state(model: LimitStateModel, roots: list[Expression]) -> LimitState:
    if len(roots) == 2:
        return LimitState(roots)
    score = Apply(Operation("score", 1, StressScore(model.conditional)), roots)
    written = model.conditional.written(roots[0]).formulas
    return LimitState([score, Source(Normal(mean=0, sd=1))], written or roots)


def _supports_apart(roots: list[Expression]) -> bool:
    spans = spans_of(walk(roots))
    greatest, least = spans[roots[0]][1], spans[roots[-1]][0]
    return len(roots) == 2 and (least > greatest + 1e-12 * abs(greatest) or least == math.inf)


def _require_negligible(mass: float, answer: float, fault: str) -> None:
    if mass > max(_NEGLIGIBLE * answer, 1e-15):
        raise ModelError(
            f"the stress or the strength {fault} with a probability of {mass:.2g}, which is too large to "
            f"ignore in an answer of about {answer:.2g}. Use a distribution that keeps its sign, such as the "
            "lognormal, or limit the value with max()."
        )
