"""Estimates one harmonic's complex amplitude in each lead (equations 11 to 13)."""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from processing.core.arrays import Complexes, Flags, Floats, Indexes, Phasors, Singles
from processing.dsp import wiener
from processing.dsp.smoothing import smooth, zero_insignificant
from processing.methods.tracked import kernels
from processing.methods.tracked import parameters as params
from processing.methods.tracked.baseband import NO_BREAKS, piece_edges, weighted_power
from processing.methods.tracked.model import Amplitude


class SteadyFit(NamedTuple):
    """A constant, or a constant times a shape. The constant may change at breaks."""

    values: Phasors  # (leads, blocks)
    steps: Flags  # (leads, blocks): True at the breaks where it does
    # For each lead:
    follows_shape: Flags
    significance: Floats  # equation 12
    variance_ratio: Floats  # equation 13; above 1, the residual is not stationary noise
    noise: Floats  # the baseband's variance at weight 1
    variance: Floats  # of the constant's error


def fit_amplitude(
    baseband: Phasors,
    weights: Singles,
    shapes: Singles,
    breaks: Indexes = NO_BREAKS,
    *,
    provisional: bool = False,
    has_reference: Flags | None = None,
    variance_factor: float = 1.0,
) -> Amplitude:
    """Fit zero, a steady amplitude or a smooth curve: the simplest that each lead supports.

    Parameters
    ----------
    baseband
        Demodulated amplitude of each block, shape (leads, blocks), in the leads' scales.
    weights
        From 0 to 1, same shape; near 0 on a QRS complex.
    shapes
        A course in time that the amplitude may follow: one row for all leads, or one for each.
    breaks
        The blocks, rising, at which the amplitude may start anew.
    provisional
        Other harmonics may still be in the baseband, so only a poorly fitted reference or
        fundamental gets a curve.
    has_reference
        For each lead, whether it has the reference harmonic. None for the reference itself and for
        the fundamental, which are expected in every lead.
    variance_factor
        By how much the baseband's scatter understates its error.
    """
    fit = fit_steady(baseband, weights, shapes, breaks)
    significance = fit.significance / variance_factor
    if has_reference is None:
        expected = np.ones(len(baseband), bool)
        present = significance > params.EXPECTED_THRESHOLD
    else:
        expected = has_reference & (significance.max() > params.UNCONDITIONAL_THRESHOLD)
        thresholds = params.CONDITIONAL_THRESHOLD, params.UNCONDITIONAL_THRESHOLD
        present = significance > np.where(expected, *thresholds)
    steady = values = fit.values
    steady[~present] = 0

    non_stationary = (fit.variance_ratio > 1) & (present | expected)
    if provisional:
        poor_fit = significance < params.POOR_FIT_SIGNIFICANCE * weights.shape[1]
        non_stationary &= poor_fit & (has_reference is None)
    steps, variance, noise = fit.steps, fit.variance * variance_factor, fit.noise
    steps[~present], local_variance = False, {}
    for lead in np.flatnonzero(non_stationary).tolist():
        certain = significance[lead] > params.UNCONDITIONAL_THRESHOLD
        penalty = 0.0 if certain else params.ZERO_MEAN_CURVE_PENALTY
        residual, own = baseband[lead] - steady[lead], np.flatnonzero(steps[lead])
        curve = smooth(residual, weights[lead], penalty=penalty, breaks=own)
        if not curve.varies:
            continue
        level = steady[lead] + curve.level
        steps[lead] |= curve.steps
        variance[lead], noise[lead] = curve.variance, curve.noise
        if curve.parameters > params.QUICK_CURVE_PARAMETERS * level.size:
            local_variance[lead] = np.full(level.size, curve.variance)
        values = steady.copy() if values is steady else values
        values[lead] = zero_insignificant(level, baseband[lead], weights[lead], steps[lead], curve)
        present[lead] = values[lead].any()
    follows_shape, has_curves = present & fit.follows_shape, values is not steady
    return Amplitude(
        values, steady, steps, has_curves, present, follows_shape, variance, noise, local_variance
    )


def refine_quick_curves(amplitude: Amplitude, baseband: Phasors, weights: Singles) -> Amplitude:
    """``amplitude`` with a Wiener filter's estimate in place of each quick curve. It is costly."""
    values, variances = amplitude.values.copy(), {}
    for lead, variance in amplitude.local_variance.items():
        variances[lead] = variance.copy()
        for start, stop in pairwise(
            piece_edges(np.flatnonzero(amplitude.steps[lead]), variance.size)
        ):
            piece = np.s_[lead, start:stop]
            if stop - start >= wiener.MIN_WINDOW and values[piece].any():
                values[piece], variances[lead][start:stop] = wiener.refine(
                    baseband[piece], weights[piece] / amplitude.noise[lead], values[piece]
                )
    return replace(amplitude, values=values, local_variance=variances)


