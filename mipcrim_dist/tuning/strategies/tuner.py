"""Which strategy each trial gets: the default, then every dynamics in turn, then mostly those that lead."""

from collections import Counter
from collections.abc import Collection, Hashable, Mapping

import numpy as np

from mipcrim_dist.errors import InputError
from mipcrim_dist.search.strategy import Strategy
from mipcrim_dist.tuning.axes import Choice, Free, Grid, Point
from mipcrim_dist.tuning.strategies.calibration import Calibration
from mipcrim_dist.tuning.strategies.centre import centre_of, near, nearest
from mipcrim_dist.tuning.strategies.space import StrategySpace, fewest_operators, point_of
from mipcrim_dist.tuning.trial import tier_of
from mipcrim_dist.tuning.tuner import BaseTuner

DEFAULT = 0  # the trial that is the untuned search
# Each dynamics opens with its preset at these places in its range of lengths, and then with so many samples.
_PRESET_LENGTHS, _OPENING_SAMPLES = (0.75, 1.0, 0.5), 3
# Later trials go round like this. The sampler looks everywhere, and the others refine what leads.
_ROUND = ("sampler", "near", "near", "sampler", "near", "near", "near", "centre", "longer", "shorter")
# The centre is also tried at other lengths: instances of one class differ most in the length that suits them.
_STRETCHES = {"centre": 1, "longer": 2, "shorter": 1 / 2}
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
        self._finders: dict[int, Collection[str]] = {}

    def credit(self, number: int, finders: Collection[str]) -> None:
        """Note which dynamics or operator found a trial's answer on each instance."""
        self._finders[number] = finders

    def finalists(self, count: int) -> list[tuple[int, Point]]:
        """The default is none of them: it is what they have to beat."""
        return [each for each in super().finalists(count + 1) if each[0] != DEFAULT][:count]

    def challengers(self, count: int, for_class: bool = False, fill: bool = False) -> list[tuple[int, Point]]:
        """A finalist for each dynamics that leads: its trial that lies nearest the centre of its leaders.

        `for_class` adds the like at other lengths. With `fill`, the best trials take the places left.
        """
        leading, chosen = self._leading(), []
        for dynamics, places in Counter(self._leading_dynamics()).most_common():
            if places >= _CONTENDING * len(leading):
                stretches = _STRETCHES.values() if for_class else (1,)
                chosen += [self._nearest_centre(dynamics, stretch) for stretch in stretches]
        # A given strategy may lie outside the space, where no centre stands for it.
        chosen += [number for number in leading[:1] if not self._is_inside(number, self._told[number])]
        chosen += [number for number, _ in self.finalists(count) if fill]
        return [(number, dict(self._told[number])) for number in dict.fromkeys(chosen)][:count]

    def is_centre(self, number: int) -> bool:
        """Whether this trial's turn is to try the leaders' centre, at its own length or another."""
        return self._turn(number) in _STRETCHES

    def _turn(self, number: int) -> str:
        return _ROUND[(number - self._opening) % len(_ROUND)] if number >= self._opening else "sampler"

    def _leading(self) -> list[int]:
        count = min(max(len(self._told) // _TRIALS_PER_LEADER, 1), _LEADERS)
        return [number for number, _ in self.finalists(count)]

    def _leading_dynamics(self) -> list[str]:
        """That of each leading trial in the space."""
        points = ((number, self._told[number]) for number in self._leading())
        return [str(point["dynamics"]) for number, point in points if self._is_inside(number, point)]

    def _preset(self, strategy: Strategy, place: float) -> Point:
        values, point = point_of(strategy), {}
        for name, axis in self._axes[strategy.recipe.dynamics].items():
            if isinstance(axis, Grid):
                point[name] = axis.values[0]
            else:
                point[name] = axis.at(place) if name == "length" else axis.nearest(values[name])
        return point

    def _chosen(self, number: int, seed: int) -> Point | None:
        if (turn := self._turn(number)) == "sampler" or not (leaders := self._leading_dynamics()):
            return super()._chosen(number, seed)
        rng = np.random.default_rng([seed, 2])
        centre = self._centre(dynamics := str(rng.choice(leaders)), _STRETCHES.get(turn, 1))
        drawn = near(self._free(dynamics), centre, rng) if turn == "near" else centre
        return self._fixed_for(dynamics) | drawn

    def _centre(self, dynamics: str, stretch: float) -> Point:
        axes, ranked = self._free(dynamics), [number for _, number in self._ranking(dynamics)]
        centre = centre_of(axes, [self._told[number] for number in ranked])
        # An idle operator costs too little to show in the scores, but the record says who found the answers.
        finders = {name for number in ranked[:_LEADERS] for name in self._finders.get(number, ())}
        if finders and isinstance(choice := axes.get("operators"), Choice):
            centre["operators"] = fewest_operators(choice, finders) or centre["operators"]
        if "length" in axes:
            centre["length"] = axes["length"].nearest(round(stretch * int(centre["length"])))
        return centre

    def _nearest_centre(self, dynamics: str, stretch: float) -> int:
        """A pruned or collapsed trial counts only if there is no other."""
        ranking = self._ranking(dynamics)
        numbers = [number for loss, number in ranking if tier_of(loss) == tier_of(ranking[0][0])]
        points = [self._told[number] for number in numbers]
        return numbers[nearest(self._free(dynamics), self._centre(dynamics, stretch), points)]

    def _ranking(self, dynamics: str) -> list[tuple[float, int]]:
        """The loss and the number of each of its trials in the space, best first."""
        own = (each for each in self._ranked if self._told[each[1]]["dynamics"] == dynamics)
        return [(loss, number) for loss, number in own if self._is_inside(number, self._told[number])]

    def _fixed(self, number: int, seed: int) -> Point:
        names, rng = list(self._axes), np.random.default_rng([seed, 1])
        if number < self._opening or not (leaders := self._leading_dynamics()):
            return self._fixed_for(names[(number - len(self._start)) % len(names)])
        return self._fixed_for(str(rng.choice(names if rng.random() < _ANY else leaders)))

    def _fixed_for(self, dynamics: str) -> Point:
        return {name: axis.values[0] for name, axis in self._axes[dynamics].items() if isinstance(axis, Grid)}

    def _free(self, dynamics: str) -> dict[str, Free]:
        return {name: axis for name, axis in self._axes[dynamics].items() if not isinstance(axis, Grid)}

    def _is_inside(self, number: int, point: Point) -> bool:
        """The default lies outside the space. So may a given strategy, by its dynamics or its open length."""
        return number != DEFAULT and point["dynamics"] in self._axes and "length" in point

    def _region(self, number: int, point: Point) -> tuple[Hashable, Mapping[str, Free]]:
        dynamics = str(point["dynamics"])
        if number < len(self._start) and not self._is_inside(number, point):
            return None, {}
        return dynamics, self._free(dynamics)
