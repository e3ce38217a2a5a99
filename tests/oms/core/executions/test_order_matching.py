"""Which order a report is taken to be about, and the orders that we list without having entered them."""

import pytest

from oms_adapters.commands import CancelOrder
from oms_adapters.reports import Accepted, Amended, Ended, Filled, Live, Refusal, Rejected
from oms_adapters.terms import Side
from oms_risk import Mode
from tests.oms.core.bench import COPY, DAY, OPEN_QUANTITIES, OTHER, PRICE, SYMBOL, about, by_venue_id, fill
from tests.oms.core.workflows.test_deals import enter, opened
from tests.oms.core.workflows.test_quotes import bid, offer, quoted, traded
from tests.oms.core.workflows.test_spreads import SPREAD, define

THEIRS = {"venue_order_id": "X9", "symbol": SYMBOL, "side": Side.BUY, "price": PRICE}


@pytest.mark.parametrize(
    ("line", "names", "ours"),
    [
        ("main", {"venue_order_id": "X9"}, True),
        ("copy", {"venue_order_id": None}, True),
        ("copy", {"venue_order_id": "X9"}, False),
        ("copy", {"venue_order_id": None, "symbol": OTHER}, False),
        ("other", {"venue_order_id": None}, False),
    ],
)
def test_our_cl_ord_id_on_another_connection_is_our_order_only_if_all_else_fits(build, line, names, ours):
    bench = build(copy=COPY, other={})
    order = bench.open()
    bench.hear(fill(order, 40, **names), on=line)
    assert (bench.order(order).filled, bench.breaks) == ((40, []) if ours else (0, ["unknown_fill"]))


def test_a_drop_copy_may_know_an_order_by_the_id_that_a_pending_amendment_gives_it(build):
    bench = build(copy=COPY)
    order = bench.open()
    bench.hear(fill(order, 40, cl_ord_id=bench.amend(order, price="101").cl_ord_id, venue_order_id="B"), on="copy")
    assert bench.order(order).filled == 40


def test_the_venues_id_outranks_a_cl_ord_id_whose_order_is_in_another_instrument(bench):
    first, second = bench.open(), bench.open(symbol=OTHER)
    bench.hear(fill(second, 40, cl_ord_id=first.cl_ord_id))
    assert ([bench.order(order).filled for order in (first, second)], bench.breaks) == ([0, 40], [])


@pytest.mark.parametrize(("ended", "filled"), [(False, 40), (True, 0)], ids=["still working", "ended"])
def test_yesterdays_venue_id_names_an_order_only_while_it_works(bench, ended, filled):
    order = bench.open(time_in_force="gtc")
    if ended:
        bench.hear(about(Ended, order, reason="killed"))
    bench.restart(after=DAY)
    bench.log_on("main", fill(order, 40, cl_ord_id=None))
    assert (bench.order(order).filled, bench.net) == (filled, 40)


@pytest.mark.parametrize("kept", [1, 1000], ids=["from the records", "from memory"])
def test_a_late_fill_finds_its_finished_order_by_its_cl_ord_id_whatever_id_the_venue_gives(build, kept):
    bench = build(kept=kept)
    order = bench.open()
    bench.hear(about(Ended, order, reason="killed"))
    bench.open(1)
    bench.hear(fill(order, 40, venue_order_id="B"))
    assert (bench.order(order).filled, bench.breaks) == (40, [])


@pytest.mark.parametrize(
    ("line", "sign_in", "filled"), [("copy", "C1", 4), ("copy", "theirs", 0), ("main", "theirs", 4)]
)
def test_a_drop_copy_tells_our_quote_from_the_firms_others_by_its_sign_in(build, line, sign_in, filled):
    bench = build(copy=COPY)
    bench.hear(traded(1, "T0", sign_in=sign_in), on=line)
    (order,) = quoted(bench, bid(10))
    bench.hear(traded(4, sign_in=sign_in), on=line)
    assert (bench.order(order).filled, bench.net) == (filled, 5)


def test_a_bulk_quotes_cl_ord_id_names_the_side_that_stands_now(bench):
    first = quoted(bench, bid(10), offer(10))
    bench.hear(Ended(cl_ord_id=first[0].cl_ord_id, symbol=SYMBOL, reason="names no side"), traded(10))
    (again,) = quoted(bench, bid(20))
    bench.hear(by_venue_id(4, "T2", cl_ord_id=first[0].cl_ord_id))
    assert [bench.standing(order)[1:] for order in (*first, again)] == [(10, 0), (0, 10), (4, 16)]


def test_a_report_with_no_side_reaches_the_member_of_a_deal_that_has_its_symbol_or_its_venue_id(bench):
    legs, sides = enter(bench, "crosses.wholesale"), opened(bench, "crosses.cross")
    bench.hear(
        Ended(cl_ord_id=legs[0].cl_ord_id, symbol=OTHER, reason="killed"),
        about(Ended, sides[1], cl_ord_id=sides[0].cl_ord_id, reason="killed"),
    )
    assert [bench.order(order).status for order in (*legs, *sides)] == ["pending_new", "cancelled", "open", "cancelled"]


def test_a_fill_under_a_deals_cl_ord_id_that_fits_no_member_is_nobodys(bench):
    orders = opened(bench, "crosses.wholesale")
    bench.hear(by_venue_id(40, cl_ord_id=orders[0].cl_ord_id), by_venue_id(1, "T2"))
    assert [bench.order(order).filled for order in orders] == [40, 0]
    theirs = {"symbol": OTHER, "side": Side.BUY, "quantity": 5, "price": PRICE}
    bench.hear(Filled(cl_ord_id=orders[0].cl_ord_id, trade_id="T3", **theirs))
    assert ([bench.order(order).filled for order in orders], bench.breaks) == ([40, 0], ["unknown_fill"] * 2)


