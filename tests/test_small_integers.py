"""A count means the same in any integer type. 127 overflows int8 as soon as anything is added to it."""

import json

import dimod
import numpy as np
import pytest

from mipcrim_dist import Constrained, MaxCut, Partition, load, solve
from mipcrim_dist.interop import MipcrimSampler
from mipcrim_dist.search import Strategy
from mipcrim_dist.solver import Recipe


def solved(problem, whole, **options):
    result = solve(problem, steps=whole(127), seed=whole(127), threads=whole(2), **options)
    return json.dumps([result.solutions, result.details["seed"]])


def graph(whole):
    return solved(load("er:n=200,degree=6,seed=1"), whole, solutions=whole(100))


def sizes(whole):
    return solved(MaxCut(whole(127), np.arange(126), np.arange(1, 127)), whole)


def partition(whole):
    return solved(Partition(list(range(1000, 1030, 3))), whole, solutions=whole(100))


def integers(whole):
    problem = Constrained([100, 90], [[100, 100]], at_least=whole(127), upper=whole(127), offset=whole(127))
    return solved(problem, whole, solutions=whole(100))


def strategy(whole):
    given = Strategy(Recipe(steps=whole(10)), whole(127), spins=whole(100))
    return json.dumps(given.to_dict()), solved(load("er:n=200,degree=6,seed=1"), whole, parameters=given)


def samples(whole):
    bqm = dimod.generators.ran_r(1, 20, seed=1)
    counts = {"num_reads": whole(127), "num_sweeps": whole(127), "seed": whole(127), "threads": whole(2)}
    starts = {"initial_states": [dict.fromkeys(bqm.variables, 1)], "initial_states_generator": "tile"}
    sets = [MipcrimSampler().sample(bqm, **counts, **more) for more in ({}, starts)]
    return json.dumps([(each.record.energy.tolist(), each.info["seed"]) for each in sets])


@pytest.mark.parametrize("use", [graph, sizes, partition, integers, strategy, samples])
def test_numpy_integers_give_what_pythons_own_give(use):
    assert use(np.int8) == use(np.uint8) == use(int)
