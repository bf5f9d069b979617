"""Finding a table in a file: which sheet or delimiter, which row is the header, which column is what."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import filterfalse

from ugf.files.tables.cells import HEAD_ROWS, CellGrid, CellRow, is_comment, is_empty, is_number
from ugf.files.tables.headers import Header, Vocabulary, columns_headed, known_unit, parse_header
from ugf.files.tables.row_labels import MissingHeaders, data_lines, is_count, may_be_labelled, missing_headers
from ugf.files.tables.table import SET_DECIMAL, SET_DELIMITER, SET_SHEET, DataTable, TableSource, set_column
from ugf.numerics.errors import ModelError, listing, quote, suggest, warn

Candidates = dict[str, list[int]]
"""For each role, the columns that could hold it."""


@dataclass(frozen=True)
class TableKind:
    """One kind of table."""

    needs: str
    """The columns that it must have, in words."""
    vocabulary: Vocabulary
    complete: Callable[[Candidates, list[Header]], bool]
    """Whether a row is this table's header. It may change candidates that depend on each other."""
    text_roles: Collection[str] = ()
    asked: Mapping[str, str] = field(default_factory=dict)
    """Columns asked for by header. Such a table may have any others."""
    chosen: Mapping[str, str] = field(default_factory=dict)
    """The header that the user has chosen for each role."""
    numbered: bool = False
    """Whether columns headed by a number are read too."""
    default_headers: Sequence[str] = ()
    """The columns of a file that has only numbers and no header, as MATLAB's `writematrix` writes it."""
    revised: "Callable[[DataTable], TableKind | None]" = lambda _: None
    """The kind as which to read the table again, if its cells call for more columns."""
    other_frames: str = ""
    """What to do with a DataFrame that holds another kind of table."""


@dataclass(frozen=True)
class HeaderRow:
    """A header row, by its index in the grid. The index is -1 if the file has no header."""

    grid: CellGrid
    index: int
    cells: CellRow
    headers: list[Header]
    candidates: Candidates
    missing: MissingHeaders = field(default_factory=MissingHeaders)
    """The blank headers that were added for row labels."""

    @property
    def width(self) -> int:
        return sum(1 for header in self.headers if header.text)

    @property
    def counts_columns(self) -> bool:
        """Whether the chosen headers are 0, 1, 2, … as pandas gives unnamed columns. Data may match them."""
        numbers = [header.text for header in self.headers if is_number(header.text)]
        chosen = [self.headers[at].text for columns in self.candidates.values() for at in columns]
        return numbers[:1] == ["0"] and is_count(numbers) and set(chosen) <= set(numbers)

    @property
    def sample(self) -> list[CellRow]:
        """The first few rows of data."""
        rows = self.grid.head[self.index + 1 : self.index + 40]
        return [row for row in rows if not is_empty(row) and not is_comment(row[0])]


def find_header(grids: list[CellGrid], kind: TableKind, source: TableSource) -> HeaderRow:
    """The one place in the file where a table of this kind starts."""
    for role in () if kind.asked else source.columns:
        if role not in kind.vocabulary.roles:
            raise ModelError(
                f"{source.path}: `columns` (--column) names the role {quote(role)}, which this kind of "
                f"table does not have. {suggest(role, kind.vocabulary.roles)}"
            )
    kind = replace(kind, chosen=kind.asked or source.columns)
    found = [_with_row_labels(best, kind) for grid in grids if (best := _header_row(grid, kind))]
    # Any title has spaces, so spaces are a delimiter only if they separate the data too.
    found = [each for each in found if each.grid.delimiter != " " or each.width == 1 or _splits(each)]
    if not found:
        return _default_header(grids, kind, source)
    if found[0].grid.delimiter is None:
        return _one_sheet(found, source)
    first = min((each.index for each in found if each.counts_columns), default=HEAD_ROWS)
    found = [each for each in found if each.index <= first]
    if source.decimal == ",":  # then a comma between digits is no delimiter after a row label
        found = [each for each in found if each.grid.delimiter != "," or each.missing != (1, False)] or found
    best = max(found, key=_delimiter_rank)
    whole = next((each for each in found if each.width == 1 and each.index == best.index), None)
    if len(best.headers) == 2 and whole and _is_one_column(best, source):
        best = whole
    if best.missing.columns and not best.missing.certain:
        warn(
            f"{best.grid.name}, row {best.index + 1}: the header is one cell short, so the first column is "
            "taken as row labels. To confirm that or to correct it, give every column a header."
        )
    elif len(best.headers) == 1 and not (source.decimal or source.delimiter) and may_be_labelled(best.sample):
        warn(
            f"{best.grid.name}: {quote(best.sample[0][0])} is read as one number, but could be a row label "
            f"and a number. If it is two, give both a header. If it is one, {SET_DECIMAL}."
        )
    return best


