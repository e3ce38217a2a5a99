"""An Optiq member whose FIX messages are written out in full, to a venue in memory."""

from oms_adapters.encodings.fix import wire
from oms_adapters.encodings.fix.framing import Framer
from tests.adapters.optiq.fix.rig import frame

LOGON = "108=10|98=0|21019=110|21021=4001|789=1|21020=1|1137=9"
ORDER = (
    "60=20300107-12:00:00.000000000|11=1|48=1100001|22=8|20020=1|44=10000|38=10|40=2|59=0|29=7|21018=0|"
    "453=1|448=7|447=P|452=12|2376=24|552=1|54=1|6399=2|539=1|524=7|525=P|538=122|2384=24"
)


class Member:
    def __init__(self, exchange, session="paris"):
        self.exchange, self.number = exchange, 0
        self.connection = exchange.venue.connect(session, exchange.now)

    def send(self, kind, body, *telling):
        self.number += 1
        self.exchange.venue.receive(self.connection, frame(kind, self.number, body), self.exchange.now)
        return self.read(*telling)

    def read(self, *telling):
        """Each message as its type and these tags, by default the most telling."""
        telling = telling or ("150", "39", "373", "926", "1409", "9955")
        messages = map(wire.read, Framer().feed(self.connection.take()))
        return [" ".join([each["35"], *(f"{tag}={each[tag]}" for tag in telling if tag in each)]) for each in messages]


def logged_on(exchange, session="paris"):
    member = Member(exchange, session)
    access = exchange.venue.fronts[session].settings.logical_access_id
    assert member.send("A", LOGON.replace("4001", str(access)))[0] == "A"
    return member
