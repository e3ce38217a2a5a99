"""The compression of a very large commit. It imports no fact, so that the records process starts quickly."""

import zlib
from typing import Final

from msgspec import DecodeError

COMPRESS_FROM: Final = 4 << 20
"""One turn can touch every open order, as a disconnection does. Compressed, that still fits a record, and the space
that is held in reserve."""
_COMPRESSED: Final = b"z"
"""No commit starts so, since each is an array."""


def compressed(commit: bytes) -> bytes:
    return _COMPRESSED + zlib.compress(commit, 1)


def uncompressed(payload: bytes) -> bytes:
    """A journal record as MessagePack, whether or not it was compressed. Raises `msgspec.DecodeError`."""
    if payload[:1] != _COMPRESSED:
        return payload
    try:
        return zlib.decompress(payload[1:])
    except zlib.error as error:
        raise DecodeError(str(error)) from None
