"""Fits the reference again in blocks that start half a block later, and takes the mean of both.

A block's parabola and weight take up some of its information, and a QRS spoils whole blocks. Other
blocks lose other parts, so the mean has about a tenth less error.
"""

from dataclasses import replace

import numpy as np

from processing.methods.tracked import parameters as params
from processing.methods.tracked.baseband import phasors
from processing.methods.tracked.demodulate import weigh_blocks
from processing.methods.tracked.detect import Line, Signal
from processing.methods.tracked.estimate import complete, refine_reference, with_wiener_curves
from processing.methods.tracked.model import Model
from processing.methods.tracked.synthesize import synthesize


def with_second_cut(line: Line, model: Model, signal: Signal) -> Model:
    """``model`` with the mean of both fits as its reference's amplitude.

    It is returned unchanged for a long segment, to save time, and if there are steps, which the two
    fits would place differently.
    """
    blocks, first, shift = line.blocks, model.reference, line.blocks.size // 2
    if blocks.count >= params.LONG_SEGMENT_BLOCKS or model.steps:
        return model
    interference = synthesize(model, blocks, signal.samples)
    remainder = np.array([row - interference.samples(at) for at, row in enumerate(signal.samples)])
    later = replace(signal, samples=remainder).later(shift).blocks(blocks.size)
    residual = later.values * (later.scales / blocks.scales).astype(np.float32)[:, None, None]
    # Clipping no longer shows in the remainder.
    usable = later.usable & blocks.usable & np.roll(blocks.usable, -1, axis=1)
    weights = weigh_blocks(residual, usable, first.omega, later.sampling).values

    carrier = replace(first.carrier, phase=first.carrier.phase + first.carrier.omega * shift)
    start = replace(first, carrier=carrier)
    second = with_wiener_curves(refine_reference(later, start, residual, weights)[0], weights)
    if second.steps.any():
        return model
    values = second.amplitude.values * phasors(second.phase - start.phase)
    both = (first.amplitude.present & second.amplitude.present)[:, None]
    mean = np.where(both, (first.amplitude.values + values) / 2, first.amplitude.values)
    reference = replace(first, amplitude=replace(first.amplitude, values=mean))
    return complete(replace(model, reference=reference), blocks)
