"""The momentum dynamics' parameters."""

from dataclasses import asdict, dataclass

from mipcrim_dist.solver.parameters import BELOW_ZERO, require_counts, require_number

NAME = "momentum"


@dataclass(frozen=True, kw_only=True)
class _Ratios:
    stiffness: float = 1.0  # the attractor's first curvature, over the least that holds x at 0
    stride: float = 0.9  # the time step, over the longest that is stable
    hold: float = 0.2  # how much more slowly the attractor turns for a spin at the wall

    def __post_init__(self) -> None:
        require_number("stiffness", self.stiffness, "above 0", 0)
        require_number("stride", self.stride, "above 0 and below 1", 0, 1)
        require_number("hold", self.hold, "at least 0 and below 1", BELOW_ZERO, 1)

    @property
    def dynamics(self) -> str:
        return NAME


@dataclass(frozen=True, kw_only=True)
class MomentumParameters(_Ratios):
    """One run. Its last step has the attractor −αx²/2."""

    alpha: float
    epochs: int

    def __post_init__(self) -> None:
        super().__post_init__()
        require_counts(self, "epochs")

    @property
    def steps(self) -> int:
        return 1


@dataclass(frozen=True, kw_only=True)
class MomentumRecipe(_Ratios):
    """Ratios to a problem's own spectrum, so that they carry over to other problems."""

    def parameters(self, gamma: float, work: int) -> MomentumParameters:
        """A run of `work` steps, which ends in the middle of the admissible region, 0 < α < γ."""
        return MomentumParameters(alpha=gamma / 2, epochs=max(1, work), **asdict(self))
