"""The error codes and sentences of jobs that fail through no fault of the file."""

from django.conf import settings
from django.template.defaultfilters import filesizeformat

from webapp.storage import StorageError
from worker.lease import MOST_ATTEMPTS

Reason = tuple[str, str]

_CURE = "The upload is kept. Retry, or give the operator this job's id."

INTERNAL = (
    "internal_error",
    f"Isoline failed on this recording through a fault of its own. {_CURE}",
)
WORKER_LOST = ("worker_lost", f"The worker stopped during this job {MOST_ATTEMPTS} times. {_CURE}")
NO_DATABASE = ("database_unavailable", f"The database was lost during this job. {_CURE}")


def storage_fault(error: StorageError) -> Reason:
    return error.code, f"{error.message} Retrying this job needs no new upload."


def time_limit() -> Reason:
    return _limit("time_limit", f"{settings.JOB_SECONDS:,} seconds", "ISOLINE_JOB_SECONDS")


def memory_limit() -> Reason:
    amount = f"{filesizeformat(settings.JOB_MEMORY_BYTES)} of memory"
    return _limit("memory_limit", amount, "ISOLINE_JOB_MEMORY_BYTES")


def _limit(code: str, amount: str, variable: str) -> Reason:
    return code, (
        f"This job needed more than {amount}, and was stopped. The upload is kept. "
        f"Split the recording, or ask the operator to raise {variable} and then retry."
    )
