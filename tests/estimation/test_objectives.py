"""Each method on ties and zeros, against its definition. The data are synthetic."""

import numpy as np
import pytest
from scipy import optimize, stats

import ugf
from ugf import StressStrength, copulas, dist
from ugf.estimation.model_estimate import estimate_model
from ugf.estimation.samples import checked_sample
from ugf.estimation.specification import FIT_METHODS, ModelSpec, family_spec

PAIR = StressStrength(
    stress=dist.weibull(shape=2, scale=4),
    strength=dist.weibull(shape=3, scale=8),
    copula=copulas.Frank(theta=4),
)
X, Y = np.ceil(PAIR.sample(300, 1))


@pytest.mark.parametrize("method", FIT_METHODS)
def test_counts_give_what_a_term_for_each_observation_gives(method):
    """Ties are grouped only in a batch of one sample, so a batch of two copies is the plain computation."""
    labels = {"stress": "weibull", "strength": "gamma", "copula": "frank"}
    spec = ModelSpec({name: family_spec(name, label, {}) for name, label in labels.items()}, method)
    flags = (np.arange(300) % 7 == 0) & (method in ("mle", "two_step"))
    samples = {"stress": checked_sample("stress", X), "strength": checked_sample("strength", Y, flags)}
    grouped = estimate_model(spec, samples)
    plain = estimate_model(spec, {side: sample.pick([0, 0]) for side, sample in samples.items()})
    assert len(grouped.ties["copula"].counts) == len(set(zip(X, Y, flags, strict=True)))
    assert plain.ties["copula"].counts is None
    for name in labels:
        assert grouped.families[name].point[0] == pytest.approx(plain.families[name].point[0], abs=1e-5)


def test_tied_pairs_do_not_count_towards_the_limit_of_least_squares():
    x, y = np.tile(X, 200), np.tile(Y, 200)
    fit = ugf.fit(stress=x, strength=y, margins="weibull", copula="frank", method="lse")
    u, v = fit.model.stress.cdf(X), fit.model.strength.cdf(Y)
    below = ((X[:, None] >= X) & (Y[:, None] >= Y)).mean(axis=1)
    best = optimize.minimize_scalar(lambda t: ((copulas.Frank(theta=t).cdf(u, v) - below) ** 2).sum(), (2, 8))
    assert fit.parameters["copula"]["theta"] == pytest.approx(best.x, rel=1e-4)


def test_spacings_have_a_maximum_with_ties_at_a_free_location():
    values = np.arange(1.0, 9.0)
    counts = np.array([4000, 3000, 1500, 800, 400, 200, 70, 30])

    def loss(p):
        model = stats.weibull_min(p[0], p[2], p[1])
        spacings = np.log(np.diff([0, *model.cdf(values), 1]))
        return -spacings.sum() - (counts - 1) @ [spacings[0], *model.logpdf(values[1:])]

    y = np.repeat(values, counts)
    fit = ugf.fit(stress=X, strength=y, margins="weibull", free=["strength.location"], method="mps")
    best = optimize.minimize(loss, [1.2, 2, 0], method="Nelder-Mead", options={"xatol": 1e-7}).x
    assert list(fit.parameters["strength"].values()) == pytest.approx(best, abs=1e-4)


@pytest.mark.parametrize("method", ["lse", "wlse"])
@pytest.mark.parametrize(("name", "peer"), [("weibull", stats.weibull_min), ("gamma", stats.gamma)])
def test_least_squares_take_a_zero(name, peer, method):
    y, place = np.append(0, peer.ppf((np.arange(40) + 0.5) / 40, 2, scale=5)), np.arange(1, 42)
    weights = 400 / (place * (42 - place)) if method == "wlse" else 1
    with pytest.warns(ugf.ModelWarning, match="no likelihood"):
        fit = ugf.fit(stress=X, strength=y, margins=name, method=method)
    best = optimize.least_squares(
        lambda p: np.sqrt(weights) * (peer.cdf(y, p[0], scale=p[1]) - (place - 0.3) / 41.4), [2, 5]
    )
    assert list(fit.parameters["strength"].values())[:2] == pytest.approx(best.x, rel=1e-4)


def test_spacings_take_a_zero_where_the_density_is_finite():
    y = np.arange(12.0)
    fit = ugf.fit(stress=X, strength=y, margins="exponential", method="mps")
    best = optimize.minimize_scalar(lambda r: -np.log([r, *-np.diff([*np.exp(-r * y), 0])]).sum(), (0.1, 0.2))
    assert fit.parameters["strength"]["rate"] == pytest.approx(best.x, rel=1e-5)
