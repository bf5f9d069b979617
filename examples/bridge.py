"""A bridge network under one load, and what assuming independent failures would claim. Synthetic numbers."""

import networkx as nx

import ugf
from ugf import Variable, dist

PIPES = [  # from, to, L/s, share of the surge that reaches it, mean and sd of its burst pressure in bar
    ("works", "north", 300, 1.0, 28, 3.5),
    ("works", "south", 200, 1.0, 24, 4.0),
    ("north", "south", 200, 0.9, 28, 3.5),
    ("north", "town", 300, 0.85, 25, 3.5),
    ("south", "town", 200, 0.85, 21, 3.5),
]


def mains(surges):
    graph = nx.Graph()
    for (tail, head, flow, share, mean, sd), surge in zip(PIPES, surges, strict=True):
        graph.add_edge(
            tail, head, capacity=flow, stress=share * surge, strength=dist.lognormal(mean=mean, sd=sd)
        )
    return ugf.network(graph, source="works", sink="town")


worst_of_year = dist.gumbel(mean=14, sd=1.5)
shared = mains([Variable("surge", worst_of_year)] * 5)
separate = mains([Variable(f"surge {number}", worst_of_year) for number in range(5)])

print("Flow:", shared.performance())
print(f"P(flow < 180 L/s) under one surge:    {shared.evaluate(demand=180).failure:.2e}")
print(f"P(flow < 180 L/s) under five surges:  {separate.evaluate(demand=180).failure:.2e}")
