"""The kernels' cache, with real processes on a copy of the package."""

import os
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import mipcrim_dist
from mipcrim_dist.solver import clock

KERNEL = """\
from mipcrim_dist.solver.kernels.compiling import kernel
from mipcrim_dist.solver.probe_constants import FACTOR


@kernel()
def scaled(value):
    return value * FACTOR
"""
CALL = """\
from mipcrim_dist.solver.probe import scaled
print(scaled(7), "loaded" if scaled.stats.cache_hits else "compiled")
"""


def install(folder, factor):
    source, leftovers = Path(mipcrim_dist.__file__).parent, shutil.ignore_patterns("__pycache__")
    package = shutil.copytree(source, folder / "mipcrim_dist", ignore=leftovers)
    (package / "solver" / "probe.py").write_text(KERNEL)
    (package / "solver" / "probe_constants.py").write_text(f"FACTOR = {factor}\n")
    return folder


def start(folder, cache, first=""):
    environment = {**os.environ, "PYTHONPATH": str(folder), "NUMBA_CACHE_DIR": str(cache)}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-B", "-c", first + CALL], cwd=folder, env=environment, **pipes)


def test_installs_share_one_compilation_until_a_file_that_the_kernel_imports_changes(tmp_path):
    cache = tmp_path / "cache"
    together = [start(install(tmp_path / name, 2), cache) for name in "ab"]
    answers = sorted(process.communicate() for process in together)
    assert [out for out, _ in answers] == ["14 compiled\n", "14 loaded\n"]
    assert answers[0][1].startswith("Compiling kernels")
    assert not list(tmp_path.glob("[ab]/**/*.nb[ic]"))
    assert start(tmp_path / "a", cache).communicate() == ("14 loaded\n", "")
    assert start(install(tmp_path / "c", 3), cache).communicate()[0] == "21 compiled\n"


def zeroed_block(content):
    """Where the machine code is. Such a file still unpickles."""
    start = content.index(b"\x7fELF") + 64 if b"\x7fELF" in content else len(content) // 4
    return content[:start] + bytes(512) + content[start + 512 :]


def test_a_damaged_kernel_is_compiled_again_and_mended(tmp_path):
    cache, folder = tmp_path / "cache", install(tmp_path / "a", 2)
    start(folder, cache).communicate()
    [file] = cache.rglob("*.nbc")
    for damage in (zeroed_block, lambda content: content[:40]):
        file.write_bytes(damage(file.read_bytes()))
        assert start(folder, cache).communicate()[0] == "14 compiled\n"
    assert start(folder, cache).communicate() == ("14 loaded\n", "")


def test_two_versions_of_numba_keep_their_kernels_side_by_side(tmp_path):
    cache, folder = tmp_path / "cache", install(tmp_path / "a", 2)
    versions = ["", "import numba; numba.__version__ += '.post1'\n"]
    said = [start(folder, cache, version).communicate()[0] for version in 2 * versions]
    assert said == 2 * ["14 compiled\n"] + 2 * ["14 loaded\n"]


def test_a_process_that_is_suspended_while_it_compiles_is_not_waited_for(tmp_path):
    cache, folder = tmp_path / "cache", install(tmp_path / "a", 2)
    imports = "import os, signal; from mipcrim_dist.solver.kernels import compiling\n"
    suspend = "compiling.write_cached = lambda *_: os.kill(os.getpid(), signal.SIGSTOP)\n"
    holder = start(folder, cache, imports + suspend)
    try:
        os.waitpid(holder.pid, os.WUNTRACED)
        other = start(folder, cache, imports + "compiling.PATIENCE_SECONDS = 0.2\n")
        assert other.communicate(timeout=60)[0] == "14 compiled\n"
    finally:
        holder.send_signal(signal.SIGCONT)
    assert holder.communicate()[0] == "14 compiled\n"


def test_a_cache_that_cannot_be_written_costs_only_time(tmp_path):
    (tmp_path / "file").touch()
    assert start(install(tmp_path / "a", 2), tmp_path / "file").communicate()[0] == "14 compiled\n"


def test_the_clock_stands_still_and_its_readers_wait(monkeypatch):
    seconds, seen = [100.0], []
    monkeypatch.setattr(clock, "perf_counter", lambda: seconds[0])
    monkeypatch.setattr(clock, "_stopped_seconds", 0.0)
    with clock.stopped_clock():
        (reader := threading.Thread(target=lambda: seen.append(clock.now()))).start()
        with clock.stopped_clock():
            seconds[0] += 30
        seconds[0] += 10
    reader.join()
    assert (seen, clock.stopped_seconds()) == ([100], pytest.approx(40))
