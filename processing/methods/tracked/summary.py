"""Gathers the lines of all segments into the findings and warnings of a recording."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from processing.core.method import Findings, LeadFindings, Leads, Notice
from processing.core.spans import AffectedSpans
from processing.methods.tracked import parameters as params
from processing.methods.tracked.detect import block_size
from processing.methods.tracked.diagnostics import Accumulator, SegmentStatistics
from processing.methods.tracked.nyquist import alias_notices, removable_grids

_DOUBTFUL = (
    "In places the interference could not be measured well, because of a quick change, noise or "
    "gaps. Some may remain there. Look at these stretches before use."
)


class SegmentSummary(NamedTuple):
    lines: list[tuple[float, SegmentStatistics]]  # each with its rated frequency
    other_grid: float | None  # these two as in ``Lines``
    in_step: bool


class Summary:
    def __init__(self, leads: Leads, mains: str | float) -> None:
        self._leads, self._mains = leads, mains
        self._grids = removable_grids(mains, leads.sampling_rate)
        self._doubtful = AffectedSpans(leads.length, leads.sampling_rate)
        self._other_grids: set[float] = set()
        self._in_step = False
        # By rated frequency, and by rank among a segment's lines of that frequency.
        self._lines: dict[tuple[float, int], Accumulator] = {}

    def add(self, segment: SegmentSummary) -> None:
        ranks: Counter[float] = Counter()
        for rated, statistics in segment.lines:
            key = rated, ranks[rated]
            if key not in self._lines:
                self._lines[key] = Accumulator(self._leads, rated, self._doubtful)
            self._lines[key].add(statistics)
            ranks[rated] += 1
        if segment.other_grid:
            self._other_grids.add(segment.other_grid)
        self._in_step |= segment.in_step

    def findings(self, notices: list[Notice]) -> Findings:
        """The strongest line, with the others inside it, and all warnings after ``notices``."""
        ranked = sorted(self._lines.values(), key=lambda it: (it.reference_order > 1, -it.size))
        ranked = [line for line in ranked if line.size]
        lines = [line.findings() for line in ranked]
        notices = [*notices, *self._notices(), *self._doubtful.notices("doubtful", _DOUBTFUL)]
        if not lines:
            leads = [LeadFindings() for _ in range(self._leads.count)]
            return Findings(None, leads=leads, notices=notices)
        notices += [*lines[0].notices, *self._off_rated_notices(lines)]
        for line, found in zip(ranked, lines, strict=True):
            if line.reference_order > 1 and found.rated != lines[0].rated:
                notices.append(self._lone_harmonic_notice(found, line.reference_order))
        for rated in dict.fromkeys(line.rated for line in lines):
            notices += alias_notices(rated, self._leads.sampling_rate)
        others = [replace(line, notices=[]) for line in lines[1:]]
        return replace(lines[0], notices=notices, other_lines=others)

    def _notices(self) -> Iterator[Notice]:
        for rated in sorted(self._other_grids):
            message = (
                f"The mains frequency was set to {self._mains} Hz, but the interference is at "
                f"{rated} Hz and is still there. Run again with {rated} Hz, or let it be detected."
            )
            yield Notice("mains_mismatch", message)
        if self._in_step:
            message = (
                "A line at the mains frequency keeps in step with a fast heartbeat, so hum and ECG "
                "cannot be told apart there. Hum may remain, or some ECG may have been removed."
            )
            yield Notice("mains_in_step", message)
        rate = self._leads.sampling_rate
        least = params.MIN_BLOCKS * min(block_size(rated, rate) for rated in self._grids)
        if self._leads.length < least:
            message = (
                "The recording is too short to tell interference from ECG: that takes at least "
                f"{math.ceil(100 * least / rate) / 100:g} s. Nothing was removed."
            )
            yield Notice("too_short", message)

    def _lone_harmonic_notice(self, line: Findings, order: int) -> Notice:
        """Two grids of which one shows only a harmonic are less likely than a wrong rate."""
        rate = self._leads.sampling_rate
        message = (
            f"A second line, at {order * np.nanmedian(line.frequency):.1f} Hz, was removed as a "
            f"multiple of {line.rated:g} Hz. If it is the mains itself, the sampling rate is not "
            f"{rate:g} Hz but {rate / order:.1f} Hz. Check the rate."
        )
        return Notice("mains_off_rated", message)

    def _off_rated_notices(self, lines: list[Findings]) -> Iterator[Notice]:
        """No grid strays far, so such a line means a wrong sampling rate or another source."""
        rate = self._leads.sampling_rate
        frequencies = [abs(float(np.nanmedian(line.frequency))) for line in lines]
        far = [
            frequency
            for frequency in frequencies
            if all(abs(frequency / rated - 1) > params.MAX_OFFSET_SHARE for rated in self._grids)
        ]
        if not far:
            return
        message = f"A line at {far[0]:.1f} Hz was removed, which is too far off for a grid. "
        if len(far) < len(lines):
            message += "Mains was found too, so it is probably another device's tone."
        else:
            errors = {rated: abs(math.log(far[0] / rated)) for rated in self._grids}
            likely = [rated for rated in errors if errors[rated] < params.MAX_CLOCK_ERROR]
            rates = " or ".join(
                f"{rate * rated / far[0]:.1f} Hz if the mains is {rated:g} Hz"
                for rated in likely or errors
            )
            message += (
                f"The sampling rate is probably not {rate:g} Hz but {rates}. Times and heart "
                "rates are then wrong by as much. Check the rate, and run again."
            )
        yield Notice("mains_off_rated", message)
