"""The gateway's `sola-fix` session against the front, in memory."""

from datetime import date

import pytest
from msgspec.structs import replace

from oms_adapters import reports
from oms_adapters.commands import AmendOrder, CancelOrder, NewOrder, StatusRequest, Target
from oms_adapters.session import CaughtUp, Disconnect, LoggedOn, Noted, Received, Sent
from oms_adapters.sola.fix.session import SolaFixSession
from oms_adapters.terms import AccountType, Clearing, OpenClose, OrderType, Side, Terms, TimeInForce, Trigger
from oms_adapters.units import SECOND
from oms_simulator.staff import Staff
from tests.simulator.sola.fix.market import FUTURE, INSTRUMENTS, OPTION, price, sola_venue

CLEARING = Clearing(account_type=AccountType.HOUSE, open_close=OpenClose.OPEN, hedge=False)
PLAIN = Terms(OPTION, Side.BUY, 10, price("2"), CLEARING, cancel_on_disconnect=False)


class Gateway:
    """Each method returns what the session told the core, once neither side has more to say."""

    def __init__(self, venue, name="milan"):
        self.venue, self.name, self.staff = venue, name, Staff(venue)
        self.session = SolaFixSession(name, venue.fronts[name].settings, INSTRUMENTS)

    @property
    def now(self):
        return self.venue.engine.now

    @property
    def truth(self):
        return self.venue.truth(self.name)

    def connect(self):
        self.connection = self.venue.connect(self.name, self.now)
        return self.settle(self.session.connected(self.now))

    def drop(self):
        self.venue.disconnect(self.connection, self.now)
        self.session.disconnected()

    def send(self, command):
        return self.settle([self.session.send(command, self.now)])

    def settle(self, actions=()):
        told = []
        while True:
            for action in actions:
                if isinstance(action, Sent):
                    self.venue.receive(self.connection, action.frame, self.now)
                elif not isinstance(action, Received | Noted):
                    told.append(action)
            if not (data := self.connection.take()):
                return told
            actions = self.session.receive(data, self.now)


def kinds(told):
    return [type(each) for each in told]


def target(terms, report, executed=0, converted=False):
    return Target(terms, "1", report.cl_ord_id, report.venue_order_id, executed, terms.quantity - executed, converted)


@pytest.fixture
def gateway():
    gateway = Gateway(sola_venue())
    assert kinds(gateway.connect()) == [LoggedOn, CaughtUp]
    return gateway


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"symbol": FUTURE, "price": price("34000"), "side": Side.SELL, "cancel_on_disconnect": True},
        {"time_in_force": TimeInForce.GTC},
        {"time_in_force": TimeInForce.GTD, "expire_date": date(2030, 1, 2)},
        {"display_quantity": 3},
        {"type": OrderType.STOP, "price": None, "stop_price": price("3")},
        {"type": OrderType.STOP_LIMIT, "stop_price": price("3"), "trigger": Trigger.BID},
        {"type": OrderType.IF_TOUCHED, "price": None, "stop_price": price("1"), "trigger": Trigger.ASK},
        {"type": OrderType.IF_TOUCHED_LIMIT, "stop_price": price("1")},
        {"clearing": replace(CLEARING, account="A1", text="a=b", trader_id="SBD1", hedge=True)},
    ],
)
def test_the_venue_reads_the_terms_that_the_gateway_wrote_on_entry_and_amendment(gateway, changes):
    terms = replace(PLAIN, **changes)
    (accepted,) = gateway.send(NewOrder("1", terms))
    assert (type(accepted), accepted.symbol) == (reports.Accepted, terms.symbol)
    assert gateway.truth.live[0].terms == terms
    (amended,) = gateway.send(AmendOrder("2", target(terms, accepted), replace(terms, quantity=8)))
    assert gateway.truth.live[0].terms == replace(terms, quantity=8)
    assert kinds(gateway.send(CancelOrder("3", target(terms, amended)))) == [reports.Ended]


def test_an_amended_total_leaves_the_right_quantity_open_after_a_fill(gateway):
    (accepted,) = gateway.send(NewOrder("1", PLAIN))
    gateway.staff.fill(gateway.truth.live[0], 4)
    (fill,) = gateway.settle()
    assert (fill.quantity, fill.price, fill.open_quantity) == (4, price("2"), 6)
    (amended,) = gateway.send(AmendOrder("2", target(PLAIN, accepted, 4), replace(PLAIN, quantity=12)))
    assert amended.open_quantity == gateway.truth.live[0].open == 8
    (refused,) = gateway.send(CancelOrder("3", target(PLAIN, accepted)))
    assert refused.refusal is reports.Refusal.UNKNOWN_ORDER


