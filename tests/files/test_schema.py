"""No key of a model is silently ignored: wherever it is put, it changes the answer, or there is a message."""

import json
import warnings

import openpyxl
import pytest

import ugf
from ugf.files import schema
from ugf.files.document import check_keys

LOAD = {"values": [1, 2, 4], "weights": [3, 2, 1]}
STRONG = {"values": [1.5, 3, 5], "probabilities": [0.25, 0.25, 0.5]}
NORMAL = {"distribution": "normal", "mean": 3, "sd": 1}
MARKOV = [[2, 0, 0.1], [0, 2, 0.5]]
# Each of the tables is synthetic, and has a second column that `columns` can choose.
TABLES = {
    "pmf.csv": "value,weight,other\n1,3,2\n2,2,3\n4,1,7\n",
    "seen.csv": "value,other\n1,2\n2,3\n4,7\n",
    "wide.csv": "stress,probability,1.5,5\n1,0.5,0.5,0.5\n2,0.5,0.25,0.75\n",
    "wider.csv": "stress,probability,1.5,6\n1,0.5,0.5,0.5\n2,0.5,0.125,0.875\n",
    "parts.csv": "name,reliability\na,0.9\n",
    "edges.csv": "from,to,reliability\ns,m,0.9\nt,m,0.8\n",
    **{
        f"{tag}.xml": f"""<opsa-mef><define-fault-tree name="t">
            <define-gate name="top"><{tag}><gate name="inner"/><event name="b"/></{tag}></define-gate>
            <define-gate name="inner"><event name="a"/></define-gate>
            <define-basic-event name="a"/>
            <define-basic-event name="b"><float value="0.2"/></define-basic-event>
            </define-fault-tree></opsa-mef>"""
        for tag in ("and", "or")
    },
}
EDGES = [["s", "m", "a"], ["t", "m", 0.8], ["s", "t", {"reliability": 0.7}]]


def system(a, **keys):
    return {"components": {"a": a}, "system": {"structure": "a", **keys}}


def network(**keys):
    model = system({"reliability": 0.9})
    return model | {"system": {"edges": EDGES, "source": "s", "sink": "t", **keys}}


