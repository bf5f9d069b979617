"""What a user types: parameters, tau, rotations, names, and what is refused."""

import mpmath as mp
import numpy as np
import pytest

from ugf import copulas
from ugf.copulas.extremal import Greatest, Least
from ugf.copulas.registry import COPULAS, build_copula
from ugf.numerics.errors import ModelError
from ugf.numerics.ranks import Rank, from_score

OTHERS = {
    "student": {"df": 4},
    "lai_xie": {"a": 2, "b": 1.5},
    "huang_kotz": {"p": 2},
    "iterated_fgm": {"beta": 0.5},
}


@pytest.mark.parametrize("name", [name for name, family in COPULAS.items() if family._forms[0]])
def test_from_tau_covers_the_range_and_no_more(name):
    family, others = COPULAS[name], OTHERS.get(name, {})
    low, high = family._tau_range(**others)
    taus = np.linspace(max(low, -0.999), min(high, 0.999), 9)
    np.testing.assert_allclose(family.from_tau(taus, **others).kendall_tau(), taus, rtol=1e-12, atol=1e-15)
    assert family.from_tau(0, **others).kendall_tau() == pytest.approx(0, abs=1e-17)
    for tau in (low - 1e-9, high + 1e-9, 1):
        with pytest.raises(ModelError, match=f"tau of {name} must be from"):
            family.from_tau(tau, **others)


@pytest.mark.parametrize(
    ("family", "thetas", "generator"),
    [
        (copulas.Frank, (1e-3, 1.99, 2.01, -30), lambda t, a: -mp.log(mp.expm1(-a * t) / mp.expm1(-a))),
        (copulas.Joe, (1.01, 2, 9), lambda t, a: -mp.log1p(-((1 - t) ** a))),
        (copulas.AMH, (-1, 1e-3, 0.49, 0.51), lambda t, a: mp.log((1 - a * (1 - t)) / t)),
        (copulas.GumbelBarnett, (0.019, 0.021, 1), lambda t, a: mp.log(1 - a * mp.log(t))),
    ],
)
def test_tau_from_the_archimedean_generator(family, thetas, generator):
    def ratio(t, theta):
        return generator(t, theta) / mp.diff(lambda x: generator(x, theta), t)

    for theta in thetas:
        with mp.workdps(18):
            expected = 1 + 4 * mp.quad(lambda t, a=theta: ratio(t, mp.mpf(a)), [1e-10, 0.5, 1 - 1e-10])
        assert family(theta=theta).kendall_tau() == pytest.approx(float(expected), rel=1e-12, abs=0)


def test_spearman_by_quadrature():
    def frank(theta):  # 1 − 12 (D₁ − D₂) / θ, with the Debye functions
        return 1 - 12 * mp.quad(lambda t: (1 - 2 * t / theta) * t / mp.expm1(t), [0, 5, 50, theta]) / theta**2

    found = copulas.Frank(theta=[60, 800]).spearman_rho()
    assert found == pytest.approx([float(frank(60)), float(frank(800))], abs=1e-10)
    # Clayton(1) is AMH(1), for which Nelsen's exercise 5.10 gives 4π² − 39.
    assert copulas.Clayton(theta=[-1, 0, 1]).spearman_rho() == pytest.approx([-1, 0, 4 * np.pi**2 - 39], 1e-9)


@pytest.mark.parametrize(
    ("name", "free", "others"),
    [("lai_xie", "theta", {"a": a, "b": b}) for a, b in ((1, 1), (2, 1), (1, 4), (2.5, 1.5), (3, 3))]
    + [("huang_kotz", "theta", {"p": p}) for p in (0.5, 2)]
    + [("iterated_fgm", "beta", {"alpha": alpha}) for alpha in (-1, -0.3, 0.6, 1)]
    + [("iterated_fgm", "alpha", {"beta": beta}) for beta in (-1.5, 0.5, 2.5)],
)
def test_the_density_just_reaches_zero_at_each_end_of_a_range(name, free, others):
    family, x = COPULAS[name], np.linspace(0, 1, 301)
    low, high = family._range(free, **others)
    for end, outward in ((low, -1e-9), (high, 1e-9)):
        copula = family(**others, **{free: end})
        assert copula.pdf(x[:, None], x).min() < 2e-4
        # Only a density that had gone negative and been cut off would be 0 over a patch.
        assert np.count_nonzero(copula.pdf(x[1:-1, None], x[1:-1]) == 0) <= 2
        with pytest.raises(ModelError, match=name):
            family(**others, **{free: end + outward})


def test_the_range_of_p_mirrors_that_of_theta():
    assert copulas.HuangKotz._range("p", theta=np.array([-0.25, 0, 0.5]))[1].tolist() == [2, np.inf, 2]


def test_rotations_compose_by_their_formulas():
    base = copulas.Clayton(theta=2)
    assert base.rotated(0) is base
    assert base.rotated(90).rotated(90) is base
    assert repr(base.rotated(90).rotated(180)) == "Clayton(theta=2).rotated(270)"
    inner = base.rotated(270)
    assert inner.rotated(90).cdf(0.3, 0.6) == pytest.approx(0.6 - inner.cdf(0.7, 0.6))


