"""Splits a formula into independent parts, each of which is one axis of the boxes."""

from collections import Counter

from ugf.algebra.plain import UGF
from ugf.expressions.engine import distribution
from ugf.expressions.ranges import name_of, spans_of
from ugf.expressions.scores import Quantile
from ugf.expressions.tree import Constant, Expression, Source, rewritten, walk
from ugf.interference.limit_state.proof.enclosure import has_rule
from ugf.interference.limit_state.proof.forms import joined_by, scaled_term
from ugf.numerics.errors import ModelError

_COMMUTATIVE = ("add", "mul", "min", "max")
_NEVER_FLAT = ("add", "mul", "div", "pow", "neg", "abs", "sqrt", "exp", "log", "sin", "cos", "tan")


class Separation:
    """The formula is `rest` + `offset`, which are independent. The `axes` are the random parts of `rest`.

    An axis is a source, or a formula of several that are used once. The `offset` is one too, if it is not
    None, but its distribution function is used directly, which saves the boxes a dimension.
    Unless `composed`, every axis is a source, and the offset is a multiple of one.
    """

    def __init__(self, formula: Expression, *, with_offset: bool, composed: bool) -> None:
        self._composed = composed
        self._analyse(formula)
        (formula,) = rewritten([formula], self._grouped)
        self._analyse(formula)
        (formula,) = rewritten([formula], self._with_discrete_composed)
        self._analyse(formula)
        for node in walk([formula]):
            if node._arguments and not has_rule(node) and not self._is_discrete(node):
                raise ModelError(
                    f"no bracket can be proved, since interval arithmetic cannot bound {node}. Write it with "
                    "arithmetic, abs, sqrt, exp, log, sin, cos, tan, minimum, maximum and where, or use "
                    "evaluate(), which gives an estimate."
                )
        self.rest, self.offset = self._without_offset(formula) if with_offset else (formula, None)
        self._analyse(self.rest)
        order = walk([self.rest], lambda node: not self._is_axis(node))
        self.axes = [node for node in order if self._is_axis(node)]

    def _analyse(self, root: Expression) -> None:
        order = walk([root])
        self._spans = spans_of(order)
        # The number of ways from the root to each node, and from each node to each of its sources.
        self._paths: Counter[Expression] = Counter([root])
        for node in reversed(order):
            for each in node._arguments:
                self._paths[each] += self._paths[node]
        self._sources: dict[Expression, Counter[Source]] = {}
        self._composable: dict[Expression, bool] = {}
        self._can_tie: dict[Expression, bool] = {}
        for node in order:
            self._note(node)

    def _note(self, node: Expression) -> Expression:
        own: Counter[Source] = Counter([node] if isinstance(node, Source) else [])
        random = [each for each in node._arguments if self._sources[each]]
        for each in random:
            own.update(self._sources[each])
        apart = len(own) == sum(len(self._sources[each]) for each in random)
        known = len(random) == 1 or name_of(node) in (*_COMMUTATIVE, "div")
        self._sources[node] = own
        in_parts = apart and known and all(map(self._composable.get, random))
        self._composable[node] = len(own) <= 1 or (self._composed and in_parts)
        self._can_tie[node] = self._has_atoms(node, random)
        return node

    def _has_atoms(self, node: Expression, random: list[Expression]) -> bool:
        """Whether one value may have mass. Rounding it down and up would leave a tie undecided for ever."""
        if not random:
            return not (isinstance(node, Source) and node.is_continuous)
        if isinstance(node, Quantile):
            return isinstance(node.quantity, UGF)
        name, tied = name_of(node), [each for each in random if self._can_tie[each]]
        if name in ("min", "max"):
            return bool(tied) or len(random) < len(node._arguments)
        if name in ("mul", "div") and any(self._may_be_zero(each) for each in tied):
            return True
        return name not in _NEVER_FLAT or len(tied) == len(random)

    def _may_be_zero(self, node: Expression) -> bool:
        low, high = self._spans.get(node, (0, 0))
        return low <= 0 <= high

    def _is_discrete(self, node: Expression) -> bool:
        return not any(source.is_continuous for source in self._sources[node])

    def _owns(self, node: Expression, paths: int) -> bool:
        """Whether its sources are reached only through it, if it is itself reached in so many ways."""
        own = self._sources[node]
        return bool(own) and all(count * paths == self._paths[source] for source, count in own.items())

    def _is_axis(self, node: Expression) -> bool:
        if len(self._sources[node]) < 2:
            return isinstance(node, Source)
        return self._composable[node] and not self._can_tie[node] and self._owns(node, self._paths[node])

    def _grouped(self, node: Expression) -> Expression:
        """A sum or product with a node for the operands in each one source, and one for all that compose."""
        if node not in self._sources:
            self._note(node)
        if (name := name_of(node)) not in _COMMUTATIVE:
            return node
        groups: dict[object, list[Expression]] = {}
        for at, each in enumerate(node._arguments):
            own = list(self._sources[each])
            key = "discrete" if own and self._is_discrete(each) else own[0] if len(own) == 1 else at
            groups.setdefault(key, []).append(each)
        operands = [self._note(joined_by(name, group)) for group in groups.values()]
        whole = self._note(joined_by(name, operands))
        once = [each for each in operands if self._composable[each] and self._is_only_in(each, whole)]
        if len(once) < 2 or self._composable[whole] or not self._composed:
            return whole
        others = [each for each in operands if not any(each is one for one in once)]
        return self._note(joined_by(name, [*others, self._note(joined_by(name, once))]))

    def _is_only_in(self, operand: Expression, node: Expression) -> bool:
        own = self._sources[operand]
        return bool(own) and all(self._sources[node][each] == own[each] == self._paths[each] for each in own)

    def _with_discrete_composed(self, node: Expression) -> Expression:
        if node not in self._sources:
            self._note(node)
        if not (node._arguments and self._is_discrete(node) and self._owns(node, 1)):
            return node
        source = Source(distribution(node))
        self._paths[source] = 1
        return self._note(source)

    def _without_offset(self, formula: Expression) -> tuple[Expression, Expression | None]:
        terms = list(formula._arguments) if name_of(formula) == "add" else [formula]
        free = [
            at
            for at, each in enumerate(terms)
            if self._composable[each] and not self._can_tie[each] and self._owns(each, 1)
        ]
        free = [at for at in free if self._composed or isinstance(scaled_term(terms[at])[1], Source)]
        if not free:
            return formula, None
        # Two halves are compared directly, which needs no lattice.
        chosen = free[-1:] if not self._composable[formula] else free[len(free) // 2 :]
        rest = [each for at, each in enumerate(terms) if at not in chosen]
        return joined_by("add", rest or [Constant(0.0)]), joined_by("add", [terms[at] for at in chosen])
