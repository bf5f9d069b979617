"""The library against the figures that four papers print. docs/errata.md explains each departure."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import ugf
from ugf import Joint, StressStrength, copulas, dist

MODELS = Path(__file__).resolve().parent.parent / "models"


def reliability(stress, strength, copula=None):
    return StressStrength(stress=stress, strength=strength, copula=copula).evaluate().reliability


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


def test_zalzadeh_fgm_formula():
    # Zalzadeh (2024), Example 3.5, where x is the strength's rate and y the stress's.
    x, y, theta = np.array([[2], [3], [0.5]]), 1, np.array([-1, 0, 0.4, 1])
    printed = y / (x + y) - theta * x * (2 / (x + y) - 1 / (x + 2 * y) - 2 / (2 * x + y))
    found = reliability(dist.exponential(rate=y), dist.exponential(rate=x), copulas.FGM(theta=theta))
    assert found == approx(printed, rel=1e-9)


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
