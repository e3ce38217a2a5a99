"""MDG's standing data, quantities and states as the simulator publishes them, read by Euronext's template and by us."""

from datetime import date
from decimal import Decimal
from io import BytesIO

import pytest
import sbe
from msgspec.structs import replace

from oms_adapters.feeds.events import Announcement, BestBid, LastTrade, Listed, Topic, TradingState, TradingStatus
from oms_adapters.instrument import Kind
from oms_adapters.optiq.mdg.packets import read_frames, read_header
from oms_adapters.units import SECOND
from oms_simulator.engine.model import Phase
from oms_simulator.engine.operations import start_day
from oms_simulator.optiq.mdg.states import ScheduledEvent
from tests.adapters.feeds.market import FUTURE, NOW, OPTION, Wire, decoder, px
from tests.reference import reference

both_feeds = pytest.mark.parametrize("protocol", ["optiq-mdg", "mdg-lite"])

PUT = replace(OPTION, quantity_decimals=2, lot_size=5, partition_id=12)
ADJUSTED = replace(PUT, symbol="ADJUSTED", symbol_index=22, strike=px(640), multiplier=Decimal("102.5641"))
PENNY_SHARE = replace(
    FUTURE, symbol="SHARE", kind=Kind.EQUITY, contract="BP", multiplier=Decimal("0.01"), expiry=None,
    symbol_index=31, contract_index=None, partition_id=3, quantity_decimals=1,
)  # fmt: skip
MARKET = {each.symbol: each for each in (PUT, ADJUSTED, PENNY_SHARE)}


@pytest.fixture(scope="module")
def published():
    """Gives the values of each message of a name that waits on line A, as the `sbe` package reads them."""
    template = reference("optiq/templates/Euronext.Optiq.MarketDataGateway.Sbe.v6.67.xml").read_bytes()
    # The package cannot decode a field of a bare primitive type, so that type is given a name.
    named = template.replace(b'type="char"', b'type="letter"')
    named = named.replace(b"<types>", b'<types><type name="letter" primitiveType="char" length="1"/>')
    oracle = sbe.Schema.parse(BytesIO(named))

    def published(wire, name):
        wire.data.tick(wire.now)
        packets = [packet for line, packet in wire.publisher.outbox if line == wire.feed.settings.lines[0]]
        messages = [oracle.decode(frame[2:]) for each in packets for frame in read_frames(each, read_header(each))]
        return [each.value for each in messages if each.message_name == name]

    return published


def values(record, names):
    return [record[name] for name in names.split()]


def test_euronexts_template_reads_our_standing_data_as_we_meant_it(published):
    wire = Wire("optiq-mdg", at_venue=MARKET)
    wire.data.restart("feed")
    contract = published(wire, "ContractStandingData")[0]
    assert values(contract, "partitionID priceDecimals strikePriceDecimalsRatio quantityDecimals") == [12, 2, 1, 2]
    assert values(contract, "lotMultiplier ratioDecimals tradingUnit") == [100 * 10**9, 9, 100]
    assert contract["ContractEMMProperties"][0]["lotSize"] == 500
    outrights = [values(each, "strikePrice lotMultiplier") for each in published(wire, "OutrightStandingData")]
    assert outrights == [[65550, 100 * 10**9], [64000, 102_564_100_000]]
    [share] = published(wire, "StandingData")
    assert values(share, "partitionID quantityDecimals currencyCoefficient ratioDecimals") == [3, 1, 1, 2]


