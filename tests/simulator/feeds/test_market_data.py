"""Each publisher, read by the gateway's decoder and by Euronext's template."""

import random

import pytest
import sbe
from msgspec.structs import replace

from oms_adapters.feeds.events import (
    Announcement,
    BestBid,
    BestOffer,
    Bulletin,
    LastTrade,
    Listed,
    ReferencePrice,
    StaticCollars,
    Topic,
    TradingState,
    TradingStatus,
)
from oms_adapters.feeds.feed import Count
from oms_adapters.optiq.mdg.packets import read_frames, read_header
from oms_adapters.protocols import FEEDS
from oms_adapters.terms import Side
from oms_simulator.feeds import MarketData
from oms_simulator.feeds.market_data import PUBLISHERS
from oms_simulator.sola.hsvf import publisher as hsvf
from tests.adapters.feeds.market import INSTRUMENTS, NOW, Wire, decoder, drain, px, settings, venue
from tests.reference import reference

every_feed = pytest.mark.parametrize("protocol", FEEDS)


def test_the_simulator_publishes_every_protocol():
    assert PUBLISHERS.keys() == FEEDS.keys()


@every_feed
def test_the_feed_shows_what_happens_in_the_books(protocol):
    wire = Wire(protocol)
    staff = wire.staff
    assert wire.feed.in_step
    assert wire.known[ReferencePrice, "FUT"].price == px(7500)
    for side, quantity, price in (("buy", 5, 7499), ("buy", 2, 7499), ("sell", 4, "7501.5"), ("sell", 3, 7499)):
        staff.enter("FUT", side, quantity, px(price))
    staff.set_collars("FUT", (px(7000), px(8000)))
    staff.halt("OPT")
    assert set(wire.carry()) >= {
        LastTrade("FUT", px(7499), 3),
        BestBid("FUT", px(7499), 4),
        BestOffer("FUT", px("7501.5"), 4),
        StaticCollars("FUT", px(7000), px(8000)),
        TradingStatus("OPT", TradingState.HALTED),
    }
    staff.bust(staff.book_trade("FUT", 9, px(7000)))
    announced = [Announcement("FUT", topic, px(7000), 9) for topic in (Topic.OFF_BOOK_TRADE, Topic.TRADE_CANCELLED)]
    assert [event for event in wire.carry() if isinstance(event, Announcement)] == announced
    assert wire.known[LastTrade, "FUT"].price == px(7499)
    assert wire.feed.counts[Count.MALFORMED] == 0


@every_feed
def test_a_gateway_with_no_instruments_learns_them_from_the_feed(protocol):
    terms = {"multipliers": {"FCE": 10, "PXA": 100}} if protocol == "hsvf" else {}
    wire = Wire(protocol, {}, list_instruments=True, tick_tables={"1": "0.5", "2": "0.05 / 0.1 from 3"}, **terms)
    for symbol, ours in zip(("FCE-15MAR30", "PXA-15MAR30-655.5P"), INSTRUMENTS.values(), strict=True):
        theirs = wire.known[Listed, symbol].instrument
        for name in ("kind", "contract", "currency", "multiplier", "tick_size", "tick_table", "expiry", "strike"):
            assert getattr(theirs, name) == getattr(ours, name)
    wire.staff.trade("OPT", px(4))
    assert wire.carry() == [LastTrade("PXA-15MAR30-655.5P", px(4), 1)]


@every_feed
def test_a_silenced_feed_is_not_heard_and_is_whole_again_afterwards(protocol):
    wire = Wire(protocol)
    wire.data.silence("feed")
    wire.staff.trade("FUT", px(7400))
    assert (wire.carry(5), wire.feed.last_heard) == ([], NOW)
    wire.data.resume("feed")
    for _ in range(3):
        wire.carry(2)
    assert (wire.known[LastTrade, "FUT"].price, wire.feed.in_step, wire.feed.last_heard) == (px(7400), True, wire.now)


@every_feed
@pytest.mark.parametrize("seed", range(4))
def test_after_any_mishaps_the_gateway_ends_with_the_venues_picture(protocol, seed):
    wire, chance = Wire(protocol), random.Random(seed)
    data = wire.data
    mishaps = {
        "optiq-mdg": [lambda: data.lose("feed", chance.choice(["A", "B", None]))],
        "mdg-lite": [lambda: data.drop("feed")],
        "hsvf": [lambda: data.lose("feed"), lambda: data.drop("feed")],
    }[protocol]
    for _ in range(80):
        if chance.random() < 0.2:
            chance.choice(mishaps)()
        wire.staff.enter("FUT", chance.choice(list(Side)), chance.randint(1, 5), px(chance.randint(7498, 7502)))
        wire.carry(chance.choice([0, 0.01, 0.3]))
    for _ in range(6):
        wire.carry(2)
    assert wire.feed.in_step
    for level in data.view.current_state(["FUT"]):
        if isinstance(level, BestBid | BestOffer):
            assert wire.known[type(level), "FUT"] == level
    assert wire.known[LastTrade, "FUT"].price == wire.venue.engine.books["FUT"].last


@every_feed
def test_a_restarted_feed_is_followed(protocol):
    wire = Wire(protocol)
    wire.data.burst("feed", "FUT", 50)
    wire.carry()
    wire.data.restart("feed")
    wire.staff.trade("FUT", px(7400))
    wire.carry()
    wire.carry()
    assert (wire.known[LastTrade, "FUT"].price, wire.feed.in_step) == (px(7400), True)


