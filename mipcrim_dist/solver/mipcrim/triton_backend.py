"""Algorithm 1 in Triton. Planes 2 and 3 hold the optimiser's moments, as plain discounted sums."""

from __future__ import annotations

import numpy as np
import triton
import triton.language as tl

from mipcrim_dist.problems.arrays import Array
from mipcrim_dist.solver.attractors import MEAN_FIELD_WALL, Slope
from mipcrim_dist.solver.backend import ADAM_EPSILON
from mipcrim_dist.solver.gpu.replicas import ScriptWriter
from mipcrim_dist.solver.gpu.script import Operation, lines
from mipcrim_dist.solver.gpu.tiled.backend import TiledBackend
from mipcrim_dist.solver.gpu.tiled.fields import (
    Model,
    corner,
    local_fields,
    only_if,
    places,
    spins_of,
    store_positions,
)
from mipcrim_dist.solver.gpu.tiled.noise import normal
from mipcrim_dist.solver.parameters import Parameters

_EPSILON, _WALL = tl.constexpr(ADAM_EPSILON), tl.constexpr(MEAN_FIELD_WALL)


@triton.jit
def _slope(u: tl.tensor, constants: tl.tensor) -> tl.tensor:
    push, pull = tl.load(constants), tl.load(constants + 1)
    if tl.load(constants + 3) != 0:
        inside = tl.minimum(tl.maximum(u, -_WALL), _WALL)
        slope = push * 0.5 * tl.log((1 + inside) / (1 - inside)) - pull * u
    else:
        slope = u * (push * u * u - pull)
        for _ in range(tl.load(constants + 2).to(tl.int32) - 1):
            slope *= u * u
    return slope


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
    x, out, means, squares = planes
    constants, key, t, size, variance_factor = step
    spins = spins_of(model, tile, form)
    at, real = places(n, spins, form), spins >= 0
    u = tl.load(x + at, mask=real, other=0)
    if t < 0:
        u = corner(u) + size * normal(key - t, tile, form)
    else:
        later = only_if(t > 1, real)
        mean = _slope(u, constants) - local_fields(model, n, x, weighed, tile, spins, form, False).to(
            tl.float32
        )
        square = mean * mean + tl.load(constants + 5) * tl.load(squares + at, mask=later, other=0)
        mean += tl.load(constants + 4) * tl.load(means + at, mask=later, other=0)
        # The compiler may give a value's load and its store to different threads.
        tl.debug_barrier()
        goes_on = only_if(t < tl.load(constants + 7), real)
        tl.store(means + at, mean, mask=goes_on)
        tl.store(squares + at, square, mask=goes_on)
        if tl.load(constants + 6) != 0:
            mean /= tl.sqrt(square * variance_factor) + _EPSILON
        u = tl.minimum(tl.maximum(u - size * mean, -1.0), 1.0)
    store_positions(model, n, out, spins, u, form)


class TritonBackend(TiledBackend):
    """Every attractor and optimiser, in one binary for each form of couplings."""

    move, planes = _move, 4

    def writer(self, parameters: Parameters) -> ScriptWriter:
        p, t, adam = parameters, np.arange(1, parameters.steps + 1), parameters.optimizer == "adam"
        # Adam's factors and bias corrections are here.
        rates = (1 - p.beta1) / (1 - p.beta1**t) / p.lambda_ if adam else self.scale
        epoch = lines(Operation.MOVE, np.arange(p.steps + 1))
        epoch["b"][1:], epoch["plane"] = (1 - p.beta2) / (1 - p.beta2**t), 1

        def epochs(first: int, last: int) -> Array:
            """An epoch is a line for its noise, with index −epoch, and one with index t for each step."""
            made = np.tile(epoch, (last - first, 1))
            made["index"][:, 0], made["a"][:, 0] = -np.arange(first, last), p.deviations(first, last)
            made["a"][:, 1:] = p.step_sizes(first, last)[:, None] * rates
            return made.ravel()[first == 0 :]

        beta1 = 0.0 if p.optimizer == "plain" else p.beta1
        return ScriptWriter(epochs, (*Slope.of(p, self.scale), beta1, p.beta2, adam, p.steps))
