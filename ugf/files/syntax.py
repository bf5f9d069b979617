"""From the text of a TOML or JSON file to plain tables and lists."""

import json
import re
import tomllib
from collections.abc import Callable
from typing import Any

from ugf.numerics import limits
from ugf.numerics.errors import LimitError, ModelError, quote

_TOO_DEEP = f"lists, tables or keys are nested past the limit of {limits.NESTING}."
# tomllib takes time and memory that grow with the square of the length of a dotted key.
_LONG_KEY = re.compile(
    rf"""\.(?:[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\.){{{limits.NESTING}}}"""
)
_WINDOWS_PATH = re.compile(r'\b(?:file|table|components|edges)"?[ \t]*[=:][ \t]*"[^"\n]*+"')
_TEXT_OR_COMMENT = r"""("{3}(?s:.*?)"{3}|'{3}(?s:.*?)'{3}|"(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'|#.*)"""
_ODD_SPACE = re.compile(_TEXT_OR_COMMENT + r"|[\xa0\u2000-\u200b\u202f\u3000]")
_BARE_PERCENT = re.compile(_TEXT_OR_COMMENT + r"|(?<![\w.])[+-]?[0-9.]++(?:[eE][+-]?[0-9]++)? *+%")
_HINTS = (
    (r"^```", "Remove the lines of backticks."),
    (r"^/[/*]", "JSON has no comments, and those of TOML begin with #."),
    (r"^[\]}],?$", "Look for a comma too many, or a bracket too few, just above."),
    (r"[“”‘’]", "Use straight quotes."),
    (r'[=:]\s*-?\d+,"?\d+[\s%",]*$', "Write numbers with a decimal point, and with no thousands separator."),
    (r"[=:\[,]\s*-?\.\d", "A number needs a digit before its point, as in 0.5."),
    (r"[=:]\s*(?:True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"""=\s*[^\W\d][^"'=]*$""", "Text and expressions go in quotes."),
    (r"\\", "In double quotes, write a backslash twice."),
)


def parse_model(text: str, *, is_json: bool) -> dict[str, Any]:
    """The table of keys in a model file."""
    if not text.strip():
        raise ModelError("the file is empty.")
    data = _parse_forgivingly(_json if is_json else _toml, text)
    if not isinstance(data, dict):
        raise ModelError(f"a model is an object with keys, in braces, not {quote(data)}.")
    return data


def parse_value(text: str) -> Any:
    """One TOML or JSON value, or else the text itself."""
    for reader, typed in ((_toml, f"value = {text}"), (_json, f'{{"value": {text}}}')):
        try:
            found = _parse_forgivingly(reader, typed)
        except LimitError:
            raise
        except ModelError:
            continue
        if len(found) == 1 and not hasattr(found["value"], "isoformat"):  # a model has no dates
            return found["value"]
    return text


def _parse_forgivingly(reader: Callable[[str], Any], text: str) -> Any:
    """If the text is not valid, correct what has only one meaning: `99%`, no-break spaces, Windows paths."""
    try:
        return _parse_with(reader, text)
    except ModelError:
        corrected = _WINDOWS_PATH.sub(lambda path: path[0].replace("\\", "/"), text)
        corrected = _ODD_SPACE.sub(lambda found: found[1] or " ", corrected)
        corrected = _BARE_PERCENT.sub(lambda found: found[1] or f'"{found[0]}"', corrected)
        if corrected == text:
            raise
    return _parse_with(reader, corrected)


def _parse_with(reader: Callable[[str], Any], text: str) -> Any:
    try:
        return reader(text)
    except RecursionError:
        raise LimitError(_TOO_DEEP) from None
    except ModelError:
        raise
    except ValueError:
        raise ModelError("a number has thousands of digits. For no limit, write inf.") from None


def _toml(text: str) -> Any:
    if _LONG_KEY.search(text):
        raise LimitError(_TOO_DEEP)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        cause, _, where = str(error).rpartition(" (at ")
        line = re.match(r"line (\d+)", where)
        if cause.startswith("Cannot"):
            cause = "a key or a [section] is given twice"
        raise _syntax_error(
            "TOML", cause, text, int(line[1]) if line else text.rstrip().count("\n") + 1
        ) from None


def _json(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_unique_keys)
    except json.JSONDecodeError as error:
        raise _syntax_error(
            "JSON", f"{error.msg.removesuffix(' at')} at column {error.colno}", text, error.lineno
        ) from None


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise ModelError(
                f"the key {quote(key)} is given twice: {quote(found[key])} and {quote(value)}. Keep one."
            )
        found[key] = value
    return found


def _syntax_error(language: str, cause: str, text: str, line: int) -> ModelError:
    typed = text.split("\n", line)[line - 1].strip()[:500]
    hint = next((hint for pattern, hint in _HINTS if re.search(pattern, typed)), "")
    cause = cause[:1].lower() + cause[1:200]
    return ModelError(f"line {line}, {quote(typed)}, is not valid {language}: {cause}. {hint}".strip())