@every_feed
def test_damaged_bytes_never_raise(protocol):
    chance, data = random.Random(1), MarketData(venue().engine, {"feed": settings(protocol)})
    publisher, malformed = data.publishers["feed"], 0
    if protocol == "optiq-mdg":
        publisher.flush(NOW)
        good = publisher.outbox[0][1]
    else:
        publisher.receive(connection := publisher.connect(NOW), decoder(protocol).connected(NOW), NOW)
        good = connection.take()
    for _ in range(500):
        feed, bad = decoder(protocol, {}, list_instruments=True, multipliers={"*": 1}), bytearray(good)
        for _ in range(chance.randint(1, 12)):
            bad[chance.randrange(len(bad))] = chance.choice([0, 32, 48, 255, chance.randrange(256)])
        if protocol == "optiq-mdg":
            feed.receive(bytes(bad), NOW)
        else:
            feed.connected(NOW)
            feed.receive(bytes(bad))
        drain(feed)
        malformed += feed.counts[Count.MALFORMED]
    assert malformed > 10


def test_a_packet_lost_on_one_line_is_no_gap():
    wire = Wire("optiq-mdg")
    wire.data.lose("feed", "A")
    wire.staff.trade("FUT", px(7400))
    duplicates = wire.feed.counts[Count.DUPLICATE]
    assert wire.carry() == [LastTrade("FUT", px(7400), 1)]
    assert (wire.feed.counts[Count.GAP], wire.feed.counts[Count.DUPLICATE]) == (0, duplicates)


@pytest.mark.parametrize("topic", [topic for topic in Topic if topic is not Topic.IMPLIED_TRADE])
def test_mdg_carries_every_announcement(topic):
    wire = Wire("optiq-mdg")
    event = Announcement("FUT", topic, px(7500), 3, Side.SELL if topic.endswith("answer") else None)
    wire.data.publish(event)
    assert wire.carry() == [event]


def test_mdg_shows_an_implied_trade_as_an_ordinary_one():
    wire = Wire("optiq-mdg")
    wire.data.publish(Announcement("FUT", Topic.IMPLIED_TRADE, px(7500), 3))
    assert wire.carry() == [LastTrade("FUT", px(7500), 3)]


def test_hsvf_carries_a_long_bulletin_and_a_request_for_quote():
    wire = Wire("hsvf")
    events = [
        Bulletin("Trading resumes at noon. " * 6 + "Thank you."),
        Announcement("OPT", Topic.QUOTE_REQUEST, None, 5),
    ]
    for event in events:
        wire.data.publish(event)
    assert wire.carry() == events


def test_hsvf_sends_only_the_classes_asked_for_and_says_what_it_skipped():
    wire = Wire("hsvf", roots=["PXA"])
    wire.staff.trade("FUT", px(7400))
    wire.staff.trade("OPT", px(4))
    assert (wire.carry(), wire.feed.counts[Count.GAP]) == ([LastTrade("OPT", px(4), 1)], 0)


def test_hsvf_restates_what_its_history_no_longer_holds(monkeypatch):
    monkeypatch.setattr(hsvf, "MAX_HISTORY", 2)
    wire = Wire("hsvf")
    assert (wire.known[ReferencePrice, "FUT"].price, wire.feed.in_step) == (px(7500), True)


def test_a_price_that_a_feed_cannot_spell_does_not_stop_the_engine(caplog):
    wire = Wire("hsvf")
    wire.staff.enter("FUT", "buy", 1, px("1234567.5"))
    assert (wire.carry(), "does not fit" in caplog.text) == ([], True)


def test_mdg_lite_refuses_an_unknown_access_and_anything_but_a_logon_first():
    publisher, feed = Wire("mdg-lite").publisher, decoder("mdg-lite", logical_access_id=8)
    publisher.receive(connection := publisher.connect(NOW), feed.connected(NOW), NOW)
    feed.receive(connection.take())
    drain(feed)
    assert (feed.fault, connection.closed) == ("the venue refused the logon: 'unknown logical access'", True)
    publisher.receive(connection := publisher.connect(NOW), bytes.fromhex("0a000000020000006f01"), NOW)
    assert (connection.take(), connection.reason) == (b"", "the first message is not a Logon")


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda data: data.silence("other"), "not a feed"),
        (lambda data: data.lose("feed", "C"), 'no line "C"'),
        (lambda data: data.drop("feed"), "no connections"),
        (lambda data: data.burst("feed", "FUT", 10**9), "a burst is of 1 to"),
        (lambda data: data.publish(LastTrade("other", 1)), "not an instrument"),
    ],
)
def test_staff_are_told_what_cannot_be_done(action, cause):
    with pytest.raises(ValueError, match=cause):
        action(Wire("optiq-mdg").data)


def test_euronexts_template_reads_our_trade_as_we_meant_it():
    with reference("optiq/templates/Euronext.Optiq.MarketDataGateway.Sbe.v6.67.xml").open() as file:
        oracle = sbe.Schema.parse(file)
    wire = Wire("optiq-mdg")
    wire.staff.trade("FUT", px("7400.5"), 3)
    wire.data.tick(NOW)
    _, packet = wire.publisher.outbox[0]
    [frame] = read_frames(packet, read_header(packet))
    [entry] = oracle.decode(frame[2:]).value["Updates"]
    assert [entry[key] for key in ("updateType", "symbolIndex", "price", "quantity")] == [
        "Conventional_Trade",
        11,
        740050,
        3,
    ]


@every_feed
def test_a_symbol_that_is_reloaded_as_another_instrument_no_longer_gets_the_old_ones_prices(protocol):
    wire = Wire(protocol)
    future, option = INSTRUMENTS.values()
    wire.feed.add([future, replace(option, symbol_index=22, strike=px(700))])
    wire.staff.trade("FUT", px(7400))
    wire.staff.trade("OPT", px(4))
    assert wire.carry() == [LastTrade("FUT", px(7400), 1)]
