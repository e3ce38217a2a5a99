"""The gateway's SBE session against the front, in memory. The two share only the layouts and the general codec."""

from datetime import date
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from oms_adapters import commands, reports
from oms_adapters.optiq.sbe.session import OptiqSbeSession
from oms_adapters.session import CaughtUp, Disconnect, LoggedOn, Noted, Received, Sent
from oms_adapters.terms import (
    AccountType,
    Clearing,
    ClearingInstruction,
    OpenClose,
    OrderType,
    SelfTradePrevention,
    Side,
    Terms,
    TimeInForce,
    TradingCapacity,
)
from oms_adapters.units import PRICE_SCALE
from oms_simulator.engine.model import Status, TradeStatus
from tests.simulator.optiq.member import INSTRUMENTS, Exchange

PAR = 100 * PRICE_SCALE
HOUSE = Clearing(
    account_type=AccountType.HOUSE,
    trading_capacity=TradingCapacity.OWN_ACCOUNT,
    execution_within_firm=7,
    investment_decision=7,
    execution_algorithm=False,
    investment_algorithm=False,
    direct_access=False,
    hedge=False,
)
BID = Terms("MAR", Side.BUY, 10, PAR, HOUSE)


class Gateway:
    def __init__(self, exchange, name="paris"):
        self.exchange, self.name = exchange, name
        self.session = OptiqSbeSession(name, exchange.venue.fronts[name].settings, INSTRUMENTS)
        self.news, self.requests = [], 0
        self.connect()

    def connect(self):
        self.connection = self.exchange.venue.connect(self.name, self.exchange.now)
        self.carry_out(self.session.connected(self.exchange.now))
        return self.listen()

    def carry_out(self, actions):
        for action in actions:
            if isinstance(action, Sent):
                self.exchange.venue.receive(self.connection, action.frame, self.exchange.now)
            elif not isinstance(action, Received | Noted):
                self.news.append(action)

    def listen(self):
        """Exchange bytes until both sides are quiet, and return what the session reported meanwhile."""
        start = len(self.news)
        while data := self.connection.take():
            self.carry_out(self.session.receive(data, self.exchange.now))
        if self.connection.hung_up:
            self.session.disconnected()
        return self.news[start:]

    def wait(self, seconds):
        start = len(self.news)
        for _ in range(int(seconds / 0.25)):
            self.exchange.wait(0.25)
            self.carry_out(self.session.tick(self.exchange.now))
            self.listen()
        return self.news[start:]

    def send(self, command, *arguments, **keywords):
        self.requests += 1
        cl_ord_id = self.session.cl_ord_id(self.requests)
        self.carry_out([self.session.send(command(cl_ord_id, *arguments, **keywords), self.exchange.now)])
        return self.listen()


def assert_fills_are_the_venues(gateway, exchange):
    """The fills that were reported, less those rolled back, are the trades that stand at the venue."""
    fills = []
    for item in gateway.news:
        if isinstance(item, reports.Filled):
            fills.append(item)
        elif isinstance(item, reports.Rollback):
            fills = [fill for fill in fills if fill.symbol not in item.symbols or fill.venue_time <= item.last_book_in]
    standing = [each for each in exchange.truth.executions if each.trade.status is TradeStatus.BOOKED]
    expected = sorted((each.trade.time, each.order.terms.side, each.trade.quantity) for each in standing)
    assert sorted((fill.venue_time, fill.side, fill.quantity) for fill in fills) == expected


def kinds(news):
    return [type(item) for item in news]


def target(accepted, terms=BID):
    return commands.Target(terms, accepted.cl_ord_id, accepted.cl_ord_id, accepted.venue_order_id, 0, terms.quantity)


@pytest.fixture
def exchange():
    return Exchange()


@pytest.fixture
def gateway(exchange):
    gateway = Gateway(exchange)
    gateway.wait(1)
    assert kinds(gateway.news) == [LoggedOn, CaughtUp]
    return gateway


