"""A SAIL session's position in its two streams of business messages, and the detection of gaps and repeats."""

from typing import Final

from msgspec import Struct

from oms_adapters.encodings.sail.dialect import HEADER_SIZE
from oms_adapters.encodings.sail.fields import Malformed, read_number

# Places in the header of every business message from the venue.
USER_SEQUENCE_ID: Final = slice(8, 16)
EXCHANGE_MESSAGE_ID: Final = slice(16, 22)
GAP_SEQUENCE_ID: Final = slice(22, 24)
MEMBER_SEQUENCE_ID: Final = slice(16, 24)
"""Where the member's own header has the user sequence id."""

NEVER_REPLAYED: Final = " " * 6
FROM_THE_START: Final = "0" * 6
GAP_IDS: Final = 100

_ACKNOWLEDGEMENTS: Final = frozenset({"KE", "KM", "KZ"})
_MARKET_STATES: Final = frozenset({"NG", "NI"})


def fingerprint(body: str) -> str:
    """The part of a message that a replay repeats.

    Empty for a change of state, which can read the same every morning.
    """
    if body[:2] in _MARKET_STATES or body[EXCHANGE_MESSAGE_ID] == NEVER_REPLAYED:
        return ""
    return body[: GAP_SEQUENCE_ID.start] + body[GAP_SEQUENCE_ID.stop :]


class StreamPosition(Struct):
    """How far the session has got in both streams, which must outlive a connection.

    It is stored in the journal by field name.
    """

    venue_session: str = ""
    """The venue's id for the day's session. Empty until the first logon."""
    restart_point: str = FROM_THE_START
    """The exchange message id of the last message taken. A replay starts with that message again."""
    last_acknowledged: int = 0
    """The highest user sequence id that the venue has acknowledged, and so has surely had."""
    sequence_base: int = 0
    """Added to user sequence ids off the wire, so that two of the venue's sessions in one day share none."""
    sent_before_renumbering: int | None = None
    """Set from when an operator chooses the next user sequence id until the next logon, which then keeps it."""
    first_report: str = ""
    """The `fingerprint` by which a replay of this session can be told from a new session under the same id."""
    count_is_low: bool = False
    """TK has counted fewer of our messages than the venue acknowledged. The next logon need not find out why again."""

    ended: bool = False
    """The venue has said that this session is over."""
    missed_an_end: bool = False
    """The session before this one stopped unheard, with whatever it had yet to report. Set until that is told."""

    def take(self, body: str) -> None:
        """Move on past one of the venue's business messages."""
        if not self.first_report:
            self.first_report = fingerprint(body)
        if (exchange_message_id := body[EXCHANGE_MESSAGE_ID]) != NEVER_REPLAYED:
            self.restart_point = exchange_message_id
        if body[:2] in _ACKNOWLEDGEMENTS and (digits := body[USER_SEQUENCE_ID]).isdecimal():
            self.last_acknowledged = max(self.last_acknowledged, int(digits))


class GapDetector:
    """Watches one connection's business messages for one that is missing or repeated."""

    def __init__(self, restart_point: str) -> None:
        self._next_gap_id: int | None = None
        self._repeat_due = None if restart_point == FROM_THE_START else restart_point

    def gap_before(self, body: str) -> str | None:
        """The evidence, in words, that a message is missing, if one is.

        The first gap id is not published, so any is taken.
        """
        if len(body) < HEADER_SIZE:
            raise Malformed(f"a business message has {len(body)} bytes, too few for its header")
        gap_id, expected = read_number(body[GAP_SEQUENCE_ID]), self._next_gap_id
        self._next_gap_id = (gap_id + 1) % GAP_IDS
        return None if expected in (gap_id, None) else f"gap sequence id {gap_id} came instead of {expected}"

    def is_repeat(self, body: str) -> bool:
        """Whether we have had this message.

        SAIL has no duplicate flag, but only the first message of a replay can be one.
        """
        if self._repeat_due is None or body[EXCHANGE_MESSAGE_ID] == NEVER_REPLAYED:
            return False
        due, self._repeat_due = self._repeat_due, None
        return body[EXCHANGE_MESSAGE_ID] == due
