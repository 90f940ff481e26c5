import subprocess
import sys
from decimal import Decimal

import dimod
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import torch
from scipy import sparse

from mipcrim_dist import InputError, Ising, MaxCut, Qubo, load
from mipcrim_dist.formats import as_problem
from tests.formats.describe import edges_of, labelled_edges_of, states_of

J = np.array([[0, 2, -1], [2, 0, 0], [-1, 0, 0]])
FORMS = {
    "array": lambda matrix: matrix,
    "int8": lambda matrix: matrix.astype(np.int8),
    "lists": lambda matrix: matrix.tolist(),
    "csr_matrix": sparse.csr_matrix,
    "dok_array": sparse.dok_array,
    "tensor": lambda matrix: torch.tensor(matrix, dtype=torch.bfloat16, requires_grad=True),
    "sparse tensor": lambda matrix: torch.tensor(matrix).to_sparse(),
    "frame": pd.DataFrame,
}


@pytest.mark.parametrize("form", FORMS)
def test_matrices(form):
    matrix = FORMS[form](J)
    ising, qubo = as_problem(matrix, "ising"), as_problem(matrix, "qubo", maximize=True)
    assert all(ising.objective(s) == -(s @ J @ s) / 2 for s in states_of(ising))
    assert all(qubo.objective(x) == x @ J @ x for x in states_of(qubo))
    assert qubo.maximize
    assert edges_of(as_problem(FORMS[form](abs(J)))) == {(0, 1): 2, (0, 2): 1}


def test_a_signed_matrix_with_no_kind_warns():
    with pytest.warns(UserWarning, match="kind="):
        assert as_problem(J).kind == "maxcut"


def test_the_users_matrix_is_left_alone():
    matrix = sparse.csr_array(([1.0, 0.0, 1.0], [1, 0, 0], [0, 2, 3]), shape=(2, 2))
    assert as_problem(matrix, "ising").ising.n == 2
    assert (matrix.data.tolist(), matrix.indices.tolist()) == ([1, 0, 1], [1, 0, 0])


def test_vectors_are_partitioned():
    assert as_problem([10**200, 3]).numbers.tolist() == [10**200, 3]
    assert as_problem(torch.tensor([1.5, 2])).numbers.tolist() == [1.5, 2]


def test_networkx_keeps_labels_order_and_isolated_nodes():
    graph = nx.Graph()
    graph.add_node("alone")
    graph.add_edges_from([((0, 1), "b", {"weight": 2.5}), ("b", 7)])
    problem = as_problem(graph)
    assert problem.labels == ("alone", (0, 1), "b", 7)
    assert edges_of(problem) == edges_of(as_problem(graph.to_directed())) == {(1, 2): 2.5, (2, 3): 1}
    assert edges_of(as_problem(nx.MultiGraph([(0, 1), (1, 0)]))) == {(0, 1): 2}
    assert as_problem(graph, "independent-set").objective([1, 1, 0, 1]) == 3
    assert as_problem(nx.Graph()).n == 0


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
@pytest.mark.parametrize("model_type", [dimod.Float32BQM, dimod.Float64BQM, dimod.DictBQM])
def test_dimod_keeps_labels_offset_and_energies(model_type, vartype):
    model = model_type({"z": 1.5, ("a", 1): -2, 0: 0}, {("z", 0): 3, (0, ("a", 1)): -0.25}, 7.5, vartype)
    problem = as_problem(model)
    assert problem.labels == tuple(model.variables)
    for state in states_of(problem):
        assert problem.objective(state) == model.energy(dict(zip(problem.labels, state, strict=True)))


def test_a_mapping_of_pairs_is_a_qubo():
    problem = as_problem({("x", "x"): -1, ("x", "y"): 3, ("y", "x"): 3})
    assert [problem.objective(x) for x in states_of(problem)] == [0, 0, -1, 5]


def test_a_pandas_edge_table():
    frame = pd.DataFrame({"source": ["a", "b"], "target": ["b", "c"], "weight": [2, 3]})
    assert labelled_edges_of(as_problem(frame)) == {frozenset("ab"): 2, frozenset("bc"): 3}


def test_a_problem_passes_through():
    problem = MaxCut(2, [0], [1])
    assert as_problem(problem) is problem
    assert not as_problem(problem, maximize=False).maximize
    assert problem.maximize


