import numpy as np
import pytest

from mipcrim_dist.errors import InputError
from mipcrim_dist.problems.generators import GENERATORS, generate
from mipcrim_dist.problems.memory import TooLargeError

SPECS = ["sk:n=20", "goe:n=20", "complete:n=20", "er:n=20,p=0.3", "torus:side=5", "partition:n=20"]


def edge_set(graph):
    return {frozenset(edge) for edge in zip(graph.heads.tolist(), graph.tails.tolist(), strict=True)}


def test_every_generator_is_covered():
    """LABS draws nothing, and is tested with the polynomials."""
    assert [spec.partition(":")[0] for spec in SPECS] + ["labs"] == list(GENERATORS)


@pytest.mark.parametrize("spec", [*SPECS, "partition:n=20,bits=70"])
def test_the_seed_fixes_the_instance(spec):
    default, zero, one = (generate(spec + seed).fingerprint() for seed in ("", ",seed=0", ",seed=1"))
    assert default == zero != one


@pytest.mark.parametrize(("name", "variance"), [("sk", 0.5), ("goe", 1 / 300)])
def test_gaussian_couplings_are_the_papers(name, variance):
    model = generate(f"{name}:n=300")
    assert np.array_equal(model.couplings, model.couplings.T)
    assert not model.couplings.diagonal().any()
    assert model.couplings[np.triu_indices(300, 1)].var() == pytest.approx(variance, rel=0.03)
    assert (model.margin.gamma, model.margin.proven) == (pytest.approx(1e-5), True)
    assert bool(model.offset) == (name == "goe")


@pytest.mark.parametrize("spec", ["complete:n=7", "er:n=7,p=1", "er:n=8,edges=28", "er:n=8,degree=7"])
def test_a_full_graph_has_each_pair_once(spec):
    graph = generate(spec)
    assert len(edge_set(graph)) == len(graph.heads) == graph.n * (graph.n - 1) // 2
    assert (graph.heads != graph.tails).all()


def test_a_sparse_graph_costs_its_edges_not_its_pairs():
    graph = generate("er:n=1e6,edges=3000,weights=pm1")
    assert (graph.n, len(edge_set(graph)), set(graph.weights)) == (10**6, 3000, {-1, 1})


def test_the_edge_probability_is_met():
    assert len(generate("er:n=400,p=0.1").heads) == pytest.approx(7980, rel=0.04)


@pytest.mark.parametrize(
    ("spec", "n", "degree"),
    [("torus:side=3", 9, 4), ("torus:rows=3,columns=5", 15, 4), ("torus:side=4,dimensions=3", 64, 6)],
)
def test_a_torus_is_regular(spec, n, degree):
    graph = generate(spec)
    assert np.bincount(np.append(graph.heads, graph.tails)).tolist() == [degree] * n
    assert len(edge_set(graph)) == n * degree // 2


@pytest.mark.parametrize("bits", [1, 12, 64, 600])
def test_integers_fill_their_bits(bits):
    numbers = generate(f"partition:n=50,bits={bits}").numbers.tolist()
    assert min(numbers) >= 1
    assert 2 ** (bits - 1) < max(numbers) <= 2**bits


@pytest.mark.parametrize("spec", ["sk:n=1", "goe:n=1", "complete:n=1", "er:n=1,p=0.5", "partition:n=1"])
def test_one_variable(spec):
    assert generate(spec).ising.n == 1


def test_case_and_spaces_do_not_matter():
    assert generate(" SK: N = 5 , Seed=2,").fingerprint() == generate("sk:n=5,seed=2").fingerprint()


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("ks:n=5", "unknown generator 'ks'; choose from sk, goe"),
        ("sk:", "size is missing"),
        ("sk:100", "expected option=value, got '100'"),
        ("sk:n=5,sede=1", "unknown option 'sede'; sk takes n, seed"),
        ("sk:n=5,n=6", "n is given twice"),
        ("sk:n=0", "n must be a whole number from 1"),
        ("sk:n=2.5", "got '2.5'"),
        ("sk:n=nan", "got 'nan'"),
        ("sk:n=5,seed=inf", "seed must be a whole number of 0 or more"),
        ("er:n=5", "exactly one of p, edges and degree"),
        ("er:n=5,p=1.5", "p must be a number from 0 to 1"),
        ("er:n=5,edges=11", "at most 10 edges"),
        ("er:n=5,p=1,weights=heavy", "weights must be one of unit, pm1, normal"),
        ("torus:rows=4", "rows and columns"),
        ("torus:side=2", "side must be a whole number from 3"),
    ],
)
def test_a_bad_spec_is_named_with_its_cause(spec, message):
    with pytest.raises(InputError, match=message) as caught:
        generate(spec)
    assert str(caught.value).startswith(spec)


@pytest.mark.parametrize(
    "spec",
    ["sk:n=1e7", "complete:n=1e7", "er:n=1e12,p=0.5", "torus:side=1e6,dimensions=9", "partition:n=1e12"],
)
def test_what_cannot_fit_is_refused_with_the_estimate(spec):
    with pytest.raises(TooLargeError, match=r"needs about [\d,.]+ [TP]B of memory, but .* is free"):
        generate(spec)
