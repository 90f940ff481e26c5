"""A file's bytes, unpacked within a limit."""

import bz2
import gzip
import io
import lzma
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mipcrim_dist.formats.reading import Reading

MAX_FILE_BYTES = 16 << 30
MAX_UNPACKED_BYTES = 4 << 30
# Real instances pack about tenfold. Small ones may pack far better, and do no harm.
_ALWAYS_UNPACKED_BYTES = 256 << 20
_MAX_PACKING_RATIO = 100
_CHUNK = 1 << 22

PACKED_SUFFIXES = (".gz", ".bz2", ".xz")
_OPENERS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY&SY": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}


def read_bytes(path: Path, reading: Reading, limit: int = MAX_FILE_BYTES) -> bytes:
    """The content of a file or a pipe, unpacked if it is gzip, bzip2 or xz."""
    return unpacked(read_stored(path, reading, limit), reading, limit)


def read_stored(path: Path, reading: Reading, limit: int = MAX_FILE_BYTES) -> bytes:
    try:
        if (size := path.stat().st_size) > limit:
            raise reading.error(f"it has {size:,} bytes, over the limit of {limit:,}")
        return path.read_bytes()
    except FileNotFoundError:
        raise reading.error("no such file") from None
    except IsADirectoryError:
        raise reading.error("it is a folder, not a file") from None
    except OSError as error:
        raise reading.error(f"cannot read it: {error.strerror or error}") from None


def unpacked(data: bytes, reading: Reading, limit: int = MAX_FILE_BYTES) -> bytes:
    # The fourth byte of bzip2's signature is the packing level.
    start = b"BZh9" + data[4:10] if data.startswith(b"BZh") else data[:10]
    for signature, opener in _OPENERS.items():
        if start.startswith(signature):
            data = _inflated(data, opener, reading)
            break
    if len(data) > limit:
        raise reading.error(f"it holds {len(data):,} bytes, over the limit of {limit:,}")
    return data


def check_unpacked_size(size: int, packed_size: int, reading: Reading) -> None:
    limit = min(MAX_UNPACKED_BYTES, max(_ALWAYS_UNPACKED_BYTES, _MAX_PACKING_RATIO * packed_size))
    if size > limit:
        raise reading.error(
            f"it unpacks to more than {limit >> 20:,} MiB, the limit for an archive of its size; "
            "if that is meant, store it uncompressed"
        )


def _inflated(data: bytes, opener: Callable[[io.BytesIO], Any], reading: Reading) -> bytes:
    try:
        # An archive's own record of its size can lie, so measure it first and keep nothing.
        with opener(io.BytesIO(data)) as stream:
            while stream.read(_CHUNK):
                check_unpacked_size(stream.tell(), len(data), reading)
            stream.seek(0)
            content: bytes = stream.read()
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise reading.error(f"the archive is damaged or cut short ({error})") from None
    return content
