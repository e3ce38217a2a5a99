"""An SBE session with a journal, and a venue that a test speaks for."""

from decimal import Decimal

import msgspec

from oms_adapters.commands import NewOrder, Target
from oms_adapters.encodings.sbe.codec import Codec
from oms_adapters.instrument import Instrument, Kind
from oms_adapters.optiq.sbe.layouts import SCHEMA, UNNUMBERED
from oms_adapters.optiq.sbe.session import OptiqSbeSession
from oms_adapters.optiq.sbe.settings import OptiqSbeSettings
from oms_adapters.session import Record, Sent
from oms_adapters.terms import Clearing, Side, Terms
from oms_adapters.units import SECOND, to_price

CODEC = Codec(SCHEMA)
START = 1_767_601_800 * SECOND  # 5 January 2026, 08:30 UTC
TEMPLATE = "optiq/templates/Euronext.Optiq.OrderEntryGateway.Sbe.v6.67.xml"


def price(text):
    return to_price(Decimal(text))


def instrument(symbol, index, decimals=2, **more):
    fields = {"session": "paris", "kind": Kind.FUTURE, "contract": symbol, "currency": "EUR", "tick_size": price("1")}
    return Instrument(
        symbol=symbol, symbol_index=index, price_decimals=decimals, multiplier=Decimal(1), **fields | more
    )


INSTRUMENTS = {
    each.symbol: each
    for each in (
        instrument("FCE", 11, contract="CAC", contract_index=10),
        instrument("FTI", 22),
        instrument("FINE", 33, decimals=8),
        instrument("SHARE", 44, decimals=4, kind=Kind.EQUITY),
    )
}


def settings(**changes):
    defaults = {
        "account_type": "house",
        "trading_capacity": "own_account",
        "execution_within_firm": 1001,
        "investment_decision": 1002,
    }
    values = {
        "protocol": "optiq-sbe",
        "endpoints": ["127.0.0.1:9101"],
        "firm_id": "00001234",
        "logical_access_id": 4001,
        "partition_id": 110,
        "software_version": "1.0.0",
        "heartbeat_seconds": 1,
        "defaults": defaults,
    }
    return OptiqSbeSettings.model_validate(values | changes)


def terms(**changes):
    return Terms(
        **{"symbol": "FCE", "side": Side.BUY, "quantity": 10, "price": price("7500.5"), "clearing": Clearing()}
        | changes
    )


def target(order=None, venue_order_id="77", converted=False):
    return Target(order or terms(), "1", "5", venue_order_id, 0, 10, converted)


_USUAL = {
    "firmID": "00001234",
    "exchangeID": "EURONEXT",
    "symbolIndex": 11,
    "eMM": 1,
    "orderID": 77,
    "orderSide": 1,
    "ackType": 0,
    "bookIn": 500,
    "tradeTime": 600,
}


def frame(name, number=None, **fields):
    """A message from the venue. Required fields that the test does not care about are filled in."""
    layout = SCHEMA.by_name[name]
    usual = {field.name: _USUAL.get(field.name, 1) for field in layout.root.fields if field.required}
    if name == "Ack":
        usual["orderID"] = 77
    if layout.template_id not in UNNUMBERED:
        usual["msgSeqNum"] = number
    return CODEC.encode(name, usual | fields)


def news(actions):
    """What the core is told, without the journal's records."""
    return [action for action in actions if not isinstance(action, Record)]


def said(actions):
    return [CODEC.decode(action.frame).name for action in actions if isinstance(action, Sent)]


class Rig:
    def __init__(self, **changes):
        self.session = OptiqSbeSession("paris", settings(**changes), INSTRUMENTS)
        self.journal = []
        self.now = START

    def keep(self, actions):
        self.journal += [action for action in actions if isinstance(action, Record)]
        return actions

    def connect(self):
        self.session.disconnected()
        (logon,) = self.keep(self.session.connected(self.now))
        return logon.frame

    def log_on(self, last_processed=0):
        self.connect()
        return self.hear("LogonAck", lastClMsgSeqNum=last_processed)

    def feed(self, data):
        return self.keep(self.session.receive(data, self.now))

    def hear(self, name, number=None, **fields):
        return self.feed(frame(name, number or self.session.next_inbound, **fields))

    def send(self, command):
        (sent,) = self.keep([self.session.send(command, self.now)])
        return sent

    def order(self, cl_ord_id, **changes):
        return self.send(NewOrder(str(cl_ord_id), terms(**changes)))

    def wait(self, seconds):
        self.now += int(seconds * SECOND)
        return self.keep(self.session.tick(self.now))

    def restart(self, records=None):
        """Start afresh from the journal, through the encoding that it is stored in."""
        stored = msgspec.msgpack.encode(self.journal if records is None else records)
        self.session = OptiqSbeSession("paris", self.session.settings, INSTRUMENTS)
        for record in msgspec.msgpack.decode(stored, type=list[Record]):
            self.session.restore(record)


def logged_on(**changes):
    rig = Rig(**changes)
    rig.log_on()
    return rig
