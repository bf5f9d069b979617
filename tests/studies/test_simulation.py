import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ugf
from ugf import StressStrength, copulas, dist

MODEL = StressStrength(
    stress=dist.lognormal(mu=0, sigma=0.8),
    strength=dist.normal(mean=1, sd=2),
    copula=copulas.Clayton(theta=3).rotated(90),
)
RATES = StressStrength(stress=dist.exponential(rate=3), strength=dist.exponential(rate=1))
Z = stats.norm.ppf(0.975)


def test_a_simulation_of_exponentials_has_the_f_distribution_s_moments():
    rows = pd.DataFrame(ugf.simulate(RATES, sizes=[10, 40], replications=1000, rng=1))
    for row in rows.itertuples():
        odds = 3 * stats.f.ppf((np.arange(2000) + 0.5) / 2000, 2 * row.size, 2 * row.size)
        errors = odds / (1 + odds) - 0.75
        assert row.bias == pytest.approx(errors.mean(), abs=0.1 * errors.std())
        assert row.mse == pytest.approx((errors**2).mean(), rel=0.15)
        assert 0.92 < row.coverage < 0.97


@pytest.mark.parametrize("interval", ["delta", "bootstrap"])
def test_a_simulation_of_mttf(interval):
    _, row = ugf.simulate(RATES, sizes=[50], replications=12, mttf=True, interval=interval, draws=60, rng=1)
    assert (row["quantity"], row["true"]) == ("mttf", pytest.approx(1 / 3))
    assert row["width"] == pytest.approx(2 * Z / 3 * (2 / 50) ** 0.5, rel=0.25)


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        (MODEL, {"sizes": [2]}, "at least 3"),
        (MODEL, {"sizes": 20}, "list of sample sizes"),
        (MODEL, {"margins": "auto"}, "Name them"),
        (MODEL, {"mttf": True}, "no lower end"),
        (MODEL, {"margins": "weibull", "sizes": [100], "replications": 5}, "every fit"),
        (StressStrength(stress=1, strength=MODEL.strength), {}, "not a named family"),
        (ugf.Component("pump", reliability=0.9), {}, "one part"),
    ],
)
def test_bad_simulations(model, options, words):
    with pytest.raises(ugf.ModelError, match=words):
        ugf.simulate(model, **options)
