"""A sweep on two hosts, of which one is cut off soon after the first trial, with no word to the other."""

import argparse
import json
import subprocess
import time
from contextlib import suppress

import psutil

from experiments.common import hardware, markdown_table
from experiments.local_cluster import SWEEP, wait_until
from experiments.separate_hosts import RayHosts
from mipcrim_dist.tracking import SweepReader
from mipcrim_dist.tracking.folder.journal import JOURNAL

_CUT_AFTER = 2.0


def measure(instance: str, seconds: float, seed: int, outage: float) -> list[str]:
    """The other actor is busy for the processor time that it takes, from the cut to the last record."""
    with RayHosts() as hosts:
        head, link = hosts["head"], hosts["worker"].link
        out, began = head.folder / "out", time.monotonic()
        options = [instance, f"--time-limit={seconds}", f"--seed={seed}", f"--out={hosts.root}/out", "--json"]
        with subprocess.Popen(
            [*head.wrapper, *SWEEP, *options], env=head.env, stdout=subprocess.PIPE
        ) as driver:
            wait_until(lambda: (out / JOURNAL).exists() and SweepReader(out, warn=False).count(), "a trial")
            time.sleep(_CUT_AFTER)
            [actor] = [each for each in head.processes() if each.name().startswith("ray::Actor")]
            link.loss, cut, used = 1.0, time.time(), []
            while driver.poll() is None:
                link.loss = float(time.time() < cut + outage)
                with suppress(psutil.NoSuchProcess):
                    used.append((time.time(), sum(actor.cpu_times()[:2])))
                time.sleep(0.05)
            wall, answer = time.monotonic() - began, json.loads(driver.communicate()[0])
        history = SweepReader(out).search_history()
    end, spent = [sample for sample in used if sample[0] <= history[-1].at][-1]
    busy = (spent - used[0][1]) / (end - cut)
    searching = len({point.worker for point in history})
    return [str(seed), str(answer["best"]["objective"]), f"{wall:.1f}", f"{busy:.0%}", str(searching)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instance", default="gset:G63")
    parser.add_argument("--seconds", type=float, default=40.0, help="the sweep's time limit")
    parser.add_argument("--outage", type=float, default=float("inf"), help="seconds; for good by default")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    options = parser.parse_args()
    rows = [measure(options.instance, options.seconds, seed, options.outage) for seed in options.seeds]
    print(f"{hardware()}\n")
    print(
        markdown_table(
            ["seed", "objective", "wall, s", "the head's actor busy", "actors that searched"], rows
        )
    )


if __name__ == "__main__":
    main()
