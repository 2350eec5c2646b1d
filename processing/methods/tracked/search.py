"""Which grid can be looked for at a sampling rate, and whether a segment shows its line."""

import math
from dataclasses import dataclass

import numpy as np

from processing.arrays import Floats
from processing.mains.phase import AUDIBLE
from processing.mains.phasors import Phasors, Singles, local_lines, phasors
from processing.mains.ridge import Ridge, find_ridge
from processing.methods.tracked.blocks import Blocks, Probe
from processing.spectrum import alias

GRIDS = (50, 60)
DEVIATION = 0.04  # of the rated frequency
BLOCK_SECONDS = 0.04
FEWEST_SAMPLES = 11  # five are spent on the fit; the rest judge linearity
FEWEST_BLOCKS = 12
LOWEST_LANDING = 25.0  # Hz: below it, an alias lies among the ECG's own waves
NYQUIST_CLEARANCE = 2.0  # Hz: nearer, a line cannot be told from its mirror image


def is_separable(rated: int, rate: float) -> bool:
    return LOWEST_LANDING <= alias(rated, rate) <= rate / 2 - NYQUIST_CLEARANCE


def block_size(rated: int, rate: float) -> int:
    """Longer than usual where the line lands near its mirror image."""
    from_mirror = rate - 2 * alias(rated, rate)
    return max(round(BLOCK_SECONDS * rate), FEWEST_SAMPLES, math.ceil(0.55 * rate / from_mirror))


@dataclass(frozen=True)
class Line:
    """A line near a rated frequency, with the first measurements of it."""

    rated: int
    blocks: Blocks
    nominal: Floats  # the rated frequency's phase at the blocks' centres
    amplitudes: Phasors  # against that phase
    weights: Singles
    floor: Singles
    ridge: Ridge
    power: float  # to compare it with the other grid's


def find_lines(samples: Floats, rate: float) -> list[Line]:
    """The lines of either grid, the stronger first."""
    cuts: dict[int, Blocks] = {}
    lines = []
    for rated in GRIDS:
        if not is_separable(rated, rate):
            continue
        size = block_size(rated, rate)
        if samples.shape[1] < FEWEST_BLOCKS * size:
            continue
        if size not in cuts:
            cuts[size] = Blocks.cut(samples, size)
        if line := _find_line(samples, cuts[size], rate, rated):
            lines.append(line)
    return sorted(lines, key=lambda line: -line.power)


def _find_line(samples: Floats, blocks: Blocks, rate: float, rated: int) -> Line | None:
    turn, size = 2 * np.pi * rated / rate, blocks.size
    [probe] = Probe.several(size, np.array([turn]))
    nominal = turn * blocks.centres
    amplitudes = probe.measure(blocks.values, nominal)
    weights, floor = blocks.weights(blocks.values, turn)
    deviation = min(DEVIATION * rated, rate / 2 - alias(rated, rate))
    ridge = find_ridge(amplitudes, weights, rate / size, deviation)
    if ridge is None:
        return None

    # A tone that is a multiple of the block rate away looks the same from block to block. Only a
    # real line also keeps its phase when the blocks are cut elsewhere.
    lead, shift = slice(ridge.lead, ridge.lead + 1), round(0.4 * size)
    shifted = Blocks.cut(samples[lead, shift:], size)
    count = min(shifted.usable.shape[1], nominal.size)
    drift = np.cumsum(ridge.offset)
    means, power = local_lines(amplitudes[lead] * phasors(-drift), weights[lead], ridge.reach)
    again, _ = local_lines(
        probe.measure(shifted.values, (nominal + drift + turn * shift)[:count]),
        shifted.weights(shifted.values, turn)[0],
        ridge.reach,
    )
    heard = np.flatnonzero(power[0, :count] >= min(AUDIBLE, power[0, :count].max()))
    first, second = means[0, heard].astype(complex), again[0, heard].astype(complex)
    energy = (np.abs(first) ** 2).sum()
    if not (second * first.conj()).real.sum() > 0.55 * energy > 1e-10 * heard.size:
        return None
    strength = energy / count * (blocks.scales[ridge.lead] / blocks.scales.max()) ** 2
    return Line(rated, blocks, nominal, amplitudes, weights, floor, ridge, float(strength))
