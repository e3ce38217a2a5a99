"""Orders, trades and the rules of a market. All are immutable, so an event keeps the order as it then stood."""

from datetime import date
from enum import StrEnum
from typing import Any, Final

from msgspec import Struct

from oms_adapters.terms import OrderRole, OrderType, Side, Terms, TimeInForce
from oms_adapters.units import SECOND, Instant, Price

CONDITIONAL: Final = frozenset({OrderType.STOP, OrderType.STOP_LIMIT, OrderType.IF_TOUCHED, OrderType.IF_TOUCHED_LIMIT})
PRICED: Final = frozenset({OrderType.LIMIT, OrderType.STOP_LIMIT, OrderType.IF_TOUCHED_LIMIT, OrderType.ICEBERG})
IMMEDIATE: Final = frozenset({TimeInForce.IOC, TimeInForce.FOK})
OPPOSITE: Final = {Side.BUY: Side.SELL, Side.SELL: Side.BUY}


class Phase(StrEnum):
    """An instrument's trading phase."""

    PRE_OPENING = "pre_opening"
    """Orders collect without trading, for the auction that starts continuous trading."""
    CONTINUOUS = "continuous"
    RESERVED = "reserved"
    """As pre-opening, after a collar breach."""
    HALTED = "halted"
    """Trading is stopped, and only cancels are taken."""
    CLOSED = "closed"
    """The day is over, and only cancels are taken."""

    @property
    def accepts_orders(self) -> bool:
        return self is not Phase.HALTED and self is not Phase.CLOSED


class Rules(Struct, frozen=True, kw_only=True):
    """The ways in which the venues' engines differ. Sessions with equal rules trade on one market."""

    amend_sets_open_quantity: bool
    """Whether an amendment gives the quantity to leave open. Otherwise it gives the total, fills included."""
    amend_issues_order_id: bool
    refuses_unexecutable: bool
    """An order that can neither trade nor rest is `Refused`. Otherwise its only event is `Ended`."""
    market_remainder_rests: bool
    """What a market order leaves rests at its last price. Otherwise it is removed."""
    breach_phase: Phase
    """The phase after a collar breach.

    `HALTED` removes the order at once, and `RESERVED` when the interruption ends.
    """
    interruption: int
    """Nanoseconds from a collar breach to the reopening."""
    failover_loses_events: bool
    last_quote_wins: bool
    """Whether the last of two entries of a bulk quote for one side stands. Otherwise the first does."""
    protects_orders: bool
    """Market-maker protection covers a liquidity provider's orders as well as its quotes."""
    breach_pulls_quotes: bool
    """A collar breach ends every quote in the instrument."""
    implies_on_arrival: bool
    """A spread order meets its legs' books without asking."""
    reverses_strategies: bool
    """A request for the reverse of a listed spread is answered with that one."""


OPTIQ: Final = Rules(
    amend_sets_open_quantity=False,
    amend_issues_order_id=False,
    refuses_unexecutable=True,
    market_remainder_rests=False,
    breach_phase=Phase.RESERVED,
    interruption=3 * SECOND,  # Euronext does not publish how long it tries to reopen.
    failover_loses_events=True,
    last_quote_wins=True,
    protects_orders=True,
    breach_pulls_quotes=False,
    implies_on_arrival=False,
    reverses_strategies=False,
)
SOLA: Final = Rules(
    amend_sets_open_quantity=True,
    amend_issues_order_id=True,
    refuses_unexecutable=False,
    market_remainder_rests=True,
    breach_phase=Phase.HALTED,
    interruption=60 * SECOND,
    failover_loses_events=False,
    last_quote_wins=False,
    protects_orders=False,
    breach_pulls_quotes=True,
    implies_on_arrival=True,
    reverses_strategies=True,
)


