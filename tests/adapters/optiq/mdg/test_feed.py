"""MDG against Euronext's templates and real captures, and its lines, gaps and snapshots."""

import struct
from xml.etree import ElementTree

import pytest
import sbe
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from oms_adapters.encodings.sbe.codec import Codec
from oms_adapters.encodings.sbe.template import load_template
from oms_adapters.feeds.events import (
    Announcement,
    BestBid,
    BestOffer,
    DynamicCollars,
    LastTrade,
    StaticCollars,
    Topic,
    TradingStatus,
)
from oms_adapters.feeds.feed import MAX_WAITING_ANNOUNCEMENTS, Count
from oms_adapters.optiq.mdg import layouts
from oms_adapters.optiq.mdg import packets as mdg_packets
from oms_adapters.optiq.mdg.messages import CODEC, market_updates
from oms_adapters.optiq.mdg.packets import COMPRESSED, Header, read_frames, read_header, write_packet
from oms_adapters.units import SECOND
from tests.adapters.feeds.market import FUTURE, NOW, decoder, drain, px
from tests.reference import reference

TEMPLATE = "optiq/templates/Euronext.Optiq.MarketDataGateway.Sbe.v{}.xml"
BID, OFFER, TRADE = 1, 2, 24


def update(number, kind, price, quantity=1, index=11, emm=1):
    entry = {"updateType": kind, "symbolIndex": index, "price": price and price * 100, "quantity": quantity}
    return CODEC.encode("MarketUpdate", mDSeqNum=number, rebroadcastIndicator=0, eMM=emm, eventTime=1, Updates=[entry])


def packet(number, *frames, run=0, flags=0):
    return write_packet(Header(NOW, number, run, flags, 1), b"".join(frames))


def marker(name, last):
    return CODEC.encode(f"{name}OfSnapshot", lastMDSeqNum=last, snapshotTime=1)


def snapshot(last, *frames):
    return packet(last, marker("Start", last), *frames, marker("End", last), flags=COMPRESSED)


def give(feed, *packets, now=NOW, snapshot=False):
    for each in packets:
        feed.receive(each, now, snapshot=snapshot)
    return drain(feed, now)


