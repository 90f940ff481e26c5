"""Whose turn it is. Time goes by a prior claim, and by who has gained lately."""

from collections.abc import Hashable, Mapping
from typing import Generic, TypeVar

Taker = TypeVar("Taker", bound=Hashable)


class Turns(Generic[Taker]):
    """Stride scheduling: each taker's clock runs faster the lower its claim, and the earliest is next."""

    # The priors weigh as much as so many fresh gains, and everyone keeps this share of its own.
    prior_gains, kept = 1.5, 0.25

    def __init__(self, priors: Mapping[Taker, float]) -> None:
        self.priors, self.spent = dict(priors), 0.0
        self.clocks, self._credits = dict.fromkeys(priors, 0.0), dict.fromkeys(priors, 0.0)

    def order(self) -> list[Taker]:
        return sorted(self.priors, key=self.clocks.__getitem__)

    def claim(self, taker: Taker) -> float:
        """Its share of the time from now on."""
        prior, weight = (
            self.priors[taker] / sum(self.priors.values()),
            self.prior_gains * self.spent**2 or 1.0,
        )
        earned = (weight * prior + self._credits[taker]) / (
            weight + sum(map(self._credits.__getitem__, self.priors))
        )
        return self.kept * prior + (1 - self.kept) * earned

    def charge(self, taker: Taker, amount: float) -> None:
        self.spent += amount
        if taker in self.priors:
            self.clocks[taker] += amount / self.claim(taker)

    def credit(self, taker: Taker, gains: float = 1.0) -> None:
        """A gain fades to a quarter once the search has gone on for twice as long."""
        self._credits[taker] += gains * self.spent**2
