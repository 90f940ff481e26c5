"""What a sweep or a batch remembers. Dictionaries hold plain JSON, and times are Unix times."""

import math
import time
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Stage = Literal["tuning", "confirmation"]
State = Literal["complete", "pruned", "failed"]
Status = Literal["finished", "stopped", "failed"]
# What came of an instance of a batch. It is "unknown" if no solution was feasible, though there may be one.
STATUSES = ("optimal", "feasible", "infeasible", "unknown", "error")
ANSWER = "instance"
Key = tuple[str, int]
Spins = NDArray[np.int8]
Numbers = NDArray[Any]


def as_float(objective: float) -> float:
    """An exact integer objective may lie beyond every float."""
    try:
        return float(objective)
    except OverflowError:
        return math.inf if objective > 0 else -math.inf


def spread(length: int, most: int) -> Numbers:
    """At most `most` evenly spaced indices, with the first and the last."""
    return np.linspace(0, length - 1, min(length, most)).round().astype(np.intp)


def dotted(nested: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """One level of keys, with dots in the names of nested ones."""
    flat: dict[str, Any] = {}
    for key, value in nested.items():
        flat |= dotted(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {f"{prefix}{key}": value}
    return flat


def cells(parameters: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """One number or text for each parameter that has a value."""
    return {
        name: ", ".join(map(str, value)) or "none" if isinstance(value, list | tuple) else value
        for name, value in dotted(parameters, prefix).items()
        if value is not None
    }


def varying(samples: Iterable[Mapping[str, Any]]) -> list[str]:
    """The parameters that have more than one value among these samples, those that the most have first."""
    values = defaultdict(list)
    for sample in samples:
        for name, value in cells(sample).items():
            values[name].append(value)
    return sorted(
        (name for name in values if len(set(values[name])) > 1), key=lambda name: -len(values[name])
    )


@dataclass(frozen=True, kw_only=True)
class InstanceInfo:
    name: str
    source: str
    kind: str
    fingerprint: str
    n: int
    maximize: bool
    best_known: int | float | None = None
    has_constraints: bool = False

    def gap(self, objective: float) -> float | None:
        """How far short of the best known value an objective falls, in percent."""
        if not self.best_known:
            return None
        shortfall = self.best_known - objective if self.maximize else objective - self.best_known
        return 100 * shortfall / abs(self.best_known)


@dataclass(frozen=True, kw_only=True)
class SweepInfo:
    """A resume must have the same instances and `identity`. All else may change."""

    name: str
    instances: tuple[InstanceInfo, ...]
    identity: dict[str, Any] = field(default_factory=dict)
    config: dict[str, Any] = field(default_factory=dict)
    experiment: str = "mipcrim"
    tags: dict[str, str] = field(default_factory=dict)

    def label(self, instance: int) -> str:
        """The instance's name, with its position where two share the name."""
        name = self.instances[instance].name
        return name if sum(each.name == name for each in self.instances) == 1 else f"{name} #{instance}"


@dataclass(frozen=True, kw_only=True)
class Ask:
    """A sample that was handed out."""

    number: int
    stage: Stage = "tuning"
    sample: dict[str, Any]
    seed: int
    extra: dict[str, Any] = field(default_factory=dict)

    @property
    def key(self) -> Key:
        return self.stage, self.number


@dataclass(frozen=True, kw_only=True, eq=False)
class Found:
    """A solution of one instance.

    `solution` has a value for each variable, in the input's order. `spins` is how format versions 1 and 2
    held it. A reader fills in either from the other where it can: see `Upgrade`.
    """

    instance: int = 0
    objective: int | float
    solution: Numbers | None = None
    spins: Spins | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Evaluation(Found):
    """A trial's replicas on one instance, and the best of them. `raw_` values are from before the descent.

    What the trial's dynamics does not have is left out, be it a parameter, the raw values or the trace.
    """

    parameters: dict[str, Any]
    seed: int
    energies: Numbers
    syncs: Numbers
    raw_energies: Numbers | None = None
    raw_syncs: Numbers | None = None
    objectives: Numbers | None = None
    trace_steps: Numbers = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    trace_best: Numbers = field(default_factory=lambda: np.empty(0))
    trace_mean: Numbers | None = None
    started: float
    seconds: float
    worker: str
    node: str
    device: str
    backend: str
    metrics: dict[str, float] = field(default_factory=dict)

    @property
    def energy(self) -> float:
        return float(np.min(self.energies))

    @property
    def sync(self) -> float:
        return float(self.syncs[np.argmin(self.energies)])

    @property
    def infeasibility(self) -> float:
        """How badly its solution breaks the problem's constraints, if there are any."""
        return self.metrics.get("infeasibility", 0.0)

    @property
    def feasible_replicas(self) -> Numbers:
        """Under constraints, a feasible replica's energy is ± its objective, and any other's is higher."""
        if "feasible" not in self.metrics or self.objectives is None:
            return np.full(len(self.energies), not self.infeasibility)
        return self.energies <= np.abs(self.objectives)

    def statistics(self) -> dict[str, float]:
        """The figures over replicas, under the names that MLflow and the trials table share."""
        figures = {
            "objective": as_float(self.objective),
            "energy_best": self.energy,
            "energy_mean": float(np.mean(self.energies)),
            "energy_std": float(np.std(self.energies)),
            "sync_mean": float(np.mean(self.syncs)),
        }
        if self.raw_energies is not None:
            figures["raw_energy_best"] = float(np.min(self.raw_energies))
            figures["raw_energy_mean"] = float(np.mean(self.raw_energies))
        if self.raw_syncs is not None:
            figures["raw_sync_mean"] = float(np.mean(self.raw_syncs))
        return figures | {"seconds": self.seconds}

    def place(self) -> dict[str, str]:
        return {"worker": self.worker, "node": self.node, "device": self.device, "backend": self.backend}


@dataclass(frozen=True, kw_only=True, eq=False)
class Trial(Ask):
    """An ask and what came of it. A lower score is better; a trial that was given up has none."""

    state: State = "complete"
    score: float | None = None
    evaluations: tuple[Evaluation, ...] = ()
    finished: float = field(default_factory=time.time)
    attempts: int = 1
    error: str | None = None
    confirms: int | None = None
    tags: dict[str, str] = field(default_factory=dict)

    @property
    def started(self) -> float:
        return min((evaluation.started for evaluation in self.evaluations), default=self.finished)


@dataclass(frozen=True, kw_only=True, eq=False)
class SearchPoint(Found):
    """The best so far after `seconds` of the search stage. With no solution, it only marks the time."""

    seconds: float
    energy: float
    sync: float = 1.0
    infeasibility: float = 0.0
    bound: int | float | None = None  # as the incumbent's
    found_by: str | None = None
    worker: str = ""
    at: float = field(default_factory=time.time)


@dataclass(frozen=True, kw_only=True, eq=False)
class Best(Found):
    energy: float
    sync: float
    stage: str
    trial: int | None
    confirms: int | None = None  # a confirmation has a number of its own, and this is the trial that it reran
    infeasibility: float = 0.0
    found_by: str | None = None  # the dynamics or operator, which the first release did not record
    gain: float = 0.0  # in objective, over the feasible solution that it replaced


@dataclass(frozen=True, kw_only=True, eq=False)
class Elite:
    """Solutions, one to a row."""

    format_version: int
    solutions: Numbers | None = None
    spins: Spins | None = None
    energies: Numbers


@dataclass(frozen=True, kw_only=True, eq=False)
class Answer:
    """What came of one instance of a batch. `digest` covers the instance and the `settings` of its search."""

    number: int = 0
    instance: str
    source: str
    digest: str
    settings: dict[str, Any]
    status: str = "error"
    error: str = ""
    figures: dict[str, Any] = field(default_factory=dict)
    solution_file: str = ""  # within the folder
    content: Numbers | None = None  # that file's bytes
    started: float = field(default_factory=time.time)
    finished: float = field(default_factory=time.time)
    worker: str = ""
    node: str = ""
    device: str = ""

    @property
    def key(self) -> Key:
        return ANSWER, self.number


@dataclass(frozen=True, kw_only=True)
class Note:
    name: str
    value: Any


@dataclass(frozen=True, kw_only=True)
class Opened:
    """A driver started or resumed the work."""

    code: dict[str, str]
    at: float = field(default_factory=time.time)


@dataclass(frozen=True, kw_only=True)
class Ended:
    status: Status
    winner: int | None = None
    reason: str = ""
    at: float = field(default_factory=time.time)


Entry = Ask | Trial | Answer | SearchPoint | Elite | Note | Opened | Ended
