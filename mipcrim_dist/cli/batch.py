"""`mipcrim batch`: solve many instances on Ray actors, and keep a table of the results."""

import sys
from contextlib import redirect_stdout
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mipcrim_dist.cli import options, output
from mipcrim_dist.cli.options import option
from mipcrim_dist.errors import MipcrimError

if TYPE_CHECKING:
    from mipcrim_dist.driver.batch.result import BatchResult

_PATHS = "Files, folders, patterns such as 'runs/**/*.lp', graphs such as gset:G70, or generators."
_MOST_LISTED, _LONGEST_LINE = 5, 200


@options.reads_an_instance
@options.searches
def command(
    paths: Annotated[list[str], typer.Argument(metavar="PATH...", help=_PATHS)],
    reading: dict[str, Any],
    searching: dict[str, Any],
    workers: Annotated[
        int | None, option("--workers", "N", "Actors; by default one for each GPU and each other core.")
    ] = None,
    out: Annotated[
        str | None, option("--out", "DIR", "The results' folder; batches/NAME by default.")
    ] = None,
    threads: Annotated[
        int | None, option("--threads", "N", "An actor's threads; by default its share of the cores.")
    ] = None,
    device: Annotated[
        str | None, option("--device", "NAME", "auto, cpu to ignore GPUs, or cuda to insist on them.")
    ] = None,
    assignments: Annotated[
        list[str] | None, option("--set", "KEY=VALUE", "Set name, or a key of cluster or tracking.")
    ] = None,
    json: options.Json = False,
) -> None:
    """Solve many instances on Ray actors. The same command solves only what is new or changed."""
    from mipcrim_dist.cli.progress import showing_progress
    from mipcrim_dist.driver.batch.plan import plan_batch
    from mipcrim_dist.driver.batch.run import run_batch
    from mipcrim_dist.driver.config_file import parse_assignments

    settings = parse_assignments(assignments or ()) | ({"out": out} if out is not None else {})
    placing = {"workers": workers, "threads": threads, "device": device}
    plan = plan_batch(paths, reading | searching | placing, settings)
    try:
        with redirect_stdout(sys.stderr), showing_progress() as observer:
            result = run_batch(plan, observer)
    except KeyboardInterrupt:
        raise MipcrimError("stopped by Ctrl-C") from None
    if json:
        output.print_json(result.to_dict())
    else:
        _report(result)
    if result.errors or not result.finished:
        raise typer.Exit(1)


def _report(result: "BatchResult") -> None:
    from mipcrim_dist.tracking.batch.findings import findings, headline
    from mipcrim_dist.tracking.batch.reader import BatchReader

    batch = BatchReader(result.out, warn=False)
    output.print_line(headline(batch))
    for title, listed, more in findings(batch, _MOST_LISTED):
        output.print_line("")
        output.print_line(title)
        output.print_facts({f"  {name}": text[:_LONGEST_LINE] for name, text in listed})
        if more:
            output.print_line(f"  and {more} more")
    output.print_line("")
    facts = {"solved now": result.solved_now, "seconds": f"{result.seconds:.1f}", "folder": result.out}
    output.print_facts(
        facts | {"files": "results.csv, results.parquet, solutions/, report.html"} | output.links(result)
    )
