"""How often nominal 95 % intervals hold the true R, in seeded samples of size 100. The aim is 93 to 97 %."""

import argparse

import ugf
from ugf import StressStrength, copulas, dist

MODELS = {
    "Weibull, Clayton": StressStrength(
        stress=dist.weibull(shape=2, scale=1),
        strength=dist.weibull(shape=3, scale=1.6),
        copula=copulas.Clayton(theta=2),
    ),
    "normal, independent": StressStrength(
        stress=dist.normal(mean=100, sd=10), strength=dist.normal(mean=160, sd=12)
    ),
    "Gumbel and lognormal, Frank": StressStrength(
        stress=dist.gumbel(mean=2e8, sd=3e7),
        strength=dist.lognormal(mean=3e8, sd=3e7),
        copula=copulas.Frank(theta=-4),
    ),
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--replications", type=int, default=1000)
parser.add_argument("--methods", nargs="+", default=["mle", "two_step"])
parser.add_argument("--interval", choices=["delta", "bootstrap"], default="delta")
parser.add_argument("--draws", type=int, default=1000, help="of each bootstrap")
parser.add_argument("--jobs", type=int, default=1)
options = parser.parse_args()

print("| Model | R | Method | Intervals | Coverage |\n|---|---|---|---|---|")
for seed, (name, model) in enumerate(MODELS.items()):
    for method in options.methods:
        (row,) = ugf.simulate(
            model,
            sizes=[100],
            replications=options.replications,
            method=method,
            interval=options.interval,
            draws=options.draws,
            rng=seed,
            n_jobs=options.jobs,
        )
        print(
            f"| {name} | {row['true']:.6f} | {method} | {row['intervals']} | {100 * row['coverage']:.1f} % |",
            flush=True,
        )
