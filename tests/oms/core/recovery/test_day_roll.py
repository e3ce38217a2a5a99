"""The roll from one trading day to the next."""

from oms.core.values.facts import DayStarted
from oms_adapters.reports import Lost
from oms_adapters.units import SECOND
from tests.oms.core.bench import DAY, MONDAY_NOON, OPEN_QUANTITIES, fill


def test_a_day_does_not_roll_before_its_drop_copys_reports_are_applied(build):
    bench = build(kept=1, copy={"drop_copy_of": ("main",)})
    report = fill(bench.open(10), 10)
    bench.hear(report)
    bench.open(5)
    bench.receive("copy", [report])
    assert bench.state.sessions["copy"].deferred
    bench.restart(after=DAY)
    bench.log_on("copy")
    bench.wait(1)
    assert bench.net == 10


def test_a_filled_order_that_an_amendment_may_have_reopened_can_trade_unseen_over_a_roll(build):
    bench = build(OPEN_QUANTITIES)
    order = bench.open(10)
    bench.amend(order, quantity=30)
    bench.hear(fill(order, 10))
    bench.restart(after=DAY)
    assert bench.breaks == ["unseen_close"]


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


def test_a_fill_from_just_before_our_roll_is_booked_once_though_the_venues_clock_is_ahead(bench):
    order = bench.open(time_in_force="gtc")
    midnight = MONDAY_NOON + DAY // 2 * SECOND
    bench.now = midnight - SECOND // 10
    late = fill(order, 10, venue_time=midnight + SECOND)
    bench.hear(late)
    bench.drop()
    bench.wait(0.3)
    bench.log_on("main", late)
    assert (bench.core.session("main").day, bench.net) == ("2030-01-08", 10)
