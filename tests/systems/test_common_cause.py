"""Beta-factor groups, against enumeration of their events."""

import itertools
import math
import pickle
import random
from collections import Counter
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

from ugf import UGF, Component, ModelError, dist, load, network, parallel, series
from ugf.systems import common_cause

PUMP = Component("pump", unavailability=0.01)


def both_fail(q, beta):
    return beta * q + (1 - beta * q) * ((1 - beta) * q) ** 2


@pytest.mark.parametrize("seed", range(20))
def test_the_distribution_of_a_sum(seed):
    rng = random.Random(seed)
    q, beta = (Fraction(rng.randint(0, 10), 10) for _ in range(2))
    levels = [rng.sample(range(-2, 6), rng.randint(1, 2)) for _ in range(rng.randint(2, 4))]
    keys = [{"unavailability": float(q)}, {"reliability": float(1 - q)}]
    parts = [
        Component(str(at), performance=UGF(own, [0.5, 0.5]) if own[1:] else own[0], **rng.choice(keys))
        for at, own in enumerate(levels)
    ]
    alone, expected = (1 - beta) * q, Counter({0: beta * q})
    states = [[(0, alone), *((level, (1 - alone) / len(own)) for level in own)] for own in levels]
    for chosen in itertools.product(*states):
        values, chances = zip(*chosen, strict=True)
        expected[sum(values)] += (1 - beta * q) * math.prod(chances)
    found = parallel(*common_cause(*parts, beta=float(beta))).performance()
    assert dict(found.terms) == pytest.approx({key: float(p) for key, p in expected.items() if p}, rel=1e-13)


def test_both_sides_keep_their_digits():
    sure = common_cause(*Component("a", unavailability=1e-30).copies(2), beta=0.1)
    poor = common_cause(*Component("a", reliability=1e-30).copies(2), beta=0)
    assert parallel(*sure).evaluate().failure == pytest.approx(1e-31, rel=1e-14, abs=0)
    assert series(*poor).evaluate().reliability == pytest.approx(1e-60, rel=1e-14, abs=0)


@pytest.mark.parametrize("count", [2, 12])
def test_arrays_of_times_probabilities_and_betas(count):
    x, betas = np.linspace(0.1, 0.9, count), np.array([[0.05], [0.2]])
    cases = [
        ({"unavailability": x}, None, x),
        ({"mttf": 2}, x, -np.expm1(-x / 2)),
        ({"mttf": 2, "mttr": x}, None, x / (2 + x)),
        ({"mttf": 2, "mttr": 1}, x, -np.expm1(-1.5 * x) / 3),
    ]
    for keys, time, q in cases:
        pair = parallel(*common_cause(*Component("fan", **keys).copies(2), beta=betas))
        assert pair.evaluate(time=time).failure == pytest.approx(both_fail(q, betas), rel=1e-13)


def test_importance_names_the_cause_and_each_own_failure():
    pair = parallel(*common_cause(*PUMP.copies(2), beta=0.1))
    found = {name: row.birnbaum for name, row in pickle.loads(pickle.dumps(pair)).importance().items()}
    own = 0.999 * 0.009
    expected = {"common cause of pump[1], pump[2]": 1 - 0.009**2, "pump[1]": own, "pump[2]": own}
    assert found == pytest.approx(expected, rel=1e-13)


def test_a_group_on_the_edges_of_a_network_exactly_and_sampled():
    cables = common_cause(*Component("cable", unavailability=1e-6).copies(3), beta=1e-6)
    ring = nx.Graph([(at, (at + 1) % 3, {"component": cable}) for at, cable in enumerate(cables)])
    system, alone = network(ring, terminals="all"), 1e-6 - 1e-12
    expected = 1e-12 + (1 - 1e-12) * (3 * alone**2 - 2 * alone**3)
    assert system.evaluate().failure == pytest.approx(expected, rel=1e-13, abs=0)
    estimate = system.evaluate(samples=3000, rng=1)
    assert abs(estimate.failure - expected) < estimate.error < expected / 4


@pytest.mark.parametrize(
    ("parts", "beta", "message"),
    [
        ([PUMP, Component("fan", reliability=0.98)], 0.1, "'pump' has q = 0.01, and .*'fan' has q = 0.02"),
        ([PUMP, Component("fan", mttf=99, mttr=1)], 0.1, "mttf = 99 and mttr = 1"),
        ([PUMP, Component("bolt", stress=1, strength=dist.normal(mean=3, sd=1))], 0.1, "`strength`"),
        ([PUMP, Component("unit", transitions=[[1, 0, 1], [0, 1, 9]])], 0.1, "no failure probability"),
        ([PUMP, series(PUMP, PUMP)], 0.1, "takes components"),
        ([PUMP, common_cause(*PUMP.copies(2), beta=0.1)[0]], 0.1, "already"),
        ([PUMP.copies(2)], 0.1, "star"),
        ([PUMP], 0.1, "at least two"),
        ([PUMP, PUMP], 0.1, "twice"),
        (PUMP.copies(2), 1.5, "between 0 and 1"),
    ],
)
def test_what_has_no_meaning_is_refused(parts, beta, message):
    with pytest.raises(ModelError, match=message):
        common_cause(*parts, beta=beta)


def model(**causes):
    return {
        "components": {"pump": {"unavailability": 0.01, "count": 2}, "fan": {"reliability": 0.99}},
        "common_causes": {name: {"components": names, "beta": 0.1} for name, names in causes.items()},
        "system": {"structure": "parallel(pump, fan)"},
    }


def test_a_model_file_may_group_one_copy_with_another_component():
    found = load(model(flood=["pump[2]", "fan"])).evaluate().failure
    assert found == pytest.approx(0.01 * both_fail(0.01, 0.1), rel=1e-13)


@pytest.mark.parametrize(
    ("causes", "message"),
    [
        ({"flood": ["pumps"]}, "common_causes.flood: 'pumps' is not a component. Did you mean 'pump'"),
        ({"fan": ["pump"]}, "a component is named 'fan' too"),
        ({"flood": ["pump"], "fire": ["pump[1]", "fan"]}, "common_causes.fire: .* already"),
    ],
)
def test_a_model_file_names_the_group_at_fault(causes, message):
    with pytest.raises(ModelError, match=message):
        load(model(**causes))
