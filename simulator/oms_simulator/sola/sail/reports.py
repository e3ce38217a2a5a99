"""Encodes the engine's events as SAIL's business messages."""

from collections.abc import Callable, Mapping
from typing import Final, TypeAlias

from oms_adapters.encodings.sail.clock import WallClock
from oms_adapters.encodings.sail.general import Message
from oms_adapters.instrument import Instrument
from oms_adapters.sola.sail.memo import END_OF_ID
from oms_adapters.sola.sail.settings import FIRM_SIZE, SailSettings
from oms_adapters.terms import OrderRole, Side
from oms_simulator.engine.engine import Engine
from oms_simulator.engine.events import (
    Accepted,
    Amended,
    Busted,
    Ended,
    Event,
    Filled,
    LimitReached,
    OrderEvent,
    PhaseChanged,
    Triggered,
)
from oms_simulator.engine.model import Cause, Fault, Order, Phase, Request, Status, Trade
from oms_simulator.sola.crosses import Approved, Crosses

Publish: TypeAlias = Callable[[str, Message], None]

_REMOVALS: Final = {
    Cause.CANCELLED: "A",
    Cause.MASS_CANCELLED: "G",
    Cause.DISCONNECTED: "I",
    Cause.SELF_TRADE: "F",
    Cause.COLLAR: "C",
    Cause.MARKET_OPERATIONS: "M",
    Cause.KILL_SWITCH: "M",
    Cause.RISK_MANAGER: "G",
    Cause.TRADE_LIMIT: "T",
}
_LSEG_REMOVALS: Final = {Cause.RISK_MANAGER: "F", Cause.KILL_SWITCH: "F", Cause.SELF_TRADE: "Z"}
_ELIMINATED: Final = "E"
_STANDINGS: Final = {Status.WAITING: "S", Status.FILLED: "X"}
_GROUP_STATES: Final = {
    Phase.PRE_OPENING: "P",
    Phase.CONTINUOUS: "S",
    Phase.RESERVED: "P",
    Phase.HALTED: "Z",
    Phase.CLOSED: "F",
}
_LIMIT_TYPES: Final = {
    Fault.MAX_EXPOSED_LONG: "2",
    Fault.MAX_EXPOSED_SHORT: "3",
    Fault.MAX_TRADED_LONG: "5",
    Fault.MAX_TRADED_SHORT: "6",
}
_ECHOED: Final = (
    "trader_id",
    "clearing_instruction",
    "account_type",
    "open_close",
    "hedge_spec",
    "memo",
    "deferred_publication",
)
_ORIGINAL_TERMS: Final = (
    *("price_type", "special_price_term", "additional_price", "quantity_term", "additional_quantity"),
    *("duration_type", "gtd_date"),
)


