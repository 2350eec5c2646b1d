"""Finds the strongest line of a power supply in a segment, and which harmonic of it to track."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from processing.core.arrays import Complexes, Floats, Phasors
from processing.core.method import RATED_FREQUENCIES
from processing.dsp.spectrum import Spectrum, alias, excerpt_starts
from processing.methods.tracked import parameters as params
from processing.methods.tracked.baseband import moving_means, phasors, row_quantile
from processing.methods.tracked.demodulate import (
    Blocks,
    Demodulator,
    Weights,
    cut_blocks,
    weigh_blocks,
)
from processing.methods.tracked.ridge import Ridge, find_ridge


@dataclass(frozen=True)
class Signal:
    """A segment, or what is left of it. Each way of cutting it into blocks is done once."""

    samples: Floats  # (leads, samples)
    rate: float  # samples a second
    delays: Floats | None = None  # as for ``cut_blocks``
    _cuts: dict[int, Blocks] = field(default_factory=dict, init=False)

    def blocks(self, size: int) -> Blocks:
        if size not in self._cuts:
            self._cuts[size] = cut_blocks(self.samples, size, self.delays)
        return self._cuts[size]

    def later(self, shift: int) -> "Signal":
        """The signal from sample ``shift`` on, and then missing samples up to the same length."""
        samples = np.pad(self.samples[:, shift:], ((0, 0), (0, shift)), constant_values=np.nan)
        return Signal(
            samples, self.rate, None if self.delays is None else np.roll(self.delays, -shift)
        )


class Candidate(NamedTuple):
    """Where to look for a line."""

    rated: float  # Hz
    order: int
    frequency: float  # Hz; ``order * rated``, unless the spectrum has a peak far from that


@dataclass(frozen=True)
class Line:
    """A spectral line near a candidate's frequency, and the first measurements of it."""

    candidate: Candidate
    rate: float  # samples a second
    blocks: Blocks
    nominal_phase: Floats  # of the demodulation frequency at the blocks' centres, in radians
    baseband: Phasors  # (leads, blocks), against that phase
    weights: Weights
    ridge: Ridge
    strength: float  # RMS over time of its amplitude in the clearest lead, in the signal's unit

    @property
    def rated(self) -> float:
        return self.candidate.rated

    @property
    def order(self) -> int:
        return self.candidate.order


def is_at_nyquist(frequency: float, rate: float) -> bool:
    """Whether a line is too near its image across the Nyquist frequency to have a phase."""
    return alias(frequency, rate) > rate / 2 - params.NYQUIST_CLEARANCE_HZ


def block_size(frequency: float, rate: float) -> int:
    """Samples in a block. It is longer for a slow line, and for one near its image."""
    if is_at_nyquist(frequency, rate):
        return max(round(params.BLOCK_SECONDS * rate), params.MIN_BLOCK_SAMPLES) | 1
    slow = params.MIN_BLOCK_CYCLES * rate / alias(frequency, rate)
    from_image = rate - 2 * alias(frequency, rate)
    resolving = math.ceil(params.MIN_CYCLES_FROM_IMAGE * rate / from_image)
    return max(round(max(params.BLOCK_SECONDS * rate, slow)), params.MIN_BLOCK_SAMPLES, resolving)


@lru_cache(maxsize=16)
def rated_candidates(grids: tuple[float, ...], rate: float) -> list[Candidate]:
    """The fundamentals of ``grids``, and those of their low harmonics that can be tracked.

    Of several with nearly the same alias frequency, the first that is not aliased is kept.
    """
    kept = [Candidate(rated, 1, rated) for rated in grids]
    pairs = product(params.REFERENCE_ORDERS, grids)
    for order, rated in sorted(pairs, key=lambda pair: 2 * math.prod(pair) > rate):
        frequency = alias(order * rated, rate)
        distance = min(abs(frequency - alias(other.frequency, rate)) for other in kept)
        trackable = frequency >= params.MIN_ALIAS_HZ and not is_at_nyquist(frequency, rate)
        if trackable and distance > 2 * _max_offset(rated):
            kept.append(Candidate(rated, order, order * rated))
    return kept


