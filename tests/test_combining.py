"""Each pair of features agrees with plain simulation, or is refused with a remedy that is then followed."""

import html
import json
import re
import warnings
from itertools import combinations

import numpy as np
import pytest
from combining import CHOICE, FEATURES, Combination, features_of
from crossing import disagreements, importance_disagreements, unlikely
from simulator import Simulation

import ugf
from ugf.cli import main
from ugf.studies import service_life

SIZE = 10_000
PAIRS = [*combinations(FEATURES, 2)]
DESIGNS = {"a": (1, 0), "better": (0, 1), "a, a2": (2, 0), "a, better": (1, 1), "better, better2": (0, 2)}


def with_value(model, key, value):
    model = holder = json.loads(json.dumps(model))  # unlike deepcopy, it parts copies that share their keys
    *steps, last = (int(step) if step.isdigit() else step for step in re.findall(r"\w+", key))
    for step in steps:
        holder = holder[step]
    holder[last] = value
    return model


def agree(complaints):
    assert not complaints, complaints


def fails(model):
    return Simulation(model, SIZE, seed=0).fails()


def slack(model, error):
    """The error of sampling is a 99 % half-width, which many checks would pass now and then."""
    return error * (2 if "samples" in model["system"] else 1)


def command(folder, name, model, *options):
    (path := folder / "model.json").write_text(json.dumps(model))
    with pytest.raises(SystemExit) as ending:
        main([name, str(path), *map(str, options)])
    assert not ending.value.code


def page_of(case, name, model, *options):
    command(case.folder, name, model, "--output", case.folder / "page.html", *options)
    return html.unescape((case.folder / "page.html").read_text())


def check_run(case, model):
    report = ugf.run(model)
    found, keys = report.to_dict(), model["system"]
    agree(disagreements(model, found, 1, SIZE))
    assert ("importance" in found) == ("importance" in keys)
    if "importance" in keys and ("discretize" in model or "samples" in keys):
        agree(importance_disagreements(Simulation(model, SIZE, seed=0), found, 0.03))
    if "specimens.csv" in str(model):
        low, high = found["confidence"]["reliability"]
        assert low - found["error"] < found["reliability"] < high + found["error"]
    if case.has("report"):
        line = re.search(r"Failure probability +(\S+)", str(report))[1]
        assert float(line) == pytest.approx(found["failure"], rel=1e-3, abs=found["error"])
        assert line in page_of(case, "run", model)


def check_sweep(case, model, key, ends):
    swept = ugf.sweep(model, key, ends)
    for value, failure, error in zip(ends, swept.failure, slack(model, swept.error), strict=True):
        agree(unlikely(key, fails(with_value(model, key, value)), failure - error, failure + error))
    if case.has("report"):
        assert f"{swept.failure[0]:.5g}" in page_of(case, "sweep", model, key, "--points", 2, "--", *ends)


def check_solve(case, model, key, ends):
    target = ugf.sweep(model, key, ends).reliability.mean()
    value = ugf.solve(model, key, reliability=target, between=ends)
    reached = ugf.sweep(model, key, [value])
    (failure,), (error,) = reached.failure, slack(model, reached.error)
    assert failure <= 1 - target + 1e-9
    agree(unlikely(key, fails(with_value(model, key, value)), failure - error, failure + error))
    nearby = ugf.sweep(model, key, [value - 1e-5, value + 1e-5])
    assert nearby.reliability.min() < target


def built(model, design):
    parts = model["components"]
    bought = {name: parts[name.rstrip("2")] for name in design.split(", ")}
    parts = without(without(parts, "a"), "better") | bought
    return model | {"components": parts, "subsystems": model["subsystems"] | {"left": f"parallel({design})"}}


