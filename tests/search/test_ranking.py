"""`solutions=K`: the K best, distinct, with mirror images counted once."""

import itertools
import os
import signal

import numpy as np
import pytest

from mipcrim_dist import Constrained, IndependentSet, InputError, Ising, MaxCut, Partition, Qubo, load, solve
from mipcrim_dist.search import budget as clock
from mipcrim_dist.search import ranking

RNG = np.random.default_rng(0)
RING = np.arange(9), (np.arange(9) + 1) % 9
# Each problem, and whether its solutions come in mirror pairs.
SMALL = {
    "empty": (MaxCut(0, [], []), False),
    "one vertex": (MaxCut(1, [], []), True),
    "two parts and a loner": (MaxCut(8, [0, 1, 0, 3, 4, 5], [1, 2, 2, 4, 5, 6], [1, 2, 4, 1, -3, 2]), True),
    "unfrustrated": (MaxCut(8, np.arange(7), np.arange(1, 8)), True),
    "smallest cut": (MaxCut(9, *RING, RNG.integers(-5, 6, 9), maximize=False), True),
    "dense": (load("sk:n=10"), True),
    "fields": (Ising(load("sk:n=8").couplings, RNG.normal(size=8), 3, maximize=True), False),
    "qubo": (Qubo(RNG.integers(-9, 10, (9, 9)), offset=5), False),
    "independent set": (IndependentSet(9, *RING), False),
    "one number": (Partition([5]), True),
    "numbers": (Partition([0, 7, -3, 3, 12, 5, 5, 9, 1]), True),
    "huge numbers": (Partition([2**200 + 3**k for k in range(10)]), True),
    "floats": (Partition(RNG.random(9)), True),
}


def checked_objectives(problem, result, mirrored):
    listed = result.solutions
    assert listed[0] == {"objective": result.objective, "solution": result.solution.tolist()}
    assert all(problem.objective(each["solution"]) == each["objective"] for each in listed)
    states = [np.array(each["solution"]) for each in listed]
    assert len({tuple(state * state[0] if mirrored else state) for state in states}) == len(listed)
    return [each["objective"] for each in listed]


def all_objectives(problem, states):
    objectives = []
    for state in states:
        try:
            objectives.append(problem.objective(state))
        except InputError:  # the set is not independent
            continue
    return sorted(objectives, reverse=problem.maximize)


@pytest.mark.parametrize("count", [1, 40, 10**9])
@pytest.mark.parametrize("name", SMALL)
def test_a_small_problem_gives_exactly_its_best(name, count):
    problem, mirrored = SMALL[name]
    states = [
        state
        for state in itertools.product(problem.states, repeat=problem.n)
        if not mirrored or state[0] == 1
    ]
    found = checked_objectives(problem, solve(problem, 100, solutions=count), mirrored)
    assert found == pytest.approx(all_objectives(problem, states)[:count], rel=1e-12)


def test_a_tree_of_any_size_gives_exactly_its_best():
    rng, n = np.random.default_rng(1), 300
    weights = rng.integers(1, 1000, n - 1)
    tree = MaxCut(n, np.arange(1, n), rng.integers(np.arange(1, n)), weights)
    # Any set of a tree's edges can be left uncut, so the runners-up lose the smallest sums of weights.
    losses = [0]
    for weight in weights.tolist():
        losses = sorted(losses + [loss + weight for loss in losses])[:60]
    found = checked_objectives(tree, solve(tree, 100, solutions=60), mirrored=True)
    assert found == [weights.sum() - loss for loss in losses]


@pytest.mark.parametrize(
    ("source", "kind"),
    [("er:n=120,degree=8", None), ("er:n=120,degree=8", "independent-set"), ("partition:n=80,bits=70", None)],
)
def test_a_search_gives_more_than_its_elite_and_repeats(source, kind):
    problem = load(source, kind=kind)
    one, two = (solve(problem, steps=300, seed=0, threads=threads, solutions=100) for threads in (1, 2))
    found = checked_objectives(problem, one, mirrored=kind is None)
    assert len(found) == 100
    assert found == sorted(found, reverse=problem.maximize)
    assert one.solutions == two.solutions


def test_no_neighbour_of_a_listed_solution_beats_the_last():
    problem = load("sk:n=40")
    listed = solve(problem, steps=200, seed=0, solutions=30).solutions
    known = {tuple(np.multiply(each["solution"], side)) for each in listed for side in (1, -1)}
    for each in listed:
        for neighbour in each["solution"] * (1 - 2 * np.eye(40, dtype=int)):
            assert tuple(neighbour) in known or problem.objective(neighbour) >= listed[-1]["objective"] - 1e-9


def test_with_constraints_only_feasible_solutions_are_listed():
    problem = Constrained([6, 5, 4, 1], [[1, 1, 1, 1]], 3, 3, upper=[1, 1, 2, 2], maximize=True)
    feasible = [x for x in itertools.product(range(2), range(2), range(3), range(3)) if sum(x) == 3]
    found = checked_objectives(problem, solve(problem, steps=100, seed=0, solutions=6), mirrored=False)
    assert found == all_objectives(problem, feasible)[:6]
    assert solve(Constrained([1], [[1]], 2, 2), steps=100, solutions=6).solutions == []


@pytest.mark.parametrize("by_key", [False, True])
def test_the_deadline_or_ctrl_c_cuts_the_list_short_and_says_so(monkeypatch, by_key):
    added, add = [], ranking._Found.add

    def slow_add(found, *arguments):
        add(found, *arguments)
        added.append(None)
        if by_key and len(added) == 11:
            os.kill(os.getpid(), signal.SIGINT)

    monkeypatch.setattr(ranking._Found, "add", slow_add)
    monkeypatch.setattr(clock, "now", lambda: float(len(added)))
    result = solve("sk:n=10", 1000 if by_key else 10.5, solutions=500)
    assert 5 < len(result.solutions) <= 11
    assert "cut short" in result.details["notes"][-1]


def test_after_ctrl_c_the_list_gets_only_a_moment(monkeypatch):
    readings = itertools.count()
    monkeypatch.setattr(clock, "now", lambda: next(readings) / 100)
    result = solve(
        "sk:n=40", 10_000, solutions=10_000, callback=lambda _: os.kill(os.getpid(), signal.SIGINT)
    )
    assert (result.details["stopped"], result.seconds < 1) == ("interrupt", True)
    assert "cut short" in result.details["notes"][-1]


@pytest.mark.parametrize(("count", "cause"), [(0, "solutions"), (2.5, "solutions"), (10**15, "memory")])
def test_a_bad_count_is_refused(count, cause):
    with pytest.raises(InputError, match=cause):
        solve("sk:n=100", solutions=count)
