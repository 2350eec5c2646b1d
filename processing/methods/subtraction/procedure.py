"""The stages in a row (Levkov et al. 2005, fig. 24), on consecutive blocks of a recording."""

import math
from collections.abc import Callable

import numpy as np

from processing.arrays import Flags, Floats
from processing.methods.interface import Leads
from processing.methods.subtraction.extraction import KFilter
from processing.methods.subtraction.linearity import Criterion
from processing.methods.subtraction.restoration import b_filter_gain, restore
from processing.methods.subtraction_checks import Window
from processing.parallel import in_parallel
from processing.settings import Settings

_TUNING_SECONDS = 0.1  # how often the filters are tuned to the mains frequency


class Procedure:
    """Estimates the interference B. Stage 4, Y = X − B, is the caller's.

    A block comes with ``before`` earlier and ``after`` later samples, NaN where there are none.
    Of the later ones, ``foresight`` seconds are searched for a linear segment to carry backwards.
    """

    def __init__(
        self,
        settings: Settings,
        rate: float,
        window: Window,
        in_millivolts: tuple[bool, ...],
        foresight: int,
    ) -> None:
        self._rate = rate
        self._window = window
        self._in_millivolts = in_millivolts
        self._criterion = Criterion(settings, rate, window)
        self._k_filter = KFilter.named(settings.k_filter, window.samples, settings.k_step)
        self._buffers = np.zeros((len(in_millivolts), window.samples))
        self.position = 0  # of the next block
        self.before = self._criterion.before
        self.after = self._criterion.after + foresight * round(rate)

    def estimate(
        self, block: Floats, frequency_at: Callable[[Floats], Floats], interference: Floats
    ) -> Flags:
        """Fill ``interference`` for the next block, and return its linear samples.

        ``frequency_at`` gives the mains frequency in Hz at times in seconds.
        """
        length, size = interference.shape[1], self._window.samples
        d_correction, k_correction, b_gain = self._tune(frequency_at, block.shape[1])
        linear = np.empty(interference.shape, np.bool_)

        def estimate_lead(index: int) -> None:
            lead = block[index]
            marks = self._criterion.mark(lead, d_correction, self._in_millivolts[index])
            values = np.empty(size + marks.size)
            values[:size] = self._buffers[index]
            around = lead[self.before - self._k_filter.reach :]
            self._k_filter.extract(around, marks, k_correction, values[size:])
            restore(values, lead[self.before - 1 :], marks, b_gain, size)
            self._buffers[index] = values[length : length + size]
            interference[index], linear[index] = values[size : size + length], marks[:length]

        in_parallel(estimate_lead, range(len(block)))
        self.position += length
        return linear

    def _tune(self, frequency_at: Callable[[Floats], Floats], length: int) -> list[Floats]:
        """The coefficients of the D*-, K*- and B-filter for each sample of the next block."""
        step = round(_TUNING_SECONDS * self._rate)
        first, skipped = divmod(self.position, step)
        middles = (first + 0.5 + np.arange(math.ceil((skipped + length) / step))) * step
        omega = 2 * np.pi * frequency_at(middles / self._rate) / self._rate
        coefficients = (
            self._criterion.correction(omega),
            self._k_filter.correction(omega),
            b_filter_gain(self._window, omega),
        )
        return [np.repeat(values, step)[skipped:] for values in coefficients]


def padded_window(leads: Leads, start: int, stop: int) -> Floats:
    """A window that may reach past the ends of the recording, where it is NaN."""
    if start >= 0 and stop <= leads.length:
        return leads.window(start, stop)
    padded = np.full((leads.count, stop - start), np.nan)
    low, high = max(start, 0), min(stop, leads.length)
    if low < high:
        padded[:, low - start : high - start] = leads.window(low, high)
    return padded
