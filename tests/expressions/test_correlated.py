"""What `correlated` accepts, and what it says of the rest."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from ugf import UGF, ModelError, StressStrength, Variable, correlated, dist
from ugf.expressions.scores import correlations_in
from ugf.numerics.correlation import cholesky_factor, common_factor, regressions

LOAD = dist.normal(mean=50, sd=10)
THREE = dict.fromkeys("abc", LOAD)
MATRIX = [[1, 0.5, -0.3], [0.5, 1, 0.2], [-0.3, 0.2, 1]]


def test_samples_have_the_margins_and_the_rank_correlation():
    a, b = correlated({"a": stats.gamma(2), "b": dist.weibull(shape=2, scale=3)}, [[1, 0.6], [0.6, 1]])
    x, y = StressStrength(stress=np.maximum(a, 0), strength=b).sample(20_000, rng=1)
    assert stats.kstest(x, stats.gamma(2).cdf).pvalue > 0.001
    assert stats.kstest(y, stats.weibull_min(2, scale=3).cdf).pvalue > 0.001
    assert stats.spearmanr(x, y)[0] == pytest.approx(6 / np.pi * np.arcsin(0.3), abs=0.015)


def test_text_and_pickles_know_the_variables_alone():
    a, b, _ = pickle.loads(pickle.dumps(correlated(THREE, MATRIX)))
    assert str(a + b) == "a + b"
    assert repr(a) == "<Variable 'a': normal(mean=50, sd=10), correlated with b, c>"
    assert correlations_in(a + b) == [("a", "b", 0.5)]


def test_a_data_frame_is_read_by_its_labels():
    frame = pd.DataFrame(MATRIX, index=[*"abc"], columns=[*"abc"])
    shuffled = frame.loc[[*"cab"], [*"bca"]]
    assert correlations_in(*correlated(THREE, shuffled)) == [
        ("a", "b", 0.5),
        ("a", "c", -0.3),
        ("b", "c", 0.2),
    ]
    assert correlations_in(*correlated(dict.fromkeys("ca", LOAD), shuffled)) == [("c", "a", -0.3)]
    with pytest.raises(ModelError, match="label 'd'"):
        correlated(dict.fromkeys("abd", LOAD), frame)


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        ([[1, 0.5], [0.5, 1]], "3 rows of 3 numbers"),
        ([[1, 0, 0], [0, 1], [0, 0, 1]], "3 rows of 3 numbers"),
        (0.5, "3 rows of 3 numbers"),
        (100 * np.eye(3), "diagonal must be 1.*covariance"),
        ([[1, 0.5, 0], [0, 1, 0], [0, 0, 1]], "symmetric.*'a' with 'b' is 0.5"),
        ([[1, 0, 0], [0, 1, 1.2], [0, 1.2, 1]], "from -1 to 1.*'b' with 'c'"),
        ([[1, 0, 0], [0, 1, np.nan], [0, np.nan, 1]], "from -1 to 1.*nan"),
        ([[1, 0.9, 0], [0.9, 1, 0.9], [0, 0.9, 1]], "definite.*'a' with 'c' must be from 0.62 to 1, not 0"),
    ],
)
def test_an_impossible_matrix_is_refused(matrix, words):
    with pytest.raises(ModelError, match=words):
        correlated(THREE, matrix)


@pytest.mark.parametrize("size", [6, 60])
def test_only_the_variables_at_fault_are_named(size):
    # Equal correlations of -0.4 are possible for three variables, and not for four.
    matrix = np.full((size, size), 0.01)
    matrix[-4:, -4:] = -0.4
    np.fill_diagonal(matrix, 1)
    names = ", ".join(f"'x{at}'" for at in range(size - 4, size))
    with pytest.raises(ModelError, match=f"of {names} are not possible.*multiply each by 0.8333"):
        correlated({f"x{at}": LOAD for at in range(size)}, matrix)


@pytest.mark.parametrize(("margin", "words"), [(3, "constant"), (Variable("v", UGF({1: 1})), "expression")])
def test_a_margin_is_a_distribution(margin, words):
    with pytest.raises(ModelError, match=f"variable 'b'.*{words}"):
        correlated({"a": LOAD, "b": margin}, np.eye(2))


@pytest.mark.parametrize("seed", range(20))
def test_each_factorisation_gives_back_the_matrix(seed):
    rng = np.random.default_rng(seed)
    rows = rng.standard_normal((5, rank := 1 + seed % 5))
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    matrix = rows @ rows.T
    factor = cholesky_factor(matrix)
    assert factor.shape == (5, rank)
    assert factor @ factor.T == pytest.approx(matrix, abs=1e-12)
    factor = np.zeros((5, 5))
    for row, parents, weights, variance in regressions(matrix):
        factor[row] = weights @ factor[parents]
        factor[row, row] = np.sqrt(max(variance, 0))
    assert factor @ factor.T == pytest.approx(matrix, abs=1e-9)
    loadings = rng.uniform(-1, 1, 5)
    matrix = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    assert np.abs(common_factor(matrix)[-1, :-1]) == pytest.approx(np.abs(loadings))
