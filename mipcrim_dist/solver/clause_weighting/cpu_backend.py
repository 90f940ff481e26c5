"""The kernel of clause weighting. A flip reads only its variable's clauses."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mipcrim_dist.problems.arrays import Array, Floats, Spins
from mipcrim_dist.problems.integers import by_row
from mipcrim_dist.solver.kernels.compiling import inlined, kernel
from mipcrim_dist.solver.kernels.draws import below
from mipcrim_dist.solver.terms.backend import WalkBackend, Walker
from mipcrim_dist.solver.terms.flips import Arrays, State, recount

_CANDIDATES = 16  # of the flips that gain, drawn for each move
_KEPT = 0.3  # of what was gained, when the rest is forgotten
_GAINS = -1e-9  # a change below this is no rounding error
_MOVES, _WORK, _GAINING, _MOVED, _BROKEN = range(
    5
)  # the last has the soft ones' count, and then the hard ones'
_ENERGY, _LOWEST, _GAINED, _MOST_GAINED = range(4)


class _Walk(NamedTuple):
    random: Array
    counts: Array
    sums: Floats
    hard: Array  # 1 for each hard clause
    base: Floats  # each clause's first weight
    steps: Floats  # and what it gains at a time
    weights: Floats
    broken: Array  # the soft clauses in row 0, and the hard ones in row 1
    places: Array  # of each broken clause in its row
    gaining: Array  # a list of the variables whose flips may gain
    is_listed: Array
    flipped_at: Array
    moved: Array  # a list of the variables that were flipped since the best state
    has_moved: Array
    best: Spins


@inlined(_nrt=False)
def _change(walk: Any, state: Any, variable: Any, amount: Any) -> None:
    state.changes[variable] += amount
    if state.changes[variable] < _GAINS and not walk.is_listed[variable]:
        walk.is_listed[variable], walk.gaining[walk.counts[_GAINING]] = True, variable
        walk.counts[_GAINING] += 1


@inlined(_nrt=False)
def _change_all(terms: Any, walk: Any, state: Any, clause: Any, amount: Any) -> None:
    first, last = terms.starts[clause], terms.starts[clause + np.uint32(1)]
    for place in range(first, last):
        _change(walk, state, terms.literals[place] >> np.uint32(1), amount)
    walk.counts[_WORK] += np.int64(last - first)


@inlined(_nrt=False)
def _list_broken(walk: Any, clause: Any) -> None:
    row = walk.hard[clause]
    walk.places[clause], walk.broken[row, walk.counts[_BROKEN + row]] = walk.counts[_BROKEN + row], clause
    walk.counts[_BROKEN + row] += 1


@inlined(_nrt=False)
def _flip(terms: Any, walk: Any, state: Any, variable: Any) -> None:
    marks, high, before = state.marks, state.spins[variable] < 0, state.changes[variable]
    state.spins[variable] = 2 * high - 1
    first, last = terms.own_starts[variable], terms.own_starts[variable + 1]
    for place in range(first, last):
        code = terms.own_terms[place]
        clause = code >> np.uint32(1)
        step = -1 if high != bool(code & 1) else 1
        fewer, earlier = min(marks[clause], marks[clause] + step), state.culprits[clause]
        marks[clause] += step
        state.culprits[clause] ^= np.uint32(variable)
        if fewer == 1:
            _change(
                walk, state, earlier if step > 0 else state.culprits[clause], -step * walk.weights[clause]
            )
        elif fewer == 0:
            _change_all(terms, walk, state, clause, step * walk.weights[clause])
            row = walk.hard[clause]
            walk.sums[_ENERGY] -= step * terms.weights[clause] * (1 - row)
            if step < 0:
                _list_broken(walk, clause)
            else:
                walk.counts[_BROKEN + row] -= 1
                other = walk.broken[row, walk.counts[_BROKEN + row]]
                walk.broken[row, walk.places[clause]], walk.places[other] = other, walk.places[clause]
    state.changes[variable] = 0
    _change(walk, state, variable, -before)
    walk.counts[_WORK] += np.int64(last - first) + 1
    walk.counts[_MOVES] += 1
    walk.flipped_at[variable] = walk.counts[_MOVES]
    if not walk.has_moved[variable]:
        walk.has_moved[variable], walk.moved[walk.counts[_MOVED]] = True, variable
        walk.counts[_MOVED] += 1


@inlined(_nrt=False)
def _better(walk: Any, state: Any, variable: Any, chosen: Any) -> Any:
    """Of two flips that change as much, the one whose variable has stood longer. The last is not undone."""
    if walk.flipped_at[variable] == walk.counts[_MOVES]:
        return chosen
    if chosen < 0 or state.changes[variable] < state.changes[chosen]:
        return np.int64(variable)
    is_older = (
        state.changes[variable] == state.changes[chosen]
        and walk.flipped_at[variable] < walk.flipped_at[chosen]
    )
    return np.int64(variable) if is_older else chosen


@inlined(_nrt=False)
def _gaining_flip(walk: Any, state: Any) -> Any:
    """The best of a few, or −1 if there is none. Those that no longer gain leave the list."""
    chosen, seen = -1, 0
    while seen < min(walk.counts[_GAINING], _CANDIDATES):
        count = walk.counts[_GAINING]
        place = below(walk, count) if count > _CANDIDATES else seen
        variable = walk.gaining[place]
        if state.changes[variable] < _GAINS:
            chosen, seen = _better(walk, state, variable, chosen), seen + 1
        else:
            walk.is_listed[variable], walk.gaining[place] = False, walk.gaining[count - 1]
            walk.counts[_GAINING] -= 1
    walk.counts[_WORK] += seen
    return chosen


@kernel()
def _restart(terms: Arrays, walk: _Walk, state: State) -> None:
    """Rebuild the changes and the lists from the spins and the weights."""
    recount(terms, state, walk.weights)
    walk.counts[_BROKEN:], walk.sums[_ENERGY] = 0, 0.0
    for clause in range(len(walk.weights)):
        if state.marks[clause] == 0:
            _list_broken(walk, clause)
            walk.sums[_ENERGY] += terms.weights[clause] * (1 - walk.hard[clause])
    for variable in range(len(state.spins)):
        _change(walk, state, variable, 0.0)
    walk.counts[_WORK] += len(terms.literals)


@kernel()
def _walk(terms: Arrays, walk: _Walk, state: State, until: int, penalty: float) -> None:
    counts, sums = walk.counts, walk.sums
    while True:
        energy = sums[_ENERGY] + penalty * counts[_BROKEN + 1]
        if energy < sums[_LOWEST]:
            for place in range(counts[_MOVED]):
                variable = walk.moved[place]
                walk.best[variable], walk.has_moved[variable] = state.spins[variable], False
            sums[_LOWEST], counts[_MOVED] = energy, 0
        row = int(counts[_BROKEN + 1] > 0)
        if counts[_WORK] >= until or counts[_BROKEN + row] == 0:
            return
        chosen = _gaining_flip(walk, state)
        if chosen < 0:
            for place in range(counts[_BROKEN + row]):
                clause = walk.broken[row, place]
                walk.weights[clause] += walk.steps[clause]
                sums[_GAINED] += walk.steps[clause]
                _change_all(terms, walk, state, clause, -walk.steps[clause])
            if sums[_GAINED] > sums[_MOST_GAINED]:
                for each in range(len(walk.weights)):
                    walk.weights[each] = walk.base[each] + _KEPT * (walk.weights[each] - walk.base[each])
                sums[_GAINED] *= _KEPT
                _restart(terms, walk, state)
            clause = walk.broken[row, below(walk, counts[_BROKEN + row])]
            for at in range(terms.starts[clause], terms.starts[clause + np.uint32(1)]):
                chosen = _better(walk, state, terms.literals[at] >> np.uint32(1), chosen)
            if chosen < 0:
                chosen = np.int64(terms.literals[terms.starts[clause]] >> np.uint32(1))
        _flip(terms, walk, state, chosen)


class _ClauseWalker(Walker):
    def __init__(
        self, backend: "ClauseBackend", parameters: Any, key: np.uint64, initial: Floats | None
    ) -> None:
        super().__init__(backend, parameters, key, initial)
        view, recipe = backend.view, parameters.recipe
        n, hard, count = view.n, view.hard, len(view.weights)
        base = backend.first_weights
        self._penalty = float(view.weights[hard].max(initial=0))
        self._walk = _Walk(
            random=self.random,
            counts=np.zeros(_BROKEN + 2, np.int64),
            sums=np.array([0, np.inf, 0, recipe.memory * base.sum()]),
            hard=hard.astype(np.int8),
            base=base,
            steps=np.where(hard, 1.0, recipe.gain) * base,
            weights=base.copy(),
            broken=np.zeros((2, count), np.uint32),
            places=np.zeros(count, np.uint32),
            gaining=np.zeros(n, np.uint32),
            is_listed=np.zeros(n, bool),
            flipped_at=np.zeros(n, np.int64),
            moved=np.zeros(n, np.uint32),
            has_moved=np.zeros(n, bool),
            best=self.best,
        )
        _restart(backend.terms, self._walk, self.state)
        self._walk.counts[_WORK] = self._until = 0

    def advance(self, first: int, last: int) -> Floats:
        backend = self.backend
        # A run that is short of time skips steps, which are then not made up for.
        self._until += (last - first) * backend.step_literals
        _walk(backend.terms, self._walk, self.state, self._until, self._penalty)
        return self._walk.sums[[_LOWEST]]


class ClauseBackend(WalkBackend):
    name, walker = "terms", _ClauseWalker

    @cached_property
    def first_weights(self) -> Floats:
        """A hard clause starts at about what it costs to satisfy: its cheapest variable's soft weight."""
        view, table = self.view, self.view.table
        soft = np.where(view.hard, 0.0, view.weights) / (2 * view.typical_term)
        sums, counts = (
            np.bincount(table.variables, each.repeat(table.degrees), view.n) for each in (soft, soft > 0)
        )
        prices = np.where(counts > 0, sums / np.maximum(counts, 1), np.inf)
        cheapest = by_row(np.minimum, prices[table.variables], table.starts)
        return np.where(view.hard, np.where(cheapest < np.inf, cheapest, 1.0), soft)
