"""What a sweep's trials cost the MLflow writer."""

import argparse
import os
import tempfile
import time
from pathlib import Path

from experiments.common import hardware, markdown_table
from mipcrim_dist.tracking import SweepReader
from mipcrim_dist.tracking.mlflow.location import mlflow_environment


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="a finished sweep, which is only read")
    sweep = SweepReader(parser.parse_args().folder)
    os.environ.update(mlflow_environment())
    from mipcrim_dist.tracking.mlflow.local_store import open_store
    from mipcrim_dist.tracking.mlflow.sweep_mirror import SweepMirror

    tuning = [trial for trial in sweep.trials() if trial.stage == "tuning"]
    rate = len(tuning) / (max(each.finished for each in tuning) - min(each.started for each in tuning))
    with tempfile.TemporaryDirectory() as folder:
        mirror = SweepMirror(sweep, open_store(None, Path(folder), "cost"))
        mirror.attach()
        began = time.process_time()
        mirror.send(lambda: False)
        seconds = time.process_time() - began
    each = seconds / mirror.sent
    rows = [[f"{each * 1e3:.0f}", f"{each * rate:.2f}", f"{seconds:.1f}"]]
    print(f"{hardware()}; {sweep.count()} runs, {rate:.0f} a second while tuning; times are CPU time\n")
    print(markdown_table(["ms a run", "cores to keep up", "seconds in all"], rows))


if __name__ == "__main__":
    main()
