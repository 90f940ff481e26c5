"""One replica's sweeps: single steps, heat baths, pairs in a row, exchanges and swaps."""

import math
from typing import Any

import numpy as np
from numba import njit

from mipcrim_dist.problems.arrays import Floats
from mipcrim_dist.solver.kernels.compiling import inlined, kernel
from mipcrim_dist.solver.kernels.draws import below
from mipcrim_dist.solver.moves.arrays import FREE, Part, Products, Replica, Schedule, Terms

# Nothing here allocates, and counting references to so many arrays would cost more than the moves do.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}
_inline, _kernel = inlined(**_OPTIONS), kernel(**_OPTIONS)
_inner = njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)

# Metropolis accepts a move that costs less than the temperature times an exponential draw.
_DRAWS = 4096
_EXPONENTIAL = np.random.default_rng(0).permutation(-np.log((np.arange(_DRAWS) + 0.5) / _DRAWS))
# The lowest of some costs, each plus the temperature times one of these, is a heat bath's draw.
_GUMBEL = np.log(_EXPONENTIAL)
# A variable looks at this many partners, so a sweep's cost is linear in the length of a constraint.
_PARTNERS = 64
# Weights and the temperature stay within this factor of a step's typical cost.
WIDEST = 1e12
# A change this small against a step's typical cost may be rounding.
_DUST = 1e-13
# Violations this close differ by rounding alone.
_TIE = 1e-9
# The logarithm of the factor by which a sweep raises the weight of a broken constraint.
_RISE = 0.05
# A constraint that stays broken at this many times any step's cost is stuck, and its weight only holds it
# there. The weight starts again, so that the constraint is approached from elsewhere.
_HOPELESS = 1000
# The share of a run at its end in which the temperature drops and all weights rise.
_QUENCH = 0.03


@_inline
def _draw(number: int) -> Any:
    return _EXPONENTIAL[number & (_DRAWS - 1)]


@_inline
def _dense_part(products: Products, i: int, j: int) -> Any:
    cell = np.uint64(j - products.first[i])
    inside = cell < np.uint64(products.start[i + 1] - products.start[i])
    return products.dense[np.uint64(products.start[i]) + cell] if inside else np.float32(0)


@_inline
def _product(products: Products, i: int, j: int) -> Any:
    rest = products.rest
    low, high = rest.start[i], rest.start[i + 1]
    while low < high:
        middle = (low + high) >> 1
        if rest.where[middle] == j:
            return rest.value[middle]
        low, high = (middle + 1, high) if rest.where[middle] < j else (low, middle)
    return np.float64(_dense_part(products, i, j))


@_inline
def _beyond(terms: Terms, row: int, side: float) -> Any:
    return max(terms.low[row] - side, side - terms.high[row], 0.0)


@_inline
def _penalty(terms: Terms, replica: Replica, i: int, step: float) -> Any:
    """What a step adds to the weighted violations."""
    columns, cost = terms.columns, 0.0
    for k in range(columns.start[i], columns.start[i + 1]):
        row = columns.where[np.uint64(k)]
        side = replica.side[row]
        moved = side + step * columns.value[np.uint64(k)]
        cost += replica.weight[row] * (_beyond(terms, row, moved) - _beyond(terms, row, side))
    return cost


@_inline
def _own_cost(terms: Terms, replica: Replica, i: int, step: float) -> Any:
    return step * (replica.slope[i] + terms.square[i] * step) + _penalty(terms, replica, i, step)


@_inline
def _try_sides(terms: Terms, replica: Replica, i: int, step: float) -> None:
    """Move the left sides only, to price a further step. The opposite step takes it back."""
    columns = terms.columns
    for k in range(columns.start[i], columns.start[i + 1]):
        replica.side[columns.where[np.uint64(k)]] += step * columns.value[np.uint64(k)]


