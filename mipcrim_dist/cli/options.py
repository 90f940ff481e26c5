"""The options that commands share."""

import inspect
import math
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from mipcrim_dist.errors import InputError


def option(name: str, metavar: str | None, help: str) -> Any:
    return typer.Option(name, metavar=metavar, help=help)


Instance = Annotated[
    str, typer.Argument(metavar="INSTANCE", help="A file, gset:G70, or a generator such as sk:n=1000,seed=0.")
]
_TARGET = "Stop at this objective or a better one."
Target = Annotated[str | None, option("--target", "VALUE", _TARGET)]
Output = Annotated[Path | None, option("--output", "FILE", "Write the solution as .csv, .json or .parquet.")]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A sweep's or a batch's folder.")]
Json = Annotated[bool, option("--json", None, "Print one JSON object; all else goes to standard error.")]

_FORMAT = (
    "gset, biqmac, qs, orlib, qbsolv, coo, bqm, cqm, lp, mps, opb, cnf, wcnf, terms, dimacs, metis, gml, "
    "graphml, matrix-market, edges, matrix, numbers, parquet or numpy. By default it is recognised from the "
    "name and content."
)
_ISING_SIGN = (
    "The sign of the Ising energy, E = +(sum J s s + sum h s) or its negative. "
    "It is minus unless the file says otherwise."
)
# How to read an instance: each option's type, metavar and help. All but `minimize` are keywords of `load`.
_READING: dict[str, tuple[Any, str | None, str]] = {
    "format": (str, "NAME", _FORMAT),
    "kind": (str, "NAME", "Read the data as maxcut, qubo, ising, independent-set or partition."),
    "maximize": (bool, None, "Maximise the objective, as MAX-CUT does anyway."),
    "minimize": (bool, None, "Minimise it, as QUBO and Ising do anyway."),
    "off_diagonal": (str, "once|twice", "How often a QUBO's off-diagonal entry counts."),
    "repeats": (str, "sum|mean", "How to merge a pair that is listed again."),
    "decimal": (str, "point|comma", "The decimal mark, where 1,234 is ambiguous."),
    "encoding": (str, "NAME", "The code page of a file that is not Unicode."),
    "ising_sign": (str, "plus|minus", _ISING_SIGN),
    "problem_number": (int, "N", "Which problem of an OR-Library file to read, from 1."),
}


# How to search. Each becomes the keyword of `solve` that has its name, or the opposite of it.
_SEARCHING: dict[str, tuple[Any, str | None, str]] = {
    "time_limit": (float, "SECONDS", "Stop an instance's search after this long; 10 by default."),
    "target": (str, "VALUE", _TARGET),
    "steps": (int, "N", "A budget in steps; with a seed, runs repeat exactly."),
    "solutions": (int, "K", "Also list the K best distinct solutions."),
    "seed": (int, "N", "The seed of every random choice."),
    "initial": (list[Path], "FILE", "A solution to start from, even a partial one; may be repeated."),
    "fix": (Path, "FILE", "Variables that keep the values in this file."),
    "parameters": (Path, "FILE", "Parameters that a sweep found."),
    "preset": (str, "auto|paper", "paper is the paper's Algorithm 1 alone."),
    "no_presolve": (bool, None, "Do not shrink the problem first."),
    "no_recombine": (bool, None, "Do not combine good solutions."),
    "no_adapt": (bool, None, "Keep the starting parameters."),
    "no_in_place": (bool, None, "Update all spins at once, as the paper does."),
    "no_tabu": (bool, None, "Leave out the tabu walk after each run."),
    "no_exact": (bool, None, "Leave out HiGHS and CP-SAT."),
    "allow_inadmissible": (bool, None, "Run --parameters even if they are not admissible."),
    "backend": (str, "NAME", "auto, or one of those that `mipcrim doctor` lists."),
}
Command = Callable[..., None]


def reads_an_instance(command: Command) -> Command:
    """Add the options for reading. The command gets those that are given in `reading`, ready for `load`."""
    return _with_options(command, "reading", _READING, _reading)


def searches(command: Command) -> Command:
    """Add those for searching, as `searching`. Its solution files are not yet fitted to a problem."""
    return _with_options(command, "searching", _SEARCHING, _searching)


def _reading(given: dict[str, Any]) -> dict[str, Any]:
    if given.pop("minimize", False):
        if "maximize" in given:
            raise InputError("pass --maximize or --minimize, not both")
        given["maximize"] = False
    return given


def _searching(given: dict[str, Any]) -> dict[str, Any]:
    from mipcrim_dist.formats.solutions.reader import read_saved

    for name in [name for name in given if name.startswith("no_")]:
        given[name.removeprefix("no_")] = not given.pop(name)
    if "target" in given:
        given["target"] = _number(given["target"])
    if initial := given.pop("initial", None):
        given["initial"] = list(map(read_saved, initial))
    if "fix" in given:
        given["fixed"] = read_saved(given.pop("fix"))
    return given


def _number(text: str) -> int | float:
    """A target keeps every digit, which a float option would not."""
    from mipcrim_dist.formats.text.numerals import whole

    if (exact := whole(text)) is not None:
        return exact
    with suppress(ValueError):
        if math.isfinite(number := float(text)):
            return number
    raise InputError(f"--target must be a finite number, got {text!r}")


def _with_options(
    command: Command,
    group: str,
    table: dict[str, tuple[Any, str | None, str]],
    converted: Callable[[dict[str, Any]], dict[str, Any]],
) -> Command:
    @wraps(command)
    def run(**given: Any) -> None:
        chosen = {name: value for name in table if (value := given.pop(name)) is not None}
        command(**given, **{group: converted(chosen)})

    parameters = [each for each in inspect.signature(command).parameters.values() if each.name != group]
    for name, (kind, metavar, help) in table.items():
        annotation: Any = Annotated[kind | None, option(f"--{name.replace('_', '-')}", metavar, help)]
        parameters.append(
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        )
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return run
