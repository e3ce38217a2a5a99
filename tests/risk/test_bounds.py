"""A holder's bounds only spare the rules their work: with them or without, every verdict is the same."""

from decimal import Decimal
from random import Random

import pytest
from msgspec.structs import replace

from oms_risk import Listing
from tests.risk.desk import LISTINGS, Desk, order, px, python_calls

SCOPES = ["firm", "strategy:alpha", "account:A1", "contract:FCE", "symbol:SXF-MAR"]
LIMITS = {
    "max_order_quantity": range(3, 7),
    "max_order_value": range(1000, 6000, 10),
    "max_static_deviation_percent": range(1, 6),
    "max_static_deviation_ticks": range(4, 40),
    "max_dynamic_deviation_percent": range(1, 6),
    "max_dynamic_deviation_ticks": range(4, 40),
    "percent_floor_ticks": range(10),
    "max_position": range(4, 12),
    "max_long_position": range(4, 12),
    "max_short_position": range(4, 12),
    "max_open_orders": range(2, 6),
    "max_gross_exposure": range(4000, 20_000, 100),
    "max_daily_traded_value": range(4000, 20_000, 100),
    "permitted_instruments": [["FCE"], ["FCE-MAR", "SXF-MAR"]],
    "permitted_accounts": [["A1"], ["A1", "A2"]],
}


def change_something(desk, rng):
    risk, listing, price = desk.risk, rng.choice([LISTINGS[0], LISTINGS[2]]), px(rng.randint(98, 102))
    name = rng.choice(list(LIMITS))
    changes = [
        lambda: desk.limit(rng.choice(SCOPES), **{name: rng.choice(LIMITS[name])}),
        lambda: desk.limit(rng.choice(SCOPES[1:]), **{name: None}),
        lambda: risk.set_last_price(listing.symbol, rng.choice([price, price, None])),
        lambda: risk.set_reference_price(listing.symbol, rng.choice([price] * 5 + [None])),
        lambda: risk.set_rate("CAD", rng.choice(["0.65", "4", "3", None])),
        lambda: risk.list_instrument(replace(listing, tick_size=px(rng.choice(["0.1", "0.5", "1"])))),
        lambda: desk.own(rng.randint(-6, 6), symbol=listing.symbol),
        lambda: risk.reserve(
            rng.randrange(4), "alpha", "A1", listing.symbol, rng.random() < 0.5, rng.randrange(4), price
        ),
    ]
    rng.choice(changes)()


@pytest.mark.parametrize("seed", range(20))
def test_the_bounds_change_no_verdict_as_limits_prices_rates_and_positions_move(seed):
    desk, rng, verdicts = Desk(), Random(seed), set()
    for _ in range(200):
        change_something(desk, rng)
        for _ in range(5):
            terms = {"symbol": rng.choice(["FCE-MAR", "SXF-MAR"]), "account": rng.choice(["A1", "A1", "A2"])}
            quantity, price = rng.choice([-1, 1]) * rng.randint(1, 6), rng.randint(96, 104)
            request = order(quantity, price, replaces=rng.choice([None, None, 1]), **terms)
            # A stop price takes a request past the bounds, and one at its limit price makes no other difference.
            by_the_rules = desk.risk.check(replace(request, stop_price=request.price), desk.now)
            assert desk.risk.check(request, desk.now) == by_the_rules
            verdicts.add(by_the_rules and by_the_rules.code)
    assert None in verdicts
    assert len(verdicts) > 4


def test_the_floor_of_a_band_in_percent_follows_a_change_of_tick():
    desk = Desk(max_static_deviation_percent=1, percent_floor_ticks=10)
    assert desk.code(price=104) is None
    desk.risk.list_instrument(Listing("FCE-MAR", "paris", "FCE", "EUR", Decimal(10), px("0.1"), px(100)))
    assert desk.code(price=104) == "max_static_deviation_percent"


@pytest.mark.parametrize("totals", [(), ("max_gross_exposure", "max_daily_traded_value")])
@pytest.mark.parametrize(("quantity", "price"), [(5, 98), (-5, 102)])
def test_an_order_at_the_very_edge_of_every_limit_takes_no_more_work_than_with_few_limits(totals, quantity, price):
    def calls_to_pass():
        assert desk.risk.check(request, desk.now) is None
        return python_calls(lambda: desk.risk.check(request, desk.now))

    request, value = order(quantity, price), 5 * price * 10
    desk = Desk(**dict.fromkeys(totals, value))
    with_few = calls_to_pass()
    desk.limit("firm", permitted_instruments=["FCE"], permitted_accounts=["A1"], max_static_deviation_percent=2)
    desk.limit("account:A1", permitted_instruments=["FCE-MAR"], max_order_quantity=5, max_order_value=value)
    desk.limit("strategy:alpha", max_position=5, max_open_orders=1, max_repeated_executions=1)
    assert calls_to_pass() == with_few
