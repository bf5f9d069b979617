"""Reading, overriding and checking a model, before anything is built."""

import copy
import json
import re

import pytest

from ugf import LimitError, ModelError
from ugf.files.document import parse_setting, read
from ugf.files.json_schema import json_schema

PART = {
    "title": "Wälzlager",
    "stress": {"values": [80, 90], "probabilities": [0.25, 0.75]},
    "strength": {"distribution": "normal", "mean": [130, 120], "sd": 10},
}
TOML = """title = "Wälzlager"
[stress]
values = [80, 90]
probabilities = [0.25, 0.75]
[strength]
distribution = "normal"
mean = [130, 120]
sd = 10
"""
SYSTEM = {"components": {"pump": {"reliability": 0.9}}, "system": {"structure": "pump"}}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("name", ["m.toml", "m.JSON", "m.toml.txt", "json"])
def test_any_encoding_and_name(tmp_path, name, encoding):
    text = TOML if "toml" in name else json.dumps(PART, ensure_ascii=False, indent=1)
    (tmp_path / name).write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert read(tmp_path / name).data == PART


def test_no_break_spaces_count_as_spaces_outside_text(tmp_path):
    (tmp_path / "m.toml").write_text(TOML.replace(" ", "\xa0").replace("zl", "z\xa0l"), encoding="utf-8")
    assert read(tmp_path / "m.toml").data == PART | {"title": "Wälz\xa0lager"}


@pytest.mark.parametrize("typed", [r'"data\loads.csv"', r"'data\loads.csv'", r'"data\\loads.csv"'])
def test_windows_paths(tmp_path, typed):
    for stem in ("loads", "table"):  # \l is no escape, and \t is one
        (tmp_path / "m.toml").write_text("table = " + typed.replace("loads", stem))
        assert re.fullmatch(rf"data[/\\]+{stem}.csv", read(tmp_path / "m.toml").content.table)


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("m.toml", "", "empty"),
        ("m.toml", "stress = 1\nstrength = normal", "line 2, 'strength = normal'"),
        ("m.toml", "stress = 1,5\n", "decimal point"),
        ("m.toml", "stress = 99,5%\n", "decimal point"),
        ("m.toml", "title = “a”\n", "straight quotes"),
        ("m.toml", "stress = 1\nstress = 2\n", "given twice"),
        ("m.toml", "stress = [1,\n", "not valid TOML"),
        ("m.toml", "stress = 2020-01-01\nstrength = 1", "stress: expected a number"),
        ("m.toml", "stress = nan\nstrength = 1", "NaN"),
        ("m.toml", "stress = " + "9" * 5000, "digits"),
        ("m.toml", "stress = " + "[" * 100_000, "nested"),
        ("m.toml", "a." * 100_000 + "a = 1", "nested"),
        ("m.toml", "stress = 1\n[strength]\nfile = 'a'\ntitle = 'b'", "top of the file"),
        ("m.json", '{"stress": 1, "stress": 2}', "'stress' is given twice"),
        ("m.json", '{"stress": 1\n"strength": 2}', "line 2"),
        ("m.json", "[1]", "an object"),
        ("m.json", "[" * 100_000, "nested"),
        ("m.json", '{"title": "\\ud800", "stress": 1, "strength": 2}', "Unicode"),
    ],
    ids=lambda text: text[:20],
)
def test_broken_files(tmp_path, name, text, words):
    (tmp_path / name).write_text(text, encoding="utf-8")
    with pytest.raises(ModelError, match=rf"{name}: .*{re.escape(words)}"):
        read(tmp_path / name)


def test_what_is_no_model_file(tmp_path):
    for source, words in ((tmp_path / "none.toml", "no such file"), (tmp_path, "folder"), (3, "path")):
        with pytest.raises(ModelError, match=words):
            read(source)
    with (tmp_path / "big.toml").open("wb") as file:
        file.truncate(20_000_001)
    with pytest.raises(LimitError, match="bytes"):
        read(tmp_path / "big.toml")


