"""One contract for every family. A new family adds its formula and examples to `REFERENCES`."""

import pickle

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

from ugf import ModelError, dist
from ugf.dist.base import Distribution
from ugf.dist.registry import DISTRIBUTIONS, build_distribution
from ugf.numerics.ranks import Rank

# For each family: its cdf by definition, the same in scipy.stats, and parameters in the first form.
REFERENCES = {
    "normal": (lambda x, m, s: mp.ncdf((x - m) / s), stats.norm, [(120, 10), (-3e-9, 1e-12)]),
    "lognormal": (
        lambda x, m, s: mp.ncdf((mp.log(x) - m) / s),
        lambda m, s: stats.lognorm(s, scale=np.exp(m)),
        [(5, 0.1), (-2, 3)],
    ),
    "weibull": (
        lambda x, k, s, at: -mp.expm1(-(((x - at) / s) ** k)),
        lambda k, s, at: stats.weibull_min(k, at, s),
        [(6, 110, 0), (0.4, 2, 0), (1, 3, -5), (150, 1, 0)],
    ),
    "exponential": (
        lambda x, r, at: -mp.expm1(-r * (x - at)),
        lambda r, at: stats.expon(at, 1 / r),
        [(3, 0), (1e-6, 50)],
    ),
    "gamma": (
        lambda x, k, s, at: mp.gammainc(k, 0, (x - at) / s, regularized=True),
        lambda k, s, at: stats.gamma(k, at, s),
        [(2, 3, 0), (0.25, 1, 0), (40, 0.5, 7)],
    ),
    "gumbel": (lambda x, at, s: mp.exp(-mp.exp((at - x) / s)), stats.gumbel_r, [(7e4, 4e3), (0, 1)]),
    "uniform": (lambda x, a, b: (x - a) / (b - a), lambda a, b: stats.uniform(a, b - a), [(0, 3), (-7, 0)]),
    "cauchy": (lambda x, at, s: 0.5 + mp.atan((x - at) / s) / mp.pi, stats.cauchy, [(0, 1), (40, 0.01)]),
    "rayleigh": (
        lambda x, r, at: -mp.expm1(-r * (x - at) ** 2),
        lambda r, at: stats.rayleigh(at, (2 * r) ** -0.5),
        [(0.2, 0), (5, 1)],
    ),
    "generalized_exponential": (
        lambda x, k, r: (-mp.expm1(-r * x)) ** k,
        lambda k, r: stats.exponweib(k, 1, scale=1 / r),
        [(2.5, 0.1), (0.5, 4), (1, 1)],
    ),
    "modified_weibull": (
        lambda x, a, b, lam: -mp.expm1(-a * x**b * mp.exp(lam * x)),
        None,
        [(0.5, 1.5, 0.2), (1e-4, 0.6, 3), (2, 2, 0)],
    ),
}
EXAMPLES = [(name, values) for name in DISTRIBUTIONS for values in REFERENCES[name][2]]
every_example = pytest.mark.parametrize(("name", "values"), EXAMPLES, ids=str)


def made(name, values):
    return build_distribution(name, dict(zip(DISTRIBUTIONS[name]._forms[0], values, strict=True)))


def close(expected, rel):
    return pytest.approx(expected, rel=rel, abs=0)


@every_example
@pytest.mark.parametrize("upper", [False, True])
def test_tails_quantiles_and_density_against_the_definition(name, values, upper):
    family = made(name, values)

    def tail(x):
        x = mp.mpf(x)
        low, high = family.support()
        below = 0 if x <= low else 1 if x >= high else REFERENCES[name][0](x, *map(mp.mpf, values))
        return 1 - below if upper else below

    with mp.workdps(360):
        for level in 1e-300, 1e-20, 1e-4, 0.3:
            x = family.isf(level) if upper else family.ppf(level)
            step = 1e-12 * abs(x) + 1e-300
            assert min(tail(x - step), tail(x + step)) <= level <= max(tail(x - step), tail(x + step))
            assert (family.sf(x) if upper else family.cdf(x)) == close(float(tail(x)), 1e-11)
            if x not in family.support():
                step = abs(mp.mpf(x)) * 1e-25
                slope = abs(tail(x + step) - tail(x - step)) / (2 * step)
                assert family._log_pdf(x) == pytest.approx(float(mp.log(slope)), abs=1e-10)


@every_example
def test_moments(name, values):
    family, (cdf, peer, _) = made(name, values), REFERENCES[name]
    if peer:
        mean, sd = peer(*values).mean(), peer(*values).std()
    else:
        mean = mp.quad(lambda x: 1 - cdf(x, *values), [0, 1, 2, 3, 4, 6, 20])
        sd = mp.sqrt(mp.quad(lambda x: 2 * x * (1 - cdf(x, *values)), [0, 1, 2, 3, 4, 6, 20]) - mean**2)
    if np.isnan(float(mean)):
        for moment in family.mean, family.std:
            with pytest.raises(ModelError, match="has no"):
                moment()
    else:
        assert (family.mean(), family.std()) == close((float(mean), float(sd)), 1e-8)


