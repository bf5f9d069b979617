"""Whatever is wrong with a model, the outcome is a sound report or a ModelError. All seeds are fixed."""

import copy
import csv
import datetime
import io
import json
import math
import random
import re
import shutil
import tomllib
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import openpyxl
import pytest

import ugf
from ugf.files import document, model, schema
from ugf.files.openpsa.operations import OPERATORS
from ugf.files.text import read_text
from ugf.studies.bill_of_materials import design_report
from ugf.studies.evaluation import evaluation
from ugf.studies.optimization import best_of

pytestmark = pytest.mark.filterwarnings("ignore::ugf.ModelWarning")

FIXTURES = Path(__file__).parent / "fixtures" / "format1"
PLANT = Path(__file__).parents[1] / "models" / "plant.xml"
MODELS = {
    path.name: tomllib.loads(path.read_text("utf-8"))
    for path in sorted(FIXTURES.glob("*.toml"))
    if path.stem != "tolerance"  # a tiny tolerance is rightly slow
}
KEYS = sorted({key for section in vars(schema).values() for key in getattr(section, "model_fields", ())})
LARGEST = 1.7976931348623157e308
NUMBERS = [0, 1, -1, 2, 0.5, 1e17, 1e154, 1e-160, 5e-324, 1e308, LARGEST, -LARGEST, math.inf, -math.inf]
ODD = [math.nan, 10**400, True, None, "", "stress", "1/0", "\0", "\ud800", [], {}, [[]], [{}], [1] * 3000]
PIECES = [*(bytes([sign]) for sign in b'",;\t\n[]{}()=.-e09%# \0\xff'), b"", b"nan", b"1e308", b"Total"]
CELLS = ["", "-", "n/a", "F", "run-out", "1,5", "5%", "$3", ">140", "=A1", "#REF!", "choose(", "inf", "1e999"]
CELLS += [True, datetime.date(2020, 1, 2), datetime.time(3), *filter(math.isfinite, NUMBERS)]
TABLES = {
    "catalogue.csv": "catalogue.toml",
    "choices.csv": "catalogue.toml",
    "coupons.csv": "specimens.toml",
    "hours.csv": "paired.toml",
    "links.csv": "tables.toml",
    "long.csv": "table.toml",
    "pipes.csv": "edges.toml",
    "units.csv": "tables.toml",
    "wide.csv": "wide.csv",
}
"""Each kind of table, and a model that reads it."""
NORMAL = {"distribution": "normal", "mean": 1, "sd": 1}
WIND = {"values": [-1, 0, 2], "weights": [1, 1, 2]}


@pytest.fixture
def rng():
    return random.Random(8)


@pytest.fixture(autouse=True)
def among_the_tables(monkeypatch):
    monkeypatch.chdir(FIXTURES)


def is_answered(source, setting=None):
    try:
        overrides = dict([document.parse_setting(setting)]) if setting else {}
        built = model.build_model(document.read(source, overrides), may_choose=True)
        report = design_report(built, best_of(built, budget=14)) if built.choices else evaluation(built)[1]
    except ugf.ModelError:
        return False
    found = report.to_dict()
    assert 0 <= found["reliability"] <= 1, source
    assert found["reliability"] + found["failure"] == pytest.approx(1), source
    assert not re.search(r"\snan\b", str(report).partition("Notes")[0]), source
    return True


def assert_both_occur(outcomes):
    assert set(outcomes) == {True, False}


def places(value, steps=()):
    """Each table or list, with a key of it and the way to that key."""
    for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
        yield value, key, (*steps, key)
        yield from places(value[key], (*steps, key))


def mutated(rng):
    data = copy.deepcopy(rng.choice([*MODELS.values()]))
    holder, key, _ = rng.choice([*places(data)])
    donor, taken, _ = rng.choice([*places(rng.choice([*MODELS.values()]))])
    match rng.randrange(5):
        case 0:
            del holder[key]
        case 1 if isinstance(holder, dict):
            holder[rng.choice([taken, rng.choice(KEYS)])] = donor[taken]
        case 2:
            holder[key] = rng.choice([*ODD, donor[taken]])
        case _:
            holder[key] = rng.choice(NUMBERS)
    return data


def damaged(data, rng):
    data = bytearray(data)
    for _ in range(rng.randint(1, 2)):
        at = rng.randrange(len(data) + 1)
        data[at : at + rng.choice([0, 1, 1, 9])] = rng.choice(PIECES)
    return bytes(data)


def damaged_inside(workbook, rng):
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook)) as source, zipfile.ZipFile(out, "w") as target:
        chosen = rng.choice(source.namelist())
        for name in source.namelist():
            target.writestr(name, damaged(source.read(name), rng) if name == chosen else source.read(name))
    return out.getvalue()


def expression(names, rng, depth=3):
    if not depth or rng.random() < 0.2:
        return rng.choice(names) if rng.random() < 0.7 else repr(rng.choice(NUMBERS))
    forms = [f"({{}} {sign} {{}})" for sign in ("+", "-", "*", "/", "**", "<", ">=", "==")]
    forms += [f"{name}({{}})" for name in ("-", "abs", "sqrt", "exp", "log", "sin", "tan")]
    form = rng.choice([*forms, "min({}, {})", "max({}, {})", "where({}, {}, {})"])
    return form.format(*(expression(names, rng, depth - 1) for _ in range(form.count("{}"))))


