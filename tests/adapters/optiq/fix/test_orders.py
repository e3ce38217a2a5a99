"""The `optiq-fix` session against the simulator's front, with QuickFIX's verdict on what both of them say."""

from datetime import date
from decimal import Decimal

import pytest
from msgspec.structs import replace

from oms_adapters import commands, reports
from oms_adapters.commands import RiskAction, VenueRiskCommand
from oms_adapters.encodings.fix import wire
from oms_adapters.optiq.fix import codes
from oms_adapters.session import CaughtUp, LoggedOn, Unsupported
from oms_adapters.terms import (
    AccountType,
    ClearingInstruction,
    OpenClose,
    OrderType,
    SelfTradePrevention,
    Side,
    TimeInForce,
    TradingCapacity,
)
from oms_adapters.units import PRICE_SCALE, to_price
from oms_simulator.optiq.codes import KILL_REASONS
from oms_simulator.optiq.fix import replies
from tests.adapters.optiq.fix.rig import Exchange, Gateway, frame
from tests.quickfix.driver import first_invalid
from tests.simulator.optiq.member import INSTRUMENTS
from tests.simulator.optiq.sbe.test_with_gateway import BID, HOUSE, PAR, kinds, target

CLIENT = replace(
    HOUSE,
    account_type=AccountType.CLIENT,
    trading_capacity=TradingCapacity.OTHER,
    client_identification=55,
    non_executing_broker=66,
    investment_algorithm=True,
    hedge=True,
    account="ACC1",
    open_close=OpenClose.CLOSE,
    clearing_firm="00005678",
    clearing_instruction=ClearingInstruction.AUTOMATIC_GIVE_UP,
    long_client_id="CLIENT",
    text="44=1|note",
)
RESTING = [
    BID,
    replace(BID, symbol="JUN", side=Side.SELL, time_in_force=TimeInForce.GTC, cancel_on_disconnect=False),
    replace(BID, time_in_force=TimeInForce.GTD, expire_date=date(2031, 1, 2)),
    replace(BID, type=OrderType.STOP, price=None, stop_price=2 * PAR),
    replace(BID, type=OrderType.STOP_LIMIT, stop_price=2 * PAR),
    replace(BID, type=OrderType.ICEBERG, display_quantity=3),
    replace(BID, self_trade_prevention=SelfTradePrevention.CANCEL_BOTH, stp_id=3),
    replace(BID, clearing=replace(HOUSE, account_type=AccountType.LIQUIDITY_PROVIDER, execution_algorithm=True)),
    replace(BID, clearing=CLIENT),
    replace(BID, clearing=replace(CLIENT, direct_access=True, investment_decision=None, investment_algorithm=False)),
    replace(BID, clearing=replace(CLIENT, client_identification=2, open_close=OpenClose.OPEN)),
]
IMMEDIATE = [
    (replace(BID, type=OrderType.MARKET, price=None, quantity=4), []),
    (replace(BID, type=OrderType.MARKET_TO_LIMIT, price=None), [reports.Converted]),
    (replace(BID, time_in_force=TimeInForce.IOC), [reports.Ended]),
    (replace(BID, time_in_force=TimeInForce.FOK, quantity=4), []),
    (replace(BID, min_quantity=4), []),
]
OFFER = replace(BID, side=Side.SELL, quantity=4)


@pytest.fixture
def exchange():
    return Exchange()


@pytest.fixture
def gateway(exchange):
    gateway = Gateway(exchange)
    assert gateway.news == [LoggedOn(), CaughtUp()]
    return gateway


@pytest.mark.parametrize("terms", RESTING)
def test_the_venue_understands_an_order_and_its_amendment_as_they_were_meant(exchange, gateway, terms):
    [accepted] = gateway.order(terms)
    assert exchange.truth.orders[0].terms == terms
    larger = replace(terms, quantity=12)
    assert kinds(gateway.send(commands.AmendOrder, target(accepted, terms), larger)) == [reports.Amended]
    assert exchange.truth.orders[0].terms == larger
    unanswered = replace(target(accepted, larger), venue_order_id=None)
    assert kinds(gateway.send(commands.CancelOrder, unanswered)) == [reports.Ended]


@pytest.mark.parametrize(("terms", "rest"), IMMEDIATE)
def test_an_order_that_takes_liquidity_is_filled(exchange, gateway, terms, rest):
    Gateway(exchange, "backup").order(OFFER)
    news = gateway.order(terms)
    assert [kind for kind in kinds(news) if kind is not reports.Filled] == [reports.Accepted, *rest]
    assert [(fill.quantity, fill.price) for fill in news if isinstance(fill, reports.Filled)] == [(4, PAR)]


