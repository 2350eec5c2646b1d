"""Who did what to which job. A ``detail`` must never name a recording or a patient."""

from collections.abc import Iterable
from datetime import timedelta
from uuid import UUID

from django.utils import timezone

from webapp.accounts.models import User
from webapp.batches.models import Batch
from webapp.jobs.models import Job
from webapp.labs.models import AuditEvent

_ONE_VISIT = timedelta(minutes=30)


def record(user: User | None, action: str, job: Job, detail: str = "") -> None:
    """``user`` is None for what Isoline does by itself."""
    _save_unless_repeat(_event(user, action, detail, job.lab_id, job.id))


def record_all(user: User | None, action: str, jobs: Iterable[Job], detail: str = "") -> None:
    AuditEvent.objects.bulk_create(_event(user, action, detail, it.lab_id, it.id) for it in jobs)


def record_batch(user: User, action: str, batch: Batch) -> None:
    """For its table, which holds names and findings but no signals."""
    detail = f"the summary of batch {batch.id}"
    _save_unless_repeat(_event(user, action, detail, batch.lab_id, None))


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


def _save_unless_repeat(event: AuditEvent) -> None:
    """The views of one visit count once."""
    same = {name: getattr(event, name) for name in ("user", "action", "detail", "lab_id", "job_id")}
    recent = AuditEvent.objects.filter(at__gt=timezone.now() - _ONE_VISIT, **same)
    if event.action != "viewed" or not recent.exists():
        event.save()
