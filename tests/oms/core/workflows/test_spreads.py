import msgspec
import pytest

from oms.core.values.facts import REFERENCE_PRICES
from oms.core.values.family_tickets import SeriesTicket, StrategyTicket
from oms.errors import Conflict, Denied
from oms_adapters.commands import CancelOrder
from oms_adapters.families.strategies import InstrumentDefined
from oms_adapters.instrument import Leg
from oms_adapters.reports import Busted, Filled, Rejected
from oms_adapters.terms import Side
from oms_risk import Mode
from tests.oms.core.bench import DAY, OTHER, PRICE, SYMBOL, about

SPREAD = "SPREAD"


def ask(bench, symbol=SPREAD, ratios=(2, 3)):
    sides = zip((SYMBOL, OTHER), ("buy", "sell"), ratios, strict=True)
    legs = [{"symbol": leg, "side": side, "ratio": ratio} for leg, side, ratio in sides]
    ticket = msgspec.convert({"symbol": symbol, "legs": legs}, StrategyTicket)
    return bench.core.define_instrument("alpha", ticket, bench.now)


def define(bench, symbol=SPREAD, ratios=(2, 3), **answer):
    bench.hear(InstrumentDefined(cl_ord_id=ask(bench, symbol, ratios), symbol_index=7, **answer))


def trade(order, quantity):
    legs = {"strategy": SPREAD, "strategy_trade_id": "T0", "price": PRICE, "cl_ord_id": None}
    return (
        about(Filled, order, trade_id="T0", side=Side.BUY, quantity=quantity, price=-PRICE),
        about(Filled, order, symbol=SYMBOL, trade_id="T1", side=Side.BUY, quantity=2 * quantity, **legs),
        about(Filled, order, symbol=OTHER, trade_id="T2", side=Side.SELL, quantity=3 * quantity, **legs),
    )


def positions(bench):
    return {(p.user, p.symbol): p.net for p in bench.core.held_positions.values() if p.net}


def test_leg_fills_move_the_legs_once_and_the_strategys_fill_only_the_order(bench):
    """F12."""
    define(bench)
    order = bench.open(40, symbol=SPREAD, price="-100")
    assert bench.exposure == 80
    bench.hear(*trade(order, 10), *trade(order, 10))
    assert positions(bench) == {("alpha", SYMBOL): 20, ("alpha", OTHER): -30}
    assert (bench.standing(order), bench.exposure, bench.breaks) == (("partially_filled", 10, 30), 80, [])


@pytest.mark.parametrize("from_checkpoint", [False, True])
@pytest.mark.parametrize(("heard", "flagged"), [(1, ["unseen_close"]), (2, ["unseen_close"]), (3, [])])
def test_legs_that_have_not_come_by_the_roll_are_a_break_though_their_order_is_filled(
    bench, from_checkpoint, heard, flagged
):
    define(bench)
    order = bench.open(10, symbol=SPREAD, price="-100")
    bench.hear(*trade(order, 10)[:heard])
    bench.restart(from_checkpoint=from_checkpoint)
    for _ in range(2):  # The second day has no break of its own.
        bench.restart(after=DAY)
        assert bench.breaks == flagged


def test_the_strategys_fill_is_busted_with_its_last_leg(bench):
    define(bench)
    order = bench.open(10, symbol=SPREAD, price="-100")
    bench.hear(*trade(order, 10), Busted(symbol=SYMBOL, trade_id="T1"))
    assert (bench.order(order).filled, positions(bench)) == (10, {("alpha", OTHER): -30})
    bench.hear(Busted(symbol=OTHER, trade_id="T2"))
    assert (bench.order(order).filled, positions(bench)) == (0, {})
    bench.hear(Busted(symbol=SPREAD, trade_id="T0"))
    assert (bench.order(order).filled, positions(bench), bench.breaks) == (0, {}, [])


