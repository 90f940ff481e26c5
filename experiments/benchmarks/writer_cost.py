"""What a sweep's trials cost the MLflow writer, written directly and through MLflow's client."""

import argparse
import os
import tempfile
import time
from pathlib import Path

from experiments.common import hardware, markdown_table
from mipcrim_dist.tracking import SweepReader
from mipcrim_dist.tracking.mlflow.location import ARTIFACTS, DATABASE, mlflow_environment, sqlite_uri


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="a finished sweep, which is only read")
    sweep = SweepReader(parser.parse_args().folder)
    os.environ.update(mlflow_environment())
    from mipcrim_dist.tracking.mlflow.direct_store import DirectStore
    from mipcrim_dist.tracking.mlflow.mirror import Mirror
    from mipcrim_dist.tracking.mlflow.store import Store

    tuning = [trial for trial in sweep.trials() if trial.stage == "tuning"]
    rate = len(tuning) / (max(each.finished for each in tuning) - min(each.started for each in tuning))
    rows = []
    for way in ("direct", "client"):
        with tempfile.TemporaryDirectory() as folder:
            uri, artifacts = sqlite_uri(Path(folder, DATABASE)), Path(folder, ARTIFACTS)
            mirror = Mirror(sweep, DirectStore(uri, way, artifacts) if way == "direct" else Store(uri, way))
            mirror.attach()
            began = time.process_time()
            mirror.send(lambda: False)
            seconds = time.process_time() - began
        each = seconds / mirror.sent
        rows.append([way, f"{each * 1e3:.0f}", f"{each * rate:.2f}", f"{seconds:.1f}"])
    print(f"{hardware()}; {sweep.count()} runs, {rate:.0f} a second while tuning; times are CPU time\n")
    print(markdown_table(["way", "ms a run", "cores to keep up", "seconds in all"], rows))


if __name__ == "__main__":
    main()
