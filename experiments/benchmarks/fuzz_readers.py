"""Damage valid files at random, and check that each is either read or cleanly refused.

python -m experiments.benchmarks.fuzz_readers [--cases N] [--seed N]
"""

import argparse
import gzip
import io
import json
import random
import re
import tempfile
import traceback
import warnings
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import dimod
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from scipy import sparse

from experiments.common import markdown_table
from mipcrim_dist import InputError, MaxCut, Result, load
from mipcrim_dist.formats import read_solution, write_solution

_EDGES = "1 2 2\n1 3 -1.5\n2 4 1e-3\n3 4 4\n"
_TEXTS = (
    "4 4\n" + _EDGES,
    "4 3\n1 2\n2 3\n3 4\n",
    "3 2\na b 1\nb c 2\n",
    "c note\np qubo 0 3 2 1\n0 0 -1\n1 1 2\n0 2 3\n",
    "c note\np edge 3 2\ne 1 2\ne 2 3\n",
    "%%MatrixMarket matrix coordinate real symmetric\n% note\n4 4 4\n" + _EDGES,
    "%%MatrixMarket matrix array integer general\n2 2\n0\n1\n1\n0\n",
    _EDGES,
    'Title\nsource,target,weight\na,"b, c",1\na,d,2\nlone\n',
    "from;to;cost;remark\n1;2;0,5;x\n2;3;1.234,5;y\n",
    "1 2 {'weight': 3}\n2 3 {}\n",
    ",a,b,c\na,0,1,2\nb,1,0,3\nc,2,3,0\n",
    "0 1 0 2\n1 0 1 0\n0 1 0 1\n2 0 1 0\n",
    "0\n1 0\n2 3 0\n",
    "value\n3\n1\n4\n123456789012345678901234567890\n",
    "item,weight\nbox,3\ncrate,5\n",
    "[3, 1, 4]",
    "# note\n# ObjectiveOffset -2.5\n4 4\n" + _EDGES,
    "# vartype=SPIN\n0 0 1\n" + _EDGES,
    "# vartype=BINARY\n0 0 1\n" + _EDGES,
    "1\n4 4\n" + _EDGES,
    "2\n2 1\n1 1 3\n4 4\n" + _EDGES,
    "2\n0 1\n1 0\n0 5\n5 0\n",
    "4\n0 1 0 2\n1 0 1 0\n0 1 0 1\n2 0 1 0\n",
    ",a,b,c\nb,1,0,3\na,0,1,2\nc,2,3,0\n",
    "% note\n5 4\n2 3 4\n1 3\n1 2\n1\n\n",
    "3 2 011\n4 2 7\n5 1 7 3 2\n6 2 2\n",
    'graph [\n node [ id 1 label "a" ]\n node [ id 2 ]\n edge [ source 1 target 2 weight 1e-3 ]\n]\n',
    '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
    '<key id="w" for="edge" attr.name="weight" attr.type="double"><default>2</default></key>\n<graph>\n'
    '<node id="a"/>\n<edge source="a" target="b"><data key="w"> 1.5 </data></edge>\n</graph></graphml>\n',
    "\\ note\nMaximize\n obj: 3 x[0,1] - 0.5 k + [ 4 x[0,1] * k - 2 k ^ 2 ] / 2 + 7\nSubject To\n"
    " c: 2 x[0,1] + k <= 3.5\n -2 <= k - end + 1 <= 1e30\nLazy Constraints\n end = 1\n"
    "Bounds\n -1 <= k <= inf\n end free\nBinaries\n x[0,1]\nGenerals\n k end\nEnd\n",
    "NAME demo\nOBJSENSE\n MAX\nOBJNAME obj\nROWS\n N obj\n L c\n E d\nCOLUMNS\n M 'MARKER' 'INTORG'\n"
    " x obj 3 c 2\n k c 1 d -0.5\n M 'MARKER' 'INTEND'\nRHS\n R c 3 obj -7\nRANGES\n G d -1.2\n"
    "BOUNDS\n BV B x\n MI B k\n UP B k 4\nQMATRIX\n x k 2\n k x 2\nENDATA\n",
    "c note\np cnf 4 3\n1 -2 0\n2 3\n-4 0 4 0\n%\n0\n",
    "p wcnf 3 3 10\n10 1 2 -3 0\n4 -1 0\n0 2 0\n",
    "c note\nh 1 2 3 0\n2 -1 0\n1.5 -2 -3 0\n",
    "* #variable= 4 #constraint= 1\nmin: +2 x1 ~x2 x3 -1 x4 ;\n+1 x1 +1 ~x4 >= 1 ;\n",
    "* #variable= 3 #constraint= 2\nmax: +2 x1 x2 -1 x3 ;\n+2 x1 ~x3 +1 x2 = 1 ;\n-1 x1 -1 x2 >= -1;\n",
    "# vartype=BINARY\n2\n-1.5 0 1 2\n3 1 2 3\n1 0 2 3\n1 3\n-2 0 1 3\n",
)
_PIECES = (
    *(bytes([byte]) for byte in b"\n\r\t ,;|\"'#%.-+e019cp{}[]<=>:*^\\\0\x0b\x0c\x1c\x85\xa0\xff"),
    *(
        word.encode()
        for word in ["nan", "-inf", "1e999", "9" * 12, "9" * 25, "9" * 400, "9" * 5000, "0.5", "1,000"]
    ),
    *(word.encode() for word in ["weight", "source", "label", "²", "٣", "−", "\u2028", '""', "null", "\n\n"]),
)
_OPTIONS: dict[str, list[Any]] = {
    "format": [
        *("gset", "biqmac", "qs", "orlib", "qbsolv", "coo", "bqm", "dimacs", "matrix-market"),
        *("edges", "matrix", "numbers", "numpy", "lp", "mps", "metis", "gml", "graphml"),
        *("cnf", "wcnf", "opb", "terms"),
    ],
    "kind": ["maxcut", "qubo", "ising", "independent-set", "partition"],
    "off_diagonal": ["once", "twice"],
    "repeats": ["sum", "mean"],
    "decimal": ["point", "comma"],
    "ising_sign": ["plus", "minus"],
    "problem_number": [1, 2, 3],
}
_SUFFIXES = (
    "",
    "",
    "",
    "",
    ".csv",
    ".csv",
    ".sparse",
    ".qs",
    ".coo",
    ".graph",
    ".lp",
    ".mps",
    ".opb",
    ".terms",
)
_GRAPH = MaxCut(3, [0, 1], [1, 2], labels=["a", "=b", 3])


