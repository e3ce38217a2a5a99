"""SOLA's FIX reports, field by field. A docstring names the case of the venue's certification guide."""

import pytest

from oms_simulator.engine.model import Limits, Phase
from tests.quickfix.driver import first_invalid
from tests.simulator.fix.member import expect
from tests.simulator.sola.fix.market import OPTION, SERIES, Trader, price, sola_venue

FUTURE_SERIES = "167=FUT|55=FIB|201=|202="


@pytest.fixture(scope="module")
def every_frame():
    """All that the venue says in this file must also pass QuickFIX."""
    frames = []
    yield frames
    assert first_invalid(frames) is None


@pytest.fixture
def trader(every_frame):
    trader = Trader(sola_venue())
    yield trader
    every_frame += trader.frames


def test_quickfix_would_notice_an_invalid_frame(trader):
    assert first_invalid([trader.frames[0], trader.frame("8", "37=1")]) is not None


def test_a_limit_order_is_accepted_before_it_trades(trader):
    """ORD-02."""
    trader.market("0.10", "0.20")
    expect(
        trader.order("38=15|44=0.20"),
        f"35=8|11=C1|20=0|150=0|39=0|38=15|44=0.2|151=15|14=0|6=0|54=1|40=2|59=0|77=O|47=C|{SERIES}",
        "11=C1|150=1|39=1|32=10|31=0.2|151=5|14=10|6=0.2|9459= ",
    )


@pytest.mark.parametrize(
    ("fields", "echo"),
    [
        ("59=6|432=20291210", "59=6|432=20291210"),
        ("59=1", "59=1"),
        ("59=W", "59=W"),
        ("47=F|7906=2", "47=F|7906="),
        ("1=123A|58=HelloLSE|77=C|8001=H", "1=123A|58=HelloLSE|77=C"),
        ("210=25", "210=25"),
        ("47=B", "47=B"),
        ("47=P", "47=P"),
        ("205=|202=9.50", "205=15|202=9.5"),
        (f"{FUTURE_SERIES}|44=34000", f"{FUTURE_SERIES}|200=203003|44=34000"),
    ],
)
def test_an_orders_terms_come_back_on_its_acceptance(trader, fields, echo):
    """ORD-03, ORD-05, ORD-06, ORD-07, ORD-11, ORD-19 and ORD-20."""
    expect(trader.order(f"38=30|44=2.10|{fields}"), f"150=0|39=0|{echo}")


def test_only_an_order_that_improves_the_book_is_the_best_price_setter(trader):
    """ORD-21."""
    expect(trader.order("38=1|44=2"), "16455=1")
    expect(trader.order("38=1|44=2"), "16455=")


def test_a_top_of_book_order_rests_its_remainder_and_every_report_echoes_the_sub_id(trader):
    """ORD-01, ADM-06 and ADM-07."""
    trader.market(bid_size=12)
    trader.staff.enter(OPTION, "buy", 10, price("1.90"))
    expect(trader.order("50=SBD1|54=2|38=20|40=1"), "39=0|38=20|57=SBD1", "39=1|32=12|31=2|151=8|57=SBD1")
    expect(trader.cancel("50=SBD1|41=C1|54=2"), "39=4|151=0|57=SBD1|44=2|11=C2|41=C1")


def test_a_market_order_trades_through_the_levels(trader):
    trader.market()
    trader.staff.enter(OPTION, "sell", 10, price("2.60"))
    expect(trader.order("38=15|40=V"), "39=0|44=", "32=10|31=2.5", "39=2|32=5|31=2.6|6=2.5333")


def test_the_lowest_and_highest_prices_trade_exactly(trader):
    """ORD-13."""
    trader.market("0.0001", "99999.5", bid_size=12)
    expect(trader.order("54=2|38=12|40=1"), "39=0", "39=2|32=12|31=0.0001")
    trader.order("54=2|38=15|44=99999.5")
    expect(trader.order("38=15|40=1"), "11=C3|39=0", "11=C3|32=10|31=99999.5", "11=C3|32=5|39=2", "11=C2|32=5")


