"""Tracked subtraction. docs/tracked.md has the equations that these modules cite by number.

This module runs the method over a recording. That is cut into overlapping segments, which are
fitted independently and in parallel. Where they lie depends only on the recording's shape, so the
result does not depend on the number of threads.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from processing.core.arrays import Floats
from processing.core.method import CHUNK_VALUES, Findings, Leads, Output
from processing.core.settings import Settings
from processing.dsp.parallel import THREADS, in_parallel
from processing.methods.tracked import parameters as params
from processing.methods.tracked.detect import Signal
from processing.methods.tracked.diagnostics import segment_statistics
from processing.methods.tracked.lines import fit_lines
from processing.methods.tracked.nyquist import check_rate
from processing.methods.tracked.stamps import fit_at_true_times
from processing.methods.tracked.summary import SegmentSummary, Summary
from processing.methods.tracked.synthesize import Interference


@dataclass(frozen=True)
class _Segment:
    start: int
    stop: int
    samples: Floats  # (leads, samples), on into the overlap with the next segment
    interference: list[Interference]  # of each line
    summary: SegmentSummary


def run(leads: Leads, settings: Settings, output: Output) -> Findings:
    notices = check_rate(settings.mains, leads.sampling_rate)
    summary, tail = Summary(leads, settings.mains), np.empty((leads.count, 0))
    for edges in _batches(leads):
        for segment in _fit_batch(leads, edges, settings.mains):
            tail = _write(segment, tail, output)
            summary.add(segment.summary)
    return summary.findings(notices)


def _fit_segment(
    signal: Signal, stamps: Floats | None, start: int, stop: int, mains: str | float
) -> _Segment:
    """Detect, estimate, synthesize and describe the interference of one segment."""
    lines = fit_lines(signal, mains) if stamps is None else fit_at_true_times(signal, stamps, mains)
    fits, other_grid, in_step = lines
    statistics = [
        (fit.line.rated, segment_statistics(fit.model, fit.line, start, stop - start))
        for fit in fits
    ]
    summary = SegmentSummary(statistics, other_grid, in_step)
    return _Segment(start, stop, signal.samples, [fit.interference for fit in fits], summary)


def _batches(leads: Leads) -> list[list[int]]:
    """The edges of the segments in samples, in groups that are read and fitted at once."""
    rate = leads.sampling_rate
    size = min(params.SEGMENT_SECONDS * rate, params.SEGMENT_VALUES / leads.count)
    size = max(size, 2 * params.OVERLAP_SECONDS * rate)
    count = max(round(leads.length / size), 1)
    count += count % 2 if count > 1 else 0  # two threads finish together
    edges = [index * leads.length // count for index in range(count + 1)]
    # Half a chunk is ample, but every thread gets a segment if three chunks hold that many.
    per_chunk = CHUNK_VALUES / (size * leads.count)
    together = max(int(per_chunk / 2) // THREADS * THREADS, min(THREADS, int(3 * per_chunk)), 1)
    return [edges[index : index + together + 1] for index in range(0, count, together)]


def _fit_batch(leads: Leads, edges: list[int], mains: str | float) -> list[_Segment]:
    rate, origin = leads.sampling_rate, edges[0]
    overlap = round(params.OVERLAP_SECONDS * rate)
    window = leads.window(origin, min(edges[-1] + overlap, leads.length))
    times = None if leads.times is None else leads.times[origin : origin + window.shape[1]]

    def fit(span: tuple[int, int]) -> _Segment:
        start, stop = span
        own = slice(start - origin, stop - origin + overlap)
        stamps = None if times is None else times[own]
        return _fit_segment(Signal(window[:, own], rate), stamps, start, stop, mains)

    return in_parallel(fit, pairwise(edges))


def _write(segment: _Segment, previous: Floats, output: Output) -> Floats:
    """Cross-fade from ``previous``, the last segment's interference in the overlap, and write.

    Returns this segment's interference in the next overlap.
    """
    start, stop, samples = segment.start, segment.stop, segment.samples
    length, size = stop - start, previous.shape[1]
    tail = np.empty(samples[:, length:].shape)
    # Each segment counts least at its end, where its estimate is least certain.
    fade = np.cos(np.pi / 2 * (np.arange(size) + 0.5) / max(size, 1)) ** 2

    def fill(lead: int) -> Floats:
        rows = [line.samples(lead) for line in segment.interference]
        row = sum(rows[1:], rows[0]) if rows else np.zeros(samples.shape[1])
        row[:size] += (previous[lead] - row[:size]) * fade
        tail[lead] = row[length:]
        return row[:length]

    output.write(start, samples[:, :length], output.buffer(start, stop), fill=fill)
    return tail