def _bytes_of(write: Callable[[io.BytesIO], object]) -> bytes:
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def _saved(model: Any, version: int) -> bytes:
    with model.to_file(version=version) as file:
        return bytes(file.read())


def _instances() -> list[bytes]:
    matrix = np.array([[0, 1.5], [1.5, 0]])
    table = pa.table({"source": ["a", "b"], "target": ["b", "c"], "weight": [1.0, 2.0]})
    models = [
        dimod.BQM({"a": 1, (0, "b"): -2, 3: 0}, {("a", 3): 0.5}, 7, kind) for kind in ("SPIN", "BINARY")
    ]
    return [
        *(_saved(model, version) for version, model in enumerate(models, 1)),
        *(json.dumps(model.to_serializable()).encode() for model in models),
        *(text.encode() for text in _TEXTS),
        _TEXTS[0].encode("utf-16"),
        gzip.compress(_TEXTS[0].encode(), mtime=0),
        _bytes_of(lambda file: np.save(file, matrix)),
        _bytes_of(lambda file: np.savez(file, J=matrix, h=[1, 2], labels=["a", "b"], offset=1)),
        _bytes_of(lambda file: sparse.save_npz(file, sparse.csr_array(matrix))),
        _bytes_of(lambda file: pq.write_table(table, file)),
    ]


def _solutions(folder: Path) -> list[bytes]:
    paths = [folder / f"solution{suffix}" for suffix in (".csv", ".json", ".parquet")]
    for path in paths:
        write_solution(path, _GRAPH, Result.of(_GRAPH, [1, -1, 1], 0))
    return [*(path.read_bytes() for path in paths), b"1 -1 1\n", b"a 1\n=b 0\n3 1\n"]


def _damaged(data: bytes, rng: random.Random) -> bytes:
    for _ in range(rng.choice([1, 1, 1, 2, 3, 6])):
        start = rng.randrange(len(data) + 1)
        end = start + rng.choice([0, 1, 1, 2, 8])
        words, lines = re.split(rb"([\s,;]+)", data), data.splitlines(keepends=True)
        words[rng.randrange(len(words))] = rng.choice([*_PIECES, *words])
        data = rng.choice(
            [
                data[:start],
                data[:start] + data[end:],
                data[:start] + rng.choice(_PIECES) + data[end:],
                data[:start] + rng.randbytes(1) + data[start + 1 :],
                b"".join(words),
                b"".join(line * rng.choice([0, 1, 1, 1, 1, 2]) for line in lines),
            ]
        )
    return data


def _read_instance(path: Path, options: dict[str, Any]) -> None:
    problem = load(path, **options)
    if problem.n < 1000:
        solution = problem.decode(np.full(problem.spin_count, -1))
        assert abs(problem.objective(solution)) < float("inf") and 0 <= problem.sync(solution) <= 1


def fuzz(cases: int, seed: int) -> tuple[Counter[str], list[str]]:
    """How many files were read and refused, and a report of each that did anything else."""
    rng, outcomes, crashes = random.Random(seed), Counter[str](), []
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="error"):
        instances, solutions = _instances(), _solutions(Path(folder))
        for _ in range(cases):
            is_solution = rng.random() < 0.15
            path = Path(folder, "case" + rng.choice(_SUFFIXES))
            path.write_bytes(data := _damaged(rng.choice(solutions if is_solution else instances), rng))
            options = {name: rng.choice(values) for name, values in _OPTIONS.items() if rng.random() < 0.1}
            try:
                read_solution(path, _GRAPH) if is_solution else _read_instance(path, options)
                outcome = "read"
            except Exception as error:
                clean = isinstance(error, InputError) and str(error).startswith(str(path))
                outcome = "refused" if clean else "crashed"
                if not clean:
                    crashes.append(f"{path.name} {options} {data[:300]!r}\n{traceback.format_exc(-3)}")
            outcomes[outcome] += 1
    return outcomes, crashes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    outcomes, crashes = fuzz(arguments.cases, arguments.seed)
    for crash in {crash.split("\n", 1)[1][-200:]: crash for crash in crashes}.values():
        print(crash)
    names = ["read", "refused", "crashed"]
    print(markdown_table(["files", *names], [[arguments.cases, *(outcomes[name] for name in names)]]))
    raise SystemExit(bool(crashes))


if __name__ == "__main__":
    main()
