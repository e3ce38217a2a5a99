"""`optiq-fix` through disconnections, restarts and failovers."""

from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from oms_adapters import reports
from oms_adapters.session import CaughtUp, Disconnect, LoggedOn
from oms_adapters.terms import Side, Terms
from oms_adapters.units import SECOND
from oms_simulator.engine.model import Status
from tests.adapters.optiq.fix.rig import FIRM, Exchange, Gateway, frame
from tests.simulator.optiq.sbe.test_with_gateway import BID, HOUSE, PAR, assert_fills_are_the_venues, kinds, mishap

PERSISTENT = replace(BID, cancel_on_disconnect=False)


@pytest.fixture
def exchange():
    return Exchange()


@pytest.fixture
def gateway(exchange):
    return Gateway(exchange)


@pytest.fixture(params=["running", "journal", "checkpoint"])
def return_(request, gateway):
    """Log on again, having first restarted in each of the ways that there are."""

    def log_on():
        if request.param != "running":
            gateway.restart(from_checkpoint=request.param == "checkpoint")
        return gateway.connect() + gateway.wait(1)

    return log_on


def logging_on(gateway, exchange):
    """Connect to a venue that the test speaks for. Returns a function of a message, which gives the verdicts."""
    session, now = gateway.session, exchange.now
    session.connected(now)

    def hear(kind, body, seconds=0):
        then = now + seconds * SECOND
        actions = session.receive(frame(kind, session.next_inbound, body, "EURONEXT", FIRM), then) + session.tick(then)
        return [each for each in actions if isinstance(each, reports.Lost | CaughtUp)]

    return hear


def test_an_idle_session_stays_up(gateway):
    assert gateway.wait(60) == []
    assert not gateway.connection.closed


def test_what_happened_meanwhile_is_replayed_without_being_asked_for(exchange, gateway, return_):
    gateway.order(PERSISTENT)
    gateway.order(BID)
    exchange.staff.drop("paris")
    exchange.staff.fill(exchange.truth.live[0], 4)
    assert kinds(return_()) == [LoggedOn, reports.Ended, reports.Filled, CaughtUp]
    assert not any(b"\x0135=1\x01" in each or b"\x0135=2\x01" in each for each in gateway.frames)


def test_an_order_that_never_arrived_is_lost_once_and_not_sent_again(exchange, gateway, return_):
    exchange.staff.freeze("paris")
    gateway.order(BID)
    exchange.staff.drop("paris")
    assert return_() == [LoggedOn(), CaughtUp()]
    assert gateway.wait(5) == [reports.Lost(2, 2)]
    exchange.staff.fail_over("paris")
    assert kinds(return_()) == [LoggedOn, reports.Rollback, reports.Rollback, CaughtUp]
    assert not exchange.truth.orders


def test_after_a_failover_only_requests_on_its_instruments_are_lost(exchange, gateway, return_):
    exchange.staff.freeze("paris")
    gateway.order(replace(BID, symbol="JUN"))
    gateway.order(BID)
    exchange.staff.fail_over("paris", symbols=["MAR"])
    _, rollback, *rest = return_()
    assert (rollback.symbols, rest) == (("MAR",), [reports.Lost(3, 3), CaughtUp()])
    assert gateway.session.next_inbound > 1000


def test_an_order_that_the_mirror_denies_but_answers_is_not_lost(exchange, gateway, return_):
    exchange.staff.freeze("paris", deaf=False)
    gateway.order(PERSISTENT)
    exchange.staff.fail_over("paris", symbols=["MAR"], forget=1, repeat=2)
    assert kinds(return_()) == [LoggedOn, reports.Accepted, reports.Rollback, CaughtUp]


def test_a_jump_that_follows_an_ordinary_logon_holds_back_the_verdict(exchange, gateway):
    exchange.staff.freeze("paris")
    gateway.order(BID)
    hear = logging_on(gateway, exchange)
    assert hear("A", "98=0|108=10|789=2") == hear("4", "123=Y|36=1005") == hear("0", "112=4") == []
    assert hear("U51", "20030=1|20031=20300107-11:00:00.000000000") == [reports.Lost(2, 2), CaughtUp()]


def test_a_jump_that_follows_even_the_answer_to_the_test_request_still_saves_a_request(exchange, gateway):
    exchange.staff.freeze("paris")
    gateway.order(replace(BID, symbol="JUN"))
    hear = logging_on(gateway, exchange)
    assert hear("A", "98=0|108=10|789=2") + hear("0", "112=4") == [CaughtUp()]
    assert hear("4", "123=Y|36=1006", 2) == hear("U51", "20030=1|20031=20300107-11:00:00.000000000", 2) == []
    assert hear("0", "369=4", 9) == []


def test_a_request_that_went_down_with_another_partition_is_lost_only_after_time_for_its_answer(exchange, gateway):
    front = exchange.venue.fronts["paris"]
    front.submit = lambda request: None
    gateway.order(BID)
    exchange.staff.fail_over("paris", symbols=["MAR"], cross_partition=True)
    assert kinds(gateway.wait(5)) == [reports.Rollback]
    assert gateway.wait(2) == [reports.Lost(2, 2)]


def test_a_refused_logon_says_what_to_do(exchange, gateway):
    exchange.staff.drop("paris")
    gateway.session.disconnected()
    gateway.session.renumber(None, 500, exchange.now)
    [refusal] = gateway.connect()
    assert "It takes 4 or lower" in refusal.reason
    assert (refusal.hold, refusal.venue_next_inbound) == ("sequence_mismatch", 1)
    gateway.session.disconnected()
    gateway.session.renumber(None, 4, exchange.now)
    assert gateway.connect() == [LoggedOn(), CaughtUp()]


@settings(max_examples=40)
@given(seed=st.integers())
def test_through_drops_restarts_and_failovers_the_session_reports_exactly_the_fills_that_stand(seed):
    exchange, random = Exchange(), Random(seed)
    gateway = Gateway(exchange)
    for _ in range(12):
        symbol, side, persistent = random.choice(["MAR", "JUN"]), random.choice(list(Side)), random.random() < 0.5
        gateway.order(Terms(symbol, side, 3, PAR, HOUSE, cancel_on_disconnect=not persistent))
        mishap(exchange, random)
        gateway.wait(random.choice([0, 0.25]))
        if gateway.connection.hung_up:
            if random.random() < 0.5:
                gateway.restart(from_checkpoint=random.random() < 0.5)
            gateway.connect()
    exchange.staff.drop("paris")
    assert CaughtUp() in gateway.connect() + gateway.wait(12)
    assert Disconnect not in kinds(gateway.news)

    assert_fills_are_the_venues(gateway, exchange)

    lost = {n for item in gateway.news if isinstance(item, reports.Lost) for n in range(item.first, item.last + 1)}
    entered = {order.first_cl_ord_id for order in exchange.truth.orders if order.status is not Status.ROLLED_BACK}
    assert not lost & {gateway.sequences[each] for each in entered}
    assert entered <= {item.cl_ord_id for item in gateway.news if isinstance(item, reports.Accepted)}
    assert max(exchange.venue.fronts["paris"].cl_ord_ids.values(), default=1) == 1


def test_a_venue_that_ignores_the_test_request_cannot_hold_up_recovery_for_ever(exchange, gateway):
    """F17."""
    exchange.staff.freeze("paris")
    gateway.order(BID)
    hear = logging_on(gateway, exchange)
    assert hear("A", "98=0|108=10|789=2", 0) == hear("0", "369=3", 9) == []
    assert hear("0", "369=3", 10) == [CaughtUp()]
