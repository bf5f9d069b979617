"""The library against the equations and tables of the five papers, as docs/papers.md maps them."""

import re
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad
from scipy.stats import multivariate_normal, norm

import ugf
from ugf import UGF, ConditionalUGF, Joint, StressStrength, copulas, dist

MODELS = Path(__file__).resolve().parent.parent / "models"
U, V = 0.3, 0.8  # the ranks at which each copula is compared with its formula


def reliability(stress, strength, copula=None):
    return StressStrength(stress=stress, strength=strength, copula=copula).evaluate().reliability


def test_huang_an_example():
    # Huang and An (2009), Table III and eqs. 21, 26 and 27.
    stress = UGF({80: 0.2, 90: 0.6, 100: 0.2})
    strengths = {s: dist.normal(mean=210 - s, sd=10) for s in stress.values}
    table = ConditionalUGF({s: ugf.discretize(strengths[s], bins=6, sigmas=3, decimals=2) for s in strengths})
    masses = [0.02, 0.14, 0.34, 0.34, 0.14, 0.02]
    assert table.values == approx(range(85, 156, 10))
    rows = table.coefficients.T
    assert rows == approx(np.array([[0, 0, *masses], [0, *masses, 0], [*masses, 0, 0]]))
    half = [0.004, 0.028, 0.08, 0.152, 0.236]
    part = StressStrength(stress=stress, strength=table)
    for margin in (ugf.unilateral(lambda s, c: c - s, stress, table), part.margin()):
        assert margin.values == approx(range(-15, 76, 10))
        assert margin.probabilities == approx(half + half[::-1])
    assert (margin.sf(0), part.evaluate().reliability) == approx((0.968, 0.968))


@pytest.mark.parametrize(
    ("copula", "printed"),
    [  # Barbiero (2017), eqs. 3, 4, 7, 8, 11 and 14
        (copulas.Gaussian(rho=0.5), multivariate_normal(cov=[[1, 0.5], [0.5, 1]]).cdf(norm.ppf([U, V]))),
        (copulas.Countermonotone(), U + V - 1),
        (copulas.Comonotone(), U),
        (copulas.FGM(theta=0.5), U * V * (1 + 0.5 * (1 - U) * (1 - V))),
        (copulas.LaiXie(theta=0.5, a=2, b=3), U * V + 0.5 * (U * V) ** 3 * ((1 - U) * (1 - V)) ** 2),
        (copulas.HuangKotz(theta=0.5, p=2), U * V + 0.5 * U * V * (1 - U**2) * (1 - V**2)),
        (copulas.AMH(theta=0.5), U * V / (1 - 0.5 * (1 - U) * (1 - V))),
        # Zalzadeh (2024), eqs. 2.6, 2.7, 2.8 corrected, 2.9 and 2.11
        (copulas.Independence(), U * V),
        (copulas.Clayton(theta=2), (U**-2 + V**-2 - 1) ** -0.5),
        (copulas.Gumbel(theta=2), np.exp(-np.hypot(np.log(U), np.log(V)))),
        (copulas.Frank(theta=2), -np.log1p(np.expm1(-2 * U) * np.expm1(-2 * V) / np.expm1(-2)) / 2),
        (copulas.GumbelBarnett(theta=0.5), U * V * np.exp(-0.5 * np.log(U) * np.log(V))),
    ],
)
def test_copula_formulas(copula, printed):
    assert copula.cdf(U, V) == approx(printed)


@pytest.mark.parametrize(
    ("copula", "printed"),
    [  # Barbiero (2017), eqs. 9, 12 and 15
        (copulas.LaiXie(theta=0.5, a=2, b=1), V + 0.5 * V * (1 - V) ** 2 * (1 + 3 * U**2 - 4 * U)),
        (copulas.HuangKotz(theta=0.5, p=2), V + 0.5 * V * (1 - V**2) * (1 - 3 * U**2)),
        (copulas.AMH(theta=0.5), V * (0.5 + 0.5 * V) / (1 - 0.5 * (1 - U) * (1 - V)) ** 2),
        # Zalzadeh (2024), eq. 3.5, and the conditionals behind eqs. 3.6 and 3.7, corrected
        (copulas.Clayton(theta=2), U**-3 * (U**-2 + V**-2 - 1) ** -1.5),
        (copulas.Gumbel(theta=2), -np.log(U) / U / (r := np.hypot(np.log(U), np.log(V))) * np.exp(-r)),
        (copulas.GumbelBarnett(theta=0.5), V * (1 - np.log(V) / 2) * np.exp(-np.log(U) * np.log(V) / 2)),
    ],
)
def test_conditional_formulas(copula, printed):
    assert copula.conditional(V, given=U) == approx(printed)


