"""A segment cut into blocks of about two mains periods, and what is measured in each.

Samples are held as (leads, position in the block, block), so that every inner loop runs along the
blocks and vectorises. They are in single precision, each lead in a unit of its own typical size.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from processing.arrays import Flags, Floats
from processing.compiling import kernel, read_only
from processing.mains.phasors import Phasors, Singles, phasors, quantile
from processing.vectors import AHEAD, LANES, gather, higher, lower, prefetch, spread, store

_TILE = 128  # blocks that a kernel works on at once, to stay in the processor's first cache
FLOOR_QUANTILE = 0.35
_LEAST_FLOOR = np.float32(1e-10)  # rounding in single precision, with room to spare
LARGEST = 1e7  # times a lead's typical change: not a measurement
_SCATTERED = np.sort(np.arange(256) * (np.sqrt(5) - 1) / 2 % 1)  # in step with no rhythm


@dataclass(frozen=True)
class Blocks:
    values: Singles
    scales: Floats  # per lead: what 1 stands for
    usable: Flags  # (leads, blocks): complete, and neither flat nor clipped
    flat: Flags
    recorded: Flags  # neither flat nor wholly missing
    whole: Flags  # complete and not flat
    firsts: Floats  # each block's first sample, from which its values count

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
        for lead, row in enumerate(samples):
            _transpose(read_only(row), 1 / scales[lead], values[lead], swing[lead], extremes[lead])
        whole = swing > 0
        # Blocks that reach a lead's very extreme may be clipped. They go, if enough others remain.
        inside = whole & (extremes < extremes.max(axis=2, keepdims=True)).all(axis=1)
        enough = inside.sum(axis=1, keepdims=True) > 0.25 * whole.sum(axis=1, keepdims=True)
        usable, recorded = np.where(enough, inside, whole), whole | (swing == -1)
        return cls(values, scales, usable, swing == 0, recorded, whole, samples[:, ::size])

    @property
    def size(self) -> int:
        return self.values.shape[1]

    @property
    def centres(self) -> Floats:
        """In samples."""
        return np.arange(self.values.shape[2]) * float(self.size) + (self.size - 1) / 2

    @property
    def typical_scale(self) -> float:
        """The median among the leads that have a signal."""
        alive = self.whole.any(axis=1)
        return float(np.median(self.scales[alive])) if alive.any() else 0.0

    @property
    @np.errstate(over="ignore", invalid="ignore")
    def rises(self) -> Floats:
        """(leads, blocks): from the first sample of the block before, in the unit of the values."""
        return np.diff(self.firsts, prepend=0) / self.scales[:, None]

    def weights(self, values: Singles, turn: float) -> tuple[Singles, Singles]:
        """Linearity by degree: the inverse of what a parabola and the mains sinusoid leave.

        Returns the weights, between 0 and 1, and each lead's floor: the variance that halves one.
        """
        basis = _basis(self.size, _rounded(turn, self.size))
        roughness = np.zeros(self.usable.shape, np.float32)
        _roughness(values, basis, np.empty(5 * _TILE, np.float32), roughness)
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
    def at(cls, size: int, turn: float) -> "Probe":
        """For a frequency in radians a sample."""
        return _probe(size, _rounded(turn, size))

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
    return np.arange(size, dtype=np.float64) - (size - 1) / 2


def _rounded(turn: float, size: int) -> float:
    """To a three-hundredth of a radian a block, so that the same few waves serve again."""
    return round(turn * size * 300) / (size * 300)


@lru_cache(maxsize=1024)
def _probe(size: int, turn: float) -> Probe:
    waves = _sinusoid(size, turn)
    even, odd = energy = (waves**2).sum(axis=1) + 1e-12
    larger = energy.max()
    if energy.min() < 0.12 * larger:
        return Probe((waves / larger).astype(np.float32), float((even - odd) / (2 * larger)))
    return Probe((waves / energy[:, None]).astype(np.float32), 0.0)


@lru_cache(maxsize=128)
def _basis(size: int, turn: float) -> Singles:
    """(block size, 5), orthonormal."""
    waves = _sinusoid(size, turn).T
    waves = waves / (np.linalg.norm(waves, axis=0) + 1e-12)
    return np.ascontiguousarray(np.hstack([_parabola(size), waves]), np.float32)


@lru_cache(maxsize=8)
def _parabola(size: int) -> Floats:
    return np.linalg.qr(np.vander(offsets(size) / size, 3))[0]


def _sinusoid(size: int, turn: float) -> Floats:
    """What a parabola leaves of its two parts. One is even and one odd, so they are orthogonal."""
    angle, parabola = turn * offsets(size), _parabola(size)
    waves = np.array([np.cos(angle), -np.sin(angle)])
    return waves - waves @ parabola @ parabola.T


@kernel
def _transpose(
    samples: Floats, factor: float, values: Singles, swing: Singles, extremes: Floats
) -> None:
    """``swing`` is 0 for a flat block, -1 for one with a gap and -2 for one with no sample.

    ``extremes`` takes each block's largest sample, and its smallest negated.
    """
    size, count = values.shape
    places, ends = values.reshape(-1), extremes.reshape(-1)
    for b in range(0, count, LANES):
        first = gather(samples, b * size, size)
        total, highest, lowest = spread(0), spread(-np.inf), spread(np.inf)
        for k in range(size):
            prefetch(samples, b * size + k * LANES + AHEAD)
            given = gather(samples, b * size + k, size)
            value = (given - first) * factor
            store(places, k * count + b, (k + 1) * count, value)
            total += abs(value)
            highest, lowest = higher(highest, given), lower(lowest, given)
        store(swing, b, count, total)
        store(ends, b, count, highest)
        store(ends, count + b, 2 * count, -1.0 * lowest)
    for b in range(count):
        if (b + 1) * size > samples.size or not swing[b] < LARGEST * size:
            block, flat = samples[b * size : (b + 1) * size], swing[b] == 0
            swing[b] = -2
            for k in range(size):
                values[k, b] = 0
                if k < block.size and block[k] == block[k]:
                    swing[b] = 0 if flat and block.size > 2 else -1


@kernel
def _prefetch_next_tile(early: Singles, late: Singles) -> None:
    """The processor does not foresee reads that hop from row to row."""
    for index in range(_TILE, 2 * _TILE, 16):
        prefetch(early, index)
        prefetch(late, index)


@kernel
def project(values: Singles, rows: Singles, real: Singles, imaginary: Singles) -> None:
    """One lead's ``rows @ values``. The rows are even or odd, which halves the work."""
    size = len(values)
    middle = rows[0, size // 2] if size % 2 else np.float32(0)
    for first in range(0, real.size, _TILE):
        x, y, centre = real[first : first + _TILE], imaginary[first:], values[size // 2, first:]
        for b in range(x.size):
            x[b], y[b] = middle * centre[b], 0
        for k in range(size // 2):
            even, odd = rows[0, k], rows[1, k]
            early, late = values[k, first:], values[size - 1 - k, first:]
            _prefetch_next_tile(early, late)
            for b in range(x.size):
                x[b] += even * (early[b] + late[b])
                y[b] += odd * (early[b] - late[b])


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
    """Add the mean square of what five orthonormal waves leave of each block.

    The waves are even, odd, even, even and odd, so samples are taken in mirrored pairs.
    """
    leads, size, count = values.shape
    for lead in range(leads):
        for first in range(0, count, _TILE):
            total = roughness[lead, first : first + _TILE]
            for index in range(5 * _TILE):
                room[index] = 0
            for k in range((size + 1) // 2):
                early, late = values[lead, k, first:], values[lead, size - 1 - k, first:]
                _prefetch_next_tile(early, late)
                share = np.float32(0.5 if 2 * k + 1 == size else 1)
                w0, w1, w2, w3, w4 = basis[k, 0], basis[k, 1], basis[k, 2], basis[k, 3], basis[k, 4]
                for b in range(total.size):
                    even, odd = share * (early[b] + late[b]), early[b] - late[b]
                    room[b] += w0 * even
                    room[_TILE + b] += w1 * odd
                    room[2 * _TILE + b] += w2 * even
                    room[3 * _TILE + b] += w3 * even
                    room[4 * _TILE + b] += w4 * odd
            for k in range((size + 1) // 2):
                early, late = values[lead, k, first:], values[lead, size - 1 - k, first:]
                share = np.float32((0.5 if 2 * k + 1 == size else 1) / size)
                w0, w1, w2, w3, w4 = basis[k, 0], basis[k, 1], basis[k, 2], basis[k, 3], basis[k, 4]
                for b in range(total.size):
                    even = w0 * room[b] + w2 * room[2 * _TILE + b] + w3 * room[3 * _TILE + b]
                    odd = w1 * room[_TILE + b] + w4 * room[4 * _TILE + b]
                    total[b] += share * ((early[b] - even - odd) ** 2 + (late[b] - even + odd) ** 2)