class Fault(StrEnum):
    """Why the engine refused a request. Each front has its venue's code for it."""

    UNKNOWN_INSTRUMENT = "unknown instrument"
    UNKNOWN_ORDER = "unknown or finished order"
    AMBIGUOUS_ORDER = "several live orders have that ClOrdID"
    PHASE = "not allowed in this trading phase"
    QUANTITY = "invalid quantity"
    LOT = "quantity is not a multiple of the lot"
    MIN_QUANTITY = "invalid minimum quantity"
    DISPLAY_QUANTITY = "invalid disclosed quantity"
    PRICE_MISSING = "price missing"
    PRICE_FORBIDDEN = "this order type has no price"
    STOP_PRICE = "stop price missing or not allowed"
    TICK = "price is not on a tick"
    EXPIRE_DATE = "expiry date missing or past"
    NOT_AMENDABLE = "instrument, side and order type cannot change"
    NOTHING_TO_TRADE = "not enough quantity to trade"
    SELF_TRADE = "self-trade prevention"
    COLLAR = "price outside the collars"
    SUSPENDED = "trading is suspended for this member"
    MAX_ORDER_QUANTITY = "order quantity limit exceeded"
    MAX_TRADED_LONG = "traded long limit exceeded"
    MAX_TRADED_SHORT = "traded short limit exceeded"
    MAX_EXPOSED_LONG = "exposed long limit exceeded"
    MAX_EXPOSED_SHORT = "exposed short limit exceeded"
    NOT_MARKET_MAKER = "no market-making rights in this contract"
    NOT_SIGNED_IN = "the market maker has not signed in to this contract today"
    OTHER_CONTRACT = "the quotes of one message must be in one contract"
    OTHER_PARTITION = "quotes must be sent to the partition of their contract"
    QUOTE_REPEATED = "a side is quoted twice"
    QUOTE_CROSSED = "the bid is not below the offer"
    PROTECTION = "market-maker protection was breached, and has not been armed again"
    LEGS = "the legs do not make a strategy"
    TOO_MANY_INSTRUMENTS = "no more instruments can be created"
    OUTSIDE_SPREAD = "cross price is outside the bid and offer"
    TOO_SMALL = "quantity is below the minimum for this kind of trade"
    NO_AUCTION = "no request for cross is in progress"
    NO_SUCH_DEAL = "no waiting trade has that reference and these terms"
    NO_SUCH_RFQ = "no request for quote has that id"
    RFQ_OVER = "the request for quote is unknown or over"
    OTHER_FIRMS_RFQ = "the request for quote is another firm's"
    RFQ_SIDE = "the side does not go with the request for quote"
    RFQ_MINIMUM_TYPE = "the kind of minimum quantity is not that of the request for quote"
    NOT_PROVIDER = "the firm is not registered to answer requests for quote"
    NOTHING_WITHIN_TERMS = "nothing to trade within the confirmation's terms and the collars"
    PRICE_CONTROL = "price outside the order price control collar"


class Refused(Exception):
    """The engine did not act on a request, and nothing has changed."""

    def __init__(self, fault: Fault) -> None:
        super().__init__(fault.value)
        self.fault = fault


class Cause(StrEnum):
    """Why an order ended with quantity left."""

    CANCELLED = "cancelled"
    MASS_CANCELLED = "mass_cancelled"
    DISCONNECTED = "disconnected"
    REMAINDER = "remainder"
    """What an immediate or unpriced order could not trade."""
    NOTHING_TO_TRADE = "nothing_to_trade"
    EMPTY_BOOK = "empty_book"
    """A market-to-limit order found no price to take."""
    SELF_TRADE = "self_trade"
    COLLAR = "collar"
    MARKET_OPERATIONS = "market_operations"
    KILL_SWITCH = "kill_switch"
    RISK_MANAGER = "risk_manager"
    TRADE_LIMIT = "trade_limit"
    DONE_FOR_DAY = "done_for_day"
    EXPIRED = "expired"
    PROTECTION = "protection"
    CROSS_REMAINDER = "cross_remainder"
    """What a cross's auction left unmatched."""
    RFQ_REMAINDER = "rfq_remainder"
    RFQ_CANCELLED = "rfq_cancelled"
    """The request that it answered was cancelled."""
    RFQ_CONFIRMED = "rfq_confirmed"
    PRICE_CONTROL = "price_control"


class Measure(StrEnum):
    """What market-maker protection counts. The deltas are net, and the values in whole units of currency."""

    TRADES = "trades"
    VOLUME = "volume"
    VALUE = "value"
    DELTA = "delta"
    DELTA_VALUE = "delta_value"


class Maker(Struct, frozen=True, gc=False):
    """The identity of a market maker."""

    firm: str
    name: str
    """Optiq's execution short code, or SOLA's trader id."""


class Status(StrEnum):
    """An order's state in the engine."""

    WAITING = "waiting"
    """Live but not in the book: a stop that has not fired, or a committed order without its counterpart."""
    OPEN = "open"
    FILLED = "filled"
    CANCELLED = "cancelled"
    EXPIRED = "expired"
    ROLLED_BACK = "rolled_back"
    """Its entry was lost in a failover."""


class Request(Struct, frozen=True, gc=False):
    """The session and ClOrdID of a member's request. It comes back on the event that answers it."""

    session: str
    cl_ord_id: str
    message: Any = None
    """Whatever the front wants back, such as the decoded message. The engine never looks at it."""
    deferred: bool = False
    """Whether its trades are published only at the end of the day."""


