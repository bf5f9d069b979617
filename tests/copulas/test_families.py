"""Every family and rotation against its definition, evaluated by mpmath."""

import functools
import itertools
import pickle

import mpmath as mp
import numpy as np
import pytest

from ugf import copulas
from ugf.copulas.extremal import Greatest, Least
from ugf.copulas.registry import COPULAS
from ugf.numerics.ranks import Rank


def clayton(u, v, theta):
    total = power(u, -theta) + power(v, -theta) - 1
    return total ** (-1 / theta) if total > 0 else mp.mpf(0)


def joe(u, v, theta):
    a, b = power(1 - u, theta), power(1 - v, theta)
    return 1 - (a + b - a * b) ** (1 / theta)


def frank(u, v, theta):
    with mp.extraprec(int(1.5 * abs(theta))):
        return -mp.log(1 + (exp(-theta * u) - 1) * (exp(-theta * v) - 1) / (exp(-theta) - 1)) / theta


def gumbel(u, v, theta):
    return mp.exp(-((power(-log(u), theta) + power(-log(v), theta)) ** (1 / theta)))


def least(u, v, r, _):
    return min(u - r, v) if u >= r and v <= 1 - r else max(0, u + v - 1)


def greatest(u, v, r, _):
    return min(u, v - (1 - r)) if u <= r and v >= 1 - r else max(0, u + v - 1)


power, log, exp = (functools.cache(f) for f in (mp.power, mp.log, mp.exp))

# Each family's cdf, and the parameters to try, in their declared order. The first are moderate.
DEFINITIONS = {
    "independence": (lambda u, v: u * v, [()]),
    "comonotone": (min, [()]),
    "countermonotone": (lambda u, v: max(0, u + v - 1), [()]),
    "clayton": (clayton, [(2,), (1e-12,), (1e4,), (-1e-9,), (-0.4,), (-0.9,), (-1,)]),
    "gumbel": (gumbel, [(2.5,), (1,), (1 + 1e-9,), (500,)]),
    "frank": (frank, [(-5,), (1e-9,), (800,), (-800,)]),
    "joe": (joe, [(3,), (1,), (1 + 1e-9,), (500,)]),
    "amh": (lambda u, v, t: u * v / (1 - t * (1 - u) * (1 - v)), [(0.7,), (1,), (-1,), (0,)]),
    "gumbel_barnett": (lambda u, v, t: u * v * mp.exp(-t * log(u) * log(v)), [(0.7,), (1,), (1e-9,), (0,)]),
    "fgm": (lambda u, v, t: u * v * (1 + t * (1 - u) * (1 - v)), [(0.4,), (1,), (-1,)]),
    "lai_xie": (
        lambda u, v, t, a, b: u * v + t * power(u, b) * power(v, b) * power(1 - u, a) * power(1 - v, a),
        [(5, 2.5, 1.5), (3, 2, 1), (-1, 2, 1), (-1, 1, 3), (1, 1, 1), (0, 2, 2)],
    ),
    "huang_kotz": (
        lambda u, v, t, p: u * v * (1 + t * (1 - power(u, p)) * (1 - power(v, p))),
        [(0.3, 1.5), (0.5, 2), (-0.25, 2), (-1, 0.5), (2, 0.5)],
    ),
    "iterated_fgm": (
        lambda u, v, a, b: u * v * (1 + (a + b * u * v) * (1 - u) * (1 - v)),
        [(0.5, 0.8), (1, 1), (1, -2), (-1, 0), (-1, 3.7)],
    ),
    "gaussian": (None, [(0.6,), (0,), (0.999999,), (-0.999999,)]),
    "student": (None, [(0.5, 4), (0, 0.5), (0.999999, 0.5), (-0.999999, 3), (-0.3, 1e6)]),
}
CDFS = {name: cdf for name, (cdf, _) in DEFINITIONS.items()} | {"least": least, "greatest": greatest}
MEMBERS = [
    family(**dict(zip(family._forms[0], values, strict=True)))
    for name, family in COPULAS.items()
    for values in DEFINITIONS[name][1]
] + [Least(reliability=0.625), Greatest(reliability=0.625)]
MODERATE = [next(group) for _, group in itertools.groupby(MEMBERS, type)]
TAILS = (1e-100, 1e-7, 0.3)
FLOOR = 1e-280
ROTATIONS = {0: (1, 1), 90: (-1, 1), 180: (-1, -1), 270: (1, -1)}


