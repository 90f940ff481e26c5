"""The in-place update on the CPU."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from mipcrim_dist.problems import Ising
from mipcrim_dist.problems.arrays import Array, Floats, Spins
from mipcrim_dist.problems.couplings import row_squares
from mipcrim_dist.solver.backend import IsingBackend, Leg, Replicas, copies_among
from mipcrim_dist.solver.blocks import Blocks
from mipcrim_dist.solver.in_place.dense import DenseLayout
from mipcrim_dist.solver.in_place.noise_scales import noise_scales
from mipcrim_dist.solver.in_place.noise_tables import noise_tables
from mipcrim_dist.solver.in_place.sparse import SparseLayout
from mipcrim_dist.solver.in_place.stride import Stride
from mipcrim_dist.solver.in_place.tabled import TabledLayout, tabled_layout
from mipcrim_dist.solver.in_place.votes import VoteLayout, suits_votes
from mipcrim_dist.solver.kernels.threads import Team
from mipcrim_dist.solver.parameters import Parameters


class _State(Protocol):
    def advance(self, stride: Stride) -> None: ...

    def copy(self, sources: Array, targets: Array) -> None: ...

    def spins(self, best: bool) -> Spins: ...


class InPlaceBackend(IsingBackend):
    """Runs blocks of replicas that share nothing, one block to a thread at a time."""

    name = "in-place"

    def __init__(self, ising: Ising, device: str = "cpu", threads: int = 1) -> None:
        super().__init__(ising, device, threads)
        self.layout = self._arranged()
        self.width, self.tables = self.layout.width, noise_tables()
        self._team = Team(threads)

    def start(self, parameters: Parameters, replicas: int, seed: int, initial: Floats | None) -> Replicas:
        width = self.width
        firsts = range(0, replicas, width)
        keys = np.random.SeedSequence(seed).generate_state(len(firsts), np.uint64)
        states = [
            self.layout.block(key, None if initial is None else initial[first : first + width], self.tables)
            for first, key in zip(firsts, keys, strict=True)
        ]
        blocks = [_Block(state, parameters, width, self.scale) for state in states]
        return blocks[0] if replicas == width else Blocks(blocks, width, replicas, self._team)

    def run_legs(self, state: Replicas, legs: Iterator[Leg], energies: Floats) -> list[Floats]:
        if isinstance(state, _Block):
            return list(state.run_legs(list(legs), energies))
        return super().run_legs(state, legs, energies)

    def _arranged(self) -> TabledLayout | DenseLayout | VoteLayout | SparseLayout:
        model = self.ising, self.scale, noise_scales(self.ising)
        if self.ising.form == "dense":
            return tabled_layout(*model) or DenseLayout(*model)
        return (VoteLayout if suits_votes(self.ising) else SparseLayout)(*model)


class FirstInPlaceBackend(InPlaceBackend):
    """The update as it ran in folders of version 1, for replaying their trials."""

    def _arranged(self) -> DenseLayout | SparseLayout:
        model = self.ising, self.scale, np.sqrt(row_squares(self.ising.couplings))
        if self.ising.form != "dense":
            return SparseLayout(*model)
        layout = DenseLayout(*model)
        layout.width = 8
        return layout


class _Block:
    """A kernel's state, with the schedule that it follows."""

    def __init__(self, state: _State, parameters: Parameters, width: int, scale: float) -> None:
        self._state, self._parameters, self._width, self._scale = state, parameters, width, scale

    def advance(self, first: int, last: int) -> Floats:
        energies: Floats = self.run_legs([Leg(first, last)], np.zeros(self._width))[0]
        return energies

    def run_legs(self, legs: list[Leg], before: Floats) -> Floats:
        first, energies = legs[0].first, np.empty((len(legs) + 1, self._width))
        energies[0] = before
        bounds = np.array([0, *(leg.last - first for leg in legs)])
        copies = np.array([copies_among(self._width, leg.selection) for leg in legs])
        deviations = self._parameters.deviations(first, legs[-1].last) / self._parameters.lambda_
        self._state.advance(Stride(first, bounds, copies, deviations, energies))
        return energies[1:] * self._scale

    def copy(self, sources: Array, targets: Array) -> None:
        self._state.copy(sources, targets)

    def position(self) -> Floats:
        return self._state.spins(best=False).astype(np.float64)

    def best_spins(self) -> Spins:
        return self._state.spins(best=True)
