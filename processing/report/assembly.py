"""Puts findings and measurements into the report, in the user's names and units."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from processing.core.arrays import Floats
from processing.core.method import Harmonic, Notice
from processing.core.recording import Note, Recording
from processing.core.settings import Settings
from processing.core.units import is_voltage
from processing.core.version import __version__
from processing.report import (
    HarmonicReport,
    InputReport,
    LeadReport,
    MainsReport,
    OtherLineReport,
    Report,
    WarningReport,
)
from processing.report.ecg_change import Strips, ecg_change
from processing.report.envelope import Curves
from processing.report.levels import with_levels
from processing.report.measurement import TOLERATED_MILLIVOLTS, Run
from processing.report.plausibility import check_plausibility
from processing.report.residual_lines import find_residual_lines
from processing.report.summary import summarize

_DIGITS = 4  # significant, of an amplitude


@dataclass(frozen=True)
class LeadLabel:
    channel: int  # its index in the recording
    name: str
    unit: str

    @property
    def report_unit(self) -> str:
        return "µV" if is_voltage(self.unit) else self.unit

    @property
    def scale(self) -> float:
        """From the unit in which a method works to the report's."""
        return 1000 if is_voltage(self.unit) else 1


def assemble(
    settings: Settings,
    groups: Sequence[tuple[list[LeadLabel], Run]],
    recording: Recording | None = None,
    on_skipped: Sequence[WarningReport] = (),
) -> Report:
    """The report on groups of leads that were each cleaned together.

    ``on_skipped`` are the warnings about the recording's other channels.
    """
    leads: list[LeadReport] = []
    warnings = [
        WarningReport(code="file", message=message, leads=[], spans_s=[])
        for message in (recording.warnings if recording else [])
    ]
    for labels, run in groups:
        residual = find_residual_lines(run, settings.method, [label.unit for label in labels])
        leads += (group := _leads(labels, run, residual.sizes))
        notices = [_weighed(notice, group) for notice in run.findings.notices]
        notices += residual.notices + _absent_line(run)
        hints = check_plausibility(run, recording.supplied if recording else [])
        if any(not isinstance(notice.message, Note) for notice in residual.notices):
            hints = [hint for hint in hints if hint.code != "no_heartbeat"]  # a line hides beats
        notices += hints
        # Doubt can follow from any of the others, such as a wrong unit, so their cures come first.
        notices.sort(key=lambda notice: notice.code == "doubtful")
        warnings += _warnings(labels, notices, name_all=len(groups) > 1)
    leads.sort(key=lambda lead: lead["channel"])
    found = [run for _, run in groups if run.findings.rated is not None]
    main = max(found, key=_precedence, default=None)
    report = Report(
        summary="",
        method=settings.method,
        interference_found=any(lead["changed"] for lead in leads),
        mains=_mains(main) if main else None,
        other_lines=[line for labels, run in groups for line in _other_lines(labels, run)],
        leads=leads,
        warnings=with_levels([*warnings, *on_skipped]),
        version=__version__,
        settings=settings.as_dict(),
    )
    report["summary"] = summarize(report)
    report["ecg_change"] = ecg_change(report, (_strips(*group) for group in groups))
    if recording is not None:
        report["input"] = describe_input(recording)
    return report


def _strips(labels: list[LeadLabel], run: Run) -> Strips:
    channels = [label.channel for label in labels]
    return Strips(channels, run.measurements.beat_excerpts, run.measurements.sampling_rate)


def _precedence(run: Run) -> tuple[bool, int]:
    """Orders the groups by how well each stands for the recording."""
    return not run.line_is_absent, int(run.measurements.changed.sum())


def _weighed(notice: Notice, leads: list[LeadReport]) -> Notice:
    """A doubt about interference that is itself within the tolerance is only a note."""
    if notice.code != "doubtful":
        return notice
    concerned = [leads[index] for index in notice.leads] or leads
    limit = 1000 * TOLERATED_MILLIVOLTS
    if all(it["unit"] == "µV" and 0 < it["peak_amplitude"] < limit for it in concerned):
        return replace(notice, message=Note(notice.message))
    return notice


def _absent_line(run: Run) -> list[Notice]:
    if not run.line_is_absent or not run.measurements.changed.any():
        return []
    message = (
        f"No line stands out at {run.findings.rated:g} Hz, the mains frequency that was set, so "
        "what this method removed is part of the ECG. Let the frequency be detected."
    )
    return [Notice("mains_absent", message)]


