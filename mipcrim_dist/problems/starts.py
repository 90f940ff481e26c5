"""Values that a user gives for some or all variables: a start, or those that are to stay fixed."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mipcrim_dist.errors import InputError
from mipcrim_dist.problems.arrays import Array, as_numbers
from mipcrim_dist.problems.constrained import Constrained, listed
from mipcrim_dist.problems.problem import Problem
from mipcrim_dist.problems.result import Result


class Start(NamedTuple):
    """A value within its bounds for every variable. Only those that `known` marks are the user's."""

    values: Array
    known: Array
    notes: tuple[str, ...] = ()


def starts_of(problem: Problem, initial: Any) -> list[Start]:
    """From one solution or several: values in order, mappings by label, or results."""
    if initial is None:
        return []
    if isinstance(initial, Result | Mapping | Start) or (len(initial) and np.isscalar(initial[0])):
        initial = [initial]
    return [_start(problem, solution, f"initial solution {row}") for row, solution in enumerate(initial)]


def _start(problem: Problem, given: Any, name: str) -> Start:
    """The problem may have changed since: it may have other variables, or other bounds."""
    if isinstance(given, Start):
        return given
    if isinstance(given, Result):
        by_place = len(given.solution) == problem.n and not set(given.labels) & set(problem.labels)
        given = given.solution if by_place else given.by_label()
    notes, known = [], np.ones(problem.n, dtype=bool)
    if isinstance(given, Mapping):
        values, known, strangers = by_label(problem, given)
        if strangers and not known.any():
            raise InputError(f"{name} names no variable of the problem: it has {listed(strangers)}")
        if strangers:
            notes.append(
                f"The start's values for {listed(strangers)} were left out: no variable has that name."
            )
        if not known.all():
            notes.append(f"The start gave {known.sum():,} of {problem.n:,} values, and was completed.")
        given = values
    if isinstance(problem, Constrained) and np.shape(given) == (problem.n,):
        given = as_numbers(given, "a solution's values")
        if (outside := np.flatnonzero((given < problem.lower) | (given > problem.upper))).size:
            given = given.astype(object)
            given[outside] = np.clip(given[outside], problem.lower[outside], problem.upper[outside])
            labels = listed([problem.labels[index] for index in outside.tolist()])
            notes.append(f"The start's values for {labels} were moved within their bounds.")
    return Start(problem.checked(given), known, tuple(notes))


def by_label(problem: Problem, given: Mapping[Any, Any]) -> tuple[list[Any], Array, list[Any]]:
    """A value for every variable, which of them were given, and the labels that are no variable's."""
    if isinstance(problem, Constrained):
        others = np.where(problem.stride == 2, -1, np.clip(0, problem.lower, problem.upper)).tolist()
    else:
        others = [problem.states[0]] * problem.n
    values = [given.get(label, other) for label, other in zip(problem.labels, others, strict=True)]
    labels = set(problem.labels)
    known = np.array([label in given for label in problem.labels], dtype=bool)
    return values, known, [label for label in given if label not in labels]
