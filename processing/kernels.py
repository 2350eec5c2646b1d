"""How inner loops are compiled; and the last stage of every method, subtraction of its estimate."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba
import numpy as np

from processing.arrays import Floats

Function = TypeVar("Function", bound=Callable[..., object])

_LAST_RANK = (1 << 63) - 1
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
    samples pass by anyway, it also tells whether they rest at an extreme, as clipped ones do.
    """
    changed = broken = 0
    low = resting_low = _LAST_RANK
    high = resting_high = -_LAST_RANK
    bits = samples.view(np.int64)
    for first in range(0, samples.size, _TILE):
        given, removed = samples[first : first + _TILE], interference[first:]
        left, own, later = cleaned[first:], bits[first:], bits[first + 1 : first + _TILE + 1]
        for index in range(given.size):
            sample = given[index]
            present = sample == sample
            estimate = removed[index]
            if not present:
                removed[index] = np.nan
            left[index] = sample - estimate
            changed += present & (estimate != 0)
            broken += present & (not abs(estimate) < np.inf)
        for index in range(later.size):
            # Integers in the order of the samples, since extremes of floats do not vectorise.
            rank = own[index] ^ (own[index] >> 63 & _LAST_RANK)
            present = given[index] == given[index]
            resting = present & (own[index] == later[index])
            low = min(low, rank if present else _LAST_RANK)
            high = max(high, rank if present else -_LAST_RANK)
            resting_low = min(resting_low, rank if resting else _LAST_RANK)
            resting_high = max(resting_high, rank if resting else -_LAST_RANK)
    return changed, broken, low < high and (resting_low == low or resting_high == high)
