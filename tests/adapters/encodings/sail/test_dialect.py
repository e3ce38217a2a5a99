import json

import pytest

from oms_adapters.encodings.sail.dialect import LayoutError, built_in, load
from oms_adapters.encodings.sail.framing import body_of, frame_of
from oms_adapters.encodings.sail.general import decode, encode
from tests.reference import reference

MX = built_in("mx")
FORMATS = {"numeric": "number", "price": "price", "filler": "filler", "numeric_filler": "zeros"}
HEADER = 'name = "Mine"\nfields = "member_header, '


@pytest.fixture(scope="module")
def published():
    return json.loads(reference("sola/sail-mx-1.21.json").read_text())


def as_published(fields):
    return [
        ("" if "filler" in f["kind"] else f["name"], FORMATS.get(f["kind"], "text"), f["offset"], f["size"])
        for f in fields
    ]


@pytest.mark.parametrize("message_type", MX.layouts)
def test_each_montreal_layout_is_the_published_one(published, message_type):
    ours, theirs = MX.layouts[message_type], published["messages"][message_type]
    assert (ours.name, ours.sender, ours.size) == (theirs["name"], theirs["direction"], theirs["fixed_size"])
    assert list(ours.fields) == as_published(theirs["fields"])
    repeats = [(ours.repeats.name, ours.repeats.most, list(ours.repeats.fields))] if ours.repeats else []
    assert repeats == [(group["name"], group["max"], as_published(group["fields"])) for group in theirs["groups"]]


def test_every_montreal_letter_is_a_published_one(published):
    for field, letters in MX.codes.items():
        assert set(letters.values()) <= set(published["enums"][field])
    assert {*MX.words["status"], *" SWX"} == set(published["enums"]["status"])
    assert set(MX.words["group_state"]) == set(published["enums"]["group_state"])


@pytest.mark.parametrize("message_type", ["TK", "OE", "KE"])
def test_the_reference_frames_are_framed_and_read_as_we_do(published, message_type):
    example, layout = published["examples"][message_type], MX.layouts[message_type]
    assert frame_of(example["body"]).hex() == example["frame_hex"]
    message = decode(layout, example["body"])
    assert decode(layout, body_of(encode(layout, message))) == message
    assert message.get("price", message.get("assigned_price", 2_500_000_000)) == 2_500_000_000


def test_no_montreal_layout_is_provisional_and_every_lseg_layout_is():
    assert MX.provisional_types == []
    assert built_in("lseg").provisional_types == sorted(built_in("lseg").layouts)


def test_a_layout_file_replaces_a_provisional_layout_and_adds_letters(tmp_path):
    path = tmp_path / "ours.toml"
    path.write_text(f'[member.RT]\n{HEADER}trader text 4, filler 2, firm text 4"\n[codes.account_type]\nhouse = "7"')
    dialect = load(path, "lseg")
    assert body_of(encode(dialect.layouts["RT"], {"firm": "0123", "trader": "TR01"}))[24:] == "TR01  0123"
    assert set(dialect.layouts) - set(dialect.provisional_types) == {"RT"}
    assert (dialect.codes["account_type"]["house"], dialect.codes["account_type"]["client"]) == ("7", "1")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("[member", "line 1|end of document"),
        ("colour = 1", "unknown field `colour`"),
        ('extends = "lseg"', 'dialect is "mx"'),
        ('[venue.BP]\nname = "Mine"\nfields = "venue_header, series"', 'needs a text field named "order_id"'),
        ('without = ["ZZ"]', 'no message "ZZ"'),
        ('without = ["NT"]', 'needs the message "NT"'),
        ("[codes.colour]", '"colour" is unknown'),
        ('[codes.price_type]\nmarket = "WW"', "matching regex"),
        (f'[member.XE]\n{HEADER}series"', 'member.XE: the gateway needs a text field named "cancelled_order_id"'),
        (f'[member.XE]\n{HEADER}series, cancelled_order_id number 8"', "needs a text field"),
        (f'[member.RT]\n{HEADER}firm txt 4"', 'member.RT: "firm txt 4" is neither a block nor a field'),
        (f'[member.RT]\n{HEADER}series, series"', 'two fields named "group"'),
        (f'[member.RT]\n{HEADER}limit price 8"', "a price has 10 bytes"),
        (f'[member.RT]\n{HEADER}filler 9999, filler 9999"', "more than 16384 bytes"),
        (f'blocks.a = "b"\nblocks.b = "a"\n[member.RT]\n{HEADER}a"', "contains itself"),
        ('[member.RT]\nname = "Mine"\nfields = "message_type text 2"', 'begin with the built-in "member_header"'),
    ],
)
def test_a_mistake_in_a_layout_file_is_named(tmp_path, content, cause):
    path = tmp_path / "ours.toml"
    path.write_text(content)
    with pytest.raises(LayoutError, match=f"ours.toml: .*({cause})"):
        load(path, "mx")


def test_a_missing_layout_file_is_named(tmp_path):
    with pytest.raises(LayoutError, match=r"gone\.toml: No such file"):
        load(tmp_path / "gone.toml", "mx")
