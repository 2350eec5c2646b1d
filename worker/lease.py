"""A worker's hold on a job. Every write is conditional on the attempt that it claimed."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from typing import Any
from uuid import UUID

from django.conf import settings
from django.db import InterfaceError, OperationalError, connection, transaction
from django.db.models import F, QuerySet
from django.db.models.functions import Now

from webapp import storage
from webapp.jobs.models import Job, Status
from webapp.serving.models import Turn

logger = logging.getLogger(__name__)

MOST_ATTEMPTS = 3
DATABASE_FAULTS = (OperationalError, InterfaceError)
_RETRY_SECONDS = 0.5


class LeaseLostError(BaseException):
    """The job was cancelled, deleted or given to another worker.

    Not an ``Exception``, so that no reader's handler mistakes it for a damaged file.
    """


@dataclass(frozen=True)
class Attempt:
    """One try at a job. Whoever ends it, worker, warden or sweeper, only the first has effect."""

    job_id: UUID
    number: int

    def __str__(self) -> str:
        return f"job {self.job_id} attempt {self.number}"

    @property
    def prefix(self) -> str:
        return f"{Job(id=self.job_id).prefix}/{self.number}"

    @property
    def held(self) -> QuerySet[Job]:
        return Job.objects.filter(id=self.job_id, attempt=self.number, status=Status.RUNNING)

    def end(self, status: Status, **fields: Any) -> None:
        finished_at = None if status == Status.NEEDS_INPUT else Now()
        if self.held.update(status=status, finished_at=finished_at, **fields):
            logger.info("%s: %s", self, f"{status} {fields.get('error_code', '')}".strip())

    def fail(self, code: str, message: str) -> None:
        self.end(Status.FAILED, error_code=code, error_message=message)

    def hand_back(self) -> None:
        """Queue the job again, through no fault of its own."""
        if self.held.update(status=Status.QUEUED, progress=0):
            logger.info("%s: handed back", self)

    def lose(self, code: str, message: str, pause: float = 0) -> None:
        """Queue the job again after ``pause`` seconds, or fail it if this keeps happening."""
        if self.held.filter(lost_attempts__lt=MOST_ATTEMPTS - 1).update(
            status=Status.QUEUED,
            progress=0,
            lost_attempts=F("lost_attempts") + 1,
            not_before=Now() + timedelta(seconds=pause),
        ):
            logger.warning("%s: %s, queued again", self, code)
        else:
            self.fail(code, message)

    def discard_output(self) -> None:
        """Once the attempt has ended, remove what it stored, unless that is the job's result."""
        if not Job.objects.filter(id=self.job_id, result_prefix=self.prefix).exists():
            storage.delete_tree(self.prefix)


class Lease:
    def __init__(self, job: Job) -> None:
        self.job = job
        self.attempt = Attempt(job.id, job.attempt)
        self._progress = 0.0
        self._lost = threading.Event()
        self._released = threading.Event()
        self._heart = threading.Thread(target=self._beat, daemon=True)

    @classmethod
    def claim(cls, job_id: UUID | str) -> "Lease | None":
        """None if the job is not waiting, as when another worker was quicker."""
        with transaction.atomic():
            if not Job.objects.filter(id=job_id, status=Status.QUEUED).update(
                status=Status.RUNNING,
                attempt=F("attempt") + 1,
                progress=0,
                started_at=Now(),
                heartbeat_at=Now(),
            ):
                return None
            job = Job.objects.select_related("upload", "owner").get(id=job_id)
            Turn.objects.bulk_create(
                [Turn(user=job.owner, served_at=Now())],
                update_conflicts=True,
                unique_fields=["user"],
                update_fields=["served_at"],
            )
        return cls(job)

    def __enter__(self) -> "Lease":
        self._heart.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._released.set()
        self._heart.join()

    def report_progress(self, fraction: float) -> None:
        if self._lost.is_set():
            raise LeaseLostError
        self._progress = fraction

    def conclude(self, ending: Callable[[], None]) -> None:
        """Record how the attempt ended, through a short loss of the database."""
        deadline = time.monotonic() + settings.LEASE_SECONDS
        while True:
            try:
                ending()
                self.attempt.discard_output()
                return
            except DATABASE_FAULTS:
                if time.monotonic() > deadline:
                    raise
                connection.close()
                time.sleep(_RETRY_SECONDS)

    def _beat(self) -> None:
        while not self._released.wait(settings.HEARTBEAT_SECONDS):
            try:
                if not self.attempt.held.update(heartbeat_at=Now(), progress=self._progress):
                    self._lost.set()
                    break
            except DATABASE_FAULTS:
                logger.warning("%s missed a heartbeat", self.attempt)
                connection.close()
        connection.close()
