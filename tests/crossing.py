"""Random model files that cross the features, and the check of a report against their simulation."""

import math
import random

import numpy as np
from simulator import Simulation

PARAMETERS = {
    "independence": {},
    "comonotone": {},
    "countermonotone": {},
    "gaussian": {"rho": (-0.95, 0.95)},
    "student": {"rho": (-0.9, 0.9), "df": (1, 8)},
    "clayton": {"theta": (-0.9, 5)},
    "gumbel": {"theta": (1, 5)},
    "frank": {"theta": (-9, 9)},
    "joe": {"theta": (1, 4)},
    "amh": {"theta": (-1, 1)},
    "gumbel_barnett": {"theta": (0, 1)},
    "fgm": {"theta": (-1, 1)},
    "lai_xie": {"theta": (0, 1), "a": (1, 3), "b": (1, 3)},
    "huang_kotz": {"theta": (-0.2, 0.5), "p": (1, 2)},
    "iterated_fgm": {"alpha": (-1, 0.9), "beta": (0, 1)},
}
_SETTINGS = ("count", "rotation", "samples", "seed", "resolution")


class Maker(random.Random):
    """Stresses lie near 10 units and strengths a little above. Whole numbers of units make ties common."""

    def __init__(self, seed, observations):
        super().__init__(seed)
        self.observations, self.variables, self.is_continuous = str(observations), {}, False
        self.unit = self.choice([1, 1, 1, 0.1, 0.7, 1e-9, 1e9])
        self.smoothness = self.choice([0, 0.3, 0.6, 0.9])

    def chance(self, probability):
        return self.random() < probability

    def units(self, count):
        return float(f"{count * self.unit:.12g}")

    def pmf(self, centre):
        values = self.sample(range(max(centre - 4, 0), centre + 5), self.randint(1, 4))
        return {"values": [*map(self.units, values)], "weights": [self.randint(1, 9) for _ in values]}

    def continuous(self, centre):
        self.is_continuous = True
        spread = self.choice([0.5, 1, 2, 3])
        mean, sd, low = self.units(centre), self.units(spread), self.units(centre - spread)
        family, parameters = self.choice(
            [
                ("normal", {"mean": mean, "sd": sd}),
                ("normal", {"mean": mean, "sd": sd}),
                ("lognormal", {"mean": mean, "sd": sd}),
                ("gumbel", {"mean": mean, "sd": sd}),
                ("weibull", {"shape": self.choice([0.7, 2, 6]), "scale": mean}),
                ("gamma", {"shape": self.choice([0.5, 3]), "scale": sd, "location": low}),
                ("exponential", {"mean": mean, "location": low}),
                ("uniform", {"low": low, "high": self.units(centre + 3)}),
                ("cauchy", {"location": mean, "scale": sd}),
                ("scipy.logistic", {"loc": mean, "scale": sd}),
                ("scipy.triang", {"c": 0.3, "loc": low, "scale": 3 * sd}),
            ]
        )
        return {"distribution": family, **parameters}

    def plain(self, centre):
        return self.continuous(centre) if self.chance(self.smoothness) else self.pmf(centre)

    def variable(self, name=None):
        name = name or self.choice("xxxyyz")
        if name not in self.variables:
            self.variables[name] = self.observed("load") if self.chance(0.1) else self.plain(10)
        return name

    def observed(self, column):
        if self.unit != 1:
            return self.pmf(10)
        return {"file": self.observations, "column": column}

    def formula(self):
        one = ["{a}", "{a}", "{a}", "{a}", "1.1 * {a}", "20 * {u} - {a}", "max({a}, 10 * {u})"]
        one += ["{a}**2 / (10 * {u})", "8 * {u} + abs({a} - 10 * {u})"]
        two = ["({a} + {b}) / 2", "max({a}, {b})", "{a} * {b} / (10 * {u})", "{a} - {b} + 10 * {u}"]
        if self.chance(0.8):
            return self.choice(one).format(a=self.variable(), u=self.unit)
        return self.choice(two).format(a=self.variable(), b=self.variable("y"), u=self.unit)

    def copula(self):
        family, rotation = self.choice([*PARAMETERS]), self.choice([0, 0, 0, 90, 180, 270])
        keys = {key: round(self.uniform(*ends), 3) for key, ends in PARAMETERS[family].items()}
        if family in ("clayton", "gumbel", "gaussian") and self.chance(0.5):
            keys = {"tau": self.choice([0.2, 0.5, 0.8]) * (-1 if rotation in (90, 270) else 1)}
        return {"family": family, **keys} | ({"rotation": rotation} if rotation else {})

    def dependent(self, stress, centre):
        """A quantity that depends on the stress."""
        typed = self.variables.get(stress) if isinstance(stress, str) else stress
        levels = typed.get("values") if isinstance(typed, dict) else None
        if levels and self.chance(0.5):
            rows = [self.pmf(centre) for _ in levels]
            return {key: [row[key] for row in rows] for key in ("values", "weights")}
        mean = f"{self.units(centre)} + {self.choice([-1, -0.5, 0.5])} * (stress - {self.units(10)})"
        if not self.chance(self.smoothness):
            return self.choice([mean, f"where(stress > {self.units(10)}, {self.units(centre - 3)}, {mean})"])
        self.is_continuous = True
        if levels and self.chance(0.5):
            mean = [self.units(centre + self.randint(-2, 2)) for _ in levels]
        sd = self.choice([self.units(2), f"{self.unit} + abs(stress) / 10"])
        return {"distribution": self.choice(["normal", "gumbel"]), "mean": mean, "sd": sd}

    def loaded(self, share):
        stress = self.formula() if self.chance(share) else self.plain(10)
        kind = self.random()
        if kind < 0.4:
            is_ranked = not isinstance(stress, str) or len(stress) == 1 or self.chance(0.5)
            stress = (
                stress
                if is_ranked
                else self.choice(["1.1 * {}", "20 * {1} - {0}"]).format(self.variable(), self.unit)
            )
            return {"stress": stress, "strength": self.plain(12), "copula": self.copula()}
        if kind < 0.65:
            return {"stress": stress, "strength": self.dependent(stress, 12)}
        if kind < 0.8:
            return {"stress": stress, "strength": f"{self.formula()} + {self.units(self.randint(0, 2))}"}
        return {"stress": stress, "strength": self.plain(12) if self.chance(0.8) else self.units(11)}

    def component(self, is_stated):
        kind, keys = self.random(), {}
        if kind < 0.6:
            keys = self.loaded(0.9)
        elif kind < 0.75:
            keys = {self.choice(["reliability", "unavailability"]): self.choice([0.1, 0.5, 0.8, 0.9])}
        elif kind < 0.9 or not is_stated:
            keys = {"mttf": self.choice([20, 90])} | ({"mttr": 10} if self.chance(0.7) else {})
        if not is_stated:
            return keys
        kind = self.random()
        if kind < 0.25 and "strength" in keys:
            rows = zip(self.sample(range(-2, 4), 2), self.sample(range(2, 8), 2), strict=True)
            rows = [[self.units(margin), self.units(level)] for margin, level in rows]
            rising = [[*row] for row in zip(*map(sorted, zip(*rows, strict=True)), strict=True)]
            return keys | {"grades": rising if self.chance(0.85) else rows}
        if kind < 0.3 and "stress" in keys:
            return keys | {"performance": self.dependent(keys["stress"], 6)}
        if kind < 0.4:
            top, middle = self.units(6), self.units(3)
            rates = [[top, middle, 0.05], [middle, 0, 0.04], [middle, top, 0.1], [0, top, 0.05]]
            return keys | {"transitions": rates}
        if kind < 0.45:
            return keys | {"performance": f"{self.variable()} / 2"}
        if kind < 0.65:
            return keys | {"performance": self.plain(5) if self.chance(0.4) else self.pmf(5)}
        return keys | {"performance": math.inf if self.chance(0.1) else self.units(self.randint(2, 8))}

    def structure(self, components):
        def node(names):
            if len(names) == 1 and "count" not in components[names[0]]:
                return names[0]
            cut = self.randint(1, max(len(names) - 1, 1))
            if len(names) > 1 and self.chance(0.2):
                free = ["0.5 * {} + {}", "max({}, {})", "{} - {} / 2", "where({} > 0, {}, 0)"]
                return "(" + self.choice(free).format(node(names[:cut]), node(names[cut:])) + ")"
            parts = [node(names[:cut]), *names[cut:]] if len(names) > 2 else names
            k = self.randint(1, sum(components.get(part, {}).get("count", 1) for part in parts))
            return (
                self.choice(["series(", "parallel(", "parallel(", f"k_out_of_n({k}, "])
                + ", ".join(parts)
                + ")"
            )

        names = [*components, *self.sample([*components], self.choice([0, 0, 1]))]
        return {"structure": node(self.sample(names, len(names)))}

    def network(self, components):
        links = [("s", "a"), ("a", "t"), ("s", "b"), ("b", "t"), ("a", "b"), ("s", "t")]
        names = [*components, *self.choices([*components], k=6)]
        edges = [[*link, name] for link, name in zip(links[: self.randint(4, 6)], names, strict=False)]
        keys = {"edges": edges, "source": "s", "sink": self.choice(["t", "t", ["t", "b"]])}
        single = [name for name in components if "count" not in components[name]]
        if single and self.chance(0.3):
            keys["nodes"] = {self.choice("sabt"): self.choice(single)}
        return keys | {"directed": self.chance(0.4)}

    def system(self):
        is_stated = self.chance(0.7)
        components = {name: self.component(is_stated) for name in "abcd"[: self.randint(1, 4)]}
        for keys in components.values():
            keys |= {"count": self.randint(2, 3)} if self.chance(0.25) else {}
        keys = self.network(components) if self.chance(0.3) else self.structure(components)
        if is_stated and self.chance(0.85):
            demands = [lambda: self.units(self.randint(2, 9)), lambda: self.plain(6)]
            demands += [lambda: f"{self.variable()} / 2", lambda: self.observed("demand")]
            keys["demand"] = self.choice(demands)()
        timed = [each for each in components.values() if "mttf" in each or "transitions" in each]
        if timed and (self.chance(0.5) or any("mttf" in each and "mttr" not in each for each in timed)):
            keys["time"] = self.choice([3, 15])
        if self.chance(0.12):
            keys |= {"samples": 20_000, "seed": self.randint(0, 99)}
        else:
            keys |= {"importance": True} if self.chance(0.5) else {}
            keys |= {"resolution": self.units(0.75)} if is_stated and self.chance(0.15) else {}
        return {"components": components, "system": keys}

    def settings(self):
        if self.chance(0.3):
            return {"tolerance": self.choice([0.3, 0.05])}
        keys = {"bins": self.choice([3, 8, 30]), "method": self.choice(["midpoint", "centroid", "quantile"])}
        ranges = [{}, {"tail": 0.01}, {"sigmas": 3}]
        return keys if keys["method"] == "quantile" else keys | self.choice(ranges)

    def model(self):
        model = self.loaded(0.5) if self.chance(0.35) else self.system()
        delivered = [keys.get("performance") for keys in model.get("components", {}).values()]
        share = 0.9 if any(isinstance(each, dict) and "distribution" in each for each in delivered) else 0.35
        if self.is_continuous and "samples" not in model.get("system", {}) and self.chance(share):
            model["discretize"] = self.settings()
        return model | ({"variables": self.variables} if self.variables else {})