@_inline
def _take(terms: Terms, replica: Replica, i: int, step: float) -> None:
    """Add `step` to variable i."""
    tally, products, columns, slope = replica.tally[0], terms.products, terms.columns, replica.slope
    tally.energy += step * (slope[i] + terms.square[i] * step)
    replica.x[i] += step
    slope[i] += 2 * terms.square[i] * step
    first, start = np.uint64(products.first[i]), np.uint64(products.start[i])
    for cell in range(np.uint64(products.start[i + 1]) - start):
        slope[first + cell] += step * products.dense[start + cell]
    for cell in range(np.uint64(products.rest.start[i]), np.uint64(products.rest.start[i + 1])):
        slope[products.rest.where[cell]] += step * products.rest.value[cell]
    for k in range(columns.start[i], columns.start[i + 1]):
        row = columns.where[k]
        before = _beyond(terms, row, replica.side[row])
        replica.side[row] += step * columns.value[k]
        after = _beyond(terms, row, replica.side[row])
        tally.broken += int(after > 0) - int(before > 0)
        tally.excess += (after - before) * terms.unit[row]
    if not replica.is_changed[i]:
        replica.is_changed[i], replica.changed[tally.changed] = True, i
        tally.changed += 1


@_inline
def _record(terms: Terms, replica: Replica, cost: float) -> None:
    """Count a finished move, and keep the state if it is the best: least violation, then lowest energy."""
    tally, dust = replica.tally[0], _DUST * terms.scale
    tally.uphill += cost > dust
    tally.downhill += cost < -dust
    tally.excess = max(tally.excess, _DUST) if tally.broken else 0.0
    tied = tally.broken == 0 or 0 < tally.excess * (1 - _TIE) <= tally.best_excess
    if tally.excess * (1 + _TIE) < tally.best_excess or (tied and tally.energy < tally.best_energy):
        tally.best_excess, tally.best_energy = tally.excess, tally.energy
        for k in range(tally.changed):
            i = replica.changed[k]
            replica.best[i], replica.is_changed[i] = replica.x[i], False
        tally.changed = 0


@_inline
def _random_step(terms: Terms, replica: Replica, i: int) -> Any:
    """A flip; for an integer, a step within its bounds whose size is a random power of two."""
    x, span = replica.x[i], terms.span[i]
    if span == 1:
        return 1 - 2 * x
    size = float(1 << below(replica, int(math.log2(span)) + 1))
    return min(size, span - x) if x == 0 or (x < span and below(replica, 2)) else -min(size, x)


@_inner
def _single_steps(terms: Terms, replica: Replica, part: Part, settling: bool) -> None:
    temperature, draws = replica.tally[0].temperature, below(replica, _DRAWS)
    for i in part.free:
        step = _random_step(terms, replica, i)
        # When settling, an integer also tries both unit steps, so that none that gains is left.
        for attempt in range(3 if settling and terms.span[i] > 1 else 1):
            step = step if attempt == 0 else 2.0 * attempt - 3
            cost = _own_cost(terms, replica, i, step)
            if cost < temperature * _draw(draws + i) and 0 <= replica.x[i] + step <= terms.span[i]:
                _take(terms, replica, i, step)
                _record(terms, replica, cost)


@_inline
def _balancing_step(terms: Terms, replica: Replica, j: int, row: int, coefficient: float, rose: bool) -> Any:
    """The step of an integer that takes a row back to its limit, after another step moved it."""
    side, low, high = replica.side[row], terms.low[row], terms.high[row]
    if low <= side <= high:
        size = np.floor((side - low if rose else high - side) / abs(coefficient))
    else:
        size, rose = np.ceil(_beyond(terms, row, side) / abs(coefficient)), side > high
    size = max(size, 1.0)
    return -min(size, replica.x[j]) if rose == (coefficient > 0) else min(size, terms.span[j] - replica.x[j])


@_inline
def _partner_in_group(terms: Terms, replica: Replica, i: int, own: float) -> Any:
    """A variable at 0 that may take over the 1 of i: its number or −1, its step, and the move's cost."""
    group, tally = terms.home[i], replica.tally[0]
    begin, end = terms.group_start[group], terms.group_start[group + 1]
    j, draws = begin + below(replica, end - begin), below(replica, _DRAWS)
    for tried in range(min(end - begin, _PARTNERS)):
        j = j + 1 if j + 1 < end else begin
        cost = (
            own + _own_cost(terms, replica, j, 1.0) - _dense_part(terms.products, i, j) - replica.scratch[j]
        )
        if (cost < tally.temperature * _draw(draws + tried)) & (replica.x[j] == 0):
            return j, 1.0, cost
    return -1, 0.0, 0.0


