"""The frequency and duration of failure, against the joint Markov chain and a simulation of it."""

import copy
import dataclasses
import itertools
import math
import pickle
import random
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from scipy import integrate, stats

import ugf
from ugf import UGF, Component, ModelError, Variable, dist
from ugf.expressions.columns import column, row_variable
from ugf.expressions.repeated import repeated
from ugf.numerics.errors import ModelWarning
from ugf.systems.solvers.dispatch import Evaluation


def close(expected, share=1e-11):
    return pytest.approx(expected, rel=share, abs=0)


def stationary(chain):
    """By the Markov chain tree theorem, in fractions. A chain maps (from, to) to a rate."""
    states = sorted({state for move in chain for state in move})
    weights = dict.fromkeys(states, Fraction(0))
    for root in states:
        others = [state for state in states if state != root]
        for targets in itertools.product(states, repeat=len(others)):
            parent, ends = dict(zip(others, targets, strict=True)), others
            for _ in others:
                ends = [parent.get(state, root) for state in ends]
            if set(ends) == {root}:
                weights[root] += math.prod(Fraction(chain.get(move, 0)) for move in parent.items())
    return {state: weight / sum(weights.values()) for state, weight in weights.items()}


def joint_states(chains):
    for combination in itertools.product(*(stationary(chain).items() for chain in chains)):
        states, chances = zip(*combination, strict=True)
        yield states, math.prod(chances)


def enumerated(chains, works):
    """The flow of probability from the working states of the joint chain to the failed ones."""
    return float(
        sum(
            chance * Fraction(rate)
            for states, chance in joint_states(chains)
            if works(*states)
            for at, chain in enumerate(chains)
            for (start, end), rate in chain.items()
            if start == states[at] and not works(*states[:at], end, *states[at + 1 :])
        )
    )


def random_chain(rng):
    """A cycle through all the levels, so that it is not reversible, with some more jumps."""
    levels = rng.sample(range(5), rng.choice([2, 2, 3, 4]))
    moves = [*zip(levels, levels[1:] + levels[:1], strict=True), *(rng.sample(levels, 2) for _ in range(2))]
    return {tuple(move): rng.randint(1, 9) for move in moves}


def on_off(level, mttf, mttr):
    return {(level, 0): 1 / Fraction(mttf), (0, level): 1 / Fraction(mttr)}


def components(chains):
    return [
        Component(f"c{at}", transitions=[[*move, float(rate)] for move, rate in chain.items()])
        for at, chain in enumerate(chains)
    ]


def bridge(*parts):
    ends = ["sa", "sb", "ab", "at", "bt"]
    graph = nx.Graph([(*pair, {"component": part}) for pair, part in zip(ends, parts, strict=True)])
    return ugf.network(graph, source="s", sink="t")


STRUCTURES = {
    "sum": (ugf.parallel, lambda *x: sum(x)),
    "vote": (lambda *x: ugf.k_out_of_n(3, *x), lambda *x: sorted(x)[-3]),
    "nested": (
        lambda a, b, c, d, e: ugf.series(a + b, c + ugf.series(d, e), a + d),
        lambda a, b, c, d, e: min(a + b, c + min(d, e), a + d),
    ),
    "network": (bridge, lambda a, b, c, d, e: min(a + b, d + e, a + c + e, b + c + d)),
    "harmful": (lambda a, b, c, d, e: a + b + c - d - e,) * 2,
    "not monotone": (lambda a, b, c, d, e: abs(a - b) * c + d - e * a,) * 2,
}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", STRUCTURES)
def test_agrees_with_the_joint_chain(name, seed):
    rng = random.Random(seed)
    chains, (build, value) = [random_chain(rng) for _ in range(5)], STRUCTURES[name]
    system = build(*components(chains))
    demand = float(system.performance().ppf(0.6))
    expected = enumerated(chains, lambda *x: value(*x) >= demand)
    assert system.evaluate(demand).failure_frequency == close(expected)
    assert system.evaluate().failure_frequency == close(enumerated(chains, lambda *x: value(*x) > 0))


def test_a_component_in_the_demand_or_on_both_sides():
    chains = [random_chain(random.Random(seed)) for seed in range(3)]
    a, b, c = components(chains)
    assert (a + b).evaluate(c + 2).failure_frequency == close(
        enumerated(chains, lambda a, b, c: a + b >= c + 2)
    )
    assert (a + c * b).evaluate(2 * c).failure_frequency == close(
        enumerated(chains, lambda a, b, c: a + c * b >= 2 * c)
    )


