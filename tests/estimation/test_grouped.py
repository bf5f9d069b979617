"""`upper` and `counts` in `ugf.fit`."""

import numpy as np
import pytest
from scipy import stats

import ugf
from ugf import ModelError, StressStrength, copulas, dist

X, Y = StressStrength(
    stress=dist.normal(mean=10, sd=2), strength=dist.normal(mean=14, sd=2), copula=copulas.Clayton(theta=2)
).sample(60, rng=1)
COUNTS = np.arange(60) % 3
INSPECTED = {
    "stress": X,
    "strength": np.floor(Y),
    "upper": {"strength": np.floor(Y) + 1},
    "margins": "normal",
}


@pytest.mark.parametrize("copula", [None, "clayton"])
def test_counts_repeat_rows(copula):
    counted = ugf.fit(stress=X, strength=Y, counts={"strength": COUNTS}, margins="normal", copula=copula)
    repeated = ugf.fit(
        stress=X.repeat(COUNTS) if copula else X, strength=Y.repeat(COUNTS), margins="normal", copula=copula
    )
    assert counted.to_dict() == repeated.to_dict()


def test_intervals_give_scipy_s_censored_fit():
    data = stats.CensoredData.interval_censored(np.floor(Y), np.floor(Y) + 1)
    assert list(ugf.fit(**INSPECTED).parameters["strength"].values()) == pytest.approx(
        stats.norm.fit(data), rel=1e-4
    )


def test_the_likelihood_of_pairs_of_intervals_is_that_of_clayton_s_formula():
    rows = np.arange(60)
    lows = [np.where(rows % 2, np.floor(X), X), np.where(rows % 3, np.floor(Y), Y)]
    highs = [lows[0] + rows % 2, lows[1] + (rows % 3 > 0)]
    lows[0][X < 8], highs[0][X < 8] = -np.inf, 8
    lows[1][Y > 16], highs[1][Y > 16] = 16, np.inf
    upper = {"stress": highs[0], "strength": highs[1]}
    fit = ugf.fit(stress=lows[0], strength=lows[1], upper=upper, margins="normal", copula="clayton")
    theta, corners, widths = fit.parameters["copula"]["theta"], [], 1.0
    for side, low, high in zip(upper, lows, highs, strict=True):
        half = 1e-4 * (low == high)  # an exact value is a narrow interval, divided by its width
        corners.append(stats.norm.cdf([low - half, high + half], *fit.parameters[side].values()).clip(1e-30))
        widths = widths * np.where(half, 2 * half, 1)
    cdf = (corners[0][:, None] ** -theta + corners[1] ** -theta - 1) ** (-1 / theta)
    mass = cdf[1, 1] - cdf[0, 1] - cdf[1, 0] + cdf[0, 0]
    assert fit.log_likelihood == pytest.approx(np.log(mass / widths).sum(), abs=1e-3)


@pytest.mark.parametrize(("copula", "method"), [(None, "mle"), ("clayton", "mle"), ("gaussian", "two_step")])
def test_fine_intervals_give_nearly_the_interval_of_exact_values(copula, method):
    exact = ugf.fit(stress=X, strength=Y, margins="normal", copula=copula, method=method)
    fit = ugf.fit(
        stress=X,
        strength=Y - 0.02,
        upper={"strength": Y + 0.02},
        margins="normal",
        copula=copula,
        method=method,
    )
    assert fit.interval().failure == pytest.approx(exact.interval().failure, rel=0.01)
    low, high = fit.interval("bootstrap", draws=80, rng=1)
    assert low < exact.model.evaluate().reliability < high
    assert [row["of"] for row in fit.goodness(draws=19)] == ["stress"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "lse"}, "cannot take censored"),
        ({"margins": "empirical"}, "has intervals"),
        ({"margins": "uniform"}, "cannot place an end"),
        ({"upper": Y}, "upper must be like"),
        ({"upper": {"strength": np.full(60, 99)}}, "no maximum"),
        ({"counts": {"stress": COUNTS, "strength": COUNTS + 1}, "copula": "frank"}, "counts differ"),
        ({"counts": {"stress": COUNTS + 5}, "stress": [*X[:59], -1], "margins": "weibull"}, "entry 60"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ModelError, match=message):
        ugf.fit(**INSPECTED | options)
