"""A sweep against an untuned `solve` with half its time, both as a user runs them, on two cores."""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from statistics import median
from typing import Any

from experiments.benchmarks.sweep_instances import source_of
from experiments.common import hardware, markdown_table
from mipcrim_dist.tracking import SweepReader

INSTANCES = ("G55", "G58", "G63", "K2000", "glass16-1")


def command(verb: str, name: str, *options: object) -> tuple[dict[str, Any], float]:
    """The JSON answer, and the wall time of the whole command."""
    source, reading = source_of(name)
    words = [
        verb,
        source,
        *(f"--{key}={value}" for key, value in reading.items()),
        *map(str, options),
        "--json",
    ]
    began = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-m", "mipcrim_dist", *words], capture_output=True, text=True, check=False
    )
    if done.returncode:
        raise SystemExit(done.stderr)
    return json.loads(done.stdout), time.perf_counter() - began


def compare(name: str, seed: int, seconds: float) -> tuple[float, float, float]:
    """The objectives of the sweep and of `solve`, and the sweep's wall time."""
    with tempfile.TemporaryDirectory() as out:
        swept, wall = command(
            "sweep", name, "--time-limit", seconds, "--workers=2", "--seed", seed, "--out", out
        )
        stages = {note["stage"]: round(note["seconds"], 1) for note in SweepReader(out).recall("stages")}
    solved, _ = command("solve", name, "--time-limit", seconds / 2, "--threads=2", "--seed", seed)
    origin = {key: swept["best"][key] for key in ("stage", "found_by")}
    figures = swept["best"]["objective"], solved["objective"], round(wall, 1)
    print(name, seed, *figures, stages, origin, {key: swept[key] for key in ("trials", "winner")}, flush=True)
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", nargs="+", default=INSTANCES)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--seconds", type=float, default=60.0, help="the sweep's time limit")
    options, rows = parser.parse_args(), []
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    for name in options.instances:
        runs = [compare(name, seed, options.seconds) for seed in seeds]
        rows.append([name, *(f"{median(column):g}" for column in zip(*runs, strict=True))])
    print(f"\n{hardware()}; medians of {options.seeds} seeds\n")
    header = [
        f"sweep, {options.seconds:g} s",
        f"solve, {options.seconds / 2:g} s",
        "the sweep's wall time, s",
    ]
    print(markdown_table(["instance", *header], rows))


if __name__ == "__main__":
    main()