def test_an_immediate_order_that_cannot_trade_gets_only_a_cancellation(trader):
    """ORD-04."""
    trader.market()
    expect(trader.order("54=2|38=10|44=2.50|59=3"), "11=C1|150=4|39=4|41=|151=0")
    expect(trader.order("38=11|44=2.50|59=3|110=11"), "39=4")
    expect(trader.order("38=11|44=2.50|59=3"), "39=0", "39=1", "39=4|14=10")


def test_a_minimum_quantity_is_met_on_arrival_or_the_order_is_eliminated(trader):
    """ORD-12."""
    trader.market()
    expect(trader.order("38=30|44=2.10|110=10"), "39=4")
    expect(trader.order("38=30|44=2.50|110=10"), "39=0", "39=1|151=20")


def test_a_stop_is_accepted_again_as_a_limit_order_when_it_fires(trader):
    """ORD-10."""
    trader.market(bid_size=30)
    trader.staff.trade(OPTION, price("2.20"))
    (first,) = expect(trader.order("54=2|38=9|44=2.00|40=4|99=2.10|5255=S"), "39=0|40=4|5255=S")
    trader.staff.enter(OPTION, "sell", 25, price("2.00"))
    second, _ = expect(trader.read(), f"150=0|39=0|40=2|37={first[37]}", "39=1|32=5|151=4")
    assert first[17] != second[17]


@pytest.mark.parametrize("condition", "STEFIH")
def test_each_condition_watches_its_own_price_in_its_own_direction(trader, condition):
    trader.market()
    trader.staff.trade(OPTION, price("2.10"))
    reports = trader.order(f"38=1|44=1|40=4|99=2.20|5255={condition}")
    fired = [f"40=2|5255={condition}"] if condition in "TFI" else []
    expect(reports, f"40=4|5255={condition}", *fired)


def test_committed_orders_wait_for_each_other(trader):
    """ORD-16."""
    expect(trader.order("38=20|44=2.5|40=C|337=MEMBER1"), "39=0|40=C|337=MEMBER1")
    expect(trader.order("54=2|38=20|44=2.5|40=C|337=MEMBER1"), "39=0", "11=C2|39=2|9459=T", "11=C1|39=2|9459=T")


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ("55=NOPE", 1001),
        ("205=16", 1001),
        ("206=X", 1001),
        ("44=2.00001", 110),
        ("44=", 501),
        ("40=1", 109),
        ("54=2|40=1", 502),
        ("38=0", 308),
        ("110=11", 304),
        ("210=10", 304),
        ("210=0", 305),
        ("210=5|59=3", 307),
        ("210=5|40=V|44=", 303),
        ("99=2", 504),
        ("5255=S", 512),
        ("40=4", 14),
        ("40=4|99=2|59=3", 118),
        ("40=R", 1009),
        ("40=C", 114),
        ("59=6|432=20291202", 201),
        ("59=6|432=20300316", 202),
        ("432=20291210", 203),
        ("77=1", 3017),
    ],
)
def test_a_refused_order_gets_the_venues_code_and_no_order_id(trader, fields, code):
    trader.staff.enter(OPTION, "buy", 1, price("1"))
    expect(trader.order(f"38=10|44=2|{fields}"), f"35=8|11=C1|37=NONE|150=8|39=8|103={code}|151=0")
    assert trader.truth.orders == []


def test_a_cl_ord_id_serves_once_a_day_and_a_possible_resend_gets_the_status(trader):
    trader.order("38=1|44=2")
    expect(trader.order("11=C1|38=1|44=2"), "150=8|103=6")
    expect(trader.order("97=Y|11=C1|38=1|44=2"), "20=3|17=0|39=0|151=1")
    expect(trader.cancel("11=C1|41=C1"), "35=9|39=0")
    expect(trader.order("97=Y|11=fresh|38=1|44=2"), "20=0|39=0")
    assert (len(trader.truth.orders), trader.truth.cl_ord_ids["C1"]) == (2, 4)


def test_a_cancel_takes_what_is_left_and_cannot_be_repeated(trader):
    """CXL-01 and CXL-02."""
    trader.market()
    expect(trader.order("38=60|44=2.50"), "39=0", "39=1|151=50")
    expect(trader.cancel("41=C1"), "150=4|39=4|11=C2|41=C1|38=60|14=10|151=0")
    expect(trader.cancel("41=C1"), "35=9|37=NONE|11=C3|41=C1|434=1|102=")