def test_an_order_with_nothing_to_trade_is_rejected_in_words(gateway):
    [rejected] = gateway.order(replace(BID, time_in_force=TimeInForce.IOC))
    assert (rejected.cl_ord_id, "nothing to trade against" in rejected.reason) == ("1", True)


def test_an_order_is_filled_busted_asked_about_and_cancelled(exchange, gateway):
    [accepted] = gateway.order(BID)
    exchange.staff.bust(exchange.staff.fill(exchange.truth.live[0], 4))
    fill, bust = gateway.listen()
    assert (fill.venue_order_id, fill.quantity, fill.open_quantity) == (accepted.venue_order_id, 4, 6)
    assert (bust.trade_id, bust.side) == (fill.trade_id, Side.BUY)
    [live] = gateway.send(commands.StatusRequest, target(accepted))
    assert (live.quantity, live.open_quantity, live.price) == (10, 6, PAR)
    gateway.send(commands.CancelOrder, target(accepted))
    for command in (commands.CancelOrder, commands.StatusRequest):
        [rejected] = gateway.send(command, target(accepted))
        assert (rejected.cl_ord_id, rejected.refusal) == (str(gateway.requests), reports.Refusal.UNKNOWN_ORDER)


def test_a_mass_cancel_spares_another_access_until_its_orders_are_taken_over(exchange, gateway):
    Gateway(exchange, "binary").order(BID)
    assert gateway.send(commands.MassCancel, contract="FCE")[-1].affected == 0
    assert kinds(gateway.send(commands.TakeOwnership, "MAR", 4003)) == [reports.Live, reports.Completed]
    assert gateway.send(commands.MassCancel, symbol="MAR", execution_within_firm=8)[-1].affected == 0
    assert kinds(gateway.send(commands.MassCancel, contract="FCE")) == [reports.Ended, reports.Completed]


def test_a_throttled_order_is_rejected_by_its_sequence_number():
    gateway = Gateway(Exchange(messages_per_second=1, queueing=False, isv_id=42))
    assert kinds(gateway.order(BID)) == [reports.Accepted]
    [rejected] = gateway.order(BID)
    assert (rejected.sequence, rejected.refusal) == (3, reports.Refusal.BUSY)
    gateway.exchange.staff.drop("paris")
    gateway.restart()
    assert gateway.connect()[-1] == CaughtUp()


