"""A place in a system for which the versions and the number of components are still to be chosen."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ugf.numerics import limits
from ugf.numerics.counts import count_of
from ugf.numerics.errors import ModelError, quote
from ugf.numerics.labelled import (
    frame_readers,
    is_frame,
)
from ugf.systems.analysis import analyse
from ugf.systems.model.component import Component
from ugf.systems.model.system import System
from ugf.systems.nodes.choice import ChoiceNode


class Choice(ChoiceNode, System):
    """A place in a system whose components are still to be chosen, as `ugf.choose` returns it.

    Attributes
    ----------
    versions : tuple of Component
        The components on offer.
    at_least, at_most : int
        The fewest and the most copies, counted over all versions.
    mix : bool
        Whether different versions may stand side by side.
    """

    def __init__(self, versions: Sequence[Component], at_least: int, at_most: int, mix: bool) -> None:
        self._arguments = self.versions = tuple(versions)
        self.at_least, self.at_most, self.mix = at_least, at_most, mix

    def __repr__(self) -> str:
        return str(self)


def choose(*versions: Component, at_most: int | None = None, at_least: int = 1, mix: bool = True) -> System:
    """Leave it to `optimize` which components stand here in parallel, and how many.

    A choice stands wherever a component may. One that stands in several places is one physical thing.

    Parameters
    ----------
    *versions : Component or pandas.DataFrame
        What can be bought, each with a `cost`. A version may be offered in several choices, and each of them
        then buys copies of its own. A DataFrame is a catalogue, with a version in each row.
    at_most : int, optional
        The most copies, counted over all versions. By default 1, or `at_least` if that is more.
    at_least : int, default 1
        The fewest copies. With 0 the place may stay empty, and then delivers 0.
    mix : bool, default True
        Whether different versions may stand side by side.

    Returns
    -------
    System
        It cannot be evaluated until `optimize` has made the choice.

    Examples
    --------
    >>> choose(Component("pump", performance=50, reliability=0.9, cost=7), at_most=6)
    choose(pump, at_most=6)
    """
    versions = tuple(
        version
        for given in versions
        for version in (frame_readers().as_versions(given) if is_frame(given) else [given])
    )
    _check_versions(versions)
    least = count_of(at_least, "at_least in choose", least=0, limit=limits.COPIES)
    most = max(least, 1) if at_most is None else count_of(at_most, "at_most in choose", limit=limits.COPIES)
    if least > most:
        raise ModelError(f"choose has at_least={least}, which is more than at_most={most}.")
    if not isinstance(mix, bool | np.bool_):
        raise ModelError(f"mix in choose must be true or false, not {quote(mix)}.")
    choice = Choice(versions, least, most, bool(mix))
    if any(isinstance(node, ChoiceNode) for node in analyse(choice).order[:-1]):
        raise ModelError(f"a version of {choice} depends on another choice. List each version by itself.")
    return choice


def _check_versions(versions: Sequence[object]) -> None:
    if not versions:
        raise ModelError("choose needs at least one version: a component with a `cost`.")
    for version in versions:
        if isinstance(version, list | tuple):
            raise ModelError("choose takes its versions one by one. Put a star before a list: *versions.")
        if not isinstance(version, Component):
            raise ModelError(
                f"a version in choose must be a component, not {quote(version)}. To offer a subsystem, write "
                "Component(name, performance=subsystem.performance(), cost=...)."
            )
    name, count = Counter(map(str, versions)).most_common(1)[0]
    if count > 1:
        raise ModelError(f"choose has two versions named {quote(name)}. Give each a name of its own.")
