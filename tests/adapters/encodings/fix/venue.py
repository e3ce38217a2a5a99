"""A scripted far end for a FIX session, with a virtual clock and a journal. It writes with the general codec."""

from collections import deque
from datetime import date
from decimal import Decimal

import msgspec

from oms_adapters.commands import AmendOrder, CancelOrder, NewOrder, Target
from oms_adapters.encodings.fix import message, wire
from oms_adapters.encodings.fix.dialect import Dialect
from oms_adapters.instrument import Instrument, Kind, PutCall
from oms_adapters.reports import Notice
from oms_adapters.session import Disconnect, Noted, Received, Record, Sent
from oms_adapters.sola.fix.session import SolaFixSession
from oms_adapters.sola.fix.settings import SolaFixSettings
from oms_adapters.terms import AccountType, Clearing, OpenClose, Side, Terms
from oms_adapters.units import PRICE_SCALE, SECOND

START = 1_893_488_400 * SECOND  # 2030-01-01 09:00 UTC
RECORDS = msgspec.json.Decoder(list[Sent | Received | Noted])
HOUSE = Clearing(account_type=AccountType.HOUSE, open_close=OpenClose.OPEN)
FUTURE = Instrument(
    symbol="FIB-MAR30",
    session="milan",
    kind=Kind.FUTURE,
    contract="FIB",
    currency="EUR",
    multiplier=Decimal(5),
    tick_size=1,
    expiry=date(2030, 3, 15),
    root="FIB",
)
OPTION = msgspec.structs.replace(
    FUTURE, symbol="MIBO-C", kind=Kind.OPTION, root="MIBO", strike=34_000 * PRICE_SCALE, put_call=PutCall.CALL
)


def terms(**changes):
    plain = {"symbol": FUTURE.symbol, "side": Side.BUY, "quantity": 10, "price": 100 * PRICE_SCALE, "clearing": HOUSE}
    return Terms(**plain | changes)


def target(order=None, **changes):
    known = {"first_cl_ord_id": "1", "cl_ord_id": "1", "venue_order_id": "V1", "executed": 0, "remaining": 10}
    return Target(order or terms(), **known | changes)


COMMANDS = {
    "order": lambda cl_ord_id: NewOrder(cl_ord_id, terms()),
    "amend": lambda cl_ord_id: AmendOrder(cl_ord_id, target(), terms(quantity=5)),
    "cancel": lambda cl_ord_id: CancelOrder(cl_ord_id, target()),
}


def settings(**changes):
    required = {"protocol": "sola-fix", "endpoints": ["127.0.0.1:1"]}
    return SolaFixSettings(**required | {"sender_comp_id": "MEMB", "target_comp_id": "LSE1"} | changes)


class TransportDialect(Dialect):
    """FIXT.1.1 with every hook in use. A U1 says that answers are outstanding, and a U2 that they no longer are."""

    begin_string = "FIXT.1.1"
    time_digits = 9
    takes_text = False
    uses_next_expected = True
    asks_closed_ranges = True
    sender_comp_id, target_comp_id = "MEMB", "LSE1"
    logon_fields, logout_fields = "1137=9\x01", "1409=100\x01"
    busy_reasons = frozenset({"26"})
    remembered_types = frozenset({"U1", "U2"})
    message_names = Dialect.message_names | {"U1": "Wait", "U2": "Proceed"}
    waiting = False

    def encode(self, command, time):
        parties = "453=2\x01448=1\x01452=12\x01448=2\x01452=3\x01"
        return ("F" if isinstance(command, CancelOrder) else "D"), f"11={command.cl_ord_id}\x01{parties}60={time}\x01"

    def reports(self, fields, frame):
        if fields["35"] in self.remembered_types:
            self.waiting = fields["35"] == "U1"
            return []
        return [Notice(f"report {int(fields['17'])}")]

    def answers_outstanding(self, now):
        return self.waiting

    def state(self):
        return {"waiting": self.waiting}

    def restore(self, state):
        self.waiting = state["waiting"]

    def start_day(self):
        self.waiting = False


class TransportSession(SolaFixSession):
    dialect_type = TransportDialect


def parse(text):
    return [(int(tag), value) for tag, _, value in (field.partition("=") for field in text.split("|") if field)]


class Venue:
    def __init__(self, session_type=SolaFixSession, **changes):
        self._open = lambda: session_type("milan", settings(**changes), {i.symbol: i for i in (FUTURE, OPTION)})
        self.session = self._open()
        self.now = START
        self.journal = []
        self.seen = deque()
        """Every action but the records that stay in the journal."""

    def carry_out(self, actions):
        for action in actions:
            if isinstance(action, Record):
                self.journal.append(action)
            if not isinstance(action, Received | Noted):
                self.seen.append(action)
        if any(isinstance(action, Disconnect) for action in actions):
            self.session.disconnected()
        return actions

    def frame(self, text):
        """A message with the usual header, except where the text gives a header field. A value of - leaves it out."""
        header = {8: self.session.dialect.begin_string, 49: "LSE1", 56: "MEMB", 34: self.session.next_inbound}
        header[52] = wire.timestamp(self.now)
        body = []
        for tag, value in parse(text):
            if tag in (52, 122) and value.lstrip("+-").isdigit():
                value = wire.timestamp(self.now + int(value) * SECOND)
            if tag in header:
                header[tag] = None if value == "-" else value
            else:
                body.append((tag, value))
        return message.encode(header.pop(8), [*header.items(), *body])

    def say(self, text):
        return self.write(self.frame(text))

    def write(self, data):
        return self.carry_out(self.session.receive(data, self.now))

    def log_on(self):
        self.carry_out(self.session.connected(self.now))
        self.say("35=A|98=0|108=30")
        self.seen.clear()
        return self

    def send(self, command):
        return self.carry_out([self.session.send(command, self.now)])[0]

    def wait(self, seconds):
        for _ in range(seconds):
            self.now += SECOND
            self.carry_out(self.session.tick(self.now))

    def restored(self, records):
        session = self._open()
        for record in RECORDS.decode(msgspec.json.encode(records)):
            session.restore(record)
        return session

    def restart(self):
        self.session = self.restored(self.journal)

    def check_recovery(self):
        """The journal, and equally a checkpoint, must bring a new session to the state of this one."""
        checkpoint = self.session.checkpoint(self.now)
        assert self.restored(self.journal).checkpoint(self.now) == checkpoint
        assert self.restored(checkpoint).checkpoint(self.now) == checkpoint