def test_riskguard_blocks_limits_lists_and_lifts(gateway):
    gateway.order(BID)
    trader = {"contract": "FCE", "execution_within_firm": 7}
    blocked, ended, _ = gateway.send(VenueRiskCommand, RiskAction.BLOCK, cancel_orders=True, **trader)
    assert (blocked.active, blocked.contract, blocked.execution_within_firm) == (True, "FCE", 7)
    assert "risk manager" in ended.reason
    gateway.send(VenueRiskCommand, RiskAction.SET_LIMITS, contract="FCE", max_order_quantity=5)
    assert gateway.send(VenueRiskCommand, RiskAction.QUERY)[0].details == (
        {"contract": "FCE", "status": "blocked", "firm": "00001234", "execution_within_firm": "7"},
        {"contract": "FCE", "firm": "00001234", "OSLFlag": "Y", "max_order_quantity": "5"},
    )
    assert gateway.send(VenueRiskCommand, RiskAction.UNBLOCK, **trader)[0] == replace(blocked, active=False)
    assert kinds(gateway.order(BID)) == [reports.Rejected]
    gateway.send(VenueRiskCommand, RiskAction.CLEAR_LIMITS, contract="FCE")
    assert kinds(gateway.order(BID)) == [reports.Accepted]
    assert kinds(gateway.send(VenueRiskCommand, RiskAction.UNSUSPEND)) == [reports.Rejected]


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (commands.NewOrder("1", replace(BID, clearing=replace(HOUSE, text="a\x0144=1"))), "printable ASCII"),
        (commands.NewOrder("1\x0144=1", BID), "whole number"),
        (commands.NewOrder("1", replace(BID, type=OrderType.IF_TOUCHED)), "no if_touched"),
        (commands.NewOrder("1", replace(BID, price=PAR + PRICE_SCALE // 1000)), "steps of 0.01"),
        (commands.MassCancel("1"), "symbol or a contract"),
        (commands.StatusRequest("1"), "one order at a time"),
        (VenueRiskCommand("1", RiskAction.BLOCK), "needs a contract"),
        (VenueRiskCommand("1", RiskAction.SUSPEND, contract="FCE"), "every contract"),
        (VenueRiskCommand("1", RiskAction.SUSPEND, trader_id="T1"), "trader_id"),
        (VenueRiskCommand("1", RiskAction.SUSPEND, firm="A\x01B"), "printable ASCII"),
        (VenueRiskCommand("1", RiskAction.SET_LIMITS, contract="FCE"), "max_order_quantity"),
    ],
)
def test_what_cannot_be_sent_is_refused_and_takes_no_number(exchange, gateway, command, words):
    with pytest.raises(Unsupported, match=words):
        gateway.session.send(command, exchange.now)
    assert gateway.session.next_outbound == 2


@pytest.mark.parametrize(
    ("text", "decimals", "units"), [("1.233", 3, "1233"), ("0.00000001", 8, "1"), ("1234567.891", 4, "12345678910")]
)
def test_a_price_is_exact_there_and_back(text, decimals, units):
    """F20."""
    price = to_price(Decimal(text))
    march = replace(INSTRUMENTS["MAR"], price_decimals=decimals, tick_size=10 ** (9 - decimals), reference_price=price)
    gateway = Gateway(exchange := Exchange({"MAR": march}))
    [accepted] = gateway.order(replace(BID, price=price))
    assert wire.read(gateway.frames[-2])["44"] == units
    exchange.staff.fill(exchange.truth.live[0], 1)
    assert accepted.price == gateway.listen()[0].price == price


@pytest.mark.parametrize("session", ["paris", "binary"])
def test_a_drop_copy_names_a_fill_as_the_trading_session_does(exchange, session):
    copy, gateway = Gateway(exchange, "copy"), Gateway(exchange, session)
    gateway.order(BID)
    exchange.staff.bust(exchange.staff.fill(exchange.venue.truth(session).live[0], 4))
    (fill, bust), (copied_fill, copied_bust) = gateway.listen(), copy.listen()
    assert copied_fill == replace(fill, cl_ord_id="1")
    assert copied_bust.trade_id == bust.trade_id
    with pytest.raises(Unsupported, match="only receives"):
        copy.order(BID)


def test_quickfix_finds_no_fault_with_what_either_side_says(exchange, gateway):
    exchange.venue.fronts["copy"].copies_orders = True
    copy, backup = Gateway(exchange, "copy"), Gateway(exchange, "backup", 500)
    for terms in RESTING:
        [accepted] = gateway.order(terms)
        for command, *more in ([commands.AmendOrder, terms], [commands.StatusRequest], [commands.CancelOrder]) * 2:
            gateway.send(command, target(accepted, terms), *more)
    for terms, _ in IMMEDIATE:
        backup.order(OFFER)
        gateway.order(terms)
        gateway.send(commands.MassCancel, contract="FCE", side=Side.BUY, execution_within_firm=7)
    backup.send(commands.MassCancel, contract="FCE")
    gateway.order(replace(BID, time_in_force=TimeInForce.IOC))
    backup.order(BID)
    gateway.send(commands.TakeOwnership, "MAR", 4002, 110)
    gateway.order(BID)
    exchange.staff.bust(exchange.staff.fill(exchange.truth.live[0], 4))
    gateway.send(VenueRiskCommand, RiskAction.SET_LIMITS, contract="FCE", max_order_quantity=5)
    gateway.send(VenueRiskCommand, RiskAction.KILL, execution_within_firm=7)
    gateway.send(VenueRiskCommand, RiskAction.QUERY)
    exchange.staff.fail_over("paris", forget=2)
    gateway.connect()
    gateway.carry_out(gateway.session.logout(exchange.now))
    gateway.listen()
    copy.listen()
    frames = gateway.frames + copy.frames
    spoken = {wire.read(each)["35"] for each in frames}
    assert spoken == {*"A45DFG89qr", "AF", "CB", "Uy", "U18", "U29", "U50", "U51", "U68", "U69", "U70", "U71"}
    assert first_invalid(frames, "optiq-fix") is None
    assert first_invalid([frame("F", 1, "11=1")], "optiq-fix") is not None


def test_a_fired_stop_is_cancelled_as_the_limit_order_that_it_became(exchange, gateway):
    stop = replace(BID, type=OrderType.STOP_LIMIT, stop_price=PAR)
    [accepted] = gateway.order(stop)
    backup = Gateway(exchange, "backup")
    backup.order(OFFER)
    backup.order(replace(BID, quantity=4))
    assert kinds(gateway.listen()) == [reports.Converted]
    fired = replace(target(accepted, stop), converted=True)
    assert kinds(gateway.send(commands.CancelOrder, fired)) == [reports.Ended]


def test_a_day_order_expires_before_the_venue_logs_out(exchange, gateway):
    gateway.order(BID)
    exchange.venue.end_day(["paris"])
    ended, goodbye = gateway.listen()
    assert (ended.expired, goodbye.orderly, "end of day" in goodbye.reason) == (True, True, True)


def test_the_front_and_the_gateway_agree_on_every_kill_reason():
    assert set(KILL_REASONS.values()) <= replies._KILLS.keys()
    assert all(codes.KILL_REASONS[kind] == reason for reason, kind in replies._KILLS.items())
