"""A tabu walk: always take the cheapest flip, uphill too, but leave the latest flips alone for a while.

A large penalty makes every valid state a one-flip minimum, so noise that is strong enough to leave one
drowns the objective. The walk crosses a penalty of any size, and picks its way by the objective.
"""

from typing import Any, cast

import numpy as np

from mipcrim_dist.problems import Ising
from mipcrim_dist.problems.arrays import TIE, Array, Floats, Spins
from mipcrim_dist.problems.couplings import flat_rows
from mipcrim_dist.search.budget import Allowance
from mipcrim_dist.search.operators.base import Operator
from mipcrim_dist.search.operators.neighbourhood import neighbourhood
from mipcrim_dist.solver.kernels.compiling import inlined, kernel
from mipcrim_dist.solver.kernels.noise import GOLDEN, mix
from mipcrim_dist.solver.kernels.simd import aligned, full, load, minimum, round_up, store, where

# A move looks at every spin, so a sparse problem of over twice this size is walked in neighbourhoods of it.
WINDOW = 2048
# Each leg draws its longest tenure from this range: permutations want it short, and colourings long.
_TENURES = (6, 40)
# Legs start short, so that a walk can be brief, and double.
_FIRST_LEG, _LONGEST_LEG = 250, 6000
# A move looks at each spin once, and a step does so for about this many replicas.
_MOVES_PER_STEP = 64
_LANES = 16


class TabuWalk(Operator[Ising]):
    """Walks until its allowance ends, in legs that each set out from the best so far."""

    def propose(self, best: Spins, others: Spins, allowance: Allowance, rng: np.random.Generator) -> Spins:
        moves, view = _FIRST_LEG // 2, self.view
        whole = view.form == "dense" or view.n <= 2 * WINDOW
        while allowance.lasts():
            moves = min(2 * moves, _LONGEST_LEG)
            if whole:
                best = _leg(view, best, moves, rng)
                allowance.charge(moves / _MOVES_PER_STEP)
                continue
            window = self.model.restrict(best, neighbourhood(view.couplings, WINDOW, rng))
            best = window.lift(_leg(cast(Ising, window.model.view), np.ones(WINDOW, np.int8), moves, rng))
            allowance.charge(moves / _MOVES_PER_STEP * WINDOW / view.n, passes=2 * self.passes)
        return best


def _leg(model: Ising, start: Spins, moves: int, rng: np.random.Generator) -> Spins:
    n, padded, spins = model.n, round_up(model.n, _LANES), start.astype(np.float64)
    tenure = min(round(np.exp(rng.uniform(*np.log(_TENURES)))), max(n // 3, 1))
    state = aligned(3 * padded, np.float64).reshape(3, padded)
    # The padding costs too much ever to flip.
    state[0], state[1] = np.inf, 1
    state[0, :n], state[1, :n] = model.couplings @ spins + model.fields, spins
    tie, key = TIE * float(np.abs(state[0, :n]).max()), rng.integers(2**63, dtype=np.uint64)
    scratch = aligned(2 * _LANES, np.float64)
    _flip_on(*flat_rows(model.couplings), *state, spins, scratch, moves, tenure, tie, key)
    return spins.astype(np.int8)


@kernel(_nrt=False)
def _flip_on(
    starts: Array,
    columns: Array,
    values: Floats,
    fields: Floats,
    signs: Floats,
    barred_until: Floats,
    best: Floats,
    scratch: Floats,
    moves: int,
    tenure: int,
    tie: float,
    key: Any,
) -> None:
    """Leave in `best` the last state that was as good as any before it."""
    above_best, shortest = 0.0, tenure // 6
    for move in range(1, moves + 1):
        draw = mix(key + GOLDEN * np.uint64(move))
        spin = _cheapest(fields, signs, barred_until, move, -above_best / 2 - tie, draw, scratch)
        above_best += 2 * signs[spin] * fields[spin]
        signs[spin] = -signs[spin]
        barred_until[spin] = move + 1 + shortest + _below(tenure - shortest, draw >> np.uint64(40))
        row, change = values[starts[spin] : starts[spin + 1]], 2 * signs[spin]
        if len(columns):
            others = columns[starts[spin] : starts[spin + 1]]
            for edge in range(len(row)):
                fields[np.uint32(others[edge])] += change * row[edge]
        else:
            for other in range(len(row)):
                fields[other] += change * row[other]
        if above_best <= tie:
            above_best = 0.0
            for other in range(len(best)):
                best[other] = signs[other]


@inlined()
def _below(count: int, bits: Any) -> Any:
    """A number below `count`, from the lowest 24 of some random bits."""
    return np.int64(bits & np.uint64(2**24 - 1)) * count >> 24


@inlined(_nrt=False)
def _cheapest(
    fields: Floats, signs: Floats, barred_until: Floats, move: int, record: float, draw: Any, scratch: Floats
) -> Any:
    """The cheapest spin that is not barred, or that costs less than `record`. Ties fall at random."""
    lowest, places = full(np.inf, _LANES), full(0.0, _LANES)
    first = _below(len(fields) // _LANES, draw >> np.uint64(8)) * _LANES
    for offset in range(first, first + len(fields), _LANES):
        at = offset - len(fields) if offset >= len(fields) else offset
        costs = load(signs, at, _LANES) * load(fields, at, _LANES)
        allowed = (load(barred_until, at, _LANES) < np.float64(move)) | (costs < record)
        costs = where(allowed, costs, np.inf)
        lowest, places = minimum(costs, lowest), where(costs < lowest, np.float64(at), places)
    store(scratch, 0, lowest)
    store(scratch, _LANES, places)
    least, chosen = np.inf, 0
    for turn in range(_LANES):
        lane = (turn + int(draw & np.uint64(0xFF))) & (_LANES - 1)
        if scratch[lane] < least:
            least, chosen = scratch[lane], lane
    return np.int64(scratch[_LANES + chosen]) + chosen
