"""Long work goes in slices, and comes to what it would have in one turn."""

import pytest

from oms.core.outbound.cancels import MARKING, SENDING
from oms.core.sessions.faults import HalfDone
from oms.core.values.facts import Cause, DayStarted, FillChanged, OrderChanged
from oms.errors import Conflict, Denied, Throttled
from oms_adapters.commands import AmendOrder, CancelOrder, MassCancel, NewOrder, StatusRequest
from oms_adapters.reports import Accepted, Amended, Busted, Ended, Filled, Live, Lost
from oms_adapters.session import Enquiry, Traits
from oms_adapters.units import SECOND
from oms_risk import Mode
from tests.oms.core.bench import COPY, DAY, OTHER, SYMBOL, about, fill

SLICE, ORDERS = 3, 22
ONE_BY_ONE = Traits(enquiry=Enquiry.ONE_ORDER, has_mass_cancel=False)
WAYS = ("kill", "cancel_all", "dead_man")


@pytest.fixture
def crowded(build):
    def make(*traits, count=ORDERS, **settings):
        bench = build(*traits, slice_size=SLICE, **settings)
        return bench, [bench.open(1) for _ in range(count)]

    return make


def cancel_everything(bench, way):
    if way == "kill":
        bench.core.kill("firm", Mode.KILL, "riskdesk", "", bench.now)
    elif way == "cancel_all":
        bench.core.cancel_all(bench.core.working_orders.values(), "asked for", bench.now)
    else:
        bench.core.heartbeat("alpha", 1, bench.now)
        bench.now += 1
        bench.core.tick(bench.now)


def changes(bench):
    """How many changes of orders the next commit holds."""
    before = len(bench.events)
    bench.commit()
    return sum(type(event) is OrderChanged for event in bench.events[before:])


def changes_by_slice(bench, most=1000):
    counts = [changes(bench)]
    while bench.core.backlog and len(counts) <= most:
        bench.core.do_next_slice(bench.now)
        counts.append(changes(bench))
    return counts


def cancelled(bench, on="main"):
    return [command.target.cl_ord_id for command in bench.sent(CancelOrder, on)]


def names(orders):
    return [order.cl_ord_id for order in orders]


@pytest.mark.parametrize("way", WAYS)
def test_the_first_cancels_leave_at_once_and_the_rest_a_slice_at_a_time(crowded, way):
    bench, orders = crowded(ONE_BY_ONE)
    cancel_everything(bench, way)
    assert cancelled(bench) == names(orders[:SLICE])
    assert max(changes_by_slice(bench)) == 2 * SLICE
    assert cancelled(bench) == names(orders)
    causes = [event.cause for event in bench.events if type(event) is OrderChanged and event.order.id == orders[-1].id]
    assert causes == [Cause.SENT, Cause.ACCEPTED, Cause.CANCEL_QUEUED, Cause.CANCEL_SENT]


@pytest.mark.parametrize("way", WAYS)
def test_a_mass_cancel_leaves_at_once_and_spares_the_later_slices_their_cancels(crowded, way):
    bench, orders = crowded()
    cancel_everything(bench, way)
    assert len(bench.sent(MassCancel)) == 1
    assert max(changes_by_slice(bench)) == SLICE
    assert all(bench.order(order).cancelling for order in orders)
    assert cancelled(bench) == []


def test_no_order_and_no_single_cancel_gets_ahead_of_a_mass_cancel_of_a_later_slice(crowded):
    bench, _ = crowded()
    for _ in range(ORDERS):
        bench.open(1, symbol=OTHER)
    cancel_everything(bench, "cancel_all")
    assert [command.contract for command in bench.sent(MassCancel)] == [SYMBOL]
    with pytest.raises(Throttled):
        bench.submit(1, symbol=OTHER)
    bench.work_off()
    assert ([command.contract for command in bench.sent(MassCancel)], cancelled(bench)) == ([SYMBOL, OTHER], [])


def test_single_cancels_follow_a_mass_cancel_only_once_its_reports_have_stopped_pouring_in(crowded):
    bench, orders = crowded()
    cancel_everything(bench, "kill")
    bench.wait(0.2)
    for start in (0, 5):
        bench.hear(*(about(Ended, order, reason="mass cancel") for order in orders[start : start + 5]))
        bench.wait(0.1)
        assert cancelled(bench) == []
    bench.wait(0.1)
    assert cancelled(bench) == names(orders[10:])


