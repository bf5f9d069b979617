"""Refusals in service that the generated models do not meet. Each remedy is followed to a known answer."""

import numpy as np
import pytest
from scipy import integrate, stats

import ugf
from ugf import UGF, Component, ModelError, Variable, dist

LOAD, STRENGTH = dist.normal(mean=10, sd=2), dist.normal(mean=15, sd=1)


def over_strength(survives, mean=15, sd=1):
    return 1 - integrate.quad(lambda r: stats.norm.pdf(r, mean, sd) * survives(r), 0, 30, epsabs=1e-13)[0]


def below(x):
    return stats.norm.cdf(x, 10, 2)


def test_a_steady_load_moves_into_the_strength():
    live, dead = ugf.repeated(LOAD, times=5), Variable("dead", dist.normal(mean=1, sd=0.75))
    with pytest.raises(ModelError, match="capacity - dead_load"):
        Component("beam", stress=live + dead, strength=STRENGTH)
    beam = Component("beam", stress=live, strength=Variable("capacity", STRENGTH) - dead)
    result = beam.evaluate()
    assert (
        abs(result.failure - over_strength(lambda r: below(r) ** 5, 14, 1.25)) <= result.error + 1e-12 < 1e-4
    )


def test_loads_that_come_apart_act_on_one_strength():
    wind, snow = (ugf.repeated(LOAD, times=times) for times in (2, 3))
    with pytest.raises(ModelError, match="a component for each in series"):
        Component("roof", stress=wind + snow, strength=STRENGTH)
    strength = Variable("strength", STRENGTH)
    roof = ugf.series(
        *(Component(name, stress=x, strength=strength) for name, x in [("w", wind), ("s", snow)])
    )
    assert roof.evaluate().failure == pytest.approx(over_strength(lambda r: below(r) ** 5), rel=1e-7)


@pytest.mark.slow
def test_a_shared_strength_under_shared_loads_is_sampled():
    loads, strength = Variable("loads", ugf.repeated(LOAD, times=5)), Variable("strength", STRENGTH)
    pair = ugf.parallel(*(Component(f"bar {x}", stress=x * loads, strength=strength) for x in (1, 1.1)))
    with pytest.raises(ModelError, match=r"does not settle\. Use `samples`\.$"):
        pair.evaluate()
    result = pair.evaluate(samples=50_000, rng=1)
    assert abs(result.failure - over_strength(lambda r: below(r) ** 5)) <= result.error


@pytest.mark.slow
def test_a_life_that_is_flat_until_its_degradation_is_undefined_has_no_mean():
    def part(degradation):
        return Component("part", stress=70, strength=UGF({60: 0.5, 7000: 0.5}), degradation=degradation)

    with pytest.raises(ModelError, match="Define each `degradation` at all times"):
        part(lambda t: np.sqrt(1 - t / 100)).lifetime().mean()
    assert part(lambda t: np.sqrt(np.maximum(1 - t / 100, 0))).lifetime().mean() == pytest.approx(99.99 / 2)


def test_a_network_replaces_an_event_of_a_fault_tree(tmp_path):
    (path := tmp_path / "tree.xml").write_text(
        '<opsa-mef><define-fault-tree name="t"><define-gate name="top"><and><basic-event name="mains"/>'
        '<basic-event name="tank"/></and></define-gate><define-basic-event name="mains"/>'
        '<define-basic-event name="tank"><float value="0.1"/></define-basic-event>'
        "</define-fault-tree></opsa-mef>"
    )
    mains = ugf.load({"system": {"edges": [["s", "a", 0.9], ["a", "t", 0.8]], "source": "s", "sink": "t"}})
    assert ugf.fault_tree(path, components={"mains": mains}).evaluate().failure == pytest.approx(0.028)
