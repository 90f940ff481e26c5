"""Bytes to text, whichever way an editor or a spreadsheet saved them."""

import codecs
import json
import re
from typing import Any

from mipcrim_dist.formats.reading import Reading

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_STRAY_AS_WINDOWS = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}
_WEB_PAGE = re.compile(
    r"(?:\s*+(?:<!--.*?-->|<\?xml[^>]*+>))*+\s*+"
    r"<(?:!doctype html|html|head|body|meta|title|script|div|h1|pre)[\s>]",
    re.I | re.S,
)


def decode(data: bytes, reading: Reading) -> str:
    """The text of a file, with no byte-order mark. Refuses what is plainly not data."""
    text = _decoded(data, reading).replace("\ufeff", "").rstrip("\x1a")
    start = text.lstrip()[:200]
    if not start:
        raise reading.error("the file is empty", 1)
    if _WEB_PAGE.match(text):
        raise reading.error("this is an HTML page, not the data; download the raw file instead", 1)
    if start.startswith("version https://git-lfs"):
        raise reading.error("this is a Git LFS pointer, not the data; run `git lfs pull`", 1)
    if (place := text.find("\0")) >= 0:
        line = text.count("\n", 0, place) + 1
        raise reading.error("this is binary data, not text, Parquet, .npy, .npz or a dimod model", line)
    return text


def with_unix_line_ends(content: str) -> str:
    return content.replace("\r\n", "\n").replace("\r", "\n") if "\r" in content else content


def parse_json(content: str, reading: Reading) -> Any:
    try:
        return json.loads(content)
    except (ValueError, RecursionError) as error:
        raise reading.error(f"not valid JSON: {error}", getattr(error, "lineno", None)) from None


def _decoded(data: bytes, reading: Reading) -> str:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = marked or reading.encoding or _unmarked_utf16(data)
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise reading.error(f"unknown encoding {encoding!r}") from None
    except UnicodeError as error:
        if encoding:
            raise reading.error(f"it is not valid {encoding}: {error}") from None
    reading.note("The file is not UTF-8 and was read as Windows-1252; pass --encoding if labels look wrong.")
    # Lines pasted from two sources leave a few stray bytes in what is otherwise UTF-8.
    text = data.decode(errors="surrogateescape")
    if 2 * len(_STRAY_BYTE.findall(text)) > len(text) - len(text.encode("ascii", "ignore")):
        text = data.decode("ascii", "surrogateescape")
    return text.translate(_STRAY_AS_WINDOWS)


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:400:2], data[1:400:2]
    for high, low, encoding in (odd, even, "utf-16-le"), (even, odd, "utf-16-be"):
        if 2 * high.count(0) > len(high) and 10 * low.count(0) < len(low):
            return encoding
    return None