@pytest.mark.parametrize("a", [1 / 3, 1, 2.5])
def test_barbiero_exponential_formulas(a):
    # Barbiero (2017), eqs. 10, 13 and 16, where a is the strength's rate over the stress's.
    theta, margins = 0.4, (dist.exponential(rate=1), dist.exponential(rate=a))
    tenth = a * (a - 1) / ((a + 1) * (2 * a + 3) * (3 * a + 2))
    thirteenth = (
        tenth * np.polyval([30, 251, 470, 251, 30], a) / np.prod([a + 2, a + 3, 2 * a + 1, 3 * a + 1])
    )
    sixteenth = quad(lambda w: (1 - w**a) * (1 - theta * w**a) / (1 - theta * w ** (a + 1)) ** 2, 0, 1)[0]
    assert reliability(*margins, copulas.LaiXie(theta=theta, a=2, b=1)) == approx(1 / (a + 1) - theta * tenth)
    assert reliability(*margins, copulas.HuangKotz(theta=theta, p=2)) == approx(
        1 / (a + 1) - theta * thirteenth
    )
    assert reliability(*margins, copulas.AMH(theta=theta)) == approx(1 - sixteenth)


@pytest.mark.parametrize("eta", [-1.5, 1.5])
def test_barbiero_bounds(eta):
    # Barbiero (2017), where eta is the strength's centre less the stress's.
    def bounds(stress, strength):
        return StressStrength(stress=stress, strength=strength).dependence_bounds().reliability

    def normal(x, y):
        return bounds(dist.normal(mean=0, sd=x), dist.normal(mean=eta, sd=y))

    def cauchy(x, y):
        return bounds(dist.cauchy(location=0, scale=x), dist.cauchy(location=eta, scale=y))

    twice = 2 * norm.cdf(eta / 4)  # eqs. 21 and 22
    assert normal(2, 2) == approx((max(twice - 1, 0), min(twice, 1)))
    twice = 2 / np.pi * np.arctan(eta / 4)  # eqs. 30 and 31
    assert cauchy(2, 2) == approx((max(twice, 0), min(1 + twice, 1)))
    x, y = 1, 2
    phi = np.sqrt(eta**2 + 2 * (y**2 - x**2) * np.log(y / x)) * np.array([1, -1])  # eqs. 23 and 24, corrected
    sums = norm.cdf((y * phi - x * eta) / (y**2 - x**2)) + norm.cdf((y * eta - x * phi) / (y**2 - x**2))
    assert normal(x, y) == approx(sums - [1, 0])
    phi = np.sqrt((eta**2 + (y - x) ** 2) / (x * y)) * np.array([1, -1])  # eqs. 32 and 33
    sums = np.arctan((y * phi - eta) / (y - x)) + np.arctan((eta - x * phi) / (y - x))
    assert cauchy(x, y) == approx(sums / np.pi + [0, 1])


def test_barbiero_bounding_copulas():
    # Barbiero (2017), eqs. 19 and 20, for the margins of Example 2.
    part = StressStrength(stress=dist.normal(mean=6, sd=1), strength=dist.normal(mean=7, sd=2))
    (low, high), (least, most) = part.dependence_bounds().reliability, part.bounding_copulas()
    u, v = np.meshgrid(*[np.linspace(0.01, 0.99, 15)] * 2)
    elsewhere = np.maximum(0, u + v - 1)
    assert least.cdf(u, v) == approx(np.where((u >= low) & (v <= 1 - low), np.minimum(u - low, v), elsewhere))
    inside = (u <= high) & (v >= 1 - high)
    assert most.cdf(u, v) == approx(np.where(inside, np.minimum(u, v - 1 + high), elsewhere))