def test_much_sharing_goes_through_a_decision_diagram():
    chains = [on_off(1, 3 + at, 1) for at in range(14)]
    parts = components(chains)
    pairs = list(itertools.combinations(range(14), 2))
    result = ugf.series(*(ugf.parallel(parts[a], parts[b]) for a, b in pairs)).evaluate()
    assert "decision diagram" in result.method
    # It fails when one part is down and a second one follows.
    up = math.prod((3 + at) / (4 + at) for at in range(14))
    assert result.failure_frequency == close(sum(2 * up / (3 + a) / (3 + b) for a, b in pairs))


@pytest.mark.parametrize("join", [ugf.parallel, lambda *x: ugf.k_out_of_n(1, *x), bridge])
def test_a_rare_failure_keeps_its_digits(join):
    chains = [on_off(1, 10**15, 1)] * 5
    value = STRUCTURES["network" if join is bridge else "sum"][1]
    expected = enumerated(chains, lambda *x: value(*x) > 0)
    assert expected < 1e-29
    assert join(*Component("c", mttf=1e15, mttr=1).copies(5)).evaluate().failure_frequency == close(expected)


def test_a_rare_success_keeps_its_digits():
    result = ugf.parallel(*Component("c", performance=1, mttf=1, mttr=1e10).copies(3)).evaluate(3)
    assert result.failure_frequency == close(3 / (1 + 1e10) ** 3)


def test_a_thousand_copies():
    result = ugf.k_out_of_n(980, *Component("c", mttf=99, mttr=1).copies(1000)).evaluate()
    assert result.failure_frequency == close(stats.binom.pmf(980, 1000, 0.99) * 980 / 99, 1e-9)


def test_a_repair_that_takes_no_time():
    result = Component("relay", mttf=50, mttr=0).evaluate()
    assert (result.failure_frequency, result.mean_down_time) == (close(0.02), 0)


def test_a_system_that_never_fails():
    result = Component("pump", performance=5, mttf=50, mttr=1).evaluate(0)
    assert result.failure_frequency == 0
    assert math.isnan(result.mean_down_time)


def test_a_markov_component_that_also_fails_as_a_whole():
    part = Component("c", transitions=[[2, 1, 3], [1, 2, 5]], mttf=10, mttr=2)
    expected = enumerated([{(2, 1): 3, (1, 2): 5}, on_off(1, 10, 2)], lambda level, up: level * up >= 2)
    assert ugf.parallel(part).evaluate(2).failure_frequency == close(expected)


def test_each_event_of_a_common_cause_group_lasts_one_repair():
    pumps = ugf.common_cause(*Component("pump", mttf=90, mttr=10).copies(2), beta=0.25)
    alone, common = Fraction(3, 40), Fraction(1, 40)
    chains = [on_off(1, 10 * (1 - q) / q, 10) for q in (alone, alone, common)]
    expected = enumerated(chains, lambda a, b, cause: cause and (a or b))
    assert ugf.parallel(*pumps).evaluate().failure_frequency == close(expected)


def tree(tmp_path, gate, last="<GLM>{}<system-mission-time/></GLM>"):
    events = ""
    for name, rate in zip("abc", (1, 2, 3), strict=True):
        numbers = "".join(f'<float value="{x}"/>' for x in (0, rate, 8))
        formula = last if name == "c" else "<GLM>{}<system-mission-time/></GLM>"
        events += f'<define-basic-event name="{name}">{formula.format(numbers)}</define-basic-event>'
    gate = gate.format(*(f'<basic-event name="{name}"/>' for name in "abc"))
    (path := tmp_path / "tree.xml").write_text(
        f'<opsa-mef><define-fault-tree name="t"><define-gate name="top">{gate}</define-gate>{events}'
        "</define-fault-tree></opsa-mef>"
    )
    return ugf.load(path)


