"""Ways to choose a neighbourhood. Each gives every variable a score, and the highest are set free."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mipcrim_dist.exact.messages import Relaxed
from mipcrim_dist.problems.arrays import Array, Floats
from mipcrim_dist.solver.program import DUST, Program


class Scene(NamedTuple):
    """What a choice may go by."""

    program: Program
    links: sparse.csr_array  # from rows to their variables, with weights that add up to 1
    y: Floats  # the solution round which to search
    broken: Array  # its rows
    others: list[Floats]  # of the elite
    relaxed: Relaxed | None
    rng: np.random.Generator

    def noise(self, spread: float = 1.0) -> Floats:
        return np.exp(spread * self.rng.standard_normal(self.program.n))

    def random_rows(self) -> Floats:
        """A score for each row. Broken ones come first."""
        return np.asarray(self.rng.random(len(self.broken)) + self.broken)


def near(scene: Scene, seeds: Floats | None = None) -> Floats:
    """Those that a random walk over rows and products soon comes to, from a broken row or any variable."""
    links, rng, program = scene.links, scene.rng, scene.program
    if seeds is None:
        rows = scene.random_rows()
        seeds = (rows == rows.max(initial=0)) @ links + (
            np.arange(program.n) == rng.integers(program.n)
        ) * 1e-3
    weights, scores, products = rng.exponential(size=links.shape[0]), seeds, abs(program.products)
    # A walk goes on mostly through the variables that are in use.
    passable = 0.05 + (scene.y != program.lower)
    reached = scores
    for _ in range(4):
        reached = reached * passable
        by_rows, by_products = (weights * (links @ reached)) @ links, products @ reached
        reached = by_rows / (by_rows.sum() or 1) + by_products / (by_products.sum() or 1)
        scores = scores + reached / 2
    return np.asarray((scores + 1e-30) * scene.noise(0.3))


def rows(scene: Scene) -> Floats:
    """All variables of some random rows."""
    links, scores = scene.links, np.zeros(scene.program.n)
    np.maximum.at(scores, links.indices, scene.random_rows().repeat(np.diff(links.indptr)))
    return np.asarray(scores + 1e-9 * scene.noise())


def crossover(scene: Scene) -> Floats:
    """Those on which good solutions disagree, and then their neighbours (Rothberg, 2007)."""
    differing = sum((abs(other - scene.y) > DUST for other in scene.others), np.zeros(scene.program.n))
    return np.asarray(differing > 0) * 100 + near(
        scene, differing / differing.sum() if differing.any() else None
    )


def relaxation(scene: Scene) -> Floats:
    """Those on which the linear program disagrees (RINS), and then those that it finds cheapest to change."""
    assert scene.relaxed is not None
    costs = np.abs(scene.relaxed.reduced_costs) * (abs(scene.relaxed.values - scene.y) <= DUST)
    return np.asarray(-(costs + 1e-9) * scene.noise(scene.rng.uniform(0.2, 1.5)))


CHOICES: dict[str, Callable[[Scene], Floats]] = {
    each.__name__: each for each in (relaxation, near, rows, crossover)
}
