"""Cuts a segment into blocks, and measures a sinusoid and the ECG's linearity in each.

Equations 2 and 3 of docs/tracked.md. Frequencies (``omega``) are in radians a sample.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from processing.core.arrays import Flags, Floats, Phasors, Singles
from processing.dsp.compiling import read_only
from processing.methods.tracked import kernels
from processing.methods.tracked import parameters as params
from processing.methods.tracked.baseband import phasors, row_quantile
from processing.methods.tracked.sampling import Sampling, block_times

_PARAMETERS = 5  # of equation 2
# Places from 0 to 1 that follow the golden ratio, and so are in step with no rhythm.
_SCATTERED = np.sort(np.arange(params.QUANTILE_SAMPLE) * (np.sqrt(5) - 1) / 2 % 1)


@dataclass(frozen=True)
class Blocks:
    """A segment in blocks of about two mains periods. Flags have the shape (leads, blocks).

    Attributes
    ----------
    values
        Shape (leads, block size, blocks): each sample less its block's level, over the lead's
        scale. Zero for a missing sample, and in a block with too few others.
    scales
        Each lead's typical change in a fifth of a block, in the signal's unit. All amplitudes in
        the model are multiples of it.
    firsts
        Each block's level: its first sample, or its lowest if some are missing. Shape (leads,
        blocks), in the signal's unit.
    sampling
        None if all usable blocks are complete and evenly spaced.
    """

    samples: Floats  # (leads, samples), as they were given
    values: Singles
    scales: Floats
    firsts: Floats
    flat: Flags  # all samples are equal
    recorded: Flags  # neither flat nor wholly missing
    complete: Flags  # recorded, with no missing or absurd sample
    usable: Flags  # with enough samples for the regression, and not clipped
    sampling: Sampling | None

    @property
    def size(self) -> int:
        return self.values.shape[1]

    @property
    def count(self) -> int:
        return self.values.shape[2]

    @property
    def centres(self) -> Floats:
        """In samples from the segment's start."""
        return np.arange(self.count) * float(self.size) + (self.size - 1) / 2


