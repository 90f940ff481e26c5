import math
from dataclasses import replace

import numpy as np
import pytest

from mipcrim_dist.problems import Ising
from mipcrim_dist.problems.generators import generate
from mipcrim_dist.solver import Recipe, Solver
from mipcrim_dist.tuning import SearchSpace, outcome_of, run_trial, trial_seed
from mipcrim_dist.tuning.samplers.regions import ParameterSampler
from mipcrim_dist.tuning.tuner import Tuner

ANNEALED = Recipe(pull=0.1, step=4, noise=1.8, steps=3, beta1=0.6, sigma_decay=0.02, tau_decay=0.5)


@pytest.fixture(scope="module")
def solver():
    return Solver(generate("er:n=150,degree=12").ising)


def trial(solver, recipe, work=1200, prune_above=None):
    return run_trial([solver], [recipe.parameters(solver.ising.margin.gamma, work)], 16, 0, prune_above)


def test_the_score_is_taken_before_descent(solver):
    run = trial(solver, Recipe(noise=5.0, step=0.01), work=20)
    assert run.batches[0].energies.mean() / (150 * solver.ising.typical_field) < -0.4
    assert run.outcome.score > -0.2


def test_scale_and_offset_do_not_change_a_score(solver):
    scaled = Solver(Ising(1024 * solver.ising.couplings, offset=10**6))
    one, other = trial(solver, ANNEALED, 100), trial(scaled, ANNEALED, 100)
    assert other.outcome.score == pytest.approx(one.outcome.score)
    both = outcome_of([solver.ising, scaled.ising], one.batches + other.batches)
    assert both.score == pytest.approx(one.outcome.score)


def test_a_collapsed_trial_ranks_last(solver):
    collapsed = trial(solver, Recipe(step=30, steps=1, noise=0.1), 100).outcome
    assert collapsed.collapsed
    assert replace(collapsed, score=-100).loss > trial(solver, Recipe(noise=5.0), 10).outcome.loss


def test_a_hot_start_is_not_held_against_a_schedule(solver):
    quench = Recipe(step=1, noise=0.5)
    annealed, quenched = (trial(solver, recipe, prune_above=math.inf) for recipe in (ANNEALED, quench))
    early = [run.batches[0].trace[len(run.batches[0].trace) // 8].energy_mean for run in (annealed, quenched)]
    assert early[0] > early[1]
    assert annealed.outcome.probe_score < quenched.outcome.probe_score


def test_a_pruned_trial_ends_at_its_probe_and_can_be_replayed(solver):
    pruned, whole = trial(solver, ANNEALED, prune_above=-10), trial(solver, ANNEALED, prune_above=0)
    assert (pruned.outcome.pruned, whole.outcome.pruned) == (True, False)
    assert (pruned.parameters[0].work, whole.parameters[0].work) == (150, 1200)
    assert pruned.outcome.score == whole.outcome.probe_score
    assert whole.outcome.score == trial(solver, ANNEALED).outcome.score
    assert np.array_equal(solver.run(pruned.parameters[0], 16, 0).energies, pruned.batches[0].energies)
    assert not trial(solver, ANNEALED, work=100, prune_above=-10).outcome.pruned


def test_tuning_with_pruning_beats_the_default_recipe(solver):
    space, outcomes = SearchSpace(), []
    tuner = Tuner(ParameterSampler(space))
    for number in range(25):
        parameters = space.parameters(tuner.ask()[1], 0.5, 1200)
        outcomes.append(
            run_trial([solver], [parameters], 16, trial_seed(0, number), tuner.prune_above()).outcome
        )
        tuner.tell(number, outcomes[-1])
    assert any(outcome.pruned for outcome in outcomes)
    assert (
        trial(solver, space.recipe(tuner.best[1], 0.5)).outcome.score < trial(solver, Recipe()).outcome.score
    )
