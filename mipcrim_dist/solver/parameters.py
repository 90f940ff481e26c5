"""The parameters of one run, in the paper's terms and in the units of J."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Literal, cast, get_args

import numpy as np

from mipcrim_dist.errors import InputError
from mipcrim_dist.problems.arrays import Floats

Schedule = Literal["geometric", "linear", "cosine"]
Attractor = Literal["polynomial", "quadratic", "mean-field"]
Optimizer = Literal["adam", "momentum", "plain"]
Update = Literal["synchronous", "in-place"]

BELOW_ZERO = -math.ulp(0)  # as a lower limit, it lets 0 through


def require_number(name: str, value: object, rule: str, low: float, high: float = math.inf) -> float:
    """A number strictly between `low` and `high`, as Python's own: NumPy's narrow types round."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low < float(value) < high:
        raise InputError(f"{name} must be {rule}, got {value!r}")
    return cast(float, value.item() if isinstance(value, np.generic) else value)


def require_count(name: str, value: object, least: int = 1) -> int:
    """A whole number of at least `least`, as Python's own: NumPy's narrow types overflow."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of {least} or more, got {value!r}")
    return int(value)


def require_counts(frozen: object, *names: str) -> None:
    """`require_count` for these fields of a frozen dataclass, in place."""
    for name in names:
        object.__setattr__(frozen, name, require_count(name, getattr(frozen, name)))


def require_choice(name: str, value: object, kind: Any) -> None:
    """`kind` is a `Literal` of words."""
    if value not in get_args(kind):
        raise InputError(f"{name} must be one of {', '.join(get_args(kind))}, got {value!r}")


def decay(schedule: Schedule, end: float, epochs: int, first: int, last: int) -> Floats:
    """Epochs `first` to `last` − 1 of a factor that goes from 1 to `end`."""
    progress = np.arange(first, last, dtype=np.float64) / max(epochs - 1, 1)
    if schedule == "geometric":
        return np.power(end, progress)
    if schedule == "cosine":
        progress = (1 - np.cos(np.pi * progress)) / 2
    return 1 + (end - 1) * progress


@dataclass(frozen=True, kw_only=True)
class Method:
    """The choices that do not depend on a problem's scale or on λ. The defaults are the paper's."""

    steps: int = 10  # T, the descent steps in an epoch
    beta1: float = 0.09
    beta2: float = 0.999
    tau_decay: float = 1.0  # τ in the last epoch over τ in the first
    sigma_decay: float = 1.0  # the same for the variance σ
    schedule: Schedule = "geometric"
    attractor: Attractor = "polynomial"
    k: int = 1  # the polynomial attractor's order
    optimizer: Optimizer = "adam"
    update: Update = "synchronous"  # "in-place" hands the noise's schedule to that dynamics

    def __post_init__(self) -> None:
        require_counts(self, "steps", "k")
        for name in ("beta1", "beta2"):
            require_number(name, getattr(self, name), "at least 0 and below 1", BELOW_ZERO, 1)
        for name in ("tau_decay", "sigma_decay"):
            require_number(name, getattr(self, name), "above 0", 0)
        choices = {"schedule": Schedule, "attractor": Attractor, "optimizer": Optimizer, "update": Update}
        for name, kind in choices.items():
            require_choice(name, getattr(self, name), kind)
        if self.update == "in-place" and self.steps != 1:
            raise InputError(f"the in-place update takes one step per epoch, got steps = {self.steps}")

    @property
    def dynamics(self) -> str:
        return "in-place" if self.update == "in-place" else "mip-crim"


@dataclass(frozen=True, kw_only=True)
class Parameters(Method):
    """Algorithm 1's inputs. The quadratic attractor is −αx²/2, so the paper's θ is α/2."""

    alpha: float
    beta: float
    lambda_: float
    tau: float
    sigma: float  # the noise's variance
    epochs: int = 200  # K

    def __post_init__(self) -> None:
        super().__post_init__()
        require_counts(self, "epochs")
        for name in ("lambda_", "tau"):
            require_number(name.rstrip("_"), getattr(self, name), "above 0", 0)
        for name in ("alpha", "beta", "sigma"):
            require_number(name, getattr(self, name), "0 or more", BELOW_ZERO)

    @property
    def work(self) -> int:
        """The descent steps that one replica takes."""
        return self.steps * self.epochs

    def step_sizes(self, first: int, last: int) -> Floats:
        """τ in epochs `first` to `last` − 1."""
        return self.tau * decay(self.schedule, self.tau_decay, self.epochs, first, last)

    def deviations(self, first: int, last: int) -> Floats:
        """√σ/λ of the noise that starts each of the epochs `first` to `last` − 1."""
        factors = decay(self.schedule, math.sqrt(self.sigma_decay), self.epochs, first, last)
        return math.sqrt(self.sigma) * factors / self.lambda_
