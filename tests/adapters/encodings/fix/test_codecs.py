from datetime import UTC, datetime
from decimal import Decimal
from itertools import pairwise

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from oms_adapters.encodings.fix import message, wire
from oms_adapters.encodings.fix.framing import Framer, Garbled, Oversized, checksum, seal
from oms_adapters.encodings.fix.layouts import MAX_LAYOUTS, LayoutReader
from oms_adapters.units import SECOND, price_text, to_price
from tests.reference import reference

TRICKY = st.sampled_from([b"\x01", b"=", b"\x0110=123\x01", b"8=FIX.4.2\x019=5\x0135=0\x01", b"\xff", b"35=8", b"a"])
DATA = st.lists(TRICKY, min_size=1, max_size=5).map(b"".join)
VALUES = st.text(st.characters(min_codepoint=2, max_codepoint=255) | st.just("="), max_size=8)
PLAIN_FIELD = st.tuples(st.sampled_from([1, 11, 54, 58, 448, 21019]), VALUES).map(lambda field: [field])
DATA_FIELD = DATA.map(lambda data: [(95, str(len(data))), (96, data.decode("latin-1"))])
BODIES = st.lists(PLAIN_FIELD | DATA_FIELD, max_size=6).map(lambda runs: [(35, "8"), *(f for r in runs for f in r)])
FRAMES = BODIES.map(lambda body: message.encode("FIX.4.2", body))
READER = LayoutReader()
HEARTBEAT = message.encode("FIX.4.2", [(35, "0")])


def feed(stream, cuts):
    framer = Framer()
    return [found for a, b in pairwise([0, *sorted(cuts), len(stream)]) for found in framer.feed(stream[a:b])]


@given(BODIES)
def test_the_specialised_codec_equals_simplefix(body):
    frame = message.encode("FIXT.1.1", body)
    assert seal("FIXT.1.1", wire.join(*((str(tag), value) for tag, value in body))) == frame
    general = message.decode(frame)
    assert list(general.fields[2:-1]) == body
    assert list(wire.pairs(frame)) == [(str(tag), value) for tag, value in general.fields]
    assert wire.read(frame) == {str(tag): general[tag] for tag, _ in general.fields}
    reader = LayoutReader()
    assert reader.read(frame) == reader.read(frame) == wire.read(frame)


@given(
    st.lists(st.sampled_from(["11=a", "11=b=c", "39=.", "39=0", "junk", "95=5", "96=a", "96=\xff=1", "=1"]), max_size=4)
)
@settings(max_examples=300)
def test_a_learnt_layout_reads_any_message_as_the_general_way_does(fields):
    frame = seal("FIX.4.2", "".join(f"{field}\x01" for field in ["35=8", *fields]))
    assert READER.read(frame) == READER.read(frame) == wire.read(frame)


def test_a_venue_that_never_repeats_a_layout_is_still_read():
    reader = LayoutReader()
    for tag in range(5000, 5000 + 2 * MAX_LAYOUTS):
        assert reader.read(seal("FIX.4.2", f"35=8\x01{tag}=x\x01"))[str(tag)] == "x"
    assert sum(map(len, reader._by_length.values())) == MAX_LAYOUTS


@given(st.lists(FRAMES, max_size=4), st.lists(st.integers(0, 400)))
def test_any_split_of_the_stream_gives_the_same_frames(frames, cuts):
    """F7"""
    stream = b"".join(frames)
    assert feed(stream, cuts) == feed(stream, range(len(stream))) == feed(stream, []) == frames


@given(st.lists(FRAMES | DATA | FRAMES.map(lambda frame: frame[:-9]), max_size=6), st.lists(st.integers(0, 400)))
def test_any_split_of_a_garbled_stream_gives_the_same_result(pieces, cuts):
    stream = b"".join(pieces)
    assert feed(stream, cuts) == feed(stream, range(len(stream))) == feed(stream, [])


@given(st.binary(max_size=600))
@example(b"\x7f" * 515)
@example(b"\x7f" * 516)
@example(b"\xff" * 300)
def test_the_checksum_is_the_sum_of_the_bytes(data):
    assert checksum(data) == sum(data) % 256


def test_a_frame_whose_type_is_not_its_third_field_is_garbled():
    assert [type(found) for found in feed(seal("FIX.4.2", "34=1\x0135=0\x01") + HEARTBEAT, [])] == [Garbled, bytes]


