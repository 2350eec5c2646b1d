"""Runs of samples, as the stages hand them on."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from processing.arrays import Flags

Segments = NDArray[np.intp]  # a row of start and stop for each run, in order

_MODULUS = np.uint64(67)  # each of the 64 powers of two leaves a remainder of its own
_BIT_OF_REMAINDER = np.zeros(_MODULUS, np.intp)
_BIT_OF_REMAINDER[[2**bit % int(_MODULUS) for bit in range(64)]] = range(64)


def confirmed_segments(passed: Flags, count: int) -> Segments:
    """The runs of every i for which ``count`` flags in a row from i are true."""
    packed = np.packbits(passed, bitorder="little")
    words = np.zeros(passed.size // 64 + 1, "<u8")  # a false flag follows the last
    words.view(np.uint8)[: packed.size] = packed
    return _scan(words, count, np.empty((passed.size // (count + 1) + 1, 2), np.intp))


@njit(cache=True, nogil=True)
def _scan(words: NDArray[np.uint64], count: int, segments: Segments) -> Segments:
    """Visit only the bits that differ from the one before."""
    one, previous = np.uint64(1), np.uint64(0)
    found = start = 0
    for index, word in enumerate(words):
        changes, previous = word ^ (word << one | previous), word >> np.uint64(63)
        while changes:
            lowest = changes & (~changes + one)
            changes ^= lowest
            i = 64 * index + _BIT_OF_REMAINDER[lowest % _MODULUS]
            if word & lowest:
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