def numbers_in(model, prefix=""):
    """The dotted key and the value of each number that can be swept."""
    for key, value in model.items():
        if isinstance(value, dict) and key not in ("discretize", "nodes"):
            yield from numbers_in(value, f"{prefix}{key}.")
        elif type(value) in (int, float) and 0 < value < math.inf and key not in _SETTINGS:
            yield prefix + key, value


def changed(model, key, value):
    first, _, rest = key.partition(".")
    return model | {first: changed(model[first], rest, value) if rest else value}


def write_observations(path):
    path.write_text("load,demand\n8,3\n9,7\n10,4\n10,6\n12,5\n13,9\n11,2\n")
    return path


def unlikely(name, events, low, high=None):
    """A complaint, in a list, if the share of the events is five standard errors outside this range."""
    seen, high = events.mean(), low if high is None else high
    nearest = min(max(seen, low), high)
    noise = 5 * math.sqrt(abs(nearest * (1 - nearest)) / len(events)) + 8 / len(events)
    return [] if abs(seen - nearest) <= noise else [f"{name}: {seen:.5f} is not in {low:.5f}..{high:.5f}"]


def disagreements(model, report, unit, size):
    """Each number of the report that is farther from the simulation than noise and its error explain."""
    simulation = Simulation(model, size, seed=0, tie=1e-12 * unit)
    keys = model.get("system", {})
    fails = simulation.fails()

    failure, error = report["failure"], report["error"] * (2 if "samples" in keys else 1)
    found = unlikely("failure", fails, failure - error, failure + error)
    found += unlikely("reliability", ~fails, report["reliability"] - error, report["reliability"] + error)
    for name in {"bracket", "dependence_bounds"} & report.keys():
        found += unlikely(name, fails, *report[name]["failure"])
        found += unlikely(name, ~fails, *report[name]["reliability"])
    if "continuous" in report:
        truth = report["continuous"]["failure"]
        found += unlikely("continuous", fails, 0.99 * truth, 1.01 * truth)
    if "discretize" in model or "resolution" in keys or "samples" in keys:
        return found  # the other numbers describe the model that stands in for this one

    for name in {"margin", "performance"} & report.keys():
        values = [math.inf if value is None else value for value in report[name]["values"]]
        drawn = simulation.performance() if name == "performance" else None
        for value, reached in [*zip(values, np.cumsum(report[name]["probabilities"]), strict=True)][:-1][:20]:
            if math.isfinite(value):
                below = ~simulation.exceeds(value) if drawn is None else drawn <= value + simulation.tie
                found += unlikely(f"{name} up to {value}", below, reached)
    if report.get("expected_shortfall") is not None:
        short = np.maximum(simulation.demand - simulation.performance(), 0)
        if abs(short.mean() - report["expected_shortfall"]) > 5 * short.std() / size**0.5 + 80 * unit / size:
            found.append(f"expected_shortfall: {short.mean()} is not {report['expected_shortfall']}")
    if report.get("mttf") is not None:
        life = simulation.first_failure()
        is_followed = (life > simulation.horizon).mean() < 1e-3
        life = np.minimum(life, simulation.horizon)
        if is_followed and not abs(life.mean() - report["mttf"]) <= 5 * life.std() / size**0.5 + 0.01:
            found.append(f"mttf: {life.mean()} is not {report['mttf']}")
    return found + importance_disagreements(simulation, report)


def importance_disagreements(simulation, report, slack=0.0):
    failure, found = report["failure"], []

    def outside(name, events, expected):
        return unlikely(name, events, expected - slack, expected + slack)

    for typed, measures in report.get("importance", {}).items():
        name = typed.partition("(")[0]  # a standby is named with its units
        worst, best = (simulation.fails({name: level}) for level in simulation.ends[name])
        at_best = failure - measures["improvement"]
        found += outside(f"{name} at its best", best, at_best)
        found += outside(f"{name} at its worst", worst, at_best + measures["birnbaum"])
        if failure > 1e-9:
            found += outside(f"criticality of {name}", best, failure * (1 - measures["criticality"]))
            found += outside(f"raw of {name}", worst, failure * measures["raw"])
            found += outside(f"rrw of {name}", best, failure / (measures["rrw"] or math.inf))
    return found
