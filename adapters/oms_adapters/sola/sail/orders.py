"""Orders, amendments and cancels as SAIL's OE, OM and XE."""

from collections.abc import Mapping
from typing import Final

from msgspec.structs import replace

from oms_adapters.commands import AmendOrder, CancelOrder, NewOrder, Target
from oms_adapters.encodings.sail.fields import NO_PRICE, write_price
from oms_adapters.encodings.sail.specialised import Template
from oms_adapters.session import Unsupported
from oms_adapters.sola import rules
from oms_adapters.sola.sail.instruments import InstrumentTable
from oms_adapters.sola.sail.memo import CONVERTS, END_OF_ID
from oms_adapters.sola.sail.settings import TRADER_ID_SIZE, SailSettings
from oms_adapters.terms import Clearing, OpenClose, OrderType, Side, Terms, TimeInForce, TradingCapacity, with_defaults

MAX_TEMPLATES: Final = 4096

VERBS: Final = {Side.BUY: "B", Side.SELL: "S"}

# Each type as SAIL sees it: a price type, and perhaps a condition that holds the order back.
ORDER_TYPES: Final[Mapping[OrderType, tuple[str, str | None]]] = {
    OrderType.LIMIT: ("limit", None),
    OrderType.ICEBERG: ("limit", None),
    OrderType.MARKET: ("market", None),
    OrderType.MARKET_TO_LIMIT: ("market_to_limit", None),
    OrderType.AT_OPENING: ("at_opening", None),
    OrderType.STOP: ("market", "stop"),
    OrderType.STOP_LIMIT: ("limit", "stop"),
    OrderType.IF_TOUCHED: ("market", "if_touched"),
    OrderType.IF_TOUCHED_LIMIT: ("limit", "if_touched"),
}

_MARKET: Final = (OrderType.MARKET, OrderType.MARKET_TO_LIMIT)
_IMMEDIATE: Final = (TimeInForce.IOC, TimeInForce.FOK)
_HEAD: Final = ("user_time", "user_sequence_id", "group", "instrument")
_ORDER: Final = (*_HEAD, "quantity", "price", "additional_price", "additional_quantity", "memo")
_VARYING: Final = {"OE": _ORDER, "OM": (*_ORDER, "quantity_sign", "modified_order_id")}


