"""The columns of a catalogue that hold a cost, or another resource.

They are read only for a model that has a choice. Other tables may have any text under these headers.
"""

import re
from collections.abc import Iterable

from ugf.files.tables.headers import Vocabulary, parse_header
from ugf.files.tables.numeric_columns import NumericColumns
from ugf.files.tables.table import DataTable

_USUAL = {"cost": "unit_cost | price unit_price", "weight": "", "mass": "", "volume": ""}
_CURRENCY = re.compile(r"^[$€£¥₹]\s*|\s*[$€£¥₹]$")


def resource_synonyms(budgeted: Iterable[str]) -> dict[str, str]:
    """The headers of the usual resources, and of those that a budget names."""
    usual = Vocabulary(_USUAL)
    return _USUAL | {name: "" for name in budgeted if not usual.meaning(parse_header(name))}


def drop_currency(table: DataTable) -> str | None:
    """Take the currency sign off each cost, as a spreadsheet exports it, and return it. It must not vary."""
    if (column := table.roles.get("cost")) is None:
        return None
    cells, first = table.cells[column], None
    for index, cell in enumerate(cells):
        if isinstance(cell, str) and (found := _CURRENCY.search(cell)):
            sign = found[0].strip()
            if sign != (first := first or sign):
                raise table.error(
                    index, column, f"this cost is in {sign}, but others in {first}. Convert it."
                )
            cells[index] = cell.replace(found[0], "", 1)
    return first


def add_costs(numbers: NumericColumns, resources: Iterable[str], rows: list[dict[str, object]]) -> None:
    """Give each row a `cost`: a number if that is the table's one resource, and otherwise a table of them."""
    table, amounts = numbers.table, {}
    for name in filter(table.roles.__contains__, resources):
        amounts[name] = values = numbers.column(table.roles[name], blanks=True)
        numbers.require(table.roles[name], ~(values < 0), f"the {name} cannot be negative")
    for index, keys in enumerate(rows):
        stated = {
            name: float(values[index])
            for name, values in amounts.items()
            if table.cells[table.roles[name]][index] != ""
        }
        if stated:
            keys["cost"] = stated["cost"] if [*amounts] == ["cost"] else stated
