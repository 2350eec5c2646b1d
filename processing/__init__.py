"""Removes power-line interference from ECG recordings. See docs/library.md."""

from processing.cleaning import Result, clean
from processing.errors import InputError
from processing.formats import read
from processing.recording import Channel, Recording
from processing.settings import Settings
from processing.version import __version__

__all__ = [
    "Channel",
    "InputError",
    "Recording",
    "Result",
    "Settings",
    "SubtractionStream",
    "__version__",
    "clean",
    "read",
]


def __getattr__(name: str) -> type:
    """The streaming form loads numba, which most importers do not need."""
    if name != "SubtractionStream":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from processing.methods.subtraction.stream import SubtractionStream

    return SubtractionStream
