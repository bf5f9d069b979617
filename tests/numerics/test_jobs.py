import joblib
import pytest

from ugf import ModelError
from ugf.numerics.counts import count_of
from ugf.numerics.jobs import run_all


@pytest.mark.mostly_slow
@pytest.mark.parametrize("backend", ["threading", "multiprocessing", "loky", "sequential"])
@pytest.mark.parametrize("n_jobs", [None, 1, 2, -1, -2, -1000])
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_results_and_errors_come_in_order(backend, n_jobs):
    with joblib.parallel_config(backend=backend, n_jobs=2):
        assert run_all(divmod, [(7, 2), (9, 3), (8, 5)], n_jobs, "Dividing") == [(3, 1), (3, 0), (1, 3)]
        with pytest.raises(ModelError, match="pears"):
            run_all(count_of, [(4, "figs"), ("x", "pears"), ("y", "plums")], n_jobs, "Counting")


@pytest.mark.parametrize("n_jobs", [0, 1.5, True, "2"])
def test_a_bad_number_of_jobs(n_jobs):
    with pytest.raises(ModelError, match="number of jobs"):
        run_all(divmod, [(7, 2)], n_jobs, "Dividing")