@pytest.mark.parametrize("interruption", [None, "disconnection", "second kill"])
def test_the_first_mass_cancel_leaves_before_the_others_are_worked_out(crowded, interruption):
    bench, _ = crowded(count=150, main={"messages_per_second": 10_000})
    for _ in range(10):
        bench.open(1, symbol=OTHER)
    cancel_everything(bench, "cancel_all")
    assert [command.contract for command in bench.sent(MassCancel)] == [SYMBOL]
    with pytest.raises(Throttled):
        bench.submit(1, symbol=OTHER)
    if interruption == "disconnection":
        bench.drop()
        bench.work_off()
        assert not bench.state.sessions["main"].mass_cancels
        bench.log_on()
    elif interruption == "second kill":
        bench.core.kill(f"symbol:{OTHER}", Mode.KILL, "riskdesk", "", bench.now)
        assert bench.sent(MassCancel)[-1].contract == OTHER
    bench.work_off()
    assert ({command.contract for command in bench.sent(MassCancel)}, cancelled(bench)) == ({SYMBOL, OTHER}, [])
    assert bench.submit(1).live


def test_a_mass_cancel_takes_no_order_that_is_to_stay(crowded):
    bench, orders = crowded(count=100, main={"messages_per_second": 10_000})
    bench.core.cancel_all(orders[:-1], "asked for", bench.now)
    bench.work_off()
    assert (bench.sent(MassCancel), cancelled(bench)) == ([], names(orders[:-1]))


def test_a_kill_blocks_before_its_orders_are_marked(crowded):
    bench, orders = crowded()
    cancel_everything(bench, "kill")
    assert bench.order(orders[-1]).cancelling is None
    with pytest.raises(Denied, match="firm"):
        bench.submit(1)


def test_a_second_kill_does_not_wait_for_the_firsts_slices(crowded):
    bench, _ = crowded(ONE_BY_ONE)
    other = bench.open(1, symbol=OTHER)
    for symbol in (SYMBOL, OTHER):
        bench.core.kill(f"symbol:{symbol}", Mode.KILL, "riskdesk", "", bench.now)
    assert cancelled(bench)[SLICE] == other.cl_ord_id


@pytest.mark.parametrize("from_checkpoint", [False, True])
@pytest.mark.parametrize("way", WAYS)
def test_a_restart_finishes_a_large_cancel_though_its_cause_is_gone(crowded, way, from_checkpoint):
    bench, orders = crowded(ONE_BY_ONE)
    cancel_everything(bench, way)
    if way == "kill":
        bench.core.lift_kill("firm", "riskdesk", "", bench.now)
    bench.core.heartbeat("alpha", None, bench.now)
    bench.restart(from_checkpoint=from_checkpoint)
    assert bench.order(orders[-1]).cancelling is None
    bench.log_on()
    bench.work_off()
    assert cancelled(bench) == names(orders)
    assert bench.state.orders.to_cancel == {}


@pytest.mark.parametrize("way", ["kill", "cancel_all"])
def test_an_order_that_awaits_its_slice_can_be_neither_amended_nor_matched_against_its_legs(crowded, way):
    bench, orders = crowded(ONE_BY_ONE)
    cancel_everything(bench, way)
    if way == "kill":
        bench.core.lift_kill("firm", "riskdesk", "", bench.now)
    with pytest.raises(Conflict, match="earlier request"):
        bench.amend(orders[-1], price="101", quantity=50)
    with pytest.raises(Conflict, match="not resting"):
        bench.core.check_implied(orders[-1], bench.now)
    bench.work_off()
    assert (bench.sent(AmendOrder), cancelled(bench)) == ([], names(orders))


def test_an_order_whose_amendment_is_answered_before_its_slice_is_cancelled_under_its_new_name(crowded):
    bench, orders = crowded(ONE_BY_ONE)
    amendment = bench.amend(orders[-1], price="101")
    cancel_everything(bench, "cancel_all")
    bench.hear(about(Amended, orders[-1], cl_ord_id=amendment.cl_ord_id))
    bench.work_off()
    assert cancelled(bench)[-1] == amendment.cl_ord_id


