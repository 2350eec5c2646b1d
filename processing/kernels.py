"""How inner loops are compiled; and the last stage of every method, subtraction of its estimate."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba
import numpy as np

from processing.arrays import Floats

Function = TypeVar("Function", bound=Callable[..., object])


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
def subtract(samples: Floats, interference: Floats, cleaned: Floats) -> tuple[int, int]:
    """Fill ``cleaned``, and make ``interference`` missing where the samples are.

    Returns how many samples were changed, and for how many the estimate is not finite.
    """
    changed = broken = 0
    for index in range(samples.size):
        sample = samples[index]
        present = sample == sample
        estimate = interference[index] if present else np.nan
        interference[index] = estimate
        cleaned[index] = sample - estimate
        changed += present & (estimate != 0)
        broken += present & (not abs(estimate) < np.inf)
    return changed, broken
