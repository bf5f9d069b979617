"""What is refused or warned of, and what is not. The data are synthetic."""

import numpy as np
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


LOADS = np.arange(1.0, 13.0)


@pytest.mark.parametrize("ratio", [1e-3, 100, 1e6])
def test_samples_orders_of_magnitude_apart_warn(ratio):
    with pytest.warns(ugf.ModelWarning, match="orders of magnitude apart"):
        fit = ugf.fit(stress=LOADS, strength=ratio * LOADS, margins="normal")
    assert "same units" in fit.to_dict()["warnings"][0]


@pytest.mark.parametrize("strength", [LOADS + 60, 10**LOADS])
def test_a_large_safety_factor_or_an_overlap_does_not_warn(strength):
    assert ugf.fit(stress=LOADS, strength=strength, margins="lognormal").to_dict()["warnings"] == []


@pytest.mark.parametrize("failures", [[42.1, 105.9], [42.1], [100.0, 100.0], [150.0]])
def test_few_failures_are_enough_for_one_parameter(failures):
    lives, survived = np.append(failures, [150.0] * 18), {"strength": [0] * len(failures) + [1] * 18}
    options = {"stress": LOADS, "strength": lives, "margins": "weibull", "censored": survived}
    with pytest.warns(ugf.ModelWarning, match=f"only {len(failures)} observed"):
        fit = ugf.fit(**options, fixed={"strength.shape": 2})
    assert fit.parameters["strength"]["scale"] == pytest.approx(np.sqrt(lives @ lives / len(failures)))
    if len(failures) == 1:
        with pytest.raises(ugf.ModelError, match=r"at least 2 uncensored.*Fix a parameter"):
            ugf.fit(**options)


def test_a_sample_with_no_failure_is_refused():
    with pytest.raises(ugf.ModelError, match="at least 1 uncensored, not 0"):
        ugf.fit(stress=LOADS, strength=LOADS, margins="exponential", censored={"strength": LOADS > 0})


@pytest.mark.parametrize("limit", [12.0, 20.0])
def test_kaplan_meier_may_end_on_survivors_at_or_above_every_stress(limit):
    broke = np.arange(2.5, 12.5)
    strength, censored = np.append(broke, [limit] * 5), {"strength": np.arange(15) >= 10}
    fit = ugf.fit(stress=LOADS, strength=strength, margins="empirical", censored=censored)
    assert fit.model.evaluate().failure == pytest.approx((broke[:, None] <= LOADS).sum() / (15 * 12))
    with pytest.warns(ugf.ModelWarning, match="could be lower by up to"):
        ugf.fit(stress=LOADS, strength=strength, margins=("gumbel", "empirical"), censored=censored)
    with pytest.raises(ugf.ModelError, match="Kaplan"):
        ugf.fit(
            stress=LOADS, strength=strength, margins="empirical", censored=censored | {"stress": LOADS > 11}
        )
