"""Brackets on formulas of several variables, against answers that use no interval arithmetic."""

import math
import pickle
import warnings

import numpy as np
import pytest
from scipy import integrate, special, stats

import ugf
from ugf import UGF, LimitError, ModelError, ModelWarning, StressStrength, Variable, copulas, dist
from ugf.interference.limit_state.proof.rounded import _long_convolution
from ugf.numerics import limits

TAIL = stats.norm.sf
NORMAL = dist.normal(mean=0, sd=1)
X, Y, Z = (Variable(name, NORMAL) for name in "xyz")
D = Variable("d", UGF({0: 0.5, 1: 0.3, 2: 0.2}))
ISLAND = {
    "variables": {name: {"distribution": "normal", "mean": 0, "sd": 1} for name in "xy"},
    "stress": "-((x - 2) ** 2 + (y + 1) ** 2)",
    "strength": -1e-8,
}


def many(count, distribution):
    return [Variable(f"v{at}", distribution) for at in range(count)]


def assert_holds(bracket, failure, tolerance):
    low, high = bracket.failure
    assert low <= failure <= high <= low * (1 + tolerance)
    assert bracket.reliability[0] <= 1 - failure <= bracket.reliability[1]


def product_tail(level):
    """P(X Y ≥ level) for standard normals, whose product has the density K₀(|t|) / π."""
    return integrate.quad(special.k0, level, np.inf, epsabs=0)[0] / math.pi


A, B, C = many(3, dist.lognormal(mu=0, sigma=0.2))
CLOSED_FORMS = {
    "eight normals": (sum(many(8, NORMAL)), 6 * math.sqrt(8), TAIL(6), 0.05),
    "a product and a quotient": (A * B / C**2, math.exp(1.2 * math.sqrt(6)), TAIL(6), 0.05),
    "a lower tail": (0.02, sum(many(4, dist.exponential(rate=1))), stats.gamma(4).cdf(0.02), 0.1),
    "long tails": (sum(many(4, dist.cauchy(location=0, scale=1))), 1e9, stats.cauchy.sf(1e9 / 4), 0.05),
    "the end of a support": (sum(many(3, stats.uniform())), 2.99, 0.01**3 / 6, 0.1),
    "far in the tail": (X + Y + Z, 11 * math.sqrt(3), TAIL(11), 0.5),
    "factors of either sign": (X * Y * np.sign(Z), 4, product_tail(4), 0.1),
    "a maximum": (np.maximum(np.maximum(X, Y), Z), 5, -math.expm1(3 * stats.norm.logcdf(5)), 0.05),
    "a root of squares": (np.sqrt(X * X + np.square(Y) + Z**2), 6, stats.chi(3).sf(6), 0.05),
    "an island": (1e-8, (X - 2) ** 2 + (Y + 1) ** 2, stats.ncx2(2, 5).cdf(1e-8), 0.05),
    "a pole": (X / Y, 1000, stats.cauchy.sf(1000), 0.05),
    "both sides": (3 * X + Y, 10 + X, TAIL(10 / math.sqrt(5)), 1e-3),
    "a common factor": (A * X + A * Y + A * Z, A * 9, TAIL(9 / math.sqrt(3)), 0.05),
    "two modes": (0, np.minimum(4 - X - Y, 4 - X + Y), 1 - (1 - TAIL(8**0.5)) ** 2, 0.01),
    "one variable that turns": (X**2, 25, 2 * TAIL(5), 1e-6),
    "a tie in decimals": (np.where(X > 1, D * 0 + 0.1 + 0.7, -np.abs(Y)), 0.8, TAIL(1), 0.01),
    "a tie with a clipped value": (0, np.maximum(X + Y + 3, 0), TAIL(3 / math.sqrt(2)), 0.01),
    "a tie at a factor of zero": (D * (X + Y), 0, 0.75, 0.01),
    "a tie everywhere": (X + 0.1 + 0.7, X + 0.8, 1.0, 1e-6),
    "a discrete term": (X + Y + D, 6, TAIL((6 - np.arange(3)) / 2**0.5) @ [0.5, 0.3, 0.2], 0.01),
    "a guarded root": (np.where(X > 0, np.sqrt(X), 0) ** 2 * Y, 4, product_tail(4) / 2, 0.05),
}


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_closed_forms(name):
    stress, strength, failure, tolerance = CLOSED_FORMS[name]
    bracket = StressStrength(stress=stress, strength=strength).bracket(tolerance=tolerance)
    assert_holds(bracket, failure, tolerance)
    assert bracket.method.startswith("proved by")


