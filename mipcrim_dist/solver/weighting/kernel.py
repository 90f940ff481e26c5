"""The walk: the best of some sampled jumps, and more weight wherever none gains."""

from typing import Any, NamedTuple

import numpy as np

from mipcrim_dist.problems.arrays import Array, Floats
from mipcrim_dist.solver.kernels.compiling import inlined, kernel
from mipcrim_dist.solver.kernels.draws import below
from mipcrim_dist.solver.moves.arrays import Lists

_OPTIONS = {"_nrt": False, "error_model": "numpy"}
_inline, _kernel = inlined(**_OPTIONS), kernel(**_OPTIONS)

# A move is the best for so many broken rows, each with so many of its variables, and for the objective.
_ROWS, _PER_ROW, _FOR_OBJECTIVE = 4, 60, 50
# A jump passes at most this many limits of rows.
_MOST_LIMITS = 6
# In mean coefficients: a row is broken beyond this.
_DUST = 1e-9
_FARTHEST = 2.0**52


class Landscape(NamedTuple):
    """A program's arrays. Rows are divided by their mean coefficient, and the objective by its mean cost."""

    cost: Floats
    square: Floats
    products: Lists  # without the squares
    rows: Lists
    columns: Lists
    low: Floats
    high: Floats
    lower: Floats
    upper: Floats
    integer: Array


class Bag(NamedTuple):
    """A set of numbers with quick draws. `place` is −1 for one that is not in it."""

    items: Array
    place: Array
    size: Array


class Walker(NamedTuple):
    x: Floats
    slope: Floats
    side: Floats
    weight: Floats
    broken: Bag  # of rows
    costly: Bag  # of the variables that could lower the objective
    barred: Array  # for each variable: the moves until which it may not fall, and not rise
    best: Floats
    tally: Array  # one record of TALLY
    random: Array


TALLY = np.dtype(
    [
        (name, np.float64)
        for name in ("energy", "excess", "best_energy", "best_excess", "urge", "step", "gain")
    ]
    + [(name, np.int64) for name in ("moves", "work", "due", "variable", "ahead")]
)


@_inline
def _keep(bag: Bag, item: int, inside: bool) -> None:
    if inside and bag.place[item] < 0:
        bag.items[bag.size[0]], bag.place[item] = item, bag.size[0]
        bag.size[0] += 1
    elif not inside and bag.place[item] >= 0:
        bag.size[0] -= 1
        last = bag.items[bag.size[0]]
        bag.items[bag.place[item]], bag.place[last] = last, bag.place[item]
        bag.place[item] = -1


@_inline
def _beyond(land: Landscape, row: int, side: float) -> Any:
    return max(land.low[row] - side, side - land.high[row], 0.0)


@_inline
def _pain(land: Landscape, row: int, side: float) -> Any:
    """Being broken at all counts too, or a row with one huge coefficient would hardly be felt."""
    beyond = _beyond(land, row, side)
    return beyond + min(1e3 * beyond, 0.5)


@_inline
def _is_costly(land: Landscape, walker: Walker, i: int) -> Any:
    slope, x = walker.slope[i], walker.x[i]
    return (slope > 0 and x > land.lower[i]) or (slope < 0 and x < land.upper[i]) or land.square[i] < 0


@_inline
def _jump(land: Landscape, walker: Walker, i: int, way: float) -> Any:
    """How far a variable goes in one direction: from limit to limit of its rows, while the sum falls."""
    columns, urge = land.columns, walker.tally[0].urge
    room = min(land.upper[i] - walker.x[i] if way > 0 else walker.x[i] - land.lower[i], _FARTHEST)
    if room <= 0 or (land.integer[i] and room == 1):
        return room
    size, mends = 0.0, False
    for passed in range(_MOST_LIMITS):
        rate, nearest, mending = urge * (way * walker.slope[i] + 2 * land.square[i] * size), room, False
        for k in range(columns.start[i], columns.start[i + 1]):
            row, speed = columns.where[k], way * columns.value[k]
            side, low, high = walker.side[row] + speed * size, land.low[row], land.high[row]
            enters, leaves = (low - side, high - side) if speed > 0 else (side - high, side - low)
            rate += walker.weight[row] * abs(speed) * (int(leaves <= _DUST) - int(enters > _DUST))
            distance = size + (enters if enters > _DUST else leaves) / abs(speed)
            if leaves > _DUST and distance < nearest:
                nearest, mending = distance, enters > _DUST
        walker.tally[0].work += columns.start[i + 1] - columns.start[i]
        if rate >= 0 and passed:
            break
        bottom = size - rate / (2 * urge * land.square[i]) if land.square[i] > 0 else np.inf
        if size < bottom < nearest:
            size, mends = bottom + 0.5 * land.integer[i], False
            break
        if nearest == _FARTHEST:
            size = max(size, abs(walker.x[i]), 1.0)
            break
        size, mends = nearest, mending
        if size == room:
            break
    if land.integer[i]:
        size = max(np.ceil(size - _DUST) if mends else np.floor(size + _DUST), 1.0)
    return min(size, room)


@_inline
def _weigh(land: Landscape, walker: Walker, i: int, way: float) -> None:
    """Make a variable's jump the chosen move, if it gains more than that."""
    tally, columns = walker.tally[0], land.columns
    tally.work += 1
    if walker.barred[2 * i + int(way > 0)] > tally.moves:
        return
    step = way * _jump(land, walker, i, way)
    if step == 0 or abs(walker.x[i] + step) > _FARTHEST:
        return
    gain = -tally.urge * step * (walker.slope[i] + land.square[i] * step)
    for k in range(np.uint64(columns.start[i]), np.uint64(columns.start[i + 1])):
        row = columns.where[k]
        side = walker.side[row]
        gain += walker.weight[row] * (
            _pain(land, row, side) - _pain(land, row, side + step * columns.value[k])
        )
    tally.work += columns.start[i + 1] - columns.start[i]
    if gain > tally.gain:
        tally.gain, tally.variable, tally.step = gain, i, step


