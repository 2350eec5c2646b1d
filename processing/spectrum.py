"""Power spectra of evenly spread excerpts, which cost the same for a recording of any length."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from processing.arrays import Floats

_LOBE_BINS = 2  # half the main lobe of a Hann window
_FLOOR_HZ = 10


def excerpt_starts(length: int, size: int, most: int) -> NDArray[np.int64]:
    """Up to ``most`` evenly spread starts of excerpts that overlap by about half at most."""
    count = min(most, max(1, 2 * length // size - 1))
    return np.linspace(0, length - size, count).round().astype(np.int64)


def alias(frequency: float, sampling_rate: float) -> float:
    """Where a frequency lands between 0 Hz and Nyquist."""
    return abs((frequency + sampling_rate / 2) % sampling_rate - sampling_rate / 2)


def tapered(excerpts: Floats) -> tuple[Floats, Floats]:
    """Excerpts without their mean under a Hann window that is zero in gaps; and that window."""
    present = ~np.isnan(excerpts)
    window, values = np.hanning(excerpts.shape[-1] + 2)[1:-1], excerpts
    if present.all():
        means = np.einsum("...s,s", values, window / window.sum())
        return (values - means[..., None]) * window, np.broadcast_to(window, values.shape)
    window, values = window * present, np.where(present, excerpts, 0)
    weight = np.maximum(window.sum(-1, keepdims=True), np.finfo(float).tiny)
    return (values - (values * window).sum(-1, keepdims=True) / weight) * window, window


@dataclass(frozen=True)
class Spectrum:
    frequencies: Floats  # Hz
    density: Floats  # (leads, frequencies), in unit² per Hz

    @classmethod
    @np.errstate(over="ignore", invalid="ignore")  # absurd samples give no figure
    def of(cls, excerpts: Floats, sampling_rate: float) -> "Spectrum":
        """Welch's estimate from (leads, excerpts, samples)."""
        values, window = tapered(excerpts)
        transform = np.fft.rfft(values)
        power = (transform.real**2 + transform.imag**2).sum(-2)
        energy = np.maximum(np.einsum("les,les->l", window, window), np.finfo(float).tiny)
        frequencies = np.fft.rfftfreq(excerpts.shape[-1], 1 / sampling_rate).astype(np.float64)
        return cls(frequencies, 2 * power / (sampling_rate * energy[:, None]))

    def line_height(self, low: float, high: float) -> Floats:
        """Per lead, dB by which the tallest bin from ``low`` to ``high`` Hz tops its surroundings.

        NaN where the spectrum is too coarse or the lead is flat.
        """
        distance = self._distance(low, high)
        line = distance <= self._step / 2
        around = (distance > _LOBE_BINS * self._step) & (distance <= _FLOOR_HZ)
        if not line.any() or not around.any():
            return np.full(len(self.density), np.nan)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = self.density[:, line].max(1) / np.median(self.density[:, around], 1)
            return 10 * np.log10(ratio)

    def line_amplitude(self, low: float, high: float) -> Floats:
        """Per lead, the peak of the sinusoid that has the power from ``low`` to ``high`` Hz."""
        lobe = self._distance(low, high) <= _LOBE_BINS * self._step
        return np.sqrt(2 * self.density[:, lobe].sum(1) * self._step)

    @property
    def _step(self) -> float:
        return float(self.frequencies[1]) if self.frequencies.size > 1 else 0.0

    def _distance(self, low: float, high: float) -> Floats:
        return np.maximum(low - self.frequencies, self.frequencies - high)
