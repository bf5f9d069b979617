"""Common-cause groups: the independent events that fail each subset of the members together."""

import math
from collections.abc import Iterator
from itertools import combinations

from ugf.files.openpsa.definitions import Definition
from ugf.files.openpsa.elements import Element
from ugf.files.openpsa.operations import Complemented, complemented
from ugf.files.openpsa.probabilities import Expressions, Operated, checked_probability
from ugf.numerics import limits
from ugf.numerics.errors import listing, place, quote

_FIRST_LEVELS = {"beta-factor": 2, "MGL": 2, "alpha-factor": 1, "phi-factor": 1}
_SUM_TOLERANCE = 1e-4
_MOST_LEVELS = 32


def group_events(
    group: Definition, members: list[Definition], expressions: Expressions
) -> Iterator[tuple[tuple[Definition, ...], Operated]]:
    """Each subset of the members that can fail together, with the probability of its event."""
    element = group.element
    total = expressions.value(element.children[1].arguments(1, 1)[0], group.scope)
    total = expressions.applied("distribution", [total], element.where)
    expressions.probability(total, f"{element.where}: {group.title}")
    shares = _subset_shares(group, len(members), expressions)
    with place(element.where):
        count = sum(math.comb(len(members), size) for size in shares)
        remedy = "Split the group, or use the beta-factor model."
        limits.check(count, limits.COPIES, f"events of {group.title}", remedy)
    for size, share in shares.items():
        probability = expressions.applied("mul", [complemented(share), total], element.where)
        for subset in combinations(members, size):
            yield subset, probability


def _subset_shares(group: Definition, count: int, expressions: Expressions) -> dict[int, float]:
    """Qₖ / Q for each size k of subset."""
    model = group.element.attribute("model")
    if model not in _FIRST_LEVELS:
        raise group.element.error(f"the model of a group is {listing(_FIRST_LEVELS)}; not {quote(model)}.")
    factors = _group_factors(group, model, count, expressions)
    if model == "beta-factor":
        return {1: factors[0].rest, count: factors[0].value}
    if model == "MGL":
        shares, reached = [], 1.0
        for factor in [*factors, complemented(0.0)]:
            shares.append(reached * factor.rest)
            reached *= factor.value
    else:
        shares = [factor.value for factor in factors]
        total = math.fsum(shares)
        if model == "phi-factor" and abs(total - 1) <= _SUM_TOLERANCE:
            return dict(enumerate(shares, 1))
        if model == "phi-factor" or not total:
            raise group.element.error(f"the factors of {group.title} add up to {total:.12g}, not 1.")
        weighted = [size * share for size, share in enumerate(shares, 1)]
        shares = [share / math.fsum(weighted) for share in weighted]
    return {size: share / math.comb(count - 1, size - 1) for size, share in enumerate(shares, 1)}


def _group_factors(group: Definition, model: str, count: int, expressions: Expressions) -> list[Complemented]:
    """The factors in the order of their levels. One that states no level follows the one before it."""
    holder, first = group.element.children[2], _FIRST_LEVELS[model]
    typed = [holder] if holder.tag == "factor" else holder.arguments(1, None)
    if model == "beta-factor" and len(typed) > 1:
        raise holder.error(f"the beta-factor model takes one factor, not {len(typed):,}.")
    if len(typed) > _MOST_LEVELS:
        raise holder.error(f"{group.title} has over {_MOST_LEVELS} factors. Split the group.")
    factors: dict[int, Complemented] = {}
    level = first - 1
    for factor in typed:
        level = factor.whole("level") if "level" in factor.attributes else level + 1
        if not first <= level <= count or level in factors:
            raise factor.error(
                f"{group.title} takes each level from {first} to {count} once, so not {level} here."
            )
        factors[level] = _factor_value(factor, group, expressions)
    if model != "beta-factor" and (gaps := set(range(first, first + len(factors))) - factors.keys()):
        raise holder.error(f"{group.title} has no factor of level {min(gaps)}.")
    return [factors[level] for level in sorted(factors)]


def _factor_value(factor: Element, group: Definition, expressions: Expressions) -> Complemented:
    if factor.tag != "factor":
        raise factor.misplaced("a <factor>")
    value = expressions.value(factor.arguments(1, 1)[0], group.scope)
    if isinstance(value, int):
        raise factor.error(
            f"a factor of {group.title} depends on the mission time. Only its distribution may."
        )
    return checked_probability(value, f"{factor.where}: a factor of {group.title}")
