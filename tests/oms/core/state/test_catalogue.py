import pytest
from msgspec.structs import replace

from oms.core.core import Core
from oms.core.values.facts import Commit, Listed
from oms.core.values.market import FeedPrices
from oms_adapters.instrument import Kind, Leg
from oms_adapters.terms import Side
from tests.oms.core.bench import INSTRUMENTS, OTHER, SYMBOL, TOTALS, Scripted

LEGS = (Leg(SYMBOL, Side.BUY, 1, None), Leg(OTHER, Side.SELL, 1, None))


def numbered(symbol, index, **fields):
    return replace(INSTRUMENTS[SYMBOL], symbol=symbol, symbol_index=index, **fields)


class ByIndex(Scripted):
    instrument_columns = ("symbol_index",)
    holder = "TODAYS"

    def list_instrument(self, instrument):
        self.holder = instrument.symbol


@pytest.mark.parametrize("taken_since", [False, True])
def test_a_delisted_spread_gives_its_venue_id_back_to_the_instrument_that_has_it_in_todays_files(taken_since):
    files = {each.symbol: each for each in (numbered(SYMBOL, 1), numbered(OTHER, 2), numbered("TODAYS", 9))}
    spread, session, followed = numbered("SPREAD", 9, kind=Kind.STRATEGY, legs=LEGS), ByIndex("main", TOTALS), []
    core = Core([session], files, "EUR", feed_prices=FeedPrices(subscribe=followed.append))
    core.replay(Commit(0, [], [Listed(1, 0, "alpha", spread, spread, True)]))
    if taken_since:
        core.displace_instrument(spread, newer := numbered("NEWER", 9))
        core.list_instrument(newer)
    core.replay(Commit(0, [], [Listed(2, 0, "gateway", spread, spread, False)]))
    holder = "NEWER" if taken_since else "TODAYS"
    assert (session.holder, followed[-1].symbol) == (holder, holder)
    assert [each.symbol for each in core.rival_instruments(spread)] == [holder]
