import math
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ugf
from ugf import ModelError, ModelWarning
from ugf.files import tables

MODELS = Path(__file__).resolve().parents[2] / "models"
PART = {
    "unit": "MPa",
    "stress": {"distribution": "normal", "mean": 100, "sd": 10},
    "strength": {"distribution": "normal", "mean": 150, "sd": 10},
}
PUMPS = {"components": {"pump": {"reliability": 0.9}}, "system": {"structure": "parallel"}}


def test_rows_follow_the_closed_form():
    result = ugf.sweep(PART, "strength.sd", iter([15, 5, 10]))
    assert result.failure == pytest.approx(stats.norm.sf(50 / np.hypot(10, [15, 5, 10])), rel=1e-8)
    assert result.reliability == pytest.approx(1 - result.failure)
    assert (result.key, result.unit, result.values.tolist()) == ("strength.sd", "MPa", [15, 5, 10])
    assert "strength.sd (MPa)" in str(result)
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


def test_it_goes_into_pandas_with_its_brackets():
    frame = pd.DataFrame(ugf.sweep(MODELS / "shaft.toml", "strength.sd", np.array([5, 10])))
    assert frame["value"].tolist() == [5, 10]
    assert frame["reliability"][1] == pytest.approx(0.968)  # Huang and An
    truth = [stats.norm.sf(np.array([50, 30, 10]) / sd) @ [0.2, 0.6, 0.2] for sd in (5, 10)]
    assert ((frame["bracket_failure_low"] <= truth) & (truth <= frame["bracket_failure_high"])).all()


@pytest.mark.parametrize(
    ("stated", "key", "values"),
    [({"theta": 3}, "copula.tau", [-1 / 3, 0.5]), ({"tau": 0.1}, "copula.theta", [-0.5, 2])],
)
def test_tau_and_theta_replace_each_other(stated, key, values):
    # Clayton's tau is theta / (theta + 2).
    rows = ugf.sweep(PART | {"copula": {"family": "clayton", **stated}}, key, values).to_dict()["rows"]
    for row, theta in zip(rows, [-0.5, 2], strict=True):
        alone = ugf.load(PART | {"copula": {"family": "clayton", "theta": theta}}).evaluate()
        assert row["failure"] == pytest.approx(alone.failure, rel=1e-7)
        # Makarov's bound for two normals of one sd is 2 Φ(−gap / 2 sd).
        assert row["dependence_bounds"]["failure"][1] == pytest.approx(2 * stats.norm.sf(2.5), rel=1e-6)


def test_keys_that_the_file_leaves_out():
    result = ugf.sweep(PUMPS, "components.pump.count", [1.0, 2.0, 3.0])
    assert result.failure == pytest.approx([0.1, 0.01, 0.001])
    assert [type(row["value"]) for row in result] == [int] * 3
    assert ugf.sweep(PUMPS, "components.pump.unavailability", [0.25]).failure == pytest.approx([0.25])
    ageing = PUMPS | {"components": {"pump": {"mttf": 10}}}
    assert ugf.sweep(ageing, "system.time", [0, 10]).reliability == pytest.approx([1, math.exp(-1)])


def test_an_entry_of_a_list():
    model = {"stress": {"values": [1, 3], "weights": [3, 1]}, "strength": 2}
    assert ugf.sweep(model, "stress.values[1]", [1.5, 2]).reliability.tolist() == [1, 0.75]


def test_a_table_is_read_once(monkeypatch):
    calls, reader = [], tables.read_observations
    monkeypatch.setattr(tables, "read_observations", lambda *given: calls.append(given) or reader(*given))
    assert len(ugf.sweep(MODELS / "island.toml", "components.diesel.count", range(1, 5))) == 4
    assert len(calls) == 1


def test_a_warning_comes_once():
    with pytest.warns(ModelWarning, match="not used") as caught:
        ugf.sweep(PART | {"variables": {"idle": 1}}, "strength.sd", [5, 6, 7])
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("key", "values", "message"),
    [
        ("strength.sd", [5, -1, -2], r"at strength.sd = -1: .*more than 0"),
        ("strength.sdd", [5], "Did you mean 'sd'"),
        ("title", [5], "does not take a number"),
        ("strength.sd", [], "empty"),
        ("strength.sd", 5, "list of numbers"),
        ("strength.sd", [5, math.nan], r"values\[1\]"),
        ("discretize.bins", [4, 4.5], "at discretize.bins = 4.5: .*whole number"),
    ],
)
def test_refusals(key, values, message):
    with pytest.raises(ModelError, match=message):
        ugf.sweep(PART, key, values)
