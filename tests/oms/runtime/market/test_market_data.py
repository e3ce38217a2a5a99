from types import SimpleNamespace

from msgspec.structs import replace

from oms.core.core import Core
from oms.core.values.facts import Commit, Listed
from oms.runtime.market.market_data import MarketData
from tests.oms.core.bench import INSTRUMENTS, SYMBOL, TOTALS, Scripted


def listed(number, symbol, active=True):
    series = replace(INSTRUMENTS[SYMBOL], symbol=symbol)
    return Commit(0, [], [Listed(number, 0, "alpha", series, series, active)])


def test_the_feeds_follow_what_the_venue_created_unless_the_replay_shows_it_delisted():
    market = MarketData(SimpleNamespace(feeds={}, instruments=INSTRUMENTS, sessions={"main": None}), lambda: 0)
    followed = []
    market.feeds.decoders["feed"] = SimpleNamespace(add=followed.extend)
    core = Core([Scripted("main", TOTALS)], INSTRUMENTS, "EUR", feed_prices=market.prices)
    for commit in (listed(1, "GONE"), listed(2, "KEPT"), listed(3, "GONE", active=False)):
        core.replay(commit)
    market.attach(core)
    core.replay(listed(4, "LATER"))  # As on a standby gateway.
    assert [each.symbol for each in followed] == ["KEPT", "LATER"]
