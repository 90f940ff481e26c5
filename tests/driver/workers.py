"""Workers that go wrong inside real actors. Each fault leaves a file, so that it happens only once."""

import logging
import os
import resource
import signal
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import psutil

from mipcrim_dist.cluster.batch_worker import BatchWorker
from mipcrim_dist.cluster.worker import Worker


def kill_self():
    os.kill(os.getpid(), signal.SIGKILL)


def freeze():
    os.kill(os.getpid(), signal.SIGSTOP)


def exhaust_memory():
    limit = psutil.Process().memory_info().vms + 2**26
    resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
    np.ones(2**30)


def first_time(marker):
    try:
        Path(marker).touch(exist_ok=False)
    except FileExistsError:
        return False
    return True


class FaultyWorker(Worker):
    """`once` maps a trial's seed to a fault. Trials with a seed in `always` never succeed."""

    def __init__(self, problems, *, markers, once=(), always=(), **settings):
        super().__init__(problems, **settings)
        self.markers, self.once, self.always = markers, dict(once), always
        logging.getLogger("mipcrim_dist.solver").warning("a kernel failed its check")

    def trial(self, task):
        if task.seed in self.always:
            raise RuntimeError("no luck at postgresql://user:hunter2@127.0.0.1/db")
        if task.seed in self.once and first_time(self.markers / str(task.seed)):
            self.once[task.seed]()
        return super().trial(task)

    def search(self, task):
        if "search" in self.once and first_time(self.markers / "search"):
            self.once["search"]()
        return super().search(task)


class HeldWorker(Worker):
    """Runs one trial. In its second it leaves a marker, and waits until the file `go` appears."""

    def __init__(self, problems, *, markers, **settings):
        super().__init__(problems, **settings)
        self.markers, self.trials = markers, 0

    def trial(self, task):
        self.trials += 1
        if self.trials == 2:
            (self.markers / f"held-{os.getpid()}").touch()
            while not (self.markers / "go").exists():
                time.sleep(0.05)
        return super().trial(task)


class DoomedBatchWorker(BatchWorker):
    def __init__(self, problems, *, fatal_size, **settings):
        super().__init__(problems, **settings)
        self.fatal_size = fatal_size

    def solve(self, task):
        if task.instance.n == self.fatal_size:
            kill_self()
        return super().solve(task)


if __name__ == "__main__":
    # The command line as it is, but with held workers.
    from mipcrim_dist.cli.app import main
    from mipcrim_dist.driver import run

    run.run_sweep = partial(run.run_sweep, worker_class=partial(HeldWorker, markers=Path(sys.argv[1])))
    sys.exit(main(sys.argv[2:]))
