"""Tables with a component in each row: a list of them, or the edges of a network."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from ugf.expressions.parser import BUILT_IN, CONSTANTS, calls_in, names_in
from ugf.files.fields import RESERVED_NAMES
from ugf.files.tables.cells import Cell, is_number
from ugf.files.tables.costs import add_costs, drop_currency, resource_synonyms
from ugf.files.tables.header_search import Candidates, TableKind
from ugf.files.tables.headers import Header, Vocabulary, parse_header
from ugf.files.tables.numeric_columns import NumericColumns
from ugf.files.tables.reader import read_table
from ugf.files.tables.table import DataTable, TableSource, set_column
from ugf.numerics.errors import ModelError, listing, quote, warn
from ugf.numerics.values import Array

_KEY_SYNONYMS = {
    "performance": "capacity rated_capacity throughput output | rating flow power",
    "reliability": "availability survival_probability",
    "unavailability": (
        "forced_outage_rate outage_rate unreliability failure_probability probability_of_failure | for"
    ),
    "mttf": "mean_time_to_failure",
    "mttr": "mean_time_to_repair repair_time",
    "count": "qty quantity copies number_of_units no_of_units",
    "stress": "load",
    "strength": "resistance",
}
_LIFE_KEYS = dict.fromkeys(("lifetime", "degradation"), "")
"""Tables often have these headers for other things, such as years of depreciation."""
_FAILURE_DATA = {"reliability", "unavailability", "mttf", "strength"}
_EXPRESSIONS = ("performance", "stress", "strength", *_LIFE_KEYS)
_CONSTANTS = {*CONSTANTS, "stress"}
_FUNCTIONS = {*BUILT_IN} - {*CONSTANTS}
_EXPRESSION_TOKEN = re.compile(
    r"\s*+(?:(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d+)?(?!\s*\w)|(\w++)(\s*\()?|([-+*/^(),<>=!])|(.))"
)


class _ComponentVocabulary(Vocabulary):
    def __init__(self, synonyms: Mapping[str, str], resources: Collection[str] = ()) -> None:
        super().__init__(synonyms)
        self.synonyms, self.resources = synonyms, resources

    def resembled(self, header: Header) -> str | None:
        role = super().resembled(header)
        return None if role in _LIFE_KEYS or role in self.resources else role


def _with_resources(kind: TableKind, budgeted: Collection[str]) -> tuple[TableKind, list[str]]:
    """The kind of table with columns for resources too, and the names of those."""
    assert isinstance(kind.vocabulary, _ComponentVocabulary)
    own = kind.vocabulary.synonyms
    added = {name: words for name, words in resource_synonyms(budgeted).items() if name not in own}
    return replace(kind, vocabulary=_ComponentVocabulary({**added, **own}, added)), [*added]


_COMPONENT_TABLE = TableKind(
    needs="a column such as 'performance', 'reliability', 'unavailability' or 'mttf'",
    vocabulary=_ComponentVocabulary(
        {"name": "component component_name unit_name | id tag label item equipment unit"}
        | _KEY_SYNONYMS
        | _LIFE_KEYS
    ),
    complete=lambda candidates, _: bool(candidates.keys() & {*_KEY_SYNONYMS, "lifetime"}),
    text_roles=("name", *_LIFE_KEYS),
)


def _edges_complete(candidates: Candidates, _: list[Header]) -> bool:
    return {"from", "to"} < candidates.keys()


_EDGE_TABLE = TableKind(
    needs="the columns 'from' and 'to', and either 'component' or one such as 'reliability'",
    vocabulary=_ComponentVocabulary(
        {
            "from": "from_node from_bus source origin | start start_node node1",
            "to": "to_node to_bus target sink destination | end end_node node2",
            "component": "component_name",
            "name": "| id tag label",
        }
        | _KEY_SYNONYMS
        | _LIFE_KEYS
    ),
    complete=_edges_complete,
    text_roles=("from", "to", "component", "name", *_LIFE_KEYS),
)


def read_resource_units(source: TableSource, budgeted: Collection[str] = ()) -> dict[str, str | None]:
    """The unit of each resource in a catalogue, from its header or from the currency sign in its cells."""
    kind, resources = _with_resources(_COMPONENT_TABLE, budgeted)
    table = read_table(source, kind)
    units = {name: table.common_unit(name) for name in resources}
    return units | {"cost": units["cost"] or drop_currency(table)}


def read_components(
    source: TableSource,
    names: Collection[str] = (),
    numbered: Collection[str] = (),
    has_time: bool = False,
    has_choice: bool = False,
    budgeted: Collection[str] = (),
) -> dict[str, dict[str, object]]:
    """Each component's keys, by name. Expressions may use the variables in `names`.

    Without a name column, row labels that are words become the names. Otherwise the names are row1, row2
    and so on. They stay so if the model uses such names, which `numbered` lists. Costs are read if the
    model has a choice, and with them the resources that are `budgeted`.
    """
    kind, resources = _with_resources(_COMPONENT_TABLE, budgeted) if has_choice else (_COMPONENT_TABLE, [])
    table = read_table(_with_index_as_labels(source, kind), kind)
    if 0 in table.cells and 0 not in table.roles.values():
        labels = table.cells[0]
        are_words = not any(label == "" or is_number(label) for label in labels)
        if (
            are_words
            and set(numbered) <= set(labels)
            and len(set(labels) - {*names, *RESERVED_NAMES}) == len(labels)
        ):
            table.roles.setdefault("name", 0)
    column = table.roles.get("name")
    components: dict[str, dict[str, object]] = {}
    for index, keys in enumerate(_keys_of_rows(table, names, has_time, resources)):
        name = f"row{index + 1}" if column is None else _required_name(table, index, "name")
        if column is not None and name in components:
            first = table.rows[list(components).index(name)]
            raise table.error(
                index, column, f"row {first} is named {quote(name)} too. Rename one, or use a count."
            )
        if not keys:
            raise _empty_row_error(table, index)
        components[name] = keys
    return components


def _with_index_as_labels(source: TableSource, kind: TableKind) -> TableSource:
    """An index of words names the components, even under a header that has no role, such as `model`."""
    index = getattr(source.data, "index", None)
    if index is None or index.name is None or index.inferred_type != "string" or source.columns:
        return source
    if kind.vocabulary.meaning(parse_header(str(index.name))):
        return source
    return replace(source, data=source.data.rename_axis(None))


def read_edges(
    source: TableSource,
    names: Collection[str] = (),
    has_time: bool = False,
    has_choice: bool = False,
    budgeted: Collection[str] = (),
) -> list[tuple[str, str, str | dict[str, object]]]:
    """Each edge's two nodes, and its component's name or keys."""
    priced, resources = _with_resources(_EDGE_TABLE, budgeted)
    plain = replace(_EDGE_TABLE, revised=lambda table: priced if _names_a_choice(table) else None)
    table = read_table(source, priced if has_choice else plain)
    if table.roles.keys() - _LIFE_KEYS == {"from", "to", "name"} and not (
        has_time and "lifetime" in table.roles
    ):
        table = replace(table, roles={"component": table.roles.pop("name"), **table.roles})
    roles = table.roles
    edges: list[tuple[str, str, str | dict[str, object]]] = []
    for index, keys in enumerate(_keys_of_rows(table, names, has_time, resources)):
        start, end = _required_name(table, index, "from"), _required_name(table, index, "to")
        component = table.text(index, roles["component"]) if "component" in roles else ""
        if component == "NA" and keys:  # R writes this for a blank
            component = ""
        if component and keys:
            raise table.error(
                index,
                roles["component"],
                f"the edge has both a component and its own {next(iter(keys))}. Keep one of them; or, "
                "if this column only names the edges, "
                f"{set_column('name', table.headers[roles['component']].text)}.",
            )
        if not component and not keys:
            raise _empty_row_error(table, index)
        if "name" in roles and (name := table.text(index, roles["name"])):
            keys["name"] = name
        edges.append((start, end, component or keys))
    return edges


def _names_a_choice(table: DataTable) -> bool:
    cells = table.cells[table.roles["component"]] if "component" in table.roles else []
    return any(calls_in(str(cell), "choose") for cell in cells)


def _required_name(table: DataTable, index: int, role: str) -> str:
    if text := table.text(index, table.roles[role]):
        return text
    raise table.error(index, table.roles[role], "the cell is empty, but a name is needed.")


def _empty_row_error(table: DataTable, index: int) -> ModelError:
    return ModelError(
        f"{table.name}, row {table.rows[index]}: the row says nothing about a component. "
        "Give it a reliability or a performance; or, if it is a note, start it with #."
    )


def _keys_of_rows(
    table: DataTable, names: Collection[str], has_time: bool, resources: Collection[str]
) -> list[dict[str, object]]:
    drop_currency(table)
    table.common_unit("mttf", "mttr")
    table.common_unit("stress", "strength")
    numbers, variables = NumericColumns(table, names=names), {*names, *_CONSTANTS}
    rows: list[dict[str, object]] = [{} for _ in table.rows]
    for key in _KEY_SYNONYMS:
        if key in table.roles:
            _add_key(numbers, key, rows, variables)
    for key in _LIFE_KEYS:
        if key in table.roles:
            _add_life_key(table, key, rows, names, has_time)
    _check_failure_data(table, rows)
    add_costs(numbers, resources, rows)
    return rows


def _add_key(numbers: NumericColumns, key: str, rows: list[dict[str, object]], variables: set[str]) -> None:
    table, values = numbers.table, _key_column(numbers, key, variables).tolist()
    for keys, value, cell in zip(rows, values, table.cells[table.roles[key]], strict=True):
        if cell != "":
            keys[key] = cell if math.isnan(value) else int(value) if key == "count" else value


def _add_life_key(
    table: DataTable, key: str, rows: list[dict[str, object]], names: Collection[str], has_time: bool
) -> None:
    """Give each row its `lifetime` or its `degradation`, and warn of the cells that do not apply."""
    column, passed = table.roles[key], dict[str, list[int]]()
    variables, cells = {*names, *_CONSTANTS, *(["time"] if key == "degradation" else [])}, table.cells[column]
    table.blank_missing(column, names)
    for index, keys in enumerate(rows):
        is_named = "component" in table.roles and table.text(index, table.roles["component"]) not in (
            "",
            "NA",
        )
        cause = (
            "the edge has a component"
            if is_named
            else _why_unused(key, cells[index], keys, variables, has_time)
        )
        if cause and cells[index] != "":
            passed.setdefault(cause, []).append(table.rows[index])
            cells[index] = ""
    for cause, at in passed.items():
        where = f"{table.name}, column {table.label(column)}"
        warn(f"{where}: it is not used in rows {listing(at)}, since {cause}.")
    if any(cell != "" for cell in cells):
        table.numeric.append(column)  # only now may its cells settle the decimal mark
        if key == "lifetime":
            table.common_unit("mttf", key)
        _add_key(NumericColumns(table, names=names), key, rows, variables)


def _why_unused(key: str, cell: Cell, keys: dict[str, object], variables: set[str], has_time: bool) -> str:
    is_formula = isinstance(cell, str) and _is_expression(cell, variables, ".")
    if key == "degradation":
        if "strength" not in keys:
            return "there is no strength"
        # A slip in such an expression must be refused, since leaving it out would be unsafe.
        applies = (is_formula or has_time) and "time" in names_in(str(cell).lower())
        return "" if applies else "it is no expression in `time`"
    if others := sorted(keys.keys() & _FAILURE_DATA):
        return f"`{others[0]}` says whether the component works"
    if not is_formula and not is_number(cell):
        return "it is neither a number nor an expression"
    return "" if has_time or is_formula else "the model has no `time`"


def _check_failure_data(table: DataTable, rows: list[dict[str, object]]) -> None:
    """Report components with no failure data, since they are taken never to fail."""
    stated = {*_FAILURE_DATA, "lifetime"}
    if table.roles.keys() & _FAILURE_DATA or any("lifetime" in keys for keys in rows):
        pairs = zip(table.rows, rows, strict=True)
        if perfect := [number for number, keys in pairs if keys and not keys.keys() & stated]:
            warn(
                f"{table.name}: these rows have no failure data, and so never fail: {listing(perfect)}. "
                "If that is meant, give them a reliability of 1."
            )
        return
    for column, header in enumerate(table.headers):
        if header.stem in ("probability", "prob", "p") and column not in table.roles.values():
            raise ModelError(
                f"{table.at(table.header_row, column)}: this could be the probability of working or of "
                f"failing. Head it 'reliability' or 'unavailability', or "
                f"{set_column('reliability', header.text)}."
            )
        if header.whole.startswith("failurerate"):
            warn(
                f"{table.name}: {quote(header.text)} is not read, so no row ever fails. Give its reciprocal "
                "in a column 'mttf'."
            )


def _key_column(numbers: NumericColumns, key: str, variables: set[str]) -> Array:
    table = numbers.table
    column = table.roles[key]
    if key in _EXPRESSIONS:
        return numbers.column(
            column,
            blanks=True,
            infinite=True,
            words=lambda text: key == "degradation" or _is_expression(text, variables, numbers.mark),
        )
    if key in ("reliability", "unavailability"):
        values = numbers.probabilities(column, blanks=True)
        if key == "reliability" and numbers.in_percent(column):
            for index in np.flatnonzero((values > 0) & (values <= 0.01))[:1]:
                where = table.at(table.rows[index], column)
                warn(f"{where}: the header says %, so this is a reliability of only {values[index]:g}.")
        return values
    values = numbers.column(column, blanks=True, infinite=key == "mttf")
    if key == "count":
        numbers.require(
            column, ~((values < 1) | (values > np.floor(values))), "a count is a whole number from 1"
        )
    else:
        numbers.require(column, ~(values < 0), "a time cannot be negative")
    return values


def _is_expression(text: str, variables: set[str], mark: str) -> bool:
    """Whether text is arithmetic on known names. With no name, 10-20 or 1/2 is likely a range or a date."""
    if mark == "," and re.search(r"\d,\d", text):
        return False  # max(1,5) would be two arguments
    named = False
    for name, call, _, other in _EXPRESSION_TOKEN.findall(text):
        if other or (name and name not in (_FUNCTIONS if call else variables)):
            return False
        named = named or bool(name)
    return named
