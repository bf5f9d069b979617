"""The density of a system's life, from the backward pass.

It is the sum, over the components, of the sensitivity to each mass times the slope of that mass in time.
"""

import numpy as np

from ugf.algebra.terms import Terms
from ugf.expressions.conditioning import NodeTable, Workspace
from ugf.expressions.tree import Expression
from ugf.numerics.values import Array
from ugf.systems.nodes.lifetime import DENSITY, Survival, by_time
from ugf.systems.nodes.markov import Markov
from ugf.systems.nodes.states import PerModel, Timed, UpOrDown
from ugf.systems.nodes.stressed import Graded


def has_density(node: Timed) -> bool:
    """Whether a formula gives the derivatives of the node's masses by the time."""
    if isinstance(node, Graded):
        return isinstance(node.conditional, Survival)
    return isinstance(node, Markov) or (isinstance(node, UpOrDown) and node.density(np.ones(1)) is not None)


def with_slopes(terms: Terms, node: Expression, times: Array) -> PerModel:
    found = PerModel(terms.reshaped(lambda shape: (*shape, 1)), (0, 1))
    if isinstance(node, Markov):
        slopes = (node.rates - np.diag(node.rates.sum(axis=1))).T @ terms.mass
    else:
        assert isinstance(node, UpOrDown)
        with np.errstate(invalid="ignore"):
            slopes = node.columns(np.array([[1.0], [-1.0]]) * node.density(times)).mass
    found.slopes = slopes[..., None]
    return found


def density_of_failure(space: Workspace, table: NodeTable) -> Array:
    """By one backward pass from the rarer outcome, whose adjoints keep their digits."""
    is_early = table.terms.mass[0] <= 0.5
    seed = np.array([is_early, ~is_early, np.zeros(is_early.shape)], dtype=float)
    space.memory[DENSITY] = total = np.zeros(space.sizes[:2])
    for node, adjoint in space.adjoints(table, seed):
        if isinstance(node, PerModel) and node.slopes is not None:
            total = total + by_time(adjoint.excess, node.slopes)
    return np.asarray(np.abs(total + space.memory[DENSITY]))