def test_an_order_that_ends_before_its_slice_is_cancelled_if_it_comes_back(crowded):
    bench, _ = crowded(ONE_BY_ONE)
    order = bench.submit(1)
    cancel_everything(bench, "cancel_all")
    bench.hear(Lost(order.sequence, order.sequence))
    bench.work_off()
    assert (bench.order(order).status, order.cl_ord_id in cancelled(bench)) == ("lost", False)
    bench.hear(about(Accepted, order))
    assert cancelled(bench)[-1] == order.cl_ord_id


def test_an_order_that_moves_to_a_backup_access_before_its_slice_is_cancelled_there(crowded):
    bench, orders = crowded(ONE_BY_ONE, backup={"standby_for": "main"})
    bench.core.kill("session:main", Mode.KILL, "riskdesk", "", bench.now)
    bench.hear(about(Live, orders[-1], open_quantity=1), on="backup")
    bench.work_off()
    assert (cancelled(bench), cancelled(bench, "backup")) == (names(orders[:-1]), names(orders[-1:]))


def test_a_new_order_between_the_slices_takes_no_slot_that_a_cancel_needs(crowded):
    bench, orders = crowded(ONE_BY_ONE, main={"messages_per_second": ORDERS + 1})
    bench.wait(1.1)
    bench.core.kill(f"symbol:{SYMBOL}", Mode.KILL, "riskdesk", "", bench.now)
    bench.submit(1, symbol=OTHER)
    with pytest.raises(Throttled):
        bench.submit(1, symbol=OTHER)
    bench.work_off()
    assert (cancelled(bench), len(bench.sent(NewOrder))) == (names(orders), ORDERS + 1)


def test_a_logout_waits_for_the_cancels_that_the_rate_allows(crowded):
    bench, orders = crowded(ONE_BY_ONE)
    cancel_everything(bench, "kill")
    bench.core.log_out("main", "the gateway is stopping", bench.now)
    session = bench.state.sessions["main"]
    assert (session.state, session.hang_up) == ("down", None)
    bench.work_off()
    assert cancelled(bench) == names(orders)
    assert session.hang_up.reason == "the gateway is stopping"


def test_a_disconnection_puts_every_request_in_doubt_before_the_session_is_dialled_again(build):
    bench = build(slice_size=SLICE)
    orders = [bench.submit(1) for _ in range(ORDERS)]
    bench.commit()
    bench.drop()
    assert not bench.core.wanted("main", bench.now)
    assert max(changes_by_slice(bench)) == SLICE
    assert all(bench.order(order).in_doubt for order in orders)
    assert bench.core.wanted("main", bench.now)


def test_overdue_requests_are_doubted_asked_about_and_flagged_in_slices(build):
    bench = build(slice_size=SLICE)
    orders = [bench.submit(1) for _ in range(ORDERS)]
    bench.commit()
    bench.now += 3 * SECOND
    bench.core.tick(bench.now)
    assert max(changes_by_slice(bench)) == SLICE
    bench.wait(60)
    assert [request.target.cl_ord_id for request in bench.sent(StatusRequest)] == names(orders)
    assert bench.breaks == ["in_doubt"] * ORDERS


def test_a_reconciliation_asks_a_slice_at_a_time(crowded):
    bench, _ = crowded()
    bench.core.reconcile("main", bench.now)
    assert len(bench.sent(StatusRequest)) == SLICE
    bench.work_off()
    assert len(bench.sent(StatusRequest)) == ORDERS


def test_a_job_that_raises_is_a_break_and_holds_up_no_other(crowded):
    bench, orders = crowded(ONE_BY_ONE)
    cancel_everything(bench, "kill")
    for name in ("one job", "another"):
        bench.state.backlog.run_steps("main", name, (1 / left for left in range(SLICE + 1, -1, -1)), bench.now)
    bench.work_off()
    assert [type(bench.faults.pop()) for _ in range(2)] == [ZeroDivisionError] * 2
    assert list(bench.core.open_breaks) == [("gateway_fault", "main/one job"), ("gateway_fault", "main/another")]
    assert cancelled(bench) == names(orders)


def fail_half_way(bench, monkeypatch, method):
    """Lose the core to a fault that follows a change of an order, in the next slice to call a method of `Orders`."""
    sound = getattr(bench.state.orders, method)
    monkeypatch.setattr(bench.state.orders, method, lambda *arguments: (sound(*arguments), 1 / 0))
    bench.commit()
    with pytest.raises(HalfDone) as fault:
        bench.work_off()
    bench.crash()
    return str(fault.value)


