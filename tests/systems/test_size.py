"""Deep, long and widely shared systems, and those past the limits."""

import sys
from itertools import pairwise

import numpy as np
import pytest
from scipy import stats

from ugf import UGF, Component, ConditionalUGF, LimitError, Variable, k_out_of_n, parallel, series
from ugf.expressions.columns import column, row_variable
from ugf.numerics import limits


def test_nesting_deeper_than_the_recursion_limit():
    system, expected = Component("first", reliability=0.9), 0.9
    for at, part in enumerate(Component("part", reliability=0.9).copies(sys.getrecursionlimit() + 100)):
        system = series(system, part) if at % 2 else parallel(system, part)
        expected = expected * 0.9 if at % 2 else 1 - (1 - expected) * 0.1
    assert system.evaluate().reliability == pytest.approx(expected, rel=1e-12)
    assert repr(system).startswith("System(")


def test_a_chain_in_which_each_part_is_shared_with_its_neighbour():
    parts = Component("part", reliability=0.9).copies(100)
    links = [parallel(*pair) for pair in pairwise(parts)]
    shuffled = [links[at] for at in np.random.default_rng(0).permutation(len(links))]
    # No two neighbours are down: the transfer matrix between (up, down) of one part and the next.
    expected = np.linalg.matrix_power(np.array([[0.9, 0.1], [0.9, 0]]), 100)[0].sum()
    assert series(*shuffled).evaluate().reliability == pytest.approx(expected, rel=1e-12)


def test_many_votes(monkeypatch):
    monkeypatch.setattr(limits, "KEPT", 50_000)  # a record for each of the copies would take ten times this
    system = k_out_of_n(900, *Component("part", reliability=0.97).copies(1000))
    assert system.evaluate().failure == pytest.approx(stats.binom(1000, 0.97).cdf(899), rel=1e-10, abs=0)
    birnbaum = system.importance()["part[7]"].birnbaum
    assert birnbaum == pytest.approx(stats.binom(999, 0.97).pmf(899), rel=1e-10, abs=0)


@pytest.mark.parametrize(("count", "states", "levels"), [(33, 2, 1), (64, 3, 1), (97, 2, 3), (70, 4, 2)])
def test_unequal_votes_in_blocks_agree_with_one_at_a_time(count, states, levels):
    rng = np.random.default_rng(count)
    masses = rng.dirichlet(np.ones(states), (count, levels))
    load = Variable("load", UGF.from_samples(range(levels)))
    parts = [
        Component(
            f"part{at}",
            stress=load,
            performance=ConditionalUGF.from_table(range(levels), range(states), mass),
        )
        if levels > 1
        else Component(f"part{at}", performance=UGF(range(states), mass[0]))
        for at, mass in enumerate(masses)
    ]
    for demand in range(1, states):
        votes = np.ones((levels, 1))
        for mass in masses:
            sides = zip(mass[:, :demand].sum(axis=1), mass[:, demand:].sum(axis=1), strict=True)
            votes = np.array([np.convolve(own, side) for own, side in zip(votes, sides, strict=True)])
        for k in (2, count // 2, count - 1):
            result = k_out_of_n(k, *parts).evaluate(demand)
            assert result.failure == pytest.approx(votes[:, :k].sum() / levels, rel=1e-12, abs=0)
            assert result.reliability == pytest.approx(votes[:, k:].sum() / levels, rel=1e-12, abs=0)


def test_a_year_of_paired_hours():
    rng, hours = np.random.default_rng(0), row_variable("hour", 8736)
    wind, demand = rng.uniform(0, 300, 8736), rng.uniform(500, 1000, 8736)
    units = Component("unit", performance=50, reliability=0.95).copies(20)
    system = parallel(*units, Component("farm", performance=column(hours, wind, "wind")))
    missing = np.maximum((demand - wind)[:, None] - 50 * np.arange(21), 0)
    shares = stats.binom(20, 0.95).pmf(range(21))
    result = system.evaluate(column(hours, demand, "demand"))
    assert result.failure == pytest.approx(((missing > 0) @ shares).mean(), rel=1e-10)
    assert result.expected_shortfall == pytest.approx((missing @ shares).mean(), rel=1e-10)


def test_both_remedies_work_past_the_limit(monkeypatch):
    sizes = np.random.default_rng(0).uniform(1, 2, 14).tolist()
    system = parallel(*(Component(f"c{size}", performance=size, reliability=0.9) for size in sizes))
    failure = system.evaluate(18).failure
    monkeypatch.setattr(limits, "TERMS", 5000)
    with pytest.raises(LimitError, match="`resolution` or `samples`"):
        system.evaluate(18)
    low, high = system.evaluate(18, resolution=0.01).bracket.failure
    assert low <= failure <= high < 1.2 * low
    sampled = system.evaluate(18, samples=20_000, rng=1)
    assert abs(sampled.failure - failure) <= sampled.error
    assert sampled == system.evaluate(18, samples=20_000, rng=1)
