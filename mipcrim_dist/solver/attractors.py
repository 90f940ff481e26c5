"""The attractors f, and the inequalities that make them admissible.

quadratic    f(x) = −αx²/2, so the paper's θ is α/2
polynomial   f(x) = βx^(2k+2)/(2k+2) − αx^(2k)/(2k)
mean-field   f(x) = (1/β) ∫₀ˣ artanh(t/λ) dt − αx²/2
"""

from typing import TYPE_CHECKING, NamedTuple

from mipcrim_dist.errors import InputError
from mipcrim_dist.solver.parameters import Parameters

if TYPE_CHECKING:
    from torch import Tensor

# The mean-field gradient is infinite at the wall, so it is taken just inside.
MEAN_FIELD_WALL = 1 - 2.0**-20


class Slope(NamedTuple):
    """f′(λu)/(λ·scale) = u^(2k−1)·(push·u² − pull), or push·artanh(u) − pull·u for the mean field."""

    push: float
    pull: float
    k: int
    mean_field: bool

    @classmethod
    def of(cls, parameters: Parameters, scale: float = 1.0) -> "Slope":
        """The slope for couplings that were divided by `scale`."""
        p = parameters
        if p.attractor == "quadratic":
            return cls(0.0, p.alpha / scale, 1, mean_field=False)
        if p.attractor == "mean-field":
            if p.beta == 0:
                raise InputError("the mean-field attractor divides by β, so beta must be above 0, got 0")
            return cls(1 / (p.beta * p.lambda_ * scale), p.alpha / scale, 1, mean_field=True)
        factor = p.lambda_ ** (2 * p.k - 2) / scale
        return cls(p.beta * p.lambda_**2 * factor, p.alpha * factor, p.k, mean_field=False)

    def __call__(self, u: "Tensor") -> "Tensor":
        if self.mean_field:
            return self.push * u.clamp(-MEAN_FIELD_WALL, MEAN_FIELD_WALL).atanh() - self.pull * u
        odd = u if self.k == 1 else u ** (2 * self.k - 1)
        return odd * (self.push * u * u - self.pull)


def broken_inequality(parameters: Parameters, gamma: float) -> str | None:
    """The admissibility condition that the parameters break, or None if they are admissible."""
    p, quartic = parameters, parameters.beta * parameters.lambda_**2
    if p.attractor == "mean-field":
        return "f″(x) < 0 does not hold: the mean-field attractor is convex near the wall for every α and β"
    if p.attractor == "quadratic":
        return _unless_below("0", 0, "α", p.alpha) or _unless_below("α", p.alpha, "γ", gamma)
    if p.k == 1:
        concavity = _unless_below("3βλ²", 3 * quartic, "α", p.alpha)
        return concavity or _unless_below("α", p.alpha, "βλ² + γ", quartic + gamma)
    outer, inner = 2 * p.k + 1, 2 * p.k - 1
    slope = Slope.of(p)
    return (
        _unless_below(f"{outer}βλ²", outer * quartic, f"{inner}α", inner * p.alpha)
        or _unless_below(f"λ^{inner - 1}·(α − βλ²)", slope.pull - slope.push, "γ", gamma)
        or f"f″(0) < 0 does not hold: f″(0) = 0 for the polynomial attractor with k = {p.k}, as for any k > 1"
    )


def _unless_below(left: str, low: float, right: str, high: float) -> str | None:
    if low < high:
        return None
    values = [f"{name} = {value:g}" for name, value in ((left, low), (right, high)) if name != "0"]
    return f"{left} < {right} does not hold: {' and '.join(values)}"