def check_optimize(case, model):
    outcomes = {counts: fails(built(model, design)) for design, counts in DESIGNS.items()}
    shares = sorted(each.mean() for each in outcomes.values())
    target = 1 - shares[2] - 0.02
    best = ugf.optimize(model, reliability=target)
    assert best.optimal
    assert best.reliability >= target
    agree(unlikely("design", outcomes[best.counts["a"], best.counts["better"]], best.failure))
    for (plain, better), events in outcomes.items():
        if 2 * plain + 3 * better < best.cost:
            agree(unlikely("a cheaper design", events, 1 - target, 1))
    command(case.folder, "optimize", model, "--reliability", target, "--output", case.folder / "chosen.toml")
    if case.has("report"):
        assert "Bill of materials" in page_of(case, "optimize", model, "--reliability", target)
    assert ugf.load(case.folder / "chosen.toml").evaluate().failure == pytest.approx(best.failure, rel=1e-4)
    case.design = next(
        text for text, own in DESIGNS.items() if own == (best.counts["a"], best.counts["better"])
    )


def check(case, model):
    key = case.choice(sorted(case.keys))
    if CHOICE in model["subsystems"].values():
        check_optimize(case, model)
        if case.has("importance"):
            check_run(case, built(model, case.design))
    elif case.has("importance", "report") or not case.has("sweep", "solve"):
        check_run(case, model)
    if case.has("sweep"):
        check_sweep(case, model, key, case.keys[key])
    if case.has("solve"):
        check_solve(case, model, key, case.keys[key])


def without(model, key):
    return {name: value for name, value in model.items() if name != key}


def with_each_component(model, change):
    return model | {"components": {name: change(keys) for name, keys in model["components"].items()}}


def sampled(case, model):
    return without(model, "discretize") | {"system": model["system"] | {"samples": 20_000}}


def not_discretized(case, model):
    return without(model, "discretize")


def as_designed(case, model):
    return built(model, case.design)


def one_arrangement(case, model):
    keys = {
        key: value for key, value in model["system"].items() if key in ("fault_tree", "time", "importance")
    }
    return model | {"system": keys, "components": without(model["components"], "d")}


def at_its_weakest(case, model):
    def change(keys):
        if "degradation" not in keys or not isinstance(keys["stress"], str):
            return keys
        factor = eval(keys["degradation"], {"time": model["system"]["time"]})
        return without(keys, "degradation") | {"stress": f"({keys['stress']}) / {factor}"}

    return with_each_component(model, change)


def in_levels(case, model):
    levels = {"values": [7.3, 10.1, 13.2], "weights": [1, 2, 1]}

    def change(quantity):
        if not isinstance(quantity, dict) or isinstance(quantity.get("repeated"), str):
            return quantity
        return quantity | {"repeated": levels} if "repeated" in quantity else levels

    return model | {"variables": {name: change(each) for name, each in model["variables"].items()}}


def with_correlated_strength(case, model):
    variables, pairs = dict(model["variables"]), [*model["correlations"]]

    def change(keys):
        if "copula" not in keys:
            return keys
        variables["strength"] = {"distribution": "normal", "mean": 12, "sd": 2}
        return without(keys, "copula") | {"strength": "strength"}

    model = with_each_component(model, change)
    case.keys = {"correlations[0][2]": (-0.7, 0.8)}
    return model | {"variables": variables, "correlations": [*pairs, ["x", "strength", 0.3]]}


def as_one_load(case, model):
    sequence = model["variables"]["sequence"] | {
        "repeated": {"distribution": "gumbel", "mean": 10, "sd": 1.4}
    }
    case.keys = {"variables.sequence.repeated.mean": (9, 12)}
    return model | {"variables": model["variables"] | {"sequence": sequence}}


def on_one_variable(case, model):
    parts = model["components"]
    units = {name: parts[name] | {"stress": "x"} for name in ("b", "spare") if "stress" in parts[name]}
    return model | {"components": parts | units}


def aging_steadily(case, model):
    load = model["variables"]["sequence"]["repeated"]
    return with_each_component(
        model, lambda keys: keys | {"stress": load} if "lifetime" in keys and "stress" in keys else keys
    )