def structure(rng, depth=2):
    if not depth or rng.random() < 0.3:
        return rng.choice("abcd")
    call = rng.choice(["series", "parallel", "k_out_of_n", "standby", "choose"])
    number = rng.choice(["1", "2", "0.5", "true", "a", "x", repr(rng.choice(NUMBERS))])
    inside = [number] * (call == "k_out_of_n") + [structure(rng, depth - 1) for _ in range(rng.randrange(4))]
    keyword = rng.choice(["switch", "at_most", "at_least", "mix"])
    return f"{call}({', '.join(inside + [f'{keyword}={number}'] * (rng.random() < 0.3))})"


def edited_rows(name, rng):
    """The rows of a table, after a slip in a cell, a row or a column."""
    text = read_text(FIXTURES / name, 10_000)
    rows = [*filter(None, csv.reader(text.splitlines(), delimiter=max(",;\t", key=text.count)))]
    row, other = rng.choice(rows), rng.choice(rows)
    at, odd = rng.randrange(len(row)), rng.choice([*CELLS, *other])
    match rng.randrange(7):
        case 0:
            del rows[rng.randrange(len(rows)) :]
        case 1:
            rows.insert(rng.randrange(len(rows)), other)
        case 2:
            for each in rows[1:]:
                each[at : at + 1] = [odd]
        case 3:
            for each in rows:
                each[at : at + 1] = each[at : at + 1] * (2 if odd else 0)
        case _:
            row[at] = odd
    return rows


def save_rows(rows, path):
    if path.suffix == ".csv":
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(rows)
        return
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append([float(cell) if re.fullmatch(r"\d+\.?\d*", str(cell)) else cell for cell in row])
    book.save(path)


def edited_tree(rng):
    """An Open-PSA file that is still XML, with an element removed, moved, renamed or given another value."""
    root = ElementTree.parse(PLANT).getroot()
    parent, child = rng.choice([(parent, child) for parent in root.iter() for child in parent])
    other = copy.deepcopy(rng.choice([*root.iter()]))
    match rng.randrange(5):
        case 0:
            parent.remove(child)
        case 1:
            rng.choice([parent, child]).append(other)
        case 2:
            child.tag = rng.choice(
                [other.tag, rng.choice([*OPERATORS, "xor", "nand", "imply", "cardinality"])]
            )
        case _:
            key = rng.choice([*child.attrib] or ["role", "min", "max", "unit"])
            child.set(key, rng.choice([other.get(key, ""), repr(rng.choice(NUMBERS))]))
    return ElementTree.tostring(root)


@pytest.mark.slow
def test_models_saved_as_json(rng, tmp_path):
    shutil.copytree(FIXTURES, tmp_path, dirs_exist_ok=True)

    def source(data):
        text = json.dumps(data).replace("Infinity", '"inf"').encode()
        (tmp_path / "saved.json").write_bytes(damaged(text, rng))
        return tmp_path / "saved.json"

    assert_both_occur(is_answered(source(data)) for data in [*MODELS.values()] * 3)


@pytest.mark.slow
def test_mutated_models(rng):
    assert_both_occur(is_answered(mutated(rng)) for _ in range(250))


@pytest.mark.slow
def test_settings(rng):
    def setting(data):
        key = ".".join(map(str, rng.choice([*places(data)])[2]))
        text = f"{key}={json.dumps(rng.choice([*NUMBERS, *ODD]))}"
        return damaged(text.encode(), rng).decode(errors="surrogateescape") if rng.random() < 0.5 else text

    assert_both_occur(is_answered(data, setting(data)) for data in rng.choices([*MODELS.values()], k=150))


def test_random_expressions(rng):
    def part():
        stress, strength = expression(["x"], rng), expression(["x", "stress"], rng)
        return {"variables": {"x": WIND}, "stress": stress, "strength": strength}

    def system():
        parts = {
            "a": {"reliability": 0.9, "performance": expression(["x"], rng, 1)},
            "b": {"performance": WIND},
        }
        keys = {"structure": expression(["a", "b"], rng), "demand": expression(["x"], rng, 1)}
        return {"variables": {"x": WIND}, "components": parts, "system": keys | {"importance": True}}

    assert_both_occur(is_answered(make()) for make in (part, system) for _ in range(40))


