"""Estimates against closed forms, SciPy's fits and plain optimisation."""

import numpy as np
import pytest
from scipy import optimize, stats

import ugf
from ugf import StressStrength, copulas, dist
from ugf.copulas.registry import COPULAS
from ugf.dist.registry import DISTRIBUTIONS as MARGINS

TRUE_MARGINS = {
    "normal": {"mean": -10, "sd": 2},
    "lognormal": {"mu": 1, "sigma": 2},
    "weibull": {"shape": 12, "scale": 3},
    "exponential": {"rate": 2},
    "gamma": {"shape": 400, "scale": 0.01},
    "gumbel": {"location": 5, "scale": 1},
    "uniform": {"low": 1, "high": 3},
    "cauchy": {"location": 3, "scale": 1},
    "rayleigh": {"rate": 2},
    "generalized_exponential": {"shape": 1e4, "rate": 2},
    "modified_weibull": {"a": 0.5, "b": 1.5, "lam": 2},
}
TRUE_COPULAS = {
    "amh": {"theta": 0.7},
    "clayton": {"theta": -0.25},
    "fgm": {"theta": 0.6},
    "frank": {"theta": -8},
    "gaussian": {"rho": 0.99},
    "gumbel": {"theta": 2},
    "gumbel_barnett": {"theta": 0.6},
    "huang_kotz": {"theta": 0.4, "p": 2},
    "iterated_fgm": {"alpha": 0.5, "beta": 0.5},
    "joe": {"theta": 3},
    "lai_xie": {"theta": 2, "a": 2, "b": 1},
    "student": {"rho": 0.5, "df": 4},
}


def pairs(copula, size=200, rng=3):
    stress, strength = dist.weibull(shape=2, scale=1), dist.weibull(shape=3, scale=2)
    return StressStrength(stress=stress, strength=strength, copula=copula).sample(size, rng)


X, Y = pairs(copulas.Clayton(theta=2), 80)


def least(function, start):
    options = {"xatol": 1e-7, "fatol": 1e-11, "maxfev": 5000}
    return optimize.minimize(function, start, method="Nelder-Mead", options=options)


def flat(fit):
    return [value for own in fit.parameters.values() for key, value in own.items() if key != "location"]


def weibull_cdf(x, shape, scale):
    return 1 - np.exp(-((x / scale) ** shape))


def clayton_likelihood(parameters, x, y, beyond_x=False, beyond_y=False):
    k, a, m, b, theta = parameters
    u, v = weibull_cdf(x, k, a), weibull_cdf(y, m, b)
    f, g = k / a * (x / a) ** (k - 1) * (1 - u), m / b * (y / b) ** (m - 1) * (1 - v)
    total = u**-theta + v**-theta - 1
    both = f * g * (1 + theta) * (u * v) ** (-theta - 1) * total ** (-2 - 1 / theta)
    only_x, only_y = (1 - w ** (-theta - 1) * total ** (-1 - 1 / theta) for w in (u, v))
    neither = 1 - u - v + total ** (-1 / theta)
    terms = np.where(beyond_x, np.where(beyond_y, neither, g * only_y), np.where(beyond_y, f * only_x, both))
    return np.log(terms).sum()


def test_every_family_is_covered():
    assert TRUE_MARGINS.keys() == MARGINS.keys()
    assert TRUE_COPULAS.keys() == {name for name, family in COPULAS.items() if family._forms[0]}


@pytest.mark.parametrize("method", ["mle", "lse", "mps"])
@pytest.mark.parametrize("name", TRUE_MARGINS)
@pytest.mark.filterwarnings("ignore:.*the nearest observation")
def test_any_family_in_any_units(name, method):
    true = MARGINS[name](**TRUE_MARGINS[name])
    x, y = true.sample(100, 1), true.sample(70, 2)
    plain, *scaled = (
        ugf.fit(stress=x * unit, strength=y * unit, margins=name, method=method) for unit in (1, 1e8, 1e-9)
    )
    assert np.abs(plain.model.stress.cdf(x) - true.cdf(x)).max() < 0.1
    for fit, unit in zip(scaled, (1e8, 1e-9), strict=True):
        assert fit.model.stress.cdf(x * unit) == pytest.approx(plain.model.stress.cdf(x), abs=1e-5)
    if method == "mle":
        assert plain.log_likelihood > np.log(true.pdf(x)).sum() + np.log(true.pdf(y)).sum()


