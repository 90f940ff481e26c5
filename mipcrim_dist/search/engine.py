"""What stands behind the search's door: an engine that improves the incumbent."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from mipcrim_dist.models import Formulation
from mipcrim_dist.problems import Problem
from mipcrim_dist.problems.arrays import Array
from mipcrim_dist.problems.starts import Start
from mipcrim_dist.search.budget import Budget
from mipcrim_dist.search.incumbent import Incumbent
from mipcrim_dist.search.settings import Settings
from mipcrim_dist.search.strategy import Strategy


@dataclass(eq=False)
class Engine(ABC):
    """Searches in slices. It lives as long as its `Searcher`."""

    formulation: Formulation[Problem]
    incumbent: Incumbent
    strategy: Strategy | None
    settings: Settings
    rng: np.random.Generator
    threads: int
    device: str

    def warm_up(self) -> None:  # noqa: B027
        """Compile the kernels that it will need, or load them from the cache."""

    @abstractmethod
    def offer(self, start: Start) -> None:
        """Take in a solution from outside."""

    @abstractmethod
    def spend(self, budget: Budget) -> None:
        """Search on until the budget ends or the answer is proven optimal."""

    def close(self) -> None:  # noqa: B027
        """End any process that it has under way."""

    def runners_up(self, count: int) -> list[Array]:
        """Up to `count` good solutions other than the answer, best first."""
        return []

    def details(self) -> dict[str, Any]:
        """How the search went, as plain values."""
        return {}
