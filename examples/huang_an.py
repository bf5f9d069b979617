"""Build a stress/strength table: the example of Huang and An (2009), section IV, recomputed."""

import ugf
from ugf import UGF, ConditionalUGF, StressStrength, dist

stress = UGF({80: 0.2, 90: 0.6, 100: 0.2})


def strength(level):
    return dist.normal(mean=210 - level, sd=10)


table = ConditionalUGF(
    {level: ugf.discretize(strength(level), bins=6, sigmas=3, decimals=2) for level in stress.values}
)

print("Table II: the strength at each stress")
for level in table.levels:
    print(f"{level:6g}  {table.given(level)}")

print("\nTable III: every strength, with its probability at each stress")
print(" " * 6, *(f"{value:6g}" for value in table.values))
for level, row in zip(table.levels, table.coefficients.T, strict=True):
    print(f"{level:6g}", *(f"{probability:6g}" for probability in row))

print("\nEquation 25: the same, with vector coefficients")
print(table)

margin = ugf.unilateral(lambda s, c: c - s, stress, table)
print("\nEquation 26: the margin")
print(margin)
print(f"\nEquation 27: R = {margin.sf(0):.4f}")

part = StressStrength(stress=stress, strength=strength)
exact = part.evaluate().reliability
print(f"With the masses unrounded, R = {part.discretize(bins=6, sigmas=3).evaluate().reliability:.6f}")
print(f"With a continuous strength, R = {exact:.6f} (the paper prints 0.9682)")
print(f"So the error of the example is {100 * (margin.sf(0) / exact - 1):.3f} % (the paper prints 0.021 %)")
