"""HSVF against messages spelt out by hand from the published field widths."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from oms_adapters.feeds.events import (
    Announcement,
    BestBid,
    BestOffer,
    LastTrade,
    StaticCollars,
    Topic,
    TradingState,
    TradingStatus,
)
from oms_adapters.feeds.feed import Count
from oms_adapters.sola.hsvf.layouts import LAYOUTS, MAX_MESSAGE_BYTES, read_price, read_size, write_price, write_size
from oms_adapters.units import SECOND
from tests.adapters.feeds.market import INSTRUMENTS, NOW, OPTION, decoder, drain, px

SERIES = "PXA   O 0655500" + "3" + "3015"
QUOTE = f"F Q{SERIES}0002952000100003102" + "1205C T0000000000"
KEYS = f"J Q{SERIES}USD99999900000100090020000052" + "0000T1 AOEFC0001" + " " * 42


def trade(price="0003002", marker=" "):
    return f"C Q{SERIES}00000007{price}+0000000      0940000000000 {marker}"


def stream(*messages, first=1):
    return b"".join(f"\x02{n:09}{text}\x03".encode() for n, text in enumerate(messages, first))


def connected(instruments=INSTRUMENTS, **more):
    feed = decoder("hsvf", instruments, **{"allow_provisional": False, **more})
    feed.connected(NOW)
    return feed


def give(feed, data):
    feed.receive(data)
    return drain(feed)


def resumes_after(feed, now=NOW):
    return int(feed.connected(now)[12:22])


def test_the_messages_have_their_published_lengths():
    published = {"J": 119, "F": 68, "C": 76, "I": 68, "N": 127, "D": 40, "GR": 19, "L": 93}
    assert {kind: LAYOUTS[kind].size for kind in published} == published


def test_the_request_asks_for_the_whole_day_of_the_classes_named():
    assert connected(roots=["PXA"]).connected(NOW) == b"\x02000000001RS0000000000YNNYN0C7001PXA   \x03"


@pytest.mark.parametrize(("text", "price"), [("0012345", "0.01234"), ("000125C", "-1.25"), ("0340000", "34000")])
def test_a_price_ends_in_its_fraction_indicator(text, price):
    assert (read_price(text), write_price(px(price))) == (px(price), text)


def test_a_large_size_ends_in_a_multiplier():
    assert (read_size("1205C"), write_size(120_500, 5), write_size(1_205_000, 5)) == (120_500, "1205C", "1205D")


@given(st.integers(1, 200))
def test_the_same_events_come_wherever_the_stream_is_cut(size):
    """F7."""
    feed, events = connected(), []
    data = stream(QUOTE, "XXa type that is new to us", trade(), trade("0009002", "L"), "GRQPXA   F")
    for at in range(0, len(data), size):
        feed.receive(data[at : at + size])
        while feed.step(NOW):
            events += feed.take(9)
    assert events == [
        BestBid("OPT", px("2.95"), 10),
        BestOffer("OPT", px("3.1"), 120_500),
        TradingStatus("OPT", TradingState.CONTINUOUS),
        LastTrade("OPT", px(3), 7),
        Announcement("OPT", Topic.OFF_BOOK_TRADE, px(9), 7),
        TradingStatus("OPT", TradingState.HALTED),
    ]


def test_instrument_keys_tie_a_series_to_an_instrument_known_only_to_sail():
    events = give(connected({"FUT": INSTRUMENTS["FUT"]}), stream(trade("0001002"), KEYS, trade()))
    assert events == [StaticCollars("FUT", px("0.05"), px(9)), LastTrade("FUT", px(3), 7)]


def test_instrument_keys_list_a_series_once_and_only_if_its_multiplier_is_known():
    listed, _ = give(feed := connected({}, list_instruments=True, multipliers={"*": 100}), stream(KEYS))
    each = listed.instrument
    assert (each.symbol, each.currency, each.group_id, each.instrument_id) == (
        "PXA-15MAR30-655.5P",
        "USD",
        "FC",
        "0001",
    )
    assert (each.tick_size, each.tick_table, each.strike) == (OPTION.tick_size, OPTION.tick_table, OPTION.strike)
    assert [type(event) for event in give(feed, stream(KEYS, first=2))] == [StaticCollars]
    [left_out] = give(feed := connected({}, list_instruments=True), stream(KEYS))
    assert (left_out.symbol, left_out.cause[:34]) == ("PXA (key FC0001)", "the multiplier of PXA is not known")
    assert feed.counts[Count.UNLISTABLE] == 1


def test_a_key_that_is_given_to_another_series_does_not_change_what_a_symbol_means():
    feed = connected({}, list_instruments=True, multipliers={"*": 100})
    events = give(feed, stream(KEYS, KEYS.replace("06555003", "00070003"), trade()))
    strikes = {event.symbol: event.instrument.strike for event in events if hasattr(event, "instrument")}
    assert strikes == {"PXA-15MAR30-655.5P": px("655.5"), "PXA-15MAR30-7P": px(7)}
    assert events[-1] == LastTrade("PXA-15MAR30-655.5P", px(3), 7)


def test_the_futures_forms_need_an_opt_in():
    data = stream("JFQFCE   H3015" + KEYS[23:], "CFQFCE   H3015" + trade()[23:])
    assert give(connected(), data) == []
    assert give(connected(allow_provisional=True), data)[-1] == LastTrade("FUT", px(3), 7)


def test_a_replay_is_not_in_step_until_the_venues_time_is_ours():
    feed, steps = connected(), []
    for n, text in ((1, "Z 080000000"), (2, "Z 093958000"), (3, "Z 093900000"), (3, "V 094000")):
        give(feed, stream(text, first=n))
        steps.append(feed.in_step)
    assert steps == [False, True, False, True]


def test_a_gap_is_asked_for_once_and_then_passed():
    feed = connected()
    assert give(feed, stream("Z 094000000") + stream(trade(), first=3)) == []
    assert (feed.fault, feed.in_step, resumes_after(feed)) == ("message 3 came in place of 2", False, 1)
    assert give(feed, stream(trade(), first=3)) == [LastTrade("OPT", px(3), 7)]
    assert feed.fault is None


def test_numbers_that_the_venue_skipped_or_wrapped_are_no_gap():
    feed = connected()
    give(feed, stream("W 999999998") + stream(QUOTE, first=999_999_999) + stream(QUOTE, QUOTE, first=0))
    assert (feed.counts[Count.GAP], resumes_after(feed)) == (0, 1)


def test_a_new_day_is_read_from_its_start():
    for data, now in ((stream(QUOTE), NOW + 86_400 * SECOND), (stream("U "), NOW), (stream(QUOTE) * 2, NOW)):
        give(feed := connected(), data)
        assert resumes_after(feed, now) == 0


def test_a_bad_message_is_counted_and_the_next_is_read():
    feed = connected()
    assert give(feed, b"noise\x03" + stream(trade("1_0-002"), QUOTE[:30], trade())) == [LastTrade("OPT", px(3), 7)]
    assert (feed.counts[Count.MALFORMED], feed.fault) == (3, None)


def test_a_message_that_never_ends_closes_the_connection():
    """F9."""
    give(feed := connected(), b"\x02" + b"0" * MAX_MESSAGE_BYTES)
    assert str(MAX_MESSAGE_BYTES) in feed.fault
