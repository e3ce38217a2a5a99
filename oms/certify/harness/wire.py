"""Messages as they crossed the wire, and how each protocol's stream is cut into them."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, Final, Protocol, TypeAlias

from oms_adapters.encodings.fix import framing as fix_framing
from oms_adapters.encodings.fix import message as fix
from oms_adapters.encodings.sail import framing as sail_framing
from oms_adapters.encodings.sbe import framing as sbe_framing
from oms_adapters.session import Session
from oms_adapters.units import Instant

Key: TypeAlias = str | int
"""A field's name or, in FIX, its tag."""
Fields: TypeAlias = Mapping[Any, object]

_FIX_ENVELOPE: Final = (8, 9, 10)


class Direction(StrEnum):
    """Which way a message went, as the gateway sees it."""

    SENT = "sent"
    RECEIVED = "received"


class Framer(Protocol):
    """Cuts a stream of bytes into frames."""

    def feed(self, data: bytes) -> Iterable[object]: ...


FRAMERS: Final[Mapping[str, Callable[[], Framer]]] = {
    "optiq-sbe": sbe_framing.Framer,
    "optiq-fix": fix_framing.Framer,
    "sola-fix": fix_framing.Framer,
    "sola-sail": sail_framing.Framer,
    "mdg-lite": sbe_framing.Framer,
}


@dataclass(eq=False)
class Message:
    """One decoded message of a session or a feed, as evidence."""

    session: str
    direction: Direction
    time: Instant
    name: str
    fields: dict[str, Any] = field(repr=False)
    frame: bytes = field(repr=False)
    tags: tuple[tuple[int, str], ...] = field(repr=False)
    provisional: bool
    note: str | None = None
    """What the case did to it on the way."""
    expected: bool = False
    """Whether a criterion took it."""
    checked: set[str] = field(default_factory=set)
    """The names of the fields that a criterion looked at."""

    @classmethod
    def of(cls, reader: Session[Any], direction: Direction, time: Instant, frame: bytes) -> "Message":
        decoded = reader.describe(frame)
        tags = fix.decode(frame).fields if frame.startswith(b"8=FIX") and decoded.name != "Malformed" else ()
        provisional = hasattr(reader, "provisional") and reader.provisional(frame)
        return cls(reader.name, direction, time, decoded.name, decoded.fields, frame, tags, provisional)

    def is_a(self, kind: str) -> bool:
        """Whether this is a message of a kind, given by name, by FIX's MsgType or by SAIL's two letters."""
        return kind in (self.name, self.get(35), self.fields.get("message_type"))

    def all(self, key: Key) -> list[Any]:
        """Each value of a field, those in repeating groups included."""
        return [value for name, value in (self.tags if isinstance(key, int) else flat(self.fields)) if name == key]

    def get(self, key: Key) -> Any:
        return next(iter(self.all(key)), None)

    def __getitem__(self, key: Key) -> Any:
        if (value := self.get(key)) is None:
            raise KeyError(f"{self.name} has no {key}")
        return value


def flat(fields: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Each field's name and value, those in repeating groups included."""
    for name, value in fields.items():
        if isinstance(value, list):
            for entry in value:
                yield from flat(entry)
        else:
            yield name, value


def fix_with(message: Message, changes: Mapping[int, object]) -> bytes:
    """A FIX message's frame with tags changed, added or, given None, left out."""
    pairs = [(tag, changes.get(tag, value)) for tag, value in message.tags if tag not in _FIX_ENVELOPE]
    return fix.encode(message[8], pairs + [(tag, value) for tag, value in changes.items() if not message.all(tag)])
