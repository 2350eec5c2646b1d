"""Describes each segment's model for the report, and sums the segments in bounded memory."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from processing.core.arrays import Flags, Floats
from processing.core.method import Findings, Harmonic, LeadFindings, Leads, Notice
from processing.core.spans import AffectedSpans
from processing.dsp.spectrum import alias
from processing.methods.tracked import parameters as params
from processing.methods.tracked.detect import Line
from processing.methods.tracked.model import Carrier, Model


@dataclass(frozen=True)
class SegmentStatistics:
    """Of a segment without its overlap with the next. Amplitudes are in the signal's unit."""

    reference_order: int
    centres: Floats  # of the blocks, in samples of the recording
    frequency: Floats  # of the mains in each block, in Hz
    detected: Flags  # for each block, whether any lead has the line
    doubt: Floats  # (leads, blocks): the peak error that a block may have
    noise: Floats  # for each lead, the standard deviation of a straight block's amplitude
    error: Floats  # for each lead, the estimated RMS
    # By order, (2, leads): the amplitude summed over the blocks that have it, and their number.
    harmonics: dict[int, Floats]
    locked: set[int]  # likely orders that cannot be told from the heartbeat
    in_baseline: set[int]  # likely orders that cannot be told from baseline wander


def segment_statistics(model: Model, line: Line, start: int, length: int) -> SegmentStatistics:
    """Describe the first ``length`` samples of a segment that begins at sample ``start``."""
    blocks, reference = line.blocks, model.reference
    own = slice(0, -(-length // blocks.size))
    recorded = blocks.recorded[:, own]
    sizes = {h: np.abs(each.values[:, own]) * recorded for h, each in model.amplitudes.items()}
    variance, harmonics, strong = np.zeros(len(blocks.scales)), {}, []
    for order, amplitude in model.amplitudes.items():
        size = sizes[order]
        harmonics[order] = np.array([size.sum(axis=1) * blocks.scales, (size > 0).sum(axis=1)])
        # Equation 17.
        power = np.einsum("lb,lb->l", size, size) / size.shape[1]
        variance += amplitude.variance * (amplitude.present | (order == reference.order))
        variance += power * amplitude.follows_shape * reference.envelope_variance
        variance += power * (order / reference.order) ** 2 * reference.phase_variance
        if order > 1 and (power > params.STRONG_HARMONIC_POWER * amplitude.noise).any():
            strong.append(order)
    return SegmentStatistics(
        reference_order=reference.order,
        centres=start + blocks.centres[own],
        frequency=reference.carrier.local_omega[own] * line.rate / (2 * np.pi),
        detected=sizes[reference.order].max(axis=0) > 0,
        doubt=model.doubt[:, own] * blocks.scales[:, None],
        noise=np.sqrt(reference.amplitude.noise) * blocks.scales,
        error=np.sqrt(variance / 2) * blocks.scales,
        harmonics=harmonics,
        locked=model.locked if model.harmonics else set(),  # a pure sinusoid suggests no harmonic
        in_baseline=_orders_in_baseline(reference.carrier, strong, line.rate),
    )


def _orders_in_baseline(carrier: Carrier, found: list[int], rate: float) -> set[int]:
    """Orders whose alias is too low to be measured, and which the harmonics ``found`` make likely.

    Only an aliased harmonic counts: it shows that the recorder lets such frequencies in.
    """
    side = params.NEIGHBOUR_ORDERS
    aliased = [order for order in found if order * carrier.omega > np.pi]
    near = {h for at in aliased for h in range(max(at - side, 2), at + side + 1) if h != at}
    return {h for h in near if carrier.alias(h) * rate / (2 * np.pi) <= params.BASELINE_HZ}


class Accumulator:
    """Sums one line's statistics over a recording, in a bounded number of intervals of time."""

    def __init__(self, leads: Leads, rated: float, doubtful: AffectedSpans) -> None:
        """``doubtful`` is shared by all lines of the recording."""
        count, length, rate = leads.count, leads.length, leads.sampling_rate
        self._leads, self._rated, self._doubtful = leads, rated, doubtful
        intervals = length / rate / params.MIN_INTERVAL_SECONDS
        self._intervals = int(np.clip(intervals, 1, params.MAX_INTERVALS))
        self._frequency_sums = np.zeros(self._intervals)  # over the blocks with interference
        self._detected_blocks = np.zeros(self._intervals)
        self._harmonics: dict[int, Floats] = defaultdict(lambda: np.zeros((2, count)))
        self._error_norm = np.zeros(count)  # the root of the squared error, summed over blocks
        self._blocks = 0
        self._blocks_by_reference: Counter[int] = Counter()
        self._locked: set[int] = set()
        self._in_baseline: set[int] = set()

    @property
    def size(self) -> float:
        """The reference's amplitude summed over time, in the lead where that is largest."""
        return float(self._harmonics[self.reference_order][0].max())

    @property
    def reference_order(self) -> int:
        """The harmonic that was followed for longest."""
        return self._blocks_by_reference.most_common(1)[0][0]

    def add(self, segment: SegmentStatistics) -> None:
        intervals = (segment.centres * self._intervals / self._leads.length).astype(int)
        intervals, starts = np.unique(np.minimum(intervals, self._intervals - 1), return_index=True)
        detected = segment.detected
        self._frequency_sums[intervals] += np.add.reduceat(segment.frequency * detected, starts)
        self._detected_blocks[intervals] += np.add.reduceat(detected, starts, dtype=int)
        for order, sums in segment.harmonics.items():
            self._harmonics[order] += sums
        self._error_norm = np.hypot(self._error_norm, segment.error * np.sqrt(detected.size))
        self._blocks += detected.size
        self._blocks_by_reference[segment.reference_order] += int(detected.sum())
        self._locked |= segment.locked
        self._in_baseline |= segment.in_baseline
        limits = np.where(
            self._leads.in_millivolts, params.VISIBLE_MV, params.CLEAR_SIGMAS * segment.noise
        )
        for lead in np.flatnonzero(segment.doubt.max(axis=1) > limits).tolist():
            self._doubtful.add(lead, segment.centres[segment.doubt[lead] > limits[lead]])

    def findings(self) -> Findings:
        """Of the whole recording, for a line whose ``size`` is not zero."""
        leads, rate = self._leads, self._leads.sampling_rate
        frequency = _mean(self._frequency_sums, self._detected_blocks)
        typical = float(np.nanmedian(frequency))
        error = self._error_norm / np.sqrt(self._blocks)
        per_lead = [
            LeadFindings(
                [
                    Harmonic(order, alias(order * typical, rate), total[lead] / count[lead])
                    for order, (total, count) in sorted(self._harmonics.items())
                    if count[lead]
                ],
                remaining_error=float(error[lead]) or None,
            )
            for lead in range(leads.count)
        ]
        times = (np.arange(self._intervals) + 0.5) * leads.length / rate / self._intervals
        return Findings(self._rated, times, frequency, per_lead, [*self._harmonic_notices(typical)])

    def _harmonic_notices(self, frequency: float) -> Iterator[Notice]:
        rate = self._leads.sampling_rate
        if (order := self.reference_order) > 1:
            message = (
                f"The interference is strongest at {order} times the mains frequency, as after a "
                "recorder's own mains filter. It was followed and removed from there. Amplitudes "
                f"over time are those of the line at {alias(order * frequency, rate):.0f} Hz."
            )
            yield Notice("harmonic_followed", message)
        if self._locked:
            order = min(self._locked)
            message = (
                f"At this sampling rate, {order} times the mains frequency appears at "
                f"{alias(order * frequency, rate):.0f} Hz, exactly in step with the heartbeat. The "
                "two cannot be told apart, so if the recording has that harmonic, it remains."
            )
            yield Notice("harmonic_hidden", message)
        if self._in_baseline:
            message = (
                f"At this sampling rate, {min(self._in_baseline)} times the mains frequency "
                "appears near 0 Hz and cannot be told from baseline wander. Harmonics close to it "
                "were found, so it may be there too. If so, it remains as a slow drift of the "
                "baseline."
            )
            yield Notice("harmonic_hidden", message)


def _mean(sums: Floats, counts: Floats) -> Floats:
    """NaN where nothing was counted."""
    return sums / np.where(counts > 0, counts, np.nan)
