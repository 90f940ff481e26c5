"""Writes whose errors name the file and the way out, above all when the disk is full."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mipcrim_dist.errors import MipcrimError
from mipcrim_dist.formats.atomic import replacing


class DiskFullError(MipcrimError):
    """A write found no room. What was recorded before it is intact."""


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise DiskFullError(
                f"the disk is full: cannot write {path} ({error.strerror}). All that is recorded is safe. "
                "Free some space and run the same command again to resume."
            ) from error
        raise MipcrimError(f"cannot write {path}: {error.strerror or error}") from error


@contextmanager
def saving(path: Path) -> Iterator[Path]:
    """Yield a scratch path, which takes the place of `path` once it is complete and on disk."""
    with writing(path), replacing(path) as scratch:
        yield scratch


def save(path: Path, content: bytes) -> None:
    with saving(path) as scratch:
        scratch.write_bytes(content)
