"""A plain simulator of model files, written from the definitions. It uses nothing of `ugf`."""

import re
from functools import reduce
from itertools import product
from xml.etree import ElementTree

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


def conditional(v, u, family, rotation=0, tau=None, step=1e-7, **parameters):
    """P(V <= v | U = u), as the slope of C(u, v) from u − step to u + step."""
    if tau is not None:
        parameters = FROM_TAU[family](-tau if rotation in (90, 270) else tau)
    if rotation:
        u = 1 - u if rotation in (90, 180) else u
        if rotation == 90:
            return conditional(v, u, family, step=step, **parameters)
        return 1 - conditional(1 - v, u, family, step=step, **parameters)
    u, inner = np.clip(u, 2e-7, 1 - 2e-7), np.clip(v, 1e-12, 1 - 1e-12)
    if family == "gaussian":
        rho = parameters["rho"]
        slope = stats.norm.cdf((stats.norm.ppf(inner) - rho * stats.norm.ppf(u)) / np.sqrt(1 - rho**2))
    elif family == "student":
        rho, df = parameters["rho"], parameters["df"]
        x, y = stats.t.ppf(u, df), stats.t.ppf(inner, df)
        slope = stats.t.cdf((y - rho * x) / np.sqrt((1 - rho**2) * (df + x**2) / (df + 1)), df + 1)
    else:
        left, right = (COPULAS[family](u + each, inner, **parameters) for each in (-step, step))
        slope = (right - left) / (2 * step)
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

LOADS = 24
"""So many loads at a rate are followed."""


def fitted(keys, stress):
    """The maximum likelihood fit of a normal or a lognormal, whose mean may be linear in the stress."""
    table = np.genfromtxt(keys["file"], delimiter=",", names=True)
    values = table[keys["column"]]
    if keys["distribution"] == "lognormal":
        return stats.lognorm(np.log(values).std(), scale=np.exp(np.log(values).mean()))
    if "against" not in keys:
        return stats.norm(values.mean(), values.std())
    line = np.polynomial.Polynomial.fit(table[keys["against"]], values, 1)
    return stats.norm(line(stress), (values - line(table[keys["against"]])).std())


