"""The facts: all that the journal holds, besides the sessions' own wire records.

A fact says how something stands afterwards, never what to do, so a release with other logic reads the same history.
Events are the facts that clients also see; they are numbered without a gap. Facts are stored by tag and field name:
add fields with a default, and never rename or remove one.
"""

from decimal import Decimal
from enum import StrEnum
from typing import Any, Final, TypeAlias

from msgspec import Struct

from oms.core.values.order import Day, Fill, Holder, Order, Trade
from oms_adapters.families.vocabulary import AnySignal
from oms_adapters.instrument import Instrument
from oms_adapters.session import HoldCause, Noted, Received, Sent
from oms_adapters.terms import Side, Terms
from oms_adapters.units import Instant, Price
from oms_risk import Figure, Mode

GATEWAY: Final = "gateway"
"""Who answers for what the gateway did by itself."""
RATES: Final = "rates"
REFERENCE_PRICES: Final = "reference_prices"
"""The two names that stand where a scope does, so that rates and reference prices change as limits do."""


class Tagged(Struct, frozen=True, omit_defaults=True, gc=False, tag_field="type"):
    """A fact, which is stored under its tag."""


class Event(Tagged, frozen=True):
    id: int
    time: Instant


class Cause(StrEnum):
    """Why an order changed."""

    SENT = "sent"
    DENIED = "denied"
    ACCEPTED = "accepted"
    REJECTED = "rejected"
    LOST = "lost"
    FILLED = "filled"
    BUSTED = "busted"
    AMEND_SENT = "amend_sent"
    AMENDED = "amended"
    AMEND_REFUSED = "amend_refused"
    AMEND_DENIED = "amend_denied"
    CANCEL_QUEUED = "cancel_queued"
    CANCEL_SENT = "cancel_sent"
    CANCEL_REFUSED = "cancel_refused"
    CONVERTED = "converted"
    REDUCED = "reduced"
    ENDED = "ended"
    IN_DOUBT = "in_doubt"
    FOUND = "found"
    MOVED = "moved"
    UNDONE = "undone"
    SETTLED = "settled"


class OrderChanged(Event, frozen=True, tag="order"):
    cause: Cause
    order: Order
    venue_time: Instant | None = None


class Repricing(StrEnum):
    """How a fill at an index's close changed, other than in its status."""

    FINALISED = "finalised"
    PROVISIONAL = "provisional"
    """The venue's failover undid its final report."""


class FillChanged(Event, frozen=True, tag="fill"):
    fill: Fill
    venue_time: Instant | None = None
    repricing: Repricing | None = None

    @property
    def cause(self) -> str:
        return (self.repricing or self.fill.status).value


class SessionState(StrEnum):
    DOWN = "down"
    CONNECTING = "connecting"
    RECOVERING = "recovering"
    READY = "ready"


class SessionChanged(Event, frozen=True, tag="session"):
    session: str
    state: SessionState
    reason: str | None = None
    asked: bool = False
    """It is going down because we are logging out."""


class DayStarted(Event, frozen=True, tag="day"):
    session: str
    day: Day


class InstrumentsChanged(Event, frozen=True, tag="instruments"):
    session: str
    symbols: tuple[str, ...]
    state: str
    accepts_orders: bool


class Noticed(Event, frozen=True, tag="notice"):
    session: str
    text: str


class Answered(Event, frozen=True, tag="answer"):
    """The venue's answer to an instruction: a request that is not about one order."""

    session: str
    request: str
    refused: str | None = None
    affected: int | None = None
    details: tuple[dict[str, str], ...] = ()


class Signalled(Event, frozen=True, tag="signal"):
    session: str
    day: Day
    user: str | None
    """The one strategy that it concerns, if not all."""
    signal: AnySignal


class Listed(Event, frozen=True, tag="listing"):
    """An instrument that the venue created at a strategy's request, or its end."""

    by: str
    instrument: Instrument
    asked: Instrument
    active: bool


class LimitNeared(Event, frozen=True, tag="warning"):
    scope: str
    name: str
    limit: Any
    observed: Any
    symbol: str | None = None


class Audited(Event, frozen=True):
    """An event with an author and a reason. The author is a user, the gateway, the venue, or an edited file."""

    by: str
    reason: str


class LimitChanged(Audited, frozen=True, tag="limit"):
    scope: str
    name: str
    old: Any
    new: Any


class RateChanged(Audited, frozen=True, tag="rate"):
    currency: str
    old: str | None
    new: str | None


class ReferencePriceSet(Audited, frozen=True, tag="reference_price"):
    symbol: str
    old: str | None
    new: str | None
    listed: Price | None
    """The instruments file's price at the time. Once the file says otherwise, the file is the newer."""


class PushChanged(Audited, frozen=True, tag="pushing"):
    """A change in whether some instruments take their prices from pushes."""

    symbols: tuple[str, ...]
    active: bool


