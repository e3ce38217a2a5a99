"""Trades at an index's close, which the venue fills twice. OTHER is the market-on-close future of SYMBOL."""

from itertools import permutations

import pytest
from msgspec.structs import replace

from oms import views
from oms.core.values.facts import FillChanged
from oms_adapters.reports import Busted, Evaluation, Rollback
from oms_adapters.terms import Side
from oms_adapters.units import PRICE_SCALE
from tests.oms.core.bench import COPY, DAY, OTHER, PRICE, SYMBOL, by_venue_id, fill

PROVISIONAL = Evaluation(4995 * PRICE_SCALE)
FINAL = Evaluation(5005 * PRICE_SCALE, SYMBOL, "F7")
BUSTS = {"first id": Busted(symbol=OTHER, trade_id="T1"), "final id": Busted(symbol=SYMBOL, trade_id="F7")}
either_id = pytest.mark.parametrize("bust", BUSTS.values(), ids=BUSTS)


def traded(bench, quantity=100, final=FINAL, **fields):
    """An order, and the two fills of its trade of 40."""
    order = bench.open(quantity, symbol=OTHER, **fields)
    first = fill(order, 40, venue_time=3, provisional=PROVISIONAL, open_quantity=quantity - 40)
    return order, first, fill(order, 40, venue_time=7, final=final)


def held(bench):
    return {position.symbol: position.net for position in bench.core.held_positions.values() if position.net}


def published(bench):
    return [views.event(event) for event in bench.events if type(event) is FillChanged]


def causes(bench):
    return [event.cause for event in published(bench)]


def shown(event):
    return event.fill.provisional, event.fill.evaluated_price, event.fill.final_symbol, event.fill.final_trade_id


def test_the_second_fill_updates_the_first_and_moves_its_position_to_the_final_future(bench):
    order, first, second = traded(bench)
    bench.hear(first)
    assert (held(bench), bench.exposure) == ({OTHER: 40}, 0)
    bench.hear(second)
    assert (held(bench), bench.exposure, bench.breaks) == ({SYMBOL: 40}, 40, [])
    assert bench.standing(order) == ("partially_filled", 40, 60)
    booked, finalised = published(bench)
    assert (booked.cause, *shown(booked)) == ("booked", True, 4995, None, None)
    assert (finalised.cause, *shown(finalised)) == ("finalised", False, 5005, SYMBOL, "F7")
    assert (finalised.fill.id, finalised.fill.symbol, finalised.fill.price) == (booked.fill.id, OTHER, 100)
    turnover = {position.symbol: position.turnover for position in bench.core.held_positions.values()}
    assert turnover == {OTHER: 0, SYMBOL: 40 * FINAL.price}


def test_the_final_future_is_journalled_as_in_use_and_takes_no_last_price(bench):
    bench.hear(*traded(bench)[1:])
    assert SYMBOL in bench.state.catalogue.journalled
    assert (bench.state.prices.own_price(SYMBOL), bench.state.prices.own_price(OTHER)) == (None, PRICE)


def test_a_total_return_trade_gets_its_final_price_and_stays_where_it_is(bench):
    bench.hear(*traded(bench, final=Evaluation(FINAL.price))[1:])
    assert (held(bench), bench.breaks, shown(published(bench)[-1])) == ({OTHER: 40}, [], (False, 5005, None, None))


def test_a_final_future_that_we_do_not_list_is_a_break_and_the_position_still_counts(bench):
    bench.hear(*traded(bench, final=replace(FINAL, symbol="?99"))[1:])
    assert (held(bench), bench.breaks) == ({OTHER: 40}, ["fill_mismatch"])
    bench.hear(Busted(symbol="?99", trade_id="F7"))
    assert held(bench) == {}


@pytest.mark.parametrize("from_checkpoint", [False, True])
def test_a_restart_before_the_second_fill_and_before_a_bust_loses_nothing(bench, from_checkpoint):
    _, *fills = traded(bench)
    for report, position in zip([*fills, BUSTS["final id"]], [{OTHER: 40}, {SYMBOL: 40}, {}], strict=True):
        bench.restart(from_checkpoint=from_checkpoint)
        bench.log_on("main", report)
        assert (held(bench), bench.breaks) == (position, [])


