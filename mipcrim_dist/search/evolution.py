"""Generations of runs on one model: each anneals a batch, recombines it, and feeds the elite pool."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mipcrim_dist.problems import Ising
from mipcrim_dist.problems.arrays import Spins
from mipcrim_dist.search import adaptation
from mipcrim_dist.search.anneal import Length
from mipcrim_dist.search.breeding import PARENTS, STEPS_PER_GROUP, polished
from mipcrim_dist.search.budget import Budget
from mipcrim_dist.search.components import Components
from mipcrim_dist.search.pacing import FIRST_STEPS, Pacing
from mipcrim_dist.search.pool import Member, Pool
from mipcrim_dist.search.presets import preset_for, structure_of
from mipcrim_dist.search.runs import PASSES_PER_MERGE, PASSES_TO_END, Harvest, Runner, Task
from mipcrim_dist.search.settings import Settings
from mipcrim_dist.search.tabu_share import TabuShare
from mipcrim_dist.search.workers import Workers
from mipcrim_dist.solver import Recipe, Solver

_MOST_RACES = 8
# Once this many runs have only matched the best, any better valley is narrow, and needs many tries.
_REPEATS_TO_RESTART = 3
_STEP_AFTER_COLLAPSE = 2.0
_MAIN_COMPONENT = 0.7
# A run too short for contraction can still show, by this gain from crossover alone, that recombination pays.
_CLEAR_GAIN = 4
# Selection among replicas helps only a run that is long enough to tell good valleys from lucky moments.
_SELECT_FROM_STEPS = 1500


class Evolution:
    """The search on one model. A generation's result depends on its seeds and lengths, not on the threads."""

    def __init__(
        self,
        model: Ising,
        recipe: Recipe | None,
        settings: Settings,
        rng: np.random.Generator,
        threads: int,
        device: str,
        pass_seconds: float,
    ) -> None:
        """`pass_seconds` is the time of one descent, by which the work after a run is estimated."""
        self.model, self._settings, self._rng, self._pass_seconds = model, settings, rng, pass_seconds
        in_place = settings.in_place and device == "cpu" and settings.backend in ("auto", "in-place")
        preset = preset_for(model, in_place)
        self.recipe, self._given = recipe or preset, recipe is not None
        self._rivals = [preset] if self._given and (in_place or self.recipe.update == "synchronous") else []
        # Our own kernels run one batch to a thread. The others take a whole device.
        own_kernel = device == "cpu" and settings.backend not in ("torch", "triton")
        self._threads = threads if own_kernel else 1
        self.solver = Solver(model, settings.backend, device, 1 if own_kernel else threads)
        self._workers = Workers(self._threads)
        self.components = Components(model, settings.presolve)
        self.pool = Pool(model.n, mirrored=not model.fields.any())
        self._pacing = Pacing(model, settings.work)
        self._runner = Runner(self.solver, self.components, settings, pass_seconds)
        self._tabu = TabuShare(settings.tabu and model.form != "rank-one")
        self._races = self._repeats = 0
        self._connected = self.components.largest >= _MAIN_COMPONENT * model.n
        self._separable = not self._connected or structure_of(model) == "lattice"
        self._newcomer: Spins | None = None
        self.steps = 0
        self.notes = self._runner.notes

    def offer(self, spins: Spins) -> None:
        """Take in a solution from outside. If it is the new best, the next generation also starts from it."""
        if self._admit(polished(self.model, spins)):
            self._newcomer = self.pool.members[0].spins

    def run(self, budget: Budget, report: Callable[[], None]) -> None:
        """Run generations until the budget ends, and call `report` after each."""
        pacing = self._pacing
        self.solver.backend_for(self.recipe)
        pacing.begin(budget, self._threads)
        while budget.seconds_left() > (PASSES_TO_END + 2) * self._pass_seconds:
            field = [self.recipe, *self._rivals, *adaptation.challengers(self.recipe)]
            restart = self._rng.random() if self._repeats >= _REPEATS_TO_RESTART else None
            racing = self._settings.adapt and self._races < _MOST_RACES
            if racing and (length := pacing.race_length(len(field))):
                self._race(field, length, budget)
            elif length := pacing.next_length(self._spare(budget.seconds_left()), self._separable, restart):
                self._generation(length, budget)
            else:
                return
            report()

    def _spare(self, seconds_left: float) -> float:
        """The seconds that a last run must leave for its descent, and for recombination where that pays."""
        # A merge starts only with its worst cost in hand, and the crossover comes before it.
        merging = 2 * PASSES_PER_MERGE * self._pass_seconds
        merges = self._settings.recombine and self._separable and seconds_left > 2 * merging
        return self._pass_seconds * (PASSES_TO_END + 1) + merges * merging

    def _race(self, field: list[Recipe], length: Length, budget: Budget) -> None:
        harvests = self._perform([Task(recipe, self._seed(), length) for recipe in field], budget)
        self._races += 1
        if budget.seconds_left():
            first = adaptation.winner([harvest.energies for harvest in harvests])
            self.recipe, self._rivals = field[first], []
            self._pacing.observe(harvests[first].steps, harvests[first].seconds)
            self._pacing.end_race(settled=first == 0)

    def _generation(self, length: Length, budget: Budget) -> None:
        adapt, pacing = self._settings.adapt, self._pacing
        select = self._settings.recombine and not self._separable and length.steps >= _SELECT_FROM_STEPS
        select = select and (self._repeats < _REPEATS_TO_RESTART or length.steps >= 3 * _SELECT_FROM_STEPS)
        # On a huge problem, recombining the first short run would take time that the next one needs.
        recombine = self._settings.recombine and length.steps > FIRST_STEPS
        groups = (PARENTS if self._separable else 1) if recombine else 0
        tasks = []
        for _ in range(pacing.width):
            recipe = adaptation.varied(self.recipe, self._rng) if adapt else self.recipe
            tasks.append(
                Task(recipe, self._seed(), length, select, groups=groups, tabu_share=self._tabu.value)
            )
        if self._newcomer is not None:
            tasks[0] = tasks[0]._replace(recipe=adaptation.reheating(self.recipe), initial=self._newcomer)
            self._newcomer = None
        harvests = self._perform(tasks, budget)
        last = harvests[-1]
        pacing.observe(last.steps, last.seconds, max(harvest.breeding_seconds for harvest in harvests))
        self._tabu.observe(
            min(harvest.annealed for harvest in harvests),
            min(harvest.walked for harvest in harvests),
            float(last.energies.std()),
        )
        if not select and self._connected:
            # Where recombination gains much, varied replicas are worth more than selected ones.
            gain = float(np.mean([harvest.gain for harvest in harvests]))
            if last.steps >= STEPS_PER_GROUP:
                self._separable = gain > 1
            elif gain > _CLEAR_GAIN:
                self._separable = True
        if last.collapsed and last.steps >= 10 * self.recipe.steps and budget.seconds_left():
            self._handle_collapse()

    def _handle_collapse(self) -> None:
        note = f"the solver collapsed at τ/λ = {self.recipe.step:.3g}: its spins ended no better than random"
        if self._settings.adapt or not self._given:
            self.recipe = replace(self.recipe, step=min(self.recipe.step / 2, _STEP_AFTER_COLLAPSE))
            note += ", so τ was lowered"
        if note not in self.notes:
            self.notes.append(note)

    def _perform(self, tasks: list[Task], budget: Budget) -> list[Harvest]:
        for task in tasks:
            self.solver.backend_for(task.recipe)
        elite = list(self.pool.members)
        harvests = self._workers.map(
            lambda task: self._runner.perform(task, elite, budget), tasks, budget.halted
        )
        for harvest in harvests:
            self.steps += harvest.steps
            budget.spend(harvest.steps)
            if self.pool.members and harvest.members[0].energy <= (best := self.pool.members[0].energy):
                self._repeats = self._repeats + 1 if harvest.members[0].energy == best else 0
            for member in harvest.members:
                self._admit(member)
        return harvests

    def _admit(self, member: Member) -> bool:
        improved = self.pool.add(member)
        if self.components.count > 1 and len(self.pool.members) > 1:
            pair = np.array(
                [self.pool.members[0].spins, self.pool.members[1].spins if improved else member.spins]
            )
            improved |= self.pool.add(polished(self.model, self.components.best_of_each(pair)))
        return improved

    def _seed(self) -> int:
        return int(self._rng.integers(2**63))
