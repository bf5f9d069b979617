"""Branch and bound against the evaluation of every design, each built by hand."""

import itertools
import random

import networkx as nx
import numpy as np
import pytest

import ugf
from ugf import (
    UGF,
    Component,
    ModelError,
    Variable,
    choose,
    combine,
    dist,
    k_out_of_n,
    network,
    optimize,
    parallel,
    series,
)
from ugf.design import dispatch, search
from ugf.numerics import limits
from ugf.numerics.errors import ModelWarning
from ugf.numerics.progress import shown_by

TREE = """<opsa-mef><define-fault-tree name="t">
<define-gate name="top"><or><gate name="g"/><gate name="h"/></or></define-gate>
<define-gate name="g"><and><basic-event name="a"/><basic-event name="b"/></and></define-gate>
<define-gate name="h"><and>{}<basic-event name="c"/><basic-event name="d"/></and></define-gate>
<define-basic-event name="a"/><define-basic-event name="b"/><define-basic-event name="c"/>
<define-basic-event name="d"><float value="0.4"/></define-basic-event>
</define-fault-tree></opsa-mef>"""
WIND = Variable("wind", UGF({80: 0.2, 90: 0.6, 100: 0.2}))


@pytest.fixture(autouse=True)
def only_the_general_search(monkeypatch):
    monkeypatch.setattr(dispatch, "_SOLVERS", ())


def graph_of(ends, parts, kind=nx.Graph):
    return kind([(*pair, {"component": part}) for pair, part in zip(ends, parts, strict=True)])


def bridge(a, b, c):
    rest = (Component(name, performance=3, reliability=0.8) for name in "xy")
    return network(graph_of(["su", "uv", "vt", "sv", "ut"], [a, b, c, *rest]), source="s", sink="t")


def tree(folder, third):
    path = folder / "tree.xml"
    path.write_text(TREE.format(third))
    return lambda a, b, c: ugf.fault_tree(path, components={"a": a, "b": b, "c": c})


def two_state(rng):
    return {"performance": rng.choice([1, 2, 3]), "reliability": rng.choice([0.5, 0.7, 0.9, 0.999])}


def plain(rng):
    return {"reliability": rng.choice([0.5, 0.7, 0.9, 1.0])}


def multi_state(rng):
    return {"performance": UGF.from_weights([0, 1.1, 2.2], [rng.randint(1, 9) for _ in range(3)])}


def signed(rng):
    return {"performance": UGF.from_weights([-1, 2], [rng.randint(1, 3), 4])}


def under_wind(rng):
    return {"stress": WIND, "strength": dist.normal(mean=rng.choice([90, 100, 110]), sd=8)}


def signed_under_wind(rng):
    return {"performance": (WIND - rng.choice([85, 95])) / -5, "reliability": 0.8}


def aging(rng):
    return {"mttf": rng.choice([50, 100, 400])}


def nested(a, b, c):
    return series(parallel(a, b), c)


CURVE = {"demand": UGF({1: 0.5, 2: 0.3, 4: 0.2})}
KINDS = {
    "nested": (lambda _: nested, multi_state, CURVE),
    "used twice": (lambda _: lambda a, b, c: parallel(series(a, b), series(a, c)), two_state, CURVE),
    "voting": (lambda _: lambda *parts: k_out_of_n(2, *parts), two_state, {"demand": 2}),
    "flow": (lambda _: bridge, two_state, {"demand": 4}),
    "terminals": (
        lambda _: lambda *parts: network(graph_of(["ab", "bc", "ca"], parts), terminals="all"),
        plain,
        {},
    ),
    "dead end": (
        lambda _: (
            lambda *parts: network(graph_of(["sa", "at", "ax"], parts, nx.DiGraph), source="s", sink="t")
        ),
        plain,
        {},
    ),
    "shared load": (lambda _: nested, under_wind, {}),
    "signed": (lambda _: nested, signed, {"demand": 1}),
    "signed and shared": (lambda _: nested, signed_under_wind, {"demand": 1}),
    "aging": (lambda _: nested, aging, {"time": 40}),
    "harmful": (lambda _: lambda a, b, c: parallel(a, b) - c, two_state, {"demand": 1}),
    "any function": (
        lambda _: lambda *parts: combine(lambda a, b, c: (a + 2 * b + c) % 4, *parts),
        two_state,
        CURVE,
    ),
    "fault tree": (lambda folder: tree(folder, '<basic-event name="a"/>'), plain, {}),
    "negation": (lambda folder: tree(folder, '<not><basic-event name="a"/></not>'), plain, {}),
}


