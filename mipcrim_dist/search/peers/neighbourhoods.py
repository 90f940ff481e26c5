"""Large-neighbourhood search: most variables keep a good solution's values, and HiGHS solves for the rest.

Each kind of neighbourhood grows while it is solved in time, and else shrinks. Time goes to those that gain.
"""

import math
import threading
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from mipcrim_dist.exact.linear import (
    picking,
    solved,
    steps_for,
    stiff_variables,
    with_variables,
    without_objective,
)
from mipcrim_dist.exact.messages import FEWEST_CHECKS, HIGHS
from mipcrim_dist.models import Model
from mipcrim_dist.problems.arrays import Array, Floats
from mipcrim_dist.search.elite import Member
from mipcrim_dist.search.peers.base import ExactPeer, Outcome, Turn
from mipcrim_dist.search.peers.choices import CHOICES, Scene
from mipcrim_dist.search.settings import Settings
from mipcrim_dist.search.turns import Turns
from mipcrim_dist.solver.program import DUST, Program


@dataclass(eq=False)
class _Kind:
    choice: str
    among: Array  # the variables that it chooses from. The other integers are always free.
    in_use_only: bool  # whether those at their least value are always free too
    share: float
    tries: int = 0

    def adapt(self, grow: bool) -> None:
        self.tries += 1
        factor = 1 + 1 / math.sqrt(self.tries)
        self.share = min(self.share * factor, (1 + self.share) / 2) if grow else self.share / factor


