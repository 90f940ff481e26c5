"""What results are worth, and who has earned it."""

import math
from collections import Counter
from collections.abc import Hashable

# Well under a quarter, or four short runs would outweigh one that is four times as long and beats them.
_RUNNER_UP = 1 / 16
# Results so far behind are worth nothing, and forgetting them keeps a long search's ledger small.
_LEVELS_KEPT = 32


class Ledger:
    """The best result is worth 1, the best from any other source far less, and so on down at that rate.

    Worth is always judged against today's best, so a gain fades as the search moves past it.
    """

    def __init__(self) -> None:
        self._bests: dict[Hashable, float] = {}
        self._credits: dict[float, Counter[Hashable]] = {}
        self._shares: dict[Hashable, float] | None = None

    @property
    def has_scale(self) -> bool:
        """Whether two sources have been compared."""
        return len(self._bests) > 1

    def result(self, source: Hashable, energy: float) -> None:
        """Note where a job ended."""
        self._bests[source] = min(energy, self._bests.get(source, math.inf))
        self._shares = None

    def credit(self, earner: Hashable, after: float, before: float = math.inf) -> None:
        """Credit the worth that was added in going from one energy to another."""
        if after < before:
            self._credits.setdefault(after, Counter())[earner] += 1
            self._credits.setdefault(before, Counter())[earner] -= 1
            self._shares = None
        while len(self._credits) > _LEVELS_KEPT:
            del self._credits[max(self._credits)]

    def share(self, earner: Hashable) -> float:
        """The earner's part of all the worth that was credited."""
        if self._shares is None:
            self._shares = self._reckon()
        return self._shares.get(earner, 0.0)

    def _reckon(self) -> dict[Hashable, float]:
        best, runner_up, *_ = *sorted(self._bests.values()), math.inf, math.inf
        # With one source, as under a tuned length, the worst energy on the books sets the scale.
        if not self.has_scale:
            runner_up = max(self._credits.keys() - {math.inf}, default=math.inf)
        earned: dict[Hashable, float] = {}
        for energy, counts in self._credits.items():
            if energy == math.inf or runner_up == best < energy:
                continue
            worth = _RUNNER_UP ** ((energy - best) / (runner_up - best)) if energy > best else 1.0
            for earner, count in counts.items():
                earned[earner] = earned.get(earner, 0.0) + worth * count
        total = sum(earned.values())
        return {earner: max(amount, 0.0) / total for earner, amount in earned.items()} if total > 0 else {}
