"""Ways to write stress − strength. The fewer variables repeat, the narrower interval arithmetic is."""

import math
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from ugf.algebra.plain import UGF
from ugf.dist.families.normal import Normal
from ugf.expressions.ranges import name_of
from ugf.expressions.scores import Quantile
from ugf.expressions.tree import Apply, Constant, Expression, Source, apply, rewritten
from ugf.interference.limit_state.reduction import difference, flattened

_IN_KNOWN_TERMS: dict[np.ufunc, Callable[..., Expression]] = {
    np.square: lambda x: x**2,
    np.reciprocal: lambda x: 1 / x,
    np.hypot: lambda x, y: apply("sqrt", x**2 + y**2),
    np.log10: lambda x: apply("log", x) / math.log(10),
    np.log2: lambda x: apply("log", x) / math.log(2),
    np.cosh: lambda x: (apply("exp", x) + apply("exp", -x)) / 2,
    np.radians: lambda x: x * (math.pi / 180),
    np.deg2rad: lambda x: x * (math.pi / 180),
}

_Factor = tuple[Expression, bool]
"""A factor of a product, and whether it divides."""


def equivalent_forms(stress: Expression, strength: Expression) -> list[Expression]:
    """The difference with like terms collected, then also with common factors taken out, and as written."""
    sides = flattened(rewritten(flattened([stress, strength]), _in_known_terms))
    collected, written = difference(*sides), flattened([apply("sub", *sides)])[0]
    return [
        collected,
        *(flattened(rewritten([form], _factored))[0] for form in (collected, written)),
        written,
    ]


def joined_by(name: str, operands: Sequence[Expression]) -> Expression:
    """The sum, product, minimum or maximum of one operand or more."""
    return operands[0] if len(operands) == 1 else apply(name, *operands)


def scaled_term(term: Expression) -> tuple[float, Expression]:
    """A term as a number, and what that multiplies."""
    if name_of(term) == "neg":
        return -1.0, term._arguments[0]
    if name_of(term) == "mul" and len(term._arguments) == 2:
        for factor, other in term._arguments, term._arguments[::-1]:
            if isinstance(factor, Constant) and 0 < abs(factor.value) < math.inf:
                return factor.value, other
    return 1.0, term


def _in_known_terms(node: Expression) -> Expression:
    if isinstance(node, Source) and type(node.quantity) is UGF and len(node.quantity) == 1:
        values, roundoff, _ = node.quantity._terms
        return Constant(float(values[0]), float(roundoff[0]))
    if isinstance(node, Quantile) and isinstance(node.quantity, Normal):
        return apply("add", float(node.quantity.mean()), float(node.quantity.std()) * node._arguments[0])
    function = getattr(node.operation.run, "function", None) if isinstance(node, Apply) else None
    if isinstance(function, np.ufunc) and function in _IN_KNOWN_TERMS:
        return _IN_KNOWN_TERMS[function](*node._arguments) if function.nin == len(node._arguments) else node
    if name_of(node) == "mul" and len(counts := Counter(node._arguments)) < len(node._arguments):
        # x * x would be bounded as if its factors could differ in sign.
        return joined_by("mul", [each**count if count > 1 else each for each, count in counts.items()])
    return node


def _factored(node: Expression) -> Expression:
    """a (b + c) for a b + a c, with the most common factor first."""
    if name_of(node) != "add":
        return node
    terms = list(node._arguments)
    while True:
        factors = [_factors_of(term) for term in terms]
        counts = Counter(
            each for own in factors for each in dict.fromkeys(own) if not isinstance(each[0], Constant)
        )
        if not counts or max(counts.values()) < 2:
            return joined_by("add", terms) if len(terms) < len(node._arguments) else node
        common = max(counts, key=counts.__getitem__)
        terms = [term for term, own in zip(terms, factors, strict=True) if common not in own]
        sharing = [own for own in factors if common in own]
        for own in sharing:
            own.remove(common)
        inner = _factored(apply("add", *map(_product_of, sharing)))
        terms.append(_product_of([(inner, False), common]))


def _factors_of(term: Expression) -> list[_Factor]:
    found: list[_Factor] = []
    stack = [(term, False)]
    while stack:
        node, divides = stack.pop()
        name = name_of(node)
        if name == "neg":
            stack += [(Constant(-1.0), False), (node._arguments[0], divides)]
        elif name == "mul" and len(found) + len(stack) < 100:
            stack += [(each, divides) for each in node._arguments]
        elif name == "div" and not divides:
            stack += [(node._arguments[0], False), (node._arguments[1], True)]
        else:
            found.append((node, divides))
    return found


def _product_of(factors: Sequence[_Factor]) -> Expression:
    above, below = ([node for node, divides in factors if divides == side] for side in (False, True))
    product = joined_by("mul", above or [Constant(1.0)])
    return apply("div", product, joined_by("mul", below)) if below else product
