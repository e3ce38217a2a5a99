"""The venue's side of market making over SAIL."""

from dataclasses import dataclass
from typing import Final

from oms_adapters.encodings.sail.general import Message
from oms_adapters.sola.sail.settings import FIRM_SIZE, SailSettings
from oms_adapters.terms import Clearing, Terms
from oms_adapters.units import MILLISECOND
from oms_simulator.engine import quoting
from oms_simulator.engine.events import Ended, Event, ProtectionCounted, QuotesAnswered
from oms_simulator.engine.model import Cause, Fault, Maker, Measure, Order
from oms_simulator.front import Front
from oms_simulator.sola import rules
from oms_simulator.sola.obligations import Alerted
from oms_simulator.sola.rules import Rejection
from oms_simulator.sola.sail.reports import Publish
from oms_simulator.sola.sail.requests import SIDES, SYNTAX, RequestHandler, look_up

_THRESHOLDS: Final = {
    Measure.TRADES: "maximum_number_of_trades",
    Measure.VOLUME: "maximum_total_volume",
    Measure.VALUE: "maximum_total_value",
    Measure.DELTA: "delta_maximum_volume",
    Measure.DELTA_VALUE: "delta_maximum_value",
}
_BREACHES: Final = dict(zip(_THRESHOLDS, "PTRNV", strict=True))
_REASONS: Final = {
    Cause.MASS_CANCELLED: "A",
    Cause.COLLAR: "C",
    Cause.RISK_MANAGER: "G",
    Cause.DISCONNECTED: "I",
    Cause.MARKET_OPERATIONS: "M",
    Cause.KILL_SWITCH: "M",
}
_BY_THE_SYSTEM: Final = "S"


def maker_of(trader_id: str) -> Maker:
    return Maker(trader_id[:FIRM_SIZE], trader_id)


@dataclass(slots=True)
class _SignIn:
    """A trader's sign-in to one group."""

    data: Message
    """The latest BD."""
    quote_id: str
    advanced: bool = False
    """Whether advanced protection is on. Without it, protection counts only the number of trades."""


