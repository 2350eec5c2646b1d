"""Mains at or above the Nyquist frequency: what can be removed, how, and with which warning."""

import numpy as np

from processing.core.errors import InputError
from processing.core.method import RATED_FREQUENCIES, Notice
from processing.dsp.spectrum import alias
from processing.methods.tracked import parameters as params
from processing.methods.tracked.amplitude import fit_amplitude
from processing.methods.tracked.baseband import NO_BREAKS, moving_means
from processing.methods.tracked.demodulate import Demodulator, weigh_blocks
from processing.methods.tracked.detect import Line, is_at_nyquist
from processing.methods.tracked.estimate import complete
from processing.methods.tracked.model import Carrier, Model, Reference
from processing.methods.tracked.synthesize import add_harmonic


def removable_grids(mains: str | float, rate: float) -> tuple[float, ...]:
    """The rated frequencies that are asked for, if their alias is clear of the ECG's waves."""
    lowest = params.MIN_ALIAS_HZ if mains == "auto" else params.LOW_ALIAS_HZ
    return tuple(rated for rated in _asked_for(mains) if alias(rated, rate) >= lowest)


def check_rate(mains: str | float, rate: float) -> list[Notice]:
    """Refuse if nothing that is asked for can be removed safely, and warn if some cannot."""
    removable = removable_grids(mains, rate)
    hidden = [rated for rated in _asked_for(mains) if rated not in removable]
    if not removable and 2 * hidden[0] < rate:
        raise InputError(
            "impossible_settings",
            f"A line at {hidden[0]:g} Hz lies among the ECG's own waves, so it cannot be removed "
            f"safely. The method tracked needs at least {params.LOW_ALIAS_HZ:g} Hz.",
        )
    if not removable:
        raise InputError(
            "mains_above_nyquist",
            f"{_reason(hidden[0], rate)}, so it cannot be removed safely. "
            f"Use a recording with at least {2.5 * hidden[0]:g} samples a second.",
        )
    return [
        Notice("mains_hidden", f"{_reason(rated, rate)}. If the recording has any, it remains.")
        for rated in hidden
    ]


def alias_notices(rated: float | None, rate: float) -> list[Notice]:
    """A note if the mains that was removed lies at or above the Nyquist frequency."""
    if rated is not None and is_at_nyquist(rated, rate):
        message = (
            f"At {rate:g} samples a second, {rated:g} Hz mains lies at the Nyquist frequency. It "
            "was removed there, but its exact frequency and size cannot be measured."
        )
        return [Notice("mains_at_nyquist", message)]
    if rated is None or 2 * rated < rate:
        return []
    message = (
        f"At {rate:g} samples a second, {rated:g} Hz mains is above the Nyquist frequency and "
        f"appears at {alias(rated, rate):.3g} Hz. It was removed there."
    )
    return [Notice("mains_aliased", message)]


def estimate_at_nyquist(line: Line) -> Model:
    """Fit a line whose samples alternate in sign, with a size that changes slowly in each lead.

    The samples give only one part of each complex amplitude, so no phase can be tracked. The
    carrier keeps a constant frequency, and each lead's curve takes up the rest. Odd harmonics
    alias to the same place, and go with it.
    """
    blocks, weights = line.blocks, line.weights.values
    # The line and its image are alike. The one on the rated frequency's side is taken.
    side = 1 if line.candidate.frequency % line.rate > line.rate / 2 else -1
    offset = side * 2 * np.pi * abs(line.ridge.typical_offset) / line.rate
    phase = line.nominal_phase + offset * blocks.centres
    carrier = Carrier.from_phase(phase, blocks.size, np.arange(blocks.count), blocks.sampling)
    demodulator = Demodulator.at(carrier.omega, blocks.size, blocks.sampling)
    envelope, residual = np.ones(blocks.count, np.float32), blocks.values.copy()
    baseband, rough = demodulator.baseband(residual, phase), np.zeros_like(line.baseband)
    # Moving means first, since the smoother would follow the image too.
    for _ in range(params.NYQUIST_ROUNDS):
        means, _ = moving_means(baseband, weights, params.NYQUIST_HALF_WIDTH)
        add_harmonic(residual, carrier, 1, rough - means)
        rough, baseband = means, means + demodulator.baseband(residual, phase)
        weights = weigh_blocks(residual, blocks.usable, carrier.omega, blocks.sampling).values
    amplitude = fit_amplitude(baseband, weights, envelope[None])
    steps = np.zeros(blocks.count, bool)
    reference = Reference(1, carrier, amplitude, baseband, envelope, steps, NO_BREAKS, 0.0, 0.0)
    return complete(Model(reference, {}, weights, set()), blocks)


def _asked_for(mains: str | float) -> tuple[float, ...]:
    return RATED_FREQUENCIES if isinstance(mains, str) else (mains,)


def _reason(rated: float, rate: float) -> str:
    return (
        f"At {rate:g} samples a second, {rated:g} Hz mains is folded to {alias(rated, rate):.3g} "
        "Hz, among the ECG's own waves"
    )
