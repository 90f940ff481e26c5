"""The Parquet tables. Within a schema version a column may be added, but never changed or removed."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from mipcrim_dist.tracking.folder.files import saving
from mipcrim_dist.tracking.folder.reader import SweepReader
from mipcrim_dist.tracking.records import (
    Best,
    Evaluation,
    Found,
    SearchPoint,
    SweepInfo,
    Trial,
    as_float,
    cells,
)

SCHEMA_VERSION = 1
CORE_PARAMETERS = ("alpha", "beta", "lambda", "gamma", "tau", "sigma")
_ROW_GROUP_BYTES = 16 << 20
_TEXT, _INTEGER, _REAL, _TIME = pa.string(), pa.int64(), pa.float64(), pa.timestamp("ms", tz="UTC")
_KEY = {"stage": _TEXT, "trial": _INTEGER, "instance": _TEXT}
_OBJECTIVE = {"feasible": pa.bool_(), "objective": _REAL, "objective_exact": _TEXT}
_COLUMNS = {
    "trials": {
        "sweep": _TEXT,
        **_KEY,
        "state": _TEXT,
        "score": _REAL,
        **_OBJECTIVE,
        **dict.fromkeys(("energy_best", "energy_mean", "energy_std", "sync_mean"), _REAL),
        **dict.fromkeys(("raw_energy_best", "raw_energy_mean", "raw_sync_mean", *CORE_PARAMETERS), _REAL),
        "seed": pa.uint64(),
        "replicas": _INTEGER,
        "started": _TIME,
        "seconds": _REAL,
        **dict.fromkeys(("worker", "node", "device", "backend"), _TEXT),
        "attempts": _INTEGER,
        "confirms": _INTEGER,
        "error": _TEXT,
    },
    "replicas": {
        **_KEY,
        "replica": _INTEGER,
        "feasible": pa.bool_(),
        **dict.fromkeys(("objective", "energy", "sync", "raw_energy", "raw_sync"), _REAL),
    },
    "traces": {**_KEY, "step": _INTEGER, "energy_best": _REAL, "energy_mean": _REAL},
    "spins": {**_KEY, **_OBJECTIVE, "energy": _REAL, "spins": pa.list_(pa.int8())},
    "search": {
        "instance": _TEXT,
        "seconds": _REAL,
        **_OBJECTIVE,
        "energy": _REAL,
        "bound": _REAL,
        "worker": _TEXT,
    },
}
# Columns that every sweep of MiP-CRIM has. They stay, empty, where no trial has a value for them.
_USUAL_COLUMNS = {
    **{f"param_{name}": _INTEGER for name in ("epochs", "k", "steps")},
    **{f"param_{name}": _REAL for name in ("beta1", "beta2", "sigma_decay", "tau_decay")},
    **{f"param_{name}": _TEXT for name in ("attractor", "optimizer", "schedule", "update")},
    **{f"metric_{name}": _REAL for name in ("descent_seconds", "solve_seconds", "spin_steps")},
    **{f"tag_{name}": _TEXT for name in ("admissible", "collapsed")},
}


def write_trial_tables(folder: Path, info: SweepInfo, trial: Trial) -> None:
    """The artifacts of one trial's run. A trial that was given up has them too, with no rows."""
    for name in _DETAILS:
        schema = _schema(name, trial.evaluations)
        table = pa.Table.from_batches(_batches(schema, _DETAILS[name], info, trial), schema)
        pq.write_table(table, folder / f"{name}.parquet", compression="zstd")


def write_sweep_tables(sweep: SweepReader) -> None:
    """Rebuild the folder's tables in one pass over the journal, a row group at a time."""
    info, bests = sweep.info, [each.best for each in sweep.incumbents if each.best]
    rows: list[dict[str, Any]] = []
    with ExitStack() as stack:
        files = {
            name: _TableFile(stack, sweep.path / f"{name}.parquet", _schema(name, bests)) for name in _DETAILS
        }
        for trial in sweep.trials():
            rows += _trial_rows(info, trial)
            for name, file in files.items():
                file.add(_batches(file.schema, _DETAILS[name], info, trial))
        for file in files.values():
            file.flush()
    rows.sort(key=lambda row: (row["stage"] != "tuning", row["trial"]))
    best_rows = [
        _key(info, best.stage, best.trial, best.instance)
        | _solution(best)
        | _bound(sweep.incumbents[best.instance].bound)
        for best in bests
    ]
    for name, table in {
        "trials": _with_free_columns(rows, _schema("trials")),
        "search": pa.Table.from_pylist(list(_search_rows(sweep)), _schema("search")),
        "best_spins": pa.Table.from_pylist(
            best_rows, _schema("spins", bests).append(pa.field("bound", _REAL))
        ),
    }.items():
        with saving(sweep.path / f"{name}.parquet") as scratch:
            pq.write_table(table, scratch, compression="zstd")


def _schema(name: str, found: Iterable[Found] = ()) -> pa.Schema:
    """The column `solution` takes the narrowest type that holds the values of all instances."""
    columns = dict(_COLUMNS[name])
    if "spins" in columns:
        types = (np.int64 if each.solution is None else each.solution.dtype for each in found)
        columns["solution"] = pa.list_(pa.from_numpy_dtype(np.result_type(np.int8, *types)))
    return pa.schema(columns, {"mipcrim.table": name, "mipcrim.schema_version": str(SCHEMA_VERSION)})