@pytest.mark.parametrize(
    "terms",
    [
        BID,
        replace(BID, side=Side.SELL, symbol="JUN", time_in_force=TimeInForce.GTC, cancel_on_disconnect=False),
        replace(BID, time_in_force=TimeInForce.GTD, expire_date=date(2031, 1, 2)),
        replace(BID, type=OrderType.STOP, price=None, stop_price=PAR),
        replace(BID, type=OrderType.STOP_LIMIT, stop_price=PAR + PRICE_SCALE // 2),
        replace(BID, type=OrderType.ICEBERG, display_quantity=3),
        replace(BID, type=OrderType.MARKET_TO_LIMIT, price=None),
        replace(BID, self_trade_prevention=SelfTradePrevention.CANCEL_BOTH, stp_id=3),
        replace(BID, clearing=replace(HOUSE, account_type=AccountType.LIQUIDITY_PROVIDER, execution_algorithm=True)),
        replace(
            BID,
            clearing=replace(
                HOUSE,
                account_type=AccountType.CLIENT,
                trading_capacity=TradingCapacity.OTHER,
                client_identification=55,
                non_executing_broker=66,
                direct_access=True,
                investment_decision=None,
                hedge=True,
                account="ACC1",
                open_close=OpenClose.CLOSE,
                clearing_firm="00005678",
                clearing_instruction=ClearingInstruction.AUTOMATIC_GIVE_UP,
                long_client_id="CLIENT",
                text="note",
            ),
        ),
    ],
)
def test_the_venue_understands_an_order_as_the_gateway_meant_it(exchange, gateway, terms):
    assert kinds(gateway.send(commands.NewOrder, terms))[0] is reports.Accepted
    assert exchange.truth.orders[0].terms == terms


def test_an_order_is_amended_filled_busted_asked_about_and_cancelled(exchange, gateway):
    [accepted] = gateway.send(commands.NewOrder, BID)
    assert kinds(gateway.send(commands.AmendOrder, target(accepted), replace(BID, quantity=12))) == [reports.Amended]
    exchange.staff.bust(exchange.staff.fill(exchange.truth.live[0], 5))
    fill, bust = gateway.listen()
    assert (fill.venue_order_id, fill.quantity, fill.price, fill.open_quantity) == (accepted.venue_order_id, 5, PAR, 7)
    assert bust.trade_id == fill.trade_id
    assert kinds(gateway.send(commands.StatusRequest, target(accepted))) == [reports.Live]
    assert kinds(gateway.send(commands.CancelOrder, target(accepted))) == [reports.Ended]
    [rejected] = gateway.send(commands.CancelOrder, target(accepted))
    assert rejected.refusal is reports.Refusal.UNKNOWN_ORDER


def test_a_vendors_gateway_keeps_to_the_vendors_range():
    gateway = Gateway(Exchange(isv_id=42, instance_prefix=999))
    assert kinds(gateway.send(commands.NewOrder, BID))[-1] is reports.Accepted


def test_an_idle_session_stays_up(gateway):
    assert gateway.wait(60) == []
    assert not gateway.connection.closed


def test_a_mass_cancel_spares_another_access_until_its_orders_are_taken_over(exchange, gateway):
    Gateway(exchange, "backup").send(commands.NewOrder, BID)
    assert gateway.send(commands.MassCancel, contract="FCE")[-1].affected == 0
    assert kinds(gateway.send(commands.TakeOwnership, "MAR", 4002)) == [reports.Live, reports.Completed]
    assert kinds(gateway.send(commands.MassCancel, contract="FCE")) == [reports.Ended, reports.Completed]


def test_a_suspension_and_its_lifting_are_understood_as_a_pair(exchange, gateway):
    trader = exchange.staff.scope("paris", execution_within_firm=7)
    exchange.staff.suspend(trader, kill=True)
    exchange.staff.reinstate(trader)
    begun, lifted = gateway.listen()
    assert (begun.active, begun.execution_within_firm) == (True, 7)
    assert lifted == replace(begun, active=False)


def test_an_order_that_never_arrived_is_reported_lost(exchange, gateway):
    gateway.send(commands.NewOrder, replace(BID, cancel_on_disconnect=False))
    exchange.staff.freeze("paris")
    gateway.send(commands.NewOrder, BID)
    exchange.staff.drop("paris")
    news = gateway.connect() + gateway.wait(6)
    assert news == [LoggedOn(), CaughtUp(), reports.Lost(2, 2)]


def mishap(exchange, random):
    symbols, lose = random.choice([["MAR"], ["JUN"], ["MAR", "JUN"]]), random.randrange(4)
    match random.randrange(6):
        case 0:
            exchange.staff.drop("paris")
        case 1:
            exchange.staff.freeze("paris", deaf=random.random() < 0.5)
        case 2:
            exchange.staff.fail_over("paris", symbols=symbols, lose=lose, cross_partition=True)
        case 3:
            forget, repeat = random.randrange(3), random.randrange(3)
            exchange.staff.fail_over("paris", symbols=symbols, lose=lose, forget=forget, repeat=repeat)
        case _ if exchange.truth.live:
            exchange.staff.fill(random.choice(exchange.truth.live), 1)


@given(seed=st.integers())
def test_through_drops_and_failovers_the_session_reports_exactly_the_fills_that_stand(seed):
    exchange, random = Exchange(), Random(seed)
    gateway = Gateway(exchange)
    for _ in range(12):
        symbol, side, persistent = random.choice(["MAR", "JUN"]), random.choice(list(Side)), random.random() < 0.5
        gateway.send(commands.NewOrder, Terms(symbol, side, 3, PAR, HOUSE, cancel_on_disconnect=not persistent))
        mishap(exchange, random)
        gateway.listen()
        if gateway.connection.hung_up:
            gateway.connect()
    exchange.staff.drop("paris")
    assert CaughtUp() in gateway.connect() + gateway.wait(12)
    assert Disconnect not in kinds(gateway.news)

    assert_fills_are_the_venues(gateway, exchange)

    # Each request is one order, so its sequence number is its ClOrdID.
    lost = {n for item in gateway.news if isinstance(item, reports.Lost) for n in range(item.first, item.last + 1)}
    entered = {int(order.first_cl_ord_id) for order in exchange.truth.orders if order.status is not Status.ROLLED_BACK}
    answered = {int(item.cl_ord_id) for item in gateway.news if isinstance(item, reports.Accepted)}
    assert not lost & entered
    assert entered <= answered
