"""The body of a compressed segment: the size of the original file, then that file as LZ4 blocks with checksums."""

from collections.abc import Iterator
from struct import Struct
from typing import Final
from zlib import crc32

import lz4.block

from oms_persistence.disk import Disk, read_all

BLOCK_BYTES: Final = 256 << 10
"""How much of the original each block holds, but for the last."""

_SIZE: Final = Struct("<Q")
_FRAME: Final = Struct("<II")  # The length and the CRC of what follows.
_MAX_STORED_BYTES: Final = 2 * BLOCK_BYTES


class BlockError(Exception):
    """A block of a compressed segment is damaged or missing."""


def encode_blocks(disk: Disk, fd: int, size: int) -> Iterator[bytes]:
    """The compressed form of an open file, piece by piece."""
    yield _framed(_SIZE.pack(size))
    for offset in range(0, size, BLOCK_BYTES):
        yield _framed(lz4.block.compress(read_all(disk, fd, BLOCK_BYTES, offset), store_size=False))


def _framed(stored: bytes) -> bytes:
    return _FRAME.pack(len(stored), crc32(stored)) + stored


class Blocks:
    """Reads the original's bytes, by their offsets in it, from a compressed form that begins at `start` in a file."""

    def __init__(self, disk: Disk, fd: int, start: int) -> None:
        self._disk = disk
        self._fd = fd
        self._positions = [start + _FRAME.size + _SIZE.size]
        """Where each block begins in the file, as far as they have been found."""
        stored = self._stored(start)
        if len(stored) != _SIZE.size:
            raise BlockError
        self.size: int = _SIZE.unpack(stored)[0]
        """The size of the original."""

    def read(self, count: int, offset: int) -> bytes:
        """The original from `offset` to the end of the block in which `count` bytes end."""
        first, skipped = divmod(offset, BLOCK_BYTES)
        last = (min(offset + count, self.size) - 1) // BLOCK_BYTES
        return b"".join([self._block(number) for number in range(first, last + 1)])[skipped:]

    def _block(self, number: int) -> bytes:
        positions = self._positions
        while len(positions) <= number:
            positions.append(positions[-1] + _FRAME.size + self._frame(positions[-1])[0])
        try:
            block: bytes = lz4.block.decompress(self._stored(positions[number]), uncompressed_size=BLOCK_BYTES)
        except lz4.block.LZ4BlockError:
            raise BlockError from None
        if len(block) != min(BLOCK_BYTES, self.size - number * BLOCK_BYTES):
            raise BlockError
        return block

    def _stored(self, position: int) -> bytes:
        length, checksum = self._frame(position)
        stored = read_all(self._disk, self._fd, length, position + _FRAME.size)
        if len(stored) != length or crc32(stored) != checksum:
            raise BlockError
        return stored

    def _frame(self, position: int) -> tuple[int, int]:
        frame = read_all(self._disk, self._fd, _FRAME.size, position)
        if len(frame) < _FRAME.size:
            raise BlockError
        length, checksum = _FRAME.unpack(frame)
        if not 0 < length <= _MAX_STORED_BYTES:
            raise BlockError
        return length, checksum
