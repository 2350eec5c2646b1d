"""Names and notes that people give, made fit to store."""

import re

from processing import InputError

LONGEST_NAME = 255
LONGEST_NOTE = 10_000
_LONGEST_FILE_NAME_BYTES = 240


def checked_name(name: str, longest: int = LONGEST_NAME) -> str:
    name = " ".join(_storable(name).split())
    if not 0 < len(name) <= longest:
        raise InputError("invalid_name", f"Give a name of 1 to {longest} characters.")
    return name


def checked_note(note: str) -> str:
    note = _storable(note).replace("\r\n", "\n").strip()
    if len(note) > LONGEST_NOTE:
        raise InputError("invalid_note", f"Shorten the note to {LONGEST_NOTE:,} characters.")
    return note


def safe_file_name(name: str) -> str:
    """A name that any file system takes, with its ending kept."""
    name = re.sub(r"[\x00-\x1f\x7f]", "", re.split(r"[/\\]", name)[-1])
    name = name.encode(errors="replace")[-_LONGEST_FILE_NAME_BYTES:].decode(errors="ignore")
    return name if name.strip(". ") else "recording"


def _storable(text: str) -> str:
    """PostgreSQL takes no NUL, and no database half a surrogate pair."""
    return text.replace("\0", "").encode(errors="replace").decode()
