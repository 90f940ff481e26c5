"""Balanced cuts by coarsening: merge neighbours until the graph is small, cut it, and refine each level.

After Hendrickson and Leland (1995), and Karypis and Kumar (1998). Each level is refined by a short anneal.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from mipcrim_dist.models.reduce.balanced_cut import BalancedCut, Graph
from mipcrim_dist.problems.arrays import Array, Floats
from mipcrim_dist.search.operators.base import log_uniform
from mipcrim_dist.search.peers.base import Outcome, Peer, Turn
from mipcrim_dist.solver.kernels.compiling import inlined, kernel
from mipcrim_dist.solver.moves.arrays import Lists


class Coarsening(Peer):
    name, switch, prior, parallel = "coarsening", "presolve", 6.0, True
    coarsest = 20  # vertices for each part
    # Each attempt draws its heat, in typical edges, and its sweeps from these, on a logarithmic scale.
    heats, sweeps = (0.3, 2.0), (30, 600)

    def take(self, turn: Turn) -> Outcome:
        if (cut := self.model.balanced_cut) is None:
            self.done = True
            return Outcome()
        view, rng, allowance = self.model.program, turn.rng, turn.allowance
        parent = turn.elite[int(len(turn.elite) * rng.random() ** 3)]
        # Half of the attempts merge only within the parts of a good solution, and start from that.
        start = (
            cut.parts(view.point(parent.state)) if rng.random() < 0.5 and self._is_feasible(parent) else None
        )
        heat, sweeps = log_uniform(rng, self.heats, self.sweeps)
        parts = self._cut(cut, cut.graph, start, heat, int(sweeps), rng, allowance.budget.seconds_left)
        allowance.charge(sweeps)
        return Outcome(self._members(cut.point(parts, view.n), turn))

    def _cut(
        self,
        cut: BalancedCut,
        graph: Graph,
        parts: Array | None,
        heat: float,
        sweeps: int,
        rng: np.random.Generator,
        lasts: Callable[[], object],
    ) -> Array:
        (n, k), edges = graph.costs.shape, Lists.of(graph.edges)
        largest = 2 * graph.sizes.sum() / (self.coarsest * k)
        merged = _matched(
            edges, graph.sizes, np.zeros(n, int) if parts is None else parts, rng.permutation(n), largest
        )
        if self.coarsest * k < (count := int(merged.max()) + 1) < 0.95 * n and lasts():
            members = np.unique(merged, return_index=True)[1]
            coarse = _merged(graph, merged, count)
            parts = self._cut(
                cut, coarse, None if parts is None else parts[members], heat, sweeps, rng, lasts
            )[merged]
        elif parts is None:
            parts, heat, sweeps = rng.integers(k, size=len(merged)), self.heats[1], 4 * sweeps
        give = 0.0 if graph is cut.graph else float(graph.sizes.max()) / 2
        typical = math.sqrt((edges.value**2).sum() / n) or 1.0
        # A small graph decides the cut's shape, and is cheap to anneal for longer.
        sweeps = int(sweeps * (len(cut.graph.sizes) / n) ** 0.8)
        temperatures = typical * np.geomspace(heat / 2, 0.04, sweeps)
        limits, price = (cut.low - give, cut.high + give), typical / graph.sizes.mean()
        # In legs, so that a large graph keeps the deadline.
        for leg in np.array_split(temperatures, min(1 + n * sweeps // 2**21, sweeps)):
            if lasts():
                price = _refine(
                    edges, graph.sizes, graph.costs, *limits, parts, leg, price, int(rng.integers(2**31))
                )
        return parts


def _merged(graph: Graph, merged: Array, count: int) -> Graph:
    joining = sparse.csr_array((np.ones(len(merged)), (merged, np.arange(len(merged)))), (count, len(merged)))
    edges = joining @ graph.edges @ joining.T
    edges = sparse.csr_array(edges - sparse.diags_array(edges.diagonal()))
    return Graph(edges, joining @ graph.sizes, joining @ graph.costs)


@kernel()
def _matched(edges: Lists, sizes: Floats, parts: Array, order: Array, largest: float) -> Array:
    """Each vertex joins the single neighbour in its part with the heaviest edge for its size."""
    merged, count = np.full(len(sizes), -1), 0
    for vertex in order:
        if merged[vertex] >= 0:
            continue
        partner, most = vertex, 0.0
        for k in range(edges.start[vertex], edges.start[vertex + 1]):
            other = np.int64(edges.where[k])
            rating = edges.value[k] * abs(edges.value[k]) / (sizes[other] + 1e-3 * largest)
            fits = (
                merged[other] < 0
                and parts[other] == parts[vertex]
                and sizes[other] + sizes[vertex] <= largest
            )
            if fits and rating > most:
                partner, most = other, rating
        merged[vertex] = merged[partner] = count
        count += 1
    return merged


@inlined()
def _target(edges: Lists, parts: Array, vertex: int, k: int) -> Any:
    """Another part: mostly a neighbour's."""
    begin, degree = edges.start[vertex], edges.start[vertex + 1] - edges.start[vertex]
    first = np.random.randint(degree + 1)
    for e in range(degree * (first < degree)):
        part = parts[edges.where[begin + (first + e) % degree]]
        if part != parts[vertex]:
            return part
    return (parts[vertex] + 1 + np.random.randint(k - 1)) % k


@kernel(error_model="numpy")
def _refine(
    edges: Lists,
    sizes: Floats,
    costs: Floats,
    low: Floats,
    high: Floats,
    parts: Array,
    temperatures: Floats,
    price: float,
    seed: int,
) -> float:
    """Anneal the vertices on the boundary, and leave the best balanced state. Returns the new price."""
    np.random.seed(seed)
    n, k = costs.shape
    ties, loads, outside = -costs, np.zeros(k), np.zeros(n, np.int64)
    for vertex in range(n):
        loads[parts[vertex]] += sizes[vertex]
        for e in range(edges.start[vertex], edges.start[vertex + 1]):
            ties[vertex, parts[edges.where[e]]] += edges.value[e]
            outside[vertex] += parts[edges.where[e]] != parts[vertex]
    best, energy, lowest = parts.copy(), 0.0, np.inf
    for temperature in temperatures:
        for vertex in range(n):
            if not outside[vertex] and edges.start[vertex + 1] > edges.start[vertex]:
                continue
            old = parts[vertex]
            new = 1 - old if k == 2 else _target(edges, parts, vertex, k)
            change, excess = ties[vertex, old] - ties[vertex, new], 0.0
            for part, step in (old, -sizes[vertex]), (new, sizes[vertex]):
                excess += max(low[part] - loads[part] - step, loads[part] + step - high[part], 0.0)
                excess -= max(low[part] - loads[part], loads[part] - high[part], 0.0)
            barrier = (change + price * excess) / temperature
            if barrier > 12 or barrier > np.random.exponential():
                continue
            parts[vertex], energy, outside[vertex] = new, energy + change, 0
            loads[old], loads[new] = loads[old] - sizes[vertex], loads[new] + sizes[vertex]
            for e in range(edges.start[vertex], edges.start[vertex + 1]):
                other = edges.where[e]
                ties[other, old] -= edges.value[e]
                ties[other, new] += edges.value[e]
                outside[other] += int(parts[other] == old) - int(parts[other] == new)
                outside[vertex] += parts[other] != new
        balanced = ((loads >= low) & (loads <= high)).all()
        price *= 0.8 if balanced else 1.1
        if balanced and energy < lowest:
            best[:], lowest = parts, energy
    if lowest < np.inf:
        parts[:] = best
    return price
