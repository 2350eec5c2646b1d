"""Uploads and results in the configured storage. Keys hold ids only, never a user's file name."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import IO, cast

from django.core.files import File
from django.core.files.storage import default_storage

from webapp.storage.errors import StorageError, as_storage_error, storage_error_in
from webapp.storage.interface import Backend, Entry

__all__ = [
    "Entry",
    "StorageError",
    "delete",
    "delete_tree",
    "entries",
    "fetch",
    "open_file",
    "save",
    "save_folder",
    "storage_error_in",
]

logger = logging.getLogger(__name__)

_backend = cast(Backend, default_storage)


def save(key: str, file: File) -> None:
    """Returns once the file would survive a power cut."""
    with as_storage_error():
        _backend.put(key, file)


def save_folder(prefix: str, folder: Path) -> int:
    """Store a folder's files under ``prefix``, and give their total size."""
    with as_storage_error():
        size = sum(path.stat().st_size for path in folder.iterdir())
        _backend.put_folder(prefix, folder)
    return size


def open_file(key: str) -> IO[bytes]:
    """A seekable file, of which only the parts that are read are fetched."""
    with as_storage_error():
        return _backend.open_ranged(key)


def fetch(key: str, target: Path) -> None:
    """Make a stored file readable at a local path. It may be a hard link: do not change it."""
    with as_storage_error():
        _backend.fetch(key, target)


def entries(prefix: str) -> Iterator[Entry]:
    with as_storage_error():
        yield from _backend.entries(prefix)


def delete(key: str) -> None:
    with as_storage_error():
        _backend.remove(key)


def delete_tree(prefix: str) -> None:
    """Never raises, since callers are tidying up. The sweeper removes what is left."""
    try:
        _backend.remove_tree(prefix)
    except OSError as error:
        logger.warning("%s could not be removed (errno %s)", prefix, error.errno)
