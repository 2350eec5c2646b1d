"""The work of a cleaning job, which runs in a worker."""

from pathlib import Path
from typing import Any

from processing import Recording, Settings
from processing.pipeline import clean_recording
from processing.report import Report
from processing.running import Progress


def work(
    recording: Recording, settings: dict[str, Any], folder: Path, progress: Progress
) -> Report:
    return clean_recording(recording, Settings.from_mapping(settings), folder, progress)