def test_market_operations_cancel_with_a_status_of_their_own(trader):
    """CXL-03."""
    trader.order("38=60|44=2.50")
    trader.staff.kill(trader.truth.live[0])
    expect(trader.read(), "150=4|39=M|11=C1|151=0")


def test_a_replace_sets_the_open_quantity_and_issues_a_new_order_id(trader):
    """MOD-01 to MOD-04."""
    trader.market()
    accepted, _ = trader.order("38=21|44=2.50")
    (first,) = expect(trader.replace("41=C1|38=21|44=2.25"), "150=5|39=5|11=C2|41=C1|38=21|44=2.25|151=21|14=10")
    (second,) = expect(trader.replace(f"41=C2|37={first[37]}|38=15|44=2.40"), "39=5|41=C2|38=15|44=2.4|151=15")
    assert len({accepted[37], first[37], second[37]}) == 3
    for stale in "41=C1", "41=C2", f"41=C3|37={first[37]}":
        expect(trader.cancel(stale), "35=9|37=NONE")
    expect(trader.cancel(f"41=C3|37={second[37]}"), f"39=4|37={second[37]}")


@pytest.mark.parametrize(
    ("fields", "words"),
    [("", "nothing"), ("54=2", "sides"), ("50=SBD2|38=5", "traders"), ("44=2.00001", "tick"), ("38=0", "quantity")],
)
def test_a_refused_replace_leaves_the_order_as_it_was(trader, fields, words):
    (accepted,) = trader.order("38=10|44=2")
    (reject,) = expect(trader.replace(f"41=C1|38=10|44=2|{fields}"), f"35=9|434=2|39=0|37={accepted[37]}")
    assert words in reject[58]
    expect(trader.cancel("41=C1"), "39=4|38=10")


def test_busts_and_corrections_name_the_fill_and_leave_the_order_open(trader):
    """TRD-01, TRD-02 and TRD-04."""
    trader.order("54=2|38=75|44=2.40")
    for quantity in range(2, 12):
        trader.staff.enter(OPTION, "buy", quantity, price("2.40"))
    fills = expect(trader.read(), *(f"39=1|32={quantity}|31=2.4" for quantity in range(2, 12)))
    assert (fills[-1][151], len({fill[17] for fill in fills})) == ("10", 10)

    trader.staff.bust(trader.truth.trades[-1])
    expect(trader.read(), f"20=1|150=4|39=4|19={fills[-1][17]}|32=11|151=10|14=54|41=|847=")
    trader.staff.correct(trader.truth.trades[0], 3, price("2.45"))
    _, new = expect(trader.read(), f"20=1|150=4|39=4|847=1|19={fills[0][17]}", "20=0|150=0|39=0|847=2|32=3|31=2.45")
    trader.staff.bust(trader.truth.trades[-1])
    expect(trader.read(), f"20=1|19={new[17]}|151=10")


def test_a_trade_booked_by_staff_is_a_late_one_without_a_cl_ord_id(trader):
    trader.staff.book_trade(OPTION, 5, price("2"), buyer="milan")
    expect(trader.read(), "150=2|32=5|9459=L|11=")


@pytest.mark.parametrize("orderly", [True, False])
def test_only_while_connected_orders_go_with_the_connection(trader, orderly):
    """ADM-03 and ADM-05."""
    trader.order("38=1|44=2|59=W")
    trader.order("38=1|44=2")
    trader.send("5") if orderly else trader.drop()
    (logon,) = trader.log_on()
    expect(trader.send("2", f"7={int(logon[34]) - 1}|16=0"), "11=C1|150=4|39=I|43=Y", "35=4")
    assert [order.first_cl_ord_id for order in trader.truth.live] == ["C2"]


