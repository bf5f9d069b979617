"""What is taken for a function of the stress, and what is not."""

from functools import partial

import numpy as np
import pytest
from scipy import interpolate, stats
from scipy.special import ndtr

from ugf import Component, ModelError, ModelWarning, StressStrength, dist

KDE = stats.gaussian_kde([290, 300, 310, 305, 295])
MAKERS = [StressStrength, partial(Component, "part")]


@pytest.mark.parametrize("make", MAKERS)
@pytest.mark.parametrize(
    "strength",
    [KDE, KDE.evaluate, stats.norm(300, 10).pdf, stats.norm(300, 10).sf, dist.normal(mean=300, sd=10).cdf],
)
def test_a_density_or_a_cdf_is_refused(make, strength):
    with pytest.raises(ModelError, match="describes a distribution"):
        make(stress=200, strength=strength)


@pytest.mark.parametrize("make", MAKERS)
def test_a_function_that_wraps_a_density_warns(make):
    with pytest.warns(ModelWarning, match="looks like a probability or a density"):
        make(stress=295, strength=lambda s: KDE(s))


@pytest.mark.parametrize("make", MAKERS)
def test_a_function_that_draws_is_refused(make):
    rng = np.random.default_rng(1)
    with pytest.raises(ModelError, match="must not draw random numbers"):
        make(stress=200, strength=lambda s: rng.normal(500 - s, 10))


@pytest.mark.parametrize("make", MAKERS)
@pytest.mark.parametrize(
    "strength", [np.poly1d([-1, 220]), interpolate.CubicSpline([0, 110, 220], [220, 110, 0])]
)
def test_a_fitted_curve_is_a_function_of_the_stress(make, strength):
    assert make(stress=dist.normal(mean=100, sd=10), strength=strength).evaluate().failure == pytest.approx(
        ndtr(-1)
    )
