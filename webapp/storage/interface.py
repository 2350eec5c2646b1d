from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple, Protocol

from django.core.files import File


class Entry(NamedTuple):
    key: str
    size: int
    modified: float  # seconds since the epoch


class Backend(Protocol):
    """What Isoline needs beyond Django's storage interface. Every fault is an ``OSError``."""

    def put(self, key: str, file: File) -> None: ...

    def put_folder(self, prefix: str, folder: Path) -> None: ...

    def open_ranged(self, key: str) -> IO[bytes]: ...

    def fetch(self, key: str, target: Path) -> None: ...

    def entries(self, prefix: str) -> Iterator[Entry]: ...

    def remove(self, key: str) -> None: ...

    def remove_tree(self, prefix: str) -> None: ...
