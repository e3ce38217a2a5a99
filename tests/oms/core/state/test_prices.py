"""How prices rank, and what a stale price, an expiry or a delisting blocks."""

from datetime import date
from decimal import Decimal

import msgspec
import pytest
from msgspec.structs import replace

from oms.core.values import family_tickets
from oms.core.values.facts import InUse
from oms.errors import Denied
from oms_adapters.feeds.events import LastTrade, ReferencePrice, TradingState, TradingStatus
from oms_adapters.instrument import Kind, Leg
from oms_adapters.terms import Side
from oms_adapters.units import SECOND, to_price
from tests.oms.core.bench import DAY, OTHER, PRICE, SYMBOL, fill
from tests.oms.core.workflows.test_deals import DEALS, PROPOSAL


def px(value):
    return to_price(Decimal(value))


def hear(bench, level):
    bench.core.take_level(level, bench.now)


def push(bench, symbol=SYMBOL, reference=None, last=PRICE, vouch=False):
    bench.core.push_prices({symbol: (reference, last)}, vouch, "ticker", bench.now)


def ranks(bench):
    prices = bench.state.prices
    return prices.reference(bench.core.instruments[SYMBOL]), prices.last(SYMBOL)


def code(request, *arguments, **fields):
    with pytest.raises(Denied) as caught:
        request(*arguments, **fields)
    return caught.value.code


def next_day(bench):
    bench.drop()
    bench.wait(DAY)
    bench.log_on()


def test_risk_outranks_a_push_a_feed_and_the_file_and_our_own_fill_comes_last(bench):
    bench.hear(fill(order := bench.open(), 1))
    assert ranks(bench) == ((PRICE, "file"), (PRICE, "fill"))
    bench.follow(a=bench.now)
    hear(bench, ReferencePrice(SYMBOL, px(101)))
    hear(bench, LastTrade(SYMBOL, px(102)))
    bench.hear(fill(order, 1, "T2"))
    assert ranks(bench) == ((px(101), "feed"), (px(102), "feed"))
    push(bench, reference=px(103), last=px(104))
    hear(bench, LastTrade(SYMBOL, px(99)))
    assert ranks(bench) == ((px(103), "push"), (px(104), "push"))
    bench.core.change_limits("reference_prices", {SYMBOL: "103"}, "riskdesk", "hold it", bench.now)
    push(bench, reference=px(105), last=None)
    assert ranks(bench) == ((px(103), "risk"), (PRICE, "fill"))
    bench.core.release_prices([SYMBOL], "riskdesk", "done", bench.now)
    assert ranks(bench) == ((px(103), "risk"), (px(99), "feed"))


def test_a_new_day_ends_a_ruling_over_a_live_source_and_forgets_the_feeds_last_trade(bench):
    bench.follow(a=bench.now)
    hear(bench, ReferencePrice(SYMBOL, px(101)))
    hear(bench, LastTrade(SYMBOL, px(102)))
    bench.core.change_limits("reference_prices", {SYMBOL: "103"}, "riskdesk", "a bad close", bench.now)
    next_day(bench)
    assert ranks(bench) == ((px(101), "feed"), (None, None))


def test_an_instrument_with_no_live_source_never_goes_stale(bench):
    push(bench, OTHER)
    bench.now += 3600 * SECOND
    assert bench.submit().status == "pending_new"
    assert code(bench.submit, symbol=OTHER) == "stale_price"


def test_a_price_may_reach_its_age_and_the_oldest_of_a_sessions_feeds_counts(bench):
    heard = bench.follow(trades=bench.now - 10 * SECOND, quotes=bench.now)
    bench.submit()
    heard["trades"] -= 1
    with pytest.raises(Denied, match=r"from feed trades\) are 10.001 seconds old, over the limit of 10$"):
        bench.submit()


def test_a_source_can_vouch_for_the_prices_that_it_has_not_pushed_again(bench):
    push(bench)
    bench.now += 11 * SECOND
    push(bench, OTHER)
    assert (code(bench.submit), bench.core.stale_pushes(bench.now)) == ("stale_price", 1)
    push(bench, OTHER, vouch=True)
    assert bench.submit().status == "pending_new"


