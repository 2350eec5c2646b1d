"""Tells the workers of a job. The message is only a hint: the sweeper repeats lost ones."""

import logging
from functools import cache
from uuid import UUID

from celery import Celery
from django.conf import settings
from django.utils import timezone

from webapp.jobs.models import Job, Status

TASK_NAME = "isoline.run_job"
KEY_PREFIX = "isoline:"

logger = logging.getLogger(__name__)


@cache
def _publisher() -> Celery:
    """Fails within seconds when the broker is down or frozen, so that an upload never hangs."""
    app = Celery("isoline-site", broker=settings.BROKER_URL, set_as_current=False)
    app.conf.update(
        task_publish_retry=False,
        broker_connection_timeout=1,
        broker_transport_options={
            "global_keyprefix": KEY_PREFIX,
            "socket_connect_timeout": 1,
            "socket_timeout": 2,
            "max_retries": 0,
        },
    )
    return app


def publish(job_id: UUID) -> bool:
    try:
        _publisher().send_task(TASK_NAME, args=[str(job_id)], ignore_result=True)
    except Exception as error:
        logger.warning("job %s waits for the broker (%s)", job_id, type(error).__name__)
        return False
    Job.objects.filter(id=job_id, status=Status.QUEUED).update(published_at=timezone.now())
    return True
