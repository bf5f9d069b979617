"""Service life in model files, reports and figures. The expected values are closed forms."""

import math
import pickle

import networkx as nx
import numpy as np
import pytest

import ugf
from ugf import Component, ModelError, ModelWarning, StressStrength, dist
from ugf.files.document import read
from ugf.files.model import build_model
from ugf.reports.page import page
from ugf.studies.evaluation import Requirement, evaluation

WEIBULL = {"distribution": "weibull", "shape": 2, "scale": 100}
LOAD = {"values": [1, 3], "probabilities": [0.8, 0.2]}
# The strength is 4 - t, so the loads of 3, which arrive at the rate 0.1, fail it from time 1 to time 3.
STORMS = {"stress": {"repeated": LOAD, "rate": 0.5}, "strength": 4, "degradation": "1 - time / 4", "time": 2}


def seals(**system):
    return {
        "components": {"seal": {"lifetime": WEIBULL, "count": 4}},
        "system": {"structure": "series", **system},
    }


def pair(structure, **more):
    components = {"a": {"mttf": 10}, "b": {"mttf": 10}}
    return {"components": components, "system": {"structure": structure, "time": 5}, **more}


def test_a_report_has_the_mean_life():
    report = ugf.run(seals(time=10))
    assert report.to_dict()["failure"] == pytest.approx(-math.expm1(-0.04))
    assert report.to_dict()["mttf"] == pytest.approx(50 * math.gamma(1.5))
    assert "MTTF" in str(report)


def test_a_system_that_may_never_fail_has_no_finite_mean_life():
    model = pair("parallel") | {"components": {"a": {"mttf": 10}, "b": {"reliability": 0.9}}}
    assert ugf.run(model).to_dict()["mttf"] is None


def test_with_no_time_the_refusal_tells_the_mean_life():
    with pytest.raises(ModelError, match=r"`time`.*mean life \(MTTF\) is 44\.311.*--set time=4\b"):
        ugf.run(seals())


def test_a_list_of_times_is_tabulated_and_the_last_is_the_answer():
    found = ugf.run(seals(time=[20, 0, 10])).to_dict()
    assert [row["time"] for row in found["over_time"]] == [0, 10, 20]
    assert [row["reliability"] for row in found["over_time"]] == pytest.approx(np.exp([0, -0.04, -0.16]))
    assert found["reliability"] == pytest.approx(math.exp(-0.16))
    part = ugf.run(STORMS | {"time": [0.5, 2]}).to_dict()["over_time"]
    assert [row["reliability"] for row in part] == pytest.approx([1, math.exp(-0.1)])


def test_a_requirement_is_judged_at_the_least_reliable_time():
    # A cycle through three levels spends a third of the long run at 0, and more than that on its first pass.
    cycle = {"transitions": [[2, 0, 1], [0, 1, 1], [1, 2, 1]]}
    model = {"components": {"a": cycle}, "system": {"structure": "a", "time": [1.2, 100]}}
    worst, report = evaluation(build_model(read(model)), Requirement.parse("0.65"))
    assert report.to_dict()["reliability"] == pytest.approx(2 / 3)
    assert worst.reliability < 0.65
    assert "NOT met" in str(report)


@pytest.mark.parametrize(
    ("model", "expected"), [(seals(), 50 * math.sqrt(-math.log(0.9))), (STORMS, 1 - 10 * math.log(0.9))]
)
def test_solve_finds_the_time(model, expected):
    assert ugf.solve(model, "time", reliability=0.9) == pytest.approx(expected, rel=1e-6)


def test_time_is_swept_and_set_by_its_short_name():
    assert ugf.sweep(seals(), "time", [0, 50]).reliability == pytest.approx([1, math.exp(-1)])
    assert ugf.sweep(STORMS, "time", [0.5, 2]).reliability == pytest.approx([1, math.exp(-0.1)])
    assert build_model(read(seals(time=1), {"time": 50})).times.tolist() == [50]


def test_solve_finds_a_large_number_of_loads():
    rare = {"values": [1, 3], "probabilities": [1 - 1e-7, 1e-7]}
    model = {"stress": {"repeated": rare, "times": 10}, "strength": 2}
    assert ugf.solve(model, "stress.times", reliability=0.9) == int(math.log(0.9) / math.log1p(-1e-7))


def test_lists_by_level_follow_a_repeated_stress():
    model = {
        "stress": {"repeated": LOAD, "times": 2},
        "strength": {"values": [[5], [2]], "probabilities": [1]},
    }
    assert ugf.run(model).to_dict()["reliability"] == pytest.approx(0.64)


