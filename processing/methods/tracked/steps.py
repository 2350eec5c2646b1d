"""Places the model's steps to the sample: where the fit from the left hands over to the right's."""

from typing import NamedTuple

import numpy as np

from processing.core.arrays import Floats, Indexes
from processing.methods.tracked import parameters as params
from processing.methods.tracked.baseband import moving_sums
from processing.methods.tracked.demodulate import Blocks
from processing.methods.tracked.model import Model, Step
from processing.methods.tracked.synthesize import add_harmonics


class Handover(NamedTuple):
    """All but ``wave`` have one entry for each lead."""

    wave: Floats  # (leads, samples): the interference
    moments: Indexes  # the first sample of the right side
    sizes: Floats  # of the step in amplitude; 0 if a slow ramp fits better
    doubt: Floats  # the most that a wave which fits about as well differs from it


def place_steps(model: Model, blocks: Blocks) -> list[Step]:
    """Every step of the model, in order of time."""
    reference, size = model.reference, blocks.size
    flagged = reference.steps
    jumps = np.flatnonzero(flagged.any(axis=0))
    if not jumps.size:
        return []
    # A step inside a block shows on both sides of it, and leads may see it in different blocks.
    runs = np.split(jumps, np.flatnonzero(np.diff(jumps) >= params.QRS_BLOCKS) + 1)
    clusters = [(run[0], run[-1]) for run in runs]
    values = add_harmonics(model, blocks)
    # Neighbours share the blocks between them.
    firsts, lasts = np.transpose(clusters)
    limits = np.r_[0, (lasts[:-1] + 1 + firsts[1:]) // 2, blocks.count]
    steps = []
    for (first, last), low, high in zip(clusters, limits[:-1], limits[1:], strict=True):
        leads = np.flatnonzero(flagged[:, first : last + 1].any(axis=1))
        start = max(first - params.QRS_BLOCKS, low) * size
        stop = min(min(last + params.QRS_BLOCKS, high) * size, blocks.samples.shape[1])
        times = np.arange(start, stop)
        signal = blocks.samples[leads, start:stop] / blocks.scales[leads, None]
        gradual = values[leads[:, None], times % size, times // size].astype(float)
        # The blocks next to a step are distorted by it, so each side is continued from further off.
        before = _continued(model, max(first - 2, 0), times)[leads]
        after = _continued(model, min(last + 2, blocks.count - 1), times)[leads]
        before = np.where(times < (first - 1) * size, gradual, before)
        after = np.where(times >= (last + 2) * size, gradual, after)
        found = hand_over(signal, gradual, before, after, reference.omega, size)
        large = found.sizes > reference.least_break[leads]
        breaks = np.unique((start + found.moments[large]) // size)
        steps.append(
            Step(
                leads,
                times,
                found.wave - gradual,
                start + found.moments,
                found.sizes > 0,
                found.doubt,
                breaks,
            )
        )
    return steps


def hand_over(
    signal: Floats, gradual: Floats, before: Floats, after: Floats, omega: float, block_size: int
) -> Handover:
    """Switch from ``before`` to ``after`` at the sample that leaves the smoothest ECG.

    All arrays have the shape (leads, samples). ``gradual`` is the estimate without a switch, and
    stays if it is about as good. ``omega`` is the line's frequency in radians a sample.
    """
    roughness = _Roughness(signal - before, signal - after, omega, block_size)
    curves = roughness.by_moment()
    moments, groups = np.zeros((2, len(signal)), int)
    # Leads share a moment, unless it is clearly wrong for some.
    curves -= curves.min(axis=1, keepdims=True)
    left = np.arange(len(signal))
    while left.size:
        moments[left] = np.minimum(curves[left], params.OWN_MOMENT_LOSS).sum(axis=0).argmin()
        groups[left] = left.size
        left = left[curves[left, moments[left]] > params.OWN_MOMENT_LOSS]
    together = groups[:, None] == groups

    # Rivals: a sample early or late, ramps, and no switch.
    switches = moments + np.array([0, -1, 1, *[0] * len(params.RAMP_BLOCKS), 0])[:, None]
    since, jump = np.arange(signal.shape[1]) + 0.5 - moments[:, None], after - before
    shares = [since > 0, since > -1, since > 1]
    shares += [np.clip(since / (width * block_size) + 0.5, 0, 1) for width in params.RAMP_BLOCKS]
    waves = np.array([*(before + share * jump for share in shares), gradual])
    losses = roughness.of(signal - waves, switches) @ together
    # A step between two blocks is in ``gradual`` too, so the slowest ramp is the test.
    is_sudden = losses[-2] - losses[0] > params.RIVAL_LOSS
    at_stake = roughness.of(waves[0] - gradual, moments) @ together
    is_abrupt = losses[-1] - losses[0] > params.MIN_STEP_GAIN * at_stake
    wave = np.where(is_abrupt[:, None], waves[0], gradual)
    losses -= np.where(is_abrupt, losses[0], losses[-1])
    doubt = (np.abs(waves - wave).max(axis=2) * (losses < params.RIVAL_LOSS)).max(axis=0)
    sizes = np.abs(jump * (np.abs(since) < block_size / 2)).max(axis=1)
    return Handover(wave, moments, sizes * is_sudden, doubt)


class _Roughness:
    """-log likelihood of an ECG, from its absolute third differences over their local mean.

    A lag of a third of a period shows a remaining line best, and a lag of one sample shows its end.
    The ECG itself jumps where a packet was lost, so the differences across the moment of the step
    cost at most ``ECG_JUMP_LOSS``. ``old`` and ``new`` are the signal less either side's
    interference, shape (leads, samples).
    """

    def __init__(self, old: Floats, new: Floats, omega: float, block_size: int) -> None:
        self._old, self._new = old, new
        self._weights = {}
        for lag in {1, max(round(2 / omega), 1)}:
            if 3 * lag < old.shape[1]:
                smaller = np.minimum(_differences([old] * 4, lag), _differences([new] * 4, lag))
                local = moving_sums(smaller, block_size // 4, "reflect") / (block_size // 4 * 2 + 1)
                usual = (local + smaller.mean(axis=1, keepdims=True)) / 2 + 1e-12
                self._weights[lag] = 1 / (usual * lag)  # those within a lag are much alike

    def of(self, residual: Floats, moments: Indexes) -> Floats:
        """For each lead of (..., leads, samples), with ``moments`` of the shape (..., leads)."""
        beside, across = np.zeros((2, *residual.shape[:-1]))
        for lag, weights in self._weights.items():
            costs = _differences([residual] * 4, lag) * weights
            ahead = moments[..., None] - np.arange(costs.shape[-1])
            spanning = (ahead > 0) & (ahead <= 3 * lag)
            beside += (costs * ~spanning).sum(axis=-1)
            across += (costs * spanning).sum(axis=-1)
        return beside + np.minimum(across, params.ECG_JUMP_LOSS)

    def by_moment(self) -> Floats:
        """Shape (leads, samples): if the step comes just before each sample, up to a constant."""
        changes = np.zeros((2, *self._old.shape))  # of both sums, as the step moves one sample on
        for lag, weights in self._weights.items():
            # A difference has 0 to 4 of its samples before the step, and spans it with 1 to 3.
            costs = np.zeros((5, 2, *weights.shape))
            for passed in range(5):
                sides = [self._old] * passed + [self._new] * (4 - passed)
                costs[passed, int(0 < passed < 4)] = _differences(sides, lag) * weights
            for passed, change in enumerate(np.diff(costs, axis=0)):
                changes[..., passed * lag :][..., : change.shape[-1]] += change
        beside, across = changes.cumsum(axis=-1) - changes
        return beside + np.minimum(across, params.ECG_JUMP_LOSS)


def _differences(sources: list[Floats], lag: int) -> Floats:
    """Absolute third differences, with one of ``sources`` for each of their four samples.

    They are 0 where a sample is missing.
    """
    count = sources[0].shape[-1] - 3 * lag
    a, b, c, d = (each[..., at * lag :][..., :count] for at, each in enumerate(sources))
    return np.fmax(np.abs(d - a + 3 * (b - c)), 0)


def _continued(model: Model, block: int, times: Indexes) -> Floats:
    """Shape (leads, times): one block's interference, extrapolated to the samples ``times``."""
    carrier = model.reference.carrier
    from_centre = times - block * carrier.block_size - (carrier.block_size - 1) / 2
    phase = carrier.phase[block] + carrier.local_omega[block] * from_centre
    if carrier.sampling and carrier.sampling.delays is not None:
        phase += carrier.omega * carrier.sampling.delays[np.divmod(times, carrier.block_size)[::-1]]
    waves = [
        (amplitude.values[:, block, None] * np.exp(1j * order * phase)).real
        for order, amplitude in model.amplitudes.items()
    ]
    return np.sum(waves, axis=0)
