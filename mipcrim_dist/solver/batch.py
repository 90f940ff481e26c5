"""One whole run with every replica's answer and a trace, as a trial records it."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mipcrim_dist.problems.arrays import Floats, Spins
from mipcrim_dist.solver.backend import Backend
from mipcrim_dist.solver.dynamics import AnyParameters
from mipcrim_dist.solver.parameters import require_count
from mipcrim_dist.solver.run import Run

# Scoring a corner costs as much as a step, so a long run scores evenly spaced epochs only.
_MOST_CHECKPOINTS = 200


class Checkpoint(NamedTuple):
    """The replicas' corners after `epoch` epochs: the lowest energy so far, and the current mean."""

    epoch: int
    energy_best: float
    energy_mean: float


# Called at each checkpoint; it returns True to end the run there.
Monitor = Callable[[Checkpoint], bool | None]


@dataclass(frozen=True, eq=False)
class Batch:
    """One run's replicas. `_before` is a replica's best corner, ahead of its one-flip descent.

    Energies are in float64, from the spins, with the model's offset. Only the trace is the kernel's own.
    """

    spins: Spins  # replicas × n, each a one-flip minimum
    energies: Floats
    sync: Floats
    energies_before: Floats
    sync_before: Floats
    trace: list[Checkpoint]
    collapsed: bool  # the last corners were no better than random spins: τ/λ is too large
    stopped: bool  # the monitor ended the run early
    solve_seconds: float
    descent_seconds: float
    backend: str
    device: str

    @property
    def best(self) -> int:
        """The replica with the lowest energy."""
        return int(np.argmin(self.energies))


def run_batch(
    backend: Backend,
    parameters: AnyParameters,
    replicas: int,
    seed: int,
    initial: Spins | Floats | None = None,
    monitor: Monitor | None = None,
) -> Batch:
    """Run all epochs, then one-flip descent. The rows of `initial` repeat to fill the batch."""
    replicas, seed = require_count("replicas", replicas), require_count("seed", seed, least=0)
    began, offset = time.perf_counter(), float(backend.view.offset)
    trace: list[Checkpoint] = []

    def record(run: Run) -> bool | None:
        best, mean = float(run.best.min()), float(run.energies.mean())
        trace.append(Checkpoint(run.epoch, best + offset, mean + offset))
        return monitor is not None and monitor(trace[-1])

    run = Run(backend, parameters, replicas, seed, _MOST_CHECKPOINTS, initial)
    run.advance(record, ahead=monitor is None)
    corners = run.state.best_spins()
    solved = time.perf_counter()
    descent = backend.descend(corners)
    return Batch(
        spins=descent.spins,
        energies=descent.energies,
        sync=descent.sync,
        energies_before=descent.energies_before,
        sync_before=descent.sync_before,
        trace=trace,
        collapsed=run.finished and bool(run.energies.mean() > backend.random_energy),
        stopped=not run.finished,
        solve_seconds=solved - began,
        descent_seconds=time.perf_counter() - solved,
        backend=backend.name,
        device=backend.device,
    )
