"""The estimator: fits the reference and the other harmonics in turn, until they settle."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from processing.core.arrays import Floats, Indexes, Phasors, Singles
from processing.methods.tracked import parameters as params
from processing.methods.tracked.amplitude import (
    fit_amplitude,
    fit_steady,
    refine_quick_curves,
    relative_change,
)
from processing.methods.tracked.baseband import (
    NO_BREAKS,
    TINY,
    phasors,
    row_quantile,
    weighted_power,
)
from processing.methods.tracked.breaks import missed_breaks, placed_breaks
from processing.methods.tracked.demodulate import Blocks, Demodulator
from processing.methods.tracked.detect import Line
from processing.methods.tracked.doubt import possible_error
from processing.methods.tracked.harmonics import fit_harmonics
from processing.methods.tracked.model import Amplitude, Carrier, Model, Reference
from processing.methods.tracked.phase import Combiner, fit_envelope, initial_phase, update_phase
from processing.methods.tracked.steps import place_steps


def estimate(line: Line) -> Model:
    """Fit the model of equation 1 to the segment in which ``line`` was detected.

    Large steps mislead the fit around them. So once they are placed, it is made again with them as
    breaks, unless that fits worse.
    """
    model, tried, current = _first_model(line), NO_BREAKS, line
    for _ in range(params.ROUNDS):
        placed = placed_breaks(model)
        breaks = np.union1d(placed, missed_breaks(model, np.union1d(placed, tried)))
        if np.array_equal(breaks, model.reference.breaks):
            break
        broken, start = _restart(line, model, breaks)
        trial, tried = _iterate(broken, start), np.union1d(tried, breaks)
        weights = line.weights.values * (broken.blocks.usable & current.blocks.usable)
        if _misfit(trial, weights) > params.MAX_MISFIT_RATIO * _misfit(model, weights):
            model = _iterate(current, model.reference)  # it may be unfinished
            break
        model, current = trial, broken
    reference = with_wiener_curves(model.reference, model.weights)
    if reference is model.reference:
        return model
    return complete(replace(model, reference=reference), line.blocks)


def with_wiener_curves(reference: Reference, weights: Singles) -> Reference:
    """``reference`` with its quick curves refined, or itself if it has none."""
    if not reference.amplitude.local_variance:
        return reference
    robust = huber_weights(reference.baseband - reference.amplitude.values, weights)
    amplitude = refine_quick_curves(reference.amplitude, reference.baseband, robust)
    return replace(reference, amplitude=amplitude)


def _misfit(model: Model, weights: Singles) -> float:
    """The weighted power that the reference leaves in its baseband, in all leads."""
    reference = model.reference
    return float(weighted_power(reference.baseband - reference.amplitude.values, weights).sum())


def _first_model(line: Line) -> Model:
    """The model without breaks. If it fits poorly and some are evident, it is left unfinished."""
    reference = initial_reference(line)
    if reference.amplitude.has_curves:
        rough = complete(Model(reference, {}, line.weights.values, set()), line.blocks)
        if missed_breaks(rough, NO_BREAKS).size:
            return rough
    return _iterate(line, reference)


def _restart(line: Line, model: Model, breaks: Indexes) -> tuple[Line, Reference]:
    """The line without the blocks that hold ``breaks``, and a first fit that knows of them."""
    whole = np.ones(line.blocks.count, bool)
    whole[breaks] = False
    blocks = replace(line.blocks, usable=line.blocks.usable & whole)
    old, weights = model.reference, model.weights * whole
    rough = fit_steady(old.baseband, weights, np.ones((1, blocks.count), np.float32), breaks).values
    noise = old.baseband - rough
    combiner = Combiner.from_noise(noise, huber_weights(noise, weights))
    start = _Start(old.order, blocks, old.phase, rough, breaks)
    line = replace(line, blocks=blocks, weights=replace(line.weights, values=weights))
    return line, _fit_reference(start, old.baseband, combiner, weights)


def _iterate(line: Line, reference: Reference) -> Model:
    weights = line.weights
    harmonics: dict[int, Amplitude] = {}
    for rounds in range(1, params.MAX_ROUNDS + 1):
        harmonics, residual, weights, locked = fit_harmonics(line, reference, harmonics, weights)
        previous = reference
        reference, change = refine_reference(line.blocks, previous, residual, weights.values)
        del residual  # it is as large as the segment
        if change < params.SETTLED_CHANGE and (rounds > 1 or _is_long_and_steady(reference)):
            break
    if _harmonic_change(previous, reference, harmonics, weights.values) > params.SETTLED_CHANGE:
        harmonics, _, weights, locked = fit_harmonics(line, reference, harmonics, weights)
    found = reference.amplitude.present.any()
    model = Model(reference, harmonics if found else {}, weights.values, locked)
    return complete(model, line.blocks)


def complete(model: Model, blocks: Blocks) -> Model:
    """``model`` with its steps placed, and its possible error."""
    model = replace(model, steps=place_steps(model, blocks))
    return replace(model, doubt=possible_error(model, blocks.recorded))


def initial_reference(line: Line) -> Reference:
    """The first fit of the reference harmonic, with all others still in the signal."""
    weights = line.weights.values
    drift, rough = initial_phase(line.baseband, weights, line.ridge)
    baseband = line.baseband * phasors(-drift)
    combiner = Combiner.from_noise(baseband - rough, weights)
    start = _Start(line.order, line.blocks, line.nominal_phase + drift, rough, NO_BREAKS)
    return _fit_reference(start, baseband, combiner, weights)


def refine_reference(
    blocks: Blocks, reference: Reference, residual: Singles, weights: Singles
) -> tuple[Reference, float]:
    """Fit the reference again, free of the other harmonics.

    Parameters
    ----------
    residual
        The blocks less the whole model, shape (leads, block size, blocks).
    weights
        Shape (leads, blocks).

    Returns
    -------
    The new fit, and the mean power of its change over the noise.
    """
    old, demodulator = (
        reference.amplitude,
        Demodulator.at(reference.omega, blocks.size, blocks.sampling),
    )
    remainder = demodulator.baseband(residual, reference.phase)
    baseband, robust = old.values + remainder, huber_weights(remainder, weights)
    # A lead with a curve of its own counts as noisy, so that it cannot mislead the others.
    combiner = Combiner.from_noise(baseband - old.steady, robust)
    swaying = len(old.local_variance) >= max(old.present.sum(), 1)
    start = _Start(
        reference.order,
        blocks,
        reference.phase,
        old.values,
        reference.breaks,
        reference.envelope,
        swaying,
    )
    new = _fit_reference(start, baseband, combiner, weights)
    change = new.amplitude.values * phasors(new.phase - reference.phase) - old.values
    return new, relative_change(change, robust, new.amplitude.noise)


def huber_weights(residual: Phasors, weights: Singles) -> Singles:
    """Lower the weights of outliers. Their influence is bounded but not zero, so steps show."""
    power = weighted_power(residual, weights)
    limit = params.OUTLIER_POWER * row_quantile(power, 0.5) + TINY
    return weights * np.sqrt(limit / np.maximum(power, limit))


class _Start(NamedTuple):
    """The estimate of the reference that a fit starts from."""

    order: int
    blocks: Blocks
    phase: Floats
    amplitude: Phasors
    breaks: Indexes
    envelope: Singles | None = None  # None before the first fit
    swaying: bool = False  # every lead has a quick curve, which hides what they share


def _fit_reference(
    start: _Start, baseband: Phasors, combiner: Combiner, linearity: Singles
) -> Reference:
    """Phase, then envelope, then each lead's amplitude. ``baseband`` is against ``start.phase``."""
    phase, phase_variance, steps = start.phase, 0.0, np.zeros(start.phase.size, bool)
    if track := update_phase(
        combiner, baseband, start.amplitude, phase, start.breaks, start.swaying
    ):
        baseband = baseband * phasors(phase - track.level)
        phase, phase_variance, steps = track.level, track.variance, track.steps

    envelope, envelope_variance = np.ones(phase.size, np.float32), 0.0
    previous = envelope if start.envelope is None else start.envelope
    if not start.swaying:
        curve = fit_envelope(combiner, baseband, previous, linearity, start.breaks)
        steps = steps | curve.steps
        if curve.varies and (largest := np.abs(curve.level).max()) > 0:
            envelope = (curve.level / largest).astype(np.float32)
            envelope_variance = curve.variance / np.mean(curve.level**2)

    steps[start.breaks] = True
    provisional = start.envelope is None
    known = np.flatnonzero(np.abs(envelope) > params.PRESENT_SHARE)
    return Reference(
        order=start.order,
        carrier=Carrier.from_phase(
            phase / start.order, start.blocks.size, known, start.blocks.sampling
        ),
        amplitude=fit_amplitude(
            baseband, combiner.weights, envelope[None], start.breaks, provisional=provisional
        ),
        baseband=baseband,
        envelope=envelope,
        shared_steps=steps,
        breaks=start.breaks,
        phase_variance=phase_variance,
        envelope_variance=envelope_variance,
    )


def _is_long_and_steady(reference: Reference) -> bool:
    """Only then may one round be enough."""
    envelope = reference.envelope
    return envelope.size >= params.LONG_SEGMENT_BLOCKS and envelope.min() >= params.PRESENT_SHARE


def _harmonic_change(
    old: Reference, new: Reference, harmonics: dict[int, Amplitude], weights: Singles
) -> float:
    """The most that the new phase moves a harmonic fitted with the old one, over the noise."""
    some = np.s_[..., :: weights.shape[1] // params.QUANTILE_SAMPLE | 1]
    shift = (new.carrier.phase[some] - old.carrier.phase[some]).astype(np.float32)
    changes = (
        relative_change(
            amplitude.values[some] * (order * shift), weights[some], new.amplitude.noise
        )
        for order, amplitude in harmonics.items()
    )
    return max(changes, default=0.0)
