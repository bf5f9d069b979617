"""The models, commands, examples and snippets of version 0.1.0 still give the numbers that it gave.

`fixtures/release_0_1/README.md` says what is frozen. Wording is free to change, so only numbers and JSON
keys are compared.
"""

import ast
import contextlib
import io
import json
import re
import runpy
from decimal import Decimal
from pathlib import Path
from unittest import mock

import pytest

import ugf
from ugf.cli import main

FOLDER = Path(__file__).resolve().parent / "fixtures" / "release_0_1"
ANSWERS = FOLDER / "answers.json"
COMMANDS = [
    *(f"run models/{path.name}" for path in sorted(FOLDER.glob("models/*.toml"))),
    "run models/weld.csv",
    "run models/shaft.toml --require 0.9675",
    "table models/shaft.toml",
    "table models/hoist.toml",
    "compare models/shaft.toml",
    "compare models/shaft.toml --bins 6,20 --methods midpoint,quantile",
    "sweep models/barbiero.toml copula.theta -1 1",
    "sweep models/island.toml components.diesel.count 3 6",
    "solve models/hoist.toml components.rope.count --reliability 0.999",
    "fit models/anchor_tests.csv --stress load --strength resistance --censored held",
    "fit models/anchor_tests.csv --stress load --strength resistance --censored held "
    "--margins lognormal,weibull --copula gaussian",
]
PROGRAMS = [
    path.relative_to(FOLDER).as_posix()
    for pattern in ("snippets/*.txt", "examples/*.py")
    for path in sorted(FOLDER.glob(pattern))
]
SLOW = re.compile(r"wind_farm|chandra_simulation|^compare \S+$")
NUMBER = re.compile(r"(?<![\w.])-?\d+(?:\.\d+)?(?:e[-+]?\d+)?")


def leaves(data, path=""):
    """Each value under its dotted key. The rows of a list stand side by side, and text is left empty."""
    if isinstance(data, dict | list) and data:
        for key, value in data.items() if isinstance(data, dict) else ((None, row) for row in data):
            yield from leaves(value, path if key is None else f"{path}.{key}".lstrip("."))
    else:
        yield path, "" if isinstance(data, str) else data


def command_answer(command):
    with contextlib.redirect_stdout(io.StringIO()) as printed, pytest.raises(SystemExit) as ending:
        main([*command.split(), "--json"])
    answer = {"exit status": [ending.value.code]}
    for key, value in leaves(json.loads(printed.getvalue())):
        answer.setdefault(key, []).append(value)
    return answer


def program_answer(name):
    """The numbers that an example prints, or that a snippet shows at Python's prompt."""
    with contextlib.redirect_stdout(io.StringIO()) as printed, mock.patch("sys.argv", [name]):
        if name.endswith(".py"):
            runpy.run_path(name, run_name="__main__")
        else:
            statements = ast.parse(Path(name).read_text(encoding="utf-8")).body
            exec(compile(ast.Interactive(statements), name, "single"), {})
    return " ".join(NUMBER.findall(printed.getvalue()))


def cases(names):
    return [pytest.param(name, marks=[pytest.mark.slow] if SLOW.search(name) else []) for name in names]


@pytest.fixture
def released(monkeypatch):
    monkeypatch.chdir(FOLDER)
    return json.loads(ANSWERS.read_text(encoding="utf-8"))


@pytest.mark.parametrize("command", cases(COMMANDS))
def test_a_command_gives_the_released_keys_and_numbers(command, released):
    found = command_answer(command)
    # The search for a maximum of the likelihood stops at about the square root of the rounding error.
    tolerance = 1e-6 if command.startswith("fit") else 1e-9
    for key, values in released[command].items():
        # An error may itself be rounding error, which differs from one machine to the next.
        least = 1e-9 if key.endswith("error") else 1e-15
        close = [pytest.approx(x, rel=tolerance, abs=least) if isinstance(x, float) else x for x in values]
        assert found.get(key) == close, key


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", cases(PROGRAMS))
def test_a_program_prints_the_released_numbers(name, released):
    for new, old in zip(program_answer(name).split(), released[name].split(), strict=True):
        last_digit = 0 if old.lstrip("-").isdigit() else 10.0 ** Decimal(old).as_tuple().exponent
        assert float(new) == pytest.approx(float(old), rel=1e-12, abs=1.01 * last_digit)


def test_every_released_answer_is_checked(released):
    assert sorted(released) == sorted(COMMANDS + PROGRAMS)


def record():
    """Write the answers of the `ugf` that is imported. Only version 0.1.0 may."""
    assert ugf.__version__ == "0.1.0"
    with contextlib.chdir(FOLDER):
        found = {command: command_answer(command) for command in COMMANDS}
        found = json.loads(json.dumps(found), parse_float=lambda text: float(f"{float(text):.12g}"))
        found |= {name: program_answer(name) for name in PROGRAMS}
    lines = (f"{json.dumps(name)}:{json.dumps(own, separators=(',', ':'))}" for name, own in found.items())
    ANSWERS.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    record()