def test_pushes_stand_in_for_a_dead_feed_and_its_last_status(bench):
    heard = bench.follow(a=bench.now)
    hear(bench, TradingStatus(SYMBOL, TradingState.CLOSED))
    push(bench)
    assert code(bench.submit) == "instrument_closed"
    heard["a"] -= 60 * SECOND
    assert bench.submit().status == "pending_new"


@pytest.mark.parametrize("from_checkpoint", [False, True])
def test_a_pushed_instrument_fails_closed_after_a_restart(bench, from_checkpoint):
    push(bench)
    bench.restart(from_checkpoint=from_checkpoint)
    bench.log_on()
    assert code(bench.submit) == "stale_price"


@pytest.mark.parametrize("kind", DEALS)
def test_a_stale_price_denies_every_kind_of_deal(bench, kind):
    bench.hear(PROPOSAL)
    bench.follow(a=None)
    form, fields = DEALS[kind]
    assert code(bench.core.submit_deal, "alpha", msgspec.convert(fields, form), bench.now) == "stale_price"


def test_a_stale_price_denies_quotes_and_amendments_but_no_reduction_or_cancel(bench):
    order, other = bench.open(), bench.open()
    bench.follow(a=None)
    quote = {"quotes": [{"symbol": SYMBOL, "side": "buy", "quantity": 1, "price": "100"}]}
    assert (
        code(bench.core.send_quotes, "alpha", msgspec.convert(quote, family_tickets.QuotesTicket), bench.now)
        == "stale_price"
    )
    assert code(bench.amend, order, quantity=101) == code(bench.amend, order, price="99") == "stale_price"
    assert bench.amend(order, quantity=50) is not None
    assert bench.cancel(other) is not None


def test_a_strategy_is_denied_while_a_leg_is_stale_or_gone(bench):
    catalogue, legs = bench.state.catalogue, (Leg(SYMBOL, Side.BUY, 2), Leg(OTHER, Side.SELL, 1))
    spread = replace(catalogue.instruments[SYMBOL], symbol="S", kind=Kind.STRATEGY, legs=legs)
    catalogue.record(spread, spread, "alpha", bench.now)
    push(bench, OTHER)
    bench.submit(1, "S")
    bench.now += 11 * SECOND
    assert code(bench.submit, 1, "S") == "stale_price"
    push(bench, OTHER)
    catalogue.retire(OTHER)
    assert code(bench.submit, 1, "S") == "unknown_symbol"
    catalogue.put(catalogue.instruments[OTHER])


def test_an_instrument_trades_through_its_expiry_day_and_no_longer(bench):
    catalogue, listed = bench.state.catalogue, bench.core.instruments[SYMBOL]
    catalogue.put(replace(listed, expiry=date.fromisoformat(bench.core.latest_day)))
    order = bench.open(time_in_force="gtc")
    next_day(bench)
    assert code(bench.submit) == code(bench.amend, order, quantity=101) == "instrument_expired"
    assert bench.cancel(order) is not None


def test_the_journal_holds_an_instrument_while_an_order_or_a_position_needs_it(bench):
    def kept():
        return {fact.instrument.symbol for fact in bench.state.ledger.standing() if isinstance(fact, InUse)}

    for symbol in ("ORDERED", "HELD", "DONE"):
        bench.core.list_instrument(replace(bench.core.instruments[SYMBOL], symbol=symbol))
    bench.open(symbol="ORDERED", time_in_force="gtc")
    bench.hear(fill(bench.open(symbol="HELD"), 100))
    bench.open(symbol="DONE")
    bench.restart()
    bench.log_on()
    assert kept() == {"ORDERED", "HELD", "DONE"}
    next_day(bench)
    assert kept() == bench.core.instruments.keys() - {SYMBOL, OTHER} == {"ORDERED", "HELD"}


def test_a_dropped_instrument_is_not_awaited_for_ever(bench):
    push(bench, OTHER)
    bench.core.retire_instrument(OTHER)
    assert bench.core.stale_pushes(bench.now + DAY * SECOND) == 0
    next_day(bench)
    assert bench.core.pushed_symbols == {}