@pytest.mark.parametrize("leg", [SYMBOL, OTHER])
@pytest.mark.parametrize("side", Side)
def test_a_legs_fill_goes_to_the_side_of_the_spread_that_trades_that_leg_so(bench, leg, side):
    define(bench)
    sides = quoted(bench, bid(10, -101, SPREAD), offer(10, -99, SPREAD))
    names = {"strategy": SPREAD, "strategy_trade_id": "T0", "trade_id": "T1", "quote": True}
    bench.hear(Filled(symbol=leg, side=side, quantity=6, price=PRICE, **names))
    (booked,) = (event.fill for event in bench.events if hasattr(event, "fill"))
    assert booked.order_id == sides[(leg == SYMBOL) != (side is Side.BUY)].id


def test_a_rejection_goes_by_its_cl_ord_id_then_its_number_then_the_venues_id(bench):
    named, numbered, thrown_out, spared = bench.submit(1), bench.submit(1), bench.open(1), bench.submit(1)
    bench.hear(
        Rejected(cl_ord_id=named.cl_ord_id, sequence=spared.sequence, reason="no"),
        Rejected(sequence=numbered.sequence, reason="no"),
        about(Rejected, thrown_out, cl_ord_id=None, reason="no"),
        Rejected(sequence=99, reason="not ours"),
    )
    statuses = [bench.order(order).status for order in (named, numbered, thrown_out, spared)]
    assert (statuses, bench.events[-1].text) == (["rejected"] * 3 + ["pending_new"], "rejected: not ours")


@pytest.mark.parametrize(("symbol", "home"), [(SYMBOL, "main"), ("?7", "other")])
def test_a_strangers_fill_on_a_drop_copy_belongs_to_its_instruments_session_or_else_the_first(build, symbol, home):
    bench = build(other={}, copy={"drop_copy_of": ["other", "main"]})
    bench.hear(Filled(symbol=symbol, side=Side.BUY, quantity=7, price=PRICE, trade_id="T1"), on="copy")
    assert [position.session for position in bench.core.held_positions.values()] == [home]


@pytest.mark.parametrize(
    ("report", "listed"),
    [
        (Accepted(quantity=30, **THEIRS), (30, 30, "limit")),
        (Live(quantity=30, open_quantity=20, **THEIRS), (30, 20, "limit")),
        (Live(quantity=30, **THEIRS), (30, 30, "limit")),
        (Live(open_quantity=20, **THEIRS | {"price": None}), (20, 20, "market")),
    ],
)
def test_an_order_that_we_did_not_enter_is_listed_as_reported_with_no_account_and_no_end(build, report, listed):
    bench = build(main={"defaults": {"account": "A1"}})
    bench.hear(report)
    (order,) = bench.core.working_orders.values()
    terms = order.terms
    assert (terms.quantity, order.remaining, terms.type) == listed
    assert (terms.clearing.account, terms.time_in_force, terms.cancel_on_disconnect) == (None, "gtc", False)


@pytest.mark.parametrize("missing", ["symbol", "side", "quantity", "venue_order_id"])
def test_each_unknown_order_that_is_reported_without_its_terms_is_a_break_and_is_not_listed(bench, missing):
    for name in ("X1", "X2"):
        fields = THEIRS | {"quantity": 30, "venue_order_id": name, missing: None}
        bench.hear(Accepted(cl_ord_id=name if missing == "venue_order_id" else None, **fields))
    assert (list(bench.core.working_orders), bench.breaks) == ([], ["unknown_order"] * 2)


def test_an_unknown_order_that_turns_up_under_a_kill_is_cancelled(bench):
    bench.core.kill("firm", Mode.KILL, "risk", "test", bench.now)
    bench.hear(Accepted(quantity=30, **THEIRS))
    assert [cancel.target.venue_order_id for cancel in bench.sent(CancelOrder)] == ["X9"]


@pytest.mark.parametrize("line", ["main", "copy"])
def test_an_unknown_order_follows_its_owners_amendments_and_stays_a_break_if_it_has_traded(build, line):
    bench = build(copy=COPY)
    names = {"symbol": SYMBOL, "venue_order_id": "X9"}
    bench.hear(Accepted(quantity=30, **THEIRS), Amended(open_quantity=50, **names), on=line)
    assert (bench.exposure, bench.breaks) == (50, ["unknown_order"])
    bench.hear(by_venue_id(5, open_quantity=45), Ended(reason="cancelled", **names), on=line)
    assert (bench.exposure, bench.breaks) == (5, ["unknown_order"])


def test_it_is_no_break_that_an_unknown_order_has_shrunk_or_gone_unseen(build):
    bench = build(OPEN_QUANTITIES)
    bench.hear(Accepted(quantity=30, **THEIRS), Live(open_quantity=20, **THEIRS))
    assert (bench.exposure, bench.breaks) == (20, ["unknown_order"])
    (order,) = bench.core.working_orders.values()
    bench.hear(Rejected(cl_ord_id=bench.cancel(order).cl_ord_id, reason="gone", refusal=Refusal.UNKNOWN_ORDER))
    assert (bench.exposure, "missing_order" in bench.breaks) == (0, False)


def test_a_repeated_acknowledgement_under_an_id_that_has_been_replaced_takes_no_fill_away(bench):
    ours = bench.open()
    bench.hear(fill(ours, 40), about(Amended, ours, venue_order_id="B", leaves_quantity=50))
    bench.hear(about(Accepted, ours, cl_ord_id=None))
    assert bench.standing(ours) == ("partially_filled", 40, 50)
