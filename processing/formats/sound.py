"""Sound files through libsndfile: WAV recordings, and the FLAC signal files of WFDB."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import soundfile

from processing.formats.binary import BLOCK_BYTES, Integers, read_at, scaled
from processing.formats.damage import unsupported
from processing.formats.interface import ReadOptions
from processing.formats.roles import assign_roles
from processing.recording import Channel, Recording
from processing.units import COUNTS

_BITS = {"PCM_S8": 8, "PCM_U8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32}


class Sound:
    def __init__(self, path: Path) -> None:
        self._path = path
        with self._opened() as file:
            self.channels: int = file.channels
            self.frames: int = file.frames
            self.rate: int = file.samplerate
            self.bits = _BITS.get(file.subtype)  # None for floating point
            if not self.bits and file.subtype not in ("FLOAT", "DOUBLE"):
                raise unsupported(file.format, "is compressed with loss", "Save it as PCM.")

    def fetch(self, channel: int, start: int, stop: int) -> Integers:
        """Values as stored, not scaled to ±1."""
        dtype, step = "int32" if self.bits else "float64", BLOCK_BYTES // self.channels
        values = np.empty(stop - start, dtype)
        with self._opened() as file:
            file.seek(start)
            for first in range(0, len(values), step):
                block = values[first : first + step]
                found = file.read(len(block), dtype, always_2d=True)
                if len(found) < len(block):
                    raise EOFError
                block[:] = found[:, channel]
        return values >> (32 - self.bits) if self.bits else values

    @contextmanager
    def _opened(self) -> Iterator[soundfile.SoundFile]:
        # Given a path, soundfile would trust the extension.
        with self._path.open("rb") as raw, soundfile.SoundFile(os.dup(raw.fileno())) as file:
            yield file


def read(path: Path, options: ReadOptions) -> Recording:
    sound = Sound(path)
    recording = Recording("WAV", [])
    for index in range(sound.channels):
        samples = scaled(sound.frames, partial(sound.fetch, index), 1.0)
        resolution = 1.0 if sound.bits else None
        name = f"channel {index + 1}"
        recording.channels.append(Channel(name, COUNTS, sound.rate, samples, False, resolution))
    if lacking := _bytes_lacking(path):
        recording.warnings.append(
            f"The file is cut short by {lacking:,} bytes, or its recorder never finished it. "
            f"The {sound.frames / sound.rate:,.6g} s that it holds are read."
        )
    return assign_roles(recording)


def _bytes_lacking(path: Path) -> int:
    """libsndfile reads a truncated file without a word."""
    head = read_at(path, 0, 28)
    field = head[20:28] if head.startswith(b"RF64") else head[4:8]
    stated = 8 + int.from_bytes(field, "big" if head.startswith(b"RIFX") else "little")
    return max(stated - path.stat().st_size, 0)
