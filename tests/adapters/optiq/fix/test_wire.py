"""`optiq-fix` against what was written apart from it: the sample messages, and QuickFIX as the venue."""

import socket
import time
from xml.etree import ElementTree

import pytest
from msgspec.structs import replace

from oms_adapters import commands, reports
from oms_adapters.encodings.fix import wire
from oms_adapters.optiq.fix import codes
from oms_adapters.optiq.fix.session import OptiqDialect, OptiqFixSession
from oms_adapters.session import CaughtUp, Disconnect, Noted, Received, Sent
from oms_adapters.terms import Clearing, Side, Terms
from tests.adapters.optiq.fix.rig import frame, settings
from tests.quickfix.driver import quickfix_venue
from tests.reference import reference
from tests.simulator.optiq.member import INSTRUMENTS
from tests.simulator.optiq.sbe.test_with_gateway import BID, PAR, kinds, target

SAMPLED = {"MAR": replace(INSTRUMENTS["MAR"], symbol_index=1110530, contract_index=90030000, price_decimals=4)}
PRICE = 27_560_000_000
TIME = "20260302-09:00:00.123456789"
ORDER = {"venue_order_id": "86050", "symbol": "MAR", "venue_time": 1_772_442_000_123_456_789}
FILL = reports.Filled(**ORDER, trade_id="587", side=Side.BUY, quantity=4, price=PRICE, open_quantity=6)


@pytest.fixture(scope="module")
def samples():
    lines = reference("optiq/fix-samples.txt").read_text().splitlines()
    return {
        lines[at - 1][2:]: line.replace("|", wire.SOH).encode() for at, line in enumerate(lines) if line[:2] == "8="
    }


@pytest.fixture
def dialect():
    return OptiqDialect(settings(), SAMPLED)


def read(dialect, message):
    return dialect.reports(wire.read(message), message)


def sample(samples, title):
    [found] = [message for heading, message in samples.items() if title in heading]
    return found


@pytest.mark.parametrize(
    ("title", "expected"),
    [
        (
            "new order accepted",
            [reports.Accepted(**ORDER, cl_ord_id="1", side=Side.BUY, quantity=10, price=PRICE, open_quantity=10)],
        ),
        ("partial fill", [FILL]),
        ("fill of an order entered over SBE", [replace(FILL, cl_ord_id="1")]),
        (": replaced", [reports.Amended(**ORDER, cl_ord_id="2", leaves_quantity=8)]),
        ("status answer", [reports.Live(**ORDER, side=Side.BUY, price=27_550_000_000, quantity=12, open_quantity=8)]),
        ("trade bust", [reports.Busted(**ORDER, trade_id="587", side=Side.BUY)]),
        ("on disconnect", [reports.Ended(**ORDER | {"venue_order_id": "282658"}, reason="cancelled on disconnect")]),
        ("OrderMassCancelReport", []),
        ("OwnershipRequestAck", []),
        ("ERGCommandAck", [reports.Completed(cl_ord_id="18")]),
        ("ClearBook", [reports.BookCleared(("MAR",))]),
    ],
)
def test_a_sample_means_what_its_title_says(samples, dialect, title, expected):
    assert read(dialect, sample(samples, title)) == expected


def test_the_samples_of_refusals_controls_and_a_failover_are_understood(samples, dialect):
    for title, request in {"OrderCancelReject": "6", "RequestAckMessage": "7"}.items():
        [rejected] = read(dialect, sample(samples, title))
        assert (rejected.cl_ord_id, rejected.refusal) == (request, reports.Refusal.UNKNOWN_ORDER)
    [blocked] = read(dialect, sample(samples, "UserNotification"))
    assert (blocked.active, blocked.contract, blocked.execution_within_firm) == (True, "FCE", 42)
    assert len(read(dialect, sample(samples, "RiskControlDetails"))[0].details) == 2
    read(dialect, sample(samples, "SynchronizationList"))
    assert read(dialect, sample(samples, "SynchronizationTime")) == [reports.Rollback(("MAR",), ORDER["venue_time"])]
    unlisted, *legs = read(dialect, sample(samples, "strategy fill"))
    assert (unlisted.symbol, unlisted.price, unlisted.quantity) == ("?90030900", -500, 2)
    assert [(leg.symbol, leg.side, leg.trade_id, leg.strategy_trade_id) for leg in legs] == [
        ("?90030001", Side.BUY, "53", "12"),
        ("?90030002", Side.SELL, "112", "12"),
    ]


