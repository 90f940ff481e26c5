"""Bytes to text, whichever way an editor or a spreadsheet saved them."""

import json
import re
from typing import Any

from mipcrim_dist.formats.reading import Reading

# What Windows-1252 means by each byte that Python leaves undecoded.
_WINDOWS_1252 = {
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
    # Statistical detectors misread short tables of numbers, even in UTF-8. Despite its home, this one
    # knows nothing of JSON: it goes by the byte-order mark, or else by the first zero bytes.
    unicode = json.detect_encoding(data)
    encoding = reading.encoding if unicode == "utf-8" else unicode
    try:
        text = data.decode(encoding or "utf-8", "strict" if encoding else "surrogateescape")
    except LookupError:
        raise reading.error(f"unknown encoding {encoding!r}") from None
    except UnicodeError as error:
        raise reading.error(f"it is not valid {encoding}: {error}") from None
    if text.isascii() or not re.search("[\udc80-\udcff]", text):
        return text
    reading.note("The file is not UTF-8 and was read as Windows-1252; pass --encoding if labels look wrong.")
    return text.translate(_WINDOWS_1252)