def off_rated_candidates(
    signal: Signal, grids: Sequence[float], usual: Sequence[Candidate]
) -> list[Candidate]:
    """The tallest spectral peak that a wrong sampling clock could have moved from one of ``grids``.

    There is none if that peak is at one of the ``usual`` candidates.
    """
    rate, length = signal.rate, signal.samples.shape[1]
    size = min(round(params.PEAK_SECONDS * rate), length)
    starts = excerpt_starts(length, size, params.SCREEN_STRETCHES)
    spectrum = Spectrum.of(sliding_window_view(signal.samples, size, axis=1)[:, starts], rate)
    errors = np.abs(np.log(np.divide.outer(spectrum.frequencies[1:], grids)))
    band = 1 + np.flatnonzero(errors.min(axis=1) < params.MAX_CLOCK_ERROR)
    density = np.nan_to_num(spectrum.density[:, band], posinf=0)
    if not density.any():
        return []
    with np.errstate(over="ignore"):
        heights = (density / (np.median(density, axis=1, keepdims=True) + 1e-300)).max(axis=0)
    peak = band[heights.argmax()]
    frequency, rated = float(spectrum.frequencies[peak]), grids[errors[peak - 1].argmin()]
    taken = any(
        abs(frequency - alias(each.frequency, rate)) + rate / size / 2 < _max_offset(each.rated)
        for each in usual
    )
    if peak in band[[0, -1]]:  # the skirt of something outside the band
        return []
    if taken or frequency < params.MIN_ALIAS_HZ:
        return []
    return [Candidate(rated, 1, frequency)]


def strongest_line(
    signal: Signal,
    candidates: Sequence[Candidate],
    least_harmonic: float = params.MIN_UNEXPECTED_LINE,
) -> Line | None:
    """The strongest line at any of the ``candidates``, where a rated fundamental has an advantage.

    A harmonic counts only from ``least_harmonic`` times the leads' scale. A line that could not
    change the outcome is not looked for.
    """
    rate, longest = signal.rate, signal.samples.shape[1] // params.MIN_BLOCKS
    sizes = {each: block_size(each.frequency, rate) for each in candidates}
    sizes = {each: size for each, size in sizes.items() if size <= longest}
    if not sizes:
        return None
    blocks = signal.blocks(min(sizes.values()))
    rough = {each: _rough_amplitude(blocks, 2 * np.pi * each.frequency / rate) for each in sizes}
    scale = _median_scale(blocks)

    best: Line | None = None
    for each in sorted(rough, key=lambda each: (each.frequency != each.rated, -rough[each])):
        least = best.strength if best else 0.0
        if each.frequency == each.rated:
            promising = not best or best.ridge.coherence <= params.DOMINANT_COHERENCE
        else:
            # After a recorder's own mains filter, a harmonic is stronger than the fundamental.
            faint = least_harmonic if each.order > 1 else params.MIN_UNEXPECTED_LINE
            least = max(params.REFERENCE_ADVANTAGE * least, faint * scale)
            promising = rough[each] > least
        if promising and (line := find_line(signal, each)) and line.strength > least:
            best = line
    return best


