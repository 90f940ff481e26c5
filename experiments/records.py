"""An experiment's record: a parent run in MLflow, a child run for each answer, and its tables and figures."""

import argparse
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

from experiments.baselines import Answer
from experiments.common import hardware, markdown_table
from mipcrim_dist.tracking import attach_files, log_run


class Log:
    """Goes to MLFLOW_TRACKING_URI, or else to SQLite in `out`. Tables and figures are kept there too."""

    def __init__(self, name: str, out: str | Path = "runs/experiments", quick: bool = False) -> None:
        self.name, self.out, self.quick = name, Path(out), quick
        self.folder = self.out / name
        self.folder.mkdir(parents=True, exist_ok=True)
        self.run_id = log_run(name, tags={"hardware": hardware(), "quick": quick}, out=self.out)

    def answer(self, instance: str, answer: Answer, **params: Any) -> Answer:
        """Log an answer under the metric names that a sweep's trials have, and return it."""
        log_run(
            f"{answer.solver} on {instance}",
            solver=answer.solver,
            instance=instance,
            objective=answer.objective,
            energies=answer.energies,
            syncs=answer.syncs,
            seconds=answer.seconds,
            params=answer.settings | params,
            metrics={"objective_mean": float(answer.objectives.mean())},
            tags={"sweep": self.name},
            parent=self.run_id,
            out=self.out,
        )
        return answer

    def mean_answer(self, family: str, answers: Sequence[Answer]) -> None:
        """Log one run for a solver's answers on many seeds, or many instances of a family."""
        pooled = replace(
            answers[0],
            objective=fmean(answer.objective for answer in answers),
            seconds=fmean(answer.seconds for answer in answers),
            objectives=np.concatenate([answer.objectives for answer in answers]),
            energies=np.concatenate([answer.energies for answer in answers]),
            syncs=np.concatenate([answer.syncs for answer in answers]),
        )
        self.answer(family, pooled, answers=len(answers))

    def table(self, header: Sequence[object], rows: Iterable[Sequence[object]], name: str = "table") -> None:
        text = markdown_table(header, rows)
        print(text, end="\n\n", flush=True)
        (path := self.folder / f"{name}.md").write_text(text + "\n", encoding="utf-8")
        attach_files(self.run_id, [path], out=self.out)

    def figure(self, figure: Any) -> None:
        figure.savefig(path := self.folder / f"{self.name}.png", dpi=90)
        attach_files(self.run_id, [path], out=self.out)
        print(f"figure: {path}")


def run_experiment(name: str, experiment: Callable[[Log], None]) -> None:
    """An experiment's command line."""
    parser = argparse.ArgumentParser(description=experiment.__doc__)
    parser.add_argument("--quick", action="store_true", help="a small size, to see that it works")
    parser.add_argument("--out", default="runs/experiments", help="the folder for MLflow, tables and figures")
    arguments = parser.parse_args()
    print(hardware(), end="\n\n", flush=True)
    experiment(Log(name, arguments.out, arguments.quick))
