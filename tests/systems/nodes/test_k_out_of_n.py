"""Votes that are counted in blocks, against one part at a time."""

import numpy as np
import pytest

import ugf
from ugf.algebra.kernels import outer
from ugf.algebra.operations import OPERATIONS
from ugf.algebra.sums import lattice_sum
from ugf.algebra.terms import Terms
from ugf.systems.nodes import k_out_of_n


def measures(system, demand):
    found = system.importance(demand)
    return [list(vars(found[name]).values()) for name in sorted(found)]


@pytest.mark.parametrize("seed", range(12))
def test_importance_in_blocks_is_that_of_one_part_at_a_time(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    count, load = int(rng.integers(33, 140)), ugf.Variable("load", ugf.UGF({1: 0.6, 2: 0.4}))
    kinds = [
        lambda: {"performance": 2, "reliability": float(rng.choice([0, 1, *rng.uniform(0.5, 1, 20)]))},
        lambda: {"performance": ugf.UGF([0, 1, 2], rng.dirichlet([1, 1, 6]))},
        lambda: {
            "performance": 2,
            "stress": load,
            "strength": ugf.UGF([0, 1.5, 3], rng.dirichlet([1, 1, 6])),
        },
    ]
    parts = [ugf.Component(f"part{at}", **kinds[seed % 3]()) for at in range(count)]
    system = ugf.k_out_of_n(int(count * rng.uniform(0.3, 0.75)), *parts)
    found = measures(system, 2)
    monkeypatch.setattr(k_out_of_n, "_BLOCK", 256)
    np.testing.assert_allclose(found, measures(system, 2), rtol=1e-11)


def test_tiny_importance_keeps_its_digits_beside_a_likely_failure():
    parts = [ugf.Component(f"part{at}", reliability=0.875) for at in range(45)]
    system = ugf.series(ugf.k_out_of_n(2, *parts), ugf.Component("pipe", reliability=0.5))
    exact = 0.5 * 44 * 0.875 * 0.125**43  # just one of the others works
    assert system.importance()["part7"].birnbaum == pytest.approx(exact, rel=1e-12, abs=0)


@pytest.mark.parametrize("seed", range(8))
def test_adjoints_of_long_operands_match_the_outer_product(seed):
    rng = np.random.default_rng(seed)
    operands = [
        Terms(np.sort(rng.integers(0, 30, size)).astype(float), np.zeros(size), rng.dirichlet(np.ones(size)))
        for size in rng.integers(17, 30, 3)  # with gaps, and with values that come twice
    ]
    (found, backward), (plain, expected) = (
        lattice_sum(operands, True),
        outer(OPERATIONS["add"], operands, True),
    )
    np.testing.assert_array_equal(found.values, plain.values)
    adjoint = rng.random(found.mass.shape)
    np.testing.assert_allclose(
        np.concatenate(backward(adjoint)), np.concatenate(expected(adjoint)), rtol=1e-12
    )