@pytest.mark.parametrize(
    ("name", "peer", "known"),
    [
        ("weibull", stats.weibull_min, {"floc": 0}),
        ("gamma", stats.gamma, {"floc": 0}),
        ("lognormal", stats.lognorm, {"floc": 0}),
        ("gumbel", stats.gumbel_r, {}),
        ("cauchy", stats.cauchy, {}),
    ],
)
def test_against_scipy(name, peer, known):
    fit = ugf.fit(stress=X, strength=Y, margins=(name, "normal"))
    assert fit.model.stress.cdf(X) == pytest.approx(peer.cdf(X, *peer.fit(X, **known)), abs=1e-4)
    assert fit.parameters["strength"] == pytest.approx({"mean": Y.mean(), "sd": Y.std()}, rel=1e-6)


@pytest.mark.parametrize("name", TRUE_COPULAS)
@pytest.mark.filterwarnings("ignore:.*boundary of its range")
def test_any_copula_beats_the_truth(name):
    true = COPULAS[name](**TRUE_COPULAS[name])
    x, y = pairs(true)
    fit = ugf.fit(stress=x, strength=y, margins="weibull", copula=name)
    u, v = weibull_cdf(x, 2, 1), weibull_cdf(y, 3, 2)
    margins = stats.weibull_min.logpdf(x, 2) + stats.weibull_min.logpdf(y, 3, scale=2)
    assert 0 < fit.log_likelihood - (margins + np.log(true.pdf(u, v))).sum() < 12


@pytest.mark.parametrize("limits", [(np.inf, np.inf), (1.2, 2.0)])
def test_joint_likelihood_with_and_without_censoring(limits):
    flags = {"stress": limits[0] < X, "strength": limits[1] < Y}
    x, y = np.minimum(X, limits[0]), np.minimum(Y, limits[1])
    fit = ugf.fit(stress=x, strength=y, margins="weibull", copula="clayton", censored=flags)
    best = least(lambda p: -clayton_likelihood(p, x, y, *flags.values()), [2, 1, 3, 2, 2])
    assert flat(fit) == pytest.approx(best.x, rel=1e-5)
    assert [fit.aic, fit.bic] == pytest.approx([2 * best.fun + 10, 2 * best.fun + 5 * np.log(80)])


def test_two_step_and_moments():
    two, moments = (
        flat(ugf.fit(stress=X, strength=Y, margins="weibull", copula="clayton", method=method))
        for method in ("two_step", "moments")
    )
    assert two[:4] == pytest.approx(flat(ugf.fit(stress=X, strength=Y, margins="weibull")))
    assert two[4] == pytest.approx(
        least(lambda p: -clayton_likelihood([*two[:4], *p], X, Y), [2]).x[0], rel=1e-5
    )
    tau = stats.kendalltau(X, Y).statistic
    theta = 2 * tau / (1 - tau)
    margins = least(lambda p: -clayton_likelihood([*p, theta], X, Y), [2, 1, 3, 2]).x
    assert moments == pytest.approx([*margins, theta], rel=1e-5)


@pytest.mark.parametrize("rng", range(4))
@pytest.mark.filterwarnings("ignore:.*boundary of its range")
def test_iterated_fgm_takes_the_closest_admissible_pair(rng):
    x, y = pairs(copulas.IteratedFGM(alpha=0.5, beta=0.5), 100, rng)
    with pytest.warns(ugf.ModelWarning, match="barely separable"):
        fit = ugf.fit(stress=x, strength=y, margins="weibull", copula="iterated_fgm", method="moments")
    tau, blomqvist = stats.kendalltau(x, y).statistic, np.sign((x - np.median(x)) * (y - np.median(y))).mean()

    def distance(a, b):
        return np.hypot(2 * a / 9 + b / 18 + a * b / 450 - tau, a / 4 + b / 16 - blomqvist)

    a = np.linspace(-1, 1, 401)
    b = np.linspace(-1 - a, (3 - a + np.sqrt(9 - 6 * a - 3 * a * a)) / 2, 401)
    assert (
        distance(**dict(zip("ab", fit.parameters["copula"].values(), strict=True)))
        <= distance(a, b).min() + 1e-8
    )


