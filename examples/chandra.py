"""Correlation and R for Rayleigh margins under an iterated FGM copula: Chandra et al. (2024), recomputed."""

import numpy as np

from ugf import Joint, StressStrength, copulas, dist

# Tables 1 and 2, by beta.
CORRELATIONS = {
    0.1: [-0.3042205, -0.1472403, -0.02165604, 0.04113607, 0.1667203, 0.3237006],
    0.5: [-0.2652605, -0.1082800, 0.01730404, 0.08009615, 0.2056804, 0.3626606],
    1: [-0.2165604, -0.05958008, 0.06600414, 0.1287963, 0.2543805, 0.4113607],
    0: [-0.3139605, -0.1569803, -0.03139605, 0.03139605, 0.1569803, 0.3139605],
}
# The "true" rows, by title, location and beta, then by the rates of the strength and of the stress.
RELIABILITIES = {
    ("Table 3", 0, 0.2): {
        (0.2, 0.6): [0.7146, 0.7318, 0.7489, 0.7575, 0.7746, 0.7918],
        (0.5, 1.1): [0.6578, 0.6723, 0.6869, 0.6942, 0.7087, 0.7233],
        (1.1, 2.8): [0.6851, 0.7011, 0.7171, 0.7251, 0.7412, 0.7572],
    },
    ("Table 4 (whose caption says beta = 0.5)", 0, 0.8): {
        (0.2, 0.6): [0.7242, 0.7414, 0.7585, 0.7671, 0.7842, 0.8014],
        (0.5, 1.1): [0.6669, 0.6815, 0.6960, 0.7033, 0.7178, 0.7324],
        (1.1, 2.8): [0.6946, 0.7107, 0.7267, 0.7347, 0.7507, 0.7668],
    },
    ("Table 5", 0.5, 0.8): {
        (0.2, 0.65): [0.7380, 0.7554, 0.7729, 0.7817, 0.7991, 0.8166],
        (0.3, 1.1): [0.7579, 0.7756, 0.7934, 0.8022, 0.8200, 0.8377],
        (0.6, 1.5): [0.6912, 0.7071, 0.7230, 0.7309, 0.7468, 0.7627],
    },
}


def show(label, values, digits):
    print(f"{label:28}", *(f"{value:{digits + 3}.{digits}f}" for value in values))


alphas = np.array([-1, -0.5, -0.1, 0.1, 0.5, 1])
print("Tables 1 and 2: Pearson's correlation")
show("alpha", alphas, 7)
for beta, printed in CORRELATIONS.items():
    pair = Joint(
        dist.rayleigh(rate=0.2), dist.rayleigh(rate=0.9), copulas.IteratedFGM(alpha=alphas, beta=beta)
    )
    show(f"beta = {beta:<12} computed", pair.pearson(), 7)
    show(f"{'':19} printed", printed, 7)

alphas = np.array([-0.9, -0.5, -0.1, 0.1, 0.5, 0.9])  # the paper's headings swap 0.1 and 0.5
for (title, location, beta), rows in RELIABILITIES.items():
    print(f"\n{title}: R with both locations at {location} and beta = {beta}")
    show("alpha", alphas, 4)
    for rates, printed in rows.items():
        strength, stress = (dist.rayleigh(rate=rate, location=location) for rate in rates)
        copula = copulas.IteratedFGM(alpha=alphas, beta=beta)
        found = StressStrength(stress=stress, strength=strength, copula=copula).evaluate()
        show(f"rates {rates!s:13} computed", found.reliability, 4)
        show(f"{'':19} printed", printed, 4)