@pytest.mark.parametrize(
    ("copula", "printed", "within"),
    [  # Barbiero (2017), after eqs. 10, 13 and 17, at a rate ratio of 1/3
        (copulas.LaiXie(theta=[-1, 3], a=2, b=1), [0.7348485, 0.7954545], 5e-8),
        (copulas.HuangKotz(theta=[-0.25, 0.5], p=2), [0.7243506, 0.8012987], 5e-8),
        (copulas.AMH(theta=[-1, 1]), [0.717419, 0.8390486], 5e-7),  # the first has six decimals
    ],
)
def test_barbiero_ranges(copula, printed, within):
    found = reliability(dist.exponential(rate=3), dist.exponential(rate=1), copula)
    assert found == approx(printed, abs=within)


@pytest.mark.parametrize(
    ("stress", "strength", "bounds", "printed"),
    [  # Barbiero (2017), Examples 1 to 4: the bounds, then countermonotone, independent and comonotone
        (dist.normal(mean=6, sd=2), dist.normal(mean=7, sd=2), (0.1974, 1), [0.5987, 0.6382, 1]),
        (dist.normal(mean=6, sd=1), dist.normal(mean=7, sd=2), (0.3451, 0.9551), [0.6306, 0.6726, 0.8413]),
        pytest.param(
            dist.cauchy(location=6, scale=2),
            dist.cauchy(location=7, scale=2),
            (0.156, 1),
            [0.578, 0.578, 1],
            # Comonotone, these margins tie by rounding far out, so a failure of 0 comes out near 1e-12.
            marks=pytest.mark.filterwarnings("ignore:the integral over the stress is uncertain"),
        ),
        (
            dist.cauchy(location=6, scale=1),
            dist.cauchy(location=7, scale=2),
            (0.25, 0.9548),
            [0.6024, 0.6024, 0.75],
        ),
    ],
)
def test_barbiero_examples(stress, strength, bounds, printed):
    part = StressStrength(stress=stress, strength=strength)
    assert part.dependence_bounds().reliability == approx(bounds, abs=5e-5)
    attained = [reliability(stress, strength, copula) for copula in part.bounding_copulas()]
    assert attained == approx(bounds, abs=5e-5)
    plain = copulas.Countermonotone(), copulas.Independence(), copulas.Comonotone()
    assert [reliability(stress, strength, copula) for copula in plain] == approx(printed, abs=5e-5)


def test_zalzadeh_kendall_taus():
    # Zalzadeh (2024), the list at the end of section 2.
    debye = quad(lambda x: x / np.expm1(x), 0, 2)[0] / 2
    barnett = quad(lambda x: x * (1 - np.log(x) / 2) * np.log1p(-np.log(x) / 2), 0, 1)[0]
    families = copulas.Clayton(theta=3), copulas.Gumbel(theta=3), copulas.Frank(theta=2), copulas.FGM(theta=1)
    assert [each.kendall_tau() for each in families] == approx([3 / 5, 2 / 3, 1 - 2 * (1 - debye), 2 / 9])
    assert copulas.GumbelBarnett(theta=0.5).kendall_tau() == approx(1 - 8 * barnett)


def test_zalzadeh_fgm_formula():
    # Zalzadeh (2024), Example 3.5, where x is the strength's rate and y the stress's.
    x, y, theta = np.array([[2], [3], [0.5]]), 1, np.array([-1, 0, 0.4, 1])
    printed = y / (x + y) - theta * x * (2 / (x + y) - 1 / (x + 2 * y) - 2 / (2 * x + y))
    found = reliability(dist.exponential(rate=y), dist.exponential(rate=x), copulas.FGM(theta=theta))
    assert found == approx(printed, rel=1e-9)
    assert copulas.FGM(theta=theta).pdf(U, V) == approx(1 + theta * (1 - 2 * U) * (1 - 2 * V))


