"""Cutting a byte stream into frames. Each starts with its own length, and then the SBE message header."""

from collections.abc import Iterator
from struct import Struct
from typing import Final

HEADER: Final = Struct("<HHHHH")
"""The length of the whole frame, the length of the root block, the template id, the schema id and its version."""
GROUP_HEADER: Final = Struct("<BB")
"""The length of one entry, and the number of entries."""
MAX_GROUP_ENTRIES: Final = 255
MAX_FRAME_BYTES: Final = 16_384
"""Room for the longest message of schema 367, a fill with a full group of strategy legs."""


class Malformed(ValueError):
    """The peer sent bytes that are not a message."""


class Framer:
    """Cuts one stream into frames, and holds at most one unfinished frame between reads."""

    def __init__(self, limit: int = MAX_FRAME_BYTES) -> None:
        self._limit = limit
        self._rest = b""

    def feed(self, data: bytes) -> Iterator[bytes]:
        """Yield each whole frame. A bad length raises `Malformed`, after the good frames before it.

        A caller that stops early drops the frames that it has not taken, and must close the connection.
        """
        data, self._rest = self._rest + data, b""
        start, end = 0, len(data)
        while end - start >= 2:
            length = data[start] | data[start + 1] << 8
            if length > self._limit:
                raise Malformed(f"a frame announces {length} bytes, and the limit is {self._limit}")
            if length < HEADER.size:
                raise Malformed(f"a frame announces {length} bytes, and its header alone takes {HEADER.size}")
            if start + length > end:
                break
            yield data[start : start + length]
            start += length
        self._rest = data[start:]
