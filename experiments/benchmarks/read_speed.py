"""Time and peak memory to read three million edges on a million vertices, in each format.

LP and MPS files get a tenth of that size.

python -m experiments.benchmarks.read_speed [--quick]
"""

import argparse
import gzip
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from experiments.common import hardware, markdown_table
from mipcrim_dist import Constrained, MaxCut, load


def _files(n: int, m: int) -> Iterator[tuple[str, str, bytes]]:
    """Each case's description, file name and content."""
    import pyarrow as pa
    import pyarrow.csv
    import pyarrow.parquet

    rng = np.random.default_rng(0)
    heads, tails = rng.integers(1, n + 1, (2, m))
    # A weighted self-loop would make the kind ambiguous.
    tails = np.where(heads == tails, tails % n + 1, tails)
    signs, reals = rng.choice([-1, 1], m), rng.normal(size=m).round(6)

    def lines(separator: str, *columns: Any) -> bytes:
        sink = pa.BufferOutputStream()
        options = pyarrow.csv.WriteOptions(include_header=False, delimiter=separator, quoting_style="none")
        pyarrow.csv.write_csv(pa.table(columns, names=list("abcd")[: len(columns)]), sink, options)
        return bytes(sink.getvalue())

    body = lines(" ", heads, tails, signs)
    yield "G-set, weights ±1", "graph", f"{n} {m}\n".encode() + body
    yield "G-set, real weights", "graph", f"{n} {m}\n".encode() + lines(" ", heads, tails, reals)
    yield "G-set, gzip", "graph.gz", gzip.compress(f"{n} {m}\n".encode() + body, compresslevel=1)
    yield "DIMACS", "graph.clq", f"p edge {n} {m}\n".encode() + lines(" ", pa.repeat("e", m), heads, tails)
    banner = f"%%MatrixMarket matrix coordinate integer symmetric\n{n} {n} {m}\n"
    yield "Matrix Market", "graph.mtx", banner.encode() + body
    yield "CSV, ids", "graph.csv", b"source,target,weight\n" + lines(",", heads, tails, signs)
    european = lines(";", heads, tails, reals).replace(b".", b",").replace(b"\n", b"\r\n")
    yield "CSV, semicolons and decimal commas", "graph.csv", b"source;target;weight\r\n" + european
    names = pa.array([f"v{vertex}" for vertex in range(n + 1)])
    labelled = lines(",", names.take(heads), names.take(tails), signs)
    yield "CSV, text labels", "graph.csv", b"source,target,weight\n" + labelled
    sink = pa.BufferOutputStream()
    pyarrow.parquet.write_table(pa.table({"source": heads, "target": tails, "weight": signs}), sink)
    yield "Parquet", "graph.parquet", bytes(sink.getvalue())


def _model_files(n: int, m: int) -> Iterator[tuple[str, str, bytes]]:
    """A quadratic objective over binaries, with one product for each edge."""
    rng = np.random.default_rng(0)
    edges = list(zip(*rng.integers(n, size=(2, m)).tolist(), rng.integers(1, 99, m).tolist(), strict=True))
    products = "".join(f" + {weight} x{i} * x{j}\n" for i, j, weight in edges)
    names = "".join(f" x{i}\n" for i in range(n))
    yield "LP, a product an edge", "model.lp", f"Minimize\n [\n{products} ]\nBinary\n{names}End\n".encode()
    products = "".join(f" x{i} x{j} {weight}\n" for i, j, weight in edges)
    bounds = names.replace(" x", " BV B x")
    text = f"ROWS\n N cost\nCOLUMNS\nBOUNDS\n{bounds}QUADOBJ\n{products}ENDATA\n"
    yield "MPS, a product an edge", "model.mps", text.encode()


def _write_all(folder: Path, n: int, m: int) -> dict[str, Path]:
    paths = {}
    for index, (description, name, content) in enumerate(chain(_files(n, m), _model_files(n // 10, m // 10))):
        paths[description] = folder / f"{index}-{name}"
        paths[description].write_bytes(content)
    return paths


def _measure(path: Path) -> list[str]:
    start = time.perf_counter()
    problem = load(path)
    seconds = time.perf_counter() - start
    assert isinstance(problem, MaxCut | Constrained)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return [
        f"{len(problem.weights if isinstance(problem, MaxCut) else problem.values):,}",
        f"{path.stat().st_size / 1e6:.0f}",
        f"{seconds:.1f}",
        f"{peak / 1e6:.0f}",
    ]


def _in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """A process reports its highest memory ever, so each case needs its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a hundredth of the size")
    n = 10_000 if parser.parse_args().quick else 1_000_000
    with tempfile.TemporaryDirectory() as folder:
        paths = _in_new_process(_write_all, Path(folder), n, 3 * n)
        rows = [[description, *_in_new_process(_measure, path)] for description, path in paths.items()]
    print(markdown_table(["format", "edges", "file (MB)", "seconds", "peak memory (MB)"], rows))
    print(f"\n{hardware()}")


if __name__ == "__main__":
    main()