def test_zalzadeh_clayton_integral():
    # Zalzadeh (2024), the integral of Example 3.2 at a ratio of 2, by mpmath: as printed, it is the failure.
    as_printed = [0.70046554306313464, 0.80406984965045810, 0.97883533471499063]
    copula = copulas.Clayton(theta=[0.5, 2, 10])
    part = StressStrength(stress=dist.exponential(rate=1), strength=dist.exponential(rate=2), copula=copula)
    assert part.evaluate().failure == approx(as_printed, rel=1e-9)


@pytest.mark.parametrize(
    ("strength", "stress", "theta", "printed", "within"),
    [  # Kızılaslan's R package SSReliabilityClaytonMWD: the example of Reliability_Clayton_MWD
        ((0.75, 1.5, 0.6), (1.2, 0.5, 0.9), 1, 0.8805338, 5e-8),
        # Its README, which repeats the paper's Table 7. Rounding the stress's small a can move R by `within`.
        ((0.98542, 2.66095, 2.11322), (0.02428, 0.45908, 6.33059), 0.50551, 0.50428, 1e-4),
        ((0.07196, 1.72091, 5.71667), (0.01166, 0.00001, 7.06623), 1.09884, 0.49349, 2e-4),
        ((0.04261, 1.29079, 6.20629), (0.01154, 0.00001, 7.10656), 1.23631, 0.49824, 2e-4),
        ((0.68997, 2.31111, 2.39000), (0.02043, 0.26258, 6.43699), 0.92547, 0.51110, 1e-4),
    ],
)
def test_kizilaslan(strength, stress, theta, printed, within):
    strength, stress = (dist.modified_weibull(a=a, b=b, lam=lam) for a, b, lam in (strength, stress))
    assert reliability(stress, strength, copulas.Clayton(theta=theta)) == approx(printed, abs=within)


def test_chandra_correlations():
    # Chandra et al. (2024), Table 2 and then Table 1, whose last digit is once off by two.
    printed = [
        [-0.3139605, -0.1569803, -0.03139605, 0.03139605, 0.1569803, 0.3139605],
        [-0.3042205, -0.1472403, -0.02165604, 0.04113607, 0.1667203, 0.3237006],
        [-0.2652605, -0.1082800, 0.01730404, 0.08009615, 0.2056804, 0.3626606],
        [-0.2165604, -0.05958008, 0.06600414, 0.1287963, 0.2543805, 0.4113607],
    ]
    copula = copulas.IteratedFGM(alpha=[-1, -0.5, -0.1, 0.1, 0.5, 1], beta=[[0], [0.1], [0.5], [1]])
    found = Joint(dist.rayleigh(rate=0.2), dist.rayleigh(rate=0.9), copula).pearson()
    assert found == approx(np.array(printed), abs=2e-7)


@pytest.mark.parametrize(
    ("location", "beta", "rates", "printed"),
    [  # Chandra et al. (2024), the "true" rows of Table 3, whose last digit is sometimes off by one
        (0, 0.2, (0.2, 0.6), [0.7146, 0.7318, 0.7489, 0.7575, 0.7746, 0.7918]),
        (0, 0.2, (0.5, 1.1), [0.6578, 0.6723, 0.6869, 0.6942, 0.7087, 0.7233]),
        (0, 0.2, (1.1, 2.8), [0.6851, 0.7011, 0.7171, 0.7251, 0.7412, 0.7572]),
        # Table 4, whose caption says beta = 0.5
        (0, 0.8, (0.2, 0.6), [0.7242, 0.7414, 0.7585, 0.7671, 0.7842, 0.8014]),
        (0, 0.8, (0.5, 1.1), [0.6669, 0.6815, 0.6960, 0.7033, 0.7178, 0.7324]),
        (0, 0.8, (1.1, 2.8), [0.6946, 0.7107, 0.7267, 0.7347, 0.7507, 0.7668]),
        # Table 5
        (0.5, 0.8, (0.2, 0.65), [0.7380, 0.7554, 0.7729, 0.7817, 0.7991, 0.8166]),
        (0.5, 0.8, (0.3, 1.1), [0.7579, 0.7756, 0.7934, 0.8022, 0.8200, 0.8377]),
        (0.5, 0.8, (0.6, 1.5), [0.6912, 0.7071, 0.7230, 0.7309, 0.7468, 0.7627]),
    ],
)
def test_chandra_reliabilities(location, beta, rates, printed):
    strength, stress = (dist.rayleigh(rate=rate, location=location) for rate in rates)
    copula = copulas.IteratedFGM(alpha=[-0.9, -0.5, -0.1, 0.1, 0.5, 0.9], beta=beta)
    assert reliability(stress, strength, copula) == approx(printed, abs=1e-4)


