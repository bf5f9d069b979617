import numpy as np
import pytest

from ugf import LimitError, ModelError
from ugf.numerics.parameters import POSITIVE, REAL, Domain, common_shape


def test_ends_are_open_unless_stated():
    points = np.array([-1, 0, 0.5, 1, 2])
    assert Domain(0, 1).contains(points).tolist() == [False, False, True, False, False]
    assert Domain(0, 1, closed_low=True).contains(points).tolist() == [False, True, True, False, False]
    assert Domain(0, 1, closed_high=True).contains(points).tolist() == [False, False, True, True, False]


@pytest.mark.parametrize(
    ("domain", "value", "message"),
    [
        (POSITIVE, 0, "x must be finite and more than 0, not 0"),
        (POSITIVE, [1, -5, 2], r"not -5 \(entry 2 of 3\)"),
        (Domain(-1, 1, closed_low=True, closed_high=True), 1.5, "at least -1 and at most 1, not 1.5"),
        (REAL, np.inf, "finite, not inf"),
        (REAL, np.nan, "NaN"),
        (REAL, "3", "real numbers"),
        (REAL, True, "a number, not True"),
        (REAL, None, "a number, not None"),
        (REAL, [], "empty"),
        (REAL, 10**400, "real numbers"),
    ],
)
def test_messages_name_the_rule_and_the_value(domain, value, message):
    with pytest.raises(ModelError, match=message):
        domain.check(value, "x")


def test_a_huge_grid_of_parameters_is_refused():
    with pytest.raises(LimitError):
        common_shape("normal", {"mean": np.ones((10**5, 1)), "sd": np.ones(10**5)})
