"""An Optiq member that speaks SBE message by message, to a venue in memory on a clock of its own."""

from datetime import UTC, datetime
from decimal import Decimal

from oms_adapters.encodings.sbe.codec import Codec
from oms_adapters.encodings.sbe.framing import Framer
from oms_adapters.instrument import Instrument, Kind
from oms_adapters.optiq.sbe.layouts import SCHEMA
from oms_adapters.optiq.sbe.settings import OptiqSbeSettings
from oms_adapters.units import PRICE_SCALE, SECOND
from oms_simulator import Staff, Venue

NOON = int(datetime(2030, 1, 7, 12, tzinfo=UTC).timestamp()) * SECOND
FIRM = "00001234"
MARCH, JUNE, CONTRACT = 1100001, 1100002, 1100000
CODEC = Codec(SCHEMA)
CALENDAR = [
    {"legSymbolIndex": index, "legRatio": 1, "legSecurityType": 0, "legSide": side}
    for index, side in ((MARCH, 1), (JUNE, 2))
]

INSTRUMENTS = {
    symbol: Instrument(
        symbol=symbol,
        session="paris",
        kind=Kind.FUTURE,
        contract="FCE",
        currency="EUR",
        multiplier=Decimal(10),
        tick_size=PRICE_SCALE // 2,
        reference_price=100 * PRICE_SCALE,
        price_decimals=2,
        symbol_index=index,
        contract_index=CONTRACT,
    )
    for symbol, index in {"MAR": MARCH, "JUN": JUNE}.items()
}


def settings(access=4001, **changes):
    defaults = {"account_type": "house", "trading_capacity": "own_account"}
    usual = {
        "protocol": "optiq-sbe",
        "endpoints": ["127.0.0.1:0"],
        "firm_id": FIRM,
        "logical_access_id": access,
        "partition_id": 110,
        "heartbeat_seconds": 10,
        "defaults": {**defaults, "execution_within_firm": 7, "investment_decision": 7},
    }
    return OptiqSbeSettings(**usual | changes)


def logon_frame(access=4001, **changes):
    usual = {"logicalAccessID": access, "oEPartitionID": 110, "lastMsgSeqNum": 0, "queueingIndicator": 1}
    return CODEC.encode("Logon", usual | changes)


class Exchange:
    def __init__(self, liquidity=False, instruments=INSTRUMENTS, sessions=(), **changes):
        self.now = NOON
        sessions = {"paris": settings(**changes), "backup": settings(4002), **dict(sessions)}
        self.venue = Venue(sessions, instruments, self.now, liquidity=liquidity)
        self.staff = Staff(self.venue)

    def wait(self, seconds):
        self.now += int(seconds * SECOND)
        self.venue.tick(self.now)

    @property
    def truth(self):
        return self.venue.truth("paris")

    def member(self, session="paris", **logon):
        """One that has logged on and read the synchronization lists."""
        member = Member(self, session)
        member.logon(**logon)
        return member


class Member:
    def __init__(self, exchange, session="paris"):
        self.exchange, self.session = exchange, session
        self.sequence = self.last_received = 0
        self.frames = []
        self.connect()

    def connect(self):
        self.connection = self.exchange.venue.connect(self.session, self.exchange.now)

    def disconnect(self):
        self.exchange.venue.disconnect(self.connection, self.exchange.now)

    def read(self):
        frames = list(Framer().feed(self.connection.take()))
        self.frames += frames
        messages = [{"name": name, **fields} for name, fields in map(CODEC.decode, frames)]
        self.last_received = max([self.last_received, *(message.get("msgSeqNum", 0) for message in messages)])
        return messages

    def write(self, data):
        self.exchange.venue.receive(self.connection, data, self.exchange.now)
        return self.read()

    def logon(self, **changes):
        if self.connection.closed:
            self.connect()
        own = self.exchange.venue.fronts[self.session].settings
        usual = {"lastMsgSeqNum": self.last_received, "oEPartitionID": own.partition_id}
        return self.write(logon_frame(own.logical_access_id, **usual | changes))

    def frame(self, name, /, **fields):
        self.sequence += 1
        usual = {"clMsgSeqNum": self.sequence, "clientOrderID": self.sequence, "firmID": FIRM, "sendingTime": NOON}
        usual |= {"symbolIndex": MARCH, "eMM": 1, "executionWithinFirmShortCode": 7, "securityReqID": self.sequence}
        if name in ("NewOrder", "CancelReplace", "CancelRequest"):
            usual |= {"orderSide": 1, "orderType": 2}
        if name in ("NewOrder", "CancelReplace"):
            usual |= {"timeInForce": 0, "orderPx": 10000, "orderQty": 10}
        if name == "NewOrder":
            codes = [{"investmentDecisionWFirmShortCode": 7}]
            usual |= {"tradingCapacity": 1, "accountType": 2, "MiFIDShortcodes": codes}
        layout = SCHEMA.by_name[name]
        known = {*layout.root.by_name, *(group.name for group in layout.groups)}
        return CODEC.encode(name, {key: value for key, value in usual.items() if key in known} | fields)

    def send(self, name, /, **fields):
        return self.write(self.frame(name, **fields))

    def order(self, **fields):
        return self.send("NewOrder", **fields)


_TELLING = ("ackType", "killReason", "errorCode", "lastShares", "totalAffectedOrders", "userStatus", "logonRejectCode")


def gist(messages):
    """Each message as its name and its most telling number, such as "Kill 11"."""
    return [" ".join([m["name"], *(str(m[field]) for field in _TELLING if field in m)]) for m in messages]
