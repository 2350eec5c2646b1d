"""Runs one job."""

import logging
import tempfile
from pathlib import Path
from typing import Any

from django.utils.module_loading import import_string

from processing import InputError, __version__
from processing.questions import NeedsInputError, open_recording
from webapp import storage
from webapp.jobs.kinds import KINDS
from webapp.jobs.models import Status
from webapp.jobs.uploads import lay_out
from worker.lease import Lease, LeaseLostError

logger = logging.getLogger(__name__)


def run_job(job_id: str) -> None:
    lease = Lease.claim(job_id)
    if lease is None:
        return
    with lease:
        try:
            status, fields = _outcome(lease)
            kept = lease.finish(status, software_version=__version__, **fields)
        except LeaseLostError:
            kept = False
    if not kept or status != Status.SUCCEEDED:
        storage.delete_tree(lease.prefix)
    logger.info("job %s attempt %s: %s", job_id, lease.job.attempt, status if kept else "dropped")


def _outcome(lease: Lease) -> tuple[Status, dict[str, Any]]:
    try:
        return Status.SUCCEEDED, _work(lease)
    except NeedsInputError as error:
        return Status.NEEDS_INPUT, {"question": error.question}
    except InputError as error:
        return Status.FAILED, {"error_code": error.code, "error_message": error.message}
    except Exception:
        logger.exception("job %s failed", lease.job.id)
        return Status.FAILED, {
            "error_code": "internal_error",
            "error_message": "Isoline failed on this recording through a fault of its own. "
            "The upload is kept. Retry, or give the operator this job's id.",
        }


def _work(lease: Lease) -> dict[str, Any]:
    job = lease.job
    with (
        tempfile.TemporaryDirectory(prefix="input-") as inputs,
        tempfile.TemporaryDirectory(prefix="output-") as outputs,
    ):
        recording = open_recording(lay_out(job.upload, Path(inputs)), **job.answers)
        work = import_string(KINDS[job.kind].work)
        report = work(recording, job.settings, Path(outputs), lease.report_progress)
        size = storage.save_folder(lease.prefix, Path(outputs))
    return {
        "progress": 1,
        "report": report,
        "summary": report["summary"],
        "result_prefix": lease.prefix,
        "result_bytes": size,
    }
