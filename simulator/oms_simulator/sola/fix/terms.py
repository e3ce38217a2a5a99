"""An order's instrument and terms in SOLA's FIX tags, read from a request and written into a report."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import Final, TypeAlias

from oms_adapters.instrument import Instrument, Kind, PutCall
from oms_adapters.terms import (
    AccountType,
    Clearing,
    OpenClose,
    OrderType,
    Side,
    Terms,
    TimeInForce,
    TradingCapacity,
    Trigger,
)
from oms_adapters.units import Price, price_text
from oms_simulator.engine.model import CONDITIONAL, Order
from oms_simulator.fix import values
from oms_simulator.sola.rules import Rejection

FieldList: TypeAlias = list[tuple[int, object]]
Tags: TypeAlias = Mapping[int, str]
"""An order, or one side or leg of a deal in an order's tags."""

COMMITTED: Final = "C"
IMPROVEMENT: Final = "R"
SIDES: Final = {"1": Side.BUY, "2": Side.SELL}

_WHILE_CONNECTED: Final = "W"
_MATCHED_PRINCIPAL: Final = "B"
_SECURITY_TYPES: Final = {Kind.FUTURE: "FUT", Kind.OPTION: "OPT", Kind.STRATEGY: "STR"}
_PUT_OR_CALL: Final = {None: None, PutCall.PUT: "0", PutCall.CALL: "1"}
_VALIDITIES: Final = {"0": TimeInForce.DAY, "1": TimeInForce.GTC, "3": TimeInForce.IOC, "6": TimeInForce.GTD}
_POSITIONS: Final = {"O": OpenClose.OPEN, "C": OpenClose.CLOSE}
_ACCOUNT_TYPES: Final = {
    "C": AccountType.CLIENT,
    "N": AccountType.NON_SEGREGATED_CLIENT,
    "F": AccountType.HOUSE,
    "P": AccountType.LIQUIDITY_PROVIDER,
}
# By OrdType, and whether the condition is "if touched". The engine has no stop that takes only the best price (40=3).
_TYPES: Final = {
    ("1", False): OrderType.MARKET_TO_LIMIT,
    ("V", False): OrderType.MARKET,
    ("2", False): OrderType.LIMIT,
    ("W", False): OrderType.STOP,
    ("4", False): OrderType.STOP_LIMIT,
    ("W", True): OrderType.IF_TOUCHED,
    ("4", True): OrderType.IF_TOUCHED_LIMIT,
}
# StopPxCondition: the price watched, and whether the order is "if touched".
_CONDITIONS: Final = {
    "S": (Trigger.LAST, False),
    "E": (Trigger.BID, False),
    "I": (Trigger.ASK, False),
    "T": (Trigger.LAST, True),
    "F": (Trigger.BID, True),
    "H": (Trigger.ASK, True),
}

SIDE_CODES: Final = {side: code for code, side in SIDES.items()}
_VALIDITY_CODES: Final = {validity: code for code, validity in _VALIDITIES.items()} | {TimeInForce.FOK: "3"}
_POSITION_CODES: Final = {None: None} | {position: code for code, position in _POSITIONS.items()}
_ACCOUNT_CODES: Final = {None: None} | {account_type: code for code, account_type in _ACCOUNT_TYPES.items()}
_TYPE_CODES: Final = {order_type: key for key, order_type in _TYPES.items()} | {OrderType.ICEBERG: ("2", False)}
_CONDITION_CODES: Final = {condition: code for code, condition in _CONDITIONS.items()}


class Listing:
    """Finds an instrument by its description, since SOLA's FIX has no id for one."""

    def __init__(self, instruments: Iterable[Instrument]) -> None:
        self._symbols: dict[tuple[object, ...], str] = {}
        for instrument in instruments:
            self.add(instrument)

    def add(self, instrument: Instrument) -> None:
        if instrument.legs:
            self._symbols["STR", instrument.root, None, None, None, None] = instrument.symbol
        elif instrument.root and instrument.expiry:
            series = _SECURITY_TYPES.get(instrument.kind), instrument.root, f"{instrument.expiry:%Y%m}"
            option = _PUT_OR_CALL[instrument.put_call], instrument.strike
            self._symbols[*series, instrument.expiry.day, *option] = instrument.symbol
            # Without a day, it is the listed series and not a flexible one of the same month.
            self._symbols.setdefault((*series, None, *option), instrument.symbol)

    def symbol(self, request: Tags) -> str:
        key = request[167], request[55], request.get(200), _number(request, 205), request.get(201), _price(request, 202)
        # No listed series has had a corporate action, which is what OptAttribute marks.
        if key not in self._symbols or 206 in request:
            raise Rejection(1001)
        return self._symbols[key]


