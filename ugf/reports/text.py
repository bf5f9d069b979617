"""A report as plain text, for a terminal or a design note."""

import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

from ugf.reports import numbers
from ugf.reports.blocks import Block, Code, Fact, Paragraph, Polynomial, Section, Table

_PAGE = 88
_INDENT = "  "
# These would move the cursor, break the line or reverse the digits that follow.
_UNSAFE_CATEGORIES = {"Cc", "Cs", "Zl", "Zp"}
_UNSAFE_DIRECTIONS = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}


def render(title: str, headline: Sequence[Fact], sections: Sequence[Section]) -> str:
    parts = [[visible(title)] if title else [], list(_fact_lines(headline, _PAGE))]
    for section in sections:
        body = _block_lines(section.blocks, _PAGE - len(_INDENT))
        parts.append([visible(section.heading), *(_INDENT + line for line in body)])
    return "\n\n".join("\n".join(line.rstrip() for line in part) for part in parts if part)


def visible(text: str) -> str:
    r"""The text with its control characters written as escapes.

    >>> print(visible("a\x1b[2Jb"))
    a\x1b[2Jb
    """
    if text.isprintable():
        return text
    return "".join(ascii(character)[1:-1] if _is_unsafe(character) else character for character in text)


def polynomial_extent(polynomial: Polynomial) -> str:
    low, high = numbers.figure(polynomial.values[0]), numbers.figure(polynomial.values[-1])
    return f"{len(polynomial.values):,} terms from {low} to {high}"


def _is_unsafe(character: str) -> bool:
    return (
        unicodedata.category(character) in _UNSAFE_CATEGORIES
        or unicodedata.bidirectional(character) in _UNSAFE_DIRECTIONS
        or character in "\ufffe\uffff"  # which XML cannot hold
    )


def _width(text: str) -> int:
    """The terminal cells that the text takes."""
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def _block_lines(blocks: Sequence[Block], page: int) -> Iterator[str]:
    for _, run in groupby(blocks, type):
        alike = list(run)
        yield from _fact_lines([block for block in alike if isinstance(block, Fact)], page)
        for block in alike:
            if isinstance(block, Paragraph):
                yield from _wrapped(visible(block.text).split(" "), page)
            elif isinstance(block, Code):
                yield from ("", *map(visible, block.lines))
            elif isinstance(block, Polynomial) and not block.is_short:
                yield f"{polynomial_extent(block)}, which --json lists."
            elif isinstance(block, Polynomial):
                yield from _wrapped(_term_texts(block), page)
            elif isinstance(block, Table):
                yield from _table_lines(block)


def _fact_lines(facts: Sequence[Fact], page: int) -> Iterator[str]:
    labels = _padded_column([visible(fact.label) for fact in facts], right=False)
    for label, fact in zip(labels, facts, strict=True):
        margin = _width(label) + 2
        first, *rest = _wrapped(visible(fact.text).split(" "), page - margin)
        yield f"{label}  {first}"
        yield from (" " * margin + line for line in rest)


def _term_texts(polynomial: Polynomial) -> Iterator[str]:
    exponents = numbers.labels(polynomial.values).values()
    for at, (exponent, mass) in enumerate(zip(exponents, polynomial.probabilities, strict=True)):
        yield f"{'+ ' if at else ''}{mass:.6g} z^{exponent}"


def _table_lines(table: Table) -> Iterator[str]:
    columns = [
        _padded_column(
            [visible(text) for text in (column.header, *column.texts(table.most))], bool(column.write)
        )
        for column in table.columns
    ]
    header, *rows = map("  ".join, zip(*columns, strict=True))
    yield header
    yield "  ".join("-" * _width(column[0]) for column in columns)
    yield from rows
    if table.hidden:
        yield f"and {table.hidden:,} more, which --json lists"


def _padded_column(texts: Sequence[str], right: bool) -> list[str]:
    widths = list(map(_width, texts))
    widest = max(widths, default=0)
    gaps = (" " * (widest - width) for width in widths)
    return [gap + text if right else text + gap for text, gap in zip(texts, gaps, strict=True)]


def _wrapped(pieces: Iterable[str], page: int) -> list[str]:
    """Lines that break only between pieces. `textwrap` would split a term, and miscount wide characters."""
    lines: list[str] = []
    for piece in pieces:
        if lines and _width(lines[-1]) + 1 + _width(piece) <= page:
            lines[-1] += " " + piece
        else:
            lines.append(piece)
    return lines
