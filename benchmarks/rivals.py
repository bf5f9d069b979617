"""Each peer's side of the races, in the fastest idiom found for it.

A peer is imported where it is used, so that it weighs only on its own memory figure.
"""

import itertools
import math
import operator
from functools import reduce

import networkx as nx
import numpy as np


def _openturns():
    import openturns as ot

    ot.Log.Show(ot.Log.NONE)
    ot.ResourceMap.SetAsUnsignedInteger("LinearCombinationDistribution-MaximumSupportSize", 10**7)
    return ot


def openturns_stages(stages, demand):
    """It has no minimum of discrete sums, so the stages' chances of meeting the demand are multiplied."""
    ot = _openturns()
    sums = (
        ot.LinearCombinationDistribution(
            [ot.FiniteDiscreteDistribution([[value] for value in values], mass) for values, mass in parts]
        )
        for parts in stages
    )
    return math.prod(total.computeComplementaryCDF(demand - 0.5) for total in sums)


def openturns_vote(k, chances):
    ot = _openturns()
    count = ot.LinearCombinationDistribution([ot.Bernoulli(chance) for chance in chances])
    return count.computeComplementaryCDF(k - 0.5)


def openturns_pairs(stress, shape, scales):
    ot = _openturns()
    load = ot.WeibullMin(stress["scale"], stress["shape"])
    return [(ot.Gamma(shape, 1 / scale) - load).computeCDF(0.0) for scale in scales]


def openturns_claytons(thetas):
    """The margins are written out and the range is cut, which halves the time."""
    from scipy.integrate import quad

    def failing(x, conditional):
        return conditional(-math.expm1(-x), [-math.expm1(-3 * x)]) * 3 * math.exp(-3 * x)

    ot = _openturns()
    return [quad(failing, 0, 8, (ot.ClaytonCopula(theta).computeConditionalCDF,))[0] for theta in thetas]


def scipy_claytons(thetas):
    from scipy import integrate, stats

    stress, strength = stats.expon(scale=1 / 3), stats.expon()

    def failing(x, theta):
        u, v = stress.cdf(x), strength.cdf(x)
        return (1 + (u / v) ** theta - u**theta) ** (-1 - 1 / theta) * stress.pdf(x)

    return [integrate.quad(failing, 0, 8, (theta,))[0] for theta in thetas]


def repyability_stages(stages, demand):
    """Its parts fail outright or work at a level above 0. A junction that never fails ends each stage."""
    from repyability import RBD

    edges, capacity, works = [], {}, dict.fromkeys(range(1, len(stages)), 1.0)
    for stage, parts in enumerate(stages):
        for at, part in enumerate(parts):
            name, levels = f"{stage}.{at}", {value: mass for value, mass in zip(*part, strict=True) if value}
            total = sum(levels.values())
            works[name] = min(total, 1.0)
            capacity[name] = {value: mass / total for value, mass in levels.items()}
            edges += [(stage, name), (name, stage + 1)]
    return RBD(edges, capacity=capacity).system_capacity(works).meets(demand)


def repyability_birnbaum(k, chances):
    """A block diagram, which is many times faster here than its fault tree with a vote gate."""
    from repyability import NonRepairableRBD
    from surpyval import FixedEventProbability

    models = {at: FixedEventProbability.from_params(1 - chance) for at, chance in enumerate(chances)}
    edges = [edge for at in models for edge in (("in", at), (at, "out"))]
    found = NonRepairableRBD(edges, models, k={"out": k}).birnbaum_importance()
    return [found[at] for at in models]


def repyability_grid(size, chance):
    """It gets the edges row by row, not shuffled."""
    from repyability import Network

    links = {at: (*edge, 1 - chance) for at, edge in enumerate(nx.grid_2d_graph(size, size).edges)}
    return Network(links, (0, 0), (size - 1, size - 1)).sf()


