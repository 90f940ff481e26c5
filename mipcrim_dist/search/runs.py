"""One thread's share of a generation: anneal a batch, walk on from its best, and recombine."""

import math
import sys
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mipcrim_dist.problems.arrays import Floats, Spins
from mipcrim_dist.search import tabu
from mipcrim_dist.search.anneal import Annealed, Length, anneal
from mipcrim_dist.search.breeding import PARENTS, STEPS_PER_GROUP, Breeder, polished
from mipcrim_dist.search.budget import Budget
from mipcrim_dist.search.components import Components
from mipcrim_dist.search.pair_flips import descend_by_pairs
from mipcrim_dist.search.pool import Member
from mipcrim_dist.search.presets import replicas_for
from mipcrim_dist.search.settings import Settings
from mipcrim_dist.solver import Recipe, Solver
from mipcrim_dist.solver.batches import halving

# In descents from random spins: the cost of turning a run into an answer, and of one merge at worst.
PASSES_TO_END, PASSES_PER_MERGE = 4, 12
# In a budget of steps, a step buys one move of the tabu walk for every so many spins.
_SPINS_PER_MOVE = 8


class Task(NamedTuple):
    recipe: Recipe
    seed: int
    length: Length
    select: bool = False
    initial: Spins | None = None
    groups: int = 0  # how many groups of replicas may be merged; 0 leaves out recombination
    tabu_share: float = 0.0  # the part of the length that goes to the tabu walk


class Harvest(NamedTuple):
    members: list[Member]
    energies: Floats
    steps: int
    seconds: float
    breeding_seconds: float
    collapsed: bool
    gain: float  # what recombination added to the best replica, in standard deviations over replicas
    annealed: float  # the best energy before the tabu walk
    walked: float  # and after it


class Runner:
    """Performs tasks on the solver's model, from any thread. `pass_seconds` is the time of one descent."""

    def __init__(
        self, solver: Solver, components: Components, settings: Settings, pass_seconds: float
    ) -> None:
        self._solver, self._components, self._settings = solver, components, settings
        self._model, self._pass_seconds = solver.ising, pass_seconds
        self._most_replicas = sys.maxsize
        self.notes: list[str] = []

    def perform(self, task: Task, elite: Sequence[Member], budget: Budget) -> Harvest:
        run = self._anneal(task, budget)
        began = time.perf_counter()
        reserve = PASSES_PER_MERGE * self._pass_seconds
        affordable = max(run.steps // 4, 1) if budget.seconds_left() > reserve else 1
        annealed = best = polished(self._model, self._components.best_of_each(run.spins[:affordable]))
        walk_steps, walk_seconds = _left_for_the_walk(task, run, budget)
        if task.tabu_share:
            best = self._walk(annealed, task.seed, walk_steps, walk_seconds, budget)
        members, gain = [best], 0.0
        if task.groups:
            rng = np.random.default_rng(task.seed)
            # Where recombination is known to pay, even a short run earns a merge.
            earned = max(run.steps, STEPS_PER_GROUP) if task.groups > 1 else run.steps
            breeder = Breeder(self._model, self._settings, rng, earned, budget, reserve)
            champion = breeder.champion(best, run.spins, task.groups)
            others = 1 + rng.permutation(max(len(elite) - 1, 0))[: PARENTS - 2]
            members = [champion, breeder.joined([champion, *elite[:1], *(elite[i] for i in others)])]
            gain = (best.energy - champion.energy) / max(float(run.energies.std()), 1e-300)
        return Harvest(
            members=members,
            energies=run.energies,
            steps=run.steps + walk_steps,
            seconds=run.seconds + walk_seconds,
            breeding_seconds=max(time.perf_counter() - began - walk_seconds, 0.0),
            collapsed=run.collapsed,
            gain=gain,
            annealed=annealed.energy,
            walked=best.energy,
        )

    def _anneal(self, task: Task, budget: Budget) -> Annealed:
        backend, reserve = self._solver.backend_for(task.recipe), PASSES_TO_END * self._pass_seconds

        def run(replicas: int) -> Annealed:
            plan = task.recipe, replicas, task.seed, _annealing(task)
            return anneal(backend, *plan, budget, select=task.select, initial=task.initial, reserve=reserve)

        wanted = min(replicas_for(backend), self._most_replicas)
        annealed, held = halving(backend, wanted, run)
        if held < wanted:
            self._most_replicas = held
            self.notes.append(f"{backend.device} ran out of memory with {wanted} replicas, so {held} ran")
        return annealed

    def _walk(self, start: Member, seed: int, steps: int, seconds: float, budget: Budget) -> Member:
        """Descend by pairs and walk on: for `seconds`, or for the worth of `steps` in a budget of steps."""
        moves = math.inf if budget.timed else steps * self._model.n / _SPINS_PER_MOVE
        left_at_end = budget.seconds_left() - seconds if budget.timed else 0.0

        def out_of_time() -> bool:
            return budget.seconds_left() <= max(left_at_end, PASSES_TO_END * self._pass_seconds)

        if budget.seconds_left() <= PASSES_PER_MERGE * self._pass_seconds:
            return start
        # Where many constraints lie side by side, one pass of pairs does more than a long walk.
        start = descend_by_pairs(self._model, start, out_of_time)
        return tabu.walk(self._model, start, moves, seed, out_of_time)


def _annealing(task: Task) -> Length:
    steps, seconds, fills = task.length
    share = 1 - task.tabu_share
    return Length(math.ceil(steps * share), seconds and seconds * share, fills)


def _left_for_the_walk(task: Task, run: Annealed, budget: Budget) -> tuple[int, float]:
    """The walk's share in steps and in seconds, at the pace of the run before it."""
    stretch = task.tabu_share / (1 - task.tabu_share)
    steps = round(run.steps * stretch) if budget.timed else task.length.steps - _annealing(task).steps
    return steps, run.seconds * stretch