class _TableFile:
    def __init__(self, stack: ExitStack, path: Path, schema: pa.Schema) -> None:
        scratch = stack.enter_context(saving(path))
        self.schema = schema
        self._writer = stack.enter_context(pq.ParquetWriter(scratch, schema, compression="zstd"))
        self._waiting: list[pa.RecordBatch] = []
        self._bytes = 0

    def add(self, batches: Iterable[pa.RecordBatch]) -> None:
        for batch in batches:
            self._waiting.append(batch)
            self._bytes += batch.nbytes
        if self._bytes > _ROW_GROUP_BYTES:
            self.flush()

    def flush(self) -> None:
        if self._waiting:
            self._writer.write_table(pa.Table.from_batches(self._waiting))
        self._waiting, self._bytes = [], 0


def _replicas(evaluation: Evaluation) -> dict[str, Any]:
    return {
        "replica": np.arange(len(evaluation.energies)),
        "feasible": evaluation.feasible_replicas,
        "objective": evaluation.objectives,
        "energy": evaluation.energies,
        "sync": evaluation.syncs,
        "raw_energy": evaluation.raw_energies,
        "raw_sync": evaluation.raw_syncs,
    }


def _trace(evaluation: Evaluation) -> dict[str, Any]:
    return {
        "step": evaluation.trace_steps,
        "energy_best": evaluation.trace_best,
        "energy_mean": evaluation.trace_mean,
    }


def _solution(found: Evaluation | Best) -> dict[str, Any]:
    return {"solution": found.solution, "spins": found.spins, **_objective(found), "energy": found.energy}


def _bound(bound: float | None) -> dict[str, Any]:
    return {"bound": None if bound is None else as_float(bound)}


def _objective(found: Evaluation | Best | SearchPoint) -> dict[str, Any]:
    return {
        "feasible": not found.infeasibility,
        "objective": as_float(found.objective),
        # A partitioning objective can be an integer that no float holds.
        "objective_exact": str(found.objective),
    }


# For each table of details, an evaluation's columns.
_Columns = Callable[[Evaluation], dict[str, Any]]
_DETAILS: dict[str, _Columns] = {
    "replicas": _replicas,
    "traces": _trace,
    "spins": lambda evaluation: {name: [value] for name, value in _solution(evaluation).items()},
}


def _batches(
    schema: pa.Schema, columns_of: _Columns, info: SweepInfo, trial: Trial
) -> Iterator[pa.RecordBatch]:
    """The first column sets the number of rows, and a single value fills its whole column."""
    for evaluation in trial.evaluations:
        columns = columns_of(evaluation) | _key(info, trial.stage, trial.number, evaluation.instance)
        length = len(next(iter(columns.values())))
        full = {
            name: value if isinstance(value, np.ndarray | list) else [value] * length
            for name, value in columns.items()
        }
        yield pa.RecordBatch.from_pydict(full, schema)


def _key(info: SweepInfo, stage: str, trial: int | None, instance: int) -> dict[str, Any]:
    return {"stage": stage, "trial": trial, "instance": info.label(instance)}


def _trial_rows(info: SweepInfo, trial: Trial) -> list[dict[str, Any]]:
    shared = {
        "sweep": info.name,
        "stage": trial.stage,
        "trial": trial.number,
        "state": trial.state,
        "score": trial.score,
        "seed": trial.seed % 2**64,
        "attempts": trial.attempts,
        "confirms": trial.confirms,
        "error": trial.error,
        **{f"sample_{name}": value for name, value in cells(trial.sample).items()},
        **{f"tag_{name}": value for name, value in trial.tags.items()},
    }
    return [shared | _evaluation_row(info, each) for each in trial.evaluations] or [shared]


def _evaluation_row(info: SweepInfo, evaluation: Evaluation) -> dict[str, Any]:
    return {
        "instance": info.label(evaluation.instance),
        **evaluation.statistics(),
        **_objective(evaluation),
        **{
            name if name in CORE_PARAMETERS else f"param_{name}": value
            for name, value in cells(evaluation.parameters).items()
        },
        **{f"metric_{name}": value for name, value in evaluation.metrics.items()},
        "seed": evaluation.seed % 2**64,
        "replicas": len(evaluation.energies),
        "started": round(evaluation.started * 1000),
        **evaluation.place(),
    }


def _search_rows(sweep: SweepReader) -> Iterator[dict[str, Any]]:
    for instance in range(len(sweep.info.instances)):
        for point in sweep.search_history(instance):
            row = {"instance": sweep.info.label(instance), "seconds": point.seconds, "worker": point.worker}
            yield row | _objective(point) | _bound(point.bound) | {"energy": point.energy}


def _with_free_columns(rows: Sequence[dict[str, Any]], schema: pa.Schema) -> pa.Table:
    """The schema's columns, then those whose names depend on the sweep."""
    table = pa.Table.from_pylist(rows, schema)
    filled = {name for row in rows for name in row}
    for name in sorted((filled | _USUAL_COLUMNS.keys()) - set(schema.names)):
        values = [row.get(name) for row in rows]
        try:
            column = pa.array(values, None if name in filled else _USUAL_COLUMNS[name])
        except (pa.ArrowException, OverflowError):  # a grid may mix numbers and words
            column = pa.array(
                [v if v is None or isinstance(v, str) else json.dumps(v) for v in values], _TEXT
            )
        table = table.append_column(name, column)
    return table
