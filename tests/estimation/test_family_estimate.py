"""Awkward synthetic samples, against `scipy.optimize` on the likelihood of `scipy.stats`."""

import numpy as np
import pytest
from scipy import optimize, stats

import ugf

pytestmark = pytest.mark.filterwarnings("ignore:.*(observed values|orders of magnitude)")
PEERS = {
    "cauchy": lambda location, scale: (stats.cauchy, location, scale),
    "normal": lambda mean, sd: (stats.norm, mean, sd),
    "gumbel": lambda location, scale: (stats.gumbel_r, location, scale),
    "lognormal": lambda mu, sigma: (stats.lognorm, sigma, 0, np.exp(mu)),
    "weibull": lambda shape, scale: (stats.weibull_min, shape, 0, scale),
    "gamma": lambda shape, scale: (stats.gamma, shape, 0, scale),
    "exponential": lambda rate: (stats.expon, 0, 1 / rate),
    "rayleigh": lambda rate: (stats.rayleigh, 0, np.abs(2 * rate) ** -0.5),
}
NORMAL = np.random.default_rng(1).normal(size=30)
SAMPLES = {
    "tied in the middle": ([140, 160, 120, 120, 120, 140, 140, 140, 140, 200, 160, 200], np.inf),
    "tied at the limit": ([184.9, 190, 190, 143.5, 161.2, 127.4, 140.8, 190], 184.9),
    "mostly censored": (1000 + NORMAL, 999.4),
    "one far survivor": ([*np.exp(NORMAL), 5000], 4000),
}


def strength_parameters(values, name, **options):
    fit = ugf.fit(stress=np.arange(10), strength=values, margins=("normal", name), **options)
    return fit.parameters["strength"]


@pytest.mark.parametrize("name", PEERS)
@pytest.mark.parametrize(("sample", "unit"), list(zip(SAMPLES, [1, 1, 1e-6, 1e7], strict=True)))
def test_no_nearby_point_has_a_higher_likelihood(name, sample, unit):
    values, limit = SAMPLES[sample]
    x, flags = np.minimum(values, limit) * unit, np.greater(values, limit)
    fitted = list(strength_parameters(x, name, censored={"strength": flags}).values())
    fitted = np.array(fitted[: PEERS[name].__code__.co_argcount])

    def loss(factors):
        peer, *parameters = PEERS[name](*fitted * np.exp(factors))
        with np.errstate(all="ignore"):
            return -peer.logpdf(x[~flags], *parameters).sum() - peer.logsf(x[flags], *parameters).sum()

    start = np.zeros(len(fitted))
    assert loss(start) < optimize.minimize(loss, start, method="Nelder-Mead").fun + 1e-6


@pytest.mark.parametrize("rng", range(10))
def test_a_cauchy_location_takes_the_highest_of_many_peaks(rng):
    x = np.random.default_rng(rng).normal(size=12) * 20
    location = strength_parameters(x, "cauchy", fixed={"strength.scale": 1})["location"]
    heights = stats.cauchy.logpdf(x, np.append(location, np.linspace(-60, 60, 12001))[:, None]).sum(axis=1)
    assert heights[0] > heights.max() - 1e-6


def test_a_cauchy_sample_that_is_mostly_one_value_has_no_maximum():
    with pytest.raises(ugf.ModelError, match="converge"):
        strength_parameters([5] * 8 + [1, 2, 9], "cauchy")
