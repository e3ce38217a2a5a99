"""A session and its drop copy, when one runs ahead of the other."""

import pytest

from oms_adapters.reports import Accepted, Amended, CheckTrades, Ended, Reduced, Rejected, Restated, Rollback
from oms_adapters.units import SECOND
from tests.oms.core.bench import COPY, DAY, OPEN_QUANTITIES, SYMBOL, about, by_venue_id, fill
from tests.oms.core.workflows.test_quotes import answer, bid, quoted, send, traded
from tests.oms.core.workflows.test_spreads import SPREAD, define, trade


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


@pytest.mark.parametrize(("line", "flagged"), [("main", ["unmatched_fill"]), ("copy", [])])
def test_a_strangers_fill_is_awaited_on_the_drop_copy_but_not_on_our_session(build, line, flagged):
    bench = build(copy=COPY)
    bench.hear(by_venue_id(40), on=line)
    bench.wait(11)
    assert bench.breaks == ["unknown_fill", *flagged]


@pytest.mark.parametrize("down_for", [0, 60])
def test_a_connection_has_the_whole_recovery_time_to_bring_a_fill_once_it_is_up(build, down_for):
    bench = build(copy=COPY)
    order = bench.open()
    bench.wait(5)
    bench.hear(fill(order, 40))
    if down_for:
        bench.drop("copy")
        bench.wait(down_for)
        bench.log_on("copy")
    bench.wait(9.9)
    assert bench.breaks == []
    bench.wait(0.1)
    assert bench.breaks == ["unmatched_fill"]


def test_an_unmatched_fill_that_a_person_has_closed_is_not_flagged_again(build):
    bench = build(copy=COPY)
    bench.hear(fill(bench.open(), 40))
    bench.wait(11)
    (entry,) = bench.core.open_breaks.values()
    bench.core.close_break(entry.number, "ops", "checked with the venue", bench.now)
    bench.wait(11)
    assert bench.breaks == []


@pytest.mark.parametrize(("line", "flagged"), [("main", []), ("copy", ["unmatched_fill"])])
def test_the_roll_ends_the_wait_and_flags_only_a_fill_that_our_session_never_brought(build, line, flagged):
    bench = build(copy=COPY)
    bench.hear(fill(bench.open(), 100), on=line)
    bench.restart(after=DAY)
    assert bench.breaks == flagged
    bench.log_on("copy")
    bench.wait(11)
    assert bench.breaks == flagged


def test_fills_past_the_most_that_can_be_awaited_are_booked_but_not_compared(build, monkeypatch):
    monkeypatch.setattr("oms.core.executions.drop_copy.MAX_UNMATCHED", 2)
    bench = build(copy=COPY)
    order = bench.open()
    bench.hear(*(fill(order, 10, trade_id) for trade_id in "ABC"))
    bench.wait(11)
    assert (bench.net, bench.breaks) == (30, ["unmatched_fill"] * 2)


@pytest.mark.parametrize(
    "showing",
    [
        lambda order, shown: about(Reduced, order, open_quantity=shown, reason="self-trade prevention"),
        lambda order, shown: about(Restated, order, open_quantity=shown),
        lambda order, shown: about(Amended, order, leaves_quantity=shown),
    ],
    ids=["reduced", "restated", "amended unasked"],
)
@pytest.mark.parametrize(("shown", "remaining"), [(80, 50), (20, 0)])
def test_an_open_quantity_is_taken_less_what_the_drop_copy_has_since_filled_of_it(build, showing, shown, remaining):
    bench = build(copy=COPY)
    order, another = bench.open(), bench.open(10)
    bench.hear(fill(order, 30), fill(order, 5, "T2", off_book=True), fill(another, 7, "T3"), on="copy")
    bench.hear(showing(order, shown))
    assert bench.order(order).remaining == remaining


def test_the_legs_that_a_drop_copy_has_brought_are_not_taken_off_their_spread(build):
    bench = build(copy=COPY)
    define(bench)
    order = bench.open(40, symbol=SPREAD, price="-100")
    bench.hear(*trade(order, 2), on="copy")
    bench.hear(about(Reduced, order, open_quantity=30, reason="self-trade prevention"))
    assert bench.standing(order) == ("partially_filled", 2, 28)


