"""What every peer is: the elite and an allowance in, solutions and perhaps a proof out."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from mipcrim_dist.exact.linear import linear_rows
from mipcrim_dist.exact.messages import Relaxed
from mipcrim_dist.exact.proofs import Proof
from mipcrim_dist.models import Model
from mipcrim_dist.problems.arrays import Floats
from mipcrim_dist.search.budget import Allowance
from mipcrim_dist.search.elite import Member
from mipcrim_dist.search.settings import Settings


class Turn(NamedTuple):
    elite: Sequence[Member]  # best first, and never empty
    allowance: Allowance
    goal: float  # the target's energy
    rng: np.random.Generator
    relaxed: Relaxed | None = None  # once a peer has found it


class Outcome(NamedTuple):
    found: Sequence[Member] = ()
    proof: Proof = Proof()
    note: str = ""
    relaxed: Relaxed | None = None


class Peer(ABC):
    """It keeps its state from turn to turn. It looks at the model only in its first turn."""

    name: str  # its part of the answer's `parts`
    switch: ClassVar[str]  # the field of `Settings` that turns it off
    # Its claim on the time before anything has been gained, where that of the runs is 1.
    prior = 1.0
    # What it takes to start. It waits until the runs have had as much.
    start_seconds: ClassVar[float] = 0.0
    parallel: ClassVar[bool] = False  # whether several threads may give it a turn at once
    done = False  # it has nothing more to give

    def __init__(self, model: Model[Any], settings: Settings) -> None:
        self.model, self.settings = model, settings

    @property
    def start_steps(self) -> float:
        """What it takes to start under a budget in steps, where a turn cannot be cut short."""
        return 0.0

    @abstractmethod
    def take(self, turn: Turn) -> Outcome: ...

    def close(self) -> None:  # noqa: B027
        """End any process that it has under way."""

    def _is_feasible(self, member: Member) -> bool:
        return member.energy <= self.model.program.source.ceiling

    def _members(self, y: Floats | None, turn: Turn, found_by: str = "") -> list[Member]:
        """A point of the program, recounted. If the polish gains on it, that has the credit."""
        if y is None:
            return []
        view = self.model.program
        state = view.state(y[: view.n])
        energy, polished = self.model.polish(state, turn.allowance.budget.seconds_in_all)
        integers = view.program.integer
        if np.array_equal(polished[integers], state[integers]):
            return [Member(energy, polished, found_by or self.name)]
        own = Member(float(view.energies(state[None])[0]), state, found_by or self.name)
        return [own] if own.energy <= energy else [own, Member(energy, polished, "descent")]


class ExactPeer(Peer):
    """One that works through an exact solver."""

    switch, start_seconds = "exact", 0.15

    @property
    def start_steps(self) -> float:
        return 16 * linear_rows(self.model.program.program)
