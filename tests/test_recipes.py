"""The numbers of the tutorial and the recipes, each against a calculation that does not use ugf.

The inputs are the files that the pages tell the reader to save.
test_manual.py checks that the pages show what ugf prints.
"""

import csv
import json
import math
import shlex
import shutil
from itertools import product
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy import integrate, optimize, stats
from scipy.special import ndtr, ndtri
from test_manual import ROOT, blocks


@pytest.fixture
def page(tmp_path, monkeypatch, command):
    """Save the files of a page, and return a function from a command line to its JSON."""

    def answer(line):
        status, output, errors = command(*shlex.split(line), "--json")
        assert status == 0, errors
        return json.loads(output)

    def save(name):
        shutil.copytree(ROOT / "models", tmp_path / "models")
        monkeypatch.chdir(tmp_path)
        for block in blocks(ROOT / "docs" / f"{name}.md"):
            if block.file:
                Path(block.file).write_text(block.text, encoding="utf-8")
        return answer

    return save


def close(expected, rel=1e-7):
    return pytest.approx(expected, rel=rel, abs=0)


def rows_of(name):
    lines = Path(name).read_text(encoding="utf-8").splitlines()
    return list(csv.reader(line for line in lines if not line.startswith("#")))[1:]


def area(function, low, high):
    return integrate.quad(function, low, high, epsabs=0, epsrel=1e-10, limit=200)[0]


def most_likely(log_likelihood, start):
    options = {"xatol": 1e-8, "fatol": 1e-12, "maxfev": 5000}
    return optimize.minimize(lambda x: -log_likelihood(*x), start, method="Nelder-Mead", options=options).x


def gumbel_of(mean, sd):
    scale = sd * math.sqrt(6) / math.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


def log_moments(mean, sd):
    """The mean and the standard deviation of the logarithm of a lognormal."""
    variance = math.log1p((sd / mean) ** 2)
    return math.log(mean) - variance / 2, math.sqrt(variance)


def states(chances):
    """Each way for independent parts to work or not, with its probability."""
    for works in product([True, False], repeat=len(chances)):
        yield works, math.prod(p if up else 1 - p for p, up in zip(chances, works, strict=True))


def test_the_index_lists_every_recipe():
    folder = ROOT / "docs" / "recipes"
    index = (folder / "index.md").read_text(encoding="utf-8")
    for path in set(folder.glob("*.md")) - {folder / "index.md"}:
        title = path.read_text(encoding="utf-8").splitlines()[0].removeprefix("# ")
        assert f"[{title}]({path.name})" in index


@pytest.mark.slow
def test_the_tutorial(page):
    ugf = page("tutorial")
    rows = rows_of("models/bolt_specimens.csv")
    held, broke = np.array([row[:2] for row in rows], dtype=float).T
    is_run_out = np.array([row[2] == "run-out" for row in rows])

    def log_likelihood(middle, slope, sd):
        z = (broke - middle - slope * (held - 90)) / sd
        return np.where(is_run_out, np.log(ndtr(-z)), -(z**2) / 2 - np.log(sd)).sum()

    middle, slope, sd = most_likely(log_likelihood, [120, -1, 7])
    loads, chances = np.array([80, 90, 100]), np.array([0.2, 0.6, 0.2])
    breaks = ndtr((loads - middle - slope * (loads - 90)) / sd)
    bolt = ugf("run bolt.toml")
    assert bolt["failure"] == close(0.2 * ndtr(-1))  # the two lowest bins at 100 MPa
    assert bolt["continuous"]["failure"] == close(chances @ breaks, 1e-5)
    assert stats.binom.sf(1, 4, chances @ breaks) == close(0.003, 0.1)  # with four separate loads

    # The one run-out aside, the pivots of a normal regression are a chi-square and two normals.
    rng = np.random.default_rng(1)
    sds = sd * np.sqrt(30 / rng.chisquare(28, (200_000, 1)))
    first, second = rng.standard_normal((2, 200_000, 1))
    means = middle + sds * first / np.sqrt(30) + (slope + sds * second / np.sqrt(2000)) * (loads - 90)
    for count in 4, 5, 6:
        flange = ugf(f"run flange.toml --set components.bolt.count={count}")
        assert flange["failure"] == close(chances @ stats.binom.sf(count - 3, count, breaks), 1e-5)
        drawn = stats.binom.sf(count - 3, count, ndtr((loads - means) / sds)) @ chances
        assert flange["confidence"]["failure"][1] == close(np.quantile(drawn, 0.975), 0.1)
        assert (flange["confidence"]["reliability"][0] > 0.95) == (count > 4)
    five = ugf("run flange.toml --set components.bolt.count=5 --set components.bolt.strength.spread=trend")
    assert five["confidence"]["reliability"][0] < 0.95


