"""Seeded model files that have a given set of features, which act on the same components where they can."""

import json
import random
import re

import numpy as np

MODELLED = (
    "specimens",
    "copulas",
    "correlated",
    "shared",
    "tree",
    "network",
    "lifetimes",
    "repeated",
    "discretize",
)
ASKED = ("importance", "sweep", "solve", "optimize", "report")
FEATURES = MODELLED + ASKED
CHOICE = "choose(a, better, at_most=2)"

_EVENTS = {name: f'<basic-event name="{name}"/>' for name in ("left", "right", "c")}
_TREES = (
    "<and>{left}{right}</and>",
    '<atleast min="2">{left}{right}{c}</atleast>',
    "<or><and>{left}{right}</and><and>{left}{c}</and></or>",
    "<or><and>{left}{right}</and><and><not>{left}</not>{c}</and></or>",
)
_STRUCTURES = (
    "parallel(left, right)",
    "series(left, right)",
    "k_out_of_n(2, left, right, c)",
    "series(parallel(left, right), parallel(left, c))",
)
_EDGES = (("s", "m", "left"), ("m", "t", "c"), ("s", "n", "d"), ("n", "t", "right"), ("m", "n", "left"))
_COLUMNS = "load,seen,strength,trend,life"
_SELDOM = {
    '"mean": 11.5': '"mean": 22',
    '"mean": 13,': '"mean": 23,',
    "16 - 0.45": "27 - 0.45",
    "y + 1.5": "y + 8.5",
    "x + 2": "x + 8.5",
    "time / 40": "time / 80",
    "time / 50": "time / 90",
    '"scale": 10}': '"scale": 2000}',
    '"scale": "9 *': '"scale": "2000 *',
    '"9 * exp': '"90 * exp',
    '[3, 14], "weights": [1, 1]': '[3, 14], "weights": [1e-5, 1]',
    '"mttf": 9': '"mttf": 900000',
    '"mttf": 25': '"mttf": 2500000',
    '"reliability": 0.7': '"unavailability": 3e-5',
    '"reliability": 0.8': '"unavailability": 2e-5',
}
"""Changes to the JSON of a model that make its failures rare."""
_WORDS = {
    "specimens": "specimens.csv",
    "copulas": "'copula'",
    "correlated": "'correlations'",
    "tree": "'fault_tree'",
    "network": "'edges'",
    "lifetimes": "'lifetime'",
    "repeated": "'repeated'",
    "discretize": "'discretize'",
    "importance": "'importance'",
    "optimize": "choose",
}