class LimitRequested(Audited, frozen=True, tag="proposal"):
    """A request to loosen limits, which needs a second risk user. `number` is the id of its first event."""

    number: int
    state: str
    """One of pending, approved and rejected."""
    scope: str
    changes: dict[str, Any]


class KillChanged(Audited, frozen=True, tag="kill"):
    scope: str
    mode: Mode
    active: bool


class Suspended(Audited, frozen=True, tag="suspension"):
    """The venue's own block on a session, or on a part of its trading."""

    session: str
    active: bool
    cause: str
    contract: str | None = None
    execution_within_firm: int | None = None
    client_identification: int | None = None

    @property
    def key(self) -> tuple[object, ...]:
        return self.session, self.cause, self.contract, self.execution_within_firm, self.client_identification


class SessionHeld(Audited, frozen=True, tag="session_hold"):
    """A hold on a session that dialling again cannot cure, or its end. It is not dialled until ops connect it."""

    session: str
    active: bool
    cause: HoldCause
    venue_next_outbound: int | None = None
    venue_next_inbound: int | None = None
    """Our next numbers as the venue would have them, as far as it has said."""


class Overridden(Audited, frozen=True, tag="override"):
    """An override: permission for one more order like a denied one to pass the limit that stopped it."""

    order_id: int
    user: str
    terms: Terms
    scope: str
    name: str
    expires: Instant
    state: str
    """One of granted, used and expired."""
    request: str | None = None
    """For a deal or a bulk quote, the digest of the whole request, which alone it releases."""


class DenialsThrottled(Event, frozen=True, tag="denials_throttled"):
    """How many of a user's denials were over the rate, and have no record of their own."""

    user: str
    count: int


class DeadManChanged(Audited, frozen=True, tag="dead_man"):
    """A strategy's dead-man switch. With no timeout it is off."""

    user: str
    timeout: int | None
    tripped: bool = False


class BreakKind(StrEnum):
    IN_DOUBT = "in_doubt"
    UNKNOWN_ORDER = "unknown_order"
    UNKNOWN_FILL = "unknown_fill"
    UNKNOWN_BUST = "unknown_bust"
    MISSING_ORDER = "missing_order"
    ORDER_MISMATCH = "order_mismatch"
    FILL_MISMATCH = "fill_mismatch"
    UNMATCHED_FILL = "unmatched_fill"
    OVERFILL = "overfill"
    OVERTRADE = "overtrade"
    UNREAD_REPORT = "unread_report"
    UNSEEN_CLOSE = "unseen_close"
    SHORT_JOURNAL = "short_journal"
    SEQUENCE_MISMATCH = "sequence_mismatch"
    GATEWAY_FAULT = "gateway_fault"
    EXPIRED_POSITION = "expired_position"
    STALE_POSITIONS = "stale_positions"


class Outcome(StrEnum):
    """What became of a request in doubt, as a person has found out from the venue."""

    APPLIED = "applied"
    """The order or amendment in doubt took effect."""
    LOST = "lost"
    ENDED = "ended"
    """The order is no longer at the venue."""


class BreakChanged(Audited, frozen=True, tag="break"):
    """A break: a difference between our books and the venue's. `number` is the id of the event that opened it."""

    number: int
    kind: BreakKind
    subject: str
    session: str
    detail: str
    open: bool
    order_id: int | None = None
    count: int = 1
    """How many faults of one cause it stands for. `detail` is the first one's."""


class PositionAdjusted(Audited, frozen=True, tag="adjustment"):
    user: str
    account: str | None
    symbol: str
    old: int
    new: int


class Intervened(Audited, frozen=True, tag="intervention"):
    """A person's action on a session or an order. What came of it is in the events that follow."""

    action: str
    subject: str
    details: dict[str, Any] = {}


class Position(Tagged, frozen=True, tag="position"):
    user: str
    account: str | None
    symbol: str
    session: str
    opening: int = 0
    bought: int = 0
    sold: int = 0
    adjusted: int = 0
    turnover: Decimal = Decimal(0)
    """Today's sum of absolute price times quantity, in billionths."""

    @property
    def holder(self) -> Holder:
        return self.user, self.account, self.symbol

    @property
    def net(self) -> int:
        return self.opening + self.bought - self.sold + self.adjusted


class LastTraded(Tagged, frozen=True, tag="last_trade"):
    symbol: str
    price: Price | None


class InUse(Tagged, frozen=True, tag="in_use"):
    """An instrument on which orders or positions may depend, or the end of that."""

    instrument: Instrument
    active: bool


class SessionDay(Tagged, frozen=True, tag="diary"):
    """A session's trading date, its count of status requests, and whether ops hold it down."""

    session: str
    protocol: str
    day: Day
    since: Instant
    seen_to_close: bool = False
    enquiries: int = 0
    held_down: bool = False
    """Ops have disconnected it, and it stays down until they connect it."""
    until: Instant = 0
    """The earliest end of the day, even if the schedule has been edited since."""
    previous_day: Day = ""
    rolling: bool = False
    """The roll to this day has steps left, which a start takes if the gateway stops before them."""


