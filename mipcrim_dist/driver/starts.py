"""A sweep's initial solutions. The best of them is on record before any trial runs."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from mipcrim_dist.errors import InputError
from mipcrim_dist.formats.solutions.reader import read_saved
from mipcrim_dist.problems import Problem, Result
from mipcrim_dist.problems.starts import Start, starts_of
from mipcrim_dist.search import solve
from mipcrim_dist.tracking import SearchPoint

_SECONDS_TO_REPAIR = 10.0


def read_starts(initial: Any, problems: list[Problem]) -> list[Start]:
    """From files, or from whatever `solve` takes as `initial`."""
    alone = isinstance(initial, str | os.PathLike | Result | Mapping)
    if initial is None or not (alone or len(initial)):
        return []
    if len(problems) > 1:
        raise InputError(f"initial needs a single instance, got {len(problems)}")
    given = [initial] if alone else initial
    if any(isinstance(each, str | os.PathLike) for each in given):
        given = [
            read_saved(each).given(problems[0]) if isinstance(each, str | os.PathLike) else each
            for each in given
        ]
    return starts_of(problems[0], given)


def first_point(problem: Problem, starts: list[Start], seed: int, time_limit: float | None) -> SearchPoint:
    """The best start, completed and repaired if it needs that."""
    seconds = min(_SECONDS_TO_REPAIR, (time_limit or np.inf) / 10)
    found = solve(problem, seconds, seed=seed, threads=1, initial=starts, callback=lambda _: True)
    return SearchPoint(
        instance=0,
        seconds=0.0,
        solution=found.solution,
        objective=found.objective,
        energy=float(problem.energies_of(found.solution[None])[0]),
        sync=found.sync,
        infeasibility=problem.infeasibility(found.solution),
        found_by=found.details["found_by"],
    )
