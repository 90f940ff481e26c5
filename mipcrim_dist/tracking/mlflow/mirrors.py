"""The mirror for a folder of either kind."""

from typing import Any

from mipcrim_dist.tracking.batch.reader import BatchReader
from mipcrim_dist.tracking.folders import Reader
from mipcrim_dist.tracking.mlflow.batch_mirror import BatchMirror
from mipcrim_dist.tracking.mlflow.local_store import open_store
from mipcrim_dist.tracking.mlflow.mirror import Mirror
from mipcrim_dist.tracking.mlflow.sweep_mirror import SweepMirror


def mirror_of(reader: Reader, uri: str | None) -> Mirror[Any]:
    """With no URI, the runs go to the folder's own store."""
    store = open_store(uri, reader.path, reader.info.experiment)
    return BatchMirror(reader, store) if isinstance(reader, BatchReader) else SweepMirror(reader, store)
