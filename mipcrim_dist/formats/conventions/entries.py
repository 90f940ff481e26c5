"""From a list of (i, j, value) to a problem: loops, repeats and the two QUBO conventions."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from mipcrim_dist.errors import InputError
from mipcrim_dist.formats.conventions.signs import signed
from mipcrim_dist.formats.reading import Reading, counted, quoted
from mipcrim_dist.problems import IndependentSet, Ising, MaxCut, Problem, Qubo
from mipcrim_dist.problems.arrays import Array, Number
from mipcrim_dist.problems.rationals import Triplets


@dataclass(frozen=True)
class Entries:
    """Values on pairs of variables, which are numbered from 0 in the order of `labels`."""

    labels: Sequence[Hashable]
    heads: Array
    tails: Array
    values: Array

    @property
    def n(self) -> int:
        return len(self.labels)

    @cached_property
    def loops(self) -> Array:
        return np.asarray(self.heads == self.tails)

    @cached_property
    def pairs(self) -> Array:
        """One number for each unordered pair."""
        return np.asarray(np.minimum(self.heads, self.tails) * self.n + np.maximum(self.heads, self.tails))

    @cached_property
    def repeats(self) -> int:
        """How many entries are on a pair that an earlier entry is on."""
        return int(np.count_nonzero(np.diff(np.sort(self.pairs)) == 0))

    @property
    def one_triangle(self) -> bool:
        return not ((self.heads < self.tails).any() and (self.heads > self.tails).any())

    @cached_property
    def mirrored(self) -> bool:
        """Whether every edge is listed in both directions, with one value."""
        forward, backward = self.heads < self.tails, self.heads > self.tails
        if not forward.any() or forward.sum() != backward.sum() or not self.repeats:
            return False
        one, other = self.select(forward).sorted(), self.select(backward).sorted()
        return np.array_equal(one.pairs, other.pairs) and np.array_equal(one.values, other.values)

    def select(self, which: Array) -> "Entries":
        return Entries(self.labels, self.heads[which], self.tails[which], self.values[which])

    def sorted(self) -> "Entries":
        return self.select(np.lexsort((self.values, self.pairs)) if self.repeats else np.argsort(self.pairs))

    def with_mirror_images(self) -> "Entries":
        off = self.select(~self.loops)
        joined = ((self.heads, off.tails), (self.tails, off.heads), (self.values, off.values))
        return Entries(self.labels, *map(np.concatenate, joined))

    def matrix(self, reading: Reading) -> Any:
        """The entries as a sparse matrix, with repeats added up."""
        if self.values.dtype == object:
            raise reading.error("a matrix cannot hold integers of more than 63 bits exactly")
        return sparse.csr_array((self.values, (self.heads, self.tails)), shape=(self.n, self.n))


def from_entries(
    entries: Entries,
    reading: Reading,
    kind: str | None = None,
    counts: str | None = None,
    *,
    sign: str = "minus",
    offset: Number = 0,
) -> Problem:
    """The problem that a list describes.

    `kind`, `counts` and `sign` are its format's own conventions, and `offset` is a QUBO's constant.
    """
    kind = reading.kind or kind or _guess_kind(entries, reading)
    if reading.off_diagonal and kind != "qubo":
        raise reading.error(f"--off-diagonal is for a QUBO, but this is read as {kind}; add --kind qubo")
    if kind == "qubo":
        return _qubo(entries, reading, reading.off_diagonal or counts, offset)
    if kind == "ising":
        return signed(_ising(entries, reading), reading.ising_sign or sign)
    if kind == "maxcut":
        return _maxcut(entries, reading)
    if kind == "independent-set":
        return _independent_set(entries, reading)
    if kind == "partition":
        raise reading.error(
            "partitioning takes a list of numbers, not pairs; for a list pass --format numbers"
        )
    raise reading.error(f"a list of pairs cannot be read as a problem of kind {kind}")


def _guess_kind(entries: Entries, reading: Reading) -> str:
    if not has_doubtful_diagonal(entries, reading):
        return "maxcut"
    if reading.ising_sign:
        return "ising"
    raise doubtful_diagonal(entries, reading, "--kind qubo with --off-diagonal once or twice for a QUBO")


def has_doubtful_diagonal(entries: Entries, reading: Reading) -> bool:
    """Whether a cut would drop what may be a QUBO's linear terms or an Ising model's fields."""
    if not (filled := np.count_nonzero(entries.values[entries.loops])):
        return False
    if reading.looks_like_graph:
        return bool((entries.values < 0).any())
    return bool((entries.values != 1).any() or 2 * filled > entries.n)


def doubtful_diagonal(entries: Entries, reading: Reading, as_qubo: str) -> InputError:
    filled = np.flatnonzero(entries.loops & (entries.values != 0))
    first = quoted(str(entries.labels[entries.heads[filled[0]]]))
    return reading.error(
        f"this list is ambiguous: it has {counted(len(filled), 'entry', 'entries')} on the diagonal, from "
        f"variable {first} on, which MAX-CUT would drop; pass --kind ising if those are fields, {as_qubo}, "
        "or --kind maxcut for a graph with self-loops"
    )


def _maxcut(entries: Entries, reading: Reading) -> MaxCut:
    if loops := int(entries.loops.sum()):
        reading.note(f"Ignored {counted(loops, 'self-loop')}: no cut contains one.")
    entries = merged(entries.select(~entries.loops) if loops else entries, reading)
    return MaxCut(entries.n, entries.heads, entries.tails, entries.values, entries.labels)


def _independent_set(entries: Entries, reading: Reading) -> IndependentSet:
    if loops := int(entries.loops.sum()):
        reading.note(f"Found {counted(loops, 'self-loop')}: a vertex with one is never chosen.")
    if (entries.values != 1).any():
        reading.note("Edge weights were ignored: every listed edge counts for an independent set.")
    return IndependentSet(entries.n, entries.heads, entries.tails, labels=entries.labels)


def merged(entries: Entries, reading: Reading) -> Entries:
    """Settle pairs that are listed more than once. Those still repeated afterwards are to be added up."""
    if reading.repeats is None and entries.mirrored:
        reading.note("Every edge is listed in both directions and counts once (--repeats sum adds them).")
        entries = entries.select(entries.heads <= entries.tails)
    if not entries.repeats:
        return entries
    repeated = counted(entries.repeats, "repeated edge")
    if reading.repeats != "mean":
        reading.note(f"Added up the weights of {repeated}, in either direction (--repeats mean averages).")
        return entries
    reading.note(f"Averaged the weights of {repeated}, in either direction.")
    entries = entries.sorted()
    _, first, sizes = np.unique(entries.pairs, return_index=True, return_counts=True)
    if np.array_equal(entries.values[first], entries.values[first + sizes - 1]):
        return entries.select(first)
    return replace(entries.select(first), values=np.add.reduceat(entries.values.astype(float), first) / sizes)


def _qubo(entries: Entries, reading: Reading, counts: str | None, offset: Number) -> Qubo:
    if counts is None and not entries.mirrored and not entries.loops.all():
        raise reading.error(
            "QUBO conventions differ by a factor of two, and this list does not say which it follows; pass "
            "--off-diagonal once if each entry counts once (as in qbsolv), or --off-diagonal twice if the "
            "entries are one triangle of a symmetric matrix (as in Biq Mac)"
        )
    # Where each entry counts once, the two directions of a pair are two terms and no repeat.
    if counts == "twice" or reading.repeats == "mean" or not entries.mirrored:
        entries = merged(entries, reading)
    return as_qubo(entries, reading, twice=counts == "twice", offset=offset)


def as_qubo(entries: Entries, reading: Reading, *, twice: bool, offset: Number = 0) -> Qubo:
    if twice:
        entries = entries.with_mirror_images()
        reading.note(
            "QUBO reading: the entries are one triangle of a symmetric Q, so each off-diagonal entry counts "
            "twice (--off-diagonal once changes that)."
        )
    else:
        reading.note("QUBO reading: each entry counts once (--off-diagonal twice changes that).")
    return Qubo(entries.n, entries.heads, entries.tails, entries.values, offset, entries.labels)


def _ising(entries: Entries, reading: Reading) -> Ising:
    entries = merged(entries, reading)
    reading.note("Ising reading: an entry `i j J` is a coupling, and an entry `i i h` is a field.")
    if entries.values.dtype == object:
        loops, pairs = entries.select(entries.loops), entries.select(~entries.loops).with_mirror_images()
        np.add.at(fields := np.zeros(entries.n, object), loops.heads, loops.values)
        couplings = Triplets(pairs.heads, pairs.tails, pairs.values, (entries.n, entries.n))
        return Ising(couplings, fields, labels=entries.labels)
    one_way = entries.select(~entries.loops).matrix(reading)
    return Ising(one_way + one_way.T, entries.matrix(reading).diagonal(), labels=entries.labels)
