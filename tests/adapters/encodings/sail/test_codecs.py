from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from oms_adapters.encodings.sail.dialect import built_in
from oms_adapters.encodings.sail.fields import Format, Malformed, decimals_of, read_number, read_price, write_price
from oms_adapters.encodings.sail.framing import Framer, body_of, frame_of
from oms_adapters.encodings.sail.general import decode, describe, encode
from oms_adapters.encodings.sail.specialised import Template, slicer
from oms_adapters.session import Unsupported
from oms_adapters.units import to_price

MX = built_in("mx")
ORDER_PATH = [(name, t) for name in ("mx", "lseg") for t in ("OE", "OM", "XE", "KE", "KM", "KZ", "NZ", "NT", "NL")]
PRICES = st.builds(lambda digits, places: digits * 10**places, st.integers(1 - 10**9, 10**9 - 1), st.integers(0, 9))
READ = {Format.TEXT: str.rstrip, Format.NUMBER: read_number, Format.PRICE: read_price}


def values_for(field):
    if field.format is Format.TEXT:
        return st.text("%sd {}\\AZ09~", max_size=min(field.size, 12)).map(str.rstrip)
    return st.integers(0, 10**field.size - 1) if field.format is Format.NUMBER else st.none() | PRICES


@pytest.mark.parametrize(("dialect", "message_type"), ORDER_PATH)
@settings(max_examples=10)
@given(data=st.data())
def test_the_specialised_codec_equals_the_general_one(dialect, message_type, data):
    layout = built_in(dialect).layouts[message_type]
    fields = data.draw(st.permutations([field for field in layout.fields[1:] if field.name]))
    message = {field.name: data.draw(values_for(field)) for field in fields}
    spelt = message | {
        field.name: write_price(message[field.name], decimals_of(message[field.name] or 0))
        for field in fields
        if field.format is Format.PRICE
    }
    varying = list(message)[: data.draw(st.integers(2, len(fields)))]
    template = Template(layout, {name: spelt[name] for name in spelt if name not in varying}, varying)

    frame = template.fill(*(spelt[name] for name in varying))

    assert frame == encode(layout, message)
    pieces = slicer(layout, *message)(body_of(frame))
    assert {field.name: READ[field.format](piece) for field, piece in zip(fields, pieces, strict=True)} == message
    assert decode(layout, body_of(frame)) == message | {"message_type": message_type}


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("quantity", 10**8, "quantity holds 0 to 99999999, not 100000000"),
        ("memo", "m" * 51, "memo holds 50 characters, not 51"),
        ("memo", "café", "memo takes only printable ASCII"),
        ("memo", "a\x03b", "memo takes only printable ASCII"),
    ],
)
def test_both_codecs_refuse_a_value_that_does_not_fit(name, value, cause):
    with pytest.raises(Unsupported, match=cause):
        encode(MX.layouts["OE"], {name: value})
    with pytest.raises(Unsupported, match=cause):
        Template(MX.layouts["OE"], {}, ("group", name)).fill("SX", value)


@pytest.mark.parametrize(
    ("price", "decimals", "text"),
    [
        ("2.5", 2, "2000000250"),
        ("2.5", 4, "4000025000"),
        ("-1.5", 2, "C000000150"),
        ("0", 0, "0000000000"),
        ("1.233", 3, "3000001233"),
        ("0.00000001", 8, "8000000001"),
        ("99999.5", 4, "4999995000"),
        ("1234567.5", 4, "2123456750"),
    ],
)
def test_a_price_is_exact_both_ways(price, decimals, text):
    """F20"""
    assert write_price(to_price(Decimal(price)), decimals) == text
    assert read_price(text) == to_price(Decimal(price))


@pytest.mark.parametrize(("price", "decimals"), [("1234567.891", 3), ("1.233", 2), ("0.00000001", 4)])
def test_a_price_that_the_field_cannot_hold_is_refused_not_rounded(price, decimals):
    """F20"""
    with pytest.raises(Unsupported, match=f"the price {price} has more than"):
        write_price(to_price(Decimal(price)), decimals)


@pytest.mark.parametrize("text", ["-0000001", "1_000000", " 0000001", "0000000²"])
def test_what_python_would_take_for_a_number_is_not_one(text):
    with pytest.raises(Malformed):
        read_number(text)
    with pytest.raises(Malformed):
        read_price(f"20{text}")


@given(st.lists(st.text("\x03 \x00\x02TK\xff", min_size=2, max_size=20), max_size=6), st.lists(st.integers(0, 170)))
def test_the_same_frames_come_out_wherever_the_stream_is_cut(bodies, cuts):
    """F7"""
    stream, framer, cuts = b"".join(map(frame_of, bodies)), Framer(), sorted(cuts)
    pieces = [stream[start:end] for start, end in zip([0, *cuts], [*cuts, None], strict=True)]
    assert [body_of(frame) for piece in pieces for frame in framer.feed(piece)] == bodies


@given(st.sampled_from(sorted(built_in("lseg").layouts)), st.binary(max_size=400))
def test_any_bytes_can_be_described_and_shown_safely(message_type, rest):
    """F8"""
    decoded = describe(built_in("lseg"), frame_of(message_type + rest.decode("latin-1")))
    assert decoded.name.endswith(f"({message_type})")
    assert all(value.isprintable() for value in decoded.fields.values() if isinstance(value, str))
