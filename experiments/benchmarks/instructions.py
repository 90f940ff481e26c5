"""The instructions that the bit-packed kernel takes for an update, counted from its sm_90 machine code.

The count is an upper bound on a step. A warp's instruction counts 32 times, however many lanes are idle. A
tile pays for every basic block that is not another kind of tile's, taken or not, and for each inner loop's
turns. Every warp pays for each stage and step. Scoring, which comes once in many steps, is left out.
"""

import re
from collections import Counter
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from experiments.benchmarks.binaries import inspected
from mipcrim_dist.solver.gpu.nvrtc import compile_source
from mipcrim_dist.solver.in_place.bits.backend import MOST_THREADS, source
from mipcrim_dist.solver.in_place.bits.layout import LANES, SHORT_QUADS, Layout

# Where the source calls each part. An instruction belongs to the first of these that it was inlined from.
_CALLS = {
    "hub": "update_hub<W>(",
    "short": "update_row<4, W>(",
    "long": "update_row<8, W>(",
    "step": "take_step<W>(",
    "other": "if (line.operation == S",
    "keep": "keep<W>(",
}


@dataclass
class _Block:
    """A basic block, with the count of its instructions by the part that they come from."""

    label: str = ""
    parts: Counter[str] = field(default_factory=Counter)
    jumps_to: str = ""
    has_barrier: bool = False
    shuffles: bool = False

    @property
    def part(self) -> str:
        return max(self.parts, key=self.parts.__getitem__, default="")


def instructions_per_update(layout: Layout, words: int) -> float:
    """With the most threads that the kernel takes, which costs the most."""
    blocks = _blocks(words)
    starts = {block.label: at for at, block in enumerate(blocks) if block.label}
    jumps = ((starts[block.jumps_to], at) for at, block in enumerate(blocks) if block.jumps_to)
    loops = sorted((range(first, last + 1) for first, last in jumps if first <= last), key=len)
    barrier = next(at for at, block in enumerate(blocks) if block.has_barrier)
    stage_loop, line_loop = (loop for loop in loops if barrier in loop)
    *inner, tile_loop = (loop for loop in loops if loop != stage_loop and set(loop) <= set(stage_loop))

    _, rows, _, quads = layout.tiles.T
    kinds = np.where(rows == 0, "hub", np.where(quads <= SHORT_QUADS, "short", "long"))
    # A row's loop takes two quads a turn. A hub's takes one, and then a loop with shuffles takes each plane.
    counting, planes = np.where(rows == 0, quads, quads // 2), np.frexp(4 * quads)[1]
    warps, total = MOST_THREADS[words] // LANES, 0
    for at, block in enumerate(blocks):
        if at in tile_loop:
            tiles = kinds == block.part if block.part in ("hub", "short", "long") else kinds != ""
            turns = planes if block.shuffles else counting
            times = int(turns[tiles].sum() if any(at in loop for loop in inner) else tiles.sum())
        elif at in stage_loop:
            times = warps * (len(layout.stages) - 1)
        elif block.part in ("hub", "short", "long") and at not in line_loop and at > stage_loop.stop:
            raise ValueError("the compiler has moved a part of the step out of its loop")
        else:
            times = warps * (at in line_loop and block.part not in ("other", "keep"))
        total += times * block.parts.total()
    return total / (len(layout.order) * words)


def turns_per_load(layout: Layout) -> float:
    """The turns in which shared memory serves half a warp's votes, with two words to a spin. 1 is ideal."""
    turns = []
    for _, rows, first, quads in layout.tiles[layout.tiles[:, 1] > 0]:
        votes = layout.quads[first : first + quads * LANES].reshape(quads, LANES, 4)[:, :rows] & 0x7FFFFFFF
        for half in np.split(votes, [LANES // 2], axis=1):
            loads = half.swapaxes(1, 2).reshape(4 * quads, -1) if half.size else ()
            turns += [np.bincount(np.unique(load) % 16).max() for load in loads]
    return float(np.mean(turns))


@cache
def _listing() -> str:
    return inspected(compile_source(source(), 90, "-lineinfo"), "nvdisasm", "-c", "-gi")


def _blocks(words: int) -> list[_Block]:
    lines = source().partition('"kernel.cu"\n')[2].splitlines()
    calls = {
        number: part for part, call in _CALLS.items() for number, line in enumerate(lines, 1) if call in line
    }
    code = _listing().partition(f"\n.text.follow_{words}:")[2].partition("\n//-----")[0]
    origins: list[int] = []
    blocks, fresh = [_Block()], True
    for line in code.splitlines():
        if found := re.search(r"//## File .*?, line (\d+)", line):
            origins, fresh = [*([] if fresh else origins), int(found[1])], False
        elif found := re.match(r"(\.L_x_\d+):", line):
            blocks.append(_Block(found[1]))
        elif re.match(r"\s+/\*[0-9a-f]+\*/", line):
            part, fresh = next((calls[origin] for origin in origins if origin in calls), ""), True
            blocks[-1].parts[part] += 1
            blocks[-1].has_barrier |= part == "step" and "BAR.SYNC" in line
            blocks[-1].shuffles |= "SHFL" in line
            if found := re.search(r"\bBRA\b.*\((\.L_x_\d+)\)", line):
                blocks[-1].jumps_to = found[1]
                blocks.append(_Block())
    return blocks