@pytest.mark.patches_source
def test_a_fault_half_way_through_one_kills_cancels_does_not_slow_those_of_the_next(crowded, monkeypatch):
    bench, orders = crowded(ONE_BY_ONE)
    kill = "firm", Mode.KILL, "riskdesk", ""
    bench.core.handle_request(bench.core.kill, kill, bench.now)
    fault = fail_half_way(bench, monkeypatch, "queue_cancel")
    bench.log_on()
    bench.work_off()
    assert (cancelled(bench), bench.breaks) == (names(orders), [])
    assert fault in (f"{MARKING} was left half done", f"{SENDING} was left half done")

    bench.hear(*(about(Ended, order, reason="cancelled") for order in orders))
    bench.core.lift_kill("firm", "riskdesk", "", bench.now)
    bench.wait(1)
    orders += [bench.open(1) for _ in range(ORDERS)]
    bench.core.handle_request(bench.core.kill, kill, bench.now)
    bench.work_off()
    assert (cancelled(bench), bench.breaks) == (names(orders), [])


@pytest.mark.patches_source
def test_a_job_that_each_start_begins_again_costs_only_one_core(crowded, monkeypatch):
    bench, _ = crowded(ONE_BY_ONE)
    cancel_everything(bench, "cancel_all")
    bench.commit()
    bench.core = bench._replayed(bench._journal)
    bench.core.handle_request(bench.core.start, (), bench.now)
    assert fail_half_way(bench, monkeypatch, "queue_cancel") == f"{MARKING} was left half done"
    bench.work_off()
    assert list(bench.core.open_breaks) == [("gateway_fault", f"/{MARKING}")]


@pytest.mark.patches_source
def test_a_job_that_each_tick_begins_again_costs_only_one_core(crowded, monkeypatch):
    bench, _ = crowded(count=0)

    def begin_to_doubt():
        for _ in range(ORDERS):
            bench.submit(1)
        bench.now += 3 * SECOND
        bench.core.tick(bench.now)

    begin_to_doubt()
    assert fail_half_way(bench, monkeypatch, "doubt") == "requests in doubt was left half done"
    bench.log_on("main", Lost(1, ORDERS))
    begin_to_doubt()
    bench.work_off()
    assert list(bench.core.open_breaks) == [("gateway_fault", "main/requests in doubt")]


def begin_a_roll(crowded, **settings):
    """Day orders in one instrument. In the other a position, and an order that lasts. Every session is down."""
    bench, orders = crowded(**settings)
    lasting = bench.open(10, symbol=OTHER, time_in_force="gtc")
    bench.hear(fill(lasting, 4), about(Ended, orders.pop(), reason="withdrawn"))
    for name in bench.state.sessions:
        bench.drop(name)
    bench.commit()
    bench.now += DAY * SECOND
    bench.core.tick(bench.now)
    return bench, orders, lasting


def check_rolled(bench, orders, lasting):
    bench.commit()
    assert ({bench.order(order).status for order in orders}, bench.order(lasting).live) == ({"expired"}, True)
    assert [(each.opening, each.bought) for each in bench.core.held_positions.values()] == [(4, 0)]
    days = [event.day for event in bench.events if type(event) is DayStarted and event.session == "main"]
    assert (days, bench.breaks) == (["2030-01-07", "2030-01-08"], ["unseen_close"])
    assert list(bench.state.catalogue.journalled) == [OTHER]
    assert bench.state.sessions["main"].adapter.next_outbound == 1
    assert bench.core.wanted("main", bench.now)


def test_a_day_rolls_in_slices_while_its_session_and_its_backup_stay_down(crowded):
    bench, orders, lasting = begin_a_roll(crowded, backup={"standby_for": "main"})
    assert bench.state.backlog.has("main", "day roll")
    while bench.state.backlog.has("main", "day roll"):
        assert changes(bench) <= SLICE
        assert not any(bench.core.wanted(name, bench.now) for name in ("main", "backup"))
        bench.core.do_next_slice(bench.now)
    check_rolled(bench, orders, lasting)