def test_chandra_mttf_formula():
    # Chandra et al. (2024), eq. 26, with its common factor taken out.
    alpha, beta = np.array([-0.9, 0.5]), 0.6
    shares = 1 + alpha * (1 - 2**-0.5) ** 2 + beta * (1 + 3**-0.5 - 2**0.5) ** 2
    margins = dist.rayleigh(rate=0.2, location=3), dist.rayleigh(rate=0.6, location=-1)
    found = Joint(*margins, copulas.IteratedFGM(alpha=alpha, beta=beta)).mttf()
    assert found == approx(np.pi / 4 / np.sqrt(0.2 * 0.6) * shares, rel=1e-9)


@pytest.mark.parametrize(
    ("name", "expected", "within"),
    [  # each from a test above
        ("barbiero", 0.8390486, 5e-8),
        ("zalzadeh", 1 - 0.80406984965045810, 1e-9),
        ("kizilaslan", 0.50428, 1e-4),
        ("chandra", 0.7918, 1e-4),
    ],
)
def test_models_give_the_published_figure(name, expected, within):
    assert ugf.load(MODELS / f"{name}.toml").evaluate().reliability == approx(expected, abs=within)


ALPHA, BETA, X, Y = 0.5, 0.6, 1.5, 1.1  # the copula of the tests below, and a point
PAIR = Joint(
    dist.rayleigh(rate=0.2, location=0.1),
    dist.rayleigh(rate=0.6, location=0.2),
    copulas.IteratedFGM(alpha=ALPHA, beta=BETA),
)


def rayleigh_cdfs(x, y):
    return -np.expm1(-0.2 * (x - 0.1) ** 2), -np.expm1(-0.6 * (y - 0.2) ** 2)


def rayleigh_pdfs(x, y):
    p, q = rayleigh_cdfs(x, y)
    return 0.4 * (x - 0.1) * (1 - p), 1.2 * (y - 0.2) * (1 - q)


def survival(x, y):
    p, q = rayleigh_cdfs(x, y)
    return (1 - p) * (1 - q) * (1 + ALPHA * p * q + BETA * (p * q) ** 2)


def test_chandra_joint_distribution():
    # Eqs. 1 to 8 and 24, and from them the definitions in eqs. 38 and 40 and the closed forms 41 and 42.
    (f, g), (p, q) = rayleigh_pdfs(X, Y), rayleigh_cdfs(X, Y)
    density = f * g * (1 + ALPHA * (1 - 2 * p) * (1 - 2 * q) + BETA * p * q * (2 - 3 * p) * (2 - 3 * q))
    assert (PAIR.x.cdf(X), PAIR.y.cdf(Y), PAIR.x.pdf(X), PAIR.y.pdf(Y)) == approx((p, q, f, g))
    assert PAIR.cdf(X, Y) == approx(p * q * (1 + (ALPHA + BETA * p * q) * (1 - p) * (1 - q)))
    assert PAIR.pdf(X, Y) == approx(density)
    assert PAIR.sf(X, Y) == approx(survival(X, Y))
    assert PAIR.hazard_rate(X, Y) == approx(density / survival(X, Y))
    shared = (2 * ALPHA + 4 * BETA * p * q) / (1 + ALPHA * p * q + BETA * (p * q) ** 2) / 2
    assert PAIR.hazard_gradient(X, Y) == approx((f / (1 - p) - f * q * shared, g / (1 - q) - g * p * shared))


