"""Solve large Ising, MAX-CUT, QUBO and number-partitioning problems with MiP-CRIM.

The names in `__all__` are the public interface. They load on first use, so importing the package is cheap.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mipcrim_dist.interrupts.forks import guard_forks

if TYPE_CHECKING:
    from mipcrim_dist.driver import sweep
    from mipcrim_dist.driver.batch.run import batch
    from mipcrim_dist.errors import InputError, MipcrimError
    from mipcrim_dist.formats import load
    from mipcrim_dist.problems import (
        Constrained,
        IndependentSet,
        Ising,
        MaxCut,
        Partition,
        Polynomial,
        Problem,
        Qubo,
        Result,
    )
    from mipcrim_dist.search import Progress, solve

__version__ = "0.1.0"

__all__ = [
    "Constrained",
    "IndependentSet",
    "InputError",
    "Ising",
    "MaxCut",
    "MipcrimError",
    "Partition",
    "Polynomial",
    "Problem",
    "Progress",
    "Qubo",
    "Result",
    "batch",
    "load",
    "solve",
    "sweep",
]

_HOMES = {
    "InputError": "errors",
    "MipcrimError": "errors",
    "Progress": "search",
    "batch": "driver.batch.run",
    "load": "formats",
    "solve": "search",
    "sweep": "driver",
}

guard_forks()


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES.get(name, 'problems')}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