def test_a_part_from_a_file_can_be_pickled():
    assert pickle.loads(pickle.dumps(ugf.load(STORMS))).evaluate().reliability == pytest.approx(
        math.exp(-0.1)
    )


def test_time_is_reserved_only_in_a_degradation():
    model = STORMS | {
        "variables": {"time": 4, "loss": 0.25},
        "strength": "time",
        "degradation": "1 - loss * time",
    }
    assert ugf.run(model).to_dict()["reliability"] == pytest.approx(math.exp(-0.1))


@pytest.mark.parametrize(
    ("model", "switch"),
    [
        (pair("standby"), 1),
        (pair("standby(a, b, switch = 1 - 0.2)"), 0.8),
        (pair("standby(a, b, switch=switch)", variables={"switch": 0.5}), 0.5),
    ],
)
def test_a_switch_is_a_constant_expression(model, switch):
    assert ugf.run(model).to_dict()["reliability"] == pytest.approx(math.exp(-0.5) * (1 + switch / 2))


def test_a_page_lists_the_units_of_a_standby():
    sections = ugf.run(pair("standby"))._appendix().model
    table = next(section for section in sections if section.heading == "Components").blocks[0]
    assert table.columns[0].cells == ["a", "b"]


def test_a_component_named_standby_is_still_that_component():
    model = {"components": {"standby": {"reliability": 0.9}}, "system": {"structure": "standby"}}
    assert ugf.run(model).to_dict()["reliability"] == 0.9


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (pair("standby(a, b, swich=0.9)"), "Did you mean 'switch'"),
        (pair("standby(a, b, switch=1, switch=1)"), "given twice"),
        (pair("standby(a, switch=b)"), "switch is a probability"),
        (pair("series(a, b, switch=0.9)"), "To compare, write =="),
        (seals(time=[1, -1]), "system.time: time must be finite and not negative"),
        (seals(time=1) | {"degradation": "1"}, "belongs to a component"),
        ({"stress": 1, "strength": 2, "time": 1}, "time: it has no effect"),
        (STORMS | {"strength": WEIBULL | {"time": 1}}, "strength.time: .*top of the file"),
        (STORMS | {"stress": {"repeated": LOAD}}, "either `times` or `rate`"),
        (STORMS | {"stress": {"repeated": STORMS["stress"], "times": 2}}, "cannot stand inside"),
        (STORMS | {"stress": {"repeated": 3, **LOAD}}, "goes inside it"),
        (STORMS | {"variables": {"x": LOAD}, "degradation": "1 / x"}, "only constants and `time`"),
    ],
)
def test_a_slip_is_refused_by_name(model, message):
    with pytest.raises(ModelError, match=message):
        ugf.run(model)


def test_a_fitted_lifetime_has_a_confidence_interval(tmp_path):
    lives = [50, 80, 100, 130, 210]
    (tmp_path / "lives.csv").write_text("hours\n" + "\n".join(map(str, lives)))
    fitted = {"file": tmp_path / "lives.csv", "column": "hours", "distribution": "lognormal"}
    model = {"components": {"a": {"lifetime": fitted}}, "system": {"structure": "a"}}
    model["system"]["time"] = math.exp(np.log(lives).mean())
    # At the fitted median the reliability index is 0, and its pivot is a standard normal over sqrt(n).
    low = dist.normal(mean=0, sd=1).cdf(-1.96 / math.sqrt(5))
    assert ugf.run(model).to_dict()["confidence"]["reliability"] == pytest.approx([low, 1 - low], abs=0.01)


def test_a_repaired_system_has_a_frequency_and_no_mean_life():
    model = {"components": {"a": {"mttf": 90, "mttr": 10}}, "system": {"structure": "a"}}
    found = ugf.run(model).to_dict()
    assert (found["failure_frequency"], found["mean_down_time"]) == pytest.approx((0.01, 10))
    assert "mttf" not in found
    model["system"]["samples"] = 100
    assert "frequency of failure is left out" in str(ugf.run(model))


@pytest.mark.parametrize("through_a_variable", [False, True])
def test_an_observed_demand_has_the_planners_names(tmp_path, through_a_variable):
    (tmp_path / "load.csv").write_text("mw\n0\n1\n0\n1\n0\n")
    column = {"file": tmp_path / "load.csv", "column": "mw"}
    model = {"components": {"a": {"mttf": 90, "mttr": 10}}, "system": {"structure": "a", "demand": column}}
    if through_a_variable:
        model["variables"], model["system"]["demand"] = {"load": column}, "load / 2"
    report = ugf.run(model)
    # In each of two periods the unit fails at the rate 0.01, or is down already when the load rises.
    assert report.to_dict()["loss_of_load_events"] == pytest.approx(2 * (0.01 + 0.1))
    assert all(name in str(report) for name in ("LOLE", "LOLP", "EENS", "LOLF"))


