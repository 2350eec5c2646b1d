"""A segment cut into blocks of about two mains periods, and what is measured in each.

Samples are held as (leads, position in the block, block), so that every inner loop runs along the
blocks and vectorises. They are in single precision, each lead in a unit of its own typical size.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from processing.arrays import Flags, Floats
from processing.kernels import kernel, read_only
from processing.mains.phasors import Phasors, Singles, phasors, quantile

FLOOR_QUANTILE = 0.35
_LEAST_FLOOR = np.float32(1e-10)  # rounding in single precision, with room to spare
_LARGEST = 1e7  # times a lead's typical change: not a measurement
_SCATTERED = np.sort(np.arange(256) * (np.sqrt(5) - 1) / 2 % 1)  # in step with no rhythm


@dataclass(frozen=True)
class Blocks:
    values: Singles
    scales: Floats  # per lead: what 1 stands for
    usable: Flags  # (leads, blocks): complete, and neither flat nor clipped
    flat: Flags
    recorded: Flags  # neither flat nor wholly missing

    @classmethod
    def cut(cls, samples: Floats, size: int) -> "Blocks":
        leads, length = samples.shape
        count = -(-length // size)
        lag = max(size // 5, 1)
        where = (_SCATTERED * (length - lag)).astype(int)
        with np.errstate(over="ignore", invalid="ignore"):
            changes = np.abs(samples[:, where + lag] - samples[:, where])
        scales = quantile(changes, 0.9)[:, 0].astype(float)
        scales[(scales < 1e-300) | (scales > 1e300)] = 1
        values = np.empty((leads, size, count), np.float32)
        swing = np.empty((leads, count), np.float32)
        extremes = np.empty((leads, 2, count))
        for lead, row in enumerate(read_only(samples)):
            _transpose(row, 1 / scales[lead], values[lead], swing[lead], extremes[lead])
        usable = swing > 0
        # Blocks that reach a lead's very extreme may be clipped. They go, if enough others remain.
        inside = usable & (extremes < extremes.max(axis=2, keepdims=True)).all(axis=1)
        enough = inside.sum(axis=1, keepdims=True) > 0.25 * usable.sum(axis=1, keepdims=True)
        recorded = usable | (swing == -1)
        return cls(values, scales, np.where(enough, inside, usable), swing == 0, recorded)

    @property
    def size(self) -> int:
        return self.values.shape[1]

    @property
    def centres(self) -> Floats:
        """In samples."""
        return np.arange(self.values.shape[2]) * float(self.size) + (self.size - 1) / 2

    def weights(self, values: Singles, turn: float) -> tuple[Singles, Singles]:
        """Linearity by degree: the inverse of what a parabola and the mains sinusoid leave.

        Returns the weights, between 0 and 1, and each lead's floor: the variance that halves one.
        """
        waves = np.hstack([_parabola(self.size), _sinusoids(self.size, np.array([turn]))[0].T])
        basis = np.ascontiguousarray(np.linalg.qr(waves)[0], np.float32)
        roughness = np.zeros(self.usable.shape, np.float32)
        _roughness(values, basis, np.empty((5, roughness.shape[1]), np.float32), roughness)
        floor = quantile(roughness * self.usable, FLOOR_QUANTILE) + _LEAST_FLOOR
        return self.usable * (floor / (roughness + floor)), floor[:, 0]


@dataclass(frozen=True)
class Probe:
    """Measures the complex amplitude of one frequency in each block, on top of a parabola."""

    rows: Singles  # (2, block size): they give the real and the imaginary part
    # Near the Nyquist frequency one part cannot be seen. A true amplitude a then reads as
    # (1 - |mirror|) a + mirror conj(a), against the block's centre.
    mirror: float

    @classmethod
    def several(cls, size: int, turns: Floats) -> list["Probe"]:
        """For frequencies in radians a sample."""
        parabola = _parabola(size)
        waves = _sinusoids(size, turns)
        waves -= waves @ parabola @ parabola.T
        # One wave is even and one odd, so they stay orthogonal.
        energy = (waves**2).sum(axis=2, keepdims=True) + 1e-12
        larger = energy.max(axis=1, keepdims=True)
        blind = energy.min(axis=1, keepdims=True) < 0.12 * larger
        rows = (waves / np.where(blind, larger, energy)).astype(np.float32)
        mirrors = (blind * -np.diff(energy, axis=1) / (2 * larger)).ravel().tolist()
        return [cls(*probe) for probe in zip(rows, mirrors, strict=True)]

    def measure(self, values: Singles, phase: Floats) -> Phasors:
        """(leads, blocks): amplitudes against ``phase``, which is given at the blocks' centres."""
        amplitudes = np.empty((len(values), phase.size), np.complex64)
        room = np.empty((2, phase.size), np.float32)
        _measure(values, self.rows, phasors(-phase), room, amplitudes)
        return amplitudes

    def unmirrored(
        self, measured: Phasors, phase: Floats, weights: Singles, shapes: Singles
    ) -> Phasors:
        """Make up for the part that cannot be seen, as far as the amplitude follows ``shapes``."""
        direct, image = 1 - abs(self.mirror), self.mirror * phasors(-2 * phase)
        weighted = weights * shapes.astype(float)
        seen, mass, overlap = (
            (weighted * series).sum(axis=1, keepdims=True)
            for series in (measured, shapes * (1.02 * direct), shapes * image)
        )
        solved = (mass * seen - overlap * seen.conj()) / (mass**2 - np.abs(overlap) ** 2 + 1e-300)
        unseen = shapes * ((1 - direct) * solved - image * solved.conj())
        return measured + unseen.astype(np.complex64)


