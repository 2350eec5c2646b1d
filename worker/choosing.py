"""Which job comes next."""

from uuid import UUID

from django.conf import settings
from django.db.models import F

from webapp.jobs.models import Job
from webapp.jobs.queue import waiting_jobs
from worker.workspace import workspaces


def next_job() -> UUID | None:
    """The oldest job of the user who has gone longest without one being started."""
    jobs = waiting_jobs() if _has_room_for_a_long_job() else waiting_jobs().filter(is_long=False)
    in_turn = jobs.order_by(F("owner__turn__served_at").asc(nulls_first=True), "queued_at")
    return in_turn.values_list("id", flat=True).first()


def most_long_jobs() -> int:
    """In each worker. One process is kept for short jobs, unless it is the only one."""
    return max(1, settings.WORKER_PROCESSES - 1)


def _has_room_for_a_long_job() -> bool:
    running = [space.attempt.job_id for space in workspaces()]
    return Job.objects.filter(id__in=running, is_long=True).count() < most_long_jobs()