class Order(Struct, frozen=True, kw_only=True, gc=False):
    """An order as the engine holds it at one moment."""

    number: int
    """The order's first id, unique across instruments and days, and its key in `Engine.orders`."""
    order_id: int
    """Its current id."""
    firm: str
    origin: str
    """The session that entered it."""
    owner: str
    """The session that gets its events."""
    first_cl_ord_id: str
    request: Request
    """The request that entered it, or the latest accepted amendment."""
    terms: Terms
    """The terms as that request gave them.

    At a venue that amends the open quantity, `terms.quantity` is not the total.
    """
    day: date
    status: Status
    price: Price | None
    """The limit that it works at, which an unpriced order gets when it comes to rest."""
    priority: int
    open: int
    shown: int
    executed: int = 0
    """The quantity that has left the book by trading. A bust puts nothing back."""
    filled: int = 0
    """The quantity of its trades that stand."""
    turnover: int = 0
    """Price times quantity over the same trades."""
    converted: bool = False
    """Whether it now works as a plain limit or market order."""
    counterparty: str | None = None
    """The firm that a committed order waits for."""
    role: OrderRole | None = None
    maker: Maker | None = None
    """The market maker whose quote it is."""
    reference: int | None = None
    """The number of the deal that it belongs to."""

    @property
    def type(self) -> OrderType:
        """The type that it works as now."""
        if not self.converted:
            return self.terms.type
        return OrderType.MARKET if self.price is None else OrderType.LIMIT


class TradeStatus(StrEnum):
    """Whether a trade stands."""

    BOOKED = "booked"
    BUSTED = "busted"
    ROLLED_BACK = "rolled_back"


class AtClose(Struct, frozen=True, gc=False):
    """The terms of a future that trades at a spread to an index's close."""

    level: Price
    """The index's latest close, against which trades are valued until the next."""
    final_symbol: str | None = None
    """On market-on-close, the future that each trade ends up in. A total-return future has none."""


class Trade(Struct, frozen=True, kw_only=True, gc=False):
    """A trade between two orders, either of which may be missing."""

    serial: int
    """The trade's key in `Engine.trades`, unique across instruments and days."""
    number: int
    """The trade's id on the wire: unique per instrument and day, and the same for both sides."""
    symbol: str
    day: date
    time: Instant
    price: Price
    quantity: int
    buy: int | None
    """The number of the buying order. None where staff stood in for another member."""
    sell: int | None
    aggressor: Side | None = None
    off_book: bool = False
    """Booked by staff, using up no order's open quantity."""
    corrects: int | None = None
    """The serial of the busted trade that this one replaces."""
    status: TradeStatus = TradeStatus.BOOKED
    negotiated: bool = False
    """Agreed between the parties, so it does not set the last price."""
    deferred: bool = False
    """Whether it is published only at the close."""
    parent: int | None = None
    """On a leg, the serial of the spread's trade. `buy` and `sell` may then name the spread's orders."""
    implied: bool = False
    """Whether a spread order met its legs' books. Set on the spread's trade and on the legs'."""
    provisional: bool = False
    """Whether it is at an index's close that is not known yet."""
    evaluated_price: Price | None = None
    """The index's level plus `price`, on a future that trades at the close."""
    final_symbol: str | None = None
    final_number: int | None = None
    """The future that a market-on-close trade has ended up in, and its id there."""

    @property
    def held_in(self) -> str:
        """The symbol whose position it counts in."""
        return self.final_symbol or self.symbol


class Scope(Struct, frozen=True, kw_only=True, gc=False):
    """A selection of a firm's orders. Each field that is set narrows it."""

    firm: str
    session: str | None = None
    other_sessions: tuple[str, ...] | None = None
    """The sessions that the same access has on other partitions, if it is the whole access that is meant."""
    trader_id: str | None = None
    execution_within_firm: int | None = None
    client_identification: int | None = None
    contract: str | None = None
    symbol: str | None = None
    side: Side | None = None

    def covers(self, order: Order, contract: str) -> bool:
        terms, clearing = order.terms, order.terms.clearing
        return (
            self.firm == order.firm
            and (self.session in (None, order.owner) or order.owner in (self.other_sessions or ()))
            and self.trader_id in (None, clearing.trader_id)
            and self.execution_within_firm in (None, clearing.execution_within_firm)
            and self.client_identification in (None, clearing.client_identification)
            and self.contract in (None, contract)
            and self.symbol in (None, terms.symbol)
            and self.side in (None, terms.side)
        )


class Authority(StrEnum):
    """Who imposed a suspension."""

    VENUE = "venue"
    RISK_MANAGER = "risk_manager"


class Limits(Struct, frozen=True, kw_only=True, gc=False):
    """A risk manager's limits, in lots. Traded is the day's net position; exposed adds that side's open orders."""

    max_order_quantity: int | None = None
    max_traded_long: int | None = None
    max_traded_short: int | None = None
    max_exposed_long: int | None = None
    max_exposed_short: int | None = None
