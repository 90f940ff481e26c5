"""What a Triton back end is made of: the problem in tiles on the device, and the two ways to launch."""

import math
import threading
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np
import torch
import triton.language as tl
from scipy import sparse
from torch import Tensor

from mipcrim_dist.problems import Ising, RankOne
from mipcrim_dist.problems.arrays import Array, Floats
from mipcrim_dist.solver.gpu.backend import DeviceBackend
from mipcrim_dist.solver.gpu.replicas import Memory
from mipcrim_dist.solver.gpu.script import Operation, lines
from mipcrim_dist.solver.gpu.shapes import Shape
from mipcrim_dist.solver.gpu.tiled import dense, tiles
from mipcrim_dist.solver.gpu.tiled.fields import Model
from mipcrim_dist.solver.gpu.tiled.graphs import captured
from mipcrim_dist.solver.gpu.tiled.kernel import follow
from mipcrim_dist.solver.kernels.simd import round_up

# With 128 registers a multiprocessor holds two programs, but the dense kernels would spill.
_OPTIONS = {"num_warps": 8, "enable_fp_fusion": True, "num_stages": 2, "maxnreg": 128}
_DENSE_OPTIONS = {**_OPTIONS, "num_stages": 5, "maxnreg": 255}
# A sparse block whose step moves more bytes than this is shared among several programs.
_BYTES_PER_PART, _MOST_PARTS = 2**24, 128
# About what a multiprocessor reads in ten milliseconds, and in the time of a stage's barrier or launch.
_BYTES_PER_LAUNCH, _BYTES_PER_STAGE = 2**28, 2**16
_LAUNCHES_IN_GRAPH = 256
_ALL_LINES = 2**30
# Capturing a graph, and Triton's interpreter, each need the other threads to keep off.
_queueing = threading.Lock()


