"""Finds and follows the strongest line in the spectrogram of a baseband (equations 4 and 5).

The baseband's weights leave the QRS complexes out, so a line shows far more clearly than in a
spectrum of the ECG.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from processing.core.arrays import Floats, Indexes, Phasors, Singles
from processing.methods.tracked import kernels
from processing.methods.tracked import parameters as params
from processing.methods.tracked.baseband import (
    TINY,
    fast_length,
    peak_offsets,
    power_spectra,
    weighted_power,
)


@dataclass(frozen=True)
class Ridge:
    """The coarse course of a line's frequency."""

    offset: Floats  # for each block, from the demodulation frequency, in radians a block
    typical_offset: float  # the same while the line lasts, in hertz
    lead: int  # the one in which the line is clearest
    coherence: float  # the line's share of that lead's baseband power, while it lasts
    continuous: bool  # whether it has most of that power in every frame
    half_width: int  # blocks to either side that a moving mean needs to stand clear of noise


class Spectrogram(NamedTuple):
    power: Singles  # (leads, frames, bins), in the FFT's order; noise has a mean of 1
    blocks: Floats  # (leads, frames): their effective number, which is a pure line's power
    centres: Floats  # of the frames, in blocks


class Detection(NamedTuple):
    score: float  # equation 5
    lead: int
    frames: slice


def find_ridge(
    baseband: Phasors, weights: Singles, block_rate: float, max_offset: float, brief: bool = False
) -> Ridge | None:
    """Follow the strongest line near the demodulation frequency, if there is one.

    Parameters
    ----------
    baseband, weights
        Shape (leads, blocks).
    block_rate
        Blocks a second.
    max_offset
        How far the line may be from the demodulation frequency, in hertz.
    brief
        Use short frames, in which a burst stands out.
    """
    frame = block_rate * (params.BRIEF_FRAME_SECONDS if brief else params.FRAME_SECONDS)
    overlap = 2 if brief or baseband.shape[1] < params.LONG_SEGMENT_BLOCKS else 1
    power, blocks, centres = spectrogram(baseband, weights, frame, overlap)
    length, frames = power.shape[2], np.arange(centres.size)
    widest = min(int(np.ceil(max_offset / block_rate * length)), length // 2 - 1)
    bins = np.arange(-widest, widest + 1)
    pooled = np.sqrt((power.take(bins, axis=2) ** 2).sum(axis=0), dtype=np.float64)
    path = best_path(pooled)

    coherence = np.minimum(power[:, frames, bins[path]] / blocks, params.MAX_COHERENCE)
    score, lead, run = best_run(-(blocks - 1) * np.log1p(-coherence))
    significant = score >= params.UNCONDITIONAL_THRESHOLD
    if not (significant and _is_prominent(power[lead, run], bins[path[run]])):
        return None

    before, after = (pooled[frames, np.clip(path + side, 0, bins.size - 1)] for side in (-1, 1))
    cycles = (bins[path] + peak_offsets(before, pooled[frames, path], after)) / length
    offset = np.interp(np.arange(baseband.shape[1]), centres, 2 * np.pi * cycles)
    typical_offset = float(np.median(cycles[run])) * block_rate
    continuous = bool(coherence[lead].min() > params.DOMINANT_COHERENCE)
    lasting = slice(*(centres[run][[0, -1]] + [-centres[0], centres[0] + 1]).astype(int))
    half_width = _half_width(baseband[lead, lasting], weights[lead, lasting])
    mean_coherence = float(coherence[lead, run].mean())
    return Ridge(offset, typical_offset, lead, mean_coherence, continuous, half_width)


def _half_width(baseband: Phasors, weights: Singles) -> int:
    """From the correlation of adjacent blocks, which jumps of phase hardly lower."""
    values = baseband * weights
    power = np.abs(baseband) ** 2
    total = (weights[1:] * weights[:-1] * (power[1:] + power[:-1])).sum() / 2
    line = abs((values[1:] * values[:-1].conj()).sum()) + TINY
    needed = params.HALF_WIDTH_AT_EQUAL_POWER * (total - line) / line
    return int(np.clip(needed, *params.HALF_WIDTH_LIMITS))


def spectrogram(baseband: Phasors, weights: Singles, frame: float, overlap: int) -> Spectrogram:
    """Periodograms of weighted and tapered frames, each divided by its energy (equation 4).

    A frame has about ``frame`` blocks, and each block is in about ``overlap`` frames.
    """
    count = baseband.shape[1]
    length = fast_length(round(2 * frame))  # padded to twice a frame
    size = min(length // 2, count)
    starts = np.linspace(0, count - size, -(-overlap * (count - size) // size) + 1).astype(int)
    taper = np.sin(np.pi * (np.arange(size) + 0.5) / size).astype(np.float32) ** 0.5
    window = sliding_window_view(weights, size, axis=1)[:, starts] * taper
    frames = sliding_window_view(baseband, size, axis=1)[:, starts]

    squares = window**2
    energy = weighted_power(frames, squares).sum(axis=2)
    frames *= window * ((energy > 0) / np.sqrt(energy + TINY))[..., None]
    blocks = window.sum(axis=2, dtype=float) ** 2 / (squares.sum(axis=2) + TINY)
    centres = starts + (size - 1) / 2
    return Spectrogram(power_spectra(frames, length), np.where(energy > 0, blocks, 1), centres)


def best_path(power: Floats) -> Indexes:
    """For each frame of (frames, bins), its bin on the path that gathers the most power."""
    frames, bins = power.shape
    score, origin = np.zeros((frames + 1, bins)), np.zeros((frames, bins), np.int64)
    kernels.viterbi(np.ascontiguousarray(power), params.MOVE_COST, score, origin)
    path = [int(score[-1].argmax())]
    for frame in range(frames - 1, 0, -1):
        path.append(origin[frame, path[-1]])
    return np.array(path[::-1])


def best_run(statistic: Floats) -> Detection:
    """The lead and run of frames that are least like noise (equation 5).

    ``statistic`` is (leads, frames), and exponential with mean 1 in noise. Runs of 1, 2, 4, ...
    frames are tried, and overlap by half.
    """
    frames = statistic.shape[1]
    starts, stops = _runs(frames)
    totals = np.zeros((len(statistic), frames + 1))
    statistic.cumsum(axis=1, out=totals[:, 1:])
    mean = np.maximum((totals[:, stops] - totals[:, starts]) / (stops - starts), 1)
    scores = (stops - starts) * (mean - 1 - np.log(mean) - params.FRAME_PENALTY)
    lead, best = divmod(int(scores.argmax()), starts.size)
    return Detection(float(scores[lead, best]), lead, slice(int(starts[best]), int(stops[best])))


@lru_cache(maxsize=32)
def _runs(frames: int) -> Indexes:
    """Their starts and stops, shape (2, runs)."""
    runs = [
        (first, min(first + length, frames))
        for length in (1 << doubling for doubling in range((2 * frames - 1).bit_length()))
        for first in range(0, max(frames - length // 2, 1), max(length // 2, 1))
    ]
    return np.array(runs).T


def _is_prominent(power: Singles, path: Indexes) -> bool:
    """Whether a path through (frames, bins) tops the peaks beside it, on one side at least."""
    near, far = params.NEIGHBOUR_BINS
    around = (path[:, None] + np.arange(-far, far + 1)) % power.shape[1]
    profile = np.take_along_axis(power, around, axis=1).sum(axis=0)
    beside = min(profile[: far - near].max(), profile[far + near :].max())
    return bool(profile[far] >= params.MIN_PROMINENCE * beside)
