"""A session and its drop copy, when one runs ahead of the other."""

import pytest

from oms_adapters.reports import Amended, CheckTrades
from tests.oms.core.bench import COPY, OPEN_QUANTITIES, SYMBOL, about, fill
from tests.oms.core.workflows.test_quotes import answer, bid, quoted, send, traded


def test_a_copied_fill_that_may_have_come_unread_is_not_taken_off_a_later_quote(build):
    bench = build(copy=COPY)
    (order,) = quoted(bench, bid(10))
    bench.hear(traded(4), on="copy")
    bench.hear(CheckTrades("a message cannot be read"))
    quoted(bench, bid(20))
    assert bench.standing(order) == ("partially_filled", 4, 20)


def test_a_report_that_was_unread_before_a_quote_existed_is_not_taken_for_its_fill(build):
    bench = build(copy={"drop_copy_of": ("main",)})
    bench.hear(CheckTrades("a message cannot be read"))
    bench.wait(1)
    (order,) = quoted(bench, bid(1))
    send(bench, bid(2))
    bench.hear(traded(2), on="copy")
    answer(bench)
    bench.hear(traded(2))
    assert bench.standing(order) == ("filled", 2, 0)


def test_a_repeated_fill_does_not_bring_back_what_was_open_then(build):
    bench = build(copy={"drop_copy_of": ("main",)})
    order = bench.open(10)
    old = fill(order, 9, open_quantity=1)
    bench.hear(old, on="copy")
    bench.hear(old)
    amendment = bench.amend(order, quantity=20)
    bench.hear(Amended(cl_ord_id=amendment.cl_ord_id, symbol=SYMBOL), old)
    assert (bench.standing(order), bench.breaks) == (("partially_filled", 9, 11), [])


@pytest.mark.parametrize("lines", [("main", "copy"), ("copy", "main")], ids=" then ".join)
def test_a_fill_on_both_connections_counts_once_and_on_one_alone_is_flagged(build, lines):
    bench = build(copy=COPY)
    order = bench.open()
    bench.hear(fill(order, 40), on=lines[0])
    bench.wait(11)
    assert (bench.net, bench.breaks) == (40, ["unmatched_fill"])
    bench.hear(fill(order, 40), on=lines[1])
    assert (bench.standing(order), bench.net, bench.breaks) == (("partially_filled", 40, 60), 40, [])
    bench.hear(fill(order, 41), on="copy")
    assert (bench.net, bench.breaks) == (40, ["fill_mismatch"])


def test_a_copy_that_runs_ahead_of_a_replace_leaves_the_right_quantity_open(build):
    bench = build(OPEN_QUANTITIES, copy=COPY)
    order = bench.open()
    names = {"cl_ord_id": bench.amend(order, quantity=80).cl_ord_id, "venue_order_id": "B"}
    reports = about(Amended, order, open_quantity=80, **names), fill(order, 30, **names)
    bench.hear(*reports, on="copy")
    bench.hear(*reports)
    assert (bench.standing(order), bench.breaks) == (("partially_filled", 30, 50), [])
