"""MiP-CRIM, the paper's Algorithm 1. `torch_backend.py` has it in one screen; the rest makes it fast."""

from dataclasses import replace
from typing import Any

from mipcrim_dist.solver.attractors import broken_inequality
from mipcrim_dist.solver.dynamics import Dynamics
from mipcrim_dist.solver.noise_levels import with_alternatives, with_noise
from mipcrim_dist.solver.recipe import Recipe
from mipcrim_dist.solver.structure import structure_of
from mipcrim_dist.solver.terms import TERMS, sample
from mipcrim_dist.solver.view import COUPLINGS

# The winners of the sweeps in experiments/presets/, rounded.
_COLUMNS = ("steps", "beta1", "pull", "curvature", "step", "tau_decay", "noise", "sigma_decay", "schedule")
_PRESETS: dict[str, tuple[Any, ...]] = {
    "dense": (5, 0.14, 0.051, 0.14, 19, 0.30, 1.7, 0.095, "linear"),
    "hubs": (3, 0.69, 0.047, 0.26, 4.5, 0.90, 1.2, 0.020, "linear"),
    "lattice": (2, 0.77, 0.18, 0.012, 26, 0.095, 0.89, 0.14, "linear"),
    "sparse": (4, 0.67, 0.013, 0.28, 12, 0.11, 1.7, 0.087, "geometric"),
    # The middle of the best in a random search, on random 3-SAT and on glasses of degree 3 and 4.
    TERMS: (3, 0.5, 0.15, 0.28, 5.5, 0.25, 0.82, 0.2, "linear"),
}


def _presets(view: Any) -> list[Recipe]:
    preset = _PRESETS[TERMS if view.form == TERMS else structure_of(view)]
    return with_alternatives(Recipe(**dict(zip(_COLUMNS, preset, strict=True))))


def _after_collapse(recipe: Recipe, steps: int) -> tuple[str, str, Recipe] | None:
    # A few epochs say nothing yet. From τ/λ = 2 on, one step can cross the whole box.
    if steps < 10 * recipe.steps:
        return None
    cause = f"the solver collapsed at τ/λ = {recipe.step:.3g}: its spins ended no better than random"
    return cause, "τ was lowered", replace(recipe, step=min(recipe.step / 2, 2.0))


def fused_lacks(method: Any) -> str | None:
    """Why the fused CPU kernels cannot run a method, or None if they can."""
    simple = method.attractor == "quadratic" or (method.attractor == "polynomial" and method.k == 1)
    if simple and method.optimizer == "adam":
        return None
    return (
        "has only Adam with the quartic or the quadratic attractor, got "
        f"{method.optimizer} with {method.attractor} (k = {method.k}); use backend auto or torch"
    )


DYNAMICS = Dynamics(
    name="mip-crim",
    recipe=Recipe,
    # All of this is admissible, since `pull` and `curvature` stay inside (0, 1).
    ranges={
        "pull": {"low": 0.01, "high": 0.99, "log": True},
        "curvature": {"low": 0.01, "high": 0.99},
        "step": {"low": 0.5, "high": 30.0, "log": True},
        "noise": {"low": 0.3, "high": 1.8},
        "tau_decay": {"low": 0.05, "high": 1.0, "log": True},
        "sigma_decay": {"low": 0.01, "high": 1.0, "log": True},
        "schedule": {"choices": ["geometric", "linear"]},
        "steps": {"low": 1, "high": 10, "log": True},
        "beta1": {"low": 0.0, "high": 0.9},
    },
    presets=_presets,
    forms=(*COUPLINGS, TERMS),
    sample=lambda: sample(spin=False),
    inadmissible=lambda recipe, gamma: broken_inequality(recipe.parameters(gamma, 1), gamma),
    milder=with_noise,
    after_collapse=_after_collapse,
)