@_inline
def _partner_in_row(terms: Terms, replica: Replica, i: int, step: float, own: float) -> Any:
    """A free variable whose step works against that of i in one of its rows."""
    rows, columns, temperature = terms.rows, terms.columns, replica.tally[0].temperature
    entry = columns.start[i] + below(replica, columns.start[i + 1] - columns.start[i])
    row, shift = np.int64(columns.where[entry]), step * columns.value[entry]
    side, low, high, weight = replica.side[row], terms.low[row], terms.high[row], replica.weight[row]
    # At best the partner mends every other row of i. Few pass even so, and only those are priced in full.
    at_best = own
    for k in range(columns.start[i], columns.start[i + 1]):
        at_best -= replica.weight[columns.where[k]] * _beyond(
            terms, columns.where[k], replica.side[columns.where[k]]
        )
    begin, end = rows.start[row], rows.start[row + 1]
    k, draws = begin + below(replica, end - begin), below(replica, _DRAWS)
    for tried in range(min(end - begin, _PARTNERS)):
        k = k + 1 if k + 1 < end else begin
        j, coefficient = rows.where[np.uint64(k)], rows.value[np.uint64(k)]
        other, cost = 1 - 2 * replica.x[j], 0.0
        if terms.span[j] > 1:
            other = _balancing_step(terms, replica, np.int64(j), row, coefficient, shift > 0)
            cost = terms.square[j] * other * other
        product = _dense_part(terms.products, i, np.int64(j)) + replica.scratch[j]
        cost += other * (replica.slope[j] + step * product)
        moved, allowed = side + other * coefficient, temperature * _draw(draws + tried)
        hope = at_best + cost + weight * max(low - moved, moved - high, 0.0)
        if max(hope - allowed, other * coefficient * shift) < 0 and j != i and terms.home[j] == FREE:
            cost += own + _penalty(terms, replica, np.int64(j), other)
            if cost < allowed:
                return np.int64(j), other, cost
    return -1, 0.0, 0.0


@_inline
def _movers(part: Part, raised: int) -> Any:
    """How many free variables are away from where most of them are, and some even if none is."""
    return max(min(raised, len(part.free) - raised), math.sqrt(len(part.free)) / 2)


@_inner
def _pairs(terms: Terms, replica: Replica, part: Part, raised: int) -> None:
    """Two steps at once, from each 1 of a group, and from as many free variables at 0 as above it."""
    rest, at_zero = terms.products.rest, len(part.free) - raised
    starts = _movers(part, raised)
    for number in range(len(part.counted) + len(part.free)):
        i = part.counted[number] if number < len(part.counted) else part.free[number - len(part.counted)]
        home = terms.home[i]
        if home != FREE:
            if replica.x[i] == 0:
                continue
        else:
            in_no_row = terms.columns.start[i + 1] == terms.columns.start[i]
            if in_no_row or below(replica, raised if replica.x[i] else at_zero) >= starts:
                continue
        step = _random_step(terms, replica, i)
        own = _own_cost(terms, replica, i, step)
        _try_sides(terms, replica, i, step)
        for k in range(rest.start[i], rest.start[i + 1]):
            replica.scratch[rest.where[k]] = rest.value[k]
        if home == FREE:
            partner, other, cost = _partner_in_row(terms, replica, i, step, own)
        else:
            partner, other, cost = _partner_in_group(terms, replica, i, own)
        for k in range(rest.start[i], rest.start[i + 1]):
            replica.scratch[rest.where[k]] = 0
        _try_sides(terms, replica, i, -step)
        if partner >= 0:
            for k in range(2):
                _take(terms, replica, partner if k else i, other if k else step)
            _record(terms, replica, cost)


@_inner
def _heat_baths(terms: Terms, replica: Replica, part: Part) -> None:
    """Each one-hot group draws its 1 afresh from its members' costs. Only a change touches the products."""
    temperature, slope = replica.tally[0].temperature, replica.slope
    for number in range(len(part.one_hots)):
        group = part.one_hots[number]
        begin, end, old = terms.group_start[group], terms.group_start[group + 1], replica.chosen[group]
        while replica.x[old] == 0:
            old = old + 1 if old + 1 < end else begin
        draws, new, lowest, cost = below(replica, _DRAWS), old, np.inf, 0.0
        if terms.columns.start[end] == terms.columns.start[begin]:
            for j in range(np.uint64(begin), np.uint64(end)):
                drawn = slope[j] + temperature * _GUMBEL[(np.uint64(draws) + j) & np.uint64(_DRAWS - 1)]
                new, lowest = (np.int64(j), drawn) if drawn < lowest else (new, lowest)
        else:
            leaving = _penalty(terms, replica, old, -1.0)
            _try_sides(terms, replica, old, -1.0)
            for j in range(begin, end):
                entering = _penalty(terms, replica, j, 1.0)
                drawn = slope[j] + entering + temperature * _GUMBEL[(draws + j) & (_DRAWS - 1)]
                if drawn < lowest:
                    new, lowest, cost = j, drawn, leaving + entering
            _try_sides(terms, replica, old, 1.0)
        replica.chosen[group] = new
        if new != old:
            cost += slope[new] - slope[old]
            for k in range(2):
                _take(terms, replica, new if k else old, 1.0 if k else -1.0)
            _record(terms, replica, cost)


