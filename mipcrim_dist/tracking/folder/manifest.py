"""sweep.json: which sweep a folder holds, and whether another command describes the same one."""

import json
import shlex
import subprocess
import time
import uuid
from dataclasses import asdict, dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from mipcrim_dist import __version__
from mipcrim_dist.errors import InputError
from mipcrim_dist.tracking.folder.encoding import plain, restored
from mipcrim_dist.tracking.folder.files import save
from mipcrim_dist.tracking.records import InstanceInfo, SweepInfo, dotted
from mipcrim_dist.tracking.redaction import redact_all

# Version 2 let an evaluation lack parameters, raw figures and a trace. Version 3 holds solutions as values.
FORMAT_VERSION = 3
MANIFEST = "sweep.json"
_HEADER = ("format_version", "first_version", "sweep_id", "created")


@dataclass(frozen=True, kw_only=True)
class Manifest:
    info: SweepInfo
    sweep_id: str = field(default_factory=lambda: uuid.uuid4().hex)
    created: float = field(default_factory=time.time)
    format_version: int = FORMAT_VERSION  # of its latest records, so that an earlier release refuses them
    first_version: int = FORMAT_VERSION


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    if not path.is_file():
        cause = f"it has no {MANIFEST}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder} is not a sweep folder: {cause}")
    try:
        stored = json.loads(path.read_bytes())
        require_known_version(path, stored["format_version"])
        stored.setdefault("first_version", stored["format_version"])
        return Manifest(info=_info(stored), **{name: stored[name] for name in _HEADER})
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{path} is damaged: it has no {error}") from error
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"cannot read {path}: {error}") from error


def write_manifest(folder: Path, manifest: Manifest) -> None:
    stored = {name: getattr(manifest, name) for name in _HEADER}
    save(folder / MANIFEST, as_json(stored | asdict(manifest.info)).encode())


def as_json(value: object) -> str:
    return json.dumps(value, indent=2, default=plain) + "\n"


def require_known_version(path: Path, version: int, latest: int = FORMAT_VERSION) -> None:
    if version > latest:
        raise InputError(
            f"{path} has format version {version}, and mipcrim-dist {__version__} reads up to version "
            f"{latest}. Upgrade mipcrim-dist to open it."
        )


def as_stored(info: SweepInfo) -> SweepInfo:
    """`info` as it reads back from the folder: plain JSON with no secrets."""
    return _info(redact_all(json.loads(as_json(asdict(info)))))


def differences(stored: SweepInfo, given: SweepInfo) -> list[str]:
    """Why `given` cannot resume `stored`, one phrase for each reason."""
    found = []
    if len(stored.instances) != len(given.instances):
        old_names, new_names = (", ".join(each.name for each in info.instances) for info in (stored, given))
        found.append(f"the instances were {old_names} and are now {new_names}")
    else:
        for was, now in zip(stored.instances, given.instances, strict=True):
            if was.maximize != now.maximize:
                found.append(f"the instance {was.name} was {_sense(was)} and is now {_sense(now)}")
            elif was.fingerprint != now.fingerprint:
                found.append(f"the instance was {_describe(was)} and is now {_describe(now)}")
    old, new = dotted(stored.identity), dotted(given.identity)
    for key in sorted(old.keys() | new.keys()):
        if old.get(key) != new.get(key):
            found.append(f"{key} was {_show(old.get(key))} and is now {_show(new.get(key))}")
    return found


@cache
def code_version() -> dict[str, str]:
    """The package's version, and its commit if it runs from a checkout."""
    root = Path(__file__).resolve().parents[3]
    version = {"version": __version__}
    if (root / ".git").exists():
        command = shlex.split("git --no-optional-locks describe --always --dirty --abbrev=40 --exclude=*")
        try:
            commit = subprocess.run(command, cwd=root, capture_output=True, text=True, timeout=10, check=True)
        except (OSError, subprocess.SubprocessError):
            return version
        version["commit"] = commit.stdout.strip()
    return version


def _info(stored: dict[str, Any]) -> SweepInfo:
    instances = tuple(
        # Before version 3, only the kind said so.
        restored(InstanceInfo, each | {"has_constraints": True} if each["kind"] == "constrained" else each)
        for each in stored["instances"]
    )
    return restored(SweepInfo, stored | {"instances": instances})


def _sense(instance: InstanceInfo) -> str:
    return "maximised" if instance.maximize else "minimised"


def _describe(instance: InstanceInfo) -> str:
    return f"{instance.name} ({instance.kind}, n = {instance.n}, fingerprint {instance.fingerprint[:12]})"


def _show(value: object) -> str:
    return "not set" if value is None else json.dumps(value, ensure_ascii=False)
