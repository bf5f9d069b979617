import numpy as np
import pytest
from scipy import special

from ugf.numerics.values import log_power


@pytest.mark.parametrize("exponent", [0.0, -0.5, 2.0, [[0.0], [-0.5], [2.0]]])
def test_log_power_is_xlogy(exponent):
    base = np.append(10 ** np.random.default_rng(1).uniform(-300, 300, 50), [0, 1, np.inf, -1])
    with np.errstate(all="ignore"):
        found = log_power(base, np.array(exponent))
    np.testing.assert_allclose(found, special.xlogy(exponent, base), rtol=1e-15)
