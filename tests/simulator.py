"""A plain simulator of model files, written from the definitions. It uses nothing of `ugf`."""

from functools import reduce
from itertools import product

import networkx as nx
import numpy as np
from scipy import linalg, stats


def _lognormal(mean, sd):
    sigma = np.sqrt(np.log1p((sd / mean) ** 2))
    return stats.lognorm(sigma, scale=mean * np.exp(-(sigma**2) / 2))


def _gumbel(mean, sd):
    scale = sd * np.sqrt(6) / np.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


FAMILIES = {
    "normal": lambda mean, sd: stats.norm(mean, sd),
    "lognormal": _lognormal,
    "gumbel": _gumbel,
    "weibull": lambda shape, scale, location=0: stats.weibull_min(shape, location, scale),
    "gamma": lambda shape, scale, location=0: stats.gamma(shape, location, scale),
    "exponential": lambda mean, location=0: stats.expon(location, mean - location),
    "uniform": lambda low, high: stats.uniform(low, high - low),
    "cauchy": lambda location, scale: stats.cauchy(location, scale),
    "scipy.logistic": stats.logistic,
    "scipy.triang": stats.triang,
}

COPULAS = {
    "independence": lambda u, v: u * v,
    "comonotone": np.minimum,
    "countermonotone": lambda u, v: np.maximum(u + v - 1, 0),
    "clayton": lambda u, v, theta: np.maximum(u**-theta + v**-theta - 1, 0) ** (-1 / theta),
    "gumbel": lambda u, v, theta: np.exp(-(((-np.log(u)) ** theta + (-np.log(v)) ** theta) ** (1 / theta))),
    "frank": lambda u, v, theta: (
        -np.log1p(np.expm1(-theta * u) * np.expm1(-theta * v) / np.expm1(-theta)) / theta
    ),
    "joe": lambda u, v, theta: (
        1 - ((1 - u) ** theta + (1 - v) ** theta - ((1 - u) * (1 - v)) ** theta) ** (1 / theta)
    ),
    "amh": lambda u, v, theta: u * v / (1 - theta * (1 - u) * (1 - v)),
    "gumbel_barnett": lambda u, v, theta: u * v * np.exp(-theta * np.log(u) * np.log(v)),
    "fgm": lambda u, v, theta: u * v * (1 + theta * (1 - u) * (1 - v)),
    "lai_xie": lambda u, v, theta, a, b: u * v + theta * (u * v) ** b * ((1 - u) * (1 - v)) ** a,
    "huang_kotz": lambda u, v, theta, p: u * v * (1 + theta * (1 - u**p) * (1 - v**p)),
    "iterated_fgm": lambda u, v, alpha, beta: u * v * (1 + (alpha + beta * u * v) * (1 - u) * (1 - v)),
}

FROM_TAU = {
    "clayton": lambda tau: {"theta": 2 * tau / (1 - tau)},
    "gumbel": lambda tau: {"theta": 1 / (1 - tau)},
    "gaussian": lambda tau: {"rho": np.sin(np.pi * tau / 2)},
}


def conditional(v, u, family, rotation=0, tau=None, **parameters):
    """P(V <= v | U = u), as the slope of C(u, v) in u."""
    if tau is not None:
        parameters = FROM_TAU[family](-tau if rotation in (90, 270) else tau)
    if rotation:
        u = 1 - u if rotation in (90, 180) else u
        if rotation == 90:
            return conditional(v, u, family, **parameters)
        return 1 - conditional(1 - v, u, family, **parameters)
    u, inner = np.clip(u, 2e-7, 1 - 2e-7), np.clip(v, 1e-12, 1 - 1e-12)
    if family == "gaussian":
        rho = parameters["rho"]
        slope = stats.norm.cdf((stats.norm.ppf(inner) - rho * stats.norm.ppf(u)) / np.sqrt(1 - rho**2))
    elif family == "student":
        rho, df = parameters["rho"], parameters["df"]
        x, y = stats.t.ppf(u, df), stats.t.ppf(inner, df)
        slope = stats.t.cdf((y - rho * x) / np.sqrt((1 - rho**2) * (df + x**2) / (df + 1)), df + 1)
    else:
        left, right = (COPULAS[family](u + step, inner, **parameters) for step in (-1e-7, 1e-7))
        slope = (right - left) / 2e-7
    return np.where(v <= 0, 0, np.where(v >= 1, 1, slope))


