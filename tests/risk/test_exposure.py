"""What open orders and positions are worth, in figures that can be checked by eye."""

import pytest
from msgspec.structs import replace

from oms_risk import Mode
from tests.risk.desk import LISTINGS, Desk, order, px

PLENTY = 10**9
GROSS, TRADED = "max_gross_exposure", "max_daily_traded_value"


def hold_a_little_of_everything(desk):
    desk.own(1, turnover=50)
    desk.own(2, turnover=300)
    desk.own(-3, turnover=200, user="beta")
    desk.send(1, 90)
    desk.send(-3, 110)
    desk.send(2, 100, user="beta")
    desk.send(4, symbol="SXF-MAR")
    desk.own(3, turnover=60, symbol="SPREAD")
    desk.send(1, -22, symbol="SPREAD")


@pytest.mark.parametrize("limit_first", [True, False], ids=["kept as it changes", "counted afterwards"])
@pytest.mark.parametrize(
    ("scope", "name", "used"),
    [
        ("firm", GROSS, 10 * (330 + 100) + 650 + (60 + 22)),
        ("firm", TRADED, 10 * (500 + 90 + 330 + 200) + 650 + (60 + 22)),
        ("strategy:beta", GROSS, 10 * 300),
        ("strategy:beta", TRADED, 10 * (200 + 200)),
        ("session:montreal", GROSS, 650),
        ("strategy:beta", "max_open_orders", 1),
        ("symbol:FCE-MAR", "max_long_position", 2),
        ("symbol:FCE-MAR", "max_short_position", 4),
    ],
)
def test_a_scope_uses_the_same_whether_its_limit_came_before_its_orders_or_after(limit_first, scope, name, used):
    desk = Desk()
    steps = [lambda: desk.limit(scope, **{name: PLENTY}), lambda: hold_a_little_of_everything(desk)]
    for step in steps if limit_first else reversed(steps):
        step()
    assert desk.used(name) == used


def test_a_limit_on_value_counts_every_instrument_though_reduce_only_was_in_force_first():
    desk = Desk()
    desk.own(2)
    desk.risk.block("firm", Mode.REDUCE_ONLY)
    desk.limit("firm", **{GROSS: PLENTY})
    assert desk.used(GROSS) == 2000


def test_a_limit_that_needs_more_than_was_prepared_is_counted_in_full():
    desk = Desk()
    desk.send(2)
    list(desk.risk.prepare_limits("firm", {"max_position": 5}))
    desk.limit("firm", **{GROSS: PLENTY})
    assert desk.used(GROSS) == 2000


@pytest.mark.parametrize("name", [GROSS, TRADED])
@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("symbol", ["FCE-MAR", "SPREAD"])
def test_an_order_and_an_amendment_may_take_a_total_to_its_limit_and_no_further(name, side, symbol):
    price, lot = (100, 1000) if symbol == "FCE-MAR" else (-20, 20)
    desk = Desk(**{name: 5 * lot})
    desk.limit("strategy:alpha", **{name: PLENTY})
    first = desk.send(2 * side, price, symbol=symbol)
    for most, amendment in [(3, {}), (5, {"replaces": first})]:
        assert desk.denial(most * side, price, symbol=symbol, **amendment) is None
        assert desk.denial((most + 1) * side, price, symbol=symbol, **amendment).observed == 6 * lot


@pytest.mark.parametrize("side", [1, -1])
def test_over_its_gross_limit_a_scope_may_still_add_to_the_side_that_is_not_the_worse(side):
    desk = Desk()
    desk.send(5 * side)
    desk.limit("firm", **{GROSS: 1})
    assert (desk.code(-5 * side), desk.code(-6 * side), desk.code(side)) == (None, GROSS, GROSS)


@pytest.mark.parametrize(("first", "second"), [(100, 120), (120, 100), (-120, -100), (-100, -120), (None, 120)])
def test_an_order_with_an_amendment_pending_is_valued_at_the_larger_of_its_two_prices(first, second):
    desk = Desk(**{GROSS: PLENTY}, max_static_deviation_percent=10)
    desk.risk.reserve("o1", "alpha", "A1", "FCE-MAR", True, 1, px(first), px(second))
    assert desk.used(GROSS) == 1200


