"""A SAIL session joined in memory to the simulator's front, with a list for a journal."""

from datetime import UTC, date, datetime
from decimal import Decimal
from itertools import count

import msgspec

from oms_adapters.commands import NewOrder, Target
from oms_adapters.encodings.sail.framing import body_of
from oms_adapters.instrument import Instrument, Kind
from oms_adapters.session import Confidential, Disconnect, Noted, Received, Record, Sent
from oms_adapters.sola.sail.session import SailSession
from oms_adapters.sola.sail.settings import SailSettings
from oms_adapters.terms import Clearing, Side, Terms
from oms_adapters.units import SECOND, to_price
from oms_simulator.staff import Staff
from oms_simulator.venue import Venue

START = int(datetime(2030, 1, 7, 14, 30, tzinfo=UTC).timestamp()) * SECOND
PASSWORD = "s3cr3t!x"
SYMBOL = "SXF-MAR30"


def price(text):
    return to_price(Decimal(text))


def future(symbol, contract, group_id, instrument_id):
    return Instrument(
        symbol=symbol,
        session="montreal",
        kind=Kind.FUTURE,
        contract=contract,
        currency="CAD",
        multiplier=Decimal(200),
        tick_size=price("0.05"),
        expiry=date(2030, 3, 14),
        price_decimals=2,
        group_id=group_id,
        instrument_id=instrument_id,
    )


INSTRUMENTS = {
    each.symbol: each
    for each in (
        future(SYMBOL, "SXF", "SX", "0001"),
        future("SXF-JUN30", "SXF", "SX", "0002"),
        future("CGB-MAR30", "CGB", "CG", "0001"),
    )
}


def sail_settings(**changes):
    usual = {
        "protocol": "sola-sail",
        "endpoints": ["127.0.0.1:9104"],
        "user_id": "MEMBER01",
        "password": PASSWORD,
        "trader_id": "0123TR01",
        "allow_provisional": True,
        "defaults": {"account_type": "house"},
    }
    return SailSettings(**usual | changes)


def terms(quantity=10, at="2.50", side=Side.BUY, symbol=SYMBOL, clearing=None, **more):
    return Terms(symbol, side, quantity, at and price(at), clearing or Clearing(), **more)


def kinds(actions):
    return [type(action).__name__ for action in actions]


class Rig:
    """Each step returns the actions that followed from it, without the records."""

    def __init__(self, name="montreal", venue=None, **changes):
        self.name, self.now, self.settings = name, START, sail_settings(**changes)
        self.venue = venue or Venue({name: self.settings}, INSTRUMENTS, START)
        self.staff, self.front = Staff(self.venue), self.venue.fronts[name]
        self.session = SailSession(name, self.settings, INSTRUMENTS)
        self.journal, self.connection, self._numbers = [], None, count(1)

    def connect(self):
        self.connection = self.venue.connect(self.name, self.now)
        return self.carry_out(self.session.connected(self.now)) + self.pump()

    def drop(self):
        self.venue.disconnect(self.connection, self.now)
        self.connection = None
        self.session.disconnected()

    def restart(self, records=None):
        self.drop()
        self.session = SailSession(self.name, self.settings, INSTRUMENTS)
        for record in self.journal if records is None else records:
            self.session.restore(msgspec.msgpack.decode(msgspec.msgpack.encode(record), type=Record))

    def carry_out(self, actions):
        rest = []
        for action in actions:
            if isinstance(action, Confidential | Sent | Received | Noted):
                self.journal.append(action.redacted if isinstance(action, Confidential) else action)
            else:
                rest.append(action)
            if isinstance(action, Confidential | Sent):
                self.venue.receive(self.connection, action.frame, self.now)
            elif isinstance(action, Disconnect):
                self.drop()
        return rest

    def feed(self, data):
        return self.carry_out(self.session.receive(data, self.now))

    def pump(self):
        actions = []
        while self.connection and (data := self.connection.take()):
            actions += self.feed(data)
        return actions

    def wait(self, seconds):
        self.now += int(seconds * SECOND)
        self.venue.tick(self.now)
        return self.pump() + self.carry_out(self.session.tick(self.now))

    def write(self, command_type, *args, **kwargs):
        """Journal a command, as if the process died before it reached the socket."""
        sent = self.session.send(command_type(self.session.cl_ord_id(next(self._numbers)), *args, **kwargs), self.now)
        self.journal.append(sent)
        return sent

    def post(self, command_type, *args, **kwargs):
        """Send a command, and leave its answer unread."""
        self.venue.receive(self.connection, self.write(command_type, *args, **kwargs).frame, self.now)

    def ask(self, command_type, *args, **kwargs):
        self.post(command_type, *args, **kwargs)
        return self.pump()

    def rest(self, order_terms):
        accepted = self.ask(NewOrder, order_terms)[0]
        ids = accepted.cl_ord_id, accepted.cl_ord_id, accepted.venue_order_id
        return Target(order_terms, *ids, 0, order_terms.quantity)

    def live(self):
        return [order for order in self.venue.engine.orders.values() if order.open and order.origin == self.name]

    def last(self, message_type):
        frames = [record.frame for record in self.journal if not isinstance(record, Noted)]
        return self.session.describe([f for f in frames if body_of(f)[:2] == message_type][-1]).fields


def logged_on(**changes):
    rig = Rig(**changes)
    assert kinds(rig.connect()) == ["LoggedOn", "CaughtUp"]
    return rig