@every_example
def test_ends_and_beyond_are_quiet(name, values):
    family = made(name, values)
    low, high = family.support()
    x = [-np.inf, low - 1, low, high, high + 1, np.inf]
    assert family.cdf(x).tolist() == [0, 0, 0, 1, 1, 1]
    assert family.sf(x).tolist() == [1, 1, 1, 0, 0, 0]
    assert not family.pdf([-np.inf, low - 1, high + 1, np.inf, 1e308, -1e308]).any()
    assert family.ppf([0, 1]).tolist() == family.isf([1, 0]).tolist() == [low, high]


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_array_parameters_are_many_models(name):
    rows = REFERENCES[name][2]
    many = pickle.loads(pickle.dumps(made(name, np.transpose(rows))))
    levels = np.array([[0.01], [0.6]])
    x = many.ppf(levels)
    for at, row in enumerate(rows):
        for one in made(name, row), many._pick(at, many._shape):
            assert one.ppf(levels[:, 0]) == close(x[:, at], 1e-14)
            assert one.pdf(x[:, at]) == close(many.pdf(x)[:, at], 1e-12)
    draws = many.sample(2000, rng=1)
    assert draws.shape == (2000, len(rows))
    assert stats.kstest(many.cdf(draws).ravel(), "uniform").pvalue > 1e-3


@pytest.mark.parametrize("name", ["lognormal", "gumbel"])
def test_stated_by_mean_and_sd(name):
    peer = REFERENCES[name][1](*build_distribution(name, {"mean": 300, "sd": 30})._parameters.values())
    assert (peer.mean(), peer.std()) == close((300, 30), 1e-12)


def test_the_mean_of_a_shifted_exponential_is_that_of_the_quantity():
    assert dist.exponential(mean=5, location=1).sf(9) == close(np.exp(-2), 1e-14)


def test_moments_where_the_textbook_formula_cancels():
    with mp.workdps(50):
        t = mp.mpf(1e-7)
        weibull = mp.sqrt(mp.gamma(1 + 2 * t) - mp.gamma(1 + t) ** 2)
        small = mp.harmonic(t), mp.sqrt(mp.psi(1, 1) - mp.psi(1, 1 + t))
    assert dist.weibull(shape=1e7, scale=1).std() == close(float(weibull), 1e-12)
    family = dist.generalized_exponential(shape=1e-7, rate=1)
    assert (family.mean(), family.std()) == close(tuple(map(float, small)), 1e-12)


@pytest.mark.parametrize("shape", [2e5, 1e7])
@pytest.mark.parametrize("score", [-30, -5])
def test_the_lower_tail_of_a_narrow_gamma(shape, score):
    x = shape + score * shape**0.5
    with mp.workdps(30):
        a, t = mp.mpf(shape), mp.mpf(x)
        exact = float(mp.exp(a * mp.log(t) - t - mp.loggamma(a + 1)) * mp.hyp1f1(1, a + 1, t, maxterms=10**6))
    assert dist.gamma(shape=shape, scale=1).cdf(x) == close(exact, 1e-10)
    assert dist.gamma(shape=shape, scale=1).ppf(exact) == close(x, 1e-13)


def test_a_family_may_give_only_its_tails():
    class Logistic(Distribution):
        _family, _forms = "logistic", dist.cauchy._forms

        def _rank(self, x):
            t = (x - self._parameters["location"]) / self._parameters["scale"]
            return Rank(1 / (1 + np.exp(-t)), 1 / (1 + np.exp(t)))

    family, peer = Logistic(location=[-3, 50], scale=2), stats.logistic([-3, 50], 2)
    assert family.ppf(1e-200) == close(peer.ppf(1e-200), 1e-14)
    assert family.isf(1e-30) == close(peer.isf(1e-30), 1e-14)
    assert family.mean() == close(peer.mean(), 1e-10)
    assert family.std() == close(peer.std(), 1e-10)


def test_parameters_are_copied():
    means = np.array([1.0, 2.0])
    family = dist.normal(mean=means, sd=1)
    means[:] = family.mean()[:] = 0
    assert repr(family) == "normal(mean=[1, 2], sd=1)"


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: dist.normal(1, 2), "by name"),
        (lambda: dist.normal(mean=1), "needs sd"),
        (lambda: dist.normal(maen=1, sd=1), "Did you mean 'mean'"),
        (lambda: dist.normal(mean=1, sd=-1), "sd of normal must be .* not -1"),
        (lambda: dist.normal(mean=[1, 2], sd=[1, 2, 3]), "matching lengths"),
        (lambda: dist.lognormal(mean=1, sigma=1), "mean and sigma together"),
        (lambda: dist.exponential(mean=1, location=2), "mean − location"),
        (lambda: dist.uniform(low=2, high=2), "high − low"),
        (lambda: dist.normal(mean=0, sd=1).ppf(1.5), "q must be"),
        (lambda: dist.normal(mean=0, sd=1).cdf(np.nan), "NaN"),
        (lambda: dist.normal(mean=0, sd=1).sample(-1), "size"),
        (lambda: dist.normal(mean=0, sd=1).sample(10**12), "limit"),
        (lambda: build_distribution("Wiebull", {}), "Did you mean 'weibull'"),
        (lambda: build_distribution("NORMAL", {"self": 1}), "normal has no parameter 'self'"),
    ],
)
def test_bad_input(action, message):
    with pytest.raises(ModelError, match=message):
        action()


@pytest.mark.parametrize("shape", [0.1, 0.5, 1, 3.6, 40, 500])
def test_a_weibull_is_found_from_its_mean_and_sd(shape):
    known = stats.weibull_min(shape, scale=7)
    found = dist.weibull(mean=known.mean(), sd=known.std())
    assert found.ppf([0.001, 0.9]) == pytest.approx(known.ppf([0.001, 0.9]), rel=1e-9, abs=0)
