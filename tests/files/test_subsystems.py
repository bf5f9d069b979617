"""[subsystems]: named expressions, each of which is one physical thing."""

import pytest

import ugf


def model(structure, **subsystems):
    parts = {name: {"reliability": 0.9} for name in "ab"}
    return {"components": parts, "subsystems": subsystems, "system": {"structure": structure}}


def test_a_subsystem_that_is_used_twice_is_one_thing():
    system = ugf.load(model("parallel(line, line)", line="series(a, b)"))
    assert system.performance().values.tolist() == [0, 2]
    assert system.evaluate().reliability == pytest.approx(0.81)


def test_a_long_chain_in_any_order():
    chain = {f"s{at}": f"series(s{at + 1}, s{at + 1})" for at in range(1200)}
    assert ugf.load(model("s0", **chain, s1200="parallel(a, b)")).evaluate().failure == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("subsystems", "message"),
    [
        ({"x": "series(a, y)", "y": "series(b, x)"}, r"subsystems\.[xy]: a circle of subsystems"),
        ({"x": "series(a, c)"}, r"subsystems\.x: .*'c' is not defined"),
        ({"x": "b", "a": "b"}, r"subsystems\.a: a component or a variable is named 'a' too"),
        ({"x": "b", "series": "a"}, "a meaning of its own"),
        ({"x": ["a"]}, r"subsystems\.x: "),
        ({"x": "3", "y": "series(a, b)"}, "names no component"),
    ],
)
def test_refusals(subsystems, message):
    with pytest.raises(ugf.ModelError, match=message):
        ugf.load(model("x", **subsystems))


def test_one_that_is_not_used_gives_a_warning():
    with pytest.warns(ugf.ModelWarning, match="subsystems are not used in the system: 'x'"):
        ugf.load(model("series(a, b)", x="parallel(a, b)"))
