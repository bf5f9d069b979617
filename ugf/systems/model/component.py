"""One named part of a system, built from the keys of the model file."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ugf.algebra.conditional import ConditionalUGF
from ugf.algebra.operations import Operand
from ugf.algebra.plain import UGF
from ugf.algebra.terms import Terms
from ugf.conditional.copula import with_copula
from ugf.conditional.distributions import Conditional, Independent, conditional_of, independent, is_function
from ugf.conditional.pair import typical_value
from ugf.conditional.tested_range import warn_outside_tested_range
from ugf.conditional.written import StressExpression
from ugf.dist.base import Distribution
from ugf.dist.scipy_discrete import LongTailed
from ugf.expressions.engine import Composite
from ugf.expressions.repeated import one_load
from ugf.expressions.tree import (
    Constant,
    Expression,
    Source,
    Variable,
    apply,
    checked_name,
    compute,
    rewritten,
    walk,
)
from ugf.numerics import limits
from ugf.numerics.broadcasting import models_shape
from ugf.numerics.counts import count_of
from ugf.numerics.errors import ModelError, place, quote, warn
from ugf.numerics.labelled import check_pairing
from ugf.numerics.values import SMALLEST, Array, floats, roundoff_of
from ugf.systems.model.system import System
from ugf.systems.nodes.component import ComponentNode
from ugf.systems.nodes.copula import CopulaGraded
from ugf.systems.nodes.in_service import in_service
from ugf.systems.nodes.lifetime import PARAMETRIC, LifetimeLeaf, Survival
from ugf.systems.nodes.markov import Markov
from ugf.systems.nodes.states import Numbers, TimedEvent, TwoState, as_node, complement, two_states
from ugf.systems.nodes.stressed import Graded, Grades, StressedPerformance, TimedGraded

_ONE = Constant(1.0)
_DELIVERS = ("performance", "grades", "transitions")
_NEEDS = {
    "mttr": "mttf",
    "strength": "stress",
    "grades": "strength",
    "copula": "strength",
    "degradation": "strength",
}
_NEGLIGIBLE = 1e-3
"""A probability of a negative life that is taken for the far tail of a normal distribution."""
_AGREEMENT = 5e-3
"""How far, relatively, an unavailability may be from mttr / (mttf + mttr): tables round all three."""


class Component(ComponentNode, System):
    """One physical part of a system, which delivers its `performance` while it works, and otherwise 0.

    Whether it works comes from at most one of `reliability`, `unavailability`, `mttf`, `lifetime` and
    `strength`.

    Parameters
    ----------
    name : str
        The name by which reports and errors know it.
    performance : float, UGF, distribution, expression, ConditionalUGF or callable, default 1
        What it delivers while it works. `math.inf` means no limit. A `ConditionalUGF` or a function needs a
        `stress`.
    reliability, unavailability : float or array, optional
        The probability that it works, or that it does not.
    mttf, mttr : float or array, optional
        The mean times to failure and to repair. With `mttf` alone it is never repaired, and needs a `time`.
    lifetime : float, UGF, distribution, expression, ConditionalUGF or callable, optional
        It works while its life exceeds the `time`, and is never repaired. A `ConditionalUGF` or a function
        needs a `stress`, which stays the same for the whole life.
    stress, strength : optional
        It works while strength > stress. Both are given as for `StressStrength`.
    degradation : callable, optional
        A function of the time, by which the strength is multiplied.
    copula : ugf.copulas.Copula, optional
        Joins the strength to this component's own stress.
    grades : list of [margin, performance], optional
        Instead of a performance: what it delivers when strength − stress exceeds each margin.
    transitions : list of [from, to, rate], optional
        Instead of a performance: a Markov chain between performance levels.
    cost : float or dict, optional
        What one costs, or what it uses of each resource, as in {"cost": 7, "weight": 3}. Only `optimize`
        reads it.

    Examples
    --------
    >>> print(Component("pump", performance=50, reliability=0.9).performance())
    0.1 z^0 + 0.9 z^50
    """

    _keys: dict[str, Any]
    _cost: Any = None
    """As it was given. Graphs have a `cost` for other purposes too, so only `optimize` checks it."""
    _units: tuple[System, ...] = ()
    """What a standby is made of, whose costs are its own."""

    def __init__(
        self,
        name: str,
        *,
        performance: Any = None,
        reliability: Any = None,
        unavailability: Any = None,
        mttf: Any = None,
        mttr: Any = None,
        lifetime: Any = None,
        stress: Any = None,
        strength: Any = None,
        degradation: Any = None,
        copula: Any = None,
        grades: Any = None,
        transitions: Any = None,
        cost: Any = None,
    ) -> None:
        name = checked_name(name, "component")
        given = {
            "performance": performance,
            "reliability": reliability,
            "unavailability": unavailability,
            "mttf": mttf,
            "mttr": mttr,
            "lifetime": lifetime,
            "stress": stress,
            "strength": strength,
            "degradation": degradation,
            "copula": copula,
            "grades": grades,
            "transitions": transitions,
        }
        keys = {key: value for key, value in given.items() if value is not None}
        own = self.__dict__  # __setattr__ would slow the building of thousands of parts
        own["_name"], own["_keys"] = name, keys
        if performance is None:
            own["_is_stated"] = grades is not None or transitions is not None
        else:
            level = performance.value if isinstance(performance, Constant) else performance
            own["_is_stated"] = None if isinstance(level, float) and level == math.inf else True
        own["_states"] = states = _plain_states(keys)
        if cost is not None:
            self._cost = dict(cost) if isinstance(cost, Mapping) else cost
        if states is None:
            owner = f"component {quote(name)}"
            with place(owner):
                node, own["_levels"] = _performance(keys, owner)
            own["_arguments"] = (node,)

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_"):
            raise AttributeError(f"a component never changes, so {name} cannot be set. Make a new one.")
        vars(self)[name] = value

    @property
    def name(self) -> str:
        """The name by which reports and errors know it."""
        return self._name

    def copies(self, count: int) -> list["Component"]:
        """Make components like this one, which are independent but for the variables that they use.

        Parameters
        ----------
        count : int
            How many.

        Returns
        -------
        list of Component
            They are named name[1], name[2] and so on.

        Examples
        --------
        >>> [each.name for each in Component("pump", reliability=0.9).copies(2)]
        ['pump[1]', 'pump[2]']
        """
        with place(f"component {quote(self._name)}"):
            count = count_of(count, "copies", limit=limits.COPIES)
        stressed = [
            node for node in walk(self._arguments, _is_own) if isinstance(node, Graded | StressedPerformance)
        ]
        stresses = walk([node._arguments[0] for node in stressed], _is_own)
        if count > 1 and any(isinstance(node, Source) and _is_random(node) for node in stresses):
            warn(
                f"each copy of the component {quote(self._name)} has a stress of its own, independent of the "
                "others. If they bear one load, make it a variable."
            )
        found, batch = [], object()
        for index in range(1, count + 1):
            twin = object.__new__(type(self))
            vars(twin).update(vars(self), _name=f"{self._name}[{index}]", _batch=batch)
            if self._arguments:
                twin._arguments = tuple(rewritten(self._arguments, _independent, _is_own))
            found.append(twin)
        return found

    def _stated_keys(self) -> dict[str, Any]:
        return self._keys if self._cost is None else self._keys | {"cost": self._cost}

    def __repr__(self) -> str:
        keys = self._stated_keys()
        return f"Component({self._name!r}{''.join(f', {key}={value!r}' for key, value in keys.items())})"


def basic_event(name: str, chances: tuple[float, float] | TimedEvent, is_stated: bool | None) -> Component:
    """An event of a fault tree, from the checked probabilities that it occurs and that it does not."""
    event = object.__new__(Component)
    own = vars(event)
    if isinstance(chances, TimedEvent):
        own.update(_keys={"unavailability": chances.chances}, _arguments=(chances,))
    else:
        own.update(_keys={"unavailability": chances[0]}, _states=two_states(_ONE, chances[1], chances[0]))
    own.update(_name=name, _is_stated=is_stated)
    return event


def _is_own(node: Expression) -> bool:
    """Whether a copy gets a node of its own. Variables and other components stay shared."""
    return not isinstance(node, Variable | ComponentNode)


def _is_random(source: Source) -> bool:
    return source.is_continuous or len(source.quantity) > 1


def _independent(node: Expression) -> Expression:
    return node._rebuilt(node._arguments) if _is_own(node) and isinstance(node, Source | Composite) else node


def _plain_states(keys: dict[str, Any]) -> Terms | None:
    """The terms of the commonest components, of which there may be thousands, with no tree to walk."""
    level = keys.get("performance", _ONE)
    others = len(keys) - ("performance" in keys)
    if others != 1:
        return level._terms if type(level) is UGF and not others else None
    chance = keys["reliability"] if "reliability" in keys else keys.get("unavailability")
    if not (isinstance(chance, float) and 0 <= chance <= 1):
        return None
    if not isinstance(level, Constant):
        if not (isinstance(level, (float, int)) and abs(level) < 1e300):
            return None
        level = Constant(float(level))
    chance = float(chance)
    if "reliability" in keys:
        return two_states(level, chance, complement(chance))
    return two_states(level, complement(chance), chance)


def _performance(keys: dict[str, Any], owner: str) -> tuple[Expression, tuple[float, ...] | None]:
    """Its tree, and its `_levels`."""
    _check_keys(keys)
    check_pairing(keys, refuse=False)
    stress = as_node(keys["stress"], "stress") if "stress" in keys else None
    typed = keys.get("performance", _ONE)
    level: Expression
    if "transitions" in keys:
        level = Markov(keys["transitions"], owner)
    elif isinstance(typed, ConditionalUGF) or is_function(typed):
        if stress is None:
            raise ModelError("its performance depends on the stress, but it has no `stress`.")
        level = StressedPerformance(_conditional(typed, "performance", stress), stress, owner)
    else:
        level = as_node(typed, "performance")

    sure = level if isinstance(level, Constant) else _ONE
    works: Expression | None = None
    levels: tuple[float, ...] = ()
    if stress is not None and "strength" in keys:
        grades = Grades(keys.get("grades", [[0, sure.value]]))
        works = _graded(one_load(stress), keys["strength"], keys.get("copula"), grades, owner)
        works = in_service(works, stress, keys["strength"], keys.get("degradation"), grades, owner)
        if not isinstance(works, Graded):
            levels = tuple(grades.values.tolist())
    elif "lifetime" in keys:
        works = _aging(keys["lifetime"], stress, sure, owner)
    elif parameters := _chances(keys):
        works = TwoState(sure, parameters, owner)
    if (
        stress is not None
        and "strength" not in keys
        and stress not in walk([level, level if works is None else works])
    ):
        raise ModelError(
            "its `stress` has no effect. Give it a `strength`, or a performance or a lifetime that depends "
            "on it."
        )
    if works is None:
        return level, levels
    return (works, levels) if sure is level else (apply("where", works, level, 0), None)


def _conditional(quantity: Any, name: str, stress: Expression) -> Conditional:
    """A function is tried at one stress that can occur, to learn the shape of any array parameters."""
    if not callable(quantity):
        return conditional_of(quantity, name)
    typical: dict[Expression, Operand] = {}
    for node in walk([stress]):
        if isinstance(node, Source):
            value = np.array([typical_value(node.quantity)])
            typical[node] = value, roundoff_of(value)
        elif isinstance(node, Composite | Numbers):
            return conditional_of(quantity, name)
    warn_outside_tested_range(quantity, stress, name)
    return conditional_of(quantity, name, float(compute(stress, typical)[0][0]))


def _graded(stress: Expression, strength: Any, copula: Any, grades: Grades, owner: str) -> Expression:
    if isinstance(strength, Constant):
        strength = strength.value
    if copula is not None:
        if isinstance(strength, Expression):
            raise ModelError(
                f"with a `copula`, the strength must be a distribution of its own, not {strength}, whose "
                "value other things may share. Give the distribution itself, or leave out the copula."
            )
        return CopulaGraded(with_copula(conditional_of(strength, "strength"), copula), stress, owner, grades)
    if not isinstance(strength, Expression):
        return Graded(_conditional(strength, "strength", stress), stress, owner, grades)
    return grades.formula(strength, stress)


def _aging(life: Any, stress: Expression | None, level: Constant, owner: str) -> Expression:
    """The node that delivers `level` while the life exceeds the time."""
    if isinstance(life, System):
        raise ModelError(
            "its lifetime is a system. Give system.lifetime(), or use the system itself as a part."
        )
    if isinstance(life, Constant):
        life = life.value
    if isinstance(life, Expression):
        stress, given = life, conditional_of(StressExpression(str(life), life, life), "lifetime")
    elif isinstance(life, ConditionalUGF) or is_function(life):
        if stress is None:
            raise ModelError("its lifetime depends on the stress, but it has no `stress`.")
        given = _conditional(life, "lifetime", stress)
    else:
        with place("lifetime"):
            own = independent(floats(life, "the values") if isinstance(life, list | tuple) else life)
        _check_life(own)
        return LifetimeLeaf(level, own, owner)
    return TimedGraded(Survival(given), stress, owner, Grades([[0, level.value]]))


def _check_life(life: Independent) -> None:
    if not math.prod(life.shape):
        raise ModelError("lifetime is an empty array.")
    if isinstance(life.quantity, Distribution):
        if type(life.quantity) in PARAMETRIC and not life.shape and life.quantity._ends()[0] >= 0:
            return
        if (negative := float(np.max(life.quantity._tails(np.array(-SMALLEST)).p))) > _NEGLIGIBLE:
            warn(
                f"the lifetime {life.quantity!r} is negative with probability {negative:.3g}, which counts "
                "as failed from the start."
            )
    elif isinstance(life.quantity, LongTailed):
        if life.quantity.tails(np.array([-1e-9])).p.any():
            raise ModelError(f"lifetime must not be negative, but {life.quantity!r} may be.")
    elif (least := np.min(life.quantity.values if isinstance(life.quantity, UGF) else life.quantity)) < 0:
        raise ModelError(f"lifetime must not be negative, but it may be {least:g}.")


def _check_keys(keys: dict[str, Any]) -> None:
    causes = [key for key in ("reliability", "unavailability", "mttf", "lifetime", "strength") if key in keys]
    if len(causes) > 1 and not (causes == ["unavailability", "mttf"] and "mttr" in keys):
        raise ModelError(f"`{causes[0]}` and `{causes[1]}` both say whether it works. Keep one.")
    delivers = [key for key in _DELIVERS if key in keys]
    if len(delivers) > 1:
        raise ModelError(f"`{delivers[0]}` and `{delivers[1]}` both say what it delivers. Keep one.")
    for key, needed in _NEEDS.items():
        if key in keys and needed not in keys:
            raise ModelError(f"`{key}` needs `{needed}` beside it.")


def _chances(keys: dict[str, Any]) -> dict[str, Array]:
    """The checked parameters that say whether it works."""
    rules: dict[str, tuple[str, Callable[[Array], Any]]] = {
        "reliability": ("between 0 and 1", lambda x: (x >= 0) & (x <= 1)),
        "unavailability": ("between 0 and 1", lambda x: (x >= 0) & (x <= 1)),
        "mttf": ("finite and above 0", lambda x: (x > 0) & (x < math.inf)),
        "mttr": ("finite and not negative", lambda x: (x >= 0) & (x < math.inf)),
    }
    found = {key: floats(keys[key], key) for key in rules if key in keys}
    for key, values in found.items():
        rule, holds = rules[key]
        if not values.size or not holds(values).all():
            raise ModelError(f"{key} must be {rule}, not {quote(keys[key])}.")
    models_shape([values.shape for values in found.values()])
    if "unavailability" in found and "mttr" in found:
        stated, implied = found.pop("unavailability"), found["mttr"] / (found["mttf"] + found["mttr"])
        if not np.allclose(stated, implied, rtol=_AGREEMENT, atol=0):
            raise ModelError(
                f"its unavailability is {stated}, but mttr / (mttf + mttr) is {implied.round(9)}. "
                "Correct one, or leave it out."
            )
    return found
