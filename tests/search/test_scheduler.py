"""The scheduler on made-up results, so that what it should prefer is known."""

from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest

from mipcrim_dist.search.budget import Budget, Cost
from mipcrim_dist.search.scheduler import Scheduler, Stage
from mipcrim_dist.search.strategy import Strategy
from mipcrim_dist.solver import Recipe

LEADER, RIVAL = Strategy(Recipe(noise=1.0)), Strategy(Recipe(noise=0.5))
WALK = {"tabu": SimpleNamespace(passes=2, solo=False, floor=0.0)}
THAW = {"thawing": SimpleNamespace(passes=16, solo=True, floor=0.3)}


def simulate(result, steps, strategies=None, walk=lambda energy: energy, grow=True):
    """The steps that went to each strategy's lengths, and to the walk."""
    scheduler, spent = Scheduler(strategies or {LEADER: 1.0}, WALK, grow), Counter()
    budget = Budget(steps=steps)
    while steps > 0:
        order = scheduler.next_run(budget, steps)
        stages = [Stage("mip-crim", Cost(0, order.length), np.inf, energy := result(order))]
        for name, amount in scheduler.allowances(order, budget).items():
            stages.append(Stage(name, Cost(0, amount), energy, walk(energy)))
            spent[name] += amount
        scheduler.settle_run(order, stages)
        spent[order.strategy, order.length] += order.length
        steps -= order.length
    return spent


def test_short_runs_that_match_the_best_get_most_and_long_ones_are_still_tried():
    spent = simulate(lambda order: -min(order.length, 256), 10**6)
    assert spent[LEADER, 256] > 0.5 * 10**6
    assert all(spent[LEADER, length] for length in (16, 64, 1024, 4096, 16384))


def test_while_longer_is_better_one_run_takes_most_of_the_budget():
    rng = np.random.default_rng(0)
    spent = simulate(lambda order: -np.log(order.length) + rng.normal(0, 0.05), 10**5)
    assert max(key[1] for key in spent if key != "tabu") > 0.5 * 10**5


def test_a_run_seldom_takes_the_whole_budget_for_a_gain_that_chance_could_give():
    def longest(rng):
        spent = simulate(lambda order: -np.log(order.length) + rng.normal(0, 1), 10**5)
        return max(key[1] for key in spent if key != "tabu")

    assert sum(longest(np.random.default_rng(seed)) > 0.5 * 10**5 for seed in range(30)) <= 10


def test_a_solo_operator_is_a_task_on_the_elite_that_waits_for_a_run_and_costs_less_than_it():
    scheduler, budget = Scheduler({Strategy(Recipe(), 4096): 1.0}, THAW, False), Budget(steps=10**6)
    order = scheduler.next_run(budget, 10**6)
    assert not scheduler.allowances(order, budget) and not scheduler.next_operator(budget)
    scheduler.settle_run(order, [Stage("run", Cost(0, 4096), np.inf, -1)])
    assert 0 < scheduler.next_operator(budget).amount < 4096
    assert not scheduler.next_operator(budget)


@pytest.mark.parametrize(("advantage", "least", "most"), [(1, 0.5, 1), (-1, 0.001, 0.1)])
def test_a_rival_takes_over_only_if_it_is_better_at_equal_length(advantage, least, most):
    def result(order):
        return -min(np.log(order.length), 7) - advantage * (order.strategy is RIVAL)

    spent = simulate(result, 10**6, {LEADER: 1.0, RIVAL: 0.15})
    assert least < sum(steps for key, steps in spent.items() if key[0] is RIVAL) / 10**6 < most


@pytest.mark.parametrize(("gain", "least", "most"), [(1000, 2, 4.5), (0, 0.01, 0.1)])
def test_an_operator_gets_time_by_what_it_gains(gain, least, most):
    spent = simulate(lambda order: -min(order.length, 64) / 64, 10**5, walk=lambda energy: energy - gain)
    assert least < spent["tabu"] / 10**5 < most


