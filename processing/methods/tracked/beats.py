"""Locates a segment's heartbeats, and samples a band-passed signal at the same places in each."""

from dataclasses import dataclass

import numpy as np

from processing.core.arrays import Flags, Floats, Indexes, Singles
from processing.dsp.qrs import qrs_peaks
from processing.methods.tracked import kernels
from processing.methods.tracked import parameters as params
from processing.methods.tracked.baseband import TINY, moving_sums, peak_offsets
from processing.methods.tracked.demodulate import Blocks


def running_sums(blocks: Blocks, values: Singles) -> Floats:
    """The running sum of a signal in blocks, shape (leads, samples + 1), in the leads' scales.

    ``values`` are those of ``blocks``, or a residual of them. The signal is held across gaps.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        rises = np.diff(blocks.firsts, prepend=0) / blocks.scales[:, None]
    joined = np.abs(rises) < params.ABSURD_CHANGE
    joined[:, 0] = False
    joined[:, 1:] &= blocks.complete[:, :-1]
    sums = np.zeros((len(values), blocks.size * blocks.count + 1))
    kernels.running_sums(values, np.ascontiguousarray(rises), joined, blocks.complete, sums)
    return sums


def second_differences(sums: Floats, starts: Floats, width: int) -> Singles:
    """Of three adjacent means of ``width`` samples: a band-pass that stops baseline wander.

    ``sums`` are running sums, and ``starts`` are in samples with their fraction. The result has the
    shape (leads, starts).
    """
    differences = np.empty((len(sums), starts.size), np.float32)
    kernels.second_differences(sums, starts, width, differences)
    return differences


def find_qrs(sums: Floats, rate: float) -> Floats:
    """The QRS centres in samples, with their fraction, from the running sums of all leads.

    Without any QRS, the whole segment counts as one beat at sample 0.
    """
    width = max(round(params.QRS_MEAN_SECONDS * rate), 1)
    step = max(width // 2, 1)
    squares = second_differences(sums, np.arange(0.0, _last_start(sums, width), step), width) ** 2
    energy = (squares / (squares.mean(axis=1, keepdims=True) + TINY)).sum(axis=0, dtype=float)
    half_width = round(params.QRS_SMOOTHING_SECONDS * rate / step) // 2
    for _ in range(2):  # a triangular window
        energy = moving_sums(energy, half_width, "symmetric") / (2 * half_width + 1)
    peaks = qrs_peaks(energy, rate / step)
    between = peak_offsets(*(energy[peaks + side] for side in (-1, 0, 1)))
    return (peaks + between) * step + 1.5 * width if peaks.size else np.zeros(1)


@dataclass(frozen=True)
class Cells:
    """Windows for ``second_differences``, ``width`` apart and aligned anew with every QRS."""

    starts: Floats  # in samples, with their fraction
    width: int  # samples in each of a window's three means
    places: Indexes  # from 0; cells at the same distance from their QRS have the same place

    @classmethod
    def around(cls, qrs: Floats, sums: Floats, width: int, rate: float) -> "Cells":
        """``qrs`` are the beats' centres in samples, in the signal with the running ``sums``."""
        origins, end = qrs - 1.5 * width, _last_start(sums, width)
        ahead = np.minimum(params.BEAT_ONSET_SECONDS * rate, params.BEAT_ONSET_SHARE * np.diff(qrs))
        edges = np.r_[0, origins[1:] - ahead, end].clip(0, end)
        first, last = (np.ceil((edge - origins) / width) for edge in (edges[:-1], edges[1:]))
        counts = (last - first).astype(np.int64)
        places = np.arange(counts.sum()) + np.repeat(last - counts.cumsum(), counts)
        starts = np.repeat(origins, counts) + places * width
        # Further from a QRS than the slowest beat lasts, all cells share one place.
        furthest = round(rate / params.HEART_RATES_HZ[0] / width)
        return cls(starts, width, places.astype(np.int64).clip(-furthest, furthest) + furthest)

    def blocks(self, block_size: int, share: float = 0.5) -> Indexes:
        """The block at a share of each cell's span: 0 for its start, 1 for its end."""
        return ((self.starts + share * 3 * self.width) / block_size).astype(np.int64)

    def usable(self, blocks: Blocks) -> Flags:
        """Shape (leads, cells): whether all of a cell's blocks are usable and complete."""
        faults = np.pad(~(blocks.usable & blocks.complete), ((0, 0), (1, 1))).cumsum(axis=1)
        first, last = self.blocks(blocks.size, 0), self.blocks(blocks.size, 1)
        return faults.take(first, axis=1) == faults.take(last + 1, axis=1)


def _last_start(sums: Floats, width: int) -> int:
    return sums.shape[1] - 3 * width - 2