@pytest.mark.parametrize(
    ("gate", "occurs"),
    [
        ('<atleast min="2">{}{}{}</atleast>', lambda a, b, c: a + b + c >= 2),
        ("<and>{}<or><not>{}</not>{}</or></and>", lambda a, b, c: a and (not b or c)),
        ("<or><xor>{}{}</xor>{}</or>", lambda a, b, c: a != b or c),
    ],
)
def test_a_fault_tree_of_repaired_events(tmp_path, gate, occurs):
    chains = [{(0, 1): rate, (1, 0): 8} for rate in (1, 2, 3)]
    expected = enumerated(chains, lambda *x: not occurs(*x))
    assert tree(tmp_path, gate).evaluate().failure_frequency == close(expected)


def test_an_event_that_is_a_share_of_a_repaired_one(tmp_path):
    half = '<mul><float value="0.5"/><GLM>{}<system-mission-time/></GLM></mul>'
    assert tree(tmp_path, "<and>{}{}{}</and>", half).evaluate().mean_down_time == close(1 / 24)
    with pytest.raises(ModelError, match="'c': its rates of failure and repair are not known"):
        _ = tree(tmp_path, "<and>{}{}{}</and>", half.replace("mul", "pow")).evaluate().failure_frequency


def three_pumps(mttf=20):
    return ugf.parallel(*Component("pump", performance=10, mttf=mttf, mttr=2).copies(3))


def of_three_pumps(demand, mttf=20):
    return enumerated([on_off(10, mttf, 2)] * 3, lambda *x: sum(x) >= demand)


def test_a_random_demand_keeps_its_value():
    levels = [of_three_pumps(demand) for demand in (10, 20, 30)]
    discrete = three_pumps().evaluate(UGF({5: 0.25, 25: 0.75}))
    with pytest.warns(ModelWarning, match="taken to keep its value"):
        assert discrete.failure_frequency == close(0.25 * levels[0] + 0.75 * levels[2])
    chances = np.diff(stats.norm.cdf([0, 10, 20, 30], 15, 6))
    for demand in dist.normal(mean=15, sd=6), 3 * Variable("load", dist.normal(mean=5, sd=2)):
        with pytest.warns(ModelWarning, match="taken to keep its value"):
            assert three_pumps().evaluate(demand).failure_frequency == close(chances @ levels, 1e-8)


@pytest.mark.parametrize("is_continuous", [False, True])
def test_a_shared_load(is_continuous):
    load = Variable("load", dist.normal(mean=5, sd=1) if is_continuous else UGF({4: 0.5, 7: 0.5}))
    masts = Component("mast", stress=load, strength=dist.normal(mean=8, sd=1)).copies(2)
    radios = Component("radio", mttf=9, mttr=1).copies(2)
    result = ugf.parallel(*map(ugf.series, masts, radios)).evaluate()

    def given(stress):
        stands = stats.norm.sf(stress, 8)
        return 2 * stands * 0.1 * (1 - 0.9 * stands)

    expected = integrate.quad(lambda s: given(s) * stats.norm.pdf(s, 5), -5, 15, epsabs=0)[0]
    with (
        pytest.warns(ModelWarning, match="taken to keep its value"),
        pytest.warns(ModelWarning, match=r"failures and repairs of 'mast\[1\]', 'mast\[2\]'"),
    ):
        assert result.failure_frequency == close(
            expected if is_continuous else (given(4) + given(7)) / 2, 1e-8
        )


def test_a_stress_that_follows_a_repaired_component():
    cooler = Component("cooler", mttf=9, mttr=1)
    chip = Component("chip", stress=90 - 30 * cooler, strength=dist.normal(mean=80, sd=10))
    with pytest.warns(ModelWarning, match="'chip'"):
        assert chip.evaluate().failure_frequency == close(0.1 * (stats.norm.cdf(1) - stats.norm.cdf(-2)))
    chip = Component("chip", stress=90 - 30 * cooler, strength=lambda s: dist.normal(mean=150 - s, sd=10))
    with pytest.raises(ModelError, match="the stress of component 'chip' changes over time"):
        _ = chip.evaluate().failure_frequency


def test_a_part_without_rates_is_named_once():
    pump = Component("pump", mttf=9, mttr=1)
    result = ugf.series(
        pump, Component("valve", reliability=0.5), Component("pipe", reliability=1)
    ).evaluate()
    with pytest.warns(ModelWarning, match="repairs of 'valve', for") as caught:
        assert (result.failure_frequency, result.mean_down_time) == close((0.05, 11))
    assert len(caught) == 1


