"""The in-place update: Algorithm 1's epoch at T = 1, applied to one spin after another.

Noise of variance σ on a spin's neighbours is noise of deviation √σ‖Jᵢ‖ on its field. With a long step and
a weak attractor the spin follows that noisy field. The noise is folded, so it always pushes off the wall:

    flip sᵢ  if  sᵢ(Js + h)ᵢ < √σ wᵢ |z|,   z ~ N(0, 1).

wᵢ is ‖Jᵢ‖ if all spins are alike, and more for a hub: see `noise_scales.py`.
Only σ and its schedule matter, spins never leave the corners, and nothing can collapse.
"""

from functools import partial

from mipcrim_dist.problems import Ising
from mipcrim_dist.solver.dynamics import Dynamics
from mipcrim_dist.solver.in_place import relay
from mipcrim_dist.solver.in_place.noise_scales import freezing_share, valley_depth
from mipcrim_dist.solver.in_place.recipe import InPlaceRecipe
from mipcrim_dist.solver.noise_levels import with_alternatives, with_noise
from mipcrim_dist.solver.recipe import Recipe
from mipcrim_dist.solver.structure import structure_of

# `noise` and `sigma_decay`: the winners of the sweeps in experiments/presets/, rounded.
# Those for hubs were then set by the time per hit on planar graphs, with `noise` per unit of depth.
_PRESETS = {"dense": (0.57, 0.011), "hubs": (0.32, 0.09), "lattice": (0.44, 0.25), "sparse": (0.51, 0.029)}


def _presets(model: Ising) -> list[InPlaceRecipe]:
    noise, sigma_decay = _PRESETS[structure := structure_of(model)]
    if structure == "hubs":
        noise *= valley_depth(model)
    if structure == "dense":
        noise *= (share := freezing_share(model))
        sigma_decay /= share
    return with_alternatives(InPlaceRecipe(noise=noise, sigma_decay=sigma_decay))


DYNAMICS = Dynamics(
    name=InPlaceRecipe.dynamics,
    recipe=InPlaceRecipe,
    stored_as=partial(Recipe, update="in-place", steps=1, schedule="linear"),
    ranges={
        "noise": {"low": 0.2, "high": 1.0, "log": True},
        "sigma_decay": {"low": 0.005, "high": 0.8, "log": True},
        "schedule": {"choices": ["linear", "geometric"]},
    },
    presets=_presets,
    warm_up=lambda model: relay.warm_up() if model.n >= relay.RELAY_FROM else None,
    switch="in_place",
    milder=with_noise,
)