def _as_header(grid: CellGrid, index: int, cells: CellRow, kind: TableKind) -> HeaderRow:
    headers = [parse_header(cell) for cell in cells]
    return HeaderRow(grid, index, cells, headers, _candidates(headers, kind))


def _with_row_labels(found: HeaderRow, kind: TableKind) -> HeaderRow:
    """Move the header to the right, if the rows begin with labels for which it has no cell."""
    starts_numeric = any(0 in at for role, at in found.candidates.items() if role not in kind.text_roles)
    missing = missing_headers(found.grid, found.index, found.sample, starts_numeric)
    count = missing.columns
    moved = {role: [at + count for at in columns] for role, columns in found.candidates.items()}
    cells, headers = [""] * count + found.cells, [parse_header("")] * count + found.headers
    return HeaderRow(found.grid, found.index, cells, headers, moved, missing)


def _one_sheet(found: list[HeaderRow], source: TableSource) -> HeaderRow:
    """The only sheet that has the table, or else the only visible one."""
    sheets = listing(each.grid.name.removeprefix(f"{source.path}, ") for each in found)
    best, *others = [each for each in found if not each.grid.hidden] or found
    if others:
        raise ModelError(f"{source.path}: the table could be on {sheets}. To choose, {SET_SHEET}.")
    if source.sheet is None and any(each.grid.hidden for each in found):
        warn(f"{best.grid.name} is read, since the table is found on {sheets}. To choose, {SET_SHEET}.")
    return best


def _default_header(grids: list[CellGrid], kind: TableKind, source: TableSource) -> HeaderRow:
    """The kind's default header, for a file of numbers alone that has just as many columns."""
    filled = [(grid, row) for grid in grids if (row := next(filterfalse(is_empty, grid.head), None))]
    numeric = [(grid, row) for grid, row in filled if all(map(is_number, row))]
    if (
        not numeric
        or grids[0].is_frame
        or (grids[0].delimiter is None and (len(filled) > 1 or filled[0][0].hidden))
    ):
        raise _no_header_error(grids, kind, source)
    grid, row = max(numeric, key=lambda each: len(each[1]))
    names = list(kind.default_headers)
    if len(row) != len(names) or (source.columns and not kind.asked):
        raise _no_header_error(grids, kind, source)
    warn(f"{grid.name}: there is no header, so the columns are taken as {listing(map(quote, names))}.")
    return _as_header(grid, -1, list(names), kind)


def _candidates(headers: list[Header], kind: TableKind) -> Candidates:
    chosen = kind.chosen
    candidates = {
        role: columns for role, text in chosen.items() if (columns := columns_headed(headers, text))
    }
    taken = {at for columns in candidates.values() for at in columns}
    ranked: dict[str, dict[int, list[int]]] = {}
    for at, header in enumerate(headers):
        meaning = kind.vocabulary.meaning(header)
        if meaning and at not in taken and meaning[0] not in chosen:
            ranked.setdefault(meaning[0], {}).setdefault(meaning[1], []).append(at)
    return candidates | {role: ranks[min(ranks)] for role, ranks in ranked.items()}


def _header_row(grid: CellGrid, kind: TableKind) -> HeaderRow | None:
    """The best header above the data. A title or a comment may use a header's words too."""
    best, best_rank = None, (0, False, 0)
    for index, row in enumerate(grid.head):
        if is_empty(row):
            continue
        found = _as_header(grid, index, row, kind)
        roles = found.candidates
        if roles and kind.chosen.keys() <= roles.keys() and kind.complete(roles, found.headers):
            words = sum(1 for cell in row if not is_number(cell) and cell)
            rank = (len(roles), not is_comment(row[0]), words)
            if rank > best_rank or (rank == best_rank and words == 1):
                best, best_rank = found, rank
            if found.counts_columns:
                break
        elif best and any(map(is_number, row)) and not is_comment(row[0]):
            # `Count, 3` among the details of an export looks like a header, but the true one follows.
            is_detail = not kind.numbered and any(map(is_number, grid.head[best.index]))
            if not is_detail:
                break
    return best


