"""Finding a G-set graph: in the user's data folder, in the cache, or at the G-set's home."""

import os
from collections.abc import Callable
from pathlib import Path

from mipcrim_dist.errors import InputError
from mipcrim_dist.formats import catalogue
from mipcrim_dist.formats.atomic import write_atomically
from mipcrim_dist.formats.cache import cache_root
from mipcrim_dist.formats.files import read_data, read_file
from mipcrim_dist.formats.reading import Reading
from mipcrim_dist.problems import Problem

GSET_HOME = "https://web.stanford.edu/~yyye/yyye/Gset"
# The largest graph takes half a megabyte.
_MAX_DOWNLOAD_BYTES = 16 << 20
_TIMEOUT_SECONDS = 20

ReportProgress = Callable[[int, int | None], None]


def fetch_gset(name: str, progress: ReportProgress | None = None) -> Problem:
    graphs = {instance.name: instance for instance in catalogue.instances() if instance.collection == "gset"}
    if (instance := graphs.get(name)) is None:
        raise InputError(f"gset:{name}: no such graph; the G-set has G1 to G67, G70, G72, G77 and G81")
    for path in _own_copies(instance.name):
        if os.path.isfile(path):
            return _read_checked(path, instance)
    cached = cache_root() / "gset" / instance.name
    damage = ""
    if os.path.isfile(cached):
        try:
            return _read_checked(cached, instance)
        except InputError as error:
            damage = f"the cached copy is damaged ({error}), and "
    url = f"{(os.environ.get('MIPCRIM_GSET_URL') or GSET_HOME).rstrip('/')}/{instance.name}"
    try:
        data = _download(url, progress)
        problem = _checked(read_data(data, "gset", Reading(url)), instance, url)
    except InputError as error:
        raise InputError(
            f"gset:{instance.name}: {damage}the download failed ({error}). Put the file at {cached}, "
            f"or set MIPCRIM_DATA to a folder that holds gset/{instance.name}"
        ) from None
    try:
        write_atomically(cached, data)
    except OSError as error:
        problem.notes += (f"The download could not be kept at {cached}: {error.strerror}.",)
    return problem


def _own_copies(name: str) -> list[Path]:
    if not (folder := os.path.expanduser(os.environ.get("MIPCRIM_DATA", ""))):
        return []
    return [Path(folder, within, name + suffix) for within in ("gset", "") for suffix in ("", ".txt", ".gz")]


def _read_checked(path: Path, instance: catalogue.Instance) -> Problem:
    return _checked(read_file(path, "gset", Reading(str(path))), instance, str(path))


def _checked(problem: Problem, instance: catalogue.Instance, place: str) -> Problem:
    if instance.matches(problem):
        return problem
    counts = problem.n, catalogue.identify(problem)[0]
    cause = "its fingerprint differs"
    if counts != (instance.n, instance.pairs):
        cause = f"it has {counts[0]} vertices and {counts[1]} edges, not {instance.n} and {instance.pairs}"
    raise InputError(f"{place}: this is not {instance.name}: {cause}")


def _download(url: str, progress: ReportProgress | None) -> bytes:
    # Only a download should pay for importing the HTTP and TLS stack.
    import http.client
    import urllib.request

    data = bytearray()
    try:
        with urllib.request.build_opener().open(url, timeout=_TIMEOUT_SECONDS) as response:
            length = response.headers.get("Content-Length", "")
            total = int(length) if length.isdigit() else None
            while max(len(data), total or 0) <= _MAX_DOWNLOAD_BYTES and (chunk := response.read(1 << 14)):
                data += chunk
                if progress:
                    progress(len(data), total)
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise InputError(f"{url}: {error}") from None
    if max(len(data), total or 0) > _MAX_DOWNLOAD_BYTES:
        raise InputError(f"{url}: it is over the limit of {_MAX_DOWNLOAD_BYTES >> 20} MiB")
    if total is not None and len(data) < total:
        raise InputError(f"{url}: the connection ended after {len(data)} of {total} bytes")
    return bytes(data)
