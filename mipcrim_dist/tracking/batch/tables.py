"""results.csv and results.parquet. Within a schema version a column may be added, but never changed."""

import csv
from collections.abc import Iterator
from itertools import islice
from typing import Any

from mipcrim_dist.formats.solutions.writer import plain_label, spreadsheet_cell
from mipcrim_dist.tracking.batch.reader import BatchReader
from mipcrim_dist.tracking.folder.files import saving
from mipcrim_dist.tracking.records import Answer, as_float

CSV, PARQUET = "results.csv", "results.parquet"
SCHEMA_VERSION = 1
_ROWS_IN_A_GROUP = 4096
# Each with its type in Parquet.
_COLUMNS = {
    "status": "string",
    "instance": "string",
    "objective": "double",
    "feasible": "bool",
    **dict.fromkeys(("bound", "gap_to_bound", "best_known", "gap", "seconds"), "double"),
    **dict.fromkeys(("solution_file", "error", "kind", "sense"), "string"),
    "variables": "int64",
    "sync": "double",
    **dict.fromkeys(("stopped", "found_by"), "string"),
    "seed": "uint64",
    **dict.fromkeys(("notes", "source", "worker", "node", "device", "objective_exact"), "string"),
    "schema_version": "int64",
}


def row_of(answer: Answer) -> dict[str, Any]:
    """Numbers are exact. What an answer lacks is None, or empty if it is text."""
    given = vars(answer) | answer.figures | {"schema_version": SCHEMA_VERSION}
    given["objective_exact"] = str(answer.figures.get("objective", ""))
    return {
        name: plain_label(given.get(name) or "") if kind == "string" else given.get(name)
        for name, kind in _COLUMNS.items()
    }


def write_csv(batch: BatchReader) -> None:
    def lines() -> Iterator[list[Any]]:
        yield (columns := [name for name in _COLUMNS if name != "objective_exact"])
        for row in map(row_of, batch.answers()):
            yield [spreadsheet_cell(row[name]) for name in columns]

    with saving(batch.path / CSV) as scratch:
        with scratch.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows(lines())
        # Excel takes a file for UTF-8 only if it has a byte-order mark, which trips other readers.
        if not (content := scratch.read_bytes()).isascii():
            scratch.write_text(content.decode(), encoding="utf-8-sig", newline="")


def write_parquet(batch: BatchReader) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    about = {"mipcrim.table": "results", "mipcrim.schema_version": str(SCHEMA_VERSION)}
    schema = pa.schema({name: pa.type_for_alias(kind) for name, kind in _COLUMNS.items()}, about)
    rows = (_narrowed(row_of(answer)) for answer in batch.answers())
    with (
        saving(batch.path / PARQUET) as scratch,
        pq.ParquetWriter(scratch, schema, compression="zstd") as file,
    ):
        while group := list(islice(rows, _ROWS_IN_A_GROUP)):
            file.write_table(pa.Table.from_pylist(group, schema))


def _narrowed(row: dict[str, Any]) -> dict[str, Any]:
    reals = (name for name, kind in _COLUMNS.items() if kind == "double" and row[name] is not None)
    return row | {name: as_float(row[name]) for name in reals} | {"seed": row["seed"] and row["seed"] % 2**64}