def _spread(parts):
    """A name with a count stands for all its copies."""
    return np.broadcast_arrays(*(x for part in parts for x in (part if isinstance(part, list) else [part])))


FUNCTIONS = {
    "series": lambda *parts: np.min(_spread(parts), axis=0),
    "parallel": lambda *parts: np.sum(_spread(parts), axis=0),
    "k_out_of_n": lambda k, *parts: np.sort(_spread(parts), axis=0)[-k],
    "min": lambda *parts: np.min(_spread(parts), axis=0),
    "max": lambda *parts: np.max(_spread(parts), axis=0),
    "inf": np.inf,
} | {name: getattr(np, name) for name in ("abs", "sqrt", "exp", "log", "sin", "where", "pi")}


class Simulation:
    """`size` draws of a model. Values that are closer than `tie` are equal."""

    def __init__(self, model, size, seed, tie=1e-10):
        self.model, self.size, self.tie = model, size, tie
        self.rng = np.random.default_rng(seed)
        self.names = {}
        for name, quantity in model.get("variables", {}).items():
            self.names[name] = self.draw(quantity)
        if "system" not in model:
            self.exceeds = self.margin(model, self.draw(model["stress"]))
            return
        self.system = model["system"]
        self.delivered, self.ends, self.groups = {}, {}, {}
        for name, keys in model["components"].items():
            copies = [f"{name}[{at + 1}]" for at in range(keys["count"])] if "count" in keys else [name]
            self.groups[name] = copies
            for copy in copies:
                self.delivered[copy], self.ends[copy] = self.component(keys)
        self.demand = self.draw(self.system["demand"]) if "demand" in self.system else None

    def uniform(self):
        """One draw from each of `size` equal slices, so that the rank in a sample is the true rank."""
        return (self.rng.permutation(self.size) + self.rng.random(self.size)) / self.size

    def formula(self, text, **more):
        return eval(text, FUNCTIONS | self.names | more) + np.zeros(self.size)

    def level(self, keys, stress):
        """The position at which each stress is typed."""
        typed = keys["stress"]
        typed = self.model["variables"][typed] if isinstance(typed, str) else typed
        return np.abs(stress[:, None] - typed["values"]).argmin(axis=1)

    def family(self, quantity, keys, stress):
        def parameter(typed):
            if isinstance(typed, list):
                return np.array(typed)[self.level(keys, stress)]
            return self.formula(typed, stress=stress) if isinstance(typed, str) else typed

        given = {key: parameter(typed) for key, typed in quantity.items() if key != "distribution"}
        return FAMILIES[quantity["distribution"]](**given)

    def draw(self, quantity, keys=None, stress=None):
        if isinstance(quantity, str):
            return self.formula(quantity, stress=stress)
        if not isinstance(quantity, dict):
            return np.full(self.size, float(quantity))
        if "distribution" in quantity:
            return self.family(quantity, keys, stress).ppf(self.uniform())
        if "file" in quantity:
            table = np.genfromtxt(quantity["file"], delimiter=",", names=True)
            if not hasattr(self, "row"):
                self.row = (self.uniform() * len(table)).astype(int)
            return table[quantity["column"]][self.row]
        values, weights = quantity["values"], quantity.get("weights", quantity.get("probabilities"))
        if isinstance(values[0], list):
            rows = [self.draw({"values": x, "weights": p}) for x, p in zip(values, weights, strict=True)]
            return np.choose(self.level(keys, stress), rows)
        return self.chosen(values, weights)

    def chosen(self, values, weights):
        return np.array(values, float)[np.searchsorted(np.cumsum(weights) / np.sum(weights), self.uniform())]

    def margin(self, keys, stress):
        """A function that says in which draws strength − stress exceeds a number."""
        strength = keys["strength"]
        if "copula" not in keys:
            drawn = self.draw(strength, keys, stress)
            return lambda least: drawn > stress + least + self.tie
        ordered = np.sort(stress)
        low, high = np.searchsorted(ordered, [stress - self.tie, stress + self.tie]) / self.size
        rank, chance = low + self.rng.random(self.size) * (high - low), self.uniform()
        if isinstance(strength, dict) and "distribution" in strength:
            cdf = self.family(strength, keys, stress).cdf
        else:
            sample = np.sort(self.draw(strength))

            def cdf(x):
                return np.searchsorted(sample, x + self.tie) / self.size

        return lambda least: chance > conditional(cdf(stress + least), rank, **keys["copula"])

    def component(self, keys):
        """What it delivers in each draw, and its worst and its best level."""
        time = self.system.get("time")
        stress = self.draw(keys["stress"]) if "stress" in keys else None
        if "grades" in keys:
            exceeds, level = self.margin(keys, stress), np.zeros(self.size)
            for least, performance in sorted(keys["grades"]):
                level[exceeds(least)] = performance
            return level, (0, max(performance for _, performance in keys["grades"]))
        if "transitions" in keys:
            level = self.markov(keys["transitions"], time)
        else:
            level = self.draw(keys.get("performance", 1), keys, stress)
        if "strength" in keys:
            works = self.margin(keys, stress)(0)
        elif "mttf" in keys:
            fail, repair = 1 / keys["mttf"], 1 / keys.get("mttr", np.inf)
            fresh = 0 if time is None else np.exp(-(fail + repair) * time)
            works = self.uniform() < (repair + fail * fresh) / (fail + repair)
        elif "reliability" in keys or "unavailability" in keys:
            works = self.uniform() < keys.get("reliability", 1 - keys.get("unavailability", 0))
        else:
            return level, (level.min(), level.max())
        return np.where(works, level, 0), (min(level.min(), 0), max(level.max(), 0))

    def markov(self, transitions, time):
        levels = sorted({level for row in transitions for level in row[:2]})
        rates = np.zeros((len(levels), len(levels)))
        for start, end, rate in transitions:
            rates[levels.index(start), levels.index(end)] += rate
        rates -= np.diag(rates.sum(axis=1))
        return self.chosen(levels, linalg.expm(rates * (1e5 if time is None else time))[-1])

    def performance(self, held=None):
        """Of the system, with some components held at given levels."""
        each = self.delivered | {name: np.full(self.size, x) for name, x in (held or {}).items()}
        groups = {name: [each[copy] for copy in copies] for name, copies in self.groups.items()}
        if "structure" not in self.system:
            return self.flow(groups)
        return self.formula(
            self.system["structure"], **{name: each.get(name, group) for name, group in groups.items()}
        )

    def flow(self, groups):
        """The maximum flow, as the least cut. A node that can fail is an arc from its inlet to its outlet."""
        graph, nodes = nx.MultiDiGraph(), self.system.get("nodes", {})
        outlet = {node: f"{node} out" for node in nodes}
        for node, name in nodes.items():
            graph.add_edge(node, outlet[node], capacity=groups[name][0])
        for start, end, name in self.system["edges"]:
            for tail, head in [(start, end)] if self.system.get("directed") else [(start, end), (end, start)]:
                graph.add_edge(outlet.get(tail, tail), head, capacity=sum(groups[name]))
        sources = set(np.atleast_1d(self.system["source"]))
        sinks = {outlet.get(node, node) for node in np.atleast_1d(self.system["sink"])}
        free = sorted(set(graph) - sources - sinks)

        def cuts():
            for flags in product([False, True], repeat=len(free)):
                near = sources | {node for node, flag in zip(free, flags, strict=True) if flag}
                arcs = graph.edges(data="capacity")
                yield sum((x for a, b, x in arcs if a in near and b not in near), np.zeros(self.size))

        return reduce(np.minimum, cuts())

    def fails(self, held=None):
        if "system" not in self.model:
            return ~self.exceeds(0)
        performance = self.performance(held)
        return performance <= self.tie if self.demand is None else performance < self.demand - self.tie