@pytest.mark.parametrize("order_of_reports", [(0, 1), (1, 0)], ids=["second, bust", "bust, second"])
def test_a_fill_and_an_order_that_have_left_memory_are_read_from_the_records(build, order_of_reports):
    bench = build(kept=2)
    order, first, second = traded(bench, 40)
    bench.hear(first)
    for at in order_of_reports:
        for _ in range(3):
            bench.open(1)
        assert bench.state.history.recent(order.id) is None
        bench.hear((second, BUSTS["final id"])[at])
    assert (held(bench), bench.breaks, sorted(causes(bench))) == ({}, [], ["booked", "busted", "finalised"])


@pytest.mark.parametrize("lines", sorted(set(permutations("mmcc"))), ids="".join)
def test_both_fills_count_once_however_a_session_and_its_drop_copy_interleave(build, lines):
    bench = build(copy=COPY)
    order, *fills = traded(bench)
    due = {"m": ("main", iter(fills)), "c": ("copy", iter(fills))}
    for name, reports in map(due.get, lines):
        bench.hear(next(reports), on=name)
    bench.hear(*fills, fills[1])
    bench.wait(11)
    assert (held(bench), causes(bench), bench.breaks) == ({SYMBOL: 40}, ["booked", "finalised"], [])
    assert bench.standing(order) == ("partially_filled", 40, 60)


def test_a_second_fill_without_the_first_books_the_trade_as_final(build):
    bench = build(copy=COPY)
    order, first, second = traded(bench)
    bench.hear(second)
    bench.hear(first, second, on="copy")
    [booked] = published(bench)
    assert (booked.cause, *shown(booked)) == ("booked", False, 5005, SYMBOL, "F7")
    assert (held(bench), bench.standing(order), bench.breaks) == ({SYMBOL: 40}, ("partially_filled", 40, 60), [])
    assert (bench.state.prices.own_price(SYMBOL), bench.state.prices.own_price(OTHER)) == (None, None)


def test_a_fill_that_an_earlier_release_booked_as_ordinary_is_finalised_too(bench):
    _, first, second = traded(bench)
    bench.hear(replace(first, provisional=None), second)
    assert (held(bench), causes(bench)) == ({SYMBOL: 40}, ["booked", "finalised"])


def test_a_second_fill_after_our_day_roll_is_not_a_new_trade(bench):
    _, first, second = traded(bench, 40)
    bench.hear(first)
    bench.wait(DAY)
    bench.log_on("main", second, second)
    assert (held(bench), causes(bench)) == ({SYMBOL: 40}, ["booked", "finalised"])


def test_a_final_trade_id_means_nothing_on_the_next_day(bench):
    bench.hear(*traded(bench, 40)[1:])
    bench.wait(DAY)
    bench.log_on("main", BUSTS["final id"])
    assert (held(bench), bench.breaks) == ({SYMBOL: 40}, ["unknown_bust"])
    assert "FinalTradeId" not in repr(list(bench.state.ledger.standing()))


@pytest.mark.parametrize(
    "changes", [{"final": replace(FINAL, price=1)}, {"quantity": 41}], ids=["final price", "quantity"]
)
def test_a_second_fill_that_comes_again_with_other_terms_is_a_break(bench, changes):
    _, first, second = traded(bench)
    bench.hear(first, second, replace(second, **changes))
    assert (held(bench), causes(bench), bench.breaks) == ({SYMBOL: 40}, ["booked", "finalised"], ["fill_mismatch"])


@either_id
@pytest.mark.parametrize("steps", ["b12", "1b2", "12b", "2b", "b2", "1b2b"])
def test_a_bust_reverses_the_trade_once_whenever_it_comes(bench, steps, bust):
    order, first, second = traded(bench)
    bench.hear(*({"1": first, "2": second, "b": bust}[step] for step in steps))
    assert (held(bench), bench.standing(order), bench.breaks) == ({}, ("open", 0, 60), [])
    assert causes(bench).count("busted") == 1
    assert not any(position.turnover for position in bench.core.held_positions.values())


