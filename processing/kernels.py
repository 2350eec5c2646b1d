"""How inner loops are compiled; and the last stage of every method, subtraction of its estimate."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from processing.arrays import Floats

Function = TypeVar("Function", bound=Callable[..., object])

_FIRST_RANK, _LAST_RANK = np.int32(-(1 << 31)), np.int32((1 << 31) - 1)
_TILE = 1024  # samples that stay in the processor's first cache


def kernel(function: Function) -> Function:
    """Compile with sums free to be reordered, so that they vectorise. NaN keeps its meaning."""
    compile_ = numba.njit(
        cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract", "nsz", "arcp"}
    )
    return cast(Function, compile_(function))


def read_only(samples: Floats) -> Floats:
    """A view that gives a kernel one signature, whether or not the caller's array is writable."""
    view = samples.view()
    view.flags.writeable = False
    return view


@numba.njit(cache=True, nogil=True)
def subtract(samples: Floats, interference: Floats, cleaned: Floats) -> tuple[int, int, bool]:
    """Fill ``cleaned``, and make ``interference`` missing where the samples are.

    Returns how many samples were changed, and for how many the estimate is not finite. Since the
    samples pass by anyway, it also tells whether they may rest at an extreme, as clipped ones do.
    """
    changed = broken = 0
    extremes = np.empty((-(-samples.size // _TILE), 2), np.int32)
    for tile in range(len(extremes)):
        first = tile * _TILE
        given, removed, left = samples[first : first + _TILE], interference[first:], cleaned[first:]
        missing = 0
        for index in range(given.size):
            sample, estimate = given[index], removed[index]
            present = sample == sample
            left[index] = sample - estimate
            missing += not present
            changed += present & (estimate != 0)
            broken += present & (not abs(estimate) < np.inf)
        # In a loop of its own, since a store that depends on a test is slow even if never made.
        for index in range(given.size if missing else 0):
            if given[index] != given[index]:
                removed[index] = np.nan
        low, high = _LAST_RANK, _FIRST_RANK
        for index in range(given.size):
            rank, present = _rank(given[index]), given[index] == given[index]
            low = min(low, rank if present else _LAST_RANK)
            high = max(high, rank if present else _FIRST_RANK)
        extremes[tile, 0], extremes[tile, 1] = low, high
    return changed, broken, _rests_at_extreme(samples, extremes)


@numba.njit(cache=True, nogil=True)
def _rank(sample: float) -> np.int32:
    """Integers in the order of the samples, since extremes of floats do not vectorise.

    Samples that single precision cannot tell apart have the same rank.
    """
    bits = np.float32(sample).view(np.int32)
    return np.int32(bits ^ (bits >> 31 & _LAST_RANK))


@numba.njit(cache=True, nogil=True)
def _rests_at_extreme(samples: Floats, extremes: NDArray[np.int32]) -> bool:
    """``extremes`` has each tile's lowest and highest rank. A flat lead does not count."""
    low, high = _LAST_RANK, _FIRST_RANK
    for lowest, highest in extremes:
        low, high = min(low, lowest), max(high, highest)
    for tile, (lowest, highest) in enumerate(extremes):
        if lowest <= highest and (lowest == low or highest == high):
            part = samples[tile * _TILE : (tile + 1) * _TILE + 1]
            for index in range(part.size - 1):
                if part[index] == part[index + 1] and not low < _rank(part[index]) < high:
                    return bool(low < high or (np.abs(samples - part[index]) > 0).any())
    return False
