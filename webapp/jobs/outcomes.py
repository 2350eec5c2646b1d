"""What a table of jobs shows of their reports and questions, which are too large to load whole."""

from collections.abc import Sequence
from typing import NamedTuple

from webapp.jobs.facts import duration_text
from webapp.jobs.models import Job


class Row(NamedTuple):
    job: Job
    outcome: str
    warnings: list[str]
    read_as: str


def table_rows(jobs: Sequence[Job]) -> list[Row]:
    """One query, however many jobs."""
    parts = Job.objects.filter(id__in=[job.id for job in jobs]).values_list(
        "id", "question__message", "report__warnings", "report__input"
    )
    by_id = {job_id: rest for job_id, *rest in parts}
    rows = []
    for job in jobs:
        question, warnings, read = by_id.get(job.id, (None, None, None))
        outcome = job.summary or job.error_message or question or ""
        messages = [warning["message"] for warning in warnings or []]
        read_as = f"{read['format']}, {duration_text(read['duration_s'])}" if read else ""
        rows.append(Row(job, outcome, messages, read_as))
    return rows
