"""Tells a harmonic that aliases into the ECG's band from the ECG itself (equation 15).

The ECG repeats with the heartbeat, and a harmonic does not. So the mean beat is subtracted from
both the signal and the harmonic's cosine and sine, and the one is regressed on the others.
"""

import math
from typing import NamedTuple

import numpy as np

from processing.core.arrays import Flags, Floats, Indexes, Phasors, Singles
from processing.methods.tracked import kernels
from processing.methods.tracked import parameters as params
from processing.methods.tracked.amplitude import f_test
from processing.methods.tracked.baseband import (
    TINY,
    fast_length,
    moving_sums,
    power_spectra,
    row_quantile,
)
from processing.methods.tracked.beats import Cells, second_differences
from processing.methods.tracked.detect import Line
from processing.methods.tracked.model import Amplitude, Carrier, Reference
from processing.methods.tracked.synthesize import add_harmonic


class MeanBeatFit(NamedTuple):
    amplitude: Amplitude
    significance: float  # equation 12, in the best lead
    locked: bool  # the harmonic is in step with the heartbeat, so nothing is known of it


class Regression(NamedTuple):
    amplitude: complex
    power: float  # of the weighted products of the signal with the two regressors
    information: float  # the weighted energy of one regressor
    retained: float  # the share of the regressors' energy that is not in their mean beat
    scores: Phasors  # for each cell, the weighted residual times the regressors


def fit_mean_beat(
    sums: Floats, qrs: Floats, line: Line, reference: Reference, order: int
) -> MeanBeatFit:
    """Fit a multiple of the reference's shape, in the leads that have the reference.

    Parameters
    ----------
    sums
        Running sums of the signal less the other harmonics, shape (leads, samples + 1).
    qrs
        The beats' centres, in samples.
    """
    carrier, shapes, known = reference.carrier, reference.shapes, reference.amplitude
    period = 2 * np.pi / float(carrier.alias(order))
    cells = Cells.around(qrs, sums, max(round(params.CELL_CYCLES * period), 1), line.rate)
    signal, usable = second_differences(sums, cells.starts, cells.width), cells.usable(line.blocks)
    regressors, blocks = _regressors(carrier, order, cells), cells.blocks(carrier.block_size)

    constants, scores = np.zeros(len(shapes), complex), np.zeros(shapes.shape, np.complex64)
    power, information, retained = np.zeros((3, len(shapes)))
    for lead in np.flatnonzero(known.present):
        fit = regress(signal[lead], regressors * shapes[lead, blocks], usable[lead], cells.places)
        constants[lead], power[lead], information[lead], retained[lead], _ = fit
        np.add.at(scores[lead], blocks, fit.scores)

    spectra, block_rate = _spectra(scores), line.rate / carrier.block_size
    widest = int(params.NOISE_BAND_HZ * spectra.shape[1] / block_rate)
    near = np.arange(params.NOISE_BINS[0], max(widest, params.NOISE_BINS[1]))
    noise = spectra[:, [near, -near]].mean(axis=(1, 2), dtype=float) + 1e-30
    significance = f_test(power / noise, near.size) * (retained > params.MIN_RETAINED)
    # A rhythm that the mean beat misses has peaks on both sides; another harmonic, only on one.
    clear = power > params.MIN_POWER_OVER_RHYTHM * _rhythm_peaks(spectra, block_rate).min(axis=1)
    plausible = np.abs(constants) < np.abs(known.values).max(axis=1)
    best = float((significance * (clear & plausible)).max())
    present = (significance > params.CONDITIONAL_THRESHOLD) & (best > params.MEAN_BEAT_THRESHOLD)

    values = shapes * (constants * present).astype(np.complex64)[:, None]
    variance, steps = noise / (information**2 + 1e-30), np.zeros(shapes.shape, bool)
    amplitude = Amplitude(values, values, steps, False, present, present, variance, known.noise)
    return MeanBeatFit(amplitude, best, bool(0 < retained.max() < params.MIN_RETAINED))