@pytest.mark.parametrize(
    ("source", "kind", "cause"),
    [
        (None, None, "expected a problem"),
        (np.eye(2), None, "kind="),
        (np.ones((2, 5)), "ising", r"shape \(2, 5\)"),
        (np.ones((5, 2)), "ising", r"shape \(5, 2\)"),
        (sparse.csr_array([[0, np.inf], [1, 0]]), None, "inf at position 0, 1"),
        ([[0, 1], [1]], None, "regular array"),
        (nx.Graph([(0, 1, {"weight": "heavy"})]), None, "'heavy'"),
        ({"x": 1}, None, "pair of labels"),
        (dimod.BQM("SPIN"), "maxcut", "kind ising"),
    ],
)
def test_refusals(source, kind, cause):
    with pytest.raises(InputError, match=cause):
        as_problem(source, kind)


def test_importing_changes_no_setting_and_loads_no_heavy_library():
    script = """
import logging, os, random, signal, sys, warnings
import numpy, scipy.sparse

def settings():
    return (dict(os.environ), list(warnings.filters), numpy.geterr(), numpy.get_printoptions(),
            numpy.random.get_state()[1].tolist(), logging.root.level, list(logging.root.handlers),
            random.getstate(), signal.getsignal(signal.SIGINT), sys.excepthook, sys.getrecursionlimit())

before = settings()
import mipcrim_dist
mipcrim_dist.load("sk:n=4")
assert settings() == before
assert not {"torch", "numba", "ray", "mlflow", "optuna", "dimod", "networkx", "pyarrow"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("form", [np.array, list, sparse.csr_array])
def test_qubo_and_load_take_a_matrix(form):
    q = np.array([[-1, 3], [0, -2]])
    for problem in Qubo(form(q.tolist())), load(form(q.tolist()), kind="qubo"):
        assert [problem.objective(x) for x in states_of(problem)] == [0, -2, -1, 0]


def test_qubo_and_load_take_a_mapping():
    q = {("y", "y"): -2, ("x", "y"): 3, ("x", "x"): -1}
    for problem in Qubo(q), load(q):
        assert (problem.labels, problem.objective([1, 0])) == (("y", "x"), -2)
    assert Qubo(q, offset=5, labels=["x", "y", "z"]).objective([1, 0, 1]) == 4


@pytest.mark.parametrize(
    ("attempt", "advice"),
    [
        (lambda: Qubo(3), r"Qubo\(n, rows, columns, values\)"),
        (lambda: Qubo(np.eye(2), 5), r"Qubo\(Q, offset="),
        (lambda: Qubo({(0, 1, 2): 1}), "a Polynomial takes terms of any degree"),
        (lambda: Ising({(0, 1): 1}), r'load\(J, kind="ising"\)'),
        (lambda: load(np.eye(2), "matrix"), "for files"),
        (lambda: load({("a", "b", "c"): 1, "d": 2}), "a tuple or a frozenset of labels, got 'd'"),
        (lambda: load({(0, 1): Decimal("sNaN")}), "finite"),
        (lambda: load({(0, 1): Decimal("1e999999")}), "finite"),
    ],
)
def test_a_refusal_says_what_works(attempt, advice):
    with pytest.raises(InputError, match=advice):
        attempt()


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_a_quadratic_polynomial_is_a_model(vartype):
    polynomial = dimod.BinaryPolynomial({(): 4, ("a",): -1, ("a", 0): 2.5}, vartype)
    problem = load(polynomial)
    for state in states_of(problem):
        assert problem.objective(state) == polynomial.energy(dict(zip(problem.labels, state, strict=True)))


def test_decimals_are_numbers_and_whole_ones_stay_exact():
    assert load(nx.Graph([(0, 1, {"weight": Decimal("0.25")})])).objective([1, -1]) == 0.25
    assert MaxCut(2, [0], [1], [Decimal(10**20 + 1)]).objective([1, -1]) == 10**20 + 1
    assert load([Decimal("1.5"), 1]).objective([1, -1]) == 0.5
    assert Qubo([[Decimal("0.5")]], offset=Decimal("0.25")).objective([1]) == 0.75