def every(members):
    return pytest.mark.parametrize("copula", members, ids=repr)


@pytest.fixture(autouse=True)
def precision():
    with mp.workdps(460):
        yield


def points(tails):
    return [mp.mpf(tail) for tail in tails] + [1 - mp.mpf(tail) for tail in reversed(tails)]


def ranks(values, shape=-1):
    values = np.array(values, dtype=object).reshape(shape)
    return Rank(values.astype(float), (1 - values).astype(float))


def grid(copula):
    """Symmetric about ½. Where the conditional jumps, the ranks keep off the lines on which it does."""
    return points(TAILS), points(TAILS if copula._has_density else [1.1 * tail for tail in TAILS])


def table(function, us, vs):
    return np.array([[function(u, v) for v in vs] for u in us], dtype=object)


def close(found, expected, rtol=2e-12, floor=FLOOR):
    expected = np.array(expected, dtype=object).astype(float)
    np.testing.assert_allclose(found, expected, rtol=rtol, atol=floor, equal_nan=False)


def step(x):
    return mp.ldexp(min(x, 1 - x), -75)


@functools.cache
def definition(copula):
    values = [mp.mpf(float(value)) for value in copula._parameters.values()]
    return functools.cache(lambda u, v: CDFS[copula._family](u, v, *values) if u and v else mp.mpf(0))


def t_tail(x, df):
    if df > 1000:  # the series of the incomplete beta function is too slow there
        edges = [abs(x) + k / (1 + abs(x)) for k in (0, 8, 60)]
        start = t_density(x, df)
        return start * mp.quad(lambda t: ((df + x * x) / (df + t * t)) ** ((df + 1) / 2), edges)
    return mp.betainc(df / 2, 0.5, 0, df / (df + x * x), regularized=True) / 2


def t_density(x, df):
    return (1 + x * x / df) ** (-(df + 1) / 2) / mp.sqrt(df) / mp.beta(df / 2, 0.5)


@functools.cache
def quantile(tail, df):
    """The positive quantile, by Newton's method on logarithms."""
    x = mp.sqrt(-2 * mp.log(2 * tail))
    for _ in range(100):
        found, density = (t_tail(x, df), t_density(x, df)) if df else (mp.ncdf(-x), mp.npdf(x))
        x *= mp.exp(mp.log(found / tail) * found / (x * density))
        if abs(found / tail - 1) < 1e-11:
            return x
    raise AssertionError("no convergence")


def elliptical(copula, u, v):
    """The conditional and the density, from those of the bivariate normal or t."""
    rho, df = (mp.mpf(float(copula._parameters.get(name, 0))) for name in ("rho", "df"))
    tails = [(mp.sign(rank - 0.5), min(rank, 1 - rank)) for rank in (u, v)]
    with mp.workdps(26):
        x, y = (sign * quantile(+tail, df) for sign, tail in tails)
        scale = mp.sqrt((1 - rho) * (1 + rho) * ((df + x * x) / (df + 1) if df else 1))
        z = (y - rho * x) / scale
        tail = t_tail(z, df + 1) if df else mp.ncdf(-abs(z))
        density = (t_density(z, df + 1) / t_density(y, df) if df else mp.npdf(z) / mp.npdf(y)) / scale
    return tail if z < 0 else 1 - tail, density


@functools.cache
def derivatives(copula, u, v):
    """∂C/∂u and ∂²C/∂u∂v."""
    if CDFS[copula._family] is None:
        return elliptical(copula, u, v)
    cdf, h, k = definition(copula), step(u), step(v)
    first, second = ((cdf(u + h, y) - cdf(u, y)) / h for y in (v, v + k))
    return first, (second - first) / k


