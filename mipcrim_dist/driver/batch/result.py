"""What a batch returns."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mipcrim_dist.tracking.batch.reader import BatchReader
from mipcrim_dist.tracking.batch.tables import row_of


@dataclass(frozen=True, kw_only=True)
class BatchResult:
    """How many of the table's rows have each status, and where the rest is."""

    instances: int
    optimal: int
    feasible: int
    infeasible: int
    unknown: int
    errors: int
    solved_now: int  # the others were on record, or have errors
    finished: bool  # False if Ctrl-C stopped it; the same call resumes
    out: Path
    results_file: Path
    tracking_uri: str
    run_id: str | None
    run_url: str | None
    synced: bool  # False if `mipcrim sync` has something left to send
    seconds: float

    def rows(self) -> Iterator[dict[str, Any]]:
        """The rows of the table, with exact numbers. They are read one at a time."""
        return map(row_of, BatchReader(self.out, warn=False).answers())

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        return {name: str(value) if isinstance(value, Path) else value for name, value in vars(self).items()}
