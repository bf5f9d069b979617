"""`fit_distribution`, against SciPy's optimiser on a plain likelihood and against closed forms."""

import pickle
import warnings

import numpy as np
import pytest
from scipy import optimize, stats

import ugf
from ugf import UGF, Component, ModelError, ModelWarning, StressStrength, Variable, dist, fit_distribution

STRESS = np.repeat([80.0, 90.0, 100.0, 110.0], 8)
VALUES = 120 * (STRESS / 90) ** -0.8 * np.random.default_rng(3).weibull(9, 32)
PAPER = {"values": [120, 140] * 3 + [110, 130] * 3 + [100, 120] * 3, "stress": np.repeat([80, 90, 100], 6)}
SCIPY = {
    "normal": lambda m, s: stats.norm(m, s),
    "lognormal": lambda m, s: stats.lognorm(s, scale=m),
    "weibull": lambda m, s: stats.weibull_min(1 / s, scale=m),
    "gamma": lambda m, s: stats.gamma(1 / s, scale=m),
    "gumbel": lambda m, s: stats.gumbel_r(m, s),
}
VARIABLES = {"linear": STRESS, "exponential": STRESS, "arrhenius": 1 / STRESS}


def mixed_rows():
    """Exact values, intervals, run-outs and values below a limit, with counts."""
    lower, upper = VALUES.copy(), VALUES.copy()
    lower[::3] = 5 * np.floor(VALUES[::3] / 5)
    upper[::3] = lower[::3] + 5
    lower[VALUES > 130], upper[VALUES > 130] = 130, np.inf
    lower[VALUES < 90], upper[VALUES < 90] = -np.inf, 90
    return lower, upper, 1 + np.arange(32) % 3


@pytest.mark.parametrize(
    ("family", "trend", "spread"),
    [
        ("normal", "power", "trend"),
        ("normal", "linear", "levels"),
        ("lognormal", "arrhenius", "constant"),
        ("weibull", "linear", "constant"),
        ("weibull", "log_quadratic", "trend"),
        ("weibull", "levels", "constant"),
        ("gamma", "exponential", "constant"),
        ("gumbel", "linear", "trend"),
    ],
)
def test_the_fit_is_the_maximum_of_a_plain_likelihood(family, trend, spread):
    lower, upper, counts = mixed_rows()
    fit = fit_distribution(
        lower, stress=STRESS, upper=upper, counts=counts, family=family, trend=trend, spread=spread
    )
    x, indicators = VARIABLES.get(trend, np.log(STRESS)), np.eye(4).repeat(8, axis=0)
    powers = np.vander((x - x.mean()) / x.std(), 3, increasing=True)
    first = {"levels": indicators, "log_quadratic": powers}.get(trend, powers[:, :2])
    second = {"levels": indicators, "trend": powers[:, :2], "constant": powers[:, :1]}[spread]

    def loss(point):
        m, log_spread = first @ point[: first.shape[1]], second @ point[first.shape[1] :]
        member = SCIPY[family](100 * m if trend == "linear" else np.exp(m), np.exp(log_spread))
        with np.errstate(all="ignore"):
            terms = np.where(
                lower == upper, member.logpdf(upper), np.log(member.sf(lower) - member.sf(upper))
            )
        return -counts @ terms

    m, s = {"normal": (110, 20), "gumbel": (110, 20), "gamma": (2.2, 0.02)}.get(family, (110, 0.2))
    wanted = (first, m / 100 if trend == "linear" else np.log(m)), (second, np.log(s))
    start = np.concatenate([np.linalg.lstsq(a, np.full(32, b), rcond=None)[0] for a, b in wanted])
    best = optimize.minimize(loss, start, method="SLSQP", options={"ftol": 1e-11})
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-5)
    assert fit.aic == pytest.approx(2 * len(start) + 2 * best.fun, abs=1e-4)
    assert fit.bic == pytest.approx(len(start) * np.log(counts.sum()) + 2 * best.fun, abs=1e-4)


@pytest.mark.parametrize(
    ("family", "scipy_family"),
    [
        ("weibull", stats.weibull_min),
        ("gamma", stats.gamma),
        ("exponential", stats.expon),
        ("rayleigh", stats.rayleigh),
    ],
)
def test_one_sample_is_scipy_s_fit(family, scipy_family):
    expected = scipy_family(*scipy_family.fit(VALUES, floc=0))
    fit = fit_distribution(VALUES, family=family)
    assert fit.distribution.ppf([0.1, 0.9]) == pytest.approx(expected.ppf([0.1, 0.9]), rel=1e-5)
    assert getattr(dist, family)(**fit.parameters).mean() == pytest.approx(expected.mean(), rel=1e-5)


