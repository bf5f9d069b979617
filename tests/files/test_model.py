"""Models built from their keys, against answers worked by hand."""

import copy
import math
import pickle
import random
import re
import warnings
from statistics import NormalDist

import pytest

from ugf import ModelError, ModelWarning, load
from ugf.files.document import read
from ugf.files.model import build_model

LOAD = {"values": [100, 80, 90], "probabilities": [0.2, 0.2, 0.6]}
SHAFT = {"stress": LOAD, "strength": {"distribution": "normal", "mean": [110, 130, 120], "sd": 10}}
SHAFT_FAILURE = sum(p * NormalDist().cdf(z) for p, z in ((0.2, -1), (0.2, -5), (0.6, -3)))
COIN = {"values": [1, 2], "weights": [1, 1]}
PUMPS = {
    "components": {"pump": {"performance": 50, "reliability": 0.9, "count": 3}},
    "system": {"structure": "parallel(pump)", "demand": 100},
}
NETWORK = {
    "components": {"a": {"reliability": 0.5, "count": 2}},
    "system": {"source": "s", "sink": 1, "edges": [["s", "m", "a"], ["m", "1", 0.9], ["m", 1, "0.8"]]},
}


def built(model, changes):
    return build_model(read(model, changes))


def reliability(model, changes=()):
    return pytest.approx(built(model, dict(changes)).subject.evaluate().reliability, rel=1e-12)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"strength.mean": "210 - stress"},
        {
            "variables": {"top": "2 * half", "half": 105},
            "strength.mean": "top - stress",
            "strength.sd": "top/21",
        },
        {"variables": {"alias": "wind", "wind": LOAD}, "stress": "alias"},
        {"strength": {"distribution": "scipy.norm", "loc": [110, 130, 120], "scale": 10}},
        {
            "stress": {"values": [100, 80, 90, 90], "weights": [1, 1, 1, 2]},
            "strength.mean": [110, 130, 120, 120],
        },
        {
            "stress": {"values": [100, 80, 90, 0], "weights": [1, 1, 3, 0]},
            "strength.mean": [110, 130, 120, 7],
        },
    ],
)
def test_ways_to_write_the_shaft(changes):
    part = pickle.loads(pickle.dumps(built(SHAFT, changes).subject))
    assert part.evaluate().failure == pytest.approx(SHAFT_FAILURE, rel=1e-12)


def test_settings_come_with_the_part():
    assert (
        reliability(SHAFT, {"discretize": {"bins": 6, "sigmas": 3, "decimals": 2}}) == 0.968
    )  # Huang and An


def test_a_dependent_strength_reads_as_typed():
    part = built(SHAFT, {"strength.mean": "210 - stress"}).subject
    assert repr(part.strength) == "normal(mean=210 - stress, sd=10)"


@pytest.mark.parametrize(
    ("strength", "expected"),
    [
        ({"values": [[9], [0, 9], [0], [0]], "weights": [[1], [1, 1], [1], [1]]}, 0.1 + 0.3 / 2),
        ({"values": [0, 9], "probabilities": [[0, 1], [0.5, 0.5], [1, 0], [1, 0]]}, 0.1 + 0.3 / 2),
        ({"values": [[0, 9], [9, 0], [9, 9], [0, 0]], "probabilities": [0.2, 0.8]}, 0.08 + 0.06 + 0.6),
        ("4 - stress", 0.3),
    ],
)
def test_rows_follow_the_levels_as_typed(strength, expected):
    stress = {"values": [2, 1, 2, 3], "probabilities": [0.1, 0.3, 0.6, 0]}
    assert reliability({"stress": stress, "strength": strength}) == expected


def test_an_expression_may_join_the_stress_and_a_variable():
    assert reliability({"variables": {"x": COIN}, "stress": COIN, "strength": "stress + x - 1"}) == 0.5


def test_a_long_chain_of_variables():
    variables = {f"v{at}": f"v{at - 1} + 1" for at in range(1500, 0, -1)} | {"v0": COIN}
    assert reliability({"variables": variables, "stress": "v1500", "strength": 1501.5}) == 0.5


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, 0.972),
        ({"system.structure": "Parallel"}, 0.972),
        ({"system.structure": "series", "system.demand": 50}, 0.729),
        ({"system.structure": "pump[1] + max(pump[2], pump[3])"}, 0.9 * 0.99),
        ({"variables.k": 2, "system.structure": "k_out_of_n(k, pump)", "system.demand": 50}, 0.972),
        ({"components.pump": {"mttf": 2}, "system": {"structure": "pump", "time": 1}}, math.exp(-0.5)),
        (
            {
                "variables.wind": COIN,
                "components.pump": {
                    "stress": "wind",
                    "strength": 3,
                    "performance": "100 / stress",
                    "count": 2,
                },
                "system.demand": 150,
            },
            0.5,
        ),
    ],
)
def test_structures(changes, expected):
    assert reliability(PUMPS, changes) == expected


