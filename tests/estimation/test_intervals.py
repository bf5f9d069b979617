import json
import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import ugf
from ugf import Joint, StressStrength, copulas, dist
from ugf.estimation.estimands import model_estimands
from ugf.estimation.samples import censored_like, checked_sample

PAIR = StressStrength(
    stress=dist.weibull(shape=2, scale=1),
    strength=dist.weibull(shape=3, scale=1.6),
    copula=copulas.Clayton(theta=2),
)
RATES = StressStrength(stress=dist.exponential(rate=3), strength=dist.exponential(rate=1))
X, Y = PAIR.sample(100, 1)
Z = stats.norm.ppf(0.975)


@pytest.mark.parametrize("unit", [1, 1e12])
@pytest.mark.filterwarnings("ignore:.*orders of magnitude")
def test_exponential_logit_interval_has_a_closed_form(unit):
    y = Y[:40] * unit
    found = ugf.fit(stress=X, strength=y, margins="exponential").interval("delta")
    odds = np.log(y.mean() / X.mean()) + np.array([-Z, Z]) * np.sqrt(1 / 100 + 1 / 40)
    assert found == pytest.approx(special.expit(odds), rel=1e-6)
    assert found.failure == pytest.approx(special.expit(-odds[::-1]), rel=1e-5, abs=0)
    assert found.parameters["stress"] == {
        "rate": pytest.approx(np.exp([-Z / 10, Z / 10]) / X.mean(), rel=1e-5)
    }


def test_an_interval_is_a_tuple_and_a_lower_bound_is_its_end():
    fit = ugf.fit(stress=X, strength=Y, margins="normal")
    for method in "delta", "bootstrap":
        low, high = both = fit.interval(method, level=0.9, draws=200, rng=1)
        assert both == (low, high) == pickle.loads(pickle.dumps(both))
        bound = fit.interval(method, side="lower", draws=200, rng=1)
        assert bound == pytest.approx((low, 1))
        assert bound.failure == pytest.approx((0, 1 - low))
        assert bound.parameters["stress"]["sd"] == pytest.approx((both.parameters["stress"]["sd"][0], np.inf))
        assert json.loads(json.dumps(bound.to_dict(), allow_nan=False))["failed"] == 0
    assert "draws=200, failed=0" in repr(both)


def test_the_sandwich_of_a_normal_pair():
    """Two steps give the sample correlation, whose Fisher transform has the variance 1/n."""
    model = StressStrength(
        stress=dist.normal(mean=0, sd=1), strength=dist.normal(mean=1, sd=2), copula=copulas.Gaussian(rho=0.8)
    )
    x, y = model.sample(4000, 1)
    for method in "mle", "two_step":
        fit = ugf.fit(stress=x, strength=y, margins="normal", copula="gaussian", method=method)
        low, high = np.arctanh(fit.interval("delta").parameters["copula"]["rho"])
        assert (low + high) / 2 == pytest.approx(np.arctanh(np.corrcoef(x, y)[0, 1]), rel=1e-5)
        assert (high - low) / 2 == pytest.approx(Z / 4000**0.5, rel=0.05)


@pytest.mark.parametrize("method", ["two_step", "moments", "lse", "wlse"])
def test_delta_and_bootstrap_agree(method):
    x, y = PAIR.sample(150, 2)
    fit = ugf.fit(stress=x, strength=y, margins="weibull", copula="clayton", method=method)
    delta, bootstrap = (
        fit.interval("delta", level=0.8),
        fit.interval("bootstrap", level=0.8, draws=130, rng=1),
    )
    assert np.ptp(delta) == pytest.approx(np.ptp(bootstrap), rel=0.3)
    widths = [np.ptp(each.parameters["copula"]["theta"]) for each in (delta, bootstrap)]
    assert widths[0] == pytest.approx(widths[1], rel=0.3)


def test_the_bootstrap_of_exponentials_follows_the_f_distribution():
    found = ugf.fit(stress=X[:20], strength=Y[:30], margins="exponential").interval(
        "bootstrap", draws=3000, rng=1
    )
    levels = special.ndtr(2 * special.ndtri(stats.f.cdf(1, 60, 40)) + np.array([-Z, Z]))
    odds = Y[:30].mean() / X[:20].mean() * stats.f.ppf(levels, 60, 40)
    assert found == pytest.approx(odds / (1 + odds), abs=0.01)


def test_the_bootstrap_undoes_the_bias_of_spacings():
    fit = ugf.fit(stress=X, strength=Y + 3, margins="normal", method="mps")
    found, plain = fit.interval(rng=1), ugf.fit(stress=X, strength=Y + 3, margins="normal").interval()
    assert (found.method, plain.method) == ("bootstrap", "delta")
    assert np.log(found.failure[1]) == pytest.approx(
        np.log(plain.failure[1]), abs=0.3 * np.ptp(np.log(plain.failure)) / 2
    )


def test_resampling_gives_delong_s_spread():
    wins = Y[:60] > X[:, None]
    error = np.sqrt(wins.mean(axis=1).var() / 100 + wins.mean(axis=0).var() / 60)
    found = ugf.fit(stress=X, strength=Y[:60], margins="empirical").interval(draws=300, rng=1)
    assert np.ptp(found) == pytest.approx(2 * Z * error, rel=0.15)


