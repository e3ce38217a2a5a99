import pytest

from oms.core.state import history
from oms.core.state.bloom_filter import BloomFilter
from oms.core.values.commits import decode
from oms.errors import Conflict
from oms_adapters.commands import NewOrder
from oms_adapters.reports import Amended, Busted, Ended, Rejected
from tests.oms.core.bench import SYMBOL, about, fill


def test_a_bloom_filter_lets_everything_through_until_it_has_learnt_its_keys():
    bloom = BloomFilter(complete=False)
    bloom.add(4)
    assert [key in bloom for key in (4, 99)] == [True, True]
    bloom.complete = True
    assert [key in bloom for key in (4, 99)] == [True, False]


def test_a_retry_is_known_before_a_restart_has_learnt_the_days_client_ids(build):
    bench = build(kept=1)
    orders = [bench.submit(1, client_id=name) for name in "abc"]
    bench.hear(*(about(Rejected, order, reason="no") for order in orders))
    bench.restart(from_checkpoint=True)
    bench.log_on()
    assert not bench.state.history.latest
    assert [bench.submit(1, client_id=name).id for name in "abc"] == [order.id for order in orders]


@pytest.mark.patches_source
def test_a_checkpoint_carries_every_event_that_the_records_lack_and_few_others(bench, monkeypatch):
    monkeypatch.setattr(history, "EVENTS_CARRIED", 2)
    bench.open(1)
    recorded = bench.events[-1].id
    for _ in range(3):
        bench.submit(1)
    carried = [event.id for payload in bench.core.checkpoint(bench.now) for event in decode(payload).recent]
    assert carried == list(range(recorded - 1, recorded + 4))


def test_a_client_id_is_known_after_its_order_has_left_memory(build):
    bench = build(kept=1)
    order = bench.open(client_id="a1")
    bench.hear(fill(order, 100))
    bench.open(1)
    assert order.id not in bench.state.history.latest
    assert bench.submit(client_id="a1").id == order.id
    bench.restart(from_checkpoint=True)
    assert bench.submit(client_id="a1").status == "filled"
    with pytest.raises(Conflict, match="other terms"):
        bench.submit(99, client_id="a1")
    bench.log_on("main", Busted(symbol=SYMBOL, trade_id="T1"))
    assert (bench.standing(order), bench.net, bench.sent(NewOrder)) == (("cancelled", 0, 0), 0, [])


def test_an_order_is_found_under_each_name_that_it_still_has_and_leaves_none_behind(build):
    bench = build(kept=1)
    order, index = bench.open(client_id="a1"), bench.state.history

    def check():
        assert set(index._ids) == set(history._names(bench.order(order)))

    for number in range(2):
        request = bench.amend(order, quantity=90 - number).cl_ord_id
        check()
        bench.hear(Amended(cl_ord_id=request, venue_order_id=f"renamed {number}", symbol=SYMBOL))
        check()
    bench.cancel(order)
    check()
    bench.hear(Ended(venue_order_id="renamed 1", symbol=SYMBOL, reason="cancelled"))
    bench.core.audit("a test", "", {}, "ops", "to push the order's last event out", bench.now)
    bench.commit()
    assert (index.latest, index._ids) == ({}, {})
