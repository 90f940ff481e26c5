import csv
from pathlib import Path
from statistics import fmean

import experiments
from experiments.benchmarks.gset_solve import BEST_KNOWN, SAVED
from experiments.benchmarks.long_sweeps import recount


def test_the_kept_cut_of_g58_is_what_its_name_says(data):
    solution = Path(experiments.__file__).parent / "results/G58-19294.csv"
    assert recount(data / "gset/G58", solution) == 19294


def test_the_documented_count_of_hits_is_that_of_the_kept_cuts():
    with SAVED.open() as file:
        gaps = [1 - int(row["cut"]) / BEST_KNOWN[row["instance"]] for row in csv.DictReader(file)]
    row = f"| {len(gaps)} | {fmean(gaps):.4%} | {max(gaps):.3%} | {sum(gap <= 0 for gap in gaps)} |"
    assert row in (SAVED.parents[2] / "docs/benchmarks.md").read_text(encoding="utf-8")