def test_an_operator_earns_time_under_a_single_length_too():
    alone = {Strategy(Recipe(), length=100): 1.0}
    spent = simulate(lambda order: -1, 10**5, alone, walk=lambda energy: energy - 10, grow=False)
    assert spent["tabu"] > 2 * 10**5


def test_short_runs_that_are_nearly_as_good_get_far_less_than_longer_ones():
    def ratio(rng):
        spent = simulate(lambda order: -min(np.log(order.length), np.log(1024)) * rng.uniform(0.6, 1), 10**6)
        return spent[LEADER, 256] / spent[LEADER, 1024]

    assert np.median([ratio(np.random.default_rng(seed)) for seed in range(5)]) < 1 / 4


def test_runs_above_a_tuned_length_also_get_the_operators_of_the_preset():
    tuned, preset = Strategy(Recipe(), 100, operators=()), Strategy(Recipe(), operators=("tabu",))
    scheduler, operators = Scheduler({tuned: 1.0, preset: 0.01}, WALK, True, True), {}
    for _ in range(20):
        order = scheduler.next_run(Budget(steps=10**6), 10**6)
        operators[order.length] = order.strategy.operators
        scheduler.settle_run(order, [Stage("run", Cost(0, order.length), np.inf, -order.length)])
    assert (operators[100], operators[400]) == ((), ("tabu",))


def test_solutions_from_outside_earn_an_operator_one_try_and_not_all_its_time_again():
    scheduler = Scheduler({Strategy(Recipe(), 100): 1.0}, WALK, False)
    budget, spent = Budget(steps=10**6), []
    for _ in range(200):
        scheduler.retry_operators()
        scheduler.settle_run(scheduler.next_run(budget, 10**6), [Stage("run", Cost(0, 100), np.inf, -1)])
        if turn := scheduler.next_operator(budget):
            scheduler.settle_operator(turn, [Stage("tabu", Cost(0, turn.amount), -1, -1, on_elite=True)])
        spent.append(turn.amount if turn else 0)
    assert spent[-1] == spent[100] > 0 and sum(spent) < 200 * 100 / 4


def test_a_given_length_is_kept_unless_it_may_grow():
    fixed = Strategy(Recipe(), length=100, operators=())
    assert simulate(lambda order: -order.length, 5000, {fixed: 1.0}, grow=False) == {(fixed, 100): 5000}
    assert len(simulate(lambda order: -order.length, 5000, {fixed: 1.0})) > 1


@pytest.mark.parametrize("tuned", [False, True])
def test_a_tuned_length_runs_for_a_while_before_any_longer_one_or_rival(tuned):
    given = Strategy(Recipe(), 100)
    scheduler, runs = Scheduler({given: 1.0, RIVAL: 0.15}, {}, True, tuned), []
    for _ in range(20):
        order = scheduler.next_run(Budget(steps=10**6), 10**6)
        runs.append((order.strategy, order.length))
        scheduler.settle_run(order, [Stage("run", Cost(0, order.length), np.inf, -order.length)])
    assert (runs[:16] == [(given, 100)] * 16) == tuned
    assert max(length for _, length in runs) > 100 and RIVAL in dict(runs)


@pytest.mark.parametrize(("threads", "timed", "runs"), [(1, True, 2), (4, True, 8), (4, False, 2)])
def test_a_tuned_length_runs_alone_for_a_quarter_of_the_clock_or_of_the_steps(threads, timed, runs):
    given, budget = Strategy(Recipe(), 100), Budget(steps=None if timed else 800, pass_seconds=0.08)
    scheduler, alone = Scheduler({given: 1.0, RIVAL: 0.15}, {}, True, True, threads=threads), 0
    while (order := scheduler.next_run(budget, 7.9 if timed else 790)).length == 100:
        scheduler.settle_run(order, [Stage("run", Cost(1, 100), np.inf, -100)])
        alone += 1
    assert alone == runs
