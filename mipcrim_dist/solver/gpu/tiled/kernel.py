"""The kernel. Program (b, p) does part p of the work of block b, line after line of its script.

Blocks share nothing. With one part to a block, one launch follows a whole script, and barriers order its
reads and writes: a barrier makes what a program's threads have stored visible to all of them. With several
parts, a launch does one stage of one line, and the end of the launch is the barrier.
"""

from __future__ import annotations

import triton
import triton.language as tl

from mipcrim_dist.solver.gpu.script import CONSTANTS, JOB, LINE, Operation
from mipcrim_dist.solver.gpu.tiled.fields import (
    CHUNK,
    ROWS,
    Model,
    consecutive,
    corner,
    lanes_of,
    local_fields,
    only_if,
    place,
    places,
    spins_of,
    store_halves,
    total_of,
)
from mipcrim_dist.solver.gpu.tiled.noise import uniform

_WORDS = JOB.itemsize // 8
_MOVE, _START, _, _SCORE, _KEEP, _SELECT = (tl.constexpr(int(each)) for each in Operation)
_STATES, _BEST, _SUMS, _SCRIPT, _ENERGIES, _LINES, _KEY, _COUNT, _LANES = (
    tl.constexpr(word) for word in range(_WORDS)
)
_JOB_WORDS, _LINE_WORDS = tl.constexpr(_WORDS), tl.constexpr(LINE.itemsize // 4)
_CONSTANTS = tl.constexpr(CONSTANTS)


@triton.jit
def _address(word: tl.tensor, kind: tl.constexpr) -> tl.tensor:
    return tl.multiple_of(tl.load(word).to(tl.pointer_type(kind)), 16)


@triton.jit
def _scatter(key: tl.tensor, n: tl.tensor, x: tl.tensor, form: tl.constexpr) -> None:
    for chunk in range(tl.program_id(1), tl.cdiv(n, ROWS), tl.num_programs(1)):
        spins, u = consecutive(chunk), uniform(key - 1, chunk, form)
        if x.dtype.element_ty == tl.int8:
            u = corner(u)
        tl.store(x + places(n, spins, form), u.to(x.dtype.element_ty), mask=spins < n)


@triton.jit
def _weigh(model: Model, n: tl.tensor, x: tl.tensor, corners: tl.tensor, form: tl.constexpr) -> tl.tensor:
    total = tl.zeros((ROWS, lanes_of(form).shape[0]), tl.float64)
    for chunk in range(tl.program_id(1), tl.cdiv(n, ROWS), tl.num_programs(1)):
        spins = consecutive(chunk)
        u = tl.load(x + places(n, spins, form), mask=spins < n, other=0)
        total += tl.load(model.weights + spins, mask=spins < n, other=0) * tl.where(corners, corner(u), u)
    return tl.sum(total, axis=0)


@triton.jit
def _halve(model: Model, n: tl.tensor, x: tl.tensor, corners: tl.tensor) -> None:
    for chunk in range(tl.program_id(1), n // ROWS, tl.num_programs(1)):
        at = places(n, consecutive(chunk), "dense")
        u = tl.load(x + at)
        store_halves(model, n, x, at, tl.where(corners, corner(u), u))


@triton.jit
def _score(
    model: Model, n: tl.tensor, x: tl.tensor, weighed: tl.tensor, tiles: tl.tensor, form: tl.constexpr
) -> tl.tensor:
    total = tl.zeros(lanes_of(form).shape, tl.float64)
    for tile in range(tl.program_id(1), tiles, tl.num_programs(1)):
        spins = spins_of(model, tile, form)
        field = local_fields(model, n, x, weighed, tile, spins, form, True)
        field += tl.load(model.fields + spins, mask=spins >= 0, other=0)
        own = corner(tl.load(x + places(n, spins, form), mask=spins >= 0, other=0))
        total += tl.sum(tl.where(spins >= 0, own * field, 0).to(tl.float64), axis=0)
    return total * -0.5


@triton.jit
def _keep(
    n: tl.tensor, x: tl.tensor, best: tl.tensor, energies: tl.tensor, lowest: tl.tensor, form: tl.constexpr
) -> None:
    """Each part has its own copy of the `lowest` energies, so no other program reads what it writes."""
    before = tl.load(lowest)
    improved = (energies < before)[None, :]
    for chunk in range(tl.program_id(1), tl.cdiv(n, ROWS), tl.num_programs(1)):
        spins = consecutive(chunk)
        due = (spins < n) & improved
        tl.store(
            best + places(n, spins, form),
            corner(tl.load(x + places(n, spins, form), mask=due)).to(tl.int8),
            mask=due,
        )
    # Many threads hold a copy of `before`, and all must have read it before one overwrites it.
    tl.debug_barrier()
    tl.store(lowest, tl.minimum(energies, before))


@triton.jit
def _sources(energies: tl.tensor, lanes: tl.tensor, count: tl.tensor, copies: tl.tensor) -> tl.tensor:
    """For each lane the one to copy, or −1: the best `copies` replace the worst, as on the host."""
    energies = tl.where(lanes < count, energies, float("inf"))
    own, others = energies[:, None], energies[None, :]
    ahead = (others < own) | ((others == own) & (lanes[None, :] < lanes[:, None]))
    ranks = tl.sum(ahead.to(tl.int32), axis=1)
    wanted = tl.where(lanes < count, ranks - (count - copies), -1)
    return tl.max(tl.where(ranks[None, :] == wanted[:, None], lanes[None, :], -1), axis=1)[None, :]


@triton.jit
def _copy(n: tl.tensor, plane: tl.tensor, sources: tl.tensor, form: tl.constexpr) -> None:
    """No target is a source, so no value is both read and written, and no barrier is needed."""
    for chunk in range(tl.program_id(1), tl.cdiv(n, ROWS), tl.num_programs(1)):
        spins = consecutive(chunk)
        due = (spins < n) & (sources >= 0)
        tl.store(
            plane + places(n, spins, form),
            tl.load(plane + place(n, spins, sources, form), mask=due),
            mask=due,
        )


# No size is specialised on, so the binary that passed the check on a small problem runs every problem.
@triton.jit(do_not_specialize=["n", "stages", "offset", "span", "first_stage", "last_stage"])
def follow(
    head: tl.tensor,
    model: Model,
    n: tl.tensor,
    stages: tl.tensor,
    offset: tl.tensor,
    span: tl.tensor,
    first_stage: tl.tensor,
    last_stage: tl.tensor,
    move: tl.constexpr,
    form: tl.constexpr,
    kind: tl.constexpr,
    carried: tl.constexpr,
) -> None:
    """Do these stages of `span` lines. `head` has the jobs' address and number, and a clock for `offset`.

    A block's states are planes of type `kind`: two that hold the positions by turns, then the dynamics' own,
    of which the first `carried` belong to a replica that is copied.
    """
    if tl.program_id(0) >= tl.load(head + 1):
        return
    if form == "dense":
        n = n // CHUNK * CHUNK  # which it is already, but now the compiler knows that rows are aligned
    job = tl.load(head).to(tl.pointer_type(tl.int64)) + tl.program_id(0) * _JOB_WORDS
    states, constants = _address(job + _STATES, kind), _address(job + _SCRIPT, tl.float32)
    lanes, parts = lanes_of(form), tl.num_programs(1)
    width: tl.constexpr = lanes.shape[0]
    size, own = n.to(tl.int64) * width, tl.program_id(1) * width + lanes
    # Each has a row for each part.
    scores = _address(job + _SUMS, tl.float64)
    lowest, weighed = scores + parts * width, scores + 2 * parts * width
    first = tl.load(head + 2).to(tl.int32) + offset
    last = tl.minimum(first + span, tl.load(job + _LINES).to(tl.int32))
    # What the compiler would hoist out of this loop, for all kinds of line at once, would spill.
    for number in tl.range(first, last, disable_licm=True):
        line = constants + _CONSTANTS + number * _LINE_WORDS
        word, index = tl.load(line).to(tl.int32, bitcast=True), tl.load(line + 1).to(tl.int32, bitcast=True)
        operation, plane = word & 0xFFFF, word >> 16
        x = states + plane * size
        if operation == _MOVE:
            planes = x, states + (1 - plane) * size, states + 2 * size, states + 3 * size
            step = constants, tl.load(job + _KEY), index, tl.load(line + 2), tl.load(line + 3)
            for stage in range(first_stage, last_stage):
                start, end = tl.load(model.stages + stage), tl.load(model.stages + stage + 1)
                for tile in range(start + tl.program_id(1), end, parts):
                    move(model, n, planes, weighed, tile, step, form)
                # The next stage or line reads what any tile of this stage wrote, and may overwrite what it
                # read. Within a stage, no tile reads what another writes.
                tl.debug_barrier()
        elif first_stage == 0:
            if operation == _START:
                if index != 0:
                    _scatter(tl.load(job + _KEY), n, x, form)
                tl.store(lowest + own, tl.full((width,), float("inf"), tl.float64))
            elif operation == _SCORE:
                tl.store(scores + own, _score(model, n, x, weighed, tl.load(model.stages + stages), form))
            elif operation == _KEEP:
                energies = total_of(scores, form)
                row = _address(job + _ENERGIES, tl.float64) + index * tl.load(job + _LANES)
                tl.store(row + lanes, energies, mask=only_if(tl.program_id(1) == 0, lanes >= 0))
                _keep(n, x, _address(job + _BEST, tl.int8), energies, lowest + own, form)
            elif operation == _SELECT:
                count = tl.load(job + _COUNT).to(tl.int32)
                copies = tl.where(count == width, index, tl.load(line + 2).to(tl.int32))
                sources = _sources(total_of(scores, form), lanes, count, copies)
                _copy(n, x, sources, form)
                for extra in tl.static_range(carried):
                    _copy(n, states + (2 + extra) * size, sources, form)
            elif form == "rank-one":
                tl.store(weighed + own, _weigh(model, n, x, index != 0, form))
            elif form == "dense" and kind == tl.float32:
                _halve(model, n, x, index != 0)
            # The next line reads what this one wrote, in other threads, or overwrites what it read.
            tl.debug_barrier()