@pytest.mark.mostly_slow
@every(MEMBERS)
def test_both_sides_of_the_conditional_and_the_density(copula):
    us, vs = grid(copula)
    u, v = ranks(us, (-1, 1)), ranks(vs)
    expected = table(functools.partial(derivatives, copula), us, vs)
    for degrees, (across, down) in ROTATIONS.items():
        conditional, density = np.moveaxis(expected[::across, ::down], -1, 0)
        below = conditional if down > 0 else 1 - conditional
        close(copula.rotated(degrees)._conditional(v, u), [below, 1 - below])
        if copula._has_density:
            close(np.exp(copula.rotated(degrees)._log_pdf(u, v)), density, 1e-11, 1e-180)


@every([member for member in MEMBERS if CDFS[member._family]])
def test_cdf_sf_and_intervals(copula):
    us, vs = grid(copula)
    us, cdf = [mp.mpf(0), *us, mp.mpf(1)], definition(copula)
    base = table(lambda u, v: v if u == 1 else cdf(u, v), us, vs)
    u, v = np.array(us)[:, None], np.array(vs)
    formulas = {0: base, 90: v - base[::-1], 180: u + v - 1 + base[::-1, ::-1], 270: u - base[:, ::-1]}
    for degrees, joint in formulas.items():
        rotated, at = copula.rotated(degrees), (ranks(u, u.shape), ranks(v))
        close(rotated._cdf(*at), joint)
        close(rotated._sf(*at), 1 - u - v + joint)
        close(rotated._transposed()._cdf(*at[::-1]), joint)
        below = np.diff(joint, axis=0) / np.diff(u, axis=0)
        close(rotated._between(at[1], ranks(u[:-1], (-1, 1)), ranks(u[1:], (-1, 1))), [below, 1 - below])


@every([member for member in MEMBERS if CDFS[member._family]])
def test_narrow_intervals(copula):
    us, vs = grid(copula)
    ends = points([tail * 1.001 for tail in TAILS])
    cdf, pairs = definition(copula), [sorted(pair) for pair in zip(us, ends, strict=True)]
    below = table(lambda pair, v: (cdf(pair[1], v) - cdf(pair[0], v)) / (pair[1] - pair[0]), pairs, vs)
    low, high = (ranks(end, (-1, 1)) for end in zip(*pairs, strict=True))
    close(copula._between(ranks(vs), low, high), [below, 1 - below], 1e-11)


@pytest.mark.parametrize("rho", [0.5, -0.9, 0.999999])
@pytest.mark.parametrize("tail", [1e-12, 0.3])
@pytest.mark.parametrize("df", [0, 4])
def test_elliptical_cdf_by_plackett(rho, tail, df):
    # Along the diagonal ∂C/∂r = g(2x² / (1 + r)) / (2π √(1 − r²)), and C = 0 at r = −1.
    with mp.workdps(20):
        x = quantile(mp.mpf(tail), mp.mpf(df))

        def slope(angle):
            square = 2 * x * x / (1 + mp.sin(angle) + mp.mpf(1e-40))
            return (1 + square / df) ** (-df / 2) if df else mp.exp(-square / 2)

        top = mp.asin(rho)
        edges = [top - (top + mp.pi / 2) * share for share in (1, 0.3, 0.05, 0.005, 0)]
        expected = slope(top) * mp.quad(lambda angle: slope(angle) / slope(top), edges) / (2 * mp.pi)
    copula = copulas.Student(rho=rho, df=df) if df else copulas.Gaussian(rho=rho)
    close(copula.cdf(tail, tail), expected)
    close(copula._sf(*[Rank(np.array(1 - tail), np.array(tail))] * 2), expected)


@every([member for member in MEMBERS if member._has_density])
def test_the_inverse_brackets_its_level(copula):
    u, w = ranks(points(TAILS), (-1, 1)), ranks(points((1e-60, 1e-9, 0.2)))
    for degrees in (0, 180):
        rotated = copula.rotated(degrees)
        v = rotated._inverse(w, u)
        shift = 2e-12 * np.minimum(*v) + 1e-300
        low, high = (
            rotated._conditional(Rank(np.clip(v.p + d, 0, 1), np.clip(v.q - d, 0, 1)), u)
            for d in (-shift, shift)
        )
        assert np.where(w.p < w.q, (low.p <= w.p) & (w.p <= high.p), (low.q >= w.q) & (w.q >= high.q)).all()


