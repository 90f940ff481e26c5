"""The engine for any problem as an Ising model: presolve it, search what is left, and map the best back."""

import copy
import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from mipcrim_dist.errors import InputError
from mipcrim_dist.problems import Ising
from mipcrim_dist.problems.arrays import Spins
from mipcrim_dist.search import budget as clock
from mipcrim_dist.search.budget import Budget, Cost
from mipcrim_dist.search.elite import Member
from mipcrim_dist.search.engine import Engine
from mipcrim_dist.search.evolution import Evolution
from mipcrim_dist.search.operators.base import polished
from mipcrim_dist.search.reduce.exact import enumerate_best, is_unfrustrated
from mipcrim_dist.search.reduce.one_hot import KINDS_WITH_GROUPS, hidden_model, may_hide_groups
from mipcrim_dist.search.reduce.presolve import Presolved
from mipcrim_dist.search.reduce.proofs import ENUMERATED_UP_TO, proven_optimum
from mipcrim_dist.search.reduce.specialists import MOST_PAIRS_PER_EDGE, ground_for, suits_swaps
from mipcrim_dist.search.warm_up import warm_up
from mipcrim_dist.solver.clock import stopped_clock
from mipcrim_dist.solver.moves import MoveRecipe, cpu_backend
from mipcrim_dist.solver.moves.model import MoveModel
from mipcrim_dist.solver.swaps import SwapRecipe
from mipcrim_dist.solver.swaps import cpu_backend as swaps_backend

_ENUMERATION = "presolve and enumeration"
# What each stage costs, in passes. A stage is left out where it would break the deadline.
_PASSES_TO_START, _PASSES_TO_PRESOLVE, _PASSES_TO_END = 10, 40, 4


