"""A few instruments, settings for each feed, and a venue whose feeds are carried to the decoders by hand."""

from datetime import date
from decimal import Decimal
from types import SimpleNamespace

from oms_adapters.feeds.feed import MulticastFeed
from oms_adapters.instrument import Instrument, Kind, PutCall, TickTable
from oms_adapters.protocols import FEEDS
from oms_adapters.units import SECOND, to_price
from oms_simulator import Staff
from oms_simulator.engine.engine import Engine
from oms_simulator.engine.model import OPTIQ
from oms_simulator.feeds import MarketData

NOW = 1_894_027_200 * SECOND  # 7 January 2030, 09:40 in New York.


def px(value):
    return to_price(Decimal(str(value)))


_COMMON = {"session": "main", "currency": "EUR", "expiry": date(2030, 3, 15), "price_decimals": 2}
FUTURE = Instrument(
    **_COMMON,
    symbol="FUT",
    kind=Kind.FUTURE,
    contract="FCE",
    multiplier=Decimal(10),
    tick_size=px("0.5"),
    reference_price=px(7500),
    symbol_index=11,
    contract_index=10,
    group_id="FC",
    instrument_id="0001",
)
OPTION = Instrument(
    **_COMMON,
    symbol="OPT",
    kind=Kind.OPTION,
    contract="PXA",
    multiplier=Decimal(100),
    tick_size=px("0.05"),
    tick_table=TickTable.parse("0.1 from 3"),
    strike=px("655.5"),
    put_call=PutCall.PUT,
    symbol_index=21,
    contract_index=20,
    root="PXA",
)
INSTRUMENTS = {"FUT": FUTURE, "OPT": OPTION}

_SETTINGS = {
    "optiq-mdg": {
        "interface": "127.0.0.1",
        "lines": ["239.255.77.1:9201", "239.255.77.2:9201"],
        "snapshot_lines": ["239.255.77.3:9201", "239.255.77.4:9201"],
    },
    "mdg-lite": {"endpoints": ["127.0.0.1:0"], "logical_access_id": 7, "channels": [1], "allow_provisional": True},
    "hsvf": {"endpoints": ["127.0.0.1:0"], "allow_provisional": True},
}


def settings(protocol, **more):
    return FEEDS[protocol].settings_type(**{"protocol": protocol, "sessions": ["main"], **_SETTINGS[protocol], **more})


def decoder(protocol, instruments=INSTRUMENTS, **more):
    return FEEDS[protocol](settings(protocol, **more), instruments)


def drain(feed, now=NOW):
    while feed.step(now):
        pass
    return feed.take(10**6)


def venue(now=NOW, listed=INSTRUMENTS):
    engine = Engine(now)
    for instrument in listed.values():
        engine.add_instrument(instrument, OPTIQ, date(2030, 1, 7))
    return SimpleNamespace(engine=engine, advance=lambda now: setattr(engine.ledger, "now", now))


class Wire:
    """The simulator's publisher and the gateway's decoder, with no sockets between them."""

    def __init__(self, protocol, instruments=INSTRUMENTS, at_venue=INSTRUMENTS, **more):
        self.venue, self.now = venue(listed=at_venue), NOW
        self.staff = Staff(self.venue)
        self.data = MarketData(self.venue.engine, {"feed": settings(protocol, **more)})
        self.publisher = self.data.publishers["feed"]
        self.feed = decoder(protocol, instruments, **more)
        self.connection = None
        self.known = {}
        self.carry()

    def carry(self, seconds=0.0):
        self.now += int(seconds * SECOND)
        self.venue.advance(self.now)
        self.data.tick(self.now)
        feed, events = self.feed, []
        if isinstance(feed, MulticastFeed):
            while self.publisher.outbox:
                line, packet = self.publisher.outbox.popleft()
                feed.receive(packet, self.now, snapshot=line in feed.settings.snapshot_lines)
                events += drain(feed, self.now)
            events += drain(feed, self.now)
        else:
            if self.connection is None or self.connection.closed or feed.fault:
                if self.connection:
                    self.publisher.close(self.connection, "closed by the subscriber")
                self.connection = self.publisher.connect(self.now)
                self.publisher.receive(self.connection, feed.connected(self.now), self.now)
            feed.receive(self.connection.take())
            events = drain(feed, self.now)
        self.known |= {(type(event), getattr(event, "symbol", None)): event for event in events}
        return events