def test_networks():
    model = built(NETWORK, {"system.nodes.m": 0.5})
    assert model.is_network
    assert {each.name for each in model.subject._components} == {"a[1]", "a[2]", "m-1", "m-1 (2)", "m"}
    assert reliability(NETWORK, {"system.nodes.m": 0.5}) == 0.75 * 0.98 * 0.5
    assert reliability(NETWORK, {"system.directed": True, "system.edges[1]": [1, "m", 0.9]}) == 0.75 * 0.8


@pytest.fixture
def folder(tmp_path, monkeypatch):
    files = {
        "pairs.csv": "load,limit,short\n1,2,5\n3,4,\n5,4,\n7,8,\n",
        "pmf.csv": "value;hours\n1,5;30\n3,5;10\n",
        "wide.csv": "stress (MPa),probability,2,4\n3,0.5,0.4,0.6\n1,0.5,0,1\n",
        "units.csv": "name,capacity,reliability,count\npump,50,0.9,3\n",
        "edges.csv": "from,to,reliability\ns,m,0.9\nm,t,0.8\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    return tmp_path


PAIRED = {
    "stress": {"file": "pairs.csv", "column": "load"},
    "strength": {"file": "./pairs.csv", "column": "limit"},
}


def test_tables(folder):
    assert reliability({"stress": {"file": "pmf.csv", "decimal": ","}, "strength": 2}) == 0.75
    assert reliability("wide.csv") == 0.8
    assert built("wide.csv", {}).unit == "MPa"
    assert reliability({"components": {"a": {"table": "wide.csv"}}, "system": {"structure": "a"}}) == 0.8
    assert reliability(PUMPS, {"components": "units.csv"}) == 0.972
    assert reliability({"system": {"source": "s", "sink": "t", "edges": {"file": "edges.csv"}}}) == 0.72


def test_paths_are_relative_to_the_model(folder):
    (folder / "in").mkdir()
    (folder / "in" / "m.toml").write_text(r"table = '..\wide.csv'")
    model = built(folder / "in" / "m.toml", {})
    assert [path.resolve() for path in model.inputs] == [folder / "in" / "m.toml", folder / "wide.csv"]


def test_columns_of_one_file_are_paired(folder):
    assert reliability(PAIRED) == 3 / 4
    assert reliability(PAIRED, {"strength.paired": False}) == (1 + 2 + 2 + 4) / 16
    with pytest.raises(ModelError, match=r"'short' is empty in 3 of the 4 rows.*paired = false"):
        built(PAIRED, {"strength.column": "short"})


def test_a_sheet_spelt_in_two_ways_is_never_quietly_unpaired(folder):
    with pytest.raises(ModelError, match="`sheet` by name"):
        built(PAIRED, {"stress.sheet": "1", "strength.sheet": "Data"})


def test_copies_on_paired_columns_warn(folder):
    with pytest.warns(ModelWarning, match="same row"):
        built(PUMPS, {"components.pump.performance": PAIRED["strength"], "system.demand": PAIRED["stress"]})


def test_an_observed_demand_has_periods(folder):
    assert built(PUMPS, {"system.demand": PAIRED["stress"]}).periods == 4
    assert built(PUMPS, {"variables.load": PAIRED["stress"], "system.demand": "20 * load"}).periods == 4
    assert built(PUMPS, {}).periods is None


def test_a_changed_document_does_not_read_its_tables_again(folder):
    document = read({"stress": {"file": "pmf.csv"}, "strength": 2})
    build_model(document)
    (folder / "pmf.csv").unlink()
    model = build_model(document.changed({"strength": 4}))
    assert model.subject.evaluate().reliability == 1
    assert model.notes == ("strength is set to 4, in place of 2.",)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"variables.ice": 1}, "variables are not used: 'ice'"),
        ({"components.spare": {"performance": 1}}, "not used in the system: 'spare'"),
        ({"system.structure": "pump[1] + pump[3]"}, "not used in the system: 'pump[2]'"),
    ],
)
def test_what_is_unused_is_named(changes, words):
    with pytest.warns(ModelWarning, match=re.escape(words)):
        built(PUMPS, changes)