def test_an_amendment_to_a_lower_price_is_checked_at_the_price_that_may_still_trade():
    desk = Desk(**{GROSS: 2000})
    assert desk.denial(3, 50, replaces=desk.send(2, 100)).observed == 3000


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("name", [GROSS, TRADED])
def test_an_open_order_with_no_price_follows_the_reference_price_and_the_static_limits(side, name):
    desk = Desk(max_static_deviation_percent=10, max_dynamic_deviation_percent=1, **{name: PLENTY})
    unpriced = desk.send(side, None)
    for change, used in [
        (lambda: None, 1100),
        (lambda: desk.risk.set_reference_price("FCE-MAR", px(200)), 2200),
        (lambda: desk.limit("firm", max_static_deviation_percent=5), 2100),
        (lambda: desk.limit("firm", percent_floor_ticks=40), 2200),
        (lambda: desk.limit("firm", max_static_deviation_ticks=2), 2010),
        (lambda: desk.risk.set_reference_price("FCE-MAR", px(-200)), 2010),
        (lambda: desk.release(unpriced), 0),
        (lambda: desk.risk.set_reference_price("FCE-MAR", px(100)), 0),
    ]:
        change()
        assert desk.used(name) == used


@pytest.mark.parametrize("name", [GROSS, TRADED])
@pytest.mark.parametrize("limit_first", [True, False], ids=["kept as it changes", "counted afterwards"])
def test_a_total_is_unknown_for_as_long_as_any_open_order_cannot_be_valued(name, limit_first):
    desk = Desk(**{name: PLENTY} if limit_first else {})
    for order_id, buy, second in [("x1", True, None), ("x2", False, px(100))]:
        desk.risk.reserve(order_id, "", None, "FCE-MAR", buy, 1, None, second)
    desk.limit("firm", **{name: PLENTY})
    for order_id in ("x1", "x2"):
        denial = desk.denial(symbol="FCE-JUN")
        assert (desk.used(name), denial.code) == (None, "no_reference_price")
        desk.release(order_id)
    assert (desk.used(name), desk.code(1, None)) == (0, "no_reference_price")


def test_an_order_that_could_not_be_valued_once_it_had_traded_is_denied_by_the_gross_limit():
    desk = Desk(**{GROSS: PLENTY})
    desk.risk.reserve("x1", "", None, "NEW", True, 1, px(7))
    assert (desk.used(GROSS), desk.code(symbol="NEW")) == (7, "no_reference_price")


def test_a_rate_is_needed_only_while_something_is_held_in_its_currency():
    desk = Desk(**{GROSS: PLENTY})
    desk.release(desk.send(symbol="SXF-MAR"))
    desk.risk.set_rate("CAD", None)
    assert desk.code() is None


def test_a_new_currency_for_the_firm_is_in_force_for_the_next_order():
    desk = Desk(max_order_value=PLENTY)
    desk.limit("strategy:alpha", max_order_value=PLENTY)
    assert desk.code() is None
    desk.risk.set_currency("USD")
    denial = desk.denial()
    assert (denial.code, denial.scope) == ("no_rate", "strategy:alpha")


@pytest.mark.parametrize("limit_first", [True, False], ids=["kept as it changes", "still to be counted"])
def test_an_instrument_with_new_terms_takes_its_positions_and_its_last_price_along(limit_first):
    desk = Desk(max_dynamic_deviation_percent=1)
    desk.own(2)
    desk.own(1, symbol="FCE-JUN")
    desk.risk.set_last_price("FCE-MAR", px(150))
    if limit_first:
        desk.limit("contract:FCE", **{GROSS: PLENTY})
    desk.risk.block("contract:NEXT", Mode.REDUCE_ONLY)
    desk.risk.list_instrument(replace(LISTINGS[0], contract="NEXT", reference_price=px(300)))
    assert (desk.code(-2, 150), desk.code(-3, 150)) == (None, "reduce_only")
    desk.limit("contract:FCE", **{GROSS: PLENTY})
    desk.limit("contract:NEXT", **{GROSS: PLENTY})
    assert {usage.scope: usage.used for usage in desk.risk.utilisation()} == {
        "contract:FCE": 2000,
        "contract:NEXT": 6000,
    }


@pytest.mark.parametrize("names", [{"quantity": -5}, {"user": "beta"}, {"symbol": "FCE-JUN"}, {"replaces": "o9"}])
def test_an_amendment_frees_only_the_reservation_of_its_own_holder_and_side(names):
    desk = Desk()
    resting = desk.send(5)
    desk.limit("firm", max_open_orders=1)
    assert desk.code(5, replaces=resting) is None
    terms = {"quantity": 5, "replaces": resting, "only_lowers_quantity": True} | names
    assert (desk.denial(**terms).observed, desk.risk.only_reduces(order(**terms))) == (2, False)