def test_a_legs_limit_denies_a_strategy_order_which_counts_as_one_open_order(bench):
    define(bench)
    bench.core.change_limits("firm", {"max_open_orders": 2}, "risk", "test", bench.now)
    bench.open(30, symbol=SPREAD, price="-100")
    with pytest.raises(Denied, match=f"short position in {OTHER} could reach 210"):
        bench.submit(40, symbol=SPREAD, price="-100")
    assert bench.open(1).status == "open"


def test_a_strategy_order_uses_up_the_rate_of_its_legs_scopes(bench):
    define(bench)
    bench.core.change_limits(f"symbol:{OTHER}", {"max_messages_per_second": 1}, "risk", "test", bench.now)
    bench.open(1, symbol=SPREAD, price="-100")
    with pytest.raises(Denied, match="messages in one second"):
        bench.submit(1, symbol=SPREAD, price="-100")
    bench.restart()


def test_a_kill_on_a_leg_pulls_the_strategy_order(bench):
    define(bench)
    bench.open(10, symbol=SPREAD, price="-100")
    bench.core.kill(f"symbol:{OTHER}", Mode.KILL, "risk", "test", bench.now)
    assert [cancel.target.terms.symbol for cancel in bench.sent(CancelOrder)] == [SPREAD]
    with pytest.raises(Denied, match="kill switch"):
        bench.submit(1, symbol=SPREAD, price="-100")


def test_the_reference_price_follows_the_legs_through_zero(bench):
    define(bench, ratios=(1, 1))
    assert bench.submit(1, symbol=SPREAD, price="0").terms.price == 0
    bench.core.change_limits(REFERENCE_PRICES, {OTHER: "120"}, "risk", "test", bench.now)
    with pytest.raises(Denied, match="reference price -20"):
        bench.submit(1, symbol=SPREAD, price="0")


def test_the_venues_legs_are_the_ones_that_count(bench):
    define(bench, ratios=(4, 6), legs=(Leg(SYMBOL, Side.BUY, 2), Leg(OTHER, Side.SELL, 3)))
    bench.open(10, symbol=SPREAD, price="-100")
    assert bench.exposure == 20


def test_one_book_gets_one_symbol_and_one_symbol_one_book(bench):
    define(bench)
    define(bench, "AGAIN", outcome="existing")
    assert bench.events[-1].details == ({"symbol": SPREAD, "outcome": "existing"},)
    for symbol in (SPREAD, SYMBOL):
        with pytest.raises(Conflict, match="another instrument"):
            ask(bench, symbol, ratios=(1, 1))


@pytest.mark.parametrize("from_checkpoint", [False, True])
def test_an_answer_that_comes_after_a_restart_lists_the_strategy_for_good(bench, from_checkpoint):
    request = ask(bench)
    bench.restart(from_checkpoint=from_checkpoint)
    bench.log_on("main", InstrumentDefined(cl_ord_id=request, symbol_index=7))
    bench.open(10, symbol=SPREAD, price="-100")
    bench.restart(from_checkpoint=from_checkpoint)
    assert (bench.state.sessions["main"].adapter.instruments[SPREAD].symbol_index, bench.exposure) == (7, 20)


def test_a_refused_strategy_is_not_listed(bench):
    bench.hear(Rejected(cl_ord_id=ask(bench), reason="unknown structure"))
    assert (bench.events[-1].refused, SPREAD in bench.core.instruments) == ("unknown structure", False)


@pytest.mark.parametrize("time_in_force", ["day", "gtc"])
def test_a_strategy_outlives_the_day_only_with_an_order_in_it_and_a_series_until_it_expires(bench, time_in_force):
    define(bench)
    series = msgspec.convert({"symbol": "FLEX", "like": SYMBOL, "expiry": "2030-02-01"}, SeriesTicket)
    bench.hear(InstrumentDefined(cl_ord_id=bench.core.define_instrument("alpha", series, bench.now)))
    bench.open(10, symbol=SPREAD, price="-100", time_in_force=time_in_force)
    bench.restart(after=DAY)
    assert set(bench.core.created_instruments) == ({"FLEX", SPREAD} if time_in_force == "gtc" else {"FLEX"})
