"""The terms of an order, in venue-neutral form.

These structures are stored in the journal by field name: add fields with a default, and never rename or remove one.
"""

from datetime import date
from enum import StrEnum
from typing import Final

from msgspec import Struct, structs

from oms_adapters.units import Price


class Side(StrEnum):
    """Buy or sell."""

    BUY = "buy"
    SELL = "sell"


BUY: Final = Side.BUY
"""`Side.BUY`, for the order path: in Python 3.11, looking a member up in its Enum costs more than a function call."""


class OrderType(StrEnum):
    """How an order is priced and triggered."""

    LIMIT = "limit"
    MARKET = "market"
    """Trades through every price level."""
    MARKET_TO_LIMIT = "market_to_limit"
    """Trades at the best opposite price only, and the remainder rests there."""
    STOP = "stop"
    STOP_LIMIT = "stop_limit"
    IF_TOUCHED = "if_touched"
    """The reverse of a stop: a buy fires at or below its stop price."""
    IF_TOUCHED_LIMIT = "if_touched_limit"
    ICEBERG = "iceberg"
    """A limit order that shows only its display quantity."""
    AT_OPENING = "at_opening"
    """Trades at whatever price the opening auction finds."""


class TimeInForce(StrEnum):
    """How long an order stays in the book."""

    DAY = "day"
    GTC = "gtc"
    GTD = "gtd"
    IOC = "ioc"
    FOK = "fok"


class Trigger(StrEnum):
    """The price that a stop or if-touched order watches."""

    LAST = "last"
    BID = "bid"
    ASK = "ask"


class OrderRole(StrEnum):
    """The part that an order plays in a quote or a deal. A plain order has none."""

    QUOTE = "quote"
    CROSS = "cross"
    CROSS_RESPONSE = "cross_response"
    COMMITTED = "committed"
    WHOLESALE = "wholesale"
    PROPOSAL = "proposal"
    ACCEPTANCE = "acceptance"
    RFQ = "rfq"
    RFQ_ANSWER = "rfq_answer"
    RFQ_CONFIRMATION = "rfq_confirmation"


class SelfTradePrevention(StrEnum):
    """Which order the venue cancels when two of the firm's would trade with each other."""

    CANCEL_RESTING = "cancel_resting"
    CANCEL_INCOMING = "cancel_incoming"
    CANCEL_BOTH = "cancel_both"


class AccountType(StrEnum):
    """The kind of account that an order is cleared in."""

    CLIENT = "client"
    HOUSE = "house"
    LIQUIDITY_PROVIDER = "liquidity_provider"
    """SOLA calls this a market maker's account."""
    RELATED_PARTY = "related_party"
    NON_SEGREGATED_CLIENT = "non_segregated_client"


class TradingCapacity(StrEnum):
    """The capacity in which the firm trades, under MiFID II."""

    OWN_ACCOUNT = "own_account"
    MATCHED_PRINCIPAL = "matched_principal"
    OTHER = "other"


class OpenClose(StrEnum):
    """Whether a trade opens or closes a position at the clearing house."""

    OPEN = "open"
    CLOSE = "close"


class ClearingInstruction(StrEnum):
    """How the clearing house is to post a trade."""

    NORMAL = "normal"
    MANUAL = "manual"
    AUTOMATIC_POSTING = "automatic_posting"
    AUTOMATIC_GIVE_UP = "automatic_give_up"


class Clearing(Struct, frozen=True, kw_only=True, omit_defaults=True, cache_hash=True, gc=False):
    """An order's account and parties, for the clearing house and the regulator.

    A session's `defaults` fill in what is left out.
    """

    account: str | None = None
    account_type: AccountType | None = None
    trading_capacity: TradingCapacity | None = None
    open_close: OpenClose | None = None
    hedge: bool | None = None
    clearing_firm: str | None = None
    clearing_instruction: ClearingInstruction | None = None
    long_client_id: str | None = None
    text: str | None = None
    trader_id: str | None = None
    """The trader within the session, where the venue tells traders apart."""

    # MiFID II short codes, and the flags that say what stands behind them.
    execution_within_firm: int | None = None
    investment_decision: int | None = None
    client_identification: int | None = None
    non_executing_broker: int | None = None
    execution_algorithm: bool | None = None
    investment_algorithm: bool | None = None
    direct_access: bool | None = None


class Terms(Struct, frozen=True, omit_defaults=True, gc=False):
    """The terms of an order, as asked for. The core has checked that the fields agree with the type and validity."""

    symbol: str
    side: Side
    quantity: int
    """The total quantity, fills included."""
    price: Price | None
    clearing: Clearing
    type: OrderType = OrderType.LIMIT
    time_in_force: TimeInForce = TimeInForce.DAY
    cancel_on_disconnect: bool = True
    expire_date: date | None = None
    stop_price: Price | None = None
    trigger: Trigger = Trigger.LAST
    display_quantity: int | None = None
    min_quantity: int | None = None
    self_trade_prevention: SelfTradePrevention | None = None
    stp_id: int | None = None


def with_defaults(clearing: Clearing, defaults: Clearing) -> Clearing:
    """Clearing data with whatever it leaves out taken from a session's defaults."""
    given = {name: value for name, value in structs.asdict(clearing).items() if value is not None}
    return structs.replace(defaults, **given)


def check_names(clearing: Clearing) -> None:
    """Raise ValueError for a name with a space at either end: a venue pads or trims it, and reads another name."""
    for field in ("account", "clearing_firm", "long_client_id", "trader_id"):
        name = getattr(clearing, field)
        if name is not None and name != name.strip():
            raise ValueError(f"{field} {name!a} has a space at one end, which a venue would ignore")
