"""What the evaluation of a system returns. Each number is a float, or an array with one for each model."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields, make_dataclass
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ugf.interference.results import Bracket, Result
from ugf.numerics.display import Rows, listed
from ugf.numerics.errors import ModelError, warn
from ugf.numerics.tabular import Tabular, columns_of, data_frame, model_columns


class Outages(NamedTuple):
    """How often a repairable system fails, and how long a failure lasts."""

    frequency: Any
    mean_down_time: Any
    on_components: str
    on_loads: str
    """Each says what is random but was taken never to change, or is empty."""

    @property
    def notes(self) -> list[str]:
        return [note for note in (self.on_components, self.on_loads) if note]


class _Deferred:
    """Holds the way to find the outages, until they are read, or else the reason why there are none."""

    def __init__(self, state: Callable[[], Outages] | Outages | str) -> None:
        self._state = state

    def read(self) -> Outages:
        if callable(self._state):
            self._state = found = self._state()
            for note in found.notes:
                warn(note)
        if isinstance(self._state, str):
            raise ModelError(self._state)
        return self._state

    def __deepcopy__(self, memo: object) -> "_Deferred":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        """The system is left behind, since it may hold functions that cannot be pickled."""
        return _Deferred, (_NO_SYSTEM if callable(self._state) else self._state,)


_NO_SYSTEM = (
    "the frequency of failure needs the system, which this copy of a result does not have. Read it from the "
    "result of evaluate(), before that is pickled."
)


@dataclass(frozen=True, repr=False)
class SystemResult(Result):
    """The `Result` of a system.

    Parameters
    ----------
    reliability, failure, error, method
        As in a `Result`.
    expected_shortfall : float or numpy.ndarray, optional
        The mean of max(demand − performance, 0), if there is a demand.
    bracket : Bracket, optional
        Bounds on the true answer, under `discretize` or `resolution`.

    Examples
    --------
    >>> from ugf import Component
    >>> round(Component("pump", performance=50, reliability=0.9).evaluate(40).expected_shortfall, 9)
    4.0
    """

    __slots__ = ("_outages",)  # so that vars() has the fields alone

    expected_shortfall: Any = None
    bracket: Bracket | None = None

    @property
    def failure_frequency(self) -> Any:
        """The mean number of failures of a repairable system in unit time, in the steady state.

        It is computed when first read. A demand that is a Series or a column of observations follows its
        rows, and one row is then the unit of time of every rate. Any other random demand or load is taken
        as constant in time, with a warning. So is a component with no rates.

        Examples
        --------
        >>> from ugf import Component
        >>> Component("pump", mttf=990, mttr=10).evaluate().failure_frequency
        0.001
        """
        return self._read_outages().frequency

    @property
    def mean_down_time(self) -> Any:
        """The mean duration of a failure, `failure` / `failure_frequency`. It is NaN if there is no failure.

        Examples
        --------
        >>> from ugf import Component, parallel
        >>> round(parallel(*Component("pump", mttf=990, mttr=10).copies(2)).evaluate().mean_down_time, 9)
        5.0
        """
        return self._read_outages().mean_down_time

    def to_frame(self, *, frequency: bool = False) -> Any:
        """Convert to a pandas DataFrame, with a row for each model.

        Parameters
        ----------
        frequency : bool, default False
            Whether to find `failure_frequency` and `mean_down_time`, and add them.

        Returns
        -------
        pandas.DataFrame
            A column for each number, and two for a bracket.

        Examples
        --------
        >>> from ugf import Component
        >>> result = Component("pump", mttf=990, mttr=10).evaluate()
        >>> result.to_frame(frequency=True)[["failure", "failure_frequency"]]
           failure  failure_frequency
        0     0.01              0.001
        """
        keys = ("failure_frequency", "mean_down_time") if frequency else ()
        numbers = self._numbers() | {key: getattr(self, key) for key in keys}
        return data_frame(model_columns(numbers | {"method": self.method}))

    def _read_outages(self) -> Outages:
        return getattr(self, "_outages", _Deferred(_NO_SYSTEM)).read()

    def _with_outages(self, state: Callable[[], Outages] | str) -> "SystemResult":
        """This result, with the way to find its outages or the reason why it has none."""
        object.__setattr__(self, "_outages", _Deferred(state))
        return self

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | ({"_outages": self._outages} if hasattr(self, "_outages") else {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            object.__setattr__(self, name, value)

    def _extras(self) -> dict[str, Any]:
        found = {
            "expected_shortfall": self.expected_shortfall,
            "bracket.failure": self.bracket and self.bracket.failure,
        }
        return {key: value for key, value in found.items() if value is not None}


@dataclass(frozen=True, repr=False)
class Importance(Tabular):
    """How much one component matters to the failure probability F.

    With the component held at its worst or its best level, F becomes F_worst or F_best. A ratio of two zeros
    means no change: it is 1, and the criticality is 0.

    Parameters
    ----------
    birnbaum : float or numpy.ndarray
        F_worst − F_best: how much the component's state can change F.
    improvement : float or numpy.ndarray
        F − F_best: how much a perfect component would lower F.
    criticality : float or numpy.ndarray
        The improvement as a share of F.
    raw : float or numpy.ndarray
        The risk achievement worth, F_worst / F.
    rrw : float or numpy.ndarray
        The risk reduction worth, F / F_best.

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

    def _frame_columns(self) -> Mapping[str, Any]:
        return model_columns(vars(self))


