"""One thread's share of a generation: anneal a batch, polish it, and recombine it with the elite."""

import sys
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mipcrim_dist.problems.arrays import Floats, Spins
from mipcrim_dist.search.anneal import Annealed, Length, anneal
from mipcrim_dist.search.breeding import PARENTS, Breeder, polished
from mipcrim_dist.search.budget import Budget
from mipcrim_dist.search.components import Components
from mipcrim_dist.search.pair_flips import KICKED, PairFlips
from mipcrim_dist.search.pool import Member
from mipcrim_dist.search.presets import replicas_for
from mipcrim_dist.search.settings import Settings
from mipcrim_dist.solver import Recipe, Solver
from mipcrim_dist.solver.batches import halving

# In descents from random spins: the cost of turning a run into an answer, and of one merge at worst.
PASSES_TO_END, PASSES_PER_MERGE = 4, 12
# The steps with which a run earns a descent by pairs, and each kick.
_STEPS_TO_FLIP_PAIRS, _STEPS_PER_KICK = 200, 25


class Task(NamedTuple):
    recipe: Recipe
    seed: int
    length: Length
    select: bool = False
    initial: Spins | None = None
    groups: int = 0  # how many groups of replicas may be merged; 0 leaves out recombination


class Harvest(NamedTuple):
    members: list[Member]
    energies: Floats
    steps: int
    seconds: float
    breeding_seconds: float
    collapsed: bool
    gain: float  # what recombination added to the best replica, in standard deviations over replicas


class Runner:
    """Performs tasks on the solver's model, from any thread. `pass_seconds` is the time of one descent."""

    def __init__(
        self, solver: Solver, components: Components, settings: Settings, pass_seconds: float
    ) -> None:
        self._solver, self._components, self._settings = solver, components, settings
        self._model, self._pass_seconds = solver.ising, pass_seconds
        usable = settings.pair_flips and self._model.form != "rank-one"
        self._pair_flips = PairFlips(self._model) if usable else None
        self._most_replicas = sys.maxsize
        self.notes: list[str] = []

    def perform(self, task: Task, elite: Sequence[Member], budget: Budget) -> Harvest:
        run = self._anneal(task, budget)
        began = time.perf_counter()
        reserve = PASSES_PER_MERGE * self._pass_seconds
        affordable = max(run.steps // 4, 1) if budget.seconds_left() > reserve else 1
        best = polished(self._model, self._components.best_of_each(run.spins[:affordable]))
        best = self._with_pair_flips(best, run, task.seed, lambda: budget.seconds_left() <= reserve)
        members, gain = [best], 0.0
        if task.groups:
            rng = np.random.default_rng(task.seed)
            breeder = Breeder(self._model, self._settings, rng, run.steps, budget, reserve)
            champion = breeder.champion(best, run.spins, task.groups)
            others = 1 + rng.permutation(max(len(elite) - 1, 0))[: PARENTS - 2]
            members = [champion, breeder.joined([champion, *elite[:1], *(elite[i] for i in others)])]
            gain = (best.energy - champion.energy) / max(float(run.energies.std()), 1e-300)
        return Harvest(
            members, run.energies, run.steps, run.seconds, time.perf_counter() - began, run.collapsed, gain
        )

    def _anneal(self, task: Task, budget: Budget) -> Annealed:
        backend, reserve = self._solver.backend_for(task.recipe), PASSES_TO_END * self._pass_seconds

        def run(replicas: int) -> Annealed:
            plan = task.recipe, replicas, task.seed, task.length
            return anneal(backend, *plan, budget, select=task.select, initial=task.initial, reserve=reserve)

        wanted = min(replicas_for(backend), self._most_replicas)
        annealed, held = halving(backend, wanted, run)
        if held < wanted:
            self._most_replicas = held
            self.notes.append(f"{backend.device} ran out of memory with {wanted} replicas, so {held} ran")
        return annealed

    def _with_pair_flips(
        self, start: Member, run: Annealed, seed: int, out_of_time: Callable[[], bool]
    ) -> Member:
        """Descend by pairs. Kick too, if a kick's share of the gain is large against the replicas' spread."""
        if self._pair_flips is None or run.steps < _STEPS_TO_FLIP_PAIRS or out_of_time():
            return start
        best = self._pair_flips.descend(start, out_of_time)
        share = KICKED / max(int(np.count_nonzero(best.spins != start.spins)), KICKED)
        if share * (start.energy - best.energy) <= run.energies.std() / 2:
            return best
        return self._pair_flips.iterate(best, run.steps // _STEPS_PER_KICK, seed, out_of_time)
