"""Decides whether a segment's time stamps say when its samples were taken.

Many loggers stamp a sample when it arrives, and sample evenly all the same. The interference shows
which is so: it is a sinusoid only in true time.
"""

import numpy as np

from processing.core.arrays import Floats
from processing.methods.tracked.detect import Signal
from processing.methods.tracked.lines import Lines, fit_lines


def fit_at_true_times(even: Signal, seconds: Floats, mains: str | float) -> Lines:
    """Fit at the stamps ``seconds`` or at even times, whichever leaves the smoother signal."""
    delays = seconds * even.rate - np.arange(seconds.size)
    stamped = Signal(even.samples, even.rate, delays - delays.mean())
    both = fit_lines(even, mains), fit_lines(stamped, mains)
    return min(both, key=lambda lines: _roughness(even, lines))


def _roughness(signal: Signal, lines: Lines) -> float:
    """The sum of the absolute second differences that ``lines`` leave, in all leads."""
    total = 0.0
    for lead, row in enumerate(signal.samples):
        cleaned = row - sum(fit.interference.samples(lead) for fit in lines.fits)
        total += np.nansum(np.abs(np.diff(cleaned[np.isfinite(cleaned)], 2)))
    return total
