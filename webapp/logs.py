"""Logs that hold no patient data."""

import logging
import traceback
from typing import Any


class DiscreetFormatter(logging.Formatter):
    """Gives an exception's type and frames but not its text, which may quote a recording."""

    def __init__(self) -> None:
        super().__init__("{asctime} {levelname} {name}: {message}", style="{")

    def formatException(self, exc_info: Any) -> str:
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