@every(MEMBERS)
def test_edges_are_never_nan(copula):
    us = points((0, 5e-324, 1e-300, 0.5))
    u, v = ranks(us, (-1, 1)), ranks(us)
    for degrees in (0, 180):
        rotated = copula.rotated(degrees)
        conditional = rotated._conditional(v, u)
        for found in (conditional, rotated._inverse(v, u), rotated._between(v, u, u)):
            assert np.shape(found) == (2, 8, 8)
            assert np.min(found) >= 0
            close(found.p + found.q, 1, 1e-15)
        close(rotated._between(v, u, u), conditional, floor=1e-300)
        assert (conditional.p[:, 0] == 0).all()
        assert (conditional.q[:, -1] == 0).all()
    assert not np.isnan([copula._log_pdf(u, v), copula._cdf(u, v)]).any()


@every(MODERATE)
def test_edges_are_limits(copula):
    v = ranks([0.2, 0.9])
    edge, near = (ranks(points([tail]), (-1, 1)) for tail in (0, 1e-300))
    # Gumbel nears its limit only as a power of log u.
    slack = 1e-3 if isinstance(copula, copulas.Gumbel) else 1e-12
    close(copula._conditional(v, edge), copula._conditional(v, near), floor=slack)
    close(np.exp(copula._log_pdf(edge, v)), np.exp(copula._log_pdf(near, v)), floor=slack)


@every(MODERATE)
def test_measures_and_samples(copula):
    # Midpoint sums of ρ = 12 ∫∫ C − 3 and τ = 1 − 4 ∫∫ ∂C/∂u ∂C/∂v, by way of the conditional.
    # The points are sin² of evenly spaced angles, to resolve the corners.
    counts = (150, 223) if copula._has_density else (400, 601)
    first, second = ((np.arange(count) + 0.5) / count * np.pi / 2 for count in counts)
    x, y = np.sin(first[:, None]) ** 2, np.sin(second) ** 2
    weights = np.outer(np.sin(2 * first), np.sin(2 * second))
    mean = functools.partial(np.average, weights=weights)
    rotated = copula.rotated(90)
    conditional = rotated.conditional(y, given=x)
    tau = 1 - 4 * mean(conditional * rotated._transposed().conditional(x, given=y))
    slack = 1e-4 if copula._has_density else 5e-3
    assert rotated.kendall_tau() == pytest.approx(tau, abs=slack)
    assert rotated.spearman_rho() == pytest.approx(12 * mean((0.5 - x) * conditional), abs=slack)
    u, v = rotated.sample(10_000, rng=1)
    assert rotated.blomqvist_beta() == pytest.approx(4 * np.mean((u < 0.5) & (v < 0.5)) - 1, abs=0.06)
    assert rotated.cdf(0.3, 0.8) == pytest.approx(np.mean((u < 0.3) & (v < 0.8)), abs=0.015)


@pytest.mark.parametrize("name", [name for name, family in COPULAS.items() if family._forms[0]])
def test_arrays_of_parameters_act_as_their_members(name):
    members = [member for member in MEMBERS if member._family == name]
    whole = COPULAS[name](**{key: [m._parameters[key] for m in members] for key in members[0]._parameters})
    u, v, high = (ranks(values, (-1, 1)) for values in ([1e-9, 0.3, 0.8], [0.5, 0.31, 0.1], [0.1, 0.32, 1]))
    for ask in (
        lambda c: c._conditional(v, u),
        lambda c: c._inverse(v, u),
        lambda c: c._between(v, u, high),
        lambda c: c._sf(u, v),
        lambda c: c._log_pdf(u, v),
        lambda c: np.atleast_1d(c.kendall_tau()),
    ):
        close(ask(whole.rotated(90)), np.concatenate([ask(m.rotated(90)) for m in members], axis=-1))


@every(MODERATE)
def test_repr_and_pickle_rebuild_the_copula(copula):
    rotated = copula.rotated(270)
    names = {**vars(copulas), "Least": Least, "Greatest": Greatest}
    for rebuilt in (eval(repr(rotated), names), pickle.loads(pickle.dumps(rotated))):
        assert rebuilt.cdf(0.4, 0.7) == rotated.cdf(0.4, 0.7)
