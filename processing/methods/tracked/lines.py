"""Fits all the lines of a segment, the strongest first, each on what the others leave."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from processing.core.arrays import Complexes, Singles
from processing.methods.tracked import parameters as params
from processing.methods.tracked.baseband import TINY
from processing.methods.tracked.detect import (
    Line,
    Signal,
    find_line,
    is_at_nyquist,
    off_rated_candidates,
    rated_candidates,
    strongest_line,
)
from processing.methods.tracked.estimate import estimate
from processing.methods.tracked.fast_heart import (
    Rhythm,
    fast_rhythm,
    is_locked,
    is_weaker,
    repeated_beats,
    without_quick_curves,
)
from processing.methods.tracked.harmonic_phase import follow_harmonics
from processing.methods.tracked.model import Model
from processing.methods.tracked.nyquist import estimate_at_nyquist, removable_grids
from processing.methods.tracked.second_cut import with_second_cut
from processing.methods.tracked.synthesize import Interference, synthesize


class LineFit(NamedTuple):
    line: Line
    model: Model
    interference: Interference


class Lines(NamedTuple):
    fits: list[LineFit]  # fundamentals first, then by strength
    other_grid: float | None  # the rated frequency of a stronger line than that asked for
    in_step: bool = False  # whether the mains cannot be told from a line of a fast heart


def fit_lines(signal: Signal, mains: str | float) -> Lines:
    """Find and fit the interference in a segment. ``mains`` is "auto" or a rated frequency."""
    lines = _fit_in_turn(signal, mains)
    if not lines.fits:
        return lines
    size = lines.fits[0].line.blocks.size
    if not fast_rhythm(_excerpt(signal, lines.fits), size):
        return lines
    remainder = _without(signal, lines.fits)
    rhythm = fast_rhythm(remainder, size)
    return _fit_without_beats(signal, mains, lines.fits[0], remainder, rhythm) if rhythm else lines


def _fit_without_beats(
    signal: Signal, mains: str | float, first: LineFit, remainder: Signal, rhythm: Rhythm
) -> Lines:
    """Search again without a fast heart, whose lines look like mains and bend every block.

    ``first`` is the strongest line of the first search, and ``remainder`` what that search left.
    """
    blocks, locked = first.line.blocks, is_locked(_wave(first, signal, sized=False), rhythm)
    is_ecg = locked and is_weaker(
        first.interference, repeated_beats(remainder.samples, blocks, rhythm)
    )

    def search(wave: Complexes | None) -> Lines:
        beats = repeated_beats(signal.samples, blocks, rhythm, wave)
        lines = _fit_in_turn(replace(signal, samples=signal.samples - beats), mains)
        return lines._replace(fits=[it for it in lines.fits if _is_clear_of_heart(it.line, is_ecg)])

    def alternate(sized: bool) -> Lines:
        wave = _wave(first, signal, sized)
        for _ in range(params.ROUNDS):
            if not (lines := search(wave)).fits:
                break
            previous, wave = wave, _wave(lines.fits[0], signal, sized)
            if np.std(wave - previous) < params.SETTLED_WAVE:
                break
        return lines

    # A varying amplitude could absorb a harmonic of the heart rate, so a constant one comes first.
    fits, other_grid, _ = search(None) if is_ecg else alternate(sized=False)
    if fits and not is_ecg and _sizes(fits[0]).std() > params.MAX_STEADY_SPREAD:
        fits, other_grid, _ = alternate(sized=True)
    for index, (line, model, _) in enumerate(fits):
        model = without_quick_curves(model, line.blocks)
        fits[index] = LineFit(line, model, synthesize(model, line.blocks, signal.samples))
    frequency = first.model.reference.carrier.omega * signal.rate / (2 * np.pi)
    in_step = locked and abs(frequency - first.line.rated) < params.IN_STEP_HZ
    return Lines(fits, other_grid, in_step)


def _is_clear_of_heart(line: Line, weaker: bool) -> bool:
    """Whether a line is more than what is left of a fast heart, such as fibrillation waves.

    One that is ``weaker`` than the heart's own lines must also be at a rated frequency.
    """
    expected = not weaker or line.candidate.frequency == line.rated
    return expected and line.ridge.coherence > params.MIN_COHERENCE_IF_UNUSUAL


def _wave(fit: LineFit, signal: Signal, sized: bool) -> Complexes:
    """The reference as a phasor for each sample. If ``sized``, it follows the leads' mean size."""
    reference, centres = fit.model.reference, fit.line.blocks.centres
    times = np.arange(signal.samples.shape[1]) + (0 if signal.delays is None else signal.delays)
    deviation = np.interp(times, centres, reference.phase - reference.omega * centres)
    sizes = np.interp(times, centres, _sizes(fit)) if sized else 1
    return sizes * np.exp(1j * (deviation + reference.omega * times))


