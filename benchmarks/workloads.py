"""Seeded synthetic inputs, and the ugf side of the workloads that several benchmarks use."""

import csv
from pathlib import Path

import networkx as nx
import numpy as np

import ugf

THREE_STATES = {0: 0.05, 1: 0.15, 2: 0.8}
FOUR_DEMANDS = ugf.UGF.from_weights([100, 80, 50, 20], [48, 9, 14, 29])


def multi_state_parts(count, states=5, largest=100):
    """(values, probabilities) of each part, with whole capacities in 0..largest."""
    rng = np.random.default_rng(1)
    return [
        (
            sorted(rng.choice(largest + 1, states, replace=False).tolist()),
            rng.dirichlet(np.ones(states)).tolist(),
        )
        for _ in range(count)
    ]


def components(parts, prefix="part"):
    return [ugf.Component(f"{prefix}{at}", performance=ugf.UGF(*part)) for at, part in enumerate(parts)]


def weibull_lives(count):
    """(shape, scale) of each part."""
    rng = np.random.default_rng(1)
    return np.column_stack([rng.uniform(0.8, 3, count), rng.uniform(500, 2000, count)]).tolist()


def aging_parts(lives, sizes=None):
    return [
        ugf.Component(
            f"part{at}", performance=sizes and sizes[at], lifetime=ugf.dist.weibull(shape=shape, scale=scale)
        )
        for at, (shape, scale) in enumerate(lives)
    ]


def grid_edges(rows, columns=None):
    """The edges of a grid in a shuffled order, and its two far corners."""
    columns = columns or rows
    edges = list(nx.grid_2d_graph(rows, columns).edges)
    return (
        [edges[at] for at in np.random.default_rng(1).permutation(len(edges))],
        (0, 0),
        (rows - 1, columns - 1),
    )


def grid(rows, columns=None, **keys):
    edges, source, sink = grid_edges(rows, columns)
    return ugf.network(nx.Graph([(*edge, keys) for edge in edges]), source=source, sink=sink)


def directed_grid(size, back=None):
    """Arcs that lead away from the source work with probability 0.9, and those `back`, if any, with that."""
    edges, source, sink = grid_edges(size)
    graph = nx.DiGraph([(*edge, {"reliability": 0.9}) for edge in edges])
    if back:
        graph.add_edges_from([edge[::-1] for edge in edges], reliability=back)
    return ugf.network(graph, source=source, sink=sink)


def loaded_grid(size, levels):
    """A grid whose edges all bear one load."""
    load = ugf.Variable("load", ugf.UGF.from_samples(np.linspace(80, 100, levels)))
    return grid(size, stress=load, strength=ugf.dist.normal(mean=110, sd=10))


def sum_of(parts, demand):
    return ugf.parallel(*components(parts)).evaluate(demand).reliability


def paired_sample(size):
    """Weibull stresses and strengths, joined by a Clayton copula with theta = 2."""
    rng = np.random.default_rng(1)
    u, w = rng.random((2, size))
    v = (1 + (w ** (-2 / 3) - 1) / u**2) ** -0.5
    return 10 * (-np.log1p(-u)) ** (1 / 2), 20 * (-np.log1p(-v)) ** (1 / 3)


def joint_fit(stress, strength):
    return ugf.fit(stress=stress, strength=strength, margins="weibull", copula="clayton", method="mle")


def life_test(size):
    """Lives at three stresses, `size` at each, and which of them outlasted the test: about a fifth."""
    stress = np.repeat([200.0, 300.0, 400.0], size)
    life = 1000 * (stress / 300) ** -3 * np.random.default_rng(1).weibull(2, len(stress))
    return np.minimum(life, 2500), stress, life > 2500


def catalogue(stages, seed, versions=9):
    """(reliability, cost, capacity) of each version in each stage. Stages differ widely in their prices."""
    rng = np.random.default_rng(seed)
    found = []
    for price in 10 ** rng.uniform(-0.7, 0.7, stages):
        sizes, chances = rng.integers(20, 131, versions), rng.uniform(0.92, 0.995, versions).round(3)
        costs = price * (sizes / 100) ** 0.8 * chances**4 * rng.uniform(0.9, 1.1, versions)
        found.append(list(zip(chances.tolist(), costs.round(3).tolist(), sizes.tolist(), strict=True)))
    return found


def open_plant(stages, at_most=8):
    """Stages in series, each a choice among versions given as (reliability, cost, capacity)."""

    def stage(number, versions):
        parts = (
            ugf.Component(f"{number}.{at}", reliability=chance, cost=cost, performance=size)
            for at, (chance, cost, size) in enumerate(versions)
        )
        return ugf.choose(*parts, at_most=at_most)

    return ugf.series(*(stage(number, versions) for number, versions in enumerate(stages)))


def fyffe(path):
    """The stages of Fyffe's problem, from a CSV file of subsystem, reliability, cost and weight."""
    stages = {}
    with Path(path).open(newline="", encoding="utf-8") as file:
        for row in csv.DictReader(file):
            cost = {name: float(row[name]) for name in ("cost", "weight")}
            stages.setdefault(row["subsystem"], []).append((float(row["reliability"]), cost, None))
    return list(stages.values())