def test_a_stop_that_has_fired_is_amended_as_a_limit_order(gateway):
    stop = replace(PLAIN, type=OrderType.STOP_LIMIT, stop_price=price("3"))
    (accepted,) = gateway.send(NewOrder("1", stop))
    gateway.staff.trade(OPTION, price("3"))
    assert reports.Converted in kinds(gateway.settle())
    gateway.send(AmendOrder("2", target(stop, accepted, converted=True), replace(stop, price=price("2.1"))))
    assert gateway.truth.live[0].price == price("2.1")


def test_a_correction_is_a_bust_and_a_new_trade_on_the_session_and_its_drop_copy(gateway):
    copy = Gateway(gateway.venue, "copy")
    copy.connect()
    gateway.send(NewOrder("1", PLAIN))
    gateway.staff.correct(gateway.staff.fill(gateway.truth.live[0], 4), 3, price("1.9"))
    fill, bust, rebooked = gateway.settle()
    assert (type(bust), bust.trade_id) == (reports.Busted, fill.trade_id)
    assert (rebooked.quantity, rebooked.price, rebooked.off_book) == (3, price("1.9"), True)
    assert copy.settle()[1:] == [fill, bust, rebooked]


def test_a_refusal_is_put_into_words(gateway):
    gateway.staff.halt(OPTION)
    (rejected,) = gateway.send(NewOrder("1", PLAIN))
    assert (rejected.cl_ord_id, rejected.refusal) == ("1", reports.Refusal.BUSY)
    assert "1004" in rejected.reason


def test_the_sixth_status_request_of_a_day_is_refused(gateway):
    gateway.send(NewOrder("1", PLAIN))
    answers = [kinds(gateway.send(StatusRequest(str(number)))) for number in range(2, 8)]
    assert answers == [[reports.Live]] * 5 + [[reports.Rejected]]


def test_with_a_gap_each_way_the_fill_arrives_the_cancel_is_resent_and_the_order_is_lost(gateway):
    """F2 and F3."""
    (accepted,) = gateway.send(NewOrder("1", PLAIN))
    gateway.send(NewOrder("2", replace(PLAIN, cancel_on_disconnect=True)))
    gateway.staff.fill(gateway.truth.live[0], 4)
    never_arrived = gateway.session.send(NewOrder("3", PLAIN), gateway.now)
    gateway.session.send(CancelOrder("4", target(PLAIN, accepted)), gateway.now)
    gateway.drop()
    told = gateway.connect()
    assert [(type(each), each.cl_ord_id) for each in told if isinstance(each, reports.OrderReport)] == [
        (reports.Filled, "1"),
        (reports.Ended, "2"),
        (reports.Ended, "4"),
    ]
    assert any(each.first <= never_arrived.sequence <= each.last for each in told if isinstance(each, reports.Lost))
    assert CaughtUp in kinds(told)
    assert (gateway.truth.live, gateway.truth.cl_ord_ids) == ([], {"1": 1, "2": 1, "4": 1})


def test_an_idle_session_stays_up_and_logs_out_in_order(gateway):
    for _ in range(600):
        gateway.venue.tick(gateway.now + SECOND)
        assert gateway.settle(gateway.session.tick(gateway.now)) == []
    (end,) = gateway.settle(gateway.session.logout(gateway.now))
    assert (type(end), end.orderly) == (Disconnect, True)


def test_a_session_that_resets_on_logout_starts_both_sides_again_from_one():
    """F4."""
    gateway = Gateway(sola_venue(reset_on_logout=True))
    gateway.connect()
    gateway.send(NewOrder("1", PLAIN))
    *_, farewell = gateway.settle(gateway.session.logout(gateway.now))
    assert farewell.numbers_reset
    gateway.drop()
    assert gateway.session.next_outbound == 1
    assert kinds(gateway.connect()) == [LoggedOn, CaughtUp]
    assert (gateway.session.next_inbound, gateway.venue.fronts["milan"].next_inbound) == (2, 2)
