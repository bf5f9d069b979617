"""Open-PSA trees give the answers of enumeration, or of the standard's formulas."""

import itertools
import math
import pickle
import random

import mpmath
import numpy as np
import pytest
from open_psa import TIME, define, event, gate, group, ref, tag

import ugf

TRUTHS = {
    "and": all,
    "or": any,
    "nand": lambda x: not all(x),
    "nor": lambda x: not any(x),
    "xor": lambda x: sum(x) % 2 == 1,
    "not": lambda x: not x[0],
    "iff": lambda x: x[0] == x[1],
    "imply": lambda x: x[1] or not x[0],
    "atleast": lambda x: sum(x) >= 2,
    "cardinality": lambda x: 1 <= sum(x) <= 2,
}
COUNTS = {"atleast": {"min": 2}, "cardinality": {"min": 1, "max": 2}}


def close(value, rel=1e-13):
    return pytest.approx(value, rel=rel, abs=0)


def enumerated(chances, occurs):
    """The probability that `occurs` holds for the set of events that have occurred."""
    return math.fsum(
        math.prod(q if state else 1 - q for q, state in zip(chances.values(), states, strict=True))
        for states in itertools.product([False, True], repeat=len(chances))
        if occurs(set(itertools.compress(chances, states)))
    )


@pytest.mark.parametrize("seed", range(40))
def test_random_trees_agree_with_enumeration(written, seed):
    rng = random.Random(seed)
    chances = {name: rng.random() for name in "abcde"}
    names, gates = [*chances, "on", "off", "unset"], {}
    for at in range(6):
        kind = rng.choice(list(TRUTHS))
        gates[f"g{at}"] = kind, rng.sample(names, {"not": 1, "iff": 2, "imply": 2}.get(kind, 3))
        names.append(f"g{at}")

    def occurs(failed):
        failed.add("on")
        for name, (kind, inputs) in gates.items():
            if TRUTHS[kind]([each in failed for each in inputs]):
                failed.add(name)
        return "g5" in failed

    lines = [gate(name, tag(kind, *inputs, **COUNTS.get(kind, {}))) for name, (kind, inputs) in gates.items()]
    lines += [event(*pair) for pair in chances.items()] + [define("house-event", "unset")]
    lines += [
        define("house-event", n, tag("constant", value=v)) for n, v in [("on", "true"), ("off", "false")]
    ]
    rng.shuffle(lines)
    result = ugf.fault_tree(written(*lines), top="g5").evaluate()
    assert result.failure == close(enumerated(chances, occurs))
    assert result.reliability == close(enumerated(chances, lambda failed: not occurs(failed)))


def one_event(written, expression, *more):
    return ugf.fault_tree(written(gate("top", "a"), event("a", expression), *more))


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (tag("add", 0.1, 0.2, tag("neg", 0.05)), 0.25),
        (tag("sub", 0.9, 0.2, 0.3), 0.4),
        (tag("div", tag("pi"), 4, tag("int", value=2)), math.pi / 8),
        (tag("mul", tag("pow", 0.5, 3), tag("mod", 7, 4), tag("abs", -2)), 0.75),
        (tag("mean", tag("min", 0.1, 0.2), tag("max", 0.3, 0.5)), 0.3),
        (tag("div", tag("floor", 1.9), tag("ceil", 3.1), tag("sqrt", 4), tag("log10", 100)), 1 / 16),
        (tag("ite", tag("and", tag("lt", 1, 2), tag("not", tag("df", 1, 1))), 0.3, tag("div", 1, 0)), 0.3),
        (
            tag(
                "switch", tag("case", tag("geq", 1, 2), 0.1), tag("case", tag("bool", value="true"), 0.2), 0.3
            ),
            0.2,
        ),
        (tag("switch", tag("case", tag("eq", 1, 2), 0.1), 0.3), 0.3),
        (tag("exponential", 0.01, 24), -math.expm1(-0.24)),
    ],
)
def test_arithmetic(written, expression, expected):
    assert one_event(written, expression).evaluate().failure == close(expected)


