"""Dips and windows far narrower than any grid, in parts and in systems, against SciPy's quadrature."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import ndtr

import ugf

WIND = {"distribution": "normal", "mean": 100, "sd": 10}
UNIT = {"distribution": "normal", "mean": 0, "sd": 1}
DIP = "(200 - 120 / (1 + ((stress - 127.53) / 0.001)**2))"


def dip(s):
    return 200 - 120 / (1 + ((s - 127.53) / 0.001) ** 2)


def lognormal(s, mean, sd):
    variance = np.log1p((sd / mean) ** 2)
    return ndtr((np.log(s / mean) + variance / 2) / np.sqrt(variance))


STRENGTHS = {
    "normal": ({"mean": DIP, "sd": 3}, lambda s: ndtr((s - dip(s)) / 3)),
    "lognormal": ({"mean": DIP, "sd": 3}, lambda s: lognormal(s, dip(s), 3)),
    "weibull": (
        {"scale": DIP, "shape": "30 + stress / 10"},
        lambda s: -np.expm1(-((s / dip(s)) ** (30 + s / 10))),
    ),
    "gumbel": ({"location": DIP, "scale": 9}, lambda s: np.exp(-np.exp((dip(s) - s) / 9))),
    "uniform": ({"low": DIP, "high": 600}, lambda s: np.clip((s - dip(s)) / (600 - dip(s)), 0, 1)),
    "exponential": (
        {"location": DIP, "mean": 250},
        lambda s: -np.expm1(-max(s - dip(s), 0) / (250 - dip(s))),
    ),
    "rayleigh": ({"location": DIP, "rate": 1e-3}, lambda s: -np.expm1(-1e-3 * max(s - dip(s), 0) ** 2)),
    "scipy.logistic": ({"loc": DIP, "scale": 2}, lambda s: 1 / (1 + np.exp((dip(s) - s) / 2))),
    "gamma": ({"shape": f"2 * {DIP}", "scale": 0.5}, lambda s: stats.gamma.cdf(s, 2 * dip(s), scale=0.5)),
}


def over_wind(function):
    near = 127.53 + np.outer([-1, 1], [*np.geomspace(1e-4, 10, 11), 0.001 * np.sqrt(120 / 72.47 - 1)]).ravel()
    edges = np.unique([20, 100, 160, 200, 230, *near])
    return sum(
        integrate.quad(
            lambda s: function(s) * np.exp(-((s - 100) ** 2) / 200), *ends, epsabs=1e-18, epsrel=1e-9
        )[0]
        for ends in pairwise(edges)
    ) / np.sqrt(200 * np.pi)


def bolts(strength, load=WIND):
    """Two in parallel under one load, so that neither is solved as a part."""
    bolt = {"stress": "w", "strength": strength, "count": 2}
    return ugf.load(
        {"variables": {"w": load}, "components": {"bolt": bolt}, "system": {"structure": "parallel"}}
    )


@pytest.mark.mostly_slow
@pytest.mark.parametrize("family", STRENGTHS)
def test_a_dip_in_any_family(family):
    parameters, chance = STRENGTHS[family]
    strength = {"distribution": family, **parameters}
    part, system = ugf.load({"stress": WIND, "strength": strength}), bolts(strength)
    for subject, truth in (part, over_wind(chance)), (system, over_wind(lambda s: chance(s) ** 2)):
        assert subject.evaluate().failure == pytest.approx(truth, rel=1e-6)
        fine = subject.discretize(tolerance=0.02)
        bracket = fine.bracket() if subject is part else fine.evaluate().bracket
        low, high = bracket.failure
        assert low <= truth <= high <= 1.021 * low
        assert ("assumes" if family == "gamma" else "proved") in bracket.method


def test_few_bins_hold_a_dip():
    strength, chance = {"distribution": "normal", **STRENGTHS["normal"][0]}, STRENGTHS["normal"][1]
    assert ugf.load({"stress": WIND, "strength": strength}).bracket(bins=6).failure[1] >= over_wind(chance)
    high = bolts(strength).discretize(bins=6).evaluate().bracket.failure[1]
    assert high >= over_wind(lambda s: chance(s) ** 2)


def test_a_python_function_states_its_assumption_in_a_system():
    load = ugf.Variable("w", ugf.dist.normal(mean=100, sd=10))
    bolt = ugf.Component("bolt", stress=load, strength=lambda s: np.where(abs(s - 103) < 1, 0, s + 1))
    bracket = bolt.discretize(tolerance=0.01).evaluate().bracket
    assert bracket.failure[0] <= ndtr(0.4) - ndtr(0.2) <= bracket.failure[1]
    assert "assumes" in bracket.method


def test_an_array_of_stresses_finds_the_dip():
    strength = ugf.load({"stress": WIND, "strength": "where(abs(stress - 112.37) < 1e-4, 0, 500)"}).strength
    means = np.array([100.0, 105, 120])
    found = ugf.StressStrength(stress=ugf.dist.normal(mean=means, sd=10), strength=strength).evaluate()
    assert found.failure == pytest.approx(2e-5 * stats.norm.pdf((112.37 - means) / 10), rel=1e-6)


@pytest.mark.parametrize("settings", [{"bins": 60}, {"tolerance": 0.02}])
@pytest.mark.parametrize(
    ("load", "frozen"),
    [
        ({"distribution": "lognormal", "mu": 4.6, "sigma": 0.27}, stats.lognorm(0.27, scale=np.exp(4.6))),
        ({"distribution": "weibull", "shape": 3, "scale": 100}, stats.weibull_min(3, scale=100)),
        ({"distribution": "uniform", "low": 0, "high": 170}, stats.uniform(0, 170)),
        (WIND, stats.norm(100, 10)),
    ],
)
def test_a_strength_that_is_undefined_at_the_end_of_the_support(load, frozen, settings):
    strength = {"distribution": "normal", "mean": "190 - 8 * log(stress)", "sd": "0.16 * stress"}
    truth = frozen.expect(
        lambda s: ndtr((s - 190 + 8 * np.log(s)) / (0.16 * s)) ** 2, lb=1, ub=900, points=[100, 170]
    )
    low, high = bolts(strength, load).discretize(**settings).evaluate().bracket.failure
    assert low <= truth <= high < 2 * low


WINDOW = ndtr(1.0001) - ndtr(0.9999)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stress", "strength", "outside"),
    [
        ("where(abs(v - 1) < 1e-4, 300, 100 + 10 * v)", 160, ndtr(-6)),
        ("where((v > 0.9999) * (v < 1.0001), 300, 100 + 10 * x)", 150, ndtr(-5)),
        ("where(abs(v - 1) < 1e-4, 300, 100) + 10 * x + 10 * y", 160, ndtr(-6 / np.sqrt(2))),
        ("where(abs(v - 1) < 1e-4, 300, 100 + 10 * x + x * y * 0)", "150 + 0 * y * v", ndtr(-5)),
        ("100 + 10 * x", "where(abs(v - 1) < 1e-4, 0, 150)", ndtr(-5)),
    ],
)
def test_a_narrow_window_of_one_variable(stress, strength, outside):
    used = {name: UNIT for name in "vxy" if name in f"{stress} {strength}"}
    part = {"stress": stress, "strength": strength}
    truth = WINDOW + (1 - WINDOW) * outside
    for model in part, {"components": {"a": part}, "system": {"structure": "series"}}:
        result = ugf.load({"variables": used, **model}).evaluate()
        assert abs(result.failure - truth) <= result.error + 1e-9 * truth < 0.02 * truth


def test_a_smooth_spike_in_a_term_that_is_composed():
    stress = "500 * exp(-((v - 1) / 1e-4)**2) + v + x + y"
    result = ugf.load({"variables": dict.fromkeys("vxy", UNIT), "stress": stress, "strength": 250}).evaluate()
    # The spike passes 249 within 1e-4 × √ln(500 / 249) of its middle. The other terms barely move that.
    assert result.failure == pytest.approx(WINDOW * np.sqrt(np.log(500 / 249)), rel=0.01)


def both_ways(stress, strength, **variables):
    part = {"stress": stress, "strength": strength}
    models = part, {"components": {"a": part}, "system": {"structure": "series"}}
    return [ugf.load({"variables": variables, **model}).evaluate() for model in models]


def test_a_pole_in_the_strength():
    # 14 + 0.001 / (s − 10.123) ≤ s from the lower root of a quadratic up to the pole.
    root = (24.123 - np.sqrt(3.877**2 + 0.004)) / 2
    load, strength = {"distribution": "uniform", "low": 8, "high": 12}, "14 + 0.001 / (stress - 10.123)"
    for result in [*both_ways(load, strength), bolts(strength, load).evaluate()]:
        assert result.failure == pytest.approx((10.123 - root) / 4, rel=1e-7)


@pytest.mark.parametrize(
    ("sd", "function"),
    [("0.16 * abs(stress)", lambda s: 0.16 * s), ("9 + 1 / stress**2", lambda s: 9 + s**-2)],
)
def test_a_strength_that_is_undefined_at_one_stress(sd, function):
    strength = {"distribution": "normal", "mean": 150, "sd": sd}
    part = ugf.load({"stress": WIND, "strength": strength})
    for subject, power in (part, 1), (bolts(strength), 2):
        truth = over_wind(lambda s, power=power: ndtr((s - 150) / function(s)) ** power)
        assert subject.evaluate().failure == pytest.approx(truth, rel=1e-7)
        assert subject.discretize(tolerance=0.01).evaluate().failure == pytest.approx(truth, rel=0.01)


def test_a_dip_under_a_stress_of_two_variables():
    strength = {"distribution": "normal", "mean": "where(abs(stress - 1.3) < 0.001, -50, 100)", "sd": 1}
    for result in both_ways("x + y", strength, x=UNIT, y=UNIT):
        assert (
            abs(result.failure - np.diff(ndtr(np.array([1.299, 1.301]) / np.sqrt(2)))[0])
            <= result.error
            < 1e-5
        )
    shared = {"a": {"stress": "x + y", "strength": strength, "count": 2}}
    with pytest.raises(ugf.LimitError, match="narrow dip"):
        ugf.run(
            {"variables": {"x": UNIT, "y": UNIT}, "components": shared, "system": {"structure": "series"}}
        )


def test_a_window_in_a_long_discrete_tail():
    load = {"distribution": "scipy.geom", "p": 1e-5}
    for result in both_ways(load, "where(abs(stress - 50000) < 200, 0, 1e9)"):
        assert result.failure == pytest.approx((1 - 1e-5) ** 49800 - (1 - 1e-5) ** 50199, rel=1e-8)
