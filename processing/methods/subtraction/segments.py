"""Runs of samples, as the stages hand them on."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from processing.arrays import Flags

Segments = NDArray[np.intp]  # a row of start and stop for each run, in order

_EIGHT_TRUE = 0x0101010101010101


def confirmed_segments(passed: Flags, count: int) -> Segments:
    """The runs of every i for which ``count`` flags in a row from i are true."""
    padded = np.zeros(passed.size // 8 * 8 + 8, np.bool_)
    padded[: passed.size] = passed
    return _scan(padded, padded.view(np.int64), count)


@njit(cache=True, nogil=True)
def _scan(passed: Flags, eights: NDArray[np.int64], count: int) -> Segments:
    segments = np.empty((passed.size // (count + 1) + 1, 2), np.intp)
    found = start = 0
    inside = False
    for word in range(eights.size):
        if eights[word] == (_EIGHT_TRUE if inside else 0):
            continue
        for i in range(8 * word, 8 * word + 8):
            if passed[i] == inside:
                continue
            inside = not inside
            if inside:
                start = i
            elif i - start >= count:
                segments[found, 0], segments[found, 1] = start, i - count + 1
                found += 1
    return segments[:found]


@njit(cache=True, nogil=True)
def flag(segments: Segments, flags: Flags) -> None:
    """Set the flags in the segments, as far as the flags reach."""
    for segment in range(len(segments)):
        for i in range(segments[segment, 0], min(segments[segment, 1], flags.size)):
            flags[np.uint64(i)] = True