def test_the_parameters_are_those_of_least_squares():
    fit = fit_distribution(VALUES, stress=STRESS, family="lognormal", trend="log_quadratic")
    (c, b, a), squares, *_ = np.polyfit(np.log(STRESS), np.log(VALUES), 2, full=True)
    assert fit.parameters == pytest.approx(
        {"a": a, "b": b, "c": c, "sigma": np.sqrt(squares[0] / 32)}, rel=1e-8
    )


@pytest.mark.parametrize("family", ["normal", "lognormal", "weibull", "gamma"])
@pytest.mark.parametrize("trend", ["linear", "power", "arrhenius"])
@pytest.mark.parametrize(("unit", "stress_unit"), [(1e9, 4e-5), (1e-7, 1e6)])
def test_units_do_not_matter(family, trend, unit, stress_unit):
    options = {"family": family, "trend": trend, "censored": VALUES > 125}
    plain = fit_distribution(VALUES, stress=STRESS, **options)
    scaled = fit_distribution(VALUES * unit, stress=STRESS * stress_unit, **options)
    assert scaled.distribution(95 * stress_unit).ppf(0.1) / unit == pytest.approx(
        plain.distribution(95).ppf(0.1), rel=1e-5
    )
    assert scaled.log_likelihood == pytest.approx(plain.log_likelihood - (VALUES <= 125).sum() * np.log(unit))


@pytest.mark.parametrize("trend", ["linear", "levels"])
def test_the_table_of_huang_and_an(trend):
    table = fit_distribution(**PAPER, family="normal", trend=trend).table(bins=6, sigmas=3, decimals=2)
    part = StressStrength(stress=UGF({80: 0.2, 90: 0.6, 100: 0.2}), strength=table)
    assert part.evaluate().reliability == pytest.approx(0.968, rel=1e-12)
    assert table.given(90).values == pytest.approx([95, 105, 115, 125, 135, 145], rel=1e-13)


def test_the_empirical_family_is_kaplan_and_meier_s():
    fit = fit_distribution(
        [1, 2, 2, 3, 4], censored=[0, 1, 0, 0, 0], counts=[1, 2, 1, 1, 1], family="empirical"
    )
    assert dict(fit.distribution.terms) == pytest.approx({1: 1 / 6, 2: 1 / 6, 3: 1 / 3, 4: 1 / 3})
    assert fit_distribution(**PAPER, family="empirical").table().given(100) == UGF({100: 0.5, 120: 0.5})
    with pytest.warns(ModelWarning, match="0.333 is put at 3"):
        fit_distribution([1, 2, 3], censored=[0, 0, 1], family="empirical")


def test_auto_finds_the_model_that_made_the_data():
    stress = np.repeat([1.0, 2, 4, 8], 100)
    fit = fit_distribution(1e9 * stress**-3 * np.random.default_rng(1).weibull(4, 400), stress=stress)
    assert (fit._family, fit._trend) == ("weibull", "power")
    gaps = [row["delta_aic"] for row in fit._ranking if row["aic"] is not None]
    assert gaps == pytest.approx(sorted(gaps), abs=1e-4)
    assert "by AIC: weibull power +0.0" in repr(fit)


def test_the_test_of_a_normal_trend_is_the_f_test_of_lack_of_fit():
    line = np.polyfit(STRESS, VALUES, 1, full=True)[1][0]
    within = 8 * VALUES.reshape(4, 8).var(axis=1).sum()
    test = fit_distribution(VALUES, stress=STRESS, family="normal", trend="linear")._trend_test
    assert test["p_value"] == pytest.approx(stats.f.sf((line - within) / 2 / (within / 28), 2, 28))


def test_a_run_out_needs_no_upper_end():
    flags = VALUES > 125
    fit = fit_distribution(VALUES, upper=np.where(flags, np.nan, VALUES), censored=flags, family="weibull")
    assert fit.parameters == fit_distribution(VALUES, censored=flags, family="weibull").parameters


def test_a_very_narrow_interval_is_an_exact_value():
    fit = fit_distribution(VALUES, upper=VALUES + 1e-10, family="normal")
    assert fit.parameters == pytest.approx({"mean": VALUES.mean(), "sd": VALUES.std()}, rel=1e-6)


def test_a_fit_can_be_pickled():
    fit = fit_distribution(**PAPER, family="normal", trend="linear")
    assert pickle.loads(pickle.dumps(fit.distribution))(95).mean() == pytest.approx(115)
    assert pickle.loads(pickle.dumps(fit)).parameters == pytest.approx({"a": 210, "b": -1, "sd": 10})


