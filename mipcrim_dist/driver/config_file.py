"""From a YAML file or an instance, and the settings given beside it, to a config."""

import logging
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import yaml

from mipcrim_dist.driver.config import Key, SweepConfig, brief, validated
from mipcrim_dist.driver.config_limits import MOST_BYTES, check_limits
from mipcrim_dist.errors import InputError
from mipcrim_dist.formats.reading import Reading
from mipcrim_dist.formats.storage import read_bytes
from mipcrim_dist.formats.text.decoding import decode
from mipcrim_dist.tracking import redact

logger = logging.getLogger(__name__)

# Text pasted from a web page often has no-break spaces where YAML needs plain ones.
_SPACING = re.compile(r"(?:^|(?<=[:-]))[ \u00a0]+", re.MULTILINE)


class _Loader(yaml.SafeLoader):
    """Also reads 1e-3 as a number and 2025-01-31 as text, as YAML 1.2 does."""


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), list("-+.0123456789")
)
_Loader.add_constructor("tag:yaml.org,2002:timestamp", lambda _, node: node.value)


def load_config(source: str | os.PathLike[str] | None, overrides: Mapping[str, Any]) -> SweepConfig:
    """The config for a YAML file or an instance. The overrides win over the file, key by key."""
    settings: dict[str, Any] = {}
    places: dict[Key, str] = {}
    if source is not None and Path(source).suffix.lower() in (".yaml", ".yml"):
        settings, places = _read(Path(source))
    elif source is not None:
        if "instance" in overrides or "instances" in overrides:
            raise InputError(f"the instance is given twice: as {os.fspath(source)} and as a setting")
        settings = {"instance": source}
    if overrides.keys() & {"instance", "instances"}:
        settings |= {"instance": None, "instances": None}
    return validated(_merged(settings, overrides, places, ()), places, SweepConfig)


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """Settings from texts such as `cluster.workers=4`. Each value is YAML."""
    settings: dict[str, Any] = {}
    for assignment in assignments:
        name, equals, text = assignment.partition("=")
        if not equals or not name.strip():
            raise InputError(f"--set takes KEY=VALUE, got {brief(assignment)}")
        try:
            check_limits(text, f"--set {name}")
            value = yaml.load(text, _Loader)
        except InputError:
            raise
        except (yaml.YAMLError, ValueError):
            raise InputError(redact(f"--set {name}: {brief(text)} is not valid YAML")) from None
        for part in reversed(name.strip().split(".")):
            value = {part: value}
        settings = _merged(settings, value, {}, ())
    return settings


def _merged(
    base: Mapping[str, Any], overrides: Mapping[str, Any], places: dict[Key, str], parent: Key
) -> dict[str, Any]:
    """The base with the overrides on top. An overridden key loses its place in the file."""
    merged = dict(base)
    for name, value in overrides.items():
        if isinstance(value, Mapping) and isinstance(merged.get(name), Mapping):
            value = _merged(merged[name], value, places, (*parent, name))
        else:
            places.pop((*parent, name), None)
        merged[name] = value
    return merged


def _read(path: Path) -> tuple[dict[str, Any], dict[Key, str]]:
    reading = Reading(str(path))
    text = _SPACING.sub(lambda run: " " * len(run[0]), decode(read_bytes(path, reading, MOST_BYTES), reading))
    if reading.notes:
        logger.warning("%s is not UTF-8, and was read as Windows-1252.", path)
    try:
        check_limits(text, str(path))
        places = _places(yaml.compose(text, _Loader), path, ())
        settings = yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{path}{line}: not valid YAML: {error.problem}") from None
    except InputError:
        raise
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid YAML: {str(error).splitlines()[0]}") from None
    if not isinstance(settings, dict):
        raise InputError(f"{path}: a config is a mapping of keys to values, such as `instance: gset:G70`")
    for key in ("instance", "instances", "start_from", "initial"):
        settings[key] = _beside(path, settings.get(key))
    return {"name": path.stem, **settings}, {(): str(path), **places}


def _places(node: yaml.Node | None, path: Path, parent: Key) -> dict[Key, str]:
    """Each key's file and line. YAML would let a repeated key replace the first in silence."""
    places: dict[Key, str] = {}
    if isinstance(node, yaml.MappingNode) and len(parent) < 3:
        for name, value in node.value:
            key, place = (*parent, str(name.value)), f"{path}, line {name.start_mark.line + 1}"
            if key in places:
                raise InputError(f"{place}: the key {brief('.'.join(key))} is given twice")
            places |= {key: place, **_places(value, path, key)}
    return places


def _beside(config: Path, value: object) -> object:
    """A file that lies beside the config wins over one of that name in the current folder."""
    if isinstance(value, list):
        return [_beside(config, item) if isinstance(item, str) else item for item in value]
    if not isinstance(value, str):
        return value
    candidate = config.parent / os.path.expanduser(value)
    return str(candidate) if os.path.isfile(candidate) else value
