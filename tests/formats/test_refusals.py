"""Bad input is refused with the file, the line and the cause."""

import gzip
import io
import pickle
import tracemalloc
import zipfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from mipcrim_dist import InputError, load
from mipcrim_dist.formats import storage
from tests.formats.describe import saved

MTX = "%%MatrixMarket matrix coordinate real general\n"


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("4 3\n1 2 1\n2 3 1\n", 3, "cut short: the header on line 1 says 3 edges, but it ends after 2"),
        ("4 1\n1 2 1\n\n2 3 1\n", 4, "says 1 edge, but the file has 2"),
        ("4 3\n1 2 1\n2 3 1\n3 4", 4, "last line is cut short"),
        ("4 3\n1 2 1\n2 3 1\n3", 4, "last line is cut short"),
        ("4 3\n1 2 1\n2 3 1\n3 4 -", 4, "'-' is not a number"),
        ("800 19176\n", 1, "says 19176 edges"),
        ("9 5\n1 2\n2 3\n3 4\n", 1, "says 5 edges, but the file has 3"),
        ("4 3\n1 2 1\n2 3\n3 4 1\n", 3, "expected `i j weight`, got '2 3'"),
        ("4 3\n1 2 1\n2 3 1 9\n3 4 1\n", 3, "expected `i j weight`"),
        ("4 3\n# note\n1 2 1\n2 x 1\n3 4 1\n", 4, "'x' is not a number"),
        ("4 3\nx y z\n2 3 1\n3 4 1\n", 2, "'x' is not a number"),
        ("4 2\n1 2 1\n2 5 1\n", 3, "id 5 is out of range"),
        ("4 3\n1 2\n2 5\n3 4\n", 3, "id 5 is out of range"),
        ("4 2\n0 2 1\n2 4 1\n", 2, "id 0 is out of range"),
        ("4 2\n1 2 1\n-1 3 1\n", 3, "id -1 is out of range"),
        (f"4 2\n1 2 1\n{10**30} 3 1\n", 3, "out of range"),
        ("4 2\n1 2 1\n2.5 3 1\n", 3, "whole numbers"),
        ("2 2\na b 1\nb c 1\n", 3, "'c' is one more than the header's 2 vertices"),
        ("4 2\n1 2 1\n2 3 nan\n", 3, "not a finite number"),
        ("4 2\r\n1 2 -Inf\r\n2 3 1\r\n", 2, "not a finite number"),
        ("4 2\n1 2 1\n2 3 1e999\n", 3, "too large"),
        ("4 2\n1 2 1\n2 3 1_0\n", 3, "not a number"),
        ("-4 2\n1 2 1\n2 3 1\n", 1, "expected a header"),
        ("", 1, "empty"),
        (" \n\n", 1, "empty"),
        ("# nothing\n", 1, "empty"),
        ("\n<!DOCTYPE html>\n<html>404</html>\n", 1, "HTML"),
        ("<html><body>1 2 3</body></html>", 1, "HTML"),
        ("version https://git-lfs.github.com/spec/v1\noid sha256:00\n", 1, "Git LFS"),
        ("404: Not Found", 1, "'404: Not Found'"),
        ('{"nodes": []}', 1, "JSON"),
        ("4 2\n1 2 1\n\0\0\0\0", 3, "binary"),
        ("9000000000 1\n1 2 1\n", 1, "over the limit of 50,000,000"),
        ("5 9000000000000\n1 2 1\n", 1, "over the limit of 1,000,000,000"),
        ("c x\np qubo 0 9000000000 1 0\n0 0 1\n", 2, "over the limit"),
        ("p qubo 0 2 2 1\n0 0 1\n0 1 1\n", 3, "says 3 entries"),
        ("p qubo 0 2 1 1\n1 1 1\n1 2 1\n", 3, "id 2 is out of range"),
        ("p qubo 0 2 1\n0 0 1\n", 1, "expected `p qubo 0"),
        ("p edge 3 2\ne 1 2\ne 2", 3, "last line is cut short"),
        ("p edge 3 1\nn 1 5\ne 1 2\n", 2, "vertex weights"),
        (MTX + "3 4 1\n1 2 1\n", 2, "square"),
        (MTX + "3 3 2\n1 2 1\n", 3, "cut short"),
        (MTX.replace("real", "complex") + "2 2 1\n1 2 1 0\n", 1, "complex"),
        ("%%MatrixMarket matrix array real general\n99999 99999\n1\n", 2, "over the limit"),
        ("%%MatrixMarket matrix array real general\n2 2\n0\n1\n1\n", 5, "calls for 4 values"),
        ("source,target,weight\na,b,1\nb,c,NaN\n", 3, "not a finite number"),
        ("source,target,weight\na,b,1\nb,c,\nc,d,1\n", 3, "expected `source target weight`"),
        ("source,target,weight\na,b,1\n,c,1\n", 3, "an end of the edge is missing"),
        ("a,b,1\nb,c,1\nc,d", 3, "last line is cut short"),
        ("a,b,1\nb,c,1\nc", 3, "last line is cut short"),
        ("a,b,oops\nb,c,1\nc,a,1\n", 1, "'oops' is not a number"),
        ("1,2,1\n2,nan,1\n3,4,1\n4,1,1\n", 2, "'nan' is not an id"),
        ("1,2,1\n2,3,1\n3,4,1\n4,1,1\nTotal\n", 5, "'Total' is not an id"),
        ('a,b,1\n"b,c,1\nc,d,1\n', 2, "not closed"),
        ("0 1 0 0\n1 0 1 0\n0 1 0 1\n", 3, "must be square"),
        ("0 1 0 0\n1 0 1 0\n0 1 0 1\n0 0 1", 4, "last line is cut short"),
        ("0 1 0 0\n1 0 inf 0\n0 1 0 1\n0 0 1 0\n", 2, "not a finite number"),
        ("0,1,0,0\n1,0,,0\n0,1,0,1\n0,0,1,0\n", 2, "a number is missing"),
        ("item,weight\nbox,3\nvan,5\nTotal,8\n", 4, "looks like a total"),
        ("3\n1\nfour\n1\n", 3, "'four' is not a number"),
        ("item,weight\nbox,3\nbox,5\n", 3, "'box' is repeated"),
    ],
)
def test_bad_text(save, text, line, cause):
    path = save(text)
    with pytest.raises(InputError) as refusal:
        load(path)
    assert str(refusal.value).startswith(f"{path}, line {line}: ")
    assert cause in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "given", "named", "settled"),
    [
        ("3 4\n1 1 -2\n1 2 3\n2 2 -1\n2 3 1\n", {}, "--format biqmac", {"format": "biqmac"}),
        ("0 0 -2\n0 1 3\n", {"kind": "qubo"}, "--off-diagonal once", {"off_diagonal": "once"}),
        ("1 2 0 0\n0 1 0 0\n0 0 1 0\n0 0 0 1\n", {}, "--kind qubo", {"kind": "qubo"}),
        ("1 2 3\n4 4 6\n7 8 9\n", {}, "--format matrix or --format edges", {"format": "edges"}),
        ("4 5 6\n", {}, "--format numbers", {"format": "numbers"}),
        ("box,3\ncrate,5\n", {}, "--format numbers", {"format": "numbers"}),
        ("5 1\n1 2\n2 3\n3 4\n", {}, "--format edges", {"format": "edges"}),
        ("1;2;1.500\n2;3;7\n", {}, "--decimal point", {"decimal": "point"}),
        ("1 2 1,500\n2 3 7\n", {}, "--decimal comma", {"decimal": "comma"}),
        ("value\n1,5\n2,25\n", {}, "--decimal comma", {"decimal": "comma"}),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(read, text, given, named, settled):
    with pytest.raises(InputError, match=named):
        read(text, **given)
    assert read(text, **given, **settled).n >= 2


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b,1\n#c,a,2\n", "comment or an edge"),
        ("Person,Friend\nann,bob\nbob,cat\n", "header or an edge"),
        ("source,target,km,minutes\na,b,1,2\n", "'km', 'minutes' could be the weight"),
    ],
)
def test_no_edge_is_lost_or_made_up_on_a_guess(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def npy_with_header(shape):
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": shape})
    return file.getvalue() + bytes(64)


def parquet(**columns):
    return saved(lambda file: pq.write_table(pa.table(columns), file))


def zipped(name, content):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return file.getvalue()


BAD_BINARY = {
    "pickled Python objects": saved(np.save, np.array([{"a": 1}], dtype=object)),
    "never loaded": saved(np.savez, J=np.array([None])),
    "binary data": pickle.dumps([1, 2, 3]),
    "over the limit": npy_with_header((10**6, 10**6)),
    "cut short: shape": npy_with_header((30_000, 30_000)),
    "finite .* at position 0, 1": saved(np.save, np.array([[0, np.nan], [1, 0]])),
    "real numbers": saved(np.save, np.ones(3, complex)),
    r"got shape \(2, 5\)": saved(np.save, np.ones((2, 5))),
    "expected one array": saved(np.savez, a=np.ones(2), b=np.ones(2)),
    "sparse matrix is damaged": saved(
        np.savez, format="csr", shape=[2, 2], data=[1], indices=[9], indptr=[0, 1, 1]
    ),
    "declares 10,000,000,000 variables": saved(
        np.savez, format="coo", shape=[10**10] * 2, data=[1], row=[0], col=[1]
    ),
    "workbook": zipped("xl/workbook.xml", "<x/>"),
    "archive is damaged": gzip.compress(b"2 1\n1 2 1\n")[:-9],
    "Parquet file is damaged": parquet(source=[1], target=[2])[:-20],
    "row 2, column 'weight': nan": parquet(source=[1, 2], target=[2, 3], weight=[1, float("nan")]),
    "row 2, column 'target': the value is missing": parquet(source=["a", "b"], target=["b", None]),
}


@pytest.mark.parametrize("cause", BAD_BINARY)
def test_bad_binary_files(save, cause):
    path = save(BAD_BINARY[cause])
    with pytest.raises(InputError, match=cause) as refusal:
        load(path)
    assert str(refusal.value).startswith(str(path))


def test_a_bomb_is_refused_before_memory_is_taken(save):
    path = save(gzip.compress(b"\n" * (16 << 20)) * 64)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="unpacks to more than"):
            load(path)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 64 << 20


@pytest.mark.parametrize(
    "pack", [lambda a: saved(np.savez_compressed, a), lambda a: parquet(source=a, target=a)]
)
def test_the_unpacking_limit_covers_npz_and_parquet(read, monkeypatch, pack):
    monkeypatch.setattr(storage, "_ALWAYS_UNPACKED_BYTES", 1 << 20)
    with pytest.raises(InputError, match="unpacks to more than 1 MiB"):
        read(pack(np.zeros(500_000)))


def test_bad_names_and_options(tmp_path, read):
    for source, cause in [
        (tmp_path / "absent", "absent: no such file"),
        (tmp_path, "a folder"),
        ("", "not the name of an instance"),
        ("skk:n=3", "nor is 'skk' gset or a generator"),
        ("sk:n=0", "sk:n=0"),
    ]:
        with pytest.raises(InputError, match=cause):
            load(source)
    for option in "format", "kind", "off_diagonal", "repeats", "decimal", "encoding":
        with pytest.raises(InputError, match="'wrong'"):
            read("2 1\n1 2 1\n", **{option: "wrong"})
