"""Which strategy each trial gets: the default, then every dynamics in turn, then mostly those that lead."""

from collections import Counter
from collections.abc import Hashable, Mapping

import numpy as np

from mipcrim_dist.errors import InputError
from mipcrim_dist.search.strategy import Strategy
from mipcrim_dist.tuning.axes import Free, Grid, Point
from mipcrim_dist.tuning.strategies.calibration import Calibration
from mipcrim_dist.tuning.strategies.centre import centre_of, near
from mipcrim_dist.tuning.strategies.space import StrategySpace, point_of
from mipcrim_dist.tuning.trial import tier_of
from mipcrim_dist.tuning.tuner import BaseTuner

DEFAULT = 0  # the trial that is the untuned search
# Each dynamics opens with its preset at these places in its range of lengths, and then with so many samples.
_PRESET_LENGTHS, _OPENING_SAMPLES = (0.75, 1.0, 0.5), 3
# Later trials go round like this. The sampler looks everywhere, and the others refine what leads.
_ROUND = ("sampler", "near", "near", "sampler", "near", "near", "near", "centre", "longer")
# An instance that trials can solve is an easy one of its class, and others may want runs this much longer.
_LONGER = 2
# Each takes the dynamics of one of the leading trials. Now and then the sampler's takes any.
_LEADERS, _ANY = 8, 0.5
_TRIALS_PER_LEADER = 4
# A dynamics with this share of the leading trials has a finalist.
_CONTENDING = 1 / 4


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
        given = given and given.sized(calibration.spins)
        start = [point_of(each) for each in (Strategy.from_dict(calibration.default), given) if each]
        for place in _PRESET_LENGTHS:
            for name in self._axes:
                preset = self._preset(Strategy.from_dict(calibration.presets[name]), place)
                start += [preset] * (preset not in start)
        super().__init__(sampler, seed, start, prune)
        self._opening = len(start) + _OPENING_SAMPLES * len(self._axes)

    def finalists(self, count: int) -> list[tuple[int, Point]]:
        """The default is none of them: it is what they have to beat."""
        return [each for each in super().finalists(count + 1) if each[0] != DEFAULT][:count]

    def challengers(self, count: int, for_class: bool = False, fill: bool = False) -> list[tuple[int, Point]]:
        """A finalist for each dynamics that leads: its latest centre, or else its best trial.

        `for_class` adds that centre with longer runs. With `fill`, the best trials take the places left.
        """
        leading, chosen = self._leading(), []
        sound = [number for loss, number in self._ranked if number != DEFAULT and not tier_of(loss)]
        for dynamics, places in Counter(self._told[number]["dynamics"] for number in leading).most_common():
            if places >= _CONTENDING * len(leading):
                own = [number for number in sound or leading if self._told[number]["dynamics"] == dynamics]
                for turn in ("centre", "longer")[: 1 + for_class]:
                    chosen.append(max((each for each in own if self._turn(each) == turn), default=own[0]))
        chosen += [number for number, _ in self.finalists(count) if fill]
        return [(number, dict(self._told[number])) for number in dict.fromkeys(chosen)][:count]

    def is_centre(self, number: int) -> bool:
        """Whether this trial's turn is to try the leaders' centre, at its own length or a longer one."""
        return self._turn(number) in ("centre", "longer")

    def _turn(self, number: int) -> str:
        return _ROUND[(number - self._opening) % len(_ROUND)] if number >= self._opening else "sampler"

    def _leading(self) -> list[int]:
        count = min(max(len(self._told) // _TRIALS_PER_LEADER, 1), _LEADERS)
        return [number for number, _ in self.finalists(count)]

    def _leading_dynamics(self) -> list[str]:
        """Those of the space, once for each leading trial."""
        names = (str(self._told[number]["dynamics"]) for number in self._leading())
        return [name for name in names if name in self._axes]

    def _preset(self, strategy: Strategy, place: float) -> Point:
        values, point = point_of(strategy), {}
        for name, axis in self._axes[strategy.recipe.dynamics].items():
            if isinstance(axis, Grid):
                point[name] = axis.values[0]
            else:
                point[name] = axis.at(place) if name == "length" else axis.nearest(values[name])
        return point

    def _chosen(self, number: int, seed: int) -> Point | None:
        if self._turn(number) == "sampler" or not (leaders := self._leading_dynamics()):
            return super()._chosen(number, seed)
        rng = np.random.default_rng([seed, 2])
        fixed = self._fixed_for(dynamics := str(rng.choice(leaders)))
        told = ((each, self._told[each]) for _, each in self._ranked)
        if not (ranked := [point for each, point in told if self._is_in(dynamics, each, point)]):
            return None
        centre = centre_of(axes := self._region(number, fixed)[1], ranked)
        if self._turn(number) == "longer" and "length" in axes:
            centre["length"] = axes["length"].nearest(_LONGER * int(centre["length"]))
        return fixed | (centre if self.is_centre(number) else near(axes, centre, rng))

    def _fixed(self, number: int, seed: int) -> Point:
        names, rng = list(self._axes), np.random.default_rng([seed, 1])
        if number < self._opening or not (leaders := self._leading_dynamics()):
            return self._fixed_for(names[(number - len(self._start)) % len(names)])
        return self._fixed_for(str(rng.choice(names if rng.random() < _ANY else leaders)))

    def _fixed_for(self, dynamics: str) -> Point:
        return {name: axis.values[0] for name, axis in self._axes[dynamics].items() if isinstance(axis, Grid)}

    def _is_in(self, dynamics: str, number: int, point: Point) -> bool:
        """The default, and a given strategy that leaves its length open, lie outside the space."""
        return point["dynamics"] == dynamics and number != DEFAULT and "length" in point

    def _region(self, number: int, point: Point) -> tuple[Hashable, Mapping[str, Free]]:
        dynamics = str(point["dynamics"])
        axes = self._axes.get(dynamics, {})
        if not axes or (number < len(self._start) and not self._is_in(dynamics, number, point)):
            return None, {}
        return dynamics, {name: axis for name, axis in axes.items() if not isinstance(axis, Grid)}
