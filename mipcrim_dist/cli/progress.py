"""The driver's progress and log on standard error: a bar on a terminal, and plain lines elsewhere."""

import logging
import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from mipcrim_dist.cli.output import beside_bound, note, shown
from mipcrim_dist.driver.status import Status
from mipcrim_dist.formats.reading import counted
from mipcrim_dist.problems.solution import bound_figures

_SECONDS_BETWEEN_LINES = 2.0


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage())


@contextmanager
def showing_progress(objective_name: str = "objective") -> Iterator[Callable[[Status], None]]:
    logger, handler = logging.getLogger("mipcrim_dist"), _Notes()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        if sys.stderr.isatty():
            with _bar(objective_name) as observer:
                yield observer
        else:
            yield _lines(objective_name)
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def _figures(status: Status, objective_name: str) -> str:
    parts = [f"{status.done:.0f}/{round(status.total, 1):g} s"] if status.unit == "s" else []
    if status.unit not in ("s", ""):
        parts.append(f"{status.done}{f'/{status.total}' * bool(status.total)} {status.unit}")
    if status.errors:
        parts.append(f"{status.errors} failed")
    if not status.feasible:
        parts.append("no feasible solution yet")
    elif status.best is not None:
        bound = beside_bound(*bound_figures(status.bound, status.best).values())
        parts.append(f"best {objective_name} {shown(status.best)}{bound}")
    if status.actors:
        parts.append(counted(status.actors, "actor") + f" ({status.overdue} overdue)" * bool(status.overdue))
    return ", ".join(parts)


@contextmanager
def _bar(objective_name: str) -> Iterator[Callable[[Status], None]]:
    columns = TextColumn("{task.description:10}"), BarColumn(20), TimeElapsedColumn()
    figures = TextColumn("{task.fields[figures]}", markup=False)
    with Progress(*columns, figures, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("starting", total=None, figures="")

        def show(status: Status) -> None:
            # A bar that reached its total would stop its clock, and more stages follow.
            share = min(status.done / status.total, 0.999) if status.total else 0.999
            text = _figures(status, objective_name)
            bar.update(task, description=status.stage, completed=share, total=1, figures=text)

        yield show


def _lines(objective_name: str) -> Callable[[Status], None]:
    stage, last_line, shown_at = "", "", -math.inf

    def show(status: Status) -> None:
        nonlocal stage, last_line, shown_at
        line = f"{status.stage}: {_figures(status, objective_name)}".removesuffix(": ")
        due = time.monotonic() - shown_at >= _SECONDS_BETWEEN_LINES or status.done == status.total
        if status.stage != stage or (due and line != last_line):
            stage, last_line, shown_at = status.stage, line, time.monotonic()
            note(line)

    return show
