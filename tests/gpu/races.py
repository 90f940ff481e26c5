"""Runs the kernel under ThreadSanitizer, whole and without each barrier in turn.

The sanitizer's library must be loaded first, so this is a process of its own.
"""

import ctypes
import sys

from experiments.emulation import emulated_gpu
from mipcrim_dist.solver import Recipe
from mipcrim_dist.solver.backend import Leg
from mipcrim_dist.solver.gpu.shapes import Shape
from mipcrim_dist.solver.in_place.bits.backend import BitsBackend, source
from mipcrim_dist.solver.kernel_check import sample_problem


def barriers():
    lines = source().partition('"kernel.cu"\n')[2].splitlines()
    return [number for number, line in enumerate(lines, 1) if "__sync" in line]


def run(driver, backend, skipped):
    print("= RUN", file=sys.stderr, flush=True)
    ctypes.c_int.in_dll(driver, "skipped_barrier").value = skipped
    state = backend.start(Recipe(update="in-place", steps=1).parameters(1, 4), backend.batch - 3, 0, None)
    for epoch in (0, 2):
        state.run_legs([Leg(epoch, epoch + 1), Leg(epoch + 1, epoch + 2, 0.25)])


if __name__ == "__main__":
    with emulated_gpu("sanitized threads") as driver:
        backend = BitsBackend(sample_problem("sparse", True, whole=True, n=70), "cuda")
        for words, skipped in [(1, 0), (2, 0), (4, 0), *((1, line) for line in barriers())]:
            run(driver, backend.with_shape(Shape(words, words, 64)), skipped)
