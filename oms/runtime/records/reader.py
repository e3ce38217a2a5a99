"""The SQLite records, read back as the core's own types."""

from collections.abc import Iterator
from typing import Any, Final

from msgspec import msgpack

from oms.core.values.facts import AnyEvent, FillChanged, OrderChanged
from oms.core.values.lookups import Lookup
from oms.core.values.order import Day, Fill, Order, Trade
from oms_adapters.units import Instant
from oms_persistence import Records
from oms_persistence.records.blocks import StoredEvent

PAGE: Final = 5000
_EVENT: Final[msgpack.Decoder[AnyEvent]] = msgpack.Decoder(AnyEvent)
_ORDER: Final = msgpack.Decoder(OrderChanged)
_FILL: Final = msgpack.Decoder(FillChanged)


def as_event(stored: StoredEvent) -> AnyEvent:
    return _EVENT.decode(stored.packed())


def as_order(stored: StoredEvent) -> Order:
    return _ORDER.decode(stored.packed()).order


def as_fill(stored: StoredEvent) -> Fill:
    return _FILL.decode(stored.packed()).fill


class RecordsReader:
    """Runs the core's look-ups against the records. Every call blocks."""

    def __init__(self, records: Records) -> None:
        self._events = records.decoding(as_event)
        self._orders = records.decoding(as_order)
        self._fills = records.decoding(as_fill)

    def answers(self, lookups: list[Lookup]) -> dict[Lookup, Any]:
        """The result of each look-up, whose query is the name of a method below."""
        return {lookup: getattr(self, lookup.query)(*lookup.arguments) for lookup in lookups}

    def order(self, order_id: int) -> Order | None:
        return self._orders.order(order_id)

    def order_by_client_id(self, user: str, day: Day, client_id: str) -> Order | None:
        return self._orders.order_by_client_id(user, day, client_id)

    def order_by_cl_ord_id(self, cl_ord_id: str) -> Order | None:
        return self._orders.order_by_cl_ord_id(cl_ord_id)

    def order_by_venue_id(self, symbol: str, venue_order_id: str) -> Order | None:
        return self._orders.order_by_venue_id(symbol, venue_order_id)

    def fill(self, trade: Trade) -> Fill | None:
        day, symbol, side, trade_id = trade
        return self._fills.fill_by_trade(day, symbol, str(side), trade_id)

    def timeline(self, order_id: int) -> list[AnyEvent]:
        return self._events.timeline(order_id)

    def events_since(self, time: Instant) -> list[AnyEvent]:
        """At least the events from a time on, in no order."""
        found: list[AnyEvent] = []
        while page := self._events.events(found[-1].id if found else 0, PAGE, newest=True):
            found += page
            if page[-1].time < time:
                break
        return found

    def keys(self, day: Day) -> Iterator[tuple[str, ...]]:
        """Each (user, client id) and each (symbol, side, trade id) of a day."""
        return self._events.keys(day)
