"""mipcrim report"""

from pathlib import Path
from typing import Annotated

import typer

from mipcrim_dist.errors import InputError


def command(
    folders: Annotated[list[Path], typer.Argument(help="One sweep's folder, or several to compare.")],
    output: Annotated[
        Path | None,
        typer.Option(
            help="The HTML file. Default: report.html in the folder, or comparison.html for several."
        ),
    ] = None,
) -> None:
    """Rebuild a sweep's report, plots and Parquet tables, or compare several sweeps."""
    from mipcrim_dist.tracking import SweepReader
    from mipcrim_dist.tracking.export import export
    from mipcrim_dist.tracking.report.overview import Overview
    from mipcrim_dist.tracking.report.pages import REPORT, write_comparison, write_report

    if output is not None and (output.is_dir() or output.suffix.lower() not in (".html", ".htm")):
        raise InputError(f"--output must name an .html file, got {output}")
    sweeps = list({sweep.path: sweep for sweep in map(SweepReader, folders)}.values())
    if len(sweeps) > 1:
        print(write_comparison([Overview(sweep) for sweep in sweeps], output or Path("comparison.html")))
    elif output is not None:
        print(write_report(Overview(sweeps[0]), output))
    else:
        export(sweeps[0])
        print(folders[0] / REPORT)
