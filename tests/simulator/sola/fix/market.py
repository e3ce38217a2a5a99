"""A SOLA venue with two trading sessions and a drop copy, and a member who writes its orders in shorthand."""

from datetime import date
from decimal import Decimal

from oms_adapters.instrument import Instrument, Kind, PutCall
from oms_adapters.sola.fix.settings import SolaFixSettings
from oms_adapters.units import to_price
from oms_simulator.staff import Staff
from oms_simulator.venue import Venue
from tests.simulator.fix.member import NOON, Member, expect, pairs

OPTION, FUTURE = "ENI-MAR30-9.5C", "FIB-MAR30"
SERIES = "167=OPT|55=ENI|200=203003|205=15|201=1|202=9.5"


def price(text):
    return to_price(Decimal(text))


_COMMON = {"session": "milan", "currency": "EUR", "multiplier": Decimal(5), "expiry": date(2030, 3, 15)}
_CALL = {"kind": Kind.OPTION, "strike": price("9.5"), "put_call": PutCall.CALL}
INSTRUMENTS = {
    OPTION: Instrument(symbol=OPTION, contract="ENI", root="ENI", tick_size=price("0.0001"), **_CALL, **_COMMON),
    FUTURE: Instrument(symbol=FUTURE, contract="FIB", root="FIB", tick_size=price("5"), kind=Kind.FUTURE, **_COMMON),
}


def settings(sender, **more):
    return SolaFixSettings(
        protocol="sola-fix", endpoints=["127.0.0.1:0"], sender_comp_id=sender, target_comp_id="LSE1", **more
    )


def sola_venue(**more):
    sessions = {
        "milan": settings("MEMBER1", **more),
        "rome": settings("MEMBER2"),
        "copy": settings("MEMBERDC", drop_copy_of=("milan",)),
    }
    return Venue(sessions, INSTRUMENTS, NOON)


class Trader(Member):
    """Logged on. Its ClOrdIDs are C1, C2 and so on, and the fields given overlay those of a plain day order."""

    def __init__(self, venue, session="milan"):
        super().__init__(venue, session)
        self.staff = Staff(venue)
        self.requests = 0
        expect(self.log_on(), "35=A")

    def market(self, bid="2.00", offer="2.50", bid_size=10):
        self.staff.enter(OPTION, "buy", bid_size, price(bid))
        self.staff.enter(OPTION, "sell", 10, price(offer))

    def order(self, fields):
        return self._request("D", f"40=2|77=O|47=C|{fields}")

    def replace(self, fields):
        return self._request("G", f"40=2|77=O|47=C|{fields}")

    def cancel(self, fields):
        return self._request("F", fields)

    @property
    def truth(self):
        return self.venue.truth(self.session)

    def _request(self, msg_type, fields):
        self.requests += 1
        merged = dict(pairs(f"97=|50=|11=C{self.requests}|{SERIES}|54=1|60={{now}}|{fields}"))
        return self.send(msg_type, "|".join(f"{tag}={value}" for tag, value in merged.items() if value))
