"""The interface that every back end implements."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol

import numpy as np

from mipcrim_dist.problems import Ising
from mipcrim_dist.problems.arrays import Array, Floats, Spins
from mipcrim_dist.solver.dynamics import AnyRecipe
from mipcrim_dist.solver.kernels.threads import Team
from mipcrim_dist.solver.view import View

if TYPE_CHECKING:
    from mipcrim_dist.solver.descent import Descent

ADAM_EPSILON = 1e-8
# So many updates of a spin take a core some milliseconds. Scoring costs about two steps, hence the least.
_UPDATES_PER_CALL, _LEAST_STEPS_PER_CALL = 2**18, 24
# A back end that sizes its own legs makes each about this many vector operations.
_OPERATIONS_PER_LEG = 6e6


class Work(NamedTuple):
    """What a batch's run takes on a core, counted in vector operations. A sweep prices its trials by it."""

    step: float
    call: float = 2e5  # the Python round a leg
    start: float = 0.0  # beyond what any run's start takes


class Leg(NamedTuple):
    """Epochs `first` to `last` − 1, before which the best share `selection` of a block replaces its worst."""

    first: int
    last: int
    selection: float = 0.0


def copies_among(count: int, selection: float) -> int:
    """How many of a block's `count` replicas selection replaces."""
    return min(math.ceil(count * selection), count // 2)


class Replicas(Protocol):
    """A run's state, wherever the back end keeps it."""

    def advance(self, first: int, last: int) -> Floats:
        """Run epochs `first` to `last` − 1, score the corners and keep each replica's best.

        Returns the energies of the current corners, without the offset.
        """

    def copy(self, sources: Array, targets: Array) -> None:
        """Put each target where its source is. Both are in one block, and no target is a source."""

    def position(self) -> Floats:
        """x/λ after the latest step and before rounding, replicas × n."""

    def best_spins(self) -> Spins:
        """Each replica's best scored corner, replicas × n."""


class Backend(ABC):
    """Runs one dynamics on one view of a model, which it keeps on its device."""

    name: ClassVar[str]
    # The replicas in a block, which cost no more than one does.
    width: int
    # The steps in a leg of a search, for a back end whose cost does not follow from the number of spins.
    leg_steps: int | None = None

    # The mean energy of random spins, without the offset. A run that ends above it has collapsed.
    random_energy: ClassVar[float] = 0.0

    def __init__(self, view: View, device: str = "cpu", threads: int = 1) -> None:
        self.view, self.device, self.threads, self.team = view, device, threads, Team(threads)

    @property
    def batch(self) -> int:
        """The replicas that fill a core or a GPU, and so those of one run of a search."""
        return self.width

    @property
    def call_steps(self) -> int:
        """The steps that take some milliseconds, after which a search looks at its limits."""
        return max(_UPDATES_PER_CALL // max(self.view.n, 1), _LEAST_STEPS_PER_CALL)

    def work(self, recipe: AnyRecipe) -> Work:
        """A back end with a kernel of its own counts that kernel's operations."""
        if self.leg_steps:
            return Work(_OPERATIONS_PER_LEG / self.leg_steps)
        return Work(self.batch * (self.view.n + sum(self.view.entries)))

    def fit(self, recipe: AnyRecipe) -> None:  # noqa: B027
        """Choose what only the device at hand can choose, by timing runs of this recipe."""

    @abstractmethod
    def start(self, parameters: Any, replicas: int, seed: int, initial: Floats | None) -> Replicas:
        """Replicas that will follow these parameters, from `initial` (replicas × n) or from random.

        Epoch 0 starts there as it is. Every later epoch starts at the last corner plus noise.
        """

    @abstractmethod
    def descend(self, corners: Spins) -> "Descent":
        """Each row, taken down until no single change improves it."""

    def run_legs(self, state: Replicas, legs: Iterator[Leg], energies: Floats) -> list[Floats]:
        """Run the first of `legs`, or more if that costs less, and give the energies after each."""
        first, last, selection = next(legs)
        for start in range(0, len(energies), self.width) if selection else ():
            ranking = start + np.argsort(energies[start : start + self.width], kind="stable")
            if count := copies_among(len(ranking), selection):
                state.copy(ranking[:count], ranking[-count:])
        return [state.advance(first, last)]

    def best_spins_of(self, state: Replicas, replicas: Array) -> Spins:
        """The best corners of some replicas."""
        spins: Spins = state.best_spins()[replicas]
        return spins

    def twins(self) -> Sequence["Backend"]:
        """Back ends that order this one's work in different ways. Only a race makes their results differ."""
        return []


class IsingBackend(Backend):
    """A back end for Ising couplings.

    It works in u = x/λ with J and h divided by `scale`, so float32 suits problems of any size, and
    Adam's ε is in those units. A field is the coupling to an extra spin that stays at +λ.
    """

    def __init__(self, ising: Ising, device: str = "cpu", threads: int = 1) -> None:
        super().__init__(ising, device, threads)
        self.ising = ising
        # A power of two divides without rounding.
        self.scale = float(2.0 ** np.round(np.log2(ising.typical_field)))

    def descend(self, corners: Spins) -> "Descent":
        from mipcrim_dist.solver.descent import descend  # It loads Numba.

        return descend(self.ising, corners, self.threads)
