"""The shortcuts for plain two-state parts, beside decimal arithmetic and parts that take no shortcut."""

from dataclasses import astuple
from decimal import Decimal

import numpy as np
import pytest

import ugf
from ugf.systems.nodes.states import complement, complements


def test_a_complement_is_that_of_the_typed_decimal():
    rng = np.random.default_rng(1)
    typed = ["0", "1", "1e-15", "0.999999999999999"]
    typed += [f"{chance:.{digits}f}" for digits in range(1, 16) for chance in rng.random(200)]
    chances, expected = [float(text) for text in typed], [float(1 - Decimal(text)) for text in typed]
    assert list(map(complement, chances)) == complements(np.array(chances)).tolist() == expected


def test_a_probability_with_more_digits_is_subtracted_as_it_is():
    chances = [1 - 2.0**-53, 1 - 3 * 2.0**-53, 1e-16, 1e-300, 1 / 3]
    expected = [1 - chance for chance in chances]
    assert list(map(complement, chances)) == complements(np.array(chances)).tolist() == expected


def _measures(system):
    found = system.importance()
    return [system.evaluate().failure, *(value for name in sorted(found) for value in astuple(found[name]))]


@pytest.mark.parametrize("count", [3, 7, 40])
@pytest.mark.parametrize("with_other", [False, True])
def test_parts_that_share_their_values_vote_like_parts_with_their_own(count, with_other):
    chances = (np.random.default_rng(count).integers(512, 1024, count) / 1024).tolist()  # 1 − p is exact
    shared = [ugf.Component(f"p{at}", performance=1, reliability=p) for at, p in enumerate(chances)]
    own = [ugf.Component(f"p{at}", performance=ugf.UGF([0, 1], [1 - p, p])) for at, p in enumerate(chances)]
    other = [ugf.Component("other", performance=2, reliability=0.7)] * with_other
    fast, plain = (_measures(ugf.k_out_of_n(count - 1, *parts, *other)) for parts in (shared, own))
    assert fast == pytest.approx(plain, rel=1e-12, abs=0)


def test_two_levels_have_the_importance_of_three_of_which_two_are_enough():
    def line(levels):
        return ugf.series(
            ugf.Component("a", performance=ugf.UGF(levels)),
            ugf.Component("b", performance=1, reliability=0.8),
        )

    assert _measures(line({0: 0.1, 1: 0.9})) == pytest.approx(_measures(line({0: 0.1, 1: 0.4, 2: 0.5})))


def test_the_values_that_parts_share_cannot_be_written():
    with pytest.raises(ValueError, match="read-only"):
        ugf.Component("pump", reliability=0.9)._states.values[1] = 2


def test_a_life_that_starts_below_zero_is_still_noticed():
    with pytest.warns(UserWarning, match="negative with probability 0.632"):
        ugf.Component("pump", lifetime=ugf.dist.weibull(shape=2, scale=10, location=-10))
