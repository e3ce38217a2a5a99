"""Commands as SOLA FIX messages. SOLA rejects any tag that it does not define, even the standard's HandlInst."""

from collections.abc import Mapping
from datetime import date
from functools import lru_cache
from typing import Final, NamedTuple

from msgspec.structs import replace

from oms_adapters.commands import AmendOrder, CancelOrder, NewOrder, StatusRequest, Target
from oms_adapters.encodings.fix import tags
from oms_adapters.encodings.fix.wire import join, plain
from oms_adapters.instrument import Instrument
from oms_adapters.session import Unsupported
from oms_adapters.sola import rules
from oms_adapters.sola.fix import codes
from oms_adapters.sola.fix.instruments import MAX_NUMBER_CHARACTERS, series_fields, spell_price
from oms_adapters.terms import Clearing, OrderType, Side, Terms, TimeInForce, TradingCapacity

MAX_TEMPLATES: Final = 4096
_QUANTITY_LIMIT: Final = 10**MAX_NUMBER_CHARACTERS
_MAX_ACCOUNT_CHARACTERS: Final = 12
_MAX_TRADER_CHARACTERS: Final = 11
_MAX_TEXT_CHARACTERS: Final = 18
_ALL_ORDERS: Final = 7
_FOK: Final = TimeInForce.FOK


class _Template(NamedTuple):
    """The fields that orders of one sort have in common."""

    header: str
    body: str


class RequestEncoder:
    """Encodes orders, amendments, cancels and status requests, each as the fields that follow SendingTime."""

    def __init__(self, instruments: Mapping[str, Instrument]) -> None:
        self._instruments = dict(instruments)
        self._template = lru_cache(MAX_TEMPLATES)(self._make_template)
        self._order_name = lru_cache(MAX_TEMPLATES)(self._make_order_name)

    def list_instrument(self, instrument: Instrument) -> None:
        if instrument.symbol in self._instruments:
            self._template.cache_clear()
            self._order_name.cache_clear()
        self._instruments[instrument.symbol] = instrument

    def instrument(self, symbol: str) -> Instrument:
        if symbol not in self._instruments:
            raise Unsupported(f"{symbol} is not an instrument of this session")
        return self._instruments[symbol]

    def series(self, symbol: str) -> str:
        return series_fields(self.instrument(symbol))

    def new_order(self, command: NewOrder, time: str) -> str:
        terms = command.terms
        body = self._order(command.cl_ord_id, terms, terms.quantity, time)
        if terms.time_in_force is _FOK:
            return body + join((tags.MIN_QTY, terms.quantity))
        if terms.min_quantity is not None:
            return body + join((tags.MIN_QTY, spell_quantity("min_quantity", terms.min_quantity)))
        return body

    def amend(self, command: AmendOrder, time: str) -> str:
        target, terms = command.target, command.terms
        if target.role is not None:
            raise Unsupported("SOLA cannot amend a part of a deal")
        if terms.min_quantity != target.terms.min_quantity:
            raise Unsupported("SOLA cannot change an order's min_quantity")
        if terms.clearing.trader_id != target.terms.clearing.trader_id:
            raise Unsupported("SOLA cannot change an order's trader_id")
        # What rests of a fired stop, or of a market order at the best price, is a limit order.
        if terms.price is not None and (target.converted or terms.type is OrderType.MARKET_TO_LIMIT):
            terms = replace(terms, type=OrderType.LIMIT, stop_price=None)
        # Unlike the standard's, SOLA's replace carries the quantity to leave open.
        return self._order(command.cl_ord_id, terms, terms.quantity - target.executed, time) + _chain(target)

    def cancel(self, command: CancelOrder, time: str) -> str:
        terms = command.target.terms
        name = self._order_name(terms.symbol, terms.side, terms.clearing.trader_id)
        return f"{name.header}11={command.cl_ord_id}\x01{_chain(command.target)}{name.body}60={time}\x01"

    def mass_status(self, command: StatusRequest) -> str:
        if command.target:
            raise Unsupported("SOLA FIX cannot ask about one order, only about all of them")
        return join((tags.MASS_STATUS_REQ_ID, command.cl_ord_id), (tags.MASS_STATUS_REQ_TYPE, _ALL_ORDERS))

    def _order(self, cl_ord_id: str, terms: Terms, quantity: int, time: str) -> str:
        if terms.self_trade_prevention or terms.stp_id is not None:
            raise Unsupported("SOLA FIX has no self_trade_prevention or stp_id on an order: the venue sets it up")
        header, common = self._template(
            terms.symbol,
            terms.side,
            terms.type,
            terms.time_in_force,
            terms.cancel_on_disconnect,
            terms.expire_date,
            terms.clearing,
        )
        body = f"{header}11={cl_ord_id}\x01{common}60={time}\x0138={spell_quantity('quantity', quantity)}\x01"
        if terms.price is not None:
            body += f"44={spell_price('price', terms.price)}\x01"
        if terms.stop_price is not None and terms.type in codes.STOP_CONDITIONS:
            condition = codes.STOP_CONDITIONS[terms.type][terms.trigger]
            body += join((tags.STOP_PX, spell_price("stop_price", terms.stop_price)))
            body += join((codes.STOP_PX_CONDITION, condition))
        # SOLA refuses a disclosed quantity that would show everything, as it may once most of the order has traded.
        if terms.display_quantity is not None and terms.display_quantity < quantity:
            body += join((tags.MAX_SHOW, spell_quantity("display_quantity", terms.display_quantity)))
        return body

    def _make_order_name(self, symbol: str, side: Side, trader_id: str | None) -> _Template:
        body = self.series(symbol) + join((tags.SIDE, codes.SIDES[side]))
        return _Template(trader_header(Clearing(trader_id=trader_id)), body)

    def _make_template(
        self,
        symbol: str,
        side: Side,
        order_type: OrderType,
        time_in_force: TimeInForce,
        cancel_on_disconnect: bool,
        expire_date: date | None,
        clearing: Clearing,
    ) -> _Template:
        if order_type not in codes.ORDER_TYPES:
            raise Unsupported(f'SOLA FIX has no order type "{order_type}"')
        if order_type in codes.STOP_CONDITIONS and time_in_force in (TimeInForce.IOC, TimeInForce.FOK):
            raise Unsupported(f'on SOLA an order of type "{order_type}" cannot be {time_in_force}')
        name = self._order_name(symbol, side, clearing.trader_id)
        handling = join(
            (tags.ORD_TYPE, codes.ORDER_TYPES[order_type]),
            (tags.TIME_IN_FORCE, _validity(time_in_force, cancel_on_disconnect)),
            (tags.EXPIRE_DATE, expire_date and f"{expire_date:%Y%m%d}"),
        )
        return _Template(name.header, name.body + handling + join(*account_fields(clearing).items()))