def test_random_structures_and_degradations(rng):
    def system():
        parts = {
            "a": {"mttf": 5, "cost": 1},
            "b": {"lifetime": {"distribution": "weibull", "shape": 2, "scale": 4}, "cost": 2, "count": 2},
            "c": {"mttf": 9, "mttr": 1, "cost": 3},
        }
        keys = {"structure": structure(rng), "time": 2, "cut_sets": 2}
        subsystems = {"d": structure(rng, 1)}
        return {"variables": {"x": WIND}, "components": parts, "subsystems": subsystems, "system": keys}

    def part():
        stress = rng.choice([WIND, {"repeated": WIND, "times": 3}, {"repeated": WIND, "rate": 2}])
        return {"stress": stress, "strength": 3, "degradation": expression(["time"], rng, 2), "time": 2}

    assert_both_occur(is_answered(make()) for make in (system, part) for _ in range(40))


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_edited_tables(suffix, rng, tmp_path):
    shutil.copytree(FIXTURES, tmp_path, dirs_exist_ok=True)

    def source(name, reader):
        path = tmp_path / f"edited{suffix}"
        save_rows(edited_rows(name, rng), path)
        if reader == name:
            return path
        text = (FIXTURES / reader).read_text("utf-8")
        text = re.sub(r'(?m)(^|, )(decimal|delimiter|encoding) = "[^"]*"', "", text)
        assert name in text
        (tmp_path / "edited.toml").write_text(text.replace(name, path.name), "utf-8")
        return tmp_path / "edited.toml"

    assert_both_occur(is_answered(source(*pair)) for pair in [*TABLES.items()] * 12)


@pytest.mark.slow
def test_edited_specimens_on_the_command_line(rng, tmp_path, command):
    def status(path):
        save_rows(edited_rows("coupons.csv", rng), path)
        family = rng.choice(["normal", "lognormal", "weibull", "empirical"])
        trend = rng.choice(["linear", "power", "arrhenius", "log_quadratic", "levels"])
        columns = rng.sample(["--censored=Run-out", "--upper=Upper", "--counts=Specimens"], rng.randrange(4))
        options = ["--against=Load", f"--family={family}", f"--trend={trend}", "--draws=200", *columns]
        return command("fit", path, *options)[0]

    assert {status(tmp_path / name) for name in ["tests.csv", "tests.xlsx"] * 20} == {0, 2}


@pytest.mark.slow
def test_edited_fault_trees(rng, tmp_path):
    def source():
        (tmp_path / "tree.xml").write_bytes(edited_tree(rng))
        return {
            "system": {"fault_tree": tmp_path / "tree.xml", "time": 24, "cut_sets": 2, "importance": True}
        }

    assert_both_occur(is_answered(source()) for _ in range(60))


@pytest.mark.slow
def test_damaged_files(rng, tmp_path):
    shutil.copytree(FIXTURES, tmp_path, dirs_exist_ok=True)
    readers = TABLES | {name: name for name in ("parameters.json", "structure.toml", "choices.toml")}
    readers |= {"legacy.csv": "options.toml", "plant.xlsx": "plant.toml", "coupons.xlsx": "one_sample.toml"}
    readers |= {"fault_tree.xml": "fault_tree.toml"}
    outcomes = []
    for name, reader in readers.items():
        original = (FIXTURES / name).read_bytes()
        for damage in [damaged, damaged_inside if name.endswith(".xlsx") else damaged] * 8:
            (tmp_path / name).write_bytes(damage(original, rng))
            outcomes.append(is_answered(tmp_path / reader))
        (tmp_path / name).write_bytes(original)
    assert_both_occur(outcomes)


def gamma(shape, scale=2):
    return {"distribution": "gamma", "shape": shape, "scale": scale}


def alone(component, **keys):
    return {"variables": {"x": WIND}, "components": {"a": component}, "system": {"structure": "a", **keys}}


@pytest.mark.parametrize(
    "data",
    [
        {"stress": 1, "strength": NORMAL | {"mean": 1e308}, "discretize": {"bins": 5}},
        {
            "stress": 1,
            "strength": {"distribution": "uniform", "low": -1e308, "high": 1},
            "discretize": {"bins": 5},
        },
        {"stress": NORMAL | {"sd": LARGEST}, "strength": NORMAL},
        {"stress": NORMAL, "strength": gamma(1e-308)},
        {"stress": NORMAL, "strength": {"distribution": "modified_weibull", "a": 1e6, "b": 5e-324, "lam": 1}},
        {"stress": NORMAL, "strength": gamma(1e308, 1e29)},
        {"stress": WIND, "strength": gamma(LARGEST, 0.3), "discretize": {"bins": 5, "method": "centroid"}},
        {"system": {"edges": [["s", "t", {"performance": 1e308, "count": 3}]], "source": "s", "sink": "t"}},
        alone({"transitions": [[1, 0, 1e-308], [0, 1, 100]]}),
        alone({"reliability": 0.9, "performance": "log(x != x)"}, demand="x", importance=True),
        alone({"performance": {"values": [-1e308, 1e308], "weights": [1, 1]}}, demand=LARGEST),
        alone({"performance": -1e308}, demand=1, samples=50),
        alone({"reliability": 0.9, "cost": 1e308}, structure="choose(a, at_most=2)"),
        alone({"reliability": 0.9, "cost": 10**400}, structure="choose(a, at_most=2)"),
        {"stress": {"repeated": WIND, "rate": 2}, "strength": 3, "degradation": LARGEST, "time": 2},
    ],
)
def test_numbers_at_the_ends_of_the_range(data):
    is_answered(data)
