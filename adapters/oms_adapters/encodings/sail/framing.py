"""SAIL's frame: the body's length in four bytes, the body, ETX, and spaces up to a multiple of four."""

from collections.abc import Iterator
from struct import Struct
from typing import Final

from oms_adapters.encodings.sail.fields import Malformed

MAX_BODY: Final = 16_384
"""The longest published message, a full notice of risk limit usage, has 9,828 bytes."""
MIN_BODY: Final = 2
"""Every message has at least its type."""
ENCODING: Final = "latin-1"
"""One character for each byte, so that offsets hold and no byte is an error."""

_LENGTH: Final = Struct("<I")
_TRAILERS: Final = (b"\x03   ", b"\x03  ", b"\x03 ", b"\x03")


def envelope(body_size: int) -> tuple[bytes, bytes]:
    """What goes before and after a body of this size."""
    return _LENGTH.pack(body_size), _TRAILERS[body_size % 4]


def frame_of(body: str) -> bytes:
    length, trailer = envelope(len(body))
    return length + body.encode(ENCODING) + trailer


def body_of(frame: bytes) -> str:
    return frame[4 : 4 + int.from_bytes(frame[:4], "little")].decode(ENCODING)


class Framer:
    """Finds the frames in one connection's stream. Between reads it holds less than one frame."""

    def __init__(self, max_body: int = MAX_BODY) -> None:
        self._max_body = max_body
        self._rest = b""

    def feed(self, data: bytes) -> Iterator[bytes]:
        """Yield each whole frame. After `Malformed`, or a caller that stops early, the stream is of no more use."""
        data = self._rest + data
        self._rest = b""
        start, available = 0, len(data)
        while start + 4 <= available:
            (size,) = _LENGTH.unpack_from(data, start)
            if not MIN_BODY <= size <= self._max_body:
                raise Malformed(f"a frame announces {size} bytes, and the limits are {MIN_BODY} and {self._max_body}")
            end = start + 8 + size - size % 4
            if end > available:
                break
            frame = data[start:end]
            if not frame.endswith(_TRAILERS[size % 4]):
                raise Malformed(f"a frame of {size} bytes does not end with ETX and its padding")
            yield frame
            start = end
        self._rest = data[start:]
