"""All that can be settled, and refused, before Ray starts."""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mipcrim_dist.driver.config import SweepConfig
from mipcrim_dist.driver.places import out_folder
from mipcrim_dist.driver.spaces import BATCH_KEYS, space_for
from mipcrim_dist.driver.starts import read_starts
from mipcrim_dist.errors import InputError
from mipcrim_dist.formats import as_problem, load, with_best_known
from mipcrim_dist.problems import Problem
from mipcrim_dist.problems.starts import Start
from mipcrim_dist.solver.memory import SMALLEST_BATCH, require_fit
from mipcrim_dist.tracking import InstanceInfo, SweepInfo
from mipcrim_dist.tracking.systems import require_posix
from mipcrim_dist.tuning.batches.setting import step_cost
from mipcrim_dist.tuning.samplers import SAMPLERS
from mipcrim_dist.tuning.space import Space

_DEFAULT_TRIALS = 60
_TRIALS_FOR_A_TARGET = 1000
_STEPS_OF_DEFAULT_SEARCH, _LONGEST_DEFAULT_SEARCH = 1e6, 10.0
_SEARCH_SHARE_OF_TIME_LIMIT = 0.25
# The finalists, and the fresh seeds for each. A search's best is noisier than a batch's mean.
_CONFIRMING_STRATEGIES, _CONFIRMING_PARAMETERS = (4, 12), (3, 2)
_SEEDS_IF_TIME_ALLOWS = 32
# With any of these changed, earlier trials would not compare with later ones.
_IDENTITY = {"seed", "sampler", "replicas", "steps"}


@dataclass(frozen=True, eq=False)
class Plan:
    """A config with its instances loaded and its defaults resolved."""

    config: SweepConfig
    problems: Sequence[Problem]
    info: SweepInfo
    out: Path
    space: Space
    trials: int | None  # None: as many as the time limit allows
    confirm: int
    confirm_seeds: int
    search_seconds: float | None  # for each instance; None: what tuning leaves of the time limit
    starts: Sequence[Start] = ()

    @property
    def worker_settings(self) -> dict[str, Any]:
        """What an actor's worker is made with."""
        return {"example": self.space.settings(None, self.problems)}


def make_plan(
    config: SweepConfig, given: Sequence[Any] = (), read: Callable[..., Problem] = load, initial: Any = None
) -> Plan:
    """Check the config against its instances. `given` and `initial` hold what a config cannot: objects."""
    require_posix("a sweep")
    if config.sampler not in SAMPLERS:
        raise InputError(f"sampler must be one of {', '.join(SAMPLERS)}, got {config.sampler!r}")
    if given and config.sources:
        raise InputError("the instance is given twice: as an object and in the config")
    if not (sources := given or config.sources):
        raise InputError("the sweep has no instance: set `instance` or `instances`")
    if config.target is not None and len(sources) > 1:
        raise InputError(f"a target needs a single instance, got {len(sources)}")
    problems = [
        read(source, **config.reading)
        if _is_name(source)
        else as_problem(source, config.kind, config.maximize, config.ising_sign)
        for source in sources
    ]
    # On a cluster the replicas live on other nodes, whose actors check their own memory.
    local = (config.cluster.address or os.environ.get("RAY_ADDRESS") or "local") == "local"
    for problem in problems:
        require_fit(problem, replicas=min(config.replicas, SMALLEST_BATCH) if local else 0)
    instances = tuple(_describe(source, problem) for source, problem in zip(sources, problems, strict=True))
    name = config.name or instances[0].name
    out = out_folder(config.out, "sweeps", name)
    space = space_for(config, problems, out)
    of_strategies = space.name == "strategies"
    if config.solve_time and not of_strategies:
        raise InputError(f"solve_time is for the space strategies, but this sweep's is {space.name}")
    trials, search_seconds = _trials(config, space), _search_seconds(config, problems, of_strategies)
    finalists, seeds = _CONFIRMING_STRATEGIES if of_strategies else _CONFIRMING_PARAMETERS
    seeds = _SEEDS_IF_TIME_ALLOWS if of_strategies and config.time_limit else seeds
    if config.solve_time:
        # A match is on one instance, and each instance gets as many.
        seeds = math.ceil(seeds / len(problems)) * len(problems)
    confirm, seeds = finalists if config.confirm is None else config.confirm, config.confirm_seeds or seeds
    resolved = {"name": name, "out": str(out), "trials": trials, "search": search_seconds}
    resolved |= {"space": space.name, "confirm": confirm, "confirm_seeds": seeds}
    identity = _IDENTITY - (set(BATCH_KEYS) if of_strategies else set())
    info = SweepInfo(
        name=name,
        instances=instances,
        identity={"space": space.describe(), **config.model_dump(include=identity)},
        config=config.model_dump() | resolved,
        experiment=config.tracking.experiment,
        tags=config.tracking.tags,
    )
    starts = read_starts(config.initial if initial is None else initial, problems)
    return Plan(config, problems, info, out, space, trials, confirm, seeds, search_seconds, starts)


def _is_name(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def _describe(source: Any, problem: Problem) -> InstanceInfo:
    fingerprint = problem.fingerprint()
    if not _is_name(source):
        name, source = f"{problem.kind}-{problem.n}-{fingerprint[:8]}", ""
    elif os.path.exists(source):
        name, source = Path(source).name, os.path.abspath(source)
    else:
        name, source = str(source).removeprefix("gset:"), str(source)
    return InstanceInfo(
        name=name,
        source=source,
        kind=problem.kind,
        fingerprint=fingerprint,
        n=problem.n,
        maximize=problem.maximize,
        has_constraints=problem.has_constraints,
        best_known=with_best_known(problem, {"objective": 0}).get("best_known"),
    )


def _trials(config: SweepConfig, space: Space) -> int | None:
    if config.trials or config.time_limit:
        return config.trials
    if config.target is not None:
        return _TRIALS_FOR_A_TARGET
    return space.combinations or max(_DEFAULT_TRIALS, space.cells)


def _search_seconds(config: SweepConfig, problems: Sequence[Problem], of_strategies: bool) -> float | None:
    if config.search is not None:
        return config.search / len(problems)
    # Several instances stand for a class: the parameters are the result, not the solutions.
    if len(problems) > 1:
        return 0.0
    if of_strategies and config.time_limit:
        return None
    seconds = min(max(step_cost(problems[0]) * _STEPS_OF_DEFAULT_SEARCH, 0.5), _LONGEST_DEFAULT_SEARCH)
    return round(min(seconds, (config.time_limit or math.inf) * _SEARCH_SHARE_OF_TIME_LIMIT), 2)
