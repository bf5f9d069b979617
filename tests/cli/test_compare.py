"""`ugf compare`: its errors against closed forms, and its advice by following it."""

import csv
import json
import math
import textwrap
from pathlib import Path
from statistics import NormalDist

import pytest

import ugf

MODELS = Path(__file__).resolve().parents[2] / "models"
SHAFT, HOIST = MODELS / "shaft.toml", MODELS / "hoist.toml"
PHI = NormalDist().cdf
SHAFT_FAILURE = 0.2 * PHI(-5) + 0.6 * PHI(-3) + 0.2 * PHI(-1)
NORMALS = """
stress = { distribution = "normal", mean = 0, sd = 1 }
strength = { distribution = "normal", mean = %g, sd = 1.3 }
"""

GENERATORS = """
components.g = { performance = { distribution = "normal", mean = 50, sd = 5 }, count = 2 }
system = { structure = "parallel", demand = 88 }
"""


def hoist_failure():
    works = 0
    for lift, chance in (80, 0.2), (90, 0.6), (100, 0.2):
        rope = PHI((220 - 2 * lift) / 10)
        works += chance * rope**2 * (3 - 2 * rope) * math.exp(-((1.5 * lift / 240) ** 14))
    return 1 - 0.9995 * works


@pytest.fixture
def compare(command, tmp_path):
    """The JSON of the command, or its text, for a path or for the text of a model."""

    def run(model, *options, text=False):
        if isinstance(model, str):
            (tmp_path / "model.toml").write_text(model)
            model = tmp_path / "model.toml"
        code, out, err = command("compare", model, *options, *([] if text else ["--json"]))
        assert (code, err) == (0, "")
        return out if text else json.loads(out)

    return run


