"""A running attempt's scratch folder. Its name tells the warden which process has which job."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from uuid import UUID

from worker.lease import Attempt

_NAME = re.compile(r"job\.(\d+)\.([0-9a-f-]{36})\.(\d+)")


@dataclass(frozen=True)
class Workspace:
    folder: Path
    process_id: int
    attempt: Attempt


@contextmanager
def workspace(attempt: Attempt) -> Iterator[Path]:
    """Readers' temporary files go here too, so that all of a killed job is in one place."""
    outer = tempfile.gettempdir()
    folder = Path(outer, f"job.{os.getpid()}.{attempt.job_id}.{attempt.number}")
    folder.mkdir(mode=0o700)
    tempfile.tempdir = str(folder)
    try:
        yield folder
    finally:
        tempfile.tempdir = outer
        shutil.rmtree(folder, ignore_errors=True)


def workspaces() -> list[Workspace]:
    """Those of all of this worker's processes."""
    return [
        Workspace(folder, int(match[1]), Attempt(UUID(match[2]), int(match[3])))
        for folder in Path(tempfile.gettempdir()).iterdir()
        if (match := _NAME.fullmatch(folder.name))
    ]
