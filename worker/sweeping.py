"""Repairs what a lost message or a dead process left behind. It does not depend on the broker."""

import logging
from datetime import timedelta

from django.conf import settings
from django.contrib.sessions.backends.db import SessionStore
from django.db.models.functions import Now

from webapp.jobs import queue
from webapp.jobs.models import Job, Status
from webapp.serving import audit
from webapp.serving.models import Process, StorageCheck
from worker import reasons
from worker.lease import Attempt

logger = logging.getLogger(__name__)

# Messages kept in the broker. Few for long jobs, which mostly wait for room and not for a message.
MOST_MESSAGES = {"short": 50, "long": 4}
_CHECK_INTERVAL = timedelta(hours=1)


def requeue_stale() -> None:
    # The database's clock, since hosts may disagree.
    limit = Now() - timedelta(seconds=settings.LEASE_SECONDS)
    stale = Job.objects.filter(status=Status.RUNNING, heartbeat_at__lt=limit)
    for job_id, number in stale.values_list("id", "attempt"):
        attempt = Attempt(job_id, number)
        attempt.lose(*reasons.WORKER_LOST)
        attempt.discard_output()


def wake_workers() -> None:
    """Tops the broker up. However long the backlog, this never floods it."""
    wanted = sum(
        queue.waiting_jobs().filter(is_long=length == "long").order_by()[:most].count()
        for length, most in MOST_MESSAGES.items()
    )
    if wanted:
        for _ in range(wanted - (queue.messages_waiting() or 0)):
            if not queue.wake_a_worker():
                break


def forget_the_departed() -> None:
    Process.objects.filter(seen_at__lt=Now() - timedelta(days=1)).delete()
    SessionStore.clear_expired()


def check_storage_when_due() -> None:
    if StorageCheck.objects.filter(checked_at__gt=Now() - _CHECK_INTERVAL).exists():
        return
    found = audit.audit()
    if audit.tidy(found) < len(found.stray) or found.faults:
        logger.warning("the storage and the database disagree; run: isoline auditstorage")
