"""The solver for stages in series, against exhaustive search in fractions and against integrals."""

import itertools
import math
import random
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from scipy import integrate, stats

import ugf
from ugf import UGF, Component, ConditionalUGF, Variable, choose, dist, optimize
from ugf.design import stage_candidates, stage_search, stages
from ugf.design.dominance import undominated
from ugf.design.problem import problem_of
from ugf.design.stages import solve_stages

METHOD = "stages in series"


def ways(versions, at_least, at_most, mix):
    for size in range(at_least, at_most + 1):
        for own in itertools.combinations_with_replacement(range(versions), size):
            if mix or len(set(own)) < 2:
                yield own


def total(pmfs):
    found = {0: Fraction(1)}
    for pmf in pmfs:
        before, found = found, Counter()
        for (x, p), (y, q) in itertools.product(before.items(), pmf.items()):
            found[x + y] += p * q
    return found


class Plant:
    """A random system of stages, with every design's cost, weight and failure probability in fractions."""

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.unit = rng.choice([Fraction(1), Fraction(1, 10), Fraction(1, 3)])
        self.price = rng.choice([Fraction(1), Fraction(1, 100), Fraction(1, 7)])
        self.rarity = rng.choice([100, 100, 10**5])
        self.loads = self.pmf([1, 2, 3], 20) if seed % 3 == 0 else {1: Fraction(1)}
        self.load, self.names = Variable("load", self.typed(self.loads)), itertools.count()
        demands = self.pmf([self.unit * at for at in rng.sample(range(1, 8), rng.randint(1, 4))], 15)
        self.demand = self.typed(demands) if seed % 5 else None
        self.demands = demands if seed % 5 else {Fraction(1, 1000): 1}
        scenarios = list(itertools.product(self.loads, self.demands))
        parts, options = zip(*(self.stage(at == 0) for at in range(rng.randint(1, 4))), strict=True)
        self.system = ugf.series(*rng.sample(parts, len(parts)))
        designs = [(0, 0, [self.loads[load] * self.demands[demand] for load, demand in scenarios])]
        for own in options:
            rows = [
                (cost, weight, [sum(p for x, p in pmfs[load].items() if x >= d) for load, d in scenarios])
                for cost, weight, pmfs in own
            ]
            designs = [
                (a[0] + b[0], a[1] + b[1], [x * y for x, y in zip(a[2], b[2], strict=True)])
                for a, b in itertools.product(designs, rows)
            ]
        self.designs = [(cost, weight, 1 - sum(works)) for cost, weight, works in designs]

    def pmf(self, values, rarity):
        masses = [Fraction(self.rng.randint(1, 4), rarity) for _ in values[1:]]
        return dict(zip(values, [*masses, 1 - sum(masses)], strict=True))

    @staticmethod
    def typed(pmf):
        return UGF({float(value): float(mass) for value, mass in pmf.items()})

    def part(self):
        rng = self.rng
        values = [0, *(self.unit * at for at in sorted(rng.sample(range(1, 9), rng.randint(1, 2))))]
        pmfs = {load: self.pmf(values, self.rarity) for load in self.loads}
        keys = {"performance": self.typed(pmfs[1])}
        if len(pmfs) > 1:
            table = ConditionalUGF({load: self.typed(pmf) for load, pmf in pmfs.items()})
            keys = {"performance": table, "stress": self.load}
        cost, weight = self.price * rng.randint(0, 9), rng.randint(1, 5)
        part = Component(f"part{next(self.names)}", **keys, cost={"cost": float(cost), "weight": weight})
        return part, (cost, weight, pmfs)

    def stage(self, must_choose):
        rng, parts, options = self.rng, [], []
        kinds = [
            "choice",
            "choice",
            "choice",
            "fixed choice",
            "choice choice",
            *["fixed"] * (not must_choose),
        ]
        for kind in (summands := rng.choice(kinds).split()):
            if kind == "fixed":
                part, facts = self.part()
                parts.append(part)
                options.append([[facts]])
                continue
            versions, facts = zip(
                *(self.part() for _ in range(rng.randint(1, 1 + must_choose + 1))), strict=True
            )
            most = 1 if len(summands) > 1 else rng.randint(2, 2 + must_choose)
            rule = {
                "at_least": min(rng.choice([0, 1, 1, 2]), most),
                "at_most": most,
                "mix": rng.random() < 0.7,
            }
            parts.append(choose(*versions, **rule))
            options.append([[facts[at] for at in own] for own in ways(len(versions), **rule)])
        rows = []
        for combination in itertools.product(*options):
            own = list(itertools.chain(*combination))
            pmfs = {load: total(each[2][load] for each in own) for load in self.loads}
            rows.append((sum(each[0] for each in own), sum(each[1] for each in own), pmfs))
        return ugf.parallel(*parts), rows


