"""Optuna samplers. Each sees only the free axes, so whatever it draws is admissible."""

from mipcrim_dist.tuning.samplers.base import Sampler
from mipcrim_dist.tuning.samplers.cma import Cma
from mipcrim_dist.tuning.samplers.tpe import Tpe
from mipcrim_dist.tuning.samplers.zoom_grid import ZoomGrid

SAMPLERS: dict[str, type[Sampler]] = {"tpe": Tpe, "cmaes": Cma, "random": Sampler, "zoom-grid": ZoomGrid}