@pytest.mark.parametrize("count", [2, 12])
def test_array_parameters(count):
    mttfs, demands = 20 + np.arange(count), [10, 20, 30]
    result = three_pumps(mttfs[:, None]).evaluate(demands)
    expected = np.array([[of_three_pumps(demand, int(mttf)) for demand in demands] for mttf in mttfs])
    assert result.failure_frequency == close(expected)
    assert result.mean_down_time == close(result.failure / expected)


@pytest.mark.parametrize("name", STRUCTURES)
def test_models_together_agree_with_each_alone(name):
    def frequency(beta, mttf, demand):
        pair = ugf.common_cause(*Component("pump", performance=2, mttf=mttf, mttr=2).copies(2), beta=beta)
        others = components([random_chain(random.Random(seed)) for seed in range(3)])
        return STRUCTURES[name][0](*pair, *others).evaluate(demand).failure_frequency

    models = np.random.default_rng(0).uniform((0, 5, 0), (1, 50, 6), (5, 3))
    assert frequency(*models.T) == close([frequency(*model) for model in models.tolist()])


@pytest.mark.parametrize("option", [{"time": 5}, {"samples": 1000}, {"resolution": 5}])
def test_other_options_are_refused_by_name(option):
    result = three_pumps().evaluate(20, **option)
    with pytest.raises(ModelError, match=f"Leave out `{next(iter(option))}`"):
        _ = result.mean_down_time


def test_discretize_and_no_repair_are_refused():
    with pytest.raises(ModelError, match="Leave out `discretize`"):
        _ = three_pumps().discretize(bins=8).evaluate(dist.normal(mean=9, sd=2)).failure_frequency
    with pytest.raises(ModelError, match="needs repairs"):
        _ = Component("pump", reliability=0.9).evaluate().failure_frequency


def test_a_repeated_load_is_refused():
    storms = repeated(UGF({4: 0.5, 7: 0.5}), times=3)
    mast = Component("mast", stress=storms, strength=dist.normal(mean=8, sd=1))
    result = ugf.series(mast, Component("radio", mttf=9, mttr=1)).evaluate()
    with pytest.raises(ModelError, match="`repeated` load"):
        _ = result.failure_frequency


def test_too_many_transitions_that_are_not_monotone_are_refused():
    parts = [Component(f"c{at}", mttf=9, mttr=1) for at in range(501)]
    with pytest.raises(
        ugf.LimitError, match=r"501 transitions, which is past the limit of 500\. For the freq"
    ):
        _ = abs(ugf.parallel(*parts) - 450).evaluate().failure_frequency


def test_a_result_is_the_same_value_before_and_after_reading():
    system = ugf.combine(lambda a, b: a + b, *Component("pump", mttf=9, mttr=1).copies(2))
    result, other = system.evaluate(), system.evaluate()
    unread, twins = pickle.loads(pickle.dumps(result)), [copy.copy(result), copy.deepcopy(result)]
    assert [each.mean_down_time for each in (*twins, result)] == close([0.5] * 3)
    assert (result, repr(result), vars(result), hash(result)) == (
        other,
        repr(other),
        vars(other),
        hash(unread),
    )
    assert pickle.loads(pickle.dumps(result)).failure_frequency == close(0.02)
    for bare in unread, dataclasses.replace(result, failure=0.5):
        with pytest.raises(ModelError, match="this copy of a result"):
            _ = bare.failure_frequency


def events(system, demand, series):
    return Evaluation(system, system._options.updated(demand=demand)).outages(series).frequency


def enumerated_events(chains, works, periods):
    during = sum(enumerated(chains, lambda *x, at=at: works(at, *x)) for at in range(periods))
    return during + sum(
        chance
        for states, chance in joint_states(chains)
        for at in range(periods - 1)
        if works(at, *states) and not works(at + 1, *states)
    )


LOADS, WINDS = np.array([8.0, 25, 12, 30, 30, 4, 19]), np.array([9.0, 0, 3, 12, 1, 0, 16])


def test_loss_of_load_events_follow_the_order_of_the_load():
    load = Variable("load", UGF.from_samples(LOADS))
    for loads in LOADS, np.sort(LOADS):
        expected = enumerated_events([on_off(10, 20, 2)] * 3, lambda at, *x, own=loads: sum(x) >= own[at], 7)
        assert 7 * events(three_pumps(), load, {load: loads}) == close(expected)


