"""Finds a heartbeat of 200 to 1,200 a minute, as small animals have, and estimates its waveform."""

from dataclasses import dataclass, replace

import numpy as np

from processing.core.arrays import Complexes, Flags, Floats
from processing.dsp.smoothing import smooth
from processing.methods.tracked import parameters as params
from processing.methods.tracked.baseband import TINY, moving_sums
from processing.methods.tracked.beats import find_qrs, running_sums, second_differences
from processing.methods.tracked.demodulate import Blocks
from processing.methods.tracked.detect import Signal
from processing.methods.tracked.estimate import complete
from processing.methods.tracked.model import Model
from processing.methods.tracked.synthesize import Interference, flat_samples


@dataclass(frozen=True)
class Rhythm:
    qrs: Floats  # the centres, in samples
    # (components, beats): each beat's part in the principal components of the QRS. The rows are
    # orthogonal with a mean square of 1, and the first is nearly constant.
    scores: Floats


def fast_rhythm(signal: Signal, block_size: int) -> Rhythm | None:
    """The beats of a signal without interference, if they come fast and are alike."""
    blocks = signal.blocks(block_size)
    sums, slowed = running_sums(blocks, blocks.values), signal.rate / params.FAST_HEART_FACTOR
    qrs = find_qrs(sums, slowed)
    if (
        qrs.size < params.MIN_BEATS
        or np.median(np.diff(qrs)) > signal.rate / params.HEART_RATES_HZ[1]
    ):
        return None
    width = max(round(params.QRS_MEAN_SECONDS * slowed), 1)
    around = (np.arange(-params.QRS_CELLS, params.QRS_CELLS + 1) - 1.5) * width
    starts = (qrs[:, None] + around).clip(0, sums.shape[1] - 3 * width - 2)
    cells = second_differences(sums, starts.ravel(), width).reshape(len(sums), qrs.size, -1)
    beats = np.hstack([*cells]).astype(float)
    beats /= np.linalg.norm(beats, axis=1, keepdims=True) + TINY
    # The mean of unit vectors is as long as their mean correlation with it.
    if np.linalg.norm(beats.mean(axis=0)) < params.MIN_LIKENESS:
        return None
    count = min(params.BEAT_COMPONENTS, qrs.size // params.MIN_BEATS)
    return Rhythm(qrs, np.linalg.svd(beats, full_matrices=False)[0].T[:count] * np.sqrt(qrs.size))


def is_locked(wave: Complexes, rhythm: Rhythm) -> bool:
    """Whether a line, as a unit phasor for each sample, has much the same phase at every QRS."""
    at_qrs = np.interp(rhythm.qrs, np.arange(wave.size), wave)
    return bool(np.linalg.norm((rhythm.scores * at_qrs).mean(axis=1)) > params.MIN_LIKENESS)


def is_weaker(line: Interference, beats: Floats) -> bool:
    """Whether a line is weak enough to be part of ``beats``, which are (leads, samples)."""
    powers = np.array([np.var(line.samples(lead)) for lead in range(len(beats))])
    return bool(np.median(powers / (beats.var(axis=1) + 1e-300)) < params.MAX_SHARE_OF_BEAT)


def without_quick_curves(model: Model, blocks: Blocks) -> Model:
    """``model`` with quick curves of the reference slowed down, in the leads without steps.

    In a fast heart they follow waves that no mean beat holds, such as those of fibrillation.
    """
    reference, amplitude = model.reference, model.reference.amplitude
    leads = [lead for lead in amplitude.local_variance if not amplitude.steps[lead].any()]
    if not leads:
        return model
    values = amplitude.values.copy()
    for lead in leads:
        values[lead] = amplitude.steady[lead]
        residual = reference.baseband[lead] - values[lead]
        values[lead] += smooth(residual, model.weights[lead], slow=True).level
    reference = replace(reference, amplitude=replace(amplitude, values=values))
    return complete(replace(model, reference=reference), blocks)


def repeated_beats(
    samples: Floats, blocks: Blocks, rhythm: Rhythm, wave: Complexes | None = None
) -> Floats:
    """What repeats with the heartbeat in (leads, samples), without the baseline.

    That is a mean beat for each of the rhythm's components, times the beats' scores. If a line's
    ``wave`` is given, as a phasor for each sample, the line is fitted too (equation 15) and so kept
    out. ``blocks`` tell where the recording is flat, and its scale.
    """
    waves = [] if wave is None else [wave.real, wave.imag]
    result, averager = np.zeros(samples.shape), None
    for lead in np.flatnonzero(blocks.usable.any(axis=1)):
        row = (samples[lead] - np.nanmedian(blocks.firsts[lead])) / blocks.scales[lead]
        known = np.abs(row) < params.MAX_BEAT_SCALES
        if blocks.flat[lead].any():  # it must stay flat, so that nothing is subtracted there
            known &= ~flat_samples(samples[lead], blocks.flat[lead], blocks.size)
        if averager is None or (known != averager.known).any():
            averager = _Averager(rhythm, known)
            regressors = np.reshape([averager.split(it) for it in waves], (len(waves), 2, row.size))
        repeating, rest = averager.split(row)
        amplitude = np.linalg.lstsq(regressors[:, 1].T, rest)[0]
        result[lead] = (repeating - amplitude @ regressors[:, 0]) * blocks.scales[lead]
    return result


class _Averager:
    """Averages the ``known`` samples over beats, with linear interpolation between samples."""

    def __init__(self, rhythm: Rhythm, known: Flags) -> None:
        qrs, times = rhythm.qrs, np.arange(known.size)
        self.known, self._interval = known, round(float(np.median(np.diff(qrs))))
        owner = np.searchsorted(qrs[1:] - params.BEAT_ONSET_SHARE * np.diff(qrs), times)
        places = (times - qrs[owner]).clip(-self._interval, self._interval) + self._interval
        self._below, self._fraction = places.astype(np.int64), places % 1
        self._scores = rhythm.scores[:, owner] * known
        # A place that few beats reach is shrunk, or it would take up their noise and hum.
        counts = np.array([self._totals(score**2) for score in self._scores])
        least = params.MIN_SHARE_OF_BEATS * counts.max(axis=1, keepdims=True)
        self._counts = np.maximum(counts, least + 1e-9)
        self._nearby = np.maximum(moving_sums(known, self._interval // 2), 1)

    def split(self, series: Floats) -> tuple[Floats, Floats]:
        """What repeats in a series less its baseline, and the rest. Both are zero if unknown."""
        series = np.where(self.known, series, 0)
        whole = (series - moving_sums(series, self._interval // 2) / self._nearby) * self.known
        rest = whole.copy()
        for _ in range(2):  # the second pass undoes the blur of the interpolation
            for score, counts in zip(self._scores, self._counts, strict=True):
                beat = self._totals(rest * score) / counts
                rest -= score * (beat[self._below] + self._fraction * np.diff(beat)[self._below])
        return whole - rest, rest

    def _totals(self, values: Floats) -> Floats:
        size = 2 * self._interval + 2
        upper = np.bincount(self._below, values * self._fraction, size)
        return np.bincount(self._below, values, size) - upper + np.roll(upper, 1)