def test_run_outs(page):
    ugf, lives = page("recipes/run-outs"), np.array([410, 620, 750, 880, 960]) / 1000

    def weibull(run_outs):
        """The likelihood equations of a censored Weibull sample, in hours."""
        every = np.append(lives, [1.0] * run_outs)
        shape = optimize.brentq(
            lambda k: every**k @ np.log(every) / np.sum(every**k) - 1 / k - np.log(lives).mean(), 1, 20
        )
        return stats.weibull_min(shape, scale=1000 * (np.sum(every**shape) / 5) ** (1 / shape))

    fit = "fit bearings.csv --strength Hours --counts Count --family weibull"
    (found,) = ugf(f"{fit} --censored Outcome")["levels"]
    assert [found["quantile"], found["median"]] == close(weibull(7).ppf([0.1, 0.5]), 1e-5)
    assert round(weibull(0).median()) == 735
    assert found["basis"] < 250 < 500 < ugf(fit)["levels"][0]["basis"]


def test_a_strength_that_depends_on_the_stress(page):
    ugf = page("recipes/strength-depends-on-stress")
    # The margin is 200 - 1.4 stress, plus the scatter of the strength.
    assert ugf("run bracket.toml")["failure"] == close(ndtr(-60 / math.hypot(1.4 * 12, 10)))
    assert ugf("run bracket.toml --set strength.mean=160")["failure"] == close(ndtr(-60 / math.hypot(12, 10)))


def test_correlation(page):
    ugf = page("recipes/correlation")
    found = ugf("run anchor.toml")
    assert found["failure"] == close(ndtr(-150 / math.sqrt(30**2 + 40**2 + 30 * 40)))
    assert ugf("run anchor.toml --set copula=none")["failure"] == close(ndtr(-3))
    forces = np.linspace(300, 450, 150_001)
    worst = np.min(ndtr((300 - forces) / 30) + ndtr((forces - 450) / 40))
    assert found["dependence_bounds"]["failure"][1] == close(worst)

    def failing(z):
        """Clayton's conditional distribution at θ = 1, which is τ = 1/3, with the load's rank reversed."""
        u, v = ndtr(-z), ndtr((300 + 30 * z - 450) / 40)
        return stats.norm.pdf(z) * (v / (u + v - u * v)) ** 2

    clayton = ugf("""run anchor.toml --set "copula={family='clayton', theta=1, rotation=90}" """)
    assert clayton["failure"] == close(area(failing, -8, 8))
    assert clayton["failure"] == close(0.012402, 1e-3)


@pytest.mark.slow
def test_how_many_bins(page):
    ugf, truth = page("recipes/how-many-bins"), ndtr(-60 / math.hypot(10, 15))

    def failure_of_table(method, bins):
        table = ugf(f"table part.toml --set discretize.method={method} --set discretize.bins={bins}")
        stress, strength = table["stress"], table["strength"]
        rows = zip(stress["values"], strength["values"], strength["probabilities"], strict=True)
        return np.dot(stress["probabilities"], [np.dot(np.less_equal(row, at), p) for at, row, p in rows])

    assert failure_of_table("aligned", 4) == close(truth, 0.01)
    assert failure_of_table("midpoint", 683) == close(truth, 0.01)
    assert failure_of_table("midpoint", 6) / truth == close(0.89, 0.01)
    assert failure_of_table("midpoint", 20) / truth == close(0.905, 0.01)


