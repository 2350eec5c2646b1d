"""The loop that the worker's warden and the sweeper share."""

import logging
import signal
import time
from collections.abc import Callable, Sequence

from django.db import connection

logger = logging.getLogger(__name__)

_COMPLAINT_SECONDS = 30  # a lasting fault is logged this often


class Routine:
    """Repeats a step through any fault, until SIGINT or SIGTERM. Make it in the main thread."""

    def __init__(self) -> None:
        self.stopping = False
        self._complained: dict[str, float] = {}
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *details: setattr(self, "stopping", True))

    def repeat(self, steps: Sequence[Callable[[], object]], pause: float) -> None:
        while not self.stopping:
            for step in steps:
                self.attempt(step)
            due = time.monotonic() + pause
            while not self.stopping and (left := due - time.monotonic()) > 0:
                time.sleep(min(left, 0.2))

    def attempt(self, step: Callable[[], object]) -> None:
        try:
            step()
        except Exception:
            connection.close()
            name, now = step.__qualname__, time.monotonic()
            if now >= self._complained.get(name, now):
                self._complained[name] = now + _COMPLAINT_SECONDS
                logger.exception("%s failed, and will be tried again", name)
