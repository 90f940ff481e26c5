"""What takes a GPU's first use some seconds, kept on disk beside the CPU's kernels."""

from collections.abc import Callable
from hashlib import sha256

from mipcrim_dist.formats.cache import read_cached, write_cached
from mipcrim_dist.solver.clock import stopped_clock
from mipcrim_dist.solver.kernels.compiling import cache_folder


def remembered(kind: str, key: object, make: Callable[[], bytes]) -> bytes:
    """What `make` gave for a key that prints the same. No time limit pays for making it."""
    path = cache_folder() / "gpu" / f"{kind}-{sha256(repr(key).encode()).hexdigest()[:16]}"
    if (content := read_cached(path)) is None:
        with stopped_clock():
            write_cached(path, content := make())
    return content
