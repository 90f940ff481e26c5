"""`mipcrim replay`: run a logged trial again and compare the energies."""

from dataclasses import asdict
from typing import Annotated

import typer

from mipcrim_dist.cli import options, output
from mipcrim_dist.errors import MipcrimError


def command(
    folder: options.Folder,
    trial: Annotated[int, typer.Argument(metavar="TRIAL", help="The trial's number.")],
    instances: Annotated[
        list[str] | None,
        options.option("--instance", "INSTANCE", "Where the instance is now; repeat for several."),
    ] = None,
    json: options.Json = False,
) -> None:
    """Run a logged trial again, without Ray, and check that each replica ends at the same energy."""
    from mipcrim_dist.driver.replay import replay

    replays = replay(folder, trial, instances or ())
    identical = all(each.identical for each in replays)
    if json:
        output.print_json({"trial": trial, "identical": identical, "instances": list(map(asdict, replays))})
    else:
        for each in replays:
            verdict = "the same as logged" if each.identical else "DIFFERENT from those logged"
            facts = {
                "instance": each.instance,
                "back end": f"{each.backend} on {each.device}",
                "best energy": f"{min(each.replayed)} (logged: {min(each.logged)})",
                "energies": f"{len(each.replayed)} replicas, {verdict}",
            }
            output.print_facts(facts)
    if not identical:
        raise MipcrimError(
            f"trial {trial} came out differently; is this another release or kind of processor?"
        )
