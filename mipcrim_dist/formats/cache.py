"""Files that only save time. Each ends in its own checksum, so a damaged one counts as missing."""

import os
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

from mipcrim_dist.formats.atomic import write_atomically

_CHECKSUM_BYTES = sha256().digest_size


def cache_root() -> Path:
    """The one folder for all that can be made or fetched again. It lies alike on every system."""
    default = os.path.join(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "mipcrim")
    return Path(os.path.expanduser(os.environ.get("MIPCRIM_CACHE") or default))


def read_cached(path: Path) -> bytes | None:
    """What `write_cached` kept there, unless any of it is lost."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    content, checksum = stored[:-_CHECKSUM_BYTES], stored[-_CHECKSUM_BYTES:]
    return content if sha256(content).digest() == checksum else None


def write_cached(path: Path, content: bytes) -> None:
    """Keep the content if the folder can be written."""
    with suppress(OSError):
        write_atomically(path, content + sha256(content).digest())
