"""The gateway's `optiq-fix` session wired in memory to the simulator, with a journal to restart from."""

import msgspec

from oms_adapters import commands
from oms_adapters.encodings.fix import wire
from oms_adapters.encodings.fix.framing import seal
from oms_adapters.optiq.fix.settings import OptiqFixSettings
from oms_adapters.protocols import PROTOCOLS
from oms_adapters.session import Noted, Received, Record, Sent
from oms_simulator import Staff, Venue
from tests.simulator.optiq import member
from tests.simulator.optiq.member import FIRM, INSTRUMENTS, NOON


def settings(access=4001, **changes):
    shared = {name: value for name, value in member.settings(access) if name != "template"}
    return OptiqFixSettings(**shared | {"protocol": "optiq-fix"} | changes)


class Exchange(member.Exchange):
    def __init__(self, instruments=INSTRUMENTS, **changes):
        self.now, self.instruments = NOON, instruments
        sessions = {
            "paris": settings(**changes),
            "backup": settings(4002),
            "binary": member.settings(4003),
            "copy": settings(4004, drop_copy_of=("paris", "binary")),
        }
        self.venue = Venue(sessions, instruments, self.now)
        self.staff = Staff(self.venue)


class Gateway:
    def __init__(self, exchange, name="paris", first_request=1):
        self.exchange, self.name = exchange, name
        self.news, self.journal, self.requests, self.sequences = [], [], first_request - 1, {}
        self.restart()
        self.connect()

    def restart(self, from_checkpoint=False):
        if from_checkpoint:
            self.journal = self.session.checkpoint(self.exchange.now)
        settings = self.exchange.venue.fronts[self.name].settings
        self.session = PROTOCOLS[settings.protocol](self.name, settings, self.exchange.instruments)
        for record in msgspec.json.decode(msgspec.json.encode(self.journal), type=list[Record]):
            self.session.restore(record)

    def connect(self):
        self.session.disconnected()
        self.connection = self.exchange.venue.connect(self.name, self.exchange.now)
        self.carry_out(self.session.connected(self.exchange.now))
        return self.listen()

    def carry_out(self, actions):
        for action in actions:
            (self.journal if isinstance(action, Sent | Received | Noted) else self.news).append(action)
            if isinstance(action, Sent):
                self.exchange.venue.receive(self.connection, action.frame, self.exchange.now)

    def listen(self):
        """Exchange bytes until both sides are quiet, and return what the session reported meanwhile."""
        start = len(self.news)
        while data := self.connection.take():
            self.carry_out(self.session.receive(data, self.exchange.now))
        return self.news[start:]

    def wait(self, seconds):
        start = len(self.news)
        for _ in range(int(seconds * 4)):
            self.exchange.wait(0.25)
            self.carry_out(self.session.tick(self.exchange.now))
            self.listen()
        return self.news[start:]

    def send(self, command, *arguments, **keywords):
        self.requests += 1
        cl_ord_id = self.session.cl_ord_id(self.requests)
        sent = self.session.send(command(cl_ord_id, *arguments, **keywords), self.exchange.now)
        self.sequences[cl_ord_id] = sent.sequence
        self.carry_out([sent])
        return self.listen()

    def order(self, terms):
        return self.send(commands.NewOrder, terms)

    @property
    def frames(self):
        return [record.frame for record in self.journal if not isinstance(record, Noted)]


def frame(kind, number, body, sender=FIRM, target="EURONEXT"):
    """A message written out with "|" for the delimiter."""
    text = f"35={kind}|49={sender}|56={target}|34={number}|52={wire.timestamp(NOON, 9)}|{body}|"
    return seal("FIXT.1.1", text.replace("|", wire.SOH))
