"""File formats."""

from pathlib import Path

from processing.recording import Recording


def read(
    path: str | Path, sampling_rate: float | None = None, unit: str | None = None
) -> Recording:
    raise NotImplementedError
