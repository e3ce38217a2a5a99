"""Rigs whose gateway follows the simulator's feeds."""

import pytest

import oms
from tests.oms.runtime.market.test_feeds import free_lines
from tests.rig import MILAN, MONTREAL, PARIS, Rig, until

_TCP = {"endpoints": ["127.0.0.1:0"], "allow_provisional": True}
FEEDS = {
    "optiq-mdg": lambda: {"interface": "127.0.0.1", **free_lines()},
    "mdg-lite": lambda: {**_TCP, "logical_access_id": 7, "channels": [1]},
    "hsvf": lambda: _TCP,
}
every_feed = pytest.mark.parametrize(
    ("protocol", "market"),
    [("optiq-mdg", PARIS), ("mdg-lite", PARIS), ("hsvf", MILAN), ("hsvf", MONTREAL)],
    ids=lambda value: getattr(value, "protocol", value),
)


def fed(folder, protocol, market, max_age=600, **feed):
    table = {"protocol": protocol, "sessions": [market.session], **FEEDS[protocol](), **feed}
    return Rig(folder, [market], settings={"feeds": {"live": table}, "prices": {"max_age_seconds": max_age}})


async def shown(trader, symbol):
    return next((each for each in await trader.instruments(search=symbol) if each.symbol == symbol), None)


async def priced(rig, trader, symbol, **expected):
    """Wait until the gateway shows an instrument's prices so, and not stale."""

    async def so():
        if rig.settings.get("feeds", {}).get("live", {}).get("protocol") == "optiq-mdg":
            rig.feeds.staff.snapshot("live")
        instrument = await shown(trader, symbol)
        wanted = {"stale": False} | expected
        return instrument and all(getattr(instrument.prices, k) == v for k, v in wanted.items()) and instrument

    return await until(so)


async def denial(request):
    with pytest.raises(oms.Denied) as caught:
        await request
    return caught.value
