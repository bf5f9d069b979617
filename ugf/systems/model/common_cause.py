"""Common-cause groups, by the beta-factor model."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from ugf.algebra.plain import UGF
from ugf.algebra.polynomial import number
from ugf.dist.base import Distribution
from ugf.expressions.ranges import spans_of
from ugf.expressions.tree import Constant, Expression, apply, walk
from ugf.numerics.broadcasting import models_shape
from ugf.numerics.errors import ModelError, listing, quote
from ugf.numerics.ranks import from_score
from ugf.numerics.values import Array, floats
from ugf.systems.model.component import Component
from ugf.systems.model.system import Structure, System
from ugf.systems.nodes.common_cause import FailureShare
from ugf.systems.nodes.lifetime import LifetimeLeaf
from ugf.systems.nodes.states import TwoState, UpOrDown, as_node, complements

_CHANCES = ("reliability", "unavailability", "mttf", "mttr")
_COMPARED = from_score(np.arange(-4.0, 5.0))
_SAME = 1e-9
"""How far, relatively, two failure probabilities may be apart from rounding alone."""


class GroupMember(Structure):
    """A component together with the common cause of its group."""

    def __init__(self, own: Component, cause: Component) -> None:
        is_signed = spans_of(walk([own]))[own][0] < 0
        super().__init__(apply("where", cause, own, 0) if is_signed else apply("min", own, cause))
        self._name = own.name

    @property
    def name(self) -> str:
        return self._name

    def _label(self) -> str:
        return self._name


def common_cause(*parts: Component, beta: Any, name: str | None = None) -> list[System]:
    """Let components fail together: by one shared event of probability βq, or each alone with (1 − β)q.

    Parameters
    ----------
    *parts : Component
        Two or more with the same failure probability q, from `reliability`, `unavailability`, `lifetime`, or
        `mttf` and any `mttr`. At a `time`, q is the probability of being failed then.
    beta : float or array
        The share of q that is common to all, from 0 to 1.
    name : str, optional
        The name of the shared event in reports. By default it lists the parts.

    Returns
    -------
    list of System
        One to use in place of each part, with its performance. The part's name stands for its own failure.

    Examples
    --------
    >>> from ugf import parallel
    >>> pumps = common_cause(*Component("pump", unavailability=0.01).copies(2), beta=0.1)
    >>> round(parallel(*pumps).evaluate().failure, 9)
    0.001080919
    """
    return [*group_members(parts, beta, name)]


def group_members(parts: Sequence[Any], beta: Any, name: str | None) -> list[GroupMember]:
    _check_group(parts)
    common = floats(beta, "beta")
    if not common.size or not ((common >= 0) & (common <= 1)).all():
        raise ModelError(f"beta must be between 0 and 1, not {quote(beta)}.")
    alone, wholes = complements(common), [_whole_failure(part) for part in parts]
    models_shape([common.shape, *(whole._shape for whole in wholes)])
    for whole in wholes[1:]:
        _check_alike(wholes[0], whole)
    if name is None:
        name = f"common cause of {listing([part.name for part in parts], 3)}"
    # With no limit of its own, the cause leaves each part's performance as it is.
    cause = _with_share(Component(name, performance=math.inf), wholes[0], (common, alone))
    cause._keys = {
        "beta": beta,
        **{key: parts[0]._keys[key] for key in getattr(wholes[0], "parameters", ["lifetime"])},
    }
    return [
        GroupMember(_with_share(part, whole, (alone, common)), cause)
        for part, whole in zip(parts, wholes, strict=True)
    ]


def _check_group(parts: Sequence[Any]) -> None:
    for part in parts:
        if isinstance(part, list | tuple):
            raise ModelError("common_cause takes its parts one by one. Put a star before a list: *parts.")
        if isinstance(part, GroupMember):
            raise ModelError(
                f"{quote(part.name)} is in a common-cause group already, and can be in only one."
            )
        if not isinstance(part, Component):
            raise ModelError(
                f"a common-cause group takes components, not {quote(part)}. To let one event fail whole "
                "subsystems, put one component in series with each."
            )
    if len(parts) < 2:
        raise ModelError(f"a common-cause group needs at least two components, not {len(parts)}.")
    name, count = Counter(part.name for part in parts).most_common(1)[0]
    if count > 1:
        raise ModelError(f"the group has {quote(name)} twice. For several alike, use copies or count.")


def _whole_failure(part: Component) -> UpOrDown:
    """Whether the part works, as 1 or 0."""
    owner = f"component {quote(part.name)}"
    if "strength" in part._keys:
        raise ModelError(
            f"{owner} fails by its `strength`, so it has no fixed failure probability to share. For a common "
            "cause, give the parts one variable as their stress."
        )
    if "lifetime" in part._keys:
        works = part._arguments[0]._arguments[0] if part._levels is None else part._arguments[0]
        if not isinstance(works, LifetimeLeaf):
            raise ModelError(
                f"the lifetime of {owner} depends on a stress, so it has no fixed failure probability to "
                "share. For a common cause, give the parts one variable as their stress."
            )
        return LifetimeLeaf(Constant(1.0), works.life, owner)
    keys = {key: floats(part._keys[key], key) for key in _CHANCES if key in part._keys}
    if not keys:
        raise ModelError(
            f"{owner} has no `reliability`, `unavailability` or `mttf`, nor a `lifetime`, so it has no "
            "failure probability to share. Give it one, or put one component in series with each part."
        )
    if "mttf" in keys:
        keys.pop("unavailability", None)
    return TwoState(Constant(1.0), keys, owner)


def _check_alike(first: UpOrDown, other: UpOrDown) -> None:
    if isinstance(first, LifetimeLeaf) or isinstance(other, LifetimeLeaf):
        if not _have_one_life(first, other):
            raise ModelError(
                "the parts of a common-cause group must have the same failure probability q, but "
                f"{first.owner} and {other.owner} do not have the same `lifetime`. Make them equal, or put "
                "one component for the cause in series with each part."
            )
        return
    assert isinstance(first, TwoState) and isinstance(other, TwoState)
    ours, theirs = _failure_parameters(first), _failure_parameters(other)
    if ours.keys() != theirs.keys() or not all(np.allclose(ours[key], theirs[key], _SAME, 0) for key in ours):
        texts = (
            " and ".join(f"{key} = {value if value.ndim else number(float(value))}" for key, value in keys)
            for keys in (ours.items(), theirs.items())
        )
        raise ModelError(
            "the parts of a common-cause group must have the same failure probability q, but "
            f"{first.owner} has {next(texts)}, and {other.owner} has {next(texts)}. Make them equal, or put "
            "one component for the cause in series with each part."
        )


def _have_one_life(first: UpOrDown, other: UpOrDown) -> bool:
    """Whether both have a `lifetime`, with the same tails at the quantiles or the values of either."""
    if not (isinstance(first, LifetimeLeaf) and isinstance(other, LifetimeLeaf)):
        return False
    if first.life.quantity is other.life.quantity:
        return True
    shape = models_shape([first._shape, other._shape])
    for model in range(math.prod(shape)):
        pair = [leaf._pick(model, shape) for leaf in (first, other)]
        for life in (leaf.life.quantity for leaf in pair):
            values = life.values if isinstance(life, UGF) else life
            times = values._quantile(_COMPARED) if isinstance(values, Distribution) else np.ravel(values)
            if not np.allclose(pair[0].sides(times), pair[1].sides(times), rtol=_SAME, atol=0):
                return False
    return True


def _failure_parameters(whole: TwoState) -> dict[str, Array]:
    given = whole.parameters
    if whole.is_timed:
        return given
    return {"q": complements(given["reliability"]) if "reliability" in given else given["unavailability"]}


def _with_share(part: Component, whole: UpOrDown, shares: tuple[Array, Array]) -> Component:
    """The part with its name and its performance, but only a share of the failure probability."""
    node: Expression
    if part._levels is None:
        node = apply("where", FailureShare(Constant(1.0), whole, shares), *part._arguments[0]._arguments[1:])
    else:
        level = as_node(part._keys.get("performance", 1.0), "performance")
        assert isinstance(level, Constant)
        node = FailureShare(level, whole, shares)
    result = part._rebuilt([node])
    result._states = None
    return result
