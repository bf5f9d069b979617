"""R for modified Weibull margins under a Clayton copula: the figures of Kızılaslan (2026), recomputed.

The printed figures are those in the manual of the author's R package, SSReliabilityClaytonMWD.
"""

from ugf import StressStrength, copulas, dist

# (a, b, lam) of the strength and of the stress, theta, and R.
RESERVOIRS = {
    "maximum likelihood": ((0.98542, 2.66095, 2.11322), (0.02428, 0.45908, 6.33059), 0.50551, 0.50428),
    "least squares": ((0.07196, 1.72091, 5.71667), (0.01166, 0.00001, 7.06623), 1.09884, 0.49349),
    "weighted least squares": ((0.04261, 1.29079, 6.20629), (0.01154, 0.00001, 7.10656), 1.23631, 0.49824),
    "product of spacings": ((0.68997, 2.31111, 2.39000), (0.02043, 0.26258, 6.43699), 0.92547, 0.51110),
}


def reliability(strength, stress, theta):
    strength, stress = (dist.modified_weibull(a=a, b=b, lam=lam) for a, b, lam in (strength, stress))
    part = StressStrength(stress=stress, strength=strength, copula=copulas.Clayton(theta=theta))
    return part.evaluate().reliability


print("The true R for a strength (0.75, 1.5, 0.6) and a stress (1.2, 0.5, 0.9)")
thetas = [1, 2, 3, 4, 5]
for theta, found in zip(thetas, reliability((0.75, 1.5, 0.6), (1.2, 0.5, 0.9), thetas), strict=True):
    print(f"theta = {theta}  R = {found:.7f}" + ("  printed 0.8805338" if theta == 1 else ""))

print("\nTable 7: R at the published estimates for the Terkos (strength) and Omerli (stress) reservoirs")
print(f"{'estimator':24}{'computed':>9}{'printed':>9}")
for estimator, (*parameters, printed) in RESERVOIRS.items():
    print(f"{estimator:24}{reliability(*parameters):9.5f}{printed:9.5f}")
print("The estimates are printed to five decimals, which can move R by about 0.0001.")
