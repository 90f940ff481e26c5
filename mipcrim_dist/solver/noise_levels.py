"""Other levels of noise for any recipe that has `noise`, `sigma_decay` and `schedule`."""

from dataclasses import replace
from typing import Any

# On the noise of the first and of the last epoch.
_FACTORS = ((2.0, 2.0), (1 / 2.5, 1 / 2.5), (1 / 8, 1 / 8), (1.0, 1 / 200))


def with_alternatives(recipe: Any) -> list[Any]:
    """The recipe, and then with far more, far less and more widely ranging noise, for other problems."""
    return [recipe, *(with_noise(recipe, first, last) for first, last in _FACTORS)]


def with_noise(recipe: Any, first: float, last: float = 1.0) -> Any:
    """The recipe with these factors on the first and the last epoch's √σ."""
    decay = min(max(recipe.sigma_decay * (last / first) ** 2, 1e-16), max(recipe.sigma_decay, 1.0))
    # A linear schedule would spend no time on the small scales of a wide range.
    schedule = "geometric" if decay < 1e-2 and last < first else recipe.schedule
    return replace(recipe, noise=recipe.noise * first, sigma_decay=decay, schedule=schedule)
