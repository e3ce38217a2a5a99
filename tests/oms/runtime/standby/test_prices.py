"""A pair whose price limits follow a feed."""

from decimal import Decimal

from oms_adapters.units import to_price
from tests.oms.runtime.market.rigs import FEEDS, denial, every_feed, priced
from tests.oms.runtime.market.test_prices import DYNAMIC, at
from tests.oms.runtime.standby.pair import Pair, follows
from tests.rig import until


@every_feed
async def test_a_new_leader_checks_its_first_order_against_the_feeds_last_trade(tmp_path, postgres, protocol, market):
    feed = {"protocol": protocol, "sessions": [market.session], **FEEDS[protocol]()}
    settings = {"lease_seconds": 6, "feeds": {"live": feed}, "prices": {"max_age_seconds": 600}}
    async with (
        Pair(tmp_path, postgres.database(), [market], settings) as rig,
        rig.open("first") as leader,
        rig.open("second") as standby,
    ):
        await leader.ready(timeout=20)
        await until(lambda: follows(standby.url, leader.url))
        await until(lambda: leader._engine.pair_status().standbys)
        last = Decimal(at(market, 4)["price"])
        for gateway in (leader, standby):
            await priced(rig, gateway.trader("alpha"), market.symbol, reference_from="feed")
        rig.staff.trade(market.symbol, to_price(last))
        for gateway in (leader, standby):
            await priced(rig, gateway.trader("alpha"), market.symbol, last=last)

        rig.url = leader.url
        await rig.call("operations", "POST", "/v1/handover")
        await standby.ready(timeout=20)
        trader = standby.trader("alpha")
        assert (await denial(trader.submit(**at(market, -2)))).code == DYNAMIC
        assert (await trader.submit(**at(market, 8))).status == "open"