def front_of(designs):
    kept = []
    for cost, failure in sorted((cost, failure) for cost, _, failure in designs):
        if not kept or failure < kept[-1][1] * (1 - Fraction(1, 10**12)):
            kept.append((cost, failure))
    return kept


def assert_front(best, expected):
    assert best.optimal and METHOD in best.method
    found = [(row["cost"], row["failure"]) for row in best.front()]
    np.testing.assert_allclose(found, np.array(expected, dtype=float), rtol=1e-10)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("seed", [*range(30), 302])
def test_matches_exhaustive_search(seed, monkeypatch):
    monkeypatch.setattr(stage_search, "_BANDS", 3)
    if seed % 2:  # the paths that otherwise only large problems take
        monkeypatch.setattr(stage_candidates, "_FEW", 0)
        monkeypatch.setattr(stages, "_MANY", 0)
        monkeypatch.setattr(stage_search, "_BLOCK", 2)
        monkeypatch.setattr(stage_search, "_WIDTHS", (1, 1, 1))
    plant = Plant(seed)
    front = front_of(plant.designs)
    at = plant.rng.randrange(len(front))
    between = (front[at][1] + front[at - 1][1]) / 2 if at else Fraction(1)
    if between > 1e-13 and (not at or between > front[at][1] + 1e-15):
        assert_front(
            optimize(plant.system, demand=plant.demand, reliability=float(1 - between)), front[: at + 1]
        )
    assert_front(optimize(plant.system, demand=plant.demand, budget=float(front[at][0])), front[: at + 1])
    cost, weight, _ = plant.rng.choice(plant.designs)
    best = optimize(plant.system, demand=plant.demand, budget={"cost": float(cost), "weight": weight})
    assert_front(best, front_of(each for each in plant.designs if each[0] <= cost and each[1] <= weight))


@pytest.mark.parametrize("width", [1, 2, 3, 12])
def test_dominance_matches_every_pair(width):
    rng = np.random.default_rng(width)
    rows = (rng.integers(0, 6, (400, width)) + rng.integers(0, 3, (400, 1))).astype(float)
    beats = (rows[:, None] <= rows).all(axis=2)
    loses = (beats & (~beats.T | np.triu(beats, 1))).any(axis=0)
    assert sorted(undominated(rows)) == np.flatnonzero(~loses).tolist()


def relays(at_most=9):
    first, second = Component("a", unavailability=1e-3, cost=2), Component("b", unavailability=1e-2, cost=1)
    return ugf.series(choose(first, at_most=at_most), choose(second, at_most=at_most))


def test_keeps_the_digits_of_a_small_failure_probability():
    # 1e-12 + 1e-12 and 1e-12 + 1e-14 both miss the target. 1e-15 + 1e-14 costs 17, and 1e-15 + 1e-12 misses.
    best = optimize(relays(), reliability=0.999999999999)
    assert best.counts == {"a": 5, "b": 7} and best.failure == pytest.approx(1.1e-14, rel=1e-12, abs=0)
    assert optimize(relays(20), budget=42).counts == {"a": 12, "b": 18}


def test_keeps_the_digits_of_a_small_reliability():
    versions = Component("a", reliability=1e-20, cost=1), Component("b", reliability=3e-20, cost=2)
    assert optimize(choose(*versions, at_most=5), budget=5).counts == {"a": 1, "b": 2}


def test_a_target_out_of_reach_gives_the_most_reliable_design():
    found = solve_stages(problem_of(relays(2), reliability=0.99999))
    assert (found.design, found.optimal) == (((2,), (2,)), True)


def test_budgets_that_no_design_keeps_together():
    light = Component("light", reliability=0.9, cost={"cost": 5, "weight": 1})
    cheap = Component("cheap", reliability=0.9, cost={"cost": 1, "weight": 5})
    found = solve_stages(problem_of(choose(light, cheap), budget={"cost": 3, "weight": 3}))
    assert (found.design, found.optimal) == (None, True)


def best_of(failure, costs, budget, at_most):
    """The counts of least failure, for one version in each stage."""
    counts = itertools.product(range(1, at_most + 1), repeat=len(costs))
    return min((own for own in counts if np.dot(own, costs) <= budget), key=failure)


