import numpy as np
import pytest
from scipy import special, stats

from ugf import UGF, LimitError, ModelError, discretize, dist
from ugf.discretization.bins import edges, from_cuts, to_terms
from ugf.discretization.settings import METHODS, Settings

STANDARD = dist.normal(mean=0, sd=1)


def close(expected, rel=1e-12):
    return pytest.approx(expected, rel=rel, abs=0)


def test_the_strength_of_huang_and_an():
    # Their eq. 25, at a stress of 80.
    found = discretize(dist.normal(mean=130, sd=10), bins=6, sigmas=3, decimals=2)
    assert found.values.tolist() == [105, 115, 125, 135, 145, 155]
    assert found.probabilities == close([0.02, 0.14, 0.34, 0.34, 0.14, 0.02])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("mean", [0, 0.3, 1e-9, 7e8])
def test_the_middle_bin_ties_with_the_mean(method, mean):
    found = discretize(dist.normal(mean=mean, sd=mean / 7 or 1), bins=7, method=method)
    assert found.sf(mean) == close(found.probabilities[4:].sum())
    assert (-found).sf(-mean) == close(found.probabilities[:3].sum())


def test_decimal_values_are_exact():
    assert discretize(dist.normal(mean=0.3, sd=0.1), bins=3, sigmas=3).values.tolist() == [0.1, 0.3, 0.5]
    quantiles = discretize(dist.uniform(low=-1, high=1), bins=10, method="quantile")
    assert quantiles.values.tolist() == [k / 10 for k in range(-9, 10, 2)]


def test_both_tails_keep_their_digits():
    mass = discretize(STANDARD, bins=60, sigmas=30).probabilities
    assert mass[:2] == close([special.ndtr(-29), special.ndtr(-28) - special.ndtr(-29)])
    assert mass == close(mass[::-1])


def test_ranges():
    exponential = dist.exponential(rate=1)
    assert discretize(exponential, bins=4, sigmas=3).values.tolist() == [0.5, 1.5, 2.5, 3.5]
    assert discretize(dist.cauchy(location=0, scale=1), bins=2, tail=0.25).values == close([-0.5, 0.5])
    assert discretize(dist.uniform(low=0, high=8), bins=4).values.tolist() == [1, 3, 5, 7]
    assert discretize(dist.cauchy(location=0, scale=1), bins=101).probabilities.max() < 0.51
    assert discretize(STANDARD, bins=200).std() == close(1, 1e-3)


def test_quantiles_are_the_medians_of_equal_masses():
    found = discretize(stats.gamma(3), bins=5, method="quantile")
    assert found.values == close(stats.gamma(3).ppf([0.1, 0.3, 0.5, 0.7, 0.9]))
    assert found.probabilities == close([0.2] * 5)


def test_centroids_are_conditional_means():
    cuts = np.array([-np.inf, -8, -4, 0, 4, 8, np.inf])
    expected = stats.truncnorm(cuts[:-1], cuts[1:]).mean()
    assert discretize(STANDARD, bins=6, sigmas=12, method="centroid").values == close(expected, 1e-10)