@pytest.mark.parametrize(
    ("expression", "mean"),
    [
        (tag("uniform_deviate", 0.1, 0.3), 0.2),
        (tag("normal_deviate", 0.1, 0.01), 0.1),
        (tag("lognormal_deviate", 0.01, 3, 0.95), 0.01),
        (tag("lognormal_deviate", -4, 1), math.exp(-3.5)),
        (tag("gamma_deviate", 2, 0.05), 0.1),
        (tag("beta_deviate", 1, 3), 0.25),
        (tag("histogram", 0, tag("bin", 1, 0.1), tag("bin", 4, 0.5)), 0.4),
    ],
)
def test_a_deviate_is_taken_at_its_mean_with_a_note(written, expression, mean):
    with pytest.warns(ugf.ModelWarning) as said:
        assert one_event(written, expression).evaluate().failure == close(mean)
    assert "taken at its mean" in str(said[-1].message)


def glm(gamma, rate, repair, time):
    total = mpmath.mpf(rate) + repair
    return rate / total - (rate - gamma * total) / total * mpmath.exp(-total * time)


RATE = ref("parameter", "rate")


@pytest.mark.parametrize(
    ("expression", "formula"),
    [
        (tag("exponential", RATE, TIME), lambda t: 1 - mpmath.exp(-t / 1000)),
        (tag("sub", 1, tag("exp", tag("mul", tag("neg", RATE), TIME))), lambda t: 1 - mpmath.exp(-t / 1000)),
        (tag("Weibull", 9000, 2.5, 0.5, TIME), lambda t: 1 - mpmath.exp(-((max(t - 0.5, 0) / 9000) ** 2.5))),
        (tag("GLM", 0, RATE, 0.1, TIME), lambda t: glm(0, 1e-3, 0.1, t)),
        (tag("GLM", 0.02, RATE, 0, TIME), lambda t: glm(0.02, 1e-3, 0, t)),
    ],
)
def test_both_sides_keep_their_digits_at_every_time(written, expression, formula):
    tree, times = one_event(written, expression, define("parameter", "rate", 1e-3)), [1e-12, 1, 500, 5e4]
    result = pickle.loads(pickle.dumps(tree)).evaluate(time=times)
    with mpmath.workdps(80):
        exact = [formula(mpmath.mpf(time)) for time in times]
        assert result.failure == close(np.array(exact, dtype=float))
        assert result.reliability == close(np.array([1 - each for each in exact], dtype=float))
    assert tree.evaluate(time=500).failure == close(result.failure[2])


def test_only_a_repaired_event_has_a_steady_state(written):
    repaired = one_event(written, tag("GLM", 0.5, 1, 3, TIME))
    assert repaired.evaluate().failure == close(0.25)
    assert "availability" in repaired.evaluate(time=1).method
    ageing = one_event(written, tag("GLM", 0.5, 1, 0, TIME))
    assert "survival" in ageing.evaluate(time=1).method
    with pytest.raises(ugf.ModelError, match="line 3: the basic event 'a' depends on the mission time"):
        ageing.evaluate()


def test_a_probability_is_checked_at_each_time(written):
    tree = one_event(written, tag("mul", 0.1, TIME))
    assert tree.evaluate(time=5).failure == close(0.5)
    with pytest.raises(ugf.ModelError, match=r"'a' at time 20 has the probability 2\.0"):
        tree.evaluate(time=20)
    tree = ugf.fault_tree(written(gate("top", "a"), group("beta-factor", "ab", tag("mul", 0.1, TIME), 0.5)))
    with pytest.raises(ugf.ModelError, match=r"the group has the probability 1\.5"):
        tree.evaluate(time=15)


@pytest.mark.parametrize(
    ("model", "factors", "shares"),
    [
        ("beta-factor", [0.2], [0.8, 0, 0.2]),
        ("MGL", [0.2, 0.3], [0.8, 0.2 * 0.7 / 2, 0.2 * 0.3]),
        ("MGL", [tag("factor", 0.3, level=3), tag("factor", 0.2, level=2)], [0.8, 0.07, 0.06]),
        ("MGL", [0.2], [0.8, 0.1, 0]),
        ("alpha-factor", [0.7, 0.2, 0.1], [0.7 / 1.4, 2 * 0.2 / 2 / 1.4, 3 * 0.1 / 1.4]),
        ("phi-factor", [0.7, 0.2, 0.1], [0.7, 0.2, 0.1]),
    ],
)
def test_common_cause_groups(written, model, factors, shares):
    total = tag("exponential", 0.01, TIME)
    path = written(gate("top", tag("atleast", *"abc", min=2)), group(model, "abc", total, *factors))
    subsets = (subset for size in (1, 2, 3) for subset in itertools.combinations("abc", size))
    chances = {subset: shares[len(subset) - 1] * -math.expm1(-0.1) for subset in subsets}
    expected = enumerated(chances, lambda events: len(set().union(*events)) >= 2)
    assert ugf.fault_tree(path).evaluate(time=10).failure == close(expected)


