"""Crossover: where two solutions differ falls into connected pieces, each taken from the better parent."""

from typing import Any

import numpy as np
from scipy import sparse

from mipcrim_dist.problems import Ising
from mipcrim_dist.problems.arrays import Array, Floats, Spins
from mipcrim_dist.search.budget import Allowance
from mipcrim_dist.search.operators.base import Operator, in_groups
from mipcrim_dist.search.operators.term_pieces import cross_terms
from mipcrim_dist.solver.kernels.compiling import kernel


class Crossover(Operator[Any]):
    forms = ("sparse", "terms")

    def propose(self, best: Spins, others: Spins, allowance: Allowance, rng: np.random.Generator) -> Spins:
        crossed = cross if self.model.form == "sparse" else cross_terms
        for donors in in_groups(others, allowance):
            if np.array_equal(best, child := crossed(self.view, best, donors)):
                break
            best = child
        return best


def cross(model: Ising, base: Spins, donors: Spins) -> Spins:
    """`base` with every connected piece in which a donor differs and does better. Never worse than `base`."""
    child = base.copy()
    # In a dense model the difference is all one piece.
    if isinstance(matrix := model.couplings, sparse.csr_array):
        arrays = matrix.indptr, matrix.indices, matrix.data, model.fields, model.tolerance
        _take_pieces(*arrays, child, np.ascontiguousarray(donors))
    return child


@kernel()
def _take_pieces(
    starts: Array,
    columns: Array,
    values: Floats,
    fields: Floats,
    tolerance: Floats,
    child: Spins,
    donors: Spins,
) -> None:
    n = len(child)
    piece, marks = np.empty(n, dtype=np.uint32), np.empty(n, dtype=np.int8)
    for donor in donors:
        # A donor's mirror image serves as well, and the smaller difference falls into more pieces.
        mirrored = 2 * np.count_nonzero(donor != child) > n
        for spin in range(n):
            marks[spin] = (
                donor[spin] != child[spin]
            ) != mirrored  # 0 agrees, 1 differs, 2 differs and was seen
        for root in range(n):
            if marks[root] != 1:
                continue
            piece[0], marks[root] = root, 2
            size, done, loss = 1, 0, 0.0
            while done < size:
                spin = piece[done]
                done += 1
                field = fields[spin]
                for edge in range(np.uint64(starts[spin]), np.uint64(starts[spin + 1])):
                    other = np.uint32(columns[edge])
                    field += values[edge] * (child[other] * (marks[other] == 0))
                    if marks[other] == 1:
                        piece[size], marks[other] = other, 2
                        size += 1
                loss += child[spin] * field + tolerance[spin]
            if loss < 0:
                for index in range(size):
                    child[piece[index]] *= -1
