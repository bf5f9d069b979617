"""A curve over many times takes shortcuts that one time does not. The two must agree, in both tails."""

import numpy as np
import pytest

import ugf
from ugf import dist

TIMES = np.append(0, np.geomspace(1e-3, 3e3, 199))
LIVES = [
    lambda x, y: dist.weibull(shape=1 + 2 * x, scale=500 + y, location=float(x > 0.8)),
    lambda x, y: dist.exponential(rate=1 / (500 + y)),
    lambda x, y: dist.gamma(shape=1 + 3 * x, scale=200 + y),
    lambda x, y: dist.lognormal(mean=500 + y, sd=100 + 300 * x),
    lambda x, y: dist.uniform(low=100 * x, high=3000 + y),
    lambda x, y: ugf.UGF({200 + y: 0.5, 5000: 0.5}),
]


def aging(rng, count, most=1):
    lives = [LIVES[rng.integers(len(LIVES))](rng.random(), rng.uniform(0, 900)) for _ in range(count)]
    return [
        ugf.Component(f"part {at}", performance=float(rng.integers(most) + 1), lifetime=life)
        for at, life in enumerate(lives)
    ]


def assert_as_one_by_one(system, demand):
    curve = system.evaluate(demand, time=TIMES)
    for at in range(0, len(TIMES), 18):
        one = system.evaluate(demand, time=TIMES[at])
        for name in ["failure", "reliability"] + ["expected_shortfall"] * (demand is not None):
            assert getattr(curve, name)[at] == pytest.approx(getattr(one, name), rel=1e-11, abs=1e-300)


@pytest.mark.parametrize("seed", range(16))
def test_vote(seed):
    rng = np.random.default_rng(seed)
    parts = aging(rng, rng.integers(4, 14), most=1 + seed % 3)
    if seed % 2:  # the parts are then counted in several groups
        shared = ugf.Component("supply", performance=3, mttf=4000)
        parts[:2] = [ugf.series(part, shared) for part in parts[:2]]
    assert_as_one_by_one(ugf.k_out_of_n(rng.integers(2, len(parts)), *parts), [None, 1, 2][seed % 3])


@pytest.mark.parametrize("demand", [None, -1, 0, 0.5, 40, 61.5, 1e4, np.inf])
def test_sum_against_one_demand(demand):
    parts = aging(np.random.default_rng(1), 24, most=6)
    assert_as_one_by_one(ugf.parallel(*parts, *parts[0].copies(3)), demand)


def test_mean_life_of_a_vote_among_unlike_parts():
    rates = np.random.default_rng(1).uniform(1, 5, 6)
    parts = [ugf.Component(f"part {at}", lifetime=dist.exponential(rate=x)) for at, x in enumerate(rates)]
    total = rates.sum()
    until_second_failure = 1 / total + (rates / total / (total - rates)).sum()
    assert ugf.k_out_of_n(5, *parts).lifetime().mean() == pytest.approx(until_second_failure, rel=1e-9)