class Combination(random.Random):
    """Component `a` has a strength. Component `b` has another, or a life. Stresses lie near 10.

    `keys` has the keys that a sweep may vary, each with two values between which the model is valid.
    """

    def __init__(self, features, seed, folder):
        super().__init__(f"{sorted(features)} {seed}")
        self.features, self.folder, self.keys = set(features), folder, {}
        self.variables, self.top, self.is_timed = {}, {}, False
        self.smoothness = (
            1 if "discretize" in features else 0.2 if {"solve", "optimize"} & self.features else 0.6
        )
        self.model = self.build()

    def has(self, *features):
        return not self.features.isdisjoint(features)

    def chance(self, probability):
        return self.random() < probability

    def specimens(self, column, **keys):
        path, rng = self.folder / "specimens.csv", np.random.default_rng(1)
        load, scatter = np.repeat([3.0, 8, 12, 19], 6), rng.standard_normal((4, 24))
        columns = [load, 10 + 1.5 * scatter[0], 12 + 2 * scatter[1], 16 - 0.4 * load + 2 * scatter[2]]
        table = np.column_stack([*columns, 9 * np.exp(0.5 * scatter[3])])
        np.savetxt(path, table, "%.3f", ",", header=_COLUMNS, comments="")
        return {"file": str(path), "column": column, "distribution": "lognormal"} | keys

    def load(self):
        if self.has("specimens") and self.chance(0.2):
            return self.specimens("seen")
        if not self.chance(self.smoothness):
            return {"values": [7.3, 10.1, 13.2], "weights": [self.randint(2, 5) for _ in range(3)]}
        return {"distribution": self.choice(["lognormal", "gumbel", "normal"]), "mean": 10, "sd": 1.6}

    def repeated(self, load):
        if self.chance(0.4):
            return {"repeated": load, "times": self.randint(2, 4)}
        self.is_timed = True
        return {"repeated": load, "rate": 0.25}

    def stresses(self):
        """Those of `a` and `b`, and any variable that is the strength of `a`."""
        self.variables["x"], first, second, strength = self.load(), "x", self.load(), None
        if self.has("correlated"):
            self.variables["y"] = self.load()
            self.top["correlations"] = [["x", "y", self.choice([-0.8, 0.6, 0.85])]]
            self.keys["correlations[0][2]"] = (-0.7, 0.8)
            way = self.choice(["apart", "apart", "sum", "strength"])
            if way == "apart":
                second = "y"
                self.variables = dict(self.sample([*self.variables.items()], 2))
                self.top["correlations"][0][:2] = self.variables
            elif way == "sum" or self.has("copulas"):
                if self.chance(0.6):
                    self.variables |= {name: {"distribution": "normal", "mean": 10, "sd": 2} for name in "xy"}
                first = "(x + y) / 2"
            else:
                strength = "y + 1.5"
        if self.has("repeated") and self.chance(0.75):
            load = self.variables.pop("x") if first == "x" and "y" not in self.variables else first
            if "y" in self.variables and first == "x":  # a sequence cannot be correlated with a steady value
                load, second, strength = self.load(), "y", None if self.has("copulas") else "x + 2"
            self.variables["sequence"], first = self.repeated(load), "sequence"
        if self.has("shared") and second != "y":
            second = self.choice(["{}", "1.05 * ({})", "{}", "20 - ({}) / 1.1"]).format(first)
        return first, second, strength

    def loaded(self, name, stress, strength=None):
        keys = {"stress": stress, "strength": strength}
        has_copula = self.has("copulas") and (name == "a" or self.chance(0.5))
        if has_copula:
            family, theta = self.choice([("clayton", 3), ("frank", -6), ("gumbel", 2)])
            keys["copula"] = {"family": family, "theta": theta, "rotation": self.choice([0, 90])}
            self.keys[f"components.{name}.copula.theta"] = (1.1, 5)
        if strength is None and self.has("specimens"):
            trend = self.specimens("trend", distribution="normal", against="load", trend="linear")
            keys["strength"] = self.specimens("strength") if has_copula or self.chance(0.5) else trend
        elif strength is None:
            mean = 11.5 if has_copula or self.chance(0.6) else "16 - 0.45 * stress"
            keys["strength"] = {"distribution": "normal", "mean": mean, "sd": 2}
        if self.has("repeated"):
            sequence = self.variables.get("sequence", {}) if "sequence" in str(stress) else {}
            if "times" not in sequence and self.chance(0.5 if "sequence" in self.variables else 1):
                keys["degradation"], self.is_timed = (
                    self.choice(["1 - time / 40"] * 2 + ["1 - time / 50"]),
                    True,
                )
        return keys

    def aging(self, stress, may_depend):
        if self.has("specimens") and self.chance(0.7):
            return {"lifetime": self.specimens("life")}
        if not may_depend:
            lives = [
                {"distribution": "weibull", "shape": 2, "scale": 10},
                {"values": [3, 14], "weights": [1, 1]},
            ]
            return self.choice([{"mttf": 9}, *({"lifetime": life} for life in lives)])
        scale = "9 * exp((10 - stress) / 3)"
        life = self.choice([{"distribution": "weibull", "shape": 2, "scale": scale}] * 2 + [scale])
        return {"stress": stress, "lifetime": life}

    def components(self):
        """The components, and what stands for `b`."""
        first, second, strength = self.stresses()
        parts, right = {"a": self.loaded("a", first, strength), "c": {"reliability": 0.7}}, "b"
        if not self.has("lifetimes"):
            return parts | {"b": self.loaded("b", second)}, right
        self.is_timed, is_linked = True, self.has("shared", "correlated")
        parts["b"] = self.aging(second, is_linked or self.chance(0.5))
        if self.chance(0.5):
            stress = self.choice([first, second] if is_linked else [self.load()])
            parts["spare"] = self.aging(stress, self.chance(0.7 if is_linked else 0.3))
            right = self.choice(["standby(b, spare)", "standby(spare, b, switch=0.8)"])
        parts["c"] = self.choice([{"mttf": 25}, {"mttf": 25}, {"mttf": 9, "mttr": 5}])
        return parts, right

    def arrangement(self, parts):
        """The keys of [system]. In a fault tree, a network is an error."""
        keys, gate = {}, ""
        if self.has("tree"):
            path, gate = self.folder / "tree.xml", self.choice(_TREES).format(**_EVENTS)
            events = "".join(
                f'<define-basic-event name="{name}"/>' for name in _EVENTS if f'"{name}"' in gate
            )
            path.write_text(
                f'<opsa-mef><define-fault-tree name="tree"><define-gate name="top">{gate}</define-gate>'
                f"{events}</define-fault-tree></opsa-mef>"
            )
            keys["fault_tree"] = str(path)
        if self.has("network"):
            parts["d"] = {"reliability": 0.8}
            keys |= {"edges": [*map(list, _EDGES)], "source": "s", "sink": "t", "directed": self.chance(0.3)}
        keys = keys or {"structure": self.choice(_STRUCTURES)}
        if not re.search(r"\bc\b", gate + str(keys.get("structure")) + str(keys.get("edges"))):
            del parts["c"]
        if not self.has("tree") and self.chance(0.4):
            for name, own in parts.items():
                own["performance"] = {"a": 2, "b": 3, "spare": 3}.get(name, 4)
            keys["demand"] = {"values": [1, 2, 3], "weights": [3, 2, 1]}
        return keys

    def build(self):
        parts, right = self.components()
        system, left = self.arrangement(parts), "a"
        if self.has("optimize"):
            better = parts["a"] | {"strength": self.stronger(parts["a"])}
            parts |= {"a": parts["a"] | {"cost": 2}, "better": better | {"cost": 3}}
            left = CHOICE
        elif self.has("shared") and self.chance(0.5):
            parts["a"]["count"], left = 2, self.choice(["series(a)", "parallel(a)"])
        if self.is_timed:
            system["time"], self.keys["system.time"] = 8, (4, 12)
        if self.has("importance"):
            system["importance"] = True
        if self.has("discretize"):
            fine = [{"bins": 40}, {"bins": 40, "method": "quantile"}]
            coarse = [{"tolerance": 0.1}, {"bins": 12, "method": "gauss"}, {"bins": 12, "method": "aligned"}]
            self.top["discretize"] = self.choice(fine if self.has("importance", "solve") else fine + coarse)
        if not self.keys or self.chance(0.3):
            self.variables = {"factor": 1} | self.variables
            for name in {"a", "better"} & parts.keys():
                parts[name]["stress"] = f"factor * ({parts[name]['stress']})"
            self.keys = {"variables.factor": (0.9, 1.2)}
        subsystems = {"left": left, "right": right}
        return self.top | {
            "variables": self.variables,
            "components": parts,
            "subsystems": subsystems,
            "system": system,
        }

    def stronger(self, keys):
        if isinstance(keys["strength"], str):
            return f"{keys['strength']} + 1"
        return {"distribution": "normal", "mean": 13, "sd": 2}


