"""Turns a member's SAIL business messages into requests to the engine."""

from collections.abc import Callable, Mapping
from datetime import date
from typing import Final, TypeVar

from msgspec.structs import replace

from oms_adapters.encodings.sail.general import Message
from oms_adapters.instrument import Instrument
from oms_adapters.sola.sail.memo import read_memo
from oms_adapters.sola.sail.settings import SailSettings
from oms_adapters.terms import Clearing, OrderType, SelfTradePrevention, Side, Terms, TimeInForce, Trigger
from oms_simulator.engine import operations
from oms_simulator.engine.model import CONDITIONAL, Authority, Limits, Order, Refused, Request, Scope
from oms_simulator.front import Front
from oms_simulator.sola import rules
from oms_simulator.sola.rules import Rejection
from oms_simulator.sola.sail.reports import Publish, Reporter

K = TypeVar("K")
T = TypeVar("T")

SIDES: Final = {"B": Side.BUY, "S": Side.SELL}
_TYPES: Final = {
    ("limit", ""): OrderType.LIMIT,
    ("market", ""): OrderType.MARKET,
    ("market_to_limit", ""): OrderType.MARKET_TO_LIMIT,
    ("at_opening", ""): OrderType.AT_OPENING,
    ("limit", "stop"): OrderType.STOP_LIMIT,
    ("market", "stop"): OrderType.STOP,
    ("limit", "if_touched"): OrderType.IF_TOUCHED_LIMIT,
    ("market", "if_touched"): OrderType.IF_TOUCHED,
}
_CANCELLATIONS: Final[Mapping[str, Callable[[Order], bool]]] = {
    "A": lambda order: True,
    "O": lambda order: order.maker is None,
    "Q": lambda order: order.maker is not None,
    "S": lambda order: order.type in CONDITIONAL,
    "M": lambda order: order.price is None,
}
SYNTAX: Final = 14
COMMITTED: Final = "C"


