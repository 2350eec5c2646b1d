"""Who did what to which job. A ``detail`` must never name a recording or a patient."""

from collections.abc import Iterable
from datetime import timedelta
from uuid import UUID

from django.utils import timezone

from webapp.accounts.models import User
from webapp.jobs.models import Job
from webapp.labs.models import AuditEvent

_ONE_VISIT = timedelta(minutes=30)


def record(user: User | None, action: str, job: Job, detail: str = "") -> None:
    """``user`` is None for what Isoline does by itself. The views of one visit count once."""
    record_all(user, action, [job], detail)


def record_all(user: User | None, action: str, jobs: Iterable[Job], detail: str = "") -> None:
    places = dict.fromkeys((job.id, job.lab_id) for job in jobs)
    if action == "viewed":
        recent = AuditEvent.objects.filter(
            user=user,
            action=action,
            detail=detail,
            job_id__in=[job_id for job_id, _ in places],
            at__gt=timezone.now() - _ONE_VISIT,
        )
        for place in recent.values_list("job_id", "lab_id"):
            places.pop(place, None)
    AuditEvent.objects.bulk_create(
        _event(user, action, detail, lab_id, job_id) for job_id, lab_id in places
    )


def record_change(user: User | None, action: str, lab_id: UUID | None, detail: str = "") -> None:
    """A change to a lab or, without one, to an account."""
    _event(user, action, detail, lab_id, None).save()


def _event(
    user: User | None, action: str, detail: str, lab_id: UUID | None, job_id: UUID | None
) -> AuditEvent:
    return AuditEvent(
        user=user,
        username=user.username if user else "",
        action=action,
        detail=detail[:300],
        lab_id=lab_id,
        job_id=job_id,
    )
