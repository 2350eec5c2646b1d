"""From a phase and amplitudes, one a block, back to samples."""

import numpy as np

from processing.arrays import Floats, Indexes
from processing.kernels import kernel
from processing.mains.phasors import Phasors, Singles, slopes, wrapped
from processing.methods.tracked.blocks import TILE, offsets

_KEPT_WAVES = 4  # orders: each takes as much memory as two leads


class Carrier:
    """The mains phase at every sample. Within a block it is a straight line."""

    def __init__(self, phase: Floats, size: int) -> None:
        self.phase = phase  # at the blocks' centres
        self.size = size
        usual = np.median(np.diff(phase)[:: phase.size // 64 + 1])
        self.turn = float(usual / size)  # radians a sample
        self.turns = (usual + slopes(phase - usual * np.arange(phase.size))) / size
        self._waves: dict[int, tuple[Singles, Singles]] = {}

    def add(
        self, order: int, amplitudes: Phasors, sign: int, source: Singles | None, target: Singles
    ) -> None:
        """Put blocks of samples, or none, plus or minus a harmonic in ``target``."""
        waves = self._waves.get(order)
        if waves is None:
            angle = np.outer(
                offsets(self.size).astype(np.float32), (order * self.turns).astype(np.float32)
            )
            angle += wrapped(order * self.phase)
            waves = np.cos(angle), np.sin(angle)
            if len(self._waves) < _KEPT_WAVES:
                self._waves[order] = waves
        room = np.empty((4, self.phase.size), np.float32)
        if source is None:
            source = np.zeros((1, *target.shape[1:]), np.float32)
        _add(source, *waves, amplitudes, np.float32(sign), source is target, room, target)

    def continued(self, amplitudes: dict[int, Phasors], block: int, where: Indexes) -> Floats:
        """(leads, samples): one block's interference, carried on to the samples ``where``."""
        from_centre = where - block * self.size - (self.size - 1) / 2
        phase = self.phase[block] + self.turns[block] * from_centre
        waves = [
            (series[:, block, None] * np.exp(1j * order * phase)).real
            for order, series in amplitudes.items()
        ]
        return np.sum(waves, axis=0)


@kernel
def _add(
    source: Singles,
    cosine: Singles,
    sine: Singles,
    amplitudes: Phasors,
    sign: float,
    in_place: bool,
    room: Singles,
    target: Singles,
) -> None:
    """Within a block the amplitude is a straight line, with the slope that ``slopes`` describes."""
    leads, size, count = target.shape
    real, imaginary, real_slope, imaginary_slope = room[0], room[1], room[2], room[3]
    for lead in range(leads):
        present = 0
        for b in range(count):
            real[b], imaginary[b] = sign * amplitudes[lead, b].real, sign * amplitudes[lead, b].imag
            present += (real[b] != 0) | (imaginary[b] != 0)
        if in_place and not present:
            continue
        for b in range(count - 2):
            x0, y0 = real[b + 1] - real[b], imaginary[b + 1] - imaginary[b]
            x1, y1 = real[b + 2] - real[b + 1], imaginary[b + 2] - imaginary[b + 1]
            left, right = x0 * x0 + y0 * y0, x1 * x1 + y1 * y1
            inverse = np.float32(1) / (left + right + np.float32(1e-30))
            real_slope[b + 1] = (x0 * right + x1 * left) * inverse
            imaginary_slope[b + 1] = (y0 * right + y1 * left) * inverse
        real_slope[0], imaginary_slope[0] = real_slope[1], imaginary_slope[1]
        real_slope[-1], imaginary_slope[-1] = real_slope[-2], imaginary_slope[-2]
        for first in range(0, count, TILE):
            x, y = real[first : first + TILE], imaginary[first:]
            dx, dy = real_slope[first:], imaginary_slope[first:]
            for k in range(size):
                time = np.float32((k - (size - 1) / 2) / size)
                row, cosines, sines = target[lead, k, first:], cosine[k, first:], sine[k, first:]
                if not in_place:
                    given = source[lead % len(source), k, first:]
                    for b in range(x.size):
                        row[b] = given[b]
                for b in range(x.size):
                    row[b] += (x[b] + time * dx[b]) * cosines[b] - (y[b] + time * dy[b]) * sines[b]


@kernel
def unpack(values: Singles, scale: float, start: int, samples: Floats) -> None:
    """One lead's blocks from sample ``start`` on, in order of time and in the lead's own unit."""
    size = len(values)
    for b in range(start // size, -(-(start + samples.size) // size)):
        skipped = max(start - b * size, 0)
        block = samples[b * size + skipped - start : (b + 1) * size - start]
        rows = values[skipped:, b]
        for k in range(block.size):
            block[k] = scale * rows[k]
