"""Finds the blocks at which interference starts anew: a lost packet, a join, a loose electrode."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from processing.core.arrays import Flags, Floats, Indexes, Phasors
from processing.methods.tracked import parameters as params
from processing.methods.tracked.baseband import NO_BREAKS, moving_sums, phasors, row_quantile
from processing.methods.tracked.model import Model


def placed_breaks(model: Model) -> Indexes:
    """The blocks of the model's sudden, large steps, rising."""
    breaks = np.concatenate([NO_BREAKS, *(step.breaks for step in model.steps)])
    return breaks[breaks > 0]


def missed_breaks(model: Model, known: Indexes) -> Indexes:
    """Blocks away from those ``known``, at which the baseband's two sides clearly differ.

    The smoother finds only so many steps, and one at a time; this finds all the large ones at once.
    Only leads whose fit bends sharply or is in doubt somewhere are searched.
    """
    reference, group = model.reference, params.GROUP_BLOCKS
    least = reference.least_break[:, None] ** 2
    leads, bends = reference.bends(group, reference.least_break)
    in_doubt = np.flatnonzero((model.doubt**2 > least).any(axis=1))
    leads = np.union1d(leads[(bends**2 > least[leads]).any(axis=1)], in_doubt)
    if not leads.size:
        return NO_BREAKS
    # The fitted phase may have followed a break. Its running median frequency has not.
    advances = np.diff(reference.phase, prepend=reference.phase[0])
    around = sliding_window_view(np.pad(advances, 2 * group, "reflect"), 4 * group + 1)
    baseband = reference.baseband[leads] * phasors(np.cumsum(advances - np.median(around, axis=1)))
    weights, noise = model.weights[leads].astype(float), reference.amplitude.noise[leads, None]
    clear, found, count = NO_BREAKS, NO_BREAKS, weights.shape[1]
    # Single blocks tell close breaks apart, and more of them see across a QRS and through noise.
    for side in (1, group):
        reach = (side + 1) // 2
        score = _jump_scores(baseband, weights, noise, side, _near(clear, reach, count))
        tallest = sliding_window_view(np.pad(score, reach), 2 * reach + 1).max(axis=1)
        clear = np.flatnonzero((score == tallest) & (score > params.BREAK_THRESHOLD))
        found = np.union1d(found, clear[~_near(np.union1d(known, found), reach, count)[clear]])
    return found


def _jump_scores(
    baseband: Phasors, weights: Floats, noise: Floats, side: int, explained: Flags
) -> Floats:
    """For each block, the largest t squared of any lead between the ``side`` blocks on either side.

    The denominator is the variance within the sides, or the lead's median squared difference if
    that is more, so that hum which sways with movement scores low. The score is 0 unless the
    difference is much larger than those just before and after it, which rules out ramps and
    outliers. A neighbouring difference is ignored if it is within its noise, or if ``explained``
    marks its block as near a break. ``baseband`` and ``weights`` are (leads, blocks), ``noise`` is
    (leads, 1), and ``explained`` is (blocks,).
    """
    totals, sums, squares = (
        moving_sums(weights * series, side // 2)
        for series in (1, baseband, np.abs(baseband.astype(complex)) ** 2)
    )
    totals = np.maximum(totals, 1e-9)
    means, scatter = sums / totals, (squares - np.abs(sums) ** 2 / totals) / max(side - 1, 1)
    variances = np.maximum(scatter, noise) / totals
    apart = side + 1  # the block between the sides holds the break
    power = np.abs(means[:, apart:] - means[:, :-apart]) ** 2
    usual = row_quantile(power, 0.5)
    ratios = power / np.maximum(variances[:, apart:] + variances[:, :-apart], usual)
    rivals = power * (ratios > 1) * ~explained[apart // 2 : -(apart // 2)]
    beside = np.pad(rivals, ((0, 0), (apart, apart)))
    beside = np.maximum(beside[:, : -2 * apart], beside[:, 2 * apart :])
    ratios[power < params.OUTLIER_POWER * beside] = 0
    return np.pad(ratios.max(axis=0), apart // 2)


def _near(blocks: Indexes, reach: int, count: int) -> Flags:
    return moving_sums(np.bincount(blocks, minlength=count), reach) > 0
