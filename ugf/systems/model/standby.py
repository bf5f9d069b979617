"""Cold spares, as one component whose lifetime is that of its units in turn."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from ugf.algebra.conditional import ConditionalUGF
from ugf.algebra.plain import UGF
from ugf.algebra.polynomial import number
from ugf.conditional.distributions import independent, is_function
from ugf.conditional.pair import typical_value
from ugf.dist.computed import ComputedLife
from ugf.dist.families.exponential import Exponential
from ugf.expressions.engine import distribution
from ugf.expressions.scores import Quantile
from ugf.expressions.tree import (
    Alias,
    Apply,
    Constant,
    Expression,
    Source,
    Variable,
    compute,
    rewritten,
    sources,
    walk,
)
from ugf.numerics.errors import ModelError, listing, place, quote
from ugf.numerics.family import PROBABILITY
from ugf.numerics.values import Array, floats, roundoff_of
from ugf.systems.analysis import analyse
from ugf.systems.model.component import Component
from ugf.systems.model.system import System, as_part
from ugf.systems.nodes.choice import ChoiceNode
from ugf.systems.nodes.component import ComponentNode
from ugf.systems.nodes.lifetime import LifetimeLeaf
from ugf.systems.nodes.standby import random_quantities
from ugf.systems.nodes.states import Numbers, as_node

_NAMED = 3
"""So many units are named in full."""
_WRAP = "Component(name, lifetime=unit.lifetime(demand), performance=...)"


def standby(main: System, *spares: System, switch: Any = 1) -> System:
    """Back a unit with cold spares, which do not age until they are switched in.

    When the unit in use fails, the next one takes over. Importance measures and cut sets show the whole as
    one component, named as in "standby(main, spare)".

    Parameters
    ----------
    main : Component or System
        The unit that is used first. A system is used until its performance is 0.
    *spares : Component or System
        The other units, in the order of their use. All deliver the same performance, none is repaired, and
        none is used elsewhere.
    switch : float or array, default 1
        The probability that a switch-over succeeds. If one does not, the whole has failed.

    Returns
    -------
    System
        It delivers the performance of one unit until the last has failed.

    Examples
    --------
    >>> from ugf import Component
    >>> pumps = standby(*Component("pump", mttf=100).copies(2), switch=0.9)
    >>> round(pumps.evaluate(time=50).reliability, 6), round(pumps.lifetime().mean(), 6)
    (0.879469, 190.0)
    """
    units = [as_part(unit) for unit in (main, *spares)]
    for unit in units:
        if not isinstance(unit, System):
            raise ModelError(
                f"a unit of standby must be a component or a system, not {quote(unit)}. Give each as an "
                "argument of its own, as in standby(*pump.copies(2)). For a distribution, write "
                "Component(name, lifetime=...)."
            )
    names = [str(unit) for unit in (units if len(units) <= _NAMED else [units[0], units[-1]])]
    name = f"standby({(', ' if len(units) <= _NAMED else ', ..., ').join(names)})"
    with place(name):
        chance = floats(switch, "switch")
        if not chance.size:
            raise ModelError("switch is an empty array.")
        PROBABILITY.check(switch, "switch")
        _refuse_choices(units)
        shared = _shared_stress(units)
        inner = _inner_names(units, shared)
        apart = [unit for unit in units if not _follows(unit, shared)]
        nodes = [node for unit in apart for node in walk([unit])]
        averaged = random_quantities(nodes)
        performance = _common_performance(units)
        alike: dict[object, Any] = {}
        for unit in units:
            if _batch_of(unit) not in alike:
                alike[_batch_of(unit)] = _life_of(unit, shared)
        life = _InTurn([alike[_batch_of(unit)] for unit in units], chance, name, _typical_of(shared))
        lifetime = life(None) if shared is None else life
    whole = Standby(name, performance=performance, lifetime=lifetime, stress=shared)
    whole._inner, whole._averaged, whole._units = inner, averaged, tuple(units)
    whole._variables = tuple(name for node in nodes for name in _variables_of(node))
    return whole


class Standby(Component):
    """The units of a `standby`, as one component."""

    def copies(self, count: int) -> list[Component]:
        found = super().copies(count)
        if self._variables and len(found) > 1:
            raise ModelError(
                f"copies of {self._name} would share the variable {quote(self._variables[0])} within a "
                "unit, which is not solved. If their stresses differ, build each with its own variable."
            )
        if self._variables:
            return found
        for index, twin in enumerate(found, 1):
            twin._averaged = ()
            twin._inner = tuple(f"{name}[{index}] of {self._name}" for name in self._inner)
        return found

    copies.__doc__ = Component.copies.__doc__

    def __repr__(self) -> str:
        return self._name


@dataclass(frozen=True, eq=False)
class _UnderStress:
    """The life of a unit, whose `stress` is a formula of the `shared` variable."""

    life: Any
    stress: Expression
    shared: Variable

    def __call__(self, value: Any) -> Any:
        values = np.asarray(value, dtype=float)
        own = compute(self.stress, {self.shared: (values.ravel(), roundoff_of(values.ravel()))})[0]
        own = own.reshape(values.shape)[()]
        if self.life is None:
            return independent(np.asarray(own)).quantity
        life = self.life.given(float(own)) if isinstance(self.life, ConditionalUGF) else self.life(own)
        return independent(life).quantity


@dataclass(frozen=True, eq=False)
class _InTurn:
    """From the value of any shared variable to the lifetime of the whole."""

    lives: Sequence[Any]
    switch: Array
    name: str
    typical: float
    """A value that the shared variable may take."""

    @cached_property
    def _relative_error(self) -> float:
        """That at a typical stress, with room for the others, which are computed to the same tolerance."""
        return 10 * self(np.float64(self.typical))._relative_error

    def __call__(self, value: Any) -> ComputedLife:
        from ugf.dist.standby_life import standby_life  # `import ugf` is quicker without it

        distinct = {id(life): life for life in self.lives}
        found = {
            key: life(value) if isinstance(life, _UnderStress) else life for key, life in distinct.items()
        }
        return standby_life([found[id(life)] for life in self.lives], self.switch, f"lifetime of {self.name}")


def _refuse_choices(units: Sequence[System]) -> None:
    for node in walk(units):
        if isinstance(node, ChoiceNode):
            raise ModelError(
                f"{node} buys copies that all run at once, so it cannot be in a unit of a standby. For the "
                "number of spares, give the unit a `count`, and `solve` for that key. To compare versions, "
                "evaluate a standby of each."
            )


def _typical_of(shared: Variable | None) -> float:
    if shared is None:
        return 0.0
    values = {source: np.array([typical_value(source.quantity)]) for source in sources(shared)}
    return float(compute(shared, {source: (own, roundoff_of(own)) for source, own in values.items()})[0][0])


def _batch_of(unit: System) -> object:
    """The same for copies, whose lives are worked out once."""
    return getattr(unit, "_batch", None) or id(unit)


def _stress_of(unit: System) -> Expression | None:
    """The formula on which the lifetime of a component depends."""
    keys = unit._keys if isinstance(unit, Component) else {}
    life = keys.get("lifetime")
    if isinstance(life, Expression):
        return life
    return (
        as_node(keys["stress"], "stress") if is_function(life) or isinstance(life, ConditionalUGF) else None
    )


def _shared_stress(units: Sequence[System]) -> Variable | None:
    """The one random variable that sets the stresses of the units, if there is one."""
    found: list[Variable] = []
    for stress in (each for each in map(_stress_of, units) if each is not None):
        if (variable := _only_variable(stress)) is not None:
            found.append(variable)
    return found[0] if found else None


def _only_variable(stress: Expression) -> Variable | None:
    """The innermost variable through which all that is random enters a formula."""
    for node in walk([stress]):
        if isinstance(node, Variable) and sources(node):
            rest = walk([stress], lambda each, node=node: each is not node)  # type: ignore[misc]
            if not any(isinstance(each, Source | ComponentNode) or each._shape for each in rest):
                return node
    return None


def _varies(variable: Variable) -> bool:
    return not all(isinstance(node, Constant | Numbers | Apply | Alias) for node in walk([variable]))


def _variables_of(node: Expression) -> tuple[str, ...]:
    if isinstance(node, Standby):
        return node._variables
    return (node.name,) if isinstance(node, Variable) and _varies(node) else ()


def _follows(unit: System, shared: Variable | None) -> bool:
    stress = _stress_of(unit)
    return stress is not None and shared is not None and _only_variable(stress) is shared


def _inner_names(units: Sequence[System], shared: Variable | None) -> tuple[str, ...]:
    """The components and variables that the units' lives average over, which nothing may share."""
    taken: dict[str, None] = {}
    outer = {node.name for node in walk([] if shared is None else [shared]) if isinstance(node, Variable)}
    for unit in units:
        analysis = analyse(unit)
        if any(node.is_repaired for node in analysis.timed):
            raise ModelError(
                f"the unit {quote(str(unit))} is repaired, but a failed unit of a standby never returns. "
                "Leave out the repair, or give the whole as one component with `transitions`."
            )
        own = [name for each in analysis.components.values() for name in (each._name, *each._inner)]
        if not _follows(unit, shared):
            own += [node.name for node in analysis.order if isinstance(node, Variable) and _varies(node)]
            _refuse_correlation(unit, analysis.order, own)
        for name in own:
            if name in taken or name in outer:
                raise ModelError(
                    f"{quote(name)} is in more than one unit. For components that are alike, use copies or "
                    "count. Units may share one variable, if each is a component with a `lifetime` whose "
                    "stress is a formula of that variable alone."
                )
        taken.update(dict.fromkeys(own))
    return tuple(taken)