def test_chandra_conditionals():
    # What eqs. 9 to 11 and 27 to 37 stand for, by SciPy's quadrature of eqs. 2 and 24.
    def density(x):
        p, q = rayleigh_cdfs(x, Y)
        shape = 1 + ALPHA * (1 - 2 * p) * (1 - 2 * q) + BETA * p * q * (2 - 3 * p) * (2 - 3 * q)
        return rayleigh_pdfs(x, Y)[0] * shape

    given = PAIR.x_given(y=Y)
    assert given.pdf(X) == approx(density(X))
    assert given.cdf(X) == approx(quad(density, 0.1, X)[0])
    assert given.mean() == approx(quad(lambda x: x * density(x), 0.1, np.inf)[0])
    beyond = quad(survival, X, np.inf, args=(Y,))[0], quad(lambda y: survival(X, y), Y, np.inf)[0]
    residual = np.array(beyond) / survival(X, Y)
    assert PAIR.mean_residual_life(X, Y) == approx(residual)
    assert PAIR.vitality(X, Y) == approx(residual + np.array([X, Y]))


def test_chandra_rank_correlations():
    # Eq. 14 by Gauss-Legendre quadrature, which is exact for a polynomial; then eqs. 15, corrected, and 17.
    nodes, weights = np.polynomial.legendre.leggauss(4)
    u, v = np.meshgrid((nodes + 1) / 2, (nodes + 1) / 2)
    cdf = u * v * (1 + (ALPHA + BETA * u * v) * (1 - u) * (1 - v))
    pdf = 1 + ALPHA * (1 - 2 * u) * (1 - 2 * v) + BETA * u * v * (2 - 3 * u) * (2 - 3 * v)
    tau = weights @ (cdf * pdf) @ weights - 1
    assert tau == approx(2 * ALPHA / 9 + BETA / 18 + ALPHA * BETA / 450)
    assert PAIR.copula.kendall_tau() == approx(tau)
    assert PAIR.copula.blomqvist_beta() == approx(ALPHA / 4 + BETA / 16)


def test_chandra_unequal_locations():
    # Eq. 18, for the stress y and the strength x, by SciPy's quadrature of eq. 2 over y in closed form.
    def holding(x):
        p, q = rayleigh_cdfs(x, max(x, 0.2))
        return rayleigh_pdfs(x, x)[0] * q * (1 + (ALPHA * (1 - 2 * p) + BETA * p * q * (2 - 3 * p)) * (1 - q))

    assert reliability(PAIR.y, PAIR.x, PAIR.copula) == approx(quad(holding, 0.2, np.inf)[0])


@pytest.mark.filterwarnings("ignore::ugf.ModelWarning")  # eqs. 43 and 44 can hardly tell alpha from beta
def test_chandra_second_phase():
    # Eqs. 45 and 46: with the copula held, a step in any parameter of a margin lowers the likelihood.
    y, x = StressStrength(stress=PAIR.y, strength=PAIR.x, copula=PAIR.copula).sample(100, rng=1)
    fit = ugf.fit(
        stress=y,
        strength=x,
        margins="rayleigh",
        copula="iterated_fgm",
        method="moments",
        free=["stress.location", "strength.location"],
    )
    alpha, beta = (fit.parameters["copula"][name] for name in ("alpha", "beta"))

    def likelihood(point):
        rate, shifted = point[:2, None], np.array([x, y]) - point[2:, None]
        p, q = -np.expm1(-rate * shifted**2)
        joined = 1 + alpha * (1 - 2 * p) * (1 - 2 * q) + beta * p * q * (2 - 3 * p) * (2 - 3 * q)
        return np.sum(np.log(2 * rate * shifted) - rate * shifted**2) + np.sum(np.log(joined))

    sides = "strength", "stress"
    best = np.array([fit.parameters[side][name] for name in ("rate", "location") for side in sides])
    assert fit.log_likelihood == approx(likelihood(best))
    assert all(likelihood(best + step) < likelihood(best) for step in 1e-3 * np.r_[np.eye(4), -np.eye(4)])


def test_the_page_names_tests_that_exist():
    page = (MODELS.parent / "docs/papers.md").read_text(encoding="utf-8")
    cells = re.findall(r"^\|(?:[^|\n]+\|){3}([^|\n]+)\|$", page, re.MULTILINE)
    named = {f"test_{name}" for cell in cells for name in re.findall(r"`(\w+)`", cell)}
    assert named
    assert named <= set(globals())
