"""Which grid can be looked for at a sampling rate, and whether a segment shows its line."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from processing.arrays import Floats
from processing.mains import GRIDS
from processing.mains.kalman import Complexes
from processing.mains.phase import AUDIBLE
from processing.mains.phasors import Phasors, Singles, local_lines, phasors, quantile
from processing.mains.ridge import Ridge, find_ridge
from processing.methods.tracked.blocks import Blocks, Probe
from processing.spectrum import alias

DEVIATION = 0.04  # of the rated frequency
BLOCK_SECONDS = 0.04
FEWEST_SAMPLES = 11  # five are spent on the fit; the rest judge linearity
FEWEST_BLOCKS = 12
DOMINANT = 0.7  # a line with this share of the power around it leaves no room for a stronger one
# Of the lead's typical change in 8 ms. A perfectly regular heartbeat makes fainter lines.
FAINTEST = 0.02
EVIDENT = (
    8.0  # times the variance that the fit leaves: a squared amplitude that needs no second look
)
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

    lead, phase = slice(ridge.lead, ridge.lead + 1), nominal + np.cumsum(ridge.offset)
    means, power = local_lines(
        amplitudes[lead] * phasors(nominal - phase), weights[lead], ridge.reach
    )
    heard = np.flatnonzero(power[0] >= min(AUDIBLE, power.max()))
    squares = np.abs(means[0, heard]).astype(float) ** 2
    if np.sqrt(squares.mean()) < (1e-4 if ridge.share > DOMINANT else FAINTEST):
        return None
    over_the_rest = squares * weights[ridge.lead, heard] / floor[ridge.lead]
    if np.mean(over_the_rest > EVIDENT) < 0.25:
        again = _measured_again(samples[lead], size, turn, phase, ridge.reach)
        agreement = (again / blocks.scales[ridge.lead] * means.conj()).real[0, heard].sum()
        if not agreement > 0.55 * squares.sum():
            return None
    strength = np.sqrt(squares.sum() / phase.size) * blocks.scales[ridge.lead]
    return Line(rated, blocks, nominal, amplitudes, weights, floor, ridge, float(strength))


def _measured_again(
    samples: Floats, size: int, turn: float, phase: Floats, reach: int
) -> Complexes:
    """Local amplitudes from blocks that are cut elsewhere, on which only a real line agrees.

    A tone that is a multiple of the block rate away looks the same from block to block too. And a
    strong tone makes the weights beat, which makes lines, so here they are only 0 or 1.
    """
    shift = round(0.4 * size)
    padded = np.pad(samples[:, shift:], ((0, 0), (0, shift)), constant_values=np.nan)
    blocks = Blocks.cut(padded, size)
    weights = blocks.weights(blocks.values, turn)[0]
    straight = weights > 0.2 * ndimage.maximum_filter1d(weights, 9)
    amplitudes = Probe.at(size, turn).measure(blocks.values, phase + turn * shift)
    return (
        local_lines(amplitudes, straight.astype(np.float32), reach)[0].astype(complex)
        * blocks.scales
    )
