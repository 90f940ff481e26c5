from dataclasses import replace

import numpy as np
import pytest
import torch

from mipcrim_dist.errors import InputError
from mipcrim_dist.problems import Ising, MaxCut, Partition, Qubo
from mipcrim_dist.problems.generators import generate
from mipcrim_dist.problems.memory import TooLargeError
from mipcrim_dist.solver import Parameters, Recipe, Solver, batches, memory
from mipcrim_dist.solver.kernel_check import kernel_fault, sample_problem
from mipcrim_dist.solver.kernels.dense_product import narrow_storage
from mipcrim_dist.solver.kernels.precision import tolerates_rounding
from mipcrim_dist.solver.parameters import Method
from mipcrim_dist.solver.table import backends_for

ISING = sample_problem("sparse", fields=True)
SHORT = Recipe(steps=2).parameters(ISING.margin.gamma, work=10)


@pytest.fixture
def device_memory(monkeypatch):
    """Makes batches of more than `most` replicas run out of memory, and records the sizes tried."""

    def limit(most, error=torch.OutOfMemoryError):
        tried, run = [], batches.run_batch

        def limited(backend, parameters, replicas, **rest):
            tried.append(replicas)
            if replicas > most:
                raise error("CUDA out of memory" if error is torch.OutOfMemoryError else "other")
            return run(backend, parameters, replicas, **rest)

        monkeypatch.setattr(batches, "run_batch", limited)
        return tried

    return limit


@pytest.mark.parametrize(
    ("device", "method", "name"),
    [
        ("cpu", {}, "fused"),
        ("cpu", {"attractor": "quadratic"}, "fused"),
        ("cpu", {"k": 2}, "torch"),
        ("cpu", {"attractor": "mean-field"}, "torch"),
        ("cpu", {"optimizer": "momentum"}, "torch"),
        ("cpu", {"update": "in-place", "steps": 1}, "in-place"),
        ("cuda:1", {"optimizer": "plain"}, "triton"),
    ],
)
def test_the_back_end_suits_the_method_and_the_device(device, method, name):
    assert [backends_for(Method(**method), asked, device)[0].name for asked in ("auto", name)] == [name] * 2


@pytest.mark.parametrize(
    ("options", "changes", "message"),
    [
        ({"backend": "numba"}, {}, "backend must be one of auto, bits, fused, in-place, moves, swaps, terms"),
        ({"backend": "triton"}, {}, "needs a CUDA device"),
        ({"device": "gpu"}, {}, "device must be cpu, cuda or cuda:N, got 'gpu'"),
        ({"device": "cuda:99"}, {}, "device cuda:99 is not available"),
        ({"threads": 0}, {}, "threads must be a whole number"),
        ({"backend": "fused"}, {"optimizer": "plain"}, "use backend auto or torch"),
        (
            {"backend": "torch"},
            {"update": "in-place", "steps": 1},
            "in-place dynamics has the back ends in-place on cpu",
        ),
        ({"backend": "in-place"}, {}, "mip-crim dynamics has the back ends fused on cpu"),
    ],
)
def test_what_cannot_run_is_refused(monkeypatch, options, changes, message):
    monkeypatch.delenv("TRITON_INTERPRET", raising=False)
    with pytest.raises(InputError, match=message):
        Solver(ISING, **options).run(replace(SHORT, **changes), 1, 0)


@pytest.mark.parametrize("error", [torch.OutOfMemoryError, MemoryError])
def test_out_of_memory_halves_the_batch_and_goes_on(device_memory, caplog, error):
    tried, solver = device_memory(12, error), Solver(ISING)
    batch = solver.run(SHORT, 40, seed=0)
    assert tried == [40, 20, 10, 10, 10, 10]
    assert "ran out of memory with 20 replicas; going on with 10" in caplog.text
    assert batch.energies == pytest.approx(ISING.energies(batch.spins))
    assert batch.spins.shape == (40, ISING.n)
    assert not np.array_equal(batch.spins[:10], batch.spins[10:20])
    assert batch.trace[-1].energy_best == pytest.approx(batch.energies_before.min())
    assert np.array_equal(solver.run(SHORT, 40, seed=0).spins, batch.spins)
    assert tried[6:] == [10] * 4


def test_split_batches_keep_their_initial_states_and_honour_a_stop(device_memory):
    minima, seen = Solver(ISING).run(SHORT, 3, seed=0).spins, []
    device_memory(4)
    batch = Solver(ISING).run(replace(SHORT, sigma=0), 8, 0, minima, lambda point: seen.append(point) or True)
    assert np.array_equal(batch.spins, minima[np.arange(8) % 3])
    assert (batch.stopped, len(seen)) == (True, 1)


def test_no_room_for_one_replica_is_a_clear_error(device_memory):
    device_memory(0)
    with pytest.raises(TooLargeError, match="out of memory with one replica of 45 variables"):
        Solver(ISING).run(SHORT, 4, 0)


def test_another_error_is_not_taken_for_lack_of_memory(device_memory):
    tried = device_memory(0, RuntimeError)
    with pytest.raises(RuntimeError, match="other"):
        Solver(ISING).run(SHORT, 4, 0)
    assert tried == [4]


@pytest.mark.parametrize(("free_on_gpu", "size"), [(10**12, 1000), (10**9, 256), (0, 16)])
def test_the_batch_is_sized_from_the_devices_free_memory(monkeypatch, free_on_gpu, size):
    monkeypatch.setattr(memory, "free_bytes", lambda device: 10**12 if device == "cpu" else free_on_gpu)
    assert memory.batch_size(Partition(np.ones(10**5)).ising, 1000, "cuda", "triton") == size


@pytest.mark.parametrize("problem", [MaxCut(10**12, [0], [1]), Qubo(10**12, [0], [1], [1])])
def test_a_problem_too_big_is_refused_before_its_model_is_built(problem):
    with pytest.raises(TooLargeError, match=r"1,000,000,000,000 variables needs about [\d.]+ TB of memory"):
        memory.require_fit(problem)


@pytest.mark.parametrize("form", ["sparse", "dense", "rank-one"])
def test_the_cpu_kernels_pass_the_check(form):
    assert kernel_fault(backends_for(Method(), "fused", "cpu", form)[0], "cpu", form) is None


def test_precision_is_lowered_only_where_it_is_safe():
    sk = generate("sk:n=512")
    mixed = sk.couplings.copy()
    mixed[0, 1] = mixed[1, 0] = 1000
    assert narrow_storage(Ising(np.sign(sk.couplings), np.ones(512))) == (np.int8, 1)
    assert narrow_storage(sk)[0] is np.int16
    assert tolerates_rounding(sk)
    for ising in (Ising(sk.couplings, np.ones(512)), Ising(mixed)):
        assert not tolerates_rounding(ising)
        assert narrow_storage(ising) is None


@pytest.mark.parametrize(("name", "published"), [("sk", -1438.63), ("goe", -144.74)])
def test_the_papers_parameters_give_its_mean_energy(name, published):
    paper = Parameters(alpha=1.4996e-5, beta=0.001, lambda_=0.0707, tau=1, sigma=1e-3)
    runs = [Solver(generate(f"{name}:n=200,seed={seed}").ising).run(paper, 16, seed) for seed in range(12)]
    assert np.mean([run.energies_before for run in runs]) == pytest.approx(published, rel=0.015)
