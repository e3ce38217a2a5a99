"""Orders and fills as the journal holds them: immutable, and replaced whole at each change.

They are stored by field name. Add fields with a default, and never rename or remove one.
"""

from datetime import date
from decimal import Decimal
from enum import StrEnum
from typing import Any, Final, TypeAlias

from msgspec import Struct

from oms.core.values.lifecycle import LIVE, PENDING_NEW, Status
from oms_adapters.reports import UNLISTED, Evaluation
from oms_adapters.terms import OrderRole, Side, Terms
from oms_adapters.units import Instant, Price

NOBODY: Final = ""
"""The user of an order or fill that we found at the venue and did not enter."""

Day: TypeAlias = str
"""A trading day, as an ISO date."""


class Amendment(Struct, frozen=True, gc=False):
    """An amendment that was sent and is not answered yet."""

    cl_ord_id: str
    sequence: int | None
    terms: Terms
    open_quantity: int
    """What was to stay open when it was sent."""


class Cancel(Struct, frozen=True, gc=False):
    """A cancel that was sent and is not answered yet."""

    cl_ord_id: str
    sequence: int | None
    named: tuple[str, str | None, bool]
    """The order's `names` when it was sent."""


class Verdict(Struct, frozen=True, omit_defaults=True, gc=False):
    """The code and figures of a denial, kept so that a retry gets the same answer."""

    code: str
    scope: str | None = None
    limit: Any = None
    observed: Any = None


ENDS_WHOLE: Final = frozenset({OrderRole.PROPOSAL, OrderRole.ACCEPTANCE, OrderRole.RFQ})
"""The roles of the deals whose members the venue withdraws all at once."""


class Part(Struct, frozen=True, omit_defaults=True, gc=False):
    """An order's part in a bulk quote or a deal. A plain order has none."""

    role: OrderRole
    deal: int
    """The id of the deal's first member. The others follow it."""
    size: int = 1
    reference: str | None = None
    digest: str | None = None
    """The hash of the ticket, by which a retry is told from another request under the same client id."""
    succeeds: int | None = None
    """The RFQ that a confirmation is for."""
    min_per_fill: bool = False
    request: str | None = None
    """On a denial, the digest of the ticket without its client id: what an override of it releases."""

    @property
    def ids(self) -> range:
        return range(self.deal, self.deal + self.size)


class Order(Struct, frozen=True, omit_defaults=True, gc=False):
    id: int
    user: str
    session: str
    day: Day
    client_id: str | None
    terms: Terms
    status: Status
    remaining: int
    cl_ord_id: str
    """The ClOrdID of the latest request that took effect."""
    created: Instant
    updated: Instant
    sequence: int | None = None
    """The number under which the order was sent, until that is answered."""
    venue_order_id: str | None = None
    filled: int = 0
    executed: int = 0
    """What has left the book by trading. Unlike `filled`, it does not go down on a bust."""
    unseen: int = 0
    """The part of `executed` that we know of only because the venue showed less open. Its fills may yet come."""
    filled_value: Decimal = Decimal(0)
    """The sum of price times quantity, in billionths. A decimal, because it can pass 64 bits."""
    converted: bool = False
    original_terms: Terms | None = None
    original_cl_ord_id: str | None = None
    """The terms and the ClOrdID that it was entered with, once an amendment has replaced them."""
    amendment: Amendment | None = None
    cancelling: str | None = None
    """Why the order is to be cancelled. From then on we keep asking, until it ends."""
    cancel: Cancel | None = None
    cancels_sent: int = 0
    in_doubt: bool = False
    reason: str | None = None
    verdict: Verdict | None = None
    part: Part | None = None

    @property
    def live(self) -> bool:
        return self.status in LIVE

    @property
    def working(self) -> bool:
        """Whether it could still trade: it is live, or an unanswered amendment could yet reopen it."""
        return self.status in LIVE or self.amendment is not None

    @property
    def changing(self) -> bool:
        """Whether its entry or an amendment is unanswered, so that we do not know its terms and ids at the venue."""
        return self.status is PENDING_NEW or self.amendment is not None

    @property
    def awaiting(self) -> bool:
        return self.status is PENDING_NEW or self.amendment is not None or self.cancel is not None

    @property
    def is_quote(self) -> bool:
        return self.part is not None and self.part.role is OrderRole.QUOTE

    @property
    def oversized(self) -> bool:
        """Whether more is open than its total leaves room for, because a fill crossed a replace."""
        return self.remaining > 0 and self.executed + self.remaining > self.terms.quantity

    @property
    def names(self) -> tuple[str, str | None, bool]:
        """All that a venue may look an order up by. At Optiq that includes its type."""
        return self.cl_ord_id, self.venue_order_id, self.converted

    def exposure(self, replace_sets_open_quantity: bool) -> int:
        """The most that can still trade, whichever way a pending amendment goes."""
        if self.amendment is None:
            return self.remaining
        if replace_sets_open_quantity or self.is_quote:
            return self.remaining + self.amendment.open_quantity
        return max(self.remaining, self.amendment.terms.quantity - self.executed)

    @property
    def first_terms(self) -> Terms:
        return self.original_terms or self.terms

    @property
    def first_cl_ord_id(self) -> str:
        return self.original_cl_ord_id or self.cl_ord_id

    def bears(self, session: str, reference: str, roles: tuple[OrderRole, ...]) -> bool:
        """Whether it is a member, in one of these roles, of the deal that a venue knows by this reference."""
        part = self.part
        return part is not None and (self.session, part.reference) == (session, reference) and part.role in roles