def _mains(run: Run) -> MainsReport:
    return MainsReport(
        rated_hz=_rated(run),
        frequency_hz=round(run.frequency, 4),
        times_s=np.round(run.findings.times, 3).tolist(),
        frequencies_hz=_listed(run.findings.frequency, 4),
    )


def _rated(run: Run) -> float:
    """A whole number stays one in JSON."""
    assert run.findings.rated is not None
    rated = float(run.findings.rated)
    return int(rated) if rated.is_integer() else rated


def _other_lines(labels: list[LeadLabel], run: Run) -> list[OtherLineReport]:
    return [
        OtherLineReport(
            rated_hz=_rated(line),
            frequency_hz=round(line.frequency, 4),
            leads=[
                {
                    "channel": label.channel,
                    "name": label.name,
                    "unit": label.report_unit,
                    "harmonics": _harmonics(found.harmonics, label.scale),
                }
                for label, found in zip(labels, line.lead_findings, strict=True)
                if found.harmonics
            ],
        )
        for line in run.other_lines
    ]


def _leads(labels: list[LeadLabel], run: Run, residual_rms: Floats) -> list[LeadReport]:
    before = after = np.full(len(labels), np.nan)
    curves = None
    if run.findings.rated is not None:
        before, after = (spectrum.line_height(*run.band()) for spectrum in run.measurements.spectra)
        curves = run.measurements.envelope.curves(run.frequency)
    heights = list(zip(_listed(before, 1), _listed(after, 1), strict=True))
    reports = []
    for index, (label, found) in enumerate(zip(labels, run.lead_findings, strict=True)):
        error = found.remaining_error
        report = LeadReport(
            channel=label.channel,
            name=label.name,
            unit=label.report_unit,
            changed=bool(run.measurements.changed[index]),
            peak_amplitude=0.0,
            peak_time_s=None,
            times_s=[],
            amplitudes=[],
            peaks=[],
            peak_times_s=[],
            harmonics=_harmonics(found.harmonics, label.scale),
            line_before_db=heights[index][0],
            line_after_db=heights[index][1],
            remaining_error=(
                _significant(math.hypot(error, residual_rms[index]) * label.scale)
                if error is not None and math.isfinite(error)
                else None
            ),
        )
        if curves:
            _add_curves(report, curves, index, label.scale * run.strongest_share(index))
        reports.append(report)
    return reports


def _add_curves(report: LeadReport, curves: Curves, index: int, scale: float) -> None:
    peaks = curves.peaks[index] * scale
    peak = float(np.fmax.reduce(peaks, initial=0))
    decimals = _DIGITS - math.floor(math.log10(peak or 1))
    typical = [harmonic["amplitude"] for harmonic in report["harmonics"]]
    report["peak_amplitude"] = _significant(peak) or max(typical, default=0.0)
    report["times_s"] = curves.times.round(3).tolist()
    report["amplitudes"] = _listed(curves.means[index] * scale, decimals)
    report["peaks"] = _listed(peaks, decimals)
    report["peak_times_s"] = _listed(curves.peak_times[index], 3)
    if peak:
        report["peak_time_s"] = report["peak_times_s"][int(np.argmax(peaks == peak))]


def _harmonics(harmonics: list[Harmonic], scale: float) -> list[HarmonicReport]:
    return [
        {
            "order": int(harmonic.order),
            "frequency_hz": round(float(harmonic.frequency), 2),
            "amplitude": _significant(harmonic.amplitude * scale),
        }
        for harmonic in harmonics
    ]


def _warnings(
    labels: list[LeadLabel], notices: list[Notice], name_all: bool
) -> list[WarningReport]:
    """With ``name_all``, a warning about the whole group names its leads, as there are others."""
    everyone = range(len(labels)) if name_all else ()
    return [
        WarningReport(
            code=notice.code,
            message=notice.message,
            leads=[labels[lead].name for lead in notice.leads or everyone],
            spans_s=np.round(notice.spans, 3).tolist(),
        )
        for notice in notices
    ]


def describe_input(recording: Recording) -> InputReport:
    return InputReport(
        format=recording.format,
        duration_s=float(recording.duration),
        supplied=list(recording.supplied),
        channels=[
            {
                "name": channel.name,
                "unit": channel.unit,
                "sampling_rate": float(channel.sampling_rate),
                "samples": len(channel.samples),
                "is_ecg": bool(channel.is_ecg),
            }
            for channel in recording.channels
        ],
    )


def _significant(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")


def _listed(values: Floats, decimals: int) -> list[float | None]:
    """Rounded values for JSON, with None for NaN."""
    listed = values.round(decimals).tolist()
    for index in np.flatnonzero(~np.isfinite(values)).tolist():
        listed[index] = None
    return listed
