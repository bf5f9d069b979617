"""The exact verdict on a discrete system, and the backward pass that says what each part is worth."""

import math
from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from ugf.expressions.conditioning import Workspace, Worth
from ugf.expressions.engine import tabulate
from ugf.numerics.errors import ModelError
from ugf.systems.results import Importance
from ugf.systems.shortcuts import simplified
from ugf.systems.stressed import Graded
from ugf.systems.unit import Unit
from ugf.systems.verdict import Verdict

LEAST = 1e-290
"""Below this, a result has too few digits to be held to a share of itself."""


class Outcome(NamedTuple):
    failure: float
    reliability: float
    shortfall: float
    worths: dict[object, Worth]
    error: float = 0.0
    """Beyond rounding."""


def weighed(
    root: Verdict, wanted: Collection[str] = (), *, bins: bool = False, relative: bool = False
) -> Outcome:
    """Also what the `wanted` components and any `bins` are worth towards failure.

    If `relative`, it is towards the shortfall and the rarer of the two outcomes, each as a share of itself.
    """
    space = Workspace(bins or bool(wanted), wanted)
    table = tabulate(simplified(root), space)
    failure, reliability, shortfall = table.terms.mass.tolist()
    if not abs(failure + reliability - 1) < 1e-6:
        raise ModelError(f"the probabilities of failure and success came to {failure + reliability}, not 1.")
    seed = np.array([1.0, 0.0, 0.0])
    if relative:
        counts = [failure <= 0.5, failure > 0.5, shortfall > LEAST]
        seed = counts / np.fmax([failure, reliability, shortfall], LEAST)
    worths = dict(space.worths(table, seed)) if space.keep else {}
    return Outcome(min(failure, 1.0), min(reliability, 1.0), shortfall, worths)


def blur(root: Verdict, outcome: Outcome) -> float:
    """What the last digits of the stresses, and of their ranks under a copula, are worth to the failure."""
    blurred = root.rewritten(lambda node: node.changed(is_blurred=True) if isinstance(node, Graded) else node)
    if blurred is root:
        return 0.0
    return 2 * abs(weighed(blurred).failure - outcome.failure)


def importances(outcome: Outcome, names: Iterable[str]) -> dict[str, Importance]:
    """The importance of each named component. One that the backward pass did not reach has none."""
    failure = outcome.failure
    found = dict.fromkeys(names, Importance(0.0, 0.0, 0.0, 1.0, 1.0))
    for unit, (terms, excess, offset) in outcome.worths.items():
        if not isinstance(unit, Unit):
            continue
        # Every term is weighed against the best at its own level, so no two near sums are subtracted.
        gain = excess - excess[-1]
        if excess.ndim == 1:
            worst, best, birnbaum, improvement = excess[0], excess[-1], gain[0], gain @ terms.mass
        else:
            worst, best, birnbaum = excess[0].sum(), excess[-1].sum(), gain[0].sum()
            improvement = (gain * terms.mass).sum()
        found[unit._name] = Importance(
            float(birnbaum),
            float(improvement),
            float(improvement) / failure if failure else 0.0,
            ratio(offset + float(worst), failure),
            ratio(failure, offset + float(best)),
        )
    return found


def ratio(top: float, bottom: float) -> float:
    """One failure probability over another. Two zeros mean no change."""
    return top / bottom if bottom > 0 else math.inf if top > 0 else 1.0
