"""Estimates what all leads share, since they share one grid: the phase and the envelope.

Equations 8 to 10 of docs/tracked.md. Basebands and weights have the shape (leads, blocks).
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from processing.core.arrays import Floats, Indexes, Phasors, Singles
from processing.dsp.smoothing import Curve, smooth, zero_insignificant
from processing.methods.tracked import kernels
from processing.methods.tracked import parameters as params
from processing.methods.tracked.baseband import (
    LEAST_VARIANCE,
    NO_BREAKS,
    TINY,
    moving_means,
    moving_sums,
    phasors,
    piece_edges,
    row_quantile,
)
from processing.methods.tracked.ridge import Ridge


def initial_phase(baseband: Phasors, weights: Singles, ridge: Ridge) -> tuple[Floats, Phasors]:
    """Integrate the ridge's frequency, and add the unwrapped angle of what that leaves.

    Returns
    -------
    phase
        For each block, in radians from the phase that ``baseband`` was measured against.
    amplitude
        Rough, against the new phase, shape (leads, blocks); zero where noise hides the line.
    """
    phase = np.cumsum(ridge.offset)
    if ridge.continuous and phase.size >= params.LONG_SEGMENT_BLOCKS:
        # One lead is enough, and much quicker.
        lead = [ridge.lead]
        [best], _ = moving_means(baseband[lead] * phasors(-phase), weights[lead], ridge.half_width)
        phase += _unwrapped_angle(best, np.flatnonzero(best))
        sums = (baseband * phasors(-phase) * weights).sum(axis=1, keepdims=True)
        return phase, np.repeat(sums / (weights.sum(axis=1)[:, None] + TINY), phase.size, axis=1)

    means, snr = moving_means(baseband * phasors(-phase), weights, ridge.half_width)
    detected = np.flatnonzero(snr.max(axis=0) > params.EXPECTED_THRESHOLD)
    if detected.size:
        # Each lead counts by its signal-to-noise ratio, once it is rotated onto the clearest.
        scaled = means * (snr / (np.abs(means) + TINY))
        relative = (scaled * (scaled[ridge.lead] / (snr[ridge.lead] + 1)).conj()).sum(axis=1)
        combined = (scaled * phasors(-np.angle(relative).astype(float))[:, None]).sum(axis=0)
        angle = _unwrapped_angle(combined, detected)
        phase += angle
        means *= phasors(-angle)
    return phase, means * (snr > params.EXPECTED_THRESHOLD)


def _unwrapped_angle(values: Phasors, known: Indexes) -> Floats:
    """The continuous angle of the ``known`` values, with straight lines between them."""
    units = values[known] / (np.abs(values[known]) + TINY)
    angle = np.cumsum(np.angle(np.append(units[0], units[1:] * units[:-1].conj())), dtype=float)
    return np.interp(np.arange(values.size), known, angle)


@dataclass(frozen=True)
class Combiner:
    """Combines leads by generalised least squares (equation 8).

    Leads share electrodes, so their noise is correlated, and part of it can be cancelled.
    """

    weights: Singles
    roots: Singles  # of the weights
    precision: Singles  # (leads, leads): the inverse covariance of the noise at weight 1

    @classmethod
    def from_noise(cls, noise: Phasors, weights: Singles) -> "Combiner":
        """``noise`` is the baseband less an estimate of the amplitude."""
        roots = np.sqrt(weights)
        parts = (noise * roots).view(np.float32)
        # Not parts @ parts.T: the threads of a BLAS would compete with those of the segments.
        covariance = np.einsum("ib,kb->ik", parts, parts).astype(float)
        sizes = np.sqrt(np.diagonal(covariance) + LEAST_VARIANCE)
        shrinkage = min(params.SHRINKAGE + len(noise) / noise.shape[1], 1)
        correlation = covariance / np.outer(sizes, sizes) * (1 - shrinkage)
        np.fill_diagonal(correlation, 1)
        scale = np.sqrt((weights > 0).sum(axis=1)) / sizes
        precision = np.linalg.inv(correlation) * np.outer(scale, scale)
        return cls(weights, roots, precision.astype(np.float32))

    def ratio(
        self,
        baseband: Phasors,
        directions: Phasors,
        sizes: Singles | float = 1.0,
        breaks: Indexes = NO_BREAKS,
    ) -> tuple[Phasors, Singles]:
        """For each block, the ratio of ``baseband`` to what is expected, and its inverse variance.

        Expected is each lead's complex ``directions`` times ``sizes``, (leads, blocks). With
        ``breaks``, the directions have a column for each piece between them.
        """
        leads, count = baseband.shape
        by_piece, edges = directions.reshape(leads, -1).T, piece_edges(breaks, count)
        product, information = np.zeros(count, np.complex64), np.zeros(count, np.float32)
        scaled, observed = sizes * self.roots, baseband * self.roots
        scratch = np.empty((2, count), np.float32)
        for direction, (start, stop) in zip(by_piece, pairwise(edges), strict=True):
            piece = np.s_[..., start:stop]
            kernels.combine_leads(
                np.ascontiguousarray(scaled[piece]),
                np.ascontiguousarray(direction),
                np.ascontiguousarray(observed[piece]),
                self.precision,
                scratch,
                product[piece],
                information[piece],
            )
        np.maximum(information, 0, out=information)
        return product / (information + TINY), information


def update_phase(
    combiner: Combiner,
    baseband: Phasors,
    amplitude: Phasors,
    phase: Floats,
    breaks: Indexes = NO_BREAKS,
    slow: bool = False,
) -> Curve | None:
    """One Gauss-Newton step of the phase, smoothed (equation 9). None if nothing is known of it.

    Parameters
    ----------
    baseband, amplitude
        The measurements and the present estimate, both against ``phase``. Each lead keeps one
        direction in the complex plane but has the size of ``amplitude`` along it, so that a lead
        does not count while its interference is off.
    phase
        For each block, in radians.
    breaks
        The blocks at which the phase and the directions start anew.
    slow
        Follow only the slow part of the phase.
    """
    edges = piece_edges(breaks, phase.size)
    sums = np.add.reduceat(amplitude * combiner.weights, edges[:-1], axis=1)
    directions = phasors(np.angle(sums).astype(float))
    in_blocks = np.repeat(directions, np.diff(edges), axis=1) if breaks.size else directions
    sizes = (amplitude * in_blocks.conj()).real
    ratio, information = combiner.ratio(baseband, directions, sizes, breaks)
    if np.count_nonzero(information) < params.MIN_FIT_BLOCKS:
        return None
    error = np.where(information > params.EXPECTED_THRESHOLD, np.angle(ratio), ratio.imag)
    trend = np.linspace(phase[0], phase[-1], phase.size)  # taken out, to keep the numbers small
    curve = smooth(
        phase - trend + error,
        information,
        lowest_order=2,
        breaks=breaks,
        kink=params.BREAK_OFFSET**2,
        slow=slow,
    )
    return replace(curve, level=curve.level + trend)


def fit_envelope(
    combiner: Combiner,
    baseband: Phasors,
    previous: Singles,
    linearity: Singles,
    breaks: Indexes = NO_BREAKS,
) -> Curve:
    """The real factor by which all leads swell and fade together (equation 10).

    Parameters
    ----------
    previous
        The last estimate of it, for each block.
    linearity
        The blocks' weights before those of outliers were lowered, since a dip looks like one.
    breaks
        The blocks at which each lead's amplitude starts anew.
    """
    edges = piece_edges(breaks, previous.size)
    sums = np.empty((2, 3, len(baseband), breaks.size + 1))
    kernels.weighted_sums(baseband, combiner.weights, previous[None], edges, sums)
    real, imaginary, total = sums[1]
    constants = ((real + 1j * imaginary) / (total + TINY)).astype(np.complex64)
    ratio, information = combiner.ratio(baseband, constants, breaks=breaks)
    with_outliers = information * linearity.sum(axis=0) / (combiner.weights.sum(axis=0) + TINY)
    dip_weights = with_outliers / _excess_noise(ratio.imag, with_outliers)
    curve = smooth(ratio.real, information, dip_weights=dip_weights, breaks=breaks)
    level = zero_insignificant(curve.level, ratio.real, information, curve.steps, curve)
    return replace(curve, level=level)


def _excess_noise(quadrature: Singles, information: Singles) -> Floats:
    """Local variance over the usual, at least 1. A burst of noise shows here; a dip does not."""
    local = moving_sums(information * quadrature**2, params.BURST_HALF_WIDTH, "reflect")
    return np.maximum(local / (row_quantile(local[None], params.QUIET_QUANTILE)[0] + TINY), 1)
