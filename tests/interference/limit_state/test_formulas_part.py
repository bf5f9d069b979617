"""Each method of a part with formulas gives the right answer or says why it cannot."""

import math
import pickle

import numpy as np
import pytest
from scipy import stats

import ugf
from ugf import UGF, ModelError, StressStrength, Variable, copulas, dist
from ugf.interference.limit_state.margins import exact_margin

A, B = Variable("a", dist.normal(mean=10, sd=3)), Variable("b", dist.normal(mean=20, sd=4))
STRENGTH = dist.normal(mean=56, sd=12)
SUM = StressStrength(stress=A + B, strength=STRENGTH)
SHARED = StressStrength(stress=A + B, strength=60 - A)
TAIL = stats.norm.sf


def test_the_margin_of_a_monotone_formula():
    margin = exact_margin(3 / Variable("x", dist.lognormal(mu=1, sigma=0.2)) ** 2)
    truth, x = stats.lognorm(0.4, scale=3 * math.exp(-2)), np.array([-1, 0, 0.01, 0.4, 30, np.inf])
    assert margin.cdf(x) == pytest.approx(truth.cdf(x), rel=1e-11, abs=0)
    assert margin.sf(x) == pytest.approx(truth.sf(x), rel=1e-11, abs=0)
    assert margin.pdf(x) == pytest.approx(truth.pdf(x), rel=1e-6, abs=0)
    assert (margin.mean(), margin.isf(1e-20)) == pytest.approx((truth.mean(), truth.isf(1e-20)), rel=1e-9)
    assert margin.support() == (0, math.inf)
    assert exact_margin(2 * Variable("k", UGF({1: 0.5, 2: 0.5}))) == UGF({2: 0.5, 4: 0.5})


@pytest.mark.parametrize("formula", [A + B, A**2, 1 / A, 0 * A, A - A, np.sqrt(A), np.maximum(A, 0)], ids=str)
def test_other_formulas_have_no_exact_margin(formula):
    assert exact_margin(formula) is None


def test_a_monotone_formula_has_brackets_and_bounds():
    part = StressStrength(stress=3 * A, strength=STRENGTH)
    plain = StressStrength(stress=dist.normal(mean=30, sd=9), strength=STRENGTH)
    assert part.bracket(bins=50).failure == pytest.approx(plain.bracket(bins=50).failure, rel=1e-6)
    assert part.dependence_bounds().failure == pytest.approx(plain.dependence_bounds().failure, rel=1e-6)


def test_a_copula_joins_composed_distributions():
    part = StressStrength(stress=A + B, strength=STRENGTH, copula=copulas.Gaussian(rho=0.5))
    result = part.evaluate()
    assert abs(result.failure - TAIL(26 / math.sqrt(169 - 60))) <= result.error < 1e-3 * result.failure
    assert np.corrcoef(part.sample(20_000, rng=1))[0, 1] == pytest.approx(0.5, abs=0.03)
    with pytest.raises(ModelError, match="share a, which"):
        StressStrength(stress=A + B, strength=60 - A, copula=copulas.Gaussian(rho=0.5))
    with pytest.raises(ModelError, match="cannot be composed"):
        StressStrength(stress=A * B + A, strength=STRENGTH, copula=copulas.Gaussian(rho=0.5)).sample(1)


def test_array_parameters_are_many_models():
    means = np.array([[10.0], [12.0]])
    load, limits = Variable("load", dist.normal(mean=means, sd=3)), np.array([45.0, 50.0, 55.0])
    for stress, truth in (
        (load + B, TAIL((limits - means - 20) / 5)),
        (3 * load, TAIL((limits - 3 * means) / 9)),
    ):
        part = StressStrength(stress=stress, strength=limits)
        result = part.evaluate()
        assert (np.abs(result.failure - truth) <= result.error).all() and (result.error < 0.01 * truth).all()
        assert part.sample(4, rng=1)[0].shape == (4, 2, 3)
    with pytest.raises(ModelError, match="do not broadcast"):
        StressStrength(
            stress=Variable("c", dist.normal(mean=[1, 2], sd=1))
            * Variable("d", dist.normal(mean=limits, sd=1)),
            strength=1,
        )


@pytest.mark.parametrize("method", ["midpoint", "centroid", "quantile"])
def test_composed_distributions_can_be_discretised(method):
    plain = StressStrength(stress=dist.normal(mean=30, sd=5), strength=STRENGTH)
    coarse, same = (part.discretize(bins=12, method=method) for part in (SUM, plain))
    assert coarse.stress.values == pytest.approx(same.stress.values, rel=1e-3)
    assert abs(coarse.evaluate().failure - TAIL(2)) <= coarse.evaluate().error
    assert coarse.margin().cdf(0) == pytest.approx(coarse.evaluate().failure)
    with pytest.raises(ModelError, match="Give tolerance instead of bins"):
        coarse.bracket(bins=9)


@pytest.mark.parametrize("part", [SUM, SHARED], ids=["sum", "shared"])
def test_what_needs_a_proof_is_refused(part):
    for call in (
        part.dependence_bounds,
        part.bounding_copulas,
        part.discretization_errors,
    ):
        with pytest.raises(ModelError, match="needs exact distributions"):
            call()
    for call in part.table, part.margin:
        with pytest.raises(ModelError, match="discretize"):
            call()
    assert pickle.loads(pickle.dumps(part)).evaluate() == part.evaluate()


def test_samples_keep_what_is_shared():
    stress, strength = SHARED.sample(20_000, rng=1)
    assert stats.kstest(stress + strength, stats.norm(80, 4).cdf).pvalue > 0.01
    stress, strength = StressStrength(stress=A * B, strength=lambda s: s + 1).sample(5, rng=1)
    assert strength == pytest.approx(stress + 1)
    with pytest.raises(ModelError, match="they share a "):
        SHARED.discretize(bins=5)


def test_the_report_names_what_is_shared_and_what_is_left_out():
    variables = {name: {"distribution": "normal", "mean": 10, "sd": 1} for name in ("dead", "live")}
    model = {"variables": variables, "stress": "dead + live"}
    report = ugf.run(model | {"strength": "40 - stress / 2 - dead / 2"})
    assert report.to_dict()["failure"] == pytest.approx(TAIL(5 / 2.5), rel=1e-7)
    assert "stress and the strength: dead, live." in str(report)
    report = ugf.run(model | {"strength": 23, "discretize": {"bins": 20}})
    assert report.to_dict()["continuous"]["failure"] == pytest.approx(TAIL(3 / math.sqrt(2)), rel=1e-3)
    assert "no bracket" in str(report) and not {"bracket", "dependence_bounds"} & report.to_dict().keys()
