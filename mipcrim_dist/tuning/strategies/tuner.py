"""Which strategy each trial gets: the default, then every dynamics in turn, then mostly those that lead."""

from collections.abc import Hashable, Mapping
from itertools import takewhile

import numpy as np

from mipcrim_dist.errors import InputError
from mipcrim_dist.search.strategy import Strategy
from mipcrim_dist.tuning.axes import Free, Grid, Point, Value
from mipcrim_dist.tuning.strategies.calibration import Calibration
from mipcrim_dist.tuning.strategies.space import StrategySpace, point_of
from mipcrim_dist.tuning.tuner import BaseTuner

DEFAULT = 0  # the trial that is the untuned search
# Each dynamics opens with its preset at these places in its range of lengths, and then with so many samples.
_PRESET_LENGTHS, _OPENING_SAMPLES = (0.75, 1.0, 0.5), 3
# Later a trial takes the dynamics of one of the leading trials, or now and then any.
_LEADERS, _ANY = 8, 0.2
_GOOD = 0.25  # the share of the trials that finalists are picked from


class StrategyTuner(BaseTuner):
    """Each dynamics is a region. `given` is a strategy to try right after the default."""

    def __init__(
        self,
        space: StrategySpace,
        calibration: Calibration,
        sampler: str = "tpe",
        seed: int = 0,
        given: Strategy | None = None,
        prune: bool = True,
    ) -> None:
        longest = calibration.longest
        self._axes = {name: space.axes(name, longest[name]) for name in space.dynamics if name in longest}
        wanted = space.dynamics if not self._axes else [given.recipe.dynamics] if given else []
        if unable := [name for name in wanted if name not in longest]:
            raise InputError(f"the {unable[0]} dynamics cannot run on this problem; {', '.join(longest)} can")
        start = [point_of(each) for each in (Strategy.from_dict(calibration.default), given) if each]
        for place in _PRESET_LENGTHS:
            for name in self._axes:
                preset = self._preset(Strategy.from_dict(calibration.presets[name]), place)
                start += [preset] * (preset not in start)
        super().__init__(sampler, seed, start, prune)

    def finalists(self, count: int) -> list[tuple[int, Point]]:
        """The default is none of them: it is what they have to beat."""
        return [each for each in super().finalists(count + 1) if each[0] != DEFAULT][:count]

    def challengers(self, count: int) -> list[tuple[int, Point]]:
        """The best of each dynamics that beat the default, then good trials of other kinds, then any.

        The leaders are mostly twins, and would share whatever suits this instance alone.
        """
        ahead = [number for _, number in takewhile(lambda ranked: ranked[1] != DEFAULT, self._ranked)]
        good = [number for number, _ in self.finalists(max(int(_GOOD * len(self._told)), count))]
        kinds: dict[tuple[Value, ...], int] = {}
        for depth, numbers in enumerate((ahead, good, good), 1):
            for number in numbers:
                kinds.setdefault(_kind(self._told[number])[:depth], number)
        chosen = list(dict.fromkeys([*kinds.values(), *good]))[:count]
        return [(number, dict(self._told[number])) for number in chosen]

    def _preset(self, strategy: Strategy, place: float) -> Point:
        values, point = point_of(strategy), {}
        for name, axis in self._axes[strategy.recipe.dynamics].items():
            if isinstance(axis, Grid):
                point[name] = axis.values[0]
            else:
                point[name] = axis.at(place) if name == "length" else axis.nearest(values[name])
        return point

    def _fixed(self, number: int, seed: int) -> Point:
        names, turn, rng = list(self._axes), number - len(self._start), np.random.default_rng([seed, 1])
        leaders = [point["dynamics"] for _, point in self.finalists(_LEADERS) if point["dynamics"] in names]
        if turn < _OPENING_SAMPLES * len(names) or not leaders:
            dynamics = names[turn % len(names)]
        else:
            dynamics = str(rng.choice(names if rng.random() < _ANY else leaders))
        return {name: axis.values[0] for name, axis in self._axes[dynamics].items() if isinstance(axis, Grid)}

    def _region(self, number: int, point: Point) -> tuple[Hashable, Mapping[str, Free]]:
        axes = self._axes.get(str(point["dynamics"]), {})
        # The default, and a given strategy that lies outside the space, teach no sampler.
        if not axes or number == DEFAULT or ("length" not in point and number < len(self._start)):
            return None, {}
        return point["dynamics"], {name: axis for name, axis in axes.items() if not isinstance(axis, Grid)}


def _kind(point: Point) -> tuple[Value, ...]:
    """What sets a strategy apart, weightiest first. Lengths count by their octave."""
    return point["dynamics"], point["selection"], int(point.get("length", 0)).bit_length()
