"""The elite: good solutions that differ from one another. A search has one, and so has a sweep's driver."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from mipcrim_dist.problems.arrays import Array

# Two solutions count as the same valley if they are closer than this share of the pool's mean distance.
# That mean is the widest that it has had, or the pool would shrink into one valley, and the measure with it.
_NEAR = 0.1
# A solution of the k-th best energy gets k to this power times fewer tries than the best.
_FAVOUR = 1.5


class Space(Protocol):
    """What it takes to count the variables in which two solutions differ. A model and a problem have it."""

    @property
    def n(self) -> int: ...
    @property
    def mirrored(self) -> bool: ...
    @property
    def two_valued(self) -> bool: ...


class Member(NamedTuple):
    """A solution, its energy, and the part of the search that found it."""

    energy: float
    state: Array
    found_by: str = ""
    tries: int = 0  # of operators on it alone, since its last gain


def least_tried(members: Sequence[Member]) -> int:
    """The place of the one that has had the fewest tries for its energy."""
    levels = 1 + np.unique([member.energy for member in members], return_inverse=True)[1]
    return int(np.argmin([1 + member.tries for member in members] * levels**_FAVOUR))


class Elite:
    """Best first. When it is full, a near twin of a better member leaves before any distant solution does."""

    def __init__(self, space: Space, capacity: int = 24) -> None:
        self._space, self._capacity = space, capacity
        self.members: list[Member] = []
        # A member keeps its row of these for as long as it stays. One row is spare, for a newcomer.
        self._keys = np.tile(self._key(np.zeros(space.n)), (capacity + 1, 1))
        self._distances = np.zeros((capacity + 1, capacity + 1))
        self._rows = list(range(capacity + 1))
        self._pairs = np.triu_indices(capacity + 1, 1)
        self._widest = 0.0

    def add(self, member: Member) -> bool:
        """Take a solution in, unless it is there already. Returns whether it is the new best."""
        key, held, space = self._key(member.state), self._rows[: len(self.members)], self._space
        differing = np.bitwise_count(self._keys[held] ^ key) if space.two_valued else self._keys[held] != key
        distances = differing.sum(axis=1, dtype=np.int64)
        if space.mirrored:
            distances = np.minimum(distances, space.n - distances)
        if not distances.all():
            return False
        improved = not self.members or member.energy < self.members[0].energy
        # Ahead of its equals, so that the pool drifts along a plateau.
        place, row = sum(other.energy < member.energy for other in self.members), self._rows.pop(len(held))
        self.members.insert(place, member)
        self._rows.insert(place, row)
        self._keys[row], self._distances[row, held], self._distances[held, row] = key, distances, distances
        if len(self.members) > self._capacity:
            self._drop_one()
        return improved

    def renew(self, outgrown: Sequence[Member], found: Sequence[Member]) -> bool:
        """Swap members for solutions that are no worse. Returns whether there is a new best."""
        best, gone = self.members[:1], set(map(id, outgrown))
        for place in reversed(range(len(self.members))):
            if id(self.members[place]) in gone:
                self._drop(place)
        for member in found:
            self.add(member)
        return not best or self.members[0].energy < best[0].energy

    def _key(self, state: Array) -> Array:
        return np.packbits(state > 0) if self._space.two_valued else state.astype(np.float64)

    def _drop_one(self) -> None:
        (better, worse), rows = self._pairs, np.array(self._rows)
        pairs = self._distances[rows[better], rows[worse]]
        self._widest = max(self._widest, float(pairs.mean()))
        self._drop(int(worse[pairs.argmin()]) if pairs.min() < _NEAR * self._widest else self._capacity)

    def _drop(self, place: int) -> None:
        del self.members[place]
        self._rows.append(self._rows.pop(place))
