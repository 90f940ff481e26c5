"""`solve` as some commit has it, in a process of its own, so that two versions can take turns."""

import json
import os
import subprocess
import sys
import tarfile
import tempfile
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

from mipcrim_dist.formats.cache import cache_root

CHECKOUT = Path(__file__).resolve().parents[2]


class Outcome(NamedTuple):
    objective: int | float
    seconds: float
    maximize: bool
    peak_mebibytes: int  # of the process so far
    bests: list[tuple[float, float]]  # when each new best came, and its objective


def exported(commit: str) -> Path:
    """The commit's package, outside the checkout. It is kept, so its kernels compile once."""

    def git(*arguments: str) -> bytes:
        return subprocess.run(["git", *arguments], cwd=CHECKOUT, stdout=subprocess.PIPE, check=True).stdout

    digest = git("rev-parse", "--verify", "--end-of-options", f"{commit}^{{commit}}").decode().strip()
    folder = cache_root() / "commits" / digest
    if not folder.exists():
        folder.parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(dir=folder.parent))
        with tarfile.open(fileobj=BytesIO(git("archive", digest, "mipcrim_dist"))) as archive:
            archive.extractall(scratch, filter="data")
        scratch.rename(folder)
    return folder


class Tree:
    """The package in a folder, ready to solve on two threads with default settings."""

    def __init__(self, name: str, folder: Path) -> None:
        self.name, self.overrun = name, 0.0
        self._process = subprocess.Popen(
            [sys.executable, str(Path(__file__).with_name("solve_server.py"))],
            env={**os.environ, "PYTHONPATH": str(folder)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        if folder not in Path(found := self._answer()).parents:
            raise SystemExit(f"{name} should load from {folder}, but loaded {found}")

    def solve(self, source: str, seconds: float, seed: int, target: float | None = None) -> Outcome:
        request = {"source": source, "time_limit": seconds, "seed": seed, "target": target, "threads": 2}
        print(json.dumps(request), file=self._process.stdin, flush=True)
        outcome = Outcome(*self._answer())
        self.overrun = max(self.overrun, outcome.seconds - seconds)
        return outcome

    def close(self) -> None:
        self._process.communicate()

    def _answer(self) -> Any:
        assert self._process.stdout is not None
        if not (line := self._process.stdout.readline()):
            raise SystemExit(f"the process for {self.name} has ended")
        return json.loads(line)
