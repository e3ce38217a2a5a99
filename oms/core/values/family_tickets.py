"""What a strategy may write on a bulk quote, a spread, a cross, a trade proposal or a request for quote.

The names of these classes are in the OpenAPI document and, hashed, in the journal: never rename one.
"""

from datetime import date
from decimal import Decimal
from typing import Annotated, Final, Literal, TypeAlias

from msgspec import Meta

from oms.core.values.tickets import MAX_QUANTITY, DealTicket, Party, Quantity, Text, Ticket
from oms_adapters.families.crosses import WholesaleType
from oms_adapters.instrument import PutCall
from oms_adapters.terms import Side

MAX_QUOTES: Final = 300
MAX_LEGS: Final = 32
MAX_WHOLESALE_LEGS: Final = 7
MAX_BUNDLE_LEGS: Final = 4
Symbol: TypeAlias = Annotated[str, Meta(pattern=r"^[A-Za-z0-9][A-Za-z0-9._+-]{0,63}$(?!\n)")]
Structure: TypeAlias = Annotated[str, Meta(pattern=r"^[a-z0-9_]{1,64}$(?!\n)")]


class QuoteTicket(Ticket, frozen=True, kw_only=True):
    symbol: Text
    side: Side
    quantity: Annotated[int, Meta(ge=0, le=MAX_QUANTITY)]
    """What is to show. Zero withdraws the side."""
    price: Decimal | None = None


class QuotesTicket(Party, frozen=True, kw_only=True):
    quotes: Annotated[tuple[QuoteTicket, ...], Meta(min_length=1, max_length=MAX_QUOTES)]


class LegTicket(Ticket, frozen=True, kw_only=True):
    symbol: Text
    side: Side
    ratio: Annotated[int, Meta(ge=1, le=99_999)] = 1
    hedge_price: Decimal | None = None
    """Makes this the hedge of a delta-neutral strategy, and `ratio` its delta in percent."""


class StrategyTicket(Ticket, frozen=True, kw_only=True):
    symbol: Symbol
    legs: Annotated[tuple[LegTicket, ...], Meta(min_length=2, max_length=MAX_LEGS)]
    """As the buyer trades them."""
    structure: Structure | None = None
    tick_size: Decimal | None = None
    """The finest of the legs' unless it is given."""


class SeriesTicket(Ticket, frozen=True, kw_only=True):
    symbol: Symbol
    like: Text
    """A listed series of the same contract, which gives all that is left out, and the reference price."""
    expiry: date
    strike: Decimal | None = None
    put_call: PutCall | None = None


class Priced(DealTicket, frozen=True, kw_only=True):
    symbol: Text
    quantity: Quantity
    price: Decimal


class CrossTicket(Priced, frozen=True, kw_only=True):
    buyer: Party | None = None
    seller: Party | None = None
    """Each replaces the ticket's own `account` and `clearing` for its side."""
    auction: bool = False
    """Let others improve on it first: Optiq's request for cross, SOLA's CPI."""
    deferred: bool = False


class ResponseTicket(Priced, frozen=True, kw_only=True):
    side: Side


class CommittedTicket(Priced, frozen=True, kw_only=True):
    side: Side
    counterparty: Text | None = None
    auction: bool = False
    deferred: bool = False


class WholesaleLegTicket(Ticket, frozen=True, kw_only=True):
    symbol: Text
    quantity: Quantity
    price: Decimal
    side: Side = Side.BUY
    """As the buyer of the whole sees it."""


class WholesaleTicket(DealTicket, frozen=True, kw_only=True):
    side: Literal["buy", "sell", "cross"]
    legs: Annotated[tuple[WholesaleLegTicket, ...], Meta(min_length=1, max_length=MAX_WHOLESALE_LEGS)]
    type: WholesaleType = WholesaleType.LARGE_IN_SCALE
    structure: Structure | None = None
    price: Decimal | None = None
    """With several legs, that of the whole."""
    reference: Text | None = None
    """The transaction id that the counterparty got for its side."""
    buyer: Party | None = None
    seller: Party | None = None


class BundleLegTicket(Ticket, frozen=True, kw_only=True):
    symbol: Text
    side: Side
    quantity: Quantity
    price: Decimal
    counterparty: Text


class BundleTicket(DealTicket, frozen=True, kw_only=True):
    legs: Annotated[tuple[BundleLegTicket, ...], Meta(min_length=1, max_length=MAX_BUNDLE_LEGS)]
    deferred: bool = False


class BrokeredTicket(DealTicket, frozen=True, kw_only=True):
    symbol: Text
    quantity: Quantity
    price: Decimal
    buying_firm: Text
    selling_firm: Text
    deferred: bool = False


class AcceptanceTicket(DealTicket, frozen=True, kw_only=True):
    session: Text
    reference: Text


class AutomaticTicket(Ticket, frozen=True, kw_only=True):
    limit_price: Decimal
    min_providers: Annotated[int, Meta(ge=0, le=254)] = 1
    seconds: Annotated[int, Meta(ge=0, le=65_534)] = 180


class RfqTicket(DealTicket, frozen=True, kw_only=True):
    symbol: Text
    quantity: Quantity
    side: Side | None = None
    min_quantity: Quantity | None = None
    min_per_fill: bool = False
    """The minimum binds each fill rather than their sum."""
    disclose_firm: bool = False
    automatic: AutomaticTicket | None = None


class AnswerTicket(DealTicket, frozen=True, kw_only=True):
    reference: Text
    symbol: Text
    side: Side
    quantity: Quantity
    price: Decimal
    min_quantity: Quantity | None = None
    min_per_fill: bool = False


class ConfirmationTicket(DealTicket, frozen=True, kw_only=True):
    rfq_id: Annotated[str, Meta(pattern=r"^[0-9]{1,18}$")]
    price: Decimal
    """The worst average price. It need not be on a tick."""
    side: Side | None = None
    """Needed if the request had none."""
