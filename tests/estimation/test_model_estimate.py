"""Fits with their features crossed, against likelihoods written out here from the definitions.

The copulas are those of Nelsen, An Introduction to Copulas, Table 4.1. The data are synthetic.
"""

import itertools
import json
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import optimize, special, stats

import ugf

SIDES = ("stress", "strength")
SIZE = 80
MARGINS = {
    "weibull": lambda shape, scale, location: stats.weibull_min(shape, location, scale),
    "gamma": lambda shape, scale, location: stats.gamma(shape, location, scale),
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    "normal": lambda mean, sd: stats.norm(mean, sd),
    "gumbel": lambda location, scale: stats.gumbel_r(location, scale),
}


def clayton(u, v, theta):
    """C, its slope in u, and its density."""
    base = u**-theta + v**-theta - 1
    cdf = base ** (-1 / theta)
    return cdf, cdf / base * u ** (-theta - 1), (1 + theta) * cdf / base**2 * (u * v) ** (-theta - 1)


def gumbel(u, v, theta):
    a, b = -np.log(u), -np.log(v)
    norm = (a**theta + b**theta) ** (1 / theta)
    slope = np.exp(-norm) / u * (a / norm) ** (theta - 1)
    return np.exp(-norm), slope, slope / v * (b / norm) ** (theta - 1) * (1 + (theta - 1) / norm)


def frank(u, v, theta):
    a, b, whole = np.expm1(-theta * u), np.expm1(-theta * v), np.expm1(-theta)
    density = -theta * whole * (a + 1) * (b + 1) / (whole + a * b) ** 2
    return -np.log1p(a * b / whole) / theta, (a + 1) * b / (whole + a * b), density


COPULAS = {"clayton": clayton, "gumbel": gumbel, "frank": frank}


@dataclass(frozen=True)
class Case:
    copula: str
    rotation: int
    censored: tuple
    holds: str
    method: str
    unit: float
    margins: tuple

    def joint(self, u, v, theta):
        """C(u, v), P(V ≤ v | u), P(U ≤ u | v) and the density, after the rotation."""
        across, down = self.rotation in (90, 180), self.rotation in (180, 270)
        a, b = 1 - u if across else u, 1 - v if down else v
        cdf, given_u, density = COPULAS[self.copula](a, b, theta)
        given_v = COPULAS[self.copula](b, a, theta)[1]
        if across:
            cdf, given_v = b - cdf, 1 - given_v
        if down:
            cdf, given_u = u - cdf, 1 - given_u
        return cdf, given_u, given_v, density

    def data(self):
        """The values and the censoring flags of each side."""
        rng = np.random.default_rng(5)
        u, level = rng.random((2, SIZE))
        low, high = np.zeros(SIZE), np.ones(SIZE)
        for _ in range(50):
            v = (low + high) / 2
            short = self.joint(u, v, 2.0)[1] < level
            low, high = np.where(short, v, low), np.where(short, high, v)
        values, flags = {}, {}
        for side, rank, start in zip(SIDES, (u, v), (2, 5), strict=True):
            drawn = start + stats.weibull_min(3.5, scale=6).ppf(rank)
            limit = start + rng.uniform(5, 9, SIZE) if side in self.censored else np.inf
            values[side], flags[side] = np.minimum(drawn, limit) * self.unit, drawn > limit
        return values, flags

    def fixed(self):
        held = {"copula": {"copula.theta": 1.7}, "shape": {"strength.shape": 6.0}}.get(self.holds, {})
        return held | {"copula.rotation": self.rotation}

    def free(self):
        return ["strength.location"] * (self.holds == "location")

    def distributions(self, parameters):
        return [MARGINS[name](**parameters[side]) for side, name in zip(SIDES, self.margins, strict=True)]

    def terms(self, parameters, values, flags):
        """Each observation's log-likelihood under each margin alone, and each pair's under the model."""
        (x, y), (cut_x, cut_y), (first, second) = (
            values.values(),
            flags.values(),
            self.distributions(parameters),
        )
        u, v, f, g = first.cdf(x), second.cdf(y), first.pdf(x), second.pdf(y)
        cdf, given_u, given_v, density = self.joint(u, v, parameters["copula"]["theta"])
        pairs = np.select(
            [cut_x & cut_y, cut_x, cut_y],
            [1 - u - v + cdf, g * (1 - given_v), f * (1 - given_u)],
            f * g * density,
        )
        return np.log([np.where(cut_x, 1 - u, f), np.where(cut_y, 1 - v, g), pairs])

    def failure(self, parameters):
        first, second = self.distributions(parameters)
        scores = np.linspace(-7, 7, 1401)
        u = special.ndtr(scores)
        v = np.clip(second.cdf(first.ppf(u)), 1e-15, 1 - 1e-15)
        return self.joint(u, v, parameters["copula"]["theta"])[1] @ stats.norm.pdf(scores) * 0.01


