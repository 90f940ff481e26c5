"""All that we want to know of a GPU, in under eight minutes. With no GPU it gives the CPU's rows.

The most valuable comes first, and DIR/report.md is written as it goes. Each kernel runs in a process of its
own, so a fault or a hang spoils nothing else.
"""

import argparse
import json
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from experiments.benchmarks.gpu_measurements import TARGETS
from experiments.common import markdown_table
from mipcrim_dist.solver.devices import cause_of
from mipcrim_dist.solver.table import TABLE

_TOTAL_SECONDS, _LONGEST_START = 465, 100
_TABLES = {
    "machine": ("The machine", ["what", "which"]),
    "check": ("Each kernel's check", ["device", "dynamics", "back end", "model", "check", "seconds"]),
    "speed": (
        "Speed",
        [
            *("instance", "on", "dynamics", "back end", "replicas"),
            *("10⁹ updates/s", "µs a step", "steps", "mean energy", "shape"),
        ],
    ),
    "hits": (
        "Time per hit",
        [
            *("instance", "on", "target", "best", "seconds", "hits", "hits from a GPU's run"),
            *("seconds a hit", "time to solution (99%), s", "notes"),
        ],
    ),
}
# Each is instances, a dynamics and the GPU's back end for it.
_MAIN_SPEEDS = [
    (["G22", "G81"], "in-place", "bits"),
    (["K2000"], "in-place", "triton"),
    (["K2000"], "momentum", "triton"),
]
_OTHER_SPEEDS = [
    (["K2000"], "mip-crim", "triton"),
    *((["G22"], dynamics, "triton") for dynamics in ("in-place", "momentum", "mip-crim")),
]


class Report:
    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.path, self._deadline = folder / "report.md", time.monotonic() + _TOTAL_SECONDS
        self.rows: dict[str, list[list[str]]] = {table: [] for table in _TABLES}
        self.failures: list[str] = []
        self._writing = threading.Lock()

    @property
    def seconds_left(self) -> float:
        return self._deadline - time.monotonic()

    def measure(self, table: str, *call: object, seconds: float = 0) -> None:
        """Add the rows of a call in `gpu_measurements`, which should take about so many seconds."""
        limit = min(_LONGEST_START + seconds, self.seconds_left)
        output, failure = _in_a_process(call, limit) if limit > seconds else ("", "there was no time left")
        with self._writing:
            self.rows[table] += [json.loads(line) for line in output.splitlines() if line.startswith('["')]
            self.failures += [f"`{' '.join(map(str, call))}`: {failure}"] if failure else []
            self.path.write_text(self._text(), encoding="utf-8")
        print(*call, failure or "done", file=sys.stderr, flush=True)

    def _text(self) -> str:
        parts = ["# GPU report"]
        for table, (title, header) in _TABLES.items():
            rows = ([cell.replace("|", "\\|") for cell in row] for row in self.rows[table])
            parts += [f"## {title}", markdown_table(header, rows)] if self.rows[table] else []
        parts += (
            ["## Not measured", "\n".join(f"- {each}" for each in self.failures)] if self.failures else []
        )
        return "\n\n".join(parts) + "\n"


def _in_a_process(call: tuple[object, ...], limit: float) -> tuple[str, str | None]:
    """What it printed, and why it failed if it did."""
    command = [sys.executable, "-m", "experiments.benchmarks.gpu_measurements", json.dumps(call)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            output, errors = process.communicate(timeout=limit)
        except subprocess.TimeoutExpired:
            process.kill()
            return process.communicate()[0], f"it was stopped after {limit:.0f} s"
    # What follows the last traceback's indented lines is its message.
    message = errors.rpartition("\n  ")[2].partition("\n")[2] or errors
    failure = f"status {process.returncode}: {cause_of(RuntimeError(message))}"
    return output, failure if process.returncode else None


def write_report(folder: Path, quick: bool) -> Report:
    report = Report(folder)
    report.measure("machine", "machine")
    has_gpu = any(row[0].startswith("cuda") for row in report.rows["machine"])
    devices, timing = ["cuda", "cpu"] if has_gpu else ["cpu"], 0.02 if quick else 0.5

    # Checks are mostly compiling, so they run side by side. They leave every kernel in its cache.
    checks = [
        (line, form, device)
        for device in devices
        for line, spec in enumerate(TABLE)
        for form in spec.forms
        if spec.runs_on(device) and spec.name != "torch" and not (quick and device == "cpu" and line)
    ]
    with ThreadPoolExecutor(os.cpu_count()) as threads:
        list(threads.map(lambda check: report.measure("check", "check", *check), checks))

    def speeds(kernels: list[tuple[list[str], str, str]], devices: list[str]) -> None:
        for instances, dynamics, backend in kernels:
            for device in devices:
                name = "auto" if device == "cpu" else backend
                report.measure("speed", "speed", instances, dynamics, name, device, timing)

    speeds(_MAIN_SPEEDS, devices)
    searches = [(instance, device) for instance in TARGETS for device in devices]
    for done, (instance, device) in enumerate(searches):
        # A third of the time left is for starting processes, and for the last speeds.
        seconds = 0.3 if quick else min(round(2 / 3 * report.seconds_left / (len(searches) - done + 1)), 30)
        report.measure("hits", "hits", instance, device, seconds, seconds=seconds)
    if has_gpu:
        report.measure("speed", "library_product")
        speeds(_OTHER_SPEEDS, ["cuda"])
    return report


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR")
    parser.add_argument("--quick", action="store_true", help="short timings, to see that it all runs")
    arguments = parser.parse_args()
    report = write_report(arguments.out, arguments.quick)
    print(report.path.read_text(encoding="utf-8"))
    sys.exit(1 if report.failures or any("FAILED" in row[4] for row in report.rows["check"]) else 0)


if __name__ == "__main__":
    main()
