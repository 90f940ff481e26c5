import random
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mipcrim_dist.models.partition.attempts import karmarkar_karp, solve_partition
from mipcrim_dist.models.partition.differencing import pair_off
from mipcrim_dist.models.partition.list_differencing import partition_by_lists
from mipcrim_dist.problems import Partition
from mipcrim_dist.problems.generators import generate

SIZES = st.one_of(st.integers(-50, 50), st.integers(-(2**120), 2**120), st.integers(2**104 - 99, 2**104 + 99))


def textbook_differencing(numbers):
    rest = sorted(map(abs, numbers))
    while len(rest) > 1:
        rest = sorted([*rest[:-2], rest[-1] - rest[-2]])
    return sum(rest)


def optimum(numbers):
    sums = {0}
    for number in numbers:
        sums = {abs(total + sign * number) for total in sums for sign in (1, -1)}
    return min(sums)


@given(st.lists(SIZES, max_size=30))
def test_karmarkar_karp_is_the_textbook_method(numbers):
    assert Partition(numbers).objective(karmarkar_karp(numbers)) == textbook_differencing(numbers)


@given(st.lists(SIZES, max_size=13))
def test_a_small_problem_ends_by_itself_at_the_optimum(numbers):
    problem = Partition(numbers)
    spins, _, _ = solve_partition(problem)
    assert (problem.objective(spins), problem.sync(spins)) == (optimum(numbers), 1)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("base", [0, 2**52 - 2**30, 2**200])
def test_two_lists_are_exact_even_where_floats_tie(seed, base):
    draws = random.Random(seed)
    numbers = [base + draws.getrandbits(30) for _ in range(12)]
    spins = partition_by_lists(numbers, 2, 2**5, np.random.default_rng(0), lambda: None)
    assert Partition(numbers).objective(spins) == optimum(numbers)


def test_a_planted_split_of_big_numbers_is_found():
    draws = random.Random(0)
    left, right = ([draws.getrandbits(100) for _ in range(15)] for _ in range(2))
    problem = Partition([*left, *right, sum(left) - sum(right), 0])
    assert problem.objective(solve_partition(problem)[0]) == 0


def test_an_exhaustive_search_is_credited():
    assert solve_partition(Partition([4, 5, 6, 7, 8]))[1] == "meet-in-the-middle"


@pytest.mark.parametrize("spec", ["partition:n=100", "partition:n=3000,bits=400"])
def test_the_search_is_far_better_than_karmarkar_karp_whatever_the_threads(spec):
    problem, seen = generate(spec), []
    spins, found_by, _ = solve_partition(problem, steps=700, on_best=lambda spins, _: seen.append(spins))
    values = [problem.objective(best) for best in seen]
    assert values[0] == problem.objective(karmarkar_karp(problem.numbers))
    assert values == sorted(set(values), reverse=True)
    assert problem.objective(spins) == values[-1]
    assert values[-1] * 1000 < values[0]
    assert (found_by, problem.sync(spins)) == ("list differencing", 1)
    assert np.array_equal(spins, solve_partition(problem, steps=700, threads=3)[0])


@pytest.mark.parametrize(
    ("numbers", "least"),
    [
        ([6] * 101, 6),
        ([10**30, *range(1, 100)], 10**30 - 4950),
        (generate("partition:n=80,bits=30").numbers, 1),
    ],
    ids=["parity", "giant", "perfect"],
)
def test_it_ends_at_a_lower_bound(numbers, least):
    problem = Partition(numbers)
    assert problem.objective(solve_partition(problem)[0]) <= least


def test_a_stop_at_once_still_gives_karmarkar_karp():
    problem = generate("partition:n=200,bits=90")
    spins, found_by, _ = solve_partition(problem, should_stop=lambda: True)
    assert (problem.objective(spins), found_by) == (
        textbook_differencing(problem.integers.tolist()),
        "karmarkar-karp",
    )


def test_an_interrupt_leaves_no_thread_behind():
    polls, before = iter(range(30)), set(threading.enumerate())

    def interrupt():
        if next(polls, None) is None:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve_partition(generate("partition:n=200,bits=200"), threads=2, should_stop=interrupt)
    assert set(threading.enumerate()) <= before


def test_an_initial_solution_is_descended_and_credited():
    problem = Partition([4, 5, 6, 7, 8])
    spins, found_by, _ = solve_partition(problem, initial=np.array([[-1, 1, 1, -1, -1]]), steps=0)
    assert (problem.objective(spins), found_by) == (0, "initial")


@given(st.lists(SIZES, min_size=1, max_size=40), st.integers(4, 9))
def test_a_list_that_is_paired_off_keeps_its_discrepancies(numbers, keep):
    problem = Partition(numbers)
    few = pair_off(problem.integers, keep)
    spins = np.resize(np.int8([1, -1, -1]), len(few.numbers))
    assert len(few.numbers) <= keep
    assert problem.imbalance(few.expand(spins)) == sum(map(int.__mul__, few.numbers, spins.tolist()))


def test_a_long_list_is_split_perfectly_even_with_no_time():
    problem = generate("partition:n=50000,bits=50")
    spins, _, proven = solve_partition(problem, seconds=0, should_stop=lambda: True)
    assert (problem.objective(spins) <= 1, proven) == (True, True)
