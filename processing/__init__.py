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
    "__version__",
    "clean",
    "read",
]
