"""Optiq's derivatives script: market data over MDG Lite."""

from oms.certify.harness.case import Case
from oms.certify.harness.catalogue import Setup, scenario
from oms.certify.harness.expectation import PRESENT
from oms.certify.harness.wire import Direction


@scenario("optiq-derivatives", "1.1", Setup(settings={"protocol": "optiq-sbe"}, live_prices=True))
async def mdg_lite_takes_a_logon_and_sends_market_data(case: Case) -> None:
    wire = case.feed_wire
    assert wire is not None
    logon = await wire.sent("Logon", logicalAccessID=wire.settings.logical_access_id)
    case.check("the first message", wire.messages(Direction.SENT)[0].name, "Logon")
    case.check("the feeds asked for", logon.all("channelID"), list(wire.settings.channels))
    await wire.received("LogonAck")
    await wire.received("EndOfSnapshot", snapshotTime=PRESENT)
    await case.staff.trade(case.symbol, case.price(2))
    await case.feed.shows("trade", price=case.price(2), message="MarketUpdate")
    await case.market_data_is("last", case.price(2))
