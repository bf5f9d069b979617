"""The time to the first failure with repair, against mpmath and a simulation of failures and repairs."""

import math

import mpmath
import numpy as np
import pytest

import ugf
from ugf import UGF, Component, LimitError, ModelError, dist, k_out_of_n, parallel, series


@pytest.mark.parametrize("mttf", [3, 1e12])
def test_stiff_rates_keep_their_digits(mttf):
    life = parallel(*Component("unit", mttf=mttf, mttr=1).copies(3)).lifetime()
    with mpmath.workdps(150):
        rate = 1 / mpmath.mpf(mttf)
        rates = mpmath.matrix([[-3 * rate, 3 * rate, 0], [1, -1 - 2 * rate, 2 * rate], [0, 2, -2 - rate]])
        mean, half_square = (sum(((-rates) ** -power)[0, :]) for power in (1, 2))
        times = [1e-6, 2.0, float(mean), 200 * float(mean)]
        works = [sum(mpmath.expm(rates * time)[0, :]) for time in times]
        sides = np.array([[1 - each for each in works], works], dtype=float)
        moments = [float(mean), float(mpmath.sqrt(2 * half_square - mean**2))]
    assert np.array([life.cdf(times), life.sf(times)]) == pytest.approx(sides, rel=1e-11, abs=0)
    assert [life.mean(), life.std()] == pytest.approx(moments, rel=1e-12)
    assert life.ppf(sides[0, :3]) == pytest.approx(times[:3], rel=1e-11)


def test_counted_copies_agree_with_parts_that_are_told_apart():
    keys = {"mttf": 20, "mttr": 2}
    counted = k_out_of_n(3, *Component("unit", **keys).copies(6)).lifetime()
    apart = k_out_of_n(3, *(Component(f"unit{at}", **keys) for at in range(6))).lifetime()
    assert counted.cdf([0.1, 500]) == pytest.approx(apart.cdf([0.1, 500]), rel=1e-12)


def test_several_levels_and_a_demand_agree_with_a_simulation():
    rng, size = np.random.default_rng(4), 40_000
    boiler = Component("boiler", transitions=[[2, 1, 0.3], [1, 0, 0.2], [1, 2, 1], [0, 2, 0.5]])
    pumps = Component("pump", performance=1, mttf=4, mttr=1).copies(2)
    pipe = Component("pipe", performance=9, lifetime=dist.exponential(rate=0.02))
    life = series(parallel(boiler, *pumps), pipe).lifetime(demand=2)

    level, up, age = np.full(size, 2), np.full(size, 2), np.zeros(size)
    going = np.ones(size, dtype=bool)
    while going.any():
        own = [np.array(rates)[level] for rates in ([0, 0.2, 0.3], [0.5, 1, 0])]
        waits = rng.exponential(size=(5, size)) / (np.array([*own, up / 4, 2 - up, 0 * up + 0.02]) + 1e-200)
        event = np.where(going, waits.argmin(axis=0), -1)
        age += going * waits.min(axis=0)
        level, up = np.where(event == 1, 2, level - (event == 0)), up - (event == 2) + (event == 3)
        going &= (level + up >= 2) & (event != 4)
    assert life.mean() == pytest.approx(age.mean(), rel=0.02)
    assert life.cdf([3, 20]) == pytest.approx([np.mean(age <= 3), np.mean(age <= 20)], abs=0.01)


def test_what_has_no_rates_is_drawn_once():
    unit = Component("unit", performance=5, mttf=10, mttr=1)
    life = series(unit, Component("start", performance=5, reliability=0.9)).lifetime(UGF({0: 0.2, 5: 0.8}))
    assert life.cdf([0, 10, 1e300]) == pytest.approx([0.08, 0.8 - 0.72 / math.e, 0.8])
    assert (life.ppf(0.05), life.ppf(0.9), life.mean()) == (0, math.inf, math.inf)


def test_array_parameters_are_many_models():
    life = parallel(*Component("unit", mttf=[10, 100], mttr=1).copies(2)).lifetime()
    assert life.mean() == pytest.approx([65, 5150])  # (3 λ + μ) / (2 λ²)


def test_a_fault_tree_with_repaired_events(tmp_path):
    rates = '<float value="0"/><float value="0.1"/><float value="1"/><system-mission-time/>'
    events = "".join(
        f'<define-basic-event name="{name}"><GLM>{rates}</GLM></define-basic-event>' for name in "ab"
    )
    gate = '<define-gate name="top"><and><basic-event name="a"/><basic-event name="b"/></and></define-gate>'
    path = tmp_path / "tree.xml"
    path.write_text(f'<opsa-mef><define-fault-tree name="t">{gate}{events}</define-fault-tree></opsa-mef>')
    assert ugf.fault_tree(path).lifetime().mean() == pytest.approx(65)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"lifetime": dist.weibull(shape=2, scale=1)}, "constant rates .* 'odd'"),
        ({"mttf": 1, "mttr": 0}, "above 0, but the component 'odd'"),
        ({"stress": dist.normal(mean=1, sd=1), "strength": 3}, "random stress .* 'odd'"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(ModelError, match=message):
        series(Component("unit", mttf=10, mttr=1), Component("odd", **keys)).lifetime()


def test_too_many_states_are_refused():
    with pytest.raises(LimitError, match="joint states"):
        parallel(*(Component(f"unit{at}", mttf=10 + at, mttr=1) for at in range(30))).lifetime()
