import copy
import pickle

import joblib
import networkx as nx
import pytest

import ugf
from ugf import UGF, Component, Variable, dist


def nest(depth):
    system = Component("first", reliability=0.9999)
    for level in range(depth):
        system = ugf.series(system, Component(f"part {level}", reliability=0.9999))
    return system


def test_a_copy_is_the_same_physical_thing():
    pump = Component("pump", reliability=0.9)
    assert copy.copy(pump) is pump
    both_ways = nx.Graph([("s", "t", {"component": pump})]).to_directed()
    assert ugf.network(both_ways, source="s", sink="t").evaluate().failure == pytest.approx(0.1)


def test_copies_of_a_component_stay_independent():
    bolts = Component("bolt", stress=0, strength=dist.normal(mean=0, sd=1)).copies(2)
    assert ugf.series(*bolts).evaluate().reliability == pytest.approx(0.25)


@pytest.mark.parametrize("dumps", [pickle.dumps, pickle._dumps])
def test_a_deep_structure_is_pickled_in_linear_space(dumps):
    data = dumps(nest(1000))
    assert len(data) < 2.2 * len(dumps(nest(500)))
    assert pickle.loads(data).evaluate().reliability == pytest.approx(0.9999**1001)


def test_joblib_can_hash_a_deep_structure():
    assert joblib.hash(nest(300)) != joblib.hash(nest(301))


def test_what_is_shared_between_pickled_objects_stays_shared():
    total = load = Variable("load", UGF({1: 0.25, 2: 0.75}))
    for _ in range(500):
        total = total + load
    total, load = pickle.loads(pickle.dumps((total, load)))
    assert ugf.StressStrength(stress=total, strength=500 * load + 1.5).evaluate().failure == 0.75