@dataclass(eq=False)
class IsingEngine(Engine):
    """The answer is on the original problem, while an `Evolution` works on the presolved one."""

    def __post_init__(self) -> None:
        self._offered: list[Spins] = []
        self._had_offers = False
        self._hidden: MoveModel | None = None
        self._presolved: Presolved | None = None
        self._evolution: Evolution | None = None
        self._energy, self._pass_seconds = math.inf, 0.0

    @cached_property
    def _model(self) -> Ising:
        model = self.answer.problem.ising
        # Read-only arrays, as Ray hands them out, would have every kernel compiled a second time.
        return model if model.fields.flags.writeable else copy.deepcopy(model)

    def warm_up(self) -> None:
        # Building the model is part of the search, and of its time limit.
        model, has_groups, swaps = self._model, self._may_hide_groups, self._suits_swaps
        special = self._given in (MoveRecipe.dynamics, SwapRecipe.dynamics)
        with stopped_clock():
            warm_up(model, None if special else self.strategy, self.settings, self.device)
            if has_groups:
                cpu_backend.warm_up()
            if swaps:
                swaps_backend.warm_up()

    @property
    def _given(self) -> str | None:
        return self.strategy.recipe.dynamics if self.strategy else None

    def _wants(self, specialist: str) -> bool:
        """Whether a dynamics that is made for some structure may run, if the problem has that structure."""
        settings = self.settings
        if settings.presolve and self.answer.problem.n <= ENUMERATED_UP_TO:
            return False
        free = settings.backend == "auto" and (settings.adapt or self.strategy is None)
        return self._given == specialist or (free and settings.presolve and settings.in_place)

    @cached_property
    def _may_hide_groups(self) -> bool:
        if self.answer.problem.kind not in KINDS_WITH_GROUPS or self._given == SwapRecipe.dynamics:
            return False
        return self._wants(MoveRecipe.dynamics) and may_hide_groups(self._model)

    @cached_property
    def _suits_swaps(self) -> bool:
        if not self._wants(SwapRecipe.dynamics):
            return False
        if not (suits := suits_swaps(self._model)) and self._given == SwapRecipe.dynamics:
            raise InputError(
                "the swaps dynamics needs an independent-set problem without weights or loops, "
                f"in which at least one pair in {MOST_PAIRS_PER_EDGE} is an edge"
            )
        return suits

    def offer(self, spins: Spins) -> None:
        self._consider(spins, "initial")
        self._offered.append(spins)
        self._had_offers = True

    def spend(self, budget: Budget) -> None:
        if not self._pass_seconds:
            self._first_descent()
        if self._evolution is None and not self.answer.proven:
            self._prepare(budget)
        if self._evolution is None or self._presolved is None or self.answer.proven:
            return
        while self._offered and budget.seconds_left():
            spins = self._presolved.restrict(self._offered.pop())
            if self._evolution.offer(member := polished(self._presolved.model, spins, "initial")):
                self._report(budget, member)
        budget.pass_seconds, budget.reserve = self._pass_seconds, _PASSES_TO_END * self._pass_seconds
        self._evolution.run(budget, self._goal, partial(self._report, budget))

    def runners_up(self, count: int) -> list[Spins]:
        if self._evolution is None or self._presolved is None:
            return []
        members = self._evolution.elite.members[1 : count + 1]
        others = [polished(self._model, self._presolved.expand(member.spins)) for member in members]
        return [other.spins for other in sorted(others, key=lambda other: other.energy)]

    def details(self) -> dict[str, Any]:
        details: dict[str, Any] = {}
        if self._presolved is not None:
            details["spins_after_presolve"] = self._presolved.model.n
        if self._hidden is not None:
            details["structure"] = self._hidden.layout.summary()
        if (evolution := self._evolution) is not None:
            strategy = evolution.strategy.to_dict()
            details |= {
                "steps": evolution.steps,
                "backend": evolution.backend_name,
                "recipe": strategy["recipe"],
                "strategy": strategy,
                "gamma": evolution.model.margin.gamma,
                "gamma_proven": evolution.model.margin.proven,
                "notes": [*evolution.solver.warnings, *evolution.notes, *self._notes_on_offers(evolution)],
            }
        return details

    def _notes_on_offers(self, evolution: Evolution) -> list[str]:
        thaws = evolution.model.form == "sparse" and self.settings.recombine
        note = (
            "No run started from an initial solution, which takes sparse couplings and recombination. "
            "Each joined the search's best solutions, where the operators work on them."
        )
        return [note] if self._had_offers and not thaws else []

    def _first_descent(self) -> None:
        """An answer at once, and a measure of this machine's speed on this problem."""
        began = clock.now()
        spins = self.rng.choice(np.array([-1, 1], np.int8), self._model.n)
        _ = self._model.tolerance  # computed once, so it is no part of a descent's cost
        reduced = clock.now()
        spins = polished(self._model, spins).spins
        self._pass_seconds = max(clock.now() - reduced, 1e-6)
        self.answer.parts.spend("reduction", Cost(reduced - began))
        self.answer.parts.spend("descent", Cost(self._pass_seconds, clock.STEPS_PER_PASS))
        self._consider(spins, "descent")

    def _prepare(self, budget: Budget) -> None:
        settings, model, answer = self.settings, self._model, self.answer
        if is_unfrustrated(model, answer.spins, self._energy) and self._prove(budget, answer.spins):
            return
        began, passes_left = clock.now(), budget.seconds_left() / self._pass_seconds
        small = model.n <= ENUMERATED_UP_TO
        if budget.halted or (passes_left < _PASSES_TO_START and not small):
            return
        self._hidden = hidden = hidden_model(model) if self._may_hide_groups else None
        shrink = settings.presolve and (small or passes_left >= _PASSES_TO_PRESOLVE)
        shrink &= small or self._given != SwapRecipe.dynamics
        presolved, specialist = ground_for(model, hidden, shrink, self._suits_swaps)
        if shrink and presolved.model.n <= ENUMERATED_UP_TO:
            self._consider(best := presolved.expand(enumerate_best(presolved.model)), _ENUMERATION)
            # Without a proof, presolve may have rounded the optimum away, so the whole model is searched.
            presolved = presolved if self._prove(budget, best) else Presolved.unchanged(model)
        self._presolved = presolved
        if not answer.proven:
            self._evolution = Evolution(
                presolved.model,
                self.strategy,
                settings,
                self.rng,
                self.threads,
                self.device,
                answer.parts,
                specialist,
            )
        answer.parts.spend(_ENUMERATION if answer.proven else "presolve", Cost(clock.now() - began))

    def _prove(self, budget: Budget, ground_state: Spins) -> bool:
        """Whether a ground state of the float64 model leads to a proof. The answer is then optimal."""
        answer = self.answer
        if (best := proven_optimum(answer.problem, ground_state, budget)) is not None:
            answer.adopt(best, _ENUMERATION)
            answer.proven = True
        return answer.proven

    def _goal(self) -> float:
        """The target's energy, a little higher for rounding. An objective gains what the energy loses."""
        target, objective = self.answer.target, self.answer.objective
        if target is None or objective is None or abs(target - objective) > 2**1000:
            return -math.inf
        return self._energy - abs(target - objective) * (1 - 1e-9)

    def _report(self, budget: Budget, best: Member) -> None:
        assert self._presolved is not None
        self._consider(spins := self._presolved.expand(best.spins), best.found_by)
        if is_unfrustrated(self._presolved.model, best.spins, best.energy):
            budget.halted |= self._prove(budget, spins)

    def _consider(self, spins: Spins, found_by: str) -> None:
        member, problem = polished(self._model, spins), self.answer.problem
        spins = problem.spin_cost.descended(member.spins) if problem.needs_exact_flips else member.spins
        if self.answer.consider(spins, found_by):
            self._energy = member.energy
            self.answer.parts.reach(found_by, member.energy)
