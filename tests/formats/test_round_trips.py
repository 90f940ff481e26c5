"""Seeded properties: what other libraries write, we read back exactly."""

import csv
import io

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from experiments.benchmarks.fuzz_readers import fuzz
from mipcrim_dist.formats.files import read_data
from mipcrim_dist.formats.reading import Reading
from tests.formats.describe import edges_of, labelled_edges_of, saved, states_of

WHOLE = st.integers(-(10**9), 10**9).filter(bool)
REAL = st.floats(-1e9, 1e9, allow_subnormal=False).filter(bool)


@st.composite
def triangles(draw, diagonal=False, largest=9):
    n = draw(st.integers(4, largest))
    pairs = [(i, j) for i in range(n) for j in range(i + (not diagonal), n)]
    return n, draw(st.dictionaries(st.sampled_from(pairs), draw(st.sampled_from([WHOLE, REAL])), min_size=4))


def lines(entries, base, start=""):
    return "".join(f"{start}{i + base} {j + base} {value!r}\n" for (i, j), value in entries.items())


def upper(n, entries):
    return sparse.coo_array((list(entries.values()), tuple(zip(*entries, strict=True))), shape=(n, n))


def full(n, entries):
    return upper(n, entries) + upper(n, entries).T


def read(content, suffix="", **options):
    return read_data(
        content.encode() if isinstance(content, str) else content, None, Reading("test", **options), suffix
    )


WRITERS = {
    "gset": lambda n, e: f"{n} {len(e)}\n" + lines(e, 1),
    "dimacs": lambda n, e: f"p edge {n} {len(e)}\n" + lines(e, 1, "e "),
    "mtx symmetric": lambda n, e: saved(scipy.io.mmwrite, full(n, e), symmetry="symmetric"),
    "mtx general": lambda n, e: saved(scipy.io.mmwrite, full(n, e), symmetry="general"),
    "mtx array": lambda n, e: saved(scipy.io.mmwrite, upper(n, e).toarray(), symmetry="general"),
    "mtx symmetric array": lambda n, e: saved(scipy.io.mmwrite, full(n, e).toarray(), symmetry="symmetric"),
    "csv matrix": lambda n, e: saved(np.savetxt, full(n, e).toarray(), delimiter=","),
    "npy": lambda n, e: saved(np.save, np.asfortranarray(upper(n, e).toarray())),
    "npz": lambda n, e: saved(np.savez_compressed, full(n, e).toarray()),
    **{
        f"npz {form}": lambda n, e, form=form: saved(sparse.save_npz, full(n, e).asformat(form))
        for form in ("csr", "csc", "coo", "dia", "bsr")
    },
}


@pytest.mark.parametrize("writer", WRITERS)
@settings(max_examples=25)
@given(triangles())
def test_graphs_with_a_size(writer, graph):
    problem = read(WRITERS[writer](*graph))
    assert (problem.n, edges_of(problem)) == graph


@given(triangles())
def test_edge_tables_with_ids(graph):
    rows = [(i, j, float(weight)) for (i, j), weight in graph[1].items()]
    table = pa.table(list(zip(*rows, strict=True)), names=["source", "target", "weight"])
    network = nx.Graph([(i, j, {"weight": weight}) for i, j, weight in rows])
    for content in (
        saved(lambda file: pq.write_table(table, file)),
        saved(np.save, np.array(rows)),
        saved(np.savetxt, np.array(rows), delimiter="\t"),
        saved(lambda file: nx.write_edgelist(network, file)),
    ):
        assert labelled_edges_of(read(content, ".edges")) == {frozenset(row[:2]): row[2] for row in rows}


LABELS = st.text("abcÉ字 ,;'\"#%=-|1", min_size=1, max_size=6).map(lambda label: f"x{label}".strip())


@given(triangles(), st.lists(LABELS, min_size=9, max_size=9, unique=True), st.sampled_from(",;\t"))
def test_edge_tables_with_text_labels(graph, labels, separator):
    rows = [(labels[i], labels[j], weight) for (i, j), weight in graph[1].items()]
    file = io.StringIO()
    csv.writer(file, delimiter=separator).writerows([("Source", "Target", "Weight"), *rows])
    table = pa.table(list(zip(*rows, strict=True)), names=["from", "to", "w"])
    for content in file.getvalue(), saved(lambda file: pq.write_table(table, file)):
        assert labelled_edges_of(read(content, decimal="point")) == {
            frozenset(row[:2]): row[2] for row in rows
        }


@settings(max_examples=25)
@given(triangles(diagonal=True, largest=5))
def test_qubo_files(triangle):
    n, entries = triangle
    once = upper(n, entries).toarray()
    diagonals = sum(i == j for i, j in entries)
    qbsolv = read(f"p qubo 0 {n} {diagonals} {len(entries) - diagonals}\n" + lines(entries, 0))
    biqmac = read(f"{n} {len(entries)}\n" + lines(entries, 1), ".sparse")
    for x in states_of(qbsolv):
        assert qbsolv.objective(x) == pytest.approx(x @ once @ x, abs=1e-4)
        assert biqmac.objective(x) == pytest.approx(x @ (once + np.triu(once, 1).T) @ x, abs=1e-4)


@given(st.lists(st.integers(-(10**40), 10**40), min_size=1) | st.lists(REAL, min_size=1))
def test_lists_of_numbers(numbers):
    assert read("\n".join(map(repr, numbers))).numbers.tolist() == numbers


def test_damaged_files_meet_only_clean_refusals():
    outcomes, crashes = fuzz(cases=2000, seed=0)
    assert crashes == []
    assert min(outcomes["read"], outcomes["refused"]) > 150