@pytest.mark.parametrize("method", ["lse", "wlse", "mps"])
def test_distance_methods_with_ties(method):
    x, size = np.round(X, 1) + 0.1, len(X)
    place, ordered = stats.rankdata(x), np.sort(x)

    def weights(i):
        return 1 / (i * (size - i + 1)) * size if method == "wlse" else 1

    def squares(p):
        return (weights(place) * (weibull_cdf(x, *p) - (place - 0.3) / (size + 0.4)) ** 2).sum()

    def spacings(p):
        gaps = np.diff([0, *weibull_cdf(ordered, *p), 1])
        density = stats.weibull_min.pdf([*ordered, 1], p[0], scale=p[1])
        return -np.log(np.where(gaps > 0, gaps, density)).sum()

    found = flat(ugf.fit(stress=x, strength=Y, margins="weibull", copula="clayton", method=method))
    assert found[:2] == pytest.approx(least(spacings if method == "mps" else squares, [2, 1]).x, rel=1e-5)
    u, v = weibull_cdf(x, *found[:2]), weibull_cdf(Y, *found[2:4])
    below = ((x <= x[:, None]) & (Y[:, None] >= Y)).sum(axis=1)

    def joint(p):
        if method == "mps":
            return -clayton_likelihood([*found[:4], *p], x, Y)
        return (weights(below) * ((u ** -p[0] + v ** -p[0] - 1) ** (-1 / p[0]) - below / size) ** 2).sum()

    assert found[4] == pytest.approx(least(joint, [2]).x[0], rel=1e-4)


def test_fixed_free_and_censored_have_their_closed_forms():
    flags = Y > 2
    fit = ugf.fit(
        stress=X,
        strength=np.minimum(Y, 2),
        margins=("weibull", "exponential"),
        fixed={"stress.shape": 2},
        censored={"strength": flags},
    )
    assert fit.parameters["stress"] == pytest.approx(
        {"shape": 2, "scale": np.mean(X**2) ** 0.5, "location": 0}
    )
    assert fit.parameters["strength"]["rate"] == pytest.approx((~flags).sum() / np.minimum(Y, 2).sum())
    with pytest.warns(ugf.ModelWarning, match="nearest observation"):
        fit = ugf.fit(stress=X, strength=Y, margins=("uniform", "exponential"), free=["strength.location"])
    assert fit.parameters["stress"] == {"low": X.min(), "high": X.max()}
    assert fit.parameters["strength"] == pytest.approx(
        {"rate": 1 / (Y.mean() - Y.min()), "location": Y.min()}
    )


def test_a_parameter_of_another_form_and_a_rotation_can_be_fixed():
    fixed = {"stress.mean": -1, "copula.rotation": 90}
    fit = ugf.fit(stress=-X, strength=Y, margins=("gumbel", "weibull"), copula="clayton", fixed=fixed)
    assert fit.model.stress.mean() == pytest.approx(-1)
    assert fit.model.copula.kendall_tau() < -0.3


@pytest.mark.parametrize("name", ["gamma", "lognormal"])
def test_data_that_barely_vary_fit_as_normal_ones_do(name):
    fitted = ugf.fit(stress=X + 1e4, strength=Y + 1e4, margins=name).model.stress
    assert [fitted.mean() - 1e4, fitted.std()] == pytest.approx([X.mean(), X.std()], rel=1e-4)


def test_a_free_location():
    y = dist.weibull(shape=3, scale=2, location=100).sample(100, 1)
    fit = ugf.fit(stress=40 * X, strength=y, margins="weibull", free=["strength.location"])
    shape, location, scale = stats.weibull_min.fit(y, 3, loc=100, scale=2)
    assert list(fit.parameters["strength"].values()) == pytest.approx([shape, scale, location], rel=1e-3)


def test_empirical_margins():
    fit = ugf.fit(stress=X, strength=Y[:50], margins="empirical")
    assert fit.model.evaluate().reliability == pytest.approx((Y[:50] > X[:, None]).mean())
    assert fit.aic is None
    flags = (np.arange(80) % 3 == 0) & (Y.max() > Y)
    fit = ugf.fit(stress=X, strength=Y, margins="empirical", censored={"strength": flags})
    expected = stats.ecdf(stats.CensoredData.right_censored(Y, flags)).sf.evaluate(X)
    assert fit.model.strength.sf(X) == pytest.approx(expected)
    fit = ugf.fit(stress=X, strength=Y, margins="empirical", copula="gaussian")
    u, v = (stats.rankdata(values) / 81 for values in (X, Y))
    best = least(lambda p: -np.log(copulas.Gaussian(rho=p[0]).pdf(u, v)).sum(), [0.6]).x[0]
    assert fit.parameters["copula"]["rho"] == pytest.approx(best, rel=1e-5)
