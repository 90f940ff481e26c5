"""A dense matrix that outgrows a core's cache, where a flip costs the bytes of its row.

While the noise is loud, couplings of one scale are rounded to bytes.
"""

from typing import Any

import numpy as np

from mipcrim_dist.problems import Ising
from mipcrim_dist.problems.arrays import Floats
from mipcrim_dist.solver.in_place.dense import DenseBlock, DenseLayout
from mipcrim_dist.solver.kernels.precision import is_of_one_scale

# With fewer spins, a second matrix costs more than it saves.
PAYS_FROM = 1000
# The least noise that drowns the rounding.
_LOUD = 0.2


class CoarseLayout(DenseLayout):
    def __init__(self, ising: Ising, noise: Floats) -> None:
        super().__init__(ising, noise)
        if self.couplings.pairs.itemsize > 2 and is_of_one_scale(ising):
            unit = float(ising.row_maxima.max()) / np.iinfo(np.int8).max
            self.block, self.coarse = CoarseBlock, DenseLayout(ising, noise, (np.int8, unit))


class CoarseBlock(DenseBlock):
    def _take_steps(self, first: int, deviations: Floats) -> Floats:
        own: Any = self._layout
        layout = own.coarse if len(deviations) and deviations.min() >= _LOUD else own
        return self._steps(layout, first, deviations) * float(layout.unit / own.unit)