UNARY = [
    np.abs,
    np.sin,
    np.cos,
    np.tanh,
    np.negative,
    lambda a: a**2,
    lambda a: a**3,
    lambda a: np.sqrt(np.abs(a)),
    lambda a: np.log(1 + a * a),
    lambda a: np.exp(np.minimum(a, 3)),
    lambda a: 2.5 - 0.7 * a,
    lambda a: np.maximum(a, 0.3),
]
BINARY = [np.add, np.add, np.subtract, np.multiply, np.multiply, np.minimum, np.maximum]
BINARY += [lambda a, b: a / (b + 0.123), lambda a, b: np.where(a > 0.4, b, -a)]
MARGINS = [stats.norm(0.5, 1), stats.lognorm(0.5), stats.uniform(-1, 3), stats.expon(), stats.binom(3, 0.4)]


def random_formula(rng, leaves):
    """A function of a list of values, which uses those numbered in `leaves`."""
    outer = UNARY[rng.integers(len(UNARY))] if rng.random() < 0.35 else lambda a: a
    if len(leaves) == 1:
        return lambda values: outer(values[leaves[0]])
    cut, join = rng.integers(1, len(leaves)), BINARY[rng.integers(len(BINARY))]
    left, right = random_formula(rng, leaves[:cut]), random_formula(rng, leaves[cut:])
    return lambda values: outer(join(left(values), right(values)))


@pytest.mark.mostly_slow
@pytest.mark.parametrize("seed", range(24))
def test_brackets_hold_on_random_formulas(seed, monkeypatch):
    monkeypatch.setattr(limits, "BOXES", 5000)
    monkeypatch.setattr(limits, "PROVED_POINTS", 2000)
    rng, size = np.random.default_rng(seed), 200_000
    count = rng.integers(2, 6)
    margins = [MARGINS[at] for at in (rng.integers(4), *rng.integers(5, size=count - 1))]
    formula = random_formula(rng, rng.permutation([*range(count), *rng.integers(count, size=seed % 3)]))
    samples = formula([each.rvs(size, random_state=rng) * 1.0 for each in margins])
    level = np.quantile(samples, rng.choice([0.1, 0.5, 0.9, 0.99])) + 1e-3
    stress = formula([Variable(f"v{at}", each) for at, each in enumerate(margins)])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)  # past the limits, it must hold all the same
        bracket = StressStrength(stress=stress, strength=level).bracket(tolerance=0.02)
    seen = stats.binomtest(int((samples >= level).sum()), size).proportion_ci(1 - 1e-6)
    assert bracket.failure[0] <= seen.high and seen.low <= bracket.failure[1]
    assert bracket.reliability[0] <= 1 - seen.low and 1 - seen.high <= bracket.reliability[1]
    assert bracket.failure[1] - bracket.failure[0] < 0.5


def test_the_convolution_in_blocks_keeps_every_digit_of_the_tails():
    rng = np.random.default_rng(1)
    for sizes in (2048, 2048), (2049, 3071), (4000, 2303):
        a, b = (np.exp(-(np.linspace(-9, 9, size) ** 2)) * rng.random(size) for size in sizes)
        np.testing.assert_allclose(_long_convolution(a, b), np.convolve(a, b), rtol=1e-12)


def test_correlated_variables():
    matrix = [[1, 0.6, 0.3], [0.6, 1, 0.2], [0.3, 0.2, 1]]
    a, b, c = ugf.correlated(dict.fromkeys("abc", NORMAL), matrix)
    assert_holds(StressStrength(stress=a + b + Z, strength=9 + c).bracket(), TAIL(9 / 4.2**0.5), 0.05)
    # Two normal scores are both above 0 with the chance 1/4 + arcsin(rho) / 2π, and three by Sheppard's rule.
    a, b, c = ugf.correlated(dict.fromkeys("abc", dist.exponential(rate=1)), matrix)
    both = StressStrength(stress=np.minimum(a, b), strength=math.log(2))
    assert_holds(both.bracket(), 1 / 4 + math.asin(0.6) / math.tau, 0.05)
    three = StressStrength(stress=np.minimum(np.minimum(a, b), c), strength=math.log(2))
    assert_holds(three.bracket(), 1 / 8 + np.arcsin([0.6, 0.3, 0.2]).sum() / (2 * math.tau), 0.05)


