"""The margin γ₀: a lower bound on every non-zero local field."""

from dataclasses import dataclass

import numpy as np

from mipcrim_dist.problems.arrays import EXACT_IN_FLOAT64, Floats, largest_size, slabs

# With more digits than this, rounding error could pass for a decimal grid.
_MOST_DECIMAL_UNITS = 1e12
_MOST_BINARY_UNITS = 2.0**40
_ROUNDING = 2.0**-50
_FALLBACK_SHARE = 2.0**-24
_SAMPLE = 512


@dataclass(frozen=True)
class Margin:
    """γ₀, and whether it is proven.

    If `proven`, every coupling and field is a multiple of `gamma`, so no non-zero local field is smaller.
    If not, minima of the relaxation are corners that no flip improves by 2·`gamma` or more.
    """

    gamma: float
    proven: bool

    def __str__(self) -> str:
        if self.proven:
            return f"γ₀ = {self.gamma:g}, the greatest common divisor of the couplings and fields"
        return (
            f"γ₀ = {self.gamma:g}, float32's resolution, as the couplings lie on no usable grid: "
            f"it certifies that no flip gains {2 * self.gamma:g} or more"
        )


def margin_of(*groups: Floats) -> Margin:
    """The greatest common divisor of the values on a binary or decimal grid, or a stated fallback."""
    parts = (group[part] for group in groups for part in slabs(len(group)))
    largest = max(map(largest_size, parts), default=0.0)
    if largest == 0:
        return Margin(1.0, proven=True)
    for scale, tolerance in _grids(largest):
        # Most grids fail on the first few values, which saves a pass over all of them.
        if all(_divisor(group[:_SAMPLE], scale, tolerance) is not None for group in groups):
            divisors = [_divisor(group, scale, tolerance) for group in groups]
            if None not in divisors:
                return Margin(float(np.gcd.reduce(np.array(divisors))) / scale, proven=True)
    return Margin(float(largest) * _FALLBACK_SHARE, proven=False)


def _grids(largest: float) -> list[tuple[float, float]]:
    """Factors that may make every value whole, each with the relative error to forgive."""
    # Reductions halve and quarter the user's numbers, hence the fours.
    grids = [(4.0, 0.0)] if 4 * largest <= EXACT_IN_FLOAT64 else []
    if largest > 1e-250:
        grids.append((2.0 ** np.floor(np.log2(_MOST_BINARY_UNITS / largest)), 0.0))
        finest = int(np.log10(_MOST_DECIMAL_UNITS / largest))
        grids += [(4 * 10.0**digits, _ROUNDING) for digits in range(finest - 12, finest + 1)]
    return grids


def _divisor(values: Floats, scale: float, tolerance: float) -> int | None:
    divisor = 0
    for part in slabs(len(values)):
        scaled = values[part] * scale
        if divisor and _agree(scaled, np.rint(scaled / divisor) * divisor, tolerance):
            continue
        if not _agree(scaled, units := np.rint(scaled), tolerance):
            return None
        divisor = int(np.gcd(divisor, np.gcd.reduce(units.astype(np.int64))))
    return divisor


def _agree(values: Floats, rounded: Floats, tolerance: float) -> bool:
    close = np.abs(values - rounded) <= tolerance * np.abs(values) if tolerance else values == rounded
    return bool(close.all())
