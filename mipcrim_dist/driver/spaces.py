"""Which space a sweep tunes in, and the check that all of it can run."""

from collections.abc import Sequence
from pathlib import Path

from mipcrim_dist.driver.config import SweepConfig
from mipcrim_dist.errors import InputError
from mipcrim_dist.problems import Problem
from mipcrim_dist.search.searcher import takes_strategies
from mipcrim_dist.search.strategy_file import read_strategy
from mipcrim_dist.solver import read_recipe
from mipcrim_dist.solver.table import backends_for, require_backend
from mipcrim_dist.tracking.folder.manifest import MANIFEST, read_manifest
from mipcrim_dist.tuning import ParameterSpace
from mipcrim_dist.tuning.space import Space
from mipcrim_dist.tuning.strategies.setting import SearchSetting
from mipcrim_dist.tuning.strategies.space import AXES, StrategySpace

# These describe one batch of MiP-CRIM, which is what a trial is in the spaces `full` and `paper`.
BATCH_KEYS = ("steps", "replicas", "backend")
_MOST_CELLS_CHECKED = 200


def space_for(config: SweepConfig, problems: Sequence[Problem], out: Path) -> Space:
    name = _name(config, problems, out)
    return _strategies(config, problems) if name == "strategies" else _batches(name, config, problems)


def _name(config: SweepConfig, problems: Sequence[Problem], out: Path) -> str:
    """What `space: auto` stands for: the folder's space, or strategies unless the config is of a batch."""
    if config.space != "auto":
        return config.space
    if config.parameters.keys() & set(AXES):
        return "strategies"
    if (out / MANIFEST).is_file():
        return str(read_manifest(out).info.config.get("space", "full"))
    of_a_batch = config.parameters or config.model_fields_set & set(BATCH_KEYS)
    return "full" if of_a_batch or not all(map(takes_strategies, problems)) else "strategies"


def _batches(name: str, config: SweepConfig, problems: Sequence[Problem]) -> Space:
    start, batch = (
        read_recipe(config.start_from) if config.start_from else None,
        config.model_dump(include=set(BATCH_KEYS)),
    )
    space = ParameterSpace(config.parameters, name, config.allow_inadmissible, start, **batch)
    for problem in problems:
        space.check(problem.view.margin.gamma)
    # This refuses what cannot run on any cluster. The actors check again, on the devices that they get.
    if (device := config.cluster.device) == "auto":
        device = "cuda" if config.backend == "triton" else "cpu"
    require_backend(config.backend, device)
    for cell in range(min(space.cells, _MOST_CELLS_CHECKED)):
        backends_for(space.settings(space.middle(cell), problems[:1])[0].parameters, config.backend, device)
    return space


def _strategies(config: SweepConfig, problems: Sequence[Problem]) -> Space:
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
    if (broken := SearchSetting(start).broken) and not config.allow_inadmissible:
        raise InputError(f"the starting parameters are inadmissible (in units of γ): {broken}")
    return StrategySpace(config.parameters, start)
