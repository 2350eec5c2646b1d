"""The Celery app. It has no result backend: the job's row is the truth."""

import warnings
from typing import Any

from celery import Celery, signals
from celery.exceptions import SecurityWarning
from django.conf import settings

from webapp.jobs.queue import KEY_PREFIX, TASK_NAME
from worker.tasks import run_job

warnings.filterwarnings("ignore", category=SecurityWarning)

app = Celery("isoline", broker=settings.BROKER_URL)
app.conf.update(
    broker_transport_options={"global_keyprefix": KEY_PREFIX},
    broker_connection_retry_on_startup=True,
    broker_connection_max_retries=None,
    task_ignore_result=True,
    worker_concurrency=settings.WORKER_PROCESSES,
    worker_prefetch_multiplier=1,
    worker_enable_remote_control=False,
)
app.task(name=TASK_NAME)(run_job)


@signals.setup_logging.connect
def keep_django_logging(**details: Any) -> None:
    """Having a receiver stops Celery from replacing the formatter that hides patient data."""