def test_past_the_limit_the_bracket_is_wider_and_warns(monkeypatch):
    monkeypatch.setattr(limits, "PROVED_POINTS", 600)
    with pytest.warns(ModelWarning, match="wider, but still proved"):
        bracket = StressStrength(stress=sum(many(5, NORMAL)), strength=10).bracket(tolerance=1e-3)
    assert_holds(bracket, TAIL(10 / math.sqrt(5)), 2)


def test_supports_that_never_meet():
    a, b, c = many(3, dist.uniform(low=0, high=1))
    assert StressStrength(stress=a * b + c, strength=2.1).bracket().failure == (0, 0)


def test_array_parameters_give_arrays():
    strength = dist.normal(mean=[4, 6], sd=1)
    part = StressStrength(stress=X + Y, strength=strength).discretize(tolerance=0.05)
    (low, high), result, truth = part.bracket().failure, part.evaluate(), TAIL(np.array([4, 6]) / 3**0.5)
    assert (low <= truth).all() and (truth <= high).all() and (high <= 1.05 * low).all()
    assert (np.abs(result.failure - truth) <= result.error).all()


@pytest.mark.parametrize(
    "strength, sd",
    [("8 - stress", 8**0.5), ({"distribution": "normal", "mean": "8 - stress", "sd": 1}, 3)],
)
def test_a_strength_written_in_the_stress(strength, sd):
    assert_holds(ugf.load(ISLAND | {"stress": "x + y", "strength": strength}).bracket(), TAIL(8 / sd), 0.05)


@pytest.mark.parametrize(
    "given, settings, message",
    [
        ({"stress": X + Y}, {"bins": 9}, "Give tolerance instead of bins"),
        ({"stress": X + Y, "copula": copulas.Clayton(theta=2)}, {}, "under a copula"),
        ({"stress": X + Y, "strength": lambda s: 9 - s}, {}, "how this strength depends on the stress"),
        ({"stress": special.j0(X) + Y}, {}, r"cannot bound j0\(.*\)"),
        ({"stress": np.sqrt(X + 2) + Y}, {}, "undefined.* probability of 0.02"),
        ({"stress": np.log(X + Z + 2) + Y}, {}, "undefined"),
    ],
)
def test_refusals(given, settings, message):
    with pytest.raises(ModelError, match=message):
        StressStrength(**({"strength": dist.normal(mean=5, sd=1)} | given)).bracket(**settings)


def test_a_spread_below_zero_is_undefined(monkeypatch):
    monkeypatch.setattr(limits, "BOXES", 20_000)
    strength = {"distribution": "normal", "mean": 9, "sd": "0.3 * stress"}
    with pytest.raises(ModelError, match="undefined"):
        ugf.load(ISLAND | {"stress": "x + y + 3", "strength": strength}).bracket()


def test_rare_levels_between_likely_ones_keep_their_mass():
    level = Variable("level", UGF(range(8), [0.25, 0.25, 1e-20, 1e-20, 0.125, 0.125, 0.125, 0.125]))
    part = StressStrength(stress=np.abs(X), strength=np.where(np.abs(level - 2.5) < 1, level - 3, np.inf))
    assert_holds(part.bracket(), 2e-20, 0.05)


def test_too_many_variables():
    with pytest.raises(LimitError, match="201 variables"):
        StressStrength(stress=sum(many(201, NORMAL)), strength=1).bracket()


def test_a_model_file_reports_the_proof():
    model, truth = ISLAND | {"discretize": {"tolerance": 0.05}}, stats.ncx2(2, 5).cdf(1e-8)
    report = ugf.run(model).to_dict()
    low, high = report["bracket"]["failure"]
    assert low <= truth <= high <= 1.05 * low
    assert low <= report["failure"] <= high and low <= report["continuous"]["failure"] <= high
    assert abs(report["failure"] - truth) <= report["error"] <= high - low
    part = pickle.loads(pickle.dumps(ugf.load(model)))
    assert list(part.bracket().failure) == [low, high]


def test_sides_that_compose_keep_their_table():
    part = StressStrength(stress=X + Y, strength=3).discretize(tolerance=0.05)
    assert_holds(part.bracket(), TAIL(3 / math.sqrt(2)), 0.05)
    assert part.margin().cdf(0) == pytest.approx(part.evaluate().failure)
