"""How much of each run goes to the tabu walk: most where it beats annealing, and soon none elsewhere."""

import math

_PROBE, _LEAD = 0.2, 0.8
_PROBES = 4
# How far ahead the walk takes the lead, and how far behind it is dropped, in a batch's standard deviations.
_AHEAD, _HOPELESS = 0.25, 3.0


class TabuShare:
    """A walk always ends at or below its own run. So it is judged against the next runs, which are longer."""

    def __init__(self, enabled: bool) -> None:
        self.value = _PROBE if enabled else 0.0
        self._probes_left = _PROBES - 1
        self._annealed = self._walked = math.inf

    def observe(self, annealed: float, walked: float, spread: float) -> None:
        """Learn from a generation's lowest energies before and after its walks."""
        if not self.value:
            return
        self._annealed = min(self._annealed, annealed)
        lead = self._annealed - self._walked if self._walked < math.inf else 0.0
        if lead > _AHEAD * spread:
            self.value = _LEAD
        else:
            self.value = _PROBE if self._probes_left and lead >= -_HOPELESS * spread else 0.0
            self._probes_left = max(self._probes_left - 1, 0)
        self._walked = min(self._walked, walked)
