"""The history in memory: every working order and the latest events, indexed by id.

An event leaves only once the records have it, and takes its finished order or its fill along. The core never reads the
records. What it misses it names in `NotInMemory`, before it has changed anything, and the runtime fetches that and
calls again.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import islice
from typing import Any, Final, TypeVar

from oms.core.state.bloom_filter import BloomFilter
from oms.core.values.facts import AnyEvent, FillChanged, OrderChanged
from oms.core.values.lifecycle import LIVE
from oms.core.values.lookups import EVENTS_KEPT, Lookup, NotInMemory, Query
from oms.core.values.order import NOBODY, Day, Fill, Order, Trade
from oms_adapters.units import Instant

EVENTS_CARRIED: Final = 1000
"""How many of the events that the records have go into a checkpoint too. Orders wait while one is taken."""

T = TypeVar("T")


Name = str | tuple[str, str] | tuple[str, Day, str]
"""A ClOrdID; a symbol and the venue's order id; or a user, a day and a client id."""


def _names(order: Order) -> list[Name]:
    names: list[Name] = []
    if order.cl_ord_id and order.user != NOBODY:  # Somebody else's ClOrdID may well equal one of ours.
        names.append(order.cl_ord_id)
    if order.original_cl_ord_id is not None:
        names.append(order.original_cl_ord_id)
    if order.amendment is not None:
        names.append(order.amendment.cl_ord_id)
    if order.cancel is not None:
        names.append(order.cancel.cl_ord_id)
    if order.venue_order_id is not None:
        names.append((order.terms.symbol, order.venue_order_id))
    if order.client_id is not None:
        names.append((order.user, order.day, order.client_id))
    return names


def _keeps_names(order: Order, later: Order) -> bool:
    """Whether a later version of an order surely has all of its names, as it does unless it was amended."""
    if order.amendment is not None or order.cancel is not None or order.cl_ord_id != later.cl_ord_id:
        return False
    return order.venue_order_id is None or order.venue_order_id == later.venue_order_id


