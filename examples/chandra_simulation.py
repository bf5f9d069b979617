"""Table 3 of Chandra et al. (2024), rerun: two-phase estimates of R under an iterated FGM copula."""

import argparse

import ugf
from ugf import copulas, dist

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--replications", type=int, default=10, help="samples for each cell; try 1000")
parser.add_argument("--sizes", type=int, nargs="+", default=[20, 50, 100])
parser.add_argument("--jobs", type=int, default=1)
options = parser.parse_args()

ALPHAS = (-0.9, -0.5, -0.1, 0.1, 0.5, 0.9)  # the paper's headings swap 0.1 and 0.5
RATES = ((0.2, 0.6), (0.5, 1.1), (1.1, 2.8))  # of the strength and of the stress

print(f"beta = 0.2, {options.replications} replications")
print(f"{'alpha':>23}", *(f"{alpha:7}" for alpha in ALPHAS))
for rates in RATES:
    strength, stress = (dist.rayleigh(rate=rate) for rate in rates)
    studies = [
        ugf.simulate(
            ugf.StressStrength(
                stress=stress, strength=strength, copula=copulas.IteratedFGM(alpha=alpha, beta=0.2)
            ),
            sizes=options.sizes,
            replications=options.replications,
            method="moments",
            interval=None,
            rng=seed,
            n_jobs=options.jobs,
        )
        for seed, alpha in enumerate(ALPHAS)
    ]
    print(f"\nrates {rates!s:12} true", *(f"{study[0]['true']:7.4f}" for study in studies))
    for rows in zip(*studies, strict=True):
        print(f"  n = {rows[0]['size']:<12} mean", *(f"{row['mean']:7.4f}" for row in rows))
        print(f"{'MSE':>23}", *(f"{row['mse']:7.4f}" for row in rows))
