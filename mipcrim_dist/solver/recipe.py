"""MiP-CRIM's parameters freed from a problem's scale, so that they carry over to other problems."""

import math
from dataclasses import dataclass, fields
from typing import Any

from mipcrim_dist.solver.parameters import BELOW_ZERO, Method, Parameters, require_number


@dataclass(frozen=True, kw_only=True)
class Recipe(Method):
    """The few ratios on which the dynamics depend.

    With the quartic or the quadratic attractor, `pull` and `curvature` in (0, 1) are exactly the admissible
    region. Larger values are allowed here, so that an ablation can ask for them.
    """

    pull: float = 0.5  # the attractor's force at the wall, −f′(λ)/λ, over γ
    curvature: float = 0.5  # (2k + 1)βλ²/α, which is 3βλ²/α for the quartic
    step: float = 1.0  # τ/λ
    noise: float = 0.7  # √σ/λ

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("pull", "step"):
            require_number(name, getattr(self, name), "above 0", 0)
        require_number("noise", self.noise, "0 or more", BELOW_ZERO)
        order = 2 * self.k + 1
        require_number("curvature", self.curvature, f"at least 0 and below {order}", BELOW_ZERO, order)

    def parameters(self, gamma: float, work: int, lambda_: float = 1.0) -> Parameters:
        """The parameters for a problem with margin `gamma`, for about `work` steps per replica."""
        share = 0.0 if self.attractor == "quadratic" else self.curvature / (2 * self.k + 1)
        alpha = self.pull * gamma / ((1 - share) * lambda_ ** (2 * self.k - 2))
        return Parameters(
            alpha=alpha,
            beta=share * alpha / lambda_**2,
            lambda_=lambda_,
            tau=self.step * lambda_,
            sigma=(self.noise * lambda_) ** 2,
            epochs=max(1, round(work / self.steps)),
            **_method(self),
        )

    @classmethod
    def of(cls, parameters: Parameters, gamma: float) -> "Recipe":
        """The recipe behind parameters that were chosen for a problem with margin `gamma`."""
        p = parameters
        quartic = 0.0 if p.attractor == "quadratic" else p.beta * p.lambda_**2
        return cls(
            pull=(p.alpha - quartic) * p.lambda_ ** (2 * p.k - 2) / gamma,
            curvature=(2 * p.k + 1) * quartic / p.alpha if p.alpha else 0.0,
            step=p.tau / p.lambda_,
            noise=math.sqrt(p.sigma) / p.lambda_,
            **_method(p),
        )


def _method(source: Method) -> dict[str, Any]:
    return {field.name: getattr(source, field.name) for field in fields(Method)}
