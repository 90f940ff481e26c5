"""What the CUDA kernel compiles to. It needs NVRTC, and NVIDIA's tools that come with Triton."""

import pytest

from mipcrim_dist import load
from mipcrim_dist.solver.gpu.nvrtc import CompileError, compile_source
from mipcrim_dist.solver.in_place.bits.layout import arrange
from mipcrim_dist.solver.in_place.noise_scales import noise_scales

binaries = pytest.importorskip("experiments.benchmarks.binaries")
instructions = pytest.importorskip("experiments.benchmarks.instructions")


@pytest.mark.parametrize("capability", binaries.CAPABILITIES)
def test_it_builds_and_spills_nothing(capability):
    assert [binary.spilled_bytes for binary in binaries.bits_binaries(capability)] == [0, 0, 0]


@pytest.mark.parametrize(("graph", "most"), [("G22", 12), ("G81", 6)])
def test_an_update_takes_few_instructions(data, graph, most):
    ising = load(data / "gset" / graph).ising
    count = instructions.instructions_per_update(arrange(ising, noise_scales(ising)), words=2)
    # A vote takes at least a load, and an exclusive or for each of the two words.
    assert 3 * ising.couplings.nnz / ising.n / 64 < count <= most


def test_a_compilers_refusal_names_the_line():
    with pytest.raises(CompileError, match=r"kernel.cu\(2\): error"):
        compile_source("\nnonsense", 90)
