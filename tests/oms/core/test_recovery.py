"""Doubts, failovers, drop copies, standbys and the trading day."""

import pytest

from oms.core.values.facts import DayStarted, Intervened, Outcome
from oms.errors import Conflict, SessionDown
from oms_adapters.commands import CancelOrder, NewOrder, StatusRequest
from oms_adapters.reports import Accepted, Amended, Ended, Live, Lost, Refusal, Rejected, Rollback
from tests.oms.core.bench import DAY, OPEN_QUANTITIES, OTHER, PRICE, SYMBOL, about, fill

COPY = {"drop_copy_of": ["main"]}
STANDBY = {"standby_for": "main"}


def test_silence_leaves_an_order_in_doubt_with_its_exposure_until_a_late_answer(bench):
    """F17."""
    order = bench.submit()
    bench.wait(600)
    assert (bench.order(order).in_doubt, bench.standing(order)) == (True, ("pending_new", 0, 100))
    assert (bench.exposure, bench.breaks, len(bench.sent(NewOrder))) == (100, ["in_doubt"], 1)
    bench.hear(about(Accepted, order))
    assert (bench.order(order).in_doubt, bench.order(order).status, bench.breaks) == (False, "open", [])


def test_an_unanswered_cancel_is_repeated_and_ends_nothing(bench):
    """F17."""
    order = bench.open()
    first = bench.cancel(order)
    bench.wait(60)
    assert 2 < len({cancel.cl_ord_id for cancel in bench.sent(CancelOrder)}) < 20
    assert (bench.order(order).in_doubt, bench.order(order).status, bench.exposure) == (True, "open", 100)
    bench.hear(about(Ended, order, cl_ord_id=first.cl_ord_id, reason="cancelled"))
    assert (bench.order(order).status, bench.exposure, bench.breaks) == ("cancelled", 0, [])


def test_a_session_with_a_doubt_takes_only_cancels_until_that_becomes_a_break(bench):
    resting = bench.open(1)
    bench.submit()
    bench.restart()
    bench.log_on()
    with pytest.raises(SessionDown, match="recovering"):
        bench.submit(1)
    bench.hear(about(Ended, resting, cl_ord_id=bench.cancel(resting).cl_ord_id, reason="cancelled"))
    bench.wait(11)
    assert (bench.submit(1).status, bench.breaks, bench.exposure) == ("pending_new", ["in_doubt"], 101)


def test_with_nothing_in_doubt_no_probe_is_sent(bench):
    bench.open()
    bench.restart()
    bench.log_on()
    bench.wait(60)
    assert bench.sent(object) == []


def test_a_status_request_settles_what_sequence_numbers_could_not(bench):
    held, unknown = bench.submit(10), bench.submit(20)
    bench.wait(4)
    _, second = bench.sent(StatusRequest)
    refusal = Rejected(cl_ord_id=second.cl_ord_id, reason="unknown", refusal=Refusal.UNKNOWN_ORDER)
    bench.hear(about(Live, held, open_quantity=10, price=PRICE), refusal)
    assert (bench.order(held).status, bench.order(unknown).status, bench.exposure) == ("open", "lost", 10)


@pytest.mark.parametrize("total", [100, 150])
def test_a_status_with_the_total_only_settles_an_amendment(bench, total):
    order = bench.open()
    bench.hear(fill(order, 40))
    bench.amend(order, quantity=150)
    bench.wait(4)
    bench.hear(about(Live, order, quantity=total, price=PRICE))
    assert (bench.order(order).in_doubt, bench.order(order).remaining, bench.breaks) == (False, total - 40, [])


@pytest.mark.parametrize("refused", [False, True])
def test_an_order_is_missing_from_a_list_but_not_from_a_refused_list(build, refused):
    bench = build(OPEN_QUANTITIES)
    order = bench.open()
    bench.core.reconcile("main", bench.now)
    if refused:
        bench.hear(Rejected(sequence=2, reason="too many status requests", refusal=Refusal.BUSY))
    for _ in range(2):
        bench.wait(6)
        bench.hear()
    assert (bench.order(order).status, bench.breaks) == ("open", [] if refused else ["missing_order"])