class Reporter:
    """Publishes one session's order, execution, phase and limit messages."""

    def __init__(
        self, settings: SailSettings, engine: Engine, instruments: Mapping[str, Instrument], publish: Publish
    ) -> None:
        self._engine, self._publish = engine, publish
        self._layouts = settings.wire.layouts
        self._clock = WallClock(settings.venue_zone)
        self._drop_copy = bool(settings.drop_copy_of)
        self._usual_trader = None if self._drop_copy else settings.trader_id
        self._instruments = {symbol: each for symbol, each in instruments.items() if each.group_id}
        lseg = settings.dialect == "lseg"
        self._removals = _REMOVALS | _LSEG_REMOVALS if lseg else _REMOVALS
        self._instrument_states = {
            Phase.PRE_OPENING: "R",
            Phase.RESERVED: "R",
            Phase.HALTED: "S" if lseg else "F",
            Phase.CLOSED: "F",
        }
        self._group_phases: dict[str | None, Phase] = {}
        self._apart: set[str] = set()
        """The instruments that have been announced as not following their group."""
        self._acknowledged: tuple[int, int] | None = None
        self._crosses = engine.part(Crosses)

    def list_instrument(self, instrument: Instrument) -> None:
        if instrument.group_id:
            self._instruments[instrument.symbol] = instrument

    def report(self, event: Event) -> None:
        if isinstance(event, OrderEvent) and event.order.terms.symbol not in self._instruments:
            return
        match event:
            case Accepted() if event.order.role is OrderRole.CROSS:
                if event.order.terms.side is Side.BUY and not self._drop_copy:
                    self._send("KO", self._about(event.order, event.order.request) | {"original_message_type": "OX"})
            case Accepted() | Amended():
                self._acknowledged = event.order.number, event.time
                self._standing("KE" if isinstance(event, Accepted) else "KM", event, event.order.request)
                if isinstance(event, Accepted) and event.sets_best_price and "BP" in self._layouts:
                    self._send("BP", self._about(event.order, None))
            # A stop that fires on arrival gets one acknowledgement, which already shows it booked.
            case Triggered() if self._acknowledged != (event.order.number, event.time):
                self._standing("KE", event, None)
            case Ended():
                answer = "NZ" if event.request is None else "KE" if event.request is event.order.request else "KZ"
                outcome = {"status": self._removals.get(event.cause, _ELIMINATED), "quantity": event.removed}
                self._send(answer, self._about(event.order, event.request) | outcome)
            case Filled() | Busted() | Approved():
                self._execution(event)
            case PhaseChanged():
                self._phase(event)
            case LimitReached() if "MN" in self._layouts:
                self._limit_usage(event)

    def order_reply(self, order: Order, sequence: int) -> None:
        """Publish an order's state, in answer to a request for the list of orders."""
        standing = {"user_sequence_id": sequence, "status": _status(order)}
        self._send("AE", self._about(order, None) | standing)

    def _send(self, message_type: str, known: Message) -> None:
        """Publish as much of what is known as this dialect's message has fields for."""
        layout = self._layouts[message_type]
        fields = layout.fields + layout.drop_copy if self._drop_copy else layout.fields
        self._publish(message_type, {field.name: known[field.name] for field in fields if field.name in known})

    def _about(self, order: Order, answering: Request | None) -> Message:
        """Every field that a message about an order might have, for `_send` to choose from."""
        instrument, entry = self._instruments[order.terms.symbol], entry_of(order.request)
        asked = {} if answering is None or self._drop_copy else entry_of(answering)
        book, quote_id = self._engine.books[order.terms.symbol], entry.get("quote_id")
        return {
            **{name: entry.get(name) for name in _ECHOED + _ORIGINAL_TERMS},
            "trader_id": entry.get("trader_id", self._usual_trader),
            "user_sequence_id": asked.get("user_sequence_id"),
            "group": instrument.group_id,
            "instrument": instrument.instrument_id,
            "verb": "B" if order.terms.side is Side.BUY else "S",
            **dict.fromkeys(("order_id", "reference_id"), quote_id or f"{order.order_id:08}"),
            **dict.fromkeys(("original_order_id", "original_reference_id"), quote_id or f"{order.number:08}"),
            **dict.fromkeys(("quantity", "remaining_quantity"), order.open),
            "assigned_price": order.price,
            # The rest is for the longer forms that a drop copy gets.
            "order_type": "O" if order.maker is None else "Q",
            "opposite_firm": (order.counterparty or "")[:FIRM_SIZE],
            "original_price": order.terms.price,
            "displayed_quantity": order.shown,
            **dict.fromkeys(("system_best_bid_price", "internal_market_bid"), book.best(Side.BUY)),
            **dict.fromkeys(("system_best_ask_price", "internal_market_ask"), book.best(Side.SELL)),
            "last_price": book.last,
        }

    def _standing(self, message_type: str, event: OrderEvent, answering: Request | None) -> None:
        """Publish an order's acknowledgement. It comes ahead of the fills, but shows where they leave the order."""
        after = self._engine.orders[event.order.number]
        known = self._about(event.order, answering)
        known |= {"status": _status(after), "assigned_price": after.price}
        if isinstance(event, Amended):
            known |= {
                "previous_order_id": f"{event.previous.order_id:08}",
                "previous_booked_price": event.previous.price,
                "previous_displayed_quantity": event.previous.shown,
            }
        self._send(message_type, known)

    def _execution(self, event: Filled | Busted | Approved) -> None:
        order, trade = event.order, event.trade
        corrected = isinstance(event, Busted) and event.corrected
        took = trade.quantity if isinstance(event, Filled) and not trade.off_book else 0
        known = self._about(order, None) | {
            "ptt_cancellations_and_amendments": "C"
            if corrected
            else "A"
            if type(event) is Filled and trade.corrects
            else "",
            "previous_booked_quantity": order.open + took,
            "previous_booked_price": order.price,
            "proposal_status": "A" if isinstance(event, Approved) else "W" * self._crosses.contingent(order, trade),
        }
        for each in (trade, *(event.legs if isinstance(event, Filled) else ())):
            plain, leg = ("NX", "NY") if isinstance(event, Busted) else ("NT", "NL")
            if each.symbol == order.terms.symbol:
                self._send(plain, known | self._trade(order, each))
            else:
                self._send(leg, known | self._trade(order, each) | self._leg(order, each))

    def _trade(self, order: Order, trade: Trade) -> Message:
        contingent = self._crosses.contingent(order, trade)
        return {
            "quantity_traded": trade.quantity,
            "trade_price": trade.price,
            "trade_time": self._clock.text(trade.time),
            "trade_number": trade.number,
            "trade_type": "M" if trade.off_book else "F" if trade.aggressor or trade.parent or _agreed(order) else "O",
            "special_trade_indicator": "C" if contingent else self._crosses.indicator(order, trade),
        }

    def _leg(self, order: Order, leg: Trade) -> Message:
        strategy, instrument = self._instruments[order.terms.symbol], self._instruments[leg.symbol]
        whole = self._engine.trades[leg.parent or 0]
        return {
            "group": instrument.group_id,
            "instrument": instrument.instrument_id,
            "verb": "B" if leg.buy == order.number else "S",
            "strategy_group": strategy.group_id,
            "strategy_instrument": strategy.instrument_id,
            "strategy_verb": "B" if order.terms.side is Side.BUY else "S",
            "strategy_trade_number": whole.number,
            "leg_number": leg.serial - whole.serial,
        }

    def _phase(self, event: PhaseChanged) -> None:
        groups: dict[str | None, list[str]] = {}
        for symbol in filter(self._instruments.__contains__, event.symbols):
            groups.setdefault(self._instruments[symbol].group_id, []).append(symbol)
        for group, symbols in groups.items():
            members = [symbol for symbol, each in self._instruments.items() if each.group_id == group]
            was = self._group_phases.get(group, Phase.CONTINUOUS)
            # The close and the next opening name no contract, but are a group's business too.
            together = event.contract is not None or event.phase is Phase.CLOSED or was is not Phase.CONTINUOUS
            if together and all(self._engine.books[symbol].phase is event.phase for symbol in members):
                self._group_phases[group] = was = event.phase
                self._publish("NG", {"group": group, "group_state": _GROUP_STATES[event.phase]})
                symbols = [symbol for symbol in members if symbol in self._apart]
            for symbol in symbols:
                follows = event.phase in (was, Phase.CONTINUOUS)
                (self._apart.discard if follows else self._apart.add)(symbol)
                series = {"group": group, "instrument": self._instruments[symbol].instrument_id}
                state = "N" if follows else self._instrument_states[event.phase]
                self._publish("NI", series | {"instrument_state": state})

    def _limit_usage(self, event: LimitReached) -> None:
        scope = event.scope
        named = (
            each
            for each in self._instruments.values()
            if each.symbol == scope.symbol or each.contract == scope.contract
        )
        usage = {
            "short_trader_id": (scope.trader_id or "")[FIRM_SIZE:],
            "group": next((each.group_id for each in named), ""),
            "usage_status": "L",
            "limit_type": _LIMIT_TYPES[event.fault],
            "current_usage": f"{event.used:010}",
            "limit_value": f"{event.limit:010}",
        }
        self._publish("MN", {"usages": [usage]})


def _agreed(order: Order) -> bool:
    """Whether an order's trade was agreed away from the book."""
    return order.counterparty is not None or order.role not in (None, OrderRole.QUOTE)


def _status(order: Order) -> str | None:
    """SAIL's status letter for an order, or None if it is simply booked.

    An order that waits for its counterparty counts as booked.
    """
    return None if order.status is Status.WAITING and _agreed(order) else _STANDINGS.get(order.status)


def entry_of(request: Request) -> Message:
    """The SAIL message behind a request. One that came another way has only its ClOrdID to show."""
    if isinstance(request.message, dict) and "user_sequence_id" in request.message:
        return request.message
    return {"memo": request.cl_ord_id and request.cl_ord_id + END_OF_ID}