class FillStatus(StrEnum):
    BOOKED = "booked"
    BUSTED = "busted"
    DISCARDED = "discarded"
    """Undone by the venue's failover: it never traded."""


BOOKED: Final = FillStatus.BOOKED

Trade: TypeAlias = tuple[Day, str, str, str]
"""What makes a fill the same fill, on any connection: day, symbol, side and the venue's trade id."""


class Fill(Struct, frozen=True, kw_only=True, omit_defaults=True, gc=False):
    id: int
    user: str
    session: str
    day: Day
    symbol: str
    side: Side
    quantity: int
    price: Price
    trade_id: str
    status: FillStatus
    time: Instant
    reported_by: str
    """The session that brought it first, which may be a drop copy."""
    order_id: int | None = None
    venue_order_id: str | None = None
    account: str | None = None
    venue_time: Instant | None = None
    off_book: bool = False
    strategy_trade_id: str | None = None
    """On a leg's fill, the trade id of the strategy's own."""
    id_reused_after: Instant | None = None
    """The venue's time of the discarded fill that had this trade id before."""
    priced: bool = True
    """False if the venue gave no usable price, and it is booked at 0."""
    provisional: Evaluation | None = None
    final: Evaluation | None = None
    """What the first and the second report of a trade at an index's close gave. `price` is then a spread to it."""
    final_time: Instant | None = None
    final_reported_by: str | None = None
    """The venue's time of the second report, and the session that brought it. They outlast its rollback."""

    @property
    def sets_last_price(self) -> bool:
        return self.priced and not self.off_book and self.status is BOOKED and self.final is None

    @property
    def is_provisional(self) -> bool:
        return self.provisional is not None and self.final is None

    @property
    def holding(self) -> tuple[str, Price]:
        """The symbol and the price at which it counts in a position. In an unlisted future it would escape limits."""
        if (final := self.final) is None or final.symbol is None or final.symbol.startswith(UNLISTED):
            return self.symbol, self.price
        return final.symbol, final.price or 0

    @property
    def final_trade(self) -> Trade | None:
        """Its trade in the future that it has ended up in."""
        return self.trade_under(self.final)

    def trade_under(self, final: Evaluation | None) -> Trade | None:
        if final is None or final.symbol is None or final.trade_id is None:
            return None
        return self.day, final.symbol, self.side, final.trade_id

    @property
    def trade(self) -> Trade:
        return self.day, self.symbol, self.side, self.trade_id


Holder: TypeAlias = tuple[str, str | None, str]
"""User, account and symbol."""
OpeningRow: TypeAlias = tuple[str, str | None, str, int, date | None]
"""A row of the start-of-day positions: its holder, the net position, and the day that it is for if it says."""