class Quoting:
    """Handles SAIL's sign-ins, bulk quotes and protection, and reports on quotes."""

    def __init__(self, front: Front[SailSettings], requests: RequestHandler, publish: Publish) -> None:
        self.pulled_on_disconnect: set[str] = set()
        """The trader ids whose quotes are cancelled on disconnect."""
        self._front, self._engine, self._requests, self._publish = front, front.engine, requests, publish
        self._sign_ins: dict[tuple[str, str], _SignIn] = {}
        self._breach = _BY_THE_SYSTEM
        self._told: tuple[int, set[tuple[object, ...]]] = 0, set()
        """A book time, and the NP messages that it has drawn."""
        requests.handlers |= {"BD": self._sign_in, "RP": self._protect, "QP": self._quote, "RQ": self._request_quote}

    def start_day(self) -> None:
        self._sign_ins.clear()
        self.pulled_on_disconnect.clear()

    def logged_off(self) -> None:
        for trader_id in sorted(self.pulled_on_disconnect):
            if self._engine.makers.quotes(maker_of(trader_id)):
                quoting.pull(self._engine, maker_of(trader_id), None, Cause.DISCONNECTED)

    # Requests

    def _sign_in(self, message: Message) -> None:
        key, contracts = (message["trader_id"], message["group"]), self._requests.contracts(message["group"])
        clearing = self._requests.clearing(message)
        for contract in contracts:
            self._engine.makers.sign_in(self._front.name, maker_of(key[0]), contract, clearing)
        sign_in = self._sign_ins.setdefault(key, _SignIn(message, f"Q{len(self._sign_ins) + 1:07}"))
        sign_in.data = message
        self._set_protection(sign_in, arm=False)
        echoed = {name: message[name] for name in ("user_sequence_id", "group", "trader_id")}
        self._publish("KD", echoed | {"quote_id": sign_in.quote_id})

    def _protect(self, message: Message) -> None:
        sign_in = look_up(self._sign_ins, (message["trader_id"], message["group"]), 710)
        sign_in.advanced = look_up({"A": True, "N": False}, message["protection_type"], SYNTAX)
        self._set_protection(sign_in, arm=True)

    def _set_protection(self, sign_in: _SignIn, *, arm: bool) -> None:
        data = sign_in.data
        measures = _THRESHOLDS if sign_in.advanced else [Measure.TRADES]
        for contract in self._requests.contracts(data["group"]):
            registration = self._engine.makers.registration(maker_of(data["trader_id"]), contract)
            registration.thresholds = {measure: limit for measure in measures if (limit := data[_THRESHOLDS[measure]])}
            registration.min_trade_quantity = data["minimum_volume"]
            registration.window = data["calculation_time_interval"] * MILLISECOND or None
            registration.counts.clear()
            if arm:
                registration.arm()

    def _quote(self, message: Message) -> None:
        contracts = self._requests.contracts(message["group"])
        sign_in = look_up(self._sign_ins, (message["trader_id"], message["group"]), 710)
        if message["quote_id"] != sign_in.quote_id:
            raise Rejection(708)
        if not message["quotes"]:
            raise Rejection(705)
        maker, clearing = maker_of(message["trader_id"]), self._requests.clearing(sign_in.data)
        entries = [self._entry(entry, message["group"], maker, clearing) for entry in message["quotes"]]
        listed = (self._engine.books[each.symbol].instrument.contract for each in entries if isinstance(each, Terms))
        request = self._requests.request(sign_in.data | message)
        quoting.quote(self._engine, request, maker, next(listed, contracts[0]), entries)

    def _entry(self, entry: Message, group: str, maker: Maker, clearing: Clearing) -> Terms | Fault:
        if entry["group"] != group:
            return Fault.OTHER_CONTRACT
        side = look_up(SIDES, entry["verb"], SYNTAX, "the verb is not valid")
        try:
            symbol = self._requests.symbol(entry)
        except Rejection:
            return Fault.UNKNOWN_INSTRUMENT
        standing, given = self._engine.books[symbol].quote(maker, side), entry["quantity"]
        shown = standing.open if standing else 0
        quantities = {"=": given, "+": shown + given, "-": max(0, shown - given)}
        quantity = look_up(quantities, entry["quantity_sign"], SYNTAX, "the quantity sign is not valid")
        return Terms(symbol, side, quantity, entry["price"], clearing, cancel_on_disconnect=False)

    def _request_quote(self, message: Message) -> None:
        quoting.request_quote(self._engine, self._requests.symbol(message), message["quantity"] or None)
        self._requests.acknowledge(message)

    # Reports

    def report(self, event: Event) -> bool:
        """Report an event if it is one of market making, and return whether it was."""
        match event:
            case QuotesAnswered():
                faults = ((number, result.fault) for number, result in enumerate(event.results, 1))
                errors = [{"quote_number": n, "error_code": rules.code_of(fault)} for n, fault in faults if fault]
                echoed = {name: event.request.message[name] for name in ("user_sequence_id", "group", "quote_id")}
                self._publish("LA", echoed | {"errors": errors})
            case ProtectionCounted():
                self._breach = _BREACHES[event.breached[0]] if event.breached else _BY_THE_SYSTEM
            case Alerted():
                if "MM" in self._front.settings.wire.layouts:
                    alert = {"trader_id": event.maker.name, "alert_type": event.shortfall.value}
                    self._publish("MM", self._requests.series(event.symbol) | alert)
            case Ended(order=Order(maker=Maker() as maker)):
                if not self._front.settings.drop_copy_of:
                    self._pulled(event, maker)
            case _:
                return False
        return True

    def _pulled(self, event: Ended, maker: Maker) -> None:
        """Send the NP for a quote that was removed.

        NP covers an instrument or a whole group. It cannot name one side, so the other goes too.
        """
        symbol, books = event.order.terms.symbol, self._engine.books
        series = self._requests.series(symbol)
        left = [
            q for q in self._engine.makers.quotes(maker) if books[q.terms.symbol].instrument.group_id == series["group"]
        ]
        if not left and event.cause is not Cause.COLLAR:
            series["instrument"] = ""
        if self._told[0] != event.time:
            self._told = event.time, set()
        if (subject := (maker, *series.values())) not in self._told[1]:
            self._told[1].add(subject)
            reason = self._breach if event.cause is Cause.PROTECTION else _REASONS.get(event.cause, _BY_THE_SYSTEM)
            self._publish("NP", series | {"trader_id": maker.name, "cancel_reason": reason})
        if other_side := [quote for quote in left if quote.terms.symbol == symbol]:
            self._engine.remove(other_side, event.cause)
