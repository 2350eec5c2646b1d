"""Who did what to which job."""

import logging

from webapp.accounts.models import User
from webapp.jobs.models import Job

logger = logging.getLogger(__name__)


def record(user: User | None, action: str, job: Job, detail: str = "") -> None:
    logger.info("job %s %s by user %s", job.id, action, user and user.pk)
