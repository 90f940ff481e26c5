"""Karmarkar–Karp, for number partitioning."""

import time

from experiments.baselines.answer import Reads, Request
from mipcrim_dist.models.partition.attempts import karmarkar_karp
from mipcrim_dist.problems.partition import Partition


def differences(request: Request) -> Reads:
    if not isinstance(request.problem, Partition):
        raise ValueError(
            f"Karmarkar–Karp partitions numbers, and cannot take a {request.problem.kind} problem"
        )
    began = time.perf_counter()
    spins = karmarkar_karp(request.problem.numbers)
    return Reads(spins, time.perf_counter() - began, {})
