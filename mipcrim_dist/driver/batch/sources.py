"""From files, folders, patterns and objects to a batch's instances, each with a name of its own."""

import glob
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, ValuesView
from hashlib import sha256
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from mipcrim_dist.driver.places import within_job
from mipcrim_dist.errors import InputError
from mipcrim_dist.formats.loading import names_no_file
from mipcrim_dist.formats.solutions.writer import plain_label
from mipcrim_dist.tracking.folders import MANIFESTS

_WILDCARD = re.compile(r"[*?[]")
_LONGEST_FILE_NAME = 200  # in bytes


class Instance(NamedTuple):
    name: str
    source: str  # what finds it again; empty for an object
    given: Any  # a path or a name as it was typed, an object, or the error that stands in its place


def is_text(given: object) -> bool:
    return isinstance(given, str | os.PathLike)


class Sources:
    """Files are listed at once, without being read. The objects of an iterator are taken one at a time."""

    def __init__(self, instances: Any, out: Path) -> None:
        self._out, self._paths = os.path.realpath(out), dict[str, Any]()
        self._named: Mapping[str, Any] = {}
        self._others: Iterable[Any] = ()
        if isinstance(instances, Mapping) and all(isinstance(name, str) for name in instances):
            self._named = instances
        elif isinstance(instances, Iterator):
            self._others = instances
        else:
            listed = (
                list(instances) if isinstance(instances, list | tuple | set | ValuesView) else [instances]
            )
            self._others = [each for each in listed if not is_text(each)]
            for each in filter(is_text, listed):
                self._paths |= self._expanded(os.fspath(each))
        if len({name.casefold() for name in self._named}) < len(self._named):
            raise InputError("the names of instances must differ by more than upper and lower case")
        if not (self._named or self._others or any(map(is_text, self._paths.values()))):
            raise InputError("\n".join(map(str, self._paths.values())) or "the batch has no instance")

    @property
    def count(self) -> int:
        """0 if it is not known."""
        return (
            len(self._named) + len(self._paths) + len(self._others)
            if isinstance(self._others, list | tuple)
            else 0
        )

    def instances(self, recorded: Mapping[str, str]) -> Iterator[Instance]:
        """`recorded` has the source of each name that is on record."""
        recorded = dict(recorded)
        for name, given in self._named.items():
            yield Instance(str(plain_label(name)), _source(os.fspath(given)) if is_text(given) else "", given)
        yield from _with_names(self._paths, recorded)
        seen: set[str] = set()
        for number, given in enumerate(self._others):
            if not is_text(given):
                yield Instance(f"problem-{number}", "", given)
                continue
            paths = {
                source: each
                for source, each in self._expanded(os.fspath(given)).items()
                if source not in seen
            }
            seen.update(paths)
            yield from _with_names(paths, recorded)

    def _expanded(self, text: str) -> dict[str, Any]:
        path = os.path.expanduser(text)
        if os.path.lexists(path) or names_no_file(text):
            found = list(self._files(path))
        elif _WILDCARD.search(text):
            matches = sorted(glob.glob(path, recursive=True))
            found = [file for each in matches if not self._is_result(each) for file in self._files(each)]
        else:
            return {_source(path): InputError(f"{text}: no such file or folder")}
        nothing = "the folder has no instance" if os.path.isdir(path) else "no file matches this pattern"
        return {_source(each): each for each in found} or {_source(path): InputError(f"{text}: {nothing}")}

    def _files(self, path: str, above: tuple[str, ...] = ()) -> Iterator[str]:
        """All that lie below a folder, but for hidden ones and the folders of batches and sweeps."""
        if not os.path.isdir(path) or not os.access(path, os.R_OK | os.X_OK):
            yield path
        elif (real := os.path.realpath(path)) == self._out and not above:
            raise InputError(
                f"{path} holds instances, so the results need another folder. Choose another --out."
            )
        elif real not in above and real != self._out and not _holds_results(real):
            for name in sorted(os.listdir(path)):
                entry = os.path.join(path, name)
                # To read a pipe or a device could take for ever.
                if not name.startswith(".") and (
                    os.path.isfile(entry) or os.path.isdir(entry) or not os.path.exists(entry)
                ):
                    yield from self._files(entry, (*above, real))

    def _is_result(self, path: str) -> bool:
        real = Path(os.path.realpath(path))
        return any(str(each) == self._out or _holds_results(each) for each in (real, *real.parents[:2]))


def solution_name(instance: str) -> str:
    """The instance's name if every system takes that for a file, and otherwise a part of it with a digest."""
    safe = (
        re.sub(r"[^\w .,=+()-]|^[. =+-]", "_", instance).encode()[:_LONGEST_FILE_NAME].decode(errors="ignore")
    )
    return instance if safe == instance else f"{safe}-{sha256(instance.encode()).hexdigest()[:8]}"


def _holds_results(folder: str | Path) -> bool:
    return any(os.path.isfile(os.path.join(folder, name)) for name in MANIFESTS)


def _source(text: str) -> str:
    """The same by whatever way its folder was reached."""
    if names_no_file(text):
        return text
    folder, name = os.path.split(os.path.abspath(os.path.expanduser(text)))
    return str(within_job(Path(text)) or os.path.join(os.path.realpath(folder), name))


def _with_names(paths: Mapping[str, Any], recorded: dict[str, str]) -> Iterator[Instance]:
    """A file keeps its recorded name. A new one gets the shortest end of its path that no other has.

    The name of a file that has gone is free again, so a folder that has moved is not solved anew.
    """
    names = {source: name for name, source in recorded.items() if source in paths}
    taken = {
        name.casefold()
        for name, source in recorded.items()
        if source in paths or not source or os.path.lexists(source) or names_no_file(source)
    }
    for source in paths if recorded else ():
        ends = (_tail(source, depth, 0) for depth in range(len(PurePath(source).parts), 0, -1))
        freed = (name for name in ends if name in recorded and name.casefold() not in taken)
        if source not in names and (name := next(freed, "")):
            names[source], recorded[name] = name, source
            taken.add(name.casefold())
    depth = 0
    while waiting := [source for source in paths if source not in names]:
        depth += 1
        offers = {source: _tail(source, depth, place) for place, source in enumerate(waiting)}
        counts = Counter(name.casefold() for name in offers.values())
        for source, name in offers.items():
            if counts[name.casefold()] == 1 and name.casefold() not in taken:
                names[source], recorded[name] = name, source
                taken.add(name.casefold())
    return (Instance(names[source], source, given) for source, given in paths.items())


def _tail(source: str, depth: int, place: int) -> str:
    """Once the whole path is used up, as where two differ only in case, a number tells them apart."""
    parts = PurePath(source.removeprefix("gset:") if depth == 1 else source).parts
    number = f" #{place + depth - len(parts)}" * (depth > len(parts) + 1)
    return str(plain_label(PurePath(*parts[-depth:]).as_posix())) + number
