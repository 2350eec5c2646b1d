"""The one rule of who may do what. Pages, plot data, downloads and the API all ask here.

What a user may not see raises 404, so that its existence stays secret.
"""

from uuid import UUID

from django.core.exceptions import PermissionDenied
from django.db.models import Q, QuerySet
from django.shortcuts import get_object_or_404

from webapp.accounts.models import User
from webapp.batches.models import Batch
from webapp.jobs.models import Job
from webapp.labs.models import Lab, Membership, Role

_CONTRIBUTORS = (Role.OWNER, Role.MEMBER)
_VIEWER_REFUSAL = "A viewer cannot change a lab's jobs. Ask an owner of the lab."


def visible_jobs(user: User) -> QuerySet[Job]:
    return Job.objects.filter(_within_sight(user))


def visible_batches(user: User) -> QuerySet[Batch]:
    return Batch.objects.filter(_within_sight(user))


def visible_labs(user: User) -> QuerySet[Lab]:
    return Lab.objects.filter(memberships__user=user)


def labs_to_upload_to(user: User) -> QuerySet[Lab]:
    return Lab.objects.filter(memberships__user=user, memberships__role__in=_CONTRIBUTORS)


def role_in(user: User, lab_id: UUID) -> str | None:
    return Membership.objects.filter(user=user, lab=lab_id).values_list("role", flat=True).first()


def may_change(user: User, work: Job | Batch) -> bool:
    if work.lab_id is None:
        return work.owner_id == user.pk
    return role_in(user, work.lab_id) in _CONTRIBUTORS


def require_contributor(user: User, lab_id: UUID | None) -> None:
    """Anyone may add to their private jobs, which None stands for."""
    if lab_id is not None and role_in(user, lab_id) not in _CONTRIBUTORS:
        raise PermissionDenied("Only a lab's owners and members can add to it. Ask an owner.")


def require_mover(user: User, work: Job | Batch, lab: Lab | None) -> None:
    if work.owner_id != user.pk:
        raise PermissionDenied("Only the person who uploaded this can move it.")
    require_contributor(user, lab.id if lab else None)


def job_to_view(user: User, job_id: UUID) -> Job:
    return get_object_or_404(visible_jobs(user).defer("report", "question"), id=job_id)


def job_to_change(user: User, job_id: UUID) -> Job:
    job = job_to_view(user, job_id)
    if not may_change(user, job):
        raise PermissionDenied(_VIEWER_REFUSAL)
    return job


def batch_to_view(user: User, batch_id: UUID) -> Batch:
    return get_object_or_404(visible_batches(user), id=batch_id)


def batch_to_change(user: User, batch_id: UUID) -> Batch:
    batch = batch_to_view(user, batch_id)
    if not may_change(user, batch):
        raise PermissionDenied(_VIEWER_REFUSAL)
    return batch


def lab_to_view(user: User, lab_id: UUID) -> Lab:
    return get_object_or_404(visible_labs(user), id=lab_id)


def lab_to_manage(user: User, lab_id: UUID) -> Lab:
    lab = lab_to_view(user, lab_id)
    if role_in(user, lab.id) != Role.OWNER:
        raise PermissionDenied("Only an owner of the lab can do this.")
    return lab


def _within_sight(user: User) -> Q:
    """What is private is its owner's. What is a lab's stays so, even after its uploader leaves."""
    return Q(owner=user, lab=None) | Q(lab__in=Membership.objects.filter(user=user).values("lab"))