def offsets(size: int) -> Floats:
    """Of a block's samples from its centre."""
    return np.arange(size) - (size - 1) / 2


@lru_cache(maxsize=8)
def _parabola(size: int) -> Floats:
    return np.linalg.qr(np.vander(offsets(size) / size, 3))[0]


def _sinusoids(size: int, turns: Floats) -> Floats:
    angle = np.outer(turns, offsets(size))
    return np.stack([np.cos(angle), -np.sin(angle)], axis=1)


@kernel
def _transpose(
    samples: Floats, factor: float, values: Singles, swing: Singles, extremes: Floats
) -> None:
    """``swing`` is 0 for a flat block, -1 for one with a gap and -2 for one with no sample.

    ``extremes`` takes each block's largest sample, and its smallest negated.
    """
    size, count = values.shape
    for b in range(count):
        block = samples[b * size : (b + 1) * size]
        total, highest, lowest = 0.0, -np.inf, np.inf
        for k in range(block.size):
            value = (block[k] - block[0]) * factor
            values[k, b] = value
            total += abs(value)
            highest = block[k] if block[k] > highest else highest
            lowest = block[k] if block[k] < lowest else lowest
        swing[b], extremes[0, b], extremes[1, b] = total, highest, -lowest
        if block.size < size or not total < _LARGEST * size:
            swing[b] = -2
            for k in range(size):
                values[k, b] = 0
                if k < block.size and block[k] == block[k]:
                    swing[b] = 0 if total == 0 and block.size > 2 else -1


@kernel
def project(values: Singles, rows: Singles, real: Singles, imaginary: Singles) -> None:
    """One lead's ``rows @ values``. The rows are even or odd, which halves the work."""
    size = len(values)
    middle = rows[0, size // 2] if size % 2 else np.float32(0)
    centre = values[size // 2]
    for b in range(real.size):
        real[b], imaginary[b] = middle * centre[b], 0
    for k in range(size // 2):
        even, odd, early, late = rows[0, k], rows[1, k], values[k], values[size - 1 - k]
        for b in range(real.size):
            real[b] += even * (early[b] + late[b])
            imaginary[b] += odd * (early[b] - late[b])


@kernel
def _measure(
    values: Singles, rows: Singles, rotation: Phasors, room: Singles, amplitudes: Phasors
) -> None:
    real, imaginary = room[0], room[1]
    for lead in range(len(values)):
        project(values[lead], rows, real, imaginary)
        for b in range(real.size):
            cosine, sine = rotation[b].real, rotation[b].imag
            amplitudes[lead, b] = complex(
                real[b] * cosine - imaginary[b] * sine, real[b] * sine + imaginary[b] * cosine
            )


@kernel
def _roughness(values: Singles, basis: Singles, room: Singles, roughness: Singles) -> None:
    """Add the mean square of what five orthonormal waves leave of each block."""
    leads, size, count = values.shape
    share = np.float32(1 / size)
    c0, c1, c2, c3, c4 = room[0], room[1], room[2], room[3], room[4]
    for lead in range(leads):
        for term in range(5):
            sums = room[term]
            for b in range(count):
                sums[b] = 0
            for k in range(size):
                row, factor = values[lead, k], basis[k, term]
                for b in range(count):
                    sums[b] += factor * row[b]
        total = roughness[lead]
        for k in range(size):
            row = values[lead, k]
            w0, w1, w2, w3, w4 = basis[k, 0], basis[k, 1], basis[k, 2], basis[k, 3], basis[k, 4]
            for b in range(count):
                left = row[b] - (w0 * c0[b] + w1 * c1[b] + w2 * c2[b] + w3 * c3[b] + w4 * c4[b])
                total[b] += share * left * left
