import json
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from scipy import stats

import ugf

MODELS = Path(__file__).resolve().parents[2] / "models"
BOLTS = (
    MODELS / "bolt_specimens.csv",
    "--strength",
    "Strength",
    "--against",
    "Stress",
    "--censored",
    "Outcome",
)
LINE = "--against", "load", "--family", "normal", "--trend", "linear"
# Six specimens a level, with the means and the sd of the example of Huang and An (2009).
PAPER = "load,strength\n" + "".join(f"{s},{210 - s + d}\n" for s in (80, 90, 100) for d in (-10, 10) * 3)


@pytest.fixture(autouse=True)
def in_a_folder_with_the_paper(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("paper.csv").write_text(PAPER)


@pytest.fixture
def found(command):
    def call(*arguments):
        status, out, err = command("fit", *arguments, "--json")
        assert status == 0, err
        return json.loads(out)

    return call


@pytest.mark.parametrize("content", [0.9, 0.99])
def test_the_trend_the_table_and_the_noncentral_t_bound(found, content):
    answer = found("paper.csv", *LINE, "--content", content)
    assert answer["parameters"] == pytest.approx({"a": 210, "b": -1, "sd": 10})
    assert answer["trend_test"]["p_value"] == pytest.approx(1, abs=1e-3)
    for row, stress in zip(answer["levels"], (80, 90, 100), strict=True):
        error = np.sqrt(1 / 18 + (stress - 90) ** 2 / 1200)
        factor = error * stats.nct.ppf(0.95, 16, stats.norm.ppf(content) / error)
        assert row["basis"] == pytest.approx(210 - stress - factor * np.sqrt(1800 / 16))
        assert row["quantile"] == pytest.approx(stats.norm.isf(content, 210 - stress, 10))
        assert row["table"]["values"] == pytest.approx(210 - stress + np.arange(-25, 26, 10))


def test_strength_alone_fits_one_sample(found):
    values = np.loadtxt("paper.csv", delimiter=",", skiprows=1)[:, 1]
    (row,) = found("paper.csv", "--strength", "strength", "--margins", "normal")["levels"]
    factor = stats.nct.ppf(0.95, 17, stats.norm.ppf(0.9) * 18**0.5) / 18**0.5
    assert (row["stress"], row["specimens"]) == (None, 18)
    assert row["basis"] == pytest.approx(values.mean() - factor * values.std(ddof=1))


def test_an_untested_stress_is_reported_with_a_warning(found):
    answer = found("paper.csv", *LINE, "--at", "60,95")
    assert [row["median"] for row in answer["levels"]] == pytest.approx([150, 115])
    assert ["60 is outside" in warning for warning in answer["warnings"]] == [True]


def test_a_rejected_trend_warns(command):
    Path("bent.csv").write_text(PAPER.replace("90,1", "90,2"))
    _, out, err = command("fit", "bent.csv", *LINE)
    assert "REJECTED" in out
    assert "do not follow the linear trend" in err


@pytest.mark.parametrize(("header", "warns"), [("celsius", 1), ("T (°C)", 1), ("temp", 1), ("temp (K)", 0)])
def test_arrhenius_in_degrees_warns(found, header, warns):
    Path("hot.csv").write_text(PAPER.replace("load", header), encoding="utf-8")
    answer = found("hot.csv", "--against", header, "--family", "lognormal", "--trend", "arrhenius")
    assert sum("kelvin" in warning for warning in answer["warnings"]) == warns


def test_a_negative_basis_value_of_positive_results_warns(found):
    Path("lives.csv").write_text("life\n1\n3\n10\n80\n")
    (warning,) = found("lives.csv", "--strength", "life", "--family", "normal")["warnings"]
    assert "negative" in warning


def test_counts_and_failed_flags(found):
    Path("lives.csv").write_text("life,status,n\n2,1,3\n5,1,1\n9,0,4\n")
    options = "--strength", "life", "--failed", "status", "--counts", "n", "--family", "exponential"
    answer = found("lives.csv", *options, "--draws", 500)
    assert (answer["specimens"], answer["run_outs"]) == (8, 4)
    assert answer["parameters"]["rate"] == pytest.approx(4 / 47)


def test_a_saved_model_runs_after_the_folder_has_moved(found, tmp_path):
    Path("old/models").mkdir(parents=True)
    Path("old/tests.csv").write_text(PAPER.replace(",", ";"))
    found("old/tests.csv", *LINE, "--delimiter", ";", "--output", "old/models/m.toml")
    Path("old").rename("new")
    answer = ugf.run(tmp_path / "new/models/m.toml").to_dict()
    assert answer["failure"] == pytest.approx(stats.norm.sf([5, 3, 1]).mean())
    assert answer["confidence"]["failure"][0] < answer["failure"] < answer["confidence"]["failure"][1]


def test_the_saved_model_of_one_sample_is_loaded_to_its_basis_value(found):
    answer = found("paper.csv", "--strength", "strength", "--family", "normal", "--output", "m.toml")
    expected = stats.norm.cdf(answer["levels"][0]["basis"], *answer["parameters"].values())
    assert ugf.run("m.toml").to_dict()["failure"] == pytest.approx(expected)


def test_the_page_and_the_workbook(found):
    options = *BOLTS, "--family", "normal", "--trend", "linear", "--draws", 500
    answer = found(*options, "--output", "r.html")
    page = Path("r.html").read_text(encoding="utf-8")
    assert (page.count("<svg"), "B-basis" in page, str(MODELS) in page) == (2, True, False)
    found(*options, "--output", "r.xlsx")
    (table,) = (rows for sheet in openpyxl.load_workbook("r.xlsx") if len(rows := list(sheet.values)) == 19)
    assert [row[1] for row in table[1:7]] == answer["levels"][0]["table"]["values"]


@pytest.mark.parametrize("family", ["cauchy", "exponential", "empirical"])
def test_every_table_sums_to_one(found, family):
    answer = found(*BOLTS, "--family", family, "--trend", "levels", "--draws", 200)
    assert [sum(row["table"]["probabilities"]) for row in answer["levels"]] == pytest.approx([1, 1, 1])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ((*LINE, "--stress", "load"), "leave out --stress"),
        ((*LINE, "--copula", "frank"), "--copula is for measured"),
        ((*LINE, "--method", "lse"), "--method is for measured"),
        ((*LINE, "--at", "high"), "--at takes stresses"),
        ((*LINE, "--content", 90), "--content must be"),
        ((*LINE, "--output", "paper.csv"), "is an input"),
        (("--against", "load", "--family", "empirical", "--bins", 4), "--bins has no effect"),
        (("--strength", "strength", "--trend", "power"), "without --against"),
        (("--strength", "strength", "--output", "a.png", "--figure", "specimens"), "Known: probability"),
        ((), "--against HEADER"),
    ],
)
def test_refusals(command, options, words):
    status, _, err = command("fit", "paper.csv", *options)
    assert (status, words in err) == (2, True), err
    assert [path.read_text() for path in Path().iterdir()] == [PAPER]


def test_arrhenius_in_degrees_warns_in_a_model_file_too(tmp_path):
    path = tmp_path / "hot.csv"
    path.write_text(PAPER.replace("load", "T (°C)"), encoding="utf-8")
    column = PAPER.splitlines()[0].split(",")[1]
    fitted = {"file": str(path), "column": column, "against": "T", "distribution": "lognormal"}
    with pytest.warns(ugf.ModelWarning, match="kelvin"):
        ugf.load({"stress": 90, "strength": fitted | {"trend": "arrhenius"}})
