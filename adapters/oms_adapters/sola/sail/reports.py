"""SAIL's business messages as reports."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Final, TypeAlias

import msgspec

from oms_adapters.encodings.sail.fields import Malformed, read_number, read_price
from oms_adapters.encodings.sail.general import Message, WrongLength, decode
from oms_adapters.encodings.sail.specialised import slicer
from oms_adapters.families.deals import DealAccepted
from oms_adapters.reports import (
    Accepted,
    Amended,
    Busted,
    Completed,
    Converted,
    Ended,
    Filled,
    Live,
    Notice,
    Rejected,
    Report,
    TradingState,
)
from oms_adapters.sola.errors import SWITCHED_OFF, consequences, explain, refusal
from oms_adapters.sola.sail.instruments import InstrumentTable
from oms_adapters.sola.sail.memo import QUOTES, read_memo
from oms_adapters.sola.sail.settings import SailSettings
from oms_adapters.terms import Side
from oms_adapters.units import SECOND, Instant

Slicer: TypeAlias = Callable[[str], tuple[str, ...]]
Reader: TypeAlias = Callable[[Message], list[Report]]

FILLS_FOLLOW_WITHIN: Final = SECOND
"""How long after an "executed" acknowledgement its fills may take, before what they leave counts as removed."""

BOOKED: Final = " "
EXECUTED: Final = "X"
ELIMINATED: Final = "E"
CANCEL_PENDING: Final = "W"
WAITING_STOP: Final = "S"
FOLLOWS_GROUP: Final = "N"
ENTERED_BY_STAFF: Final = "M"
PARTLY_DONE: Final = 2002

# Only a state that is known to take no orders stops them here. In any other, the venue is left to decide.
GROUP_CLOSED: Final = frozenset("BCFM")
GROUP_HALTED: Final = frozenset("INZ")
INSTRUMENT_HALTED: Final = frozenset("FS")

SIDES: Final = {"B": Side.BUY, "S": Side.SELL}
_ORDER: Final = ("group", "instrument", "order_id", "status", "verb", "quantity", "assigned_price", "memo")
_TRADE: Final = (
    *("group", "instrument", "reference_id", "verb", "quantity_traded", "trade_price"),
    *("memo", "trade_type", "trade_number"),
)
_STRATEGY: Final = ("strategy_group", "strategy_instrument", "strategy_trade_number")


class ReportDecoder:
    """Decodes each business message once, in order.

    It remembers market states, and at most one order that awaits its fills.
    """

    def __init__(self, settings: SailSettings, instruments: InstrumentTable, more: Mapping[str, Reader]) -> None:
        self._layouts = layouts = settings.wire.layouts
        self._words = settings.wire.words
        self._kill_status = None if settings.drop_copy_of else settings.wire.codes["status"].get("kill_switch")
        self._trade_prefix = ""
        self._absolute = settings.amend_quantity == "absolute"
        self._symbols, self._groups, self._symbol = instruments.symbols, instruments.groups, instruments.symbol
        self._group_states: dict[str, str] = {}
        self._instrument_states: dict[str, str] = {}
        self._executed: Ended | None = None
        self.release_at: Instant | None = None
        """When `release` is due."""

        frequent = {
            "KE": (self._acknowledgement, _ORDER),
            "KM": (self._acknowledgement, _ORDER),
            "KZ": (self._removal, _ORDER),
            "NZ": (self._removal, _ORDER),
            "NT": (self._execution, _TRADE),
            "NL": (self._leg, _TRADE),
            "NX": (self._execution, _TRADE),
            "NY": (self._leg, _TRADE),
        }
        rare = {
            "ER": self._error,
            "KO": self._standard_acknowledgement,
            "KG": self._completed,
            "LB": self._limits_acknowledgement,
            "MN": self._limit_usage,
            "AE": self._order_reply,
            "NG": self._group_state,
            "NI": self._instrument_state,
            "BP": self._best_price,
            **more,
        }
        self._strategy_of = {t: slicer(layouts[t], *_STRATEGY) for t in ("NL", "NY")}
        self._readers: dict[str, tuple[int, Callable[[str, Instant], list[Report]]]] = {
            **{
                t: (layouts[t].size, partial(read, slicer(layouts[t], *names))) for t, (read, names) in frequent.items()
            },
            **{t: (layouts[t].size, partial(self._decoded, read)) for t, read in rare.items() if t in layouts},
        }

    def read(self, body: str, now: Instant) -> list[Report]:
        """The reports of a message, or `Malformed` having changed nothing.

        A body may be longer than its layout, as a drop copy's is.
        """
        known = self._readers.get(body[:2])
        if known is None:
            return [Notice(f"a SAIL message of type {body[:2]!a} was passed over")]
        size, read = known
        if len(body) < size:
            raise WrongLength(self._layouts[body[:2]], len(body), size)
        return read(body, now)

    def release(self) -> list[Report]:
        """End the order that was acknowledged as executed, now that its fills are in.

        Status X says that nothing was booked. That covers an order filled in full, for which this report changes
        nothing, and at Montréal also a fill-and-kill order whose remainder goes without any further message.
        """
        executed, self._executed, self.release_at = self._executed, None, None
        return [] if executed is None else [executed]

    def new_session(self, earlier_today: int) -> None:
        # The venue numbers trades from 1 in each session, and ours must be unique for the whole trading day.
        self._trade_prefix = f"{earlier_today + 1}/" if earlier_today else ""
        # Nothing says that an instrument's own state is over when the day is.
        self._instrument_states.clear()

    def trading_states(self) -> list[Report]:
        """How every instrument stands, as far as the venue has said."""
        groups = [report for group in self._groups if group for report in self._group_reports(group)]
        return groups + [self._own_state(symbol) for symbol in self._instrument_states]

    def state(self) -> dict[str, Any]:
        return {
            "group_states": dict(self._group_states),
            "instrument_states": dict(self._instrument_states),
            "spent": msgspec.to_builtins(self._executed),
            "spent_until": self.release_at,
            "trade_prefix": self._trade_prefix,
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self._group_states = dict(state["group_states"])
        self._instrument_states = dict(state["instrument_states"])
        self._executed = None if state["spent"] is None else msgspec.convert(state["spent"], Ended)
        self.release_at = state["spent_until"]
        self._trade_prefix = state["trade_prefix"]

    def _meaning(self, field: str, letter: str) -> str:
        return self._words[field].get(letter) or f"{field.replace('_', ' ')} {letter!a}"

    def _acknowledgement(self, cut: Slicer, body: str, now: Instant) -> list[Report]:
        group, instrument, order_id, status, verb, digits, assigned_price, memo = cut(body)
        symbol, order_id, (cl_ord_id, converts) = self._symbol(group, instrument), order_id.strip(), read_memo(memo)
        quantity, price = read_number(digits), read_price(assigned_price)
        reports = [] if self._executed is None else self.release()
        if body[1] == "E":
            side = SIDES.get(verb)
            reports.append(
                Accepted(
                    cl_ord_id=cl_ord_id,
                    venue_order_id=order_id,
                    symbol=symbol,
                    side=side,
                    quantity=quantity,
                    price=price,
                )
            )
        else:
            fixed = quantity if self._absolute else None
            reports.append(Amended(cl_ord_id=cl_ord_id, venue_order_id=order_id, symbol=symbol, open_quantity=fixed))

        if status == BOOKED:
            if converts:
                reports.append(Converted(cl_ord_id=cl_ord_id, venue_order_id=order_id, symbol=symbol, price=price))
        elif status == EXECUTED:
            reason = "what did not trade at once was not booked"
            self._executed = Ended(cl_ord_id=cl_ord_id, venue_order_id=order_id, symbol=symbol, reason=reason)
            self.release_at = now + FILLS_FOLLOW_WITHIN
        elif status in self._words["status"]:
            reason = self._words["status"][status]
            reports.append(Ended(cl_ord_id=cl_ord_id, venue_order_id=order_id, symbol=symbol, reason=reason))
        elif status not in (WAITING_STOP, CANCEL_PENDING):
            reports.append(
                Notice(f"order {order_id} in {symbol} has the unknown status {status!a}, and counts as live")
            )
        return reports

    def _removal(self, cut: Slicer, body: str, now: Instant) -> list[Report]:
        group, instrument, order_id, status, _, _, _, memo = cut(body)
        symbol, order_id = self._symbol(group, instrument), order_id.strip()
        if status == CANCEL_PENDING:
            return [Notice(f"the venue holds the cancel of order {order_id} in {symbol} until its state allows it")]
        if self._executed is not None and (self._executed.symbol, self._executed.venue_order_id) == (symbol, order_id):
            self.release()
        expired = status == ELIMINATED and self._group_states.get(group) in GROUP_CLOSED
        reason = "expired" if expired else self._meaning("status", status)
        cl_ord_id, _ = read_memo(memo)
        ended = Ended(
            cl_ord_id=cl_ord_id,
            venue_order_id=order_id,
            symbol=symbol,
            reason=reason,
            expired=expired,
            requested=body.startswith("KZ"),
        )
        return [ended, SWITCHED_OFF] if status == self._kill_status else [ended]

    def _execution(self, cut: Slicer, body: str, now: Instant) -> list[Report]:
        group, instrument, reference, verb, digits, trade_price, memo, trade_type, number = cut(body)
        symbol, side = self._symbol(group, instrument), SIDES.get(verb)
        trade_id = f"{self._trade_prefix}{read_number(number)}"
        cl_ord_id, order_id = read_memo(memo)[0], reference.strip() or None
        sign_in = cl_ord_id[:-1] if cl_ord_id is not None and cl_ord_id[-1:] == QUOTES else None
        if sign_in is not None:
            cl_ord_id = order_id = None  # They are those of the sign-in, which all quotes of the group share.
        if body[1] in "XY":
            return [Busted(cl_ord_id=cl_ord_id, venue_order_id=order_id, symbol=symbol, trade_id=trade_id, side=side)]
        price = read_price(trade_price)
        if side is None or price is None:
            raise Malformed("an execution has no side or no price")
        fill = Filled(
            cl_ord_id=cl_ord_id,
            venue_order_id=order_id,
            symbol=symbol,
            trade_id=trade_id,
            side=side,
            quantity=read_number(digits),
            price=price,
            off_book=trade_type == ENTERED_BY_STAFF,
            quote=sign_in is not None,
            sign_in=sign_in,
        )
        return [fill]

    def _leg(self, cut: Slicer, body: str, now: Instant) -> list[Report]:
        (report,) = self._execution(cut, body, now)
        if not isinstance(report, Filled):
            # It bears the id of the strategy's order, which in the leg's own instrument may be another order's.
            return [msgspec.structs.replace(report, venue_order_id=None)]
        group, instrument, number = self._strategy_of[body[:2]](body)
        strategy, trade_id = self._symbol(group, instrument), f"{self._trade_prefix}{read_number(number)}"
        return [msgspec.structs.replace(report, strategy=strategy, strategy_trade_id=trade_id)]

    def _decoded(self, read: Reader, body: str, now: Instant) -> list[Report]:
        return read(decode(self._layouts[body[:2]], body, exact=False))

    def _error(self, message: Message) -> list[Report]:
        code, sequence = message["error_code"], message["user_sequence_id"]
        reason = explain(code, message["error_description"])
        if code == PARTLY_DONE:
            # To call it rejected would free exposure that may be in the book.
            return [Notice(f"request {sequence}: {reason}")]
        return [Rejected(reason=reason, refusal=refusal(code), sequence=sequence), *consequences(code)]

    def _completed(self, message: Message) -> list[Report]:
        return [Completed(sequence=message["user_sequence_id"])]

    def _standard_acknowledgement(self, message: Message) -> list[Report]:
        if message["original_message_type"] == "OX":
            return [DealAccepted(sequence=message["user_sequence_id"])]
        # For an order request it comes before the answers, not after them.
        return [] if message["original_message_type"] == "AF" else self._completed(message)

    def _limits_acknowledgement(self, message: Message) -> list[Report]:
        for command in message["commands"]:
            if code := command["error_code"]:
                return [Rejected(reason=explain(code), refusal=refusal(code), sequence=message["user_sequence_id"])]
        return self._completed(message)

    def _limit_usage(self, message: Message) -> list[Report]:
        return [
            Notice(
                f"the venue's limit on {self._meaning('limit_type', usage['limit_type'])}"
                f" for trader {usage['short_trader_id'] or '(all)'} in group {usage['group'] or '(all)'}:"
                f" {self._meaning('usage_status', usage['usage_status'])}"
            )
            for usage in message["usages"]
        ]

    def _order_reply(self, message: Message) -> list[Report]:
        live = Live(
            cl_ord_id=read_memo(message["memo"])[0],
            venue_order_id=message["order_id"].strip(),
            symbol=self._symbol(message["group"], message["instrument"]),
            side=SIDES.get(message["verb"]),
            price=message["assigned_price"],
            open_quantity=message["remaining_quantity"],
        )
        return [live]

    def _best_price(self, message: Message) -> list[Report]:
        symbol = self._symbol(message["group"], message["instrument"])
        return [Notice(f"order {message['order_id']} set the best price in {symbol}")]

    def _group_state(self, message: Message) -> list[Report]:
        group = message["group"]
        if group not in self._groups:
            return []
        self._group_states[group] = message["group_state"]
        return self._group_reports(group)

    def _group_reports(self, group: str) -> list[Report]:
        following = tuple(symbol for symbol in self._groups[group] if symbol not in self._instrument_states)
        return [self._group_state_of(group, following)] if following else []

    def _instrument_state(self, message: Message) -> list[Report]:
        symbol, state = self._symbols.get((message["group"], message["instrument"])), message["instrument_state"]
        if symbol is None:
            return []
        if state == FOLLOWS_GROUP:
            self._instrument_states.pop(symbol, None)
            return [self._group_state_of(message["group"], (symbol,))]
        self._instrument_states[symbol] = state
        return [self._own_state(symbol)]

    def _own_state(self, symbol: str) -> TradingState:
        state = self._instrument_states[symbol]
        return TradingState((symbol,), self._meaning("instrument_state", state), state not in INSTRUMENT_HALTED)

    def _group_state_of(self, group: str, symbols: tuple[str, ...]) -> TradingState:
        state = self._group_states.get(group, "S")
        return TradingState(symbols, self._meaning("group_state", state), state not in GROUP_CLOSED | GROUP_HALTED)
