"""What dependence is worth, and bounds where it is unknown: the figures of Barbiero (2017), recomputed."""

import warnings

from ugf import ModelWarning, StressStrength, copulas, dist

print("Section 3: the range of R for exponential margins, with rates 3 (stress) and 1 (strength)")
print(f"{'copula':34}{'least':>10}{'printed':>11}{'most':>12}{'printed':>11}")
for name, copula, printed in [
    ("Lai-Xie, a = 2, b = 1 (eq. 8)", copulas.LaiXie(theta=[-1, 3], a=2, b=1), (0.7348485, 0.7954545)),
    ("Huang-Kotz, p = 2 (eq. 11)", copulas.HuangKotz(theta=[-0.25, 0.5], p=2), (0.7243506, 0.8012987)),
    ("Ali-Mikhail-Haq (eq. 14)", copulas.AMH(theta=[-1, 1]), (0.717419, 0.8390486)),
]:
    part = StressStrength(stress=dist.exponential(rate=3), strength=dist.exponential(rate=1), copula=copula)
    least, most = part.evaluate().reliability
    print(f"{name:34}{least:10.7f}{printed[0]:11}{most:12.7f}{printed[1]:11}")

CASES = ["lower bound", "countermonotone", "independent", "comonotone", "upper bound"]
EXAMPLES = [
    (dist.normal(mean=6, sd=2), dist.normal(mean=7, sd=2), [0.1974, 0.5987, 0.6382, 1, 1]),
    (dist.normal(mean=6, sd=1), dist.normal(mean=7, sd=2), [0.3451, 0.6306, 0.6726, 0.8413, 0.9551]),
    (dist.cauchy(location=6, scale=2), dist.cauchy(location=7, scale=2), [0.1560, 0.5780, 0.5780, 1, 1]),
    (
        dist.cauchy(location=6, scale=1),
        dist.cauchy(location=7, scale=2),
        [0.25, 0.6024, 0.6024, 0.75, 0.9548],
    ),
]


def reliability(stress, strength, copula):
    # Comonotone Cauchy margins of Example 3 tie by rounding far out. The library warns that the failure,
    # about 1e-12, has no sure digit, which does not touch four decimals of R.
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        return StressStrength(stress=stress, strength=strength, copula=copula).evaluate().reliability


for number, (stress, strength, printed) in enumerate(EXAMPLES, start=1):
    low, high = StressStrength(stress=stress, strength=strength).dependence_bounds().reliability
    between = [
        reliability(stress, strength, copula)
        for copula in (copulas.Countermonotone(), copulas.Independence(), copulas.Comonotone())
    ]
    print(f"\nExample {number}: stress {stress}, strength {strength}")
    print(f"{'':10}", *(f"{case:>16}" for case in CASES))
    print(f"{'computed':10}", *(f"{value:16.4f}" for value in [low, *between, high]))
    print(f"{'printed':10}", *(f"{value:16.4f}" for value in printed))

print("\nEquations 19 and 20: the copulas that attain the bounds of Example 2")
stress, strength, _ = EXAMPLES[1]
for copula in StressStrength(stress=stress, strength=strength).bounding_copulas():
    print(f"R = {reliability(stress, strength, copula):.4f} under {copula}")
