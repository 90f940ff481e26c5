"""The commands, and the exit status that each kind of failure gets."""

import gc
import os
import re
import traceback
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from mipcrim_dist import __version__
from mipcrim_dist.cli.output import note, note_error
from mipcrim_dist.errors import InputError, MipcrimError

_COMMANDS = ("solve", "verify", "batch", "sweep", "replay", "report", "ui", "sync", "doctor")
_OBJECTS_BETWEEN_COLLECTIONS = 100_000
# A message may quote a value of any length.
_LONG_LINE = re.compile(r"^(.{600}).{200,}(.{300})$", re.M)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"mipcrim {__version__}")
        raise typer.Exit


def _program(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    """Solve large Ising, MAX-CUT, QUBO and number-partitioning problems with MiP-CRIM."""


# Rich markup would swallow square brackets in a user's text, and wrap messages inside boxes.
app = typer.Typer(
    callback=_program,
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for _name in _COMMANDS:
    app.command(_name)(import_module(f"mipcrim_dist.cli.{_name}").command)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. The exit status is 0 when done, 2 for bad input and 1 for any other failure."""
    try:
        typer.main.get_command(app).main(arguments, prog_name="mipcrim")
    except SystemExit as stop:
        if isinstance(stop.code, str):
            note(stop.code)
        return stop.code if isinstance(stop.code, int) else int(stop.code is not None)
    except Exception as error:
        if os.environ.get("MIPCRIM_DEBUG"):
            traceback.print_exc()
        note_error(_LONG_LINE.sub(r"\1 [...] \2", _explained(error)))
        return 2 if isinstance(error, InputError) else 1
    return 0


def _explained(error: Exception) -> str:
    if isinstance(error, MipcrimError | OSError):
        return str(error)
    if isinstance(error, MemoryError):
        return f"out of memory. {error}".strip()
    return f"unexpected {type(error).__name__}: {error} (set MIPCRIM_DEBUG=1 to see where)"


def run() -> None:
    """The entry point of the `mipcrim` command."""
    # Loading the libraries makes many objects and no garbage, and nor is any worth finding at the very end.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    status = main()
    gc.freeze()
    raise SystemExit(status)
