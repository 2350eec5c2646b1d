"""Why a file could not be kept or read, in words for a user."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class StorageError(OSError):
    """A full or failing storage. ``code`` is stable, and ``message`` is for users."""

    @property
    def code(self) -> str:
        return "storage_full" if self.errno in NO_ROOM else "storage_failed"

    @property
    def message(self) -> str:
        if self.errno in NO_ROOM:
            return (
                "The server has no room left, so this was not saved. Delete jobs that you no "
                "longer need, or ask the operator for more space, then try again."
            )
        if self.errno == errno.ENOENT:
            return "A file is missing from the server's storage. Ask the operator to audit it."
        return "The server's storage is failing. Try again, and tell the operator if it goes on."


@contextmanager
def as_storage_error() -> Iterator[None]:
    try:
        yield
    except StorageError:
        raise
    except OSError as error:
        raise StorageError(error.errno, error.strerror) from error


def storage_error_in(error: BaseException | None) -> StorageError | None:
    """The storage fault behind an exception, be it in storage, a scratch file or the database."""
    while error is not None:
        if isinstance(error, StorageError):
            return error
        if isinstance(error, OSError) and error.errno in (*NO_ROOM, errno.EIO, errno.EROFS):
            return StorageError(error.errno, error.strerror)
        sqlite = getattr(error, "sqlite_errorname", None) or ""
        if sqlite == "SQLITE_FULL" or getattr(error, "sqlstate", None) == "53100":  # disk_full
            return StorageError(errno.ENOSPC, "the database is full")
        if sqlite.startswith("SQLITE_IOERR"):
            return StorageError(errno.EIO, "the database's disk is failing")
        error = error.__cause__ or error.__context__
    return None
