"""The time to the first failure of a repairable system, from the joint Markov chain of its parts.

Only the states in which the system works are listed. Copies that stand side by side are counted, not told
apart. Whatever is random but has no rates is drawn once, at the start.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ugf.algebra.operations import Operand
from ugf.algebra.terms import Terms
from ugf.dist.base import Distribution
from ugf.dist.computed import one_or_many
from ugf.dist.families.exponential import Exponential
from ugf.dist.families.weibull import Weibull
from ugf.dist.phase_type import PhaseType
from ugf.expressions.sampling import batch_size, check_defined, draw
from ugf.expressions.tree import Constant, Expression, Source, walk
from ugf.numerics import limits
from ugf.numerics.broadcasting import Shape
from ugf.numerics.errors import ModelError, quote
from ugf.numerics.values import Array, Flags
from ugf.systems.analysis import analyse
from ugf.systems.nodes.component import ComponentNode
from ugf.systems.nodes.lifetime import LifetimeLeaf
from ugf.systems.nodes.markov import Markov
from ugf.systems.nodes.states import Leaf, TimedEvent, TwoState, two_states
from ugf.systems.nodes.stressed import Graded, StressDependent
from ugf.systems.nodes.top_event import TopEvent
from ugf.systems.options import Options

State = tuple[tuple[int, ...], ...]
"""For each group, how many of its members are at each level."""

_WHAT = "the time to the first failure of a repairable system"
_TOO_MANY = "Make equal parts with copies or count, and keep them side by side. They then need fewer states."


class Chain(NamedTuple):
    """The levels of one random node with their first probabilities, and the rates between them."""

    terms: Terms
    rates: Array


class Group(NamedTuple):
    chain: Chain
    members: list[Expression]


def time_to_first_failure(system: Expression, options: Options) -> Distribution:
    """The distribution of the time until the system first misses its demand, from the best state."""
    if options.approximations:
        raise ModelError(
            f"{_WHAT} cannot be {options.approximations[0]}. Leave out `samples`, `resolution` and "
            "`discretize`."
        )
    top = TopEvent(system, options.demand)
    shape = analyse(top).shape
    build = partial(_first_failure_of, top, shape)
    first = build(0)  # so that a model which is no Markov chain is refused at once
    return one_or_many(repr(first), shape, build) if shape else first


def _first_failure_of(top: TopEvent, shape: Shape, number: int) -> PhaseType:
    if shape:
        top = top.rewritten(lambda node: node._pick(number, shape) if node._shape else node)
    order = walk([top])
    groups = _groups_of(top, order)
    start = _first_states(groups)
    numbers: dict[State, int] = {}
    moves: list[tuple[State, State, float]] = []
    fresh = list(start)
    while fresh:
        found: dict[State, None] = {}
        for state, works in zip(fresh, _meets_demand(order, groups, fresh), strict=True):
            numbers[state] = 0 if works else -1
        working = [state for state in fresh if not numbers[state]]
        _check_states(sum(not each for each in numbers.values()))
        for state in working:
            for other, rate in _moves_from(state, groups):
                moves.append((state, other, rate))
                if other not in numbers:
                    found[other] = None
            limits.check(len(found) * len(groups), limits.CELLS, "neighbouring states times parts", _TOO_MANY)
        fresh = list(found)
    working = [state for state, each in numbers.items() if not each]
    numbers.update({state: at for at, state in enumerate(working)})
    rates, first = np.zeros((len(working) + 1,) * 2), np.zeros(len(working) + 1)
    for state, other, rate in moves:
        rates[numbers[state], numbers[other]] += rate
    np.add.at(first, [numbers[state] for state in start], list(start.values()))
    return PhaseType(rates, first, f"time to the first failure of {top._arguments[0]}")


def _check_states(count: int) -> None:
    limits.check(count, limits.WORKING_STATES, f"or more joint states for {_WHAT}", _TOO_MANY)


def _groups_of(top: TopEvent, order: Sequence[Expression]) -> list[Group]:
    alike = analyse(top).first_alike()
    groups: dict[object, Group] = {}
    owners = {
        argument: node
        for node in order
        if isinstance(node, ComponentNode)
        for argument in walk(node._arguments, lambda each: not isinstance(each, ComponentNode))
    }
    for node in order:
        owner = node if isinstance(node, ComponentNode) else owners.get(node)
        chain = _chain_of(node, str(node) if owner is None else f"the component {quote(owner._name)}")
        if chain is not None:
            is_whole = owner is not None and (owner is node or owner._arguments[0] is node)
            is_own = is_whole and isinstance(node, Leaf | ComponentNode)
            key = alike[owner._name] if owner is not None and is_own else id(node)
            groups.setdefault(key, Group(chain, [])).members.append(node)
    return list(groups.values())


def _chain_of(node: Expression, owner: str) -> Chain | None:
    """None for a node that only combines its arguments."""
    if isinstance(node, Markov):
        return Chain(node.at(0.0).states(), node.rates)
    if isinstance(node, TwoState) and node.is_timed:
        repair = float(node.parameters.get("mttr", np.inf))
        if not repair:
            raise ModelError(
                f"{_WHAT} needs an `mttr` above 0, but {owner} has 0. Give its true repair time."
            )
        return _up_and_down(node.level, 1 / float(node.parameters["mttf"]), 1 / repair)
    if isinstance(node, LifetimeLeaf) and (rate := _constant_rate(node.life.quantity)):
        return _up_and_down(node.level, rate, 0.0)
    if isinstance(node, TimedEvent) and (rates := getattr(node.chances, "constant_rates", None)):
        return _up_and_down(Constant(1.0), rates[0], rates[1], node.chances(0.0))
    if getattr(node, "is_timed", False):
        raise ModelError(
            f"{_WHAT} needs constant rates of failure and repair, which {owner} does not have. Give it "
            "`mttf` or `transitions`, or leave out all repair. evaluate(time=...) gives the availability."
        )
    if isinstance(node, Graded) and isinstance(stress := node._arguments[0], Constant):
        terms = node.under_constant(stress)
    elif isinstance(node, StressDependent) or (isinstance(node, Source) and node.is_continuous):
        raise ModelError(
            f"{_WHAT} cannot be found with a random stress or a continuous quantity, as in {owner}. Give its "
            "`reliability`, or a UGF."
        )
    elif isinstance(node, Source):
        terms = node.quantity._terms
    elif isinstance(node, Leaf):
        terms = node.states()
    elif isinstance(node, ComponentNode) and node._states:
        terms = node._states
    else:
        return None
    return Chain(terms, np.zeros((len(terms.mass),) * 2))


def _constant_rate(life: object) -> float | None:
    if isinstance(life, Exponential) or (isinstance(life, Weibull) and life._parameters["shape"] == 1):
        return None if life.support()[0] else 1 / life.mean()
    return None


def _up_and_down(
    level: Constant, failure: float, repair: float, first: Sequence[float] = (0.0, 1.0)
) -> Chain:
    terms = two_states(level, first[1], first[0])
    rates = np.array([[0.0, repair], [failure, 0.0]])
    return Chain(terms, np.zeros((1, 1)) if not level.value else rates if level.value > 0 else rates.T)


def _first_states(groups: Sequence[Group]) -> dict[State, float]:
    found: dict[State, float] = {(): 1.0}
    for chain, members in groups:
        mass = chain.terms.mass.tolist()
        own = {(0,) * len(mass): 1.0}
        for _ in members:
            more: dict[tuple[int, ...], float] = defaultdict(float)
            for counts, chance in own.items():
                for level in np.flatnonzero(mass).tolist():
                    more[(*counts[:level], counts[level] + 1, *counts[level + 1 :])] += chance * mass[level]
            own = more
            limits.check(len(found) * len(own), limits.FIRST_STATES, f"first states for {_WHAT}", _TOO_MANY)
        found = {(*state, counts): a * b for state, a in found.items() for counts, b in own.items()}
    return {state: chance for state, chance in found.items() if chance}


def _moves_from(state: State, groups: Sequence[Group]) -> Iterator[tuple[State, float]]:
    for at, (counts, (chain, _)) in enumerate(zip(state, groups, strict=True)):
        for level in (level for level, count in enumerate(counts) if count):
            for other in np.flatnonzero(chain.rates[level]).tolist():
                moved = list(counts)
                moved[level] -= 1
                moved[other] += 1
                yield (*state[:at], tuple(moved), *state[at + 1 :]), counts[level] * chain.rates[level, other]


def _meets_demand(order: Sequence[Expression], groups: Sequence[Group], states: Sequence[State]) -> Flags:
    most, unused, answers = batch_size(order), np.random.default_rng(0), []
    for start in range(0, len(states), most):
        batch = states[start : start + most]
        known: dict[Expression, Operand] = {}
        for at, (chain, members) in enumerate(groups):
            reached = np.cumsum([state[at] for state in batch], axis=1)
            for place, member in enumerate(members):
                levels = (reached <= place).sum(axis=1)
                known[member] = chain.terms.values[levels], chain.terms.roundoff[levels]
        for node in order:
            if node not in known:  # it is not random, so nothing is drawn
                known[node] = draw(node, unused, len(batch), [known[each] for each in node._arguments])
        check_defined(known[order[-1]])
        answers.append(known[order[-1]][0] < 0)
    return np.concatenate(answers)
