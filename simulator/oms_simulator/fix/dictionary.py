"""A FIX data dictionary: which messages a venue takes, and the check of a frame against them."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from datetime import date
from enum import IntEnum
from typing import Final, NamedTuple, TypeAlias

from oms_adapters.encodings.fix.message import Message
from oms_simulator.fix import values


class Reason(IntEnum):
    """SessionRejectReason (373)."""

    INVALID_TAG_NUMBER = 0
    REQUIRED_TAG_MISSING = 1
    TAG_NOT_DEFINED_FOR_THIS_MESSAGE_TYPE = 2
    UNDEFINED_TAG = 3
    TAG_SPECIFIED_WITHOUT_A_VALUE = 4
    VALUE_IS_OUT_OF_RANGE = 5
    INCORRECT_DATA_FORMAT = 6
    DECRYPTION_PROBLEM = 7
    COMPID_PROBLEM = 9
    SENDINGTIME_ACCURACY_PROBLEM = 10
    INVALID_MSGTYPE = 11
    TAG_APPEARS_MORE_THAN_ONCE = 13
    TAG_OUT_OF_ORDER = 14
    GROUP_FIELDS_OUT_OF_ORDER = 15
    INCORRECT_GROUP_COUNT = 16
    NEWSEQNO_TOO_LOW = 19
    BEGINSEQNO_NEVER_SENT = 20
    ENDSEQNO_BELOW_BEGINSEQNO = 21


class Fault(NamedTuple):
    """The reason and the tag of a session-level Reject. A venue may use reasons of its own."""

    reason: int
    tag: int | None = None


Format: TypeAlias = Callable[[str], Reason | None]
"""A check of a field's value, which returns the reason to reject it, or None."""


def matching(pattern: str, reader: Callable[[str], object] = str) -> Format:
    """A format for values that match a pattern, and for which `reader` raises no ValueError."""
    fits = re.compile(pattern, re.ASCII).fullmatch

    def check(value: str) -> Reason | None:
        try:
            if fits(value):
                reader(value)
                return None
        except ValueError:
            pass
        return Reason.INCORRECT_DATA_FORMAT

    return check


def one_of(*allowed: str) -> Format:
    known = frozenset(allowed)
    return lambda value: None if value in known else Reason.VALUE_IS_OUT_OF_RANGE


def text(longest: int) -> Format:
    return lambda value: None if len(value) <= longest else Reason.VALUE_IS_OUT_OF_RANGE


NUMBER: Final = matching(r"\d{1,18}")
FLAG: Final = one_of("Y", "N")
DATE: Final = matching(r"\d{8}", date.fromisoformat)
TIMESTAMP: Final = matching(r"\d{8}-\d\d:\d\d:\d\d(\.\d{3}|\.\d{6}|\.\d{9})?", values.instant)

SESSION_FORMATS: Final[Mapping[int, Format]] = {
    **dict.fromkeys((7, 16, 34, 36, 45, 98, 108, 369, 371, 373, 383, 789), NUMBER),
    **dict.fromkeys((43, 97, 123, 141), FLAG),
    **dict.fromkeys((52, 122), TIMESTAMP),
}
"""The formats that the acceptor itself relies on. They hold wherever a dictionary does not narrow them."""


@dataclass(frozen=True, slots=True)
class Layout:
    """The tags of a message's body, of the header, or of a group's entry, which begins with `required[0]`."""

    required: tuple[int, ...] = ()
    optional: tuple[int, ...] = ()
    groups: Mapping[int, "Layout"] = field(default_factory=dict)
    """Each repeating group's entry, by its count tag, which is also among the required or optional ones."""
    formats: Mapping[int, Format] = field(default_factory=dict)
    """The formats in which this layout is stricter than the dictionary."""
    tags: frozenset[int] = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "tags", frozenset(self.required + self.optional))

    def all_tags(self) -> frozenset[int]:
        return self.tags.union(*(entry.all_tags() for entry in self.groups.values()))


NO_TAG: Final = -1
"""Stands for a tag that is not a number."""