def _refuse_correlation(unit: System, nodes: Sequence[Expression], own: Sequence[str]) -> None:
    """A life that is averaged over a variable loses its correlation with those outside the unit."""
    for node in nodes:
        if isinstance(node, Quantile) and (others := [name for name in node.block.names if name not in own]):
            raise ModelError(
                f"the unit {quote(str(unit))} depends on a variable that is correlated with "
                f"{quote(others[0])}, which is not solved. Of correlated variables, the units may share one, "
                "if each is a component with a `lifetime` whose stress is a formula of that variable alone."
            )


def _common_performance(units: Sequence[System]) -> float | None:
    """What each unit delivers while it works: None if that is left to default."""
    found = {_batch_of(unit): unit for unit in units}
    levels = {_performance_of(unit) for unit in found.values()}
    if len(levels) > 1:
        written = listing(sorted("none" if level is None else number(level) for level in levels))
        raise ModelError(
            f"the units have different performances ({written}), but a standby delivers one. Give each the "
            "least of them, which is on the safe side. For exponential lives, give the whole as one "
            "component with `transitions`."
        )
    return levels.pop()


def _performance_of(unit: System) -> float | None:
    analysis = analyse(unit)
    if any(each._is_stated is False for each in analysis.components.values()):
        return None
    refusal = ModelError(
        f"the unit {quote(str(unit))} does not deliver one fixed performance above 0 while it works. Say "
        f"when it is replaced, and what it delivers until then: {_WRAP}."
    )

    def working_or_not(node: Expression) -> Expression:
        if not isinstance(node, ComponentNode):
            return node
        level = getattr(node, "_keys", {}).get("performance")
        level = level.value if isinstance(level, Constant) else level
        if not isinstance(level, Real):
            raise refusal
        return Source(UGF([0.0, float(level)], [0.5, 0.5]))

    (structure,) = rewritten([unit], working_or_not, lambda node: not isinstance(node, ComponentNode))
    levels = set(distribution(structure).values.tolist()) - {0.0}
    if len(levels) != 1 or min(levels) < 0:
        raise refusal
    return float(levels.pop())


def _life_of(unit: System, shared: Variable | None) -> Any:
    """A UGF, a distribution, an array of sure lives, or a function of the shared variable."""
    keys = unit._keys if isinstance(unit, Component) else {}
    if shared is not None and (stress := _stress_of(unit)) is not None and _follows(unit, shared):
        life = keys["lifetime"]
        return _UnderStress(None if life is stress else life, stress, shared)
    if "mttf" in keys:
        return Exponential(mean=keys["mttf"])
    if "lifetime" in keys and isinstance(leaf := unit._arguments[0], LifetimeLeaf):
        return leaf.life.quantity
    if not analyse(unit).timed:
        raise ModelError(
            f"the unit {quote(str(unit))} has no lifetime, so the switch to a spare has no time. Give it "
            "`lifetime` or `mttf`. For units that only work or fail, use parallel."
        )
    return unit.lifetime()