def test_a_shared_load(page):
    ugf, wind, (mu, sigma) = page("recipes/shared-load"), gumbel_of(50, 10), log_moments(120, 12)
    forces = np.linspace(1, 400, 4000)
    weights = wind.pdf(forces) * (forces[1] - forces[0])
    stay, mast = ndtr((np.log(forces) - mu) / sigma), ndtr((2 * forces - 300) / 25)

    def falls(stay, mast):
        return mast + (1 - mast) * (3 * stay**2 - 2 * stay**3)

    assert ugf("run mast.toml")["failure"] == close(weights @ falls(stay, mast))
    assert falls(weights @ stay, weights @ mast) == close(5.6e-6, 0.01)


def test_a_fault_tree(page):
    found = page("recipes/fault-tree")("run tree.toml --cut-sets 5")
    top = sum(
        chance
        for (grid, diesel, a, b), chance in states([0.99, 0.95, 0.98, 0.98])
        if not ((grid or diesel) and (a or b))
    )
    assert found["failure"] == close(top)
    assert [row["probability"] for row in found["cut_sets"]["most_probable"]] == close([0.01 * 0.05, 0.02**2])
    one_train = 1 - 0.98 * (1 - 0.01 * 0.05)
    assert one_train**2 == close(0.00042, 0.01)  # with a supply for each train


def test_a_network(page):
    ugf, pipes, flows = page("recipes/network"), rows_of("pipes.csv"), []
    for works, chance in states([float(pipe[3]) for pipe in pipes]):
        graph = nx.Graph()
        for (start, end, capacity, _), up in zip(pipes, works, strict=True):
            graph.add_edge(start, end, capacity=int(capacity) * up)
        flows.append((nx.maximum_flow_value(graph, "works", "town"), chance))
    for demand in 20, 30:
        found = ugf(f"run mains.toml --set system.demand={demand}")
        assert found["failure"] == close(sum(chance for flow, chance in flows if flow < demand))
        assert found["expected_shortfall"] == close(sum(max(demand - flow, 0) * p for flow, p in flows))


def test_which_component(page):
    found = page("recipes/which-component")("run station.toml --importance")["importance"]

    def failure(pump=0.9, valve=0.998, controller=0.9999):
        return 1 - (1 - 0.1 * (1 - pump)) * valve * controller

    for name in "pump[1]", "valve", "controller":
        now, worst, best = failure(), *(failure(**{name.removesuffix("[1]"): state}) for state in (0, 1))
        expected = {"birnbaum": worst - best, "improvement": now - best, "criticality": 1 - best / now}
        assert found[name] == close(expected | {"raw": worst / now, "rrw": now / best})


def test_a_supply_that_falls_short(page):
    found = page("recipes/supply-shortfall")("run supply.toml")
    demand = np.array([row[1] for row in rows_of("models/island_demand.csv")], dtype=float)
    outputs, rates = np.array([6] * 5 + [15]), np.array([1 / 950] * 5 + [1 / 1200])
    hours = energy = outages = 0
    for works, chance in states([0.95] * 5 + [0.96]):
        supply = outputs @ works
        is_short = supply < demand
        hours += chance * is_short.sum()
        energy += chance * np.maximum(demand - supply, 0).sum()
        by_failure = (rates * works) @ (supply - outputs[:, None] < demand) @ ~is_short
        outages += chance * (by_failure + np.sum(is_short[1:] & ~is_short[:-1]))
    assert [found[key] for key in ("loss_of_load", "unserved", "loss_of_load_events")] == close(
        [hours, energy, outages]
    )
    assert found["mean_down_time"] == close(hours / outages)