@_inline
def _weigh_row(land: Landscape, walker: Walker) -> None:
    """Some jumps towards mending a random broken row."""
    rows, row = land.rows, walker.broken.items[below(walker, walker.broken.size[0])]
    begin, end, too_low = rows.start[row], rows.start[row + 1], walker.side[row] < land.low[row]
    k, tried = begin + below(walker, end - begin), 0
    for _ in range(end - begin):
        k = k + 1 if k + 1 < end else begin
        i, rises = np.int64(rows.where[k]), (rows.value[k] > 0) == too_low
        walker.tally[0].work += 1
        if walker.x[i] != (land.upper[i] if rises else land.lower[i]):
            _weigh(land, walker, i, 1.0 if rises else -1.0)
            tried += 1
            if tried == _PER_ROW:
                break


@_inline
def _weigh_objective(land: Landscape, walker: Walker) -> None:
    count = walker.costly.size[0]
    for k in range(min(count, _FOR_OBJECTIVE)):
        i = walker.costly.items[k if count <= _FOR_OBJECTIVE else below(walker, count)]
        falls = walker.x[i] == land.upper[i] or (walker.slope[i] > 0 and walker.x[i] > land.lower[i])
        _weigh(land, walker, i, -1.0 if falls else 1.0)


@_inline
def _take(land: Landscape, walker: Walker, i: int, step: float) -> None:
    tally, products, columns = walker.tally[0], land.products, land.columns
    tally.energy += step * (walker.slope[i] + land.square[i] * step)
    walker.x[i] += step
    walker.slope[i] += 2 * land.square[i] * step
    _keep(walker.costly, i, _is_costly(land, walker, i))
    for k in range(products.start[i], products.start[i + 1]):
        other = np.int64(products.where[k])
        walker.slope[other] += step * products.value[k]
        _keep(walker.costly, other, _is_costly(land, walker, other))
    for k in range(columns.start[i], columns.start[i + 1]):
        row = np.int64(columns.where[k])
        walker.side[row] += step * columns.value[k]
        _keep(walker.broken, row, _beyond(land, row, walker.side[row]) > _DUST)
    tally.work += 8 + products.start[i + 1] - products.start[i] + columns.start[i + 1] - columns.start[i]


@_inline
def _is_best(land: Landscape, walker: Walker) -> Any:
    """By least violation, then lowest energy. It leaves the violation in the tally."""
    tally, excess = walker.tally[0], 0.0
    if walker.broken.size[0] and tally.best_excess == 0:
        return False
    for k in range(walker.broken.size[0]):
        excess += _beyond(land, walker.broken.items[k], walker.side[walker.broken.items[k]])
    tally.excess = excess
    return excess < tally.best_excess or (excess == 0 and tally.energy < tally.best_energy - _DUST)


@_inline
def _record(land: Landscape, walker: Walker) -> None:
    tally = walker.tally[0]
    if _is_best(land, walker):
        tally.best_excess, tally.best_energy = tally.excess, tally.energy
        for i in range(len(walker.x)):
            walker.best[i] = walker.x[i]
        tally.work += len(walker.x) // 8


@_kernel
def put(land: Landscape, walker: Walker, x: Floats) -> None:
    """Go on from this point, as the best so far. The weights stay."""
    tally = walker.tally[0]
    tally.energy, tally.best_excess = 0.0, np.inf
    for row in range(len(land.low)):
        walker.side[row] = 0
        _keep(walker.broken, row, _beyond(land, row, 0.0) > _DUST)
    for i in range(len(x)):
        walker.x[i], walker.slope[i] = 0, land.cost[i]
    for i in range(len(x)):
        if x[i]:
            _take(land, walker, i, x[i])
        _keep(walker.costly, i, _is_costly(land, walker, i))
    _record(land, walker)
    tally.due, tally.ahead = tally.work, False


@_kernel
def walk(land: Landscape, walker: Walker, tenure: float, work: int) -> None:
    """Move until about so many coefficients have been read."""
    tally, broken = walker.tally[0], walker.broken
    tally.due += work
    while tally.work < tally.due:
        tally.gain, tally.variable = _DUST, -1
        tally.moves += 1
        tally.work += 8
        for _ in range(min(broken.size[0], _ROWS)):
            _weigh_row(land, walker)
        lags = tally.best_excess == 0 and tally.energy >= tally.best_energy - _DUST
        if lags or not broken.size[0]:
            _weigh_objective(land, walker)
        if tally.variable < 0:
            _record(land, walker)
            for k in range(broken.size[0]):
                walker.weight[broken.items[k]] += 1
            tally.work += broken.size[0]
            tally.gain = -np.inf
            if broken.size[0]:
                _weigh_row(land, walker)
            else:
                tally.urge += 1
                _weigh_objective(land, walker)
        if tally.variable >= 0:
            i = tally.variable
            # A feasible state is left only downhill or after the record above, but it may be left for good.
            if not broken.size[0] and tally.energy < tally.best_energy - _DUST:
                _record(land, walker)
            _take(land, walker, i, tally.step)
            wait = tenure / 2 + below(walker, int(tenure) + 1)
            walker.barred[2 * i + int(tally.step < 0)] = tally.moves + int(wait)
    # A record here would make the walk depend on where its legs end.
    tally.ahead = _is_best(land, walker)
