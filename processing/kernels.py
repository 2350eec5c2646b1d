"""The last stage of every method: subtraction of its estimate."""

import numba
import numpy as np

from processing.arrays import Floats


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
