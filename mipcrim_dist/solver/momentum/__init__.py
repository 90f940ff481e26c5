"""Momentum and an annealed attractor: the paper's relaxation, but not its Algorithm 1.

A replica is a ball that rolls on H without friction, and stops dead at the wall. The quadratic attractor
starts convex, which holds x near 0, and has turned concave and admissible by the last step. This is ballistic
simulated bifurcation (Goto et al., Science Advances, 2021), with a schedule for each spin (Goto, Hidaka and
Tatsumura, arXiv:2508.17655). `torch_backend.py` has it in one screen.
"""

from mipcrim_dist.problems import Ising
from mipcrim_dist.solver.dynamics import Dynamics
from mipcrim_dist.solver.momentum.recipe import NAME, MomentumRecipe
from mipcrim_dist.solver.structure import structure_of


def _presets(model: Ising) -> list[MomentumRecipe]:
    """The defaults give the best mean, but gather the replicas in few valleys. A search wants more chaos.

    On dense problems, runs of 1,000 to 4,000 steps then reach the best answers soonest.
    """
    stride, hold = (0.6, 0.6) if structure_of(model) == "hubs" else (0.92, 0.26)
    return [MomentumRecipe(stride=stride, hold=hold), MomentumRecipe()]


DYNAMICS = Dynamics(
    name=NAME,
    recipe=MomentumRecipe,
    ranges={
        "stiffness": {"low": 0.7, "high": 1.2},
        "stride": {"low": 0.5, "high": 0.95},
        "hold": {"low": 0.0, "high": 0.7},
    },
    presets=_presets,
    # Selection by the corners of balls in flight gathers them in one valley, and then none finds the best.
    selects=False,
    first_length=1024,
    # Its dense step is one product over the whole device, while the in-place update must go tile by tile.
    gpu_rival_on=("dense",),
)
