"""Uploads and results in the configured storage. Keys hold ids only, never a user's file name."""

import os
import shutil
from contextlib import suppress
from pathlib import Path
from typing import IO

from django.core.files import File
from django.core.files.storage import default_storage


def save(key: str, file: File) -> None:
    """Returns once the file would survive a power cut."""
    default_storage.save(key, file)
    path = Path(default_storage.path(key))
    _sync(path)
    _sync(path.parent)


def save_folder(prefix: str, folder: Path) -> int:
    """Store a folder's files under ``prefix``, and give their total size."""
    target = Path(default_storage.path(prefix))
    target.mkdir(mode=0o700, parents=True, exist_ok=True)
    size = 0
    for path in folder.iterdir():
        size += path.stat().st_size
        _sync(Path(shutil.move(path, target / path.name)))
    _sync(target)
    return size


def open_file(key: str) -> IO[bytes]:
    return Path(default_storage.path(key)).open("rb")


def fetch(key: str, target: Path) -> None:
    """Make a stored file readable at a local path."""
    try:
        os.link(default_storage.path(key), target)
    except OSError:
        shutil.copyfile(default_storage.path(key), target)


def delete_tree(prefix: str) -> None:
    with suppress(FileNotFoundError):
        shutil.rmtree(default_storage.path(prefix))


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