@pytest.mark.parametrize(("later_by", "remaining"), [(2 * SECOND, 60), (2 * SECOND + 1, 30)])
def test_a_copied_fill_may_have_come_unread_only_if_it_traded_by_then_give_or_take_the_clocks(
    build, later_by, remaining
):
    bench = build(copy=COPY)
    order = bench.open()
    bench.hear(CheckTrades("a message cannot be read"))
    bench.hear(fill(order, 30, venue_time=bench.now + later_by), on="copy")
    bench.hear(about(Reduced, order, open_quantity=60, reason="self-trade prevention"))
    assert bench.order(order).remaining == remaining


def test_a_drop_copy_changes_our_order_only_by_its_fills(build):
    bench = build(copy=COPY)
    order = bench.submit()
    bench.hear(about(Accepted, order, open_quantity=50), on="copy")
    bench.hear(
        fill(order, 10, open_quantity=40),
        about(Restated, order, open_quantity=30),
        about(Reduced, order, open_quantity=20, reason="self-trade prevention"),
        about(Ended, order, reason="killed"),
        about(Rejected, order, cl_ord_id=None, reason="thrown out"),
        on="copy",
    )
    assert (bench.standing(order), bench.breaks) == (("partially_filled", 10, 90), [])


def test_the_open_quantity_of_a_fill_that_the_drop_copy_brought_first_is_taken_from_the_session(build):
    bench = build(copy=COPY)
    order = bench.open()
    for line in ("copy", "main"):
        bench.hear(fill(order, 10, open_quantity=40), on=line)
    assert (bench.standing(order), bench.breaks) == (("partially_filled", 10, 40), ["order_mismatch"])


def test_a_failover_on_another_session_undoes_none_of_this_ones_fills(build):
    bench = build(copy=COPY, other={})
    bench.hear(fill(bench.open(), 40, venue_time=9))
    bench.hear(Rollback((SYMBOL,), 5), on="other")
    assert bench.net == 40


@pytest.mark.parametrize(("traded_first", "flagged"), [(150, []), (151, ["overfill"])])
def test_a_copied_fill_is_no_overfill_while_a_pending_amendment_allows_it(build, traded_first, flagged):
    bench = build(copy=COPY)
    order = bench.open()
    bench.amend(order, quantity=150)
    bench.hear(fill(order, traded_first), on="copy")
    assert bench.breaks == flagged


@pytest.mark.parametrize(("traded_first", "flagged"), [(30, []), (31, ["overfill"])])
def test_a_quote_and_its_pending_replacement_may_both_trade_in_full(build, traded_first, flagged):
    bench = build(copy=COPY)
    quoted(bench, bid(10))
    send(bench, bid(20))
    bench.hear(traded(traded_first), on="copy")
    assert bench.breaks == flagged


@pytest.mark.parametrize("lines", [("main", "copy"), ("copy", "main")], ids=" then ".join)
def test_what_both_connections_say_of_a_strangers_order_is_one_fill_and_no_fault(build, lines):
    bench = build(copy=COPY)
    for line in lines:
        bench.hear(by_venue_id(40, open_quantity=60), Ended(symbol=SYMBOL, venue_order_id="X9", reason="gone"), on=line)
    assert (bench.net, bench.breaks) == (40, ["unknown_fill"])


def test_a_copied_fill_of_an_order_on_the_backup_access_is_awaited_there(build):
    bench = build(backup={"standby_for": "main"}, copy={"drop_copy_of": ["main", "backup"]})
    order = bench.submit(session="backup")
    bench.hear(about(Accepted, order), on="backup")
    for line in ("copy", "backup"):
        bench.hear(fill(order, 40), on=line)
    bench.wait(11)
    assert (bench.net, bench.breaks) == (40, [])


def test_a_fill_that_a_failover_undid_is_not_booked_from_a_drop_copy_that_is_behind(build):
    bench = build(copy=COPY)
    void = fill(bench.open(), 40, venue_time=6)
    bench.hear(void, Rollback((SYMBOL,), 5))
    bench.hear(void, on="copy")
    assert bench.net == 0


def test_a_new_trade_under_the_id_of_one_that_was_undone_is_awaited_on_the_drop_copy_anew(build):
    bench = build(copy=COPY)
    order = bench.open()
    bench.hear(void := fill(order, 40, venue_time=6), on="copy")
    bench.hear(void, Rollback((SYMBOL,), 5), fill(order, 10, venue_time=9))
    bench.wait(11)
    assert (bench.net, bench.breaks) == (10, ["unmatched_fill"])
