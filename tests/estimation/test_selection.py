"""The choice of families by "auto". The data are synthetic."""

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
X, Y = MODEL.sample(150, 1)
SCORES, NOISE = np.random.default_rng(1).normal(size=(2, 50))


def test_auto_finds_the_families_and_shows_the_ranking():
    fit = ugf.fit(stress=X, strength=Y, copula="auto", method="two_step")
    assert fit.families == {"stress": "lognormal", "strength": "normal", "copula": "clayton"}
    rows = pd.DataFrame(fit.ranking)
    assert all(own.aic.dropna().is_monotonic_increasing for _, own in rows.groupby("part"))
    assert rows[rows.part == "copula"].iloc[0].aic == fit.aic
    assert "positive" in rows.set_index(["part", "family"]).note.to_dict()["strength", "weibull"]
    assert "copula by AIC: clayton rotated 90 +0.0" in repr(fit)
    assert ugf.load(fit.to_dict()["model"]).evaluate() == fit.model.evaluate()


@pytest.mark.parametrize("method", ["mle", "two_step", "moments", "wlse"])
@pytest.mark.parametrize(("sign", "name"), [(1, "comonotone"), (-1, "countermonotone")])
def test_perfect_dependence_takes_the_bound(sign, name, method):
    x, y = 10 + SCORES, 11 + sign * SCORES
    with pytest.warns(ugf.ModelWarning, match="perfectly dependent"):
        fit = ugf.fit(stress=x, strength=y, margins="normal", copula="auto", method=method)
    assert (fit.families["copula"], fit.ranking[0]["family"], fit.aic) == (name, name, None)
    # With y = 21 − x, the part fails when x ≥ 10.5.
    failure = stats.norm.sf(10.5, *fit.parameters["stress"].values()) if sign < 0 else 0
    assert ugf.load(fit.to_dict()["model"]).evaluate().failure == pytest.approx(failure, abs=1e-5)


def test_the_bound_has_a_bootstrap_interval():
    with pytest.warns(ugf.ModelWarning, match="perfectly dependent"):
        fit = ugf.fit(stress=10 + SCORES, strength=11 - SCORES, margins="normal", copula="auto")
    low, high = interval = fit.interval(draws=100, rng=1)
    assert interval.method == "bootstrap"
    assert 0.5 < low < stats.norm.cdf(0.5) < high < 0.9


@pytest.mark.mostly_slow
@pytest.mark.parametrize("margins", ["normal", "auto", "empirical"])
@pytest.mark.parametrize(("sign", "noise"), [(1, 1e-9), (1, 1e-2), (-1, 1e-4), (-1, 1e-2)])
@pytest.mark.filterwarnings("ignore:.*(perfectly|two_step)")
def test_nearly_perfect_dependence_keeps_a_strong_copula_and_sound_margins(sign, noise, margins):
    x, y = 10 + SCORES, 11 + sign * SCORES + noise * NOISE
    model = ugf.fit(stress=x, strength=y, margins=margins, copula="auto").model
    assert sign * model.copula.kendall_tau() > 0.9
    assert model.evaluate().failure == pytest.approx((y <= x).mean(), abs=0.1 if sign < 0 else 1e-3)


def test_many_pairs_give_the_joint_fit_of_the_best_copula():
    x, y = MODEL.sample(2000, 1)
    data = {"stress": x, "strength": y, "margins": ("lognormal", "normal")}
    fit = ugf.fit(**data, copula="auto")
    named = ugf.fit(**data, copula="clayton", fixed={"copula.rotation": 90})
    assert (fit.method, fit.parameters, fit.aic) == ("mle", named.parameters, named.aic)
    assert {row["family"]: row["note"] for row in fit.ranking}["frank"] == "fitted in two steps"
