"""Reads a venue's messages by their layouts: the few runs of tags that it sends again and again."""

import re
import sys
from collections.abc import Callable
from typing import Final, TypeAlias

from oms_adapters.encodings.fix import tags, wire
from oms_adapters.encodings.fix.wire import SOH, Fields

MAX_LAYOUTS: Final = 64
"""The most that one connection learns, since each takes about a millisecond. Other messages take the general way."""
MAX_FIELDS: Final = 80
_FIXED: Final = (
    tags.BEGIN_STRING, tags.MSG_TYPE, tags.SENDER_COMP_ID, tags.TARGET_COMP_ID, tags.EXEC_TRANS_TYPE, tags.EXEC_TYPE,
    tags.ORD_STATUS,
)  # fmt: skip
"""The tags whose values are part of a layout, since they have few. That spares making a string of each."""

Layout: TypeAlias = tuple[Callable[[str], re.Match[str] | None], tuple[str, ...], Fields]
"""A pattern for the whole message, the tags of its groups, and the fields to copy, with the fixed values in place."""


class LayoutReader:
    """Gives what `wire.read` does, in about half the time once it has seen a message with the same tags."""

    def __init__(self) -> None:
        self._by_length: dict[int, list[Layout]] = {}
        self._room = MAX_LAYOUTS

    def read(self, frame: bytes) -> Fields:
        text = frame.decode("latin-1")
        for match, varying, blank in self._by_length.get(text.count(SOH), []):
            if found := match(text):
                fields = blank.copy()
                fields.update(zip(varying, found.groups()))  # noqa: B905
                return fields
        if self._room and text.count(SOH) <= MAX_FIELDS:
            self._learn(text)
        return wire.read(frame)

    def _learn(self, text: str) -> None:
        split = [field.partition("=") for field in text.split(SOH)[:-1]]
        if not all(tag.isdecimal() and equals and tag not in wire.LENGTH_TAGS for tag, equals, _ in split):
            return  # A data field can hold anything, and only its length says where it ends.
        blank: Fields = {}
        pattern = ""
        for tag, _, value in split:
            if tag in blank:  # A tag that repeats has its first value.
                pattern += f"{tag}=[^{SOH}]*+{SOH}"
            else:
                pattern += f"{tag}={re.escape(value)}{SOH}" if tag in _FIXED else f"{tag}=([^{SOH}]*+){SOH}"
                blank[sys.intern(tag)] = sys.intern(value) if tag in _FIXED else ""
        varying = tuple(tag for tag in blank if tag not in _FIXED)
        self._by_length.setdefault(len(split), []).append((re.compile(pattern).fullmatch, varying, blank))
        self._room -= 1
