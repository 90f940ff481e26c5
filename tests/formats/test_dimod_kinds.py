"""dimod's soft constraints, and its integer and discrete quadratic models."""

import itertools

import dimod
import numpy as np
import pytest

from mipcrim_dist import InputError, load, solve
from mipcrim_dist.interop import MipcrimSampler


def soft_model(seed):
    rng, model = np.random.default_rng(seed), dimod.ConstrainedQuadraticModel()
    x, count = list(dimod.Binaries("abcde")), dimod.Integer("n", lower_bound=-2, upper_bound=3)

    def side(unit=1.0):
        return dimod.quicksum(
            float(unit * c) * each for c, each in zip(rng.integers(1, 6, 5), x, strict=True)
        )

    model.set_objective(-side() + count * x[0] - count)
    model.add_constraint(side() <= 9, label="hard")
    model.add_constraint(side() + count <= 4, label="linear", weight=1.5)
    model.add_constraint(side(0.1) == 0.55, label="squared", weight=20, penalty="quadratic")
    model.add_constraint(side(1 / 3 if seed % 2 else 1) >= 2.5, label="at least", weight=2)
    return model


def saved(model, path):
    path.write_bytes(model.to_file().read())
    return load(path)


@pytest.mark.parametrize("seed", range(6))
def test_soft_constraints_cost_what_dimod_says(seed, tmp_path):
    exact = dimod.ExactCQMSolver().sample_cqm(model := soft_model(seed))
    problem = saved(model, tmp_path / "m.cqm")
    for sample, energy, feasible in exact.data(["sample", "energy", "is_feasible"]):
        values = [sample[label] for label in problem.labels]
        assert problem.objective(values) == pytest.approx(energy)
        assert feasible != bool(problem.violations(values))
    result = solve(problem, steps=3000, seed=0)
    assert result.objective == pytest.approx(exact.filter(lambda row: row.is_feasible).first.energy)
    assert set(result.labels) == set(model.variables)


def test_the_sampler_marks_broken_soft_constraints_and_keeps_real_values():
    model = soft_model(0)
    model.add_constraint(dimod.Real("r") + dimod.Binary("a") == 1.25, label="real")
    ours = MipcrimSampler().sample_cqm(model, 1, seed=0)
    theirs = dimod.SampleSet.from_samples_cqm(ours.first.sample, model).first
    assert ours.first.is_feasible and not ours.first.is_satisfied.all()
    assert ours.first.is_satisfied.tolist() == theirs.is_satisfied.tolist()
    assert ours.first.energy == pytest.approx(theirs.energy)


def test_soft_constraints_cannot_be_maximised():
    with pytest.raises(InputError, match="can only be minimised"):
        solve(soft_model(0), maximize=True)


def test_an_integer_quadratic_model(tmp_path):
    i, j = dimod.Integer("i", upper_bound=20), dimod.Integer("j")
    model = (i - 7) * (i - 7) + (j - i - 300) * (j - i - 300) + 3 * dimod.Spin("s")
    for problem in model, saved(model, tmp_path / "m.qm"):
        result = solve(problem, steps=5000, seed=0)
        assert result.by_label() == {"i": 7, "j": 307, "s": -1} and result.objective == -3


@pytest.mark.parametrize("size", [3, 7])
def test_a_discrete_quadratic_model_is_answered_in_cases(size, tmp_path):
    rng, model = np.random.default_rng(0), dimod.DiscreteQuadraticModel()
    for k in range(size):
        model.set_linear(model.add_variable(2 + k % 3, f"v{k}"), rng.integers(-5, 5, 2 + k % 3))
    for u, v in itertools.combinations(model.variables, 2):
        model.set_quadratic(u, v, rng.integers(-5, 5, (model.num_cases(u), model.num_cases(v))).astype(float))
    model.offset = 4
    exact = dimod.ExactDQMSolver().sample_dqm(model)
    for problem in model, saved(model, tmp_path / "m.dqm"):
        result = solve(problem, steps=3000, seed=0)
        assert result.objective == model.energy(result.by_label()) == exact.first.energy
    held = solve(model, steps=3000, seed=0, fixed={"v1": 2}, initial={"v0": 1}, solutions=2)
    assert held.objective == exact.filter(lambda row: row.sample["v1"] == 2).first.energy
    assert solve(model, steps=3000, seed=0, maximize=True).objective == exact.record.energy.max()
