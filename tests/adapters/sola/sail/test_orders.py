from datetime import date

import pytest
from msgspec.structs import replace

from oms_adapters.commands import (
    AmendOrder,
    CancelOrder,
    MassCancel,
    NewOrder,
    RiskAction,
    StatusRequest,
    VenueRiskCommand,
)
from oms_adapters.encodings.sail.general import encode
from oms_adapters.reports import Completed, Filled, Refusal, TradingState
from oms_adapters.session import Unsupported
from oms_adapters.terms import (
    AccountType,
    Clearing,
    OpenClose,
    OrderType,
    SelfTradePrevention,
    Side,
    TimeInForce,
    TradingCapacity,
    Trigger,
)
from oms_simulator.engine.model import Phase
from oms_simulator.venue import Venue
from tests.adapters.sola.sail.rig import INSTRUMENTS, START, SYMBOL, Rig, kinds, logged_on, price, sail_settings, terms

IOC, FOK, GTC, GTD = TimeInForce.IOC, TimeInForce.FOK, TimeInForce.GTC, TimeInForce.GTD
both_dialects = pytest.mark.parametrize("dialect", ["mx", "lseg"])


def market(dialect="mx", **changes):
    """Logged on, with 12 bid at 2.00 and 10 offered at 2.50."""
    rig = logged_on(dialect=dialect, **changes)
    rig.staff.enter(SYMBOL, Side.BUY, 12, price("2.00"))
    rig.staff.enter(SYMBOL, Side.SELL, 10, price("2.50"))
    return rig


def outcome(reports):
    return " ".join(kind for kind in kinds(reports) if kind != "Notice")


@both_dialects
@pytest.mark.parametrize(
    ("order", "letters", "expected", "left"),
    [
        (terms(15), "LW", "Accepted Filled", 5),
        (terms(15, cancel_on_disconnect=False), "LJ", "Accepted Filled", 5),
        (terms(5, "-1.50", time_in_force=GTC, cancel_on_disconnect=False), "LF", "Accepted", 5),
        (
            terms(5, "2", time_in_force=GTD, expire_date=date(2030, 3, 2), cancel_on_disconnect=False),
            "LD",
            "Accepted",
            5,
        ),
        (terms(15, time_in_force=IOC), "LE", "Accepted Filled Ended", 0),
        (terms(15, time_in_force=FOK), "LME", "Accepted Ended", 0),
        (terms(10, time_in_force=FOK), "LME", "Accepted Filled", 0),
        (terms(10, "2.40", min_quantity=5), "LMW", "Accepted Ended", 0),
        (terms(30, "2.05", type=OrderType.ICEBERG, display_quantity=25), "LDW", "Accepted", 30),
        (terms(20, None, type=OrderType.MARKET_TO_LIMIT), "MW", "Accepted Converted Filled", 10),
        (terms(9, "3", type=OrderType.STOP_LIMIT, stop_price=price("2.9")), "LSW", "Accepted", 9),
    ],
)
def test_each_kind_of_order_reaches_the_book_as_meant(dialect, order, letters, expected, left):
    rig = market(dialect)
    reports = rig.ask(NewOrder, order)
    sent = rig.last("OE")
    assert (
        "".join(sent[name] for name in ("price_type", "special_price_term", "quantity_term", "duration_type"))
        == letters
    )
    assert outcome(reports) == expected
    assert {getattr(report, "cl_ord_id", "YYy0000001") for report in reports} == {"YYy0000001"}
    assert [replace(live.terms, clearing=Clearing()) for live in rig.live()] == ([order] if left else [])
    assert sum(live.open for live in rig.live()) == left


def test_a_market_order_sweeps_two_prices():
    rig = market("lseg")
    rig.staff.enter(SYMBOL, Side.SELL, 15, price("2.60"))
    _, *fills = rig.ask(NewOrder, terms(20, None, type=OrderType.MARKET))
    assert [(fill.quantity, fill.price) for fill in fills] == [(10, price("2.50")), (10, price("2.60"))]
    assert (rig.last("OE")["price_type"], rig.last("KE")["status"]) == ("W", "X")


