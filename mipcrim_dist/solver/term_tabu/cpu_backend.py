"""The tabu walk's kernel."""

from typing import Any, NamedTuple

import numpy as np

from mipcrim_dist.problems.arrays import Array, Floats, Spins
from mipcrim_dist.problems.term_view import TermView
from mipcrim_dist.solver.kernels.compiling import inlined, kernel
from mipcrim_dist.solver.kernels.draws import below
from mipcrim_dist.solver.term_tabu.sign_bits import SignBits, flip_bits, sign_bits
from mipcrim_dist.solver.terms.backend import WalkBackend, Walker
from mipcrim_dist.solver.terms.flips import Arrays, State, flip, recount

_SHORTEST_TENURE = 2


class _Memory(NamedTuple):
    random: Array
    free_from: Array  # the move at which each variable may flip again
    best: Spins
    energies: Floats  # the current one, and the best
    spread: int  # of the tenures


@inlined(_nrt=False)
def _chosen(changes: Any, memory: Any, move: Any) -> Any:
    """Ties go to the first from a random place on. A barred flip is allowed if it leads to a new best."""
    n = np.uint64(len(changes))
    variable = chosen = np.uint64(below(memory, n))
    least, record = np.inf, memory.energies[1] - memory.energies[0]
    for _ in range(n):
        change = changes[variable]
        takes = (change < least) & ((memory.free_from[variable] <= move) | (change < record))
        chosen, least = variable if takes else chosen, change if takes else least
        variable = variable + np.uint64(1) if variable + np.uint64(1) < n else np.uint64(0)
    memory.free_from[chosen] = move + 1 + _SHORTEST_TENURE + below(memory, memory.spread)
    return np.int64(chosen)


@inlined(_nrt=False)
def _note(change: Any, spins: Any, memory: Any) -> None:
    memory.energies[0] += change
    if memory.energies[0] < memory.energies[1]:
        memory.energies[1] = memory.energies[0]
        for variable in range(len(spins)):
            memory.best[variable] = spins[variable]


@kernel()
def _walk(terms: Arrays, state: State, memory: _Memory, first: int, last: int) -> None:
    for move in range(first, last):
        _note(flip(terms, state, _chosen(state.changes, memory, move)), state.spins, memory)


@kernel()
def _walk_on_bits(bits: SignBits, words: Array, state: State, memory: _Memory, first: int, last: int) -> None:
    counts = np.zeros(words.shape[1], np.int64)
    for move in range(first, last):
        _note(
            flip_bits(bits, words, counts, state, _chosen(state.changes, memory, move)), state.spins, memory
        )


class _TabuWalker(Walker):
    backend: "TabuBackend"

    def __init__(
        self, backend: "TabuBackend", parameters: Any, key: np.uint64, initial: Floats | None
    ) -> None:
        super().__init__(backend, parameters, key, initial)
        n, terms = backend.view.n, backend.terms
        energies = np.full(2, recount(terms, self.state, terms.local_weights))
        spread = max(round(min(parameters.recipe.tenure * n**0.5, n / 2)), 1)
        self._memory = _Memory(self.random, np.zeros(n, np.int64), self.best, energies, spread)
        self._words = backend.bits and backend.bits.words_at(self.state.spins)

    def advance(self, first: int, last: int) -> Floats:
        backend, walk = (
            self.backend,
            (self.state, self._memory, first * self.backend.moves, last * self.backend.moves),
        )
        if backend.bits:
            _walk_on_bits(backend.bits, self._words, *walk)
        else:
            _walk(backend.terms, *walk)
        return self._memory.energies[1:].copy()


class TabuBackend(WalkBackend):
    name, walker = "terms", _TabuWalker

    def __init__(self, view: TermView, device: str = "cpu", threads: int = 1) -> None:
        super().__init__(view, device, threads)
        degrees, n = view.table.degrees, view.n
        touched = float(degrees @ degrees if view.table.spin else degrees.sum()) / max(n, 1)
        self.bits = sign_bits(view, most_words=touched)
        work = n + (self.bits.masks[0].size / 2 if self.bits else touched)
        self.moves = max(round(self.step_literals / work), 1) if n else 0  # in a step
