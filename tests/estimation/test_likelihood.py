import numpy as np
import pytest
from scipy import stats

from ugf import copulas
from ugf.estimation.likelihood import copula_log_likelihoods
from ugf.numerics.ranks import from_score


@pytest.mark.parametrize("df", [0.5, 1, 4, 99, 101, 5000])
@pytest.mark.parametrize("rho", [-0.99, 0.3])
def test_the_student_density_of_many_pairs_is_scipy_s(rho, df):
    scores = np.random.default_rng(1).uniform(-7, 7, (2, 1000))
    points = np.copysign(stats.t.ppf(stats.norm.cdf(-np.abs(scores)), df), scores)
    expected = stats.multivariate_t([0, 0], [[1, rho], [rho, 1]], df).logpdf(points.T)
    expected -= stats.t.logpdf(points, df).sum(axis=0)
    flags = np.zeros((1, 1000), dtype=bool)
    terms = copula_log_likelihoods(
        copulas.Student(rho=rho, df=df), *map(from_score, scores[:, None]), flags, flags
    )
    assert terms[0] == pytest.approx(expected, rel=1e-9, abs=1e-9)