@pytest.mark.parametrize(
    ("order_type", "trigger", "stop_price", "letter"),
    [
        (OrderType.STOP_LIMIT, Trigger.LAST, "2.10", "S"),
        (OrderType.STOP_LIMIT, Trigger.BID, "1.90", "E"),
        (OrderType.STOP_LIMIT, Trigger.ASK, "2.40", "I"),
        (OrderType.IF_TOUCHED_LIMIT, Trigger.LAST, "2.30", "T"),
        (OrderType.IF_TOUCHED_LIMIT, Trigger.BID, "2.10", "F"),
        (OrderType.IF_TOUCHED_LIMIT, Trigger.ASK, "2.60", "H"),
    ],
)
def test_each_trigger_can_fire_on_arrival(order_type, trigger, stop_price, letter):
    rig = market("lseg")
    rig.staff.trade(SYMBOL, price("2.20"))
    reports = rig.ask(NewOrder, terms(8, "2.25", type=order_type, trigger=trigger, stop_price=price(stop_price)))
    assert (outcome(reports), rig.last("OE")["special_price_term"]) == ("Accepted Converted", letter)


def test_a_stop_that_fires_later_is_converted_and_then_amended_as_a_limit_order():
    rig = market()
    stop = terms(15, "2.00", Side.SELL, type=OrderType.STOP_LIMIT, stop_price=price("2.10"))
    target = rig.rest(stop)
    rig.staff.trade(SYMBOL, price("2.10"))
    assert outcome(rig.pump()) == "Accepted Converted Filled"
    target = replace(target, converted=True, executed=12, remaining=3)
    assert outcome(rig.ask(AmendOrder, target, replace(stop, price=price("2.20")))) == "Amended"
    assert (rig.last("OM")["special_price_term"], rig.live()[0].price, rig.live()[0].open) == ("", price("2.20"), 3)


def test_an_at_opening_order_fills_in_the_auction():
    rig = market()
    rig.staff.set_phase("SXF", Phase.PRE_OPENING)
    assert rig.pump() == [TradingState((SYMBOL, "SXF-JUN30"), "pre-opening", True)]
    rig.rest(terms(10, None, type=OrderType.AT_OPENING))
    rig.staff.resume("SXF")
    assert (outcome(rig.pump()), rig.last("NT")["trade_type"]) == ("TradingState Filled", "O")


def test_an_orders_clearing_data_overrides_the_sessions_defaults():
    rig = market("lseg", defaults={"account_type": "house", "account": "USUAL", "hedge": True})
    clearing = Clearing(
        account_type=AccountType.CLIENT, open_close=OpenClose.CLOSE, text="a#b %s", trader_id="0123TR02"
    )
    assert rig.rest(terms(1, "2", clearing=clearing)).cl_ord_id == "YYy0000001"
    names = ("clearing_instruction", "account_type", "open_close", "hedge_spec", "memo", "trader_id")
    assert [rig.last("KE")[name] for name in names] == ["USUAL", "1", "C", "H", "YYy0000001#a#b %s", "0123TR02"]
    rig.rest(terms(1, "2", clearing=Clearing(trading_capacity=TradingCapacity.MATCHED_PRINCIPAL)))
    assert rig.last("KE")["account_type"] == "6"


def test_self_trade_prevention_removes_the_resting_order():
    rig = logged_on()
    prevention = {"self_trade_prevention": SelfTradePrevention.CANCEL_RESTING, "stp_id": 7}
    resting = rig.rest(terms(**prevention))
    _, ended = rig.ask(NewOrder, terms(side=Side.SELL, **prevention))
    assert (ended.cl_ord_id, ended.reason) == (resting.cl_ord_id, "removed to prevent a self-trade")


