import joblib
import pytest

from ugf import ModelError
from ugf.numerics.jobs import run_all


def halved(number):
    if number % 2:
        raise ModelError(f"{number} is odd.")
    return number // 2


@pytest.mark.parametrize("n_jobs", [None, 1, 3, -1])
def test_results_and_errors_come_in_order(n_jobs):
    with joblib.parallel_config(backend="threading", n_jobs=2):
        assert run_all(halved, [(4,), (2,), (8,)], n_jobs, "Halving") == [2, 1, 4]
        with pytest.raises(ModelError, match="5 is odd"):
            run_all(halved, [(4,), (5,), (7,)], n_jobs, "Halving")
