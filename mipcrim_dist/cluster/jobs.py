"""What goes into the pool and what comes out."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mipcrim_dist.cluster.actor import Place

# Room for a kernel to compile, and for a busy node.
_GRACE_SECONDS = 120.0
_SLOWDOWN = 10.0
# Far sooner than that, a job is overdue. A wrong guess costs only the time of an actor that had no work.
_OVERDUE_SECONDS, _OVERDUE_SLOWDOWN = 2.0, 1.5


@dataclass(frozen=True)
class Patience:
    """How long the pool keeps trying."""

    attempts: int
    placement_seconds: float


@dataclass(eq=False)
class Job:
    """A call of `worker.method(task)` on any actor."""

    name: str
    method: str
    task: Any
    context: Any = None  # stays in the driver
    expected_seconds: float = 0.0  # a guess, used until a job of this method has been timed
    timed: bool = False  # it ends by the clock, so `expected_seconds` is no guess
    repeatable: bool = True  # if not, it is dropped once it is overdue and all other work is done
    timeout: float | None = None
    most_at_once: int = 1  # a GPU's actor may run so many jobs of its method at once, this one among them
    attempts: int = 0
    started: float = 0.0  # the attempt that counts, on the driver's clock: the nodes' clocks may differ

    def due_in(self, slowest: float | None) -> float:
        """The seconds after which it is overdue."""
        usual = self.expected_seconds if self.timed or slowest is None else slowest
        return _OVERDUE_SECONDS + _OVERDUE_SLOWDOWN * usual

    def time_limit(self, slowest: float | None) -> float:
        """When the actor counts as hung. A guessed limit doubles with each attempt, in case it was wrong."""
        if self.timeout is not None:
            return self.timeout
        usual = max(slowest or 0.0, self.expected_seconds if self.timed or slowest is None else 0.0)
        return (_GRACE_SECONDS + _SLOWDOWN * usual) * 2.0 ** (self.attempts - 1)


@dataclass(frozen=True, eq=False)
class Done:
    """A job with its answer, or with the error of its last attempt."""

    job: Job
    answer: Any
    error: str | None
    worker: str
    place: "Place | None"
    device: str
