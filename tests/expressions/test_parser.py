"""The parser against Python's own grammar, and on text that is no expression."""

import math
import random
import re

import numpy as np
import pytest

from ugf import UGF, LimitError, ModelError
from ugf.expressions import tree
from ugf.expressions.parser import names_in, parse

COIN = UGF({0: 0.5, 1: 0.5})
X, Y = tree.Variable("x", COIN), tree.Variable("y", COIN)
NAMES = {"x": X, "y": Y, "both": [X, Y], "P-101": X, "тяга": X, "भार": Y}


def value(text, x=3.0, y=5.0):
    given = {X: (np.array([x]), np.zeros(1)), Y: (np.array([y]), np.zeros(1))}
    return float(tree.compute(parse(text, NAMES), given)[0][0])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2 * x", 7),
        ("x - y - 1", -3),
        ("30 / x / y", 2),
        ("6 * x / 3 * y", 30),
        ("-x ** 2", -9),
        ("2 ** -1 * x", 1.5),
        ("2 ^ x ^ 2", 512),
        ("2 ** -x ** 2", 2**-9),
        ("--x + +y", 8),
        ("2 × x − y ÷ 5", 5),
        ("(x < y) + (x >= y) + (x != y) + (x ≤ 3)", 3),
        ("where(x + 2 == y, 10, 20)", 10),
        ("MAX(x, y, 4) - min(x)", 2),
        ("min(both, 4) + both[2]", 8),
        ("'P-101' * тяга + भार", 14),
        ("sqrt(abs(-x * 3)) + exp(0) + log(1) + sin(0) + cos(0) + tan(0)", 5),
        ("pi", math.pi),
        ("min(inf, x)", 3),
        ("\n 1_000 + .5 +\t1.e1 + 2E-1 ", 1010.7),
        ("0.1 + 0.7 >= 0.8", 1),
    ],
)
def test_values(text, expected):
    assert value(text) == pytest.approx(expected, rel=1e-15)


def test_random_arithmetic_agrees_with_python():
    rng = random.Random(1)

    def written(depth):
        if not depth or rng.random() < 0.2:
            return rng.choice(["x", "y", "2", "0.5", "-x", "x ** 2", "2 ** -y"])
        text = f"{written(depth - 1)} {rng.choice('+-*')} {written(depth - 1)}"
        return rng.choice(["{}", "({})", "-({})", "{} / y", "max({}, x)"]).format(text)

    for text in (written(4) for _ in range(200)):
        assert value(text) == pytest.approx(eval(text, {"x": 3.0, "y": 5.0}), rel=1e-12, abs=1e-12), text


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "ends where"),
        ("x +", "ends where"),
        ("(x", "never closed"),
        ("x)", "closes no bracket"),
        ("2 x", "character 3"),
        ("1,5 * x", "decimal point"),
        ("x = 1", "write =="),
        ("0 < x < 1", "chained"),
        ("(1).__class__", "expected an operator"),
        ("__import__('os')", "not a function"),
        ("x if y else 1", "expected an operator"),
        ("sqr(x)", "'sqrt'"),
        ("sqrt", "needs brackets"),
        ("sqrt(x, y)", "takes 1 argument"),
        ("min()", "expected a number"),
        ("xx", "Did you mean 'x'"),
        ("P-101", "goes in quotes"),
        ("both + 1", "2 copies"),
        ("both[0]", "from 1 to 2"),
        ("1 / 0", "not finite"),
        ("log(-1)", "NaN"),
        ("9**9**9**9", "not finite"),
        ("1e999", "too large"),
    ],
)
def test_refusals(text, words):
    with pytest.raises(ModelError, match=re.escape(words)):
        parse(text, NAMES)


def test_depth_and_length_cost_no_recursion():
    assert value("abs(" * 200 + "x" + ")" * 200) == 3
    assert value("-" * 2001 + "x") == -3
    assert value(" + ".join(["x"] * 3000)) == 9000


def test_limits():
    with pytest.raises(LimitError, match="nested"):
        parse("(" * 201 + "x" + ")" * 201, NAMES)
    assert len(parse("max(many)", {"many": [X] * 100_000})._arguments) == 100_000
    with pytest.raises(LimitError, match="arguments"):
        parse("max(many, 1)", {"many": [X] * 100_000})


def test_names_in_leaves_out_functions():
    assert names_in("max(y, x[2]) * y + 'P-101' + 1e3") == ["y", "x", "P-101"]


def test_only_model_errors_escape():
    rng = random.Random(2)
    pieces = [*"xy()()+-*/^,<>='[].0129e \0", "min(", "where(", "both", "inf", "**"]
    messages = []
    for _ in range(3000):
        try:
            parse("".join(rng.choices(pieces, k=rng.randint(1, 8))), NAMES)
        except ModelError as error:
            messages.append(str(error))
    assert 0 < len(messages) < 3000
    assert all(message.startswith("in the expression") for message in messages)
