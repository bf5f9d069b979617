import numpy as np
import pytest

from ugf import UGF, ConditionalUGF, ModelError


@pytest.mark.parametrize("seed", range(20))
def test_rows_are_those_of_plain_ugfs(seed):
    rng = np.random.default_rng(seed)
    levels = rng.permutation(7)[:4] / 10
    values = rng.integers(0, 9, (4, 5) if seed % 2 else 5) / (10 if seed % 3 else 7)
    values = np.sort(values) if seed % 5 == 0 else values
    mass = rng.dirichlet(np.ones(5), 4)
    table = ConditionalUGF.from_table(levels, values, mass)
    for level, own, row in zip(levels, np.broadcast_to(values, mass.shape), mass, strict=True):
        assert table.given(level).terms == pytest.approx(dict(UGF(own, row).terms), rel=1e-14)


@pytest.mark.parametrize(
    ("levels", "values", "mass", "message"),
    [
        ([1, 2], [5, 6], [[0.5, 0.5], [0.5, 0.4]], "stress level 2: probabilities add up to 0.9"),
        ([1, 2], [5, 6], [[1.5, -0.5], [0.5, 0.5]], "stress level 1: .* negative"),
        ([1, 1], [5], [[1], [1]], "twice"),
        ([1, 2], [5, 6], [[0.5, 0.5]], "one row for each of the 2"),
        ([1], [5, 6, 7], [[0.5, 0.5]], "shape"),
    ],
)
def test_refusals(levels, values, mass, message):
    with pytest.raises(ModelError, match=message):
        ConditionalUGF.from_table(levels, values, mass)
