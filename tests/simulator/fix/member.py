"""A FIX member without a session layer of its own, so that a test can send anything and see everything."""

from datetime import UTC, datetime

from oms_adapters.encodings.fix import message
from oms_adapters.encodings.fix.framing import Framer
from oms_adapters.units import SECOND

NOON = int(datetime(2029, 12, 3, 12, tzinfo=UTC).timestamp()) * SECOND


def pairs(text):
    return [(int(tag), value) for tag, _, value in (field.partition("=") for field in text.split("|") if field)]


def expect(messages, *patterns):
    """Each message has its pattern's fields. In a pattern, a tag without a value must be absent."""
    wanted = [{tag: value or None for tag, value in pairs(pattern)} for pattern in patterns]
    assert len(messages) == len(wanted), messages
    assert [{tag: each.get(tag) for tag in fields} for each, fields in zip(messages, wanted, strict=True)] == wanted
    return messages


class Member:
    def __init__(self, venue, session, logon="98=0|108=30"):
        self.venue, self.session, self.logon = venue, session, logon
        self.front = venue.fronts[session]
        self.number = 1
        self.frames = []
        self.connect()

    def connect(self):
        self.connection = self.venue.connect(self.session, self.venue.engine.now)

    def log_on(self, fields=None, **header):
        if self.connection.closed:
            self.connect()
        return self.send("A", fields or self.logon, **header)

    def drop(self):
        self.venue.disconnect(self.connection, self.venue.engine.now)

    def time(self, seconds_late=0):
        return f"{datetime.fromtimestamp(self.venue.engine.now // SECOND - seconds_late, UTC):%Y%m%d-%H:%M:%S}.000"

    def frame(self, msg_type, fields="", *, number=None, sender=None, seconds_late=0, begin_string=None):
        if number is None:
            number, self.number = self.number, self.number + 1
        target, own = self.front.comp_ids()
        header = [(35, msg_type), (49, sender or own), (56, target), (34, number), (52, self.time(seconds_late))]
        body = pairs(fields.replace("{now}", self.time()))
        return message.encode(begin_string or self.front.begin_string, header + body)

    def send(self, msg_type, fields="", **header):
        return self.write(self.frame(msg_type, fields, **header))

    def write(self, data):
        self.venue.receive(self.connection, data, self.venue.engine.now)
        return self.read()

    def wait(self, seconds):
        self.venue.tick(self.venue.engine.now + seconds * SECOND)
        return self.read()

    def read(self):
        frames = Framer().feed(self.connection.take())
        self.frames += frames
        return [message.decode(frame) for frame in frames]
