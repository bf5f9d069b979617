"""A strength that dips for a sliver of the stresses, against the normal mass of that sliver."""

import math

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
