"""How time and memory grow when a job gets ten times larger, and what a second worker gains."""

from functools import partial

import numpy as np
import workloads
from timing import allocated, duration, megabytes, print_heading, print_row, ratio, seconds

import ugf


def _weakening(stress):
    return ugf.dist.normal(mean=210 - stress, sd=10)


def _load(levels):
    return ugf.UGF.from_samples(np.linspace(80, 100, levels))


def _part_under_levels(levels):
    return lambda: ugf.StressStrength(stress=_load(levels), strength=_weakening).evaluate()


def _system_under_levels(levels):
    def job():
        bolt = ugf.Component("bolt", stress=ugf.Variable("load", _load(levels)), strength=_weakening)
        return ugf.k_out_of_n(18, *bolt.copies(20)).evaluate()

    return job


def _bins_of_strength(bins):
    return lambda: ugf.StressStrength(stress=_load(100), strength=_weakening).discretize(bins=bins).evaluate()


def _bins_of_both(bins):
    def job():
        stress, strength = ugf.dist.normal(mean=90, sd=8), ugf.dist.weibull(shape=12, scale=140)
        return ugf.StressStrength(stress=stress, strength=strength).bracket(bins=bins)

    return job


def _series(count):
    parts = workloads.multi_state_parts(count)
    return lambda: ugf.series(*workloads.components(parts)).evaluate(1)


def _sum(count):
    return partial(workloads.sum_of, workloads.multi_state_parts(count), 50 * count)


def _network(length):
    return lambda: workloads.grid(4, length, reliability=0.9).evaluate()


def _demand(rows):
    parts, hours = workloads.multi_state_parts(30), np.random.default_rng(1).uniform(500, 1500, rows)
    return lambda: ugf.parallel(*workloads.components(parts)).evaluate(ugf.UGF.from_samples(hours))


def _specimens(count):
    life, stress, run_out = workloads.life_test(count // 3)
    return partial(
        ugf.fit_distribution, life, stress=stress, censored=run_out, family="weibull", trend="power"
    )


def _aligned(bins):
    def job():
        part = ugf.StressStrength(stress=ugf.dist.normal(mean=80, sd=8), strength=_weakening)
        return part.discretize(bins=bins, method="aligned").evaluate()

    return job


def _overlapping_votes(count):
    """Each vote shares seven components with the next."""
    parts = ugf.Component("part", unavailability=0.01).copies(count)
    return ugf.series(*(ugf.k_out_of_n(6, *parts[at : at + 8]) for at in range(count - 7)))


def _shared(count):
    return lambda: _overlapping_votes(count).evaluate()


def _cut_sets(count):
    return lambda: _overlapping_votes(count).cut_sets().count


def _times(count):
    lives, times = workloads.weibull_lives(100), np.linspace(0, 1000, count)
    return lambda: ugf.k_out_of_n(80, *workloads.aging_parts(lives)).evaluate(time=times)


def _loads(count):
    def job():
        loads = ugf.repeated(ugf.dist.normal(mean=100, sd=10), times=count)
        return ugf.StressStrength(stress=loads, strength=ugf.dist.normal(mean=180, sd=12)).evaluate()

    return job


def _design(count):
    stages = workloads.catalogue(count, seed=1)
    return lambda: ugf.optimize(workloads.open_plant(stages), demand=workloads.FOUR_DEMANDS, reliability=0.99)


# What grows, the job at a size, the usual size, and how much more work ten times the size is.
_JOBS = (
    ("Stress levels of one part", _part_under_levels, 10_000, 10),
    ("Stress levels shared by 20 bolts", _system_under_levels, 1000, 10),
    ("Bins of a strength at 100 levels", _bins_of_strength, 1000, 10),
    ("Bins of both margins, for a bracket", _bins_of_both, 1000, 10),
    ("Components in series", _series, 1000, 10),
    ("Components in a sum, whose terms also grow", _sum, 100, 100),
    ("Network length, 4 nodes wide", _network, 100, 10),
    ("Rows of demand", _demand, 8760, 10),
    ("Specimens in a fit", _specimens, 900, 10),
    ("Aligned bins, at each of as many levels", _aligned, 16, 100),
    ("Shared components in overlapping votes", _shared, 100, 10),
    ("Shared components, for the count of cut sets", _cut_sets, 100, 10),
    ("Times in a curve of 100 parts", _times, 1000, 10),
    ("Repeated loads on one part", _loads, 10**8, 1),
    ("Stages of a design, which is a search", _design, 3, None),
)


def print_growth(word):
    if chosen := [row for row in _JOBS if word in row[0].lower()]:
        print_heading("What grows", "Size", "Time", "Grows", "Memory", "Grows", "The work grows")
    for name, job_at, size, work in chosen:
        jobs = job_at(size), job_at(10 * size)
        for job in jobs:
            job()
        cells = [name, f"{size:,} → {10 * size:,}"]
        for (small, large), written in ((seconds(*jobs), duration), (map(allocated, jobs), megabytes)):
            cells += [f"{written(small)} → {written(large)}", f"{large / small:.1f}×"]
        print_row(*cells, f"{work}×" if work else "not known")
    if word in "bootstrap":
        print()
        _print_bootstrap()


def _print_bootstrap():
    print_heading("Workload", "One worker", "Two workers", "Two are")
    fit = workloads.joint_fit(*workloads.paired_sample(200))
    jobs = [partial(fit.interval, "bootstrap", draws=1000, rng=1, n_jobs=count) for count in (1, 2)]
    np.testing.assert_allclose(*(tuple(job()) for job in jobs), rtol=1e-12)  # which starts the workers
    one, two = seconds(*jobs)
    print_row(
        "1,000-draw bootstrap of a joint fit of 200 pairs", duration(one), duration(two), ratio(one / two)
    )
