import json
from pathlib import Path

import numpy as np
import pytest

import ugf

MODELS = Path(__file__).resolve().parents[2] / "models"
ANCHORS = (MODELS / "anchor_tests.csv", "--stress", "load", "--strength", "resistance")
ROWS = "".join(f"{10 + i % 7},{14 + i % 5}\n" for i in range(12))


@pytest.fixture
def ugf_says(command):
    def call(*arguments, status=0):
        ending, out, err = command(*arguments)
        assert ending == status, err
        return err if status else json.loads(out) if "--json" in arguments else out

    return call


@pytest.mark.parametrize(
    "options",
    [
        (
            "--margins",
            "lognormal,weibull",
            "--copula",
            "joe",
            "--fix",
            "copula.rotation=180",
            "--censored",
            "held",
        ),
        ("--margins", "empirical", "--interval", "none"),
    ],
)
def test_a_saved_model_reads_back_to_the_same_reliability(ugf_says, tmp_path, options):
    found = ugf_says("fit", *ANCHORS, *options, "--output", tmp_path / "m.toml", "--json")
    assert ugf.run(tmp_path / "m.toml").to_dict()["failure"] == pytest.approx(found["failure"], rel=1e-12)
    assert [path.name for path in tmp_path.iterdir()] == ["m.toml"]


def test_two_files_of_different_sizes(ugf_says, tmp_path):
    x, y = np.arange(1, 13.0), np.arange(5, 25.0)
    for name, values in ("stress", x), ("strength", y):
        np.savetxt(tmp_path / f"{name}.csv", values, header=name, comments="")
    files = tmp_path / "stress.csv", tmp_path / "strength.csv"
    found = ugf_says("fit", *files, "--margins", "exponential", "--lower", "--json")
    assert found["reliability"] == pytest.approx(y.mean() / (x.mean() + y.mean()))
    assert found["interval"]["reliability"][1] == 1
    assert "0.6905\n" in ugf_says("fit", *files, "--margins", "exponential")
    assert "one table" in ugf_says("fit", *files, "--copula", "frank", status=2)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (f"stress,strength\n{ROWS}11,\n", ("--copula", "frank"), "strength is empty in row 14"),
        ("stress,strength,held\n1,2,no\n2,3,\n3,5,yes\n", ("--censored", "held"), "needs its outcome"),
        (f"stress,strength\n{ROWS}", ("--strength", "stress"), "same column"),
        (f"stress,strength\n{ROWS}", ("--fix", "stress.sd"), "KEY=NUMBER"),
        (f"stress,strength\n{ROWS}", ("--output", "data.csv"), "is an input"),
        (f"stress,strength\n{ROWS}", ("--output", "model.txt"), ".toml"),
        (f"stress,strength\n{ROWS}", ("--output", "none/model.toml"), "no folder"),
    ],
)
def test_refusals_leave_the_files_alone(ugf_says, tmp_path, monkeypatch, text, options, words):
    monkeypatch.chdir(tmp_path)
    Path("data.csv").write_text(text)
    assert words in ugf_says("fit", "data.csv", *options, status=2)
    assert [path.read_text() for path in tmp_path.iterdir()] == [text]


def test_simulate_prints_what_python_returns(ugf_says):
    model = MODELS / "zalzadeh.toml"
    found = ugf_says("simulate", model, "--sizes", "20,30", "--replications", 10, "--seed", 3, "--json")
    assert found == ugf.simulate(model, sizes=[20, 30], replications=10, rng=3).to_dict()
    assert "whole numbers" in ugf_says("simulate", model, "--sizes", "many", status=2)


@pytest.mark.parametrize(
    ("headers", "units"),
    [
        ("Stress (MPa),Strength [ksi]", "MPa but the strength is in ksi"),
        ("stress_mpa,strength_cycles", "MPa but the strength is in cycles"),
        ("stress,strength\nkN,N", "kN but the strength is in N"),
        ("Stress (MPa),Strength (N/mm2)", None),
        ("Stress (peak),Strength (tested)", None),
        ("Stress (MPa),Strength", None),
    ],
)
def test_headers_with_different_units_warn(command, tmp_path, headers, units):
    (tmp_path / "data.csv").write_text(f"{headers}\n{ROWS}")
    status, out, err = command("fit", tmp_path / "data.csv", "--margins", "normal", "--json", "--jobs", -2)
    warnings = json.loads(out)["warnings"]
    assert (status, len(warnings)) == (0, bool(units))
    assert all(units in warning and units in " ".join(err.split()) for warning in warnings)


def test_a_perfect_dependence_is_not_listed_as_a_failed_fit(ugf_says, tmp_path):
    (tmp_path / "data.csv").write_text("stress,strength\n" + "".join(f"{i},{15 - i}\n" for i in range(12)))
    text = ugf_says(
        "fit", tmp_path / "data.csv", "--margins", "normal", "--copula", "auto", "--interval", "none"
    )
    assert "countermonotone" in text
    assert "countermonotone" not in text.partition("Could not be fitted")[2]


def test_a_few_repeated_stresses_point_to_against(command, ugf_says):
    call = "fit", MODELS / "bolt_specimens.csv", "--stress", "Stress", "--censored", "Outcome"
    assert "--against 'Stress'" in command(*call, "--margins", "normal")[2]
    assert "--against 'Stress'" in ugf_says(*call, "--margins", "unknown", status=2)
    assert "--against" not in command("fit", *ANCHORS, "--margins", "normal", "--interval", "none")[2]


def test_strength_alone_still_takes_a_column_headed_stress(ugf_says, tmp_path):
    (tmp_path / "data.csv").write_text(f"stress,resistance\n{ROWS}")
    found = ugf_says(
        "fit", tmp_path / "data.csv", "--strength", "resistance", "--margins", "normal", "--json"
    )
    assert found["sizes"] == {"stress": 12, "strength": 12}


@pytest.mark.parametrize("copula", [(), ("--copula", "independence")])
def test_counts_outcomes_and_upper_ends_of_two_samples(ugf_says, tmp_path, copula):
    rows = "1,4,4,F,3\n2,5,5,F,2\n3,9,,run-out,4\n4,6,6,F,1\n5,7,7,F,2\n7,8,8,F,1\n6,3,3,F,0"
    (tmp_path / "data.csv").write_text(f"stress,strength,end,outcome,n\n{rows}\n")
    options = "--failed", "outcome", "--upper", "end", "--counts", "n", "--margins", "exponential"
    found = ugf_says("fit", tmp_path / "data.csv", *options, *copula, "--interval", "none", "--json")
    # An exponential rate is the number of failures over the total of the values.
    assert found["reliability"] == pytest.approx((13 / 40) / (13 / 40 + 9 / 86))


def test_intervals_have_no_dependence_bounds(ugf_says, tmp_path):
    rows = "".join(f"{8 + i / 3},{12 + i % 7},{14 + i % 7}\n" for i in range(21))
    (tmp_path / "data.csv").write_text(f"stress,strength,end\n{rows}")
    found = ugf_says("fit", tmp_path / "data.csv", "--upper", "end", "--margins", "normal", "--json")
    assert found["parameters"]["strength"]["mean"] == pytest.approx(16)  # by symmetry
    assert "dependence_bounds" not in found
