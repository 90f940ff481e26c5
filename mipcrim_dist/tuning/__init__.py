"""Spaces, the trial, the study and the race. Actors import this, so it loads no Optuna."""

from mipcrim_dist.tuning.axes import Point
from mipcrim_dist.tuning.batches.space import ParameterSpace
from mipcrim_dist.tuning.trial import Outcome, confirmation_seeds, trial_seed

__all__ = ["Outcome", "ParameterSpace", "Point", "confirmation_seeds", "trial_seed"]
