import json
import math
import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest
import typer
from jsonschema import Draft202012Validator

import ugf
from ugf.cli import main
from ugf.cli.app import application
from ugf.cli.new import STARTERS
from ugf.files.json_schema import json_schema

ROOT = Path(__file__).resolve().parents[2]
FILES = sorted(
    [
        *ROOT.glob("models/*.toml"),
        *ROOT.glob("ugf/cli/starters/*.toml"),
        *ROOT.glob("tests/fixtures/**/*.toml"),
    ]
)
VALIDATOR = Draft202012Validator(json_schema())
NORMAL = {"distribution": "normal", "mean": 3, "sd": 1}


def status(*arguments):
    with pytest.raises(SystemExit) as ending:
        main(list(map(str, arguments)))
    return ending.value.code


@pytest.mark.mostly_slow
@pytest.mark.parametrize("kind", STARTERS)
def test_a_starter_runs_and_so_do_the_commands_in_its_comments(kind, tmp_path, capsys):
    path = tmp_path / "model.toml"
    assert status("new", kind, path) == 0
    assert "Wrote" in capsys.readouterr().err
    if len([*tmp_path.iterdir()]) == 1:
        assert status("new", kind) == 0
        assert capsys.readouterr().out == path.read_text()
    files = {"FILE": path, "DATA": path.with_suffix(".csv")}
    commands = re.findall(r"^#   ugf (.+?)(?:  |$)", path.read_text(), re.MULTILINE)
    assert commands[0].startswith("optimize FILE" if kind == "design" else "run FILE")
    for command in commands:
        assert status(*(files.get(word, word) for word in shlex.split(command))) == 0
        assert capsys.readouterr().err == ""


def test_the_help_lists_every_starter(capsys):
    status("new", "--help")
    kinds = capsys.readouterr().out.partition("Kinds:")[2].partition("Example")[0]
    assert re.findall(r"(?m)^ +(\S+)  ", kinds) == [*STARTERS]
    assert {path.stem for path in ROOT.glob("ugf/cli/starters/*")} == {*STARTERS}


@pytest.mark.slow
@pytest.mark.parametrize("name", typer.main.get_command(application()).commands)
def test_the_examples_in_the_help_run(name, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "models", tmp_path / "models")
    monkeypatch.chdir(tmp_path)
    status(name, "--help")
    examples = re.findall(rf"(?m)^    ugf ({name}[^>\n]*)", capsys.readouterr().out.replace("\\\n", ""))
    assert examples
    for example in examples:
        assert status(*shlex.split(example)) == 0, example


def test_the_fault_tree_finds_its_file_under_any_name(tmp_path):
    path = tmp_path / "Kühler's #2.toml"
    assert status("new", "Fault_Tree", path) == 0
    pump, sensor = -math.expm1(-5e-4 * 24), 0.005
    works = (1 - 1e-5) * (1 - 2e-4) * (1 - pump**2) * (1 - 3 * sensor**2 + 2 * sensor**3)
    assert ugf.load(path).evaluate().failure == pytest.approx(1 - works, rel=1e-9)
    path.write_text(re.sub(r"(?m)^# (\[comp|stress|strength)", r"\1", path.read_text("utf-8")), "utf-8")
    tank = ugf.load(tomllib.loads(path.read_text("utf-8"))["components"]["tank"]).evaluate().reliability
    assert ugf.load(path).evaluate().failure == pytest.approx(1 - works / (1 - 1e-5) * tank, rel=1e-9)


def test_a_starter_never_replaces_the_users_table(tmp_path, capsys):
    (tmp_path / "bolts.csv").write_text("mine")
    assert status("new", "specimens", tmp_path / "bolts.toml") == 2
    assert "bolts.csv exists already" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_the_schema_describes_every_key():
    for name, section in json_schema()["$defs"].items():
        assert [key for key, own in section["properties"].items() if not own.get("description")] == [], name


def test_the_section_that_is_commented_out_works(capsys):
    status("new")
    text = re.sub(r"(?m)^# (\[discretize\]|bins|sigmas)", r"\1", capsys.readouterr().out)
    assert "12 midpoint bins" in ugf.load(tomllib.loads(text)).evaluate().method


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("part mine.toml", "exists already"),
        ("part --output mine.toml", "exists already"),
        ("part other.json", "must end in .toml"),
        ("part nowhere/other.toml", "no folder"),
        ("part one.toml --output two.toml", "Keep one"),
        ("specimens", "ugf new specimens mine.toml"),
        ("sytem", "'system'"),
        ("other.toml", "ugf new part other.toml"),
    ],
)
def test_a_refusal_writes_nothing(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("mine.toml").write_text("mine")
    assert status("new", *arguments.split()) == 2
    assert message in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_the_printed_schema_is_valid_and_offers_families_and_parameters(capsys):
    assert status("schema") == 0
    schema = json.loads(capsys.readouterr().out)
    Draft202012Validator.check_schema(schema)
    family, copula = (schema["$defs"][kind]["properties"] for kind in ("Family", "CopulaKeys"))
    assert "weibull" in family["distribution"]["anyOf"][0]["enum"]
    assert "clayton" in copula["family"]["anyOf"][0]["enum"]
    assert "weibull" in family["shape"]["description"]
    assert "clayton" in copula["theta"]["description"]


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_the_schema_accepts_every_model(path):
    VALIDATOR.validate(tomllib.loads(path.read_text(encoding="utf-8")))


@pytest.mark.parametrize(
    ("change", "valid"),
    [
        ({"strength": NORMAL | {"distribution": "Normal"}}, True),
        ({"strength": {"distribution": "scipy.fisk", "c": 4}}, True),
        ({"copula": {"family": "Gumbel", "tau": -0.5, "rotation": 90}}, True),
        ({"$schema": "./ugf.schema.json"}, True),
        ({"titel": "x"}, False),
        ({"strength": NORMAL | {"distribution": "nromal"}}, False),
        ({"strength": NORMAL | {"shape": 2}}, False),
        ({"strength": {"values": [1], "probabilites": [1]}}, False),
        ({"copula": {"family": "clayton", "rho": 0.5}}, False),
        ({"copula": {"family": "claiton", "theta": 0.5}}, False),
        ({"discretize": {"bin": 6}}, False),
    ],
)
def test_the_schema_and_the_reader_agree(change, valid):
    model = {"stress": NORMAL, "strength": NORMAL} | change
    assert VALIDATOR.is_valid(model) is valid
    if valid:
        ugf.load(model)
    else:
        with pytest.raises(ugf.ModelError):
            ugf.load(model)
