"""The presolve's rules, on a graph that changes as they fire.

Vertex n stands for the fields: it is a spin held at +1, and is never removed. Edge e is the half-edges
2e and 2e + 1, each in its vertex's linked list; weight 0 marks an edge as gone.
"""

from typing import Any

import numpy as np

from mipcrim_dist.problems.arrays import Array, Floats, Spins
from mipcrim_dist.solver.kernels.compiling import kernel

# Columns of the vertex table and of the half-edge table.
_FIRST, _DEGREE, _CHANGES, _STATE = range(4)
_OTHER, _NEXT = range(2)
_RESTING, _QUEUED, _REMOVED = range(3)
# A vertex is looked at again once this share of its edges has changed, so that hubs cost linear time in all.
_CHANGED_SHARE = 8
_PASSES = 4


@kernel(_nrt=False)
def _add(
    vertices: Array, halves: Array, weights: Floats, slots: Array, used: int, u: int, v: int, weight: float
) -> int:
    """Add to the coupling between u and v. Returns the number of edges in use."""
    if weight == 0:
        return used
    u, v = min(u, v), max(u, v)
    slot = np.int64((np.uint64(u * len(vertices) + v) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(33))
    while True:
        slot &= len(slots) - 1
        edge = slots[slot]
        if edge < 0 or (halves[2 * edge, _OTHER] == v and halves[2 * edge + 1, _OTHER] == u):
            break
        slot += 1
    if edge >= 0 and weights[edge] != 0:
        weights[edge] += weight
        growth = -1 if weights[edge] == 0 else 0
    else:
        slots[slot], weights[used], growth = used, weight, 1
        halves[2 * used, _OTHER], halves[2 * used, _NEXT] = v, vertices[u, _FIRST]
        halves[2 * used + 1, _OTHER], halves[2 * used + 1, _NEXT] = u, vertices[v, _FIRST]
        vertices[u, _FIRST], vertices[v, _FIRST] = 2 * used, 2 * used + 1
        used += 1
    vertices[u, _DEGREE] += growth
    vertices[v, _DEGREE] += growth
    return used


@kernel(_nrt=False)
def _gather(
    vertices: Array, halves: Array, weights: Floats, vertex: int, found: Array
) -> tuple[int, int, float]:
    """List live half-edges in `found` and unlink the rest. Returns their count, the heaviest, and Σ|w|."""
    count, heaviest, total = 0, 0, 0.0
    half, vertices[vertex, _FIRST] = vertices[vertex, _FIRST], -1
    while half >= 0:
        following, size = halves[half, _NEXT], abs(weights[half >> 1])
        if size:
            halves[half, _NEXT], vertices[vertex, _FIRST] = vertices[vertex, _FIRST], half
            found[count] = half
            if size > abs(weights[found[heaviest] >> 1]):
                heaviest = count
            count, total = count + 1, total + size
        half = following
    return count, heaviest, total


@kernel()
def reduce_graph(starts: Array, columns: Array, values: Floats, fields: Floats) -> Any:
    """Apply the rules until none fires.

    Returns the removed spins in order, with the (up to three) spins and weights that each one follows, then
    the remaining edges as ends and weights, and the energy that the removed spins contribute.
    """
    n = len(fields)
    # Merges move edges, and stop when this room is used up; that bounds the work.
    room = len(values) + 8 * n + 8
    vertices = np.zeros((n + 1, 4), dtype=np.int32)
    vertices[:, _FIRST], vertices[:, _CHANGES] = -1, 1
    halves, weights = np.empty((2 * room, 2), dtype=np.int32), np.empty(room)
    slots = np.full(1 << int(np.log2(room * 1.2) + 1), -1, dtype=np.int32)
    used = np.int64(0)
    for u in range(n):
        for edge in range(starts[u], starts[u + 1]):
            if u < columns[edge]:
                used = _add(vertices, halves, weights, slots, used, u, np.int64(columns[edge]), values[edge])
        used = _add(vertices, halves, weights, slots, used, u, n, fields[u])

    removed, leaders, pulls = np.empty(n, np.int32), np.full((n, 3), n, np.int32), np.zeros((n, 3))
    queue, found = np.empty(n + 1, np.int64), np.empty(n + 1, np.int64)
    count = head = tail = 0
    constant = 0.0
    for _ in range(_PASSES):
        for u in range(n):
            if vertices[u, _CHANGES] and vertices[u, _STATE] == _RESTING:
                queue[tail % (n + 1)], vertices[u, _STATE] = u, _QUEUED
                tail += 1
        while head < tail:
            u = queue[head % (n + 1)]
            head += 1
            vertices[u, _STATE], vertices[u, _CHANGES] = _RESTING, 0
            degree, heaviest, total = _gather(vertices, halves, weights, u, found)
            top = weights[found[heaviest] >> 1] if degree else 0.0
            if degree and 2 * abs(top) >= total and used + degree + 3 * (n - count) <= room:
                # One coupling outweighs the rest, so u may as well follow that neighbour.
                leader = np.int64(halves[found[heaviest], _OTHER])
                leaders[count, 0], pulls[count, 0] = leader, top
                constant -= abs(top)
                for index in range(degree):
                    if index != heaviest:
                        other, weight = np.int64(halves[found[index], _OTHER]), weights[found[index] >> 1]
                        used = _add(
                            vertices, halves, weights, slots, used, leader, other, np.sign(top) * weight
                        )
            elif degree <= 3:
                for index in range(degree):
                    leaders[count, index] = halves[found[index], _OTHER]
                    pulls[count, index] = weights[found[index] >> 1]
                # u's best energy is −|a s₀ + b s₁ + c s₂|: even in the spins, so a constant plus pair terms.
                a, b, c = pulls[count, 0], pulls[count, 1], pulls[count, 2]
                alike, odd0, odd1, odd2 = abs(a + b + c), abs(b + c - a), abs(a + c - b), abs(a + b - c)
                constant -= (alike + odd0 + odd1 + odd2) / 4
                pairs = (
                    (alike + odd2) - (odd0 + odd1),
                    (alike + odd0) - (odd1 + odd2),
                    (alike + odd1) - (odd0 + odd2),
                )
                for index in range(3 if degree == 3 else degree - 1):
                    one, other = np.int64(leaders[count, index]), np.int64(leaders[count, (index + 1) % 3])
                    used = _add(vertices, halves, weights, slots, used, one, other, pairs[index] / 4)
            else:
                continue
            removed[count], vertices[u, _STATE] = u, _REMOVED
            count += 1
            for index in range(degree):
                other = np.int64(halves[found[index], _OTHER])
                weights[found[index] >> 1] = 0
                vertices[other, _DEGREE] -= 1
                vertices[other, _CHANGES] += 1
                changed = vertices[other, _CHANGES] * _CHANGED_SHARE >= vertices[other, _DEGREE]
                if changed and other < n and vertices[other, _STATE] == _RESTING:
                    queue[tail % (n + 1)], vertices[other, _STATE] = other, _QUEUED
                    tail += 1
    return removed[:count], leaders[:count], pulls[:count], halves[: 2 * used], weights[:used], constant


@kernel()
def restore(spins: Spins, removed: Array, leaders: Array, pulls: Floats) -> None:
    """Fill in the removed spins of one state of n + 1 spins, last removed first."""
    for index in range(len(removed) - 1, -1, -1):
        field = 0.0
        for place in range(3):
            field += pulls[index, place] * spins[leaders[index, place]]
        spins[removed[index]] = 1 if field >= 0 else -1