class Simulation:
    """`size` draws of a model. Values that are closer than `tie` are equal."""

    def __init__(self, model, size, seed, tie=1e-10):
        self.model, self.size, self.tie = model, size, tie
        self.rng = np.random.default_rng(seed)
        self.names, self.arrivals, self.horizon = {}, {}, np.inf
        self.time = model.get("system", model).get("time")
        ranks = self.correlated_ranks()
        for name, quantity in model.get("variables", {}).items():
            self.names[name] = self.draw(quantity, ranks=ranks.get(name))
        if "system" not in model:
            stress = self.draw(model["stress"])
            self.exceeds = self.margin(model, stress)
            self.life = self.endured(model, stress, self.exceeds)
            return
        self.system = model["system"]
        self.delivered, self.ends, self.groups, self.lives, self.when_new = {}, {}, {}, {}, {}
        for name, keys in model["components"].items():
            copies = [f"{name}[{at + 1}]" for at in range(keys["count"])] if "count" in keys else [name]
            self.groups[name] = copies
            for copy in copies:
                self.delivered[copy], self.ends[copy] = self.component(copy, keys)
        self.subsystems = {name: self.with_spares(text) for name, text in model.get("subsystems", {}).items()}
        self.structure = self.with_spares(self.system.get("structure", ""))
        self.demand = self.draw(self.system["demand"]) if "demand" in self.system else None

    def uniform(self):
        """One draw from each of `size` equal slices, so that the rank in a sample is the true rank."""
        return (self.rng.permutation(self.size) + self.rng.random(self.size)) / self.size

    def correlated_ranks(self):
        pairs = self.model.get("correlations", [])
        names = sorted({name for pair in pairs for name in pair[:2]})
        matrix = np.eye(len(names))
        for *pair, rho in pairs:
            first, second = map(names.index, pair)
            matrix[first, second] = matrix[second, first] = rho
        scores = (
            np.linalg.cholesky(matrix) @ self.rng.standard_normal((len(names), self.size)) if pairs else []
        )
        return {
            name: (stats.rankdata(own) - 0.5) / self.size for name, own in zip(names, scores, strict=True)
        }

    def formula(self, text, **more):
        return eval(text, FUNCTIONS | self.names | more) + np.zeros(self.size)

    def level(self, keys, stress):
        """The position at which each stress is typed."""
        typed = keys["stress"]
        typed = self.model["variables"][typed] if isinstance(typed, str) else typed
        return np.abs(stress[:, None] - typed["values"]).argmin(axis=1)

    def family(self, quantity, keys, stress):
        if "file" in quantity:
            return fitted(quantity, stress)

        def parameter(typed):
            if isinstance(typed, list):
                return np.array(typed)[self.level(keys, stress)]
            return self.formula(typed, stress=stress) if isinstance(typed, str) else typed

        given = {key: parameter(typed) for key, typed in quantity.items() if key != "distribution"}
        return FAMILIES[quantity["distribution"]](**given)

    def draw(self, quantity, keys=None, stress=None, ranks=None):
        if isinstance(quantity, str):
            return self.formula(quantity, stress=stress)
        if not isinstance(quantity, dict):
            return np.full(self.size, float(quantity))
        if "repeated" in quantity:
            return self.loads(quantity)
        if "distribution" in quantity:
            return self.family(quantity, keys, stress).ppf(self.uniform() if ranks is None else ranks)
        if "file" in quantity:
            table = np.genfromtxt(quantity["file"], delimiter=",", names=True)
            if not hasattr(self, "row"):
                self.row = (self.uniform() * len(table)).astype(int)
            return table[quantity["column"]][self.row]
        values, weights = quantity["values"], quantity.get("weights", quantity.get("probabilities"))
        if isinstance(values[0], list):
            rows = [self.draw({"values": x, "weights": p}) for x, p in zip(values, weights, strict=True)]
            return np.choose(self.level(keys, stress), rows)
        return self.chosen(values, weights, ranks)

    def chosen(self, values, weights, ranks=None):
        ranks = self.uniform() if ranks is None else ranks
        return np.array(values, float)[np.searchsorted(np.cumsum(weights) / np.sum(weights), ranks)]

    def loads(self, quantity):
        """A row for each load, for which the variables before it are drawn again."""
        count = quantity.get("times", LOADS)
        earlier = {name: self.model["variables"][name] for name in self.names if self.names[name].ndim == 1}
        plain = {"variables": earlier, "correlations": self.model.get("correlations", [])}
        plain |= {"stress": 0, "strength": 1}
        source = Simulation(
            plain if isinstance(quantity["repeated"], str) else plain | {"variables": {}, "correlations": []},
            count * self.size,
            self.rng,
        )
        arrivals = np.zeros((count, self.size))
        if "rate" in quantity:
            arrivals = self.rng.exponential(1 / quantity["rate"], arrivals.shape).cumsum(axis=0)
            self.horizon = np.minimum(self.horizon, arrivals[-1])
        self.arrivals[id(quantity)] = arrivals
        return source.draw(quantity["repeated"]).reshape(count, self.size)

    def endured(self, keys, stress, exceeds):
        """The time at which a part under stress fails. A degradation must never rise."""

        def bears(times):
            return exceeds(0, np.maximum(self.formula(keys.get("degradation", "1"), time=times), 1e-100))

        if stress.ndim == 2:
            typed = keys["stress"]
            if isinstance(typed, str):
                used = (self.model["variables"].get(name) for name in re.findall(r"\w+", typed))
                typed = next(each for each in used if id(each) in self.arrivals)
            return np.where(bears(self.arrivals[id(typed)]), np.inf, self.arrivals[id(typed)]).min(axis=0)
        if "degradation" not in keys:
            return np.where(exceeds(0), np.inf, 0.0)
        life = np.zeros(self.size)
        for step in 2.0 ** np.arange(8, -9, -1):
            life += step * bears(life + step)
        return life

    def margin(self, keys, stress):
        """A function that says in which draws strength − stress exceeds a number."""
        strength = keys["strength"]
        if "copula" not in keys:
            drawn = self.draw(strength, keys, stress)
            return lambda least, factor=1: factor * drawn > stress + least + self.tie
        ordered = np.sort(stress, axis=None)
        low, high = np.searchsorted(ordered, [stress - self.tie, stress + self.tie]) / stress.size
        rank, chance, step = low + self.rng.random(self.size) * (high - low), self.uniform(), 1e-7
        if stress.ndim == 2:  # the part keeps its rank in the distribution of the strength at each level
            rank, step = (low + high) / 2, 0.499 * (high - low)
        if isinstance(strength, dict) and "distribution" in strength:
            cdf = self.family(strength, keys, stress).cdf
        else:
            sample = np.sort(self.draw(strength))

            def cdf(x):
                return np.searchsorted(sample, x + self.tie) / self.size

        return lambda least, factor=1: (
            chance > conditional(cdf((stress + least) / factor), rank, step=step, **keys["copula"])
        )

    def component(self, name, keys):
        """What it delivers in each draw, and its worst and its best level."""
        time = self.time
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
            self.lives[name] = self.endured(keys, stress, self.margin(keys, stress))
        elif "lifetime" in keys:
            self.lives[name] = np.maximum(self.draw(keys["lifetime"], keys, stress), 0)
        elif "mttf" in keys and "mttr" not in keys:
            self.lives[name] = -keys["mttf"] * np.log(self.uniform())
        elif "mttf" in keys:
            fail, repair = 1 / keys["mttf"], 1 / keys["mttr"]
            fresh = 0 if time is None else np.exp(-(fail + repair) * time)
            works = self.uniform() < (repair + fail * fresh) / (fail + repair)
        elif "reliability" in keys or "unavailability" in keys:
            works = self.uniform() < keys.get("reliability", 1 - keys.get("unavailability", 0))
            self.lives[name] = np.where(works, np.inf, 0.0)
        else:
            return level, (level.min(), level.max())
        if name in self.lives:
            works, self.when_new[name] = self.lives[name] > (time or 0), level
        return np.where(works, level, 0), (min(level.min(), 0), max(level.max(), 0))

    def with_spares(self, text):
        """The text, with its one standby as the component `standby`, whose units are components."""
        if not (call := re.search(r"standby\(([\w, ]+?)(?:, switch=([\d.]+))?\)", text)):
            return text
        units = [copy for name in call[1].split(", ") for copy in self.groups[name]]
        life, reached = np.zeros(self.size), np.ones(self.size, dtype=bool)
        for unit in units:
            life += np.where(reached, self.lives.pop(unit), 0)
            reached &= self.uniform() < float(call[2] or 1)
        name = "standby"
        self.lives[name], self.when_new[name], self.ends[name] = life, self.when_new[unit], self.ends[unit]
        self.delivered[name], self.groups[name] = np.where(life > self.time, self.when_new[unit], 0), [name]
        return text.replace(call[0], name)

    def first_failure(self):
        """The time at which a system that is not repaired fails."""
        life = np.full(self.size, np.inf)
        for moment in [0.0, *self.lives.values()]:
            then = {name: np.where(own > moment, self.when_new[name], 0) for name, own in self.lives.items()}
            life = np.where(self.fails(then), np.minimum(life, moment), life)
        return life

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
        names = {name: each.get(name, group) for name, group in groups.items()}
        for name, text in self.subsystems.items():
            names[name] = self.formula(text, **names)
            groups[name] = [names[name]]
        if "fault_tree" in self.system:
            return 1.0 - self.top_event(names)
        return self.formula(self.structure, **names) if self.structure else self.flow(groups)

    def top_event(self, parts):
        """The first gate of the tree, each of whose events is replaced by a part."""
        tree = ElementTree.parse(self.system["fault_tree"])
        gates = {gate.get("name"): gate[0] for gate in tree.iter("define-gate")}

        def occurs(node):
            if node.tag == "basic-event":
                return parts[node.get("name")] <= 0
            if node.tag == "gate":
                return occurs(gates[node.get("name")])
            count = sum(occurs(each).astype(int) for each in node)
            if node.tag == "not":
                return count == 0
            return count >= {"and": len(node), "or": 1, "atleast": int(node.get("min", 0))}[node.tag]

        return occurs(next(iter(gates.values())))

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
            return self.life <= (self.time or 0)
        performance = self.performance(held)
        return performance <= self.tie if self.demand is None else performance < self.demand - self.tie
