"""Everything that can be done to a job. Pages and the API both call these, after permissions."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from django.core.files import File
from django.db import transaction
from django.utils import timezone

from processing import InputError, Settings
from webapp import storage
from webapp.accounts.models import User
from webapp.jobs import queue, uploads
from webapp.jobs.models import ACTIVE, Job, Status, Upload, UploadFile
from webapp.labs import audit
from webapp.labs.models import Lab


class StateError(InputError):
    """The job is not in a state that allows this."""

    def __init__(self, message: str) -> None:
        super().__init__("wrong_state", message)


def create_job(
    user: User,
    files: Sequence[File],
    settings: Settings,
    answers: Mapping[str, Any],
    *,
    lab: Lab | None = None,
    name: str = "",
) -> Job:
    """Store the upload, commit the row, then publish its id. ``answers``: see parse_answers."""
    if rate := answers.get("sampling_rate"):
        settings.check(rate)
    upload = Upload()
    try:
        rows = uploads.store_files(upload, files)
    except BaseException:
        storage.delete_tree(upload.prefix)
        raise
    with transaction.atomic():
        upload.save()
        UploadFile.objects.bulk_create(rows)
        header = next((row for row in rows if row.name.lower().endswith(".hea")), rows[0])
        job = _enqueue(
            owner=user,
            lab=lab,
            upload=upload,
            name=name or header.name,
            settings=settings.as_dict(),
            answers=dict(answers),
        )
        audit.record(user, "uploaded", job)
    return job


def run_again(user: User, job: Job, settings: Settings, answers: Mapping[str, Any]) -> Job:
    """A new job on the same upload. Earlier answers hold unless replaced."""
    if job.has_signals and job.report and "sampling_rate" not in answers:
        chosen = answers.get("channels")
        for channel in job.report["input"]["channels"]:
            if channel["name"] in chosen if chosen else channel["is_ecg"]:
                settings.check(channel["sampling_rate"])
    return derive_job(user, job, "clean", settings.as_dict(), answers)


def derive_job(
    user: User, job: Job, kind: str, settings: Mapping[str, Any], answers: Mapping[str, Any]
) -> Job:
    """A new job of any kind on another job's upload."""
    with transaction.atomic():
        # Locked against delete_job, which removes the files with the upload's last job.
        upload = Upload.objects.select_for_update().filter(id=job.upload_id).first()
        if upload is None:
            raise StateError("This job has been deleted. Upload the recording again.")
        derived = _enqueue(
            owner=user,
            lab_id=job.lab_id,
            upload=upload,
            kind=kind,
            name=job.name,
            settings=dict(settings),
            answers={**job.answers, **answers},
        )
        audit.record(user, "ran again", derived)
    return derived


def answer(user: User, job: Job, answers: Mapping[str, Any], files: Sequence[File] = ()) -> None:
    """Continue a job that asked, with what it asked for."""
    refusal = "This job is not waiting for an answer. To change one, run the job again."
    if job.status != Status.NEEDS_INPUT:
        raise StateError(refusal)
    if not answers and not files:
        raise InputError("no_answer", "No answer was given. Give what the job asks for.")
    if files:
        UploadFile.objects.bulk_create(uploads.store_files(job.upload, files))
        audit.record(user, "uploaded", job)
    _requeue(job, [Status.NEEDS_INPUT], refusal, answers={**job.answers, **answers})


def retry(user: User, job: Job) -> None:
    refusal = "Only a failed or cancelled job can be retried."
    _requeue(job, [Status.FAILED, Status.CANCELLED], refusal)


def cancel(user: User, job: Job) -> None:
    """A worker that has the job finds out at its next heartbeat, and drops its output."""
    unfinished = Job.objects.filter(id=job.id, status__in=[*ACTIVE, Status.NEEDS_INPUT])
    if not unfinished.update(status=Status.CANCELLED, question=None, finished_at=timezone.now()):
        raise StateError("This job has already ended, so it cannot be cancelled.")
    job.refresh_from_db()


def delete_job(user: User | None, job: Job) -> None:
    """Remove the job and its result, and its upload too unless another job uses it."""
    with transaction.atomic():
        upload = Upload.objects.select_for_update().filter(id=job.upload_id).first()
        audit.record(user, "deleted", job)
        Job.objects.filter(id=job.id).delete()
        transaction.on_commit(partial(storage.delete_tree, job.prefix))
        if upload and not upload.jobs.exists():
            transaction.on_commit(partial(storage.delete_tree, upload.prefix))
            upload.delete()


def _enqueue(**fields: Any) -> Job:
    job = Job.objects.create(**fields)
    transaction.on_commit(lambda: queue.publish(job.id), robust=True)
    return job


def _requeue(job: Job, states: list[Status], refusal: str, **changes: Any) -> None:
    if not Job.objects.filter(id=job.id, status__in=states).update(
        status=Status.QUEUED,
        progress=0,
        lost_attempts=0,
        queued_at=timezone.now(),
        published_at=None,
        finished_at=None,
        question=None,
        error_code="",
        error_message="",
        **changes,
    ):
        raise StateError(refusal)
    job.refresh_from_db()
    transaction.on_commit(lambda: queue.publish(job.id), robust=True)
