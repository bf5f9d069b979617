"""The models of `RareCombination`, solved by a weighted sum over their states. It uses nothing of `ugf`.

Given the variables, components are independent, and each fails with a probability in closed form. A
continuous variable takes the nodes of a Gauss rule as its levels.
"""

import re
from itertools import product

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri
from simulator import COPULAS, FUNCTIONS, Simulation


def gauss(edges, order=10):
    """The nodes and weights of a Gauss-Legendre rule on each panel."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    half = np.diff(edges)[:, None] / 2
    return (np.array(edges)[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()


def shares(quantity):
    return np.array(quantity["weights"]) / sum(quantity["weights"])


def merged(values, weights):
    """The distinct values and their probabilities, and which of them each of the given values is."""
    _, first, which = np.unique(values.round(10), return_index=True, return_inverse=True)
    return values.ravel()[first], np.bincount(which.ravel(), weights.ravel()), which.reshape(values.shape)


def given_rank(v, low, high, family, theta, rotation):
    """P(V <= v | low < U <= high). For a single rank, a complex step gives the slope with all its digits."""
    low, high = (1 - high, 1 - low) if rotation == 90 else (low, high)
    low, high, v = (np.clip(each, 1e-30, 1 - 2e-16) for each in (low, high, v))
    if np.array_equal(low, high):
        return COPULAS[family](low * (1 + 1e-30j), v, theta).imag / (low * 1e-30)
    return (COPULAS[family](high, v, theta) - COPULAS[family](low, v, theta)) / (high - low)


class Summation(Simulation):
    """Its "draws" are all the states of the components and the demand, and `chances` has their weights.

    An array of values has a row for each state of the variables, and a column for each level of a repeated
    load or of a component's own stress. An axis along which nothing changes has the length 1.
    """

    def __init__(self, model):
        self.model, self.system, self.tie = model, model["system"], 1e-10
        self.time, self.names, self.scores = self.system.get("time"), {}, {}
        # A copula can make failure rise steeply with the stress. Two variables cannot afford as many nodes.
        self.panels = (360 if "copula" in str(model) else 54) // (3 if "y" in model["variables"] else 1)
        self.add_variables()
        self.add_loads()
        parts, text = dict(model["components"]), model["subsystems"]["right"]
        failures = {name: self.failure_of(keys) for name, keys in parts.items()}
        self.subsystems, self.structure = dict(model["subsystems"]), self.system.get("structure", "")
        if call := re.fullmatch(r"standby\((\w+), (\w+)(?:, switch=(.+))?\)", text):
            first, second = parts.pop(call[1]), parts.pop(call[2])
            switch, self.subsystems["right"], parts["standby"] = float(call[3] or 1), "standby", first
            failures["standby"] = (1 - switch) * failures[call[1]] + switch * self.both_end(first, second)
        self.add_states(parts, failures)

    def failure(self, held=None):
        return self.chances @ self.fails(held)

    def formula(self, text, **more):
        return np.asarray(eval(text, FUNCTIONS | self.names | more), float)

    def levels(self, quantity):
        """Normal scores, the weights of a rule for them, and the value at each."""
        if not isinstance(quantity, dict):
            return np.zeros(1), np.array([(2 * np.pi) ** 0.5]), np.array([quantity], float)
        cuts = -ndtri(shares(quantity)[::-1].cumsum()[-2::-1]) if "values" in quantity else []
        scores, weights = gauss(np.union1d(np.linspace(-9, 9, self.panels + 1), cuts))
        if "values" in quantity:
            return scores, weights, np.array(quantity["values"])[np.searchsorted(cuts, scores)]
        family = self.family(quantity, None, None)
        return scores, weights, np.where(scores < 0, family.ppf(ndtr(scores)), family.isf(ndtr(-scores)))

    def add_variables(self):
        steady = {name: each for name, each in self.model["variables"].items() if name != "sequence"}
        rules = [self.levels(each) for each in steady.values()] or [self.levels(0)]
        scores, weights, values = (
            np.reshape(np.meshgrid(*each), (len(rules), -1)).T for each in zip(*rules, strict=True)
        )
        matrix = np.eye(len(rules))
        for *pair, rho in self.model.get("correlations", []):
            first, second = map([*steady].index, pair)
            matrix[first, second] = matrix[second, first] = rho
        weights = weights.prod(axis=1) * stats.multivariate_normal(cov=matrix).pdf(scores)
        codes = [np.unique(column, return_inverse=True)[1] for column in values.T]
        rows, self.weights, _ = merged(np.ravel_multi_index(codes, [len(each[0]) for each in rules]), weights)
        codes = np.unravel_index(rows, [len(each[0]) for each in rules])
        for name, rule, code in zip(steady, rules, codes, strict=False):
            self.names[name] = np.unique(rule[2])[code, None]
            if "distribution" in str(steady[name]):
                self.scores[name] = rule[0][code, None]

    def own_levels(self, quantity):
        scores, weights, values = self.levels(quantity)
        values, weights, _ = merged(values, weights * stats.norm.pdf(scores))
        return values[None], weights[None]

    def add_loads(self):
        """Strength only falls, so all that matters is when each level of the load last came: `latest`."""
        if not (sequence := self.model["variables"].get("sequence")):
            return
        load = sequence["repeated"]
        values, weights = (
            (self.formula(load), self.weights) if isinstance(load, str) else self.own_levels(load)
        )
        values, self.load_shares, _ = merged(values, weights)
        if "times" in sequence:
            orders = np.array([*product(range(len(values)), repeat=sequence["times"])])
            latest = np.where((orders[..., None] == range(len(values))).any(axis=1), 0, np.nan)
            weights = self.load_shares[orders].prod(axis=1)
        else:
            parts = self.model["components"].values()
            wears = any("degradation" in keys and "sequence" in str(keys["stress"]) for keys in parts)
            times, spans = gauss([0, self.time], 9)
            rates = sequence["rate"] * self.load_shares[:, None]
            came = rates * np.exp(-rates * (self.time - times)) * spans
            times, came = (times, came) if wears else ([0], -np.expm1(-rates * self.time))
            table = np.hstack([np.exp(-rates * self.time), came])
            picks = np.array([*product(range(table.shape[1]), repeat=len(values))])
            latest, weights = np.append(np.nan, times)[picks], table[range(len(values)), picks].prod(axis=1)
        self.latest = np.tile(latest, (len(self.weights), 1))
        self.names = {name: each.repeat(len(weights), axis=0) for name, each in self.names.items()}
        self.names["sequence"], self.weights = values[None], np.outer(self.weights, weights).ravel()

    def stress_of(self, keys):
        """The values, and the probability of each column. `factor` may multiply a stress of its own."""
        stress = keys.get("stress", 0)
        if not isinstance(stress, str):
            return self.own_levels(stress)
        return self.formula(stress), np.ones((1, 1))

    def ranks(self, text, stress):
        """The ends of the range of ranks that each value of a stress has."""
        scores = [each for name, each in self.scores.items() if re.search(rf"\b{name}\b", text)]
        if scores:
            if "y" in text and "x" in text:
                families = {self.model["variables"][name].get("distribution") for name in "xy"}
                assert families == {"normal"}, "only a sum of normal variables has a rank in closed form"
            centred = stress - self.weights @ stress
            score = scores[0] * np.sign(self.weights @ (scores[0] * centred)) if len(scores) == 1 else centred
            return (ndtr(score / np.sqrt(self.weights @ score**2)),) * 2
        is_repeated = "sequence" in text
        stress = stress[:1] if is_repeated else stress
        _, weights, which = merged(stress, self.load_shares if is_repeated else self.weights)
        ends = np.append(0, weights.cumsum())
        return ends[which], ends[which + 1]

    def failure_of(self, keys):
        """The probability that a component is down, in each state of the variables."""
        if "unavailability" in keys:
            return keys["unavailability"]
        if "mttr" in keys:
            fail, repair = 1 / keys["mttf"], 1 / keys["mttr"]
            return -fail / (fail + repair) * np.expm1(-(fail + repair) * self.time)
        if "strength" not in keys:
            return self.ended(keys, self.time)
        (stress, weights), typed = self.stress_of(keys), keys["stress"]
        is_repeated = "sequence" in str(typed)
        time = np.nan_to_num(self.latest) if is_repeated else self.time
        needed = stress / self.formula(keys.get("degradation", "1"), time=time)
        if isinstance(keys["strength"], str):
            fails = 1.0 * (self.formula(keys["strength"]) <= needed + self.tie)
        else:
            fails = self.family(keys["strength"], keys, stress).cdf(needed)
        if "copula" in keys:
            if isinstance(typed, str):
                ranks = self.ranks(typed, stress)
            elif "values" in typed:
                ranks = weights.cumsum() - weights, weights.cumsum()[None]
            else:
                ranks = (self.family(typed, None, None).cdf(stress),) * 2
            fails = given_rank(fails, *ranks, **keys["copula"])
        if is_repeated:  # the part keeps its rank in the distribution of the strength at each level
            return np.where(np.isnan(self.latest), 0, fails).max(axis=1)
        return (fails * weights).sum(axis=1)

    def life_of(self, keys):
        """A distribution or the values for each row and column, and the probability of each column."""
        life = keys.get("lifetime") or {"distribution": "exponential", "mean": keys["mttf"]}
        stress, weights = self.stress_of(keys)
        if isinstance(life, str):
            return self.formula(life, stress=stress), weights
        if "values" in life:
            return np.array([life["values"]]), shares(life)
        return self.family(life, keys, stress), weights

    def ended(self, keys, time):
        life, weights = self.life_of(keys)
        time = np.asarray(time)[..., None]
        return (weights * (life <= time if isinstance(life, np.ndarray) else life.cdf(time))).sum(axis=-1)

    def both_end(self, first, second):
        """The probability that the sum of two lives is no more than the time."""
        for one, other in [(first, second), (second, first)]:
            life, weights = self.life_of(one)
            if isinstance(life, np.ndarray):
                return (self.ended(other, self.time - life.T).T * weights).sum(axis=1)
        halves = 0.5 ** np.arange(1, 25)  # a high stress makes one life far shorter than the time
        ages, spans = gauss(self.time * np.r_[0, halves[::-1], 1 - halves[1:8], 1])
        density = (weights * life.pdf(ages[:, None, None])).sum(axis=-1)
        return spans @ (density * self.ended(first, self.time - ages[:, None]))

    def add_states(self, parts, failures):
        self.groups = {
            name: [f"{name}[{at + 1}]" for at in range(keys["count"])] if "count" in keys else [name]
            for name, keys in parts.items()
        }
        kinds = {copy: name for name, copies in self.groups.items() for copy in copies}
        demand = self.system.get("demand", {"values": [0], "weights": [1]})
        *works, level = np.array([*product(*[(0, 1)] * len(kinds), range(len(demand["values"])))]).T
        chances, self.delivered, self.ends, self.size = self.weights[None], {}, {}, len(level)
        for (copy, name), up in zip(kinds.items(), works, strict=True):
            best = parts[name].get("performance", 1)
            self.delivered[copy], self.ends[copy] = best * up, (0, best)
            chances = np.stack([chances * failures[name], chances * (1 - failures[name])], axis=1)
            chances = chances.reshape(-1, len(self.weights))
        self.chances = np.outer(chances.sum(axis=1), shares(demand)).ravel()
        self.demand = np.array(demand["values"])[level] if "demand" in self.system else None
        self.names = {}
