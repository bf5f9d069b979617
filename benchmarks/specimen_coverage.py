"""How often the 95 % bounds from specimens hold, in seeded synthetic tests. The aim is 93.5 to 97 %."""

import argparse
import itertools

import numpy as np
from scipy import optimize, stats
from timing import print_heading, print_row

import ugf
from ugf import dist
from ugf.estimation.specimens import bounds, pivots

LEVELS, SHARES = np.array([80.0, 90.0, 100.0]), np.array([0.2, 0.6, 0.2])
TRUTHS = {
    "normal": ("linear", lambda s: dist.normal(mean=210 - s, sd=10)),
    "lognormal": ("power", lambda s: dist.lognormal(mu=np.log(120) - 0.75 * np.log(s / 90), sigma=0.08)),
    "weibull": ("power", lambda s: dist.weibull(shape=14, scale=125 * (s / 90) ** -0.75)),
}


def quantities(candidate):
    """The 10 % quantile at the end levels, and the reliability of a part and of 3 out of 4 under one load."""
    members = candidate(LEVELS[:, None])
    quantiles, failing = members.ppf(0.1), members.cdf(LEVELS[:, None])
    system = stats.binom.cdf(1, 4, failing)
    return np.array([quantiles[0], quantiles[-1], SHARES @ (1 - failing), SHARES @ system])


def coverage(family, size, run_outs, samples, draws, rng):
    """Return the share of the bounds that hold, and the number of samples that were refused."""
    trend, truth = TRUTHS[family]
    stress, true = LEVELS.repeat(size), quantities(truth)[:, 0]
    # The rig stops at one limit, so most run-outs are at the lowest stress.
    limit = optimize.brentq(lambda x: truth(LEVELS).sf(x).mean() - run_outs, 50, 300) if run_outs else np.inf
    held, refits = [], None
    for values in truth(stress).sample(samples, rng):
        try:
            fit = ugf.fit_distribution(
                np.minimum(values, limit), stress=stress, censored=values > limit, family=family, trend=trend
            )
            if not run_outs and pivots.is_refitted(fit._estimate):
                # The refits depend on the test plan alone, so all the samples can share them.
                refits = pivots.standard_refits(fit._estimate, 20_000, rng) if refits is None else refits
                drawn = fit._candidate(pivots.solved_pivots(fit._estimate, rng.choice(refits, draws)))
            else:
                drawn = fit._draws(draws, rng)
        except ugf.ModelError:
            continue
        lower = bounds.draw_quantiles(quantities(drawn).T, 0.05)
        if family != "weibull" and not run_outs:
            lower[:2] = fit.basis(stress=LEVELS[[0, -1]])
        held.append(lower <= true)
    return np.mean(held, axis=0), samples - len(held)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=2000)
    parser.add_argument("--draws", type=int, default=1000, help="of each bound")
    options = parser.parse_args()
    print_heading(
        "Family", "At each level", "Run-outs", "B-basis at 80", "B-basis at 100", "Part", "System", "Refused"
    )
    for seed, (size, run_outs, family) in enumerate(itertools.product((5, 30), (0.2, 0), TRUTHS)):
        rng = np.random.default_rng(seed)
        shares, refused = coverage(family, size, run_outs, options.samples, options.draws, rng)
        cells = (f"{100 * share:.1f} %" + ("" if 0.935 <= share <= 0.97 else ", missed") for share in shares)
        print_row(family, str(size), f"{100 * run_outs:.0f} %", *cells, str(refused))