@pytest.mark.parametrize(
    ("model", "changes", "words"),
    [
        (PART, {"strenght": 2}, "strenght: unknown key. Did you mean 'strength'?"),
        (PART, {"stress.weigths": [1]}, "stress.weigths: unknown key. Did you mean 'weights'?"),
        (PART, {"stress": {"distrbution": "normal"}}, "Did you mean 'distribution'?"),
        (PART, {"stress": {"mean": 1}}, "stress: a quantity needs"),
        (PART, {"stress": [1, 2]}, "stress: a list alone"),
        (PART, {"stress.weights": [1, 2]}, "only one of them"),
        (PART, {"stress.file": "a.csv"}, "Keep one"),
        (PART, {"stress.probabilities": ["20%", 80]}, "probabilities[1]: either all entries or none"),
        (PART, {"stress.values": None}, "stress.values: this key is needed"),
        (PART, {"stress.values": []}, "stress.values: the list is empty"),
        (PART, {"stress.values[1]": True}, "stress.values[1]: expected a number, not true"),
        (PART, {"stress.values[1]": "1,200"}, "no thousands separator"),
        (PART, {"stress.values[0]": 10**400}, "stress.values[0]: the number is too large"),
        (PART, {"strength.mean[1]": float("nan")}, "strength.mean[1]: expected a number, not NaN"),
        (PART, {"strength": None}, "strength: it is missing"),
        (PART, {"strength": {"file": "a.csv", "paired": False}}, "strength.paired: it has no effect"),
        (PART, {"table": "a.csv"}, "`table` gives both"),
        (PART, {"discretize.bins": 2.5}, "discretize.bins: expected a whole number"),
        (PART, {"format": 2, "novelty": 1}, "format 1, not 2"),
        (PART, {"system.structure": "a"}, "describes one part"),
        (PART, {"strength.mean[2]": 1}, "positions 0 to 1"),
        (PART, {"strength.sd.x": 1}, "strength.sd is 10"),
        (PART, {"strength..sd": 1}, "dots and positions"),
        (PART, {"unit": None}, "no such key"),
        (SYSTEM, {"demand": 1}, "under [system]"),
        (SYSTEM, {"system": None}, "system: this key is needed"),
        (SYSTEM, {"system.directed": True}, "system.directed: it belongs to a network"),
        (SYSTEM, {"system.seed": 1}, "without `samples`"),
        (SYSTEM, {"system.importance": 2}, "true or false"),
        (SYSTEM, {"components.pump": {"reliability": None}}, "pump.reliability: null"),
        (SYSTEM, {"components.pump": 0.9}, "components.pump: expected a table"),
        (SYSTEM, {"components.pump.grades": [[1, 2], [3]]}, "grades[1]: expected [margin, performance]"),
        (SYSTEM, {"components.pmup.reliability": 1}, "Did you mean 'pump'?"),
        (SYSTEM, {"system": {"edges": [["s", "t"]]}}, "system.edges[0]: expected [from, to, component]"),
        (SYSTEM, {"system": {"edges": [["s", "t", 1]]}}, "`source`"),
    ],
)
def test_bad_keys(model, changes, words):
    with pytest.raises(ModelError, match=re.escape(words)):
        read(model, changes)


def test_plain_meanings_are_taken():
    changes = {
        "strength.distribution": " Normal",
        "strength.sd": "2,5",
        "stress.probabilities": ["25 %", ".75"],
    }
    content = read(PART, changes | {"title": 7, "discretize.bins": 6.0}).content
    assert (content.strength.distribution, content.strength.sd, content.title) == ("normal", 2.5, "7")
    assert content.stress.probabilities.tolist() == [0.25, 0.75]
    assert content.discretize.bins == 6


def test_overrides_leave_the_original_alone():
    model = copy.deepcopy(PART)
    first = read(model, {"strength.mean[0]": 1, "strength.mean.1": 2})
    second = first.changed({"strength.'sd'": 5, "title": None})
    assert model == PART
    assert first.data["strength"] == {"distribution": "normal", "mean": [1, 2], "sd": 10}
    assert (second.content.strength.sd, second.content.title) == (5, None)


@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        ("strength.sd = 5", ("strength.sd", 5)),
        ("a=[1, 2.5]", ("a", [1, 2.5])),
        ("a={b = 1}", ("a", {"b": 1})),
        ("a=[20%, 80 %]", ("a", ["20%", "80 %"])),
        ("title=99% sure", ("title", "99% sure")),
        ('a={"b": 1}', ("a", {"b": 1})),
        ("a=210 - stress", ("a", "210 - stress")),
        ("a=x >= 2", ("a", "x >= 2")),
        ("title=2020-01-01", ("title", "2020-01-01")),
        ('components."a=b".count=2', ('components."a=b".count', 2)),
        ("discretize=none", ("discretize", None)),
    ],
)
def test_settings(setting, expected):
    assert parse_setting(setting) == expected


@pytest.mark.parametrize("setting", ["sd", "=5", "sd="])
def test_bad_settings(setting):
    with pytest.raises(ModelError, match="KEY=VALUE"):
        parse_setting(setting)


def test_the_schema_describes_every_key():
    kinds = json.loads(json.dumps(json_schema()))["$defs"]
    assert {"stress", "strength", "discretize"} <= kinds["PartFile"]["properties"].keys()
    assert all("description" in key for kind in kinds.values() for key in kind["properties"].values())
