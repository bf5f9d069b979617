"""Rare events by importance sampling, against closed forms and the exact solver."""

import math

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import ugf
from ugf import UGF, Component, ModelWarning, Variable, copulas, dist
from ugf.systems.nodes.top_event import TopEvent
from ugf.systems.rare_events import estimate
from ugf.systems.rare_events.inputs import Inputs
from ugf.systems.rare_events.mixture import CutMixture

SAMPLES = 4_000


def units(chances, name="unit"):
    return [Component(f"{name} {at}", unavailability=chance) for at, chance in enumerate(chances)]


def check(system, failure, demand=None, within=0.25, seed=0):
    result = system.evaluate(demand, samples=SAMPLES, rng=seed)
    assert result.method.startswith("importance sampling, 4,000 samples, relative error")
    assert abs(result.failure - failure) <= result.error <= within * failure
    assert result.reliability == pytest.approx(1 - result.failure, abs=1e-15)
    return result


@pytest.mark.parametrize("seed", range(8))
def test_the_error_covers_the_exact_failure_of_a_random_network(seed):
    rng = np.random.default_rng(seed)
    graph = (nx.DiGraph if seed % 2 else nx.Graph)(list(nx.grid_2d_graph(4, 3).edges))
    for edge in graph.edges:
        graph.edges[edge].update(
            unavailability=10 ** rng.uniform(-7, -3), performance=int(rng.integers(2, 5))
        )
    graph.nodes[1, 1].update(unavailability=1e-5, performance=math.inf)
    system, demand = ugf.network(graph, source=(0, 0), sink=(3, 2)), 2 if seed % 4 < 2 else None
    check(system, system.evaluate(demand).failure, demand, within=0.1, seed=seed)


def test_many_competing_cuts():
    pairs = [ugf.parallel(*units([1e-6, 1e-6], f"pair {at}")) for at in range(60)]
    check(ugf.series(*pairs), 60e-12, within=0.1)


def test_a_small_cut_is_not_hidden_by_countless_large_ones():
    crowd = stats.binom.sf(10, 40, 0.01)
    system = ugf.series(ugf.k_out_of_n(30, *units([0.01] * 40)), Component("pipe", unavailability=crowd))
    check(system, 2 * crowd)


def test_the_shortfall_of_a_sum_has_the_same_weights():
    plant = ugf.parallel(*Component("unit", performance=10, unavailability=0.02).copies(30))
    lost = np.arange(10, 31)
    chances = stats.binom.pmf(lost, 30, 0.02)
    result = check(plant, chances.sum(), 205)
    assert result.expected_shortfall == pytest.approx(chances @ (10 * lost - 95), rel=0.2)


def test_continuous_performances():
    plant = ugf.parallel(*Component("unit", performance=dist.normal(mean=50, sd=2)).copies(9))
    check(plant, stats.norm.cdf(-7), 450 - 7 * 6)


@pytest.mark.parametrize(
    ("load", "copula"),
    [
        (UGF([100, 150, 200], [1 - 1e-5, 1e-5 - 1e-10, 1e-10]), None),
        (dist.gumbel(mean=100, sd=5), None),
        (dist.normal(mean=100, sd=10), copulas.Gaussian(rho=-0.3)),
    ],
)
def test_a_shared_load(load, copula):
    bolt = Component(
        "bolt", stress=Variable("load", load), strength=dist.normal(mean=200, sd=12), copula=copula
    )
    system = ugf.k_out_of_n(3, *bolt.copies(4))
    check(system, system.evaluate().failure)


def test_a_load_that_does_harm_at_both_ends():
    check(
        Component("rod", stress=abs(Variable("x", dist.normal(mean=0, sd=1))), strength=6),
        2 * stats.norm.sf(6),
    )


def test_a_capacity_that_is_negative_only_far_in_its_tail():
    graph = nx.Graph([(0, 1, {"component": Component("pipe", performance=dist.normal(mean=100, sd=10))})])
    check(ugf.network(graph, source=0, sink=1), stats.norm.cdf(-5), 50)


def test_a_rare_success_keeps_its_digits():
    result = ugf.series(*units([0.6] * 50)).evaluate(samples=SAMPLES)
    assert abs(result.reliability - 0.4**50) <= result.error <= 0.1 * 0.4**50
    assert "in reliability" in result.method


def test_a_common_failure_keeps_the_plain_samples():
    result = Component("unit", unavailability=0.05).evaluate(samples=SAMPLES, rng=5)
    assert result.failure == (np.random.default_rng(5).random(SAMPLES) < 0.05).mean()


def test_a_failure_that_cannot_happen_keeps_the_plain_bound():
    result = ugf.parallel(*units([0, 0.1])).evaluate(samples=1000)
    assert (result.failure, result.error) == (0, pytest.approx(1 - 0.005**0.001))


def test_uneven_weights_warn_and_keep_the_plain_bound(monkeypatch):
    monkeypatch.setattr(estimate, "_LEAST_EFFECTIVE", 2000)
    with pytest.warns(ModelWarning, match=r"cannot be trusted.*size is only.*rough estimate is"):
        result = ugf.parallel(*units([1e-5, 1e-5])).evaluate(samples=1000)
    assert (result.failure, result.error) == (0, pytest.approx(1 - 0.005**0.001))


def test_a_cut_that_the_samples_leave_out_is_noticed(monkeypatch):
    def one_cut(inputs, points, cuts, count, rng):
        return CutMixture(inputs, cuts[:1], [inputs.mass])

    monkeypatch.setattr(estimate, "_adapted", one_cut)
    with pytest.warns(ModelWarning, match="a second search found"):
        ugf.series(*units([1e-9] * 3)).evaluate(samples=1000)


def test_the_mixture_is_drawn_as_its_density_says():
    parts = [Component(name, performance=UGF([0, 1, 2], [0.1, 0.2, 0.7])) for name in "ab"]
    inputs = Inputs(TopEvent(ugf.parallel(*parts), None), True, 6.0)
    mixture = CutMixture(inputs, [(1,), (0, 4)], [np.array([0.5, 0.3, 0.2, 0.1, 0.1, 0.8])])
    points, counts = np.unique(mixture.draw(50_000, np.random.default_rng(0)), axis=1, return_counts=True)
    density = np.exp(mixture.log_ratios(points)).sum(axis=0) * inputs.mass[points].prod(axis=0)
    assert density.sum() == pytest.approx(1)
    assert stats.chisquare(counts, 50_000 * density).pvalue > 0.001


def test_a_model_file_reports_the_relative_error_and_warns_of_importance():
    model = {
        "components": {"pump": {"unavailability": 1e-4, "count": 3}},
        "system": {"structure": "parallel", "samples": SAMPLES, "importance": True},
    }
    with pytest.warns(ModelWarning, match="They come from plain samples"):
        report = ugf.run(model).to_dict()
    assert abs(report["failure"] - 1e-12) <= report["error"] < 1e-13
    assert "relative error" in report["method"]