def check_clearing(clearing: Clearing) -> None:
    """Raise `Unsupported` for anything given that SOLA FIX cannot carry."""
    rules.check_clearing_is_carried(clearing, "SOLA FIX")
    if clearing.account_type and clearing.account_type not in codes.ACCOUNT_TYPES:
        raise Unsupported(f'SOLA has no account_type "{clearing.account_type}"')
    plain("account", clearing.account, _MAX_ACCOUNT_CHARACTERS)
    plain("trader_id", clearing.trader_id, _MAX_TRADER_CHARACTERS)
    plain("text", clearing.text, _MAX_TEXT_CHARACTERS)


def account_fields(clearing: Clearing) -> dict[str, str | None]:
    """An order's clearing data by tag, or `Unsupported`."""
    check_clearing(clearing)
    if not (clearing.account_type and clearing.open_close):
        missing = "open_close" if clearing.account_type else "account_type"
        raise Unsupported(f"SOLA needs {missing}. Give it on the order or in the session's defaults")
    matched = clearing.trading_capacity is TradingCapacity.MATCHED_PRINCIPAL
    return {
        tags.OPEN_CLOSE: codes.OPEN_CLOSE[clearing.open_close],
        tags.RULE_80A: codes.MATCHED_PRINCIPAL if matched else codes.ACCOUNT_TYPES[clearing.account_type],
        tags.ACCOUNT: clearing.account,
        codes.ACCOUNT_PROFILE: {True: "H", False: "S", None: None}[clearing.hedge],
        tags.TEXT: clearing.text,
    }


def trader_header(*sides: Clearing) -> str:
    """The header's SenderSubID, which names the one trader of all these sides."""
    trader_id, *others = {clearing.trader_id for clearing in sides}
    if others:
        raise Unsupported("on SOLA all sides of a deal have one trader_id")
    return join((tags.SENDER_SUB_ID, plain("trader_id", trader_id, _MAX_TRADER_CHARACTERS)))


def _validity(time_in_force: TimeInForce, cancel_on_disconnect: bool) -> str:
    if cancel_on_disconnect and time_in_force is TimeInForce.DAY:
        return codes.WHILE_CONNECTED
    if cancel_on_disconnect and time_in_force in (TimeInForce.GTC, TimeInForce.GTD):
        raise Unsupported(f"on SOLA cancel_on_disconnect is a validity of its own, and cannot go with {time_in_force}")
    return codes.VALIDITIES[time_in_force]


def spell_quantity(name: str, quantity: int) -> int:
    if not 0 < quantity < _QUANTITY_LIMIT:
        raise Unsupported(f"{name} is {quantity}, and SOLA FIX takes 1 to {_QUANTITY_LIMIT - 1}")
    return quantity


def _chain(target: Target) -> str:
    """The ids of the latest link in the order's chain, whose OrderID changes with every replace."""
    order_id = target.venue_order_id
    return f"41={target.cl_ord_id}\x01" if order_id is None else f"41={target.cl_ord_id}\x0137={order_id}\x01"
