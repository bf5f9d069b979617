"""Whatever is wrong with a model, the outcome is a sound report or a ModelError. All seeds are fixed."""

import copy
import io
import json
import math
import random
import re
import shutil
import tomllib
import zipfile
from pathlib import Path

import pytest

import ugf
from ugf.files import document, model, schema
from ugf.studies.evaluation import evaluation

pytestmark = pytest.mark.filterwarnings("ignore::ugf.ModelWarning")

FIXTURES = Path(__file__).parent / "fixtures" / "format1"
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
        report = evaluation(model.build_model(document.read(source, overrides)))[1]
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


def test_mutated_models(rng):
    assert_both_occur(is_answered(mutated(rng)) for _ in range(250))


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


def test_damaged_files(rng, tmp_path):
    shutil.copytree(FIXTURES, tmp_path, dirs_exist_ok=True)
    readers = {
        "parameters.json": "parameters.json",
        "structure.toml": "structure.toml",
        "wide.csv": "wide.csv",
    }
    readers |= {"long.csv": "table.toml", "units.csv": "tables.toml", "pipes.csv": "edges.toml"}
    readers |= {"legacy.csv": "options.toml", "hours.csv": "paired.toml", "plant.xlsx": "plant.toml"}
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
    ],
)
def test_numbers_at_the_ends_of_the_range(data):
    is_answered(data)
