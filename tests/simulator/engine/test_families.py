"""Quotes, protection, strategies and crosses on the engine itself."""

import pytest
from msgspec.structs import replace

from oms_adapters.instrument import Leg
from oms_adapters.terms import Clearing, Side, Terms
from oms_simulator.engine import auctions, crossing, operations, quoting, strategies, wholesale
from oms_simulator.engine.model import OPTIQ, SOLA, Fault, Maker, Measure, Refused
from tests.simulator.engine.market import TODAY, Market

BUY, SELL = Side
MAKER = Maker("ours", "7")


def terms(side, quantity, price, symbol="X"):
    return Terms(symbol, side, quantity, price, Clearing())


def quoting_market(rules=OPTIQ):
    market = Market(rules)
    return market, market.engine.makers.sign_in("us", MAKER, "X", Clearing())


def quote(market, *sides):
    market.heard()
    quoting.quote(market.engine, market.request(), MAKER, "X", [terms(*side) for side in sides])
    return [result.fault or result.revision for result in market.events["us"][0].results]


def test_a_quote_that_moves_through_its_own_other_side_does_not_trade_with_it():
    market, _ = quoting_market()
    assert quote(market, (BUY, 5, 99), (SELL, 5, 101)) == ["new", "new"]
    assert quote(market, (BUY, 5, 102), (SELL, 5, 104)) == ["replaced", "replaced"]
    assert quote(market, (BUY, 5, 104)) == [Fault.QUOTE_CROSSED]
    assert (market.deals, market.book.best(BUY), market.book.best(SELL)) == ([], 102, 104)


@pytest.mark.parametrize(("rules", "price"), [(OPTIQ, 98), (SOLA, 99)])
def test_the_venue_decides_which_of_two_quotes_for_a_side_stands(rules, price):
    market, _ = quoting_market(rules)
    assert Fault.QUOTE_REPEATED in quote(market, (BUY, 5, 99), (BUY, 5, 98))
    assert [order.price for order in market.book.live.values()] == [price]


def test_delta_is_net_and_a_breach_pulls_the_quotes_after_the_trade():
    market, registration = quoting_market()
    registration.thresholds[Measure.DELTA] = 6
    quote(market, (BUY, 20, 99), (SELL, 20, 101))
    for side, quantity, price in ((SELL, 5, 99), (BUY, 5, 101), (SELL, 5, 99)):
        market.rest(side, quantity, price)
    assert len(market.book.live) == 2
    market.heard()
    market.rest(SELL, 1, 99)
    assert market.heard() == ["Filled", "ProtectionCounted", "Ended", "Ended"]
    assert quote(market, (BUY, 1, 99)) == [Fault.PROTECTION]


def spread_market(rules):
    market = Market(rules)
    market.engine.add_instrument(replace(market.book.instrument, symbol="Y"), rules, TODAY)
    spread, outcome = strategies.define_strategy(market.engine, (Leg("X", BUY, 2), Leg("Y", SELL, 4)))
    assert (outcome, [leg.ratio for leg in spread.legs]) == ("modified", [1, 2])
    return market, spread.symbol


@pytest.mark.parametrize(("rules", "on_arrival"), [(OPTIQ, False), (SOLA, True)])
def test_a_strategy_order_meets_its_legs_books_in_whole_lots(rules, on_arrival):
    market, spread = spread_market(rules)
    market.rest(SELL, 9, 100)
    market.engine.enter(market.request("them"), terms(BUY, 7, 40, "Y"))
    order = market.engine.enter(market.request(), terms(BUY, 5, 25, spread))
    assert bool(order.executed) == on_arrival
    strategies.execute_implied(market.engine, order)
    assert market.deals == [(3, 20), (3, 100), (6, 40)]


def test_a_strategys_trade_is_busted_with_the_last_of_its_legs():
    market, spread = spread_market(OPTIQ)
    order = market.engine.enter(market.request(), terms(BUY, 5, -90, spread))
    near, far = market.engine.matcher.legs_of(operations.fill(market.engine, order, 5, None))
    assert near.price - 2 * far.price == -90
    operations.bust(market.engine, near)
    assert market.now(order).filled == 5
    operations.bust(market.engine, far)
    assert market.now(order).filled == 0


def test_a_cross_trades_inside_the_spread_and_touches_no_other_order():
    market = Market(SOLA)
    offer = market.rest(SELL, 5, 101)
    with pytest.raises(Refused, match="outside the bid and offer"):
        crossing.cross(market.engine, *((market.request(), terms(side, 20, 102)) for side in Side))
    crossing.cross(market.engine, *((market.request(), terms(side, 20, 101)) for side in Side))
    assert (market.deals, market.now(offer).open) == ([(20, 101)], 5)


def test_an_auction_serves_better_prices_then_a_share_at_its_own_then_the_cross_then_the_responses():
    market = Market()
    auctions.request_cross(market.engine, market.request(), terms(BUY, 100, 100), terms(SELL, 100, 100))
    for response in ((BUY, 50, 100), (BUY, 20, 102), (SELL, 10, 103), (BUY, 5, 90)):
        auctions.respond(market.engine, market.request("them"), terms(*response))
    operations.advance(market.engine, auctions.RESPONSE_PERIOD - 1)
    assert market.deals == []
    operations.advance(market.engine, auctions.RESPONSE_PERIOD)
    assert market.deals == [(20, 102), (32, 100), (48, 100)]
    assert (market.book.live, market.book.last) == ({}, None)


def test_a_wholesale_trade_is_matched_only_by_its_mirror():
    market = Market()
    reference = wholesale.enter(market.engine, market.request(), [terms(BUY, 100, 100)])
    with pytest.raises(Refused, match="no waiting trade"):
        wholesale.enter(market.engine, market.request("them"), [terms(SELL, 100, 101)], reference)
    wholesale.enter(market.engine, market.request("them"), [terms(SELL, 100, 100)], reference)
    assert market.deals == [(100, 100)]
