"""The search round the centre of the leading trials. One score is mostly luck, and their mean is not."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from mipcrim_dist.tuning.axes import Axis, Choice, Point, reflected, shares_of
from mipcrim_dist.tuning.race import LEADERS
from mipcrim_dist.tuning.samplers.base import MOST_READ
from mipcrim_dist.tuning.samplers.regions import RegionSampler
from mipcrim_dist.tuning.space import DEFAULT
from mipcrim_dist.tuning.strategies.space import PRESET_LENGTHS, StrategySpace, fewest_operators

# After the opening, trials take these turns. The inner sampler looks everywhere; the rest refine what leads.
_TURNS = ("inner", "near", "near", "inner", "near", "near", "near", "centre", "longer", "shorter")
# The centre is also tried at other lengths: instances of one class differ most in the length that suits them.
_LENGTH_FACTORS = {"centre": 1, "longer": 2, "shorter": 1 / 2}
_LEADING_SHARE = 1 / 4
_NEAR = 0.12  # as a share of each range


class CentreSampler(RegionSampler):
    """It opens with as many samples of each dynamics as presets, and then keeps to those that lead."""

    space: StrategySpace

    def propose(self, number: int, seed: int, fixed: Point | None = None) -> Point:
        if (turn := self._turn(number)) is None or not (leading := self._leading_dynamics()):
            return super().propose(number, seed)
        rng = np.random.default_rng([seed, 1])
        if turn == "inner":  # half of these go to any dynamics, so that none is given up
            dynamics = str(rng.choice(list(self.space.regions) if rng.random() < 0.5 else leading))
            return super().propose(number, seed, self.space.fixed(dynamics))
        point = self._centre(dynamics := str(rng.choice(leading)), _LENGTH_FACTORS.get(turn, 1))
        if turn == "near":
            point |= near(self.space.free[dynamics], point, rng)
        self.adopt(number, point)
        return point

    def entrants(self, count: int, fill: bool = False, for_class: bool = False) -> list[int]:
        """The default, and for each dynamics that leads, its trial that lies nearest its centre.

        `for_class` adds the like at other lengths. With `fill`, the best trials take the places left.
        """
        leading, best, chosen = self._leading_dynamics(), self._best(count), []
        for dynamics, places in Counter(leading).most_common():
            if places >= _LEADING_SHARE * len(leading):
                axes, trials = self.space.free[dynamics], self._within(dynamics, self.ranking.best_tier())
                for factor in _LENGTH_FACTORS.values() if for_class else (1,):
                    centre = self._centre(dynamics, factor)
                    chosen.append(min(trials, key=lambda each: _distance(axes, centre, trials[each])))
        # A given strategy may lie outside the space, where no centre stands for it.
        chosen += [*self._within(None, best[:1]), *(best if fill else ())]
        return [DEFAULT, *list(dict.fromkeys(chosen))[:count]]

    def is_prunable(self, number: int) -> bool:
        """The centre's trials are the likely finalists, even if their runs are too long for a probe."""
        return number != DEFAULT and self._turn(number) not in _LENGTH_FACTORS

    def _turn(self, number: int) -> str | None:
        opening = len(self.space.start) + len(PRESET_LENGTHS) * len(self.space.regions)
        return _TURNS[(number - opening) % len(_TURNS)] if number >= opening else None

    def _best(self, count: int) -> list[int]:
        """The default is none of them: it is what they have to beat."""
        return [number for number in self.ranking.distinct(count + 1) if number != DEFAULT][:count]

    def _leading_dynamics(self) -> list[str]:
        """That of each leading trial in the space."""
        leaders = self._best(min(_leading(len(self.ranking.points)), LEADERS))
        regions = (self.space.region(number, self.ranking.points[number])[0] for number in leaders)
        return list(filter(None, regions))

    def _within(self, dynamics: str | None, numbers: Iterable[int]) -> dict[int, Point]:
        points = self.ranking.points
        return {
            each: points[each] for each in numbers if self.space.region(each, points[each])[0] == dynamics
        }

    def _centre(self, dynamics: str, length_factor: float) -> Point:
        axes, trials = self.space.free[dynamics], self._within(dynamics, self.ranking.order)
        centre = self.space.fixed(dynamics) | centre_of(axes, list(trials.values()))
        # An idle operator costs too little to show in the scores, but the record says who found the answers.
        finders = {name for number in list(trials)[:LEADERS] for name in self.ranking.finders.get(number, ())}
        if finders and "operators" in axes:
            centre["operators"] = fewest_operators(axes["operators"].values, finders) or centre["operators"]
        if "length" in axes:
            centre["length"] = axes["length"].nearest(round(length_factor * int(centre["length"])))
        return centre


def centre_of(axes: Mapping[str, Axis], ranked: Sequence[Point]) -> Point:
    """The leaders' mean, weighted by rank, and the choices that have led most often for their tries."""
    count, centre = _leading(len(ranked)), {}
    weights = np.log(count + 1) - np.log(np.arange(1, count + 1))
    for name, axis in axes.items():
        values = [axis.nearest(point[name]) for point in ranked[:count]]
        if isinstance(axis, Choice):
            # Each value starts with some poor tries, so that one lucky trial does not settle the choice.
            tries = Counter(point[name] for point in ranked)
            rates = {
                value: weights @ [each == value for each in values] / (tries[value] + count)
                for value in set(values)
            }
            centre[name] = max(values, key=rates.__getitem__)
        else:
            centre[name] = axis.at(np.average([axis.share(value) for value in values], weights=weights))
    return centre


def near(axes: Mapping[str, Axis], centre: Point, rng: np.random.Generator) -> Point:
    """A random point a short step away. On average, one choice is drawn afresh."""
    choices, point = [name for name, axis in axes.items() if isinstance(axis, Choice)], {}
    for name, axis in axes.items():
        if name in choices:
            point[name] = axis.at(rng.random()) if rng.random() < 1 / len(choices) else centre[name]
        else:
            point[name] = axis.at(reflected(rng.normal(axis.share(centre[name]), _NEAR)))
    return point


def _distance(axes: Mapping[str, Axis], one: Point, other: Point) -> float:
    """Another choice counts as a short step."""
    gaps = zip(axes.values(), np.subtract(shares_of(axes, one), shares_of(axes, other)), strict=True)
    return float(sum((_NEAR * bool(gap) if isinstance(axis, Choice) else gap) ** 2 for axis, gap in gaps))


def _leading(trials: int) -> int:
    return max(int(min(trials, MOST_READ) * _LEADING_SHARE), 1)