class History:
    def __init__(self, kept: int = EVENTS_KEPT) -> None:
        self.events: deque[AnyEvent] = deque()
        self.latest: dict[int, OrderChanged] = {}
        self.kept = kept
        self.forgotten: dict[Day, BloomFilter] = {}
        """Each current day's client ids and trade ids that only the records have."""
        self._fetched: Mapping[Lookup, Any] = {}
        """The records' answers, for the length of one try."""
        self.can_wait = True
        """Whether the work in hand can be tried again. If not, what memory lacks counts as not found."""
        self.missed: Lookup | None = None
        """The last lookup that counted as not found for that reason."""
        self._recorded = 0
        self._pins: list[int] = []
        self._trimmed = False
        self._ids: dict[Name, int] = {}
        self._fills: dict[Trade, FillChanged] = {}

    @property
    def whole(self) -> bool:
        """Whether memory holds every event since the first, so that the records can add nothing."""
        return not self._trimmed and (not self.events or self.events[0].id == 1)

    def begin_report(self, can_wait: bool) -> None:
        """Start on a report, which has missed nothing so far."""
        self.can_wait, self.missed = can_wait, None

    def add(self, event: AnyEvent) -> None:
        self.events.append(event)
        if type(event) is OrderChanged:
            self.index(event)
        elif type(event) is FillChanged:
            self._fills[event.fill.trade] = event

    def index(self, event: OrderChanged) -> None:
        """Make an event its order's latest, and file the order under its `_names`, without building that list."""
        order, ids = event.order, self._ids
        order_id = order.id
        self.latest[order_id] = event
        if order.user and order.cl_ord_id:
            ids[order.cl_ord_id] = order_id
        if order.original_cl_ord_id is not None:
            ids[order.original_cl_ord_id] = order_id
        if order.amendment is not None:
            ids[order.amendment.cl_ord_id] = order_id
        if order.cancel is not None:
            ids[order.cancel.cl_ord_id] = order_id
        if order.venue_order_id is not None:
            ids[order.terms.symbol, order.venue_order_id] = order_id
        if order.client_id is not None:
            ids[order.user, order.day, order.client_id] = order_id

    def trim(self, recorded: int) -> None:
        """Let go of old events, as far as the records have them."""
        self._recorded, events = recorded, self.events
        last = min([recorded, *self._pins])
        for _ in range(len(events) - self.kept):
            if events[0].id > last:
                break
            event, self._trimmed = events.popleft(), True
            if type(event) is OrderChanged:
                self._forget_order(event)
            elif type(event) is FillChanged and self._fills.get(event.fill.trade) is event:
                del self._fills[event.fill.trade]
                self._forget(event.fill.day, event.fill.trade[1:])

    @contextmanager
    def pinned(self) -> Iterator[None]:
        """Keep in memory all that the records lack now, so that nothing newer than an answer of theirs is lost."""
        self._pins.append(pin := self._recorded)
        try:
            yield
        finally:
            self._pins.remove(pin)

    def answering(self, fetched: Mapping[Lookup, Any], attempt: Callable[[], T]) -> T:
        """Try some work again, with the records' answers to what it missed."""
        self._fetched = fetched
        try:
            return attempt()
        finally:
            self._fetched = {}

    def learn_keys(self, day: Day, keys: Iterable[tuple[str, ...]], complete: bool) -> None:
        """Add the records' client ids and trade ids to a day's filter."""
        if (bloom := self.forgotten.get(day)) is not None:
            for key in keys:
                bloom.add(key)
            bloom.complete = complete

    def _forget_order(self, event: OrderChanged) -> None:
        """Drop a finished order with its last event, and otherwise the names that an order has had and lost."""
        order = event.order
        latest = self.latest.get(order.id, event)
        if latest.id == event.id and order.status not in LIVE and order.amendment is None:
            self.latest.pop(order.id, None)
            if order.client_id is not None:
                self._forget(order.day, (order.user, order.client_id))
            still_used = []
        elif latest is event or _keeps_names(order, latest.order):
            return
        else:
            still_used = _names(latest.order)
        for name in _names(order):
            if name not in still_used and self._ids.get(name) == order.id:
                del self._ids[name]

    def _forget(self, day: Day, key: tuple[str, ...]) -> None:
        if day in self.forgotten:
            self.forgotten[day].add(key)

    def keep_days(self, days: set[Day]) -> None:
        """Have a filter for each current trading day, and none for earlier ones. The runtime fills a new one."""
        self.forgotten = {day: self.forgotten.get(day) or BloomFilter(complete=self.whole) for day in sorted(days)}

    def carried(self) -> Iterator[AnyEvent]:
        """The events for a checkpoint: all that the records lack, and a few before them."""
        start = self._recorded - EVENTS_CARRIED - self.events[0].id + 1 if self.events else 0
        return islice(self.events, max(start, 0), None)

    def after(self, event_id: int, until: int, limit: int) -> list[AnyEvent] | None:
        """The events that follow one, or None if they start before what memory holds."""
        if not self.events or event_id >= until:
            return []
        start = event_id + 1 - self.events[0].id
        if start < 0:
            return None
        count = min(limit, until - event_id)
        behind = len(self.events) - start
        if behind < start:  # Readers are nearly always at the end, and a deque is walked from its ends.
            return list(islice(reversed(self.events), behind - count, behind))[::-1]
        return list(islice(self.events, start, start + count))

    # What memory alone can say.

    def recent(self, order_id: int) -> Order | None:
        event = self.latest.get(order_id)
        return None if event is None else event.order

    def current(self, order: Order) -> Order:
        """An order as it stands now or, if it has left memory, as it was given."""
        return self.recent(order.id) or order

    def recent_order(self, name: Name) -> Order | None:
        event = self.latest.get(self._ids.get(name, 0))
        return None if event is None else event.order

    def last_trade(self, day: Day, symbol: str) -> Fill | None:
        """The latest of our fills in a symbol that stands, and that the book priced."""
        fills = (event.fill for trade, event in self._fills.items() if trade[1] == symbol and trade[0] == day)
        return max((fill for fill in fills if fill.sets_last_price), key=lambda fill: fill.id, default=None)

    def probably_has(self, trade: Trade) -> bool:
        """Whether a trade is, all but surely, one that has left memory."""
        bloom = self.forgotten.get(trade[0])
        return bloom is not None and bloom.complete and trade[1:] in bloom

    # What may need the records. Each raises `NotInMemory`.

    def order(self, order_id: int) -> Order | None:
        event = self.latest.get(order_id)
        return event.order if event is not None else self._recorded_order("order", order_id)

    def orders(self, order_ids: Iterable[int]) -> list[Order]:
        """The known orders among these ids."""
        ids = list(order_ids)
        self._require([Lookup("order", (order_id,)) for order_id in ids if order_id not in self.latest])
        return list(filter(None, map(self.order, ids)))

    def order_by_client_id(self, user: str, client_id: str) -> Order | None:
        """The order under this client id on any trading day that is current. Sessions can be on different days."""
        for day, forgotten in self.forgotten.items():
            order = self.recent_order((user, day, client_id))
            if order is None and (user, client_id) in forgotten:
                order = self._recorded_order("order_by_client_id", user, day, client_id)
            if order is not None:
                return order
        return None

    def order_by_cl_ord_id(self, cl_ord_id: str) -> Order | None:
        return self.recent_order(cl_ord_id) or self._recorded_order("order_by_cl_ord_id", cl_ord_id)

    def order_by_venue_id(self, symbol: str, venue_order_id: str) -> Order | None:
        order = self.recent_order((symbol, venue_order_id))
        return order or self._recorded_order("order_by_venue_id", symbol, venue_order_id)

    def fill(self, trade: Trade) -> Fill | None:
        event = self._fills.get(trade)
        if event is not None:
            return event.fill
        bloom = self.forgotten.get(trade[0])
        fill: Fill | None = self._answer("fill", trade) if bloom is None or trade[1:] in bloom else None
        return fill

    def since(self, time: Instant) -> list[AnyEvent]:
        """At least the events from a time on, oldest first."""
        if self._reaches_back_to(time):
            return list(self.events)
        return _merged(self._answer("events_since", time), self.events)

    def timeline(self, order: Order) -> list[AnyEvent]:
        """Every event of an order and its fills, oldest first."""
        recorded = None if self._reaches_back_to(order.created) else self._answer("timeline", order.id)
        recent = (
            event
            for event in self.events
            if (type(event) is OrderChanged and event.order.id == order.id)
            or (type(event) is FillChanged and event.fill.order_id == order.id)
        )
        return _merged(recorded, recent)

    def require_timelines(self, orders: Iterable[Order]) -> None:
        """Ask for many orders' timelines at once, ahead of work that reads them as it goes."""
        self._require([Lookup("timeline", (o.id,)) for o in orders if not self._reaches_back_to(o.created)])

    def versions(self, order: Order) -> list[Order]:
        return [event.order for event in self.timeline(order) if type(event) is OrderChanged]

    def _reaches_back_to(self, time: Instant) -> bool:
        return bool(self.events) and self.events[0].time < time

    def _recorded_order(self, query: Query, *arguments: object) -> Order | None:
        """An order from the records, or from memory if that has it, since the records run a moment behind."""
        recorded: Order | None = self._answer(query, *arguments)
        return recorded and (self.recent(recorded.id) or recorded)

    def _answer(self, query: Query, *arguments: object) -> Any:
        self._require([lookup := Lookup(query, arguments)])
        return self._fetched.get(lookup)

    def _require(self, lookups: list[Lookup]) -> None:
        if not self.whole and (wanted := [lookup for lookup in lookups if lookup not in self._fetched]):
            if self.can_wait:
                raise NotInMemory(wanted)
            self.missed = wanted[0]


def _merged(recorded: Iterable[AnyEvent] | None, recent: Iterable[AnyEvent]) -> list[AnyEvent]:
    events = {event.id: event for events in (recorded or (), recent) for event in events}
    return [events[event_id] for event_id in sorted(events)]
