"""Tracks the phase on the harmonics together, where they tell more of it than the reference does.

That is so for a dimmer's spikes. They may also shift against the fundamental, which keeps a phase
of its own.
"""

from dataclasses import replace

import numpy as np

from processing.core.arrays import Floats
from processing.dsp.smoothing import smooth
from processing.methods.tracked import parameters as params
from processing.methods.tracked.baseband import TINY, phasors
from processing.methods.tracked.demodulate import Demodulator
from processing.methods.tracked.detect import Line
from processing.methods.tracked.estimate import complete, refine_reference
from processing.methods.tracked.harmonics import HarmonicFit, fit_harmonics
from processing.methods.tracked.model import Amplitude, Carrier, Model, Reference
from processing.methods.tracked.phase import Combiner


def follow_harmonics(line: Line, model: Model) -> Model:
    """``model``, refitted if its harmonics know the phase better than its reference."""
    reference, harmonics = model.reference, model.harmonics
    theirs = sum(_information(order, each) for order, each in harmonics.items())
    drifting = any(each.has_curves for each in harmonics.values())
    advantage = 1 if drifting else params.HARMONIC_PHASE_ADVANTAGE
    if not theirs > advantage * _information(reference.order, reference.amplitude):
        return model

    shift = _common_rotation(harmonics)
    shifted = _with_phase(reference, reference.carrier.phase + shift)
    harmonics = _rotated(harmonics, shift)
    weights = replace(line.weights, values=model.weights)
    for rounds in range(params.MAX_ROUNDS):
        fit = fit_harmonics(line, shifted, harmonics, weights)
        if not fit.harmonics:
            return model
        settled = not (weights.floor > (1 + params.SETTLED_CHANGE) * fit.weights.floor).any()
        if (rounds > 1 and settled) or rounds == params.MAX_ROUNDS - 1:
            break
        weights, harmonics = fit.weights, fit.harmonics
        phase = _joint_phase(shifted.carrier, fit)
        reference, _ = refine_reference(line.blocks, reference, fit.residual, weights.values)
        shifted = _with_phase(reference, phase)
    return complete(Model(shifted, fit.harmonics, fit.weights.values, model.locked), line.blocks)


def _information(order: int, amplitude: Amplitude) -> float:
    """The inverse variance of the fundamental's phase, from one block of this harmonic."""
    some = amplitude.values[:, :: amplitude.values.shape[1] // params.QUANTILE_SAMPLE | 1]
    return order**2 * float(((np.abs(some) ** 2).mean(axis=1) / (amplitude.noise + 1e-30)).sum())


def _common_rotation(harmonics: dict[int, Amplitude]) -> Floats:
    """The shift of the fundamental's phase that the harmonics' curves show, in radians."""
    advances, weights = [], []
    for order, amplitude in harmonics.items():
        products = (amplitude.values[:, 1:] * amplitude.values[:, :-1].conj()).sum(axis=0)
        advances.append(np.angle(products) / order)
        weights.append(_information(order, amplitude))
    return np.append(0, np.average(advances, axis=0, weights=weights).cumsum())


def _rotated(harmonics: dict[int, Amplitude], shift: Floats) -> dict[int, Amplitude]:
    """The same waves, against a phase that is ``shift`` further on."""
    rotations = {order: phasors(-order * shift) for order in harmonics}
    return {
        order: replace(
            each, values=each.values * rotations[order], steady=each.steady * rotations[order]
        )
        for order, each in harmonics.items()
    }


def _with_phase(reference: Reference, phase: Floats) -> Reference:
    """The same wave on a carrier with another ``phase``."""
    old, order = reference.carrier, reference.order
    known = np.flatnonzero(np.abs(reference.envelope) > params.PRESENT_SHARE)
    return replace(
        reference,
        carrier=Carrier.from_phase(phase, old.block_size, known, old.sampling),
        amplitude=_rotated({order: reference.amplitude}, phase - old.phase)[order],
        baseband=reference.baseband * phasors(order * (old.phase - phase)),
    )


def _joint_phase(carrier: Carrier, fit: HarmonicFit) -> Floats:
    """One Gauss-Newton step of the phase over all harmonics, smoothed (equations 8 and 9)."""
    sums, information = np.zeros((2, carrier.phase.size))
    for order, amplitude in fit.harmonics.items():
        demodulator = Demodulator.at(order * carrier.omega, carrier.block_size, carrier.sampling)
        remainder = demodulator.baseband(fit.residual, order * carrier.phase)
        baseband, weights = amplitude.values + remainder, fit.weights.values
        constants = (amplitude.values * weights).sum(axis=1) / (weights.sum(axis=1) + TINY)
        combiner = Combiner.from_noise(baseband - constants[:, None], weights)
        ratio, own = combiner.ratio(baseband, constants)
        sums += order * own * ratio.imag
        information += order**2 * own
    trend = np.linspace(carrier.phase[0], carrier.phase[-1], carrier.phase.size)
    measured = carrier.phase - trend + sums / (information + TINY)
    return trend + smooth(measured, information, lowest_order=2).level
