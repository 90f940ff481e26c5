import itertools

import dimod
import pytest

from mipcrim_dist import solve
from mipcrim_dist.interop import MipcrimSampler
from mipcrim_dist.search import budget as clock
from tests.constrained import assignment_costs, grid_rows, penalised


def test_sample_cqm_says_what_is_satisfied_as_dimod_would():
    (x, y), s, k = dimod.Binaries("xy"), dimod.Spin("s"), dimod.Integer("k", upper_bound=300)
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.set_objective(2 * x * y - 3 * x - 2 * y + s * k + 0.5)
    cqm.add_constraint(k + 100 * x <= 250, label=("room", 0))
    cqm.add_discrete("xy", label="one")
    samples = MipcrimSampler().sample_cqm(cqm, seed=0)
    assert (samples.first.sample, samples.first.energy) == ({"x": 0, "y": 1, "s": -1, "k": 250}, -251.5)
    assert samples.first.is_feasible
    cqm.add_constraint(x + y >= 3, label="never")
    samples = MipcrimSampler().sample_cqm(cqm, num_reads=2)
    theirs = dimod.SampleSet.from_samples_cqm(samples, cqm)
    assert samples.info["constraint_labels"] == theirs.info["constraint_labels"]
    assert samples.record.is_satisfied.tolist() == theirs.record.is_satisfied.tolist()
    assert not samples.record.is_feasible.any()


@pytest.mark.parametrize("sense", ["==", "<="])
def test_a_constant_on_the_left_rounds_no_limit(sense):
    (x, y), cqm = dimod.Binaries("xy"), dimod.ConstrainedQuadraticModel()
    cqm.set_objective(-x - y)
    cqm.add_constraint(x + y + 0.3, sense, 2.3)
    samples = MipcrimSampler().sample_cqm(cqm, num_reads=1000)
    assert (len(samples), set(samples.record.energy), solve(cqm).objective) == (1000, {-2}, -2)
    assert samples.record.is_feasible.all()


def test_a_big_m_row_is_not_called_satisfied():
    jobs, opened = dimod.Integer("jobs", lower_bound=1, upper_bound=3), dimod.Binary("open")
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.add_constraint(1e-7 * jobs - 1e9 * opened <= 0, label="link")
    cqm.add_constraint(opened <= 0, label="shut")
    assert MipcrimSampler().sample_cqm(cqm).record.is_satisfied.tolist() == [[False, True]]


def test_many_reads_end_at_the_time_limit(monkeypatch):
    readings = itertools.count()
    monkeypatch.setattr(clock, "now", lambda: next(readings) / 1000)
    cqm = dimod.generators.random_knapsack(40, seed=0)
    samples = MipcrimSampler().sample_cqm(cqm, 0.5, num_reads=1000, seed=0)
    assert 1 < len(samples) < 1000
    assert samples.info["seconds"] < 0.55
    assert samples.record.is_feasible.all()


def test_the_default_call_gains_from_hidden_groups():
    qubo = penalised(assignment_costs(10), grid_rows(10, 10), 5000)[0]
    terms = dict(zip(zip(qubo.rows.tolist(), qubo.columns.tolist(), strict=True), qubo.values, strict=True))
    samples = MipcrimSampler().sample_qubo(terms, num_reads=3, seed=0)
    assert samples.first.energy + qubo.offset == solve(qubo, steps=5000, seed=0).objective
