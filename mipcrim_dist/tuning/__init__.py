"""The admissible search space and the trial's score. Actors import this, so it loads no Optuna."""

from mipcrim_dist.tuning.axes import Point
from mipcrim_dist.tuning.confirmation import confirmation_seeds, pick_winner, trial_seed
from mipcrim_dist.tuning.space import SearchSpace
from mipcrim_dist.tuning.trial import Outcome, TrialRun, outcome_of, run_trial

__all__ = [
    "Outcome",
    "Point",
    "SearchSpace",
    "TrialRun",
    "confirmation_seeds",
    "outcome_of",
    "pick_winner",
    "run_trial",
    "trial_seed",
]