@pytest.mark.parametrize("budget", [9, 14, 19])
def test_a_continuous_load_shared_with_a_fixed_part(budget):
    wind = Variable("wind", dist.normal(mean=90, sd=8))

    def part(name, mean, **keys):
        return Component(name, stress=wind, strength=lambda s: dist.normal(mean=mean - s, sd=10), **keys)

    def failure(counts):
        def given(s):
            a, b, mast = stats.norm.cdf((2 * s - np.array([215, 235, 260])) / 10)
            return (1 - (1 - a ** counts[0]) * (1 - b ** counts[1]) * (1 - mast)) * stats.norm.pdf(s, 90, 8)

        return integrate.fixed_quad(np.vectorize(given), 30, 170, n=100)[0]

    first, second = choose(part("a", 215, cost=2), at_most=5), choose(part("b", 235, cost=3), at_most=5)
    best = optimize(ugf.series(first, second, part("mast", 260)), budget=budget)
    assert best.optimal and "quadrature" in best.method and METHOD in best.method
    assert tuple(best.counts.values()) == best_of(failure, (2, 3), budget, 5)


@pytest.mark.parametrize("kind", ["continuous", "observed"])
def test_a_demand_curve_at_a_time_with_a_fixed_subsystem(kind):
    observed = np.random.default_rng(1).normal(70, 25, 5000)
    curve = dist.normal(mean=70, sd=25) if kind == "continuous" else UGF.from_samples(observed)
    cdf = stats.norm(70, 25).cdf if kind == "continuous" else lambda x: np.mean(observed <= x)

    def failure(counts):
        sizes, chances = (30, 45, 80), (math.exp(-0.1), math.exp(-0.2), 0.95)
        supplies = [
            {size * up: math.comb(n, up) * p**up * (1 - p) ** (n - up) for up in range(n + 1)}.items()
            for size, p, n in zip(sizes, chances, (*counts, 2), strict=True)
        ]
        met = {supply: cdf(supply) for own in supplies for supply, _ in own}
        states = itertools.product(*supplies)
        return sum(math.prod(p for _, p in own) * (1 - met[min(x for x, _ in own)]) for own in states)

    plant = ugf.series(
        choose(Component("pump", performance=30, mttf=1000, cost=1.5), at_most=6),
        choose(Component("mill", performance=45, mttf=500, cost=2.25), at_most=6),
        ugf.parallel(*Component("pipe", performance=80, reliability=0.95).copies(2)),
    )
    best = optimize(plant, demand=curve, time=100, budget=16)
    assert best.optimal and METHOD in best.method
    assert tuple(best.counts.values()) == best_of(failure, (1.5, 2.25), 16, 6)


def test_other_structures_are_left_to_the_general_search():
    first, second = (choose(Component(name, reliability=0.9, cost=1), at_most=2) for name in "ab")
    valve = Component("valve", reliability=0.9)
    for system in (
        ugf.parallel(ugf.series(first, valve), second),
        ugf.series(first, ugf.parallel(first, second)),
    ):
        assert solve_stages(problem_of(system, budget=3)) is None


@pytest.mark.parametrize("goal", [{"reliability": 0.97}, {"budget": 60}])
def test_an_interrupt_keeps_the_best_so_far_and_a_true_bound(goal, monkeypatch):
    rng = np.random.default_rng(1)

    def version(name):
        size, chance = int(rng.integers(20, 100)), rng.uniform(0.85, 0.98)
        return Component(name, performance=size, reliability=chance, cost=size * chance**4 / 15)

    plant = ugf.series(*(choose(*(version(f"{i}.{j}") for j in range(4)), at_most=5) for i in range(6)))
    keys = {"demand": UGF({40: 0.5, 70: 0.3, 100: 0.2}), **goal}
    exact = optimize(plant, **keys)

    def interrupt(solver):
        if solver._search and solver._search.best:
            raise KeyboardInterrupt

    monkeypatch.setattr(stages, "_GRACE", math.inf)  # a busy machine may need longer for a first design
    cut_short = [optimize(plant, time_limit=0, **keys)]
    monkeypatch.setattr(stages._StageSolver, "_check", interrupt)
    cut_short.append(optimize(plant, **keys))
    for best in cut_short:
        assert exact.optimal and not best.optimal and METHOD in best.method
        if "budget" in goal:
            assert best.cost <= 60 and best.reliability <= exact.reliability <= best.bound < 1
        else:
            assert best.reliability >= 0.97 and 0.7 * exact.cost < best.bound <= exact.cost <= best.cost
