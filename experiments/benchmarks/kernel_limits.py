"""How near the CPU's in-place kernels run to what one core allows.

The limit counts only the operations of a kernel's innermost loop, at the rates of a Zen 3 core with AVX2.
"""

import argparse
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numba import njit

from experiments.common import hardware, markdown_table
from mipcrim_dist import load
from mipcrim_dist.problems.couplings import RankOne
from mipcrim_dist.solver import in_place
from mipcrim_dist.solver.in_place.cpu_backend import InPlaceBackend
from mipcrim_dist.solver.in_place.recipe import InPlaceParameters

PER_CYCLE = {"loads and stores": 3, "vector operations": 4}
ROUNDS, SECONDS = 7, 0.1


class Kernel(NamedTuple):
    name: str
    resource: str
    # For one update of one replica, from the number of a spin's neighbours.
    operations: Callable[[float], float]


# An edge is an index and a vector to load. A spin adds six loads and two stores.
VOTES = Kernel("small whole numbers", "loads and stores", lambda degree: (2 * degree + 8) / 64)
# An edge is an addition and a selection on each of eight vectors.
BITS = Kernel("other sparse", "vector operations", lambda degree: 16 * degree / 64)
# For 60 couplings: ten patterns and ten sums to load, and the row's two vectors to load and store.
TABLED = Kernel("dense, two values", "loads and stores", lambda degree: degree / 60 * 24 / 32)
CASES = {
    "torus:side=50": VOTES,
    "er:n=2000,degree=20": VOTES,
    "er:n=800,degree=48": VOTES,
    "er:n=2000,degree=20,weights=normal": BITS,
    "complete:n=2000": TABLED,
}


@njit
def _chain(links: int, value: np.uint64) -> np.uint64:
    """Each link waits for the last: three cycles to multiply, and one for the rest."""
    for link in range(links):
        value = value * value ^ np.uint64(link)
    return value


def least_seconds(work: Callable[[], object], rounds: int) -> float:
    times = []
    for _ in range(rounds + 1):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times[1:])


def row(source: str, kernel: Kernel, gigahertz: float, rounds: int) -> list[object]:
    model = load(source).ising
    assert not isinstance(model.couplings, RankOne)
    operations = kernel.operations(model.couplings.size / model.n)
    limit = operations / PER_CYCLE[kernel.resource] / gigahertz
    backend = InPlaceBackend(model)
    steps = round(SECONDS * 1e9 / (2 * limit * model.n * backend.width))
    plan = in_place.DYNAMICS.presets(model)[0].parameters(model.margin.gamma, steps)
    assert isinstance(plan, InPlaceParameters)
    seconds = least_seconds(lambda: backend.start(plan, backend.width, 0, None).advance(0, steps), rounds)
    taken = seconds * 1e9 / (steps * model.n * backend.width)
    cells = f"{operations:.2f} {kernel.resource}", f"{limit:.3f}", f"{taken:.3f}", f"{limit / taken:.0%}"
    return [kernel.name, f"`{source}`", *cells]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one round")
    rounds = 1 if parser.parse_args().quick else ROUNDS
    gigahertz = 4e7 / least_seconds(lambda: _chain(10**7, np.uint64(3)), rounds) / 1e9
    print(f"{hardware()}; the core runs at {gigahertz:.2f} GHz\n")
    header = ["kernel", "problem", "for each update", "limit, ns", "taken, ns", "of the limit"]
    print(markdown_table(header, [row(*case, gigahertz, rounds) for case in CASES.items()]))


if __name__ == "__main__":
    main()
