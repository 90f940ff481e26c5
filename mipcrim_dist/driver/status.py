"""What the driver tells whoever shows its progress."""

from dataclasses import dataclass

from mipcrim_dist.problems.arrays import Number


@dataclass(frozen=True)
class Status:
    """How far a stage has come. `best` is the best objective so far, if there is a single instance."""

    stage: str
    done: float = 0
    total: float = 0  # 0 if it is not known
    unit: str = ""
    actors: int = 0
    overdue: int = 0  # of those
    best: Number | None = None
    feasible: bool = True  # of the solution with that objective
    bound: Number | None = None
    errors: int = 0
