"""R against dependence: the examples of Zalzadeh (2024), recomputed.

The paper shows curves rather than tables, so its formulas and its stated trends stand beside the figures.
"""

import numpy as np

from ugf import StressStrength, copulas, dist

RATIOS = [2, 3, 0.5]  # the strength's rate over the stress's
EXAMPLES = [
    ("3.2", copulas.Clayton, [0.5, 2, 10], {2: "rises"}),
    ("3.3", copulas.Gumbel, [1.5, 2, 10], {0.5: "rises"}),
    ("3.4", copulas.GumbelBarnett, [0.1, 0.5, 1], {2: "falls", 3: "falls"}),
    ("3.5", copulas.FGM, [-1, 0.5, 1], {2: "falls", 0.5: "rises"}),
    ("3.6", copulas.Frank, [0.5, 2, 10], {2: "rises", 3: "rises", 0.5: "falls"}),
]


def reliability(ratio, copula=None):
    part = StressStrength(
        stress=dist.exponential(rate=1), strength=dist.exponential(rate=ratio), copula=copula
    )
    return part.evaluate().reliability


print("Example 3.1: independence")
for ratio in RATIOS:
    print(f"ratio {ratio:<4}{reliability(ratio):10.6f}   printed: 1 / (1 + ratio) = {1 / (1 + ratio):.6f}")

for number, family, thetas, stated in EXAMPLES:
    copula = family(theta=thetas)
    print(f"\nExample {number}: {family.__name__}")
    print(f"{'theta':10}", *(f"{theta:9g}" for theta in thetas))
    print(f"{'tau':10}", *(f"{tau:9.4f}" for tau in copula.kendall_tau()))
    for ratio in RATIOS:
        found = reliability(ratio, copula)
        trend = "rises" if found[-1] > found[0] else "falls"
        paper = f"; the paper says it {stated[ratio]}" if ratio in stated else ""
        print(f"ratio {ratio:<4}", *(f"{value:9.6f}" for value in found), f"  R {trend}{paper}")

thetas = np.array([-1, 0.5, 1])
print("\nExample 3.5 at ratio 2")
print(f"{'computed':23}", *(f"{value:9.6f}" for value in reliability(2, copulas.FGM(theta=thetas))))
print(f"{'printed: 1/3 - theta/30':23}", *(f"{value:9.6f}" for value in 1 / 3 - thetas / 30))
print("\nExamples 3.2, 3.4 and 3.6 disagree because the paper inverts the ratio: see docs/papers.md.")
