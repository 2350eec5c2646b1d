"""Logs that hold no patient data and no one-time link."""

import logging
import re
import traceback
from typing import Any
from uuid import UUID

_OWN = ("webapp", "worker")
# These speak of connections and processes. Any other library may quote a recording.
_HARMLESS = ("celery", "kombu", "multiprocessing", "django.security.DisallowedHost")
_WITH_PATHS = ("django.request", "waitress")


class DiscreetFormatter(logging.Formatter):
    def __init__(self) -> None:
        super().__init__("{asctime} {levelname} {name}: {message}", style="{")

    def formatMessage(self, record: logging.LogRecord) -> str:
        if record.name.startswith(_WITH_PATHS):
            record.message = re.sub(r"(?s)(?<!\S)/.*", lambda path: _route(path[0]), record.message)
        elif record.name == "py.warnings":
            record.message = ": ".join(record.message.split(": ")[:2])  # place and category
        elif not record.name.startswith(_OWN + _HARMLESS):
            record.message = f"text withheld, from {record.pathname}:{record.lineno}"
        return super().formatMessage(record)

    def formatException(self, exc_info: Any) -> str:
        """An exception's type and frames but not its text, which may quote a recording."""
        parts: list[str] = []
        seen: set[int] = set()
        error = exc_info[1]
        while error is not None and id(error) not in seen:
            seen.add(id(error))
            frames = "".join(traceback.format_tb(error.__traceback__))
            detail = f" (errno {error.errno})" if isinstance(error, OSError) else ""
            parts.insert(0, f"{frames}{type(error).__qualname__}{detail}")
            error = error.__cause__ or error.__context__
        return "\n".join(["Traceback, without the exception's text:", *parts])


def _route(path: str) -> str:
    """A path's pattern with only its ids filled in: any other part may be a secret."""
    from django.urls import resolve  # logging is set up before the apps are loaded

    try:
        match = resolve(path)
    except Exception:
        return "(an unknown path)"
    route = match.route
    for name, value in match.kwargs.items():
        if isinstance(value, UUID):
            route = route.replace(f"<uuid:{name}>", str(value))
    return f"/{route}"
