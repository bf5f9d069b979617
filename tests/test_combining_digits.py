"""Each pair of features agrees with a weighted sum over all states, in models that seldom fail."""

import json
import re

import pytest
from combining import CHOICE, RareCombination, features_of
from summation import Summation
from test_combining import (
    DESIGNS,
    PAIRS,
    QUICK,
    REFUSED,
    SEEDS,
    built,
    followed,
    quiet_and_quick,  # noqa: F401
    slack,
    with_value,
)

import ugf

RELATIVE = 1e-7
ROUNDING = 1e-15
"""The sum takes differences of copulas, and a target is a reliability near 1."""


def near(expected, error=0.0):
    return pytest.approx(expected, rel=RELATIVE, abs=error + ROUNDING * (expected > 1e-12) + 1e-20)


def is_approximate(model):
    return "discretize" in model or "samples" in model["system"]


def check_failure(model, failure, error):
    """Only bins and samples may use their stated error."""
    expected = Summation(model).failure()
    assert failure == near(expected, slack(model, error) if is_approximate(model) else 0)


def check_importance(model, found):
    states = Summation(model)
    failure = states.failure()
    assert {typed.partition("(")[0] for typed in found} == {*states.ends}
    for typed, measures in found.items():
        name = typed.partition("(")[0]
        worst, best = (states.failure({name: level}) for level in states.ends[name])
        assert measures["birnbaum"] == near(worst - best, 1e-12 * worst)
        assert measures["improvement"] == near(failure - best, 1e-12 * failure)
        assert measures["criticality"] == near(1 - best / failure, 1e-12)
        assert measures["raw"] == near(worst / failure)
        assert 1 / (measures["rrw"] or float("inf")) == near(best / failure)


def check_run(case, model):
    if not case.has("importance", "report", "discretize"):
        result = ugf.load(model).evaluate()
        check_failure(model, result.failure, result.error)
        return
    report = ugf.run(model)
    found, expected = report.to_dict(), Summation(model).failure()
    check_failure(model, found["failure"], found["error"])
    if "bracket" in found:
        low, high = found["bracket"]["failure"]
        assert low * (1 - RELATIVE) <= expected <= high * (1 + RELATIVE)
    if "continuous" in found:
        assert found["continuous"]["failure"] == near(expected)
    if not is_approximate(model):
        line = re.search(r"Failure probability +(\S+)", str(report))[1]
        assert float(line) == pytest.approx(expected, rel=1e-4, abs=0)
        if case.has("importance"):
            check_importance(model, found["importance"])


def check_sweep(model, key, values):
    swept = ugf.sweep(model, key, values)
    for value, failure, error in zip(values, swept.failure, swept.error, strict=True):
        check_failure(with_value(model, key, value), failure, error)


def check_solve(model, key, ends):
    target = ugf.sweep(model, key, ends).reliability.mean()
    value = ugf.solve(model, key, reliability=target, between=ends)
    if is_approximate(model):
        check_sweep(model, key, [value])
        return
    below, at, above = (Summation(with_value(model, key, value + x)).failure() for x in (-1e-6, 0, 1e-6))
    assert at <= (1 - target) * (1 + RELATIVE) + ROUNDING
    assert max(below, above) >= (1 - target) * (1 - RELATIVE) - ROUNDING


def check_optimize(case, model):
    """The target is just within the reach of one design, and then just beyond it."""
    failures = {counts: Summation(built(model, design)).failure() for design, counts in DESIGNS.items()}
    for sign in (1, -1):
        most = max(failures[1, 0] * (1 + sign * 1e-6) + sign * ROUNDING, 0)
        if costs := [2 * plain + 3 * better for (plain, better), own in failures.items() if own <= most]:
            best = ugf.optimize(model, reliability=1 - most)
            counts = best.counts["a"], best.counts["better"]
            assert (best.cost, best.failure) == (min(costs), near(failures[counts]))
    case.design = next(text for text, own in DESIGNS.items() if own == counts)


def check(case, model):
    key = case.choice(sorted(case.keys) or [None])
    if CHOICE in model["subsystems"].values():
        check_optimize(case, model)
        if case.has("importance", "report"):
            check_run(case, built(model, case.design))
    elif case.has("importance", "report") or not case.has("sweep", "solve"):
        check_run(case, model)
    if case.has("sweep"):
        check_sweep(model, key, case.keys[key])
    if case.has("solve"):
        check_solve(model, key, case.keys[key])


RARE_SEEDS = SEEDS | {("discretize", "solve"): 1}
"""At the first seed of `discretize` and `solve`, bins of equal probability miss every failure."""


@pytest.mark.parametrize(
    "pair",
    [pytest.param(pair, marks=() if {*pair} <= QUICK else pytest.mark.slow) for pair in PAIRS],
    ids="-".join,
)
def test_a_pair_agrees_with_the_sum_over_its_states(pair, tmp_path):
    case = RareCombination(pair, RARE_SEEDS.get(pair, 0), tmp_path)
    assert features_of(case.model) >= {*pair} - {"sweep", "solve", "report"}
    assert followed(case, case.model, check) == REFUSED.get(pair, [])


@pytest.mark.parametrize("pair", [("correlated", "network"), ("copulas", "repeated")], ids="-".join)
def test_a_rare_state_that_is_wrong_by_one_percent_is_found(pair, tmp_path):
    case = RareCombination(pair, 0, tmp_path)
    wrong = json.loads(json.dumps(case.model).replace("0.0001]", "0.000101]"))
    check_failure(case.model, ugf.load(case.model).evaluate().failure, 0)
    with pytest.raises(AssertionError):
        check_failure(case.model, ugf.load(wrong).evaluate().failure, 0)


@pytest.mark.parametrize(
    "more", [{}, {"discretize": {"bins": 12, "method": "aligned"}}], ids=["exact", "aligned"]
)
@pytest.mark.parametrize(
    ("stress", "keys"),
    [
        (
            "x * y / 10",
            {"lifetime": {"distribution": "weibull", "shape": 2, "scale": "2e3 * exp(3 - stress / 3)"}},
        ),
        ("(x + y) / 2", {"strength": {"distribution": "normal", "mean": 26, "sd": "9 - stress / 8"}}),
    ],
    ids=["life", "strength"],
)
@pytest.mark.slow
def test_a_stress_may_be_out_of_range_where_two_variables_are_both_extreme(stress, keys, more):
    load = {"distribution": "lognormal" if "lifetime" in keys else "normal", "mean": 10, "sd": 2}
    first = {"stress": "x", "strength": {"distribution": "normal", "mean": 22, "sd": 2}}
    model = more | {
        "variables": {"x": load, "y": load},
        "components": {"a": first, "b": keys | {"stress": stress}, "c": {"mttf": 1e9}},
        "subsystems": {"right": "b"},
        "system": {"structure": "series(a, right, c)", "time": 8},
    }
    result = ugf.load(model).evaluate()
    check_failure(model, result.failure, result.error)
