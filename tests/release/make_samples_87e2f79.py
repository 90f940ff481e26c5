"""Makes samples-87e2f79/ by running an export of that release. Its files are never made again by later code.

git archive --prefix=release/ 87e2f79 | tar --extract --directory FOLDER
PYTHONPATH=FOLDER/release unshare --uts sh -c 'hostname node && python tests/release/make_samples_87e2f79.py'

The models in samples-87e2f79/models/ are its input.
"""

import json
import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

from make_samples import MIPCRIM, SWEEP, answer, keep_folder, keep_surface, stop_a_sweep

from mipcrim_dist import load

SAMPLES = Path(__file__).resolve().parent / "samples-87e2f79"
SHORT = ["--trials=4", "--search=0.3", "--set=confirm=1", "--set=confirm_seeds=2"]


def solutions(answers):
    for suffix in ("csv", "parquet", "json"):
        solution = SAMPLES / f"solution.{suffix}"
        options = "--steps=100", "--seed=0", "--solutions=2", "--json", "--output", solution
        answers["solve"] = answer("solve", "shop.lp", *options)
    answers["verify"] = answer("verify", "shop.lp", solution, "--json")
    answers["search"] = answer("solve", SWEEP[1], "--steps=2000", "--seed=0", "--json")


def sweeps(answers):
    answers["sweep"] = answer(*SWEEP, *SHORT, "--out=finished")
    answers["replay"] = answer("replay", "finished", "0", "--json")
    stop_a_sweep("unfinished")
    answers["integer sweep"] = answer("sweep", "shop.lp", *SWEEP[2:], *SHORT, "--out=integer")
    infeasible = [*MIPCRIM, "sweep", "odd.lp", *SWEEP[2:], *SHORT, "--out=infeasible"]
    assert subprocess.run(infeasible, stdout=subprocess.DEVNULL).returncode == 3
    for name in ("finished", "unfinished", "integer", "infeasible"):
        keep_folder(name, SAMPLES)


def main():
    signal.signal(signal.SIGINT, signal.default_int_handler)
    shutil.copytree(SAMPLES / "models", ".", dirs_exist_ok=True)
    # A resume goes by the fingerprint, and a stored solution by how its spins spell the integers.
    models = {}
    for path in sorted((SAMPLES / "models").iterdir()):
        problem = load(path)
        spins = [1 if place % 3 else -1 for place in range(problem.spin_count)]
        models[path.name] = [problem.fingerprint(), spins, problem.decode(spins).tolist()]
    (SAMPLES / "models.json").write_text(json.dumps(models) + "\n")
    answers = {"doctor": answer("doctor", "--json")}
    solutions(answers)
    sweeps(answers)
    keep_surface(answers, SAMPLES)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        os.environ["LOGNAME"] = "user"
        main()