def test_euronexts_template_reads_our_quantities_states_and_scheduled_events_as_we_meant_them(published):
    wire = Wire("optiq-mdg", at_venue=MARKET)
    wire.staff.trade("OPT", px(4), 5)
    wire.staff.halt("OPT")
    wire.data.schedule("OPT", ScheduledEvent.REOPENING, NOW + 120 * SECOND)
    wire.staff.set_phase("ADJUSTED", Phase.CLOSED)
    assert published(wire, "MarketUpdate")[0]["Updates"][0]["quantity"] == 500
    entries = [each["MarketStates"][0] for each in published(wire, "MarketStatusChange")]
    assert [values(each, "symbolIndex changeType bookState") for each in entries] == [
        [21, "Status_Changes", "Continuous"],
        [21, "Scheduled_Event_Notification", "Continuous"],
        [20, "Status_Changes", "Closed"],
    ]
    notice = values(entries[1], "instrumentState scheduledEvent scheduledEventTime")
    assert notice == ["Suspended_by_MO", "Reopening", NOW + 120 * SECOND]


@both_feeds
def test_the_gateway_lists_each_instrument_with_the_venues_terms(protocol):
    wire = Wire(protocol, {}, MARKET, list_instruments=True)
    listed = [event.instrument for event in wire.known.values() if isinstance(event, Listed)]
    assert [each.symbol for each in listed] == ["PXA-15MAR30-655.5P", "PXA-15MAR30-640P", "BP.XSIM"]
    for ours, theirs in zip(listed, MARKET.values(), strict=True):
        for name in ("strike", "multiplier", "quantity_decimals", "lot_size", "partition_id"):
            assert getattr(ours, name) == getattr(theirs, name)


@both_feeds
def test_a_contract_that_moves_overnight_is_listed_again_on_its_new_partition(protocol):
    wire = Wire(protocol, {}, MARKET, list_instruments=True)
    wire.staff.move_partition("PXA", 13)
    assert wire.carry() == []
    start_day(wire.venue.engine, list(MARKET), date(2030, 1, 8))
    assert [event.instrument.partition_id for event in wire.carry() if isinstance(event, Listed)] == [13, 13]


@both_feeds
@pytest.mark.parametrize("ours", [PUT, OPTION], ids=["decimals in its row", "decimals from the feed"])
def test_the_gateway_shows_quantities_in_lots(protocol, ours):
    wire = Wire(protocol, {"OPT": ours}, MARKET)
    wire.staff.enter("OPT", "buy", 15, px(4))
    wire.staff.enter("OPT", "sell", 5, px(4))
    wire.data.publish(request := Announcement("OPT", Topic.QUOTE_REQUEST, None, 20))
    assert set(wire.carry()) == {BestBid("OPT", px(4), 10), LastTrade("OPT", px(4), 5), request}


@both_feeds
def test_a_gateway_that_joins_after_an_event_was_scheduled_has_the_present_state(protocol):
    wire = Wire(protocol, MARKET, MARKET)
    wire.staff.halt("OPT")
    wire.data.schedule("OPT", ScheduledEvent.REOPENING, NOW + 120 * SECOND)
    wire.data.schedule("SHARE", ScheduledEvent.SUSPENSION, NOW + 120 * SECOND)
    wire.carry()
    wire.feed, wire.connection, wire.known = decoder(protocol, MARKET), None, {}
    wire.carry(2)
    states = [wire.known[TradingStatus, symbol].state for symbol in MARKET]
    assert states == [TradingState.HALTED, TradingState.CONTINUOUS, TradingState.CONTINUOUS]


@both_feeds
def test_the_gateway_has_each_books_phase_however_the_books_of_a_contract_differ(protocol):
    wire = Wire(protocol, MARKET, MARKET)
    for name, phase, expected in (
        ("OPT", Phase.PRE_OPENING, "call continuous"),
        ("ADJUSTED", Phase.HALTED, "call halted"),
        ("OPT", Phase.CONTINUOUS, "continuous halted"),
        ("PXA", Phase.CLOSED, "closed closed"),
        ("ADJUSTED", Phase.CONTINUOUS, "closed continuous"),
        ("PXA", Phase.CONTINUOUS, "continuous continuous"),
    ):
        wire.staff.set_phase(name, phase)
        wire.carry()
        assert [wire.known[TradingStatus, symbol].state for symbol in ("OPT", "ADJUSTED")] == expected.split()