def test_a_frame_that_announces_two_gigabytes_is_refused_at_once():
    """F9"""
    good, oversized = Framer().feed(HEARTBEAT + b"8=FIX.4.2\x019=2000000000\x0135=8")
    assert good == HEARTBEAT
    assert oversized == Oversized("a frame announced 2000000030 bytes, and the limit is 65536 (max_frame_bytes)")


def test_the_length_alone_is_enough_to_refuse_a_frame():
    """F9"""
    assert isinstance(Framer().feed(b"8=FIX.4.2\x019=2000000000\x01")[0], Oversized)


@pytest.mark.parametrize("start", [b"", b"8=FIX.4.2", b"8=FIX.4.2\x019="])
def test_a_header_that_never_ends_is_refused(start):
    """F9"""
    framer = Framer(1024)
    assert framer.feed(start + b"1" * 1000) == []
    assert "the limit is 1024" in framer.feed(b"1" * 100)[0].cause


def test_a_frame_of_exactly_the_limit_passes():
    assert Framer(len(HEARTBEAT)).feed(HEARTBEAT) == [HEARTBEAT]
    assert isinstance(Framer(len(HEARTBEAT) - 1).feed(HEARTBEAT)[0], Oversized)


def test_a_field_without_a_tag_does_not_shift_those_after_it():
    fields = wire.read(seal("FIX.4.2", "35=8\x0158=a=32\x01junk\x0132=5\x01"))
    assert (fields["58"], fields["32"]) == ("a=32", "5")


@pytest.mark.parametrize("name", ["sola/fix-samples.txt", "optiq/fix-samples.txt"])
def test_messages_that_quickfix_accepted_are_read_and_written_unchanged(name):
    lines = reference(name).read_text().splitlines()
    frames = [line.replace("|", "\x01").encode() for line in lines if line.startswith("8=")]
    assert len(frames) > 20
    assert Framer().feed(b"".join(frames)) == frames
    for frame in frames:
        (_, begin_string), _, *body, _ = wire.pairs(frame)
        assert seal(begin_string, wire.join(*body)) == frame


def test_repeating_groups_are_kept_with_those_inside_them():
    body = [(35, "D"), (552, 2), (54, 1), (539, 1), (524, "x"), (54, 2), (60, "t")]
    decoded = message.decode(message.encode("FIX.4.2", body))
    assert [side[54] for side in decoded.group(552, {54, 539, 524})] == ["1", "2"]
    named = decoded.named({552: "Sides", 54: "Side"}, {552: {54, 539, 524}, 539: {524}})
    assert (named["Sides"], named["60"]) == ([{"Side": "1", "539": [{"524": "x"}]}, {"Side": "2"}], "t")


@given(st.integers(-(10**18) + 1, 10**18 - 1))
def test_a_price_is_read_exactly(price):
    """F20"""
    assert wire.price(price_text(price)) == price


@pytest.mark.parametrize("text", ["2.5000", "002.5", ".5", "5.", "-0.25", "0", "1.2330000000000"])
def test_every_spelling_of_a_price_is_read(text):
    assert wire.price(text) == to_price(Decimal(text))


@pytest.mark.parametrize("text", ["", ".", "-", "1e3", "1_0", " 1", "²", "NaN", "0.0000000001", "1" * 10, "9" * 5000])
def test_what_is_no_price_is_not_rounded_into_one(text):
    assert wire.price(text) is None


def test_only_a_whole_number_is_a_quantity():
    texts = ["10", "10.", "10.00", "0.0", "10.5", "-1", "1_0", "²", "9" * 19]
    assert [wire.quantity(text) for text in texts] == [10, 10, 10, 0, None, None, None, None, None]


@given(st.integers(0, 2**62))
def test_a_timestamp_is_utc_and_is_read_back(now):
    assert wire.timestamp(now)[:17] == f"{datetime.fromtimestamp(now // SECOND, UTC):%Y%m%d-%H:%M:%S}"
    assert wire.instant(wire.timestamp(now, 9)) == now
    assert wire.instant(wire.timestamp(now)) == now - now % 1_000_000


def test_a_leap_second_is_a_time_and_the_thirtieth_of_february_is_not():
    assert wire.instant("20161231-23:59:60") == wire.instant("20170101-00:00:00")
    assert wire.instant("20300230-00:00:00") is wire.instant("99991231-00:00:00") is None
