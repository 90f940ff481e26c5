"""A Gaussian process that picks, among points near the best trials, the most promising one.

TPE finds the good region, but it only ranks trials, and there their differences are as small as their noise.
A regression averages that out. Optuna's own Gaussian process would load torch into the driver.
"""

import math
from collections.abc import Mapping, Sequence
from operator import itemgetter

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial.distance import cdist

from mipcrim_dist.problems.arrays import Floats
from mipcrim_dist.tuning.axes import Free, Point, point_at, shares_of
from mipcrim_dist.tuning.trial import COLLAPSED, tier_of

_LEADERS, _CANDIDATES, _SPREAD = 5, 200, 0.12
_FEWEST_COMPLETE = 8
# Losses above this quantile count as equal, or the worst trials would set the scale for all.
_CAP = 0.9
# The likeliest pair of these is used. Lengths are in shares of an axis, and noises in shares of the variance.
_LENGTHS, _NOISES = (0.18, 0.35, 0.7), (0.002, 0.01, 0.05, 0.2)
_INTERACTION = 0.2
# The credit for uncertainty, in standard deviations. It falls over the length of a default sweep.
_MOST_OPTIMISM, _LEAST_OPTIMISM, _TRIALS_TO_SETTLE = 6.0, 0.5, 60
# Whether a run collapses depends mostly on τ/λ.
_OTHER_AXES_IN_COLLAPSE = 0.2
# The best step lies just short of collapse. A candidate must be this much farther from it than from safety.
_CAUTION = 1.5


def most_promising(
    axes: Mapping[str, Free], history: Sequence[tuple[float, Point]], running: Sequence[Point], seed: int
) -> Point | None:
    """The next point to try, or None if the history is too poor to model."""
    ranked = sorted(history, key=itemgetter(0))
    losses, tiers = np.array([loss for loss, _ in ranked]), np.array([tier_of(loss) for loss, _ in ranked])
    complete, stable = losses[tiers == 0], tiers != COLLAPSED
    if len(complete) < _FEWEST_COMPLETE or (cap := np.quantile(complete, _CAP)) <= complete[0]:
        return None
    tried = [point for _, point in ranked]
    candidates = _near(axes, tried[:_LEADERS], np.random.default_rng(seed))
    known, pending, new = (_features(axes, points) for points in (tried, running, candidates))
    mean, deviation = _posterior(known[stable], np.minimum(losses[stable] - cap, 0), pending, new)
    optimism = max(_MOST_OPTIMISM * (1 - len(history) / _TRIALS_TO_SETTLE), _LEAST_OPTIMISM)
    weights = [1 if name in ("step", "tau") else _OTHER_AXES_IN_COLLAPSE for name in axes]
    distances = cdist(new * weights, known * weights)
    safe = _CAUTION * distances[:, stable].min(axis=1) < distances[:, ~stable].min(axis=1, initial=np.inf)
    order = np.argsort(mean - optimism * deviation, kind="stable")
    return next((candidates[i] for i in order if safe[i] and candidates[i] not in (*tried, *running)), None)


def _near(axes: Mapping[str, Free], leaders: Sequence[Point], rng: np.random.Generator) -> list[Point]:
    centres = rng.choice(np.array([shares_of(axes, point) for point in leaders]), _CANDIDATES)
    moves = rng.normal(size=centres.shape) * _SPREAD * rng.lognormal(0, 0.7, (_CANDIDATES, 1))
    return [point_at(axes, shares) for shares in np.clip(centres + moves, 0, 1)]


def _features(axes: Mapping[str, Free], points: Sequence[Point]) -> Floats:
    """Places in the unit cube, but with τ/λ for τ: the dynamics depend on the ratio."""
    features = np.array([shares_of(axes, point) for point in points]).reshape(len(points), len(axes))
    if "tau" in axes and "lambda" in axes and min(taus := list(map(float, axes["tau"].values))) > 0:
        ratios = [float(point["tau"]) / float(point["lambda"]) for point in points]
        features[:, list(axes).index("tau")] = np.log(ratios) / math.log(max(taus) / min(taus))
    return features


def _covariance(left: Floats, right: Floats, length: float) -> Floats:
    """Mostly a sum of one smooth effect for each axis, which few trials can pin down."""
    squares = ((left[:, None] - right) / length) ** 2
    distances = np.sqrt(5 * squares)
    matern = (1 + distances + distances**2 / 3) * np.exp(-distances)
    mixed: Floats = (1 - _INTERACTION) * matern.mean(axis=2) + _INTERACTION * np.exp(-squares.sum(axis=2) / 4)
    return mixed


def _posterior(known: Floats, losses: Floats, pending: Floats, new: Floats) -> tuple[Floats, Floats]:
    """The mean and deviation at `new`. Pending trials lower the deviation, which keeps proposals apart."""
    count, taken, fits = len(known), np.vstack([known, pending]), []
    for length in _LENGTHS:
        covariance = _covariance(taken, taken, length)
        for noise in _NOISES:
            # The factor's leading block is that of the known trials alone.
            factor = cholesky(covariance + noise * np.eye(len(taken)), lower=True)
            whitened = solve_triangular(factor[:count, :count], losses, lower=True)
            misfit = np.log(np.diag(factor)[:count] * np.linalg.norm(whitened)).sum()
            fits.append((misfit, length, factor, whitened))
    _, length, factor, whitened = min(fits, key=itemgetter(0))
    explained = solve_triangular(factor, _covariance(taken, new, length), lower=True)
    variance = np.mean(whitened**2) * np.maximum(1 - (explained**2).sum(axis=0), 0)
    return whitened @ explained[:count], np.sqrt(variance)
