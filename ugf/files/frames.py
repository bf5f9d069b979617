"""What a DataFrame or a Series means to each constructor that takes one. The table reader reads them all."""

from pathlib import Path
from typing import Any

from ugf.algebra.plain import UGF
from ugf.files.frame_keys import quantity_keys
from ugf.files.model import load
from ugf.files.tables import TableSource, read_components, read_observations, read_pmf
from ugf.files.tables.cells import is_number
from ugf.files.tables.dataframe import header_text
from ugf.files.tables.stress_strength import read_strengths, role_of_header
from ugf.numerics.errors import ModelError, place, quote
from ugf.numerics.labelled import is_series
from ugf.numerics.values import Array


def _source(data: Any) -> TableSource:
    return TableSource(Path("Series" if is_series(data) else "DataFrame"), data=data)


def as_pmf(frame: Any) -> UGF:
    """Values, with their probabilities or weights."""
    values, masses, are_weights = read_pmf(source := _source(frame))
    with place(str(source.path)):
        return (UGF.from_weights if are_weights else UGF)(values, masses)


def as_demand(data: Any) -> tuple[UGF, Array | None]:
    """Observations, or values with their masses. Observations are also returned in their order."""
    keys = quantity_keys(data)
    if "column" in keys:
        values = read_observations(_source(keys["file"]), keys["column"])
        return UGF.from_samples(values), values
    return as_pmf(keys["file"]), None


def as_spectrum(data: Any) -> UGF:
    """Read as a demand is, except that the masses may be headed `cycles`."""
    if is_series(data):
        is_counted = str(data.name).casefold() == "cycles" and data.index.name is not None
        if not is_counted and str(data.name).casefold() == "cycles":
            raise ModelError("counts of cycles need their stresses. Give a DataFrame with both columns.")
        data = data.rename("count").rename_axis("value") if is_counted else data
    else:
        data = data.rename(columns=lambda label: "count" if str(label).casefold() == "cycles" else label)
    return as_demand(data)[0]


def as_levels(data: Any) -> dict[float, UGF]:
    """The distribution at each stress level, from a table in the long or the wide layout."""
    if is_series(data):
        data = data.to_frame("probability")
    if role_of_header(data.columns.names[-1]) == "stress":
        data = data.T
    roles = [role_of_header(label) for label in (*data.index.names, *data.columns)]
    is_wide = any(is_number(header_text(label)) for label in data.columns)
    is_numbered = data.index.names == [None] and data.index.tolist() == list(range(len(data)))
    if is_wide and "stress" not in roles and data.index.nlevels == 1 and not is_numbered:
        data = data.rename_axis("stress")
    table = read_strengths(_source(data))
    return {level: UGF(*row) for level, row in zip(table.levels.tolist(), table.rows, strict=True)}


def as_versions(frame: Any) -> list[Any]:
    """A component for each row of a catalogue."""
    from ugf.systems import Component

    rows: dict[str, Any] = read_components(_source(frame), has_choice=True)
    labels = frame.index
    is_unnamed = list(rows) == [f"row{at + 1}" for at in range(len(frame))]
    if is_unnamed and labels.dtype.kind in "iu" and labels.is_unique and labels.min() >= 0:
        # Named as in the whole catalogue, so that the groups of a groupby share no name.
        rows = {f"row{label + 1}": keys for label, keys in zip(labels, rows.values(), strict=True)}
    for name, keys in rows.items():
        if keys.pop("count", 1) != 1:
            raise ModelError(
                f"the version {quote(name)} has a count, but `optimize` finds that. Leave it out."
            )
    return [Component(name, **keys) for name, keys in rows.items()]


def as_network(frame: Any, **keys: Any) -> Any:
    """The network with an edge in each row. `keys` are those of [system]."""
    if "component" in frame.columns:
        raise ModelError(
            "the column 'component' refers to components defined elsewhere. If it holds Components, give "
            "network the graph nx.from_pandas_edgelist(frame, 'from', 'to', True, nx.MultiGraph). If it only "
            "names the edges, call it 'name'."
        )
    given = {
        key: list(value) if isinstance(value, set) else value
        for key, value in keys.items()
        if value is not None
    }
    try:
        return load({"system": {"edges": frame, **given}})
    except ModelError as error:
        raise type(error)(str(error).removeprefix("system.edges: ").removeprefix("system.")) from None