CONTEXTS = {
    "discrete part": {"stress": LOAD, "strength": STRONG},
    "fixed stress": {"stress": 2, "strength": NORMAL},
    "fixed strength": {"stress": NORMAL, "strength": 2},
    "formula of the stress": {"stress": LOAD, "strength": "5 - stress"},
    "conditional strength": {"stress": LOAD, "strength": NORMAL | {"mean": "5 - stress"}},
    "variables": {"variables": {"x": LOAD, "y": STRONG}, "stress": "x", "strength": "y"},
    "theta": {"stress": LOAD, "strength": STRONG, "copula": {"family": "clayton", "theta": 2}},
    "tau": {"stress": LOAD, "strength": STRONG, "copula": {"family": "clayton", "tau": 0.5}},
    "independence": {"stress": LOAD, "strength": STRONG, "copula": {"family": "independence"}},
    "bins": {"stress": LOAD, "strength": NORMAL, "discretize": {"bins": 5}},
    "quantiles": {"stress": LOAD, "strength": NORMAL, "discretize": {"bins": 7, "method": "quantile"}},
    "tolerance": {"stress": NORMAL, "strength": NORMAL, "discretize": {"tolerance": 0.3}},
    "table": {"table": {"file": "wide.csv"}},
    "pmf file": {"stress": {"file": "pmf.csv", "columns": {"value": "value"}}, "strength": STRONG},
    "one column": {"stress": {"file": "seen.csv", "column": "value"}, "strength": STRONG},
    "two columns": {
        "stress": {"file": "seen.csv", "column": "value"},
        "strength": {"file": "seen.csv", "column": "other"},
    },
    "workbook": {"stress": {"file": "seen.xlsx", "column": "value", "sheet": 1}, "strength": STRONG},
    "perfect": system({}),
    "reliability": system({"reliability": 0.9}),
    "states": system({"performance": LOAD}, demand=2),
    "repairable": system({"mttf": 10, "mttr": 1}),
    "ageing": system({"mttf": 10}, time=3),
    "chain": system({"transitions": MARKOV}),
    "stressed": system({"stress": LOAD, "strength": STRONG}),
    "stressed, fixed": system({"stress": 2, "strength": NORMAL}),
    "stressed, table": system({"table": "wide.csv"}),
    "derated": system({"stress": LOAD, "performance": "4 - stress"}),
    "sampled": system({"stress": LOAD, "strength": NORMAL}, samples=200, seed=1),
    "rounded": system({"performance": STRONG}, demand=2, resolution=2),
    "component file": {"components": {"file": "parts.csv"}, "system": {"structure": "a"}},
    "network": network(),
    "nodes": network(nodes={"m": {"reliability": 0.5}}),
    "terminals": system({"reliability": 0.9}) | {"system": {"edges": EDGES, "terminals": "all"}},
    "subsystem": system({"reliability": 0.9}, structure="left") | {"subsystems": {"left": "a"}},
    "fault tree": system({"reliability": 0.9}) | {"system": {"fault_tree": "or.xml"}},
    "common cause": system({"reliability": 0.9, "count": 2}, structure="parallel(a)")
    | {"common_causes": {"flood": {"components": "a", "beta": 0.1}}},
    "repeated": {"stress": {"repeated": LOAD, "times": 2}, "strength": STRONG},
    "arrivals": {"stress": {"repeated": LOAD, "rate": 2}, "strength": STRONG, "time": 1},
    "worn": {"stress": LOAD, "strength": STRONG, "degradation": "1 - time / 3", "time": 1},
    "fatigue": system(
        {"lifetime": {"miner": LOAD, "life": {"distribution": "exponential", "mean": "9 / stress"}}}, time=1
    ),
    "edge file": {"system": {"edges": {"file": "edges.csv"}, "source": "s", "sink": "t"}},
}
LABELS = {"format", "title", "unit", "variables"}
"""Keys that mean the same in every part, and in every system."""
# Two values for each key, which mean different things wherever the key means anything.
CHOICES = {
    "format": (1, 2),
    "title": ("One", "Two"),
    "unit": ("kN", "MPa"),
    "variables": ({"z": 1}, {"z": 2}),
    "correlations": ([["x", "y", 0.5]], [["x", "y", -0.5]]),
    "discretize": ({"bins": 2}, {"bins": 3}),
    "sheet": (1, 2),
    "decimal": (".", "?"),
    "encoding": ("utf-8", "utf-16"),
    "delimiter": (",", ";"),
    "columns": ({"value": "value"}, {"value": "other"}),
    "file": ("pmf.csv", "none.csv"),
    "column": ("value", "other"),
    "paired": (True, False),
    "values": ([1, 2, 4], [0, 3.5, 6]),
    "probabilities": ([0.5, 0.25, 0.25], [0.125, 0.125, 0.75]),
    "weights": ([1, 1, 2], [5, 1, 1]),
    "distribution": ("normal", "gumbel"),
    "family": ("clayton", "frank"),
    "tau": (0.2, 0.6),
    "rotation": (0, 180),
    "stress": (LOAD, 3.25),
    "strength": (STRONG, 1.25),
    "table": ("wide.csv", "wider.csv"),
    "copula": ({"family": "frank", "theta": 5}, {"family": "frank", "theta": -5}),
    "performance": (0, 7),
    "reliability": (0.3, 0.6),
    "unavailability": (0.3, 0.6),
    "mttf": (5, 20),
    "mttr": (2, 3),
    "grades": ([[0, 1]], [[0, 1], [1, 2]]),
    "transitions": (MARKOV, [[2, 0, 0.3], [0, 2, 0.5]]),
    "count": (1, 2),
    "cost": (1, 2),
    "structure": ("a", "1 - a"),
    "edges": (EDGES, [*EDGES, ["s", "t", 0.5]]),
    "source": ("s", "m"),
    "sink": ("t", "m"),
    "terminals": ("all", ["s", "t"]),
    "fault_tree": ("and.xml", "or.xml"),
    "top": ("top", "inner"),
    "cut_sets": (0, 1),
    "subsystems": ({"left": "a"}, {"left": "1 - a"}),
    "common_causes": tuple({"flood": {"components": "a", "beta": beta}} for beta in (0.2, 0.4)),
    "beta": (0.2, 0.4),
    "directed": (False, True),
    "nodes": ({"m": 0.5}, {"m": 0.25}),
    "demand": (0.5, 3.5),
    "importance": (False, True),
    "time": (1, 2),
    "degradation": ("1 - time / 9", "0.3 - time / 9"),
    "lifetime": (0.5, 7),
    "repeated": (LOAD, 3.25),
    "times": (2, 3),
    "rate": (1, 2),
    "miner": (1, 2),
    "life": tuple({"distribution": "exponential", "mean": mean} for mean in (3, 4)),
    "resolution": (0.7, 3),
    "samples": (100, 300),
    "seed": (1, 2),
    "bins": (4, 9),
    "sigmas": (2, 3),
    "tail": (0.1, 0.01),
    "method": ("midpoint", "centroid"),
    "decimals": (1, 2),
    "tolerance": (0.3, 0.03),
    "components": ({"a": {"reliability": 0.3}}, {"a": {"reliability": 0.6}}),
    "system": ({"structure": "a"}, {"structure": "1 - a"}),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("keys")
    for name, text in TABLES.items():
        (path / name).write_text(text)
    book = openpyxl.Workbook()
    for row in ["value", "other"], [1, 2], [2, 3], [4, 7]:
        book.active.append(row)
    book.save(path / "seen.xlsx")
    return path


def sections(content, steps=()):
    """Each table of keys in a checked model, with the way to it."""
    if isinstance(content, schema.Keys):
        yield steps, type(content)
    if isinstance(content, schema.Keys | dict | list | tuple):
        items = enumerate(content) if isinstance(content, list | tuple) else dict(content).items()
        for key, inner in items:
            yield from sections(inner, (*steps, key))


def outcome(model, steps=(), **keys):
    """The report, or None if the model is refused; and the warnings."""
    holder = model = json.loads(json.dumps(model))
    for step in steps:
        holder = holder[step]
    holder.update(keys)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ugf.ModelWarning)
        try:
            report = ugf.run(model)
        except ugf.ModelError:
            return None, set()
    said = {str(each.message) for each in caught}
    if keys.keys() & {"title", "unit", "samples"}:
        return (str(report), "unit" in keys and repr(report._appendix())), said
    # Another route to the same answer is no effect, so the method and the last digits do not count.
    data = {key: value for key, value in report.to_dict().items() if key not in ("method", "error")}
    return json.loads(json.dumps(data), parse_float=lambda text: round(float(text), 9)), said


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", CONTEXTS)
def test_every_key_has_an_effect_or_a_message(name, folder, monkeypatch):
    monkeypatch.chdir(folder)
    model, ignored = CONTEXTS[name], []
    plain, usual = outcome(model)
    assert plain is not None
    for steps, section in sections(check_keys(model)):  # only `optimize` reads a cost
        for key in (
            section.model_fields.keys() - {"cost"} - (set() if name in ("table", "network") else LABELS)
        ):
            (one, said), (other, also) = (outcome(model, steps, **{key: value}) for value in CHOICES[key])
            if one is not None and one == other and said | also <= usual:
                ignored.append(".".join(map(str, (*steps, key))))
    assert not ignored


def test_the_contexts_reach_every_section():
    reached = {section for model in CONTEXTS.values() for _, section in sections(check_keys(model))}
    assert {key for section in reached for key in section.model_fields} == set(CHOICES)


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        (
            [["s", "Hub", 0.9], ["hub", "t", 0.9], ["s", "t", 0.9]],
            "'Hub' and 'hub' are read as two different",
        ),
        ([["s", "é1", 0.9], ["e\u03011", "t", 0.9], ["s", "t", 0.9]], "two different"),
        ([["s", "header", 0.9], ["heder", "t", 0.9]], "no path leads"),
        ([["s", "m", 0.9], ["t", "m", 0.9]], "no path leads"),
    ],
)
def test_a_slip_that_cuts_a_network_is_reported(edges, message):
    with pytest.warns(ugf.ModelWarning, match=message):
        ugf.load({"system": {"edges": edges, "source": "s", "sink": "t", "directed": True}})
