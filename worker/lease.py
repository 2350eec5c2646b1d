"""A worker's hold on a job. Every write is conditional on the attempt that it claimed."""

import logging
import threading
import time
from typing import Any

from django.conf import settings
from django.db import Error, connection, transaction
from django.db.models import F, QuerySet
from django.db.models.functions import Now

from webapp.jobs.models import Job, Status

logger = logging.getLogger(__name__)

_HEARTBEAT_SECONDS = 0.5  # also how often progress is shown and a cancellation noticed


class LeaseLostError(BaseException):
    """The job was cancelled, deleted or given to another worker.

    Not an ``Exception``, so that no reader's handler mistakes it for a damaged file.
    """


class Lease:
    def __init__(self, job: Job) -> None:
        self.job = job
        self.prefix = f"{job.prefix}/{job.attempt}"
        self._progress = 0.0
        self._lost = threading.Event()
        self._released = threading.Event()
        self._heart = threading.Thread(target=self._beat, daemon=True)

    @classmethod
    def claim(cls, job_id: str) -> "Lease | None":
        """None if the job is not waiting, as when a message comes twice."""
        with transaction.atomic():
            claimed = Job.objects.filter(id=job_id, status=Status.QUEUED).update(
                status=Status.RUNNING,
                attempt=F("attempt") + 1,
                progress=0,
                started_at=Now(),
                heartbeat_at=Now(),
            )
            return cls(Job.objects.get(id=job_id)) if claimed else None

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

    def finish(self, status: Status, **fields: Any) -> bool:
        """False if the job is no longer this worker's."""
        deadline = time.monotonic() + settings.LEASE_SECONDS
        while True:
            try:
                self._held().update(status=status, finished_at=Now(), **fields)
                # Asked anew, since a write may have landed just as the connection dropped.
                return Job.objects.filter(
                    id=self.job.id, attempt=self.job.attempt, status=status
                ).exists()
            except Error:
                if time.monotonic() > deadline:
                    raise
                connection.close()
                time.sleep(_HEARTBEAT_SECONDS)

    def _held(self) -> QuerySet[Job]:
        return Job.objects.filter(id=self.job.id, attempt=self.job.attempt, status=Status.RUNNING)

    def _beat(self) -> None:
        while not self._released.wait(_HEARTBEAT_SECONDS):
            try:
                if not self._held().update(heartbeat_at=Now(), progress=self._progress):
                    self._lost.set()
                    break
            except Error:
                logger.warning("job %s missed a heartbeat", self.job.id)
                connection.close()
        connection.close()
