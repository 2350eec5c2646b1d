"""The terms of the interference model (equation 1), as the stages hand them to one another.

Amplitudes are multiples of each lead's scale (``Blocks.scales``). Phases are in radians.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from processing.core.arrays import Flags, Floats, Indexes, Phasors, Singles
from processing.methods.tracked import parameters as params
from processing.methods.tracked.baseband import TINY, limited_slopes, phasors
from processing.methods.tracked.sampling import Sampling


@dataclass(frozen=True)
class Carrier:
    """The phase of the mains fundamental. Within a block it is a straight line."""

    phase: Floats  # at the blocks' centres
    block_size: int
    omega: float  # the median frequency, in radians a sample
    local_omega: Floats  # the frequency in each block
    wander: float  # the constant offset, in radians a block, that strays as far as the phase does
    sampling: Sampling | None  # a sample's delay adds ``omega`` times itself to the phase

    @classmethod
    def from_phase(
        cls, phase: Floats, block_size: int, known: Indexes, sampling: Sampling | None = None
    ) -> "Carrier":
        """``known`` are the blocks with interference: elsewhere the phase is only interpolated."""
        known = known[:: known.size // params.QUANTILE_SAMPLE + 1]
        advances = np.sort(np.diff(phase).take(known, mode="clip"))
        advance = advances[advances.size // 2]
        deviation = phase - advance * np.arange(phase.size)
        slopes = limited_slopes(deviation)
        local_omega = (advance + slopes) / block_size
        wander = float(slopes.cumsum()[known].std() / max(known.std(), 1))  # without the steps
        return cls(phase, block_size, float(advance / block_size), local_omega, wander, sampling)

    def alias(self, orders: ArrayLike) -> Floats:
        """The frequency of harmonics after aliasing, from 0 to π radians a sample."""
        return np.abs(self._signed_alias(orders))

    def beat_frequencies(self, orders: Indexes) -> Floats:
        """Shape (orders, orders): the cycles that one harmonic gains on another in a block."""
        signed = self._signed_alias(orders)
        steady, wandering = np.abs(signed) * self.block_size, np.copysign(orders, signed)
        apart = steady[:, None] - steady, (wandering[:, None] - wandering) * self.wander
        return np.hypot(*apart) / (2 * np.pi)

    def _signed_alias(self, orders: ArrayLike) -> Floats:
        return (np.multiply(orders, self.omega) + np.pi) % (2 * np.pi) - np.pi


@dataclass(frozen=True)
class Amplitude:
    """One harmonic's complex amplitude in each lead."""

    values: Phasors  # (leads, blocks); exactly zero where there is no interference
    steady: Phasors  # the same without the leads' own curves
    steps: Flags  # (leads, blocks): True where a lead's own amplitude jumps on entering a block
    has_curves: bool
    # For each lead:
    present: Flags
    follows_shape: Flags  # whether it is a multiple of the shape that was offered, not a constant
    variance: Floats  # of the estimate's error
    noise: Floats  # the baseband's variance at weight 1
    # By lead, for quick curves: the variance of the error in each block.
    local_variance: dict[int, Floats] = field(default_factory=dict)


@dataclass(frozen=True)
class Reference:
    """The harmonic that the phase is tracked on: the fundamental, unless another is stronger."""

    order: int
    carrier: Carrier
    amplitude: Amplitude
    baseband: Phasors  # (leads, blocks), against ``phase``
    envelope: Singles  # for each block, at most 1: the factor that all leads share
    shared_steps: Flags  # for each block: whether the phase or envelope jumps on entering it
    breaks: Indexes  # the blocks, rising, from which on phase and amplitudes may be all new
    phase_variance: float  # of its error
    envelope_variance: float  # of its error, over its mean square

    @property
    def omega(self) -> float:
        return self.order * self.carrier.omega

    @property
    def phase(self) -> Floats:
        return self.order * self.carrier.phase

    @property
    def steps(self) -> Flags:
        """Shape (leads, blocks): where a lead's interference jumps on entering a block."""
        return self.amplitude.steps | (self.shared_steps & self.amplitude.present[:, None])

    @cached_property
    def shapes(self) -> Singles:
        """Shape (leads, blocks), at most 1: the course in time that other harmonics may follow."""
        sizes = np.abs(self.amplitude.values)
        sizes /= sizes.max(axis=1, keepdims=True) + TINY
        sizes[~self.amplitude.present] = self.envelope
        return sizes

    @cached_property
    def least_break(self) -> Floats:
        """For each lead, the smallest jump that stands clear of its noise and its usual change."""
        amplitude = self.amplitude
        power = amplitude.noise.copy()
        for lead in amplitude.local_variance:
            power[lead] += np.median(np.abs(np.diff(amplitude.values[lead]))) ** 2
        return params.CLEAR_SIGMAS * np.sqrt(power)

    def bends(self, lag: int, least: Floats) -> tuple[Indexes, Singles]:
        """Second differences of the amplitude over ``lag`` blocks, its phase included.

        Returns
        -------
        leads
            Those in which one may exceed ``least``, which has an entry for each lead.
        sizes
            For these leads, shape (leads, blocks - 2 lag).
        """

        def second(series: NDArray[Any]) -> NDArray[Any]:
            return series[..., : -2 * lag] - 2 * series[..., lag:-lag] + series[..., 2 * lag :]

        amplitude, phase = self.amplitude, second(self.phase)
        # Most leads have only what all share, and that is usually smooth.
        shared = (np.abs(phase) + np.abs(second(self.envelope))).max(initial=0)
        largest = np.abs(amplitude.values[:, self.envelope.argmax()])
        own = amplitude.steps.any(axis=1) | amplitude.has_curves
        leads = np.flatnonzero(own | (shared * largest > least))
        values = amplitude.values[leads]
        return leads, np.abs(second(values) + values[:, lag:-lag] * (phasors(phase) - 1))


@dataclass(frozen=True)
class Step:
    """A jump of the interference in some leads, placed to the sample."""

    leads: Indexes
    times: Indexes  # the samples around it
    correction: Floats  # (leads, times): what the placing adds to the sum of the harmonics
    moments: Indexes  # for each lead, the first sample after it
    sudden: Flags  # for each lead, whether it fits better than a slow ramp
    doubt: Floats  # for each lead, by how much the interference may be wrong there
    breaks: Indexes  # the blocks in which it is sudden, and large beside the noise


@dataclass(frozen=True)
class Model:
    """The interference of one segment."""

    reference: Reference
    harmonics: dict[int, Amplitude]  # the others, by order
    weights: Singles  # (leads, blocks), from what the model leaves
    locked: set[int]  # likely orders that are in step with the heartbeat, and so unknown
    steps: list[Step] = field(default_factory=list)
    # (leads, blocks): the peak error that a block may have.
    doubt: Singles = field(default_factory=lambda: np.empty((0, 0), np.float32))

    @property
    def amplitudes(self) -> dict[int, Amplitude]:
        """Of all harmonics, the reference first."""
        return {self.reference.order: self.reference.amplitude, **self.harmonics}
