"""What is searched, and the one road to it from a problem. Numba loads only when one is prepared."""

from mipcrim_dist.models.formulation import Formulation
from mipcrim_dist.models.model import Model, Reduction
from mipcrim_dist.models.table import prepare

__all__ = ["Formulation", "Model", "Reduction", "prepare"]
