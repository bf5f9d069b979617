"""Finding a table in a file: which sheet or delimiter, which row is the header, which column is what."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field

from ugf.files.tables.cells import CellGrid, CellRow, as_text, is_comment, is_empty, is_number
from ugf.files.tables.headers import Header, Vocabulary, columns_headed, known_unit, parse_header
from ugf.files.tables.table import SET_DELIMITER, SET_SHEET, TableSource, set_column
from ugf.numerics.errors import ModelError, listing, quote, suggest

Candidates = dict[str, list[int]]
"""For each role, the columns that could hold it."""


@dataclass(frozen=True)
class TableKind:
    """One kind of table."""

    needs: str
    """The columns that it must have, in words."""
    vocabulary: Vocabulary
    complete: Callable[[Candidates, list[Header]], bool]
    """Whether a row is this table's header. It may settle claims that depend on each other."""
    text_roles: Collection[str] = ()
    asked: Mapping[str, str] = field(default_factory=dict)
    """Columns asked for by header. Such a table may have any others."""
    numbered: bool = False
    """Whether columns headed by a number are read too."""


@dataclass(frozen=True)
class HeaderRow:
    """A header row, by its index in the grid."""

    grid: CellGrid
    index: int
    headers: list[Header]
    candidates: Candidates

    @property
    def width(self) -> int:
        return sum(1 for header in self.headers if header.text)

    @property
    def sample(self) -> list[CellRow]:
        """The first few rows of data."""
        rows = self.grid.head[self.index + 1 : self.index + 40]
        return [row for row in rows if not is_empty(row) and not is_comment(row[0])]


def find_header(grids: list[CellGrid], kind: TableKind, source: TableSource) -> HeaderRow:
    """The one place in the file where a table of this layout starts."""
    chosen = kind.asked or source.columns
    for role in () if kind.asked else chosen:
        if role not in kind.vocabulary.roles:
            raise ModelError(
                f"{source.path}: `columns` (--column) names the role {quote(role)}, which this kind of "
                f"table does not have. {suggest(role, kind.vocabulary.roles)}"
            )
    found = [best for grid in grids if (best := _header_row(grid, kind, chosen))]
    # Any title has spaces, so spaces are a delimiter only if they part the data too.
    found = [each for each in found if each.grid.delimiter != " " or each.width == 1 or _splits(each)]
    if not found:
        raise _no_header(grids, kind, source)
    if len(found) > 1 and found[0].grid.delimiter is None:
        sheets = listing(each.grid.name.removeprefix(f"{source.path}, ") for each in found)
        raise ModelError(f"{source.path}: the table could be on {sheets}. To choose, {SET_SHEET}.")
    best = max(found, key=_delimiter_rank)
    if best.width == 2 and any(each.width == 1 and each.index == best.index for each in found):
        _refuse_split_numbers(best)
    return best


def _candidates(headers: list[Header], kind: TableKind, chosen: Mapping[str, str]) -> Candidates:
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


def _header_row(grid: CellGrid, kind: TableKind, chosen: Mapping[str, str]) -> HeaderRow | None:
    """The best header above the data. A title or a comment may use a header's words too."""
    best, best_rank = None, (0, False, 0)
    for index, row in enumerate(grid.head):
        if is_empty(row):
            continue
        headers = [parse_header(cell) for cell in row]
        candidates = _candidates(headers, kind, chosen)
        if candidates and chosen.keys() <= candidates.keys() and kind.complete(candidates, headers):
            words = sum(1 for cell in row if not is_number(cell) and cell)
            rank = (len(candidates), not is_comment(row[0]), words)
            if rank > best_rank or (rank == best_rank and words == 1):
                best, best_rank = HeaderRow(grid, index, headers, candidates), rank
        elif best and any(map(is_number, row)) and not is_comment(row[0]):
            # `Count, 3` among the details of an export is not yet the header.
            is_detail = not kind.numbered and any(map(is_number, grid.head[best.index]))
            if not is_detail:
                break
    return best


def _splits(found: HeaderRow) -> bool:
    sample = found.sample
    return found.width > 1 and 2 * sum(len(row) > 1 for row in sample) >= len(sample)


def _delimiter_rank(found: HeaderRow) -> tuple[bool, bool, int, int]:
    splits = _splits(found)
    return splits and found.grid.delimiter != " ", splits, len(found.candidates), found.width


def _refuse_split_numbers(found: HeaderRow) -> None:
    """`Load, kN` over `1,5` is either two columns or one."""
    joined = [str(found.grid.delimiter).join(map(as_text, row)) for row in found.sample]
    if known_unit(found.headers[-1].text) and joined and all(map(is_number, joined)):
        raise ModelError(
            f"{found.grid.name}, row {found.index + 1}: {quote(found.headers[-1].text)} could be a unit or a "
            f"second column, so {quote(joined[0])} could be one number or two. To say which, "
            f'{SET_DELIMITER}: ";" for one column, {quote(found.grid.delimiter)} for two.'
        )


def _no_header(grids: list[CellGrid], kind: TableKind, source: TableSource) -> ModelError:
    """Describe the row that came nearest to being the header."""
    chosen = kind.asked or source.columns
    rows = [
        HeaderRow(grid, index, headers, _candidates(headers, kind, chosen))
        for grid in grids
        for index, row in enumerate(grid.head[:50])
        if not is_empty(row) and (headers := [parse_header(cell) for cell in row])
    ]
    if not rows:
        return ModelError(f"{source.path}: there is no table in it. It needs {kind.needs}.")

    def nearness(each: HeaderRow) -> tuple[bool, int, bool, int]:
        separated = each.width > 1 and each.grid.delimiter != " "
        return separated, len(each.candidates), not any(is_number(h.text) for h in each.headers), -each.index

    near = max(rows, key=nearness)
    texts = [header.text for header in near.headers if header.text]
    start = f"{near.grid.name}, row {near.index + 1}"
    for role, text in chosen.items():
        if role not in near.candidates:
            return ModelError(f"{start}: no column is headed {quote(text)}. {suggest(text, texts)}")
    hint = f"Add or rename headers, or {set_column('ROLE')}."
    for header in near.headers:
        if not kind.vocabulary.meaning(header) and (resembled := kind.vocabulary.resembled(header)):
            hint = f"Is {quote(header.text)} meant to be {resembled!r}? {hint}"
            break
    if near.width == 1 and near.grid.delimiter is not None:
        hint += f" If the row has several columns, {SET_DELIMITER}."
    return ModelError(
        f"{start}: the table needs {kind.needs}, but this row has {listing(map(quote, texts), 10)}. {hint}"
    )
