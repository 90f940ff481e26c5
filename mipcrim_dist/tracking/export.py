"""Rebuilds all that a folder derives from its journal."""

from mipcrim_dist.tracking.batch.export import export_batch
from mipcrim_dist.tracking.batch.reader import BatchReader
from mipcrim_dist.tracking.folder.tables import write_sweep_tables
from mipcrim_dist.tracking.folders import Reader


def export(reader: Reader, *, plots: bool = True) -> None:
    if isinstance(reader, BatchReader):
        export_batch(reader)
        return
    write_sweep_tables(reader)
    if plots:
        from mipcrim_dist.tracking.report.overview import Overview
        from mipcrim_dist.tracking.report.pages import write_report

        write_report(Overview(reader))
