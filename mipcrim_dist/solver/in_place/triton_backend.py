"""The in-place update in Triton, on one plane of int8 spins.

Sparse couplings go colour by colour, so the spins of a stage have no couplings among them. Dense ones go
tile by tile, and a tile's spins decide in their order.
"""

from __future__ import annotations

import numpy as np
import torch
import triton
import triton.language as tl

from mipcrim_dist.problems.arrays import Array, Floats
from mipcrim_dist.solver.gpu.replicas import ScriptWriter
from mipcrim_dist.solver.gpu.script import Operation, lines
from mipcrim_dist.solver.gpu.tiled.backend import TiledBackend
from mipcrim_dist.solver.gpu.tiled.fields import ROWS, Model, local_fields, places, spins_of
from mipcrim_dist.solver.gpu.tiled.noise import normal
from mipcrim_dist.solver.in_place.noise_scales import noise_scales
from mipcrim_dist.solver.in_place.recipe import InPlaceParameters


@triton.jit
def _in_order(model: Model, tile: tl.tensor, own: tl.tensor, field: tl.tensor, push: tl.tensor) -> tl.tensor:
    """The changes of a dense tile's spins, each having seen those before it.

    All decide at once, again and again, on the changes of the turn before. After k turns the first k are
    right, and once nothing changes all are: that takes a few turns, where deciding one by one takes ROWS.
    """
    rows = tl.arange(0, ROWS)
    square = model.squares + (2 * tile * ROWS + rows[:, None]) * ROWS + rows
    # From here on a spin flips where its own value times the pull of the changes is below `slack`.
    slack = (push - own * field) / tl.load(model.units + 1)
    changes = tl.where(slack > 0, -2 * own, 0.0)
    unsettled = tl.max(tl.abs(changes))
    # Triton 3.4 cannot compile this as a `while`.
    for _ in range(ROWS):
        if unsettled > 0:
            pull = tl.zeros(changes.shape, tl.float32)
            for half in range(2):
                pull = tl.dot(tl.load(square + half * ROWS * ROWS), changes.to(tl.float16), pull)
            revised = tl.where(own * pull < slack, -2 * own, 0.0)
            unsettled = tl.max(tl.abs(revised - changes))
            changes = revised
    return changes


@triton.jit
def _move(
    model: Model,
    n: tl.tensor,
    planes: tl.tuple,
    weighed: tl.tensor,
    tile: tl.tensor,
    step: tl.tuple,
    form: tl.constexpr,
) -> None:
    x, key, epoch, deviation = planes[0], step[1], step[2], step[3]
    spins = spins_of(model, tile, form)
    at, real = places(n, spins, form), spins >= 0
    own = tl.load(x + at, mask=real, other=0).to(tl.float32)
    # An unused sparse slot reads spin 0, perhaps as it is written, but with weight 0.
    field = local_fields(model, n, x, weighed, tile, spins, form, False)
    norms = tl.load(model.factors + spins, mask=real, other=0)
    push = deviation * norms * tl.abs(normal(key + epoch, tile, form))
    if form == "dense":
        own += _in_order(model, tile, own, field, push)
    else:
        own = tl.where(own * field < push, -own, own)
    # A dense tile's fields read its own spins, and any tile's load and store may be in different threads.
    tl.debug_barrier()
    tl.store(x + at, own.to(tl.int8), mask=real)


class TritonInPlace(TiledBackend):
    move, planes, kind, in_turn = _move, 1, torch.int8, True

    def factors(self) -> Floats:
        return noise_scales(self.ising) / self.scale

    def writer(self, parameters: InPlaceParameters) -> ScriptWriter:
        def steps(first: int, last: int) -> Array:
            return lines(Operation.MOVE, np.arange(first, last), parameters.deviations(first, last))

        return ScriptWriter(steps)
