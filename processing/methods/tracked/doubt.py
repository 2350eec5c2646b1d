"""Estimates where the fitted interference may be wrong, and by how much."""

import numpy as np

from processing.core.arrays import Flags, Singles
from processing.methods.tracked import parameters as params
from processing.methods.tracked.baseband import group_sums, noise_variance, row_quantile
from processing.methods.tracked.model import Model


def possible_error(model: Model, recorded: Flags) -> Singles:
    """The peak error that each block may have, in the leads' scales; 0 if nothing suggests one.

    ``recorded`` and the result have the shape (leads, blocks).
    """
    amplitude, size = model.reference.amplitude, model.reference.carrier.block_size
    error = _kinks(model)
    for step in model.steps:
        leads, blocks = step.leads[step.sudden], step.times // size
        error[leads, blocks[0] : blocks[-1] + 1] = 0
        np.maximum.at(error, (step.leads, step.moments // size), step.doubt)
    for lead in np.flatnonzero(amplitude.present).tolist():
        variance = amplitude.local_variance.get(lead, float(amplitude.variance[lead]))
        error[lead] = np.maximum(error[lead], params.ERROR_SIGMAS * variance**0.5)
    _raise_to_misfit(error, model, recorded)
    error *= recorded
    return error


def _kinks(model: Model) -> Singles:
    """The reference's second difference: what straight lines within the blocks cannot follow."""
    amplitude = model.reference.amplitude
    least = params.CLEAR_SIGMAS * np.sqrt(amplitude.noise)
    leads, sizes = model.reference.bends(1, least)
    kinks = np.zeros(amplitude.values.shape, np.float32)
    kinks[leads, 1:-1] = sizes * (sizes > least[leads, None])
    return kinks


def _raise_to_misfit(error: Singles, model: Model, recorded: Flags) -> None:
    """Raise ``error`` where the reference is left over, or is subtracted without being measured."""
    weights, count = model.weights, recorded.shape[1]
    amplitude = model.reference.amplitude.values
    residual = model.reference.baseband - amplitude
    noise = noise_variance(residual, weights)
    sums, totals, span = residual * weights, weights, 1
    for _ in range(2):  # over 0.2 s and over 1 s
        sums, totals = (group_sums(each, params.GROUP_BLOCKS) for each in (sums, totals))
        span *= params.GROUP_BLOCKS
        size = np.abs(sums)
        if (left := size**2 > params.CLEAR_SIGMAS**2 * noise * totals).any():
            peaks = params.LEFTOVER_PEAK * np.divide(size, totals, out=0 * size, where=left)
            np.maximum(error, np.repeat(peaks, span, axis=1)[:, :count], out=error)

    unmeasured = totals < params.UNMEASURED_WEIGHT * span * row_quantile(weights, 0.5)
    leads = np.flatnonzero(unmeasured[:, : count // span].any(axis=1))
    subtracted = recorded[leads] * np.abs(amplitude[leads])
    throughout = group_sums(np.sign(subtracted), span) == span  # so it is no gap
    unconfirmed = np.repeat(unmeasured[leads] & throughout, span, axis=1)[:, :count]
    error[leads] = np.maximum(error[leads], subtracted * unconfirmed)