@pytest.mark.parametrize("cable", [None, 14])
def test_loss_of_load_events_with_paired_wind(cable):
    rows = row_variable("row", 7)
    turbines = Component("turbine", performance=Variable("wind", column(rows, WINDS, "w")), mttf=5, mttr=1)
    farm = ugf.parallel(*turbines.copies(3))
    system = three_pumps() + (np.minimum(farm, cable) if cable else farm)
    expected = enumerated_events(
        [on_off(10, 20, 2)] * 3 + [on_off(1, 5, 1)] * 3,
        lambda at, *x: sum(x[:3]) + min(sum(x[3:]) * WINDS[at], cable or 99) >= LOADS[at],
        7,
    )
    assert 7 * events(system, column(rows, LOADS, "load"), {}) == close(expected)


def test_loss_of_load_events_of_a_network():
    rows, chains = row_variable("row", 7), [on_off(level, 6, 1) for level in (1, 1, 15, 6, 12, 20)]
    wind = Variable("wind", column(rows, WINDS, "wind"))
    farm = ugf.parallel(*Component("turbine", performance=wind, mttf=6, mttr=1).copies(2))
    flow = STRUCTURES["network"][1]
    expected = enumerated_events(chains, lambda at, a, b, *x: flow((a + b) * WINDS[at], *x) >= LOADS[at], 7)
    system = bridge(farm, *components(chains[2:]))
    assert 7 * events(system, column(rows, LOADS, "load"), {}) == close(expected)


def test_loss_of_load_events_with_a_part_that_is_used_twice():
    rows, chains = row_variable("row", 7), [on_off(level, 6, 1) for level in (1, 15, 10)]
    a, b, c = components(chains)
    system = ugf.series(a * column(rows, WINDS, "wind") + b, a * 9 + c + b)
    expected = enumerated_events(
        chains, lambda at, a, b, c: min(a * WINDS[at] + b, a * 9 + c + b) >= LOADS[at], 7
    )
    assert 7 * events(system, column(rows, LOADS, "load"), {}) == close(expected)


def test_an_uncertain_factor_on_the_load_is_the_same_in_all_periods():
    load, factors = Variable("load", UGF.from_samples(LOADS)), (0.75, 1.25)
    expected = [
        enumerated_events([on_off(10, 20, 2)] * 3, lambda at, *x, own=own: sum(x) >= own * LOADS[at], 7)
        for own in factors
    ]
    demand = load * UGF(dict.fromkeys(factors, 0.5))
    assert 7 * events(three_pumps(), demand, {load: LOADS}) == close(np.mean(expected))


def test_two_independent_sequences_are_refused():
    load, wind = Variable("load", UGF.from_samples(LOADS)), Variable("wind", UGF.from_samples(WINDS))
    with pytest.raises(ModelError, match="not 2 independent ones"):
        events(three_pumps(), load - wind, {load: LOADS, wind: WINDS})


def simulated(chains, works, length, rng):
    """The failures in unit time and their mean duration, in one history. `works` also takes the period."""
    states = [max(state for state, _ in chain) for chain in chains]
    now, down, failures, is_up = 0.0, 0.0, 0, True
    while now < length:
        moves = [
            (rng.expovariate(rate), at, end)
            for at, chain in enumerate(chains)
            for (start, end), rate in chain.items()
            if start == states[at]
        ]
        wait, at, end = min(moves)
        then = min(now + wait, math.floor(now) + 1)
        states[at] = end if then == now + wait else states[at]
        down += (then - now) * (not is_up)
        now, was_up, is_up = then, is_up, works(int(then), *states)
        failures += was_up and not is_up
    return failures / length, down / failures


def test_agrees_with_a_simulation():
    chains = [{(4, 0): 0.2, (4, 2): 0.5, (2, 0): 0.3, (0, 4): 1.0}, {(3, 0): 0.3, (0, 3): 1.0}]
    system, rng = ugf.parallel(*components(chains)), random.Random(1)
    result = system.evaluate(5)
    found = simulated(chains, lambda _, *x: sum(x) >= 5, 40_000, rng)
    assert (result.failure_frequency, result.mean_down_time) == close(found, 0.03)  # 3 standard errors

    loads = np.tile([1.0, 3, 7, 4, 1], 200)
    load = Variable("load", UGF.from_samples(loads))
    found = simulated(chains, lambda period, *x: sum(x) >= loads[period % 5], 40_000, rng)
    assert events(system, load, {load: loads}) == close(found[0], 0.03)
