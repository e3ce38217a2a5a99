"""The venue's messages to one member over one day: their numbers, their header, and the store that resends them."""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import takewhile
from typing import Final, NamedTuple, TypeAlias

from oms_adapters.encodings.fix import names
from oms_adapters.encodings.fix.framing import seal
from oms_adapters.units import Instant
from oms_simulator.fix.values import timestamp

Fields: TypeAlias = Iterable[tuple[int, object]]
"""Tags and values in wire order, with any of the header's first. One whose value is None is left out."""

MAX_STORED_MESSAGES: Final = 1_000_000
"""The size of the resend store. A resend gap-fills what is older."""

_NEVER_RESENT: Final = frozenset(
    {names.HEARTBEAT, names.TEST_REQUEST, names.RESEND_REQUEST, names.SEQUENCE_RESET, names.LOGOUT, names.LOGON}
)


class _Stored(NamedTuple):
    number: int
    msg_type: str
    time: str
    body: str


def _join(fields: Fields) -> str:
    return "".join([f"{tag}={value}\x01" for tag, value in fields if value is not None])


class Outbound:
    """Numbers, frames and stores the venue's messages to one member, and resends them."""

    def __init__(self, begin_string: str, sender: str, target: str, time_digits: int) -> None:
        self._begin_string, self._time_digits = begin_string, time_digits
        self._comp_ids = _join([(49, sender), (56, target)])
        self._store: deque[_Stored] = deque(maxlen=MAX_STORED_MESSAGES)
        self.next_number = 1

    def add(self, msg_type: str, fields: Fields, now: Instant) -> bytes:
        """Number and store a message, and return its frame."""
        message = _Stored(self.next_number, msg_type, timestamp(now, self._time_digits), _join(fields))
        self.next_number += 1
        if msg_type not in _NEVER_RESENT:
            self._store.append(message)
        return self._frame(*message)

    def resend(self, first: int, last: int, now: Instant) -> Iterator[bytes]:
        """The frames that cover these numbers: the stored messages, and one gap fill for each run of the others."""
        time = timestamp(now, self._time_digits)
        wanted = list(takewhile(lambda message: message.number >= first, reversed(self._store)))
        for number, msg_type, first_time, body in reversed(wanted):
            if number > last:
                break
            if number > first:
                yield self._gap_fill(first, number, time)
            yield self._frame(number, msg_type, time, _join([(43, "Y"), (122, first_time)]) + body)
            first = number + 1
        if first <= last:
            yield self._gap_fill(first, last + 1, time)

    def _gap_fill(self, first: int, following: int, time: str) -> bytes:
        body = _join([(43, "Y"), (122, time), (123, "Y"), (36, following)])
        return self._frame(first, names.SEQUENCE_RESET, time, body)

    def _frame(self, number: int, msg_type: str, time: str, body: str) -> bytes:
        return seal(self._begin_string, f"35={msg_type}\x01{self._comp_ids}34={number}\x0152={time}\x01{body}")