def test_a_venue_that_talks_but_does_not_hear_is_asked_sparingly_and_shows_no_order_to_be_missing(build):
    bench = build(OPEN_QUANTITIES)
    bench.open(10)
    for _ in range(3):
        bench.submit(10)
        bench.wait(4)
    bench.hear()
    bench.wait(0.1)
    assert len(bench.sent(StatusRequest)) == 2, "one into the silence, and one after it"
    bench.wait(11)
    bench.hear()
    bench.wait(1)
    assert bench.breaks == ["in_doubt"] * 3


def test_no_order_is_missing_from_a_list_that_the_venue_was_never_asked_for(build):
    bench = build(OPEN_QUANTITIES)
    bench.open()
    bench.core.reconcile("main", bench.now)
    bench.wait(6)
    bench.hear(Lost(2, 2))
    bench.wait(1)
    assert bench.breaks == []


def test_a_filled_order_that_an_amendment_may_have_reopened_can_trade_unseen_over_a_roll(build):
    bench = build(OPEN_QUANTITIES)
    order = bench.open(10)
    bench.amend(order, quantity=30)
    bench.hear(fill(order, 10))
    bench.restart(after=DAY)
    assert bench.breaks == ["unseen_close"]


def test_the_daily_allowance_of_status_requests_outlives_restarts(build):
    bench = build(OPEN_QUANTITIES)
    bench.submit()
    asked = []
    for _ in range(7):
        bench.restart()
        bench.log_on()
        bench.wait(2)
        asked.append(len(bench.sent(StatusRequest)))
    assert asked == [1] * 5 + [0] * 2


def test_an_order_given_up_as_lost_comes_back_with_its_fill_and_its_cancel(bench):
    order = bench.submit()
    bench.drop()
    bench.cancel(order)
    bench.log_on("main", Lost(order.sequence, order.sequence))
    assert (bench.order(order).status, bench.exposure) == ("lost", 0)
    bench.hear(fill(order, 40))
    assert (bench.standing(order), bench.exposure) == (("partially_filled", 40, 60), 100)
    assert bench.sent(CancelOrder)[-1].target.remaining == 60


@pytest.mark.parametrize(
    ("amended", "outcome", "status", "exposure"),
    [
        (False, Outcome.APPLIED, "open", 100),
        (False, Outcome.LOST, "lost", 0),
        (False, Outcome.ENDED, "cancelled", 0),
        (True, Outcome.APPLIED, "open", 150),
        (True, Outcome.LOST, "open", 100),
        (True, Outcome.ENDED, "cancelled", 0),
    ],
)
def test_a_person_settles_a_doubt_and_answers_for_it(bench, amended, outcome, status, exposure):
    order = bench.open() if amended else bench.submit()
    if amended:
        bench.amend(order, quantity=150)
    with pytest.raises(Conflict, match="not in doubt"):
        bench.core.settle(bench.order(order), outcome, None, "riskdesk", "too soon", bench.now)
    bench.wait(15)
    (flagged,) = bench.core.open_breaks.values()
    with pytest.raises(Conflict, match="settle the order"):
        bench.core.close_break(flagged.number, "riskdesk", "tidying", bench.now)
    settled = bench.core.settle(bench.order(order), outcome, "V1", "riskdesk", "phoned", bench.now)
    bench.commit()
    assert (settled.status, settled.in_doubt, bench.exposure, bench.breaks) == (status, False, exposure, [])
    assert [(e.by, e.reason) for e in bench.events if type(e) is Intervened] == [("riskdesk", "phoned")]


def test_an_amendment_settled_as_lost_takes_effect_if_the_venue_then_confirms_it(bench):
    order = bench.open(10)
    request = bench.amend(order, quantity=150).cl_ord_id
    bench.wait(15)
    bench.core.settle(bench.order(order), Outcome.LOST, None, "riskdesk", "phoned", bench.now)
    bench.hear(about(Amended, order, cl_ord_id=request), fill(order, 10, cl_ord_id=request))
    assert (bench.standing(order), bench.exposure) == (("partially_filled", 10, 140), 150)


