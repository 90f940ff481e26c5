"""All of a batch that can be settled, and refused, before Ray starts."""

import inspect
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np

from mipcrim_dist.driver.batch.sources import Sources, is_text
from mipcrim_dist.driver.config import BatchConfig, brief, validated
from mipcrim_dist.driver.places import out_folder
from mipcrim_dist.errors import InputError
from mipcrim_dist.formats import load
from mipcrim_dist.formats.files import checked_format
from mipcrim_dist.formats.reading import Reading
from mipcrim_dist.formats.solutions.reader import SavedSolution
from mipcrim_dist.problems import Result
from mipcrim_dist.search import Strategy, solve
from mipcrim_dist.search.solving import DEFAULT_TIME_LIMIT, checked_limits, require_admissible
from mipcrim_dist.search.strategy_file import read_strategy
from mipcrim_dist.solver.table import inadmissible, require_backend
from mipcrim_dist.tracking.batch.reader import BatchInfo
from mipcrim_dist.tracking.folder.encoding import plain
from mipcrim_dist.tracking.systems import require_posix

_READING = inspect.signature(load).parameters.keys() - {"source", "progress"}
_DEFAULTS = {
    name: each.default
    for name, each in inspect.signature(solve).parameters.items()
    if name not in ("problem", "callback", "device", "threads", *_READING)
}
_DIGEST_LENGTH = 32


@dataclass(frozen=True, eq=False)
class BatchPlan:
    config: BatchConfig
    sources: Sources
    out: Path
    info: BatchInfo
    reading: dict[str, Any]  # keywords of `load`
    searching: dict[str, Any]  # and of `solve`
    settings: dict[str, Any]  # both as plain values, without those that have their defaults

    def digest(self, instance: bytes) -> str:
        """It changes with an instance, and with any option that says what its answer is to be."""
        digest = sha256(json.dumps(self.settings, sort_keys=True).encode())
        digest.update(instance)
        return digest.hexdigest()[:_DIGEST_LENGTH]


def plan_batch(instances: Any, options: Mapping[str, Any], settings: Mapping[str, Any]) -> BatchPlan:
    """`options` are keywords of `load` and `solve`, with `workers`. `settings` are keys of the config."""
    require_posix("a batch")
    given = {name: value for name, value in options.items() if value is not None}
    cluster = {"workers": "workers", "threads": "threads_per_worker", "device": "device"}
    shorthands = {key: given.pop(name) for name, key in cluster.items() if name in given}
    if unknown := given.keys() - _READING - _DEFAULTS.keys():
        raise InputError(f"a batch takes the options of solve, but not {brief(min(unknown))}")
    if isinstance(section := settings.get("cluster") or {}, Mapping):
        settings = {**settings, "cluster": {**section, **shorthands}}
    config = validated(settings, {}, BatchConfig)
    reading = {name: value for name, value in given.items() if name in _READING}
    checked_format(reading.get("format"))
    Reading("", **{name: value for name, value in reading.items() if name not in ("format", "maximize")})
    searching = _searching({name: given.get(name, default) for name, default in _DEFAULTS.items()}, config)
    stated = {name: value for name, value in searching.items() if _described(value) != _DEFAULTS[name]}
    described = {name: _described(value) for name, value in (reading | stated).items()}
    name = config.name or _name(instances, config.out)
    out = out_folder(config.out, "batches", name)
    recorded = config.model_dump() | {"name": name, "out": str(out), **described}
    info = BatchInfo(
        name=name, experiment=config.tracking.experiment, tags=config.tracking.tags, config=recorded
    )
    return BatchPlan(config, Sources(instances, out), out, info, reading, searching, described)


def _searching(options: dict[str, Any], config: BatchConfig) -> dict[str, Any]:
    limits = ("time_limit", "target", "seed", "steps", "solutions")
    checked = checked_limits(**{name: options[name] for name in (*limits, "preset")})
    options |= zip(limits, checked, strict=True)
    if options["time_limit"] or not options["steps"]:
        options["time_limit"] = float(options["time_limit"] or DEFAULT_TIME_LIMIT)
    try:
        require_backend(options["backend"], "cuda" if config.cluster.device == "cuda" else "cpu")
    except InputError:
        if config.cluster.device != "auto":
            raise
        require_backend(options["backend"], "cuda")
    # The actors cannot see the file.
    if is_text(options["parameters"]):
        options["parameters"] = strategy = read_strategy(options["parameters"])
        require_admissible(inadmissible(strategy.recipe), options["allow_inadmissible"])
    return options


def _described(value: Any) -> Any:
    """An option as plain values. One that may be long is known by its digest."""
    if isinstance(value, Strategy):
        return json.loads(json.dumps(value.to_dict(), default=plain))
    if value is None or isinstance(value, str | int | float | np.generic):
        return value.item() if isinstance(value, np.generic) else value
    return sha256(repr(_spelt_out(value)).encode()).hexdigest()[:_DIGEST_LENGTH]


def _spelt_out(value: Any) -> Any:
    """The `repr` of an array or of a result leaves values out."""
    match value:
        case SavedSolution():
            return value.labels, value.values
        case Result():
            return _spelt_out(value.by_label())
        case Mapping():
            return [(label, _spelt_out(each)) for label, each in value.items()]
        case list() | tuple():
            return list(map(_spelt_out, value))
    return value.tolist() if hasattr(value, "tolist") else value


def _name(instances: Any, out: str | None) -> str:
    """That of the results' folder, or else of the folder that the first instance is in."""
    first = instances[0] if isinstance(instances, list | tuple) and instances else instances
    if not out and is_text(first):
        path = Path(os.path.expanduser(first))
        out = str(next(each for each in (path, *path.parents) if os.path.isdir(each)))
    return Path(os.path.normpath(out or "")).name.strip(".") or "batch"
