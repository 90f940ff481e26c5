"""The options that every command which reads an instance shares."""

from typing import Annotated

import typer

from mipcrim_dist.errors import InputError

Instance = Annotated[
    str, typer.Argument(metavar="INSTANCE", help="A file, gset:G70, or a generator such as sk:n=1000,seed=0.")
]
Format = Annotated[
    str | None,
    typer.Option(
        "--format",
        metavar="NAME",
        help="gset, biqmac, qs, orlib, qbsolv, coo, bqm, cqm, lp, mps, dimacs, metis, gml, graphml, "
        "matrix-market, edges, matrix, numbers, parquet or numpy. "
        "By default it is recognised from the name and content.",
    ),
]
Kind = Annotated[
    str | None,
    typer.Option(
        "--kind", metavar="NAME", help="Read the data as maxcut, qubo, ising, independent-set or partition."
    ),
]
Maximize = Annotated[bool, typer.Option("--maximize", help="Maximise the objective, as MAX-CUT does anyway.")]
Minimize = Annotated[bool, typer.Option("--minimize", help="Minimise it, as QUBO and Ising do anyway.")]
OffDiagonal = Annotated[
    str | None,
    typer.Option(
        "--off-diagonal", metavar="once|twice", help="How often a QUBO's off-diagonal entry counts."
    ),
]
Repeats = Annotated[
    str | None,
    typer.Option("--repeats", metavar="sum|mean", help="How to merge a pair that is listed again."),
]
Decimal = Annotated[
    str | None,
    typer.Option("--decimal", metavar="point|comma", help="The decimal mark, where 1,234 is ambiguous."),
]
Encoding = Annotated[
    str | None,
    typer.Option("--encoding", metavar="NAME", help="The code page of a file that is not Unicode."),
]
IsingSign = Annotated[
    str | None,
    typer.Option(
        "--ising-sign",
        metavar="plus|minus",
        help="The sign of the Ising energy, E = +(sum J s s + sum h s) or its negative. "
        "It is minus unless the file says otherwise.",
    ),
]
ProblemNumber = Annotated[
    int | None,
    typer.Option(
        "--problem-number", metavar="N", help="Which problem of an OR-Library file to read, from 1."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object; all else goes to standard error.")]


def sense(maximize: bool, minimize: bool) -> bool | None:
    """Whether to maximise; `None` leaves it to the kind of problem."""
    if maximize and minimize:
        raise InputError("pass --maximize or --minimize, not both")
    return maximize if maximize or minimize else None
