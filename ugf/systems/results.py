"""What the evaluation of a system returns. Each number is a float, or an array with one for each model."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields, make_dataclass
from functools import partial
from typing import Any

import numpy as np

from ugf.interference.results import Bracket, Result
from ugf.numerics.display import Rows, listed
from ugf.numerics.errors import ModelError


@dataclass(frozen=True, repr=False)
class SystemResult(Result):
    """The `Result` of a system.

    Parameters
    ----------
    reliability, failure, error, method
        As in a `Result`.
    expected_shortfall : float or numpy.ndarray, optional
        E max(demand − performance, 0), if there is a demand.
    bracket : Bracket, optional
        Bounds on the true answer, under `discretize` or `resolution`.

    Examples
    --------
    >>> from ugf import Component
    >>> round(Component("pump", performance=50, reliability=0.9).evaluate(40).expected_shortfall, 9)
    4.0
    """

    expected_shortfall: Any = None
    bracket: Bracket | None = None

    def _extras(self) -> dict[str, Any]:
        found = {
            "expected_shortfall": self.expected_shortfall,
            "bracket.failure": self.bracket and self.bracket.failure,
        }
        return {key: value for key, value in found.items() if value is not None}


@dataclass(frozen=True, repr=False)
class Importance:
    """How much one component matters to the failure probability F.

    With the component held at its worst or its best level, F becomes F_worst or F_best. A ratio of two zeros
    means no change: it is 1, and the criticality is 0.

    Parameters
    ----------
    birnbaum, improvement, criticality : float or numpy.ndarray
        F_worst − F_best, F − F_best, and improvement / F.
    raw, rrw : float or numpy.ndarray
        The risk achievement worth F_worst / F, and the risk reduction worth F / F_best.

    Examples
    --------
    >>> from ugf import Component
    >>> round(Component("pump", reliability=0.9).importance()["pump"].raw, 9)
    10.0
    """

    __slots__ = ("__dict__", "__weakref__", "_find")  # so that vars() has the five measures alone

    birnbaum: Any
    improvement: Any
    criticality: Any
    raw: Any
    rrw: Any

    @property
    def fussell_vesely(self) -> Any:
        """The probability that some minimal cut set with this component has failed, divided by F.

        The cut sets are found when this is first read, for all the components at once.
        """
        if (find := getattr(self, "_find", None)) is None:
            raise ModelError(
                "fussell_vesely needs the system, which a copy of an Importance does not have. Read it from "
                "the result of importance()."
            )
        return find()

    def __reduce__(self) -> tuple[Any, ...]:
        """The system is left behind, since it may hold functions that cannot be pickled."""
        return Importance, tuple(vars(self).values())

    def __repr__(self) -> str:
        return f"Importance({', '.join(f'{key}={listed(value)}' for key, value in vars(self).items())})"

    def _repr_html_(self) -> str:
        return Rows([vars(self)])._repr_html_()


_Row = make_dataclass("Row", ["component", *(field.name for field in fields(Importance))])


class Ranking(Mapping[str, Importance]):
    """The `Importance` of each component by its name. `pandas.DataFrame` gives a row for each component."""

    def __init__(self, ranked: Mapping[str, Importance]) -> None:
        self._ranked = dict(ranked)

    def _with_fussell_vesely(self, find: Callable[[str], Any]) -> "Ranking":
        """The same ranking, in which a component's Fussell–Vesely importance is found by its name."""
        ranked = {name: Importance(**vars(measures)) for name, measures in self._ranked.items()}
        for name, measures in ranked.items():
            object.__setattr__(measures, "_find", partial(find, name))
        return Ranking(ranked)

    def __getitem__(self, name: str) -> Importance:
        return self._ranked[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._ranked)

    def __len__(self) -> int:
        return len(self._ranked)

    def _rows(self) -> Rows:
        return Rows({"component": name, **vars(measures)} for name, measures in self.items())

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        """For pandas, which makes columns of a dataclass's fields, but takes only a mapping's keys."""
        return np.array([_Row(**row) for row in self._rows()], dtype=object)

    def __repr__(self) -> str:
        return repr(self._rows())

    def _repr_html_(self) -> str:
        return self._rows()._repr_html_()
