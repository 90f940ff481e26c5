"""Running more replicas than fit at once, as several batches in turn."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from mipcrim_dist.problems.arrays import Floats, Spins
from mipcrim_dist.problems.memory import TooLargeError
from mipcrim_dist.solver.backend import Backend
from mipcrim_dist.solver.batch import Batch, Checkpoint, Monitor, run_batch
from mipcrim_dist.solver.devices import is_out_of_memory, release_cache, watched
from mipcrim_dist.solver.dynamics import AnyParameters

_log = logging.getLogger(__name__)

Outcome = TypeVar("Outcome")


def halving(backend: Backend, count: int, run: Callable[[int], Outcome]) -> tuple[Outcome, int]:
    """`run` on `count` replicas, halved whenever memory runs out, and the count that held."""
    while True:
        try:
            with watched(backend.device):
                return run(count), count
        except (MemoryError, RuntimeError) as error:
            if not is_out_of_memory(error):
                raise
            if count == 1:
                raise TooLargeError(
                    f"{backend.device} ran out of memory with one replica of {backend.view.n:,} variables"
                ) from None
        # Only here has the traceback let go of the failed batch's arrays.
        release_cache(backend.device)
        _log.warning(
            "%s ran out of memory with %d replicas; going on with %d", backend.device, count, count // 2
        )
        count //= 2


def run_in_batches(
    backend: Backend,
    size: int,
    parameters: AnyParameters,
    replicas: int,
    seed: int,
    initial: Spins | Floats | None,
    monitor: Monitor | None,
) -> tuple[Batch, int]:
    """All the replicas, `size` at a time, and the size that held: it halves whenever memory runs out."""
    batches: list[Batch] = []
    done = 0
    while done < replicas:
        count = min(size, replicas - done)
        own_seed = int(np.random.SeedSequence([seed, done]).generate_state(1)[0]) if done else seed
        rows = np.roll(np.atleast_2d(initial), -done, axis=0) if done and initial is not None else initial
        # After a stop, the other batches end at their first checkpoint, so every replica has an answer.
        watch = (lambda _: True) if any(batch.stopped for batch in batches) else monitor
        run = partial(run_batch, backend, parameters, seed=own_seed, initial=rows, monitor=watch)
        batch, held = halving(backend, count, run)
        batches.append(batch)
        done, size = done + held, held if held < count else size
    return (batches[0] if len(batches) == 1 else _joined(batches)), size


def _joined(batches: Sequence[Batch]) -> Batch:
    sizes = [len(batch.spins) for batch in batches]
    trace = []
    for index, checkpoint in enumerate(batches[0].trace):
        latest = [batch.trace[min(index, len(batch.trace) - 1)] for batch in batches]
        mean = float(np.average([point.energy_mean for point in latest], weights=sizes))
        trace.append(Checkpoint(checkpoint.epoch, min(point.energy_best for point in latest), mean))
    return replace(
        batches[0],
        spins=np.vstack([batch.spins for batch in batches]),
        energies=np.concatenate([batch.energies for batch in batches]),
        sync=np.concatenate([batch.sync for batch in batches]),
        energies_before=np.concatenate([batch.energies_before for batch in batches]),
        sync_before=np.concatenate([batch.sync_before for batch in batches]),
        trace=trace,
        collapsed=any(batch.collapsed for batch in batches),
        stopped=any(batch.stopped for batch in batches),
        solve_seconds=sum(batch.solve_seconds for batch in batches),
        descent_seconds=sum(batch.descent_seconds for batch in batches),
    )
