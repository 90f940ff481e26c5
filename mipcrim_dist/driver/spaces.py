"""Which space a sweep tunes in, and the check that all of it can run."""

from collections.abc import Sequence
from pathlib import Path

from mipcrim_dist.driver.config import SweepConfig
from mipcrim_dist.errors import InputError
from mipcrim_dist.problems import Problem
from mipcrim_dist.search import Strategy
from mipcrim_dist.search.searcher import takes_strategies
from mipcrim_dist.search.strategy_file import read_strategy
from mipcrim_dist.solver import Parameters, Recipe, read_recipe
from mipcrim_dist.solver.table import entries_for, require_backend
from mipcrim_dist.tracking.folder.manifest import MANIFEST, read_manifest
from mipcrim_dist.tuning import SearchSpace
from mipcrim_dist.tuning.strategies.space import AXES, StrategySpace, inadmissible

# These describe one batch of MiP-CRIM, which is what a trial is in the spaces `full` and `paper`.
BATCH_KEYS = ("steps", "replicas", "backend")
_MOST_CELLS_CHECKED = 200


def space_name_for(config: SweepConfig, problems: Sequence[Problem], out: Path) -> str:
    """What `space: auto` stands for: the folder's space, or strategies unless the config is of a batch."""
    if config.space != "auto":
        return config.space
    if config.parameters.keys() & set(AXES):
        return "strategies"
    if (out / MANIFEST).is_file():
        return str(read_manifest(out).info.config.get("space", "full"))
    of_a_batch = config.parameters or config.model_fields_set & set(BATCH_KEYS)
    return "full" if of_a_batch or not all(map(takes_strategies, problems)) else "strategies"


def checked_space(
    name: str, config: SweepConfig, problems: Sequence[Problem]
) -> tuple[SearchSpace | StrategySpace, Recipe | Strategy | None]:
    """The space, and what `start_from` holds."""
    if name == "strategies":
        return _strategies(config, problems)
    space = SearchSpace(config.parameters, name, config.allow_inadmissible)
    if start := read_recipe(config.start_from) if config.start_from else None:
        space.point_of(start)
    for problem in problems:
        space.check(problem.ising.margin.gamma)
    for cell in range(min(space.cells, _MOST_CELLS_CHECKED)):
        _check_backend(config, space.parameters(space.middle(cell), problems[0].ising.margin.gamma, 1))
    return space, start


def _strategies(config: SweepConfig, problems: Sequence[Problem]) -> tuple[StrategySpace, Strategy | None]:
    for key in BATCH_KEYS:
        if getattr(config, key) != SweepConfig.model_fields[key].default:
            raise InputError(
                f"{key} is for the spaces full and paper, but this sweep's is strategies; leave {key} out, "
                "or set space: full in a new folder"
            )
    for problem in problems:
        if not takes_strategies(problem):
            raise InputError(f"the search of a {problem.kind} problem takes no strategy; use space: full")
    start = read_strategy(config.start_from) if config.start_from else None
    if (broken := inadmissible(start)) and not config.allow_inadmissible:
        raise InputError(f"the starting parameters are inadmissible (in units of γ): {broken}")
    return StrategySpace(config.parameters), start


def _check_backend(config: SweepConfig, parameters: Parameters) -> None:
    """Refuse what cannot run on any cluster. The actors check again, on the devices that they get."""
    device = config.cluster.device
    if device == "auto":
        device = "cuda" if config.backend == "triton" else "cpu"
    require_backend(config.backend, device)
    entries_for(parameters, config.backend, device)
