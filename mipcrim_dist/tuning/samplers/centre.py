"""Which strategy each trial gets: the default, then every dynamics in turn, then mostly those that lead."""

from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Mapping

import numpy as np

from mipcrim_dist.errors import InputError
from mipcrim_dist.search.strategy import Strategy
from mipcrim_dist.tuning.axes import Axis, Choice, Free, Grid, Point, Value
from mipcrim_dist.tuning.ranking import Ranking
from mipcrim_dist.tuning.samplers.regions import RegionSampler
from mipcrim_dist.tuning.strategies.calibration import Calibration
from mipcrim_dist.tuning.strategies.centre import centre_of, near, nearest
from mipcrim_dist.tuning.strategies.space import AXES, StrategySpace, fewest_operators, point_of

DEFAULT = 0  # the trial that is the untuned search
# Each dynamics opens with its preset at these places in its range of lengths, and then with as many samples.
_PRESET_LENGTHS = (0.75, 1.0, 0.5)
# Later trials take these turns. The inner sampler looks everywhere, and the others refine what leads.
_TURNS = ("inner", "near", "near", "inner", "near", "near", "near", "centre", "longer", "shorter")
# The centre is also tried at other lengths: instances of one class differ most in the length that suits them.
_LENGTH_FACTORS = {"centre": 1, "longer": 2, "shorter": 1 / 2}
# The leaders are this share of the trials. A few steer the next trial, and more are averaged for a centre.
_LEADING_SHARE, _MOST_LEADERS, _MOST_AVERAGED = 1 / 4, 8, 50


class CentreSampler(RegionSampler):
    """Searches round the centre of each dynamics' leading trials. `given` comes right after the default."""

    def __init__(
        self,
        space: StrategySpace,
        calibration: Calibration,
        inner: str = "tpe",
        seed: int = 0,
        given: Strategy | None = None,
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
        super().__init__(inner, seed, start)
        self._opening = len(start) + len(_PRESET_LENGTHS) * len(self._axes)
        self._rankings: defaultdict[Hashable, Ranking] = defaultdict(Ranking)  # for each region
        self._tries: defaultdict[Hashable, Counter[tuple[str, Value]]] = defaultdict(Counter)  # of choices
        self._finders: dict[int, Collection[str]] = {}

    def propose(self, number: int, seed: int) -> Point:
        names, turn = list(self._axes), self._turn(number)
        if number < self._opening or not (leaders := self._leading_dynamics()):
            return self._completed(number, seed, self._fixed(names[(number - len(self.start)) % len(names)]))
        if turn == "inner":  # half of these go to any dynamics, so that none is given up
            rng = np.random.default_rng([seed, 1])
            dynamics = str(rng.choice(names if rng.random() < 0.5 else leaders))
            return self._completed(number, seed, self._fixed(dynamics))
        rng = np.random.default_rng([seed, 2])
        dynamics = str(rng.choice(leaders))
        centre = self._with_length(self._centre(dynamics), _LENGTH_FACTORS.get(turn, 1))
        point = centre | near(self._free(dynamics), centre, rng) if turn == "near" else centre
        self.adopt(number, point)
        return point

    def observe(self, number: int, point: Point, loss: float | None) -> None:
        super().observe(number, point, loss)
        region, axes = self._region(number, point)
        self._rankings[region].add(number, point, loss)
        if loss is not None:
            self._tries[region].update((name, point[name]) for name in axes if isinstance(axes[name], Choice))

    def study_axes(self, point: Point) -> Mapping[str, Axis]:
        """A dynamics' own axes carry its name, as two may use one word for different things."""
        dynamics = str(point["dynamics"])
        axes = self._axes.get(dynamics, {}).items()
        named = {name if name in AXES else f"{dynamics}.{name}": axis for name, axis in axes}
        return named | {"dynamics": Choice(tuple(self._axes))}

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
        leaders, chosen = self._leaders(), []
        for dynamics, places in Counter(self._leading_dynamics()).most_common():
            if places >= _LEADING_SHARE * len(leaders):
                centre, numbers = self._centre(dynamics), list(self._rankings[dynamics].best_tier())
                points = [self.ranking.points[number] for number in numbers]
                for factor in _LENGTH_FACTORS.values() if for_class else (1,):
                    wanted = self._with_length(centre, factor)
                    chosen.append(numbers[nearest(self._free(dynamics), wanted, points)])
        # A given strategy may lie outside the space, where no centre stands for it.
        chosen += [number for number, point in leaders[:1] if not self._is_inside(number, point)]
        chosen += [number for number, _ in self.finalists(count) if fill]
        return [(number, dict(self.ranking.points[number])) for number in dict.fromkeys(chosen)][:count]

    def is_centre(self, number: int) -> bool:
        """Whether this trial's turn is to try the leaders' centre, at its own length or another."""
        return self._turn(number) in _LENGTH_FACTORS

    def _turn(self, number: int) -> str:
        return _TURNS[(number - self._opening) % len(_TURNS)] if number >= self._opening else "inner"

    def _leaders(self) -> list[tuple[int, Point]]:
        return self.finalists(_leading(len(self.ranking.points), _MOST_LEADERS))

    def _leading_dynamics(self) -> list[str]:
        """That of each leading trial in the space."""
        return [str(point["dynamics"]) for number, point in self._leaders() if self._is_inside(number, point)]

    def _preset(self, strategy: Strategy, place: float) -> Point:
        values, point = point_of(strategy), {}
        for name, axis in self._axes[strategy.recipe.dynamics].items():
            if isinstance(axis, Grid):
                point[name] = axis.values[0]
            else:
                point[name] = axis.at(place) if name == "length" else axis.nearest(values[name])
        return point

    def _centre(self, dynamics: str) -> Point:
        axes, ranking = self._free(dynamics), self._rankings[dynamics]
        leaders = [ranking.points[each] for each in ranking.first(_leading(len(ranking), _MOST_AVERAGED))]
        centre = self._fixed(dynamics) | centre_of(axes, leaders, self._tries[dynamics])
        # An idle operator costs too little to show in the scores, but the record says who found the answers.
        finders = {name for number in ranking.first(_MOST_LEADERS) for name in self._finders.get(number, ())}
        if finders and isinstance(choice := axes.get("operators"), Choice):
            centre["operators"] = fewest_operators(choice, finders) or centre["operators"]
        return centre

    def _with_length(self, point: Point, factor: float) -> Point:
        axis = self._free(str(point["dynamics"])).get("length")
        return point | {"length": axis.nearest(round(factor * int(point["length"])))} if axis else point

    def _fixed(self, dynamics: str) -> Point:
        return {name: axis.values[0] for name, axis in self._axes[dynamics].items() if isinstance(axis, Grid)}

    def _free(self, dynamics: str) -> dict[str, Free]:
        return {name: axis for name, axis in self._axes[dynamics].items() if not isinstance(axis, Grid)}

    def _is_inside(self, number: int, point: Point) -> bool:
        """The default lies outside the space. So may a given strategy, by its dynamics or its open length."""
        return number != DEFAULT and point["dynamics"] in self._axes and "length" in point

    def _region(self, number: int, point: Point) -> tuple[Hashable, Mapping[str, Free]]:
        dynamics = str(point["dynamics"])
        if number < len(self.start) and not self._is_inside(number, point):
            return None, {}
        return dynamics, self._free(dynamics)


def _leading(trials: int, most: int) -> int:
    return min(max(int(trials * _LEADING_SHARE), 1), most)