def table_model(tmp_path, text, **system):
    (tmp_path / "units.csv").write_text(text, encoding="utf-8")
    return {"components": tmp_path / "units.csv", "system": {"structure": "series", **system}}


def test_a_table_gives_lifetimes_and_degradations(tmp_path):
    text = "name;lifetime;stress;strength;degradation\na;2,5;;;\nb;;3;4;1 - time / 16\nc;12 / stress;4;;\n"
    model = table_model(tmp_path, text, time=2)
    assert ugf.load(model).evaluate(time=[2, 2.6]).reliability.tolist() == [1, 0]
    assert ugf.run(model).to_dict()["mttf"] == pytest.approx(2.5)


def test_a_degradation_in_a_table_is_read_as_typed_or_refused(tmp_path):
    start = "name,stress,strength,degradation\na,3,4,"
    assert ugf.load(table_model(tmp_path, start + "1 – time / 4", time=2)).evaluate().failure == 1
    with pytest.raises(ModelError, match="'loss' is not defined"):
        ugf.load(table_model(tmp_path, start + "1 - loss * time", time=2))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("name,reliability,lifetime\na,0.9,25\n", 0.9),
        ("name,reliability,Lifetimes\na,0.9,25\n", 0.9),
        ("name,capacity,lifetime\na,5,25\n", 1),
        ("name,capacity,lifetime\na,5,long\n", 1),
        ("name,stress,strength,degradation\na,1,2,0.005\n", 1),
    ],
)
def test_a_column_that_does_not_apply_is_passed_over(tmp_path, text, expected):
    with pytest.warns(ModelWarning, match="not used"):
        assert ugf.run(table_model(tmp_path, text)).to_dict()["reliability"] == expected


@pytest.mark.parametrize(
    "attributes",
    [
        {"reliability": 1, "lifetime": dist.exponential(mean=1)},
        {"capacity": 1, "lifetime": 25},
        {"capacity": 1, "Lifetime": 25},
        {"stress": 1, "strength": 2, "degradation": 0.005},
    ],
)
def test_an_attribute_that_does_not_apply_is_passed_over(attributes):
    with pytest.warns(ModelWarning, match="ignored"):
        assert ugf.network(nx.Graph([("s", "t", attributes)]), source="s", sink="t").evaluate().failure == 0


def test_a_graph_gives_lifetimes():
    graph = nx.Graph([("s", "t", {"lifetime": dist.exponential(mean=2)})])
    assert ugf.network(graph, source="s", sink="t").evaluate(time=2).reliability == pytest.approx(1 / math.e)


@pytest.mark.parametrize("as_component", [False, True])
def test_the_curves_of_a_weibull_life(as_component):
    life = dist.weibull(shape=2, scale=100)
    thing = Component("a", lifetime=life) if as_component else life
    times, reliability = ugf.plot(thing).lines[0].get_data()
    assert reliability == pytest.approx(np.exp(-((times / 100) ** 2)))
    assert 0.001 < reliability[-1] <= 0.011
    times, hazard = ugf.plot(thing, figure="hazard", time=1e-3).lines[0].get_data()
    assert hazard == pytest.approx(2 * times / 100**2, rel=1e-9)


def test_the_figures_of_one_load_say_so():
    part = StressStrength(stress=ugf.repeated(dist.normal(mean=1, sd=1), times=9), strength=5)
    assert "one load" in ugf.plot(part).get_xlabel()
    with pytest.raises(ModelError, match="changes with time"):
        ugf.plot(part, time=1)


@pytest.mark.slow
def test_a_page_describes_the_service_and_draws_it():
    text = page(ugf.run(STORMS))
    assert all(words in text for words in ("repeated at the rate 0.5", "1 - time / 4", "Hazard rate"))


def test_a_mean_life_that_takes_too_long_is_left_out(monkeypatch):
    monkeypatch.setattr("ugf.studies.service_life._BUDGET", 0)
    report = ugf.run(seals(time=10))
    assert "mttf" not in report.to_dict()
    assert "The mean life is left out" in str(report)


def test_the_method_of_a_curve_names_no_single_time():
    leg = Component("leg", stress=ugf.repeated(ugf.UGF({1: 0.8, 3: 0.2}), rate=0.5), strength=2)
    result = ugf.series(leg, Component("fan", mttf=10)).evaluate(time=[0.3, 30])
    assert result.reliability == pytest.approx(np.exp(-0.2 * np.array([0.3, 30])))
    assert "survival at the time given" in result.method
