"""Mixed programs: those with continuous variables, or with integers that nothing bounds."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice, product

import numpy as np

from mipcrim_dist.exact.linear import solved
from mipcrim_dist.models.model import Reduction, Scales, SecondsLeft
from mipcrim_dist.models.programs import ProgramFormulation, ProgramModel
from mipcrim_dist.problems.arrays import Array, Floats
from mipcrim_dist.solver.descent import Descent
from mipcrim_dist.solver.program import DUST, ProgramView

_TRIES_PER_SOLUTION = 20


class MixedModel(ProgramModel[ProgramView]):
    def __init__(self, view: ProgramView) -> None:
        super().__init__(view.source, view)
        self.program = view

    def first_state(self, rng: np.random.Generator) -> Array:
        return self.view.state(np.zeros(self.n))

    def polish(self, state: Array, seconds_left: SecondsLeft | None = None) -> tuple[float, Array]:
        """The integers stay, and a linear program sets the continuous variables."""
        view, states, lasts = self.view, [state], seconds_left or (lambda: math.inf)
        y, real = view.point(state), ~view.program.integer
        if real.any() and lasts():
            part = view.program.restricted(y, real)
            least, most = part.reach()
            may_hold = ((least <= part.high + DUST) & (most >= part.low - DUST)).all()
            if may_hold and (values := solved(part, lasts).solution) is not None:
                y[real] = values
                states.insert(0, view.state(y))
        energies = view.energies(np.array(states))
        # The linear program's values keep the rows more closely, so they win unless they break one.
        place = 0 if energies[0] <= view.source.ceiling else int(energies.argmin())
        return float(energies[place]), states[place]

    def descend(self, rows: Array) -> Descent:
        after = np.array([self.polish(row)[1] for row in rows])
        return Descent.between(rows, after, self.view.energies, self.view.source)

    def restrict(self, state: Array, groups: Array) -> Reduction:
        """It keeps the whole state, with the other variables held by their bounds."""
        program, y = self.view.program, self.view.point(state)
        lower, upper = (np.where(groups < 0, y, end) for end in (program.lower, program.upper))
        return Reduction(MixedModel(replace(self.view, program=replace(program, lower=lower, upper=upper))))

    def is_plainly_lowest(self, state: Array, energy: float) -> bool:
        program, y = self.view.program, self.view.point(state)
        can_gain = ((program.cost > 0) & (y > program.lower)) | ((program.cost < 0) & (y < program.upper))
        return energy <= self.view.source.ceiling and not program.products.nnz and not can_gain.any()

    def scales(self) -> Scales:
        costs = np.abs(np.append(self.view.program.cost, self.view.program.products.data))
        typical = float(costs[costs > 0].mean()) if costs.any() else 1.0
        return Scales(typical, typical)


class MixedFormulation(ProgramFormulation):
    forms = (ProgramView.form,)
    is_small = False
    listed_by = "weighting"

    @cached_property
    def model(self) -> MixedModel:
        return MixedModel(ProgramView.of(self.problem))

    def state_of(self, values: Array) -> Array:
        return self.model.view.state(self.model.view.point(self.given.spelt(values)))

    def reduce(
        self, presolve: bool = False, structures: Collection[str] = (), keep: bool = False
    ) -> Reduction:
        if not presolve or self.narrowed is self.problem:
            return Reduction(self.model)
        view = ProgramView.of(self.narrowed)
        return Reduction(MixedModel(view), project=lambda state: view.state(view.point(state)))

    def in_order(self, count: int, proven: bool, seconds_left: SecondsLeft) -> None:
        return None

    def around(
        self, starts: Array, energies: Floats, count: int, seconds_left: SecondsLeft
    ) -> Iterator[Array]:
        """Those that the search has met, and those one step of an integer away. Each takes an LP."""
        yield from starts
        model, program = self.model, self.model.view.program
        steps = product(np.flatnonzero(program.integer).tolist(), (-1, 1))
        moves = sorted(steps, key=lambda move: move[1] * program.cost[move[0]])
        points = (model.view.point(state) for state in starts)
        possible = (
            y + step * (np.arange(program.n) == i)
            for y, (i, step) in product(points, moves)
            if program.lower[i] <= y[i] + step <= program.upper[i]
        )
        for y in islice(possible, _TRIES_PER_SOLUTION * count):
            yield model.polish(model.view.state(y), seconds_left)[1]
