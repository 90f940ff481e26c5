"""A default sweep through the CUDA kernel on CPU threads, on a real Ray actor with a logical GPU."""

import argparse
import json
import tempfile
from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import ray
from mlflow import MlflowClient

import mipcrim_dist
from experiments.common import data_folder
from mipcrim_dist.cluster.session import ray_session
from mipcrim_dist.tracking.folder.reader import SweepReader

# A worker runs the hook before it gets the driver's search path.
_ROOT = str(Path(__file__).parents[2])


def emulated_sweep(instance: Any, out: Path, **settings: Any) -> dict[str, Any]:
    """The node has no core to spare, so the GPU's actor is the only one."""
    hook = {"worker_process_setup_hook": "experiments.emulation.install", "env_vars": {"PYTHONPATH": _ROOT}}
    with patch("ray.init", partial(ray.init, num_cpus=1, num_gpus=1, runtime_env=hook)), ray_session("local"):
        result = mipcrim_dist.sweep(instance, out=out, **settings)
    trials = list(SweepReader(out).trials())
    runs = [trial.evaluations[0] for trial in trials if trial.evaluations]
    client = MlflowClient(result.tracking_uri)
    experiment = client.get_run(str(result.run_id)).info.experiment_id
    children = client.search_runs([experiment], f"tags.mlflow.parentRunId = '{result.run_id}'")
    return {
        "objective": result.best.objective,
        "trials": result.trials,
        "failed": result.failed,
        "trials in MLflow": sum("trial" in child.data.tags for child in children),
        "runs by back end": Counter(f"{run.backend} on {run.device}" for run in runs),
        "best on the GPU": max(run.objective for run in runs if run.device == "cuda"),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--graph", default="G70")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        graph = data_folder() / "gset" / arguments.graph
        print(json.dumps(emulated_sweep(graph, Path(folder, "sweep"), seed=arguments.seed), indent=2))


if __name__ == "__main__":
    main()
