from decimal import Decimal, localcontext

import numpy as np
import pytest

from ugf.reports import numbers


def read(text):
    with localcontext(prec=400):
        return 1 - Decimal(text[4:]) if text.startswith("1 - ") else Decimal(text)


@pytest.mark.parametrize(
    ("failure", "written"),
    [
        (0.032, "0.9680"),
        (0.03200000000000003, "0.9680"),
        (0.03254104693558385, "0.967459"),
        (1e-6, "0.99999900"),
        (9.9999999e-7, "0.99999900"),
        (3e-17, "1 - 3e-17"),
        (5e-324, "1 - 4.9407e-324"),
        (0.0, "1"),
        (0.75, "0.25"),
        (1.0, "0"),
    ],
)
def test_reliability_shows_its_nines(failure, written):
    assert numbers.reliability(1 - failure, failure) == written


def test_a_tiny_reliability_keeps_its_digits():
    assert numbers.reliability(2.5e-40, 1.0) == "2.5e-40"


def test_only_certainty_reads_as_one():
    assert numbers.probability(1.0) == "1"
    assert read(numbers.probability(1 - 2**-53)) < 1
    assert read(numbers.probability(0.9999996)) < 1


def test_bounds_and_brackets_are_rounded_outwards():
    for failure in (10 ** np.random.default_rng(1).uniform(-40, 0, 300)).tolist():
        exact = Decimal(repr(failure))
        assert exact <= read(numbers.bound(failure)) <= exact * Decimal("1.1")
        low, high = map(read, numbers.probability_range(failure, failure).split(" to "))
        assert low <= exact <= high
        written = numbers.reliability_range((1 - failure,) * 2, (failure,) * 2)
        low, high = map(read, written.split(" to "))
        with localcontext(prec=400):
            assert low <= 1 - exact <= high < 1


def test_a_round_bound_stays_as_it_is():
    assert [numbers.bound(error) for error in (0.1, 0.0, 0.000541)] == ["0.1", "0", "0.00055"]
