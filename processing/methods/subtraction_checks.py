"""Which variants of the subtraction procedure fit which sampling rates."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from processing.errors import InputError

if TYPE_CHECKING:
    from processing.settings import Settings

# In samples a period. Nearer to Nyquist, a line that is 3% off cannot be told from its alias.
_FEWEST_SAMPLES = 2.08
_FEWEST_TO_RESAMPLE = 2.5
_LONGEST_WINDOW = 0.1  # s; a longer one fits in no straight stretch of ECG


@dataclass(frozen=True)
class Window:
    """What the filters span: ``samples`` (the papers' N) over ``periods`` of the mains."""

    samples: int
    periods: int = 1
    resampled: bool = False  # the signal is first brought to the rate at which the two agree


def check(settings: "Settings", sampling_rate: float | None) -> None:
    """Refuse what cannot work, whichever mains frequency may yet be detected."""
    if settings.threshold_mode == "adaptive" and settings.threshold is not None:
        raise _impossible(
            "An adaptive threshold finds its own value. Leave threshold empty, or set "
            "threshold_mode to fixed."
        )
    if settings.k_filter != "every-qth" and settings.k_step != type(settings).k_step:
        raise _impossible(
            f"k_step has no effect on the K-filter {settings.k_filter}. Leave it out, or set "
            "k_filter to every-qth."
        )
    if sampling_rate is None:
        return
    refusals = []
    for rated in (50, 60) if settings.mains == "auto" else (int(settings.mains),):
        try:
            plan_window(settings, sampling_rate, rated)
        except InputError as refusal:
            refusals.append(refusal)
        else:
            return
    raise refusals[0]


def plan_window(
    settings: "Settings", rate: float, rated: int, measured: float | None = None
) -> Window:
    """The window at a sampling rate and a rated and a measured mains frequency, all in Hz."""
    period = rate / rated
    if period < _FEWEST_SAMPLES:
        raise InputError(
            "sampling_rate_too_low",
            f"The subtraction procedure needs at least {math.ceil(_FEWEST_SAMPLES * rated)} "
            f"samples a second for {rated} Hz mains, and this recording has {rate:g}. "
            "Choose the method tracked.",
        )
    periods = _whole_periods(rate, rated) if settings.restoration == "whole-periods" else 1
    samples = round(periods * period)
    step = _step(settings, samples, periods)
    plain = _plain_choices(settings)
    here = f"At {rate:g} Hz a period of {rated} Hz mains is {period:.4g} samples"

    if settings.frequency_tracking == "none":
        if plain and not _is_whole(periods * period):
            raise _impossible(
                f"{here}, and a whole number is needed by {' and '.join(plain)}. Choose corrected "
                "instead, or set restoration to whole-periods, or frequency_tracking to resampling."
            )
        if samples % step:
            raise _impossible(
                f"{here}, and the K-filter {settings.k_filter} needs a multiple of {step}. Set "
                "k_filter to corrected, or frequency_tracking to resampling."
            )
        return Window(samples, periods)

    retunable = not plain and settings.restoration == "b-filter" and samples % step == 0
    if retunable and settings.frequency_tracking == "zero-crossings":
        return Window(step * round(rate / (measured or rated) / step))
    if period < _FEWEST_TO_RESAMPLE:
        raise _impossible(
            f"{here}, too few for the resampling that these settings need. Keep the defaults of "
            "criterion, k_filter, restoration and frequency_tracking, or choose the method tracked."
        )
    return Window(step * math.ceil(periods * period / step - 1e-6), periods, resampled=True)


def _whole_periods(rate: float, rated: int) -> int:
    """The fewest periods that hold a whole number of samples (review, eq. 14)."""
    for periods in range(1, round(_LONGEST_WINDOW * rated) + 1):
        if _is_whole(periods * rate / rated):
            return periods
    raise _impossible(
        f"At {rate:g} Hz no window of up to {_LONGEST_WINDOW * 1000:g} ms holds a whole number of "
        f"both samples and {rated} Hz periods. Set restoration to b-filter."
    )


def _step(settings: "Settings", samples: int, periods: int) -> int:
    """What the K-filter needs the window to be a multiple of."""
    if settings.k_filter in ("three-point", "two-point") and periods % 2 == 0:
        raise _impossible(
            f"The K-filter {settings.k_filter} passes the mains in a window of {periods} periods. "
            "Set k_filter to corrected, or restoration to b-filter."
        )
    if settings.k_filter != "every-qth":
        return {"three-point": 2, "two-point": 4}.get(settings.k_filter, 1)
    if 2 * settings.k_step * periods > samples:
        raise _impossible(
            f"A k_step of {settings.k_step} leaves fewer than two samples in a mains period. Use "
            f"at most {samples // periods // 2}, or set k_filter to corrected."
        )
    return settings.k_step


def _plain_choices(settings: "Settings") -> list[str]:
    """The chosen filters that have no correction, and so need synchronous samples."""
    plain = [] if settings.criterion == "corrected" else [f"the criterion {settings.criterion}"]
    if settings.k_filter == "moving-average":
        plain.append("the K-filter moving-average")
    return plain


def _is_whole(samples: float) -> bool:
    return math.isclose(samples, round(samples), rel_tol=1e-5)


def _impossible(message: str) -> InputError:
    return InputError("impossible_settings", message)