def test_separate_samples_do_not_prove_certainty():
    fit = ugf.fit(stress=X[:20], strength=Y + 10, margins="empirical")
    with pytest.warns(ugf.ModelWarning, match="binomial"):
        assert fit.interval(side="lower", draws=40, rng=1) == pytest.approx((0.05 ** (1 / 20), 1))


def test_failed_refits_are_counted():
    y = dist.weibull(shape=2, scale=1, location=2).sample(25, 4)
    fit = ugf.fit(stress=X, strength=y, margins="weibull", free=["strength.location"])
    with pytest.warns(ugf.ModelWarning, match="of 60 bootstrap refits failed"):
        assert 0 < fit.interval("bootstrap", draws=60, rng=1).failed < 30


def test_new_samples_are_censored_as_the_test_was():
    original = checked_sample("strength", np.minimum(Y, 1.5), Y > 1.5)
    values = np.linspace(0, 3, 500).reshape(5, 100)
    drawn = censored_like(original, values, np.random.default_rng(1))
    assert (drawn.values == np.minimum(values, 1.5)).all()
    assert (drawn.censored == (values > 1.5)).all()


def seeded_answers(**workers):
    fit = ugf.fit(stress=X, strength=Y, margins="weibull")
    interval = fit.interval("bootstrap", draws=250, rng=7, **workers)
    return interval.to_dict(), list(ugf.simulate(RATES, sizes=[20], replications=250, rng=7, **workers))


def test_one_seed_gives_one_answer_on_any_number_of_workers():
    assert seeded_answers(n_jobs=2) == seeded_answers(n_jobs=1)


@pytest.mark.cluster
def test_a_dask_cluster_gives_the_same_answer():
    from distributed import Client, LocalCluster, get_task_stream
    from joblib import parallel_config

    local = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
        get_task_stream(client) as stream,
        parallel_config(backend="dask"),
    ):
        found = seeded_answers()
    assert stream.data
    assert found == seeded_answers(n_jobs=1)


def test_dependence_bounds_from_samples():
    bounds = ugf.fit(stress=X, strength=Y[:50], margins="weibull").dependence_bounds(level=0.9)
    least, most = (stats.ks_2samp(X, Y[:50], side).statistic for side in ("greater", "less"))
    assert bounds.estimate.reliability == pytest.approx((least, 1 - most))
    width = np.sqrt(np.log(40) / 200) + np.sqrt(np.log(40) / 100)
    assert bounds.band.reliability == pytest.approx((least - width, 1))


def test_goodness_allows_for_fitted_parameters():
    x, y = np.random.default_rng(5).normal(size=(2, 60))
    rows = pd.DataFrame(ugf.fit(stress=x, strength=y, margins="normal").goodness())
    distances = np.random.default_rng(1).normal(size=(4000, 60))
    scores = stats.zscore(distances, axis=1)
    null = stats.ks_1samp(scores, special.ndtr, axis=1, method="asymp").statistic
    distance = stats.kstest(stats.zscore(x), "norm").statistic
    assert rows.statistic[0] == pytest.approx(distance, rel=1e-5)
    assert rows.p_value[0] == pytest.approx((null >= distance).mean(), abs=0.05)
    assert list(rows.p_value[2:]) == pytest.approx(
        [stats.pearsonr(x, y).pvalue, stats.kendalltau(x, y).pvalue]
    )


def test_the_grid_gives_joint_s_mttf():
    parts = (
        dist.rayleigh(rate=0.2, location=1),
        dist.lognormal(mu=0, sigma=0.5),
        copulas.Frank(theta=[-2, 1, 40]),
    )
    found = model_estimands(dict(zip(("stress", "strength", "copula"), parts, strict=True)), mttf=True)[2]
    assert found == pytest.approx(Joint(*parts).mttf(), rel=1e-8)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"level": 95}, "between 0 and 1"),
        ({"side": "upper"}, "lower"),
        ({"draws": 10}, "cannot show"),
        ({"draws": 10**9}, "past the limit"),
        ({"n_jobs": 0}, "jobs"),
        ({"rng": -1}, "seed"),
    ],
)
def test_bad_options_of_an_interval(options, words):
    with pytest.raises(ugf.ModelError, match=words):
        ugf.fit(stress=X, strength=Y, margins="weibull").interval("bootstrap", **options)


@pytest.mark.slow
def test_the_multiprocessing_backend_gives_the_same_answer():
    with joblib.parallel_config(backend="multiprocessing"):
        assert seeded_answers(n_jobs=2) == seeded_answers(n_jobs=-2)


def test_goodness_of_a_very_large_sample():
    """The 5 % point of Lilliefors's test is about 0.886/√n."""
    size = 30_000
    scores = special.ndtri((np.arange(size) + 0.5) / size)
    for skew, rejected in (0.004, False), (0.02, True):
        row = ugf.fit(
            stress=scores + skew * scores**2, strength=Y, margins=("normal", "empirical")
        ).goodness()[0]
        assert (row["statistic"] * size**0.5 > 0.886) == (row["p_value"] < 0.05) == rejected