class RequestHandler:
    """Dispatches one session's business messages, and handles those for orders, mass cancels and risk controls."""

    def __init__(self, front: Front[SailSettings], reporter: Reporter, publish: Publish) -> None:
        self._front, self._engine, self._reporter, self._publish = front, front.engine, reporter, publish
        self._wire = front.settings.wire
        self._terms = {name: {letter: term for term, letter in t.items()} for name, t in self._wire.codes.items()}
        self._symbols: dict[tuple[str | None, str | None], str] = {}
        self._contracts: dict[str | None, dict[str, None]] = {}
        for instrument in front.instruments.values():
            self.list_instrument(instrument)
        self.handlers: dict[str, Callable[[Message], None]] = {
            "OE": self._enter,
            "OM": self._modify,
            "XE": self._cancel,
            "AF": self._list_orders,
            "GC": self._cancel_group,
            "GZ": self._cancel_all,
            "MK": self._set_limits,
            "MQ": self._set_limits,
            "RT": self._kill,
        }

    def list_instrument(self, instrument: Instrument) -> None:
        if instrument.group_id:
            self._symbols[instrument.group_id, instrument.instrument_id] = instrument.symbol
            self._contracts.setdefault(instrument.group_id, {})[instrument.contract] = None

    def handle(self, message: Message) -> None:
        """Act on a business message. Raises `Rejection`, having changed nothing."""
        # A sign-in's memo is repeated by each change of its protection.
        if message["message_type"] != "BD" and (cl_ord_id := read_memo(message.get("memo", ""))[0]):
            self._front.cl_ord_ids[cl_ord_id] += 1
        if self._front.settings.drop_copy_of:
            raise Rejection(rules.NO_PUBLISHED_CODE, "a drop copy user can only receive")
        if not message["trader_id"].startswith(self._front.firm):
            raise Rejection(1003)
        try:
            look_up(self.handlers, message["message_type"], 3)(message)
        except Refused as refused:
            raise Rejection.of(refused) from None

    # Orders

    def _enter(self, message: Message) -> None:
        counterparty = None
        if message["price_type"] == COMMITTED and not (counterparty := message["executing_participant"]):
            raise Rejection(114)
        terms = self._read_terms(message | {"price_type": "L"} if counterparty else message)
        rules.enter(self._engine, self.request(message), terms, counterparty=counterparty)

    def _modify(self, message: Message) -> None:
        order, terms = self._find(message, "modified_order_id"), self._read_terms(message)
        given = terms.quantity
        quantities = {"=": given, "+": order.open + given, "-": order.open - given}
        quantity = look_up(quantities, message["quantity_sign"], SYNTAX, "the quantity sign is not valid")
        rules.amend(self._engine, self.request(message), order, replace(terms, quantity=quantity))

    def _cancel(self, message: Message) -> None:
        rules.cancel(self._engine, self.request(message), self._find(message, "cancelled_order_id"))

    def request(self, message: Message) -> Request:
        cl_ord_id = read_memo(message.get("memo", ""))[0] or ""
        return Request(self._front.name, cl_ord_id, message, message.get("deferred_publication") == "D")

    def symbol(self, message: Message) -> str:
        look_up(self._contracts, message["group"], 1002)
        return look_up(self._symbols, (message["group"], message["instrument"]), 1001)

    def series(self, symbol: str) -> Message:
        """An instrument's group and id, as SAIL names it."""
        instrument = self._engine.books[symbol].instrument
        return {"group": instrument.group_id, "instrument": instrument.instrument_id}

    def contracts(self, group: str) -> list[str]:
        return list(look_up(self._contracts, group, 1002))

    def clearing(self, message: Message) -> Clearing:
        self._term(message, "account_type", 1111)
        if message["open_close"] not in ("O", "C"):
            raise Rejection(3017)
        if message["hedge_spec"] not in ("H", "S"):
            raise Rejection(SYNTAX, "the hedge or speculation flag is not valid")
        return Clearing(account=message["clearing_instruction"] or None, trader_id=message["trader_id"])

    def _find(self, message: Message, field: str) -> Order:
        symbol = self.symbol(message)
        if not message[field].isdecimal():
            raise Rejection(103)
        try:
            return self._engine.find(self._front.firm, symbol, order_id=int(message[field]))
        except Refused as refused:
            raise Rejection.of(refused) from None

    def _term(self, message: Message, field: str, code: int = SYNTAX) -> str:
        text = f"the {field.replace('_', ' ')} is not valid" if code == SYNTAX else None
        return look_up(self._terms[field], message[field], code, text)

    def _read_terms(self, message: Message) -> Terms:
        symbol = self.symbol(message)
        special = self._term(message, "special_price_term") if message["special_price_term"] else "_on_last"
        condition, _, trigger = special.partition("_on_")
        order_type = look_up(_TYPES, (self._term(message, "price_type", 3042), condition), 512)
        duration = self._term(message, "duration_type")
        clearing = self.clearing(message)
        quantity_term, part = message["quantity_term"], message["additional_quantity"]
        if quantity_term not in ("", "D", "M") or (part and not quantity_term):
            raise Rejection(SYNTAX, "the quantity term is not valid")
        prevention = message.get("anti_wash_instruction") and self._term(message, "anti_wash_instruction")
        anti_wash_id = message.get("anti_wash_id")
        return Terms(
            symbol,
            look_up(SIDES, message["verb"], SYNTAX, "the verb is not valid"),
            message["quantity"],
            message["price"],
            clearing,
            type=OrderType.ICEBERG if quantity_term == "D" and order_type is OrderType.LIMIT else order_type,
            time_in_force=TimeInForce.DAY if duration == "while_connected" else TimeInForce(duration),
            cancel_on_disconnect=duration == "while_connected",
            expire_date=read_date(message["gtd_date"]),
            stop_price=message["additional_price"],
            trigger=Trigger(trigger),
            display_quantity=part if quantity_term == "D" else None,
            min_quantity=part if quantity_term == "M" else None,
            self_trade_prevention=SelfTradePrevention(prevention) if prevention else None,
            # The venue's id is any text, and the engine's a number that is only compared.
            stp_id=int.from_bytes(anti_wash_id.encode()) if anti_wash_id else None,
        )

    # Many orders at once

    def _list_orders(self, message: Message) -> None:
        self.acknowledge(message)
        for order in self._engine.live(Scope(firm=self._front.firm, session=self._front.name)):
            if order.maker is None:
                self._reporter.order_reply(order, message["user_sequence_id"])

    def _cancel_group(self, message: Message) -> None:
        kind = message["cancellation_type"]
        # A venue that has GZ keeps GC for quotes.
        if kind not in (("Q",) if "GZ" in self._wire.layouts else ("Q", "O", "A")):
            raise Rejection(SYNTAX, "the cancellation type is not valid")
        look_up(self._contracts, message["group"], 1002)
        self._remove(Scope(firm=self._front.firm, trader_id=message["trader_id"]), message)
        echoed = ("user_sequence_id", "group", "trader_id", "cancellation_type")
        self._publish("KG", {name: message[name] for name in echoed})

    def _cancel_all(self, message: Message) -> None:
        self._remove(Scope(firm=self._front.firm, session=self._front.name), message)
        self.acknowledge(message)

    def _remove(self, whose: Scope, message: Message) -> None:
        wanted = look_up(_CANCELLATIONS, message["cancellation_type"], SYNTAX, "the cancellation type is not valid")
        orders = [order for scope in self._narrow(whose, message) for order in self._engine.live(scope)]
        if accounts := message.get("account_type_filter"):
            orders = [order for order in orders if order.request.message["account_type"] in accounts]
        self._engine.remove(filter(wanted, orders))

    def _narrow(self, scope: Scope, message: Message) -> list[Scope]:
        if message.get("instrument"):
            return [replace(scope, symbol=self.symbol(message))]
        if message["group"]:
            return [replace(scope, contract=contract) for contract in look_up(self._contracts, message["group"], 1002)]
        return [scope]

    def acknowledge(self, message: Message) -> None:
        echoed = {name: message[name] for name in ("user_sequence_id", "trader_id")}
        self._publish("KO", echoed | {"original_message_type": message["message_type"]})

    # A risk manager's messages

    def _managed(self, firm: str, trader: str) -> Scope:
        """The scope of the firm or trader that a risk manager's message names."""
        if not any(peer.firm == firm for peer in self._front.peers.values()):
            raise Rejection(1003)
        return Scope(firm=firm, trader_id=firm + trader if trader else None)

    def _kill(self, message: Message) -> None:
        scope = self._managed(message["firm"], message["trader"])
        operations.suspend(self._engine, scope, Authority.RISK_MANAGER, kill=True)
        self.acknowledge(message)

    def _set_limits(self, message: Message) -> None:
        firm = message.get("firm", self._front.firm)
        whose = self._managed(firm, message.get("trader", ""))
        if "Y" in (message.get("reset"), message.get("reset_all_groups")):
            for scope in list(self._engine.controls.limits):
                if scope.firm == firm and whose.trader_id in (None, scope.trader_id):
                    operations.set_limits(self._engine, scope, None)
        commands = []
        for number, entry in enumerate(message["limits"], 1):
            try:
                managed = self._managed(firm, entry["short_trader_id"]) if "short_trader_id" in entry else whose
                for scope in self._narrow(managed, entry):
                    limits = _limits(entry, self._engine.controls.limits.get(scope, Limits()))
                    operations.set_limits(self._engine, scope, None if limits == Limits() else limits)
                commands.append({"command_number": number})
            except Rejection as rejection:
                commands.append({"command_number": number, "error_code": rejection.code})
        self._publish("LB", {"user_sequence_id": message["user_sequence_id"], "commands": commands})


def _limits(entry: Message, before: Limits) -> Limits:
    if "maximum_order_quantity" not in entry:
        return Limits(**{name: entry[name] or None for name in Limits.__struct_fields__})

    # Montréal's form. Its limits on exposure are in money, which the engine does not count.
    def position(side: str, unchanged: int | None) -> int | None:
        actions: dict[str, int | None] = {"E": entry[f"{side}_position_limit"], "?": unchanged, "N": None, "W": None}
        return look_up(actions, entry[f"{side}_position_action"], SYNTAX)

    return replace(
        before,
        max_order_quantity=entry["maximum_order_quantity"],
        max_traded_long=position("long", before.max_traded_long),
        max_traded_short=position("short", before.max_traded_short),
    )


def read_date(text: str) -> date | None:
    if not text.strip("0"):
        return None
    try:
        return date(int(text[:4]), int(text[4:6]), int(text[6:]))
    except ValueError:
        raise Rejection(SYNTAX, "a date is not valid") from None


def look_up(table: Mapping[K, T], key: K, code: int, text: str | None = None) -> T:
    """A table's value for a key, or else a `Rejection` with this code."""
    if key not in table:
        raise Rejection(code, text)
    return table[key]
