"""A spread's reference price and its legs."""

from decimal import Decimal

import pytest

from oms_risk import Listing, ListingLeg
from tests.risk.desk import SECOND, Desk, order, px

CALENDAR = (ListingLeg("FCE-MAR", True, 1), ListingLeg("FCE-JUN", False, 2))


def list_spread(desk, legs=CALENDAR, symbol="CAL", price=None):
    desk.risk.list_instrument(Listing(symbol, "paris", "CAL", "EUR", Decimal(1), px("0.5"), px(price), legs))


def reference_price(desk, symbol="CAL"):
    """As the denial of a price that is far from it reveals it."""
    desk.limit(f"symbol:{symbol}", max_static_deviation_ticks=0)
    denial = desk.denial(1, 10_000, symbol=symbol)
    return None if denial.code == "no_reference_price" else 10_000 - denial.observed / 2


def test_a_spread_follows_its_legs_prices_only_while_it_has_none_of_its_own():
    desk = Desk()
    list_spread(desk)
    for symbol, price, expected in [
        ("FCE-MAR", 110, -290),
        ("CAL", -290, -290),
        ("FCE-MAR", 120, -290),
        ("CAL", None, -280),
        ("FCE-JUN", None, None),
        ("FCE-JUN", 50, 20),
        ("GONE", 1, 20),
    ]:
        desk.risk.set_reference_price(symbol, px(price))
        assert reference_price(desk) == expected


def test_every_spread_on_a_leg_is_valued_again_when_that_leg_moves():
    desk = Desk(max_gross_exposure=10**9)
    for symbol in ("CAL", "TWIN"):
        list_spread(desk, symbol=symbol)
        desk.own(1, symbol=symbol)
    desk.risk.set_reference_price("FCE-MAR", px(150))
    assert desk.used("max_gross_exposure") == 2 * 250


@pytest.mark.parametrize(("quantity", "lots"), [(100, 35), (101, 36), (1, 1)])
def test_a_hedge_leg_is_a_percentage_rounded_up_and_no_part_of_the_price(quantity, lots):
    desk = Desk()
    list_spread(desk, (CALENDAR[0], ListingLeg("FCE-JUN", False, 35, hedge=True)))
    desk.limit("symbol:FCE-JUN", max_position=0)
    assert (desk.denial(quantity, symbol="CAL").observed, reference_price(desk)) == (lots, 100)


def test_an_amendment_of_a_spread_frees_what_its_legs_reserve():
    desk = Desk(max_position=10)
    list_spread(desk)
    resting = desk.send(4, symbol="CAL")
    assert (desk.code(5, symbol="CAL", replaces=resting), desk.code(1, symbol="CAL")) == (None, None)
    assert desk.denial(6, symbol="CAL", replaces=resting).observed == desk.denial(2, symbol="CAL").observed == 12


def test_a_spreads_legs_are_no_open_orders_and_match_nothing_of_ours():
    desk = Desk(max_open_orders=2, prevent_self_match=True)
    list_spread(desk)
    desk.send(-1)
    desk.limit("symbol:FCE-MAR", max_open_orders=1)
    desk.send(symbol="CAL")
    assert [usage.used for usage in desk.risk.utilisation()] == [2, 1]


def test_a_spread_order_is_one_message_in_each_scope_that_holds_it_or_its_legs():
    desk = Desk(max_messages_per_second=2, warning_percent=50)
    list_spread(desk)
    desk.limit("symbol:FCE-JUN", max_messages_per_second=9)
    assert desk.risk.warnings() == []
    for earlier in (SECOND, SECOND - 1, 0):
        desk.risk.admit(order(symbol="CAL"), desk.now - earlier)
    assert [usage.used for usage in (*desk.risk.warnings(), *desk.risk.utilisation())] == [2, 2, 2]


@pytest.mark.parametrize(
    ("scope", "symbols"),
    [
        ("symbol:FCE-JUN", {"CAL"}),
        ("symbol:SXF-MAR", {"SXF-MAR"}),
        ("contract:FCE", {"CAL", "FCE-MAR"}),
        ("session:montreal", {"SXF-MAR"}),
    ],
)
def test_a_spread_falls_in_the_scopes_of_its_legs_and_in_no_others(scope, symbols):
    desk, among = Desk(), {"CAL", "FCE-MAR", "SXF-MAR"}
    list_spread(desk)
    assert desk.risk.symbols_in(scope, among) == symbols
    assert {symbol for symbol in among if desk.risk.covers(scope, "alpha", "A1", symbol)} == symbols
