"""How often the `error` of a sampled rare event covers the exact answer, on synthetic systems.

python benchmarks/rare_coverage.py [SEEDS [SAMPLES [KIND ...]]]
"""

import sys
import time
import warnings

import networkx as nx
import numpy as np

import ugf
from ugf import UGF, Component, Variable, copulas, dist


def units(chances, name="unit"):
    return [Component(f"{name} {at}", unavailability=chance) for at, chance in enumerate(chances)]


def network(graph, rng, low, high, **options):
    for edge in graph.edges:
        graph.edges[edge]["unavailability"] = 10 ** rng.uniform(low, high)
    return ugf.network(graph, **{"source": min(graph), "sink": max(graph), **options})


def grid(rng):
    return network(nx.grid_2d_graph(6, 6), rng, -7, -2, source=(1, 1), sink=(4, 4)), None


def directed_with_nodes(rng):
    graph = nx.DiGraph(list(nx.grid_2d_graph(5, 5).edges))
    for node in list(graph)[1:-1]:
        graph.nodes[node]["unavailability"] = 10 ** rng.uniform(-6, -3)
    return network(graph, rng, -6, -3), None


def ladder(rng):
    return network(nx.grid_2d_graph(int(rng.integers(30, 100)), 2), rng, -5.3, -5), None


def dense(rng):
    return network(nx.complete_graph(8), rng, -2, -1), None


def flow(rng):
    graph = nx.grid_2d_graph(4, 3)
    for edge in graph.edges:
        graph.edges[edge]["performance"] = int(rng.integers(2, 6))
    return network(graph, rng, -6, -4, source=(0, 1), sink=(3, 1)), 3


def k_out_of_n(rng):
    count = int(rng.integers(20, 120))
    return ugf.k_out_of_n(count - int(rng.integers(8, 16)), *units(10 ** rng.uniform(-3, -2, count))), None


def voting_groups(rng):
    groups = [units(10 ** rng.uniform(-4.3, -4, 12), f"group {at}") for at in range(rng.integers(5, 25))]
    return ugf.series(*(ugf.k_out_of_n(10, *group) for group in groups)), None


def hidden_pair(rng):
    crowd = ugf.k_out_of_n(48, *units([0.01] * 60))
    pair = ugf.parallel(*units(10 ** rng.uniform(-7, -6, 2), "pair"))
    return ugf.series(crowd, pair), None


def multi_state_sum(rng):
    sizes = 2 * rng.integers(5, 50, rng.integers(20, 80))
    states = [UGF([0, size / 2, size], [0.02, 0.05, 0.93]) for size in sizes]
    plant = ugf.parallel(*(Component(f"unit {at}", performance=own) for at, own in enumerate(states)))
    return plant, float(plant.performance().ppf(10 ** rng.uniform(-12, -6)))


def much_sharing(rng):
    parts = units(10 ** rng.uniform(-4, -2, 14))
    cuts = [rng.choice(14, rng.integers(3, 6), replace=False) for _ in range(25)]
    return ugf.series(*(ugf.parallel(*(parts[at] for at in cut)) for cut in cuts)), None


def bolts(load, rng, **options):
    strength = dist.normal(mean=rng.uniform(190, 230), sd=rng.uniform(5, 15))
    count = int(rng.integers(3, 20))
    bolt = Component("bolt", stress=Variable("load", load), strength=strength, **options)
    return ugf.k_out_of_n(count - int(rng.integers(0, 3)), *bolt.copies(count)), None


def discrete_load(rng):
    return bolts(UGF([100, 140, 180], [1 - 1e-4 - 1e-9, 1e-4, 1e-9]), rng)


def continuous_load(rng):
    return bolts(dist.gumbel(mean=100, sd=rng.uniform(3, 8)), rng)


def copula_load(rng):
    return bolts(dist.normal(mean=100, sd=10), rng, copula=copulas.Gaussian(rho=-0.3))


def continuous_sum(rng):
    """The sum of normal performances is normal, so one component gives the exact answer."""
    spreads = rng.uniform(1, 3, rng.integers(2, 40))
    parts = [
        Component(f"unit {at}", performance=dist.normal(mean=50, sd=sd)) for at, sd in enumerate(spreads)
    ]
    total = dist.normal(mean=50 * len(parts), sd=float(np.linalg.norm(spreads)))
    failure = 10 ** rng.uniform(-12, -6)
    return ugf.parallel(*parts), float(total.ppf(failure)), failure


def rare_success(rng):
    count = int(rng.integers(40, 100))
    return ugf.k_out_of_n(count - int(rng.integers(0, 5)), *units(rng.uniform(0.3, 0.7, count))), None


KINDS = [
    grid,
    directed_with_nodes,
    ladder,
    dense,
    flow,
    k_out_of_n,
    voting_groups,
    hidden_pair,
    multi_state_sum,
    much_sharing,
    discrete_load,
    continuous_load,
    copula_load,
    continuous_sum,
    rare_success,
]


def trial(kind, seed, samples):
    """Whether the error covers, whether plain sampling answered, the relative error, and the seconds."""
    system, demand, *known = kind(np.random.default_rng(seed))
    side = "reliability" if kind is rare_success else "failure"
    truth = known[0] if known else getattr(system.evaluate(demand), side)
    start = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ugf.ModelWarning)
        result = system.evaluate(demand, samples=samples, rng=seed)
    covers = abs(getattr(result, side) - truth) <= result.error
    if not covers:
        print(f"  missed: {kind.__name__}, seed {seed}, {truth:.4g} against {result}")
    return covers, "importance" not in result.method, result.error / truth, time.process_time() - start


def main(seeds="10", samples="20000", *names):
    print(f"{'kind':20} covered  plain  median error  largest  seconds")
    for kind in KINDS:
        if not names or kind.__name__ in names:
            covers, plain, errors, seconds = np.array(
                [trial(kind, seed, int(samples)) for seed in range(int(seeds))]
            ).T
            print(
                f"{kind.__name__:20} {covers.sum():4.0f}/{seeds:3} {plain.sum():4.0f} "
                f"{np.median(errors):13.3g} {errors.max():8.3g} {seconds.mean():8.1f}",
                flush=True,
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
