"""mipcrim ui"""

from pathlib import Path
from typing import Annotated

import typer

from mipcrim_dist.cli.output import note


def command(
    folder: Annotated[
        Path | None, typer.Argument(help="A sweep's or a batch's folder. Default: the latest one here.")
    ] = None,
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The port on 127.0.0.1; 0 takes any free one.")
    ] = 5000,
) -> None:
    """Serve the MLflow UI on the runs of a sweep or a batch, until Ctrl-C."""
    from mipcrim_dist.tracking.mlflow.ui import latest_sweep, remote_page, serve, server_of

    folder = folder or latest_sweep(Path())
    if server := server_of(folder):
        if page := remote_page(server, folder):
            note(f"The runs of {folder} are on an MLflow server, which has its own UI:")
            print(page)
            return
        note(f"No MLflow server at {server} has these runs now, so they come from the folder's journal.")
    note(f"Starting the MLflow UI on {folder}. Ctrl-C ends it.")
    serve(folder, port, lambda page: print(page, flush=True))
