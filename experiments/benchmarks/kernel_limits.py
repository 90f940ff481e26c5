"""How near the CPU's in-place kernels run to what one core allows.

The limit counts only the operations of a kernel's innermost loop, at the rates that the options give.
A vector operation is one on 32 bytes, so one on 64 counts twice. The defaults are those of a Zen 3 core.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from experiments.benchmarks import palubeckis
from experiments.common import hardware, markdown_table
from mipcrim_dist import Ising, load
from mipcrim_dist.problems.couplings import RankOne
from mipcrim_dist.solver import in_place
from mipcrim_dist.solver.in_place.cpu_backend import InPlaceBackend
from mipcrim_dist.solver.in_place.recipe import InPlaceParameters

ROUNDS, SECONDS, FEWEST_STEPS = 7, 0.1, 256


class Kernel(NamedTuple):
    name: str
    resource: str
    # For one update of one replica, from the number of a spin's neighbours.
    operations: Callable[[float], float]
    only_for_flips: bool = False


# An edge is an index and a vector to load. A spin adds six loads and two stores.
VOTES = Kernel("small whole numbers", "loads and stores", lambda degree: (2 * degree + 8) / 64)
# Four edges take six additions and a shift to make their half-bytes, three to spread them, and on each of
# two tables two shuffles and two additions.
LOOKUPS = Kernel("real weights", "vector operations", lambda degree: 18 / 4 * degree / 64)
# An edge is an addition and a selection on each of eight vectors.
BITS = Kernel("weights of many sizes", "vector operations", lambda degree: 16 * degree / 64)
# For 60 couplings: ten patterns and ten sums to load, and the row's two vectors to load and store.
TABLED = Kernel("dense, two values", "loads and stores", lambda degree: degree / 60 * 24 / 32)
# For 32 couplings of a byte each: a shift and two additions.
ROWS = Kernel("other dense", "vector operations", lambda degree: 3 * degree / 32, only_for_flips=True)
_REAL = "er:n=2000,degree=20,weights=normal"


def cases() -> Iterator[tuple[str, Ising, Kernel]]:
    for source in "torus:side=50", "er:n=2000,degree=20", "er:n=800,degree=48":
        yield f"`{source}`", load(source).ising, VOTES
    yield f"`{_REAL}`", (real := load(_REAL).ising), LOOKUPS
    matrix: Any = real.couplings
    yield "the same, with its weights cubed", Ising(matrix.power(3)), BITS
    yield "`complete:n=2000`", load("complete:n=2000").ising, TABLED
    yield "p3000.4", palubeckis.qubo(palubeckis.INSTANCES["p3000.4"]).ising, ROWS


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


def share_of_flips(backend: InPlaceBackend, plan: InPlaceParameters) -> float:
    replicas, shares = backend.start(plan, backend.width, 0, None), []
    for step in range(plan.epochs):
        before = replicas.position()
        replicas.advance(step, step + 1)
        shares.append(np.mean(replicas.position() != before))
    return float(np.mean(shares))


def cells(model: Ising, kernel: Kernel, per_nanosecond: float, rounds: int) -> list[str]:
    assert not isinstance(model.couplings, RankOne)
    operations, backend = kernel.operations(model.couplings.size / model.n), InPlaceBackend(model)
    steps = round(SECONDS * 1e9 * per_nanosecond / (2 * operations * model.n * backend.width))
    plan = in_place.DYNAMICS.presets(model)[0].parameters(model.margin.gamma, max(steps, FEWEST_STEPS))
    assert isinstance(plan, InPlaceParameters)
    operations *= share_of_flips(backend, plan) if kernel.only_for_flips else 1
    seconds = least_seconds(
        lambda: backend.start(plan, backend.width, 0, None).advance(0, plan.epochs), rounds
    )
    limit, taken = operations / per_nanosecond, seconds * 1e9 / (plan.epochs * model.n * backend.width)
    return [f"{operations:.2f} {kernel.resource}", f"{limit:.3f}", f"{taken:.3f}", f"{limit / taken:.0%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--loads", type=int, default=3, help="the loads and stores in a cycle")
    parser.add_argument("--operations", type=int, default=4, help="the vector operations in a cycle")
    parser.add_argument("--quick", action="store_true", help="one round")
    options = parser.parse_args()
    rounds = 1 if options.quick else ROUNDS
    gigahertz = 4e7 / least_seconds(lambda: _chain(10**7, np.uint64(3)), rounds) / 1e9
    per_cycle = {"loads and stores": options.loads, "vector operations": options.operations}
    print(f"{hardware()}; the core runs at {gigahertz:.2f} GHz\n")
    header = ["kernel", "problem", "for each update", "limit, ns", "taken, ns", "of the limit"]
    rows = [
        [kernel.name, name, *cells(model, kernel, per_cycle[kernel.resource] * gigahertz, rounds)]
        for name, model, kernel in cases()
    ]
    print(markdown_table(header, rows))


if __name__ == "__main__":
    main()
