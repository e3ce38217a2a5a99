"""Market making over SAIL: sign-in and protection (BD, RP), bulk quotes (QP), and what the venue says of them.

One BD states both a trader's clearing data and its protection in a group, and quotes bear the id of its answer. So
this remembers each BD: a sign-in must not wipe the protection, nor a change of protection the account.
"""

from collections.abc import Mapping
from typing import Any, Final

from oms_adapters.encodings.sail.fields import NO_PRICE, write_price
from oms_adapters.encodings.sail.framing import body_of
from oms_adapters.encodings.sail.general import Message, decode
from oms_adapters.encodings.sail.specialised import RepeatingTemplate
from oms_adapters.families.quotes import (
    GlobalCancel,
    ObligationAlert,
    Protect,
    ProtectionAction,
    QuoteResult,
    QuotesAnswered,
    QuotesPulled,
    SendQuotes,
    SignIn,
    Sweep,
)
from oms_adapters.families.rfq import AnnounceInterest
from oms_adapters.reports import Completed, Notice, Report
from oms_adapters.session import Unsupported
from oms_adapters.sola import rules
from oms_adapters.sola.errors import explain
from oms_adapters.sola.sail.instruments import InstrumentTable
from oms_adapters.sola.sail.memo import QUOTES
from oms_adapters.sola.sail.orders import MAX_TEMPLATES, VERBS
from oms_adapters.sola.sail.reports import CANCEL_PENDING, Reader
from oms_adapters.sola.sail.requests import RequestEncoder, Writer
from oms_adapters.sola.sail.settings import SailSettings
from oms_adapters.terms import Clearing

MAX_UNANSWERED: Final = 1000
"""How many unanswered BD messages are kept. A refused one stays among them until it is the oldest."""

THRESHOLDS: Final = {
    "trades": "maximum_number_of_trades",
    "min_trade_quantity": "minimum_volume",
    "window_milliseconds": "calculation_time_interval",
    "volume": "maximum_total_volume",
    "value": "maximum_total_value",
    "delta": "delta_maximum_volume",
    "delta_value": "delta_maximum_value",
}
_CLEARING_DATA: Final = ("clearing_instruction", "account_type", "open_close", "hedge_spec")
_BREACHES: Final = frozenset("NPRTV")
_CANCELLATION_TYPES: Final = {Sweep.QUOTES: "Q", Sweep.ORDERS: "O", Sweep.ORDERS_AND_QUOTES: "A"}
_ADVANCED: Final = "A"
_ENTRY: Final = ("group", "instrument", "verb", "quantity", "price")


