"""The one rule of who may do what. Pages, plot data, downloads and the API all ask here."""

from uuid import UUID

from django.core.exceptions import PermissionDenied
from django.db.models import Q, QuerySet
from django.shortcuts import get_object_or_404

from webapp.accounts.models import User
from webapp.jobs.models import Job
from webapp.labs.models import Membership, Role


def visible_jobs(user: User) -> QuerySet[Job]:
    """A private job is its owner's. A lab's job is the lab's, even after its uploader leaves."""
    labs = Membership.objects.filter(user=user).values("lab")
    return Job.objects.filter(Q(owner=user, lab=None) | Q(lab__in=labs))


def may_change(user: User, job: Job) -> bool:
    if job.lab_id is None:
        return job.owner_id == user.pk
    return Membership.objects.filter(user=user, lab=job.lab_id).exclude(role=Role.VIEWER).exists()


def job_to_view(user: User, job_id: UUID) -> Job:
    """Raises 404 for a job that the user may not see, so that its existence stays secret."""
    return get_object_or_404(visible_jobs(user).defer("report", "question"), id=job_id)


def job_to_change(user: User, job_id: UUID) -> Job:
    job = job_to_view(user, job_id)
    if not may_change(user, job):
        raise PermissionDenied("A viewer cannot change a lab's jobs. Ask an owner of the lab.")
    return job
