import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from oms_adapters.encodings.sbe.codec import Codec, Unencodable, UnknownTemplate, to_wire
from oms_adapters.encodings.sbe.framing import Framer, Malformed
from oms_adapters.encodings.sbe.layout import Schema, message
from oms_adapters.encodings.sbe.specialised import Reader, Writer
from oms_adapters.optiq.sbe.layouts import SCHEMA

CODEC = Codec(SCHEMA)
OLD = Codec(Schema(0, 1, [message(1, "Note", "a:u32", Rows="x:u8")]))
NEW = Codec(Schema(0, 2, [message(1, "Note", "a:u32 b:i16? c:c3?", Rows="x:u8 y:u8?", More="z:u8")]))


def values_of(field):
    if isinstance(field.null, bytes):
        present = st.text(st.characters(min_codepoint=1, max_codepoint=255), min_size=1, max_size=field.size)
    else:
        present = st.integers(field.values[0], field.values[-1])
    return present if field.bitmap else st.none() | present


def blocks(block):
    return st.fixed_dictionaries({field.name: values_of(field) for field in block.fields})


@st.composite
def messages(draw):
    layout = draw(st.sampled_from([each for each in SCHEMA.by_id.values() if each.root.fields]))
    groups = {group.name: draw(st.lists(blocks(group), max_size=2)) for group in layout.groups}
    return layout, draw(blocks(layout.root)), groups


@given(messages())
def test_any_message_decodes_to_what_was_encoded(drawn):
    layout, root, groups = drawn
    assert CODEC.decode(CODEC.encode(layout.name, root | groups)) == (layout.name, root | groups)


@given(messages(), st.randoms())
def test_the_specialised_codec_equals_the_general_one(drawn, random):
    layout, root, groups = drawn
    general = CODEC.encode(layout.name, root | groups)
    chosen = random.sample(list(root), random.randint(1, len(root)))
    wire = {name: to_wire(layout.root.by_name[name], root[name]) for name in chosen}

    writer = Writer(SCHEMA, layout.name, " ".join(chosen), **{k: v for k, v in root.items() if k not in chosen})
    assert writer.frame(tuple(wire.values()), CODEC.encode_groups(layout.name, groups)) == general

    in_order = [name for name in layout.root.by_name if name in chosen]
    assert Reader(SCHEMA, layout.name, " ".join(in_order)).read(general) == tuple(wire[name] for name in in_order)


def test_what_a_later_release_adds_is_skipped():
    frame = NEW.encode("Note", a=1, b=2, c="abc", Rows=[{"x": 3, "y": 4}, {"x": 5, "y": 6}], More=[{"z": 7}])
    assert OLD.decode(frame).fields == {"a": 1, "Rows": [{"x": 3}, {"x": 5}]}


def test_what_an_earlier_release_lacks_is_null():
    fields = NEW.decode(OLD.encode("Note", a=1, Rows=[{"x": 3}])).fields
    assert fields == {"a": 1, "b": None, "c": None, "Rows": [{"x": 3, "y": None}], "More": []}


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({}, "needs a"),
        ({"a": 1, "d": 1}, "no field d"),
        ({"a": -1}, "a holds 0 to 4294967294"),
        ({"a": 2**32 - 1}, "a holds 0 to 4294967294"),
        ({"a": 1, "b": -(2**15)}, "b holds -32767 to 32767"),
        ({"a": 1.0}, "a holds"),
        ({"a": 1, "c": "abcd"}, "up to 3"),
        ({"a": 1, "c": "€"}, "Latin-1"),
        ({"a": 1, "Rows": [{"x": 1}] * 256}, "the limit is 255"),
    ],
)
def test_a_value_that_does_not_fit_is_refused_rather_than_cut_or_taken_for_null(fields, cause):
    with pytest.raises(Unencodable, match=cause):
        NEW.encode("Note", fields)


def framed(root_size, template, schema, body):
    return struct.pack("<5H", 10 + len(body), root_size, template, schema, 1) + body


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (b"\x02\x00", "no room for its header"),
        (framed(4, 1, 9, bytes(4)), "schema 9"),
        (framed(8, 1, 0, bytes(4)), "4 bytes past the end"),
        (framed(2, 1, 0, bytes(2)), "too few for a"),
        (framed(5, 1, 0, bytes(5)), "too few for b"),
        (framed(4, 1, 0, bytes(5)), "inside the header of Rows"),
        (framed(4, 1, 0, bytes(4) + b"\x02\x03\x00\x00"), "Rows runs"),
    ],
)
def test_a_malformed_frame_is_refused_with_its_cause(frame, cause):
    with pytest.raises(Malformed, match=cause):
        NEW.decode(frame)


def test_an_unknown_message_is_told_apart_from_a_broken_one():
    with pytest.raises(UnknownTemplate) as raised:
        NEW.decode(framed(0, 99, 0, b""))
    assert raised.value.template_id == 99


@pytest.mark.parametrize(("length", "cause"), [(65_535, "65535 bytes, and the limit is 100"), (0, "header alone")])
def test_a_bad_length_is_refused_at_once_and_after_the_good_frames(length, cause):
    """F9."""
    good = OLD.encode("Note", a=1)
    frames = Framer(limit=100).feed(good + struct.pack("<H", length))
    assert next(frames) == good
    with pytest.raises(Malformed, match=cause):
        next(frames)
