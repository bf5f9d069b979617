"""Replaces each part of a formula that shares nothing with the rest by its own distribution."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from ugf.algebra.plain import UGF
from ugf.expressions.engine import distribution
from ugf.expressions.ranges import direction_of, name_of
from ugf.expressions.scores import Quantile
from ugf.expressions.tree import Alias, Apply, Constant, Expression, Source, apply, rewritten, walk
from ugf.interference.limit_state.binned import BinnedDistribution, Resolution, in_bins
from ugf.interference.limit_state.composition import binned_formula, binned_operation, extreme
from ugf.interference.limit_state.correlated_pairs import with_pairs_composed
from ugf.interference.limit_state.transformed import Transformed
from ugf.numerics.values import EPSILON

_ANY_ORDER = ("add", "mul", "min", "max")
_DISCRETE, _MIXED = "discrete", "mixed"
_LEVELS = 20_000


def uses_of(roots: Sequence[Expression]) -> Counter[Expression]:
    """How often each node is an argument or a root."""
    return Counter([*roots, *(argument for node in walk(roots) for argument in node._arguments)])


def flattened(roots: Sequence[Expression]) -> list[Expression]:
    """The same formulas without aliases, and with each nest of sums or of products as one node."""

    def plain(node: Expression) -> Expression:
        if isinstance(node, Apply) and all(isinstance(each, Constant) for each in node._arguments):
            return apply(node.operation, *node._arguments)
        if name_of(node) == "sub":
            return apply("add", node._arguments[0], apply("neg", node._arguments[1]))
        return node._arguments[0] if isinstance(node, Alias) else node

    roots = rewritten(roots, plain)
    uses, new = uses_of(roots), dict[Expression, Expression]()
    for node in walk(roots):
        arguments: list[Expression] = []
        for each in node._arguments:
            nested = name_of(node) in _ANY_ORDER and name_of(each) == name_of(node) and uses[each] == 1
            arguments += new.pop(each)._arguments if nested else [new[each]]
        new[node] = node._rebuilt(arguments) if arguments else node
    return [new[root] for root in roots]


def difference(stress: Expression, strength: Expression) -> Expression:
    """stress − strength as one sum with like terms collected, in which a shared term no longer repeats."""
    factors: dict[Expression, list[float]] = defaultdict(list, {stress: [1.0]})
    factors[strength].append(-1.0)
    terms = []
    for node in reversed(walk([stress, strength])):
        if node not in factors:
            continue
        name, factor = name_of(node), _total(factors[node])
        random = [each for each in node._arguments if not isinstance(each, Constant)]
        scale = math.prod(each.value for each in node._arguments if isinstance(each, Constant))
        if name in ("add", "neg"):
            for each in node._arguments:
                factors[each].append(factor if name == "add" else -factor)
        elif name == "mul" and len(random) == 1:
            factors[random[0]].append(factor * scale)
        elif name == "div" and isinstance(node._arguments[1], Constant) and scale:
            factors[random[0]].append(factor / scale)
        elif factor or node._arguments:  # a term that cancels may still be undefined
            terms.append(node if factor == 1 else apply("mul", factor, node))
    return flattened([apply("add", 0.0, *terms)])[0]


def _total(factors: list[float]) -> float:
    """The sum, which is 0 if it is only rounding: 0.1 x + 0.7 x − 0.8 x leaves nothing of x."""
    total = sum(factors)
    return 0.0 if abs(total) < 4 * EPSILON * sum(map(abs, factors)) else total


class Reduction:
    """`roots` are the flattened formulas, with what could be composed as one source each.

    `count` compositions were approximate. They dropped the `undefined` mass. `crossings` has the chance
    that each divisor takes its rarer sign. With `pairs`, two correlated variables are composed too.
    """

    def __init__(self, roots: Sequence[Expression], resolution: Resolution, pairs: bool = False) -> None:
        roots, self.count = with_pairs_composed(roots, resolution) if pairs else (roots, 0)
        self.undefined = 0.0
        self.crossings: dict[Expression, float] = {}
        self._resolution, self._uses = resolution, uses_of(roots)
        # What a node depends on: nothing (None), one continuous source, discrete ones alone, or a mixture.
        self._basis: dict[Expression, Any] = {}
        new: dict[Expression, Expression] = {}
        for node in walk(roots):
            result = node._rebuilt(new[each] for each in node._arguments) if node._arguments else node
            self._note_divisor(result)
            if self._noted(result) is _MIXED:
                result = self._composed(result)
            new[node], self._uses[result] = result, self._uses[node]
        self.roots = [self._settled(new[root]) for root in roots]
        del self._basis, self._uses

    def _noted(self, node: Expression) -> Any:
        basis: Any
        if isinstance(node, Source):
            basis = node if node.is_continuous else _DISCRETE
        else:
            bases = {self._basis[each] for each in node._arguments} - {None}
            basis = _MIXED if len(bases) > 1 else next(iter(bases), None)
        self._basis[node] = basis
        return basis

    def _new(self, node: Expression) -> Expression:
        self._noted(node)
        self._uses[node] = 1
        return node

    def _settled(self, node: Expression) -> Expression:
        """A source for a formula of one variable, or of discrete ones, if no part of it is used outside."""
        if not node._arguments or self._basis[node] is _MIXED:
            return node
        inside = uses_of([node]).items()
        if any(self._uses[each] != count for each, count in inside if self._basis[each] is not None):
            return node
        if not isinstance(self._basis[node], Source):
            return self._new(Source(distribution(node)))
        if direction := direction_of(node):
            return self._new(Source(Transformed(node, direction)))
        found = binned_formula(node, self._resolution)
        if found is None:
            return node
        self.count, self.undefined = self.count + 1, self.undefined + found[1]
        return self._new(Source(found[0]))

    def _note_divisor(self, node: Expression) -> None:
        if name_of(node) not in ("div", "pow"):
            return
        first, divisor = node._arguments
        if name_of(node) == "pow":
            if not (isinstance(divisor, Constant) and divisor.value < 0 and divisor.value % 2 == 1):
                return
            divisor = first
        if isinstance(divisor, Quantile) and not isinstance(divisor.quantity, UGF):
            self.crossings[divisor] = float(min(divisor.quantity._tails(np.array(0.0))))
        elif isinstance(self._basis[divisor], Source) and (direction := direction_of(divisor)):
            self.crossings[divisor] = float(min(Transformed(divisor, direction)._tails(np.array(0.0))))

    def _composed(self, node: Expression) -> Expression:
        name, arguments = name_of(node), list(node._arguments)
        if name in _ANY_ORDER:
            groups = defaultdict(list)
            for each in arguments:
                groups[self._basis[each]].append(each)
            arguments = groups.pop(_MIXED, []) + groups.pop(None, [])
            arguments += [
                own[0] if len(own) == 1 else self._new(node._rebuilt(own)) for own in groups.values()
            ]
        arguments = [self._settled(each) for each in arguments]
        free = {
            each: each.quantity for each in arguments if isinstance(each, Source) and self._fits(each, name)
        }
        if len(free) > 1 and name in (*_ANY_ORDER, "div") and (curve := self._folded(name, [*free.values()])):
            arguments = [self._new(Source(curve)), *(each for each in arguments if each not in free)]
            if len(arguments) == 1:
                return arguments[0]
        return self._new(node._rebuilt(arguments))

    def _fits(self, node: Source, name: str) -> bool:
        """Whether it is used only here, and gives no value of the result a mass of its own."""
        if self._uses[node] > 1 or node.is_continuous:
            return self._uses[node] == 1
        values = node.quantity.values
        plain = len(values) <= _LEVELS and np.isfinite(values).all()
        return bool(plain and (name == "add" or (name in ("mul", "div") and values.all())))

    def _folded(self, name: str, quantities: list[Any]) -> BinnedDistribution | None:
        resolution = self._resolution
        discrete = [each for each in quantities if isinstance(each, UGF)]
        curves = [in_bins(each, resolution) for each in quantities if not isinstance(each, UGF)]
        if not curves or (name == "div" and isinstance(quantities[0], UGF)):
            return None
        self.count += len(quantities) - 1
        if name == "div":
            return binned_operation(name, (discrete or curves)[-1], curves[0], resolution)
        if name in ("min", "max"):
            return extreme(name, curves, resolution)
        while len(curves) > 1:  # in pairs, so that each operand is put in new bins only log n times
            curves = [*curves[2:], binned_operation(name, curves[0], curves[1], resolution)]
        for each in discrete:
            curves = [binned_operation(name, each, curves[0], resolution)]
        return curves[0]
