"""One state of a polynomial, with what each flip would change kept up to date. And the descent on that."""

from typing import Any, NamedTuple

import numpy as np

from mipcrim_dist.problems.arrays import Array, Floats, Spins
from mipcrim_dist.problems.term_view import TermView
from mipcrim_dist.solver.descent import Descent
from mipcrim_dist.solver.kernels.compiling import inlined, kernel


class Arrays(NamedTuple):
    """A view as the kernels take it. See `TermTable` and `Occurrences`."""

    spin: bool
    starts: Array
    literals: Array
    own_starts: Array
    own_terms: Array
    weights: Floats
    local_weights: Floats

    @classmethod
    def of(cls, view: TermView) -> "Arrays":
        table, (starts, codes) = view.table, view.table.occurrences
        # Numba checks no unsigned index for a negative value.
        rows = table.starts.view(np.uint64), table.literals, starts.view(np.uint64), codes
        return cls(table.spin, *rows, view.weights, view.local_weights)


class State(NamedTuple):
    spins: Spins
    changes: Floats  # what flipping each variable adds to the energy, by the local weights
    marks: Array  # each term's sign over spins, and else its count of false literals
    culprits: Array  # the exclusive or of the variables of those, which names the one if there is but one

    @classmethod
    def at(cls, terms: Arrays, spins: Spins) -> "State":
        count = len(terms.weights)
        return cls(
            np.array(spins, np.int8),
            np.zeros(len(spins)),
            np.zeros(count, np.int32),
            np.zeros(count, np.uint32),
        )


@inlined(_nrt=False)
def add_to_term(terms: Any, changes: Any, term: Any, amount: Any) -> None:
    for place in range(terms.starts[term], terms.starts[term + np.uint32(1)]):
        changes[terms.literals[place] >> np.uint32(1)] += amount


@kernel()
def recount(terms: Arrays, state: State, weights: Floats) -> float:
    """Work out all else from the spins, with these weights. Returns the energy by the true ones."""
    state.changes[:] = 0
    energy = 0.0
    for term in range(np.uint32(len(weights))):
        false, culprit = 0, 0
        for place in range(terms.starts[term], terms.starts[term + np.uint32(1)]):
            literal = terms.literals[place]
            is_false = (state.spins[literal >> np.uint32(1)] > 0) == bool(literal & 1)
            false, culprit = false + is_false, culprit ^ (literal >> 1) * is_false
        if terms.spin:
            state.marks[term] = sign = 1 - 2 * (false & 1)
            energy += sign * terms.weights[term]
            add_to_term(terms, state.changes, term, -2 * sign * weights[term])
            continue
        state.marks[term], state.culprits[term] = false, culprit
        if false == 0:
            energy += terms.weights[term]
            add_to_term(terms, state.changes, term, -weights[term])
        elif false == 1:
            state.changes[culprit] += weights[term]
    return energy


@inlined(_nrt=False)
def flip(terms: Any, state: Any, variable: Any) -> Any:
    """Returns the change of the true energy."""
    changes, marks, weights = state.changes, state.marks, terms.local_weights
    high, change, before = state.spins[variable] < 0, 0.0, changes[variable]
    state.spins[variable] = 2 * high - 1
    own = range(terms.own_starts[variable], terms.own_starts[variable + 1])
    if terms.spin:
        for place in own:
            term = terms.own_terms[place] >> np.uint32(1)
            sign = marks[term]
            marks[term] = -sign
            add_to_term(terms, changes, term, 4 * sign * weights[term])
        return before
    for place in own:
        code = terms.own_terms[place]
        term = code >> np.uint32(1)
        step = -1 if high != bool(code & 1) else 1
        fewer, earlier = min(marks[term], marks[term] + step), state.culprits[term]
        marks[term] += step
        state.culprits[term] ^= np.uint32(variable)
        if fewer == 0:
            change -= step * terms.weights[term]
            add_to_term(terms, changes, term, step * weights[term])
        elif fewer == 1:
            changes[earlier if step > 0 else state.culprits[term]] -= step * weights[term]
    changes[variable] = -before
    return change


@kernel()
def _descend(terms: Arrays, state: State, tolerance: Floats) -> tuple[float, float, int]:
    """The energy before and after, and how many variables could gain at first."""
    before = after = recount(terms, state, terms.local_weights)
    unstable, moved = int(np.count_nonzero(state.changes < -tolerance)), False
    going = unstable > 0
    while going:
        going = False
        for variable in range(len(state.spins)):
            if state.changes[variable] < -tolerance[variable]:
                flip(terms, state, variable)
                going = moved = True
        # Updated changes gather rounding errors, so the end is where fresh ones show no gain.
        if moved and not going:
            after, going, moved = recount(terms, state, terms.local_weights), True, False
    return before, after, unstable


def descend(view: TermView, rows: Spins) -> Descent:
    """Flip single variables in each row until no flip lowers its energy."""
    terms, spins, scores = Arrays.of(view), [], []
    for row in rows:
        scores.append(_descend(terms, state := State.at(terms, row), view.tolerance))
        spins.append(state.spins)
    before, after, unstable = np.transpose(scores)
    sync = 1 - unstable / max(view.n, 1)
    return Descent(np.array(spins), after + view.offset, np.ones(len(rows)), before + view.offset, sync)
