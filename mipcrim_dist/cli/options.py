"""The options that commands share."""

import inspect
from collections.abc import Callable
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
Target = Annotated[str | None, option("--target", "VALUE", "Stop at this objective or a better one.")]
Output = Annotated[Path | None, option("--output", "FILE", "Write the solution as .csv, .json or .parquet.")]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A sweep's folder.")]
Json = Annotated[bool, option("--json", None, "Print one JSON object; all else goes to standard error.")]

_FORMAT = (
    "gset, biqmac, qs, orlib, qbsolv, coo, bqm, cqm, lp, mps, dimacs, metis, gml, graphml, matrix-market, "
    "edges, matrix, numbers, parquet or numpy. By default it is recognised from the name and content."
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


def reads_an_instance(command: Callable[..., None]) -> Callable[..., None]:
    """Add those options to a command. It gets the ones that are given in `reading`, ready for `load`."""

    @wraps(command)
    def run(**given: Any) -> None:
        reading = {name: value for name in _READING if (value := given.pop(name)) is not None}
        if reading.pop("minimize", False):
            if "maximize" in reading:
                raise InputError("pass --maximize or --minimize, not both")
            reading["maximize"] = False
        command(**given, reading=reading)

    parameters = [each for each in inspect.signature(command).parameters.values() if each.name != "reading"]
    for name, (kind, metavar, help) in _READING.items():
        annotation: Any = Annotated[kind | None, option(f"--{name.replace('_', '-')}", metavar, help)]
        parameters.append(
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        )
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return run
