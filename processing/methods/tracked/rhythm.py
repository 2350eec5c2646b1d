"""Tells a harmonic that lands among the ECG's waves from a line of the heartbeat itself.

A perfectly regular rhythm, as from a pacemaker, has a line at every multiple of the heart rate.
The test must come before a harmonic is subtracted: afterwards, the weights favour the blocks that
agree with it, and false harmonics hide each other's neighbours.
"""

import math

import numpy as np
from scipy import fft

from processing.mains.phasors import Phasors, Singles, scaled
from processing.methods.tracked.synthesis import Carrier

# As shares of the mains frequency:
_AMONG_WAVES = 0.85  # a harmonic that lands lower is tested
_SLOWEST, _FASTEST = 0.01, 0.067  # heart rates: 30 to 200 a minute with 50 Hz mains

_NOISE_PEAK = 8.0  # times the median power: so much of a peak is chance
_CLEAR = 16.0  # times the power of the heartbeat's other lines


def is_heartbeat(
    order: int, carrier: Carrier, measured: Phasors, fitted: Phasors, weights: Singles
) -> bool:
    """Whether the line is in no lead clear of the peaks that are a heart rate away."""
    if carrier.landings(order) > _AMONG_WAVES * carrier.turn:
        return False
    size = fft.next_fast_len(2 * weights.shape[1])
    mains = carrier.size * carrier.turn / (2 * np.pi) * size  # in bins
    bins = np.arange(math.ceil(_SLOWEST * mains), math.ceil(_FASTEST * mains))
    sides = np.abs(fft.fft(scaled(measured - fitted, weights), size)[:, [bins, -bins]]) ** 2
    peaks = (sides.max(axis=2) - _NOISE_PEAK * np.median(sides, axis=2)).max(axis=1)
    lines = (np.abs(fitted) * weights).sum(axis=1) ** 2
    return not (lines > _CLEAR * np.maximum(peaks, 0)).any()
