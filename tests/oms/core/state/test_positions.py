"""Positions, and the last trade."""

import pytest

from oms_adapters.reports import Busted, Rollback
from tests.oms.core.bench import PRICE, SYMBOL, by_venue_id, fill


def test_an_opening_of_zero_leaves_the_days_trades(bench):
    """F32."""
    for trade_id, side in enumerate(("buy", "sell")):
        bench.hear(fill(bench.open(5, side=side), 5, str(trade_id)))
    bench.core.set_opening_position(("alpha", None, SYMBOL), 0, "riskdesk", "checked", bench.now)
    bench.restart(from_checkpoint=True)
    assert [(p.bought, p.sold, p.turnover) for p in bench.core.held_positions.values()] == [(5, 5, 10 * PRICE)]


@pytest.mark.parametrize(
    "reports",
    [
        lambda: [by_venue_id(1, "T2", 140 * 10**9), Busted(symbol=SYMBOL, trade_id="T2")],
        lambda: [by_venue_id(1, "T2", 140 * 10**9, venue_time=9), Rollback((SYMBOL,), 5)],
        lambda: [by_venue_id(1, "T2", 0, priced=False)],
    ],
    ids=["busted", "rolled back", "without a price"],
)
@pytest.mark.parametrize("earlier", [None, 90 * 10**9])
def test_only_a_standing_trade_with_a_price_is_a_last_price(bench, reports, earlier):
    """F46."""
    bench.hear(*([by_venue_id(1, price=earlier)] if earlier else []), *reports())
    bench.restart()
    assert bench.state.prices.last(SYMBOL).price == earlier