def ways_to_fill(versions, at_least, at_most, mix):
    for size in range(at_least, at_most + 1):
        for picked in itertools.combinations_with_replacement(range(len(versions)), size):
            if mix or len(set(picked)) < 2:
                parts = [versions[at].copies(size)[number] for number, at in enumerate(picked)]
                empty = Component(f"no {versions[0].name}", performance=np.inf, reliability=0.0)
                used = [sum(versions[at]._cost[key] for at in picked) for key in ("cost", "weight")]
                yield parallel(*parts) if parts else empty, np.array(used)


def unbeaten(designs):
    front = []
    for cost, reliability in sorted(designs, key=lambda each: (each[0], -each[1])):
        if not front or reliability > front[-1][1] + 1e-13:
            front.append((cost, reliability))
    return front


@pytest.mark.mostly_slow
@pytest.mark.filterwarnings("ignore:`time` has no effect")
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", KINDS)
def test_it_matches_exhaustive_search(kind, seed, tmp_path, monkeypatch):
    rng = random.Random(f"{kind} {seed}")
    builder, keys, question = KINDS[kind]
    build = builder(tmp_path)
    if seed % 2:  # the greedy start alone solves most small problems, and would hide a wrong bound
        monkeypatch.setattr(search._BranchAndBound, "_descend", lambda self: None)
        monkeypatch.setattr(search._BranchAndBound, "_improve", lambda self: None)
    places = []
    for name, count in zip("pqr", rng.sample([1, 2, 2], 3), strict=True):
        costs = ({"weight": rng.randint(1, 5), "cost": rng.randint(0, 6)} for _ in range(count))
        versions = [Component(f"{name}{at}", **keys(rng), cost=cost) for at, cost in enumerate(costs)]
        places.append((versions, {"at_least": rng.randint(0, 1), "at_most": 2, "mix": rng.random() < 0.7}))
    system = build(*(choose(*versions, **rules) for versions, rules in places))
    every = []
    for design in itertools.product(*(ways_to_fill(versions, **rules) for versions, rules in places)):
        parts, used = zip(*design, strict=True)
        every.append((*sum(used), build(*parts).evaluate(**question).reliability))

    def check(best, front):
        assert best.optimal
        assert best.system.evaluate(**question).reliability == best.reliability
        assert (best.cost, best.reliability) == pytest.approx(front[-1], rel=1e-12)
        rows = [(row["cost"], row["reliability"]) for row in best.front()]
        assert np.array(rows) == pytest.approx(np.array(front), rel=1e-12)

    whole = unbeaten((cost, reliability) for cost, _, reliability in every)
    last = rng.randrange(len(whole) // 2, len(whole))
    check(optimize(system, reliability=whole[last][1], **question), whole[: last + 1])
    most, heaviest, _ = rng.choice(every)
    within = unbeaten((cost, own) for cost, weight, own in every if cost <= most + 2 and weight <= heaviest)
    check(optimize(system, budget={"cost": most + 2, "weight": heaviest}, **question), within)
    if whole[-1][1] < 0.9999:
        with pytest.raises(ModelError, match=f"best there is .* cost of {whole[-1][0]}\\."):
            optimize(system, reliability=whole[-1][1] + 1e-6, **question)


@pytest.fixture(scope="module")
def grid():
    rng, graph = random.Random(1), nx.grid_2d_graph(3, 3)
    for at, (*_, keys) in enumerate(graph.edges(data=True)):
        line = Component(f"e{at}", reliability=rng.uniform(0.7, 0.95), cost=rng.randint(2, 9))
        keys["component"] = choose(line, at_least=0, at_most=2)
    return network(graph, source=(0, 0), sink=(2, 2))


@pytest.fixture(scope="module")
def proved(grid):
    return optimize(grid, budget=60), optimize(grid, reliability=0.97)


@pytest.mark.slow
@pytest.mark.parametrize("most", [3, 1000])
def test_past_the_limit_the_bound_holds(grid, proved, most, monkeypatch):
    reliable, cheap = proved
    monkeypatch.setattr(limits, "DESIGNS", most)
    early = optimize(grid, budget=60)
    assert not early.optimal and "limit" in early.method and early.cost <= 60
    assert early.reliability <= reliable.reliability * (1 + 1e-12) <= early.bound * (1 + 1e-12)
    early = optimize(grid, reliability=0.97)
    assert not early.optimal and early.reliability >= 0.97
    assert early.bound <= cheap.cost <= early.cost


def test_with_no_time_there_is_still_a_design(grid):
    best = optimize(grid, reliability=0.9, time_limit=0)
    assert not best.optimal and best.reliability >= 0.9 and "time limit" in best.method
    assert f"bound={best.bound:g}" in repr(best)
    with pytest.warns(ModelWarning, match="only the best designs that it tried"):
        assert best.front()[-1]["counts"] == best.counts


def test_progress_is_reported_and_an_interrupt_keeps_the_best(grid):
    seen = []
    with shown_by(lambda label, done, total: seen.append((done, total))):
        best = optimize(grid, budget=60)
    assert seen[:100] == [(done, 100) for done in range(1, 101)]

    def interrupt(label, done, total):
        if "design" in label:
            raise KeyboardInterrupt

    with shown_by(interrupt):
        early = optimize(grid, budget=60)
    assert not early.optimal and "interrupt" in early.method
    assert 0.9 < early.reliability <= best.reliability * (1 + 1e-12) <= early.bound * (1 + 1e-12)


def test_too_many_mixes_give_no_proof(monkeypatch):
    monkeypatch.setattr(limits, "FILLINGS", 3)
    pumps = [Component(f"p{size}", performance=size, reliability=1.0, cost=size) for size in (3, 5)]
    best = optimize(choose(*pumps, at_most=4), demand=8, reliability=1)
    assert (best.cost, best.optimal) == (9, False) and best.bound <= 8


def test_a_continuous_shared_load():
    load = Variable("load", dist.uniform(low=0, high=1))
    bolt = Component("bolt", stress=load, strength=dist.uniform(low=0, high=1), cost=1)
    best = optimize(choose(bolt, at_most=6), reliability=0.79)  # n bolts fail with probability 1 / (n + 1)
    assert [row["failure"] for row in best.front()] == pytest.approx([1 / 2, 1 / 3, 1 / 4, 1 / 5])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_twelve_optional_lines_match_all_their_subsets(seed, monkeypatch):
    monkeypatch.setattr(search._BranchAndBound, "_descend", lambda self: None)
    monkeypatch.setattr(search._BranchAndBound, "_improve", lambda self: None)
    rng, ends = np.random.default_rng(seed), list(nx.grid_2d_graph(3, 3).edges)
    chances, (costs, weights) = rng.uniform(0.6, 0.99, 12), rng.integers(1, 10, (2, 12))
    built = np.array(list(itertools.product([0, 1], repeat=12)))

    def grid_of(parts):
        return network(graph_of(ends, parts), source=(0, 0), sink=(2, 2))

    every = grid_of(Component(f"e{at}", reliability=own) for at, own in enumerate((built * chances).T))
    within = (built @ costs <= 0.8 * costs.sum()) & (built @ weights <= 0.7 * weights.sum())
    front = unbeaten(zip(built[within] @ costs, every.evaluate().reliability[within], strict=True))
    lines = (
        Component(f"e{at}", reliability=chances[at], cost={"cost": costs[at], "weight": weights[at]})
        for at in range(12)
    )
    budget = {"cost": 0.8 * costs.sum(), "weight": 0.7 * weights.sum()}
    best = optimize(grid_of(choose(line, at_least=0) for line in lines), budget=budget)
    rows = [(row["cost"], row["reliability"]) for row in best.front()]
    assert best.optimal and np.array(rows) == pytest.approx(np.array(front), rel=1e-12)
