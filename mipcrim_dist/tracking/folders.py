"""A folder of either kind: a sweep's or a batch's."""

import os
from pathlib import Path

from mipcrim_dist.tracking.batch.reader import MANIFEST, BatchReader
from mipcrim_dist.tracking.folder.manifest import MANIFEST as SWEEP_MANIFEST
from mipcrim_dist.tracking.folder.reader import SweepReader

MANIFESTS = SWEEP_MANIFEST, MANIFEST
Reader = SweepReader | BatchReader


def is_batch(folder: str | os.PathLike[str]) -> bool:
    return os.path.isfile(Path(folder, MANIFEST))


def read_folder(folder: str | os.PathLike[str], *, warn: bool = True) -> Reader:
    return BatchReader(folder, warn=warn) if is_batch(folder) else SweepReader(folder, warn=warn)
