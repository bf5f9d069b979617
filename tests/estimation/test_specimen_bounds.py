"""Basis values and pivotal intervals, against exact small-sample results."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from ugf import (
    UGF,
    Component,
    ModelError,
    ModelWarning,
    StressStrength,
    Variable,
    dist,
    fit_distribution,
    k_out_of_n,
)
from ugf.estimation.specimens import bounds, pivots
from ugf.numerics.ranks import from_score

STRESS = np.repeat([80.0, 90.0, 100.0], 5)
VALUES = 210 - STRESS + 8 * np.random.default_rng(2).standard_normal(15)
FIT = fit_distribution(VALUES, stress=STRESS, family="normal", trend="linear")
LINE, SQUARES, *_ = np.polyfit(STRESS, VALUES, 1, full=True)
MEAN, SD, ROOT = np.polyval(LINE, 100), np.sqrt(SQUARES[0] / 13), np.sqrt(1 / 15 + 1 / 10)
"""At the stress 100: the fitted mean, the residual sd, and the root of the leverage."""


def at_100(strength):
    return StressStrength(stress=100, strength=strength).evaluate()


@pytest.mark.parametrize(
    ("size", "content", "factor"), [(5, 0.9, 3.407), (10, 0.9, 2.355), (10, 0.99, 3.981)]
)
def test_normal_basis_values_use_the_published_factors(size, content, factor):
    """The one-sided tolerance factors are those of Owen (1963)."""
    x = VALUES[:size]
    bound = fit_distribution(x, family="normal").basis(content)
    assert (x.mean() - bound) / x.std(ddof=1) == pytest.approx(factor, abs=5e-4)
    assert fit_distribution(np.exp(x / 50), family="lognormal").basis(content) == pytest.approx(
        np.exp(bound / 50)
    )


def test_the_basis_on_a_line_is_the_noncentral_t_bound():
    expected = MEAN - SD * ROOT * stats.nct.ppf(0.95, 13, stats.norm.ppf(0.9) / ROOT)
    assert FIT.basis(stress=[90, 100])[1] == pytest.approx(expected, rel=1e-10)


def test_separate_levels_have_the_basis_of_each_sample():
    fit = fit_distribution(VALUES, stress=STRESS, family="normal", trend="levels", spread="levels")
    expected = (
        VALUES[:5].mean()
        - VALUES[:5].std(ddof=1) * stats.nct.ppf(0.95, 4, stats.norm.ppf(0.9) * 5**0.5) / 5**0.5
    )
    assert fit.basis(stress=80) == pytest.approx(expected)
    assert np.quantile(fit._draws(20_000, 1)(80).ppf(0.1), 0.05) == pytest.approx(expected, abs=1.0)


@pytest.mark.parametrize("width", [0, 1e-6], ids=["refitted", "conditional"])
def test_the_bound_on_failure_is_the_noncentral_t_bound(width):
    shift = optimize.brentq(lambda d: stats.nct.cdf((MEAN - 100) / SD / ROOT, 13, d) - 0.95, -5, 10)
    fit = fit_distribution(VALUES, upper=VALUES + width, stress=STRESS, family="normal", trend="linear")
    interval = fit.interval(at_100, side="lower", rng=1)
    assert interval.failure == pytest.approx((0, stats.norm.sf(shift * ROOT)), rel=0.04)
    assert interval == pytest.approx((1 - interval.failure[1], 1))
    assert interval.parameters["sd"][0] == pytest.approx(
        SD * np.sqrt(13 / stats.chi2.ppf(0.95, 13)), rel=0.02
    )


def test_a_censored_weibull_basis_is_lawless_s_conditional_bound():
    """Lawless (1982), section 4.1.2: one integral over the shape, of an incomplete gamma function."""
    x, failed = np.minimum(VALUES, 126) / 120, VALUES < 126
    count = failed.sum()

    def density(shape):
        return shape ** (count - 2) * np.prod(x[failed] ** shape) / np.mean(x**shape) ** count

    def below(bound):
        def joint(shape):
            return density(shape) * stats.gamma.sf(-np.log(0.9) * np.sum((x / bound) ** shape), count)

        return integrate.quad(joint, 0.1, 100)[0] / integrate.quad(density, 0.1, 100)[0]

    fit = fit_distribution(x, censored=~failed, family="weibull")
    assert fit.basis(rng=1) == pytest.approx(optimize.brentq(lambda b: below(b) - 0.05, 0.3, 1), rel=0.005)


def test_a_few_failures_among_many_survivors_have_lawless_s_bound_too():
    x, counts = np.array([0.4, 0.6, 0.7, 0.9, 1.0]), np.array([1, 1, 1, 1, 10_000])
    shapes = np.linspace(0.01, 30, 3000)
    density = shapes**2 * x[:4].prod() ** shapes / (x ** shapes[:, None] @ counts) ** 4

    def below(bound):
        return (
            density
            @ stats.gamma.sf(-np.log(0.9) * ((x / bound) ** shapes[:, None] @ counts), 4)
            / density.sum()
        )

    fit = fit_distribution(x, censored=x == 1, counts=counts, family="weibull")
    assert fit.basis(rng=1) == pytest.approx(optimize.brentq(lambda b: below(b) - 0.05, 1, 50), rel=0.04)


def test_an_exponential_bound_is_the_chi_square_one():
    fit = fit_distribution(VALUES[:4], family="exponential")
    expected = -np.log(0.9) * 2 * VALUES[:4].sum() / stats.chi2.ppf(0.95, 8)
    assert fit.basis(rng=1) == pytest.approx(expected, rel=0.03)


def test_a_huge_sample_has_the_bound_of_the_normal_approximation():
    fit = fit_distribution([-1, 1], counts=[10**6] * 2, family="normal")
    interval = fit.interval(lambda d: StressStrength(stress=0, strength=d).evaluate(), rng=1)
    assert interval.parameters["mean"] == pytest.approx(np.array([-1.96, 1.96]) / np.sqrt(2e6), rel=0.05)


def test_with_no_family_the_basis_is_an_order_statistic():
    """CMH-17 has the first of 29 values, and the second of 46."""
    found = [fit_distribution(np.arange(1, size + 1), family="empirical").basis() for size in (29, 45, 46)]
    assert found == [1, 1, 2]
    with pytest.raises(ModelError, match="needs 29 specimens"):
        fit_distribution(range(28), family="empirical").basis()


def test_a_system_takes_all_the_draws_in_one_call():
    load, calls = Variable("load", UGF({80: 0.5, 100: 0.5})), []

    def bolts(strength):
        calls.append(strength)
        return k_out_of_n(3, *Component("bolt", stress=load, strength=strength).copies(4)).evaluate()

    interval = FIT.interval(bolts, draws=999, rng=4)
    drawn = FIT._draws(999, 4)
    failure = np.sort(sum(stats.binom.sf(1, 4, drawn(s).cdf(s)) / 2 for s in (80, 100)))
    assert interval.failure == pytest.approx(failure[[24, 974]])
    assert len(calls) <= 5
    assert bounds.pivotal_interval(1 - failure, failure, 0.95, "two-sided") == pytest.approx(interval)


@pytest.mark.parametrize(
    "rebuilt",
    [
        lambda d: dist.normal(mean=float(d.mean()), sd=float(d.std())),
        lambda d: dist.normal(mean=d.mean(), sd=np.mean(d.std())),
    ],
    ids=["refuses arrays", "mixes the draws"],
)
def test_a_function_that_cannot_take_arrays_is_called_for_each_draw(rebuilt):
    interval = FIT.interval(lambda d: at_100(rebuilt(d(100))), draws=100, rng=1)
    assert interval == pytest.approx(FIT.interval(at_100, draws=100, rng=1))


def test_a_basis_outside_the_tested_range_is_warned_of():
    with pytest.warns(ModelWarning, match="120 is outside the tested range, 80 to 100"):
        FIT.basis(stress=120)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: FIT.basis(), "depends on the stress"),
        (lambda: FIT.basis(90, stress=90), "content must be between"),
        (lambda: FIT.interval(lambda d: 0.5), "must return a result"),
        (lambda: FIT.interval(at_100, draws=10), "cannot show a tail"),
        (lambda: FIT.table(), "needs bins"),
        (
            lambda: fit_distribution([1, 2, 2], censored=[0, 1, 1], family="weibull").basis(),
            "at least 2 failures",
        ),
        (lambda: fit_distribution(VALUES, family="empirical").interval(at_100), "Name a family"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ModelError, match=message):
        call()


@pytest.mark.parametrize("stop", [-1.0, 0.0, 2.0])
def test_the_information_that_a_stopped_normal_test_keeps_is_the_variance_of_its_score(stop):
    failures = integrate.quad(lambda z: z * z * stats.norm.pdf(z), -10, stop)[0]
    expected = failures + stats.norm.sf(stop) * (stats.norm.pdf(stop) / stats.norm.sf(stop)) ** 2
    assert pivots._information_kept("normal", from_score(stop)) == pytest.approx(expected)