def _number(request: Tags, tag: int) -> int | None:
    return int(request[tag]) if tag in request else None


def _price(request: Tags, tag: int) -> Price | None:
    return values.price(request[tag]) if tag in request else None


def _price_text(price: Price | None) -> str | None:
    return None if price is None else price_text(price)


def read_terms(request: Tags, symbol: str) -> Terms:
    """The terms of a new order or a replace. Raises `Rejection` where the tags do not go together."""
    trigger, if_touched = _CONDITIONS[request.get(5255, "S")]
    ord_type = "2" if request[40] in (COMMITTED, IMPROVEMENT) else request[40]
    if (ord_type, False) not in _TYPES:
        raise Rejection(104)
    if _TYPES[ord_type, False] not in CONDITIONAL:
        if 5255 in request:
            raise Rejection(512)
    elif 99 not in request:
        raise Rejection(14, "a stop or if-touched order needs a trigger price")
    if request[77] not in _POSITIONS:
        raise Rejection(3017)
    clearing = Clearing(
        account=request.get(1),
        account_type=_ACCOUNT_TYPES.get(request[47]),
        trading_capacity=TradingCapacity.MATCHED_PRINCIPAL if request[47] == _MATCHED_PRINCIPAL else None,
        open_close=_POSITIONS[request[77]],
        hedge=request.get(8001) == "H",
        text=request.get(58),
        trader_id=request.get(50),
    )
    return Terms(
        symbol,
        SIDES[request[54]],
        int(request[38]),
        _price(request, 44),
        clearing,
        type=_TYPES[ord_type, if_touched],
        time_in_force=_VALIDITIES.get(request.get(59, "0"), TimeInForce.DAY),
        cancel_on_disconnect=request.get(59) == _WHILE_CONNECTED,
        expire_date=date.fromisoformat(request[432]) if 432 in request else None,
        stop_price=_price(request, 99),
        trigger=trigger,
        display_quantity=_number(request, 210),
        min_quantity=_number(request, 110),
    )


def instrument_fields(instrument: Instrument) -> FieldList:
    expiry = instrument.expiry
    return [
        (167, _SECURITY_TYPES.get(instrument.kind)),
        (55, instrument.root or instrument.contract),
        (201, _PUT_OR_CALL[instrument.put_call]),
        (202, _price_text(instrument.strike)),
        (200, expiry and f"{expiry.year}{expiry.month:02}"),
        (205, expiry and f"{expiry.day:02}"),
    ]


def order_fields(order: Order) -> FieldList:
    """An order's terms as tags.

    They come from the terms and not the request, because a drop copy also reports orders that came by another protocol.
    """
    terms, clearing = order.terms, order.terms.clearing
    ord_type, _ = _TYPE_CODES.get(order.type, (None, False))
    # A stop that has fired changes its OrdType and, by our reading, keeps its condition.
    condition = (terms.trigger, _TYPE_CODES[terms.type][1]) if terms.type in CONDITIONAL else None
    while_connected = terms.cancel_on_disconnect and terms.time_in_force is TimeInForce.DAY
    matched_principal = clearing.trading_capacity is TradingCapacity.MATCHED_PRINCIPAL
    return [
        (1, clearing.account or None),
        (38, terms.quantity),
        (44, _price_text(order.price)),
        (210, terms.display_quantity),
        (54, SIDE_CODES[terms.side]),
        (40, ord_type if order.counterparty is None else COMMITTED),
        (59, _WHILE_CONNECTED if while_connected else _VALIDITY_CODES[terms.time_in_force]),
        (432, terms.expire_date and f"{terms.expire_date:%Y%m%d}"),
        (77, _POSITION_CODES[clearing.open_close]),
        (58, clearing.text or None),
        (47, _MATCHED_PRINCIPAL if matched_principal else _ACCOUNT_CODES.get(clearing.account_type)),
        (337, order.counterparty),
        (5255, condition and _CONDITION_CODES[condition]),
    ]
