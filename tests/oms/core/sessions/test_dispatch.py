"""Reports that cannot be applied, or not yet."""

import pytest

from oms.core.values.facts import Noticed
from oms_adapters.reports import Busted, CheckTrades
from tests.oms.core.bench import SYMBOL, by_venue_id, fill


@pytest.mark.parametrize(
    "fields", [{"quantity": 10**18}, {"quantity": 1, "price": 10**20}, {"quantity": 1, "venue_time": 10**20}]
)
def test_a_fill_that_could_not_be_stored_is_a_break(bench, fields):
    """F39."""
    bench.hear(by_venue_id(**fields))
    assert (bench.net, bench.breaks) == (0, ["unread_report"])


def test_reports_that_wait_for_the_records_outlive_a_crash_and_keep_their_order(build):
    """F29."""
    bench = build(kept=1)
    old = bench.open(10)
    bench.hear(fill(old, 10))
    new = bench.open(5)
    line = bench.state.sessions["main"]
    bench.receive("main", [Busted(symbol=SYMBOL, trade_id="T1"), fill(new, 5, "T2")])
    assert (len(line.deferred), bench.net) == (2, 10)
    bench.restart(from_checkpoint=True)
    bench.log_on()
    assert (bench.standing(old), bench.standing(new), bench.net) == (("cancelled", 0, 0), ("filled", 5, 0), 5)


def test_reports_that_cannot_be_read_make_one_break_which_outlives_a_restart(bench):
    bench.hear(CheckTrades("a fill has no side"), CheckTrades("nor has the next"))
    bench.restart()
    assert [(each.kind, each.detail) for each in bench.core.open_breaks.values()] == [
        ("unread_report", "a fill has no side")
    ]
    noticed = [event.text for event in bench.events if type(event) is Noticed]
    assert noticed == [
        "a fill has no side",
        "nor has the next",
    ]