class RareCombination(Combination):
    """The same kinds of model, with strong parts, long lives, and a load of 19.4 once in about 100,000.

    A load is continuous only where `Summation` needs no more than a Gauss rule for it.
    """

    def specimens(self, column, **keys):
        quantity = super().specimens(column, **keys)
        table = np.loadtxt(quantity["file"], delimiter=",", skiprows=1)
        table = table * [1, 1, 2, 1, 10] + [0, 0, 0, 11, 0]
        np.savetxt(quantity["file"], table, "%.3f", ",", header=_COLUMNS, comments="")
        return quantity

    def build(self):
        model = super().build()
        parts = model["components"].values()
        has_step = any(isinstance(keys.get(key), str) for keys in parts for key in ("strength", "lifetime"))
        in_levels = has_step or self.has("repeated")

        def rare(load):
            if not isinstance(load, dict):
                return load
            if "repeated" in load:
                return load | {"repeated": rare(load["repeated"])}
            if "values" not in load and not in_levels:
                return load
            return {"values": [7.3, 10.1, 13.2, 19.4], "weights": [*load.get("weights", [3, 4, 2]), 1e-4]}

        model["variables"] = {name: rare(each) for name, each in model["variables"].items()}
        sequence = model["variables"].get("sequence", {})
        for keys in parts:
            if isinstance(stress := keys.get("stress"), dict):
                keys["stress"] = rare(stress)
            # Here degradation would change which of the loads is the worst, which makes a kink.
            if "sequence" in str(stress) and ("copula" in keys or isinstance(sequence["repeated"], str)):
                keys.pop("degradation", None)
        text = json.dumps(model)
        for usual, seldom in _SELDOM.items():
            text = text.replace(usual, seldom)
        model = json.loads(text)
        if not re.search("mttf|lifetime|degradation|rate", text):
            model["system"].pop("time", None)
            self.keys.pop("system.time", None)
        return model


def features_of(model):
    """The features that can be seen in a model."""
    text = str(model)
    stresses = [
        str(keys.get("stress")) for keys in model["components"].values() for _ in range(keys.get("count", 1))
    ]
    uses = [name for stress in stresses for name in set(re.findall(r"\b(?:x|y|sequence)\b", stress))]
    found = {name for name, words in _WORDS.items() if re.search(words, text)}
    return found | ({"shared"} if len(set(uses)) < len(uses) else set())