class OrderEncoder:
    """Encodes orders, amendments and cancels.

    Orders that differ only in instrument, sizes and prices share a template, in which their terms were checked.
    """

    def __init__(self, settings: SailSettings, instruments: InstrumentTable) -> None:
        self._settings = settings
        self._dialect = settings.wire
        self._relative = settings.amend_quantity == "relative"
        self._series = instruments.series
        self._templates: dict[tuple[object, ...], tuple[Template, str]] = {}
        self._cancel = Template(self._dialect.layouts["XE"], {}, (*_HEAD, "trader_id", "cancelled_order_id"))
        self._trader_id = settings.usual_trader_id

    def owner(self, clearing: Clearing, mark: str) -> dict[str, str]:
        """The trader, the clearing data, and a memo that begins with `mark`."""
        clearing = with_defaults(clearing, self._settings.defaults)
        return self._clearing_data(clearing) | {"memo": f"{mark}{END_OF_ID}{clearing.text or ''}"}

    def enter(self, command: NewOrder, time: str, sequence: int) -> bytes:
        terms = command.terms
        if terms.quantity <= 0:
            raise Unsupported(f"the quantity must be above zero, not {terms.quantity}")
        return self._order("OE", command.cl_ord_id, terms, time, sequence, terms.quantity)

    def amend(self, command: AmendOrder, time: str, sequence: int) -> bytes:
        terms, target = command.terms, command.target
        to_stay_open = terms.quantity - target.executed
        if to_stay_open <= 0:
            raise Unsupported(f"{target.executed} have traded, so a quantity of {terms.quantity} leaves nothing open")
        if target.converted and terms.type is not OrderType.ICEBERG:
            if terms.price is None:
                raise Unsupported("the order is now a limit order at the venue, so its amendment needs a price")
            terms = replace(terms, type=OrderType.LIMIT, stop_price=None)
        # A difference is still right if a fill crosses it, where "=" would put the filled quantity back in the book.
        change = to_stay_open - target.remaining
        sign, quantity = ("-" if change < 0 else "+", abs(change)) if self._relative else ("=", to_stay_open)
        return self._order("OM", command.cl_ord_id, terms, time, sequence, quantity, sign, _order_id(target))

    def cancel(self, command: CancelOrder, time: str, sequence: int) -> bytes:
        target = command.target
        group, instrument, _ = self._series(target.terms.symbol)
        trader_id = target.terms.clearing.trader_id or self._trader_id
        return self._cancel.fill(time, sequence, group, instrument, trader_id, _order_id(target))

    def _order(
        self, message_type: str, cl_ord_id: str, terms: Terms, time: str, sequence: int, quantity: int, *more: str
    ) -> bytes:
        key = (
            message_type,
            terms.side,
            terms.type,
            terms.time_in_force,
            terms.cancel_on_disconnect,
            terms.clearing,
            terms.trigger,
            terms.expire_date,
            terms.self_trade_prevention,
            terms.stp_id,
            terms.display_quantity is None,
            terms.min_quantity is None,
        )
        prepared = self._templates.get(key)
        if prepared is None:
            if len(self._templates) >= MAX_TEMPLATES:
                self._templates.clear()
            prepared = self._templates[key] = self._prepare(message_type, terms)
        template, memo_tail = prepared
        group, instrument, decimals = self._series(terms.symbol)
        price = write_price(terms.price, decimals)
        stop_price = NO_PRICE if terms.stop_price is None else write_price(terms.stop_price, decimals)
        # SAIL has no fill-or-kill: it is fill-and-kill with the whole quantity as its minimum.
        part = (
            terms.quantity if terms.time_in_force is TimeInForce.FOK else terms.display_quantity or terms.min_quantity
        )
        if part is not None and part < 0:
            raise Unsupported(f"a minimum or disclosed quantity must be above zero, not {part}")
        memo = cl_ord_id + memo_tail
        return template.fill(time, sequence, group, instrument, quantity, price, stop_price, part or 0, memo, *more)

    def _prepare(self, message_type: str, terms: Terms) -> tuple[Template, str]:
        price_type, condition = ORDER_TYPES[terms.type]
        converts = condition is not None or (terms.type in _MARKET and terms.time_in_force not in _IMMEDIATE)
        fixed = {
            "verb": VERBS[terms.side],
            "price_type": self._letter("price_type", price_type),
            "quantity_term": _quantity_term(terms),
            "duration_type": self._letter("duration_type", _duration(terms)),
            **self.owner(terms.clearing, CONVERTS if converts else ""),
        }
        memo_tail = fixed.pop("memo")
        if condition is not None:
            fixed["special_price_term"] = self._letter("special_price_term", f"{condition}_on_{terms.trigger}")
        if terms.expire_date is not None:
            fixed["gtd_date"] = terms.expire_date.isoformat().replace("-", "")
        if terms.self_trade_prevention is not None:
            fixed["anti_wash_instruction"] = self._letter("anti_wash_instruction", terms.self_trade_prevention)
        if terms.self_trade_prevention is not None or terms.stp_id is not None:
            fixed["anti_wash_id"] = str(terms.stp_id or 0)
        return Template(self._dialect.layouts[message_type], fixed, _VARYING[message_type]), memo_tail

    def _clearing_data(self, clearing: Clearing) -> dict[str, str]:
        rules.check_clearing_is_carried(clearing, "SAIL")
        matched_principal = clearing.trading_capacity is TradingCapacity.MATCHED_PRINCIPAL
        account_type = clearing.trading_capacity if matched_principal else clearing.account_type
        if account_type is None:
            raise Unsupported("SAIL needs an account_type, on the order or in the session's defaults")
        trader_id = clearing.trader_id or self._trader_id
        if len(trader_id) != TRADER_ID_SIZE:
            raise Unsupported(f"a SAIL trader_id has {TRADER_ID_SIZE} characters: the firm's and then the trader's")
        return {
            "trader_id": trader_id,
            "clearing_instruction": clearing.account or "",
            "account_type": self._letter("account_type", account_type),
            "open_close": "C" if clearing.open_close is OpenClose.CLOSE else "O",
            "hedge_spec": "H" if clearing.hedge else "S",
        }

    def _letter(self, field: str, term: str) -> str:
        letters = self._dialect.codes[field]
        if term not in letters:
            raise Unsupported(
                f'SAIL dialect "{self._settings.dialect}" has no {field} for {term}. It has {", ".join(letters)}'
            )
        return letters[term]


def _order_id(target: Target) -> str:
    if not target.venue_order_id:
        raise Unsupported("SAIL names an order only by the venue's id, which has not come yet")
    return target.venue_order_id


def _duration(terms: Terms) -> str:
    if terms.time_in_force in _IMMEDIATE:
        return TimeInForce.IOC
    if not terms.cancel_on_disconnect:
        return terms.time_in_force
    if terms.time_in_force is not TimeInForce.DAY:
        raise Unsupported(
            f"on SOLA, cancel_on_disconnect is itself a validity and cannot go with {terms.time_in_force}"
        )
    return "while_connected"


def _quantity_term(terms: Terms) -> str:
    minimum = terms.min_quantity is not None or terms.time_in_force is TimeInForce.FOK
    if terms.display_quantity is None:
        return "M" if minimum else " "
    if minimum:
        raise Unsupported("a SAIL order takes a minimum quantity or a display quantity, not both")
    return "D"
