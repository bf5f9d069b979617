"""ugf beside the packages that answer the same questions. Needs the extra `peers`."""

import multiprocessing
import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import rivals
import workloads
from timing import Race

import ugf


def races():
    yield from _sums()
    yield from _votes()
    yield from _networks()
    yield from _lives()
    yield from _pairs()
    yield from _dependent_pairs()
    yield _fit()
    yield from _specimens()
    yield from _designs()
    yield from _commands()


def _sums():
    for count, aim in ((100, 30), (1000, 200)):
        parts, demand = workloads.multi_state_parts(count), 50 * count
        theirs = partial(rivals.repyability_stages, [parts], demand)
        ours = partial(workloads.sum_of, parts, demand)
        yield Race(f"Sum of {count:,} five-state parts", ours, "RePyability", theirs, aim)

    parts = workloads.multi_state_parts(200, states=4, largest=20)
    stages = [parts[start : start + 10] for start in range(0, 200, 10)]

    def in_series():
        sums = (ugf.parallel(*workloads.components(own, f"stage{at}.")) for at, own in enumerate(stages))
        return ugf.series(*sums).evaluate(60).reliability

    name = "20 stages in series, each of 10 four-state parts"
    yield Race(name, in_series, "RePyability", partial(rivals.repyability_stages, stages, 60), 10)
    yield Race(name, in_series, "OpenTURNS, series by hand", partial(rivals.openturns_stages, stages, 60), 8)


def _votes():
    chances = np.random.default_rng(1).uniform(0.85, 0.97, 1000).tolist()

    def system():
        return ugf.k_out_of_n(
            900, *(ugf.Component(f"part{at}", reliability=p) for at, p in enumerate(chances))
        )

    def birnbaum():
        found = system().importance()
        return [found[f"part{at}"].birnbaum for at in range(1000)]

    yield Race(
        "900 out of 1,000 unequal parts",
        lambda: system().evaluate().reliability,
        "OpenTURNS",
        partial(rivals.openturns_vote, 900, chances),
        40,
    )
    theirs = partial(rivals.repyability_birnbaum, 900, chances)
    yield Race("Every Birnbaum importance of those 1,000", birnbaum, "RePyability", theirs, 200)


def _networks():
    def connects(size):
        return workloads.grid(size, reliability=0.9).evaluate().reliability

    def leads(size, back):
        return workloads.directed_grid(size, back).evaluate().reliability

    def flow(size=4):
        return workloads.grid(size, performance=ugf.UGF(workloads.THREE_STATES)).performance().probabilities

    theirs = partial(rivals.repyability_grid, 10, 0.9)
    yield Race("10×10 grid, two-terminal", partial(connects, 10), "RePyability", theirs, 40)
    yield Race(
        "12×12 grid, two-terminal", partial(connects, 12), "none solves it", None, known=0.975661630270354
    )

    yield Race("14×14 grid, two-terminal", partial(connects, 14), "none solves it", None, None, None)
    for size, back, arcs in (
        (16, None, "forward arcs only"),
        (9, 0.9, "equal arcs both ways"),
        (8, 0.8, "unequal arcs both ways"),
    ):
        name = f"{size}×{size} directed grid, {arcs}"
        yield Race(name, partial(leads, size, back), "no peer timed", None, None, None)

    name = "4×4 three-state grid, flow distribution"
    theirs = partial(rivals.relibmss_flow, rivals.minimal_cuts(4), list(workloads.THREE_STATES.values()))
    yield Race(name, flow, "relibmss, one `Min` of the 348 cuts", partial(theirs, in_pairs=False), 50)
    yield Race(name, flow, "relibmss, `Min` in a tree of pairs", partial(theirs, in_pairs=True), 100)
    name = "6×6 three-state grid, flow distribution"
    yield Race(name, partial(flow, 6), "no peer timed", None, None, None)


def _lives():
    lives, times = workloads.weibull_lives(100), np.linspace(0, 1000, 1000)
    sizes = np.random.default_rng(1).integers(1, 11, 100).tolist()

    def stages():
        parts = workloads.aging_parts(lives)
        return ugf.series(*(ugf.parallel(*parts[start : start + 4]) for start in range(0, 100, 4)))

    def vote():
        return ugf.k_out_of_n(80, *workloads.aging_parts(lives))

    for label, ours, theirs in (
        ("25 stages of 4", stages, partial(rivals.repyability_lives, lives, 4)),
        ("80 out of 100", vote, partial(rivals.repyability_lives, lives, 100, k={"out": 80})),
    ):
        yield Race(
            f"Life: 1,000 times, {label} Weibull parts",
            lambda ours=ours: ours().evaluate(time=times).reliability,
            "RePyability",
            lambda theirs=theirs: theirs().sf(times),
            10,
        )
        yield Race(
            f"Life: MTTF, {label} Weibull parts",
            lambda ours=ours: ours().lifetime().mean(),
            "RePyability",
            lambda theirs=theirs: theirs().mean(),
            10,
        )

    def plant():
        return ugf.parallel(*workloads.aging_parts(lives, sizes))

    def meets(times):
        diagram = rivals.repyability_lives(lives, 100, capacity=dict(enumerate(sizes)))
        return diagram.capacity_distribution(times).meets(400)

    name = "100 Weibull parts of unequal sizes against a demand"
    yield Race(
        f"Life: 1,000 times, {name}",
        lambda: plant().evaluate(400, time=times).reliability,
        "RePyability",
        partial(meets, times),
        10,
    )
    yield Race(
        f"Life: MTTF, {name}",
        lambda: plant().lifetime(400).mean(),
        "RePyability's curve, by Simpson's rule",
        partial(rivals.simpson_mean, meets, 2000),
        10,
    )