def trades(feed):
    prices = []
    feed.tap = lambda event: prices.append(event.price // px(1))
    return prices


def captured(name):
    data = reference(f"optiq/captures/{name}.pcap").read_bytes()
    return data[82 : 74 + int.from_bytes(data[78:80], "big")]


@pytest.fixture(scope="module")
def euronext():
    return load_template(reference(TEMPLATE.format("6.67")))


@pytest.mark.parametrize("name", layouts.SCHEMA.by_name)
def test_each_layout_is_that_of_the_template(euronext, name):
    assert layouts.SCHEMA.by_name[name] == euronext.by_name[name]


@pytest.mark.parametrize(
    ("ours", "theirs", "keywords"),
    [
        (
            layouts.UpdateType,
            "MarketDataUpdateType",
            "Best_Bid Best_Offer High_Dyn Low_Dyn Conventional Low_Static High_Static Provisional Clear_Book",
        ),
        (layouts.PriceType, "MarketDataPriceType", "YDSP Adjusted_Closing Last_Traded"),
        (
            layouts.BOOK_STATES,
            "BookState",
            "Closed Inaccessible Call Uncrossing Continuous Halted Uncrossing Suspended Reserved",
        ),
        (
            layouts.INSTRUMENT_STATES,
            "InstrumentState",
            "Suspended " * 11 + "Reserved " * 9 + "Ended Deletion Expired Closed Uncrossing Uncrossing",
        ),
        (
            layouts.ANNOUNCEMENTS,
            "MarketDataUpdateType",
            """for_Quote Quote_Bid Quote_Offer Queued for_Cross Large Guaranteed Leg_Conv Cancellation Cross_Trade
            Cross_Strategy Bid_on Offer_on Bid_on Offer_on Clear_Wholesale Bid_RFQ Offer_RFQ
            Bid_RFQ Offer_RFQ RFQ_Trade Leg_Conventional_Trade___Prov""",
        ),
    ],
)
def test_each_code_means_what_the_template_says(ours, theirs, keywords):
    enum = ElementTree.parse(reference(TEMPLATE.format("6.67"))).find(f"types/enum[@name='{theirs}_enum']")
    names = {int(value.text): value.get("name") for value in enum}
    assert [(code, word) for code, word in zip(ours, keywords.split(), strict=True) if word not in names[code]] == []


def test_the_real_captures_decode_to_the_values_that_the_sbe_package_gives():
    path = reference(TEMPLATE.format("5.25"))
    with path.open() as file:
        oracle = sbe.Schema.parse(file)
    by_template = Codec(load_template(path))
    names = {
        value.get("name"): int(value.text)
        for value in ElementTree.parse(path).iterfind("types/enum[@name='MarketDataUpdateType_enum']/*")
    }
    seen = []
    for name, number, flags in (
        ("HealthStatusMessage", 389344, 512),
        ("OrderUpdateMessage", 389343, 0),
        ("MultipleMessages", 389404, 0),
    ):
        header = read_header(captured(name))
        assert (header.number, header.flags, header.channel) == (number, flags, 10089)
        for frame in read_frames(captured(name), header):
            theirs = oracle.decode(frame[2:])
            seen.append(theirs.message_name)
            ours = (CODEC if theirs.message_name in CODEC.schema.by_name else by_template).decode(frame)
            assert ours.name == theirs.message_name
            assert [ours.fields[key] for key in ("mDSeqNum", "eventTime")] == [
                theirs.value[key] for key in ("mDSeqNum", "eventTime")
            ]
            if ours.name == "MarketUpdate":
                expected = [(names[each["updateType"]], *list(each.values())[1:]) for each in theirs.value["Updates"]]
                nulls = (2**16 - 1, 2**64 - 1)
                assert [tuple(None if v in nulls else v for v in each) for each in market_updates(frame)] == expected
    assert seen == ["HealthStatus", "OrderUpdate", "MarketUpdate", "OrderUpdate", "MarketUpdate"]


def test_a_real_packet_gives_its_trade_its_collars_and_its_bid():
    feed = decoder("optiq-mdg", {"FUT": replace(FUTURE, symbol_index=2274236, price_decimals=7)})
    assert give(feed, captured("MultipleMessages")) == [
        LastTrade("FUT", px("309.05"), 500),
        DynamicCollars("FUT", px("299.8"), px("318.3")),
        BestBid("FUT", px("309.05"), 685),
    ]
    assert (feed.last_heard, feed.in_step) == (NOW, False)


def test_a_body_is_a_raw_lz4_block():
    frame = CODEC.encode("HealthStatus", mDSeqNum=5, eventTime=6)
    literals = bytes([0xF0, len(frame) - 15]) + frame
    data = struct.pack("<QLHH", 1, 9, 1 | 2 << 1 | 3 << 4, 4) + literals
    assert (read_header(data).number, read_header(data).run) == (3 << 32 | 9, 2)
    assert read_frames(data, read_header(data)) == [frame]


@given(st.lists(st.sampled_from(["A", "B", "AB"]), min_size=1, max_size=12), st.randoms())
def test_each_packet_counts_once_and_in_order_whichever_line_brings_it(lines, random):
    feed = decoder("optiq-mdg")
    prices = trades(feed)
    arrivals = [packet(n, update(n, TRADE, n)) for n, carriers in enumerate(lines, 2) for _ in carriers]
    random.shuffle(arrivals)
    give(feed, packet(1, update(1, TRADE, 1)), *arrivals)
    assert prices == list(range(1, len(lines) + 2))
    assert feed.in_step
    assert feed.counts[Count.DUPLICATE] == lines.count("AB")


def test_a_snapshot_repairs_a_gap_without_undoing_what_came_after_it():
    feed, later = decoder("optiq-mdg"), NOW + SECOND
    give(feed, packet(1, update(1, OFFER, 110)), packet(3, update(5, TRADE, 101)), packet(4, update(8, TRADE, 102)))
    assert feed.in_step
    assert give(feed, now=later) == [LastTrade("FUT", px(102), 1)]
    assert give(feed, snapshot(4, update(4, BID, 90)), now=later, snapshot=True) == []
    assert not feed.in_step
    events = give(feed, snapshot(5, update(5, TRADE, 101), update(5, BID, 99)), now=later, snapshot=True)
    assert events == [BestBid("FUT", px(99), 1), BestOffer("FUT", None, 0)]
    assert (feed.in_step, feed.counts[Count.GAP]) == (True, 1)


def test_a_snapshot_with_a_packet_missing_repairs_nothing():
    feed = decoder("optiq-mdg", gap_wait_ms=0)
    give(feed, packet(7, update(7, TRADE, 100)))
    give(feed, packet(20, marker("Start", 7)), packet(22, marker("End", 7)), snapshot=True)
    assert not feed.in_step
    give(feed, packet(23, marker("Start", 7)), packet(24, marker("End", 7)), snapshot=True)
    assert feed.in_step


def test_snapshots_alone_do_not_make_a_feed_heard():
    feed = decoder("optiq-mdg")
    give(feed, snapshot(5, update(5, TRADE, 1)), snapshot=True)
    assert (feed.last_heard, feed.in_step) == (None, False)


def test_a_restart_and_a_new_day_are_followed_but_a_late_packet_of_the_old_run_is_not():
    feed = decoder("optiq-mdg")
    prices = trades(feed)
    give(
        feed,
        packet(1, update(1, TRADE, 1), run=7),
        packet(1, update(0, TRADE, 2)),
        packet(2, update(2, TRADE, 9), run=7),
    )
    give(feed, packet(2, update(1, TRADE, 3)))
    give(feed, packet(1, update(0, TRADE, 4)), now=NOW + 3600 * SECOND)
    assert (prices, feed.in_step) == ([1, 2, 3, 4], True)


def test_no_more_packets_are_held_than_the_limit(monkeypatch):
    monkeypatch.setattr(mdg_packets, "MAX_HELD_PACKETS", 3)
    feed = decoder("optiq-mdg")
    assert give(feed, *(packet(n, update(n, TRADE, n)) for n in (1, 3, 4, 5, 6))) == [LastTrade("FUT", px(6), 1)]
    assert not feed.in_step


@pytest.mark.parametrize(
    "bad",
    [
        b"short",
        packet(2, update(2, TRADE, 9))[:-1],
        packet(2, update(2, TRADE, 9), b"\0"),
        packet(2, *[update(2, TRADE, 9)] * 30),
        packet(2, *[update(2, TRADE, 9)] * 200, flags=COMPRESSED),
        packet(2, update(2, TRADE, 9), flags=COMPRESSED)[:-9],
    ],
    ids=["no header", "cut", "stray byte", "too long", "expands too far", "not LZ4"],
)
def test_a_bad_packet_is_counted_and_its_twin_takes_its_place(bad):
    feed = decoder("optiq-mdg")
    assert give(feed, packet(1), bad, packet(2, update(2, TRADE, 5))) == [LastTrade("FUT", px(5), 1)]
    assert (feed.counts[Count.MALFORMED], feed.in_step) == (1, True)


def test_a_message_that_cannot_be_read_is_a_loss():
    feed, frame = decoder("optiq-mdg"), bytearray(update(1, TRADE, 5))
    frame[29] = 2  # Announces a second update.
    assert give(feed, packet(1, frame)) == []
    assert (feed.counts[Count.MALFORMED], feed.in_step) == (1, False)


def test_only_a_trade_in_the_central_book_is_the_last_trade():
    events = give(
        decoder("optiq-mdg"),
        packet(1, update(1, 56, 5, emm=7), update(2, 105, 6), update(3, TRADE, 7, emm=4), update(4, 90, 8)),
    )
    topics = (Topic.CROSS_TRADE, Topic.QUOTE_TRADE, Topic.OFF_BOOK_TRADE)
    assert events == [Announcement("FUT", topic, px(price), 1) for price, topic in enumerate(topics, 5)]


def test_a_trade_at_a_provisional_price_is_a_trade():
    events = give(decoder("optiq-mdg"), packet(1, update(1, 100, 5), update(2, 108, 6)))
    assert events == [LastTrade("FUT", px(5), 1), Announcement("FUT", Topic.LEG_TRADE, px(6), 1)]


def test_clearing_a_book_clears_its_collars():
    feed = decoder("optiq-mdg")
    give(feed, packet(1, *(update(1, kind, 9, None) for kind in (14, 15, 63, 64))))
    assert give(feed, packet(2, update(2, 254, None, 0), update(3, 63, 7, None)))[2:] == [
        StaticCollars("FUT", px(7), None),
        DynamicCollars("FUT", None, None),
    ]


def test_a_message_with_no_number_after_a_gap_does_not_put_every_snapshot_out_of_reach(euronext):
    feed = decoder("optiq-mdg")
    notice = Codec(euronext).encode("TechnicalNotification", technicalNotificationType=1, rebroadcastIndicator=0)
    give(feed, packet(7, notice, update(9, TRADE, 100)))
    give(feed, snapshot(9), snapshot=True)
    assert feed.in_step


def test_a_side_that_holds_less_than_a_lot_keeps_its_price():
    feed = decoder("optiq-mdg", {"FUT": replace(FUTURE, quantity_decimals=2)})
    events = give(feed, packet(1, update(1, BID, 5, 50), update(2, OFFER, 6, 250), update(3, TRADE, 6, 50)))
    assert events == [BestBid("FUT", px(5), 0), BestOffer("FUT", px(6), 2), LastTrade("FUT", px(6), None)]


def status(index, book, own=None, time=1, **more):
    entry = {"changeType": 0, "symbolIndex": index, "eventTime": time, "session": 1, "bookState": book}
    entries = [entry | {"instrumentState": own} | more]
    return CODEC.encode("MarketStatusChange", mDSeqNum=1, rebroadcastIndicator=0, eMM=1, MarketStates=entries)


def morning(day):
    return CODEC.encode("StartOfDay", mDSeqNum=0, sessionTradingDay=day)


def states(*frames, instrument=FUTURE):
    """The future's state after each of the messages."""
    feed, shown = decoder("optiq-mdg", {"FUT": instrument}), ["none"]
    for n, frame in enumerate(frames, 1):
        events = give(feed, packet(n, frame))
        shown.append(next((each.state for each in events if isinstance(each, TradingStatus)), shown[-1]))
    return " ".join(shown[1:])


CONTRACT, SERIES = 10, 11
EXPIRY = {"changeType": 1, "scheduledEvent": 5, "scheduledEventTime": 2**62}


def test_an_instrument_follows_its_contract_until_it_departs_from_it():
    changes = [(CONTRACT, 3), (SERIES, None, 8), (CONTRACT, 5), (SERIES, None, 1), (CONTRACT, 42)]
    assert states(*(status(*each) for each in changes)) == "call reserved reserved continuous unknown"


def test_a_suspended_instrument_closes_with_its_contract():
    assert states(status(SERIES, 5, 6), status(CONTRACT, 2), status(CONTRACT, 3)) == "halted closed halted"


def test_an_instrument_follows_its_contract_again_on_a_new_day_but_not_after_a_restart():
    frames = morning(1), status(SERIES, 5, 27), morning(1), status(CONTRACT, 5), morning(2), status(CONTRACT, 3)
    assert states(*frames) == "none closed closed closed closed call"


def test_the_later_of_the_contracts_entry_and_the_instruments_gives_the_phase_in_either_order():
    earlier, later = status(SERIES, 3, 1, time=1), status(CONTRACT, 5, time=2)
    assert (states(earlier, later), states(later, earlier)) == ("call continuous", "continuous continuous")


def test_a_scheduled_event_gives_the_present_state_and_changes_none():
    frames = status(CONTRACT, 5, **EXPIRY), status(SERIES, 5, 6), status(SERIES, 5, **EXPIRY | {"scheduledEvent": 1})
    assert states(*frames) == "continuous halted halted"


def test_an_instrument_with_no_contract_index_learns_its_contract_from_the_standing_data():
    empty = dict.fromkeys(layouts.SCHEMA.by_name["OutrightStandingData"].root.by_name)
    outright = CODEC.encode("OutrightStandingData", empty, mDSeqNum=1, symbolIndex=SERIES, contractSymbolIndex=CONTRACT)
    assert states(outright, status(CONTRACT, 5), instrument=replace(FUTURE, contract_index=None)) == "none continuous"


def test_what_waits_to_be_taken_is_bounded():
    feed = decoder("optiq-mdg")
    request = update(1, 10, None)
    for n in range(1, 502):
        feed.receive(packet(n, update(n, TRADE, n), *[request] * 20), NOW)
    events = drain(feed)
    assert (events[0], len(events)) == (LastTrade("FUT", px(501), 1), 1 + MAX_WAITING_ANNOUNCEMENTS)
    assert feed.counts[Count.OVERFLOW] == 501 * 20 - MAX_WAITING_ANNOUNCEMENTS
