"""Reads the records of format versions 1 and 2 as version 3. The stored lines are never rewritten.

Those versions held a solution as ±1 spins, and an integer as its binary digits, which only the problem can
turn back. They also judged constraints with a tolerance, so their solutions are judged again.
"""

import inspect
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from mipcrim_dist.errors import InputError
from mipcrim_dist.problems import Problem
from mipcrim_dist.tracking.records import Entry, Evaluation, Numbers, SearchPoint, Spins, SweepInfo, Trial

# Of the kinds that those versions knew, these have 0 where the spin is −1.
_BINARY_KINDS = ("qubo", "independent-set")
_Found = TypeVar("_Found", Evaluation, SearchPoint)


class Upgrade:
    """Fills in `solution` from `spins`, and `spins`, which released programs read, from `solution`.

    Without `problems`, an instance is read from its source if a record needs it. If it has moved or changed,
    such a record keeps its spins and its claims, and has no `solution`.
    """

    def __init__(self, info: SweepInfo, problems: Sequence[Problem] = ()) -> None:
        self.corrected = False  # whether any claim of feasibility was wrong
        self._info = info
        self._problems: dict[int, Problem | None] = dict(enumerate(problems))
        # By instance and objective, since a search point that only marks the time has no solution to judge.
        self._least_infeasibility: dict[tuple[int, float], float] = {}

    def entry(self, entry: Entry) -> Entry:
        if isinstance(entry, Trial):
            return replace(entry, evaluations=tuple(map(self._found, entry.evaluations)))
        return self._found(entry) if isinstance(entry, SearchPoint) else entry

    def solution(self, instance: int, spins: Spins) -> Numbers | None:
        info = self._info.instances[instance]
        if not info.has_constraints:
            return np.where(spins > 0, 1, 0 if info.kind in _BINARY_KINDS else -1).astype(np.int8)
        if instance not in self._problems:
            self._problems[instance] = None
            with suppress(InputError):
                self._problems[instance] = reload_instance(self._info, instance)
        problem = self._problems[instance]
        return None if problem is None else problem.decode(spins)

    def _found(self, found: _Found) -> _Found:
        key, actual = (found.instance, found.objective), found.infeasibility
        if found.solution is not None:
            found = replace(found, spins=_as_spins(found.solution))
        elif found.spins is None:
            return self._judged(found, self._least_infeasibility.get(key, actual))
        else:
            found = replace(found, solution=self.solution(found.instance, found.spins))
            if found.solution is not None and (problem := self._problems.get(found.instance)):
                actual = problem.infeasibility(found.solution)
        self._least_infeasibility[key] = min(actual, self._least_infeasibility.get(key, actual))
        return self._judged(found, actual)

    def _judged(self, found: _Found, infeasibility: float) -> _Found:
        if bool(infeasibility) == bool(found.infeasibility):
            return found
        self.corrected = True
        changes: dict[str, Any] = {"infeasibility": infeasibility}
        if isinstance(found, Evaluation):
            # Only the best replica was kept, so the others cannot be judged one by one.
            metrics = {name: value for name, value in found.metrics.items() if name != "feasible"}
            changes = {"metrics": metrics | changes}
        return replace(found, **changes)


def _as_spins(solution: Numbers) -> Spins | None:
    """Only for values of 0 and 1, or of −1 and 1."""
    high = solution == 1
    two_valued = any((high | (solution == low)).all() for low in (-1, 0))
    return 2 * high.view(np.int8) - 1 if two_valued else None


def reload_instance(sweep: SweepInfo, instance: int, source: str | None = None) -> Problem:
    """Read an instance as the sweep did. `source` says where it is now, if it has moved."""
    from mipcrim_dist.formats import load

    info = sweep.instances[instance]
    if not (source := source or info.source):
        raise InputError(f"{info.name} was a Python object: save it to a file, and pass that with --instance")
    if source == info.source and os.path.isabs(source) and not os.path.exists(source):
        raise InputError(f"the sweep's instance is no longer at {source}: pass it with --instance")
    options = sweep.config.keys() & inspect.signature(load).parameters
    reading = {name: sweep.config[name] for name in options if sweep.config[name] is not None}
    try:
        problem = load(source, **reading)
    except InputError:
        # An earlier release may have guessed the kind of a file that is now refused as ambiguous.
        problem = load(source, **{"kind": info.kind, **reading})
    if problem.fingerprint() != info.fingerprint:
        raise InputError(f"{source} is not the instance that the sweep ran on: its numbers differ")
    return problem
