"""The loops of a sweep and of a batch: ask, dispatch, tell, record."""

from mipcrim_dist.driver.result import SweepResult
from mipcrim_dist.driver.run import sweep

__all__ = ["SweepResult", "sweep"]
