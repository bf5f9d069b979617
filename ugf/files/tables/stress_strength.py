"""Stress levels with the strength's distribution at each, in the long or the wide layout."""

from dataclasses import dataclass, replace

import numpy as np

from ugf.files.tables.cells import Cell
from ugf.files.tables.header_search import Candidates, TableKind
from ugf.files.tables.headers import Header, Vocabulary, number_in_header, parse_header, same_unit
from ugf.files.tables.numeric_columns import NumericColumns
from ugf.files.tables.pmf import PROBABILITY_HEADERS
from ugf.files.tables.reader import read_table
from ugf.files.tables.table import DataTable, TableSource
from ugf.numerics.errors import ModelError, quote
from ugf.numerics.values import Array

_SUM_TOLERANCE = 1e-6 + 1e-12  # three times 0.333333 is within it, however the sum rounds
_STRESS = ("stress", "load", "demand")
_STRENGTH = ("strength", "resistance", "capacity")


def _values_of(names: tuple[str, ...]) -> str:
    return " ".join(f"{name} {name}_level {name}_value" for name in names)


def _probabilities_of(names: tuple[str, ...]) -> str:
    words = ("probability", "prob", "p")
    return " ".join(f"{name}_{word} {word}_{name} {word}_of_{name}" for name in names for word in words)


@dataclass(frozen=True)
class StressTable:
    """Distinct stress levels in file order, and for each the strength's values and probabilities."""

    levels: Array
    probabilities: Array
    rows: list[tuple[Array, Array]]
    unit: str | None


def _has_stress_and_strength(candidates: Candidates, headers: list[Header]) -> bool:
    """Give each column headed just `probability` to the stress or to the strength."""
    plain = candidates.pop("probability", [])
    if "strength" not in candidates:
        if plain:
            candidates["stress_probability"] = candidates.get("stress_probability", []) + plain
        return candidates.keys() == {"stress", "stress_probability"} and any(map(number_in_header, headers))
    missing = [role for role in ("stress", "strength") if f"{role}_probability" not in candidates]
    if len(missing) == 1 and plain:
        candidates[f"{missing[0]}_probability"] = plain
    elif len(missing) == len(plain) == 2 and "stress" in candidates:
        owners = sorted(missing, key=lambda role: candidates[role][0])
        first, second = (candidates[role][0] for role in owners)
        if first < plain[0] < second < plain[1] or plain[0] < first < plain[1] < second:
            candidates.update({f"{role}_probability": [at] for role, at in zip(owners, plain, strict=True)})
    return len(candidates) == 4


_STRESS_STRENGTH_TABLE = TableKind(
    needs=(
        "the columns 'stress', 'stress_probability', 'strength' and 'strength_probability' "
        "(given the stress); "
        "or 'stress', 'probability' and one headed by each strength value"
    ),
    vocabulary=Vocabulary(
        {
            "stress": _values_of(_STRESS) + " applied_stress applied_load",
            "stress_probability": _probabilities_of(_STRESS),
            "strength": _values_of(_STRENGTH),
            "strength_probability": _probabilities_of(_STRENGTH)
            + " conditional_probability p_strength_stress",
            "probability": PROBABILITY_HEADERS,
        }
    ),
    complete=_has_stress_and_strength,
    numbered=True,
    other_frames=(
        "For a table without the probabilities of its stresses, write ConditionalUGF(frame); for one "
        "quantity, UGF(frame); for components or edges, a model with {'components': frame, 'system': ...}."
    ),
    default_headers=("stress", "stress_probability", "strength", "strength_probability"),
)


def read_stress_strength(source: TableSource) -> StressTable:
    """A stress/strength table, with every set of probabilities checked."""
    table = read_table(source, _STRESS_STRENGTH_TABLE)
    result = _read_long(table) if "strength" in table.roles else _read_wide(table)
    _require_sum(table, result.probabilities.sum(), table.rows, "the probabilities of the stress levels")
    return result


def read_strengths(source: TableSource) -> StressTable:
    """A table that need not give the probabilities of its levels. Those that it lacks are 1."""

    def complete(candidates: Candidates, headers: list[Header]) -> bool:
        if _has_stress_and_strength(whole := dict(candidates), headers):
            candidates.clear()
            candidates.update(whole)
            return True
        if "probability" in candidates:
            candidates.setdefault("strength_probability", candidates.pop("probability"))
        is_wide = candidates.keys() == {"stress"} and any(map(number_in_header, headers))
        return is_wide or candidates.keys() == {"stress", "strength", "strength_probability"}

    needs = "the columns 'stress', 'strength' and 'probability'; or 'stress' and one headed by each strength"
    table = read_table(
        source, replace(_STRESS_STRENGTH_TABLE, needs=needs, complete=complete, other_frames="")
    )
    return _read_long(table) if "strength" in table.roles else _read_wide(table)


def role_of_header(label: object) -> str | None:
    """What a column with this label holds in a stress/strength table."""
    meaning = _STRESS_STRENGTH_TABLE.vocabulary.meaning(parse_header(str(label)))
    return meaning[0] if meaning else None


def _level_probabilities(numbers: NumericColumns, *, blanks: bool) -> Array:
    column = numbers.table.roles.get("stress_probability")
    return (
        np.ones(len(numbers.table.rows)) if column is None else numbers.probabilities(column, blanks=blanks)
    )


