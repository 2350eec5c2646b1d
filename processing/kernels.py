"""The passes over every sample that all methods share."""

import numpy as np

from processing.arrays import Floats
from processing.compiling import compiled
from processing.vectors import (
    AHEAD,
    ALL_LANES,
    LANES,
    at_most,
    higher,
    lane_of,
    load,
    lower,
    prefetch,
    spread,
    store,
)

_LARGEST = np.finfo(float).max
_TILE = 1024  # samples whose extremes are noted together


@compiled()
def has_infinity(samples: Floats) -> bool:
    largest, part = spread(0), -(-samples.size // 4)  # memory serves four streams faster than one
    for first in range(0, part, LANES):
        for at in first, first + part, first + 2 * part, first + 3 * part:
            prefetch(samples, at + AHEAD)
            largest = higher(largest, abs(load(samples, at)))
    return at_most(largest, spread(_LARGEST)) != ALL_LANES


@compiled()
def subtract(
    samples: Floats, estimate: Floats, cleaned: Floats, removed: Floats
) -> tuple[bool, bool, bool]:
    """Fill ``cleaned`` and ``removed``, which may be ``estimate``. Both are missing in gaps.

    Returns whether any sample was changed, and whether the estimate of any is not finite.
    Since the samples pass by anyway, it also tells whether they may rest at an extreme, as clipped
    ones do.
    """
    extremes = np.empty((-(-samples.size // _TILE), 2))
    largest, broken = spread(0), 0
    apart = removed.ctypes.data != estimate.ctypes.data
    for tile in range(len(extremes)):
        low, high = spread(np.inf), spread(-np.inf)
        for first in range(tile * _TILE, min((tile + 1) * _TILE, samples.size), LANES):
            prefetch(samples, first + AHEAD)
            prefetch(estimate, first + AHEAD)
            prefetch(cleaned, first + AHEAD)
            prefetch(removed, first + AHEAD)
            given = load(samples, first)
            taken = load(estimate, first) - lower(abs(given), spread(0))  # less 0, or NaN in a gap
            store(cleaned, first, samples.size, given - taken)
            present = at_most(given, given)
            if apart or present != ALL_LANES:
                store(removed, first, samples.size, taken)
            broken |= present ^ at_most(abs(taken), spread(_LARGEST))
            low, high, largest = lower(low, given), higher(high, given), higher(largest, abs(taken))
        lowest, highest = np.inf, -np.inf
        for lane in range(LANES):
            lowest, highest = min(lowest, lane_of(low, lane)), max(highest, lane_of(high, lane))
        extremes[tile, 0], extremes[tile, 1] = lowest, highest
    changed = at_most(largest, spread(0)) != ALL_LANES
    return changed, broken != 0, _rests_at_extreme(samples, extremes)


@compiled()
def _rests_at_extreme(samples: Floats, extremes: Floats) -> bool:
    """``extremes`` has each tile's lowest and highest sample. A flat lead does not count."""
    low, high = np.inf, -np.inf
    for lowest, highest in extremes:
        low, high = min(low, lowest), max(high, highest)
    for tile, (lowest, highest) in enumerate(extremes):
        if low < high and (lowest == low or highest == high):
            part = samples[tile * _TILE : (tile + 1) * _TILE + 1]
            for index in range(part.size - 1):
                if part[index] == part[index + 1] and not low < part[index] < high:
                    return True
    return False
