"""Strengths that depend on the stress, against closed forms."""

import math
import pickle
from statistics import NormalDist

import pytest
from scipy.special import ndtr

import ugf

LOAD = {"distribution": "normal", "mean": 0, "sd": 1}
BELL = 1e-4 * math.sqrt(math.log(2))
DIPS = [
    ("where(abs(stress - 1.237) < 0.003, -10, 10)", 0.003),
    ("10 - 20 * (stress > 1.234) * (stress < 1.240)", 0.003),
    ("min(10, stress + 1e4 * (abs(stress - 1.237) - 0.001))", 0.001),
    ("stress + 1 - 2 * exp(-((stress - 1.237) / 1e-4)**2)", BELL),
    ({"distribution": "normal", "mean": "where((stress - 1.237)**2 < 1e-6, -20, 20)", "sd": 1}, 0.001),
]


@pytest.mark.parametrize(("strength", "half_width"), DIPS)
def test_a_part_and_a_component_find_the_dip(strength, half_width):
    exact = ndtr(1.237 + half_width) - ndtr(1.237 - half_width)
    part = {"stress": LOAD, "strength": strength}
    for model in (part, {"components": {"a": part}, "system": {"structure": "series"}}):
        assert ugf.load(model).evaluate().failure == pytest.approx(exact, rel=1e-7)
    low, high = ugf.load(part).bracket(tolerance=0.01).failure
    assert low <= exact <= high


PHI = NormalDist().cdf
TWICE = {"values": [100, 80, 100, 100], "probabilities": [0.1, 0.6, 0.3, 0]}


def as_part_and_component(part):
    return ugf.load(part), ugf.load({"components": {"a": part}, "system": {"structure": "series"}})


@pytest.mark.parametrize(
    ("strength", "failure"),
    [
        (
            {"distribution": "normal", "mean": [110, 130, 120, 0], "sd": "stress / 10"},
            0.1 * PHI(-1) + 0.6 * PHI(-50 / 8) + 0.3 * PHI(-2),
        ),
        (
            {"distribution": "normal", "mean": 200, "sd": [10, 10, 8, -1]},
            sum(p * math.erfc(z / math.sqrt(2)) / 2 for p, z in ((0.1, 10), (0.6, 12), (0.3, 12.5))),
        ),
        ({"distribution": "uniform", "low": [90, 90, 200, 0], "high": [110, 95, 210, 1]}, 0.05),
        ({"distribution": "scipy.bernoulli", "p": [0.9, 0.5, 0.8, 0], "loc": 100}, 0.1 * 0.1 + 0.3 * 0.2),
    ],
)
def test_a_level_typed_twice_mixes_its_distributions(strength, failure):
    for model in as_part_and_component({"stress": TWICE, "strength": strength}):
        assert pickle.loads(pickle.dumps(model)).evaluate().failure == pytest.approx(failure, rel=1e-9, abs=0)
    found = ugf.run({"stress": TWICE, "strength": strength}).to_dict()
    assert found["failure"] == pytest.approx(failure, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    "settings", [{"bins": 40}, {"bins": 40, "method": "centroid", "sigmas": 4}, {"tolerance": 1e-3}]
)
def test_a_mixture_is_discretised(settings):
    strength = {"distribution": "normal", "mean": [110, 130, 120, 0], "sd": 10}
    found = ugf.run({"stress": TWICE, "strength": strength, "discretize": settings}).to_dict()
    low, high = found["bracket"]["failure"]
    assert high - 0.02 < low <= 0.1 * PHI(-1) + 0.6 * PHI(-5) + 0.3 * PHI(-2) <= high


def test_the_moments_of_a_mixture():
    strength = {"distribution": "normal", "mean": [110, 130, 120, 0], "sd": 10}
    mixture = ugf.load({"stress": TWICE, "strength": strength}).strength(100)
    assert (mixture.mean(), mixture.std() ** 2) == pytest.approx((117.5, 100 + 100 * 0.25 * 0.75))
    assert mixture.pdf(115) == pytest.approx(NormalDist(0, 10).pdf(5))


LEVELS = {"values": [0, 1], "probabilities": [0.25, 0.75]}
STRANDS = {"distribution": "scipy.poisson_binom", "p": [0.9, 0.8]}


@pytest.mark.parametrize(
    ("stress", "strength", "failure"),
    [
        (0, STRANDS, 0.02),
        (STRANDS, 2, 0.72),
        (LEVELS, STRANDS, 0.25 * 0.02 + 0.75 * 0.28),
        (LEVELS, STRANDS | {"loc": "stress"}, 0.02),
        (LEVELS, STRANDS | {"loc": [0, 1]}, 0.02),
        (LEVELS, STRANDS | {"p": [[0.5], [0.9, 0.8]]}, 0.25 * 0.5 + 0.75 * 0.28),
        (LEVELS, {"distribution": "scipy.binom", "n": 2, "p": [0.9, 0.8]}, 0.25 * 0.01 + 0.75 * 0.36),
    ],
)
def test_a_parameter_that_is_itself_a_vector(stress, strength, failure):
    part = {"stress": stress, "strength": strength}
    for model in as_part_and_component(part):
        assert model.evaluate().failure == pytest.approx(failure)
    assert ugf.run(part).to_dict()["failure"] == pytest.approx(failure)
