"""Storing a recording's files, and laying them out again for a reader."""

import hashlib
import re
import uuid
from collections.abc import Sequence
from pathlib import Path

from django.conf import settings
from django.core.files import File

from processing import InputError
from processing.formats.grouping import group_files
from webapp import storage
from webapp.jobs.models import Upload, UploadFile

_LONGEST_NAME_BYTES = 240


def store_files(upload: Upload, files: Sequence[File]) -> list[UploadFile]:
    """Put files into storage, and give their unsaved rows."""
    if not files:
        raise InputError("no_files", "No file was sent. Choose the recording's file or files.")
    names = [_safe_name(file.name or "") for file in files]
    earlier = [] if upload._state.adding else list(upload.files.all())
    taken = [*names, *(row.name for row in earlier)]
    if repeated := sorted({name for name in taken if taken.count(name) > 1}):
        raise InputError(
            "duplicate_file",
            f"This recording already has a file called {repeated[0]}. Send it once.",
        )
    settings.LIMITS.check("upload_bytes", sum(item.size for item in (*files, *earlier)))
    rows = []
    for name, file in zip(names, files, strict=True):
        digest = hashlib.sha256()
        for chunk in file.chunks(1 << 20):
            digest.update(chunk)
        key = f"{upload.prefix}/{uuid.uuid4().hex}"
        rows.append(
            UploadFile(upload=upload, name=name, key=key, size=file.size, sha256=digest.hexdigest())
        )
        storage.save(key, file)
    return rows


def lay_out(upload: Upload, folder: Path) -> Path:
    """Put the files side by side under their own names, and give the main one."""
    paths = []
    for file in upload.files.all():
        paths.append(folder / file.name)
        storage.fetch(file.key, paths[-1])
    groups = group_files(paths) if len(paths) > 1 else [paths]
    if len(groups) > 1:
        raise InputError(
            "several_recordings",
            f"These files are {len(groups)} separate recordings. Upload them as a batch.",
        )
    return groups[0][0] if groups else paths[0]


def _safe_name(name: str) -> str:
    """A name that any file system takes, with its ending kept."""
    name = re.sub(r"[\x00-\x1f\x7f]", "", re.split(r"[/\\]", name)[-1])
    name = name.encode(errors="replace")[-_LONGEST_NAME_BYTES:].decode(errors="ignore")
    return name if name.strip(". ") else "recording"
