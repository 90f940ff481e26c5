"""The search of any model: reduce it, let an `Evolution` work on what is left, and lift the best back."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numba  # noqa: F401  # From deep in other imports, CPython's stack can make it 0.25 s slower to load.
import numpy as np

from mipcrim_dist.errors import InputError
from mipcrim_dist.exact.messages import FEWEST_CHECKS, HIGHS
from mipcrim_dist.models import Reduction
from mipcrim_dist.models.model import SecondsLeft
from mipcrim_dist.problems.arrays import Array
from mipcrim_dist.problems.starts import Start
from mipcrim_dist.search import budget as clock
from mipcrim_dist.search.budget import Budget, Cost
from mipcrim_dist.search.elite import Member
from mipcrim_dist.search.engine import Engine
from mipcrim_dist.search.evolution import Evolution
from mipcrim_dist.search.operators import OPERATORS
from mipcrim_dist.search.operators.base import polished
from mipcrim_dist.search.presets import device_for_forms, forms_of
from mipcrim_dist.search.warm_up import warm_up
from mipcrim_dist.solver.clock import stopped_clock
from mipcrim_dist.solver.table import TABLE


@dataclass(eq=False)
class ModelEngine(Engine):
    """The incumbent is on the original problem, while the evolution works on the reduced model."""

    def __post_init__(self) -> None:
        self._offered: list[tuple[Array, str]] = []  # states, and who found each
        self._unrepaired: list[Start] = []
        self._had_offers = False
        self._reported: Member | None = None
        self._reduction: Reduction | None = None
        self._evolution: Evolution | None = None
        self._energy, self._pass_seconds = math.inf, 0.0  # the incumbent's, and those of one descent
        self._device = device_for_forms(self.formulation.forms, self.device)
        self._required = [form for form in self.formulation.structures if form in forms_of(self.strategy)]
        self._require_a_dynamics()

    def _require_a_dynamics(self) -> None:
        forms, backend = {*self.formulation.forms, *self.formulation.structures}, self.settings.backend
        able = [spec for spec in TABLE if forms & set(spec.forms)]
        only = "only the {} can search this problem, but {}"
        if self.strategy and not forms & set(forms_of(self.strategy)):
            names = " or ".join(dict.fromkeys(spec.dynamics.name for spec in able))
            given = self.strategy.recipe.dynamics
            raise InputError(only.format(f"{names} dynamics", f"the parameters are for {given}"))
        if backend not in (backends := dict.fromkeys(spec.name for spec in able)) and backend != "auto":
            raise InputError(only.format(f"{' or '.join(backends)} back end", f"backend is {backend}"))

    @property
    def _structures(self) -> list[str]:
        """Those to look for: the one that given parameters need, or all if the search is free to choose."""
        settings = self.settings
        if settings.presolve and self.formulation.is_small:
            return []
        chooses = settings.backend == "auto" and (settings.adapt or self.strategy is None)
        free = chooses and settings.presolve and settings.in_place
        return self._required or list(self.formulation.structures if free else ())

    def warm_up(self) -> None:
        # Building the model is part of the search, and of its time limit.
        if forms := self.formulation.likely_forms(self.settings.presolve, self._structures):
            with stopped_clock():
                warm_up(self.formulation.model, forms, self.strategy, self.settings)

    def offer(self, start: Start) -> None:
        self._consider(state := self.formulation.completed(start), "initial")
        self._offered.append((state, "initial"))
        self._had_offers = True
        if self._reduction is None and not (start.known.all() and self.incumbent.feasible):
            self._unrepaired.append(start)

    def close(self) -> None:
        if self._evolution:
            self._evolution.close()

    def spend(self, budget: Budget) -> None:
        if self._reduction is None and not self.incumbent.proven:
            self._start(budget)
        if self._evolution is None or (reduction := self._reduction) is None or self.incumbent.proven:
            return
        report = partial(self._report, budget, reduction)
        while self._offered and budget.seconds_left():
            state, found_by = self._offered.pop()
            member = polished(reduction.model, reduction.project(state), found_by, budget.seconds_in_all)
            if self._evolution.offer(member):
                report(member)
        budget.pass_seconds = self._pass_seconds
        budget.reserve = self.formulation.passes_to_end * self._pass_seconds
        self._evolution.run(budget, self._goal, report)

    def runners_up(self, count: int) -> list[Array]:
        if self._evolution is None or (reduction := self._reduction) is None:
            return []
        members = self._evolution.elite.members[: count + 1]
        finished = [self.formulation.finish(reduction.lift(member.state)) for member in members]
        ranked = (
            self.formulation.values_of(state) for _, state in sorted(finished, key=lambda each: each[0])
        )
        return [values for values in ranked if not np.array_equal(values, self.incumbent.values)][:count]

    def details(self) -> dict[str, Any]:
        details = dict(self._reduction.details) if self._reduction else {}
        if (evolution := self._evolution) is None:
            return details
        strategy, notes = evolution.strategy.to_dict(), [*evolution.solver.warnings, *evolution.notes]
        if self._device != self.device:
            notes.append(f"The {strategy['dynamics']} ran on the CPU: they have no GPU kernel.")
        if (
            self._had_offers
            and not evolution.rota.peers
            and not self._runs_start_from_solutions(evolution.model.form)
        ):
            notes.append(
                "No run started from an initial solution, which takes sparse couplings and recombination. "
                "Each joined the search's best solutions, where the operators work on them."
            )
        ran = {"steps": evolution.steps, "backend": evolution.backend_name, "recipe": strategy["recipe"]}
        return {**details, **ran, "strategy": strategy, **evolution.model.details(), "notes": notes}

    def _runs_start_from_solutions(self, form: str) -> bool:
        lines = (line for line in OPERATORS.values() if line.anneals and getattr(self.settings, line.switch))
        return any(form in line.load().forms for line in lines)

    def _start(self, budget: Budget) -> None:
        """All that comes before the first run. It is done once, so it may take time from later slices."""
        formulation, incumbent, began = self.formulation, self.incumbent, clock.now()
        if self.settings.presolve and (best := formulation.solved_outright()) is not None:
            self._consider(best, formulation.proven_by)
            incumbent.prove(formulation.values_of(best), formulation.proven_by)
            incumbent.parts.spend(formulation.proven_by, Cost(clock.now() - began))
            return
        if self.settings.exact and not self._pass_seconds:
            self._repair(budget)
        if not self._pass_seconds:
            self._first_descent(budget)
        if formulation.is_infeasible():
            incumbent.prove_infeasible()
        elif formulation.model.is_plainly_lowest(
            state := formulation.state_of(incumbent.values), self._energy
        ):
            self._prove(state, budget.seconds_in_all)
        passes_left = math.inf if formulation.is_small else budget.seconds_in_all() / self._pass_seconds
        over = incumbent.proven or budget.halted or passes_left < formulation.passes_to_start
        if not (over and formulation.passes_to_start):
            self._reduce(budget, self.settings.presolve and passes_left >= formulation.passes_to_presolve)

    def _repair(self, budget: Budget) -> None:
        """Each try at a start may take a fifth of the budget, or a few seconds."""
        began, seconds = clock.now(), min(budget.seconds_in_all() / 5, 5.0)
        limits = {"seconds": seconds} if budget.steps is None else {"checks": FEWEST_CHECKS + budget.steps}
        for start in self._unrepaired:
            for state in self.formulation.repairs(start, budget.seconds_in_all, **limits):
                _, state = self.formulation.model.polish(state, budget.seconds_in_all)
                self._consider(state, found_by := f"{HIGHS} from the start")
                self._offered.append((state, found_by))
                self.incumbent.parts.spend(found_by, Cost(clock.now() - began))
                began = clock.now()
                if self.incumbent.feasible:
                    return

    def _first_descent(self, budget: Budget) -> None:
        """An answer at once, and a measure of this machine's speed on this problem."""
        began, parts = clock.now(), self.incumbent.parts
        state = (model := self.formulation.model).first_state(self.rng)
        built = clock.now()
        _, state = model.polish(state, budget.seconds_in_all)
        self._pass_seconds = max(clock.now() - built, 1e-6)
        parts.spend("reduction", Cost(built - began))
        parts.spend("descent", Cost(self._pass_seconds, clock.STEPS_PER_PASS))
        self._consider(state, "descent")

    def _reduce(self, budget: Budget, presolve: bool) -> None:
        formulation, parts, began = self.formulation, self.incumbent.parts, clock.now()
        self._reduction = formulation.reduce(presolve, self._structures, keep=bool(self._required))
        if (lowest := self._reduction.lowest) is not None:
            self._consider(lowest, formulation.proven_by)
            if self._prove(lowest, budget.seconds_in_all):
                parts.spend(formulation.proven_by, Cost(clock.now() - began))
                return
            # Without a proof, presolve may have rounded the optimum away, so the whole model is searched.
            self._reduction = formulation.reduce()
        self._evolution = Evolution(
            self._reduction.model, self.strategy, self.settings, self.rng, self.threads, self._device, parts
        )
        # Peers start from a solution.
        if self._evolution.rota.peers:
            state = formulation.state_of(self.incumbent.values)
            self._offered.append((state, self.incumbent.found_by))
        parts.spend("presolve", Cost(clock.now() - began))

    def _prove(self, lowest: Array, seconds_left: SecondsLeft) -> bool:
        """Whether a lowest state of the float64 model leads to a proof. The incumbent is then optimal."""
        if (best := self.formulation.proven_optimum(lowest, seconds_left)) is not None:
            self.incumbent.prove(self.formulation.values_of(best), self.formulation.proven_by)
        return best is not None

    def _goal(self) -> float:
        target, best = self.incumbent.target, self.incumbent.solution
        if target is None or best is None:
            return -math.inf
        return self.formulation.energy_for(target, best, self._energy)

    def _report(self, budget: Budget, reduction: Reduction, best: Member) -> None:
        """The bound is stated before a new best too, so that the callback has it."""
        self._state_bound(budget)
        if best is self._reported:
            return
        self._reported = best
        self._consider(state := reduction.lift(best.state), best.found_by)
        self._state_bound(budget)
        if reduction.model.is_plainly_lowest(best.state, best.energy):
            budget.halted |= self._prove(state, budget.seconds_left)

    def _state_bound(self, budget: Budget) -> None:
        incumbent = self.incumbent
        if self._evolution and self._evolution.rota.peers and incumbent.solution and not incumbent.proven:
            incumbent.bound = self.formulation.stated_bound(self._evolution.rota.proof, incumbent.solution)
            budget.halted |= incumbent.proven

    def _consider(self, state: Array, found_by: str) -> None:
        energy, state = self.formulation.finish(state)
        if self.incumbent.consider(self.formulation.values_of(state), found_by):
            self._energy = energy
            if self.incumbent.feasible:
                self.incumbent.parts.reach(found_by, energy)
