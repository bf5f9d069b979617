"""Generating functions written out, for a terminal and for a notebook."""

import re
from collections.abc import Callable, Sequence

_SHOWN = 12


def number(value: float) -> str:
    """A whole value in full, and any other to 15 digits, which hides rounding error."""
    whole = abs(value) < 1e16 and value == int(value)
    return str(int(value)) if whole else f"{value:.15g}"


def shortened(count: int, item: Callable[[int], str], most: int = _SHOWN, ellipsis: str = "...") -> list[str]:
    """All the items, or the first and last few."""
    if count <= most:
        return [item(at) for at in range(count)]
    return [*map(item, range(most // 3)), ellipsis, *map(item, range(count - most // 3, count))]


def polynomial_text(values: Sequence[float], coefficient: Callable[[int], str], *, latex: bool) -> str:
    """The polynomial with these exponents."""

    def term(at: int) -> str:
        exponent = number(values[at])
        if latex:
            return f"{_as_latex(coefficient(at))}\\,z^{{{_as_latex(exponent)}}}"
        return f"{coefficient(at)} z^{exponent}"

    text = " + ".join(shortened(len(values), term, ellipsis="\\cdots" if latex else "..."))
    if latex:
        return f"${text}$"
    return text + (f" ({len(values):,} terms)" if len(values) > _SHOWN else "")


def _as_latex(text: str) -> str:
    return re.sub(r"e\+?(-?)0*(\d+)", r"\\times 10^{\1\2}", text).replace("inf", "\\infty")
