import csv
import json
import os
import subprocess
import sys

import openpyxl
import pytest

import ugf
from ugf.numerics import limits
from ugf.reports import sheets

STRESS = {"values": [-1 / 3, 1.125, 1234.5], "weights": [1, 5, 1]}
TABLES = {
    "wide": {"stress": STRESS, "strength": {"values": [-1 / 3, 0.1 + 0.2, 2000], "weights": [1, 1, 1]}},
    "ragged": {
        "unit": "N/mm²",
        "stress": STRESS,
        "strength": {"values": [[-5], [1.125, 2], [7, 1300, 1e20]], "weights": [[1], [1, 2], [1e-30, 1, 2]]},
    },
    "copula": {
        "unit": "%",
        "stress": {"distribution": "weibull", "shape": 2, "scale": 1e-9},
        "strength": {"distribution": "gamma", "shape": 5, "scale": 1e-9},
        "copula": {"family": "clayton", "theta": 2},
        "discretize": {"bins": 12},
    },
    "thousands": {
        "unit": "=a (b)",
        "stress": 1.125,
        "strength": {"values": [1.124, 2.375], "weights": [1, 7]},
    },
}


def rows_of(path):
    if path.suffix == ".xlsx":
        return [list(row) for row in openpyxl.load_workbook(path).worksheets[0].values]
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file, quoting=csv.QUOTE_NONNUMERIC))


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
@pytest.mark.parametrize("model", TABLES.values(), ids=TABLES)
def test_a_table_reads_back(command, saved, tmp_path, model, kind):
    path = tmp_path / f"table.{kind}"
    assert command("table", saved(model), "--output", path)[::2] == (0, "")
    first, again = ugf.run(model).to_dict(), ugf.run(path).to_dict()
    assert again["failure"] == pytest.approx(first["failure"], rel=1e-14, abs=0)
    assert again["margin"]["values"] == pytest.approx(first["margin"]["values"], rel=1e-14, abs=0)


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_a_sweep_keeps_every_digit(command, models, tmp_path, kind):
    path, model = tmp_path / f"sweep.{kind}", models / "barbiero.toml"
    command("sweep", model, "strength.rate", 1, 9, "--points", 5, "-o", path)
    header, *rows = rows_of(path)
    expected = ugf.sweep(model, "strength.rate", [1, 3, 5, 7, 9])
    assert [dict(zip(header, row, strict=True)) for row in rows] == list(expected)


def test_a_run_exports_its_json(command, models, tmp_path):
    for kind in ("json", "csv", "XLSX"):
        _, printed, _ = command("run", models / "hoist.toml", "--json", "-o", tmp_path / f"run.{kind}")
    assert (tmp_path / "run.json").read_text() == printed
    answer, flat = json.loads(printed), dict(rows_of(tmp_path / "run.csv"))
    assert flat["failure"] == answer["failure"]
    assert flat["importance.hook.raw"] == answer["importance"]["hook"]["raw"]
    assert flat["performance.probabilities[1]"] == answer["performance"]["probabilities"][1]
    book = openpyxl.load_workbook(tmp_path / "run.XLSX")
    assert book.sheetnames == ["Summary", "Performance", "Importance"]
    assert dict(book["Summary"].values)["failure"] == answer["failure"]
    assert [*book["Performance"].values][1:] == [*zip(*answer["performance"].values(), strict=True)]


def test_text_stays_text_in_a_workbook(command, odd_names, tmp_path):
    model, names = odd_names
    command("run", model, "-o", tmp_path / "run.xlsx")
    book = openpyxl.load_workbook(tmp_path / "run.xlsx")
    cells = [row[0] for row in book["Importance"].iter_rows(min_row=2)]
    assert [openpyxl.utils.escape.unescape(cell.value) for cell in cells] == names
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}


@pytest.mark.parametrize(
    "text", ["=1+1", "+1", "-1", "@A1", " =1", "＝1", "\t=1", "\r=1", "a;=1", 'a",=1', "水"]
)
def test_no_cell_of_a_csv_is_a_formula(tmp_path, text):
    (path := tmp_path / "one.csv").write_bytes(
        sheets.as_csv(ugf.reports.Report("", [None], [], {text: -1.5}))
    )
    (cell, number), *_ = rows_of(path)[1:]
    assert cell.lstrip()[0] not in "=+-@＝"
    assert (cell.removeprefix("'"), number) == (text.replace("\t", r"\t").replace("\r", r"\r"), -1.5)