def test_a_lower_total_is_checked_if_it_reserves_more_meanwhile_but_not_as_a_larger_order():
    desk = Desk()
    resting = desk.send(10)
    desk.limit("firm", max_order_quantity=1, max_order_value=1)
    crossable = replace(order(9, replaces=resting, only_lowers_quantity=True), open_quantity=19)
    assert desk.risk.check(crossable, desk.now) is None
    desk.limit("firm", max_position=18)
    assert desk.risk.check(crossable, desk.now).observed == 19


@pytest.mark.parametrize("name", ["max_order_quantity", "max_order_value", "max_position", GROSS, TRADED])
def test_over_a_limit_an_amendment_that_adds_nothing_passes_and_one_that_adds_a_lot_does_not(name):
    desk = Desk()
    resting = desk.send(10, symbol="SPREAD", price="0.000000001")
    desk.limit("firm", **{name: 0})
    codes = [desk.code(quantity, "0.000000001", symbol="SPREAD", replaces=resting) for quantity in (10, 11)]
    assert codes == [None, name]


@pytest.mark.parametrize(
    ("net", "quantity", "amended", "figures", "words"),
    [
        (10, -5, False, (4, 5), "it can sell 4 of FCE-MAR"),
        (10, 1, False, (0, 1), "it can buy 0 of FCE-MAR"),
        (2, -6, True, (0, 4), "likelier to trade"),
        (2, -5, True, (0, 3), "likelier to trade"),
        (2, -7, True, (0, 1), "it can sell 0 of FCE-MAR"),
    ],
)
def test_a_reduce_only_denial_says_how_much_room_is_left(net, quantity, amended, figures, words):
    desk = Desk()
    desk.own(net)
    resting = desk.send(-6)
    desk.risk.block("firm", Mode.REDUCE_ONLY)
    denial = desk.denial(quantity, replaces=resting if amended else None)
    assert ((denial.limit, denial.observed), denial.message.endswith(words)) == (figures, True)


def test_the_self_match_check_knows_the_best_of_the_orders_that_came_before_it_was_switched_on():
    desk = Desk(max_static_deviation_percent=50)
    bids = [desk.send(1, price) for price in (97, 99, 99, None)]
    desk.risk.reserve("x1", "alpha", "A1", "FCE-MAR", False, 1, px(105), px(103))
    desk.limit("firm", prevent_self_match=True, max_position=100)
    bids.append(desk.send(1, 99))
    desk.risk.reserve("x2", "alpha", "A1", "FCE-MAR", False, 1, None)
    assert "our own sell order at 103" in desk.denial(1, 103).message
    for gone in (bids[1], bids[2], bids[4]):
        assert "our own buy order at 99" in desk.denial(-1, 98).message
        desk.release(gone)
    assert (desk.code(-1, 98), desk.code(-1, 97)) == (None, "prevent_self_match")


def test_requests_that_are_checked_in_turn_count_those_before_them_and_leave_nothing_behind():
    desk = Desk(**{GROSS: PLENTY}, max_open_orders=9)
    resting = desk.send(1, 120)
    requests = [order(2, 100, replaces=resting), order(3, 100, replaces=resting), order(1), order(1), order(1)]
    seen = [(desk.used(GROSS), desk.used("max_open_orders")) for _ in desk.risk.reserve_in_turn(requests)]
    assert seen == [(1200, 1), (2400, 1), (3000, 1), (4000, 2), (5000, 3)]
    assert (desk.used(GROSS), desk.used("max_open_orders")) == (1200, 1)


def test_a_position_is_worth_nothing_at_a_reference_price_of_zero():
    desk = Desk(**{GROSS: PLENTY})
    desk.own(5, symbol="SPREAD")
    desk.risk.set_reference_price("SPREAD", 0)
    assert desk.used(GROSS) == 0


@pytest.mark.parametrize(("name", "code"), [("max_order_value", "max_order_value"), (GROSS, "no_reference_price")])
def test_an_order_that_could_not_be_valued_frees_no_value_for_its_amendment(name, code):
    desk = Desk(**{name: 0})
    desk.risk.reserve("x1", "alpha", "A1", "FCE-MAR", True, 1, None)
    assert desk.code(1, "0.000000001", replaces="x1") == code


def test_an_amendment_that_adds_no_value_passes_while_the_total_is_unknown():
    desk = Desk(**{GROSS: PLENTY})
    resting = desk.send(2)
    desk.own(1, symbol="NEW")
    assert (desk.code(2, 99, replaces=resting), desk.code(3, replaces=resting)) == (None, "no_reference_price")
