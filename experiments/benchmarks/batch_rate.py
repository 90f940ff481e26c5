"""`mipcrim batch` on two actors: wall time, a kill part-way, and rate and memory over many instances."""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from experiments.common import hardware, markdown_table
from experiments.local_cluster import clean_environment, wait_until
from mipcrim_dist.tracking.batch.reader import MANIFEST, BatchReader

_PARTS = 5


def write_graphs(folder: Path, count: int, n: int, degree: int) -> None:
    folder.mkdir()
    pairs = np.transpose(np.triu_indices(n, 1)) + 1
    for number in range(count):
        edges = np.random.default_rng(number).choice(pairs, n * degree // 2, replace=False)
        lines = [f"{n} {len(edges)}", *(f"{head} {tail} 1" for head, tail in edges)]
        (folder / f"graph-{number:05d}.txt").write_text("\n".join(lines) + "\n")


def start(folder: Path, out: Path, seconds: float) -> psutil.Popen:
    options = [folder, "--time-limit", seconds, "--workers", 2, "--out", out]
    command = [sys.executable, "-m", "mipcrim_dist", "batch", *map(str, options)]
    return psutil.Popen(
        command, env=clean_environment(), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )


def timed(scratch: Path, count: int, seconds: float) -> None:
    write_graphs(scratch / "few", 2, 500, 10)
    assert start(scratch / "few", scratch / "warm", seconds).wait() == 0
    write_graphs(folder := scratch / "graphs", count, 500, 10)
    began = time.monotonic()
    assert start(folder, scratch / "whole", seconds).wait() == 0
    print(f"{count} instances at {seconds:g} s each: {time.monotonic() - began:.1f} s of wall time")

    driver = start(folder, out := scratch / "killed", seconds)
    wait_until(lambda: (out / MANIFEST).exists() and BatchReader(out).count() >= count // 3, "a third")
    driver.kill()
    driver.wait()
    before = BatchReader(out).rows
    assert start(folder, out, seconds).wait() == 0
    after = BatchReader(out)
    lost, repeated = sum(after.rows[name] != row for name, row in before.items()), after.count() - count
    print(f"killed after {len(before)}: {len(after.rows)} rows, {lost} lost, {repeated} repeated")


def steady(scratch: Path, count: int) -> None:
    write_graphs(scratch / "tiny", count, 12, 4)
    began, samples = time.time(), []
    driver = start(scratch / "tiny", scratch / "many", 0.5)
    while driver.poll() is None:
        with suppress(psutil.Error):
            children = driver.children(recursive=True)
            actors = [each for each in children if each.name().startswith("ray::Actor")]
            writers = [each for each in children if "mipcrim_dist.tracking.writer" in each.cmdline()]
            sizes = (
                max((each.memory_info().rss for each in group), default=0)
                for group in ([driver], actors, writers)
            )
            samples.append((time.time(), *(size >> 20 for size in sizes)))
        time.sleep(0.5)
    wall, batch = time.time() - began, BatchReader(scratch / "many")
    assert driver.returncode == 0 and len(batch.rows) == count
    ends, rows = sorted(answer.finished for answer in batch.answers()), []
    for part in np.array_split(ends, _PARTS):
        memory = [sample for sample in samples if sample[0] <= part[-1]][-1][1:]
        rows.append([np.searchsorted(ends, part[-1]) + 1, f"{len(part) / (part[-1] - part[0]):.0f}", *memory])
    print(markdown_table(["instances", "a second", "driver, MiB", "an actor", "the writer"], rows))
    print(f"The table was whole after {ends[-1] - began:.0f} s, and MLflow after {wall:.0f} s.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", type=int, default=200)
    parser.add_argument("--seconds", type=float, default=0.5, help="for each of those")
    parser.add_argument("--tiny", type=int, default=10_000, help="instances of twelve variables")
    options = parser.parse_args()
    print(hardware())
    with tempfile.TemporaryDirectory() as scratch:
        if options.instances:
            timed(Path(scratch), options.instances, options.seconds)
        if options.tiny:
            steady(Path(scratch), options.tiny)


if __name__ == "__main__":
    main()
