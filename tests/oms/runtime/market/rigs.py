"""Rigs whose gateway follows the simulator's feeds."""

import gzip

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


def take_out(rig, symbol):
    (row,) = (row for row in rig.instruments if row["symbol"] == symbol)
    rig.instruments.remove(row)
    rig.write()
    if not rig.instruments:
        (rig.folder / "instruments.csv").write_text(",".join(row))
    return row


def standing_data(strikes, **terms):
    """A gzipped daily file with a call at each strike, whose symbol index is its strike."""

    def fields(**values):
        return "".join(f"<{name}>{value}</{name}>" for name, value in values.items())

    contract = fields(SymbolIndex=5, ProductCode="PXA", ContractType="O", TradingCurrency="EUR", TickSizeIndexID=12)
    usual = {"PriceDecimals": 2, "StrikePriceDecimalsRatio": 0, "TradingUnit": 1, "LotMultiplier": 100}
    contract += fields(**usual | terms, RatioDecimals=1)
    series = (fields(SymbolIndex=n, MaturityDate=20300315, StrikePrice=n * 100, CFI="OCEICS") for n in strikes)
    outrights = "".join(f"<OutrightStandingDataUnitary>{each}</OutrightStandingDataUnitary>\n" for each in series)
    text = f"<File><ContractStandingDataUnitary>{contract}{outrights}</ContractStandingDataUnitary></File>"
    return gzip.compress(text.encode())


def with_standing_data(folder, strikes, limits=None, **terms):
    (folder / "daily.xml.gz").write_bytes(standing_data(strikes, **terms))
    table = {"file": "daily.xml.gz", "session": "paris", "tick_tables": {"12": "0.05 / 0.1 from 3"}}
    return Rig(folder, [PARIS], settings={"standing_data": {"derivatives": table}}, limits=limits)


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