def test_no_sample_from_the_venue_ends_the_session_or_draws_a_reject(samples):
    for heading, message in samples.items():
        if "from venue" in heading and heading[0] not in "A45":
            session = OptiqFixSession("paris", settings(firm_id="00012345"), SAMPLED)
            session.connected(ORDER["venue_time"])
            session.receive(sample(samples, "Logon reply"), ORDER["venue_time"])
            session._numbering.expected = int(wire.read(message)["34"])
            assert not {Sent, Disconnect} & set(kinds(session.receive(message, ORDER["venue_time"]))), heading


def test_an_order_has_the_fields_of_the_sample(samples, dialect):
    terms = Terms("MAR", Side.BUY, 10, PRICE, Clearing(execution_within_firm=42, investment_decision=43))
    _, body = dialect.encode(commands.NewOrder("1", terms), TIME)
    assert sorted(wire.pairs(body.encode())) == sorted(list(wire.pairs(sample(samples, "house limit buy")))[7:-1])


def test_field_names_are_the_dictionarys():
    paths = [reference(f"optiq/fix-{part}.xml") for part in ("transport", "application")]
    fields = [field for path in paths for field in ElementTree.parse(path).find("fields")]
    theirs = {int(field.get("number")): field.get("name") for field in fields}
    assert all(codes.FIELD_NAMES[tag] == theirs[tag] for tag in codes.FIELD_NAMES if tag > 1409)


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("150=2|39=2|17=0587|31=275600|32=4|54=1", [reports.Filled]),
        ("150=F|39=2|17=587|31=27.56|32=4|54=1", [reports.Filled, reports.CheckTrades]),
        ("150=F|39=2|17=587|31=275600|32=4", [reports.Filled]),
        ("150=~|39=4|17=NA", [reports.Ended]),
        ("150=~|39=0|17=NA", [reports.Notice]),
        ("150=h|39=0|11=1|17=NA", [reports.Accepted, reports.Converted]),
        ("150=8|39=8|9955=2120|9962=2|21001=280000", [reports.Rejected]),
    ],
)
def test_an_odd_report_is_never_dropped(dialect, body, expected):
    news = read(dialect, frame("8", 2, f"48=1110530|37=86050|{body}"))
    assert kinds(news) == expected
    assert getattr(news[0], "trade_id", "587") == "587"


class Member:
    def __init__(self, venue):
        self.venue, self.journal = venue, []

    def log_on(self):
        """As after a crash, from the journal alone."""
        self.session = OptiqFixSession("paris", settings(heartbeat_seconds=30), INSTRUMENTS)
        for record in self.journal:
            self.session.restore(record)
        self.socket = socket.create_connection(("127.0.0.1", self.venue.port), timeout=20)
        self.carry_out(self.session.connected(time.time_ns()))
        return self.until(CaughtUp)

    def carry_out(self, actions):
        records = [action for action in actions if isinstance(action, Sent | Received | Noted)]
        self.journal += records
        self.socket.sendall(b"".join(record.frame for record in records if isinstance(record, Sent)))
        return [action for action in actions if action not in records]

    def until(self, kind):
        news = []
        while kind not in kinds(news):
            data = self.socket.recv(65536)
            assert data, self.venue.events()
            news += self.carry_out(self.session.receive(data, time.time_ns()) + self.session.tick(time.time_ns()))
        return news

    def ask(self, command, answer):
        self.carry_out([self.session.send(command, time.time_ns())])
        return self.until(answer)[-1]


def test_quickfix_takes_a_session_through_orders_gaps_and_a_restart(tmp_path):
    with quickfix_venue("optiq-fix", tmp_path) as venue:
        member = Member(venue)
        member.log_on()
        order = target(member.ask(commands.NewOrder("1", BID), reports.Accepted))
        member.ask(commands.AmendOrder("2", order, replace(BID, quantity=12)), reports.Amended)
        trade = venue.fill("1", 4, lost=True)
        venue.test_request("T1")
        [fill] = member.until(reports.Filled)
        assert (fill.trade_id, fill.price, fill.open_quantity) == (trade, PAR, 8)
        member.ask(commands.StatusRequest("3", order), reports.Live)
        venue.forget_inbound(1)
        venue.disconnect()
        member.socket.close()
        venue.fill("1", 3)
        assert [each.quantity for each in member.log_on() if isinstance(each, reports.Filled)] == [3]
        member.ask(commands.CancelOrder("5", order), reports.Ended)
        member.carry_out(member.session.logout(time.time_ns()))
        assert member.until(Disconnect)[-1].orderly
        member.socket.close()
        assert venue.rejects() == []
        assert venue.state()["open"] == {}
        assert {gap_fill[123] for gap_fill in venue.received("4")} == {"Y"}
