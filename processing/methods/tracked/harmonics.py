"""Finds and fits the harmonics other than the reference, each on what the others leave."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from processing.core.arrays import Floats, Phasors, Singles
from processing.methods.tracked import parameters as params
from processing.methods.tracked.amplitude import fit_amplitude, relative_change
from processing.methods.tracked.baseband import TINY
from processing.methods.tracked.beats import find_qrs, running_sums
from processing.methods.tracked.demodulate import Demodulator, Weights, weigh_blocks
from processing.methods.tracked.detect import Line
from processing.methods.tracked.mean_beat import MeanBeatFit, fit_mean_beat, may_be_heartbeat
from processing.methods.tracked.model import Amplitude, Carrier, Reference
from processing.methods.tracked.synthesize import add_harmonic


class HarmonicFit(NamedTuple):
    harmonics: dict[int, Amplitude]  # by order, without the reference
    residual: Singles  # the blocks less all harmonics, (leads, block size, blocks)
    weights: Weights  # from that residual
    locked: set[int]  # likely orders that are in step with the heartbeat, and so unknown


def fit_harmonics(
    line: Line, reference: Reference, known: dict[int, Amplitude], weights: Weights
) -> HarmonicFit:
    """Refit the ``known`` harmonics against the reference's phase, and look for more.

    Each harmonic that goes makes the blocks straighter, and the new weights may uncover others.
    """
    blocks, residual = line.blocks, _Residual(line, reference, known)
    for attempt in range(params.MAX_ROUNDS):
        before = set(residual.harmonics)
        deferred = _fit_in_blocks(residual, reference, weights.values)
        if attempt and set(residual.harmonics) == before:
            break
        previous, weights = (
            weights,
            weigh_blocks(residual.values, blocks.usable, reference.omega, blocks.sampling),
        )
        if not (previous.floor > (1 + params.SETTLED_CHANGE) * weights.floor).any():
            break

    before = set(residual.harmonics)
    locked = _fit_deferred(residual, line, reference, deferred) if deferred else set()
    if not before.issuperset(residual.harmonics):
        weights = weigh_blocks(residual.values, blocks.usable, reference.omega, blocks.sampling)
        _fit_in_blocks(residual, reference, weights.values)
    return HarmonicFit(residual.harmonics, residual.values, weights, locked)


def candidate_orders(
    reference: Reference, found: list[int], rate: float
) -> tuple[list[int], list[int]]:
    """The orders worth trying: those that a block can measure, and those with too low an alias.

    Of orders that hardly drift apart while the interference lasts, one stands for all: the
    reference, one that was ``found``, or else the lowest.
    """
    carrier, found = reference.carrier, [reference.order, *found]
    nyquist_order = int(np.pi / carrier.omega)
    highest = max(params.ORDERS_ALWAYS_TRIED, max(found) + params.ORDERS_BEYOND, nyquist_order)
    orders = np.array(list(dict.fromkeys([*found, *range(1, min(highest, params.MAX_ORDER) + 1)])))
    aliases, beats = carrier.alias(orders) * rate / (2 * np.pi), carrier.beat_frequencies(orders)

    duration = int((reference.shapes.max(axis=0) > params.PRESENT_SHARE).sum())  # in blocks
    duration //= reference.breaks.size + 1
    tried = beats[0] * duration > params.MIN_BEAT_CYCLES_WITH_REFERENCE
    tried &= aliases > params.BASELINE_HZ
    together = beats * duration < params.MIN_BEAT_CYCLES
    for index in np.flatnonzero(np.tril(together, -1).any(axis=1)):
        tried[index] &= not (together[index, :index] & tried[:index]).any()

    low = aliases < params.LOW_ALIAS_HZ
    near = orders <= max(found) + params.ORDERS_BEYOND
    return orders[tried & ~low].tolist(), orders[tried & low & near].tolist()


def screen_orders(
    residual: Singles, weights: Singles, reference: Reference, orders: list[int]
) -> list[int]:
    """Those ``orders`` that may be left in ``residual``, the clearest first (equation 14).

    ``residual`` is (leads, block size, blocks) and ``weights`` (leads, blocks). Only the stretches
    that would show a harmonic best are looked at.
    """
    if not orders:
        return []
    carrier, stretches = reference.carrier, _clearest_stretches(weights, reference.shapes)

    def excerpt(series: NDArray[Any]) -> NDArray[Any]:
        return np.concatenate([series[..., stretch] for stretch in stretches], axis=-1)

    values, phase = excerpt(residual), excerpt(carrier.phase)
    sampling = carrier.sampling and carrier.sampling.excerpt(excerpt(np.arange(weights.shape[1])))
    carrier = replace(carrier, sampling=sampling)
    terms = np.array([_demodulator(carrier, h).baseband(values, h * phase) for h in orders])
    terms *= excerpt(weights) * excerpt(reference.shapes)
    parts = terms.view(np.float32)
    energy = np.einsum("olb,olb->ol", parts, parts)
    rayleigh: Floats = (np.abs(terms.sum(axis=2)) ** 2 / (energy + TINY)).max(axis=1)
    return [orders[at] for at in np.argsort(-rayleigh) if rayleigh[at] > params.SCREEN_THRESHOLD]


def _clearest_stretches(weights: Singles, shapes: Singles) -> list[slice]:
    size, count = round(params.FRAME_SECONDS / params.BLOCK_SECONDS), params.SCREEN_STRETCHES
    if weights.shape[1] <= count * size:
        return [slice(None)]
    starts = np.arange(0, weights.shape[1], size)
    information = np.add.reduceat(weights * shapes**2, starts, axis=1)
    shares = (information / (information.sum(axis=1, keepdims=True) + TINY)).max(axis=0)
    return [slice(start, start + size) for start in np.sort(starts[np.argsort(-shares)[:count]])]


def _demodulator(carrier: Carrier, order: int) -> Demodulator:
    return Demodulator.at(order * carrier.omega, carrier.block_size, carrier.sampling)


class _Residual:
    """A copy of the blocks, less the reference and ``subtracted``.

    ``subtracted`` has the amplitudes of ``harmonics``, but for changes too slight to be worth a
    pass over the samples.
    """

    def __init__(self, line: Line, reference: Reference, known: dict[int, Amplitude]) -> None:
        self.values, self.rate = line.blocks.values.copy(), line.rate
        self._carrier = reference.carrier
        self.harmonics: dict[int, Amplitude] = {}
        self.subtracted: dict[int, Phasors] = {}
        add_harmonic(self.values, self._carrier, reference.order, -reference.amplitude.values)
        for order, amplitude in known.items():
            self.put(order, amplitude)

    def put(self, order: int, new: Amplitude) -> None:
        if not new.present.any():
            self.drop(order)
            return
        add_harmonic(self.values, self._carrier, order, self.subtracted.get(order, 0) - new.values)
        self.harmonics[order], self.subtracted[order] = new, new.values

    def drop(self, order: int) -> None:
        if self.harmonics.pop(order, None):
            add_harmonic(self.values, self._carrier, order, self.subtracted.pop(order))


def _fit_in_blocks(residual: _Residual, reference: Reference, weights: Singles) -> set[int]:
    """Update ``residual`` by block regression. Returns the orders that this cannot decide."""
    untried, low = candidate_orders(reference, list(residual.harmonics), residual.rate)
    deferred = set(low)
    # The fundamental skips the screen: after a recorder's filter, its phase is its own.
    for order in dict.fromkeys([*residual.harmonics, 1]):
        if order in untried:
            untried.remove(order)
            deferred |= _fit_order(residual, reference, weights, order)
        elif order not in low:
            residual.drop(order)
    # A strong harmonic leaks into others, so they are screened again without it.
    while untried := screen_orders(residual.values, weights, reference, untried):
        deferred |= _fit_order(residual, reference, weights, untried.pop(0))
    return deferred


def _fit_order(residual: _Residual, reference: Reference, weights: Singles, order: int) -> set[int]:
    """Update one harmonic in ``residual``. Returns its order if it may be part of the ECG."""
    carrier, shapes, old = reference.carrier, reference.shapes, residual.subtracted.get(order)
    demodulator, phase = _demodulator(carrier, order), order * carrier.phase
    baseband = demodulator.baseband(residual.values, phase)
    if demodulator.image:
        baseband = demodulator.without_image(baseband, phase, weights, shapes)
    if old is not None:
        baseband += old
    new = fit_amplitude(
        baseband,
        weights,
        shapes,
        reference.breaks,
        provisional=old is None,
        has_reference=reference.amplitude.present if order > 1 else None,
        variance_factor=params.IMAGE_VARIANCE_FACTOR if demodulator.image else 1,
    )
    in_ecg_band = carrier.alias(order) * residual.rate / (2 * np.pi) <= params.ECG_BAND_HZ
    block_rate = residual.rate / carrier.block_size
    if (
        old is None
        and in_ecg_band
        and (not new.present.any() or may_be_heartbeat(baseband, new.values, weights, block_rate))
    ):
        return {order}
    change = np.inf if old is None else relative_change(new.values - old, weights, new.noise)
    if change < params.SETTLED_CHANGE and new.present.any() and not demodulator.image:
        residual.harmonics[order] = new
    else:
        residual.put(order, new)
    return set()


def _fit_deferred(
    residual: _Residual, line: Line, reference: Reference, orders: set[int]
) -> set[int]:
    """Update ``residual`` against the mean beat. Returns the likely orders locked to it."""
    sums = running_sums(line.blocks, residual.values)
    qrs = find_qrs(sums, line.rate)

    def fit(order: int) -> MeanBeatFit:
        return fit_mean_beat(sums, qrs, line, reference, order)

    untried = sorted(orders.difference(residual.harmonics))
    for order in sorted(orders.intersection(residual.harmonics)):
        residual.drop(order)
        sums = running_sums(line.blocks, residual.values)
        residual.put(order, fit(order).amplitude)

    locked: set[int] = set()
    while untried:
        if orders.intersection(residual.harmonics):
            sums = running_sums(line.blocks, residual.values)
        fits = {order: fit(order) for order in untried}
        locked = {h for h in untried if fits[h].locked and h <= params.MAX_LIKELY_ORDER}
        clearest = max(untried, key=lambda order: fits[order].significance)
        if not fits[clearest].amplitude.present.any():
            break
        residual.put(clearest, fits[clearest].amplitude)
        untried.remove(clearest)
    return locked
