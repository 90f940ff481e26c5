"""The momentum dynamics in Triton. Planes 2 and 3 hold the velocities and the stiffnesses."""

from __future__ import annotations

import numpy as np
import triton
import triton.language as tl

from mipcrim_dist.problems.arrays import Array, Floats
from mipcrim_dist.solver.gpu.replicas import DeviceReplicas, ScriptWriter
from mipcrim_dist.solver.gpu.script import Operation, lines
from mipcrim_dist.solver.gpu.tiled.backend import TiledBackend
from mipcrim_dist.solver.gpu.tiled.fields import (
    Model,
    lanes_of,
    local_fields,
    only_if,
    places,
    spins_of,
    store_positions,
)
from mipcrim_dist.solver.momentum.mechanics import PACE_GAP, PACES, Turns, WithMechanics
from mipcrim_dist.solver.momentum.recipe import MomentumParameters

_PACE_GAP, _PACES = tl.constexpr(PACE_GAP), tl.constexpr(len(PACES))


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
    x, out, velocities, stiffnesses = planes
    constants, _, index, kept, held = step
    spins = spins_of(model, tile, form)
    at, real = places(n, spins, form), spins >= 0
    u = tl.load(x + at, mask=real, other=0)
    field = local_fields(model, n, x, weighed, tile, spins, form, False) + tl.load(constants + 1) * u
    stiffness = tl.load(stiffnesses + at, mask=only_if(index > 0, real), other=0)
    stiffness = tl.where(index > 0, stiffness, tl.load(constants + 2)) * (kept + held * u * u)
    rates = tl.load(constants) * (1 - lanes_of(form)[None, :] % _PACES * _PACE_GAP)
    force = field * tl.load(model.factors + spins, mask=real, other=0) - stiffness * u
    velocity = tl.load(velocities + at, mask=only_if(index > 0, real), other=0) + rates * force
    u += velocity
    # The compiler may give a value's load and its store to different threads.
    tl.debug_barrier()
    tl.store(velocities + at, tl.where(tl.abs(u) > 1, 0.0, velocity), mask=real)
    tl.store(stiffnesses + at, stiffness, mask=real)
    store_positions(model, n, out, spins, tl.minimum(tl.maximum(u, -1.0), 1.0), form)


class TritonMomentum(WithMechanics, TiledBackend):
    move, planes, carried = _move, 4, 2

    def factors(self) -> Floats:
        return self.mechanics.inverse_masses

    def writer(self, parameters: MomentumParameters) -> ScriptWriter:
        turns = Turns(parameters)

        def steps(first: int, last: int) -> Array:
            """The run's first line has index 0, and sets the velocities and the stiffnesses."""
            indices = turns.reached + np.arange(last - first)
            made = lines(Operation.MOVE, indices, *turns.take(first, last).T)
            made["plane"] = 1
            return made

        return ScriptWriter(steps, self.mechanics.motion(parameters))

    def start(
        self, parameters: MomentumParameters, replicas: int, seed: int, initial: Floats | None
    ) -> DeviceReplicas:
        return super().start(parameters, replicas, seed, None if initial is None else initial.clip(-1, 1))
