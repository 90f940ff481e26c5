"""A child that is forked while another thread is at work can do the same work."""

import subprocess
import sys

import pytest

# `work` runs on a thread and calls `midway` where it holds a lock. The child then runs it without the pause.
PROGRAM = """\
import os, signal, sys, threading, time
import mipcrim_dist

parent, reached = os.getpid(), threading.Event()

def midway():
    if os.getpid() == parent and not reached.is_set():
        reached.set()
        time.sleep(0.3)

{}

thread = threading.Thread(target=work)
thread.start()
assert reached.wait(300)
if (child := os.fork()) == 0:
    signal.alarm(300)
    print(work(), flush=True)
    os._exit(0)
thread.join()
sys.exit(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
"""
SOLVE = """
def work():
    triangle = mipcrim_dist.MaxCut(3, [0, 1, 0], [1, 2, 2])
    return mipcrim_dist.solve(triangle, steps=10, target=2, threads=2).objective
"""
CASES = {
    "importing": """
sys.addaudithook(lambda event, details: event == "import" and details[0] == "numba.core" and midway())
"""
    + SOLVE,
    "loading a kernel": """
from numba.core import event
class Pause(event.Listener):
    def on_start(self, _): threading.current_thread() is thread and midway()
    def on_end(self, _): pass
mipcrim_dist.solve
event.register("numba:llvm_lock", Pause())
"""
    + SOLVE,
    "in a cached property": """
reduce = mipcrim_dist.MaxCut._reduce
mipcrim_dist.MaxCut._reduce = lambda problem: midway() or reduce(problem)
"""
    + SOLVE,
    "with threads that the child inherits": """
from mipcrim_dist.solver.kernels.threads import Team
team = Team(2)
def work():
    total = sum(team.map(abs, [1, -1]))
    midway()
    return total
""",
}


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no fork")
@pytest.mark.parametrize("case", CASES)
def test_the_child_does_not_hang(case):
    command = [sys.executable, "-c", PROGRAM.format(CASES[case])]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "2\n"), done.stderr
    assert "Exception" not in done.stderr
