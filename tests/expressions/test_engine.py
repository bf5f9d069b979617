"""Expressions in which anything may repeat, against enumeration in fractions."""

import itertools
import math
import operator
import random
from fractions import Fraction

import numpy as np
import pytest
from enumeration import as_ugf, mixed

from ugf import UGF, LimitError, ModelError, Variable, dist
from ugf.expressions.engine import distribution
from ugf.expressions.tree import apply

RULES = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "min": min,
    "max": max,
    "gt": lambda a, b: int(a > b),
    "where": lambda test, yes, no: yes if test else no,
}


@pytest.mark.parametrize("seed", range(30))
def test_any_node_may_be_shared(seed):
    rng = random.Random(seed)
    shares = [Fraction(1, 6), Fraction(1, 3), Fraction(1, 2)]
    pmfs = [
        dict(zip([Fraction(x, 10) for x in rng.sample(range(-3, 6), 3)], shares, strict=True)) for _ in "abcd"
    ]
    states = list(itertools.product(*(pmf.items() for pmf in pmfs)))
    nodes = [Variable(f"x{at}", as_ugf(pmf)) for at, pmf in enumerate(pmfs)]
    values = [[state[at][0] for state in states] for at in range(len(pmfs))]
    for name in rng.choices(list(RULES), k=10):
        chosen = rng.choices(range(len(nodes)), range(1, len(nodes) + 1), k=3 if name == "where" else 2)
        nodes.append(apply(name, *(nodes[at] for at in chosen)))
        values.append(list(map(RULES[name], *(values[at] for at in chosen))))
    chances = [math.prod(share for _, share in state) for state in states]
    expected = sorted(mixed(zip(values[-1], chances, strict=True)).items())
    found = distribution(nodes[-1])
    assert found.values.tolist() == pytest.approx([float(value) for value, _ in expected], rel=1e-12, abs=0)
    assert found.probabilities.tolist() == pytest.approx([float(share) for _, share in expected], rel=1e-12)


def test_a_variable_repeats_and_a_plain_distribution_does_not():
    coin = UGF({0: 0.5, 1: 0.5})
    x = Variable("x", coin)
    assert distribution(x + x) == UGF({0: 0.5, 2: 0.5})
    assert distribution(x + coin) == UGF({0: 0.25, 1: 0.5, 2: 0.25})


def test_what_is_undefined_must_be_guarded():
    x = Variable("x", UGF({-1: 0.5, 4: 0.5}))
    assert distribution(np.where(x > 0, np.sqrt(x), 0)) == UGF({0: 0.5, 2: 0.5})
    with pytest.raises(ModelError, match="NaN"):
        distribution(np.sqrt(x))


def test_a_continuous_source_is_refused():
    with pytest.raises(ModelError, match="discretize"):
        distribution(2 * Variable("x", dist.normal(mean=0, sd=1)))


def test_too_much_shared_at_once_is_refused():
    x, y = (Variable(name, UGF.from_samples(np.arange(3000))) for name in "xy")
    with pytest.raises(LimitError, match="shared"):
        distribution((x + y) * (x - y))