class TiledBackend(DeviceBackend):
    name = "triton"
    move: ClassVar[Any]  # move(model, n, planes, weighed, tile, step, form), in Triton
    planes: ClassVar[int]
    carried: ClassVar[int] = 0
    kind: ClassVar[torch.dtype] = torch.float32
    in_turn: ClassVar[bool] = False  # a tile's update must see those of the tiles before it

    def __init__(self, ising: Ising, device: str = "cuda", threads: int = 1) -> None:
        super().__init__(ising, device, threads)
        self._dense = ising.form == "dense"
        self.width, self.options = tiles.WIDTH, _OPTIONS
        self._n = ising.n  # with a dense problem's padding, whose spins have no couplings
        if self._dense:
            self.width, self.options = tiles.DENSE_WIDTH, _DENSE_OPTIONS
            self._n = round_up(ising.n, tiles.CHUNK)
        self._halved = self._dense and self.kind == torch.float32
        if isinstance(ising.couplings, sparse.csr_array):
            layout = tiles.sliced(ising.couplings, self.in_turn)
        else:
            layout = tiles.consecutive(self._n, self.in_turn)
        with self.gpu.working():
            self.model, self._passes = self._model(layout)
        self._stages, self._widest_stage = len(layout.stages) - 1, int(np.diff(layout.stages).max())
        self._graph_lines = max(_LAUNCHES_IN_GRAPH // self._stages, 1)
        self._graphs: dict[tuple[int, int, int], tuple[Tensor, Callable[[], None]]] = {}
        self.shape = self.shapes()[0]

    def factors(self) -> Floats:
        """A value for each spin, which `move` finds in the model."""
        return np.zeros(self.ising.n)

    def step_bytes(self) -> int:
        """What one block's step reads and writes, at most: from whichever cache or memory holds it."""
        weights, row = self.model.weights, self.width * self.kind.itemsize
        total = self._n * (12 + 2 * row * max(self.planes - 1, 1))
        if self._dense:
            return total + self._passes * weights[0].nbytes * (1 + self.width // tiles.ROWS)
        return total + len(weights) * (8 + row)

    @property
    def call_steps(self) -> int:
        step = self.step_bytes() // self.shape.parts + _BYTES_PER_STAGE * self._stages
        return max(_BYTES_PER_LAUNCH // step, 1)

    def shapes(self) -> list[Shape]:
        """A dense step is one product over the whole device, unless its tiles must go in turn."""
        most = min(self._widest_stage, _MOST_PARTS)
        least = most if self._dense else math.ceil(self.step_bytes() / _BYTES_PER_PART)
        shapes = (
            Shape(max(programs * self.gpu.processors // parts, 1), parts=parts)
            for parts in (max(min(wanted, most), 1) for wanted in (least, 4 * least))
            for programs in (1, 2, 4)
        )
        return list(dict.fromkeys(shapes))

    def twins(self) -> list[DeviceBackend]:
        """One launch with barriers, and a launch for each stage."""
        return [self.with_shape(Shape(1, parts=parts)) for parts in (1, 3)]

    def allocate(self, blocks: int) -> Memory:
        plane = (self.width, self._n) if self._dense else (self._n, self.width)
        return Memory(
            self.gpu.empty((blocks, self.planes + 2 * self._halved, *plane), self.kind),
            self.gpu.empty((blocks, *plane), torch.int8),
            self.gpu.empty((blocks, 3, self.shape.parts, self.width), torch.float64),
        )

    def packed(self, positions: Floats) -> Array:
        padded = np.pad(positions, ((0, 0), (0, self._n - self.ising.n)))
        values = padded if self.kind.is_floating_point else np.where(padded < 0, -1, 1)
        planes = values.reshape(len(values) // self.width, self.width, self._n).astype(np.float32)
        return planes if self._dense else planes.swapaxes(1, 2)

    def rows(self, plane: Tensor, replicas: Tensor) -> Tensor:
        return self._by_lane(plane)[replicas // self.width, replicas % self.width, : self.ising.n]

    def copy_lanes(self, states: Tensor, sources: list[int], targets: list[int]) -> None:
        self._by_lane(states)[:, targets] = self._by_lane(states)[:, sources]

    def completed(self, script: Array) -> Array:
        """A rank-one product needs aᵀx first. A dense one needs x in halves, which only a move leaves."""
        moves, scores = (script["operation"] == each for each in (Operation.MOVE, Operation.SCORE))
        if self._halved:
            moves[1:] &= ~moves[:-1]
        elif self.ising.form != "rank-one":
            return script
        needing = np.flatnonzero(moves | scores)
        return np.insert(script, needing, lines(Operation.PREPARE, scores[needing]))

    def queue(self, stream: int, head: Tensor, table: int, runs: Sequence[Array]) -> None:
        blocks = sum(map(len, runs))
        with _queueing:
            if self.shape.parts == 1:
                self.launch(head, blocks, 0, _ALL_LINES, 0, self._stages)
                return
            # Programs without a job end at once, so few graphs serve any number of blocks.
            key = stream, 1 << (blocks - 1).bit_length(), self.shape.parts
            if key not in self._graphs:
                self._graphs[key] = self._graph(head.clone(), key[1])
            own_head, replay = self._graphs[key]
            own_head.copy_(head)
            for _ in range(0, max(jobs["lines"][0] for jobs in runs), self._graph_lines):
                replay()

    def launch(self, head: Tensor, blocks: int, *window: int) -> None:
        """`window` is the first line, the number of lines, and the first and the last stage."""
        follow[blocks, self.shape.parts](head, *self.arguments(*window), **self.options)

    def arguments(self, *window: int) -> tuple[Any, ...]:
        kind = tl.int8 if self.kind == torch.int8 else tl.float32
        fixed = type(self).move, self.ising.form, kind, self.carried
        return self.model, self._n, self._stages, *window, *fixed

    def _graph(self, head: Tensor, blocks: int) -> tuple[Tensor, Callable[[], None]]:
        """A launch for each stage of the next lines. They read the clock, so one graph serves any script."""

        def next_lines() -> None:
            for line in range(self._graph_lines):
                for stage in range(self._stages):
                    self.launch(head, blocks, line, 1, stage, stage + 1)
            head[2:3].add_(self._graph_lines)

        if self.device == "cpu":
            return head, next_lines
        # No kernel may be loaded during a capture.
        self.launch(head, 1, 0, 0, 0, 0)
        head[2:3].add_(0)
        return head, captured(next_lines)

    def _by_lane(self, planes: Tensor) -> Tensor:
        return planes if self._dense else planes.transpose(-2, -1)

    def _model(self, layout: tiles.Tiles) -> tuple[Model, int]:
        """With the passes of a step."""
        ising, upload = self.ising, self.gpu.upload
        if self._dense:
            pieces = (dense.halves if self._halved else dense.digits)(ising, self._n, self.gpu)
        elif isinstance(ising.couplings, RankOne):
            pieces = dense.Pieces(upload(ising.couplings.vector / math.sqrt(self.scale)), 1, (1, 1))
        else:
            pieces = dense.Pieces(upload(layout.weights / self.scale, np.float32), 1, (1, 1))
        squares, unit = upload(np.zeros(1), np.float16), 1.0
        if self._dense and self.in_turn:
            squares, unit = dense.squares(ising, self._n, self.gpu)
        padding = 0, self._n - ising.n
        model = Model(
            stages=upload(layout.stages, np.int32),
            spins=upload(layout.spins, np.int32),
            extents=upload(layout.extents, np.int64),
            columns=upload(layout.columns, np.int32),
            weights=pieces.values,
            passes=upload(np.array(pieces.passes), np.int32),
            units=upload(np.array([pieces.unit, unit]) / self.scale, np.float32),
            squares=squares,
            fields=upload(np.pad(ising.fields / self.scale, padding), np.float32),
            factors=upload(np.pad(self.factors(), padding), np.float32),
        )
        return model, pieces.passes[0]
