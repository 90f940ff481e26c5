"""mipcrim sync"""

from typing import Annotated

import typer

from mipcrim_dist.cli.options import Folder
from mipcrim_dist.cli.output import note
from mipcrim_dist.errors import MipcrimError


def command(
    folder: Folder,
    tracking_uri: Annotated[
        str | None,
        typer.Option(help="Where to send them. Default: MLFLOW_TRACKING_URI, else where they went before."),
    ] = None,
) -> None:
    """Send MLflow the runs and files of a sweep or a batch that it does not have yet."""
    from mipcrim_dist.tracking import Tracker
    from mipcrim_dist.tracking.folder.recorder import locked
    from mipcrim_dist.tracking.folders import is_batch, read_folder
    from mipcrim_dist.tracking.mlflow.location import chosen_uri, last_uri

    name = read_folder(folder, warn=False).info.name
    what = "batch" if is_batch(folder) else "sweep"
    uri = chosen_uri(tracking_uri) or last_uri(folder)
    with locked(folder, "Wait for it to end.", what), Tracker(folder, uri) as tracker:
        tracker.ready()
        note(f"Sending the runs of {name} to {tracker.uri}")
        delivery = tracker.finish()
    if not delivery.complete:
        raise MipcrimError(
            f"{delivery.error or 'the sync was stopped'}. Runs still to send: {delivery.unsent}."
        )
    print(f"MLflow is up to date: the parent run {tracker.run_id} has {tracker.sent} runs under it")
