"""Finds the blocks at which interference starts anew: a lost packet, a join, a loose electrode."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from processing.core.arrays import Flags, Indexes
from processing.methods.tracked import parameters as params
from processing.methods.tracked.baseband import NO_BREAKS, moving_sums, phasors, row_quantile
from processing.methods.tracked.model import Model

_SIDE = 2 * params.QRS_BLOCKS - 1  # blocks, so that some are straight


def placed_breaks(model: Model) -> Indexes:
    """The blocks of the model's sudden, large steps, rising."""
    breaks = np.concatenate([NO_BREAKS, *(step.breaks for step in model.steps)])
    return breaks[breaks > 0]


def missed_breaks(model: Model, known: Indexes) -> Indexes:
    """Blocks away from those ``known``, at which the baseband's two sides clearly differ.

    This is a t-test against the scatter within each side, or against the usual difference between
    the sides, which a sway does not pass. The difference must also stand out from those just before
    and after it, which that of a ramp does not. The smoother finds only so many steps, and one at a
    time; this finds all the large ones at once.
    Only leads whose fit bends sharply or is in doubt somewhere are searched.
    """
    reference = model.reference
    noise = reference.amplitude.noise[:, None]
    least = reference.least_break[:, None] ** 2
    leads, bends = reference.bends(_SIDE, reference.least_break)
    in_doubt = np.flatnonzero((model.doubt**2 > least).any(axis=1))
    leads = np.union1d(leads[(bends**2 > least[leads]).any(axis=1)], in_doubt)
    if not leads.size:
        return NO_BREAKS
    # The fitted phase may have followed a break. Its running median frequency has not.
    advances = np.diff(reference.phase, prepend=reference.phase[0])
    around = sliding_window_view(np.pad(advances, 2 * _SIDE, "reflect"), 4 * _SIDE + 1)
    baseband = reference.baseband[leads] * phasors(np.cumsum(advances - np.median(around, axis=1)))
    weights = model.weights[leads].astype(float)
    totals, sums, squares = (
        moving_sums(weights * series, _SIDE // 2)
        for series in (1, baseband, np.abs(baseband.astype(complex)) ** 2)
    )
    totals = np.maximum(totals, 1e-9)
    means, scatter = sums / totals, (squares - np.abs(sums) ** 2 / totals) / (_SIDE - 1)
    variances = np.maximum(scatter, noise[leads]) / totals
    apart = _SIDE + 1  # the block between the sides holds the break
    power = np.abs(means[:, apart:] - means[:, :-apart]) ** 2
    beside = np.pad(power, ((0, 0), (apart, apart)))
    beside = np.maximum(beside[:, : -2 * apart], beside[:, 2 * apart :])
    usual = row_quantile(power, 0.5)
    ratios = power / np.maximum(variances[:, apart:] + variances[:, :-apart], usual)
    ratios[power < params.OUTLIER_POWER * beside] = 0
    score = np.pad(ratios.max(axis=0), apart // 2)
    tallest = sliding_window_view(np.pad(score, apart // 2), apart + 1).max(axis=1)
    found = (score == tallest) & (score > params.BREAK_THRESHOLD)
    return np.flatnonzero(found & ~_near(known, score.size))


def _near(blocks: Indexes, count: int) -> Flags:
    marks = np.bincount(blocks, minlength=count)
    return moving_sums(marks, params.QRS_BLOCKS) > 0