@pytest.mark.parametrize(
    ("order", "cause"),
    [
        (terms(10**8), "quantity holds 0 to 99999999"),
        (terms(-1), "above zero"),
        (terms(at="12345678.95"), "more than SAIL's 9 digits"),
        (terms(at="2.505"), "more than the instrument's 2 decimals"),
        (terms(symbol="FCE"), "not an instrument of this session"),
        (terms(at=None, type=OrderType.MARKET), "no price_type for market"),
        (terms(type=OrderType.STOP_LIMIT, stop_price=0, trigger=Trigger.BID), "no special_price_term for stop_on_bid"),
        (terms(time_in_force=GTC), "itself a validity"),
        (terms(display_quantity=2, min_quantity=2), "not both"),
        (terms(clearing=Clearing(account="A" * 13)), "holds 12 characters, not 13"),
        (terms(clearing=Clearing(text="t" * 40)), "memo holds 50 characters, not 51"),
        (terms(clearing=Clearing(text="line\nbreak")), "printable ASCII"),
        (terms(clearing=Clearing(trader_id="TR02")), "trader_id has 8 characters"),
        (terms(clearing=Clearing(client_identification=0)), "no field for client_identification"),
    ],
)
def test_an_order_that_sail_cannot_carry_is_refused_and_takes_no_number(order, cause):
    rig = logged_on()
    with pytest.raises(Unsupported, match=cause):
        rig.write(NewOrder, order)
    assert rig.session.next_outbound == 1


@both_dialects
@pytest.mark.parametrize(("total", "sign", "change"), [(25, "+", 5), (20, "+", 0), (12, "-", 8)])
def test_a_fill_that_crosses_an_amendment_counts_toward_the_new_total(dialect, total, sign, change):
    rig = logged_on(dialect=dialect)
    target = rig.rest(terms(20))
    rig.staff.fill(rig.live()[0], 6)
    _, amended = rig.ask(AmendOrder, target, terms(total, "2.40"))
    assert (rig.last("OM")["quantity_sign"], rig.last("OM")["quantity"]) == (sign, change)
    assert (rig.live()[0].open, amended.cl_ord_id, amended.open_quantity) == (total - 6, "YYy0000002", None)

    (stale,) = rig.ask(CancelOrder, target)
    assert (stale.refusal, stale.sequence) == (Refusal.UNKNOWN_ORDER, 3)
    (ended,) = rig.ask(CancelOrder, replace(target, venue_order_id=amended.venue_order_id))
    assert (ended.reason, rig.live()) == ("cancelled on request", [])


def test_an_absolute_amendment_says_what_it_left_open():
    rig = logged_on(amend_quantity="absolute")
    target = rig.rest(terms(21))
    rig.staff.fill(rig.live()[0], 10)
    _, amended = rig.ask(AmendOrder, replace(target, executed=10, remaining=11), terms(31))
    assert (rig.last("OM")["quantity_sign"], amended.open_quantity, rig.live()[0].open) == ("=", 21, 21)
    assert rig.session.traits.replace_sets_open_quantity


def test_an_executed_order_ends_only_after_its_fills_even_if_the_venue_never_removes_the_rest():
    rig = market()
    rig.post(NewOrder, terms(15, time_in_force=IOC))
    stream = rig.connection.take().replace(b" B00000015", b"XB00000015")
    assert outcome(rig.feed(stream[: stream.index(b"NZ") - 4])) == "Accepted Filled"
    assert rig.wait(0.9) == []
    assert [ended.cl_ord_id for ended in rig.wait(0.1)] == ["YYy0000001"]
    assert rig.wait(1) == []


@both_dialects
def test_staff_can_bust_correct_and_book_trades_and_kill_orders(dialect):
    rig = logged_on(dialect=dialect)
    rig.rest(terms())
    rig.staff.correct(rig.staff.fill(rig.live()[0], 2), 3, price("2.45"))
    fill, bust, correction = rig.pump()
    assert (bust.trade_id, bust.side, fill.off_book) == (fill.trade_id, Side.BUY, False)
    assert (correction.quantity, correction.off_book, correction.trade_id != fill.trade_id) == (3, True, True)
    assert rig.last("NX").get("ptt_cancellations_and_amendments") == {"mx": None, "lseg": "C"}[dialect]

    rig.staff.book_trade(SYMBOL, 5, price("2"), buyer=rig.name, seller=rig.name)
    assert [(each.side, each.cl_ord_id) for each in rig.pump()] == [(Side.BUY, None), (Side.SELL, None)]
    rig.staff.kill(rig.live()[0])
    assert [ended.reason for ended in rig.pump()] == ["cancelled by market operations"]


