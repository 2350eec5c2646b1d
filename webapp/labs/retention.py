"""Deletes a lab's jobs once its retention period has passed."""

from datetime import timedelta

from django.db.models import QuerySet
from django.utils import timezone

from webapp.jobs.actions import delete_jobs
from webapp.jobs.models import ACTIVE, Job
from webapp.labs.models import Lab

_MOST_AT_ONCE = 200  # for each lab, so that the sweeper soon gets back to its other work


def expired_jobs(lab: Lab, days: int) -> QuerySet[Job]:
    limit = timezone.now() - timedelta(days=days)
    return Job.objects.filter(lab=lab, placed_at__lt=limit).exclude(status__in=ACTIVE)


def apply_retention() -> int:
    """Gives the number of jobs deleted."""
    deleted = 0
    for lab in Lab.objects.filter(retention_days__isnull=False):
        assert lab.retention_days is not None
        expired = expired_jobs(lab, lab.retention_days)
        if due := list(expired.values_list("id", flat=True)[:_MOST_AT_ONCE]):
            deleted += delete_jobs(None, expired.filter(id__in=due), "retention period")
    return deleted
