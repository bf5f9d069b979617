"""The choice of families, and what is refused or warned of."""

import numpy as np
import pandas as pd
import pytest

import ugf
from ugf import StressStrength, copulas, dist

MODEL = StressStrength(
    stress=dist.lognormal(mu=0, sigma=0.8),
    strength=dist.normal(mean=1, sd=2),
    copula=copulas.Clayton(theta=3).rotated(90),
)
X, Y = MODEL.sample(150, 1)
GOOD = {"stress": X, "strength": Y + 10, "margins": "weibull"}
FLAGS = {"strength": Y > 3}


def test_auto_finds_the_families_and_shows_the_ranking():
    fit = ugf.fit(stress=X, strength=Y, copula="auto", method="two_step")
    assert fit.families == {"stress": "lognormal", "strength": "normal", "copula": "clayton"}
    rows = pd.DataFrame(fit.ranking)
    assert all(own.aic.dropna().is_monotonic_increasing for _, own in rows.groupby("part"))
    assert rows[rows.part == "copula"].iloc[0].aic == fit.aic
    assert "positive" in rows.set_index(["part", "family"]).note.to_dict()["strength", "weibull"]
    assert "copula by AIC: clayton rotated 90 +0.0" in repr(fit)
    assert ugf.load(fit.to_dict()["model"]).evaluate() == fit.model.evaluate()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"stress": [1, 2]}, "too few points"),
        ({"stress": []}, "too few points"),
        ({"stress": [], "margins": "auto"}, "too few points"),
        ({"stress": [0.3, 0.1 + 0.2, 0.3, 0.3]}, "stress does not vary"),
        ({"stress": [1, 2, -3, 4]}, r"-3 \(entry 3\).*positive.*free stress.location"),
        ({"stress": [0, 2, 3, 4]}, "positive"),
        ({"stress": [1, 2, np.nan, 4]}, "NaN"),
        ({"stress": [1, 2, np.inf, 4]}, "finite"),
        ({"stress": [[1, 2], [3, 4]]}, "flat list"),
        ({"stress": X[:20], "copula": "frank"}, "needs pairs.*20.*150"),
        ({"margins": "weibul"}, "Did you mean 'weibull'"),
        ({"margins": ["normal"] * 3}, "a pair"),
        ({"method": "ml"}, "Did you mean 'mle'"),
        ({"copula": "comonotone"}, "no density"),
        ({"copula": "student", "method": "moments"}, "Fix copula.df"),
        ({"fixed": {"shape": 2}}, "stress., strength."),
        ({"fixed": {"copula.theta": 2}}, "stress., strength."),
        ({"fixed": {"stress.shap": 2}}, "cannot take shap"),
        ({"fixed": {"stress.shape": -2}}, "more than 0"),
        ({"fixed": {"stress.location": 1}}, "above 1"),
        ({"fixed": {"stress.location": 0}, "free": ["stress.location"]}, "both fixed and free"),
        ({"fixed": {"stress.shape": 2}, "margins": "auto"}, "named family"),
        ({"censored": FLAGS, "method": "lse"}, "cannot take censored"),
        ({"censored": FLAGS, "margins": "empirical", "stress": X + 20}, "Kaplan"),
        ({"censored": FLAGS, "margins": "empirical", "copula": "frank"}, "empirical ranks"),
        ({"censored": {"strength": [1, 0]}}, "2 censoring flags"),
        ({"censored": {"strength": Y}}, "true or false"),
        ({"censored": Y > 3}, "censored must be like"),
        ({"stress": X**3, "free": ["stress.location"]}, "no maximum.*'mps'"),
        ({"stress": (X + 100) * 1e9, "margins": "modified_weibull", "fixed": {"stress.b": 90}}, "units"),
    ],
)
def test_refusals(change, words):
    with pytest.raises(ugf.ModelError, match=words):
        ugf.fit(**GOOD | change)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"copula": "gumbel"}, "copula.theta = 1 is on the boundary"),
        ({"copula": "fgm", "method": "moments"}, "closest admissible"),
        ({"margins": ("modified_weibull", "normal")}, "stress.lam = 0 is on the boundary"),
    ],
)
def test_a_boundary_warns_and_has_no_delta_interval(change, words):
    with pytest.warns(ugf.ModelWarning, match=words):
        fit = ugf.fit(**GOOD | change)
    with pytest.raises(ugf.ModelError, match=r"delta method is not valid.*boundary"):
        fit.interval("delta")


@pytest.mark.parametrize("method", ["mle", "two_step", "moments"])
def test_a_strongly_negative_clayton_is_found_but_not_trusted(method):
    normal = dist.normal(mean=0, sd=1)
    x, y = StressStrength(stress=normal, strength=normal, copula=copulas.Clayton(theta=-0.7)).sample(100, 1)
    with pytest.warns(ugf.ModelWarning, match="boundary"):
        fit = ugf.fit(stress=x, strength=y, margins="normal", copula="clayton", method=method)
    assert fit.parameters["copula"]["theta"] == pytest.approx(-0.7, abs=0.12)
    with pytest.raises(ugf.ModelError, match="not valid"):
        fit.interval("delta")


@pytest.mark.filterwarnings("ignore:.*(converge|runs towards)")
def test_perfect_dependence_warns():
    with pytest.warns(ugf.ModelWarning, match="agree perfectly"):
        ugf.fit(stress=X, strength=2 * X, margins="lognormal", copula="gaussian")


def test_a_small_sample_warns():
    with pytest.warns(ugf.ModelWarning, match="only 5 observed"):
        ugf.fit(**GOOD | {"stress": X[:5]})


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
        ugf.fit(**GOOD).interval("bootstrap", **options)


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
