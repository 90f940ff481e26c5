"""The engine for problems with constraints: the moves, under the scheduler and elite of any search."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from mipcrim_dist.errors import InputError
from mipcrim_dist.problems import Constrained
from mipcrim_dist.problems.arrays import Spins
from mipcrim_dist.search import budget as clock
from mipcrim_dist.search.budget import Budget, Cost
from mipcrim_dist.search.elite import Member
from mipcrim_dist.search.engine import Engine
from mipcrim_dist.search.evolution import Evolution
from mipcrim_dist.search.operators.base import polished
from mipcrim_dist.search.reduce import constrained_proofs as proofs
from mipcrim_dist.solver.clock import stopped_clock
from mipcrim_dist.solver.moves import MoveRecipe, cpu_backend
from mipcrim_dist.solver.moves.model import MoveModel
from mipcrim_dist.solver.table import entries_for

_PASSES_TO_END = 2


@dataclass(eq=False)
class ConstrainedEngine(Engine):
    """`answer.proven` says that the answer is optimal or, if it is not feasible, that none is."""

    def __post_init__(self) -> None:
        assert isinstance(self.answer.problem, Constrained)
        self._problem = self.answer.problem
        recipe = self.strategy.recipe if self.strategy else MoveRecipe()
        if recipe.dynamics != MoveRecipe.dynamics:
            raise InputError(
                f"only the moves dynamics keeps constraints, but the parameters are for {recipe.dynamics}"
            )
        entries_for(recipe, self.settings.backend, "cpu", MoveModel.form)
        self._offered: list[Spins] = []
        self._evolution: Evolution | None = None
        self._pass_seconds = 0.0

    @cached_property
    def _enumerates(self) -> bool:
        return self.settings.presolve and proofs.is_small(self._problem)

    def warm_up(self) -> None:
        if not self._enumerates:
            with stopped_clock():
                cpu_backend.warm_up()

    def offer(self, spins: Spins) -> None:
        self._consider(spins, "initial")
        self._offered.append(spins)

    def spend(self, budget: Budget) -> None:
        if self._evolution is None and not self.answer.proven:
            self._prepare(budget)
        if (evolution := self._evolution) is None or self.answer.proven:
            return
        while self._offered and budget.seconds_left():
            if evolution.offer(member := polished(evolution.model, self._offered.pop(), "initial")):
                self._report(budget, member)
        budget.pass_seconds, budget.reserve = self._pass_seconds, _PASSES_TO_END * self._pass_seconds
        evolution.run(budget, self._goal, partial(self._report, budget))

    def runners_up(self, count: int) -> list[Spins]:
        members = self._evolution.elite.members if self._evolution else []
        return [member.spins for member in members if (member.spins != self.answer.spins).any()][:count]

    def details(self) -> dict[str, Any]:
        if (evolution := self._evolution) is None:
            return {}
        strategy = evolution.strategy.to_dict()
        return {
            "structure": self._structure,
            "steps": evolution.steps,
            "backend": cpu_backend.MoveBackend.name,
            "recipe": strategy["recipe"],
            "strategy": strategy,
            "notes": [
                *evolution.notes,
                *["The moves ran on the CPU: they have no GPU kernel."] * (self.device != "cpu"),
            ],
        }

    def _prepare(self, budget: Budget) -> None:
        problem, answer, began = self._problem, self.answer, clock.now()
        if self._enumerates:
            self._consider(best := problem.encode(proofs.enumerate_best(problem)[0]), "enumeration")
            answer.adopt(best, "enumeration")
            answer.parts.spend("enumeration", Cost(clock.now() - began))
            answer.proven = True
            return
        model: Any = MoveModel.of(problem)
        slack = len(model.slack.variables)
        self._structure = model.layout.summary() | {"slack": slack, "weighted": len(model.terms.low)}
        reduced = clock.now()
        spins = cpu_backend.settled(model, np.full(model.n, -1, np.int8), budget.seconds_left)
        self._consider(spins, "descent")
        self._pass_seconds = max(clock.now() - reduced, 1e-6)
        answer.parts.spend("reduction", Cost(reduced - began))
        answer.parts.spend("descent", Cost(self._pass_seconds, clock.STEPS_PER_PASS))
        answer.proven |= proofs.has_impossible_row(problem)
        self._evolution = Evolution(
            model, self.strategy, self.settings, self.rng, self.threads, "cpu", answer.parts
        )

    def _goal(self) -> float:
        """The target's energy, a little higher for rounding."""
        if (target := self.answer.target) is None:
            return -np.inf
        energy = -target if self._problem.maximize else target
        ceiling = self._problem.ceiling
        return float(min(max(energy, -ceiling), ceiling)) + 1e-14 * ceiling

    def _report(self, budget: Budget, best: Member) -> None:
        self._consider(best.spins, best.found_by)
        budget.halted |= self.answer.proven

    def _consider(self, spins: Spins, found_by: str) -> None:
        problem, answer = self._problem, self.answer
        if answer.consider(spins, found_by) and answer.feasible:
            assert answer.objective is not None
            answer.parts.reach(found_by, -answer.objective if problem.maximize else answer.objective)
            answer.proven |= proofs.is_best_in_every_term(problem, problem.decode(spins))
