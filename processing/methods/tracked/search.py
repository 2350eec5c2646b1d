"""Which grid can be looked for at a sampling rate, and whether a segment shows its line."""

import math
from dataclasses import dataclass

import numpy as np

from processing.arrays import Floats
from processing.mains.phase import AUDIBLE
from processing.mains.phasors import Phasors, Singles, local_lines, phasors, quantile
from processing.mains.ridge import Ridge, find_ridge
from processing.methods.tracked.blocks import Blocks, Probe
from processing.spectrum import alias

GRIDS = (50, 60)
DEVIATION = 0.04  # of the rated frequency
BLOCK_SECONDS = 0.04
FEWEST_SAMPLES = 11  # five are spent on the fit; the rest judge linearity
FEWEST_BLOCKS = 12
DOMINANT = 0.6  # a line with this share of the power around it leaves no room for a stronger one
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
    strength: float  # its RMS where it is clearest, to compare it with the other grid's line


def find_lines(samples: Floats, rate: float, mains: str | int) -> list[Line]:
    """The lines of either grid, the stronger first. One that cannot matter is not looked for."""
    sizes = {rated: block_size(rated, rate) for rated in GRIDS if is_separable(rated, rate)}
    sizes = {
        rated: size for rated, size in sizes.items() if samples.shape[1] >= FEWEST_BLOCKS * size
    }
    cuts = {size: Blocks.cut(samples, size) for size in set(sizes.values())}
    lines = []
    for rated in sorted(sizes, key=lambda rated: -_glance(cuts[sizes[rated]], rated / rate)):
        if line := _find_line(samples, cuts[sizes[rated]], rate, rated):
            lines.append(line)
            if line.ridge.share > DOMINANT and mains in ("auto", rated):
                break
    return sorted(lines, key=lambda line: -line.strength)


def _glance(blocks: Blocks, frequency: float) -> float:
    """The typical amplitude in a few blocks of the loudest lead: which grid to try first."""
    rows = Probe.at(blocks.size, 2 * np.pi * frequency).rows
    some = blocks.values[:, :, :: blocks.values.shape[2] // 24 | 1]
    sizes = np.hypot(*np.einsum("pk,lkb->plb", rows, some))
    return float((quantile(sizes, 0.5)[:, 0] * blocks.scales).max())


def _find_line(samples: Floats, blocks: Blocks, rate: float, rated: int) -> Line | None:
    turn, size = 2 * np.pi * rated / rate, blocks.size
    probe, nominal = Probe.at(size, turn), turn * blocks.centres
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
    strength = np.sqrt(energy / count) * blocks.scales[ridge.lead]
    return Line(rated, blocks, nominal, amplitudes, weights, floor, ridge, float(strength))
