"""Which rows of a table no other row beats, when less is better in every column."""

from collections.abc import Callable

import numpy as np

from ugf.numerics.values import Array, Indices

_LEADERS = 96
_DENSE = 6
"""Columns that are compared for every pair. The rest are compared only for the pairs that pass these."""
_PAIRS = 400_000


def undominated(rows: Array, check: Callable[[], None] = lambda: None) -> Indices:
    """The numbers of the rows for which no other is as small in every column. Of equal rows, the first stays.

    They come in lexicographic order. `check` is called now and then, and may raise to end the work.
    """
    columns = np.ascontiguousarray(rows.T)
    width = len(columns)
    # Neighbouring columns are much alike, so those compared first are spread out.
    first = np.unique(np.linspace(0, width - 1, min(width, _DENSE)).astype(int))
    dense, others = columns[first], np.delete(rows, first, axis=1)
    # A row sorts after any that beats it, unless their other columns differ only in the last digits.
    waiting = np.lexsort([others.sum(axis=1), *dense[::-1]])
    if width == 2:
        second = columns[1, waiting]
        return np.delete(waiting, 1 + np.flatnonzero(second[1:] >= np.minimum.accumulate(second)[:-1]))

    def beaten(leaders: Indices, rivals: Indices, among_themselves: bool = False) -> Indices:
        beats = np.ones((len(leaders), len(rivals)), dtype=bool)
        for column in dense[1:]:  # the order has settled the first
            beats &= column[leaders, None] <= column[rivals]
        if among_themselves:
            beats = np.triu(beats, 1)
        left = np.flatnonzero(beats.any(axis=0))
        if not others.shape[1]:
            return left
        found = [left[:0]]
        while len(left):  # compare each rival with the rows that passed, until one beats it
            better = beats[:, left].argmax(axis=0)
            loses = (others[leaders[better]] <= others[rivals[left]]).all(axis=1)
            found.append(left[loses])
            beats[better, left] = False
            left = left[~loses]
            left = left[beats[:, left].any(axis=0)]
        return np.concatenate(found)

    kept = [waiting[:0]]
    while len(waiting):
        check()
        leaders, waiting = waiting[:_LEADERS], waiting[_LEADERS:]
        leaders = np.delete(leaders, beaten(leaders, leaders, among_themselves=True))
        kept.append(leaders)
        step = _PAIRS // len(leaders)
        losers = [at + beaten(leaders, waiting[at : at + step]) for at in range(0, len(waiting), step)]
        if losers:
            waiting = np.delete(waiting, np.concatenate(losers))
    return np.concatenate(kept)