_Row = make_dataclass("Row", ["component", *(field.name for field in fields(Importance))])


class Ranking(Mapping[str, Importance]):
    """The `Importance` of each component by its name. `pandas.DataFrame` gives a row for each component."""

    def __init__(self, ranked: Mapping[str, Importance]) -> None:
        self._ranked = dict(ranked)

    def _with_fussell_vesely(self, find: Callable[[str], Any]) -> "Ranking":
        """The same ranking, in which a component's Fussell–Vesely importance is found by its name."""
        ranked = {}
        for name, measures in self._ranked.items():  # copies of a component may share one Importance
            ranked[name] = own = object.__new__(Importance)
            vars(own).update(vars(measures))
            object.__setattr__(own, "_find", partial(find, name))
        return Ranking(ranked)

    def __getitem__(self, name: str) -> Importance:
        return self._ranked[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._ranked)

    def __len__(self) -> int:
        return len(self._ranked)

    def to_frame(self, *, fussell_vesely: bool = False) -> Any:
        """Convert to a pandas DataFrame, with a row for each component in each model.

        Parameters
        ----------
        fussell_vesely : bool, default False
            Whether to find the cut sets, and add this measure.

        Returns
        -------
        pandas.DataFrame
            It has "component" and a column for each measure.

        Examples
        --------
        >>> from ugf import Component
        >>> Component("pump", reliability=0.9).importance().to_frame()[["component", "raw"]]
          component   raw
        0      pump  10.0
        """
        keys = [field.name for field in fields(Importance)] + ["fussell_vesely"] * fussell_vesely
        each = [
            {"component": [name] * np.size(own.birnbaum)}
            | model_columns({key: getattr(own, key) for key in keys})
            for name, own in self.items()
        ]
        columns = columns_of(each) if each else columns_of([], "component", *keys)
        return data_frame({key: [*chain.from_iterable(parts)] for key, parts in columns.items()})

    def _rows(self) -> Rows:
        return Rows({"component": name, **vars(measures)} for name, measures in self.items())

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        """For pandas, which makes columns of a dataclass's fields, but takes only a mapping's keys."""
        return np.array([_Row(**row) for row in self._rows()], dtype=object)

    def __repr__(self) -> str:
        return repr(self._rows())

    def _repr_html_(self) -> str:
        return self._rows()._repr_html_()