def regress(signal: Singles, regressors: Singles, usable: Flags, places: Indexes) -> Regression:
    """Reweighted least squares of one lead on two regressors, each less its mean beat.

    ``regressors`` has the shape (2, cells), and the others (cells,). ``places`` are those of
    ``Cells``.
    """
    series, weights = np.vstack([signal, regressors]), usable.astype(np.float32)
    centred = np.empty_like(series)
    for remaining in reversed(range(params.ROUNDS)):
        scratch = np.zeros((places.max() + 1, 4))
        kernels.subtract_group_means(series, weights, places, scratch, centred)
        weighted = weights * centred[1:]
        (cy, cc, cs), (sy, _, ss) = np.einsum("ic,kc->ik", weighted, centred).tolist()
        determinant = cc * ss - cs * cs + 1e-60
        real, imaginary = (ss * cy - cs * sy) / determinant, (cc * sy - cs * cy) / determinant
        residual = (centred[0] - real * centred[1] - imaginary * centred[2]) * usable
        if remaining:
            weights = _cell_weights(residual, usable)
    energy = float(np.einsum("ic,ic", weights * regressors, regressors)) + 1e-30
    scores = residual * (weighted[0] + 1j * weighted[1])
    power, information = cy * cy + sy * sy, (cc + ss) / 2
    return Regression(complex(real, imaginary), power, information, (cc + ss) / energy, scores)


def _cell_weights(residual: Singles, usable: Flags) -> Singles:
    """As equation 3, from the local variance of the residual, so that odd beats count little."""
    variance = residual[None] ** 2
    for _ in range(2):  # a triangular window of about a period, so weights do not follow the wave
        variance = moving_sums(variance, 1).astype(np.float32)
    floor = row_quantile(variance * usable, 0.5) + TINY
    return (usable * floor / (variance + floor))[0]


def _regressors(carrier: Carrier, order: int, cells: Cells) -> Singles:
    """Shape (2, cells): the band-passed harmonic with the amplitudes 1 and i."""
    shape = 2, carrier.phase.size
    waves = np.zeros((2, carrier.block_size, carrier.phase.size), np.float32)
    add_harmonic(waves, carrier, order, np.full(shape, [[1], [1j]], np.complex64))
    sums, everywhere = np.zeros((2, waves[0].size + 1)), np.ones(shape, bool)
    kernels.running_sums(waves, np.zeros(shape), everywhere, everywhere, sums)
    return second_differences(sums, cells.starts, cells.width)


def may_be_heartbeat(
    baseband: Phasors, amplitude: Phasors, weights: Singles, block_rate: float
) -> bool:
    """Whether a fitted harmonic is in no lead clear of the peaks that are a heart rate away.

    A perfectly regular rhythm has a line at every multiple of the heart rate. The test must come
    before the harmonic is subtracted: afterwards, the weights favour the blocks that agree with
    it, and false harmonics hide each other's neighbours. Arrays are (leads, blocks).
    """
    power = (np.abs(amplitude) * weights).sum(axis=1) ** 2
    peaks = _rhythm_peaks(_spectra((baseband - amplitude) * weights), block_rate)
    return not (power > params.MIN_POWER_OVER_RHYTHM * peaks.max(axis=1)).any()


def _spectra(weighted_residual: Phasors) -> Singles:
    """Power against the distance from a line, shape (leads, bins), in the FFT's order."""
    return power_spectra(weighted_residual, fast_length(2 * weighted_residual.shape[1]))


def _rhythm_peaks(spectra: Singles, block_rate: float) -> Singles:
    """Shape (leads, 2): on either side, how far the peak a heart rate away exceeds chance."""
    length = spectra.shape[1]
    bins = np.arange(*(math.ceil(hz * length / block_rate) for hz in params.HEART_RATES_HZ))
    bins %= length  # blocks may come more slowly than beats
    sides = spectra[:, [bins, -bins]]
    return np.maximum(sides.max(axis=2) - params.OUTLIER_POWER * np.median(sides, axis=2), 0)
