"""Cuts a byte stream into FIX frames, and frames what we send.

A frame is found by its BodyLength and proved by its CheckSum, both on the wire bytes. Nothing in between is looked at,
so a data field may hold anything.
"""

import re
from dataclasses import dataclass
from typing import Final, TypeAlias
from zlib import adler32

MAX_FRAME_BYTES: Final = 65_536

_HEAD: Final = re.compile(rb"8=FIX[!-~]{1,12}\x019=(\d{1,20})\x01")
_LONGEST_HEAD: Final = 41
_TRAILERS: Final = tuple(b"10=%03d\x01" % total for total in range(256))
_TRAILER_BYTES: Final = 7
_TYPED_HEAD: Final = re.compile(_HEAD.pattern + b"(?=35=)")
_ENDINGS: Final = tuple(b"\x01" + trailer for trailer in _TRAILERS)
_ANY_TRAILER: Final = re.compile(rb"\x0110=\d{3}\x01")


@dataclass(frozen=True, slots=True)
class Garbled:
    """Bytes that were dropped. The sequence numbers will show whether a message went with them."""

    cause: str


@dataclass(frozen=True, slots=True)
class Oversized:
    """The stream broke the size limit, and the connection must end."""

    cause: str


Found: TypeAlias = bytes | Garbled | Oversized


def checksum(data: bytes) -> int:
    # The low half of Adler-32 is one plus the sum of the bytes, and ten times as quick as sum(). It wraps at 65,521,
    # which this many ASCII bytes cannot reach.
    if len(data) <= 515 and data.isascii():
        return (adler32(data) - 1) & 0xFF
    return sum(data) & 0xFF


def seal(begin_string: str, body: str) -> bytes:
    """Frame a body that runs from MsgType to the last delimiter. Each character stands for one byte."""
    data = f"8={begin_string}\x019={len(body)}\x01{body}".encode("latin-1")
    return data + _TRAILERS[checksum(data)]


class Framer:
    """Cuts one connection's stream into frames. The result is the same wherever the reads were cut."""

    def __init__(self, max_frame_bytes: int = MAX_FRAME_BYTES) -> None:
        self._limit = max_frame_bytes
        self._unread = b""
        self._skipped = 0

    def feed(self, data: bytes) -> list[Found]:
        """What these bytes complete, in order. `Oversized` comes last, and the framer is of no use after it."""
        stream = self._unread + data
        found: list[Found] = []
        at = 0
        while not self._skipped and (head := _TYPED_HEAD.match(stream, at)):
            trailer = head.end() + int(head[1])
            end = trailer + _TRAILER_BYTES
            if end - at > self._limit or stream[trailer - 1 : end] != _ENDINGS[checksum(stream[at:trailer])]:
                break
            found.append(stream[at:end])
            if end == len(stream):
                self._unread = b""
                return found
            at = end
        return self._search(stream, at, found)

    def _search(self, stream: bytes, at: int, found: list[Found]) -> list[Found]:
        """Go on from where the stream stops being one whole, sound frame after another."""
        size = len(stream)
        while at < size:
            head = _HEAD.search(stream, at)
            # With no head in sight, the last few bytes may yet turn out to be the start of one.
            start, body = head.span() if head else (max(at, size - _LONGEST_HEAD), size)
            self._skipped += start - at
            at = start
            if self._skipped > self._limit:
                return [*found, self._give_up(f"{self._skipped} bytes came without a whole FIX header")]
            if not head:
                break
            if self._skipped:
                found.append(Garbled(f"{self._skipped} bytes were no part of a message"))
                self._skipped = 0

            trailer = body + int(head[1])
            end = trailer + _TRAILER_BYTES
            if end - start > self._limit:
                return [*found, self._give_up(f"a frame announced {end - start} bytes")]
            if end > size:
                break
            if stream[trailer - 1] == 1 and stream[trailer:end] == _TRAILERS[checksum(stream[start:trailer])]:
                typed = stream.startswith(b"35=", body)
                found.append(stream[start:end] if typed else Garbled("MsgType was not its third field"))
                at = end
            elif _ANY_TRAILER.match(stream, trailer - 1):
                found.append(Garbled("its CheckSum was wrong"))
                at = end
            else:
                # BodyLength is wrong, so the next message may begin anywhere.
                self._skipped, at = 1, start + 1
        self._unread = stream[at:]
        return found

    def _give_up(self, cause: str) -> Oversized:
        self._unread = b""
        return Oversized(f"{cause}, and the limit is {self._limit} (max_frame_bytes)")
