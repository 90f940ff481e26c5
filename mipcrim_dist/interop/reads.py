"""Many independent reads of one model, in blocks, so that a deadline or Ctrl-C loses none that is done."""

import math
from collections import deque
from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import NamedTuple

import numpy as np

from mipcrim_dist.interrupts import Interrupts
from mipcrim_dist.models import prepare
from mipcrim_dist.problems import Problem
from mipcrim_dist.problems.arrays import Array, Floats, Spins
from mipcrim_dist.search import budget as clock
from mipcrim_dist.search import solve
from mipcrim_dist.search.budget import Budget
from mipcrim_dist.search.presets import allowed_dynamics
from mipcrim_dist.search.settings import Settings
from mipcrim_dist.solver import Solver
from mipcrim_dist.solver.backend import Backend
from mipcrim_dist.solver.dynamics import AnyRecipe
from mipcrim_dist.solver.kernels.threads import Team
from mipcrim_dist.solver.run import Run

# Shorter runs are little more than descent, so a tight deadline gives fewer reads instead.
_FEWEST_SWEEPS = 16
# The deadline and Ctrl-C are checked after each leg.
_LEGS, _SHORTEST_LEG, _LONGEST_LEG = 16, 8, 64
# Runs are planned for this share of the time, as one that is cut off has not cooled.
_PLANNED_SHARE = 0.9
# A stall near the deadline would cost the last reads their only run, so first runs aim to end this early.
_SLACK_SECONDS = 0.05
# A whole `solve` beats one long run once it has this long, and the time for this many blocks.
_SECONDS_TO_SOLVE, _BLOCKS_TO_SOLVE = 0.1, 4


class _Block(NamedTuple):
    rows: slice
    spins: Spins
    sweeps: int
    seconds: float
    sweeping: float  # the part of those that grows with the sweeps
    cut_off: bool


