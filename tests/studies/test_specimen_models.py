"""Model files with fitted distributions, and their confidence intervals. All the data are synthetic."""

import json
import math

import numpy as np
import pytest
from scipy import optimize, stats

import ugf
from ugf import ModelError, ModelWarning
from ugf.files import fits
from ugf.files.document import read
from ugf.files.model import build_model
from ugf.numerics.effort import spend
from ugf.studies import confidence
from ugf.studies.evaluation import Requirement, evaluation
from ugf.studies.response_surface import surface_quantiles, tail_quantiles

LOADS = np.repeat([80.0, 90.0, 100.0], 6)
# Each level has the mean 210 - load. The likelihood is greatest at the standard deviation 10.
STRENGTHS = 210 - LOADS + np.tile([-10, 10], 9)
WIND = {"values": [80, 90, 100], "probabilities": [0.2, 0.6, 0.2]}
GUSTS = {"distribution": "normal", "mean": 90, "sd": 3}


@pytest.fixture
def specimens(tmp_path):
    def keys(name="tests.csv", shift=0.0, **more):
        rows = [f"{load},{strength + shift}" for load, strength in zip(LOADS, STRENGTHS, strict=True)]
        (tmp_path / name).write_text("\n".join(["Load (MPa),Strength (MPa)", *rows]))
        given = {"file": str(tmp_path / name), "column": "Strength", "against": "Load"}
        given |= {"distribution": "normal", "trend": "linear"} | more
        return {key: value for key, value in given.items() if value is not None}

    return keys


def failure_limits(model):
    return ugf.run(model).to_dict()["confidence"]["failure"]


def exact_limits(stress):
    """The noncentral t interval on P(strength ≤ stress) in a regression, for a sure stress."""
    root_leverage = math.sqrt(1 / 18 + (stress - 90) ** 2 / 1200)
    statistic = (210 - 2 * stress) / (10 * math.sqrt(18 / 16) * root_leverage)
    ends = [
        optimize.brentq(lambda x, p=p: stats.nct.cdf(statistic, 16, x) - p, 0, 2 * statistic)
        for p in (0.025, 0.975)
    ]
    return stats.norm.sf(np.array(ends) * root_leverage)


def indices_under_gusts(count=400_000):
    """Draws of the mean strength at 90, its slope and its spread, from the pivots of a normal regression."""
    rng = np.random.default_rng(5)
    sd = np.sqrt(1800 / rng.chisquare(16, count))
    mean = 120 + sd * rng.standard_normal(count) / math.sqrt(18)
    slope = -1 + sd * rng.standard_normal(count) / math.sqrt(1200)
    return (mean - 90) / np.hypot(sd, 3 * (slope - 1))


def series(components, **system):
    return {"components": components, "system": {"structure": "series", **system}}


def test_load_gives_the_fitted_model(specimens):
    part = ugf.load({"stress": WIND, "strength": specimens()})
    assert part.evaluate().failure == pytest.approx(stats.norm.sf([5, 3, 1]) @ [0.2, 0.6, 0.2], rel=1e-6)


def test_the_interval_of_a_part_is_the_noncentral_t_one(specimens):
    report = ugf.run({"stress": 100, "strength": specimens()})
    found = report.to_dict()["confidence"]
    assert found["failure"] == pytest.approx(exact_limits(100), rel=0.06)
    assert found["reliability"] == pytest.approx([1 - end for end in reversed(found["failure"])])
    assert found["level"] == 0.95
    text = " ".join(str(report).split())
    assert all(words in text for words in ("95 % confidence", "10,000 pivotal draws", "18 at 3 levels"))


@pytest.mark.parametrize("is_system", [False, True])
def test_a_continuous_stress_gets_the_interval_of_all_the_draws(specimens, is_system):
    part = {"stress": GUSTS, "strength": specimens()}
    report = ugf.run(series({"bolt": part}) if is_system else part)
    found = stats.norm.isf(report.to_dict()["confidence"]["failure"])
    assert found == pytest.approx(np.quantile(indices_under_gusts(), [0.975, 0.025]), abs=0.04)
    assert "interpolated" in str(report)


