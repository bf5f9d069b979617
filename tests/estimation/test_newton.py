"""Newton's search, against minima in closed form, and against a search along every step."""

import warnings

import numpy as np
import pytest

import ugf
from ugf.estimation import newton
from ugf.estimation.newton import SearchStatus, gradient_and_hessian, newton_minimize


def minimized(function, starts):
    """Search from each start for the minimum of a function of one coordinate."""
    starts = np.array(starts, dtype=float)[None, :, None]
    ones = np.ones(starts.shape[1:])
    return newton_minimize(lambda points, _: function(points[..., 0]), starts, ones[..., None], 100 * ones)


@pytest.mark.parametrize("size", range(1, 7))
def test_the_differences_of_a_quadratic_are_its_derivatives(size):
    rng = np.random.default_rng(size)
    root, axes, point = *rng.normal(size=(2, 3, size, size)), rng.normal(size=(3, size))
    curvature = root @ root.mT

    def quadratic(points, index):
        return np.einsum("tpi,pij,tpj->tp", points, curvature[index], points) / 2

    gradient, hessian = gradient_and_hessian(quadratic, point, axes, np.arange(3))
    assert gradient == pytest.approx((axes.mT @ curvature @ point[..., None])[..., 0], abs=1e-9)
    assert hessian == pytest.approx(axes.mT @ curvature @ axes, abs=1e-7)


def test_a_quadratic_needs_no_search_along_its_step():
    trials = []

    def parabola(x):
        trials.append(len(x))
        return (x - 2) ** 2

    assert minimized(parabola, [0.0]).point == pytest.approx(2, abs=1e-10)
    assert len(trials) == 3  # the differences at the start and at the minimum, and the confirmation


@pytest.mark.parametrize(
    ("function", "minimum"),
    [
        pytest.param(lambda x: np.hypot(1, x - 1), 1, id="Newton's steps diverge"),
        pytest.param(lambda x: x - np.log(x), 1, id="a step leaves the domain"),
        pytest.param(lambda x: np.exp(x) - 2 * x, np.log(2), id="the steps fall short"),
    ],
)
def test_a_whole_step_that_misleads_is_not_kept(function, minimum):
    found = minimized(function, [0.1, 0.9, 2.0, 2.5, 3.0, 6.0])
    assert (found.status == SearchStatus.CONVERGED).all()
    assert found.point == pytest.approx(minimum, abs=1e-5)
    assert found.value == pytest.approx(function(found.point[:, 0]), abs=1e-15)


def test_a_start_without_a_value_leaves_the_other_searches_alone():
    found = minimized(lambda x: x - np.log(x), [-1.0, 0.5])
    assert list(found.status) == [SearchStatus.INFEASIBLE, SearchStatus.CONVERGED]
    assert found.point[:, 0] == pytest.approx([-1, 1], abs=1e-5)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("seed", range(40))
def test_whole_steps_give_the_fit_that_searching_along_every_step_gives(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    u, v = ugf.copulas.Gaussian.from_tau(rng.uniform(0.1, 0.8)).sample(int(rng.integers(20, 200)), rng=rng)
    strength = ugf.dist.weibull(shape=rng.uniform(2, 10), scale=20).ppf(v)
    limit = np.quantile(strength, rng.choice([0.7, 1.0]))
    arguments = {
        "stress": ugf.dist.lognormal(mu=2, sigma=rng.uniform(0.1, 0.6)).ppf(u),
        "strength": np.minimum(strength, limit),
        "censored": {"strength": strength > limit},
        "margins": list(rng.choice(["weibull", "gamma", "lognormal", "normal", "gumbel"], 2)),
        "copula": rng.choice(["clayton", "gumbel", "frank", "gaussian", "joe", "fgm"]),
        "method": rng.choice(["mle", "two_step"], p=[0.75, 0.25]),
    }
    with warnings.catch_warnings(action="ignore"):
        fast = ugf.fit(**arguments).to_dict()
        monkeypatch.setattr(newton, "_NEAR", 0.0)
        plain = ugf.fit(**arguments).to_dict()
    assert fast["warnings"] == plain["warnings"]
    for name, parameters in plain["parameters"].items():
        assert fast["parameters"][name] == pytest.approx(parameters, rel=1e-6)