def words(text):
    return " ".join(text.split())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "truth", "options", "target"),
    [
        (SHAFT.read_text(), SHAFT_FAILURE, ["--methods", "gauss,aligned", "--bins", "6"], 0.01),
        (SHAFT.read_text(), SHAFT_FAILURE, ["--methods", "midpoint", "--tolerance", "2%"], 0.02),
        (HOIST.read_text(), hoist_failure(), ["--methods", "midpoint", "--tolerance", "0.1"], 0.1),
        (
            NORMALS % 7,
            PHI(-7 / math.hypot(1, 1.3)),
            ["--methods", "aligned", "--bins", "4", "--tolerance", "1e-3"],
            1e-3,
        ),
        (GENERATORS, PHI(-12 / math.hypot(5, 5)), ["--methods", "midpoint", "--tolerance", "0.2"], 0.2),
    ],
    ids=["shaft", "shaft-midpoint", "hoist-midpoint", "normals", "continuous-performance"],
)
def test_the_pasted_lines_meet_the_target_and_so_do_more_bins(
    compare, tmp_path, model, truth, options, target
):
    printed = compare(model, *options, text=True)
    lines = textwrap.dedent(printed[printed.rindex("  [discretize]") :])
    pasted = tmp_path / "pasted.toml"
    pasted.write_text(model.partition("[discretize]")[0] + lines)
    assert ugf.run(pasted).to_dict()["failure"] == pytest.approx(truth, rel=target)
    bins = int(lines.partition("bins = ")[2].split()[0])
    more = ugf.sweep(pasted, "discretize.bins", list(range(bins + 1, 2 * bins + 1, 1 + bins // 40)))
    assert max(abs(row["failure"] / truth - 1) for row in more) <= target


def test_relative_error_side_and_luck(compare):
    answer = compare(SHAFT, "--methods", "midpoint,quantile", "--bins", "5,6,100")
    rows = {(row["method"], row["bins"]): row for row in answer["errors"]}
    # Six bins have an edge at 100 MPa, and their range ends at 90 MPa. So only that level's failures count.
    six = rows["midpoint", 6]
    assert six["relative_error"] == pytest.approx(0.2 * PHI(-1) / SHAFT_FAILURE - 1)
    assert (six["side"], six["lucky"]) == ("unsafe", True)
    five = rows["quantile", 5]
    assert five["relative_error"] == pytest.approx(0.2 / 5 / SHAFT_FAILURE - 1)
    assert (five["side"], five["lucky"]) == ("safe", False)
    fixed, free, _ = answer["convergence"]
    assert (fixed["sigmas"], fixed["bins_needed"], free["sigmas"]) == (3, None, None)
    assert free["bins_checked"] >= 2 * free["bins_needed"]


def test_the_text_explains_luck_the_range_and_the_bracket(compare, command):
    shaft = words(compare(SHAFT, "--methods", "midpoint", text=True))
    assert "by chance: the error of midpoint is 2.5 % with 6 bins" in shaft
    assert "With `sigmas = 3`, midpoint did not reach the target" in shaft
    assert "need not hold" not in shaft
    hoist = words(compare(HOIST, "--methods", "midpoint", "--tolerance", "0.3", text=True))
    assert "need not hold the discretised one" in hoist
    assert "outside its bracket" in words(command("run", HOIST, "--set", "discretize.bins=6")[1])


def test_a_hit_that_does_not_last_is_not_recommended(compare):
    # Equal masses put floor(0.3 n + 0.5) of n bins above 0.7, so 10 bins are exact and 15 err by 1/9.
    model = 'stress = { distribution = "uniform", low = 0, high = 1 }\nstrength = 0.7'
    answer = compare(model, "--methods", "quantile", "--bins", "10", "--tolerance", "0.05")
    [row], [found] = answer["errors"], answer["convergence"]
    assert (row["side"], row["lucky"]) == (None, True)
    assert found["order"] == pytest.approx(1, abs=0.25)
    # The error is at most 0.5 / (0.3 n), which 25 bins reach, and which is 5 % at 33.3 bins.
    assert 25 < found["bins_needed"] <= 40


def test_programs_get_the_rows_that_they_always_got(compare):
    rows = ugf.load(SHAFT).discretization_errors(bins=[5, 6, 10, 20, 50, 100])
    answer = compare(SHAFT, "--tolerance", "0.2")
    keys = ["method", "bins", "reliability", "failure", "error", "bracket_width", "terms"]
    assert answer["discretized"] == [{key: row[key] for key in keys} for row in rows]
    assert {"gauss", "aligned"} < {row["method"] for row in answer["errors"]}
    assert {row["method"] for row in rows} == {"midpoint", "centroid", "quantile"}


def test_an_exact_method_is_called_exact_and_recommended(compare):
    answer = compare(HOIST, "--methods", "aligned,gauss", "--bins", "6")
    assert [(row["exact"], row["bins_needed"]) for row in answer["convergence"]] == [(True, 2), (False, None)]
    assert answer["discretized"][0]["failure"] == pytest.approx(hoist_failure(), rel=1e-10)
    assert answer["recommendation"]["discretize"] == {"method": "aligned", "bins": 2}


def test_a_method_that_refuses_is_a_remark(compare, command, tmp_path):
    model = 'stress = { distribution = "cauchy", location = 0, scale = 1 }\nstrength = 1'
    options = "--tolerance", "0.1", "--bins", "6", "--methods", "centroid,gauss,quantile"
    answer = compare(model, *options)
    assert {"centroid", "gauss"} <= answer["refused"].keys()
    assert abs(answer["recommendation"]["relative_error"]) <= 0.1
    assert "Method centroid is left out" in compare(model, *options, text=True)
    code, _, err = command("compare", tmp_path / "model.toml", "--methods", "centroid")
    assert (code, "centroid" in err) == (2, True)


def test_no_failure_at_all(compare, tmp_path):
    model = 'stress = { distribution = "uniform", low = 0, high = 1 }\nstrength = 2'
    answer = compare(model, "--bins", "4", "--output", tmp_path / "none.svg")
    assert {(row["relative_error"], row["side"], row["lucky"]) for row in answer["errors"]} == {
        (0, None, False)
    }
    assert answer["recommendation"]["discretize"]["bins"] == 2


def test_near_certain_failure_is_judged_by_the_reliability(compare):
    answer = compare(NORMALS % -7, "--methods", "quantile", "--bins", "10")
    [row] = answer["errors"]
    assert answer["relative_to"] == "reliability"
    assert (row["reliability"], row["relative_error"], row["side"]) == (0, 1, "safe")
    assert answer["recommendation"] is None


def test_a_json_model_gets_json_to_paste(compare, tmp_path):
    model = {"stress": {"distribution": "exponential", "rate": 1}, "strength": 1}
    (path := tmp_path / "model.json").write_text(json.dumps(model))
    line = compare(path, "--tolerance", "0.1", "--methods", "quantile", text=True).splitlines()[-1]
    pasted = ugf.run(model | json.loads(f"{{{line}}}"))
    assert pasted.to_dict()["failure"] == pytest.approx(math.exp(-1), rel=0.1)


def test_the_page_and_the_table(compare, tmp_path):
    options = SHAFT, "--methods", "quantile", "--bins", "6", "--tolerance", "0.2", "--output"
    compare(*options, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "Relative error in failure" in page
    assert "<pre>\n[discretize]\nmethod = " in page
    compare(*options, tmp_path / "rows.csv")
    [row] = csv.DictReader((tmp_path / "rows.csv").read_text().splitlines())
    assert [*row][:7] == ["Method", "Bins", "Reliability", "Failure", "True error", "Bracket width", "Terms"]
    assert float(row["Relative error"]) == pytest.approx(0.2 / 6 / SHAFT_FAILURE - 1)


@pytest.mark.parametrize("typed", ["0", "1", "5", "-1%", "nan", "tight", ""])
def test_a_tolerance_must_be_a_share(command, typed):
    code, _, err = command("compare", SHAFT, "--tolerance", typed)
    assert (code, "--tolerance takes a share" in err) == (2, True)
