"""Numbers as people type them: with either decimal mark, grouped digits, a % sign, or in another script."""

import math
import re
import unicodedata

# Unicode normalisation (NFKC) is not used, since it would turn 10² into 102.
_TO_ASCII = {
    **{code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)},
    **dict.fromkeys(map(ord, "−‐‑‒–﹣"), "-"),
    **dict.fromkeys(map(ord, "\xa0\u2002\u2003\u2007\u2008\u2009\u200a\u202f\u3000"), " "),
    **dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"), ""),
    ord("’"): "'",
    ord("٫"): ".",
    ord("٪"): "%",
}
_INFINITY = re.compile(r"([+-]?) *(?:inf|infinity|∞)", re.IGNORECASE)


def _grammar(mark: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?P<gap>[{group} '])[0-9]{{3}}(?:(?P=gap)[0-9]{{3}})*"
    lakhs = r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if group == "," else ""
    return re.compile(
        rf"(?P<sign>[+-]?) *+(?=[{mark}]?[0-9])(?P<whole>[0-9]*+|(?:{grouped}{lakhs})(?![eE]))"
        rf"(?:[{mark}](?P<fraction>[0-9]*+))?(?:[eE](?P<power>[+-]?[0-9]{{1,4}}))? *+(?P<percent>%)?"
    )


_GRAMMARS = (_grammar(".", ","), _grammar(",", "."))
_UNGROUP = str.maketrans("", "", "., '")


def parse_both_marks(text: str) -> tuple[float | None, float | None]:
    """The number in `text` if the decimal mark is a point, and if it is a comma; None if it is no number."""
    if not text.isascii():
        text = re.sub(r"\d", lambda digit: str(unicodedata.decimal(digit[0])), text.translate(_TO_ASCII))
    text = text.strip()
    if infinity := _INFINITY.fullmatch(text):
        value = -math.inf if infinity[1] == "-" else math.inf
        return value, value
    return _matched_number(_GRAMMARS[0].fullmatch(text)), _matched_number(_GRAMMARS[1].fullmatch(text))


def _matched_number(match: re.Match[str] | None) -> float | None:
    if not match:
        return None
    # A percent moves the exponent: dividing would round twice, and 0.7 % would not equal 0.007.
    power = int(match["power"] or 0) - (2 if match["percent"] else 0)
    value = float(f"{match['sign']}0{match['whole'].translate(_UNGROUP)}.{match['fraction'] or 0}e{power}")
    return value if math.isfinite(value) else None


def parse_number(text: str) -> float | None:
    """A number typed as text, or None. `1.200` is 1.2 and `1,5` is 1.5, but `1,200` is ambiguous."""
    point, comma = parse_both_marks(text)
    if point is None or comma is None:
        return comma if point is None else point
    return None if point != comma and "," in text.translate(_TO_ASCII) else point