def repyability_lives(lives, width, **options):
    """Weibull parts in stages of `width`. Each part leads to every part of the next stage."""
    from repyability import NonRepairableRBD
    from surpyval import Weibull

    models = {at: Weibull.from_params([scale, shape]) for at, (shape, scale) in enumerate(lives)}
    stages = [["in"], *(range(start, start + width) for start in range(0, len(lives), width)), ["out"]]
    edges = [edge for pair in itertools.pairwise(stages) for edge in itertools.product(*pair)]
    return NonRepairableRBD(edges, models, **options)


def simpson_mean(survival, end):
    """For a curve that has no MTTF of its own. It is told where the curve ends."""
    from scipy.integrate import simpson

    times = np.linspace(0, end, 201)
    return simpson(survival(times), x=times)


def minimal_cuts(size):
    """The minimal cuts between the far corners of a grid, whose edges are numbered along its diagonals."""
    graph = nx.grid_2d_graph(size, size)
    edges = sorted(graph.edges, key=lambda edge: (sum(edge[0]), edge))
    source, *inner, _ = graph
    sides = [{source}]
    seen = set()
    for side in sides:  # grows to hold every connected set around the source
        for node in {near for own in side for near in graph[own] if near in inner} - side:
            if (larger := frozenset({*side, node})) not in seen:
                seen.add(larger)
                sides.append(larger)
    return sorted(
        [at for at, (start, end) in enumerate(edges) if (start in side) != (end in side)]
        for side in sides
        if nx.is_connected(graph.subgraph(graph.nodes - side))
    )


def relibmss_flow(cuts, mass, *, in_pairs):
    """The least total of a cut, each capped at the largest flow. Minima taken `in_pairs` stay smaller."""
    import relibmss

    diagram, names = relibmss.MDD(), sorted(set(itertools.chain(*cuts)))
    edges = [diagram.defvar(str(name), len(mass)) for name in names]
    largest = (len(mass) - 1) * min(map(len, cuts))
    totals = [diagram.Min([reduce(operator.add, [edges[at] for at in cut]), largest]) for cut in cuts]
    while in_pairs and len(totals) > 1:
        totals = [diagram.Min(totals[at : at + 2]) for at in range(0, len(totals), 2)]
    flow, chances = diagram.Min(totals), {str(name): mass for name in names}
    return [flow.prob(chances, [level]) for level in range(largest + 1)]


def reliability_pair(stress, shape, scale):
    from reliability.Distributions import Gamma_Distribution, Weibull_Distribution
    from reliability.Other_functions import stress_strength

    load = Weibull_Distribution(alpha=stress["scale"], beta=stress["shape"])
    strength = Gamma_Distribution(alpha=scale, beta=shape)
    return stress_strength(load, strength, show_plot=False, print_results=False, warn=False)


def surpyval_fit(stress, strength):
    from surpyval import Weibull
    from surpyval.multivariate import Clayton

    model = Clayton.fit(np.column_stack([stress, strength]), margins=[Weibull, Weibull], how="MLE")
    return [*model.params, *model.margins[0].params, *model.margins[1].params]


def reliability_life_test(life, stress, run_out):
    from reliability.ALT_fitters import Fit_Weibull_Power

    quiet = {"show_probability_plot": False, "show_life_stress_plot": False, "print_results": False}
    return Fit_Weibull_Power(life[~run_out], stress[~run_out], life[run_out], stress[run_out], **quiet).loglik


def surpyval_life_test(life, stress, run_out):
    from surpyval import WeibullAFT

    return -WeibullAFT.fit(life, np.log(stress)[:, None], c=run_out.astype(int)).neg_ll()


def repyability_allocation(stages, budget, at_most):
    """Each version is (reliability, cost, capacity), and has no capacity here."""
    from repyability import ComponentOption, NonRepairableRBD
    from surpyval import FixedEventProbability

    models = {at: FixedEventProbability.from_params(1 - own[0][0]) for at, own in enumerate(stages)}
    options = {
        at: [ComponentOption(number, chance, cost) for number, (chance, cost, _) in enumerate(own)]
        for at, own in enumerate(stages)
    }
    diagram = NonRepairableRBD(list(itertools.pairwise(["in", *models, "out"])), models)
    return diagram.allocate_redundancy(options, budget=budget, max_units=at_most).reliability
