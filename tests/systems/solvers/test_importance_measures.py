"""Importance from samples, against closed forms."""

import math

import networkx as nx
import pytest
from scipy.stats import norm

import ugf
from ugf import UGF, Component, Variable, dist

SAMPLES = 40_000


def near(value):
    """Within four standard errors of any share."""
    return pytest.approx(value, abs=2 / math.sqrt(SAMPLES))


def test_every_measure_of_a_series_and_the_failure_that_is_reported():
    line = ugf.series(Component("pump", reliability=0.9), Component("valve", reliability=0.8))
    found = line.importance(samples=SAMPLES, rng=3)
    failure = line.evaluate(samples=SAMPLES, rng=3).failure
    valve = found["valve"]
    assert list(found) == ["valve", "pump"]
    assert (valve.birnbaum, valve.improvement) == (near(0.9), near(0.18))
    assert (valve.raw, valve.criticality) == pytest.approx((1 / failure, valve.improvement / failure))
    assert valve.rrw == pytest.approx(2.8, rel=0.05)


def test_a_network_too_wide_to_solve():
    graph = nx.complete_graph(17)
    nx.set_edge_attributes(graph, 0.9, "reliability")
    graph.add_edge(16, "town", component=Component("main", reliability=0.5))
    found = ugf.network(graph, source=0, sink="town").importance(samples=2_000)
    assert (found["main"].birnbaum, found["main"].rrw, found["0-1"].birnbaum) == (1, math.inf, 0)


def test_copies_under_a_continuous_load_in_a_model_file():
    bolt = {"stress": "wind", "strength": {"distribution": "normal", "mean": 1, "sd": 1}, "count": 2}
    model = {
        "variables": {"wind": {"distribution": "normal", "mean": 0, "sd": 1}},
        "components": {"bolt": bolt},
        "system": {"structure": "parallel", "samples": SAMPLES, "importance": True},
    }
    report = ugf.run(model)
    assert report.to_dict()["importance"]["bolt[2]"]["birnbaum"] == near(norm.cdf(-1 / math.sqrt(2)))
    assert "highest first, as sampled" in str(report)


def test_a_level_too_rare_to_be_sampled_is_still_the_worst():
    wind = Variable("wind", UGF({1: 1e-12, 5: 1 - 1e-12}))
    turbine = Component("turbine", performance=2 * wind)
    diesel = Component("diesel", performance=5, reliability=0.7)
    assert ugf.series(turbine, diesel).importance(4, samples=SAMPLES)["turbine"].birnbaum == near(0.7)


def test_a_component_that_raises_the_demand_does_harm():
    heater = Component("heater", performance=3, reliability=0.5)
    supply = ugf.parallel(heater, Component("grid", performance=5, reliability=0.8))
    assert supply.importance(3 * heater + 1, samples=SAMPLES)["heater"].birnbaum == near(-0.8)


def test_few_failures_warn_and_unknown_extremes_and_endless_work_are_refused():
    pair = ugf.parallel(*Component("pump", reliability=0.99).copies(2))
    with pytest.warns(ugf.ModelWarning, match="failed samples"):
        pair.importance(samples=100)
    turbine = Component("turbine", performance=Variable("wind", dist.normal(mean=5, sd=1)) ** 3)
    with pytest.raises(ugf.ModelError, match="worst and best"):
        turbine.importance(100, samples=100)
    many = ugf.series(*(Component(f"link {n}", reliability=0.9) for n in range(20)))
    with pytest.raises(ugf.LimitError, match="fewer `samples`"):
        many.importance(samples=10**8)
