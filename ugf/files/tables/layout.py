"""Finding a table in a file: which sheet or delimiter, which row is the header, which column is what."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field

from ugf.files.tables.grid import Grid, Row, as_text, is_comment, is_empty, is_number
from ugf.files.tables.headers import Header, Vocabulary, known_unit, named, parse_header
from ugf.files.tables.source import SET_DELIMITER, SET_SHEET, Source, set_column
from ugf.numerics.errors import ModelError, listing, quote, suggest

Claims = dict[str, list[int]]
"""For each role, the columns that could hold it."""


@dataclass(frozen=True)
class Layout:
    """One kind of table."""

    needs: str
    """The columns that it must have, in words."""
    vocabulary: Vocabulary
    complete: Callable[[Claims, list[Header]], bool]
    """Whether a row is this table's header. It may settle claims that depend on each other."""
    text_roles: Collection[str] = ()
    asked: Mapping[str, str] = field(default_factory=dict)
    """Columns asked for by header. Such a table may have any others."""
    numbered: bool = False
    """Whether columns headed by a number are read too."""


@dataclass(frozen=True)
class Found:
    """A header row, by its index in the grid."""

    grid: Grid
    index: int
    headers: list[Header]
    claims: Claims

    @property
    def width(self) -> int:
        return sum(1 for header in self.headers if header.text)

    @property
    def sample(self) -> list[Row]:
        """The first few rows of data."""
        rows = self.grid.head[self.index + 1 : self.index + 40]
        return [row for row in rows if not is_empty(row) and not is_comment(row[0])]


def find_header(grids: list[Grid], layout: Layout, source: Source) -> Found:
    """The one place in the file where a table of this layout starts."""
    chosen = layout.asked or source.columns
    for role in () if layout.asked else chosen:
        if role not in layout.vocabulary.roles:
            raise ModelError(
                f"{source.path}: `columns` (--column) names the role {quote(role)}, which this kind of "
                f"table does not have. {suggest(role, layout.vocabulary.roles)}"
            )
    found = [best for grid in grids if (best := _header_row(grid, layout, chosen))]
    # Any title has spaces, so spaces are a delimiter only if they part the data too.
    found = [each for each in found if each.grid.delimiter != " " or each.width == 1 or _splits(each)]
    if not found:
        raise _no_header(grids, layout, source)
    if len(found) > 1 and found[0].grid.delimiter is None:
        sheets = listing(each.grid.name.removeprefix(f"{source.path}, ") for each in found)
        raise ModelError(f"{source.path}: the table could be on {sheets}. To choose, {SET_SHEET}.")
    best = max(found, key=_delimiter_rank)
    if best.width == 2 and any(each.width == 1 and each.index == best.index for each in found):
        _refuse_split_numbers(best)
    return best


def _claims(headers: list[Header], layout: Layout, chosen: Mapping[str, str]) -> Claims:
    claims = {role: columns for role, text in chosen.items() if (columns := named(headers, text))}
    taken = {at for columns in claims.values() for at in columns}
    ranked: dict[str, dict[int, list[int]]] = {}
    for at, header in enumerate(headers):
        meaning = layout.vocabulary.meaning(header)
        if meaning and at not in taken and meaning[0] not in chosen:
            ranked.setdefault(meaning[0], {}).setdefault(meaning[1], []).append(at)
    return claims | {role: ranks[min(ranks)] for role, ranks in ranked.items()}


def _header_row(grid: Grid, layout: Layout, chosen: Mapping[str, str]) -> Found | None:
    """The best header above the data. A title or a comment may use a header's words too."""
    best, best_rank = None, (0, False, 0)
    for index, row in enumerate(grid.head):
        if is_empty(row):
            continue
        headers = [parse_header(cell) for cell in row]
        claims = _claims(headers, layout, chosen)
        if claims and chosen.keys() <= claims.keys() and layout.complete(claims, headers):
            words = sum(1 for cell in row if not is_number(cell) and cell)
            rank = (len(claims), not is_comment(row[0]), words)
            if rank > best_rank or (rank == best_rank and words == 1):
                best, best_rank = Found(grid, index, headers, claims), rank
        elif best and any(map(is_number, row)) and not is_comment(row[0]):
            # `Count, 3` among the details of an export is not yet the header.
            is_detail = not layout.numbered and any(map(is_number, grid.head[best.index]))
            if not is_detail:
                break
    return best


def _splits(found: Found) -> bool:
    sample = found.sample
    return found.width > 1 and 2 * sum(len(row) > 1 for row in sample) >= len(sample)


def _delimiter_rank(found: Found) -> tuple[bool, bool, int, int]:
    splits = _splits(found)
    return splits and found.grid.delimiter != " ", splits, len(found.claims), found.width


def _refuse_split_numbers(found: Found) -> None:
    """`Load, kN` over `1,5` is either two columns or one."""
    joined = [str(found.grid.delimiter).join(map(as_text, row)) for row in found.sample]
    if known_unit(found.headers[-1].text) and joined and all(map(is_number, joined)):
        raise ModelError(
            f"{found.grid.name}, row {found.index + 1}: {quote(found.headers[-1].text)} could be a unit or a "
            f"second column, so {quote(joined[0])} could be one number or two. To say which, "
            f'{SET_DELIMITER}: ";" for one column, {quote(found.grid.delimiter)} for two.'
        )


def _no_header(grids: list[Grid], layout: Layout, source: Source) -> ModelError:
    """Describe the row that came nearest to being the header."""
    chosen = layout.asked or source.columns
    rows = [
        Found(grid, index, headers, _claims(headers, layout, chosen))
        for grid in grids
        for index, row in enumerate(grid.head[:50])
        if not is_empty(row) and (headers := [parse_header(cell) for cell in row])
    ]
    if not rows:
        return ModelError(f"{source.path}: there is no table in it. It needs {layout.needs}.")

    def nearness(each: Found) -> tuple[bool, int, bool, int]:
        separated = each.width > 1 and each.grid.delimiter != " "
        return separated, len(each.claims), not any(is_number(h.text) for h in each.headers), -each.index

    near = max(rows, key=nearness)
    texts = [header.text for header in near.headers if header.text]
    start = f"{near.grid.name}, row {near.index + 1}"
    for role, text in chosen.items():
        if role not in near.claims:
            return ModelError(f"{start}: no column is headed {quote(text)}. {suggest(text, texts)}")
    hint = f"Add or rename headers, or {set_column('ROLE')}."
    for header in near.headers:
        if not layout.vocabulary.meaning(header) and (resembled := layout.vocabulary.resembled(header)):
            hint = f"Is {quote(header.text)} meant to be {resembled!r}? {hint}"
            break
    if near.width == 1 and near.grid.delimiter is not None:
        hint += f" If the row has several columns, {SET_DELIMITER}."
    return ModelError(
        f"{start}: the table needs {layout.needs}, but this row has {listing(map(quote, texts), 10)}. {hint}"
    )