@pytest.mark.parametrize("early", [False, True])
def test_a_bust_under_the_final_id_reverses_both_of_our_sides(bench, early):
    (_, *buy), (_, *sell) = traded(bench), traded(bench, side="sell")
    seconds = [buy[1], sell[1]]
    bench.hear(buy[0], sell[0], *([BUSTS["final id"], *seconds] if early else [*seconds, BUSTS["final id"]]))
    assert {event.fill.side for event in published(bench) if event.cause == "busted"} == set(Side)
    assert bench.breaks == []


def test_a_fill_of_an_unknown_order_is_finalised_too(bench):
    reports = {"venue_time": 3, "provisional": PROVISIONAL}, {"venue_time": 7, "final": FINAL}
    bench.hear(*(replace(by_venue_id(40, **fields), symbol=OTHER) for fields in reports))
    assert (held(bench), bench.breaks) == ({SYMBOL: 40}, ["unknown_fill"])


def test_a_rollback_of_only_the_second_fill_makes_the_trade_provisional_again(bench):
    order, first, second = traded(bench)
    bench.hear(first, second, Rollback((OTHER,), 5), second)
    assert (held(bench), bench.standing(order)) == ({OTHER: 40}, ("partially_filled", 40, 60))
    assert (causes(bench)[-1], *shown(published(bench)[-1])) == ("provisional", True, 4995, None, None)
    bench.hear(replace(second, venue_time=9, final=replace(FINAL, trade_id="F8")))
    assert (held(bench), bench.breaks) == ({SYMBOL: 40}, [])
    bench.hear(BUSTS["final id"])
    assert (held(bench), bench.breaks) == ({SYMBOL: 40}, ["unknown_bust"])


@pytest.mark.parametrize("again", [FINAL, replace(FINAL, trade_id="F8")], ids=["same id", "new id"])
@pytest.mark.parametrize("lines", [("main", "copy"), ("copy", "main")], ids=" then ".join)
@pytest.mark.parametrize("copy_is_told", [False, True])
def test_a_connection_that_is_late_with_a_failover_keeps_the_last_second_fill(build, lines, again, copy_is_told):
    bench = build(copy=COPY)
    _, first, void = traded(bench)
    for name in lines:
        rollback = [Rollback((OTHER,), 5)] if name == "main" or copy_is_told else []
        bench.hear(first, void, *rollback, replace(void, venue_time=9, final=again), on=name)
    bench.wait(11)
    assert (held(bench), bench.breaks) == ({SYMBOL: 40}, [])
    assert shown(published(bench)[-1]) == (False, 5005, SYMBOL, again.trade_id)


@pytest.mark.parametrize(("busted_at", "position"), [(4, {}), (6, {OTHER: 40}), (8, {OTHER: 40})])
def test_a_rollback_of_the_second_fill_undoes_a_bust_only_if_that_is_void_too(bench, busted_at, position):
    _, first, second = traded(bench)
    later = [second, replace(BUSTS["first id"], venue_time=busted_at)]
    bench.hear(first, *sorted(later, key=lambda report: report.venue_time), Rollback((OTHER,), 5))
    assert (held(bench), published(bench)[-1].fill.provisional) == (position, True)


@pytest.mark.parametrize(("seen", "breaks"), [(2, []), (1, ["fill_mismatch"])])
def test_a_second_fill_does_not_book_a_trade_that_a_rollback_discarded(build, seen, breaks):
    bench = build(copy=COPY)
    order, *fills = traded(bench)
    bench.hear(*fills[:seen], Rollback((OTHER,), 2))
    bench.hear(*fills, on="copy")
    assert (held(bench), bench.standing(order), bench.breaks) == ({}, ("open", 0, 100), breaks)


def test_the_break_for_a_fill_in_an_unlisted_instrument_warns_of_its_units(bench):
    bench.hear(replace(by_venue_id(400), symbol="?99"))
    [entry] = bench.core.open_breaks.values()
    assert "may be in the venue's own units" in entry.detail


def test_a_trade_at_an_outright_price_is_booked_under_the_id_of_a_provisional_one_that_was_discarded(bench):
    _, first, _ = traded(bench)
    other = bench.open(10, symbol=OTHER)
    bench.hear(first, Rollback((OTHER,), 2), fill(other, 10, venue_time=9, final=Evaluation(PRICE)))
    assert (held(bench), bench.standing(other), bench.breaks) == ({OTHER: 10}, ("filled", 10, 0), [])
