"""The in-place update on the CPU."""

from collections.abc import Iterator

import numpy as np

from mipcrim_dist.problems import Ising
from mipcrim_dist.problems.arrays import Floats
from mipcrim_dist.solver.backend import IsingBackend, Leg, Replicas, Work
from mipcrim_dist.solver.blocks import Blocks
from mipcrim_dist.solver.dynamics import AnyRecipe
from mipcrim_dist.solver.in_place.block import Block
from mipcrim_dist.solver.in_place.coarse import PAYS_FROM, CoarseLayout
from mipcrim_dist.solver.in_place.dense import DenseLayout
from mipcrim_dist.solver.in_place.lookups import LookupLayout, lookup_layout
from mipcrim_dist.solver.in_place.noise_scales import noise_scales
from mipcrim_dist.solver.in_place.recipe import InPlaceParameters
from mipcrim_dist.solver.in_place.sparse import SparseLayout
from mipcrim_dist.solver.in_place.tabled import TabledLayout, tabled_layout
from mipcrim_dist.solver.in_place.votes import VoteLayout, suits_votes


class InPlaceBackend(IsingBackend):
    """Runs blocks of replicas that share nothing, one block to a thread at a time."""

    name = "in-place"

    def __init__(self, ising: Ising, device: str = "cpu", threads: int = 1) -> None:
        super().__init__(ising, device, threads)
        self.layout = self._arranged()
        self.width = self.layout.width

    def start(
        self, parameters: InPlaceParameters, replicas: int, seed: int, initial: Floats | None
    ) -> Replicas:
        layout, width, firsts = self.layout, self.width, range(0, replicas, self.width)
        keys = np.random.SeedSequence(seed).generate_state(len(firsts), np.uint64)
        blocks = [
            layout.block(layout, parameters, key, None if initial is None else initial[first : first + width])
            for first, key in zip(firsts, keys, strict=True)
        ]
        return blocks[0] if replicas == width else Blocks(blocks, width, replicas, self.team)

    def work(self, recipe: AnyRecipe) -> Work:
        return self.layout.work_of(recipe) if isinstance(self.layout, DenseLayout) else self.layout.work

    def run_legs(self, state: Replicas, legs: Iterator[Leg], energies: Floats) -> list[Floats]:
        if isinstance(state, Block):
            return list(state.run_legs(list(legs), energies))
        return super().run_legs(state, legs, energies)

    def _arranged(self) -> TabledLayout | DenseLayout | VoteLayout | LookupLayout | SparseLayout:
        noise = noise_scales(self.ising)
        if self.ising.form == "dense":
            plain = CoarseLayout if self.ising.n >= PAYS_FROM else DenseLayout
            return tabled_layout(self.ising, noise) or plain(self.ising, noise)
        if suits_votes(self.ising):
            return VoteLayout(self.ising, noise)
        return lookup_layout(self.ising, self.scale, noise) or SparseLayout(self.ising, self.scale, noise)


class FirstInPlaceBackend(InPlaceBackend):
    """The update as it ran in folders of version 1, for replaying their trials."""

    def _arranged(self) -> DenseLayout | SparseLayout:
        noise = np.sqrt(self.ising.row_sizes.squares)
        if self.ising.form != "dense":
            return SparseLayout(self.ising, self.scale, noise)
        layout = DenseLayout(self.ising, noise)
        layout.width = 8
        return layout