def test_a_leg_is_a_fill_of_its_own_instrument_under_the_strategy_orders_cl_ord_id():
    rig = logged_on()
    leg = {"group": "ZZ", "instrument": "0009", "verb": "S", "quantity_traded": 4, "trade_price": price("-1.5")}
    leg |= {"trade_number": 12, "memo": "YYy0000001#", "reference_id": "00000001"}
    leg |= {"strategy_group": "ZZ", "strategy_instrument": "Z001", "strategy_trade_number": 3}
    layouts = rig.settings.wire.layouts
    fill, bust = rig.feed(encode(layouts["NL"], leg) + encode(layouts["NY"], leg | {"gap_sequence_id": 1}))
    assert fill == Filled(
        cl_ord_id="YYy0000001",
        venue_order_id="00000001",
        symbol="?ZZ0009",
        trade_id="12",
        side=Side.SELL,
        quantity=4,
        price=price("-1.5"),
        strategy="?ZZZ001",
        strategy_trade_id="3",
    )
    assert (bust.symbol, bust.trade_id, bust.side) == ("?ZZ0009", "12", Side.SELL)


@both_dialects
def test_a_mass_cancel_reaches_one_contract(dialect):
    rig = logged_on(dialect=dialect)
    for symbol in INSTRUMENTS:
        rig.rest(terms(symbol=symbol))
    assert outcome(rig.ask(MassCancel, contract="SXF")) == "Ended Ended Completed"
    assert [order.terms.symbol for order in rig.live()] == ["CGB-MAR30"]


def test_a_status_request_lists_the_live_orders():
    rig = logged_on()
    target = rig.rest(terms())
    (live,) = rig.ask(StatusRequest)
    assert (live.cl_ord_id, live.venue_order_id, live.open_quantity) == (target.cl_ord_id, target.venue_order_id, 10)


@pytest.mark.parametrize(
    ("dialect", "command", "fields", "cause"),
    [
        ("mx", MassCancel, {"symbol": SYMBOL, "side": Side.BUY}, "takes no side"),
        ("lseg", MassCancel, {"symbol": SYMBOL}, "acts on one whole group"),
        ("lseg", StatusRequest, {}, "has no AF message"),
        ("mx", VenueRiskCommand, {"action": RiskAction.KILL}, "has no RT message"),
        ("lseg", VenueRiskCommand, {"action": RiskAction.KILL, "contract": "SXF"}, "takes no contract"),
        ("lseg", VenueRiskCommand, {"action": RiskAction.SUSPEND}, "SAIL has no suspend"),
        ("mx", VenueRiskCommand, {"action": RiskAction.SET_LIMITS, "max_exposed_long": 1}, "in money"),
        ("lseg", VenueRiskCommand, {"action": RiskAction.SET_LIMITS, "max_traded_long": 0}, "0 as no limit"),
    ],
)
def test_a_command_is_refused_rather_than_widened(dialect, command, fields, cause):
    with pytest.raises(Unsupported, match=cause):
        logged_on(dialect=dialect).write(command, **fields)


def test_the_circuit_breaker_removes_the_order_and_suspends_the_instrument_for_a_minute():
    rig = market("lseg")
    rig.staff.set_collars(SYMBOL, (price("2.00"), price("2.40")))
    _, ended, state = rig.ask(NewOrder, terms())
    assert (ended.reason, state) == ("removed by the circuit breaker", TradingState((SYMBOL,), "suspended", False))
    assert rig.wait(60) == [TradingState((SYMBOL,), "continuous trading", True)]


def test_a_groups_state_does_not_reopen_an_instrument_that_has_its_own():
    rig = logged_on()
    layouts = rig.settings.wire.layouts
    rig.feed(encode(layouts["NI"], {"group": "SX", "instrument": "0001", "instrument_state": "F"}))
    opened = rig.feed(encode(layouts["NG"], {"group": "SX", "group_state": "S", "gap_sequence_id": 1}))
    assert opened == [TradingState(("SXF-JUN30",), "continuous trading", True)]


