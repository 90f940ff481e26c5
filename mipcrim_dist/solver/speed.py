"""How fast each dynamics runs on a device, for `mipcrim doctor --benchmark`."""

import time
from collections.abc import Iterator
from typing import Any

from mipcrim_dist.problems.generators import generate
from mipcrim_dist.solver.backend import Backend
from mipcrim_dist.solver.dynamics import AnyRecipe
from mipcrim_dist.solver.memory import batch_size
from mipcrim_dist.solver.run import search_run
from mipcrim_dist.solver.solver import Solver
from mipcrim_dist.solver.table import backends_on

# Like G22 and K2000, and one so large that a GPU replays a graph.
PROBLEMS = ("er:n=2000,degree=20", "complete:n=2000", "torus:side=500")
_FIRST_STEPS, _SECONDS = 8, 0.5


def measure_speed(device: str) -> Iterator[dict[str, Any]]:
    """A row for each problem and dynamics, on the back end that a search would take. A CPU has one thread."""
    for spec in PROBLEMS:
        solver = Solver(generate(spec).ising, device=device)
        specs = backends_on("auto", device, solver.view.form)
        for name, dynamics in {spec.dynamics.name: spec.dynamics for spec in specs}.items():
            backend = solver.backend_for(recipe := dynamics.presets(solver.view)[0])
            labels = {"device": backend.device, "backend": backend.name, "dynamics": name, "problem": spec}
            yield labels | timed(backend, recipe)


def timed(backend: Backend, recipe: AnyRecipe, seconds: float = _SECONDS) -> dict[str, Any]:
    """Runs get longer until one is long enough to time. The first may compile, so it does not count."""
    view, steps = backend.view, _FIRST_STEPS
    replicas = batch_size(view, backend.batch, backend.device, backend.name, fetched=False)
    while True:
        began = time.perf_counter()
        run = search_run(backend, recipe, steps, replicas, seed=0, selection=0.0)
        run.advance(lambda _: False)
        if (took := time.perf_counter() - began) >= seconds and steps > _FIRST_STEPS:
            break
        steps = round(steps * min(max(1.5 * seconds / took, 2), 16))
    return {
        "replicas": replicas,
        "steps": run.steps,
        "spin_steps_per_second": view.n * replicas * run.steps / took,
        "mean_energy": float(run.energies.mean() + view.offset),
    }
