"""Answers one `solve` for each line of JSON. It uses only public names, so it runs on any commit."""

import copy
import json
import resource
import sys
from functools import lru_cache
from importlib import import_module
from typing import Any

import numpy as np

import mipcrim_dist


@lru_cache(maxsize=1)
def problem_of(source: str) -> Any:
    # Run as a script, it finds these modules beside itself, whichever commit is being measured.
    if source in (palubeckis := import_module("palubeckis")).INSTANCES:
        return palubeckis.qubo(palubeckis.INSTANCES[source])
    awkward = import_module("awkward_problems").PROBLEMS
    return awkward[source](np.random.default_rng(0)) if source in awkward else mipcrim_dist.load(source)


if __name__ == "__main__":
    print(json.dumps(mipcrim_dist.__file__), flush=True)
    for line in sys.stdin:
        options = json.loads(line)
        # A copy, so that every run pays for building its own Ising model.
        problem = copy.copy(problem_of(options.pop("source")))
        bests: list[Any] = []
        result = mipcrim_dist.solve(problem, callback=bests.append, **options)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        print(json.dumps([result.objective, result.seconds, result.maximize, peak, bests]), flush=True)
        del problem, result