@pytest.mark.parametrize(
    "copula",
    [
        copulas.Comonotone(),
        copulas.Comonotone().rotated(180),
        copulas.Countermonotone().rotated(270),
        copulas.Clayton(theta=-1).rotated(90),
        copulas.Clayton(theta=-1).rotated(270),
    ],
    ids=repr,
)
def test_mass_at_v_counts_as_below_it(copula):
    x = np.array([1e-30, 0.3, 0.5, 0.9])
    assert copula.conditional(x, given=x).tolist() == [1] * 4
    assert copula.conditional(x * 0.999, given=x).tolist() == [0] * 4
    assert copula.conditional_inverse(0.4, given=x).tolist() == x.tolist()


def test_a_bound_keeps_a_tiny_failure():
    bound = Rank(np.array(1.0), np.array(1e-20))
    half = Rank(np.array(0.5), np.array(0.5))
    # Least sends the top 1e-20 of u to the bottom 1e-20 of v in rising order, so these quadrants are exact.
    top, bottom = Rank(np.array(1.0), np.array(4e-21)), Rank(np.array(7e-21), np.array(1.0))
    assert Least(reliability=bound)._quadrant(top, bottom, True, False) == pytest.approx(1e-21, abs=1e-35)
    assert Greatest(reliability=bound)._conditional(bottom, top).p == 1
    assert Greatest(reliability=bound)._cdf(half, bottom) == 0
    assert "q=1e-20" in repr(Least(reliability=bound))


def test_a_table_in_blocks_equals_its_rows():
    copula = copulas.Gumbel(theta=[[[1.5]], [[6]]]).rotated(90)
    edges = np.concatenate([[-np.inf], np.linspace(-4, 4, 80), [np.inf]])[:, None]
    v = from_score(np.linspace(-5, 5, 70))
    whole = np.array(copula._between(v, from_score(edges[:-1]), from_score(edges[1:])))
    for row in (0, 1, 40, 41, 80):
        single = copula._between(v, from_score(edges[row]), from_score(edges[row + 1]))
        np.testing.assert_allclose(whole[:, :, row : row + 1], single, rtol=1e-12)


def test_build_takes_the_tau_of_the_rotated_copula():
    assert repr(build_copula(" Gumbel", {"tau": -0.5, "rotation": 90})) == "Gumbel(theta=2).rotated(90)"
    assert repr(build_copula("clayton", {"tau": 0.5, "rotation": 180.0})) == "Clayton(theta=2).rotated(180)"
    assert repr(build_copula("iterated_fgm", {"tau": 0.1, "alpha": 0})) == "IteratedFGM(alpha=0, beta=1.8)"


def test_shapes():
    copula = copulas.Frank(theta=[1, 2, 3])
    assert [side.shape for side in copula.sample(5, rng=1)] == [(5, 3)] * 2
    assert copula.cdf([[0.1], [0.2]], 0.5).shape == (2, 3)
    assert copulas.Independence().conditional(0.5, given=[0.1, 0.2]).tolist() == [0.5, 0.5]
    assert copulas.Gaussian(rho=0.5).cdf([], 0.5).shape == (0,)
    assert type(copulas.Joe(theta=2).conditional_inverse(0.5, given=0.5)) is float


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("claton", {}, "Did you mean 'clayton'"),
        (3, {}, "must be a name"),
        ("clayton", {}, "needs theta"),
        ("clayton", {"theta": -1.5}, "at least -1"),
        ("clayton", {"theta": 1, "rotation": 45}, "0, 90, 180 or 270"),
        ("clayton", {"theta": 1, "rotation": [90]}, "0, 90, 180 or 270"),
        ("clayton", {"theta": 1, "tau": 0.2}, "tau together with theta"),
        ("clayton", {"tau": "high"}, "tau"),
        ("clayton", {"tau": 0.2, "df": 3}, "no parameter 'df'"),
        ("student", {"tau": 0.2}, "needs df"),
        ("comonotone", {"tau": 1}, "Leave tau out"),
        ("gumbel", {"tau": [0.1, -0.5]}, r"from 0 to 1 \(not included\), not -0.5. A rotation of 90 or 270"),
        ("gumbel", {"tau": 0.5, "rotation": 90}, r"from -1 \(not included\) to 0, not 0.5. A rotation of 0"),
        ("fgm", {"tau": 0.5}, "from -0.222222 to 0.222222, not 0.5. The gaussian"),
        ("lai_xie", {"theta": 3.1, "a": 2, "b": 1}, "from -1 to 3 when a = 2 and b = 1"),
        ("huang_kotz", {"theta": 0.6, "p": 2}, "from -0.25 to 0.5"),
        ("iterated_fgm", {"alpha": -1, "beta": -0.5}, "beta"),
    ],
)
def test_refused_parameters(name, parameters, message):
    with pytest.raises(ModelError, match=message):
        build_copula(name, parameters)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: copulas.Clayton(2), "by name"),
        (lambda: copulas.Clayton(theta=2).cdf(1.5, 0.5), "u must be at least 0 and at most 1"),
        (lambda: copulas.Clayton(theta=2).conditional(0.5, given=np.nan), "given"),
        (lambda: copulas.Clayton(theta=[1, 2]).cdf([0.1, 0.2, 0.3], 0.5), "matching lengths"),
        (lambda: copulas.Clayton(theta=2).sample(-1), "size"),
        (lambda: copulas.Clayton(theta=-1).pdf(0.5, 0.5), "no density"),
        (lambda: copulas.Comonotone().rotated(90).pdf(0.5, 0.5), "no density"),
        (lambda: Least(reliability=1.5), "reliability"),
    ],
)
def test_refused_calls(call, message):
    with pytest.raises(ModelError, match=message):
        call()
