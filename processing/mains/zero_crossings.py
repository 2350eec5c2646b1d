"""The real mains frequency, from the zero crossings of the band-passed signal.

This is the software measurement of Levkov et al. 2005, eqs. 12 and 13: every few periods, find how
far the nearest rising crossing is from a mark, and take the frequency from how that distance moves.
Eq. 12 draws a straight line between two samples, which is coarse at a few samples a period. Here
the distance is the angle between the band-passed signal and its quadrature, which is exact.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import correlate1d, uniform_filter1d

from processing.arrays import Floats
from processing.mains.band_filters import band_pass
from processing.methods.interface import CHUNK_VALUES, Leads

_MARK_SECONDS = 0.2  # no period is miscounted within 2.5 Hz of the rated frequency
_REACH = 8  # marks to either side that are judged and smoothed together
_MOST_JITTER = 0.7  # radians RMS from one mark to the next; noise alone gives over 2
_MOST_OFFSET = 0.035  # of the rated frequency
_LEADS_FOLLOWED = 2
_MARKS_AT_ONCE = 1 << 14
_SUMMARY_POINTS = 1000


@dataclass(frozen=True)
class FrequencyTrack:
    rated: int
    times: Floats  # s
    frequency: Floats  # Hz; NaN where no lead has a steady line

    @cached_property
    def _known(self) -> tuple[Floats, Floats]:
        known = np.isfinite(self.frequency)
        if not known.any():
            return np.zeros(1), np.full(1, float(self.rated))
        return self.times[known], self.frequency[known]

    @cached_property
    def typical(self) -> float:
        """The median in Hz, or the rated frequency if nothing could be measured."""
        return float(np.median(self._known[1]))

    def at(self, seconds: Floats) -> Floats:
        """The frequency in Hz, bridged where it is unknown."""
        return np.interp(seconds, *self._known)

    def summary(self) -> tuple[Floats, Floats]:
        """Times and frequencies, few enough for a report."""
        step = max(math.ceil(self.times.size / _SUMMARY_POINTS), 1)
        return self.times[::step], self.frequency[::step]


def measure_frequency(
    leads: Leads, rated: int, progress: Callable[[float], None] | None = None
) -> FrequencyTrack:
    """Follow the mains frequency through a recording, in one pass."""
    rate = leads.sampling_rate
    hop = round(_MARK_SECONDS * rate)
    omega = 2 * np.pi * rated / rate
    # A shift belongs to the middle one of the three hops that its two filters cover. The hops at
    # the ends of the recording are left to the smoother.
    shifts = np.full(leads.length // hop + 1, np.nan)
    measurable = leads.length // hop - 2
    size = max(CHUNK_VALUES // leads.count // hop, 2 * _REACH)
    steadiest = np.arange(leads.count)
    for first in range(0, measurable, size):
        last = min(first + size, measurable)
        low, high = max(first - _REACH - 1, 0), min(last + _REACH + 1, measurable)
        samples = leads.window(low * hop, (high + 2) * hop)
        # Reading every lead is most of the cost, and needless while the best ones hold the line.
        shared, say = _shared_shifts(samples, steadiest, omega, hop)
        if np.isnan(shared).any() and len(steadiest) < leads.count:
            steadiest = np.arange(leads.count)
            shared, say = _shared_shifts(samples, steadiest, omega, hop)
        steadiest = steadiest[np.argsort(-say)[:_LEADS_FOLLOWED]]
        shifts[first + 1 : last + 1] = shared[first - low : last - low]
        if progress:
            progress(last / measurable)
    offset = _smooth_in_blocks(shifts) * rate / (2 * np.pi * hop)
    offset = np.clip(offset, -_MOST_OFFSET * rated, _MOST_OFFSET * rated)
    times = np.minimum((np.arange(shifts.size) + 0.5) * hop, leads.length) / rate
    return FrequencyTrack(rated, times, rated + offset)


def _shared_shifts(
    samples: Floats, chosen: NDArray[np.intp], omega: float, hop: int
) -> tuple[Floats, Floats]:
    """How far the crossings move between marks, in radians, and each chosen lead's say in it."""
    passed = band_pass([samples[lead] for lead in chosen], omega, 2 * hop, hop)
    turns = passed[:, 1:] * passed[:, :-1].conj() * np.exp(-1j * omega * hop)
    shifts, weights = _weighed_shifts(turns)
    total = weights.sum(axis=0)
    shared = (weights * shifts).sum(axis=0) / np.where(total > 0, total, np.nan)
    return shared, np.sort(weights)[:, weights.shape[1] // 2]  # far quicker than np.median


def _weighed_shifts(turns: NDArray[np.complex128]) -> tuple[Floats, Floats]:
    """Each lead's shifts, and the inverse of their local variance: 0 where there is no line."""
    present = np.abs(turns) > 0  # neither missing nor flat
    shifts = np.where(present, np.angle(turns), 0)
    paired = np.zeros(shifts.shape)
    paired[:, 1:] = present[:, 1:] & present[:, :-1]
    squares = np.diff(shifts, prepend=0) ** 2 * paired
    squares, pairs = uniform_filter1d([squares, paired], 2 * _REACH + 1, mode="constant")
    variance = np.abs(squares) / np.maximum(pairs, 1e-9)
    # Few pairs can agree by chance, so they must agree more closely.
    steady = present & (variance < _MOST_JITTER**2 * (pairs - 1e-9))
    return shifts, steady / (variance + 1e-9)


def _smooth_in_blocks(values: Floats) -> Floats:
    """The fit needs a dozen arrays, which must not be as long as a recording of days."""
    smooth = np.empty_like(values)
    for start in range(0, values.size, _MARKS_AT_ONCE):
        low, stop = max(start - _REACH, 0), start + _MARKS_AT_ONCE
        smooth[start:stop] = _smooth(values[low : stop + _REACH])[start - low : stop - low]
    return smooth


def _smooth(values: Floats) -> Floats:
    """A local straight-line fit, so that a drift is followed without lag up to the ends."""
    known = np.isfinite(values)
    offsets = np.arange(-_REACH, _REACH + 1.0)
    window = 1 - (offsets / (_REACH + 1)) ** 2

    def moment(series: Floats, order: int) -> Floats:
        return correlate1d(series, window * offsets**order, mode="constant")

    s0, s1, s2 = (moment(known.astype(float), order) for order in range(3))
    t0, t1 = (moment(np.where(known, values, 0), order) for order in range(2))
    s2 += 0.5  # a few points alone give no slope to trust
    near = correlate1d(known.astype(float), np.ones(5), mode="constant") > 0
    return (s2 * t0 - s1 * t1) / np.where(near, s0 * s2 - s1**2, np.nan)
