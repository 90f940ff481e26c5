"""What a sweep returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mipcrim_dist.problems import Result


@dataclass(frozen=True, eq=False, kw_only=True)
class SweepResult:
    """The best solutions and parameters, and where the rest is.

    `results` has one entry per instance. `trials` counts the tuning trials, pruned and failed ones included.
    """

    results: tuple[Result, ...]
    trials: int
    pruned: int
    failed: int
    finished: bool  # False if Ctrl-C stopped it; the same call resumes
    winner: int | None  # the trial whose parameters won
    confirmed: bool  # whether it won on fresh seeds
    default_kept: bool | None = None  # whether no strategy beat the default; None in MiP-CRIM's own spaces
    parameters: Mapping[str, Any] = field(repr=False)  # the winner's, in the first instance's units
    parameters_file: Path | None
    out: Path
    tracking_uri: str
    run_id: str | None
    run_url: str | None = None  # its page, if MLflow is a server
    synced: bool  # False if `mipcrim sync` has something left to send
    seconds: float

    @property
    def best(self) -> Result:
        """The best solution of the first, and usually the only, instance."""
        return self.results[0]

    @property
    def feasible(self) -> bool:
        """Whether every instance's best solution keeps its constraints."""
        return all(result.feasible for result in self.results)

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        plain = {name: str(value) if isinstance(value, Path) else value for name, value in vars(self).items()}
        del plain["results"]
        results = [result.to_dict() for result in self.results]
        plain = {"feasible": self.feasible, **plain}
        return plain | {"best": results[0]} | ({"results": results} if len(results) > 1 else {})
