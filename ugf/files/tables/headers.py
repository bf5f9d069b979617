"""What a header says: its name, its unit, and the role that they stand for."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import SequenceMatcher

from ugf.files.tables.cells import Cell, as_text, is_number

# Spellings of one unit, with the usual one first.
_UNIT_SPELLINGS = (
    "% pct percent percentage prozent procent",
    "MPa N/mm2 N/mm^2",
    "h hr hrs hour hours",
    "d day days",
    "y yr yrs year years",
    "min mins minute minutes",
    "s sec secs second seconds",
    "wk week weeks",
    "month months",
    "pcs pc pieces",
    "- – — 1 0-1 0..1 fraction pu p.u.",
)
_OTHER_UNITS = (
    "Pa kPa GPa psi ksi bar N kN MN Nm kNm lbf kip kg t W kW MW GW kVA MVA kWh MWh GWh V kV kA mm cm m km "
    "m/s km/h m3/h m3/s l/s l/min t/h kg/s gpm Mbps Gbps rpm Hz °C °F cycles ppm ‰"
)
_UNITS = {unit.casefold(): unit for unit in _OTHER_UNITS.split()} | {
    spelling.casefold(): line.split()[0] for line in _UNIT_SPELLINGS for spelling in line.split()
}
_BRACKETED = re.compile(r"(.*?)[(\[{] *(?:in )?([^()\[\]{}]*)[)\]}][ :*]*")
_SUFFIX = re.compile(r"(?:[ _]in)?[ _,/]+|\.\.|(?=%)")
"""What precedes a unit. R rewrites `Load (kN)` as `Load..kN.`, and MATLAB as `Load_kN_`."""


@dataclass(frozen=True)
class Header:
    """`text` is as typed. `whole` is its letters and digits in lower case, and `stem` omits the unit."""

    text: str
    whole: str
    stem: str
    unit: str | None


def _letters_only(text: str) -> str:
    return "".join(sign for sign in text.casefold() if unicodedata.category(sign)[0] in "LMN")


def known_unit(text: str) -> str | None:
    """The usual spelling of a unit, or None if `text` is not one that is listed."""
    if re.fullmatch(r"m(?:Pa|W|N|Wh|VA)", text):
        return text  # milli, which ignoring case would turn into mega
    return _UNITS.get(unicodedata.normalize("NFKC", text).casefold().replace("per cent", "percent"))


def same_unit(first: str, second: str) -> bool:
    """Whether two units are spellings of one."""
    return (known_unit(first) or _letters_only(first)) == (known_unit(second) or _letters_only(second))


def parse_header(cell: Cell) -> Header:
    """Split off a unit in brackets, or a known one at the end: `Stress (MPa)`, `mttf_h`, `Load, kN`."""
    text = as_text(cell)
    plain = " ".join(unicodedata.normalize("NFKC", text[:200]).split())
    whole = _letters_only(plain)
    if (bracketed := _BRACKETED.fullmatch(plain)) and _letters_only(bracketed[1]):
        return Header(text, whole, _letters_only(bracketed[1]), bracketed[2].strip() or None)
    for gap in _SUFFIX.finditer(plain):
        unit = known_unit(plain[gap.end() :]) or known_unit(plain[gap.end() :].rstrip("._"))
        if unit and not plain[gap.end() :].isdigit() and (stem := _letters_only(plain[: gap.start()])):
            return Header(text, whole, stem, unit)
    return Header(text, whole, whole, None)


def columns_headed(headers: list[Header], wanted: str) -> list[int]:
    """The columns headed `wanted`: exactly, or else ignoring case and spacing, or else its unit too."""
    target = parse_header(wanted.strip())

    def distance(header: Header) -> int | None:
        if header.text == target.text:
            return 0
        if target.whole and header.whole == target.whole:
            return 1 if header.unit == target.unit else 2
        # A unit that is asked for must be there: `load_min` is not `load`.
        has_unit = not target.unit or same_unit(header.unit or "", target.unit)
        return 2 if target.stem and header.stem == target.stem and has_unit else None

    distances = {
        at: far for at, header in enumerate(headers) if header.text and (far := distance(header)) is not None
    }
    nearest = min(distances.values(), default=None)
    return [at for at, far in distances.items() if far == nearest]


class Vocabulary:
    """The headers that stand for each role. One written after `|` counts only if none before it is there."""

    def __init__(self, synonyms: Mapping[str, str]) -> None:
        self.roles = list(synonyms)
        self._meanings = {
            _letters_only(word): (role, rank)
            for role, words in synonyms.items()
            for rank, group in enumerate(f"{role.replace(' ', '_')} {words}".split("|"))
            for word in group.split()
        }

    def meaning(self, header: Header) -> tuple[str, int] | None:
        """The header's role, and its rank among the synonyms: 0 is preferred to 1."""
        for word in (header.whole, header.stem):
            if word in self._meanings:
                return self._meanings[word]
        return None

    def resembled(self, header: Header) -> str | None:
        """The role that an unknown header looks like a misspelling of."""
        for word, (role, rank) in self._meanings.items():
            if (
                rank == 0
                and (word == _letters_only(role) or len(word) >= 8)
                and _is_misspelling(header.stem, word)
            ):
                return role
        return None


def _is_misspelling(typed: str, word: str) -> bool:
    if len(word) < 4 or abs(len(typed) - len(word)) > 2:
        return False
    if len(typed) == len(word):
        wrong = [at for at in range(len(word)) if typed[at] != word[at]]
        if len(wrong) == 1 or (
            len(wrong) == 2 and wrong[1] == wrong[0] + 1 and sorted(typed) == sorted(word)
        ):
            return typed[0] == word[0] or len(word) > 5
    return SequenceMatcher(None, typed, word).ratio() >= 0.85


def number_in_header(header: Header) -> tuple[str, str | None] | None:
    """The number and the unit in a header such as `85` or `85 MPa`."""
    if is_number(header.text):
        return header.text, None
    number, _, unit = header.text.replace("\xa0", " ").rpartition(" ")
    unit = unit.strip("()[]")
    return (number, unit) if is_number(number) and known_unit(unit) else None
