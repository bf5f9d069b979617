"""The probability of an event at many times at once, against one time after another."""

import numpy as np
import pytest

from ugf import ModelError
from ugf.files.openpsa.operations import complemented
from ugf.files.openpsa.probabilities import TimedProbability, TimedStep

TIMES = np.concatenate([[0, 1e300], 10 ** np.random.default_rng(1).uniform(-20, 6, 50)])


def event(tag, *numbers):
    step = TimedStep(tag, (*(complemented(float(number)) for number in numbers), 0), "line 1")
    return TimedProbability([TimedStep("time", (), ""), step], 1, "the event")


@pytest.mark.parametrize(
    "chance",
    [
        event("exponential", 1e-3),
        event("exponential", 0),
        event("Weibull", 900, 2.5, 0),
        event("Weibull", 900, 0.5, 10),
        event("GLM", 0.01, 1e-3, 0.1),
        event("GLM", 0, 1e-3, 0),
        event("GLM", 0.2, 0, 0),
        event("min", 0.5),
    ],
    ids=str,
)
def test_both_sides_agree(chance):
    expected = np.transpose([chance(time) for time in TIMES.tolist()])
    np.testing.assert_allclose(chance.at_times(TIMES), expected, rtol=1e-12)


def test_a_bad_parameter_is_still_refused():
    with pytest.raises(ModelError, match="must not be negative"):
        event("exponential", -1).at_times(TIMES)
