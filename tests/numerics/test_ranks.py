import mpmath
import numpy as np
import pytest

from ugf.numerics.ranks import from_hazard, from_score, to_hazard, to_score


@pytest.mark.parametrize("z", [-37.0, -8.5, -1.0, 0.0, 0.3, 9.0, 37.0])
def test_scores_keep_both_tails(z):
    rank = from_score(z)
    assert rank == pytest.approx((float(mpmath.ncdf(z)), float(mpmath.ncdf(-z))), rel=1e-12, abs=0)
    assert to_score(rank) == pytest.approx(z, rel=1e-14)


def test_hazards_keep_both_tails():
    hazard = np.array([0, 1e-300, 1e-17, 0.7, 40, 690, np.inf])
    assert to_hazard(from_hazard(hazard)) == pytest.approx(hazard, rel=1e-14, abs=0)
