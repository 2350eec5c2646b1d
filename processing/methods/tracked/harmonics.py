"""Which harmonics a segment has, aliased or not, once the fundamental's phase is known."""

import numpy as np

from processing.arrays import Floats
from processing.kernels import kernel
from processing.mains.phasors import Phasors, Singles, phasors
from processing.methods.tracked.amplitudes import ALONE
from processing.methods.tracked.blocks import Probe, project
from processing.methods.tracked.synthesis import Carrier

ALWAYS_UP_TO = 20
HIGHEST = 50
BEYOND_THE_LAST = 8  # orders that are tried above the highest one found
FEWEST_CYCLES = 1.25  # a block; a slower alias cannot be told from the ECG's waves


def probes(carrier: Carrier, highest_found: int) -> dict[int, Probe]:
    """For the orders worth trying. Of several that land together, the lowest stands for all."""
    highest = max(ALWAYS_UP_TO, highest_found + BEYOND_THE_LAST, int(np.pi / carrier.turn))
    orders = np.arange(1, min(highest, HIGHEST) + 1)
    landings = np.abs((orders * carrier.turn + np.pi) % (2 * np.pi) - np.pi)
    beats = np.abs(landings[:, None] - landings) * carrier.size * carrier.phase.size / (2 * np.pi)
    hidden = np.tril(beats < 0.7, -1).any(axis=1)
    slow = landings * carrier.size < 2 * np.pi * FEWEST_CYCLES
    orders = orders[~hidden & ~slow & (orders > 1)]
    several = Probe.several(carrier.size, orders * carrier.turn)
    return dict(zip(orders.tolist(), several, strict=True))


def screen(
    residual: Singles, weights: Singles, shapes: Singles, phase: Floats, tried: dict[int, Probe]
) -> list[int]:
    """The orders that may be left in ``residual``, the plainest first."""
    if not tried:
        return []
    orders = np.array(list(tried))
    rotations = phasors(-np.outer(orders, phase))
    rows = np.array([probe.rows for probe in tried.values()])
    odds = np.zeros(orders.size)
    _screen(residual, weights * shapes, rows, rotations, np.empty((2, phase.size), "f4"), odds)
    ranking = np.argsort(-odds)
    return orders[ranking[odds[ranking] > 0.8 * ALONE]].tolist()


@kernel
def _screen(
    values: Singles,
    weights: Singles,
    rows: Singles,
    rotations: Phasors,
    room: Singles,
    odds: Floats,
) -> None:
    """Per order, the power of the weighted mean over that of noise, in the best lead."""
    real, imaginary = room[0], room[1]
    for lead in range(len(values)):
        weight = weights[lead]
        for order in range(len(rows)):
            project(values[lead], rows[order], real, imaginary)
            rotation = rotations[order]
            x = y = energy = np.float32(0)
            for b in range(real.size):
                u, v = weight[b] * real[b], weight[b] * imaginary[b]
                x += u * rotation[b].real - v * rotation[b].imag
                y += u * rotation[b].imag + v * rotation[b].real
                energy += u * u + v * v
            odds[order] = max(odds[order], (x * x + y * y) / (energy + 1e-30))
