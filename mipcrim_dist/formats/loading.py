"""Anything that stands for a problem to that problem: a file, a catalogue name, a generator or an object."""

import os
import re
from pathlib import Path
from typing import Any

from mipcrim_dist.formats import catalogue
from mipcrim_dist.formats.conventions.kinds import as_kind
from mipcrim_dist.formats.conventions.signs import signed
from mipcrim_dist.formats.downloads import ReportProgress, fetch_gset
from mipcrim_dist.formats.files import FileCopy, checked_format, read_file
from mipcrim_dist.formats.objects import from_object
from mipcrim_dist.formats.reading import Reading
from mipcrim_dist.problems import Ising, Problem
from mipcrim_dist.problems.generators import GENERATORS, generate

# One letter before the colon is a Windows drive.
_SCHEME = re.compile(r"([A-Za-z][\w-]+):(.*)", re.S)


def load(
    source: Any,
    format: str | None = None,
    *,
    kind: str | None = None,
    maximize: bool | None = None,
    off_diagonal: str | None = None,
    repeats: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    ising_sign: str | None = None,
    problem_number: int | None = None,
    progress: ReportProgress | None = None,
) -> Problem:
    """Read a file, a G-set graph such as "gset:G70", a generator such as "sk:n=1000,seed=0", or an object.

    The keywords are the options of `mipcrim solve`. `progress` is called with the bytes done and the total
    during a download. The problem's `notes` say how the file was read. Bad input raises `InputError`.

    >>> load("torus:side=4,seed=1", kind="independent-set")
    <IndependentSet of 16 variables>
    >>> load({("x", "x"): -1, ("x", "y"): 2})
    <Qubo of 2 variables>
    """
    copy, source = (source, source.name) if isinstance(source, FileCopy) else (None, source)
    is_name = isinstance(source, str | os.PathLike)
    name = os.fspath(source) if is_name else f"the {type(source).__name__}"
    reading = Reading(name, kind, off_diagonal, repeats, decimal, encoding, ising_sign, problem_number)
    format = checked_format(format)
    if not is_name and (format or problem_number):
        raise reading.error("format and problem_number are for files")
    if copy:
        problem, known_as = copy.read(format, reading), Path(name).name
    elif is_name:
        problem, known_as = _from_name(format, reading, progress)
    else:
        problem, known_as = from_object(source, reading), ""
    if ising_sign and problem.kind != "ising":
        raise reading.error(
            f"--ising-sign is for an Ising model, but this is read as {problem.kind}"
            + "; add --kind ising" * (problem.kind == "maxcut")
        )
    problem = problem if maximize is None else problem.with_sense(maximize)
    if known_as:
        catalogue.remember_name(problem, known_as)
    return problem


def as_problem(
    source: Any, kind: str | None = None, maximize: bool | None = None, ising_sign: str | None = None
) -> Problem:
    """`load` with the options that `solve` has."""
    return load(source, kind=kind, maximize=maximize, ising_sign=ising_sign)


def names_no_file(name: str) -> bool:
    """Whether it stands for a graph of the catalogue or for a generator."""
    return not os.path.lexists(os.path.expanduser(name)) and bool(_SCHEME.fullmatch(name))


def _from_name(format: str | None, reading: Reading, progress: ReportProgress | None) -> tuple[Problem, str]:
    """The problem, and the name under which the catalogue may know it."""
    if not reading.name or "\0" in reading.name:
        raise Reading(repr(reading.name)).error("this is not the name of an instance")
    path = Path(os.path.expanduser(reading.name))
    scheme = None if os.path.lexists(path) else _SCHEME.fullmatch(reading.name)
    if scheme is None:
        return read_file(path, format, reading), path.name
    if reading.problem_number:
        raise reading.error("--problem-number is for an OR-Library file, and there is no file of this name")
    name = path.name
    if scheme[1].lower() == "gset":
        name = "G" + scheme[2].strip().upper().removeprefix("G")
        problem = fetch_gset(name, progress)
    elif scheme[1].lower() in GENERATORS:
        problem = generate(reading.name)
        problem = signed(problem, "minus") if isinstance(problem, Ising) else problem
    elif scheme[2].startswith("//"):
        raise reading.error("addresses are not read; download the file and pass its path")
    else:
        raise reading.error(
            f"no such file, nor is {scheme[1]!r} gset or a generator ({', '.join(GENERATORS)})"
        )
    return as_kind(problem, reading), name
