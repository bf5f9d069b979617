"""The elements of an Open-PSA file, with their lines. No entity is expanded, and no other file is opened."""

import re
from pathlib import Path
from xml.parsers import expat

from ugf.files.text import decode, read_bytes
from ugf.numerics import limits
from ugf.numerics.errors import LimitError, ModelError, quote, suggest

_ROOTS = ("opsa-mef", "open-psa")
_ATTRIBUTES = {
    tag: frozenset(attributes.split())
    for tags, attributes in {
        "opsa-mef open-psa define-fault-tree model-data gate basic-event house-event": "name",
        "define-component define-gate define-basic-event define-house-event": "name role",
        "define-parameter": "name role unit",
        "define-CCF-group": "name role model",
        "event": "name type",
        "parameter": "name unit",
        "system-mission-time mission-time": "unit",
        "constant bool int float": "value",
        "atleast": "min",
        "cardinality": "min max",
        "factor": "level",
        "and or not xor nand nor iff imply members distribution factors": "",
        "neg add sub mul div pi abs acos asin atan cos cosh exp log log10 mod pow sin sinh tan tanh": "",
        "sqrt ceil floor min max mean eq df lt gt leq geq ite switch case exponential GLM Weibull": "",
        "uniform-deviate normal-deviate lognormal-deviate gamma-deviate beta-deviate histogram bin": "",
    }.items()
    for tag in tags.split()
}
"""Every element that is read, with the attributes that it may have."""
_DESCRIPTIVE = ("label", "attributes")
_NO_INCLUDES = "Other files are never opened. Give all the files of the tree, as a list."
_REMEDIES = {
    "include": _NO_INCLUDES,
    "xi:include": _NO_INCLUDES,
    "periodic-test": "Give the event's mean unavailability in its place.",
    "define-substitution": "Write its rule into the gates.",
    **dict.fromkeys(
        ("define-event-tree", "define-initiating-event", "define-alignment", "define-rule"),
        "Only fault trees are read. Put them and their data in a file of their own.",
    ),
}
_DECLARED_ENCODING = re.compile(rb"""<\?xml[^>]{0,100}?encoding\s*=\s*["'](?!(?i:utf))([\w.-]{1,40})""")


class Element:
    __slots__ = ("attributes", "children", "file", "line", "tag")

    def __init__(self, tag: str, attributes: dict[str, str], file: str, line: int) -> None:
        self.tag, self.attributes, self.file, self.line = tag, attributes, file, line
        self.children: list[Element] = []

    @property
    def where(self) -> str:
        return f"{self.file}, line {self.line}"

    def error(self, cause: str) -> ModelError:
        return ModelError(f"{self.where}: {cause}")

    def attribute(self, key: str) -> str:
        if text := self.attributes.get(key, "").strip():
            return text
        raise self.error(f'<{self.tag}> needs {key}="...".')

    def whole(self, key: str) -> int:
        if not re.fullmatch(r"\+?[0-9]{1,9}", text := self.attribute(key)):
            raise self.error(f"{key} of <{self.tag}> must be a whole number from 0, not {quote(text)}.")
        return int(text)

    def truth(self) -> bool:
        self.arguments(0, 0)
        if (text := self.attribute("value")).lower() not in ("true", "false", "1", "0"):
            raise self.error(f"the value of <{self.tag}> must be true or false, not {quote(text)}.")
        return text.lower() in ("true", "1")

    def arguments(self, least: int, most: int | None) -> list["Element"]:
        """The children, whose number must be in this range."""
        count = len(self.children)
        if count < least or (most is not None and count > most):
            wanted = f"at least {least}" if most is None else least if least == most else f"{least} or {most}"
            plural = "s" * ((least if most is None else most) != 1)
            raise self.error(f"<{self.tag}> takes {wanted} element{plural} inside it, not {count:,}.")
        return self.children

    def misplaced(self, wanted: str) -> ModelError:
        return self.error(f"<{self.tag}> cannot stand here, where {wanted} is expected.")


def read_elements(path: Path) -> Element:
    """The root element of a file, without its labels and descriptive attributes."""
    data = read_bytes(path, limits.MODEL_BYTES)
    declared = _DECLARED_ENCODING.match(data)
    return _XmlReader(str(path)).root(decode(data, str(path), declared[1].decode() if declared else None))


class _XmlReader:
    def __init__(self, file: str) -> None:
        self._file = file
        self._open = [Element("", {}, file, 0)]
        self._skipped = 0
        """The depth inside a label, or inside descriptive attributes."""
        self._parser = parser = expat.ParserCreate()
        parser.StartDoctypeDeclHandler = self._doctype
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text

    def root(self, text: str) -> Element:
        try:
            self._parser.Parse(text.encode(errors="replace").decode(), True)
        except expat.ExpatError as error:
            cause = expat.ErrorString(error.code)
            raise ModelError(f"{self._file}, line {error.lineno}: this is not valid XML ({cause}).") from None
        del self._parser  # it refers back to the reader, which would keep every element alive
        return self._open[0].children[0]

    def _here(self, cause: str) -> str:
        return f"{self._file}, line {self._parser.CurrentLineNumber}: {cause}"

    def _doctype(self, name: str, system: str | None, public: str | None, has_definitions: int) -> None:
        # Entities can only be declared here, or in a file that is named here.
        if system is not None or public is not None or has_definitions:
            cause = "a DOCTYPE that defines entities or names another file is not read. Remove it."
            raise ModelError(self._here(f"{cause} {_NO_INCLUDES}"))

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        depth = len(self._open) + self._skipped
        if depth > limits.NESTING:
            cause = f"elements are nested past the limit of {limits.NESTING}."
            raise LimitError(self._here(f"{cause} Give inner formulas gates of their own."))
        if depth == 1 and tag not in _ROOTS:
            raise ModelError(self._here(f"an Open-PSA file starts with <opsa-mef>, not {quote(tag)}."))
        if self._skipped or tag in _DESCRIPTIVE:
            self._skipped += 1
            return
        if (known := _ATTRIBUTES.get(tag)) is None:
            nearest = suggest(tag, _ATTRIBUTES)
            remedy = _REMEDIES.get(tag, nearest if nearest.startswith("Did") else "")
            raise ModelError(self._here(f"the element {quote(tag)} is not supported. {remedy}".strip()))
        if not known.issuperset(attributes):
            self._check_attributes(tag, attributes)
        element = Element(tag, attributes, self._file, self._parser.CurrentLineNumber)
        self._open[-1].children.append(element)
        self._open.append(element)

    def _check_attributes(self, tag: str, attributes: dict[str, str]) -> None:
        for key in attributes:
            is_descriptive = tag in _ROOTS or key.startswith(("xml", "xsi:"))
            if key not in _ATTRIBUTES[tag] and not is_descriptive:
                remedy = suggest(key, sorted(_ATTRIBUTES[tag])) if _ATTRIBUTES[tag] else "It takes none."
                raise ModelError(self._here(f"<{tag}> has no attribute {quote(key)}. {remedy}"))

    def _end(self, tag: str) -> None:
        if self._skipped:
            self._skipped -= 1
        else:
            self._open.pop()

    def _text(self, text: str) -> None:
        if not (text.isspace() or self._skipped):
            raise ModelError(self._here(f"the text {quote(text.strip())} may only stand in a <label>."))
