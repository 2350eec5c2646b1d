"""Repairs what a lost message or a dead worker left behind. It does not depend on the broker."""

import logging
from datetime import timedelta

from django.conf import settings
from django.db.models import F, Q
from django.db.models.functions import Now

from webapp.jobs import queue
from webapp.jobs.models import Job, Status

logger = logging.getLogger(__name__)

MOST_ATTEMPTS = 3


def sweep() -> None:
    requeue_stale()
    republish()


def requeue_stale() -> None:
    # The database's clock, since hosts may disagree.
    stale = Job.objects.filter(
        status=Status.RUNNING, heartbeat_at__lt=Now() - timedelta(seconds=settings.LEASE_SECONDS)
    )
    failed = stale.filter(lost_attempts__gte=MOST_ATTEMPTS - 1).update(
        status=Status.FAILED,
        finished_at=Now(),
        error_code="worker_lost",
        error_message=f"The worker stopped during this job {MOST_ATTEMPTS} times. The upload is "
        "kept. Retry, or give the operator this job's id.",
    )
    requeued = stale.update(
        status=Status.QUEUED, progress=0, published_at=None, lost_attempts=F("lost_attempts") + 1
    )
    if failed or requeued:
        logger.warning("lost workers: %s jobs queued again, %s failed", requeued, failed)


def republish() -> None:
    overdue = Q(published_at=None) | Q(
        published_at__lt=Now() - timedelta(seconds=settings.LEASE_SECONDS)
    )
    waiting = Job.objects.filter(overdue, status=Status.QUEUED).order_by("queued_at")
    for job_id in waiting.values_list("id", flat=True)[:100]:
        if not queue.publish(job_id):
            break