def test_the_close_ends_day_orders_and_the_rest_carry_over(trader):
    for validity in "59=0", "59=W", "59=1", "59=6|432=20291203":
        trader.order(f"38=1|44=2|{validity}")
    trader.staff.start_day()
    expect(trader.read(), "11=C1|150=C|39=C", "11=C2|150=4|39=I", "35=5")
    trader.number = 1
    trader.log_on()
    expect(trader.send("2", "7=1|16=1"), "11=C4|150=C|39=C")
    expect(trader.cancel("11=C1|41=C3"), "39=4")


def test_mass_status_lists_the_live_orders_five_times_a_day(trader):
    expect(trader.send("AF", "584=empty|585=7"))
    trader.order("38=10|44=2|59=1")
    trader.order("38=5|44=1|59=1")
    Trader(trader.venue, "rome").order("54=2|38=4|44=2")
    trader.read()
    expect(trader.send("AF", "50=SBD1|584=M"), "35=3|371=50")
    for _ in range(4):
        expect(trader.send("AF", "584=M"), "20=3|17=0|584=M|11=C1|39=1|151=6|14=4", "20=3|11=C2|39=0")
    expect(trader.send("AF", "584=sixth"), "35=j|372=AF|379=sixth")
    trader.staff.start_day()
    trader.number = 1
    trader.log_on()
    expect(trader.send("AF"), "11=C1", "11=C2")


def test_two_members_trade_side_by_side_and_cannot_reach_each_others_orders(trader):
    """ADM-08."""
    other = Trader(trader.venue, "rome")
    trader.order("38=10|44=2")
    expect(other.cancel("11=X|41=C1"), "35=9|37=NONE")
    expect(other.order("11=C1|54=2|38=4|44=2"), "56=MEMBER2|39=0", "56=MEMBER2|39=2")
    expect(trader.read(), "56=MEMBER1|39=1")


def test_a_halted_instrument_takes_only_cancels(trader):
    trader.order("38=1|44=2")
    trader.staff.halt(OPTION)
    expect(trader.order("38=1|44=2"), "150=8|103=1004")
    expect(trader.replace("41=C1|38=2|44=2"), "35=9|39=0")
    expect(trader.cancel("41=C1"), "39=4")


def test_the_pre_opening_collects_orders_but_no_immediate_ones(trader):
    trader.staff.set_phase(OPTION, Phase.PRE_OPENING)
    trader.market()
    expect(trader.order("38=1|44=2.5|59=3"), "103=108")
    expect(trader.order("38=1|44=2.5|110=1"), "103=300")
    expect(trader.order("38=1|44=2.5"), "39=0")
    trader.staff.resume(OPTION)
    expect(trader.read(), "11=C3|39=2")


def test_the_circuit_breaker_eliminates_the_order_and_halts_for_a_minute(trader):
    trader.market()
    trader.staff.set_collars(OPTION, (price("1.9"), price("2.4")))
    expect(trader.order("38=1|44=2.5"), "150=4|39=G")
    expect(trader.order("38=1|44=2"), "103=1004")
    trader.wait(60)
    expect(trader.order("38=1|44=2"), "39=0")


def test_a_risk_managers_limit_and_the_venues_kill_switch_refuse_orders(trader):
    scope = trader.staff.scope("milan")
    trader.staff.set_limits(scope, Limits(max_exposed_long=5, max_order_quantity=9))
    expect(trader.order("38=6|44=2"), "103=3103")
    expect(trader.order("38=10|44=2"), "103=1009|58=order quantity limit exceeded")
    trader.order("38=1|44=2")
    trader.staff.suspend(scope, kill=True)
    expect(trader.read(), "11=C3|39=4|41=")
    expect(trader.order("38=1|44=2"), "103=1107")


def test_a_drop_copy_gets_the_same_reports_and_can_send_nothing(trader):
    """DC-01."""
    copy = Trader(trader.venue, "copy")
    reports = trader.order("38=10|44=2") + trader.replace("41=C1|38=8|44=2")
    trader.staff.fill(trader.truth.live[0], 3)
    reports += trader.cancel("41=C2")
    Trader(trader.venue, "rome").order("38=1|44=1")
    assert [report[150] for report in reports] == ["0", "5", "1", "4"]
    assert [each.fields[7:-1] for each in copy.read()] == [report.fields[7:-1] for report in reports]
    expect(copy.order("38=1|44=2"), "35=j|380=3|379=C1")
