"""Each term keeps its state in every replica, so a step reads a literal twice, however long its term."""

from functools import cache
from typing import Any

import numpy as np

from mipcrim_dist.problems.arrays import Array, Floats, Spins
from mipcrim_dist.problems.term_view import TermView
from mipcrim_dist.solver.backend import Replicas
from mipcrim_dist.solver.blocks import Blocks
from mipcrim_dist.solver.dynamics import PlainPlan
from mipcrim_dist.solver.kernels.compiling import kernel
from mipcrim_dist.solver.kernels.draws import following
from mipcrim_dist.solver.kernels.simd import aligned, convert, full, load, store, to_bits, where
from mipcrim_dist.solver.term_anneal import AnnealRecipe
from mipcrim_dist.solver.terms.backend import LEG_LITERALS, TermBackend
from mipcrim_dist.solver.terms.flips import Arrays

LANES = 16
_NOISE_BITS = 13
_ZERO, _ONE, _TWO = np.float32(0), np.float32(1), np.float32(2)


@cache
def _noise() -> Array:
    """Exponential draws. A flip is taken if it costs less than the temperature times one of them."""
    count = 2**_NOISE_BITS + LANES
    return np.random.default_rng(0).permutation(-np.log((np.arange(count) + 0.5) / count)).astype(np.float32)


@kernel()
def _marks_of(terms: Arrays, spins: Array, marks: Array) -> None:
    """A term's mark is its sign over spins. Otherwise it is 2, less 2 for each false literal."""
    for term in range(len(terms.weights)):
        mark = full(_ONE if terms.spin else _TWO, LANES)
        for place in range(terms.starts[term], terms.starts[term + 1]):
            literal = terms.literals[place]
            spin = load(spins, (literal >> 1) * LANES, LANES)
            mark = mark * spin if terms.spin else mark + spin * np.float32(1 - 2 * (literal & 1)) - _ONE
        store(marks, term * LANES, mark)


@kernel()
def _energies(terms: Arrays, marks: Array, energies: Floats) -> None:
    total = full(0.0, LANES)
    for term in range(len(terms.weights)):
        mark = load(marks, term * LANES, LANES)
        value = mark if terms.spin else where(mark < _ONE, _ZERO, full(_ONE, LANES))
        total = total + convert(value, np.float64) * terms.weights[term]
    store(energies, 0, total)


@kernel()
def _anneal(
    terms: Arrays,
    weights: Array,
    signs: Array,
    spins: Array,
    marks: Array,
    heats: Array,
    noise: Array,
    random: Array,
) -> None:
    """`weights` and `signs` are those of each variable's literals, in the order of `own_terms`."""
    key = random[0]
    for heat in heats:
        for variable in range(len(terms.own_starts) - 1):
            first, last = terms.own_starts[variable], terms.own_starts[variable + 1]
            spin, gain = load(spins, variable * LANES, LANES), full(_ZERO, LANES)
            if terms.spin:
                for place in range(first, last):
                    gain = gain + load(marks, (terms.own_terms[place] >> 1) * LANES, LANES) * weights[place]
            else:
                for place in range(first, last):
                    others = load(marks, (terms.own_terms[place] >> 1) * LANES, LANES) - spin * signs[place]
                    gain = gain + where(others < _ZERO, _ZERO, full(weights[place], LANES))
                gain = gain * spin
            key = following(key)
            allowance = load(noise, np.int64(key >> np.uint64(64 - _NOISE_BITS)), LANES) * heat
            stays = gain + allowance < _ZERO
            if to_bits(stays) == 2**LANES - 1:
                continue
            factor = where(stays, _ONE, full(-_ONE, LANES))
            store(spins, variable * LANES, spin * factor)
            move = spin * factor - spin
            for place in range(first, last):
                at = (terms.own_terms[place] >> 1) * LANES
                mark = load(marks, at, LANES)
                store(marks, at, mark * factor if terms.spin else mark + move * signs[place])
    random[0] = key


class AnnealBackend(TermBackend):
    name, width = "terms", LANES

    def __init__(self, view: TermView, device: str = "cpu", threads: int = 1) -> None:
        super().__init__(view, device, threads)
        codes, spin = self.terms.own_terms, view.table.spin
        self.signs = 1 - 2 * (codes & 1).astype(np.float32)
        # Energies are in units of the typical field, so that float32 suits weights of any size.
        scaled = np.clip(view.local_weights * (2 if spin else 1) / view.typical_field, -1e30, 1e30)
        self.weights = scaled.astype(np.float32)[codes >> 1] * self.signs
        sizes = np.abs(scaled if view.hard.all() else scaled[~view.hard])
        self.small_term = max(float(np.quantile(sizes, 0.1)), 1e-30) if len(sizes) else 1.0

    @property
    def call_steps(self) -> int:
        return max(LEG_LITERALS // self.step_literals, 1)

    def start(self, parameters: Any, replicas: int, seed: int, initial: Floats | None) -> Replicas:
        firsts = range(0, replicas, LANES)
        keys = np.random.SeedSequence(seed).generate_state(len(firsts), np.uint64)
        blocks = [
            _Block(self, parameters, key, None if initial is None else initial[first : first + LANES])
            for first, key in zip(firsts, keys, strict=True)
        ]
        return Blocks(blocks, LANES, replicas, self.team)


class _Block:
    def __init__(
        self, backend: AnnealBackend, plan: PlainPlan[AnnealRecipe], key: np.uint64, initial: Floats | None
    ) -> None:
        self._backend, self._plan, self._random = backend, plan, np.array([key])
        n, count = backend.view.n, len(backend.view.weights)
        self._spins, self._marks = (
            aligned(size * LANES, np.float32).reshape(size, LANES) for size in (n, count)
        )
        self._spins[:] = 1 - 2 * np.random.default_rng(key).integers(2, size=(n, LANES), dtype=np.int8)
        if initial is not None:
            self._spins[:, : len(initial)] = np.where(initial.T < 0, -1, 1)
        _marks_of(backend.terms, self._spins, self._marks)
        self._best, self._lowest = self._spins.astype(np.int8), np.full(LANES, np.inf)

    def advance(self, first: int, last: int) -> Floats:
        backend, (recipe, epochs, _) = self._backend, self._plan
        cold = recipe.cold * min(backend.small_term / 2, recipe.hot)
        heats = recipe.hot * (cold / recipe.hot) ** (np.arange(first + 1, last + 1) / epochs)
        state = self._spins, self._marks, heats.astype(np.float32), _noise(), self._random
        _anneal(backend.terms, backend.weights, backend.signs, *state)
        _energies(backend.terms, self._marks, energies := np.empty(LANES))
        if (better := energies < self._lowest).any():
            np.copyto(self._best, self._spins, "unsafe", better)
            self._lowest = np.minimum(self._lowest, energies)
        return energies

    def copy(self, sources: Array, targets: Array) -> None:
        self._spins[:, targets] = self._spins[:, sources]
        _marks_of(self._backend.terms, self._spins, self._marks)

    def position(self) -> Floats:
        return self._spins.T.astype(np.float64)

    def best_spins(self) -> Spins:
        return np.ascontiguousarray(self._best.T)