def cases(count):
    """A seeded choice among all the crossings."""
    every = [
        Case(*choice)
        for choice in itertools.product(
            COPULAS,
            (0, 90, 180, 270),
            ((), SIDES[:1], SIDES[1:], SIDES),
            ("nothing", "copula", "shape", "location"),
            ("mle", "two_step"),
            (1e-6, 1.0, 1e9),
            [(name, "weibull") for name in MARGINS],
        )
    ]
    return [every[at] for at in np.random.default_rng(0).choice(len(every), count, replace=False)]


def fitted(case):
    values, flags = case.data()
    choices = {"margins": case.margins, "copula": case.copula, "method": case.method}
    return ugf.fit(**values, **choices, fixed=case.fixed(), free=case.free(), censored=flags)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("case", cases(10), ids=str)
def test_the_maximum_and_its_interval(case):
    found, (values, flags) = fitted(case), case.data()
    best, interval = found.parameters, found.interval("delta")
    keys = [(part, name) for part, own in interval.parameters.items() for name in own]
    errors = np.array([np.ptp(interval.parameters[part][name]) / 4 for part, name in keys])
    # Each parameter answers to the whole likelihood, or in two steps a margin's to that margin's alone.
    rows = [SIDES.index(part) if case.method == "two_step" and part in SIDES else 2 for part, _ in keys]

    def moved(steps):
        parameters = {part: dict(own) for part, own in best.items()}
        for (part, name), step in zip(keys, steps * errors, strict=True):
            parameters[part][name] += step
        return parameters

    def slopes(function, steps):
        shifts = 2e-4 * np.eye(len(keys))
        return np.array([(function(steps + shift) - function(steps - shift)) / 4e-4 for shift in shifts])

    def scores(steps):
        return slopes(lambda at: case.terms(moved(at), values, flags), steps)[range(len(keys)), rows]

    centre = np.zeros(len(keys))
    total, failure = case.terms(best, values, flags)[2].sum(), case.failure(best)
    assert found.log_likelihood == pytest.approx(total, abs=1e-6)
    assert found.aic == pytest.approx(2 * len(keys) - 2 * total, abs=1e-5)
    assert found.model.evaluate().failure == pytest.approx(failure, rel=1e-6)

    shares, inverse = scores(centre), np.linalg.inv(-slopes(lambda at: scores(at).sum(axis=1), centre).T)
    assert np.abs(inverse @ shares.sum(axis=1)).max() < 2e-3  # Newton's next step, in standard errors
    covariance = inverse if case.method == "mle" else inverse @ shares @ shares.T @ inverse.T
    gradient = slopes(lambda at: special.logit(case.failure(moved(at))), centre)
    half_width = special.ndtri(0.975) * np.sqrt(gradient @ covariance @ gradient)
    assert special.logit(interval.failure) - special.logit(failure) == pytest.approx(
        [-half_width, half_width], rel=5e-3
    )


@pytest.mark.parametrize("method", ["lse", "wlse", "mps", "moments"])
@pytest.mark.parametrize("case", [case for case in cases(12) if not case.censored][:2], ids=str)
def test_the_copula_of_each_other_method(case, method):
    case = Case(**vars(case) | {"method": method, "holds": "nothing"})
    best, (x, y) = fitted(case).parameters, case.data()[0].values()
    u, v = (margin.cdf(own) for margin, own in zip(case.distributions(best), (x, y), strict=True))
    below = ((x <= x[:, None]) & (y <= y[:, None])).sum(axis=1)
    weights = 1 / (below * (SIZE - below + 1)) if method == "wlse" else 1
    grid = np.meshgrid(*[(np.arange(300) + 0.5) / 300] * 2)

    def misfit(theta):
        if method == "moments":
            _, given_u, given_v, _ = case.joint(*grid, theta)
            return (1 - 4 * (given_u * given_v).mean() - stats.kendalltau(x, y).statistic) ** 2
        cdf, _, _, density = case.joint(u, v, theta)
        return -np.log(density).sum() if method == "mps" else (weights * (cdf - below / SIZE) ** 2).sum()

    expected = optimize.minimize_scalar(misfit, bounds=(1 if case.copula == "gumbel" else 0.01, 12)).x
    assert best["copula"]["theta"] == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("case", cases(2), ids=str)
def test_the_saved_model_has_the_same_reliability(case, command, tmp_path):
    (values, flags), data, model = case.data(), tmp_path / "data.csv", tmp_path / "model.toml"
    table = np.transpose([*values.values(), *flags.values()])
    np.savetxt(data, table, delimiter=",", header="stress,strength,passed,held", comments="")
    options = ["--stress-censored", "passed", "--censored", "held", "--margins", ",".join(case.margins)]
    options += ["--copula", case.copula, "--method", case.method, "--interval", "none"]
    options += [f"--fix={key}={value}" for key, value in case.fixed().items()]
    options += [f"--free={key}" for key in case.free()]
    status, printed, _ = command("fit", data, *options, "--json", "--output", model)
    assert status == 0
    assert ugf.load(model).evaluate().failure == json.loads(printed)["failure"]
    assert json.loads(printed)["failure"] == fitted(case).model.evaluate().failure