@pytest.mark.parametrize(
    ("model", "changes", "words"),
    [
        (SHAFT, {"stress.probabilities[0]": 0.1}, "stress: probabilities add up to 0.9"),
        (SHAFT, {"strength.mean": [1, 2]}, "strength.mean: the number of entries is 2"),
        (SHAFT, {"strength.sd": "95 - stress"}, "strength: at the stress 100"),
        (SHAFT, {"strength.sd": "sqrt(95 - stress)"}, "NaN"),
        (SHAFT, {"strength.sd": "(1).__class__"}, "strength.sd: in the expression"),
        (SHAFT, {"strength.distribution": "normle"}, "'normal'"),
        (SHAFT, {"strength.mean": [[1], [2], [3]]}, "not a list of lists"),
        (SHAFT, {"stress.values[0]": 80, "strength.sd": [1, -1, 1]}, "at the stress 80"),
        (SHAFT, {"stress": "2 * stress"}, "stress: the expression"),
        (SHAFT, {"variables.w": LOAD, "stress": "2 * w"}, "strength.mean: a list with one entry"),
        (SHAFT, {"variables.w": LOAD, "strength.sd": "w"}, "strength.sd: the variable 'w' is random"),
        (SHAFT, {"strength": {"values": [[1], [2]], "weights": [1]}}, "strength.values: the number of rows"),
        (
            SHAFT,
            {"strength": {"values": [1], "probabilities": [[1], [0.5], [1]]}},
            "[1], the row for the stress 80",
        ),
        (SHAFT, {"variables": {"a": "b", "b": "a + 1"}}, "in terms of itself"),
        (SHAFT, {"variables.pi": 3}, "variables.pi: 'pi' has a meaning"),
        (SHAFT, {"strength": 3, "discretize.bins": 5}, "discretize: it has no effect"),
        (SHAFT, {"decimal": ","}, "decimal: it has no effect"),
        (PUMPS, {"variables.pump": 1}, "components.pump: a variable is named"),
        (PUMPS, {'components."pump[2]"': {}}, "another component is named 'pump[2]'"),
        (PUMPS, {"components.pump.count": 0}, "at least 1"),
        (PUMPS, {"components.pump.count": 10**12}, "past the limit"),
        (PUMPS, {"components.pump.performance": "stress"}, "components.pump.performance: the expression"),
        (PUMPS, {"system.structure": "series(pmup)"}, "Did you mean 'pump'?"),
        (PUMPS, {"system.structure": "k_out_of_n(pump)"}, "a whole number first"),
        (PUMPS, {"system.structure": "3"}, "names no component"),
        (PUMPS, {"system.time": 3}, "system.time: it has no effect"),
        (NETWORK, {"system.nodes.x": 0.5}, "system.nodes: no edge has the node 'x'"),
        (NETWORK, {"system.nodes.m": "a"}, "one component, not 2"),
        (NETWORK, {"system.edges[1][2]": "b"}, "system.edges[1]: 'b' is not a component"),
    ],
)
def test_refusals(model, changes, words):
    with pytest.raises(ModelError, match=re.escape(words)):
        built(model, changes)


def slots(node):
    for key in node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ():
        yield node, key
        yield from slots(node[key])


def test_only_model_errors_escape():
    rng = random.Random(3)
    odd = [None, True, -1, 0, 0.5, 10**400, math.inf, math.nan, "", "x", "stress", "\0", [], [[]], [[1]], {}]
    odd += [{1: 2}, COIN, {"file": "\0"}, {"distribution": "normal"}, [1, [2]], b"a", 1j, "1/0"]
    refused = 0
    for _ in range(600):
        model = copy.deepcopy(rng.choice([SHAFT | {"discretize": {"bins": 3}}, PUMPS, NETWORK]))
        holder, key = rng.choice(list(slots(model)))
        holder[key] = rng.choice(odd)
        try:
            with warnings.catch_warnings(action="ignore", category=ModelWarning):
                load(model)
        except ModelError:
            refused += 1
    assert 300 < refused < 600


PERCENTS = """title = "100% of 'it'"

[components]
pump = { reliability = 99% }
fan = { unavailability = 2.5 % }  # that's 97.5%
valve = { stress = { values = [1, 3], probabilities = [20%, 80%] }, strength = 2 }

[system]
source = "s"
sink = "t"
edges = [["s", "a", "pump"], ["a", "b", "fan"], ["b", "c", "valve"], ["c", "t", 50%]]
"""


def test_a_percentage_needs_no_quotes(tmp_path):
    (tmp_path / "m.toml").write_text(PERCENTS)
    model = built(tmp_path / "m.toml", {})
    assert model.title == "100% of 'it'"
    assert model.subject.evaluate().reliability == pytest.approx(0.99 * 0.975 * 0.2 * 0.5)
