"""A commit as the bytes of one journal record: MessagePack, compressed if it is very large."""

import zlib
from typing import Final

from msgspec import DecodeError, msgpack

from oms.core.values.facts import Commit

COMPRESS_FROM: Final = 4 << 20
"""One turn can touch every open order, as a disconnection does. Compressed, that still fits a record, and the space
that is held in reserve."""
_COMPRESSED: Final = b"z"
"""No commit starts so, since each is an array."""

_ENCODER: Final = msgpack.Encoder()
_DECODER: Final = msgpack.Decoder(Commit)


def encode(commit: Commit) -> bytes:
    payload = _ENCODER.encode(commit)
    return payload if len(payload) < COMPRESS_FROM else _COMPRESSED + zlib.compress(payload, 1)


def decode(payload: bytes) -> Commit:
    """Raises `msgspec.DecodeError`."""
    if payload[:1] != _COMPRESSED:
        return _DECODER.decode(payload)
    try:
        return _DECODER.decode(zlib.decompress(payload[1:]))
    except zlib.error as error:
        raise DecodeError(str(error)) from None