LOADS = [1, 1, 1, 2, 2, 2]


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([5] * 4, {"censored": [1] * 4}, "nothing failed"),
        ([], {}, "too few"),
        ([1, 2, 3], {"stress": [7] * 3}, "one level, 7"),
        ([3, 2, 0, 4], {"family": "weibull", "counts": [0, 5, 1, 1]}, "row 3 has the value 0"),
        ([1, 2, 3], {"stress": [1, -5, 2], "trend": "arrhenius"}, "row 2 has the stress -5.*kelvin"),
        ([5] * 4, {}, "do not vary"),
        ([5] * 4, {"family": "weibull"}, "do not vary"),
        ([1, 1, 2, 2], {"upper": [2, 2, 3, 3], "family": "normal"}, "no maximum"),
        ([2, 4, 6, 8], {"stress": [1, 2, 3, 4], "family": "normal", "trend": "linear"}, "no maximum"),
        ([2, 4, 8, 16], {"stress": [1, 2, 4, 8], "family": "weibull", "trend": "power"}, "no maximum"),
        (
            [9, 9, 9, 3, 4, 5],
            {"stress": LOADS, "censored": [1, 1, 1, 0, 0, 0], "trend": "power", "family": "weibull"},
            "only 1 of",
        ),
        (
            [9, 9, 9, 3, 4, 5],
            {"stress": LOADS, "censored": [1, 1, 1, 0, 0, 0], "trend": "linear", "family": "normal"},
            "only 1 of",
        ),
        (
            [9, 9, 9, 3, 4, 5],
            {"stress": LOADS, "censored": [1, 1, 1, 0, 0, 0], "trend": "levels"},
            "nothing failed at the stress 1",
        ),
        ([9, 9, 9, 3, 4, 5], {"stress": LOADS, "spread": "levels"}, "stress 1 show no spread"),
        ([9, 8, 7, 3, 4, 5], {"stress": LOADS, "trend": "log_quadratic"}, "at least 3 stress levels"),
        ([1, 2, 3], {"upper": [1, 1, 3]}, "row 2 lies between 2 and 1"),
        ([1, 2, 3], {"counts": [1, 0.5, 3]}, "row 2 has 0.5"),
        ([1, 2, 3], {"stress": [1, 2]}, "3 rows, but stress has 2"),
        ([1, 2, 3], {"trend": "power"}, "needs the stress"),
        ([1, 2, 3], {"family": "weibul"}, "Did you mean 'weibull'"),
        ([1, 2, 3], {"family": "empirical", "upper": [1, 3, 3]}, "row 2 is an interval"),
    ],
)
def test_refusals(values, options, message):
    with pytest.raises(ModelError, match=message):
        fit_distribution(values, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"family": "normal", "trend": "levels"},
        {"family": "normal", "trend": "linear", "spread": "levels"},
        {"family": "empirical"},
    ],
)
def test_an_untested_level_is_refused(options):
    with pytest.raises(ModelError, match="95 was not tested"):
        fit_distribution(**PAPER, **options).distribution(95)


@pytest.mark.parametrize("kind", [StressStrength, lambda **keys: Component("bolt", **keys)])
@pytest.mark.parametrize(
    ("stress", "share"),
    [
        (UGF({80: 0.5, 100: 0.5}), None),
        (dist.normal(mean=90, sd=2), None),
        (UGF({90: 0.7, 120: 0.3}), "0.3"),
        (dist.normal(mean=90, sd=10), "0.32"),  # 2 Φ(−1)
        (2 * Variable("half", dist.normal(mean=45, sd=5)), "0.32"),
        (70, "1"),
    ],
)
def test_a_stress_outside_the_tested_range_is_warned_of_once(kind, stress, share):
    strength = fit_distribution(**PAPER, family="normal", trend="linear").distribution
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        kind(stress=stress, strength=strength).evaluate()
    found = [
        f"80 to 100, but the stress is outside that range with probability {share}." in str(each.message)
        for each in caught
    ]
    assert found == ([True] if share else [])


def test_fit_shares_the_likelihood():
    lower, upper, counts = mixed_rows()
    alone = fit_distribution(lower, upper=upper, counts=counts, family="weibull")
    pair = ugf.fit(
        stress=STRESS,
        strength=lower,
        upper={"strength": upper},
        counts={"strength": counts},
        margins="weibull",
    )
    assert pair.parameters["strength"] == pytest.approx(alone.parameters, rel=1e-5)


@pytest.mark.parametrize(("survived", "is_tested"), [(5, False), (500, True)])
def test_a_level_where_nothing_failed_can_only_refute_a_trend(survived, is_tested):
    """The line through the two failing levels has a mean of 30 at the third."""
    values = [8, 9, 10, 11, 12, 18, 19, 20, 21, 22, *[survived] * 5]
    stress = np.repeat([1, 2, 3], 5)
    fit = fit_distribution(values, stress=stress, censored=stress == 3, family="normal", trend="linear")
    assert ("separate levels" in repr(fit)) == is_tested
