"""A commit as the bytes of one journal record: MessagePack, compressed if it is very large."""

from typing import Final

from msgspec import msgpack

from oms.core.values.compression import COMPRESS_FROM, compressed, uncompressed
from oms.core.values.facts import Commit

_ENCODER: Final = msgpack.Encoder()
_DECODER: Final = msgpack.Decoder(Commit)


def encode(commit: Commit) -> bytes:
    payload = _ENCODER.encode(commit)
    return payload if len(payload) < COMPRESS_FROM else compressed(payload)


def decode(payload: bytes) -> Commit:
    """Raises `msgspec.DecodeError`."""
    return _DECODER.decode(uncompressed(payload))