@pytest.mark.parametrize("bins", [1, 7, 300])
@pytest.mark.parametrize(
    ("family", "mean"),
    [
        (dist.gamma(shape=0.05, scale=3), 0.15),
        (dist.lognormal(mu=0, sigma=3), np.exp(4.5)),
        (dist.normal(mean=1e9, sd=1), 1e9),
        (dist.weibull(shape=0.5, scale=1e-12), 2e-12),
        (stats.pareto(1.5), 3),
        (stats.rv_histogram(([1, 0, 3], [0, 1, 2, 3])), 2),
    ],
    ids=range(6),
)
def test_centroids_keep_the_mean(family, mean, bins):
    assert discretize(family, bins=bins, method="centroid").mean() == close(mean, 1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_levels_at_once_match_one_at_a_time(method):
    rng = np.random.default_rng(3)
    shapes, scales = rng.uniform(0.5, 9, 3), 10 ** rng.uniform(-6, 6, (2, 1))
    many = discretize(dist.weibull(shape=shapes, scale=scales), bins=9, method=method)
    assert many.shape == (2, 3)
    for row, column in np.ndindex(2, 3):
        one = discretize(dist.weibull(shape=shapes[column], scale=scales[row, 0]), bins=9, method=method)
        assert many[row, column].values == close(one.values, 1e-10)
        assert many[row, column].probabilities == close(one.probabilities, 1e-10)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("bins", [1, 12])
def test_the_sides_enclose_the_distribution(method, bins):
    family, settings = dist.gamma(shape=[0.5, 4], scale=2), Settings(bins=bins, method=method, decimals=1)
    low, high = (to_terms(family, settings, side) for side in ("low", "high"))
    assert low.values.shape == low.roundoff.shape == low.mass.shape == (bins, 2)
    assert (low.values[0] == 0).all() and (high.values[-1] == np.inf).all()
    assert np.array_equal(low.values[1:], edges(family, settings))
    for x in np.geomspace(1e-4, 80, 25):
        exact = stats.gamma([0.5, 4], scale=2).cdf(x)
        assert ((high.mass * (high.values <= x)).sum(axis=0) <= exact + 1e-15).all()
        assert ((low.mass * (low.values <= x)).sum(axis=0) >= exact - 1e-15).all()


def test_terms_from_given_cuts():
    terms = from_cuts(dist.uniform(low=0, high=[4, 8]), np.array([1.0, 6.0]))
    assert terms.mass.T.tolist() == [[0.25, 0.75, 0], [0.125, 0.625, 0.25]]
    assert terms.values.T.tolist() == [[0.5, 2.5, 4], [0.5, 3.5, 7]]


def test_what_is_discrete_stays_as_it_is():
    coin = UGF({0: 0.5, 1: 0.5})
    assert discretize(coin, bins=1) is coin


@pytest.mark.parametrize(
    ("family", "settings", "message"),
    [
        (STANDARD, {}, "give bins"),
        (STANDARD, {"bins": 0}, "whole number"),
        (STANDARD, {"bins": 2.5}, "whole number"),
        (STANDARD, {"bins": True}, "whole number"),
        (STANDARD, {"bins": 5, "sigmas": [1, 2]}, "one number"),
        (STANDARD, {"bins": 5, "tail": 0.5}, "less than 0.5"),
        (STANDARD, {"bins": 5, "sigmas": 3, "tail": 0.1}, "only one"),
        (STANDARD, {"bins": 5, "sigmas": 3, "method": "quantile"}, "no effect"),
        (STANDARD, {"bins": 5, "tolerance": 0.1}, "no effect"),
        (STANDARD, {"tolerance": 0.1}, "a part or a system"),
        (STANDARD, {"bins": 5, "method": "centriod"}, "Did you mean 'centroid'"),
        (STANDARD, {"bins": 500, "decimals": 1}, "every bin to 0"),
        (STANDARD, {"bins": 5, "sigmas": 1.7e308}, "largest number"),
        (dist.cauchy(location=0, scale=1), {"bins": 5, "sigmas": 3}, "tail instead"),
        (dist.cauchy(location=0, scale=1), {"bins": 5, "method": "centroid"}, "no centroids"),
        (stats.pareto(1.5), {"bins": 5, "sigmas": 3}, "tail instead"),
        (stats.pareto(1.005), {"bins": 5, "method": "centroid"}, "accurately"),
        (stats.t(1.005), {"bins": 4, "method": "centroid"}, "accurately"),  # the two losses keep the mean
    ],
)
def test_bad_settings(family, settings, message):
    with pytest.raises(ModelError, match=message):
        discretize(family, **settings)


def test_limits_come_before_memory():
    with pytest.raises(LimitError, match="bins"):
        discretize(STANDARD, bins=10**12)
    with pytest.raises(LimitError, match="bins times levels"):
        discretize(dist.normal(mean=np.zeros(10**5), sd=1), bins=10**6)


@pytest.mark.parametrize("bins", [1, 6, 7, 31])
@pytest.mark.parametrize(
    "family", [STANDARD, dist.uniform(low=-0.7, high=0.7), stats.t(5), stats.Logistic()], ids=range(4)
)
def test_centroids_are_symmetric_where_the_distribution_is(family, bins):
    values = discretize(family, bins=bins, method="centroid").values
    assert values.tolist() == (-values[::-1]).tolist()
