import math
from dataclasses import replace

import pytest

from mipcrim_dist.problems import Ising
from mipcrim_dist.problems.generators import generate
from mipcrim_dist.solver import Recipe
from mipcrim_dist.tuning import ParameterSpace, trial_seed
from mipcrim_dist.tuning.batches.setting import BatchSetting
from mipcrim_dist.tuning.samplers.regions import RegionSampler
from mipcrim_dist.tuning.strategies.setting import tail_energy
from mipcrim_dist.tuning.trial import TrialTask, run_trial
from mipcrim_dist.tuning.tuner import Tuner

ANNEALED = Recipe(pull=0.1, step=4, noise=1.8, steps=3, beta1=0.6, sigma_decay=0.02, tau_decay=0.5)


@pytest.fixture(scope="module")
def ising():
    return generate("er:n=150,degree=12").ising


def trial(ising, recipe, work=1200, prune_above=None, others=()):
    problems = [ising, *others]
    settings = [
        BatchSetting(recipe.parameters(each.margin.gamma, work), each.margin.gamma, 16) for each in problems
    ]
    return run_trial(
        [settings[0].testbed(each, "cpu") for each in problems], TrialTask(settings, 0, prune_above)
    )


def test_a_search_is_scored_by_its_tail_and_by_hits_for_the_cost():
    assert tail_energy([-100, -10, -10], 1, cost=1) == pytest.approx(-100)
    assert tail_energy([-100, -10, -10], 1, cost=1) < tail_energy([-90, -90, -90], 1, cost=1)
    assert tail_energy([-100] * 4, 2, cost=1) == pytest.approx(-100 - 2 * math.log(4))
    assert tail_energy([-100] * 4, 2, cost=2) == pytest.approx(tail_energy([-100] * 2, 2, cost=1))


def test_a_batch_is_scored_before_descent(ising):
    run = trial(ising, Recipe(noise=5.0, step=0.01), work=20)
    assert run.measurements[0].energies.mean() / (150 * ising.typical_field) < -0.4
    assert run.outcome.score > -0.2


def test_scale_and_offset_do_not_change_a_score(ising):
    scaled = Ising(1024 * ising.couplings, offset=10**6)
    both = trial(ising, ANNEALED, 100, others=[scaled])
    assert both.outcome.score == pytest.approx(trial(ising, ANNEALED, 100).outcome.score)


def test_a_collapsed_trial_ranks_last(ising):
    collapsed = trial(ising, Recipe(step=30, steps=1, noise=0.1), 100).outcome
    assert collapsed.collapsed
    assert replace(collapsed, score=-100).loss > trial(ising, Recipe(noise=5.0), 10).outcome.loss


def test_a_hot_start_is_not_held_against_a_schedule(ising):
    quench = Recipe(step=1, noise=0.5)
    annealed, quenched = (trial(ising, recipe, prune_above=math.inf) for recipe in (ANNEALED, quench))
    early = [(trace := run.measurements[0].trace_mean)[len(trace) // 8] for run in (annealed, quenched)]
    assert early[0] > early[1]
    assert annealed.outcome.probe_score < quenched.outcome.probe_score


def test_a_pruned_trial_ends_at_its_probe_and_can_be_replayed(ising):
    pruned, whole = trial(ising, ANNEALED, prune_above=-10), trial(ising, ANNEALED, prune_above=0)
    assert (pruned.outcome.pruned, whole.outcome.pruned) == (True, False)
    assert [run.measurements[0].trace_steps[-1] for run in (pruned, whole)] == [150, 1200]
    assert pruned.outcome.score == whole.outcome.probe_score
    assert whole.outcome.score == trial(ising, ANNEALED).outcome.score
    assert pruned.outcome.score == trial(ising, ANNEALED, work=150).outcome.score


def test_tuning_with_pruning_beats_the_default_recipe(ising):
    tuner = Tuner(RegionSampler(space := ParameterSpace()))
    for number in range(25):
        [setting] = space.settings(tuner.ask()[1], [ising])
        task = TrialTask([setting], trial_seed(0, number), tuner.prune_above(number))
        tuner.tell(number, run_trial([setting.testbed(ising, "cpu")], task).outcome)
    assert any(outcome.pruned for outcome in tuner.ranking.outcomes.values())
    [best] = space.settings(tuner.ranking.points[tuner.ranking.order[0]], [ising])
    assert trial(ising, best.strategy.recipe).outcome.score < trial(ising, Recipe()).outcome.score
