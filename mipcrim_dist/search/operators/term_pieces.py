"""Crossover for a polynomial: differing variables are of one piece if they share a term."""

import numpy as np

from mipcrim_dist.problems.arrays import Floats, Spins
from mipcrim_dist.problems.term_view import TermView
from mipcrim_dist.solver.kernels.compiling import kernel
from mipcrim_dist.solver.terms.flips import Arrays


def cross_terms(view: TermView, base: Spins, donors: Spins) -> Spins:
    """`base` with every piece in which a donor does better. Never worse than `base`."""
    child, terms = base.copy(), Arrays.of(view)
    for donor in donors:
        # A donor's mirror image serves as well, and the smaller difference falls into more pieces.
        mirrored = view.mirrored and 2 * np.count_nonzero(donor != child) > view.n
        _take_pieces(terms, view.tolerance, child, -donor if mirrored else donor.copy())
    return child


@kernel()
def _take_pieces(terms: Arrays, tolerance: Floats, child: Spins, donor: Spins) -> None:
    piece, waiting = np.empty(len(child), np.int64), donor != child
    counted = np.zeros(len(terms.weights), np.bool_)
    for root in range(len(child)):
        if not waiting[root]:
            continue
        piece[0], waiting[root] = root, False
        size, done, change = 1, 0, 0.0
        while done < size:
            variable = piece[done]
            done, change = done + 1, change + tolerance[variable]
            for own in range(terms.own_starts[variable], terms.own_starts[variable + 1]):
                term = terms.own_terms[own] >> 1
                if counted[term]:
                    continue
                counted[term], false, donors_false = True, 0, 0
                for place in range(terms.starts[term], terms.starts[term + 1]):
                    other, negated = terms.literals[place] >> 1, bool(terms.literals[place] & 1)
                    false += (child[other] > 0) == negated
                    donors_false += (donor[other] > 0) == negated
                    if waiting[other]:
                        piece[size], waiting[other] = other, False
                        size += 1
                if terms.spin:
                    change += 2 * ((false & 1) - (donors_false & 1)) * terms.weights[term]
                else:
                    change += (int(donors_false == 0) - int(false == 0)) * terms.weights[term]
        if change < 0:
            for index in range(size):
                child[piece[index]] *= -1
