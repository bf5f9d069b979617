"""Components that are solved as parts, and arrays of models, against closed forms and one model at a time."""

import networkx as nx
import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import ndtr

from ugf import UGF, Component, Variable, dist, k_out_of_n, network, parallel, series
from ugf.numerics import limits


def factors(count, prefix="x"):
    """A product of lognormals, whose logarithm has the variance count / 100."""
    first, *rest = (Variable(f"{prefix}{at}", dist.lognormal(mu=0, sigma=0.1)) for at in range(count))
    return np.prod(rest, initial=first) if rest else first


@pytest.mark.parametrize("count", [1, 2, 3, 6])
@pytest.mark.parametrize("kind", ["distribution", "variable", "number"])
def test_a_product_of_variables(count, kind):
    steel, variance = dist.lognormal(mu=0.8, sigma=0.1), (count + (kind != "number")) / 100
    strength = {"distribution": steel, "variable": Variable("steel", steel), "number": np.exp(0.8)}[kind]
    beam, q = Component("beam", stress=factors(count), strength=strength), ndtr(-0.8 / np.sqrt(variance))
    pin = Component("pin", unavailability=1e-3)
    for system, truth in (parallel(beam, pin), 1e-3 * q), (series(beam, pin), 1e-3 + 0.999 * q):
        result = system.evaluate()
        assert abs(result.failure - truth) <= result.error + 1e-12 * truth < 0.01 * truth
    assert series(beam, pin).importance()["pin"].birnbaum == pytest.approx(1 - q, rel=1e-5)
    assert beam.performance().cdf(0) == pytest.approx(q, rel=0.01)


def test_a_part_that_does_harm_by_holding():
    beam = Component("beam", stress=factors(4), strength=0.5)
    result = (1 - beam).evaluate()
    assert abs(result.failure - ndtr(np.log(0.5) / 0.2)) <= result.error


def test_grades_of_a_formula():
    beam = Component("beam", stress=factors(3), strength=2.0, grades=[[0, 1], [0.5, 3]])
    assert beam.performance().cdf([0, 1]) == pytest.approx(ndtr(-np.log([2, 1.5]) / np.sqrt(0.03)), rel=0.01)


def test_a_variable_that_is_used_elsewhere_is_still_shared():
    load = Variable("load", dist.normal(mean=0, sd=1))
    first, second = Component("a", stress=load, strength=1), Component("b", stress=2 * load, strength=3)
    assert parallel(first, second).evaluate().failure == pytest.approx(ndtr(-1.5))
    assert first.evaluate(demand=load + 0.5).failure == pytest.approx(ndtr(-0.5))


@pytest.mark.parametrize("far", [3, 6, 9, 12])
def test_rrw_keeps_its_digits_under_a_shared_load(far):
    load = Variable("load", dist.normal(mean=0, sd=1))
    weak = Component("weak", stress=load, strength=dist.normal(mean=2, sd=1))
    strong = Component("strong", stress=load, strength=dist.normal(mean=far, sd=0.2))
    both = integrate.quad(
        lambda s: stats.norm.pdf(s) * ndtr(2 - s) * ndtr(5 * (s - far)), 0, 14, points=[far]
    )[0]
    best = ndtr(-far / np.hypot(1, 0.2))
    found = series(weak, strong).importance()["weak"].rrw
    assert found == pytest.approx((ndtr(-np.sqrt(2)) + both) / best, rel=1e-8)


def plant(mean, reliability, mttf):
    load = Variable("load", UGF({80: 0.2, 90: 0.6, 100: 0.2}))
    rope = Component("rope", stress=load, strength=lambda s: dist.normal(mean=mean - s, sd=10), performance=5)
    hook = Component("hook", stress=dist.gumbel(mean=mean / 2, sd=9), strength=150, performance=12)
    pump = Component("pump", reliability=reliability, performance=6)
    fan = Component("fan", mttf=mttf, mttr=3, performance=20)
    drive = Component("drive", transitions=[[9, 4, 0.01], [4, 0, 0.02], [4, 9, 0.1], [0, 9, 0.05]])
    parts = [parallel(*rope.copies(3)), hook, k_out_of_n(2, *pump.copies(3)), fan, drive]
    edges = zip(["sa", "sb", "ab", "at", "bt"], parts, strict=True)
    return network(nx.Graph([(*ends, {"component": part}) for ends, part in edges]), source="s", sink="t")


@pytest.mark.parametrize("cells", [limits.CELLS, 300])
def test_models_on_one_axis_give_what_each_gives_alone(cells, monkeypatch):
    rng = np.random.default_rng(1)
    columns = [rng.uniform(*ends, 12) for ends in [(190, 240), (0.7, 1), (50, 90), (1, 22), (0, 30)]]
    alone = [plant(*row[:3]).evaluate(row[3], time=row[4]) for row in zip(*columns, strict=True)]
    monkeypatch.setattr(limits, "CELLS", cells)
    mean, reliability, mttf, demand, time = (each.reshape(3, 4) for each in columns)
    together = plant(mean, reliability, mttf).evaluate(demand, time=time)
    for key in "failure", "reliability", "expected_shortfall":
        assert getattr(together, key).ravel() == pytest.approx(
            [getattr(each, key) for each in alone], rel=1e-9
        )


def test_many_models_under_a_shared_continuous_load():
    # Two in parallel fail with E Φ((s − mean) / sd)². The narrowest strengths are left to adaptive panels.
    centre, mean, sd = np.linspace(95, 105, 12), np.linspace(110, 220, 12), np.geomspace(1e-3, 20, 12)
    load = Variable("load", dist.normal(mean=centre, sd=10))
    bolt = Component("bolt", stress=load, strength=dist.normal(mean=mean, sd=sd), performance=2)
    result = parallel(*bolt.copies(2)).evaluate(demand=1)

    def truth(centre, mean, sd):
        def chance(s):
            return stats.norm.pdf(s, centre, 10) * ndtr((s - mean) / sd) ** 2

        return integrate.quad(chance, 0, 400, points=mean + sd * np.arange(-8, 9, 4), epsabs=0, epsrel=1e-11)[
            0
        ]

    expected = np.array(list(map(truth, centre, mean, sd)))
    assert (abs(result.failure - expected) <= result.error + 1e-10 * expected).all()
    assert (result.error < 1e-8 * expected).all()
    assert result.expected_shortfall == pytest.approx(expected, rel=1e-8)


def test_a_window_between_two_nodes_is_found_in_many_models():
    load, start = Variable("load", dist.normal(mean=0, sd=1)), np.linspace(1.01, 1.02, 9)
    first = Component("first", stress=load, strength=dist.normal(mean=start, sd=1e-6))
    second = Component("second", stress=-load, strength=dist.normal(mean=-start - 1e-3, sd=1e-6))
    found = series(parallel(first, second), Component("pin", unavailability=1e-3)).evaluate().failure
    assert found == pytest.approx(1e-3 + 0.999 * (ndtr(start + 1e-3) - ndtr(start)), rel=1e-8)
