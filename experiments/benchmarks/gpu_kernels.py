"""What the GPU kernels' binaries need, and the instructions of an update. It needs no GPU."""

import argparse
import json
from itertools import cycle

import triton

from experiments.benchmarks.binaries import CAPABILITIES, Binary, bits_binaries, triton_binary, triton_kernels
from experiments.benchmarks.instructions import instructions_per_update, turns_per_load
from experiments.common import data_folder, markdown_table
from mipcrim_dist import load
from mipcrim_dist.solver.in_place.bits.backend import MOST_THREADS
from mipcrim_dist.solver.in_place.bits.layout import arrange
from mipcrim_dist.solver.in_place.noise_scales import noise_scales

_GRAPHS = ("G22", "G55", "G63", "G70", "G81")


def _needs(binaries: tuple[Binary, ...]) -> list[str]:
    names = "registers", "shared_bytes", "spilled_bytes"
    cells = (" / ".join(str(getattr(binary, name)) for binary in binaries) for name in names)
    risky = any(binary.wgmma_from_registers for binary in binaries)
    return [binaries[0].kernel, *(cell.replace("None", "-") for cell in cells), "yes" if risky else "no"]


def _instructions(graph: str) -> list[str]:
    ising = load(data_folder() / "gset" / graph).ising
    layout = arrange(ising, noise_scales(ising))
    counts = (f"{instructions_per_update(layout, words):.1f}" for words in MOST_THREADS)
    return [graph, *counts, f"{turns_per_load(layout):.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--quick", action="store_true", help="each Triton kernel for one target, as JSON lines"
    )
    if parser.parse_args().quick:
        for (spec, form), capability in zip(triton_kernels(), cycle(CAPABILITIES)):
            # Only Hopper has wgmma.
            binary = triton_binary(spec, form, 90 if form == "dense" else capability)
            print(json.dumps(binary._asdict()), flush=True)
        return
    header = ["graph", *(f"instructions an update, {words} words" for words in MOST_THREADS), "turns a load"]
    print(markdown_table(header, map(_instructions, _GRAPHS)), flush=True)
    binaries = list(zip(*map(bits_binaries, CAPABILITIES), strict=True))
    binaries += [tuple(triton_binary(*kernel, each) for each in CAPABILITIES) for kernel in triton_kernels()]
    print(f"\nTriton {triton.__version__}, for {' / '.join(f'sm_{each}' for each in CAPABILITIES)}\n")
    header = ["kernel", "registers", "shared bytes", "spilled bytes", "wgmma from registers"]
    print(markdown_table(header, map(_needs, binaries)))


if __name__ == "__main__":
    main()
