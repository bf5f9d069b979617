"""Random small systems, each beside its plain enumeration in fractions."""

import random
from collections import Counter
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

import ugf
from ugf import UGF, Component, ConditionalUGF, Variable


class Part(NamedTuple):
    built: Any
    value: Callable[[dict], Fraction]


def as_ugf(pmf):
    return UGF([float(value) for value in pmf], [float(share) for share in pmf.values()])


def mixed(pairs):
    found = Counter()
    for value, share in pairs:
        found[value] += share
    return found


class World:
    """Each step draws one name from a pmf that may depend on the names before it."""

    def __init__(self, seed, *, coherent=False, rare=False):
        self.random, self.coherent, self.rare = random.Random(seed), coherent, rare
        self.unit = self.random.choice([Fraction(1), Fraction(1, 10)])
        self.steps, self.levels, self.variables = [], {}, []
        for name in ("wind", "wave")[: self.random.randint(1, 2)]:
            self.variables.append(self.variable(name))
        self.components = [self.component(f"c{at}") for at in range(self.random.randint(2, 4))]
        self.root = self.structure(2)
        self.demand = self.any_demand()
        self.states = [({}, Fraction(1))]
        for name, law in self.steps:
            self.states = [
                (state | {name: value}, chance * share)
                for state, chance in self.states
                for value, share in law(state).items()
                if share
            ]

    def pmf(self, least=0, size=None):
        values = sorted(self.random.sample(range(least, 7), size or self.random.randint(2, 3)))
        weights = [Fraction(self.random.randint(1, 9)) for _ in values]
        if self.rare:
            weights = [weight * 10 ** (9 * at) for at, weight in enumerate(weights)]
        return {value * self.unit: w / sum(weights) for value, w in zip(values, weights, strict=True)}

    def drawn(self, law):
        name = len(self.steps)
        self.steps.append((name, law))
        return lambda state: state[name]

    def plain(self, **options):
        pmf = self.pmf(**options)
        return Part(as_ugf(pmf), self.drawn(lambda state: pmf)), list(pmf)

    def variable(self, name):
        own, levels = self.plain(least=1, size=2 if self.variables else None)
        if self.variables and self.random.random() < 0.4:
            first, before = self.variables[0]
            total = Part(Variable(name, first.built + own.built), lambda s: first.value(s) + own.value(s))
            return total, sorted({a + b for a in before for b in levels})
        return Part(Variable(name, own.built), own.value), levels

    def stress(self):
        (first, levels), (last, _) = self.random.choice(self.variables), self.variables[-1]
        kind = self.random.randrange(5)
        if kind == 0:
            return self.plain(size=2)
        if kind == 1:
            return Part(1.5 * first.built, lambda s: first.value(s) * 3 / 2), [x * 3 / 2 for x in levels]
        if kind == 2:
            every = sorted({*levels, *self.variables[-1][1]})
            top = np.maximum(first.built, last.built)
            return Part(top, lambda s: max(first.value(s), last.value(s))), every
        return first, levels

    def component(self, name):
        keys, value, levels = self.random.choice(
            [self.binary, self.multistate, self.loaded, self.loaded, self.derated, self.driven]
        )()
        self.levels[name] = levels
        return Part(Component(name, **keys), lambda state: state[name] if name in state else value(state))

    def chance(self):
        down = Fraction(self.random.randint(1, 9), 10**12 if self.rare else 10)
        keys = self.random.choice(
            [
                {"reliability": float(1 - down)},
                {"unavailability": float(down)},
                {"mttf": float(30 * (1 - down)), "mttr": float(30 * down)},
            ]
        )
        return keys, self.drawn(lambda state: {0: down, 1: 1 - down})

    def binary(self):
        (keys, works), level = self.chance(), self.random.randint(1, 6) * self.unit
        return keys | {"performance": float(level)}, lambda s: works(s) * level, [0, level]

    def multistate(self):
        pmf = self.pmf()
        value, levels = self.drawn(lambda state: pmf), list(pmf)
        if self.random.random() < 0.5:
            return {"performance": as_ugf(pmf)}, value, levels
        # A chain that enters each level at a rate of its probability has those as its steady state.
        rows = [[float(a), float(b), float(pmf[b])] for a in pmf for b in pmf if a != b]
        return {"transitions": rows}, value, levels

    def table(self, stress, levels):
        rows = {level: self.pmf(size=2) for level in levels}
        built = ConditionalUGF({float(level): as_ugf(row) for level, row in rows.items()})
        return built, lambda state: rows[stress.value(state)]

    def loaded(self):
        stress, levels = self.stress()
        kind = self.random.randrange(3)
        if kind == 0:
            strength = Part(*self.table(stress, levels))
            strength = strength._replace(value=self.drawn(strength.value))
        elif kind == 1:
            strength = self.plain(least=2, size=2)[0]
        else:
            own = self.plain(size=2)[0]
            shared = self.variables[-1][0]
            strength = Part(shared.built + own.built, lambda s: shared.value(s) + own.value(s))
        keys = {"stress": stress.built, "strength": strength.built}
        grades = [(0, self.random.randint(1, 3) * self.unit)]
        if self.random.random() < 0.5:
            grades.append((2 * self.unit, 5 * self.unit))
            keys["grades"] = [[float(margin), float(level)] for margin, level in grades]
        else:
            keys["performance"] = float(grades[0][1])

        def value(state):
            margin = strength.value(state) - stress.value(state)
            return max([0] + [level for least, level in grades if margin > least])

        return keys, value, [0, grades[-1][1]]

    def derated(self):
        stress, levels = self.stress()
        built, law = self.table(stress, levels)
        return {"stress": stress.built, "performance": built}, self.drawn(law), None

    def driven(self):
        (keys, works), (variable, levels) = self.chance(), self.random.choice(self.variables)
        keys["performance"] = 2 * variable.built
        return keys, lambda s: 2 * works(s) * variable.value(s), [0, 2 * levels[-1]]

    def structure(self, depth):
        if not depth or (depth < 2 and self.random.random() < 0.4):
            return self.random.choice(self.components)
        parts = [self.structure(depth - 1) for _ in range(self.random.randint(2, 4))]
        built, k = [part.built for part in parts], self.random.randint(1, len(parts))
        a, b = built[:2]
        choices = [
            (lambda: ugf.series(*built), min),
            (lambda: ugf.parallel(*built), sum),
            (lambda: ugf.k_out_of_n(k, *built), lambda x: sorted(x)[-k]),
            (lambda: ugf.k_out_of_n(2, *built), lambda x: sorted(x)[-2]),
            (lambda: a * b + 0.5 * a, lambda x: x[0] * x[1] + x[0] * Fraction(1, 2)),
        ]
        if not self.coherent:
            choices += [
                (lambda: a - b, lambda x: x[0] - x[1]),
                (lambda: ugf.combine(lambda p, q: p if p > q else 2 * q, a, b), _larger_or_double),
            ]
        build, rule = self.random.choice(choices)
        part = Part(build(), lambda state: rule([part.value(state) for part in parts]))
        self.components.append(part)  # so that a whole subsystem may be used twice
        return part

    def any_demand(self):
        level = self.random.randint(1, 7) * self.unit
        choices = [Part(None, None), Part(float(level), lambda state: level), self.variables[0][0]]
        if not self.coherent:
            choices.append(self.components[0])
        return self.plain(size=2)[0] if self.random.random() < 0.2 else self.random.choice(choices)

    def performance(self):
        return mixed((self.root.value(state), chance) for state, chance in self.states)

    def verdict(self, held=None):
        """Failure and expected shortfall, with some components held at a level."""
        failure = shortfall = Fraction(0)
        for state, chance in self.states:
            state = state | (held or {})
            value = self.root.value(state)
            demand = self.demand.value(state) if self.demand.value else None
            if value <= 0 if demand is None else value < demand:
                failure += chance
                shortfall += chance * ((demand or 0) - value)
        return failure, shortfall

    def extremes(self, name):
        part = self.components[int(name[1:])]
        levels = self.levels[name] or [part.value(state) for state, _ in self.states]
        return min(levels), max(levels)


def _larger_or_double(values):
    return values[0] if values[0] > values[1] else 2 * values[1]
