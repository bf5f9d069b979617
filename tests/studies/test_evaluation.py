import math
from pathlib import Path

import pytest
from scipy import stats

import ugf
from ugf.interference.results import Result
from ugf.studies.evaluation import Requirement

MODELS = Path(__file__).resolve().parents[2] / "models"
ALWAYS = {"reliability", "failure", "error", "method", "reliability_index"}
# The total probability formula for the shaft: its margins are 5, 3 and 1 standard deviations.
SHAFT_FAILURE = stats.norm.sf([5, 3, 1]) @ [0.2, 0.6, 0.2]
PUMPS = {"pump": {"performance": 50, "reliability": 0.9, "count": 3}, "pipe": {"performance": 120}}


def test_the_papers_example():
    report = ugf.run(MODELS / "shaft.toml")
    answer = report.to_dict()
    assert answer.keys() == ALWAYS | {"margin", "continuous", "bracket"}
    # Huang and An, equations 26 and 27.
    assert answer["reliability"] == pytest.approx(0.968, rel=1e-12)
    assert answer["margin"]["values"] == list(range(-15, 76, 10))
    assert answer["continuous"]["failure"] == pytest.approx(SHAFT_FAILURE, rel=1e-12)
    assert answer["bracket"]["failure"][0] <= SHAFT_FAILURE <= answer["bracket"]["failure"][1]
    text = " ".join(str(report).split())
    assert "Reliability 0.9680 " in text
    assert "0.004 z^-15 + 0.028 z^-5 + 0.08 z^5 + 0.152 z^15 + 0.236 z^25 + 0.236 z^35" in text
    assert "Reliability 0.967459 " in text
    assert "0.000541, on the unsafe side (0.056 % of R" in text


def test_a_continuous_part_has_no_margin_and_keeps_its_nines():
    report = ugf.run({"stress": 0, "strength": {"distribution": "normal", "mean": 10, "sd": 1}})
    assert report.to_dict().keys() == ALWAYS | {"dependence_bounds"}
    assert f"1 - {stats.norm.sf(10):.5g}" in str(report)


def test_infinite_numbers_are_none():
    assert ugf.run({"stress": 1, "strength": 2}).to_dict()["reliability_index"] is None
    model = {
        "components": {"a": {"reliability": 0.9, "performance": math.inf}},
        "system": {"structure": "series"},
    }
    answer = ugf.run(model).to_dict()
    assert (answer["performance"]["values"], answer["mean_performance"]) == ([0, None], None)


def test_a_table_needs_no_model_file():
    failure = 0.35 * 0.001 + 0.15 * (0.005 + 0.045)
    for name in ("weld.csv", "weld.toml"):
        assert ugf.run(MODELS / name).to_dict()["failure"] == pytest.approx(failure, rel=1e-12)


def test_an_observed_demand(tmp_path):
    (tmp_path / "load.csv").write_text("load\n40\n40\n100\n130\n")
    demand = {"file": str(tmp_path / "load.csv"), "column": "load"}
    report = ugf.run(
        {"components": PUMPS, "system": {"structure": "series(parallel(pump), pipe)", "demand": demand}}
    )
    answer = report.to_dict()
    flow = {0: 0.001, 50: 0.027, 100: 0.243, 120: 0.729}  # binomial, capped by the pipe
    unserved = sum(p * max(load - x, 0) for x, p in flow.items() for load in (40, 40, 100, 130))
    more = {"performance", "mean_performance", "expected_shortfall", "periods", "loss_of_load", "unserved"}
    assert answer.keys() == ALWAYS | more
    assert (answer["periods"], answer["loss_of_load"], answer["unserved"]) == pytest.approx(
        (4, 1.03, unserved)
    )
    assert "1.03 of 4 periods" in str(report)


def test_rounded_figures_say_so():
    system = {"structure": "series(parallel(pump), pipe)", "demand": 100, "resolution": 40}
    report = ugf.run({"components": PUMPS, "system": system})
    low, high = report.to_dict()["bracket"]["failure"]
    assert low <= 0.001 + 0.027 <= high  # at most one pump works
    assert "Against the demand, as rounded" in str(report)
    assert "Performance, as rounded" in str(report)


def test_importance_is_ranked():
    components = {"good": {"reliability": 0.99}, "poor": {"reliability": 0.8}}
    report = ugf.run({"components": components, "system": {"structure": "series", "importance": True}})
    importance, failure = report.to_dict()["importance"], 1 - 0.99 * 0.8
    assert list(importance) == ["poor", "good"]
    assert importance["poor"] == pytest.approx(
        {
            "birnbaum": 0.99,
            "improvement": 0.198,
            "criticality": 0.198 / failure,
            "raw": 1 / failure,
            "rrw": 20.8,
        }
    )
    assert str(report).index("poor") < str(report).index("good")


def test_the_report_says_what_is_shared():
    assert "lift (4 uses)" in " ".join(str(ugf.run(MODELS / "hoist.toml")).split())


def test_a_margin_past_the_limits_is_left_out(monkeypatch):
    def refuse(_):
        raise ugf.LimitError("too many terms.")

    monkeypatch.setattr(ugf.StressStrength, "margin", refuse)
    report = ugf.run({"stress": {"values": [1, 3], "probabilities": [0.75, 0.25]}, "strength": 2})
    assert report.to_dict().keys() == ALWAYS | {"dependence_bounds"}
    assert report.to_dict()["reliability"] == 0.75
    assert "margin is left out" in str(report)


@pytest.mark.parametrize(
    ("least", "reliability", "failure", "error", "met"),
    [
        ("0.972", 0.972, 0.028000000000000004, 1e-17, True),
        ("0.972", 0.972, 0.028, 1e-9, False),
        ("0." + "9" * 20, 1.0, 0.9e-20, 1e-30, True),
        ("0." + "9" * 20, 1.0, 0.9e-20, 2e-21, False),
        ("1", 1.0, 1e-300, 0.0, False),
        ("1", 1.0, 0.0, 0.0, True),
        ("1e-20", 1e-21, 1.0, 0.0, False),
        ("1e-20", 1e-19, 1.0, 0.0, True),
    ],
)
def test_a_requirement_counts_the_error(least, reliability, failure, error, met):
    assert Requirement.parse(least).is_met(Result(reliability, failure, error, "given")) is met
