"""Stage 3: in non-linear segments, the interference is carried on from a buffer.

The buffer is the last N values of the interference, extracted or restored. The B-filter of the
review (Levkov et al. 2005, eqs. 23 to 25) is unstable for even N as printed, so this one is used:

    B_i = B_{i−N} + g·(B_{i−a} − B_{i−N+a}),  a = max(1, N // 4),  g = sin(wN/2) / sin(w(N/2 − a))

It continues a sinusoid of w radians a sample exactly, and its roots lie on the unit circle while
|g| < 1. Where N samples hold whole periods g is 0: the plain buffer, which keeps harmonics too.
For N = 2 it is B_i = g·B_{i−1} − B_{i−2}, with g = 2·cos(w).
"""

import numpy as np
from numba import njit

from processing.arrays import Flags, Floats
from processing.methods.subtraction_checks import Window


def b_filter_gain(window: Window, omega: Floats) -> Floats:
    """The coefficient g at each ``omega`` in radians a sample."""
    size = window.samples
    if size == 2:
        return 2 * np.cos(omega)
    if window.periods > 1:
        return np.zeros_like(omega)
    return np.sin(omega * size / 2) / np.sin(omega * (size / 2 - max(size // 4, 1)))


@njit(cache=True, nogil=True)
def restore(interference: Floats, lead: Floats, linear: Flags, gain: Floats, size: int) -> None:
    """Fill ``interference`` where not ``linear``. Its first ``size`` values are the buffer.

    ``lead`` starts one sample before ``linear``. At the start of a recording and after a gap the
    buffer is empty or stale, so the next linear period is also carried backwards.
    """
    gap_start = gap_stop = 0
    stale = np.isnan(lead[0])
    start = 0
    while start < linear.size:
        stop = _segment_end(linear, start)
        if not linear[start]:
            for i in range(start, stop):
                interference[size + i] = _continued(interference, size + i, 1, gain[i], size)
                if np.isnan(lead[i + 1]):
                    gap_start, gap_stop, stale = gap_start if stale else i, i, True
        elif stale and stop - start >= size:
            for i in range(start - 1, (gap_start + gap_stop) // 2 - 1, -1):
                if not linear[i]:
                    interference[size + i] = _continued(interference, size + i, -1, gain[i], size)
            stale = False
        start = stop


@njit(cache=True, nogil=True, inline="always")
def _segment_end(linear: Flags, start: int) -> int:
    rest = linear[start:]
    for i in range(rest.size):
        if rest[i] != rest[0]:
            return start + i
    return linear.size


@njit(cache=True, nogil=True, inline="always")
def _continued(values: Floats, i: int, direction: int, gain: float, size: int) -> float:
    near, far = direction * max(size // 4, 1), direction * size
    if size == 2:
        return gain * values[i - near] - values[i - far]
    return values[i - far] + gain * (values[i - near] - values[i - far + near])
