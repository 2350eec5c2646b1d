"""Tracked subtraction. docs/tracked.md describes it; this module runs it over a recording.

The recording is cut into overlapping segments, which are fitted independently and in parallel.
Where they lie depends only on the recording's shape, so the result is the same on any machine.
"""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from processing.arrays import Floats
from processing.methods.interface import CHUNK_VALUES, Findings, Leads, Notice, Output
from processing.methods.tracked.findings import Account, Ledger
from processing.methods.tracked.model import Model
from processing.methods.tracked.nyquist import alias_notices, check_rate
from processing.methods.tracked.restoration import restore
from processing.methods.tracked.search import (
    BLOCK_SECONDS,
    FEWEST_BLOCKS,
    FEWEST_SAMPLES,
    find_lines,
)
from processing.parallel import THREADS, in_parallel
from processing.settings import Settings

SEGMENT_SECONDS = 480  # each has a fixed cost, which holds the interpreter's lock
SHORTEST_SEGMENT_SECONDS = 12  # with many leads or a high rate, to bound the memory
SEGMENT_VALUES = 3 << 20
OVERLAP_SECONDS = 6


@dataclass(frozen=True)
class _Outcome:
    account: Account | None  # None: no interference
    tail: Floats  # the interference of the overlap with the next segment
    rival: int | None  # a stronger line than that of the grid which was asked for


def run(leads: Leads, settings: Settings, output: Output) -> Findings:
    rate = leads.sampling_rate
    notices = check_rate(leads, settings.mains)
    overlap = round(OVERLAP_SECONDS * rate)
    ledger, rivals = Ledger(leads), set()
    tail = np.empty((leads.count, 0))
    _keep_freed_memory()
    for edges in _batches(leads):
        first, last = edges[0], edges[-1]
        samples = leads.window(first, min(last + overlap, leads.length))
        room = output.buffer(first, last)
        clean = partial(_clean_segment, samples, room, first, overlap, rate, settings.mains)
        outcomes = in_parallel(clean, pairwise(edges))
        for (start, stop), outcome in zip(pairwise(edges), outcomes, strict=True):
            _fade_in(room[:, start - first :], tail)
            tail = outcome.tail
            if outcome.account:
                ledger.add(outcome.account)
            else:
                ledger.add_silence(start, stop)
            if outcome.rival:
                rivals.add(outcome.rival)
        output.write(first, samples[:, : last - first], room)

    for rival in rivals:
        message = (
            f"The mains frequency was set to {settings.mains} Hz, but the interference is at "
            f"{rival} Hz and is still there. Run again with {rival} Hz, or let it be detected."
        )
        notices.append(Notice("mains_mismatch", message))
    if leads.length < FEWEST_BLOCKS * max(BLOCK_SECONDS * rate, FEWEST_SAMPLES):
        message = "The recording is too short to tell interference from ECG. Nothing was removed."
        notices.append(Notice("too_short", message))
    findings = ledger.findings(notices)
    findings.notices += alias_notices(findings.rated, rate)
    return findings


def _keep_freed_memory() -> None:
    """Spare every segment the page faults of its working arrays, which cost a tenth of its time.

    glibc returns freed memory to the system unless it has seen a block this large come and go.
    """
    np.empty(31 << 20, np.uint8)


def _batches(leads: Leads) -> list[list[int]]:
    """The edges of the segments, in groups that are read and written at once."""
    rate = leads.sampling_rate
    size = min(SEGMENT_SECONDS * rate, SEGMENT_VALUES / leads.count)
    size = max(size, SHORTEST_SEGMENT_SECONDS * rate)
    count = max(round(leads.length / size), 1)
    count += count % 2 if count > 1 else 0  # two threads finish together
    edges = [index * leads.length // count for index in range(count + 1)]
    # Half a chunk is ample, but every thread gets a segment if three chunks hold that many.
    fitting = CHUNK_VALUES / (size * leads.count)
    together = max(int(fitting / 2) // THREADS * THREADS, min(THREADS, int(3 * fitting)), 1)
    return [edges[index : index + together + 1] for index in range(0, count, together)]


def _clean_segment(
    window: Floats,
    room: Floats,
    origin: int,
    overlap: int,
    rate: float,
    mains: str | int,
    edges: tuple[int, int],
) -> _Outcome:
    """``window`` holds the input and ``room`` takes the interference, both from ``origin`` on."""
    start, stop = edges[0] - origin, edges[1] - origin
    samples = window[:, start : stop + overlap]
    lines = find_lines(samples, rate, mains)
    wanted = [line for line in lines if mains in ("auto", line.rated)]
    rival = lines[0].rated if lines and mains not in ("auto", lines[0].rated) else None
    tail = np.zeros(samples[:, stop - start :].shape)
    if not wanted:
        room[:, start:stop] = 0
        return _Outcome(None, tail, rival)
    model = Model(wanted[0])
    restore(model, samples, room[:, start:stop], tail)
    account = Account.of(model, edges[0], stop - start)
    return _Outcome(account, tail, rival)


def _fade_in(interference: Floats, previous: Floats) -> None:
    """Hand over from the previous segment. Each counts least at its end, where it knows least."""
    size = previous.shape[1]
    head = interference[:, :size]
    head += (previous - head) * np.cos(np.pi / 2 * (np.arange(size) + 0.5) / max(size, 1)) ** 2