@_inline
def _exchange_penalty(terms: Terms, replica: Replica, cells: tuple[int, int, int, int]) -> Any:
    """What the weighted violations gain if the first two variables go to 0 and the last two to 1."""
    cost = 0.0
    for k in range(8):
        step = -1.0 if k < 2 or k > 5 else 1.0
        cost += _penalty(terms, replica, cells[k], step) if k < 4 else 0.0
        _try_sides(terms, replica, cells[k % 4], step)
    return cost


@_inline
def _random_row(terms: Terms, replica: Replica, i: int) -> Any:
    """One of the variable's rows, or −1 if it has none."""
    begin, end = terms.columns.start[i], terms.columns.start[i + 1]
    return np.int64(terms.columns.where[begin + below(replica, end - begin)]) if end > begin else -1


@_inline
def _member_in_row(terms: Terms, replica: Replica, group: int, row: int) -> Any:
    """A variable at 0 that is in both, or −1."""
    begin, end = terms.group_start[group], terms.group_start[group + 1]
    member = begin + below(replica, end - begin)
    for _ in range(min(end - begin, _PARTNERS)):
        member = member + 1 if member + 1 < end else begin
        for k in range(terms.columns.start[member], terms.columns.start[member + 1]):
            if terms.columns.where[k] == row and replica.x[member] == 0:
                return member
    return -1


@_inner
def _exchanges(terms: Terms, replica: Replica, part: Part) -> None:
    """Let the ones of two groups trade rows, as two jobs trade machines."""
    rows, x, home = terms.rows, replica.x, terms.home
    for number in range(len(part.linked)):
        old = part.linked[number]
        if x[old] == 0:
            continue
        begin, end = terms.group_start[home[old]], terms.group_start[home[old] + 1]
        new = begin + below(replica, end - begin)
        left, entered = _random_row(terms, replica, old), _random_row(terms, replica, new)
        if x[new] == 1 or min(left, entered) < 0 or entered == left:
            continue
        begin, end = rows.start[entered], rows.start[entered + 1]
        k = begin + below(replica, end - begin)
        for _ in range(min(end - begin, _PARTNERS)):
            k = k + 1 if k + 1 < end else begin
            other = np.int64(rows.where[k])
            if x[other] == 0 or home[other] < 0 or home[other] == home[old]:
                continue
            cells = old, other, new, _member_in_row(terms, replica, home[other], left)
            if cells[3] < 0:
                continue
            cost = _exchange_penalty(terms, replica, cells)
            for a in range(4):
                cost += replica.slope[cells[a]] * (-1 if a < 2 else 1)
                for b in range(a):
                    cost += _product(terms.products, cells[a], cells[b]) * (-1 if b < 2 <= a else 1)
            if cost < replica.tally[0].temperature * _draw(below(replica, _DRAWS)):
                for a in range(4):
                    _take(terms, replica, cells[a], -1.0 if a < 2 else 1.0)
                _record(terms, replica, cost)
                break


@_inner
def _swaps(terms: Terms, replica: Replica, begin: int, end: int) -> None:
    """Let each two rows of a grid try to trade their columns."""
    products, slope, place, floor = terms.products, replica.slope, replica.place, replica.floor
    base, side = np.uint64(begin), np.uint64(math.sqrt(end - begin) + 0.5)
    temperature, weighted = (
        replica.tally[0].temperature,
        terms.columns.start[end] > terms.columns.start[begin],
    )
    for a in range(side):
        draws, row = below(replica, _DRAWS), base + a * side
        for b in range(a + np.uint64(1), side):
            column, other_row, other_column = place[base + a], base + b * side, place[base + b]
            old, other_old = row + column, other_row + other_column
            new, other_new = row + other_column, other_row + column
            cost = slope[new] + slope[other_new] - slope[old] - slope[other_old]
            allowed = temperature * _draw(draws + np.int64(b))
            if cost + floor[row + b] >= allowed and not weighted:
                continue
            cells = np.int64(old), np.int64(other_old), np.int64(new), np.int64(other_new)
            if weighted:
                cost += _exchange_penalty(terms, replica, cells)
            floor[row + b] = _product(products, cells[0], cells[1]) + _product(products, cells[2], cells[3])
            cost += floor[row + b]
            if cost < allowed:
                for k in range(4):
                    _take(terms, replica, cells[k], -1.0 if k < 2 else 1.0)
                place[base + a], place[base + b] = other_column, column
                _record(terms, replica, cost)
                for c in range(side):
                    floor[row + c] = floor[other_row + c] = 2 * products.least
                    floor[base + c * side + a] = floor[base + c * side + b] = 2 * products.least