def _sizes(fit: LineFit) -> Singles:
    """The reference's size in each block, over its mean."""
    sizes = fit.model.reference.shapes.mean(axis=0)
    return sizes / (sizes.mean() + TINY)


def _fit_in_turn(signal: Signal, mains: str | float) -> Lines:
    wanted = removable_grids(mains, signal.rate)
    # Grids that were not asked for are searched too, so that a wrong setting can be reported.
    grids = tuple(dict.fromkeys([*wanted, *removable_grids("auto", signal.rate)]))
    others = rated_candidates(grids, signal.rate)
    candidates = [each for each in others if each.rated in wanted]
    candidates += off_rated_candidates(signal, wanted, others)
    least_harmonic = params.MIN_UNEXPECTED_LINE if mains == "auto" else 0
    line = strongest_line(signal, candidates, least_harmonic)
    fits = [_fit(line, signal)] if line else []
    if not fits:
        others = [each for each in others if each.rated not in wanted]
    other_grid = None
    while others and len(fits) < params.MAX_LINES:
        others = [each for each in others if all(each != fit.line.candidate for fit in fits)]
        # Most segments have one line, and an excerpt shows that at little cost.
        least = params.MIN_FURTHER_HARMONIC if fits else params.MIN_UNEXPECTED_LINE
        if fits and not strongest_line(_excerpt(signal, fits), others, least):
            break
        remainder = _without(signal, fits)
        if not (line := strongest_line(remainder, others, least)):
            break
        if line.rated in wanted:
            fits = _refit(signal, [*fits, _fit(line, remainder)])
        elif all(line.strength > fit.line.strength for fit in fits):
            other_grid = line.rated
        others = [each for each in others if each != line.candidate]
    fits = [fit for fit in fits if fit.model.reference.amplitude.present.any()] or fits[:1]
    return Lines(sorted(fits, key=lambda fit: (fit.line.order > 1, -fit.line.strength)), other_grid)


def _fit(line: Line, signal: Signal) -> LineFit:
    if is_at_nyquist(line.candidate.frequency, line.rate):
        model = estimate_at_nyquist(line)
    else:
        model = follow_harmonics(line, with_second_cut(line, estimate(line), signal))
    return LineFit(line, model, synthesize(model, line.blocks, signal.samples))


def _refit(signal: Signal, fits: list[LineFit]) -> list[LineFit]:
    """Fit each line again without the others, which made the blocks look crooked (backfitting)."""
    for index, fit in enumerate(fits):
        remainder = _without(signal, fits[:index] + fits[index + 1 :])
        if line := find_line(remainder, fit.line.candidate):
            fits[index] = _fit(line, remainder)
    return fits


def _without(signal: Signal, fits: Sequence[LineFit]) -> Signal:
    if not fits:
        return signal
    samples = signal.samples.copy()
    for fit in fits:
        for lead, row in enumerate(samples):
            row -= fit.interference.samples(lead)
    return replace(signal, samples=samples)


def _excerpt(signal: Signal, fits: Sequence[LineFit]) -> Signal:
    """A few frames of the signal less ``fits``, end to end; or all, if short."""
    length, size = signal.samples.shape[1], round(params.FRAME_SECONDS * signal.rate)
    count = max(
        params.EXCERPT_STRETCHES, round(length / signal.rate / params.EXCERPT_SPACING_SECONDS)
    )
    if length <= 2 * count * size:
        return _without(signal, fits)
    middles = [(2 * index + 1) * length // (2 * count) for index in range(count)]
    spans = [slice(middle - size // 2, middle + size // 2) for middle in middles]
    parts = [
        signal.samples[:, span] - sum(fit.interference.stretch(span) for fit in fits)
        for span in spans
    ]
    delays = None if signal.delays is None else np.hstack([signal.delays[span] for span in spans])
    return Signal(np.hstack(parts), signal.rate, delays)