def test_the_same_specimens_share_their_draws_and_others_do_not(specimens):
    bolt, other = ({"stress": 100, "strength": specimens(*given)} for given in ((), ("other.csv", 1e-6)))
    both = [1 - (1 - end) ** 2 for end in failure_limits(bolt)]
    assert failure_limits(series({"bolt": bolt | {"count": 2}})) == pytest.approx(both)
    restated = {"stress": 100, "strength": specimens(spread="constant")}
    assert failure_limits(series({"a": bolt, "b": restated})) == pytest.approx(both)
    low, high = failure_limits(series({"a": bolt, "b": other}))
    assert 1.5 * both[0] < low < high < 0.95 * both[1]


def test_one_sample_can_be_a_stress_a_variable_or_a_demand(specimens):
    sample = specimens(against=None, trend=None)
    failure = stats.norm.sf(20 / math.sqrt(100 + 200 / 3))
    models = [
        {"stress": sample, "strength": 140},
        {"variables": {"load": sample}, "stress": "2 * load", "strength": 280},
        series({"pump": {"performance": 140}}, demand=sample),
    ]
    answers = [ugf.run(model).to_dict() for model in models]
    for answer in answers:
        assert answer["failure"] == pytest.approx(failure, rel=1e-6)
        assert answer["confidence"]["failure"] == pytest.approx(answers[0]["confidence"]["failure"], rel=0.02)


def test_bins_do_not_change_the_interval(specimens):
    model = {"stress": 100, "strength": specimens()}
    report = ugf.run(model | {"discretize": {"bins": 6, "sigmas": 3}})
    assert report.to_dict()["confidence"]["failure"] == pytest.approx(failure_limits(model))
    assert "that of the model without discretisation" in str(report)


def test_a_sampled_system_has_fewer_draws_and_says_so(specimens):
    report = ugf.run(series({"bolt": {"stress": 100, "strength": specimens()}}, samples=2000, seed=1))
    assert report.to_dict()["confidence"]["failure"] == pytest.approx(exact_limits(100), abs=0.06)
    assert "399 pivotal draws" in str(report)
    assert "widened by the error" in str(report)


def test_a_missing_interval_is_explained(specimens, monkeypatch):
    with pytest.warns(ModelWarning, match="no confidence interval: .*empirical"):
        report = ugf.run({"stress": WIND, "strength": specimens(distribution="empirical", trend="levels")})
    assert report.to_dict()["failure"] == pytest.approx(0.1)
    assert "confidence" not in report.to_dict()
    monkeypatch.setattr(confidence, "_BUDGET", 0)
    with pytest.warns(ModelWarning, match="slow to solve"):
        assert "There is no confidence interval" in str(ugf.run({"stress": 100, "strength": specimens()}))


def test_the_first_draws_stop_at_the_budget(specimens, monkeypatch):
    model = build_model(read({"stress": GUSTS, "strength": specimens()}))
    monkeypatch.setattr(confidence, "_BUDGET", 1)
    monkeypatch.setattr(confidence._DrawnModels, "_evaluate", lambda *_: (spend(2), pytest.fail("went on")))
    with pytest.raises(ModelError, match="slow to solve"):
        confidence.confidence_interval(model)


@pytest.mark.slow
def test_the_seed_and_the_requirement(specimens, tmp_path, command):
    (path := tmp_path / "part.json").write_text(json.dumps({"stress": 100, "strength": specimens()}))
    first, again, other = (command("run", path, "--json", "--seed", seed)[1] for seed in (1, 1, 2))
    assert first == again != other
    status, text, _ = command("run", path, "--require", 0.8)
    assert status == 0
    assert "judges the estimate" in " ".join(text.split())
    assert command("run", path, "-o", tmp_path / "part.html")[0] == 0
    page = (tmp_path / "part.html").read_text("utf-8")
    assert "95 % confidence" in page
    assert "Probability plot" in page
    assert str(tmp_path) not in page
    assert command("run", path, "-o", tmp_path / "fit.svg", "--figure", "specimens")[0] == 0


