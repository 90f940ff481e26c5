"""The settings of a sweep and of a batch. Every key here is public."""

import math
import os
import reprlib
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from itertools import islice
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails

from mipcrim_dist.errors import InputError
from mipcrim_dist.tracking import redact

Key = tuple[str, ...]
_MOST_MISTAKES_LISTED = 20
# How deep a valid config nests, as in parameters.length.choices[0].
_LEVELS = 4
# So many pay for tuning, and for one match on each rung of the race.
_SOLVE_TIMES = 4


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("input should be a number")
    return value


def _text(value: object) -> object:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _search_seconds(value: object) -> object:
    """None stands for the default length."""
    if value is True or value == "auto":
        return None
    return 0 if value is False or value == "off" else value


def _without_numpy(value: Any, levels: int = _LEVELS) -> Any:
    """NumPy's numbers as Python's own. Its narrow integers overflow, and pydantic takes them for floats."""
    if levels and isinstance(value, Mapping):
        return {key: _without_numpy(item, levels - 1) for key, item in value.items()}
    if levels and isinstance(value, list | tuple):
        return [_without_numpy(item, levels - 1) for item in value]
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


_NUMBER = BeforeValidator(_not_boolean)
Count = Annotated[int, Field(ge=1), _NUMBER]
Whole = Annotated[int, Field(ge=0), _NUMBER]
Seconds = Annotated[float, Field(gt=0), _NUMBER]
Text = Annotated[str, Field(min_length=1), BeforeValidator(_text)]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _default_for_empty_keys(cls, values: Any) -> Any:
        if not isinstance(values, Mapping):
            return values
        return {k: v for k, v in values.items() if v is not None or k not in cls.model_fields}


class ClusterConfig(_Section):
    address: Text | None = None
    workers: Annotated[int, Field(ge=1, le=10_000), _NUMBER] | None = None
    gpus_per_worker: Annotated[float, Field(ge=0, le=1), _NUMBER] | None = None
    threads_per_worker: Count | None = None
    device: Literal["auto", "cpu", "cuda"] = "auto"
    placement_timeout: Seconds = 120.0
    trial_timeout: Seconds | None = None
    max_attempts: Count = 3

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.device == "cuda" and self.gpus_per_worker == 0:
            raise ValueError("device is cuda, but gpus_per_worker is 0")
        if self.gpus_per_worker and self.gpus_per_worker < 0.01:
            raise ValueError(f"gpus_per_worker must be 0 or at least 0.01, got {self.gpus_per_worker:g}")
        return self


class TrackingConfig(_Section):
    uri: Text | None = None
    experiment: Text = "mipcrim"
    tags: dict[str, str] = {}
    plots: bool = True


class SweepConfig(_Section):
    name: Text | None = None
    out: Text | None = None
    seed: Annotated[Whole, Field(lt=2**63)] = 0

    instance: Text | None = None
    instances: list[Text] = []
    format: Text | None = None
    kind: Text | None = None
    maximize: bool | None = None
    off_diagonal: Text | None = None
    repeats: Text | None = None
    decimal: Text | None = None
    encoding: Text | None = None
    ising_sign: Text | None = None
    problem_number: Count | None = None

    trials: Count | None = None
    time_limit: Seconds | None = None
    target: Annotated[int | float, _NUMBER] | None = None
    solve_time: Seconds | None = None

    replicas: Count = 16
    steps: Count = 1000
    backend: Text = "auto"

    sampler: Text = "tpe"
    space: Literal["auto", "strategies", "full", "paper"] = "auto"
    parameters: dict[str, Any] = {}
    allow_inadmissible: bool = False
    start_from: Text | None = None
    initial: Annotated[
        list[Text], BeforeValidator(lambda value: value if isinstance(value, list) else [value])
    ] = []
    prune: bool = True
    confirm: Whole | None = None
    confirm_seeds: Count | None = None
    search: Annotated[Annotated[float, Field(ge=0)] | None, BeforeValidator(_search_seconds)] = None

    cluster: ClusterConfig = ClusterConfig()
    tracking: TrackingConfig = TrackingConfig()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.instance and self.instances:
            raise ValueError("give instance or instances, not both")
        if self.search and self.time_limit and self.search >= self.time_limit:
            raise ValueError(f"search ({self.search:g} s) must be shorter than time_limit, which includes it")
        if self.solve_time and self.confirm == 0:
            raise ValueError(
                "solve_time is the length of the race's last runs, but confirm: 0 leaves the race out"
            )
        room, least = (
            (self.time_limit or math.inf) - (self.search or 0),
            _SOLVE_TIMES * (self.solve_time or 0),
        )
        if self.solve_time and room < least:
            raise ValueError(
                f"time_limit leaves {room:g} s for tuning and the race, but a solve_time of "
                f"{self.solve_time:g} s needs at least {least:g} s, and far more on a few actors"
            )
        return self

    @property
    def sources(self) -> list[str]:
        return [self.instance] if self.instance else self.instances

    @property
    def reading(self) -> dict[str, Any]:
        """The options that say how to read an instance's file."""
        keys = {"format", "kind", "maximize", "off_diagonal", "repeats", "decimal", "encoding"}
        keys |= {"ising_sign", "problem_number"}
        return self.model_dump(include=keys, exclude_none=True)