@pytest.mark.parametrize(
    "arguments",
    [["run"], ["table"], ["compare"], ["sweep", "format", 1, 1], ["solve", "format", "--reliability", 0.9]],
    ids=lambda arguments: arguments[0],
)
def test_no_input_is_overwritten(command, models, saved, tmp_path, arguments):
    (table := tmp_path / "weld.csv").write_bytes(before := (models / "weld.csv").read_bytes())
    model = saved({"format": 1, "table": "weld.csv"})
    (tmp_path / "soft.csv").symlink_to(table)
    os.link(table, tmp_path / "hard.html")
    for output in (
        model,
        table,
        tmp_path / "soft.csv",
        tmp_path / "hard.html",
        f"{tmp_path}/../{tmp_path.name}/weld.csv",
    ):
        status, out, err = command(arguments[0], model, *arguments[1:], "--output", output)
        assert (status, out, "is an input" in err) == (2, "", True)
    assert table.read_bytes() == before


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        (["-o", "report.pdf"], ".html, .csv, .xlsx, .json, .png, .svg"),
        (["-o", ""], ".html"),
        (["-o", "nowhere/report.html"], "no folder"),
        (["-o", "report.html", "--figure", "margin"], "--figure has no effect"),
    ],
)
def test_a_bad_output_is_refused_before_the_model_is_read(command, tmp_path, monkeypatch, options, reason):
    monkeypatch.chdir(tmp_path)
    status, _, err = command("run", "missing.toml", *options)
    assert (status, reason in err, [*tmp_path.iterdir()]) == (2, True, [])


@pytest.mark.parametrize(
    ("arguments", "work", "known"),
    [
        (["run", "shaft.toml"], "ugf.studies.evaluation.evaluation", "strengths"),
        (["table", "shaft.toml"], "ugf.studies.tabulation.tabulation", "strengths"),
        (["fit", "anchor_tests.csv"], "ugf.studies.observations.observations", "cdf, pp"),
    ],
)
def test_a_wrong_figure_is_refused_before_the_work(
    command, models, tmp_path, monkeypatch, arguments, work, known
):
    monkeypatch.chdir(models)
    monkeypatch.setattr(work, None)
    status, _, err = command(*arguments, "-o", tmp_path / "figure.svg", "--figure", "marjin")
    assert (status, f"no figure 'marjin' here. Known: {known}" in err) == (2, True)


def test_the_figure_of_importance_can_be_asked_for(command, odd_names, tmp_path):
    assert command("run", odd_names[0], "-o", tmp_path / "figure.svg", "--figure", "importance")[0] == 0
    assert "Criticality" in (tmp_path / "figure.svg").read_text(encoding="utf-8")


def test_a_failed_export_leaves_the_old_file(command, models, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "SHEET_ROWS", 5)
    (path := tmp_path / "table.xlsx").write_text("old")
    status, _, err = command("table", models / "shaft.toml", "-o", path)
    assert (status, "19 rows in a sheet" in err) == (2, True)
    assert ([*tmp_path.iterdir()], path.read_text()) == ([path], "old")


def test_fits_and_simulations_take_an_output(command, models, tmp_path):
    data = tmp_path / "data.csv"
    data.write_bytes((models / "anchor_tests.csv").read_bytes())
    fit = ["fit", data, "--stress", "load", "--strength", "resistance", "--margins", "normal", "--json", "-o"]
    assert "is an input" in command(*fit, data)[2]
    answer = json.loads(command(*fit, tmp_path / "fit.csv")[1])
    assert dict(rows_of(tmp_path / "fit.csv"))["parameters.stress.sd"] == answer["parameters"]["stress"]["sd"]
    study = ["simulate", models / "barbiero.toml", "--sizes", 30, "--replications", 4, "--json", "-o"]
    assert "ends in one of" in command(*study, tmp_path / "study.png")[2]
    (row,) = json.loads(command(*study, tmp_path / "study.xlsx")[1])["rows"]
    assert dict(zip(*rows_of(tmp_path / "study.xlsx"), strict=True)) == row


def test_a_bad_table_is_named_once(command, tmp_path):
    (path := tmp_path / "bad.csv").write_text("stress,probability,1\n1,x,1\n")
    assert command("table", path)[2].startswith(f"Error: {path}, row 2")


@pytest.mark.slow
def test_a_plain_run_imports_no_drawing(models):
    script = (
        "import sys, ugf, ugf.cli; [str(ugf.run(path)) for path in sys.argv[1:]]; "
        "print({'matplotlib', 'jinja2', 'openpyxl'} & {*sys.modules})"
    )
    arguments = [sys.executable, "-c", script, models / "shaft.toml", models / "hoist.toml"]
    assert subprocess.run(arguments, capture_output=True, text=True, check=True).stdout == "set()\n"