class Reads:
    """Each read's best state so far. `score` gives the energies on the user's own model."""

    def __init__(
        self, problem: Problem, starts: Spins, score: Callable[[Spins], Floats], seed: int, threads: int
    ) -> None:
        self._problem, self._score, self._threads = problem, score, threads
        self._seeds = np.random.SeedSequence(seed)
        formulation = prepare(problem)
        # Each read starts where it is told to, which presolve and a walk over independent sets would undo.
        self._model = model = formulation.reduce(structures=["constrained"]).model
        began, solver = clock.now(), Solver(model.view, structures=model.structures)
        recipes = [
            allowed_dynamics(form, Settings(), "cpu")[0].presets(view)[0]
            for form, view in model.views.items()
        ]
        *self._on_structures, (self._backend, self._recipe) = [
            (solver.backend_for(each), each) for each in recipes
        ]
        width = self._backend.width
        self._blocks = [slice(first, first + width) for first in range(0, len(starts), width)]
        self._last = _Block(self._blocks[0], starts, 0, 0.0, 0.0, False)
        self.spins, self.energies = starts.copy(), np.full(len(starts), np.inf)
        # A first sweep compiles the kernels, or loads them.
        self._run(slice(1), 1, 0, Budget())
        self.compile_seconds = clock.now() - began

    @property
    def done(self) -> Array:
        """Which reads have had a run."""
        return np.asarray(np.isfinite(self.energies))

    def anneal(self, sweeps: int, budget: Budget) -> None:
        """One run for each read, of `sweeps` sweeps."""
        self._pass(self._blocks, budget, lambda _: sweeps)

    def improve_until(self, sweeps: int, budget: Budget) -> None:
        """Runs of `sweeps` sweeps, or fewer if those would not fit; then the best use of the time left."""
        if len(self.spins) > 1:
            fewest = min(sweeps, _FEWEST_SWEEPS)
            self._pass(self._blocks[:1], budget, lambda _: fewest)  # to learn the pace
            self._pass(
                self._blocks,
                budget,
                lambda left: max(fewest, min(sweeps, self._sweeps_for(left, budget, _SLACK_SECONDS))),
            )
        share = budget.seconds_left() / len(self.spins)
        if len(self.spins) == 1 or share >= max(_SECONDS_TO_SOLVE, _BLOCKS_TO_SOLVE * self._last.seconds):
            self._solve_each(budget)
            return
        worthwhile = max(self._last.sweeps // 2, _FEWEST_SWEEPS)
        while self._sweeps_for(len(self._blocks), budget) >= worthwhile:
            self._pass(
                self._blocks, budget, lambda blocks: max(_FEWEST_SWEEPS, self._sweeps_for(blocks, budget))
            )

    def _sweeps_for(self, blocks: int, budget: Budget, slack: float = 0.0) -> int:
        """How long each of these blocks may run, at the pace of the latest one."""
        seconds = _PLANNED_SHARE * (budget.seconds_left() - slack) / math.ceil(blocks / self._threads)
        last = self._last
        return int(last.sweeps * (1 + (seconds - last.seconds) / last.sweeping))

    def _pass(self, blocks: list[slice], budget: Budget, sweeps_for: Callable[[int], int]) -> None:
        """Run each block once. `sweeps_for` gets the number of blocks that have yet to start."""
        waiting = deque(zip(blocks, self._new_seeds(len(blocks)), strict=True))

        def supply() -> Callable[[], _Block] | None:
            if not waiting or (not budget.seconds_left() and self.done.any()):
                return None
            sweeps = sweeps_for(len(waiting))
            rows, seed = waiting.popleft()
            return partial(self._run, rows, sweeps, seed, budget)

        with Interrupts(budget.interrupt) as keys, keys.deferred(), closing(Team(self._threads)) as team:
            try:
                for block in team.stream(supply, self._threads, ordered=False):
                    self._keep(block, budget)
            except BaseException:
                budget.interrupt()
                raise

    def _run(self, rows: slice, sweeps: int, seed: int, budget: Budget) -> _Block:
        began, starts = clock.now(), self.spins[rows].copy()
        plan = self._recipe.parameters(self._model.view.margin.gamma, sweeps)
        legs = max(min(sweeps // _SHORTEST_LEG, _LEGS), sweeps // _LONGEST_LEG, 1)
        run = Run(self._backend, plan, len(starts), seed, legs, starts)
        started = clock.now()
        run.advance(lambda _: not budget.seconds_left())
        sweeping = clock.now() - started
        ends = self._model.descend(run.state.best_spins())
        if (better := self._model.view.energies(starts) < ends.energies).any():
            ends.spins[better] = self._model.descend(starts[better]).spins
        for backend, recipe in self._on_structures:
            # A read keeps the plain run's answer where a weak penalty makes that the better one.
            started = clock.now()
            moved = self._model.descend(_moved(backend, recipe, starts, sweeps, seed, budget))
            sweeping += clock.now() - started
            better = moved.energies < self._model.view.energies(ends.spins)
            ends.spins[better] = moved.spins[better]
        return _Block(rows, ends.spins, sweeps, clock.now() - began, sweeping, not run.finished)

    def _keep(self, block: _Block, budget: Budget) -> None:
        # What Ctrl-C cut off is no finished read, but it is better than no answer.
        if block.cut_off and budget.deadline == -math.inf and self.done.any():
            return
        began = clock.now()
        self.spins[block.rows], self.energies[block.rows] = block.spins, self._score(block.spins)
        self._last = block._replace(seconds=block.seconds + clock.now() - began)

    def _solve_each(self, budget: Budget) -> None:
        for read, seed in enumerate(self._new_seeds(len(self.spins))):
            share = budget.seconds_left() / (len(self.spins) - read)
            if not share and self.done[read]:
                return
            result = solve(
                self._problem.ising,
                share or math.ulp(0),
                seed=seed,
                threads=self._threads,
                initial=self.spins[read],
            )
            self.spins[read], self.energies[read] = result.solution, self._score(result.solution[None])[0]
            if result.details["stopped"] == "interrupt":
                return

    def _new_seeds(self, count: int) -> list[int]:
        return list(self._seeds.spawn(1)[0].generate_state(count).tolist())


def _moved(
    backend: Backend, recipe: AnyRecipe, starts: Spins, sweeps: int, seed: int, budget: Budget
) -> Spins:
    """Each start after a run of the moves that keep its hidden one-hot groups valid."""
    plan = recipe.parameters(backend.view.margin.gamma, sweeps)
    legs = len(starts) * sweeps // (backend.leg_steps or backend.call_steps) + 1
    run = Run(backend, plan, len(starts), seed, legs, starts)
    run.advance(lambda _: not budget.seconds_left())
    return run.state.best_spins()
