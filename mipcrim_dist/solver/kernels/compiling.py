"""Kernels compile on first use, outside every time limit, into a cache that a user's processes share.

Numba's own cache lies beside the source and is keyed on the kernel's file alone. This one does not depend on
where the package lies, and is keyed on every file that the kernel's file imports too. It has one checked
file for each build of a kernel and no index, so builds never replace each other.
"""

import hashlib
import os
import pickle
import re
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite.binding import ffi
from numba.core import caching, serialize
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

from mipcrim_dist.formats.cache import cache_root, read_cached, write_cached
from mipcrim_dist.interrupts.forks import hold_across_forks
from mipcrim_dist.solver.clock import stopped_clock

# A process that compiles a kernel for longer than this may be suspended, so the others stop waiting for it.
PATIENCE_SECONDS = 15.0

_ROOT = Path(__file__).parents[3]
_IMPORT = re.compile(rb"^from (mipcrim_dist[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)

hold_across_forks(global_compiler_lock, ffi.lib._lock)


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """A cached function that releases the GIL. `options` are Numba's."""

    def decorate(function: Callable[..., Any]) -> Any:
        dispatcher = numba.njit(nogil=True, no_cfunc_wrapper=True, **options)(function)
        shared, compile_now = _SharedCache(function), dispatcher.compile

        def compile_once(signature: Any) -> Any:
            with global_compiler_lock, shared.held:
                return compile_now(signature)

        dispatcher._cache, dispatcher.compile = shared, compile_once
        # This is what a call does when it finds no code for its arguments.
        dispatcher._compile_for_args = stopped_clock()(dispatcher._compile_for_args)
        return dispatcher

    return decorate


def inlined(**options: Any) -> Any:
    """A piece of a kernel, which Python cannot call."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)


def cache_folder() -> Path:
    """Whoever has told Numba where to cache has said where compiled code belongs."""
    chosen = numba.config.CACHE_DIR
    return (Path(chosen, "mipcrim-dist") if chosen else cache_root()) / "kernels"


class _SharedCache(caching.NullCache):  # type: ignore[misc]
    """Of the processes that miss a kernel, one compiles it and the others wait. It need not be writable."""

    def __init__(self, function: Callable[..., Any]) -> None:
        file, self.held = Path(function.__code__.co_filename), ExitStack()
        self._stem = cache_folder() / f"{file.stem}-{_digest(file)}" / function.__qualname__

    def load_overload(self, signature: Any, context: Any) -> Any:
        path = self._path(signature, context.codegen())
        if (found := _loaded(path, signature, context)) is not None:
            return found
        _announce()
        context.refresh()
        # Windows has no such lock, and there each process compiles for itself.
        if sys.platform != "win32":
            with suppress(OSError):
                self._wait_for_turn(path)
        return _loaded(path, signature, context)

    def save_overload(self, signature: Any, result: Any) -> None:
        # Such code holds addresses of this process.
        if not result.library.has_dynamic_globals:
            write_cached(
                self._path(signature, result.codegen), serialize.dumps((signature, result._reduce()))
            )

    def _path(self, signature: Any, codegen: Any) -> Path:
        versions = numba.__version__, llvmlite.__version__, np.__version__, sys.implementation.cache_tag
        build = repr((signature, codegen.magic_tuple(), versions))
        return Path(f"{self._stem}-{hashlib.sha256(build.encode()).hexdigest()[:16]}.nbc")

    def _wait_for_turn(self, build: Path) -> None:
        """`filelock` would stop this thread during a fork, while the fork waits for it to finish."""
        build.parent.mkdir(parents=True, exist_ok=True)
        lock = self.held.enter_context(build.with_suffix(".lock").open("ab"))
        deadline = time.monotonic() + PATIENCE_SECONDS
        while time.monotonic() < deadline:
            with suppress(BlockingIOError):
                os.lockf(lock.fileno(), os.F_TLOCK, 0)
                return
            time.sleep(0.05)


def _loaded(path: Path, signature: Any, context: Any) -> Any:
    if (content := read_cached(path)) is None:
        return None
    # Numba's own load first imports all that its compiler needs, which takes longer than the load.
    rtsys.initialize(context)
    try:
        stored_for, code = pickle.loads(content)
        # Two types can print alike.
        return CompileResult._rebuild(context, *code) if stored_for == signature else None
    except Exception:  # A signature may name a class that has moved since. Compiling replaces the file.
        return None


@cache
def _announce() -> None:
    message = "Compiling kernels for this machine. It happens once, and outside any time limit."
    print(message, file=sys.stderr, flush=True)


@cache
def _digest(file: Path) -> str:
    """Of the file, and of all that it imports from this package, directly or not."""
    seen, waiting = set(), {file}
    while waiting:
        seen.add(path := waiting.pop())
        waiting |= _imports(path)[1] - seen
    return hashlib.sha256(b"".join(sorted(_imports(path)[0] for path in seen))).hexdigest()[:16]


@cache
def _imports(file: Path) -> tuple[bytes, set[Path]]:
    source, files = file.read_bytes(), set()
    for module, names in _IMPORT.findall(source):
        place = _ROOT.joinpath(*module.decode().split("."))
        if place.is_dir():
            files |= {place / f"{name}.py" for name in ["__init__", *re.findall(r"\w+", names.decode())]}
        files.add(place.with_suffix(".py"))
    return hashlib.sha256(source).digest(), set(filter(Path.is_file, files))
