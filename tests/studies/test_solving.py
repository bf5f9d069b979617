import math

import numpy as np
import pytest
from scipy import stats

import ugf
from ugf import ModelError, ModelWarning

PUMPS = {"components": {"pump": {"reliability": 0.9, "count": 2}}, "system": {"structure": "parallel"}}
LEVELS = {"stress": {"values": [1, 2, 3], "probabilities": [0.5, 0.4, 0.1]}, "strength": 1.5}


def normal(mean, sd):
    return {"distribution": "normal", "mean": mean, "sd": sd}


def part(scale=1):
    return {"stress": 100 * scale, "strength": normal(150 * scale, 10 * scale)}


@pytest.mark.parametrize(
    ("scale", "target", "failure"),
    [(1, 0.999999999, 1e-9), (1e-12, 0.9, 0.1), (1e9, "0." + "9" * 30, 1e-30)],
)
def test_a_target_is_met_to_its_digits_at_any_scale(scale, target, failure):
    found = ugf.solve(part(scale), "strength.sd", reliability=target)
    assert failure * (1 - 1e-8) <= stats.norm.sf(50 * scale / found) <= failure


def test_the_answer_is_never_short_of_the_target():
    for target in np.random.default_rng(1).uniform(0.01, 0.99, 5):
        found = ugf.solve(part(), "strength.mean", reliability=target)
        assert found == pytest.approx(100 + 10 * stats.norm.ppf(target), rel=1e-9)
        assert ugf.sweep(part(), "strength.mean", [found]).reliability[0] >= target


@pytest.mark.parametrize("stress", [-4e-9, 3e11])
def test_a_default_of_zero_gives_no_scale(stress):
    model = {"stress": stress, "strength": {"distribution": "exponential", "rate": 1 / abs(stress)}}
    found = ugf.solve(model, "strength.location", reliability=math.exp(-0.5))
    assert found == pytest.approx(stress - abs(stress) / 2, rel=1e-8, abs=0)


def test_a_root_beside_the_end_of_the_range():
    found = ugf.solve(PUMPS, "components.pump.reliability", reliability="0." + "9" * 12)
    assert 1 - found == pytest.approx(1e-6, rel=1e-8)


def test_tau_where_the_file_has_rho():
    model = {"stress": normal(0, 1), "strength": normal(1, 1), "copula": {"family": "gaussian", "rho": 0.2}}
    rho = 1 - 0.5 / stats.norm.ppf(0.999) ** 2
    found = ugf.solve(model, "copula.tau", reliability=0.999)
    assert found == pytest.approx(2 / math.pi * math.asin(rho), rel=1e-7)


@pytest.mark.parametrize(("target", "count"), [(0.999, 3), (0.9991, 4), (0.5, 1), ("0." + "9" * 37, 37)])
def test_the_least_count(target, count):
    found = ugf.solve(PUMPS, "components.pump.count", reliability=target)
    assert (found, type(found)) == (count, int)


def test_the_greatest_k():
    model = {
        "variables": {"k": 2},
        "components": {"pump": {"reliability": 0.9, "count": 10}},
        "system": {"structure": "k_out_of_n(k, pump)"},
    }
    assert ugf.solve(model, "variables.k", reliability=0.95) == stats.binom.ppf(0.05, 10, 0.9)


def test_a_jump_gives_its_safe_side():
    with pytest.warns(ModelWarning, match="jumps past 0.8 .* 0.900"):
        assert 2 < ugf.solve(LEVELS, "strength", reliability=0.8) < 2 + 1e-8  # a tie fails
    with pytest.warns(ModelWarning, match="jumps"):
        assert ugf.solve(PUMPS, "system.demand", reliability=0.9) == 1  # a tie meets the demand
    assert 2 < ugf.solve(LEVELS, "strength", reliability=0.9) < 2 + 1e-8


@pytest.mark.parametrize(("start", "side"), [(5, -1), (9, 1)])
def test_a_narrow_window_gives_its_nearest_edge(start, side):
    model = {"variables": {"x": start}, "stress": "abs(x - 7.1)", "strength": normal(0.03, 0.01)}
    with pytest.warns(ModelWarning, match="Several values"):
        found = ugf.solve(model, "variables.x", reliability=0.5)
    assert found == pytest.approx(7.1 + side * 0.03)
    assert ugf.solve(model, "variables.x", reliability=0.5, between=(7.1, 0)) == pytest.approx(7.07)


def test_the_error_of_discretisation_is_told():
    with pytest.warns(ModelWarning) as caught:
        ugf.solve(part() | {"discretize": {"bins": 4, "sigmas": 2}}, "strength.mean", reliability=0.99)
    assert any("may be below 0.99" in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("key", "options", "message"),
    [
        # Φ(50 / 50) and Φ(50 / 25)
        ("strength.sd", {"reliability": 0.99, "between": (25, 50)}, r"no value .* 0.84134 .* to 0.97725"),
        ("strength.sd", {"reliability": 0.4}, "every value tried meets"),
        ("strength.sd", {"reliability": 0.9, "between": (-2, -1)}, "more than 0"),
        ("strength.sd", {"reliability": 0.9, "between": (1, 1)}, "two different"),
        ("strength.sd", {"reliability": 1}, "below 1"),
        ("strength.sd", {"reliability": "high"}, "below 1"),
        ("strength.men", {"reliability": 0.9}, "Did you mean 'mean'"),
    ],
)
def test_refusals(key, options, message):
    with pytest.raises(ModelError, match=message):
        ugf.solve(part(), key, **options)