def find_line(signal: Signal, candidate: Candidate) -> Line | None:
    """The line near the candidate's frequency, if it passes every test."""
    rate, (rated, order, frequency) = signal.rate, candidate
    blocks = signal.blocks(block_size(frequency, rate))
    # A recorder's filter removes the fundamental only if that is near the rated frequency.
    usual_offset = params.USUAL_OFFSET_SHARE * rated
    max_offset = _max_offset(rated) if order == 1 else order * usual_offset
    if is_at_nyquist(frequency, rate):
        frequency = (frequency // rate + 0.5) * rate
        max_offset += abs(frequency - candidate.frequency)
    else:
        max_offset = min(max_offset, rate / 2 - alias(frequency, rate))
    omega = 2 * np.pi * frequency / rate
    nominal = omega * blocks.centres
    baseband = Demodulator.at(omega, blocks.size, blocks.sampling).baseband(blocks.values, nominal)
    weights = weigh_blocks(blocks.values, blocks.usable, omega, blocks.sampling)
    ridge = find_ridge(baseband, weights.values, rate / blocks.size, max_offset)
    # At any other frequency, a burst may well be ECG.
    if ridge is None and candidate.frequency == rated and alias(rated, rate) > params.ECG_BAND_HZ:
        ridge = find_ridge(baseband, weights.values, rate / blocks.size, max_offset, brief=True)
    if ridge is None:
        return None
    unusual = abs(frequency + ridge.typical_offset - order * rated) > usual_offset
    if unusual and ridge.coherence < params.MIN_COHERENCE_IF_UNUSUAL:
        return None

    lead, drift = ridge.lead, np.cumsum(ridge.offset)
    [means], [snr] = moving_means(
        baseband[[lead]] * phasors(-drift), weights.values[[lead]], ridge.half_width
    )
    detected = np.flatnonzero(snr >= min(params.EXPECTED_THRESHOLD, snr.max()))
    power = np.abs(means[detected]).astype(float) ** 2
    dominant = ridge.coherence > params.DOMINANT_COHERENCE
    if not dominant and np.sqrt(power.mean()) < params.MIN_LINE:
        return None
    if np.mean(power * weights.values[lead, detected]) < params.EVIDENT_POWER * weights.floor[lead]:
        for shift in _shifts(blocks.size):
            again = _remeasure(signal, blocks.size, shift, omega, nominal + drift, ridge)
            agreement = (again / blocks.scales[lead] * means.conj()).real[detected].sum()
            if not agreement > params.MIN_AGREEMENT * power.sum():
                return None
    strength = float(np.sqrt(power.sum() / blocks.count) * blocks.scales[lead])
    return Line(candidate, rate, blocks, nominal, baseband, weights, ridge, strength)


def _max_offset(rated: float) -> float:
    """How far from a candidate's frequency a fundamental is followed, in Hz."""
    return params.MAX_OFFSET_SHARE * min(rated, max(RATED_FREQUENCIES))


def _shifts(size: int) -> list[int]:
    return [round(share * size) + samples for share, samples in params.BLOCK_SHIFTS]


def _remeasure(
    signal: Signal, size: int, shift: int, omega: float, phase: Floats, ridge: Ridge
) -> Complexes:
    """The clearest lead's moving means, in its unit, from blocks cut ``shift`` samples later.

    A tone that is a multiple of the block rate away from ``omega`` has the same baseband as a real
    line, but its phase changes with the shift. A strong tone also modulates the weights, which
    makes false lines, so here they are only 0 or 1.
    """
    blocks = replace(signal, samples=signal.samples[[ridge.lead]]).later(shift).blocks(size)
    weights = weigh_blocks(blocks.values, blocks.usable, omega, blocks.sampling).values
    side = params.QRS_BLOCKS
    nearby = sliding_window_view(np.pad(weights[0], side), blocks.count).max(axis=0)
    straight = (weights > params.STRAIGHT_WEIGHT * nearby).astype(np.float32)
    demodulator = Demodulator.at(omega, size, blocks.sampling)
    baseband = demodulator.baseband(blocks.values, phase + omega * shift)
    return moving_means(baseband, straight, ridge.half_width)[0][0].astype(complex) * blocks.scales


def _rough_amplitude(blocks: Blocks, omega: float) -> float:
    """The largest lead's median amplitude in a few blocks, in the signal's unit: a pre-screen."""
    few = blocks.values[:, :, :: blocks.count // params.PRESCREEN_BLOCKS | 1]
    parts = np.einsum("pk,lkb->plb", Demodulator.at(omega, blocks.size).rows, few)
    return float((row_quantile(np.hypot(*parts), 0.5)[:, 0] * blocks.scales).max())


def _median_scale(blocks: Blocks) -> float:
    """Of the leads that have a signal."""
    live = blocks.usable.any(axis=1)
    return float(np.median(blocks.scales[live])) if live.any() else 0.0
