"""An access on two partitions. Scripted sessions have no partition id, so new orders go to "second"."""

import msgspec
import pytest

from oms.core.values.family_tickets import StrategyTicket
from oms_adapters.commands import StatusRequest
from oms_adapters.families.strategies import InstrumentDefined
from oms_adapters.reports import Accepted, PossibleRollback, Rollback
from tests.oms.core.bench import DAY, OTHER, SYMBOL, about, fill

SECOND = {"partition_of": "main"}
COPY = {"drop_copy_of": ["main", "second"]}


def rest(bench, quantity=100, **fields):
    order = bench.submit(quantity, **fields)
    bench.hear(about(Accepted, order, venue_time=1), on="second")
    return order


def test_a_session_that_is_late_with_a_failover_keeps_the_later_fills_of_another_partition(build):
    bench = build(second=SECOND, copy=COPY)
    order, failover = rest(bench), Rollback((SYMBOL,), 5)
    for name in ("copy", "second"):
        bench.hear(failover, fill(order, 40, venue_time=9), on=name)
    bench.hear(failover, on="main")
    assert (bench.net, bench.standing(order), bench.breaks) == (40, ("partially_filled", 40, 60), [])


def test_a_session_asks_only_about_its_own_orders_after_a_failover(build):
    bench = build(second=SECOND, copy=COPY)
    bench.hear(fill(rest(bench), 40, venue_time=9), on="copy")
    bench.hear(PossibleRollback((SYMBOL,), 5), on="main")
    bench.wait(0.1)
    assert bench.sent(StatusRequest) == []


def test_a_fill_counts_once_while_only_the_first_session_has_rolled(build):
    bench = build(second=SECOND, copy=COPY)
    order = rest(bench)
    bench.drop("main")
    for name in ("copy", "second"):
        bench.state.sessions[name].adapter.logout = lambda now: []  # The venue is slow to answer.
    bench.wait(DAY)
    for name in ("copy", "second"):
        bench.hear(fill(order, 40, venue_time=bench.now), on=name)
    assert bench.net == 40


@pytest.mark.parametrize(("validity", "kept"), [("day", False), ("gtc", True)])
def test_a_spread_ends_with_the_day_unless_an_order_on_another_partition_outlasts_it(build, validity, kept):
    bench = build(second=SECOND)
    legs = [{"symbol": SYMBOL, "side": "buy"}, {"symbol": OTHER, "side": "sell"}]
    ticket = msgspec.convert({"symbol": "SPREAD", "legs": legs}, StrategyTicket)
    request = bench.core.define_instrument("alpha", ticket, bench.now)
    bench.hear(InstrumentDefined(cl_ord_id=request, symbol_index=7), on="second")
    rest(bench, 1, symbol="SPREAD", price="0", time_in_force=validity)
    bench.restart(after=DAY)
    assert ("SPREAD" in bench.core.instruments) is kept
