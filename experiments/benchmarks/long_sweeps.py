"""Long sweeps of hard G-set graphs, with each cut counted a second time."""

import argparse
import csv
from pathlib import Path

from experiments.benchmarks.gset_solve import BEST_KNOWN
from experiments.benchmarks.sweep_against_solve import command
from experiments.common import data_folder, hardware, markdown_table


def recount(graph: Path, solution: Path) -> int:
    """The cut, from the two files alone and with none of the package's code."""
    with solution.open(encoding="utf-8-sig") as file:
        sides = {row[0]: row[1] for row in csv.reader(file) if len(row) > 1}
    edges = [line.split() for line in graph.read_text().splitlines()[1:] if line.strip()]
    return sum(int(weight) for head, tail, weight in edges if sides[head] != sides[tail])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--graphs", nargs="+", default=["G58", "G63", "G70"])
    parser.add_argument("--minutes", type=float, default=20.0)
    parser.add_argument("--out", type=Path, default=Path("sweeps/long"), help="where the folders are kept")
    options, rows = parser.parse_args(), []
    for name in options.graphs:
        out = options.out / name
        swept, _ = command("sweep", name, "--time-limit", 60 * options.minutes, "--workers=2", "--out", out)
        best, counted = swept["best"], recount(data_folder() / "gset" / name, out / "best_solution.csv")
        origin = f"{best['found_by']}, in {best['stage']}"
        rows.append([name, BEST_KNOWN[name], best["objective"], counted, origin])
        print(*rows[-1], flush=True)
    print(f"\n{hardware()}; {options.minutes:g} minutes on two actors\n")
    print(markdown_table(["graph", "best known", "sweep", "recounted", "found by"], rows))


if __name__ == "__main__":
    main()