class QuoteCodec:
    """Encodes market making commands and decodes their answers, and keeps each trader's sign-ins."""

    def __init__(self, settings: SailSettings, instruments: InstrumentTable, requests: RequestEncoder) -> None:
        self._settings, self._instruments, self._requests = settings, instruments, requests
        self._layouts, self._words = settings.wire.layouts, settings.wire.words
        self._asked: dict[int, Message] = {}
        """Each unanswered BD, by user sequence id."""
        self._sign_ins: dict[tuple[str, str], Message] = {}
        """By trader and group, the BD in force with its quote id."""
        self._templates: dict[tuple[Clearing, str, bool], RepeatingTemplate] = {}
        self.writers: Mapping[type, Writer] = {
            SendQuotes: self._quotes,
            SignIn: self._sign_in,
            Protect: self._protect,
            GlobalCancel: self._global_cancel,
            AnnounceInterest: self._request_quote,
        }
        self.readers: Mapping[str, Reader] = {
            "KD": self._signed_in,
            "LA": self._answered,
            "NP": self._pulled,
            "MM": self._alert,
        }

    @property
    def traders(self) -> list[str]:
        """The traders who have signed in today."""
        return [trader_id for trader_id, _ in self._sign_ins]

    def sent(self, frame: bytes) -> None:
        """Take note of a BD, as it leaves or as the journal says that it did."""
        message = decode(self._layouts["BD"], body_of(frame))
        self._asked[message["user_sequence_id"]] = message
        if len(self._asked) > MAX_UNANSWERED:
            del self._asked[next(iter(self._asked))]

    def state(self) -> dict[str, Any]:
        return {"asked": list(self._asked.values()), "desks": list(self._sign_ins.values())}

    def restore(self, state: Mapping[str, Any]) -> None:
        self._asked = {each["user_sequence_id"]: each for each in state.get("asked", ())}
        self._sign_ins = {(each["trader_id"], each["group"]): each for each in state.get("desks", ())}
        self._templates.clear()

    # Commands

    def _quotes(self, command: SendQuotes, time: str, sequence: int) -> bytes:
        series, rows, shows = self._instruments.series, [], False
        if not command.entries:
            raise Unsupported("a bulk quote needs an entry")
        first = series(command.entries[0].symbol).group
        for entry in command.entries:
            group, instrument, decimals = series(entry.symbol)
            if group != first or entry.quantity < 0:
                raise Unsupported("the entries of a SAIL bulk quote are in one group, with quantities from zero up")
            shows = shows or entry.quantity > 0
            price = write_price(entry.price, decimals) if entry.quantity else NO_PRICE
            rows.append((group, instrument, VERBS[entry.side], entry.quantity, price))
        key = command.clearing, first, shows
        return (self._templates.get(key) or self._prepare(*key)).fill((time, sequence), rows)

    def _prepare(self, clearing: Clearing, group: str, shows: bool) -> RepeatingTemplate:
        owner = self._requests.orders.owner(clearing, "")
        sign_in = self._sign_in_of(owner["trader_id"], group)
        # A withdrawal trades nothing, so no difference may hold it back.
        if shows and any(sign_in[name] != owner[name].rstrip() for name in _CLEARING_DATA):
            raise Unsupported("SAIL clears every quote as the sign-in said. For other clearing data, sign in again")
        if shows and clearing.trader_id == self._settings.trader_id and self._settings.defaults.trader_id is None:
            raise Unsupported("trader_id is the session's own: leave it out of a quote's clearing")
        if len(self._templates) >= MAX_TEMPLATES:
            self._templates.clear()
        fixed = {name: sign_in[name] for name in ("trader_id", "group", "quote_id")}
        template = self._templates[clearing, group, shows] = RepeatingTemplate(
            self._requests.layout("QP"), fixed, ("user_time", "user_sequence_id"), {"quantity_sign": "="}, _ENTRY
        )
        return template

    def _sign_in_of(self, trader_id: str, group: str) -> Message:
        if (sign_in := self._sign_ins.get((trader_id, group))) is None:
            raise Unsupported(f"trader {trader_id} has not signed in to {self._instruments.contract_of(group)} today")
        return sign_in

    def _sign_in(self, command: SignIn, time: str, sequence: int) -> bytes:
        group = self._instruments.group_of(command.contract)
        owner = self._requests.orders.owner(command.clearing, command.cl_ord_id + QUOTES)
        before = self._sign_ins.get((owner["trader_id"], group), {})
        kept = {name: before[name] for name in THRESHOLDS.values() if name in before}
        return self._bulk_quote_data({"group": group, **owner, **kept}, time, sequence)

    def _protect(self, command: Protect, time: str, sequence: int) -> bytes:
        if command.action not in (ProtectionAction.SET, ProtectionAction.ARM):
            raise Unsupported(f"SAIL cannot {command.action} protection. It has set and arm")
        if not command.thresholds.pull:
            raise Unsupported("on SAIL a breach of protection always pulls the quotes")
        trader_id = self._requests.orders.owner(command.clearing, "")["trader_id"]
        sign_in = self._sign_in_of(trader_id, group := self._instruments.group_of(command.contract))
        whose = {"trader_id": trader_id, "group": group}
        if command.action is ProtectionAction.ARM:
            return self._requests.write("RP", whose | {"protection_type": _ADVANCED}, time, sequence)
        limits = {field: getattr(command.thresholds, name) for name, field in THRESHOLDS.items()}
        if 0 in limits.values():
            raise Unsupported("SAIL reads a threshold of 0 as none: leave it out")
        kept = {name: sign_in[name] for name in (*_CLEARING_DATA, "memo")}
        return self._bulk_quote_data(whose | kept | limits, time, sequence)

    def _bulk_quote_data(self, values: Message, time: str, sequence: int) -> bytes:
        frame = self._requests.write("BD", values, time, sequence)
        self.sent(frame)
        return frame

    def _global_cancel(self, command: GlobalCancel, time: str, sequence: int) -> bytes:
        if command.what not in _CANCELLATION_TYPES:
            raise Unsupported(f"SAIL has no global cancel of {command.what}")
        values = {
            "trader_id": self._settings.usual_trader_id,
            "group": self._instruments.whole_group(None, command.contract),
            "cancellation_type": _CANCELLATION_TYPES[command.what],
        }
        # A venue that has GZ keeps GC for quotes.
        by_gz = "GZ" in self._layouts and command.what is not Sweep.QUOTES
        return self._requests.write("GZ" if by_gz else "GC", values, time, sequence)

    def _request_quote(self, command: AnnounceInterest, time: str, sequence: int) -> bytes:
        rules.check_request_for_quote(command)
        trader_id = command.clearing.trader_id or self._settings.usual_trader_id
        values = {"trader_id": trader_id, **self._instruments.named(command.symbol), "quantity": command.quantity}
        return self._requests.write("RQ", values, time, sequence)

    # Reports

    def _signed_in(self, message: Message) -> list[Report]:
        if (asked := self._asked.pop(message["user_sequence_id"], None)) is not None:
            self._sign_ins[asked["trader_id"], asked["group"]] = asked | {"quote_id": message["quote_id"]}
            self._templates.clear()
        return [Completed(sequence=message["user_sequence_id"])]

    def _answered(self, message: Message) -> list[Report]:
        refusals = (
            QuoteResult(position=error["quote_number"] - 1, refused=explain(error["error_code"]))
            for error in message["errors"]
        )
        return [QuotesAnswered(sequence=message["user_sequence_id"], results=tuple(refusals))]

    def _pulled(self, message: Message) -> list[Report]:
        group, letter, trader_id = message["group"], message["cancel_reason"], message["trader_id"]
        if letter == CANCEL_PENDING:
            return [Notice(f"the venue holds the cancel of the quotes in group {group} until its state allows it")]
        pulled = QuotesPulled(
            symbols=self._symbols(message) or tuple(self._instruments.groups.get(group, ())),
            reason=self._words["cancel_reason"].get(letter) or f"cancel reason {letter!a}",
            trader_id=None if trader_id == self._settings.usual_trader_id else trader_id,
            breach=letter in _BREACHES,
        )
        return [pulled]

    def _alert(self, message: Message) -> list[Report]:
        alert = self._words["alert_type"].get(message["alert_type"]) or f"alert type {message['alert_type']!a}"
        contract = self._instruments.contract_of(message["group"])
        return [ObligationAlert(contract=contract, alert=alert, symbols=self._symbols(message))]

    def _symbols(self, message: Message) -> tuple[str, ...]:
        """The symbol that a message names, or nothing if it is about its whole group."""
        key = message["group"], message["instrument"]
        named = key in self._instruments.symbols or message["instrument"].strip("0")
        return (self._instruments.symbol(*key),) if named else ()