class CancelsQueued(Tagged, frozen=True, tag="cancels_queued"):
    """Orders that are to be cancelled, and too many to mark in one turn. With none, every such order is marked."""

    reason: str
    order_ids: tuple[int, ...]


class AwaitedFill(Tagged, frozen=True, tag="unmatched"):
    """A fill that one of a session and its drop copy has reported, and `awaited` has not."""

    awaited: str
    fill: Fill
    waiting: bool
    overdue: bool = False


class FileLoaded(Tagged, frozen=True, tag="file"):
    """A file's values as last loaded, by which an edit is told from a value that was overruled at runtime."""

    name: str
    values: dict[str, Any]


class DefinitionSent(Tagged, frozen=True, tag="defining"):
    """A request for an instrument, which is `open` until the venue answers."""

    cl_ord_id: str
    sequence: int | None
    day: Day
    user: str
    draft: Instrument
    open: bool
    sent_on: str | None = None
    """The session that sent it. With none, that is the draft's."""

    @property
    def session(self) -> str:
        return self.sent_on or self.draft.session


class QuotesSent(Tagged, frozen=True, tag="quotes"):
    """The orders of an unanswered bulk quote, in its own order. With none, it has been answered."""

    cl_ord_id: str
    session: str
    sequence: int | None
    order_ids: tuple[int, ...]
    withdrawal: bool = False


class Deferred(Tagged, frozen=True, tag="deferred"):
    """A report that waits for something to be read from the records. With no `kind`, it has been applied."""

    session: str
    number: int
    kind: str = ""
    fields: dict[str, Any] = {}


class GuessedMatch(Tagged, frozen=True, tag="guessed"):
    """An unacknowledged order that was given a fill on a guess, until the venue's answer confirms or refutes that."""

    order_id: int
    session: str
    sequence: int | None
    open: bool
    overdue: bool = False
    """The venue has been given its time to confirm it, and a break has been raised."""


class EndedEarly(Tagged, frozen=True, tag="ended_early"):
    """The end of an order that the venue named only by an id which no acknowledgement has yet given us."""

    symbol: str
    venue_order_id: str
    time: Instant
    reason: str
    expired: bool
    venue_time: Instant | None
    open: bool


class AwaitedLegs(Tagged, frozen=True, tag="awaited_legs"):
    """The lots of each leg that are still to be reported for a spread's latest fill."""

    spread: str
    session: str
    order_id: int | None
    lots: dict[str, int]


class FinalTradeId(Tagged, frozen=True, tag="final_trade_id"):
    """The id that a trade has in the future that it ended up in, which a bust may name until the day ends."""

    session: str
    day: Day
    side: Side
    symbol: str
    trade_id: str
    final_symbol: str
    final_trade_id: str
    open: bool

    @property
    def trade(self) -> Trade:
        return self.day, self.symbol, self.side, self.trade_id

    @property
    def final(self) -> Trade:
        return self.day, self.final_symbol, self.side, self.final_trade_id


class ClOrdIdOffset(Tagged, frozen=True, tag="cl_ord_id_offset"):
    """The offset that is added to a request's number to make its ClOrdID."""

    offset: int


AnyEvent: TypeAlias = (
    OrderChanged | FillChanged | SessionChanged | DayStarted | InstrumentsChanged | Noticed | Answered | Signalled
    | Listed | LimitNeared | LimitChanged | RateChanged | ReferencePriceSet | PushChanged | LimitRequested
    | KillChanged | Suspended | SessionHeld | DenialsThrottled | Overridden | DeadManChanged | BreakChanged
    | PositionAdjusted | Intervened
)  # fmt: skip
Fact: TypeAlias = (
    AnyEvent | Position | LastTraded | InUse | SessionDay | AwaitedFill | FileLoaded | DefinitionSent | QuotesSent
    | Deferred | GuessedMatch | EndedEarly | ClOrdIdOffset | CancelsQueued | AwaitedLegs | FinalTradeId
)  # fmt: skip

Wire: TypeAlias = Sent | Received | Noted


class Commit(Struct, array_like=True, gc=False):
    """One journal record: all that happened since the last, or one slice of a checkpoint."""

    requests: int
    """How many request numbers are used up. ClOrdIDs and order ids are made from them."""
    wire: list[Wire]
    facts: list[Fact]
    carried: bool = False
    """Part of the checkpoint that opens a segment: these facts are not new."""
    recent: tuple[AnyEvent, ...] = ()
    """In a checkpoint, the latest events, as history only."""


def plain(figure: Figure) -> Any:
    """A denial's figure as it is stored and shown: a count as a number, an amount as text without an exponent."""
    if isinstance(figure, Decimal):
        return f"{figure:f}"
    return str(figure) if isinstance(figure, int) and figure.bit_length() > 63 else figure