def test_a_study_fits_once(specimens, monkeypatch):
    calls, fit = [], fits.fit_specimens
    monkeypatch.setattr(fits, "fit_specimens", lambda *given: calls.append(given) or fit(*given))
    model = {"stress": 100, "strength": specimens()}
    assert ugf.sweep(model, "stress", [80, 90, 100]).failure == pytest.approx(
        stats.norm.sf([5, 3, 1]), rel=1e-5
    )
    assert len(calls) == 1
    assert ugf.solve(model, "stress", reliability=stats.norm.cdf(2)) == pytest.approx(95)
    assert len(calls) == 2


def test_a_stress_outside_the_tested_range_is_reported_once(specimens):
    with pytest.warns(ModelWarning, match="from 80 to 100") as caught:
        ugf.run({"stress": 104, "strength": specimens()})
    assert len(caught) == 1


def test_a_table_has_the_fitted_strength_in_bins(specimens, tmp_path, command):
    (path := tmp_path / "part.json").write_text(json.dumps({"stress": 100, "strength": specimens()}))
    status, text, _ = command("table", path, "--set", "discretize={bins=2, sigmas=2}", "--json")
    assert status == 0
    assert json.loads(text)["strength"]["values"][0] == pytest.approx([100, 120])


def test_separate_levels_need_a_discrete_stress(specimens):
    with pytest.raises(ModelError, match=r"strength: .*80, 90, 100, but the stress is continuous"):
        ugf.load({"stress": GUSTS, "strength": specimens(trend="levels")})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"distribution": None}, "strength.distribution: this key is needed"),
        ({"column": None}, "strength.column: this key is needed"),
        ({"against": None}, "strength.trend: it has no effect without `against`"),
        ({"sd": 10}, "strength.sd: unknown key. The parameters are fitted"),
        ({"trend": "liner"}, "Did you mean 'linear'"),
        ({"censored": "a", "failed": "b"}, "Keep one"),
        ({"shift": -100, "distribution": "weibull"}, r"tests.csv.*row 14 has"),
    ],
)
def test_refusals(specimens, changes, message):
    with pytest.raises(ModelError, match=message):
        ugf.load({"stress": 90, "strength": specimens(**changes)})


def test_a_stress_cannot_follow_the_stress(specimens):
    with pytest.raises(ModelError, match=r"stress: `against`"):
        ugf.load({"stress": specimens(), "strength": 100})


def test_a_response_surface_is_used_only_where_it_is_accurate():
    points = np.random.default_rng(1).standard_normal((10_000, 3))
    smooth = np.exp(0.3 * points[:, [0, 0]]) * (3 + 0.2 * points[:, [1, 1]]) + np.sin(points[:, [2, 2]] / 2)
    found = surface_quantiles(smooth.__getitem__, points, 0.025, 200)
    assert found == pytest.approx(np.sort(smooth[:, 0])[[249, -250]], abs=0.01)
    assert surface_quantiles(np.sin(40 * points[:, :2]).__getitem__, points, 0.025, 200) is None
    assert tail_quantiles(np.arange(1.0, 400).repeat(2).reshape(-1, 2), 0.025).tolist() == [10, 390]


def test_a_requirement_on_the_confidence_bound(specimens, monkeypatch):
    part = {"stress": 100, "strength": specimens()}

    def judged(least, source=part):
        requirement = Requirement.parse(str(least), on_bound=True)
        result, report = evaluation(build_model(read(source)), requirement)
        return requirement.is_met(result), " ".join(str(report).split())

    bound = 1 - max(exact_limits(100))  # the estimate is 0.84
    is_met, text = judged(bound - 0.02)
    assert is_met
    assert "Requirement met: the lower confidence bound is at least" in text
    is_met, text = judged(bound + 0.02)
    assert not is_met
    assert "NOT met: the lower confidence bound is" in text
    with pytest.raises(ModelError, match="fitted to specimens has one"):
        judged(0.5, part | {"strength": 120})
    system = {"structure": "series(bolt, 1 - seal)", "time": [1, 10]}
    with pytest.raises(ModelError, match="an earlier one is less reliable"):
        judged(0.5, {"components": {"bolt": part, "seal": {"mttf": 5}}, "system": system})
    monkeypatch.setattr(confidence, "_BUDGET", 0)
    with pytest.warns(ModelWarning, match="slow"), pytest.raises(ModelError, match="this model has none"):
        judged(0.5)
