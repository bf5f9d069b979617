import json
from pathlib import Path

import pytest

import ugf

MODELS = Path(__file__).resolve().parents[2] / "models"
SHAFT, HOIST = MODELS / "shaft.toml", MODELS / "hoist.toml"


@pytest.fixture
def answer(command):
    def call(*arguments, status=0):
        ending, out, err = command(*arguments, "--json")
        assert ending == status, err
        return err if status else json.loads(out)

    return call


@pytest.mark.slow
def test_sweep_prints_the_same_on_any_number_of_workers(answer):
    expected = ugf.sweep(SHAFT, "strength.sd", [5, 10, 15]).to_dict()
    for jobs in (1, 2):
        assert answer("sweep", SHAFT, "strength.sd", 5, 15, "--points", 3, "--jobs", jobs) == expected


@pytest.mark.parametrize(
    ("arguments", "values"),
    [
        (("stress.values[0]", -0.1, 0.3, "--points", 5), [-0.1, 0, 0.1, 0.2, 0.3]),
        (("strength.sd", 100, 0.1, "--points", 4, "--log"), [100, 10, 1, 0.1]),
        (("discretize.bins", 3, 6), [3, 4, 5, 6]),
        (("discretize.bins", 3, 5, "--points", 9), [3, 4, 5]),
    ],
)
def test_spacing(answer, arguments, values):
    assert [row["value"] for row in answer("sweep", SHAFT, *arguments)["rows"]] == values


def test_a_solved_value_meets_the_requirement(answer):
    model = (SHAFT, "--set", "discretize=none")
    found = answer("solve", *model, "strength.sd", "--reliability", "0.999999", "--between", -1, 20)
    assert (found["safe_side"], found["jumps"], found["other_values"]) == ("below", False, [])
    report = answer("run", *model, "--set", f"strength.sd={found['value']}", "--require", "0.999999")
    assert report["failure"] == found["failure"] == pytest.approx(1e-6, rel=1e-8)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("sweep", SHAFT, "strength.sd", 0, 5, "--log"), "one sign"),
        (("sweep", SHAFT, "strength.sd", 1, "inf"), "finite"),
        (("sweep", SHAFT, "strength.sd", 1, 5, "--points", 1), "at least 2"),
        (("sweep", SHAFT, "strength.sd", 1, 5, "--points", 10**9), "limit"),
        (("sweep", SHAFT, "strength.sd", 1, 5, "--jobs", 0), "jobs"),
        (("sweep", SHAFT, "strength.sd", 1, 5, "--pionts=3"), "--pionts"),
        (("sweep", SHAFT, "strength.sd", 1, -1, "--points", 3, "--jobs", 2), "at strength.sd = 0:"),
        (("solve", HOIST, "components.rope.count", "--reliability", 0.9999), "no value"),
    ],
)
def test_bad_input(answer, arguments, message):
    assert message in answer(*arguments, status=2)
