"""What a venue's failover undoes."""

import pytest

from oms.core.values.facts import OrderChanged
from oms_adapters.commands import CancelOrder
from oms_adapters.reports import Amended, BookCleared, Ended, Rollback
from tests.oms.core.bench import COPY, OTHER, SYMBOL, about, by_venue_id, fill
from tests.oms.core.workflows.test_deals import opened


def test_a_cleared_book_ends_each_side_of_a_request_for_quote_once(bench):
    orders = opened(bench, "rfqs.request")
    bench.hear(BookCleared((SYMBOL,)))
    ended = [event.order.id for event in bench.events if type(event) is OrderChanged and event.cause == "ended"]
    assert ended == [order.id for order in orders]


def test_a_failover_does_not_lose_a_later_fill_that_only_the_drop_copy_had_brought(build):
    bench = build(copy={"drop_copy_of": ("main",)})
    later = by_venue_id(40, venue_time=9)
    bench.hear(later, on="copy")
    bench.hear(Rollback((SYMBOL,), 5), later)
    bench.wait(11)
    assert (bench.net, bench.breaks) == (40, ["unknown_fill"])


def test_a_rollback_undoes_what_came_after_the_last_book_in_on_its_symbols_only(bench):
    filled, amended, killed = (bench.open(10, venue_time=1) for _ in range(3))
    late, elsewhere = bench.open(10, venue_time=6), bench.open(10, symbol=OTHER, venue_time=6)
    bench.hear(
        fill(filled, 3, "T1", venue_time=5),
        fill(filled, 7, "T2", venue_time=6),
        fill(late, 2, "T3", venue_time=7),
        fill(elsewhere, 1, "T1", venue_time=7),
        about(Amended, amended, cl_ord_id=bench.amend(amended, quantity=20, price="99").cl_ord_id, venue_time=8),
        about(Ended, killed, reason="killed", venue_time=9),
    )
    bench.restart(from_checkpoint=True)
    bench.log_on("main", Rollback((SYMBOL,), 5))
    assert [bench.standing(order) for order in (filled, amended, killed, late, elsewhere)] == [
        ("partially_filled", 3, 7),
        ("open", 0, 10),
        ("open", 0, 10),
        ("lost", 0, 0),
        ("partially_filled", 1, 9),
    ]
    assert (bench.order(amended).terms, bench.net, bench.exposure) == (amended.terms, 4, 30)
    bench.hear(fill(filled, 7, "T2", venue_time=6), fill(filled, 2, "T2", venue_time=20))
    assert (bench.standing(filled), bench.breaks) == (("partially_filled", 5, 5), [])


def test_a_cancel_that_a_failover_undid_is_sent_again(bench):
    order = bench.open()
    bench.hear(about(Ended, order, cl_ord_id=bench.cancel(order).cl_ord_id, reason="cancelled", venue_time=9))
    bench.hear(Rollback((SYMBOL,), 5))
    assert len(bench.sent(CancelOrder)) == 2


@pytest.mark.parametrize("new_trade_id", ["T1", "T2"], ids=["id used again", "new id"])
@pytest.mark.parametrize("lines", [("main", "copy"), ("copy", "main")], ids=" then ".join)
def test_a_connection_that_is_late_with_a_failover_does_not_undo_what_traded_since(build, lines, new_trade_id):
    bench = build(copy=COPY)
    order = bench.open()
    for name in lines:
        void, real = fill(order, 40, venue_time=6), fill(order, 10, new_trade_id, venue_time=9)
        bench.hear(void, Rollback((SYMBOL,), 5), real, on=name)
    bench.wait(11)
    assert (bench.standing(order), bench.net, bench.breaks) == (("partially_filled", 10, 90), 10, [])
