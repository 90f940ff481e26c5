"""The terms of a spin polynomial as bits, if their weights have few sizes. A flip then takes 64 at a time.

Each variable has a column of words, with a bit for each of its terms, which is set while that term is below
zero. The terms of a row of words weigh the same. So what a flip would change follows from counts of bits.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import intrinsic

from mipcrim_dist.problems.arrays import Array, Floats, Spins
from mipcrim_dist.problems.term_view import TermView
from mipcrim_dist.solver.kernels.compiling import inlined, kernel
from mipcrim_dist.solver.kernels.simd import round_up
from mipcrim_dist.solver.terms.flips import Arrays

_MOST_BYTES = 64 << 20
_WORDS_IN_A_VECTOR = 8


class SignBits(NamedTuple):
    sizes: Floats  # of the weights
    first_rows: Array  # of each size, and then the number of rows
    masks: Array  # for each variable, the bits that its flip changes
    all_high: Array  # the words where every spin is +1
    rest: Floats  # what each flip changes if no bit is set

    def words_at(self, spins: Spins) -> Array:
        return np.asarray(self.all_high ^ np.bitwise_xor.reduce(self.masks[spins < 0]))


def sign_bits(view: TermView, most_words: float) -> SignBits | None:
    """None unless a flip then reads fewer words than this."""
    table, width = view.table, round_up(view.n, _WORDS_IN_A_VECTOR)
    sizes, kinds = np.unique(np.abs(view.weights), return_inverse=True)
    if not table.spin or not 0 < len(sizes) * width < most_words:
        return None
    counts = np.bincount(kinds.repeat(table.degrees) * width + table.variables, minlength=len(sizes) * width)
    counts = counts.reshape(-1, width)
    first_rows = np.append(0, np.cumsum(-(-counts.max(axis=1) // 64)))
    if (words := int(first_rows[-1]) * width) >= most_words or 8 * words * view.n > _MOST_BYTES:
        return None
    masks = np.zeros((view.n + 1, first_rows[-1], width), np.uint64)
    _fill(Arrays.of(view), kinds, first_rows, masks)
    return SignBits(sizes, first_rows, masks[:-1], masks[-1], -2 * sizes @ counts)


@kernel()
def _fill(terms: Arrays, kinds: Array, first_rows: Array, masks: Array) -> None:
    """The last mask gets the bits of the negative weights."""
    for variable in range(len(masks) - 1):
        places = 64 * first_rows
        for own in range(terms.own_starts[variable], terms.own_starts[variable + 1]):
            term = terms.own_terms[own] >> 1
            row, bit = places[kinds[term]] // 64, np.uint64(1) << np.uint64(places[kinds[term]] % 64)
            places[kinds[term]] += 1
            for place in range(terms.starts[term], terms.starts[term + 1]):
                masks[terms.literals[place] >> 1, row, variable] |= bit
            if terms.weights[term] < 0:
                masks[-1, row, variable] |= bit


@intrinsic
def _bits_set(_: Any, word: Any) -> Any:
    return word(word), lambda context, builder, signature, values: builder.ctpop(values[0])


@inlined(_nrt=False)
def flip_bits(bits: Any, words: Any, counts: Any, state: Any, variable: Any) -> Any:
    """Returns the change of the energy. `counts` is room to work in. It keeps no `marks`."""
    changes, n, width = state.changes, np.uint64(len(state.spins)), np.uint64(len(counts))
    change, own = changes[variable], np.uint64(variable)
    state.spins[variable] *= -1
    for column in range(n):
        changes[column] = bits.rest[column]
    for kind in range(len(bits.sizes)):
        for column in range(width):
            counts[column] = 0
        for row in range(np.uint64(bits.first_rows[kind]), np.uint64(bits.first_rows[kind + 1])):
            for column in range(width):
                word = words[row, column] ^ bits.masks[own, row, column]
                words[row, column] = word
                counts[column] += np.int64(_bits_set(word))
        for column in range(n):
            changes[column] += 4 * bits.sizes[kind] * np.int32(counts[column])
    return change
