"""Compare discretisation methods, then bracket the true answer. Synthetic numbers."""

from ugf import UGF, StressStrength, dist

part = StressStrength(
    stress=UGF({40: 0.5, 55: 0.3, 70: 0.2}),
    strength=lambda stress: dist.weibull(shape=6, scale=130 - 0.5 * stress),
)
print(f"Without discretisation, the failure probability is {part.evaluate().failure:.8f}\n")

print("method    bins   failure     error  bracket width")
for row in part.discretization_errors(bins=[5, 20, 80], methods=["midpoint", "centroid", "quantile"]):
    print("{method:8} {bins:5} {failure:9.6f} {error:9.6f} {bracket_width:14.6f}".format(**row))

low, high = part.bracket(bins=1000).failure
print(f"\nWith 1,000 bins, it is certain to lie between {low:.8f} and {high:.8f}")
