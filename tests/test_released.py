"""What has been released stays: every public name, argument, flag and JSON key.

`fixtures/released.txt` lists them. Add a line for each new one. Never change or remove a line.
"""

import contextlib
import inspect
import io
import json
import re
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

import pytest
import typer

import ugf
from ugf import UGF, copulas, dist
from ugf.cli import main
from ugf.cli.app import application

ROOT = Path(__file__).resolve().parent.parent
RELEASED = ROOT / "tests/fixtures/released.txt"
COMMANDS = [
    "run models/shaft.toml",
    "run models/barbiero.toml",
    "run models/island.toml --set system.importance=true",
    "run models/island.toml --set system.resolution=1",
    "run tests/fixtures/format1/specimens.toml",
    "run models/plant.xml --set system.time=24 --cut-sets 2 --importance",
    "run models/cooling.toml --set time=[1000,5000]",
    "run models/wind_farm.toml",
    "optimize models/booster.toml --budget cost=90,weight=5",
    "table models/shaft.toml",
    "table models/island.toml",
    "compare models/shaft.toml --bins 6",
    "sweep models/shaft.toml strength.sd 5 6 --points 2",
    "sweep models/barbiero.toml copula.theta 0 1 --points 2",
    "solve models/barbiero.toml stress.rate --reliability 0.9",
    "fit models/anchor_tests.csv --stress load --strength resistance --margins normal,auto --copula frank",
    "fit models/bolt_specimens.csv --against Stress --censored Outcome --family normal",
    "simulate models/barbiero.toml --sizes 30 --replications 3 --copula fgm --fix copula.theta=0",
]
_BY_NAME = (".importance", ".components", ".counts", ".resources", ".budget")


def results():
    """One of each kind of object that is handed to users but not named in `ugf`."""
    part = ugf.StressStrength(stress=dist.normal(mean=1, sd=1), strength=dist.normal(mean=3, sd=1))
    system = ugf.series(ugf.Component("a", reliability=0.9))
    stress, strength = part.sample(30, rng=1)
    fit = ugf.fit(stress=stress, strength=strength, margins="normal")
    fitted = ugf.fit_distribution(strength, stress=[1, 2, 3] * 10, family="normal", trend="linear")
    choice = ugf.choose(ugf.Component("a", reliability=0.9, cost=1), at_most=2)
    return {
        "result": part.evaluate(),
        "bracket": part.bracket(bins=4),
        "system result": system.evaluate(),
        "importance": system.importance()["a"],
        "importance ranking": system.importance(),
        "cut sets": system.cut_sets(),
        "rows": system.cut_sets().most_probable(),
        "design": ugf.optimize(choice, budget=2),
        "choice": choice,
        "fit": fit,
        "distribution fit": fitted,
        "fitted trend": fitted.distribution,
        "repeated load": ugf.repeated(part.stress, times=2),
        "interval": fit.interval(),
        "sample bounds": fit.dependence_bounds(),
        "simulation": ugf.simulate(part, sizes=[20], replications=2, rng=1),
        "report": ugf.run({"stress": 1, "strength": 2}),
        "sweep": ugf.sweep({"stress": 1, "strength": 2}, "stress", [0, 1]),
        "UGF": UGF({1: 1}),
    }


def inherited(thing):
    """The names that an object has from Python, or from a class that is listed by itself."""
    for base in (ugf.System, Mapping, list):
        if isinstance(thing, base):
            return set(dir(base))
    return {"count", "index"} if isinstance(thing, Sequence) else set()


@cache
def public():
    """Each public thing by its label."""
    found = {f"ugf.{name}": getattr(ugf, name) for name in ugf.__all__}
    for module in (dist, copulas):
        found |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    bases = (dist.Distribution, copulas.Copula)
    owners = {
        label: thing
        for label, thing in found.items()
        if inspect.isclass(thing) and not issubclass(thing, (*bases, Exception))
    }
    owners |= {base.__name__: base for base in bases} | results()
    del owners["ugf.UGF"]  # an instance stands for it
    for label, owner in owners.items():
        kind = owner if inspect.isclass(owner) else type(owner)
        for name in set(dir(owner)) - inherited(owner):
            if not name.startswith("_"):
                found[f"{label}.{name}"] = getattr(kind, name, None)
    return found


def arguments(label, thing):
    if inspect.isclass(thing) and issubclass(thing, dist.Distribution | copulas.Copula):
        for form in getattr(thing, "_forms", ()):
            yield f"{label}({', '.join(form)})"
    elif callable(thing) and not (inspect.isclass(thing) and issubclass(thing, Exception)):
        given = [each for each in inspect.signature(thing).parameters.values() if each.name != "self"]
        for place, each in enumerate(given):
            text = str(each.replace(annotation=each.empty))
            yield f"{label}({text})" if each.kind == each.KEYWORD_ONLY else f"{label}({place}: {text})"


def flags():
    for name, command in typer.main.get_command(application()).commands.items():
        for option in command.params:
            yield from (f"ugf {name} {flag}" for flag in option.opts)


def keys(data, path):
    yield path
    if isinstance(data, Mapping):
        for key, value in data.items():
            yield from keys(value, f"{path}.{'NAME' if path.endswith(_BY_NAME) else key}")
    elif isinstance(data, list):
        for value in data:
            if isinstance(value, Mapping):
                yield from keys(value, f"{path}[]")


def json_keys(command):
    words = [str(ROOT / word) if word.startswith(("models/", "tests/")) else word for word in command.split()]
    with contextlib.redirect_stdout(io.StringIO()) as printed, pytest.raises(SystemExit) as ending:
        main([*words, "--json"])
    assert ending.value.code == 0, command
    return keys(json.loads(printed.getvalue()), f"json of {words[0]}")


@cache
def surface():
    lines = {*public(), *flags()}
    lines.update(line for label, thing in public().items() for line in arguments(label, thing))
    return lines.union(*map(json_keys, COMMANDS))


@pytest.mark.slow
def test_the_surface_is_what_was_released():
    released = set(RELEASED.read_text(encoding="utf-8").splitlines())
    with_default = {line.partition("=")[0] + ")" for line in surface() if "=" in line}  # once required
    assert sorted(released - surface() - with_default) == [], "gone or changed, which breaks users' programs"
    assert sorted(surface() - released) == [], "new: make it private, or list it as released for good"


def test_every_public_function_class_and_property_has_a_docstring():
    bare = [
        label
        for label, thing in public().items()
        if (callable(thing) or isinstance(thing, property))
        and not re.search(r"\w", inspect.getdoc(thing) or "")
    ]
    assert bare == []