class Request(dict[int, str]):
    """A member's message: the first value of each tag, and in `fields` all of them in wire order."""

    __slots__ = ("fields",)

    def __init__(self, frame: bytes) -> None:
        # Neither venue has a data field, so every delimiter ends a field.
        pairs = [each.partition("=") for each in frame.decode("latin-1").split("\x01")[:-1]]
        self.fields = [(int(tag) if tag.isdecimal() and len(tag) < 10 else NO_TAG, value) for tag, _, value in pairs]
        super().__init__(reversed(self.fields))

    def group(self, count_tag: int, members: Collection[int]) -> list[Message]:
        return Message(tuple(self.fields)).group(count_tag, members)


class _Faulty(Exception):
    def __init__(self, reason: Reason, tag: int | None = None) -> None:
        self.fault = Fault(reason, tag)


class Dictionary:
    """The messages and tags that a member may send. Anything else is rejected, never ignored."""

    def __init__(self, header: Layout, messages: Mapping[str, Layout], formats: Mapping[int, Format]) -> None:
        self.header, self.messages = header, messages
        self._formats = {**SESSION_FORMATS, **formats}
        self._defined = header.tags.union(formats, *(layout.all_tags() for layout in messages.values()))

    def check(self, request: Request) -> Fault | None:
        """The first thing that is wrong with a message."""
        body = self.messages.get(request[35])
        if body is None:
            return Fault(Reason.INVALID_MSGTYPE)
        fields = request.fields[:-1]  # The framer has proved the CheckSum.
        try:
            in_header, at = self._take(fields, 0, self.header)
            in_body, at = self._take(fields, at, body)
            if at < len(fields):
                return self._misplaced(fields[at][0], body)
            self._require(self.header, in_header)
            self._require(body, in_body)
        except _Faulty as faulty:
            return faulty.fault
        return None

    def _take(self, fields: list[tuple[int, str]], at: int, layout: Layout, first: int = 0) -> tuple[set[int], int]:
        """Check the run of fields that belongs to a layout. An entry of a group also ends at its `first` tag."""
        seen: set[int] = set()
        while at < len(fields):
            tag, value = fields[at]
            if tag not in layout.tags or (tag == first and seen):
                break
            if tag in seen:
                raise _Faulty(Reason.TAG_APPEARS_MORE_THAN_ONCE, tag)
            if not value:
                raise _Faulty(Reason.TAG_SPECIFIED_WITHOUT_A_VALUE, tag)
            form = layout.formats.get(tag) or self._formats.get(tag)
            if form and (reason := form(value)) is not None:
                raise _Faulty(reason, tag)
            seen.add(tag)
            at = self._take_group(fields, at, layout.groups[tag]) if tag in layout.groups else at + 1
        return seen, at

    def _take_group(self, fields: list[tuple[int, str]], at: int, entry: Layout) -> int:
        (count_tag, count), first = fields[at], entry.required[0]
        entries, at = 0, at + 1
        while at < len(fields) and fields[at][0] == first:
            seen, at = self._take(fields, at, entry, first)
            self._require(entry, seen)
            entries += 1
        if count != str(entries):
            misordered = at < len(fields) and fields[at][0] in entry.tags
            raise _Faulty(Reason.GROUP_FIELDS_OUT_OF_ORDER if misordered else Reason.INCORRECT_GROUP_COUNT, count_tag)
        return at

    @staticmethod
    def _require(layout: Layout, seen: set[int]) -> None:
        for tag in layout.required:
            if tag not in seen:
                raise _Faulty(Reason.REQUIRED_TAG_MISSING, tag)

    def _misplaced(self, tag: int, body: Layout) -> Fault:
        if tag in self.header.tags or tag in body.all_tags():
            return Fault(Reason.TAG_OUT_OF_ORDER, tag)
        if tag in self._defined:
            return Fault(Reason.TAG_NOT_DEFINED_FOR_THIS_MESSAGE_TYPE, tag)
        return Fault(Reason.INVALID_TAG_NUMBER, tag if tag > 0 else None)