def test_a_risk_managers_limits_are_reached_and_exceeded():
    rig = logged_on(dialect="lseg")
    limits = {"max_traded_long": 5, "max_exposed_long": 25}
    assert rig.ask(VenueRiskCommand, RiskAction.SET_LIMITS, symbol=SYMBOL, **limits) == [Completed(sequence=1)]
    assert "long exposure" in rig.ask(NewOrder, terms(25))[-1].text
    assert "SOLA error 3103" in rig.ask(NewOrder, terms(1))[0].reason
    rig.staff.fill(rig.live()[0], 6)
    assert (outcome(rig.pump()), rig.last("NZ")["status"]) == ("Filled Ended", "T")
    rig.ask(VenueRiskCommand, RiskAction.CLEAR_LIMITS)
    assert outcome(rig.ask(NewOrder, terms(50))) == "Accepted"


def test_montreals_group_limits_are_set_and_cleared():
    rig = logged_on()
    scope = {"contract": "SXF", "trader_id": "0123TR01"}
    assert kinds(rig.ask(VenueRiskCommand, RiskAction.SET_LIMITS, max_order_quantity=5, **scope)) == ["Completed"]
    assert kinds(rig.ask(NewOrder, terms(6))) == ["Rejected"]
    rig.ask(VenueRiskCommand, RiskAction.CLEAR_LIMITS, **scope)
    assert kinds(rig.ask(NewOrder, terms(6))) == ["Accepted"]


def test_a_risk_managers_kill_removes_the_orders_and_refuses_more():
    rig = logged_on(dialect="lseg")
    rig.rest(terms())
    assert outcome(rig.ask(VenueRiskCommand, RiskAction.KILL)) == "Ended Suspension Completed"
    assert rig.last("NZ")["status"] == "F"
    assert "SOLA error 1107" in rig.ask(NewOrder, terms())[0].reason


@both_dialects
def test_a_suspension_that_removes_no_order_shows_at_the_first_refusal(dialect):
    rig = logged_on(dialect=dialect)
    rig.staff.suspend(rig.staff.scope(rig.name))
    assert outcome(rig.ask(NewOrder, terms())) == "Rejected Suspension"


@both_dialects
def test_an_order_removed_to_prevent_a_self_trade_suspends_nothing(dialect):
    rig = logged_on(dialect=dialect)
    own = {"self_trade_prevention": SelfTradePrevention.CANCEL_RESTING, "stp_id": 7}
    rig.rest(terms(**own))
    reports = rig.ask(NewOrder, terms(side=Side.SELL, **own))
    assert (outcome(reports), reports[-1].reason) == ("Accepted Ended", "removed to prevent a self-trade")


@both_dialects
def test_a_drop_copy_gives_the_same_reports_and_sends_no_request(dialect):
    as_copy = {"dialect": dialect, "user_id": "COPY", "drop_copy_of": ["montreal"]}
    venue = Venue({"montreal": sail_settings(dialect=dialect), "copy": sail_settings(**as_copy)}, INSTRUMENTS, START)
    rig, copy = logged_on(venue=venue, dialect=dialect), Rig("copy", venue, **as_copy)
    target = rig.rest(terms())
    assert outcome(copy.connect()) == "LoggedOn CaughtUp Accepted"

    reports = rig.ask(AmendOrder, target, terms(12))
    rig.staff.bust(rig.staff.fill(rig.live()[0], 5))
    reports += rig.ask(CancelOrder, replace(target, venue_order_id=reports[0].venue_order_id))

    assert outcome(reports) == "Amended Filled Busted Ended"
    assert copy.pump() == reports
    assert (copy.last("NT").get("remaining_quantity"), rig.last("NT").get("remaining_quantity")) == (
        7 if dialect == "lseg" else None,
        None,
    )
    with pytest.raises(Unsupported, match="only receives"):
        copy.write(NewOrder, terms())
