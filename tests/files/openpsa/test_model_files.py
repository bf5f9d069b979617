"""Fault trees in model files and on the command line."""

import json
import math

import pytest
from open_psa import TIME, define, event, gate, tag

import ugf
from ugf.cli import main


@pytest.fixture
def path(written):
    return written(
        gate("top", tag("or", "inner", "max", "test")),
        gate("inner", tag("and", "P-1", "b")),
        event("P-1", tag("exponential", 0.1, TIME)),
        event("b", tag("uniform_deviate", 0.1, 0.3)),
        event("max", 0.5),
        define("house-event", "test"),
    )


def model(path, **keys):
    return {"system": {"fault_tree": path, "top": "inner", "time": 10}, **keys}


def test_the_command_line_sets_the_time_the_top_and_an_event(path, capsys):
    settings = [
        "system.time=10",
        "system.top=inner",
        "system.importance=true",
        "components.b.unavailability=0.4",
    ]
    with pytest.raises(SystemExit) as ending:
        main(["run", str(path), "--json", *(f"--set={setting}" for setting in settings)])
    found = json.loads(capsys.readouterr().out)
    assert ending.value.code == 0
    assert found["failure"] == pytest.approx(0.4 * -math.expm1(-1))
    assert found["importance"]["P-1"]["birnbaum"] == pytest.approx(0.4)


def test_the_report_has_the_notes(path):
    text = " ".join(str(ugf.run(model(path))).split())
    assert "top event 'inner'" in text
    assert "taken at its mean" in text


def test_a_house_event_and_an_event_with_a_reserved_name_can_be_replaced(path):
    parts = {"max": {"unavailability": 0.1}, "test": {"unavailability": 0.5}}
    system = ugf.load({"components": parts, "system": {"fault_tree": path}})
    assert system.evaluate(time=0).reliability == pytest.approx(0.45)


def test_a_subsystem_replaces_an_event(path):
    keys = {
        "components": {"half": {"unavailability": 0.5, "count": 2}},
        "subsystems": {"P-1": "parallel(half)"},
    }
    assert ugf.load(
        {"system": {"fault_tree": path, "top": "inner"}, **keys}
    ).evaluate().failure == pytest.approx(0.05)


def test_replaced_events_can_have_a_common_cause(path):
    parts = {name: {"unavailability": 0.1} for name in ("P-1", "b")}
    keys = {"components": parts, "common_causes": {"flood": {"components": list(parts), "beta": 0.2}}}
    system = ugf.load({"system": {"fault_tree": path, "top": "inner"}, **keys})
    assert system.evaluate().failure == pytest.approx(0.02 + 0.98 * 0.08**2)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"components": {"p-1": {"reliability": 0.9}}},
            "no basic event 'p-1' to replace. Did you mean 'P-1'",
        ),
        ({"components": {"b": {"reliability": 0.9, "count": 2}}}, "one event takes one component"),
        ({"components": {"P-1": {"reliability": 0.9}}}, "system.time: it has no effect"),
        ({"components": {"x": {}}, "subsystems": {"bb": "x"}}, "no basic event 'bb'"),
    ],
)
def test_refusals(path, keys, message):
    with pytest.raises(ugf.ModelError, match=message):
        ugf.load(model(path, **keys))
