"""The scheduler on made-up results, so that what it should prefer is known."""

from collections import Counter

import numpy as np
import pytest

from mipcrim_dist.search.budget import Budget, Cost
from mipcrim_dist.search.scheduler import Scheduler, Stage
from mipcrim_dist.search.strategy import Strategy
from mipcrim_dist.solver import Recipe

LEADER, RIVAL = Strategy(Recipe(noise=1.0)), Strategy(Recipe(noise=0.5))


def simulate(result, steps, strategies=None, walk=lambda energy: energy, grow=True):
    """The steps that went to each strategy's lengths, and to the walk."""
    scheduler, spent = Scheduler(strategies or {LEADER: 1.0}, {"tabu": 2}, grow), Counter()
    budget = Budget(steps=steps)
    while steps > 0:
        order = scheduler.order(budget, steps)
        stages = [Stage("mip-crim", Cost(0, order.length), np.inf, energy := result(order))]
        for name, amount in scheduler.allowances(order, False, budget).items():
            stages.append(Stage(name, Cost(0, amount), energy, walk(energy)))
            spent[name] += amount
        scheduler.settle(order, stages)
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


def test_no_run_takes_the_whole_budget_for_a_gain_that_chance_could_give():
    rng = np.random.default_rng(0)
    spent = simulate(lambda order: -np.log(order.length) + rng.normal(0, 1), 10**5)
    runs = {key[1]: steps / key[1] for key, steps in spent.items() if key != "tabu"}
    assert max(runs) < 0.5 * 10**5 and runs[4096] >= 4


@pytest.mark.parametrize(("length", "due"), [(256, False), (4096, True)])
def test_a_solo_operator_works_on_the_elite_after_long_runs_and_costs_less_than_they_do(length, due):
    scheduler = Scheduler({Strategy(Recipe(), length): 1.0}, {"thawing": 16}, False, solo={"thawing"})
    order = scheduler.order(budget := Budget(steps=10**6), 10**6)
    assert not scheduler.allowances(order, False, budget)
    assert (0 < scheduler.allowances(order, True, budget).get("thawing", 0) < length) == due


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


def test_short_runs_that_are_nearly_as_good_get_no_share_of_what_longer_ones_earn():
    rng = np.random.default_rng(0)
    spent = simulate(lambda order: -min(np.log(order.length), np.log(1024)) * rng.uniform(0.6, 1), 10**6)
    assert spent[LEADER, 256] < spent[LEADER, 1024] / 4


def test_runs_above_a_tuned_length_also_get_the_operators_of_the_preset():
    tuned, preset = Strategy(Recipe(), 100, operators=()), Strategy(Recipe(), operators=("tabu",))
    scheduler, operators = Scheduler({tuned: 1.0, preset: 0.01}, {"tabu": 2}, True, True), {}
    for _ in range(20):
        order = scheduler.order(Budget(steps=10**6), 10**6)
        operators[order.length] = order.strategy.operators
        scheduler.settle(order, [Stage("run", Cost(0, order.length), np.inf, -order.length)])
    assert (operators[100], operators[400]) == ((), ("tabu",))


@pytest.mark.parametrize(
    ("tuned", "selection", "in_full"), [(True, 0.0, True), (True, 0.125, False), (False, 0.0, False)]
)
def test_the_first_run_of_a_tuned_strategy_without_selection_is_recombined_in_full(tuned, selection, in_full):
    given, budget = Strategy(Recipe(), 1000, selection), Budget(steps=10**6)
    scheduler = Scheduler({given: 1.0}, {"contraction": 12, "tabu": 2}, True, tuned)
    due = scheduler.allowances(order := scheduler.order(budget, 10**6), False, budget)
    assert (due.get("contraction", 0) > 1000) == in_full and due["tabu"] < 100
    useless = Stage("contraction", Cost(0, 4000), -1, -1)
    scheduler.settle(order, [Stage("run", Cost(0, 1000), np.inf, -1), useless])
    assert "contraction" not in scheduler.allowances(scheduler.order(budget, 10**6), False, budget)


def test_solutions_from_outside_earn_an_operator_one_try_and_not_all_its_time_again():
    scheduler = Scheduler({Strategy(Recipe(), 100): 1.0}, {"tabu": 2}, False)
    budget, spent = Budget(steps=10**6), []
    for _ in range(200):
        scheduler.retry_operators()
        order = scheduler.order(budget, 10**6)
        spent.append(amount := scheduler.allowances(order, True, budget).get("tabu", 0))
        walk = [Stage("tabu", Cost(0, amount), -1, -1, on_elite=True)] if amount else []
        scheduler.settle(order, [Stage("run", Cost(0, 100), np.inf, -1), *walk])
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
        order = scheduler.order(Budget(steps=10**6), 10**6)
        runs.append((order.strategy, order.length))
        scheduler.settle(order, [Stage("run", Cost(0, order.length), np.inf, -order.length)])
    assert (runs[:16] == [(given, 100)] * 16) == tuned
    assert max(length for _, length in runs) > 100 and RIVAL in dict(runs)


@pytest.mark.parametrize(("threads", "timed", "runs"), [(1, True, 2), (4, True, 8), (4, False, 2)])
def test_a_tuned_length_runs_alone_for_a_quarter_of_the_clock_or_of_the_steps(threads, timed, runs):
    given, budget = Strategy(Recipe(), 100), Budget(steps=None if timed else 800, pass_seconds=0.08)
    scheduler, alone = Scheduler({given: 1.0, RIVAL: 0.15}, {}, True, True, threads=threads), 0
    while (order := scheduler.order(budget, 7.9 if timed else 790)).length == 100:
        scheduler.settle(order, [Stage("run", Cost(1, 100), np.inf, -100)])
        alone += 1
    assert alone == runs