def _pairs():
    stress, shape, scale, scales = {"shape": 3.0, "scale": 2.0}, 3.0, 3.0, np.linspace(2, 4, 1000)

    def failure(scale):
        strength = ugf.dist.gamma(shape=shape, scale=scale)
        return ugf.StressStrength(stress=ugf.dist.weibull(**stress), strength=strength).evaluate().failure

    name, one = "One Weibull–gamma pair", partial(failure, scale)
    yield Race(name, one, "reliability", partial(rivals.reliability_pair, stress, shape, scale), 300, 1e-6)
    yield Race(name, one, "OpenTURNS", partial(rivals.openturns_pairs, stress, shape, [scale]), 1)
    theirs = partial(rivals.openturns_pairs, stress, shape, scales.tolist())
    yield Race("1,000 Weibull–gamma pairs", partial(failure, scales), "OpenTURNS in a loop", theirs, 1)


def _dependent_pairs():
    thetas = np.linspace(0.1, 10, 1000)

    def ours():
        margins = {"stress": ugf.dist.exponential(rate=3), "strength": ugf.dist.exponential(rate=1)}
        return ugf.StressStrength(**margins, copula=ugf.copulas.Clayton(theta=thetas)).evaluate().failure

    for rival, theirs, aim in (
        ("OpenTURNS's conditional cdf with `quad`", rivals.openturns_claytons, 50),
        ("`quad` over frozen SciPy distributions", rivals.scipy_claytons, 100),
    ):
        # By default `quad` stops at an absolute error of 1.5e-8, and the least failure here is 0.0034.
        yield Race("1,000 Clayton thetas", ours, rival, partial(theirs, thetas.tolist()), aim, 5e-6)


def _fit():
    sample = workloads.paired_sample(200)

    def ours():
        found = workloads.joint_fit(*sample).parameters
        margins = [found[side][key] for side in ("stress", "strength") for key in ("scale", "shape")]
        return [found["copula"]["theta"], *margins]

    return Race("Joint fit of 200 pairs", ours, "surpyval", partial(rivals.surpyval_fit, *sample), 40, 1e-4)


def _specimens():
    def fitted(life, stress, run_out):
        return ugf.fit_distribution(life, stress=stress, censored=run_out, family="weibull", trend="power")

    def likelihood(*test):
        return fitted(*test).log_likelihood

    for size in 10, 300:
        test, name = workloads.life_test(size), f"Specimens: Weibull, power trend, {3 * size} lives"
        ours = partial(likelihood, *test)
        yield Race(name, ours, "reliability", partial(rivals.reliability_life_test, *test), 20, 1e-6)
        yield Race(name, ours, "surpyval", partial(rivals.surpyval_life_test, *test), 10, 1e-6)

    load = ugf.Variable("load", ugf.UGF({80: 0.2, 90: 0.6, 100: 0.2}))

    def bolts(strength):
        return ugf.k_out_of_n(3, *ugf.Component("bolt", stress=load, strength=strength).copies(4)).evaluate()

    def bound(*test):
        return fitted(*test).interval(bolts, side="lower", rng=1).low

    for label, size, limit in ("15 complete specimens", 5, np.inf), ("30 specimens with run-outs", 10, 135):
        stress = np.repeat([80.0, 90.0, 100.0], size)
        strength = 125 * (stress / 90) ** -0.75 * np.random.default_rng(1).weibull(14, len(stress))
        ours = partial(bound, np.minimum(strength, limit), stress, strength > limit)
        yield Race(f"Specimens: bound on 3 out of 4 bolts, {label}", ours, "none gives it", None, None, None)


def _designs():
    def proved(stages, **question):
        best = ugf.optimize(workloads.open_plant(stages), **question)
        assert best.optimal
        return best.reliability

    for count in 5, 10:
        stages = workloads.catalogue(count, seed=1)
        for label, goal in ("least cost", {"reliability": 0.99}), ("a budget", {"budget": 3 * count}):
            name = f"Design: {count} stages of 9 versions, mixed, four demands, {label}"
            ours = partial(proved, stages, demand=workloads.FOUR_DEMANDS, **goal)
            yield Race(name, ours, "none solves it", None, None, None)

    if not (path := os.environ.get("FYFFE_CSV")):
        if multiprocessing.parent_process() is None:
            print("Fyffe's problem is skipped. Set FYFFE_CSV to the path of its table.", file=sys.stderr)
        return
    stages = workloads.fyffe(path)
    for weight in range(159, 192):
        budget = {"cost": 130, "weight": weight}
        ours, theirs = (
            partial(proved, stages, budget=budget),
            partial(rivals.repyability_allocation, stages, budget, 8),
        )
        yield Race(f"Design: Fyffe's 14 stages, weight {weight}", ours, "RePyability", theirs, 20)


def _commands():
    # The warm-up must be free to write bytecode, which an installed package has and a checkout may lack.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    run = partial(subprocess.run, cwd=Path(__file__).parent.parent, env=environment, capture_output=True)

    def python(*arguments):
        return partial(run, [sys.executable, *arguments], check=True)

    name, ours = "`ugf run models/shaft.toml`, whole process", python("-m", "ugf", "run", "models/shaft.toml")
    for imports, aim in ("reliability", 2), ("numpy, scipy.special", 1 / 1.5):
        yield Race(name, ours, f"`import {imports}` alone", python("-c", f"import {imports}"), aim, None)
