"""The interface of every venue session: bytes, commands and the time go in, and actions come out.

A session does no I/O and reads no clock. Its caller carries the actions out in order, and journals each record before
anything that follows from it leaves the process. All that a session must remember across a restart is therefore in
its own records, which `restore` takes back.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, StrEnum, auto
from typing import Any, ClassVar, Generic, Literal, TypeAlias, TypeVar

from msgspec import Struct

from oms_adapters.commands import Command
from oms_adapters.instrument import Instrument
from oms_adapters.reports import Report
from oms_adapters.settings import SessionSettings
from oms_adapters.units import Instant


class Unsupported(ValueError):
    """A command is refused because the venue cannot do it, or a value does not fit its field.

    Nothing was sent, and the message says why.
    """


class Sent(Struct, frozen=True, array_like=True, tag="sent", gc=False):
    """A frame to journal and then put on the wire."""

    session: str
    time: Instant
    sequence: int | None
    """The new sequence number that the frame uses up. None for one that is unnumbered or resent."""
    frame: bytes


class Received(Struct, frozen=True, array_like=True, tag="received", gc=False):
    """A frame from the venue, to journal."""

    session: str
    time: Instant
    sequence: int | None
    """The venue's sequence number, if this frame moved the count on. None for one unnumbered, repeated or early."""
    frame: bytes


class Noted(Struct, frozen=True, array_like=True, tag="noted", gc=False):
    """Session state that is not evident from `Sent` and `Received`, such as a change of sequence numbers."""

    session: str
    time: Instant
    values: dict[str, Any]


Record: TypeAlias = Sent | Received | Noted


class Confidential(Struct, frozen=True, gc=False):
    """A frame that holds a secret: `frame` goes on the wire, and only `redacted` into the journal."""

    frame: bytes
    redacted: Sent


class LoggedOn(Struct, frozen=True):
    """The session takes commands from now on."""


class CaughtUp(Struct, frozen=True):
    """The venue's replay is over: what it had for us has been delivered, and what it never got was reported `Lost`.

    It comes once per logon.
    """


class Leaving(Struct, frozen=True):
    """The session takes no more commands, though reports may still come. `Disconnect` follows."""

    reason: str


class HoldCause(StrEnum):
    """Why a session is held down: a fault that reconnecting cannot cure."""

    LOGON_REFUSED = "logon_refused"
    """The venue does not accept who we say we are, or how we ask: an unknown access, say, or a wrong password."""
    SEQUENCE_MISMATCH = "sequence_mismatch"
    """The two sides disagree about the sequence numbers, in a way that no resend settles."""
    GATEWAY_FAULT = "gateway_fault"
    """The session's adapter keeps raising."""


class Disconnect(Struct, frozen=True):
    """Close the connection once the frames before this have left. The caller then calls `disconnected`."""

    reason: str
    orderly: bool = False
    """Whether it is an agreed end, rather than a fault."""
    numbers_reset: bool = False
    """Sequence numbers start again, so they can no longer tell what became of an unanswered request."""
    hold: HoldCause | None = None
    venue_next_outbound: int | None = None
    venue_next_inbound: int | None = None
    """With a sequence mismatch: the arguments for `renumber` that would agree with the venue, as far as it has said."""


def sequence_mismatch(reason: str, next_outbound: int | None = None, next_inbound: int | None = None) -> Disconnect:
    """A `Disconnect` that holds the session over sequence numbers. Only a person can tell which side has forgotten."""
    return Disconnect(reason, False, False, HoldCause.SEQUENCE_MISMATCH, next_outbound, next_inbound)


Action: TypeAlias = Record | Confidential | LoggedOn | CaughtUp | Leaving | Disconnect | Report


class Enquiry(Enum):
    """The kind of status request that a venue answers."""

    NONE = auto()
    ONE_ORDER = auto()
    """About one order: answered by `Live`, or by `Rejected` as an unknown order."""
    ALL_ORDERS = auto()
    """About all orders: answered by a `Live` per order, with no end marker."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Traits:
    """The ways in which venues differ that the core has to allow for."""

    enquiry: Enquiry
    enquiries_per_day: int | None = None
    """How many status requests the venue allows in a day, if it limits them."""
    replace_sets_open_quantity: bool = False
    """Whether a fill that crosses a replace adds to the order instead of counting toward it."""
    needs_venue_order_id: bool = False
    """Whether a cancel must wait until the order's entry or amendment is answered."""
    has_mass_cancel: bool = True
    """Whether one request can cancel all orders in a contract or a symbol."""
    report_bytes: int = 200
    """About the length of its shortest report on an order, by which a flood of them is cut into slices."""
    quotes_per_message: int = 30
    """How many sides surely fit one bulk quote."""