def fit_steady(
    baseband: Phasors, weights: Singles, shapes: Singles, breaks: Indexes = NO_BREAKS
) -> SteadyFit:
    """Fit a constant or a multiple of ``shapes``, whichever explains more (equation 11).

    The arguments are those of ``fit_amplitude``. A lead with too few blocks has no significance.
    """
    leads, edges = np.arange(len(baseband)), piece_edges(breaks, baseband.shape[1])
    moments = np.empty((2, 3, leads.size, breaks.size + 1))
    kernels.weighted_sums(baseband, weights, shapes, edges, moments)
    # These have the shape (2, leads, pieces): without and with the shape.
    sums, information = moments[:, 0] + 1j * moments[:, 1], moments[:, 2] + 1e-300

    def fit(price: Floats) -> tuple[Phasors, Flags, Flags, Floats]:
        constants, starts, explained = _merge_pieces(sums, information, price)
        follows = explained[1] > explained[0]
        best = follows.astype(int), leads
        values = np.repeat(constants[best].astype(np.complex64), np.diff(edges), axis=1)
        np.multiply(values, shapes, out=values, where=follows[:, None])
        return values, follows, starts[best], explained[best]

    values, follows, starts, explained = fit(np.zeros(leads.size))
    noise, ratio, used = residual_noise(baseband - values, weights)
    steps = np.zeros(weights.shape, bool)
    if breaks.size:
        values, follows, starts, explained = fit(params.EXPECTED_THRESHOLD * noise)
        noise, ratio, used = residual_noise(baseband - values, weights)
        steps[:, breaks] = starts[:, 1:]
    enough, freedom = used >= params.MIN_FIT_BLOCKS, used / 4 + params.EXTRA_FREEDOM
    significance = f_test(np.maximum(explained, 0) / noise, freedom)
    variance = noise * starts.sum(axis=1) / information[0].sum(axis=1)
    statistics = enough * np.array([significance, ratio, noise, variance])
    return SteadyFit(values, steps, follows & enough, *statistics)


def _merge_pieces(
    sums: Complexes, information: Floats, price: Floats
) -> tuple[Complexes, Flags, Floats]:
    """Join adjacent pieces, the most alike first, until each further constant earns its ``price``.

    ``sums`` and ``information`` are (..., leads, pieces), and ``price`` is (leads,).

    Returns
    -------
    constants, starts
        For each piece its constant, and whether that is another than the last piece's.
    explained
        For each lead, the weighted power that the constants explain, less their price.
    """
    starts, pieces = np.ones(sums.shape, bool), sums.shape[-1]
    prices = np.broadcast_to(price[:, None], sums.shape).ravel()
    while True:
        firsts = np.flatnonzero(starts)
        totals = np.add.reduceat(information.ravel(), firsts)
        means = np.add.reduceat(sums.ravel(), firsts) / totals
        if pieces == 1:
            break
        losses = np.abs(np.diff(means, prepend=0)) ** 2 / (1 / totals + 1 / np.roll(totals, 1))
        losses[firsts % pieces == 0] = np.inf
        least = (losses < np.roll(losses, 1)) & (losses <= np.roll(losses, -1))
        if not (joined := firsts[least & (losses < prices[firsts])]).size:
            break
        starts.flat[joined] = False
    power, rows = np.abs(means) ** 2 * totals, firsts // pieces
    explained = np.bincount(rows, power - prices[firsts] * (firsts % pieces > 0))
    # Interference may be off in a piece. Whether a lead has any at all is for the caller to judge.
    means[(power < prices[firsts]) & (np.bincount(rows)[rows] > 1)] = 0
    constants = means[starts.cumsum() - 1].reshape(sums.shape)
    return constants, starts, explained.astype(float).reshape(sums.shape[:-1])


def f_test(power_ratio: Floats, freedom: Floats | int) -> Floats:
    """-ln of the probability that noise alone gives an amplitude this power (equation 12).

    ``power_ratio`` is the amplitude's power over its variance, which was estimated from
    ``freedom`` complex values.
    """
    return freedom * np.log1p(power_ratio / freedom)


def residual_noise(residual: Phasors, weights: Singles) -> tuple[Floats, Floats, Floats]:
    """Each lead's noise near the line, variance ratio (equation 13) and number of blocks in use.

    Means over 1, 4, 16, ... blocks of white noise have the same variance, times their weight, and
    so have differences of adjacent blocks. A changing amplitude raises it at the longer scales.
    """
    power, used = np.zeros((2, params.NOISE_SCALES, len(residual)))
    changes, pairs = np.zeros((2, len(residual)))
    kernels.difference_power(residual, weights, changes, pairs)
    for scale in range(params.NOISE_SCALES):
        shape = len(residual), -(-residual.shape[1] // 4)
        means, totals = np.empty(shape, np.complex64), np.empty(shape, np.float32)
        kernels.merge_fours(residual, weights, means, totals, power[scale], used[scale])
        residual, weights = means, totals
    freedom = np.maximum(used - 1, 1)
    variances = (used > 1) * power / freedom + 1e-20
    chance = 1 + params.VARIANCE_RATIO_SIGMAS / np.sqrt(freedom[2:])
    slow = (variances[2:] / variances[1] / chance).max(axis=0)
    fast = variances[1] * pairs / (changes + 1e-20 * pairs + 1e-300) / params.MAX_COLOURED_NOISE
    return variances[:2].max(axis=0), np.maximum(slow, fast), used[0]


def relative_change(change: Phasors, weights: Singles, noise: Floats) -> float:
    """The mean power of a change of amplitude over the noise, in the lead where that is largest."""
    return float((weighted_power(change, weights).mean(axis=1) / (noise + 1e-30)).max())
