"""The SQLite records, read back as the core's own types."""

from collections.abc import Iterator
from typing import Any, Final

from msgspec import json

from oms.core.values.facts import AnyEvent, FillChanged, OrderChanged
from oms.core.values.lookups import Lookup
from oms.core.values.order import Day, Fill, Order, Trade
from oms_adapters.units import Instant
from oms_persistence import Records

PAGE: Final = 5000
EVENT: Final[json.Decoder[AnyEvent]] = json.Decoder(AnyEvent)
ORDER: Final = json.Decoder(OrderChanged)
FILL: Final = json.Decoder(FillChanged)


def _order(body: str | None) -> Order | None:
    return None if body is None else ORDER.decode(body).order


class RecordsReader:
    """Runs the core's look-ups against the records. Every call blocks."""

    def __init__(self, records: Records) -> None:
        self._records = records

    def answers(self, lookups: list[Lookup]) -> dict[Lookup, Any]:
        """The result of each look-up, whose query is the name of a method below."""
        return {lookup: getattr(self, lookup.query)(*lookup.arguments) for lookup in lookups}

    def order(self, order_id: int) -> Order | None:
        return _order(self._records.order(order_id))

    def order_by_client_id(self, user: str, day: Day, client_id: str) -> Order | None:
        return _order(self._records.order_by_client_id(user, day, client_id))

    def order_by_cl_ord_id(self, cl_ord_id: str) -> Order | None:
        return _order(self._records.order_by_cl_ord_id(cl_ord_id))

    def order_by_venue_id(self, symbol: str, venue_order_id: str) -> Order | None:
        return _order(self._records.order_by_venue_id(symbol, venue_order_id))

    def fill(self, trade: Trade) -> Fill | None:
        day, symbol, side, trade_id = trade
        body = self._records.fill_by_trade(day, symbol, str(side), trade_id)
        return None if body is None else FILL.decode(body).fill

    def timeline(self, order_id: int) -> list[AnyEvent]:
        return [EVENT.decode(body) for body in self._records.timeline(order_id)]

    def events_since(self, time: Instant) -> list[AnyEvent]:
        """At least the events from a time on, in no order."""
        found: list[AnyEvent] = []
        for last in range(self._records.last_event_id, 0, -PAGE):
            page = [EVENT.decode(body) for body in self._records.events(max(last - PAGE, 0), min(last, PAGE))]
            found += page
            if not page or page[0].time < time:
                break
        return found

    def keys(self, day: Day) -> Iterator[tuple[str, ...]]:
        """Each (user, client id) and each (symbol, side, trade id) of a day."""
        return self._records.keys(day)