class Decoded(Struct, frozen=True):
    """A frame decoded for display."""

    name: str
    fields: dict[str, Any]
    """The values by the venue's field names, in wire order: text, integers, None, or lists of such dictionaries."""


IdKind: TypeAlias = Literal["cl_ord_id", "venue_order_id", "sequence", "trade_id"]
"""The kinds of id by which a message can refer to an order."""

SettingsT = TypeVar("SettingsT", bound=SessionSettings)


class Session(ABC, Generic[SettingsT]):
    """One order entry session with a venue, which turns commands into frames and frames into reports."""

    settings_type: ClassVar[type[SessionSettings]]
    instrument_columns: ClassVar[tuple[str, ...]]
    """The columns of the instruments file that together name an instrument at this venue."""
    id_fields: ClassVar[Mapping[IdKind, tuple[str, ...]]] = {}
    """The fields of a `Decoded` message that hold each kind of id, so that one order's messages can be found."""

    traits: Traits
    next_outbound: int
    next_inbound: int
    gaps = 0
    """How often, since it was built, the session has found that it missed messages."""
    resends = 0
    """How often the venue has asked it for messages again."""

    def __init__(self, name: str, settings: SettingsT, instruments: Mapping[str, Instrument]) -> None:
        self.name = name
        self.settings = settings
        self.instruments = dict(instruments)

    @classmethod
    @abstractmethod
    def check_instrument(cls, instrument: Instrument) -> None:
        """Raise `Unsupported`, naming the column, if the instrument cannot be traded over this protocol."""

    def list_instrument(self, instrument: Instrument) -> None:
        """Trade this instrument from now on, in place of any with its symbol or with the venue's name for it.

        It comes at any time, again during each replay, and by the thousand from a feed. A session that derives tables
        from `instruments` extends it, and changes them in place.
        """
        self.instruments[instrument.symbol] = instrument

    @abstractmethod
    def cl_ord_id(self, number: int) -> str:
        """Spell the gateway's request number, which is never used twice, as the venue wants it."""

    def issued(self, cl_ord_id: str) -> bool:
        """Whether a ClOrdID can be one of this session's, as far as its spelling tells."""
        return True

    @abstractmethod
    def connected(self, now: Instant) -> list[Action]:
        """Start to log on over a new connection."""

    @abstractmethod
    def receive(self, data: bytes, now: Instant) -> list[Action]:
        """Take bytes cut anywhere. Bad ones end in `Disconnect`, after the actions of the good frames before them."""

    @abstractmethod
    def send(self, command: Command, now: Instant) -> Sent:
        """Encode and number a command, or raise `Unsupported` having changed nothing.

        Commands are taken from `LoggedOn` until `Leaving`, `Disconnect`, or a call of `logout` or `disconnected`.
        """

    @abstractmethod
    def tick(self, now: Instant) -> list[Action]:
        """Act on the time: heartbeats, and the deadlines for logon, logout and a silent peer."""

    @abstractmethod
    def logout(self, now: Instant) -> list[Action]:
        """Start to log out. `Disconnect` follows, at once or with the venue's answer."""

    @abstractmethod
    def disconnected(self) -> None:
        """Forget the connection, however it ended."""

    @abstractmethod
    def start_day(self, now: Instant) -> list[Action]:
        """While disconnected, go back to the numbers that a trading day starts with."""

    @abstractmethod
    def renumber(self, next_outbound: int | None, next_inbound: int | None, now: Instant) -> list[Action]:
        """While disconnected, set the sequence numbers that an operator gives, or raise `Unsupported`."""

    @abstractmethod
    def restore(self, record: Record) -> None:
        """At start-up, take back one of this session's own records, in journal order."""

    @abstractmethod
    def checkpoint(self, now: Instant) -> list[Record]:
        """The few records from which `restore` brings a new session to the state that all the earlier ones would."""

    @abstractmethod
    def describe(self, frame: bytes) -> Decoded:
        """Decode any journalled frame for display. It does not raise."""

    def ids_in(self, message: Decoded) -> set[tuple[IdKind, str]]:
        """The ids by which a message from `describe` refers to an order."""
        found = ((kind, message.fields.get(name)) for kind, names in self.id_fields.items() for name in names)
        return {(kind, str(value)) for kind, value in found if value}

    def provisional(self, frame: bytes) -> bool:
        """Whether a frame's layout is one that we had to make up, because the venue's own is not public."""
        return False