def test_fifty_years(page):
    found = page("recipes/fifty-years")("run leg.toml")
    storm, (mu, sigma), scores = gumbel_of(100, 8), log_moments(240, 15), np.linspace(-12, 8, 801)
    strengths, weights = np.exp(mu + sigma * scores), stats.norm.pdf(scores) * (scores[1] - scores[0])

    def failure(years):
        """A leg of known strength meets the storms that break it as a Poisson process."""
        times = np.linspace(0, years, 401)
        expected = 12 * integrate.simpson(storm.sf(np.outer(strengths, 1 - 0.003 * times)), x=times)
        return weights @ -np.expm1(-expected)

    assert [row["failure"] for row in found["over_time"]] == close([*map(failure, (10, 25, 50))])
    assert failure(41.5) < 1e-5 < failure(41.6)
    one_storm = weights @ storm.sf(strengths)
    assert [one_storm, failure(50) / one_storm, failure(50) / (600 * one_storm)] == close(
        [1.3e-9, 19_000, 32], 0.04
    )


def test_mean_life(page):
    ugf = page("recipes/mean-life")

    def pump(time):
        return math.exp(-((time / 1e4) ** 2))

    def survival(time):
        spare = area(lambda switch: 2e-8 * switch * pump(switch) * pump(time - switch), 0, time)
        return (pump(time) + 0.95 * spare) * math.exp(-time / 1e5)

    found = ugf("run unit.toml")
    assert [found["reliability"], found["mttf"]] == close([survival(8760), area(survival, 0, 1e5)])
    assert survival(found["mttf"]) == close(0.5, 0.05)
    assert survival(ugf("solve unit.toml time --reliability 0.9")["value"]) == close(0.9)
    both_run = area(lambda time: (2 * pump(time) - pump(time) ** 2) * math.exp(-time / 1e5), 0, 1e5)
    assert round(both_run) == 10_743


@pytest.mark.slow
def test_how_strong(page):
    ugf = page("recipes/how-strong")

    def index(diameter=20, mean=350, sd=25):
        """The logarithms of the stress and the strength are normal."""
        stress = log_moments(*np.array([70_000, 10_000]) / (math.pi * diameter**2 / 4))
        strength = log_moments(mean, sd)
        return (strength[0] - stress[0]) / math.hypot(stress[1], strength[1])

    target = ndtri(0.9999)
    diameter = ugf("solve rod.toml variables.diameter --reliability 0.9999 --between 10 40")["value"]
    mean = ugf("solve rod.toml strength.mean --reliability 0.9999")["value"]
    assert [index(diameter=diameter), index(mean=mean)] == close([target, target])
    assert index(mean=399, sd=399 / 14) < target < index(mean=400, sd=400 / 14)
    swept = ugf("sweep rod.toml variables.diameter 20 24 --points 3")["rows"]
    assert [row["failure"] for row in swept] == close([ndtr(-index(size)) for size in (20, 22, 24)])


def test_how_many_pumps(page):
    ugf, designs = page("recipes/how-many-pumps"), []
    for small in range(7):
        for large in range(7 - small):
            outputs = [50] * small + [100] * large
            ways = states([0.9] * small + [0.95] * large)
            reliability = sum(chance for works, chance in ways if np.dot(outputs, works) >= 150)
            designs.append((7 * small + 15 * large, reliability))
    cheapest, best = ugf("optimize pumps.toml --reliability 0.99"), ugf("optimize pumps.toml --budget 30")
    assert (cheapest["cost"], cheapest["reliability"]) == close(min(d for d in designs if d[1] >= 0.99))
    assert best["reliability"] == close(max(reliability for cost, reliability in designs if cost <= 30))
    assert min(cost for cost, reliability in designs if 0.995 * reliability >= 0.99) == 6 * 7