@_kernel
def put(terms: Terms, replica: Replica, x: Floats, temperature: float, weight: float) -> None:
    """Start afresh from a state that keeps the grids and groups. The last two are in typical step costs."""
    tally = replica.tally[0]
    tally.energy = tally.excess = tally.broken = 0
    tally.best_excess, tally.temperature = np.inf, temperature * terms.scale
    for i in range(len(x)):
        replica.x[i], replica.slope[i] = 0, terms.linear[i]
    for row in range(len(terms.low)):
        replica.side[row], replica.weight[row] = 0, weight * terms.scale * terms.unit[row]
        tally.broken += _beyond(terms, row, 0.0) > 0
        tally.excess += _beyond(terms, row, 0.0) * terms.unit[row]
    for i in range(len(x)):
        if x[i]:
            _take(terms, replica, i, x[i])
        replica.best[i] = replica.x[i]
    for grid in range(len(terms.grid_start) - 1):
        begin, end = terms.grid_start[grid], terms.grid_start[grid + 1]
        side = int(math.sqrt(end - begin) + 0.5)
        for cell in range(end - begin):
            replica.floor[begin + cell] = 2 * terms.products.least
            if replica.x[begin + cell]:
                replica.place[begin + cell // side] = cell % side
    _record(terms, replica, 0.0)


@_kernel
def anneal(terms: Terms, replica: Replica, part: Part, schedule: Schedule, first: int, last: int) -> None:
    """Run the schedule's sweeps `first` to `last` − 1 on one part, while the other variables stand still.

    Sweeps past its end leave out the pairs and exchanges, which cost the most.
    """
    tally = replica.tally[0]
    sweeps, hot, cold, broken = schedule
    annealed = sweeps - min(max(_QUENCH * sweeps, 10), sweeps / 3)
    for sweep in range(first, last):
        tally.uphill = tally.downhill = 0
        raised = 0
        for i in part.free:
            raised += replica.x[i] > 0
        for grid in part.grids:
            _swaps(terms, replica, terms.grid_start[grid], terms.grid_start[grid + 1])
        if sweep < sweeps:
            _heat_baths(terms, replica, part)
            _pairs(terms, replica, part, raised)
            _exchanges(terms, replica, part)
        _single_steps(terms, replica, part, sweep >= annealed)
        # The first sweeps find the problem's scale, and later ones only follow it.
        gain = min(0.5, 5 / (sweep + 1) + 10 / sweeps)
        if sweep < annealed:
            wanted = hot * (cold / hot) ** (sweep / annealed) * (part.ones + _movers(part, raised))
            change = gain * max((wanted - tally.uphill) / max(wanted, 1.0), -3.0)
            rise = math.exp(max(gain, _RISE))
            fall = rise ** (-broken / (1 - broken))
        else:
            change = -5 / (sweeps - annealed)
            rise = fall = math.exp(max(gain, -2 * change))
        dearest = terms.scale
        for row in part.rows:
            beyond = _beyond(terms, row, replica.side[row])
            weight = replica.weight[row] * (rise if beyond > 0 else fall)
            nearest = min(beyond, 1 / terms.unit[row])
            if sweep < annealed and weight * nearest > _HOPELESS * max(terms.steepest, tally.temperature):
                weight = 0.0
            per_step = min(max(weight / terms.unit[row], tally.temperature / 10), terms.scale * WIDEST)
            replica.weight[row], dearest = per_step * terms.unit[row], max(dearest, per_step)
        # Above what any step costs, more heat moves nothing more.
        tally.temperature = min(max(tally.temperature * math.exp(change), terms.scale / WIDEST), dearest)