def _splits(found: HeaderRow) -> bool:
    """Whether the delimiter divides both the header and most rows. A blank header over row labels counts."""
    sample = found.sample
    all_end_blank = len(found.cells) > 1 and all(row[-1] == "" for row in sample)
    splits_header = found.width > 1 or not found.headers[0].text or all_end_blank
    return splits_header and 2 * sum(len(row) > 1 for row in sample) >= len(sample)


def _delimiter_rank(found: HeaderRow) -> tuple[int, ...]:
    splits, is_space = _splits(found), found.grid.delimiter == " "
    return splits and not is_space, splits, len(found.candidates), found.width, found.missing.columns


def _is_one_column(found: HeaderRow, source: TableSource) -> bool:
    """Whether lines such as `1,5` are one number each, though the delimiter cuts them in two.

    Under a single header they are, as format 1 has it. Under `Load, kN`, or the blank header that pandas
    writes over its labels, they are refused.
    """
    lines, delimiter = data_lines(found.grid, found.index), found.grid.delimiter
    if source.delimiter is not None or not lines or not all(map(is_number, lines)):
        return False
    if known_unit(unit := found.headers[1].text):
        cause = f"{quote(unit)} could be a unit or a second column"
    elif delimiter == " " and not found.headers[0].text and not found.missing.columns:
        cause = "the rows could begin with labels"
    else:
        return bool(found.missing.columns)
    raise ModelError(
        f"{found.grid.name}, row {found.index + 1}: {cause}, so {quote(lines[0])} could be one number or "
        f'two. To say which, {SET_DELIMITER}: ";" for one column, {quote(delimiter)} for two.'
    )


def _no_header_error(grids: list[CellGrid], kind: TableKind, source: TableSource) -> ModelError:
    """Describe the row that came nearest to being the header."""
    rows = [
        _as_header(grid, index, row, kind)
        for grid in grids
        for index, row in enumerate(grid.head[:50])
        if not is_empty(row)
    ]
    if not rows:
        return ModelError(f"{source.path}: there is no table in it. It needs {kind.needs}.")

    def nearness(each: HeaderRow) -> tuple[bool, int, bool, int]:
        separated = len(each.headers) > 1 and each.grid.delimiter != " "
        return separated, len(each.candidates), not any(is_number(h.text) for h in each.headers), -each.index

    near = max(rows, key=nearness)
    texts = [header.text for header in near.headers if header.text]
    start = near.grid.name + ("" if near.grid.is_frame else f", row {near.index + 1}")
    if all(is_number(cell) for cell in near.cells if cell != "") and near.cells[0] != "":
        return ModelError(
            f"{start}: the table needs {kind.needs}, but it has no header. Add a row of headers."
        )
    for role, text in kind.chosen.items():
        if role not in near.candidates:
            return ModelError(f"{start}: no column is headed {quote(text)}. {suggest(text, texts)}")
    hint = "Rename its columns." if near.grid.is_frame else f"Add or rename headers, or {set_column('ROLE')}."
    for header in near.headers:
        if not kind.vocabulary.meaning(header) and (resembled := kind.vocabulary.resembled(header)):
            hint = f"Is {quote(header.text)} meant to be {resembled!r}? {hint}"
            break
    if near.grid.is_frame:
        hint += "" if near.headers[0].text else " If the index holds one of them, name it with rename_axis."
        hint = f"{hint} {kind.other_frames}".rstrip()
    elif not near.headers[0].text and any(row[0] != "" for row in near.sample):
        hint += " The first column has no header, so it is taken as row labels."
    elif near.width == 1 and near.grid.delimiter is not None:
        hint += f" If the row has several columns, {SET_DELIMITER}."
    owner = "it" if near.grid.is_frame else "this row"
    return ModelError(
        f"{start}: the table needs {kind.needs}, but {owner} has {listing(map(quote, texts), 10)}. {hint}"
    )