def _require_sum(table: DataTable, total: float, rows: list[int], what: str) -> None:
    if abs(total - 1) > _SUM_TOLERANCE:
        where = f"rows {rows[0]} to {rows[-1]}" if len(rows) > 1 else f"row {rows[0]}"
        raise ModelError(f"{table.name}, {where}: {what} add up to {total:.9g}, not 1.")


def _read_long(table: DataTable) -> StressTable:
    roles, numbers = table.roles, NumericColumns(table)
    unit = table.common_unit("stress", "strength")
    stress = numbers.column(roles["stress"], blanks=True)
    strength = numbers.column(roles["strength"])
    masses = numbers.probabilities(roles["strength_probability"])
    stated = _level_probabilities(numbers, blanks=True)

    numbers.require(roles["stress"], ~np.isnan(stress[:1]), "the first row needs a stress")
    # A blank stress repeats the one above it.
    stress = stress[np.maximum.accumulate(np.where(np.isnan(stress), 0, np.arange(len(stress))))]
    _, firsts, inverse = np.unique(stress, return_index=True, return_inverse=True)
    level = np.argsort(np.argsort(firsts))[inverse]  # each row's level, numbered in the order of the file
    firsts = np.sort(firsts)

    given = np.flatnonzero(~np.isnan(stated))
    source = firsts.copy()  # for each level, the first row that states its probability
    stated_levels, earliest = np.unique(level[given], return_index=True)
    source[stated_levels] = given[earliest]
    probabilities = stated[source]
    column = roles.get("stress_probability", roles["stress"])
    numbers.require(column, ~np.isnan(probabilities[level]), "this stress level needs a probability")
    for index in np.flatnonzero(np.abs(stated - probabilities[level]) > 1e-12 * stated)[:1]:
        raise table.error(
            index,
            column,
            f"stress {stress[index]:.15g} has probability {stated[index]:.15g} here, but "
            f"{probabilities[level[index]]:.15g} in row {table.rows[source[level[index]]]}.",
        )

    totals = np.bincount(level, masses)
    for wrong in np.flatnonzero(np.abs(totals - 1) > _SUM_TOLERANCE)[:1]:
        members = np.flatnonzero(level == wrong)
        what = f"the strength probabilities at stress {stress[members[0]]:.15g}"
        _require_sum(table, totals[wrong], [table.rows[at] for at in members], what)
    order = np.argsort(level, kind="stable")
    strength, masses = strength[order], masses[order]
    ends = np.cumsum(np.bincount(level)).tolist()
    rows = [(strength[start:end], masses[start:end]) for start, end in zip([0, *ends], ends, strict=False)]
    return StressTable(stress[firsts], probabilities, rows, unit)


def _read_wide(table: DataTable) -> StressTable:
    roles, unit = table.roles, table.common_unit("stress")
    headings: dict[int, Cell] = {}
    for column in table.numeric:
        if column not in roles.values() and (heading := number_in_header(table.headers[column])):
            typed = table.header_cells[column]
            headings[column] = heading[0] if isinstance(typed, str) else typed
            own = heading[1] or table.headers[column].unit
            if own and own != "%":
                if unit and not same_unit(unit, own):
                    where = table.at(table.header_row, column)
                    raise ModelError(
                        f"{where}: the unit is {quote(own)}, not {quote(unit)}. Convert one of them."
                    )
                unit = unit or own
    if not headings:
        raise ModelError(f"{table.name}, row {table.header_row}: no column is headed by a strength value.")
    numbers = NumericColumns(table, headings)
    strengths = _strengths(numbers, headings)
    levels = numbers.column(roles["stress"])
    new = np.zeros(len(levels), dtype=bool)
    new[np.unique(levels, return_index=True)[1]] = True
    numbers.require(roles["stress"], new, "each row needs a stress of its own")
    probabilities = _level_probabilities(numbers, blanks=False)

    # Headers that are numbers cannot say (%). If the probability's header does, rows may add up to 100.
    first_row = sum(numbers.value(table.cells[column][0]) or 0 for column in headings)
    percent = (
        "stress_probability" in roles and numbers.in_percent(roles["stress_probability"]) and first_row > 50
    )
    masses = np.column_stack([numbers.probabilities(at, blanks=True, percent=percent) for at in headings])
    masses = np.nan_to_num(masses)
    totals = masses.sum(axis=1)
    for at in np.flatnonzero(np.abs(totals - 1) > _SUM_TOLERANCE)[:1]:
        _require_sum(table, totals[at], [table.rows[at]], f"the probabilities at stress {levels[at]:.15g}")
    order = np.argsort(strengths)
    strengths = strengths[order]
    return StressTable(
        levels, probabilities, [(strengths[row > 0], row[row > 0]) for row in masses[:, order]], unit
    )


def _strengths(numbers: NumericColumns, headings: dict[int, Cell]) -> Array:
    table = numbers.table
    columns: dict[float, int] = {}
    for column, cell in headings.items():
        value, where = numbers.heading(column), table.at(table.header_row, column)
        if value is None:
            raise ModelError(f"{where}: {numbers.cause(cell)}")
        if np.isinf(value):
            raise ModelError(f"{where}: a strength must be finite.")
        if columns.setdefault(value, column) != column:
            raise ModelError(f"{where}: column {table.label(columns[value])} has the same strength.")
    return np.array(list(columns))