class BatchConfig(_Section):
    name: Text | None = None
    out: Text | None = None
    cluster: ClusterConfig = ClusterConfig()
    tracking: TrackingConfig = TrackingConfig()


Config = TypeVar("Config", SweepConfig, BatchConfig)
_SECTIONS: dict[Key, type[_Section]] = {("cluster",): ClusterConfig, ("tracking",): TrackingConfig}


def validated(settings: Mapping[str, Any], places: Mapping[Key, str], model: type[Config]) -> Config:
    """The config, or an error that lists each mistake. `places` says where in a file a key was written."""
    try:
        return model.model_validate(_without_numpy(settings))
    except ValidationError as error:
        # A value that fits no member of a union gets an error from each; the last is the most general.
        by_key = {_key(details): details for details in error.errors()}
        lines = [
            (f"{places[key]}: " if key in places else "") + _explain(key, details, model)
            for key, details in islice(by_key.items(), _MOST_MISTAKES_LISTED)
        ]
        if len(by_key) > len(lines):
            lines.append(f"and {len(by_key) - len(lines)} more mistakes")
        raise InputError(redact("\n".join(lines))) from None


class _Brief(reprlib.Repr):
    def repr_str(self, text: str, level: int) -> str:
        # A password would no longer be recognised once its URI was cut.
        return super().repr_str(redact(text), level)

    def repr_int(self, number: int, level: int) -> str:
        return super().repr_int(number, level) if number.bit_length() < 10_000 else "a huge number"


def brief(value: object) -> str:
    """A value for a message, however long or deeply nested it is."""
    writer = _Brief()
    writer.maxlevel, writer.maxstring = 2, 80
    text = writer.repr(value)
    return text if len(text) <= 200 else text[:197] + "..."


def _key(details: ErrorDetails) -> Key:
    key = tuple(map(str, details["loc"]))
    return key[: 2 if key[:1] in _SECTIONS else 1]


def _explain(key: Key, details: ErrorDetails, model: type[_Section]) -> str:
    name = ".".join(key)
    if details["type"] == "extra_forbidden":
        return f"unknown config key {brief(name)}{_suggestion(key, model)}"
    rule = details["msg"].removeprefix("Value error, ")
    if details["type"] == "model_type":
        rule = "input should be a mapping of keys to values"
    elif not key or key in _SECTIONS:
        return f"{name}: {rule}".removeprefix(": ")
    return f"{name}: {rule[:1].lower()}{rule[1:]}, got {brief(details['input'])}"


def _suggestion(key: Key, whole: type[_Section]) -> str:
    sections, known = {(): whole, **_SECTIONS}, dict[str, str]()
    for section, model in sections.items():
        known |= {name: ".".join((*section, name)) for name in model.model_fields}
    close: Sequence[str] = get_close_matches(key[-1].lower(), known, 1, cutoff=0.7)
    if close:
        return f"; did you mean {known[close[0]]!r}?"
    return f"; the keys here are {', '.join(sections[key[:-1]].model_fields)}"
