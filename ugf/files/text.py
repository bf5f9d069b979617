"""Files as people save them: their paths, their bytes, and their text in any encoding."""

import codecs
import re
import stat
from itertools import islice
from pathlib import Path

from ugf.numerics import limits
from ugf.numerics.errors import ModelError, place, quote, warn

_SET_ENCODING = "Save it as UTF-8, or for a table set `encoding` (--encoding)."
# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SAMPLE_BYTES = 65_536
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a\x1c-\x1f]")
# The byte pairs of common Korean, Japanese and Chinese characters. The smallest set is tried first.
_DOUBLE_BYTE = (
    ("cp949", rb"[\xa1-\xa3\xa7\xb0-\xc8][\xa1-\xfe]"),
    ("cp932", rb"[\x81-\x83\x88-\x98][\x40-\x7e\x80-\xfc]"),
    ("gb18030", rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]"),
    ("cp950", rb"[\xa1-\xc6][\x40-\x7e\xa1-\xfe]"),
)
# Text that no Western language has. It appears when a file in another code page is read as cp1252.
_NOT_WESTERN = re.compile(
    r"""\ufffd | [^\0-\x7f]{3}                                # a run of accents
    | [ƒ‚ˆ¹³£¥¿¯¾¼ªº][a-zA-Zó] | [aeiouyó][¹³¿¾Ÿ] | ¹¿          # a sign inside a word
    | (?<![a-zA-Z]) (?:[°-ÿ][À-ÿ]|[âãçêëìîïðñòô]) (?![a-zA-Z])  # a short word of accents alone
    | [ìòù][a-z] | [aeouáíóúý][èøæ] | è[aeiouáí] | \bÈ[a-zà-ÿ]  # an accent where French or Italian has none
    | õ(?!e) | (?<![çm])ã(?![oe]) | [œŒ](?![uidl]) | (?<![ao])ï # the same for Portuguese and French
    | ø[íáéý] | [áíý]\w*[øèùû]                                 # accents of two languages""",
    re.VERBOSE,
)
_CENTRAL_ALPHABETS = ("áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "ąćęłńóśźż", "áéíóöőúüű", "ăâîşţ", "čćđšž")
"""The accented letters of Czech, Slovak, Polish, Hungarian, Romanian and Croatian, which use cp1250."""
_COMMON_SIGNS = "\xa0°±²µ§·–—‘’“”…‰€"
"""These are the same in most Windows code pages."""
_CYRILLIC = "А-яЁёІіЇїЄє"
_NOT_CYRILLIC = re.compile(rf"[^\0-\x7f\xa0{_CYRILLIC}№«»–—°]|[a-zA-Z][{_CYRILLIC}№]|[{_CYRILLIC}][a-z]")
_CYRILLIC_WORD = re.compile(r"\b(?=\w*[аеиоуыюяіАЕИОУЭЯ])[А-Я]{0,2}[а-яёіїє]{2,}\b|\b[кМ](?:Н|Па|Вт)\b")
_CODE_PAGES = (
    *(f"cp{number}" for number in (1250, 1251, 1252, 1253, 1254, 1255, 1256, 1257, 866, 874, 932, 949, 950)),
    *("gb18030", "euc_jp", "koi8_r"),
)


def resolve(base: Path, typed: str) -> Path:
    """The file that `typed` names, relative to the folder `base`, with either kind of slash."""
    return base / typed.strip().replace("\\", "/")


def read_bytes(path: Path, limit: int) -> bytes:
    """The contents of an ordinary file of at most `limit` bytes."""
    with place(str(path)):
        try:
            status = path.stat()
            if stat.S_ISDIR(status.st_mode):
                raise ModelError("this is a folder, not a file.")
            if not stat.S_ISREG(status.st_mode):
                raise ModelError("this is a device or a pipe. Save the text to a file first.")
            limits.check(status.st_size, limit, "bytes")
            with path.open("rb") as file:
                data = file.read(limit + 1)  # the file may have grown since it was measured
        except ModelError:
            raise
        except FileNotFoundError:
            raise ModelError("there is no such file.") from None
        except OSError as error:
            raise ModelError(f"the file cannot be read ({error.strerror}).") from None
        except ValueError:
            raise ModelError("this is not a valid file name.") from None
        limits.check(len(data), limit, "bytes")
        return data


def read_text(path: Path, limit: int, encoding: str | None = None) -> str:
    """The text of a file of at most `limit` bytes, with every line end as a newline."""
    return decode(read_bytes(path, limit), str(path), encoding)


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """The text in `data`. A byte-order mark outranks `encoding`; a guessed code page is a warning."""
    with place(name):
        marked = next((codec for mark, codec in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
        known = marked or encoding or _wide_encoding(data[:_SAMPLE_BYTES])
        if known:
            text = _decode_as(data, known)
        else:
            _refuse_binary(data[:_SAMPLE_BYTES].rstrip(b"\0").decode("latin-1"))
            try:
                text = data.decode()
            except UnicodeDecodeError:
                text = _decode_legacy(data, name)
        text = text.lstrip("\ufeff").rstrip("\0\x1a")  # padding, and the DOS end-of-file mark
        _refuse_binary(text[:_SAMPLE_BYTES])
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode_as(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ModelError(f"line {line} is not valid {encoding} text. {_SET_ENCODING}") from None
    except (LookupError, ValueError):
        raise ModelError(f"{quote(encoding)} is not a text encoding, such as 'utf-8' or 'cp1252'.") from None


def _refuse_binary(sample: str) -> None:
    if len(_CONTROL.findall(sample)) > max(1, len(sample) // 25):
        raise ModelError("this is binary data, not text.")


def _wide_encoding(sample: bytes) -> str | None:
    """UTF-16 or UTF-32 with no mark, which shows in the zero bytes of its ASCII characters."""
    sample = sample.rstrip(b"\0")
    if sample.count(0) * 8 <= len(sample):
        return None
    zeros = [sample[start::4].count(0) for start in range(4)]
    if min(zeros[1], zeros[2]) * 8 > len(sample):
        return "utf-32-le" if zeros[3] > zeros[0] else "utf-32-be"
    even, odd = zeros[0] + zeros[2], zeros[1] + zeros[3]
    if max(even, odd) > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode_legacy(data: bytes, name: str) -> str:
    lines = (line for line in data.splitlines() if not line.isascii())
    sample = b"\n".join(islice(lines, 500))[:_SAMPLE_BYTES]
    lenient = sample.decode(errors="replace")
    if len(re.findall(r"[^\0-\x7f\ufffd]", lenient)) >= 2 * lenient.count("\ufffd"):
        return _decode_as(data, "utf-8")  # this is damaged UTF-8, and the error names the line
    encoding = _code_page(sample)
    text = _decode_as(data, encoding)
    if letter := re.search(rf"[^\0-\x7f{_COMMON_SIGNS}]", text):
        line = text.count("\n", 0, letter.start()) + 1
        seen = text[max(letter.start() - 10, 0) : letter.start()].rpartition("\n")[2]
        seen += text[letter.start() : letter.start() + 20].splitlines()[0]
        warn(
            f"{name} is not UTF-8 and was read as {encoding}, so line {line} has {quote(seen)}. "
            f"Is that wrong? {_SET_ENCODING}"
        )
    return text


def _code_page(sample: bytes) -> str:
    """The likeliest code page. A few names are too little for statistics, so spelling rules come first."""
    western, central, cyrillic = (sample.decode(f"cp{page}", "replace") for page in (1252, 1250, 1251))
    runs = re.findall(rb"[\x80-\xff]+", sample)
    are_accents = len(sample) > 20 * len(runs) > 0 or max(map(len, runs), default=0) <= 2
    if are_accents and not _NOT_WESTERN.search(western):
        return "cp1252"
    is_cyrillic = not _NOT_CYRILLIC.search(cyrillic)
    words = set(re.findall(f"[{_CYRILLIC}]{{2,}}", cyrillic))
    if (
        is_cyrillic
        and len(words) < 20
        and 2 * len([*filter(_CYRILLIC_WORD.fullmatch, words)]) >= len(words) > 0
    ):
        return "cp1251"
    accents = {letter for letter in central.lower() if not letter.isascii()} - {*_COMMON_SIGNS, "„"}
    if not is_cyrillic and any(accents <= set(alphabet) for alphabet in _CENTRAL_ALPHABETS):
        return "cp1250"
    for encoding, pair in _DOUBLE_BYTE:
        if re.fullmatch(rb"(?:[\0-\x7f]|" + pair + rb")*+", sample) and _decodes(sample, encoding):
            return encoding
    from charset_normalizer import from_bytes

    matches = list(from_bytes(sample, cp_isolation=list(_CODE_PAGES), preemptive_behaviour=False))
    if matches and matches[0].coherence > 0.5:
        return matches[0].encoding
    if is_cyrillic:
        return "cp1251"
    if matches:
        return matches[0].encoding
    if _decodes(sample, "cp1252"):
        return "cp1252"
    raise ModelError(f"the encoding of this file cannot be told. {_SET_ENCODING}")


def _decodes(sample: bytes, encoding: str) -> bool:
    return "\ufffd" not in sample.decode(encoding, errors="replace")
