"""A sweep of G70 by `ray job submit`, on two local nodes of one core each, with an MLflow server."""

import argparse
import tempfile
import time

from experiments.common import data_folder, hardware
from experiments.local_cluster import LocalCluster
from experiments.tracked import finished_trials, printed_result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    seeds = range(parser.parse_args().seeds)
    print(hardware())
    with tempfile.TemporaryDirectory() as folder, LocalCluster(folder, nodes=2, cpus=1) as cluster:
        for seed in seeds:
            began, options = time.perf_counter(), ("--json", "--seed", seed, "--out", f"seed-{seed}")
            result = printed_result(cluster.submit_sweep(data_folder() / "gset/G70", *options).stdout)
            _, trials = finished_trials(cluster.tracking_uri, result["run_id"])
            nodes = {run.data.tags["node"] for run in trials}
            print(
                f"seed {seed}: cut {result['best']['objective']} from the {result['best']['stage']} stage in "
                f"{time.perf_counter() - began:.0f} s; {len(trials)} of {result['trials']} trials in MLflow, "
                f"from {len(nodes)} nodes"
            )


if __name__ == "__main__":
    main()
