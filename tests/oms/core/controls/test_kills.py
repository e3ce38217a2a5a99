"""F40: a kill's cancels take the session's next slots."""

import pytest

from oms.errors import Throttled
from oms_adapters.commands import CancelOrder, MassCancel, NewOrder
from oms_adapters.reports import Refusal, Rejected
from oms_adapters.session import Unsupported
from oms_adapters.units import SECOND
from oms_risk import Mode
from tests.oms.core.bench import OTHER, SYMBOL

RATE = 20


@pytest.fixture
def busy(build):
    """A session with its rate used up by orders that are open in two contracts."""
    bench = build(main={"messages_per_second": RATE})
    for symbol in (SYMBOL, OTHER):
        bench.wait(1.1)
        for _ in range(RATE):
            bench.open(1, symbol=symbol)
    bench.state.sessions["main"].adapter.commands.clear()
    return bench


def kill(bench, scope="firm"):
    bench.core.kill(scope, Mode.KILL, "riskdesk", "", bench.now)


def kinds(bench):
    return [type(command) for command in bench.sent(object)]


@pytest.mark.parametrize("way", ["kill", "cancel_all", "dead_man"])
def test_mass_cancels_that_the_rate_holds_back_take_the_next_slots(busy, way):
    if way == "kill":
        kill(busy)
    elif way == "cancel_all":
        busy.core.cancel_all(busy.core.working_orders.values(), "asked for", busy.now)
    else:
        busy.core.heartbeat("alpha", SECOND // 10, busy.now)
    assert kinds(busy) == []
    busy.wait(1.1)
    assert [command.contract for command in busy.sent(object)] == [SYMBOL, OTHER]


@pytest.mark.parametrize("restart", [False, True])
def test_a_kill_on_a_session_that_is_down_sends_its_mass_cancels_at_the_logon(busy, restart):
    busy.drop()
    kill(busy)
    busy.wait(1.1)
    if restart:
        busy.restart()
    busy.log_on()
    assert kinds(busy) == [MassCancel, MassCancel]


def test_no_new_order_gets_ahead_of_a_mass_cancel_that_would_take_it_too(build):
    bench = build(main={"messages_per_second": 20})
    orders = [bench.open(1) for _ in range(10)]
    for order in orders:
        bench.cancel(order)
    bench.core.cancel_all(bench.core.working_orders.values(), "asked for", bench.now)
    bench.now += 2 * SECOND
    try:
        bench.submit(1)
    except Throttled:
        bench.wait(0.1)
        bench.submit(1)
    assert kinds(bench)[20] is MassCancel
    assert kinds(bench)[-1] is NewOrder


def test_a_venue_without_a_mass_cancel_by_contract_gets_one_by_symbol(busy):
    session = busy.state.sessions["main"].adapter
    send = session.send

    def by_symbol_only(command, now):
        if isinstance(command, MassCancel) and command.contract:
            raise Unsupported("not by contract")
        return send(command, now)

    session.send = by_symbol_only
    kill(busy)
    busy.wait(1.1)
    assert [command.symbol for command in busy.sent(object)] == [SYMBOL, OTHER]


def test_a_mass_cancel_that_the_venue_is_too_busy_for_is_sent_again(busy):
    kill(busy, f"symbol:{SYMBOL}")
    busy.wait(1.1)
    (first,) = busy.sent(object)
    busy.hear(Rejected(cl_ord_id=first.cl_ord_id, reason="throttled", refusal=Refusal.BUSY))
    busy.wait(1.5)
    assert len(busy.sent(MassCancel)) == 2
    assert CancelOrder in kinds(busy)


def test_a_kills_single_cancels_go_ahead_of_those_that_were_waiting(build):
    bench = build(main={"messages_per_second": 4})
    *others, killed = (bench.open(1, symbol=symbol) for symbol in (SYMBOL, SYMBOL, SYMBOL, OTHER))
    bench.core.cancel_all(others, "asked for", bench.now)
    kill(bench, f"symbol:{OTHER}")
    bench.wait(1.1)
    assert bench.sent(CancelOrder)[0].target.cl_ord_id == killed.cl_ord_id
