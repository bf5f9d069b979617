"""Costs, choices, and what `optimize` accepts, returns and refuses. Expected values are binomial sums."""

import pickle

import networkx as nx
import pytest

import ugf
from ugf import (
    Component,
    ModelError,
    choose,
    common_cause,
    dist,
    network,
    optimize,
    parallel,
    series,
)
from ugf.systems.networks.graph import topology_of

PUMP = Component("pump", performance=50, reliability=0.9, cost=7)
PUMPS = choose(PUMP, at_most=6)


def unit(name="unit", cost=1, reliability=0.9):
    return Component(name, reliability=reliability, cost=cost)


def test_the_result_has_the_design_and_its_numbers():
    spare = Component("spare", performance=50, reliability=0.5, cost=100)
    best = optimize(choose(PUMP, spare, at_most=6), demand=100, reliability=0.99)
    assert (best.counts, best.cost, best.resources) == ({"pump": 4, "spare": 0}, 28, {"cost": 28})
    assert best.failure == pytest.approx(0.0037, rel=1e-13) and best.error < 1e-14
    assert best.optimal and best.bound == 28
    assert list(best.system.importance(100)) == ["pump[1]", "pump[2]", "pump[3]", "pump[4]"]
    assert repr(best).startswith("Design(counts={'pump': 4}, cost=28, reliability=0.9963")
    assert [row["reliability"] for row in best.front()] == pytest.approx([0, 0.81, 0.972, 0.9963])


def test_a_result_can_be_pickled():
    pair = series(choices := choose(unit(), at_most=3), parallel(choices, unit("fixed")))
    best = pickle.loads(pickle.dumps(optimize(pair, budget=3)))
    assert [row["reliability"] for row in best.front()] == pytest.approx([0.9, 0.99])


@pytest.mark.parametrize("nines", range(1, 16))
def test_a_target_met_exactly_is_met_however_many_nines_it_has(nines):
    assert optimize(choose(unit(), at_most=20), reliability=float("0." + "9" * nines)).cost == nines


def test_a_target_that_is_just_missed_is_not_met():
    parts = choose(Component("part", unavailability=1.0001e-7, cost=1), at_most=4)
    assert optimize(parts, reliability=0.99999999999999).cost == 3


def test_a_budget_met_exactly_is_kept():
    best = optimize(choose(unit(cost=0.1), at_most=5), budget=0.3)
    assert (best.counts, best.cost) == ({"unit": 3}, 0.3)


def test_fixed_components_add_their_cost_once_or_are_free():
    valve, pair = unit("valve", 5), common_cause(*unit("twin", 2).copies(2), beta=0.1)
    system = series(choose(unit(), at_most=9), valve, parallel(valve, *pair), unit("free", None))
    best = optimize(system, budget=12)
    assert (best.counts, best.cost) == ({"unit": 3}, 12)


def test_each_choice_buys_its_own_copies_of_a_version():
    cable = unit("cable")
    best = optimize(series(choose(cable, at_most=3), choose(cable, at_most=3), *cable.copies(1)), budget=5)
    assert best.counts == {"cable": 4} and best.reliability == pytest.approx(0.99**2 * 0.9)


def test_the_cost_is_the_first_resource_if_none_is_named_so():
    best = optimize(choose(unit(cost={"mass": 2, "volume": 1}), at_most=9), budget=7)
    assert (best.cost, best.resources) == (6, {"mass": 6, "volume": 3})


def test_a_network_keeps_its_graph_and_counts_the_cost_of_its_edges():
    graph = nx.MultiGraph()
    graph.add_edge("s", "t", reliability=0.5, cost=3)
    graph.add_edge("s", "t", component=choose(unit(), at_least=0))
    graph.add_node("s", cost="unrelated")
    best = optimize(network(graph, source="s", sink="t"), budget=4)
    assert (best.cost, best.reliability) == (4, pytest.approx(0.95))
    assert [str(part) for *_, part in topology_of(best.system).edges] == ["s-t", "unit[1]"]


@pytest.mark.parametrize("question", ["evaluate", "performance", "importance", "cut_sets", "lifetime"])
def test_an_open_choice_answers_no_question(question):
    system = series(choose(Component("a", mttf=5, cost=1), at_most=2), Component("b", mttf=9))
    with pytest.raises(ModelError, match=r"choose\(a, at_most=2\) is an open choice.*optimize"):
        getattr(system, question)()


def test_only_optimize_checks_a_cost():
    assert unit(cost="ask").copies(2)[1].evaluate().reliability == 0.9
    assert repr(PUMP.copies(1)[0]).endswith("cost=7)")


SMOOTH = Component("smooth", performance=dist.normal(mean=1, sd=1), cost=1)
LIGHT, CHEAP = unit("light", {"cost": 9, "weight": 1}), unit("cheap", {"cost": 1, "weight": 9})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: choose(), "at least one version"),
        (lambda: choose([PUMP]), "star"),
        (lambda: choose(PUMPS), "must be a component"),
        (lambda: choose(PUMP, PUMP), "two versions named 'pump'"),
        (lambda: choose(PUMP, at_most=2.5), "at_most in choose must be a whole number"),
        (lambda: choose(PUMP, at_most=2, at_least=3), "more than at_most"),
        (lambda: choose(PUMP, mix="no"), "true or false"),
        (lambda: optimize(PUMP, budget=9), "nothing to choose"),
        (lambda: optimize(PUMPS), "either `reliability`"),
        (lambda: optimize(PUMPS, budget=9, reliability=0.9), "not both"),
        (lambda: optimize(PUMPS, reliability=99), "between 0 and 1"),
        (lambda: optimize(PUMPS, budget=9, time_limit=-1), "time_limit"),
        (lambda: optimize(choose(unit(cost=None)), budget=9), "'unit' .* has no `cost`"),
        (lambda: optimize(choose(unit(cost=-1)), budget=9), "'unit' must be .* not negative, not -1"),
        (lambda: optimize(choose(unit(cost=float("nan"))), budget=9), "finite number"),
        (lambda: optimize(choose(LIGHT, unit()), budget=9), "'unit' has no 'weight'"),
        (
            lambda: optimize(choose(LIGHT), budget={"wieght": 9}),
            "no component uses it. Did you mean 'weight'",
        ),
        (lambda: optimize(PUMPS, budget=6), "is 6, but the cheapest design needs 7"),
        (lambda: optimize(choose(LIGHT, CHEAP), budget={"cost": 5, "weight": 5}), "all the budgets at once"),
        (lambda: optimize(PUMPS, demand=100, reliability=0.999999), "best there is has 0.999945"),
        (lambda: optimize(choose(unit(reliability=[0.8, 0.9])), budget=9), "array parameters"),
        (lambda: optimize(PUMPS, demand=[50, 100], budget=9), "demand is an array"),
        (lambda: optimize(PUMPS, time=[1, 2], budget=9), "time is an array"),
        (lambda: optimize(choose(SMOOTH, at_most=3), demand=2, budget=9), "continuous. To optimize, give"),
        (lambda: optimize(PUMPS.discretize(bins=9), budget=9), "discretised"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ModelError, match=message):
        call()


def test_the_units_of_a_standby_add_their_costs():
    backed = ugf.standby(*Component("diesel", mttf=100, cost=5).copies(2))
    best = optimize(series(choose(unit(), at_most=9), backed), time=10, budget=12)
    assert (best.counts, best.cost) == ({"unit": 2}, 12)