def cut_blocks(samples: Floats, size: int, delays: Floats | None = None) -> Blocks:
    """Cut (leads, samples), with NaN for a missing one, into blocks of ``size`` samples.

    ``delays`` are how much later than on an even grid each sample was taken, in samples.
    """
    leads, length = samples.shape
    count, scales = -(-length // size), _lead_scales(samples, size)
    values = np.empty((leads, size, count), np.float32)
    activity, high, low = np.empty((3, leads, count))
    buffer = np.empty((size, count), np.float32)  # it stays in the cache, so scattering is quick
    for lead, row in enumerate(samples):
        outputs = buffer, activity[lead], high[lead], low[lead]
        kernels.split_blocks(read_only(row), 1 / scales[lead], *outputs)
        values[lead] = buffer

    flat = activity == 0
    complete = ~flat & (activity < params.ABSURD_CHANGE * size)
    if length % size:  # a few samples may be equal by chance
        complete[:, -1] = flat[:, -1] = False
    values.transpose(0, 2, 1)[~complete] = 0
    recorded = ~flat & (low <= high)

    firsts, measurable, sampling = samples[:, ::size], complete, None
    partial = np.isnan(activity) & (low < high)
    partial[:, length // size :] = False
    irregular = np.flatnonzero(partial.any(axis=0)) if delays is None else np.arange(count)
    if irregular.size:
        lowest = low[:, irregular]
        at = np.minimum(irregular * size + np.arange(size)[:, None], length - 1)
        with np.errstate(over="ignore", invalid="ignore"):
            own = (samples[:, at] - lowest[:, None]) / scales[:, None, None]
        present = own < params.ABSURD_CHANGE
        partial[:, irregular] &= present.sum(axis=1) >= params.MIN_PRESENT_SAMPLES
        values[..., irregular] += np.where(present & partial[:, None, irregular], own, 0)
        firsts, measurable = np.where(partial, low, firsts), complete | partial
        present = present[:1] if (present == present[0]).all() else present
        in_blocks = None if delays is None else delays[at]
        sampling = Sampling(irregular, present.astype(np.float32), in_blocks)

    # Blocks that reach a lead's very extreme may be clipped. They go, if enough others remain.
    inside = measurable & (high < high.max(axis=1)[:, None]) & (low > low.min(axis=1)[:, None])
    enough = inside.sum(axis=1) > params.MIN_UNCLIPPED_SHARE * measurable.sum(axis=1)
    usable = np.where(enough[:, None], inside, measurable)
    return Blocks(samples, values, scales, firsts, flat, recorded, complete, usable, sampling)


def _lead_scales(samples: Floats, size: int) -> Floats:
    lag = max(size // params.SCALE_LAGS_PER_BLOCK, 1)
    where = (_SCATTERED * (samples.shape[1] - lag)).astype(int)
    with np.errstate(over="ignore", invalid="ignore"):
        changes = np.abs(samples[:, where + lag] - samples[:, where])
    scales = row_quantile(changes, params.SCALE_QUANTILE)[:, 0].astype(float)
    return np.where((scales < 1e-300) | (scales > 1e300), 1, scales)


@dataclass(frozen=True)
class Weights:
    """How straight the ECG is in each block.

    Attributes
    ----------
    values
        From 0 to 1, shape (leads, blocks); near 0 on a QRS complex.
    floor
        For each lead, the residual variance at which a weight is one half.
    """

    values: Singles
    floor: Singles


def weigh_blocks(
    values: Singles, usable: Flags, omega: float, sampling: Sampling | None = None
) -> Weights:
    """Weigh each block by what a parabola and a sinusoid leave of it (equation 3).

    ``values`` are those of ``Blocks``, or a residual of the same shape.
    """
    size = values.shape[1]
    variance, scratch = np.zeros(usable.shape, np.float32), np.empty((5, kernels.TILE), np.float32)
    kernels.residual_squares(values, _basis(size, _quantized(omega, size)), scratch, variance)
    if sampling:
        fit = sampling.fit(values, omega)
        freedom = np.maximum(sampling.present.sum(axis=1) - _PARAMETERS, 1)
        variance[:, sampling.blocks] = (
            (fit.residual**2).sum(axis=1) * (size - _PARAMETERS) / freedom
        )
    variance /= size
    floor = row_quantile(variance * usable, params.FLOOR_QUANTILE) + params.MIN_FLOOR
    weights = usable * (floor / (variance + floor))
    if sampling:
        whole = 2 / (1 / _energies(size, _quantized(omega, size))).sum()
        weights[:, sampling.blocks] *= np.minimum(fit.information / whole, 1)
    return Weights(weights, floor[:, 0])


@dataclass(frozen=True)
class Demodulator:
    """Measures one frequency's complex amplitude in each block, beside a parabola (equation 2).

    Attributes
    ----------
    rows
        Shape (2, block size): the least-squares filters for the real and the imaginary part.
    image
        Zero, except near the Nyquist frequency, where one part cannot be measured. Against the
        block's centre, an amplitude a then reads as (1 - |image|) a + image conj(a).
    """

    rows: Singles
    image: float
    omega: float
    sampling: Sampling | None = None

    @staticmethod
    def at(omega: float, size: int, sampling: Sampling | None = None) -> "Demodulator":
        shared = _demodulator(size, _quantized(omega, size))
        return replace(shared, omega=omega, sampling=sampling) if sampling else shared

    def baseband(self, values: Singles, phase: Floats) -> Phasors:
        """Amplitudes, shape (leads, blocks), against ``phase`` at the blocks' centres."""
        baseband = np.empty((len(values), phase.size), np.complex64)
        scratch = np.empty((2, phase.size), np.float32)
        rotation = phasors(-phase)
        kernels.demodulate(values, self.rows, rotation, scratch, baseband)
        if self.sampling:
            own, irregular = self.sampling.fit(values, self.omega).amplitude, self.sampling.blocks
            # With the image that the other blocks have.
            own = (1 - abs(self.image)) * own + self.image * own.conj()
            baseband[:, irregular] = own * rotation[irregular]
        return baseband

    def without_image(
        self, baseband: Phasors, phase: Floats, weights: Singles, shapes: Singles
    ) -> Phasors:
        """Restore the part that was not measured, for amplitudes in proportion to ``shapes``."""
        direct, image = 1 - abs(self.image), self.image * phasors(-2 * phase)
        weighted, regularized = weights * shapes.astype(float), (1 + params.IMAGE_RIDGE) * direct
        measured, own, cross = (
            (weighted * series).sum(axis=1, keepdims=True)
            for series in (baseband, shapes * regularized, shapes * image)
        )
        solved = (own * measured - cross * measured.conj()) / (own**2 - np.abs(cross) ** 2 + 1e-300)
        missing = shapes * ((1 - direct) * solved - image * solved.conj())
        return baseband + missing.astype(np.complex64)


def _quantized(omega: float, size: int) -> float:
    """Rounded, so that a few cached filters serve every segment."""
    steps = size * params.FILTERS_PER_RADIAN
    return round(omega * steps) / steps


@lru_cache(maxsize=1024)
def _demodulator(size: int, omega: float) -> Demodulator:
    waves = _sinusoid(size, omega)
    even, odd = energy = _energies(size, omega)
    larger = energy.max()
    if energy.min() < params.MIN_QUADRATURE_ENERGY * larger:
        image = float((even - odd) / (2 * larger))
        return Demodulator((waves / larger).astype(np.float32), image, omega)
    return Demodulator((waves / energy[:, None]).astype(np.float32), 0.0, omega)


def _energies(size: int, omega: float) -> Floats:
    return (_sinusoid(size, omega) ** 2).sum(axis=1) + 1e-12


@lru_cache(maxsize=128)
def _basis(size: int, omega: float) -> Singles:
    """The regressors of equation 2, orthonormal, shape (block size, 5); the even ones first."""
    cosine, sine = (wave / (np.linalg.norm(wave) + 1e-12) for wave in _sinusoid(size, omega))
    square, linear, constant = _parabola(size).T
    return np.column_stack([square, constant, cosine, linear, sine]).astype(np.float32)


@lru_cache(maxsize=8)
def _parabola(size: int) -> Floats:
    return np.linalg.qr(np.vander(block_times(size) / size, 3))[0]


def _sinusoid(size: int, omega: float) -> Floats:
    """What a parabola leaves of cos and -sin. One is even and one odd, so they are orthogonal."""
    angle, parabola = omega * block_times(size), _parabola(size)
    waves = np.array([np.cos(angle), -np.sin(angle)])
    return waves - waves @ parabola @ parabola.T
