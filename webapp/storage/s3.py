"""Storage in an S3-compatible bucket."""

import errno
import io
import posixpath
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from boto3.exceptions import Boto3Error
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError
from django.core.files import File
from storages.backends.s3 import S3Storage

from webapp.storage.interface import Entry

_TAIL_BYTES = 64 * 1024  # what Arrow reads first, in search of a Parquet file's footer
_ERRNO_OF_CODE = {
    "404": errno.ENOENT,
    "NoSuchKey": errno.ENOENT,
    "QuotaExceeded": errno.EDQUOT,
    "XMinioAdminBucketQuotaExceeded": errno.EDQUOT,
    "XMinioStorageFull": errno.ENOSPC,
    "InsufficientStorage": errno.ENOSPC,
}


class BucketStorage(S3Storage):
    def get_default_settings(self) -> dict[str, Any]:
        return super().get_default_settings() | {
            # Only the configured keys are used, whatever the environment holds for other programs.
            "security_token": None,
            "session_profile": None,
            "client_config": Config(
                connect_timeout=3,
                read_timeout=20,
                retries={"mode": "standard", "total_max_attempts": 3},
                max_pool_connections=50,
                # Many S3-compatible servers refuse the newer checksums.
                request_checksum_calculation="when_required",
                response_checksum_validation="when_required",
            ),
        }

    def put(self, key: str, file: File) -> None:
        if hasattr(file, "temporary_file_path"):  # which need not be open
            self._put_path(key, Path(file.temporary_file_path()))
        else:
            with _as_os_error():
                self.save(key, file)

    def put_folder(self, prefix: str, folder: Path) -> None:
        for path in folder.iterdir():
            self._put_path(f"{prefix}/{path.name}", path)

    def open_ranged(self, key: str) -> IO[bytes]:
        return io.BufferedReader(_RangedFile(self.bucket.Object(self._name(key))))

    def fetch(self, key: str, target: Path) -> None:
        with _as_os_error(), target.open("wb") as file:
            self.bucket.download_fileobj(self._name(key), file)

    def entries(self, prefix: str) -> Iterator[Entry]:
        with _as_os_error():
            for found in self.bucket.objects.filter(Prefix=self._name(f"{prefix}/")):
                key = found.key.removeprefix(self._name(""))
                yield Entry(key, found.size, found.last_modified.timestamp())

    def remove(self, key: str) -> None:
        with _as_os_error():
            self.delete(key)

    def remove_tree(self, prefix: str) -> None:
        # One by one: deleting many at once needs a checksum on which servers disagree.
        for entry in list(self.entries(prefix)):
            self.remove(entry.key)

    def _put_path(self, key: str, path: Path) -> None:
        with path.open("rb") as file:
            self.put(key, File(file))

    def _name(self, key: str) -> str:
        return posixpath.join(self.location, key)


class _RangedFile(io.RawIOBase):
    """Fetches only the bytes that are read. django-storages' own file downloads the whole."""

    def __init__(self, stored: Any) -> None:
        self._stored = stored
        self._position = 0
        with _as_os_error():
            try:
                answer = stored.get(Range=f"bytes=-{_TAIL_BYTES}")
            except ClientError as error:
                if error.response["Error"]["Code"] != "InvalidRange":  # as for an empty file
                    raise
                answer = stored.get()
            self._tail = answer["Body"].read()
        self._size = int(answer.get("ContentRange", "").partition("/")[2] or len(self._tail))

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        data = self._take(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def readall(self) -> bytes:
        return self._take(self._size)

    def _take(self, most: int) -> bytes:
        start, stop = self._position, min(self._position + most, self._size)
        tail_start = self._size - len(self._tail)
        if start >= stop:
            return b""
        if start >= tail_start:
            data = self._tail[start - tail_start : stop - tail_start]
        else:
            with _as_os_error():
                data = self._stored.get(Range=f"bytes={start}-{stop - 1}")["Body"].read()
            if len(data) != stop - start:
                raise OSError(errno.EIO, "the S3 server did not give the range asked for")
        self._position = stop
        return data


@contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except ClientError as error:
        code = error.response.get("Error", {}).get("Code", "")
        raise OSError(_ERRNO_OF_CODE.get(code, errno.EIO), f"S3 answered {code}") from error
    except (BotoCoreError, Boto3Error) as error:
        raise OSError(errno.EIO, f"S3 gave {type(error).__name__}") from error
