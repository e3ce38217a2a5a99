"""The general codec, on simplefix: for the simulator, the message viewer and whatever is off the order path."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import simplefix
from simplefix.errors import ParsingError

from oms_adapters.encodings.fix.wire import shown


class Malformed(ValueError):
    """A frame whose contents are not tags and values."""


@dataclass(frozen=True, slots=True)
class Message:
    """A decoded FIX message: its fields in wire order, repeats included.

    Values are Latin-1 text, a character for each byte.
    """

    fields: tuple[tuple[int, str], ...]

    @property
    def type(self) -> str:
        return self[35]

    def get(self, tag: int) -> str | None:
        """The tag's first value."""
        return next((value for each, value in self.fields if each == tag), None)

    def __getitem__(self, tag: int) -> str:
        if (value := self.get(tag)) is None:
            raise KeyError(tag)
        return value

    def __contains__(self, tag: int) -> bool:
        return self.get(tag) is not None

    def group(self, count_tag: int, members: Collection[int]) -> list["Message"]:
        """The entries of a repeating group. `members` includes the tags of any group within it."""
        tags = [tag for tag, _ in self.fields]
        return self._entries(tags.index(count_tag) + 1, members) if count_tag in tags else []

    def named(self, names: Mapping[int, str], groups: Mapping[int, Collection[int]]) -> dict[str, Any]:
        """The fields for people to read: by name, with each repeating group as a list of its entries."""
        result: dict[str, Any] = {}
        at = 0
        while at < len(self.fields):
            tag, value = self.fields[at]
            at += 1
            entries = self._entries(at, groups.get(tag, ()))
            name = names.get(tag, str(tag))
            if name in result:
                name = f"{name} (field {at})"
            inner = {count_tag: members for count_tag, members in groups.items() if count_tag != tag} if entries else {}
            result[name] = [entry.named(names, inner) for entry in entries] or shown(value)
            at += sum(len(entry.fields) for entry in entries)
        return result

    def _entries(self, start: int, members: Collection[int]) -> list["Message"]:
        entries: list[list[tuple[int, str]]] = []
        for at in range(start, len(self.fields)):
            tag = self.fields[at][0]
            if tag not in members:
                break
            if tag == self.fields[start][0]:
                entries.append([])
            entries[-1].append(self.fields[at])
        return [Message(tuple(entry)) for entry in entries]


def decode(frame: bytes) -> Message:
    """Read one frame, whose length and checksum the framer has proved."""
    parser = simplefix.FixParser(allow_empty_values=True)
    parser.append_buffer(frame)
    try:
        parsed = parser.get_message()
    except ParsingError as error:
        raise Malformed(f"the frame is not made of tags and values ({type(error).__name__})") from None
    if parsed is None or parser.get_buffer():
        raise Malformed("the frame does not run from one BeginString to one CheckSum")
    return Message(tuple((int(tag), value.decode("latin-1")) for tag, value in parsed.pairs))


def encode(begin_string: str, fields: Iterable[tuple[int, object]]) -> bytes:
    """Frame the fields, MsgType among them, in the order given. Those whose value is None are left out."""
    message = simplefix.FixMessage()
    message.append_pair(8, begin_string)
    for tag, value in fields:
        if value is not None:
            message.append_pair(tag, value if isinstance(value, bytes) else str(value).encode("latin-1"))
    return bytes(message.encode())
