"""Rebuilds all that a batch's folder derives from its journal."""

from pathlib import Path

from mipcrim_dist.tracking.batch.findings import findings, headline
from mipcrim_dist.tracking.batch.reader import BatchReader
from mipcrim_dist.tracking.batch.tables import write_csv, write_parquet
from mipcrim_dist.tracking.folder.files import save
from mipcrim_dist.tracking.report.rendering import REPORT, render

_MOST_LISTED = 20


def export_batch(batch: BatchReader) -> None:
    write_csv(batch)
    write_parquet(batch)
    write_batch_report(batch, batch.path / REPORT)


def restore_solutions(batch: BatchReader) -> None:
    """Write the solution files that are missing. Only the holder of the folder's lock may."""
    for answer in batch.answers():
        if answer.content is not None and not (file := batch.path / answer.solution_file).exists():
            save(file, answer.content.tobytes())


def write_batch_report(batch: BatchReader, path: Path) -> Path:
    render(
        "batch.html.j2", path, batch=batch, headline=headline(batch), findings=findings(batch, _MOST_LISTED)
    )
    return path
