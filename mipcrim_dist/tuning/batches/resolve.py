"""From a point, which may mix scale-free and absolute values, to Algorithm 1's parameters.

Where absolute values leave the attractor one degree of freedom, `position` places it in what is admissible.
"""

from dataclasses import fields, replace
from typing import Any

from mipcrim_dist.errors import InputError
from mipcrim_dist.solver import Parameters, Recipe
from mipcrim_dist.solver.parameters import require_number
from mipcrim_dist.tuning.axes import Point


def resolve(point: Point, gamma: float, work: int) -> Parameters:
    """The parameters that a point stands for on a problem with margin `gamma`."""
    values: dict[str, Any] = dict(point)
    for name in ("alpha", "lambda"):
        require_number(name, values.get(name, 1.0), "above 0", 0)
    recipe = Recipe(**{field.name: values[field.name] for field in fields(Recipe) if field.name in values})
    alpha, beta, lambda_ = _attractor(values, recipe, gamma)
    scaled = recipe.parameters(gamma, work, lambda_)
    return replace(
        scaled,
        alpha=scaled.alpha if alpha is None else alpha,
        beta=scaled.beta if beta is None else beta,
        tau=values.get("tau", scaled.tau),
        sigma=values.get("sigma", scaled.sigma),
    )


def _attractor(
    values: dict[str, Any], recipe: Recipe, gamma: float
) -> tuple[float | None, float | None, float]:
    """α, β and λ. The recipe decides α or β where it is None."""
    alpha, beta, lambda_ = values.get("alpha"), values.get("beta"), values.get("lambda", 1.0)
    if recipe.attractor == "quadratic" or (alpha is None and beta is None):
        return alpha, None, lambda_
    order, room = 2 * recipe.k + 1, gamma / lambda_ ** (2 * recipe.k - 2)
    if beta is not None and "lambda" in values:
        return _alpha(values, beta * lambda_**2, order, room) if alpha is None else alpha, beta, lambda_
    if beta is None:
        return alpha, _quartic(values, order, room) / lambda_**2, lambda_
    if beta <= 0 or recipe.curvature == 0:
        raise InputError("lambda follows from beta only if beta and curvature are above 0; set lambda too")
    if alpha is not None:
        return alpha, beta, (_quartic(values, order, room) / beta) ** 0.5
    return None, beta, (recipe.parameters(gamma, 1).beta / beta) ** (0.5 / recipe.k)


def _alpha(values: dict[str, Any], quartic: float, order: int, room: float) -> float:
    """α, given βλ². It is admissible between order · βλ² and βλ² + room."""
    if "pull" in values:
        return float(quartic + values["pull"] * room)
    if "curvature" in values:
        require_number("curvature", values["curvature"], "above 0 when beta and lambda are set", 0)
        return float(order * quartic / values["curvature"])
    return _between(order * quartic, quartic + room, values["position"])


def _quartic(values: dict[str, Any], order: int, room: float) -> float:
    """βλ², given α. It is admissible between α − room and α / order."""
    alpha: float = values["alpha"]
    if "pull" in values:
        if (force := float(values["pull"] * room)) > alpha:
            raise InputError(f"pull · γ ≤ α does not hold: pull · γ = {force:g} and α = {alpha:g}")
        return alpha - force
    if "curvature" in values:
        return float(values["curvature"] * alpha / order)
    return _between(max(alpha - room, 0), alpha / order, values["position"])


def _between(low: float, high: float, position: float) -> float:
    """A place in the interval. If it is empty, a value just under `high`, for the check to name the cause."""
    return low + position * (high - low) if low < high else 0.999 * high
