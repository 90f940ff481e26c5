"""The centre of the leading trials. One trial's score is mostly luck, and their average is not."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from mipcrim_dist.tuning.axes import Choice, Free, Point, Value, inside, reflected, shares_of

# A choice counts as having had this many more poor trials, so that one lucky trial does not settle it.
_POOR_TRIALS_ASSUMED = 5
# A step from the centre, as a share of each range, and the chance that it draws a choice afresh.
_STEP, _REDRAW_CHANCE = 0.12, 0.3


def centre_of(axes: Mapping[str, Free], leaders: Sequence[Point], tries: Counter[tuple[str, Value]]) -> Point:
    """The leaders' mean, weighted by rank, and the choices that have led most often for their tries."""
    weights = np.log(len(leaders) + 1) - np.log(np.arange(1, len(leaders) + 1))
    centre: Point = {}
    for name, axis in axes.items():
        values = [axis.nearest(point[name]) for point in leaders]
        if isinstance(axis, Choice):
            leads = [weights @ [each == value for each in values] for value in values]
            rates = np.divide(leads, [tries[name, value] + _POOR_TRIALS_ASSUMED for value in values])
            centre[name] = values[int(np.argmax(rates))]
        else:
            centre[name] = axis.at(np.average([axis.share(value) for value in values], weights=weights))
    return centre


def near(axes: Mapping[str, Free], centre: Point, rng: np.random.Generator) -> Point:
    """A random point a short step away."""
    point: Point = {}
    for name, axis in axes.items():
        if isinstance(axis, Choice):
            point[name] = axis.at(rng.random()) if rng.random() < _REDRAW_CHANCE else centre[name]
        else:
            point[name] = axis.at(reflected(rng.normal(axis.share(centre[name]), _STEP)))
    return point


def nearest(axes: Mapping[str, Free], centre: Point, points: Sequence[Point]) -> int:
    """The place of the first point that lies nearest. Another choice counts as a step away."""
    middle = shares_of(axes, centre)

    def distance(point: Point) -> float:
        gaps = zip(axes.values(), np.subtract(shares_of(axes, inside(axes, point)), middle), strict=True)
        return sum((_STEP * bool(gap) if isinstance(axis, Choice) else gap) ** 2 for axis, gap in gaps)

    return int(np.argmin([distance(point) for point in points]))