def test_replacing_a_member_keeps_the_common_cause(written):
    path = written(gate("top", tag("and", "a", "b")), group("beta-factor", "ab", 0.1, 0.2))
    with pytest.warns(ugf.ModelWarning, match="common causes still fail them"):
        tree = ugf.fault_tree(path, components=[ugf.Component("a", unavailability=0.5)])
    assert tree.evaluate().failure == close(0.02 + 0.98 * 0.5 * 0.08)
    assert set(tree.importance()) == {"a", "b", "group[a b]"}
    tree = ugf.fault_tree(path, components=[ugf.Component("group[a b]", unavailability=0)])
    assert tree.evaluate().failure == close(0.08**2)


def test_roles_and_dotted_names(written):
    def train(name, chance):
        inside = (
            gate("lost", tag("or", "pump", "bus")),
            event("pump", RATE),
            define("parameter", "rate", chance),
        )
        return define("component", name, *inside, event(f"{name}-spare", 0.5, role="public"), role="private")

    top = gate("top", tag("and", "left.lost", "t.right.lost", "left-spare", "pump"))
    tree = ugf.fault_tree(
        written(top, train("left", 0.1), train("right", 0.2), event("bus", 0.3), event("pump", 0.9))
    )
    assert tree.evaluate().failure == close((0.3 + 0.7 * 0.1 * 0.2) * 0.5 * 0.9)
    assert set(tree.importance()) == {"t.left.pump", "t.right.pump", "bus", "left-spare", "pump"}


def test_a_tree_in_two_files_with_labels(written):
    described = "<label>No <b>water</b></label><attributes><attribute name='x' value='y'/></attributes>"
    gates = written(gate("top", described + tag("and", "a", "b")), name="gates.xml")
    assert ugf.fault_tree([gates, written(event("a", 0.1), event("b", 0.2))]).evaluate().failure == close(
        0.02
    )


def test_long_chains_of_gates_and_parameters(written):
    count = 3000
    lines = [gate(f"g{at}", tag("or", f"g{at + 1}", f"e{at}")) for at in range(count)]
    lines += [event(f"e{at}", 1e-4) for at in range(count)] + [event(f"g{count}", ref("parameter", "p0"))]
    lines += [
        define("parameter", f"p{at}", tag("abs", ref("parameter", f"p{at + 1}"))) for at in range(count)
    ]
    tree = ugf.fault_tree(written(*lines, define("parameter", f"p{count}", TIME)))
    assert tree.evaluate(time=0.5).reliability == close(0.5 * 0.9999**count, rel=1e-11)


def test_components_under_one_load_replace_events(written):
    path = written(gate("top", tag("and", "a", "b", "c")), event("a"), event("b", 0.9), event("c", 0.1))
    load = ugf.Variable("load", ugf.UGF({1: 0.75, 3: 0.25}))
    strength = ugf.UGF({0: 0.1, 2: 0.5, 4: 0.4})
    parts = [ugf.Component(name, stress=load, strength=strength, performance=50) for name in "ab"]
    assert ugf.fault_tree(path, components=parts).evaluate().failure == close(0.1 * (0.0075 + 0.25 * 0.36))
    either = ugf.fault_tree(path, components={"a": ugf.series(*parts[:1]), "b": parts[0]})
    assert either.evaluate().failure == close(0.1 * (0.075 + 0.25 * 0.6))


def test_a_tree_is_a_part_of_other_systems_and_can_be_sampled(written):
    tree = one_event(written, tag("exponential", 0.1, TIME))
    both = ugf.series(tree, ugf.Component("pump", mttf=5))
    assert both.evaluate(time=1).reliability == close(math.exp(-0.3))
    assert both.evaluate(time=1, samples=20_000).reliability == pytest.approx(math.exp(-0.3), abs=0.015)
