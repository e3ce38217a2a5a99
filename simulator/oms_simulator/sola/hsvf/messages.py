"""Encodes neutral feed events as HSVF's messages."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Final, NamedTuple

from oms_adapters.feeds.events import (
    Announcement,
    BestBid,
    BestOffer,
    Bulletin,
    FeedEvent,
    LastTrade,
    Listed,
    ReferencePrice,
    StaticCollars,
    StrategyDefined,
    Topic,
    TradingStatus,
)
from oms_adapters.instrument import Instrument, Kind
from oms_adapters.sola.hsvf.layouts import (
    LAST_PART,
    LAYOUTS,
    MORE_FOLLOWS,
    STATES,
    Series,
    write_price,
    write_signed_price,
    write_size,
)
from oms_adapters.terms import Side
from oms_adapters.units import Price

_EXCHANGE: Final = "Q"
_BULLETIN_WIDTH: Final = 79
_UNDATED: Final = date(2070, 1, 1)
"""The first made-up expiry. HSVF names a series by its expiry, so those that have none get a day each from here."""
_STATUSES: Final = {state: letter for letter, state in reversed(STATES.items())}
_MARKERS: Final = {
    Topic.OFF_BOOK_TRADE: "L",
    Topic.LEG_TRADE: "P",
    Topic.IMPLIED_TRADE: "I",
    Topic.CROSS_TRADE: "T",
    Topic.CROSS_LEG_TRADE: "T",
}


class Message(NamedTuple):
    """An HSVF message before it is numbered and framed."""

    kind: str
    body: str
    root: str | None = None
    """The class that it is about, or None for one that goes to every subscriber."""


@dataclass
class _Row:
    """One series' fields as last written. They are kept because HSVF's messages repeat all that they cover."""

    root: str
    suffix: str
    """The second letter of its message types: F for a future and S for a spread."""
    fields: dict[str, str] = field(default_factory=dict)
    legs: str = ""

    def price(self, price: Price | None) -> str:
        return write_signed_price(price) if self.legs else write_price(price)

    def best(self, side: BestBid | BestOffer) -> str:
        at_opening = side.price is None and side.quantity
        return "+" * bool(self.legs) + "000OUV " if at_opening else self.price(side.price)

    def message(self, kind: str, **more: str) -> Message:
        body = LAYOUTS[kind + self.suffix].write(**self.fields | more)
        return Message(kind + self.suffix, body + self.legs * (kind == "J"), self.root)


class HsvfWriter:
    """Encodes feed events as HSVF's messages, keeping the latest fields of each series."""

    def __init__(self) -> None:
        self._rows: dict[str, _Row] = {}
        self._statuses: defaultdict[str, Counter[str]] = defaultdict(Counter)
        """For each root, how many of its series have each status."""

    def messages(self, event: FeedEvent, time: str) -> list[Message]:
        if isinstance(event, Bulletin):
            return _bulletin(event.text)
        if isinstance(event, Listed):
            return self._keys(event.instrument)
        row = None if isinstance(event, StrategyDefined) else self._rows.get(event.symbol)
        if row is None:
            return []
        fields = row.fields
        match event:
            case BestBid():
                fields.update(bid=row.best(event), bid_size=write_size(event.quantity, 5))
            case BestOffer():
                fields.update(ask=row.best(event), ask_size=write_size(event.quantity, 5))
            case TradingStatus():
                return self._status(row, _STATUSES[event.state])
            case StaticCollars():
                return [row.message("J", low=row.price(event.low), high=row.price(event.high))]
            case ReferencePrice():
                fields.update(reference=write_price(event.price))
                return [row.message("N")]
            case LastTrade():
                fields.update(last=row.price(event.price))
                marker = "P" if row.legs else " "
                return [row.message("N") if event.quantity is None else _trade(row, "C", event, marker, time)]
            case Announcement(topic=Topic.QUOTE_REQUEST) if not row.legs:
                return [row.message("D", size=write_size(event.quantity or 0, 8))]
            case Announcement(topic=Topic.TRADE_CANCELLED):
                return [_trade(row, "I", event, " ", time), row.message("N")]
            case Announcement() if event.topic in _MARKERS:
                return [_trade(row, "C", event, _MARKERS[event.topic], time)]
            case _:
                return []
        return [row.message("F")]

    def _status(self, row: _Row, status: str) -> list[Message]:
        """The messages for a series' change of status. A group's status is published once all of its series have it."""
        before, row.fields["status"] = row.fields["status"], status
        if row.legs or before == status:
            return [row.message("F")]
        counts = self._statuses[row.root]
        counts.update({before: -1, status: 1})
        group = Message("GR", LAYOUTS["GR"].write(exchange=_EXCHANGE, root=row.root, status=status), row.root)
        return [row.message("F"), *[group] * (counts[status] == counts.total())]

    def _keys(self, each: Instrument) -> list[Message]:
        """The instrument keys message (J) that lists a series or a spread."""
        if each.kind is Kind.EQUITY or not all(leg.symbol in self._rows for leg in each.legs):
            return []
        if each.symbol not in self._rows:
            row = self._strategy(each) if each.legs else self._series(each)
            row.fields |= {
                **dict.fromkeys(("bid", "ask", "last", "open", "high", "low", "reference"), row.price(None)),
                **dict.fromkeys(("bid_size", "ask_size", "customer_bid_size", "customer_ask_size"), "00000"),
                "exchange": _EXCHANGE,
                "currency": each.currency,
                "min_size": "000001",
                "max_size": "999999",
                "tick": "0000T1 " if each.tick_table else write_price(each.tick_size),
                "group": each.group_id or "ZZ",
                "instrument": each.instrument_id or f"{len(self._rows) % 0x10000:04X}",
                "volume": "00000000",
                "change": write_signed_price(None),
                "open_interest": "0000000",
                "status": "B",
            }
            self._rows[each.symbol] = row
            self._statuses[row.root]["B"] += not row.legs
        row = self._rows[each.symbol]
        return [row.message("J"), row.message("N")] if row.legs else [row.message("J")]

    def _series(self, each: Instrument) -> _Row:
        expiry = each.expiry or _UNDATED + timedelta(len(self._rows))
        series = Series(each.root or each.contract[:6], expiry, each.strike, each.put_call)
        return _Row(series.root, "" if each.put_call else "F", dict.fromkeys(("series", "code"), series.write()))

    def _strategy(self, each: Instrument) -> _Row:
        rows = [self._rows[leg.symbol] for leg in each.legs]
        legs = (
            f"{'+-'[leg.side is Side.SELL]}{leg.ratio:08}{row.fields['code']:30}"
            for leg, row in zip(each.legs, rows, strict=True)
        )
        fields = dict.fromkeys(("name", "code"), each.root or each.symbol[-30:])
        return _Row(rows[0].root, "S", fields | {"legs": f"{len(rows):02}", "implied": "Y"}, "".join(legs))


def _trade(row: _Row, kind: str, trade: LastTrade | Announcement, marker: str, time: str) -> Message:
    volume = write_size(trade.quantity or 0, 8)
    return row.message(kind, price=row.price(trade.price), volume=volume, time=time, marker=marker)


def _bulletin(text: str) -> list[Message]:
    plain = "".join(character if " " <= character <= "~" else "?" for character in text)
    parts = [plain[at : at + _BULLETIN_WIDTH] for at in range(0, len(plain), _BULLETIN_WIDTH)]
    flags = [MORE_FOLLOWS] * (len(parts) - 1) + [LAST_PART]
    return [
        Message("L", LAYOUTS["L"].write(kind="1", text=part, last_part=flag))
        for part, flag in zip(parts, flags, strict=False)
    ]