REMEDIES = {
    "a tree and a network": ("this system has a `fault_tree`. Keep one", one_arrangement),
    "bins in service": ("`discretize` is not solved. Leave it out", not_discretized),
    "bins in a search": ("Leave out `samples`, `resolution` and `discretize`", not_discretized),
    "an open choice": ("is an open choice, .* Let `ugf optimize` make it", as_designed),
    "unlike wear": (
        "share a `repeated` load, and have a `degradation`.* at the end of the time",
        at_its_weakest,
    ),
    "no worst load": ("to be the worst for them all. Put the load in levels", in_levels),
    "a correlated load": ("has correlated variables, .* Give one load as a distribution", as_one_load),
    "a rank in bins": ("needs the rank of the stress.* Or leave out `discretize`", not_discretized),
    "a correlated rank": (
        "needs the rank of the stress.* make the strength a variable",
        with_correlated_strength,
    ),
    "stresses of spares": ("units may share one", on_one_variable),
    "a life under loads": (
        "is a sequence, not one value.* give the distribution of one load",
        aging_steadily,
    ),
    "no integral": (r"(Use|Set|or) `samples`( instead)?\.$", sampled),
}
"""The words of each refusal, and the change to a model that they ask for."""


def followed(case, model, check=check):
    """Check the model, after each remedy that it needs. Give the names of its refusals."""
    refusals = []
    while True:
        try:
            check(case, model)
        except ugf.ModelError as error:
            name = next(
                (name for name, (words, _) in REMEDIES.items() if re.search(words, str(error), re.I)), None
            )
            if name is None or name in refusals:
                raise
            refusals.append(name)
            model = REMEDIES[name][1](case, model)
        else:
            return refusals


REFUSED = {
    ("tree", "network"): ["a tree and a network"],
    ("repeated", "discretize"): ["bins in service"],
    ("discretize", "optimize"): ["bins in a search"],
    ("sweep", "optimize"): ["an open choice"],
    ("solve", "optimize"): ["an open choice"],
}
"""The pairs that are refused in every form."""
REFUSED_FORMS = {
    (("shared", "repeated"), 0): ["unlike wear"],
    (("shared", "repeated"), 15): ["no worst load"],
    (("correlated", "repeated"), 15): ["a correlated load"],
    (("copulas", "correlated"), 1): ["a correlated rank", "no integral"],
    (("copulas", "correlated", "discretize"), 0): ["a rank in bins"],
    (("correlated", "lifetimes"), 3): ["stresses of spares"],
    (("shared", "lifetimes", "repeated"), 20): ["a life under loads"],
}
"""Seeds at which a pair that works has a form that does not."""
SEEDS = {
    ("specimens", "repeated"): 1,
    ("copulas", "repeated"): 1,
    ("shared", "repeated"): 1,
    ("tree", "repeated"): 2,
    ("network", "repeated"): 1,
    ("lifetimes", "sweep"): 1,
    ("repeated", "importance"): 1,
}
"""For the pairs whose first seed gives such a form, a slow one, or a degradation with no repeated load."""
QUICK = {"copulas", "correlated", "shared", "tree", "network", "importance", "sweep"}


@pytest.fixture(autouse=True)
def quiet_and_quick(monkeypatch):
    """Designs leave versions unused. A mean life under repeated loads takes seconds, so it is left out."""
    monkeypatch.setattr(service_life, "_BUDGET", 3_000_000)
    with warnings.catch_warnings(), np.errstate(over="ignore"):
        warnings.simplefilter("ignore", ugf.ModelWarning)
        yield


def test_every_pair_and_every_remedy_is_covered():
    assert len(PAIRS) == 91
    assert {*REFUSED, *SEEDS} <= {*PAIRS}
    assert {name for names in (REFUSED | REFUSED_FORMS).values() for name in names} == {*REMEDIES}


@pytest.mark.parametrize(
    "pair",
    [pytest.param(pair, marks=() if {*pair} <= QUICK else pytest.mark.slow) for pair in PAIRS],
    ids="-".join,
)
def test_a_pair_agrees_with_simulation_or_has_a_remedy_that_does(pair, tmp_path):
    case = Combination(pair, SEEDS.get(pair, 0), tmp_path)
    assert features_of(case.model) >= {*pair} - {"sweep", "solve", "report"}
    assert followed(case, case.model) == REFUSED.get(pair, [])


@pytest.mark.slow
@pytest.mark.parametrize(("features", "seed"), REFUSED_FORMS, ids=str)
def test_a_form_that_is_refused_has_a_remedy_that_works(features, seed, tmp_path):
    case = Combination(features, seed, tmp_path)
    assert followed(case, case.model) == REFUSED_FORMS[features, seed]
