"""Runs of samples, as the stages hand them on."""

import numpy as np
from numpy.typing import NDArray

from processing.arrays import Flags
from processing.compiling import compiled
from processing.vectors import lowest_bit

Segments = NDArray[np.intp]  # a row of start and stop for each run, in order


def confirmed_segments(passed: Flags, count: int) -> Segments:
    """The runs of every i for which ``count`` flags in a row from i are true."""
    return segments_of_bits(np.packbits(passed, bitorder="little"), passed.size, count)


@compiled()
def segments_of_bits(bits: NDArray[np.uint8], size: int, count: int) -> Segments:
    """Likewise for ``size`` flags, eight to a byte. It visits only those that make a change."""
    one, previous = np.uint64(1), np.uint64(0)
    words = np.zeros(size // 64 + 1, np.uint64)
    packed = words.view(np.uint8)
    for index in range(bits.size):
        packed[index] = bits[index]
    words[-1] &= (one << np.uint64(size % 64)) - one  # a false flag follows the last
    segments = np.empty((size // (count + 1) + 1, 2), np.intp)
    found = start = 0
    for index, word in enumerate(words):
        changes, previous = word ^ (word << one | previous), word >> np.uint64(63)
        while changes:
            bit = lowest_bit(changes)
            changes &= changes - one
            i = 64 * index + bit
            if word >> np.uint64(bit) & one:
                start = i
            elif i - start >= count:
                segments[found, 0], segments[found, 1] = start, i - count + 1
                found += 1
    return segments[:found]


@compiled()
def flag(segments: Segments, flags: Flags) -> None:
    """Set the flags in the segments, as far as the flags reach."""
    for segment in range(len(segments)):
        for i in range(segments[segment, 0], min(segments[segment, 1], flags.size)):
            flags[np.uint64(i)] = True
