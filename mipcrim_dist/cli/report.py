"""mipcrim report"""

from pathlib import Path
from typing import Annotated

import typer

from mipcrim_dist.errors import InputError


def command(
    folders: Annotated[
        list[Path], typer.Argument(help="A sweep's or a batch's folder, or several sweeps' to compare.")
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            help="The HTML file. Default: report.html in the folder, or comparison.html for several."
        ),
    ] = None,
) -> None:
    """Rebuild a folder's report and tables, or compare several sweeps."""
    from mipcrim_dist.tracking import SweepReader
    from mipcrim_dist.tracking.batch.export import write_batch_report
    from mipcrim_dist.tracking.batch.reader import BatchReader
    from mipcrim_dist.tracking.export import export
    from mipcrim_dist.tracking.folders import read_folder
    from mipcrim_dist.tracking.report.overview import Overview
    from mipcrim_dist.tracking.report.pages import write_comparison, write_report
    from mipcrim_dist.tracking.report.rendering import REPORT

    if output is not None and (output.is_dir() or output.suffix.lower() not in (".html", ".htm")):
        raise InputError(f"--output must name an .html file, got {output}")
    first, *others = readers = {each.path: each for each in map(read_folder, folders)}.values()
    if others:
        if not all(isinstance(each, SweepReader) for each in readers):
            raise InputError(
                "only sweeps can be compared. To compare batches, join their tables by instance."
            )
        overviews = [Overview(each) for each in readers if isinstance(each, SweepReader)]
        print(write_comparison(overviews, output or Path("comparison.html")))
    elif output is None:
        export(first)
        print(folders[0] / REPORT)
    elif isinstance(first, BatchReader):
        print(write_batch_report(first, output))
    else:
        print(write_report(Overview(first), output))
