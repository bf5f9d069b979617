"""Overrides, sweeps and solving that reach a cell of a components table."""

from pathlib import Path

import pytest

import ugf
from ugf import ModelError
from ugf.files.document import read
from ugf.files.model import build_model


@pytest.fixture(params=['"units.csv"', '{ file = "units.csv" }'])
def plant(request, tmp_path):
    (tmp_path / "units.csv").write_text("name;capacity;availability\npump;50;0,9\nP-1;60;0,8\nfile;70;1\n")
    (tmp_path / "plant.toml").write_text(
        f'delimiter = ";"\ncomponents = {request.param}\n[system]\nstructure = "series"\ndemand = 50\n'
    )
    return tmp_path / "plant.toml"


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"components.pump.reliability": 0.5}, 0.4),
        ({"components.pump.reliability": "50%", "components.P-1.reliability": 1}, 0.5),
        ({"components.file.reliability": 0.5}, 0.36),
        ({"components.pump.count": 2}, 0.81 * 0.8),
        ({"components.pump.performance": 49}, 0),
        ({"components.pump": None}, 0.8),
        ({"components.pump.reliability": 0.5, "decimal": ","}, 0.4),
    ],
)
def test_a_cell_is_set(plant, changes, expected):
    document = read(plant)
    for changed in (read(plant, changes), document.changed(changes)):
        model = build_model(changed)
        assert model.subject.evaluate().reliability == pytest.approx(expected)
        assert model.inputs == (plant, plant.with_name("units.csv"))
    assert build_model(document).subject.evaluate().reliability == pytest.approx(0.72)


def test_the_note_has_the_value_of_the_cell(plant):
    (note,) = build_model(read(plant, {"components.pump.reliability": 0.5})).notes
    assert note == "components.pump.reliability is set to 0.5, in place of 0.9."


def test_a_misspelt_name_is_refused(plant):
    with pytest.raises(ModelError, match="Did you mean 'pump'"):
        read(plant, {"components.pmup.reliability": 0.5})


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [1, 2])
def test_a_cell_is_swept(plant, jobs):
    found = ugf.sweep(plant, "components.pump.unavailability", [0.5, 0.25], n_jobs=jobs).to_dict()
    assert [row["reliability"] for row in found["rows"]] == pytest.approx([0.4, 0.6])


def test_a_cell_is_solved_for(plant):
    found = ugf.solve(plant, "components.pump.reliability", reliability=0.76)
    assert found == pytest.approx(0.95)


@pytest.mark.parametrize(
    ("key", "message"),
    [("pump-rate", "Edit the file"), ("parameters.pump-rate", "Edit the file"), ("titel", "mean 'title'")],
)
def test_a_parameter_of_a_fault_tree_is_refused_with_a_remedy(key, message):
    with pytest.raises(ModelError, match=message):
        read(Path(__file__).parents[2] / "models" / "plant.xml", {key: 1})
