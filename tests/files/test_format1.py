"""Saved files keep opening, with the same answers. Each is worked out here, as its file's comment says."""

import itertools
import math
from pathlib import Path
from statistics import NormalDist

import pytest

import ugf
from ugf.files import schema
from ugf.files.document import read

FOLDER = Path(__file__).parents[1] / "fixtures" / "format1"
PHI = NormalDist().cdf


def clayton(u, v, theta):
    return (u**-theta + v**-theta - 1) ** (-1 / theta)


def joined(copula):
    """R for a stress of 1 or 3 with (0.4, 0.6) and a strength of 0, 2 or 4 with (0.1, 0.2, 0.7)."""
    return 0.7 + copula(0.4, 0.3) - copula(0.4, 0.1)


def expression():
    total = 0
    for (x, p), (y, q) in itertools.product([(1, 0.5), (4, 0.3), (9, 0.2)], [(0.5, 0.4), (2, 0.6)]):
        stress = (x**2 if x <= 1 else math.sqrt(x)) + max(y, 1) / 2 - min(x, y) * (x == 4) + (y != 2) * x
        total += p * q * (4 + (x > 1) + (y >= 2) - 1 + stress / 10 > stress)
    return total


THETA = joined(lambda u, v: clayton(u, v, 3))
TABLE = 0.4 * 0.9 + 0.6 * 0.75
STRUCTURE = (0.9**3 + 3 * 0.9**2 * 0.1) * 0.98 * (1 - 0.1**2)
RELIABILITY = {
    "rows.toml": 0.5 / 4 + 0.9 * 3 / 4,
    "parameters.json": 0.25 * PHI(10 / 11.25) + 0.75 * PHI(50 / 10),
    "expression.toml": expression(),
    "theta.toml": THETA,
    "rotation.toml": joined(lambda u, v: v - clayton(1 - u, v, 2)),
    "sigmas.toml": 1 - 0.02 - 0.14,
    "tail.toml": 0.7,
    "quantile.toml": 0.4,
    "tolerance.toml": PHI(1),
    "long.csv": TABLE,
    "wide.csv": TABLE,
    "table.toml": TABLE,
    "options.toml": 0.25,
    "own_options.toml": 0.25,
    "sheets.toml": 1 - 1 / 16,
    "paired.toml": 3 / 4,
    "unpaired.toml": 11 / 16,
    "structure.toml": STRUCTURE,
    "stressed.toml": (0.4 * 0.9 * math.exp(-2 / 50) + 0.6 * 0.7 * math.exp(-6 / 50)) * THETA * TABLE,
    "time.toml": math.exp(-3 / 50) * (0.8 + 0.2 * math.exp(-0.5 * 3)),
    "resolution.toml": 0.9 * 0.8,
    "samples.toml": 0.8,
    "network.toml": (1 - 0.1 * 0.2) * 0.95 * (1 - 0.3**2),
    "tables.toml": 0.9**2 * 0.8 * 0.95 * 0.4,
    "edges.toml": (0.98 + 0.8 + 0.72 + 0.8) / 4,
    "specimens.toml": 0.5 * PHI(5) + 0.5 * PHI(1),
    "one_sample.toml": PHI(20 / math.sqrt(100 + 200 / 3)),
    "correlations.toml": 2 / 3,
    "terminals.toml": 0.99 * (0.91**3 + 3 * 0.91**2 * 0.09),
    "subsystems.toml": 0.9 * (1 - 0.2**2),
    "fault_tree.toml": 0.95 * (1 - 0.2 * 0.3),
    "lifetimes.toml": (math.exp(-0.2) + math.exp(-0.4)) / 2 * math.exp(-0.5) * 1.45 * math.exp(-2 / 40),
    "storms.toml": math.exp(-0.1 * 1.5),
    "repeated.toml": 0.8**3 * 0.8,
    "plant.toml": 0.81 + 0.18 * 0.95,
}
DESIGNS = {
    "choices.toml": ({"cost": 14, "weight": 5}, {"small": 2, "large": 0, "valve": 2}, 0.99 * 0.96),
    "catalogue.toml": ({"cost": 12, "weight": 6}, {"thin": 1, "thick": 2}, 0.8 * 0.99),
}
"""The budget, and the counts and the reliability of the best design within it."""
APPROXIMATE = {
    "tolerance.toml": 0.01 * PHI(-1),
    "samples.toml": 4 * 0.004,
    "specimens.toml": 1e-7,
    "one_sample.toml": 1e-7,
    "correlations.toml": 1e-9,
    "lifetimes.toml": 1e-8,
    "storms.toml": 1e-8,
}


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", RELIABILITY)
def test_a_frozen_file_gives_its_answer(name):
    found, within = ugf.run(FOLDER / name).to_dict(), APPROXIMATE.get(name, 1e-12)
    assert found["reliability"] == pytest.approx(RELIABILITY[name], abs=within)
    assert found["failure"] == pytest.approx(1 - RELIABILITY[name], abs=within)


@pytest.mark.parametrize("name", DESIGNS)
def test_a_frozen_choice_gives_its_design(name):
    budget, counts, reliability = DESIGNS[name]
    best = ugf.optimize(FOLDER / name, budget=budget)
    assert (best.counts, best.reliability) == (counts, pytest.approx(reliability, abs=1e-12))


def test_the_keys_that_leave_the_reliability_alone():
    importance = ugf.run(FOLDER / "structure.toml").to_dict()["importance"]
    assert importance["V-1"]["birnbaum"] == pytest.approx(STRUCTURE / 0.98)
    assert ugf.run(FOLDER / "resolution.toml").to_dict()["bracket"]["reliability"] == pytest.approx([0, 0.72])
    text = str(ugf.run(FOLDER / "rows.toml"))
    assert "Rows for each level" in text
    assert "(kN)" in text


def keys_in(content):
    if isinstance(content, schema.Keys):
        yield from ((type(content), key) for key in content.model_fields_set)
        content = dict(content)
    if isinstance(content, dict | list | tuple):
        for inner in content.values() if isinstance(content, dict) else content:
            yield from keys_in(inner)


def test_every_key_of_the_schema_is_in_a_frozen_file():
    used = {pair for name in RELIABILITY | DESIGNS for pair in keys_in(read(FOLDER / name).content)}
    # The keys at the top mean the same in a part and in a system.
    used |= {(schema.File, key) for section, key in used if issubclass(section, schema.File)}
    sections = [each for each in vars(schema).values() if schema.Keys in getattr(each, "__mro__", ())]
    missing = {
        (section.__name__, key)
        for section in set(sections) - {schema.TableOptions, schema.StressStrengthKeys}
        for key in section.model_fields
        if (section, key) not in used
        and not (issubclass(section, schema.File) and (schema.File, key) in used)
    }
    assert not missing


def test_every_frozen_model_has_an_answer():
    assert {path.name for path in FOLDER.iterdir() if path.suffix in (".toml", ".json")} <= {
        *RELIABILITY,
        *DESIGNS,
    }
