"""Compressed data inside a file, inflated piece by piece so that a bomb takes no memory."""

import zlib
from collections.abc import Iterator
from pathlib import Path

from processing.formats.binary import BLOCK_BYTES, read_at


def blocks(path: Path, position: int, size: int) -> Iterator[bytes]:
    for start in range(position, position + size, BLOCK_BYTES):
        yield read_at(path, start, min(BLOCK_BYTES, position + size - start))


def inflated(compressed: Iterator[bytes], window_bits: int = zlib.MAX_WBITS) -> Iterator[bytes]:
    inflater = zlib.decompressobj(window_bits)
    for block in compressed:
        while block and not inflater.eof:
            yield inflater.decompress(block, BLOCK_BYTES)
            block = inflater.unconsumed_tail
    yield inflater.flush()
    if not inflater.eof:
        raise EOFError


class Stream:
    """Exact reads from a series of blocks."""

    def __init__(self, source: Iterator[bytes]) -> None:
        self._source = source
        self._buffer = bytearray()
        self.position = 0

    def read(self, size: int) -> bytes:
        while len(self._buffer) < size:
            if (block := next(self._source, None)) is None:
                raise EOFError
            self._buffer += block
        data = bytes(self._buffer[:size])
        del self._buffer[:size]
        self.position += size
        return data

    def pieces(self, size: int) -> Iterator[bytes]:
        for start in range(0, size, BLOCK_BYTES):
            yield self.read(min(BLOCK_BYTES, size - start))

    def skip(self, size: int) -> None:
        for _ in self.pieces(size):
            pass

    def finish(self) -> None:
        """Reach the end, where zlib verifies its checksum. Only padding may be left."""
        left = len(self._buffer)
        for block in self._source:
            left += len(block)
            if left > BLOCK_BYTES:
                raise ValueError("more data than stated")