def test_three_restarts_change_nothing_and_a_real_difference_is_shown(bench):
    """F15."""
    order = bench.open()
    bench.hear(fill(order, 40))
    before = bench.order(order)
    for from_checkpoint in (False, True, False):
        bench.restart(from_checkpoint=from_checkpoint)
        bench.log_on("main", about(Live, order, open_quantity=60, price=PRICE))
        assert (list(bench.core.working_orders.values()), bench.exposure, bench.breaks) == ([before], 100, [])
    bench.hear(about(Live, order, open_quantity=50, price=PRICE))
    assert (bench.order(order).remaining, bench.breaks) == (50, ["order_mismatch"])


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


def test_a_standby_sends_the_cancel_that_was_waiting_for_the_dead_session(build):
    bench = build(standby=STANDBY)
    order = bench.open()
    bench.drop()
    bench.cancel(order)
    bench.hear(about(Live, order, open_quantity=100, price=PRICE), on="standby")
    (cancel,) = bench.sent(CancelOrder, on="standby")
    bench.hear(about(Ended, order, cl_ord_id=cancel.cl_ord_id, reason="cancelled"), on="standby")
    assert (bench.order(order).session, bench.order(order).status, bench.breaks) == ("standby", "cancelled", [])


def test_a_fill_that_a_takeover_had_allowed_for_is_not_taken_off_the_order_again(build):
    bench = build(standby=STANDBY)
    order = bench.open()
    bench.drop()
    bench.hear(about(Live, order, open_quantity=60, price=PRICE), on="standby")
    assert bench.breaks == ["order_mismatch"]
    bench.log_on("main", fill(order, 40, open_quantity=60))
    assert (bench.standing(order), bench.exposure) == (("partially_filled", 40, 60), 100)


def test_the_day_rolls_once_though_the_gateway_was_off_and_carries_what_outlives_it(bench):
    """F21."""
    day, forever = bench.open(10, client_id="a1"), bench.open(10, time_in_force="gtc")
    tuesday, wednesday = (bench.open(10, time_in_force="gtd", expire_date=f"2030-01-0{n}") for n in (8, 9))
    bench.hear(fill(forever, 4))
    bench.restart(after=2 * DAY)
    assert [bench.order(order).live for order in (day, forever, tuesday, wednesday)] == [False, True, False, True]
    assert [(p.opening, p.bought) for p in bench.core.held_positions.values()] == [(4, 0)]
    assert (bench.order(day).status, bench.breaks) == ("expired", ["unseen_close"])

    bench.log_on("main", fill(forever, 1))
    again = bench.open(10, client_id="a1")
    assert (again.id > wednesday.id, bench.net) == (True, 5)
    bench.restart(after=3600)
    assert bench.state.sessions["main"].adapter.next_outbound == 2
    assert [event.day for event in bench.events if type(event) is DayStarted] == ["2030-01-07", "2030-01-09"]


def test_yesterdays_doubt_is_not_settled_by_todays_sequence_numbers(bench):
    order = bench.submit()
    bench.restart(after=DAY)
    bench.log_on("main", Lost(order.sequence, order.sequence))
    assert (bench.order(order).status, bench.order(order).in_doubt) == ("pending_new", True)


def test_a_session_stays_up_across_midnight_and_logs_out_at_its_close(build):
    """F22."""
    hours = {"time_zone": "Europe/Madrid", "open": "23:55", "close": "17:05", "close_time_zone": "America/New_York"}
    bench = build(main={"schedule": hours})
    line = bench.state.sessions["main"]
    order = bench.open()
    bench.wait(10 * 3600)
    assert line.state == "ready"
    bench.wait(600)
    assert (line.state, line.last_error, line.day) == ("down", "the trading day is over", "2030-01-07")
    bench.wait(3000)
    assert (line.day, bench.order(order).status, bench.breaks) == ("2030-01-08", "expired", [])
    bench.log_on()
    bench.wait(12 * 3600)
    assert (line.state, line.day) == ("ready", "2030-01-08")