@pytest.mark.parametrize("from_checkpoint", [False, True])
@pytest.mark.parametrize("slices", range(11))
def test_a_start_completes_a_day_roll_that_stopped_after_any_slice(crowded, slices, from_checkpoint):
    bench, orders, lasting = begin_a_roll(crowded)
    changes_by_slice(bench, most=slices)
    assert bench.core.backlog
    bench.restart(from_checkpoint=from_checkpoint)
    check_rolled(bench, orders, lasting)


def test_a_connection_that_opens_during_a_day_roll_logs_on_to_the_new_day(crowded):
    bench, orders, lasting = begin_a_roll(crowded)
    bench.log_on()
    check_rolled(bench, orders, lasting)


FOLLOWERS = pytest.mark.parametrize("follower", [COPY, {"standby_for": "main"}], ids=["drop copy", "backup access"])


def carry_a_position_over(bench):
    """Begin the roll of "main" alone, and go no further than its one position unless the core does."""
    bench.now += DAY * SECOND
    bench.core._driver.roll_if_due(bench.state.sessions["main"], bench.now)
    while not any(each.opening for each in bench.core.held_positions.values()):
        bench.core.do_next_slice(bench.now)


@FOLLOWERS
@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("connects_meanwhile", [False, True])
def test_a_follower_that_is_connected_never_sees_half_a_day_roll(build, follower, connects_meanwhile, restart):
    bench = build(slice_size=1, other=follower)
    order = bench.open(10, time_in_force="gtc")
    bench.hear(fill(order, 4))
    bench.drop()
    if connects_meanwhile:
        bench.drop("other")
    carry_a_position_over(bench)
    if connects_meanwhile:
        bench.log_on("other")
    assert (bench.core.session("main").day, bench.state.backlog.names("main")) == ("2030-01-08", [])
    bench.hear(fill(order, 1, "T2"), on="other")
    if restart:
        bench.restart()
    bench.work_off()
    assert [(each.opening, each.bought) for each in bench.core.held_positions.values()] == [(4, 1)]


@pytest.mark.parametrize("kind", [Filled, Busted])
def test_a_drop_copys_report_during_a_day_roll_counts_in_the_day_that_it_is_dated(build, kind):
    bench = build(slice_size=1, copy=COPY)
    order = bench.open(10, time_in_force="gtc")
    bench.hear(fill(order, 4))
    bench.drop()
    carry_a_position_over(bench)
    bench.hear(fill(order, 1, "T2") if kind is Filled else about(Busted, order, trade_id="T1"), on="copy")
    bench.work_off()
    fills = [event.fill for event in bench.events if type(event) is FillChanged]
    (position,) = bench.core.held_positions.values()
    assert position.bought == sum(each.quantity for each in fills if each.day == "2030-01-08")


@FOLLOWERS
def test_a_day_roll_waits_for_the_reports_that_a_follower_has_deferred(build, follower):
    bench = build(slice_size=1, kept=1, other=follower)
    order = bench.open(10)
    bench.hear(fill(order, 4), about(Ended, order, reason="withdrawn"))
    bench.open(5)
    bench.receive("other", [fill(order, 1, "T2")])
    assert bench.core.deferred_reports("other")
    bench.drop()
    bench.drop("other")
    bench.now += DAY * SECOND
    bench.wait(1)
    assert bench.core.session("main").day == "2030-01-07"
    bench.ask(bench.core.apply_deferred_report, "other", True, bench.now)
    bench.wait(1)
    assert [(each.opening, each.bought) for each in bench.core.held_positions.values()] == [(5, 0)]


def test_a_checkpoint_holds_the_state_in_which_it_was_asked_for(crowded):
    bench, _ = crowded()
    whole, lazy = list(bench.core.checkpoint(bench.now)), bench.core.checkpoint(bench.now)
    cancel_everything(bench, "kill")
    assert list(lazy) == whole


@pytest.mark.parametrize(
    "scope", ["firm", "strategy:alpha", "strategy:beta",
              "account:A", "session:main", "session:backup", "contract:OPT", "symbol:FUT"]
)  # fmt: skip
def test_the_search_of_a_scope_finds_just_the_orders_that_fall_in_it(build, scope):
    bench = build(backup={"standby_for": "main"})
    orders = [bench.open(1), bench.open(1, symbol=OTHER, account="A"), bench.submit(1, session="backup")]
    blotter = bench.state.blotter
    assert blotter.within(scope) == [order for order in orders if blotter.falls_in(scope, order)]
