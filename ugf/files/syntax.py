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
_ODD_SPACE = re.compile(r"""("[^"\n]*+"|'[^'\n]*+')|[\xa0\u2000-\u200b\u202f\u3000]""")
_HINTS = (
    (r"^```", "Remove the lines of backticks."),
    (r"^/[/*]", "JSON has no comments, and those of TOML begin with #."),
    (r"^[\]}],?$", "Look for a comma too many, or a bracket too few, just above."),
    (r"[“”‘’]", "Use straight quotes."),
    (r"[=:]\s*-?\d+,\d+\s*,?\s*$", "Write numbers with a decimal point, and with no thousands separator."),
    (r"[=:\[,]\s*-?\.\d", "A number needs a digit before its point, as in 0.5."),
    (r"[=:]\s*(?:True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"""=\s*[^\W\d][^"'=]*$""", "Text and expressions go in quotes."),
    (r"\\", "In double quotes, write a backslash twice."),
)


def parse_model(text: str, *, is_json: bool) -> dict[str, Any]:
    """The table of keys in a model file."""
    if not text.strip():
        raise ModelError("the file is empty.")
    reader = _json if is_json else _toml
    try:
        data = _parse_with(reader, text)
    except ModelError:
        # A Windows path in double quotes is a run of bad escapes, and pasted text has no-break spaces,
        # but the meaning of both is plain.
        mended = _ODD_SPACE.sub(lambda found: found[1] or " ", text)
        mended = _WINDOWS_PATH.sub(lambda path: path[0].replace("\\", "/"), mended)
        if mended == text:
            raise
        data = _parse_with(reader, mended)
    if not isinstance(data, dict):
        raise ModelError(f"a model is an object with keys, in braces, not {quote(data)}.")
    return data


def parse_value(text: str) -> Any:
    """One TOML or JSON value, or else the text itself."""
    for reader, typed in ((_toml, f"value = {text}"), (_json, f'{{"value": {text}}}')):
        try:
            found = _parse_with(reader, typed)
        except LimitError:
            raise
        except ModelError:
            continue
        if len(found) == 1 and not hasattr(found["value"], "isoformat"):  # a model has no dates
            return found["value"]
    return text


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
