"""Graphs as they come from pandas, OSMnx and GraphML. Expected values are series and parallel formulas."""

import io
import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import ugf
from ugf import Component, ModelError, ModelWarning

BLANKS = [None, math.nan, np.float32("nan"), pd.NA, pd.NaT, np.ma.masked, "", "  "]
PIPES = """source,target,name,reliability,mttf,mttr,capacity,grade
s,a,Main,0.9,,,10,0.02
a,t,Main,,80,20,10,
a,t,,0.5,,,10,X52
"""


def network(graph):
    return ugf.network(graph, source="s", sink="t")


def line(first, second=None, kind=nx.Graph):
    return kind([("s", "a", first), ("a", "t", first if second is None else second)])


def reliability(graph):
    return pytest.approx(network(graph).evaluate().reliability, rel=1e-14)


@pytest.mark.parametrize("kind", [nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize(
    "options", [{}, {"dtype_backend": "numpy_nullable"}, {"dtype": str}, {"keep_default_na": False}]
)
def test_a_pandas_edge_list(kind, options):
    rows = pd.read_csv(io.StringIO(PIPES), **options)
    graph = nx.from_pandas_edgelist(rows, edge_attr=True, create_using=kind)
    assert reliability(graph) == 0.9 * (1 - 0.2 * 0.5)
    assert set(network(graph).importance()) == {"Main (s-a)", "Main (a-t)", "a-t"}


@pytest.mark.parametrize("blank", BLANKS, ids=repr)
def test_a_blank_is_not_given(blank):
    empty = dict.fromkeys(["name", "component", "capacity", "reliability", "mttf", "grades", "mtbf"], blank)
    graph = line(empty | {"reliability": 0.9}, empty | {"component": Component("pump", reliability=0.8)})
    graph.add_nodes_from([("s", empty), ("a", empty | {"reliability": 0.5})])
    assert reliability(graph) == 0.36
    assert set(network(graph).importance()) == {"s-a", "pump", "node a"}
    with pytest.raises(ModelError, match="from 's' to 'a' has no `component`"):
        network(line(empty))


def test_a_blank_capacity_beside_stated_ones_is_refused():
    with pytest.raises(ModelError, match="performance"):
        reliability(line({"capacity": 50, "reliability": 0.9}, {"capacity": math.nan, "reliability": 0.9}))


@pytest.mark.parametrize("blank", [math.nan, pd.NA, ""], ids=repr)
def test_blank_ends_do_not_join_edges(blank):
    graph = nx.Graph()
    graph.add_edges_from([("s", blank), (blank, "t")], reliability=0.9)
    with pytest.raises(ModelError, match="blank node"):
        network(graph)


def test_every_component_gets_a_name_of_its_own():
    graph = nx.MultiGraph()
    for name in (None, None, "Main", "Main", "s-t", "pump", "Spur", ["High St", "Low St"], 7):
        graph.add_edge("s", "t", reliability=0.5, name=name)
    graph.add_edge("s", "t", component=Component("pump", reliability=0.5), name="Spur")
    graph.add_node("s", name="Main", reliability=0.9)
    assert reliability(graph) == 0.9 * (1 - 0.5**10)
    assert set(network(graph).importance()) == {
        *("s-t", "s-t (2)", "s-t (3)", "Main (s-t)", "Main (s-t) (2)", "Main (node s)"),
        *("pump", "pump (s-t)", "Spur", "High St / Low St", "7"),
    }


def test_numpy_scalars_are_the_decimals_that_they_print_as():
    graph = nx.MultiGraph()
    graph.add_edge("s", "t", capacity=np.float32(0.1), reliability=np.float32(0.9), name=np.str_("a"))
    graph.add_edge("s", "t", capacity=np.float32(0.7), mttf=np.int64(80), mttr=np.uint8(20))
    assert network(graph).evaluate(demand=0.8).reliability == pytest.approx(0.72, rel=1e-14)


@pytest.mark.parametrize(
    "unrelated",
    [
        {"weight": 3, "length": 2, "color": "red", 7: 1, ("a", 1): 2},
        {"grade": 0.03, "grade_abs": 0.03, "Grade": "X52", "graded": True},
        {"osmid": [1, 2], "lanes": ["2", "3"], "grade": [0.1, 0.2], "geometry": object(), "oneway": False},
        {"component_id": 4, "components": 2, "transition": "weld", "opacity": 0.5, "liability": 1e6},
        {"reliability_sd": 0.01, "reliability_source": "survey", "failure_mode": "leak", "variability": 2},
    ],
)
def test_unrelated_attributes_are_ignored(unrelated):
    graph = line({"reliability": 0.9, **unrelated}, kind=nx.MultiDiGraph)
    graph.add_node("a", street_count=2, grade=1)
    assert reliability(graph) == 0.81


@pytest.mark.parametrize(
    ("slip", "key"),
    [
        ({"reliabilty": 0.5}, "reliability"),
        ({"reliabilty": 0.5, "reliability": 0.9}, "reliability"),
        ({"Reliability ": "0.5"}, "reliability"),
        ({"mtff": 100}, "mttf"),
        ({"Capacity": 5}, "capacity"),
        ({"grade": [[0, 2], [20, 5]]}, "grades"),
        ({"componnet": Component("pump", reliability=0.9)}, "component"),
    ],
)
def test_a_misspelt_key_is_refused(slip, key):
    on_node = line({"performance": 5})
    on_node.add_node("a", **slip)
    for graph in (line({"performance": 5} | slip), on_node):
        with pytest.raises(ModelError, match=f"Did you mean '{key}'"):
            network(graph)


@pytest.mark.parametrize(
    ("keys", "attribute", "expected"),
    [
        ({"capacity": 5}, "MTTF (h)", 1),
        ({"capacity": 5}, "pipeReliability", 1),
        ({"reliability": 0.9}, "capacity_mw", 0.81),
        ({"reliability": 0.9}, "failure_rate", 0.81),
    ],
)
def test_an_attribute_that_may_be_meant_is_named_once(keys, attribute, expected):
    with pytest.warns(ModelWarning, match="so it is ignored") as caught:
        assert reliability(line(keys | {attribute: 0.5})) == expected
    assert [attribute in str(each.message) for each in caught] == [True]
