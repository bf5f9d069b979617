"""The table of errors in the manual is what its script prints, and the script's true answers are right."""

import runpy
from pathlib import Path
from statistics import NormalDist

import mpmath
import pytest

ROOT = Path(__file__).resolve().parents[2]
SCRIPT = runpy.run_path(str(ROOT / "benchmarks" / "discretization_error.py"))


@pytest.mark.slow
def test_the_manual_has_the_table():
    assert "\n".join(SCRIPT["table"]()) in (ROOT / "docs" / "discretization.md").read_text(encoding="utf-8")


def test_the_true_answers():
    def bolts(z):  # z is the reduced Gumbel variate
        load = 70 + 6 * mpmath.sqrt(6) / mpmath.pi * (z - mpmath.euler)
        fails = -mpmath.expm1(-((load / 160) ** 12))
        return mpmath.exp(-z - mpmath.exp(-z)) * fails**2 * (6 - 8 * fails + 3 * fails**2)

    phi = NormalDist().cdf
    expected = [
        0.2 * phi(-5) + 0.6 * phi(-3) + 0.2 * phi(-1),
        float(mpmath.ncdf(-108 / 325**0.5)),
        float(mpmath.quad(bolts, range(-4, 61, 2))),
    ]
    found = [model.evaluate().failure for model in SCRIPT["problems"]().values()]
    assert found == pytest.approx(expected, rel=1e-10, abs=0)