class Neighbourhoods(ExactPeer):
    name, prior, parallel = f"{HIGHS} on a neighbourhood", 2.0, True
    first_size, most_products = 200, 2000
    least_seconds = 0.25  # for a sub-problem

    def __init__(self, model: Model[Any], settings: Settings) -> None:
        super().__init__(model, settings)
        self._lock = threading.Lock()

    @property
    def start_steps(self) -> float:
        return min(super().start_steps, 16 * self.most_products)

    @cached_property
    def _program(self) -> Program:
        return self.model.program.program

    @cached_property
    def _movable(self) -> Array:
        program = self._program
        return np.asarray((program.lower < program.upper) & ~stiff_variables(program))

    @cached_property
    def _links(self) -> sparse.csr_array:
        matrix, lengths = self._program.matrix, np.diff(self._program.matrix.indptr)
        return sparse.csr_array((1 / lengths.repeat(lengths), matrix.indices, matrix.indptr), matrix.shape)

    @cached_property
    def _turns(self) -> Turns[_Kind]:
        """Wide integers, and those in one row alone, mostly follow from the others."""
        program = self._program
        integers = self._movable & program.integer
        leading = integers & ((np.diff(program.columns.indptr) > 1) | (np.diff(program.products.indptr) > 0))
        leading = leading if leading.any() else integers
        sets = [
            leading,
            *([binary] if (binary := leading & program.binary).any() and (binary != leading).any() else []),
        ]
        self.prior *= max(program.n / (program.n + program.products.nnz / 2), 0.15)
        choices = [choice for choice in CHOICES if choice != "relaxation" or not program.products.nnz]
        kinds = {
            _Kind(choice, among, False, min(self.first_size / among.sum(), 0.3)): 1.0
            + (choice == "relaxation")
            for among in sets
            for choice in choices
            if among.any()
        }
        return Turns(
            kinds | {_Kind(choice, sets[-1], True, 0.15): 1.0 for choice in ("near", "rows") if kinds}
        )

    def take(self, turn: Turn) -> Outcome:
        with self._lock:
            if not (order := self._turns.order()):
                self.done = True
                return Outcome()
            kind = next(kind for kind in order if kind.choice != "relaxation" or turn.relaxed)
            # Booked now, so that another thread takes another kind.
            self._turns.charge(kind, booked := turn.allowance.amount)
        outcome = self._search(kind, turn)
        with self._lock:
            self._turns.charge(kind, turn.allowance.spent.under(turn.allowance.budget) - booked)
            if any(member.energy < turn.elite[0].energy for member in outcome.found):
                self._turns.credit(kind)
        return outcome

    def _search(self, kind: _Kind, turn: Turn) -> Outcome:
        program, view, allowance, rng = self._program, self.model.program, turn.allowance, turn.rng
        base, choice, relaxed = self._base(turn), kind.choice, turn.relaxed
        y = view.point(base.state)
        if choice == "relaxation" and relaxed and (not kind.tries or not self._is_feasible(base)):
            # Round the linear program's optimum instead (RENS).
            y = view.point(view.state(relaxed.values))
        others = [
            view.point(turn.elite[pick].state) for pick in rng.integers(min(len(turn.elite), 8), size=2)
        ]
        broken = program.broken(y)
        scene = Scene(program, self._links, y, broken, others, relaxed, rng)
        free = self._free(kind, CHOICES[choice](scene), y)
        part, start = program.restricted(y, free), y[free]
        if part.products.nnz > 2 * self.most_products or not part.n:
            kind.adapt(grow=not part.n)
            allowance.charge(passes=1)
            return Outcome()
        if broken.any() and choice != "relaxation":
            part, start = _elastic(part, start)
        budget = allowance.budget
        seconds = min(max(allowance.amount, self.least_seconds), budget.seconds_in_all())
        limits = {"seconds": seconds} if budget.timed else {"checks": FEWEST_CHECKS}
        start_or_none = None if part.broken(start).any() else start

        def lasts() -> bool:
            # HiGHS can overrun its own limit by many seconds, as when it propagates wide integers.
            is_overdue = budget.timed and allowance.spent.seconds > 4 * seconds
            return budget.seconds_in_all() > 0 and not is_overdue

        report = solved(part, lasts, start_or_none, seed=int(rng.integers(2**31)), hasty=True, **limits)
        allowance.charge(steps_for(part, FEWEST_CHECKS))
        kind.adapt(grow=report.status in ("optimal", "infeasible"))
        self.done = report.status == "failed"
        if report.solution is None or np.allclose(report.solution, start, rtol=0, atol=DUST):
            return Outcome()
        y[free] = report.solution[: free.sum()]
        return Outcome(self._members(y, turn))

    def _base(self, turn: Turn) -> Member:
        """Mostly the best, and now and then another good one, which may lie in a deeper valley."""
        other = turn.elite[int(len(turn.elite) * turn.rng.random() ** 2 / 2)]
        return other if turn.rng.random() < 0.25 and self._is_feasible(other) else turn.elite[0]

    def _free(self, kind: _Kind, scores: Floats, y: Floats) -> Array:
        program = self._program
        candidates = np.flatnonzero(kind.among & (y > program.lower) if kind.in_use_only else kind.among)
        free = self._movable.copy()
        free[candidates[np.argsort(-scores[candidates])[max(round(kind.share * len(candidates)), 2) :]]] = (
            False
        )
        return free & ~_blocked(program, y, free) if kind.in_use_only else free


def _blocked(program: Program, y: Floats, free: Array) -> Array:
    """Marks the integers at their least value that the fixed variables leave no room to rise."""
    held = replace(program, lower=np.where(free, program.lower, y), upper=np.where(free, program.upper, y))
    (least, most), entries = held.reach(), program.matrix.tocoo()
    rows, columns = entries.coords
    room = np.where(entries.data > 0, (program.high - least)[rows], (most - program.low)[rows])
    tight = np.bincount(columns[np.abs(entries.data) > room + DUST], minlength=program.n) > 0
    return np.asarray(tight & program.integer & (y == program.lower))


def _elastic(program: Program, y: Floats) -> tuple[Program, Floats]:
    """The program that lessens a point's violations, and that point in it. Any row may give way."""
    sides, count = program.matrix @ y, len(program.low)
    under, over = (np.flatnonzero(np.isfinite(limit)) for limit in (program.low, program.high))
    entries = sparse.hstack([picking(under, count).T, -picking(over, count).T])
    soft = with_variables(without_objective(program), program.units[np.append(under, over)], np.inf, entries)
    return soft, np.append(
        y, np.maximum(np.append((program.low - sides)[under], (sides - program.high)[over]), 0)
    )
