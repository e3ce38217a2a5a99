"""The built-in layouts and codes against Euronext's own template, and a member's template in their place."""

from xml.etree import ElementTree

import pytest
from pydantic import ValidationError

from oms_adapters.encodings.sbe.template import MAX_TEMPLATE_BYTES, load_template
from oms_adapters.optiq import enums, errors
from oms_adapters.optiq.sbe.layouts import SCHEMA
from tests.adapters.optiq.sbe.rig import CODEC, TEMPLATE, logged_on, settings
from tests.reference import reference


@pytest.fixture(scope="module")
def euronext():
    return load_template(reference(TEMPLATE))


@pytest.fixture(scope="module")
def codes():
    types = ElementTree.parse(reference(TEMPLATE)).find("types")
    coded = (each for each in types if each.tag in ("enum", "set") and each.get("encodingType") != "char")
    return {each.get("name"): {int(value.text): value.get("name") for value in each} for each in coded}


@pytest.mark.parametrize("name", SCHEMA.by_name)
def test_each_built_in_layout_is_that_of_the_template(euronext, name):
    assert SCHEMA.by_name[name] == euronext.by_name[name]
    assert (SCHEMA.schema_id, SCHEMA.version) == (euronext.schema_id, euronext.version)


# Each of our codes in order, by a word of the name that the template gives to its value.
@pytest.mark.parametrize(
    ("ours", "theirs", "keywords"),
    [
        (enums.OrderSide, "OrderSide_enum", "Buy Sell"),
        (enums.OrderType, "OrderType_enum", "Market Limit Stop_market Stop_limit Market_to_limit Iceberg"),
        (enums.TimeInForce, "TimeInForce_enum", "Day Till_Cancel Immediate Fill_or_Kill till_Date"),
        (enums.AccountType, "AccountType_enum", "Client House Liquidity Related"),
        (enums.TradingCapacity, "TradingCapacity_enum", "own_account Matched other"),
        (enums.ClearingInstruction, "ClearingInstruction_enum", "normally Manual Automatic_posting give_up"),
        (
            enums.LogonRejectCode,
            "LogonRejectCode_enum",
            "Unknown unavailable sequence already disabled Queueing format",
        ),
        (enums.LogoutReason, "LogOutReasonCode_enum", "Regular End unknown Messages Bytes Messages_Amount Operations"),
        (
            enums.AckType,
            "AckType_enum",
            "New Replace Creation Stop Collar Refilled MTL RFQ Transformed Owner VFU Open RFIE Cross Auto",
        ),
        (
            enums.KillReason,
            "KillReason_enum",
            "Client Expired Operations Done MTL STP IOC Disconnect RFQ_expired Kill Static RFQ_expiration clearing "
            "member Validation",
        ),
        (
            enums.ExecutionInstruction,
            "ExecutionInstruction_set",
            "Resting Incoming DisabledCancel Answer Confirmation Both",
        ),
        (enums.MifidIndicator, "MiFIDIndicators_set", "DEA Investment Execution Commodity"),
        (enums.OpenClose, "OpenClose_set", "Used Leg1"),
        (enums.AckQualifier, "AckQualifiers_set", "Queue ClientOrderID CrossPartition"),
        (enums.TradeQualifier, "TradeQualifier_set", "Uncrossing Passive Aggressive MarketOperations"),
    ],
)
def test_our_codes_mean_what_the_template_says(codes, ours, theirs, keywords):
    for code, keyword in zip(ours, keywords.split(), strict=True):
        assert keyword in codes[theirs][code.bit_length() - 1 if theirs.endswith("set") else code]


def test_every_reason_in_the_template_has_words(codes):
    assert errors.KILL_REASONS.keys() == codes["KillReason_enum"].keys()
    assert errors.LOGON_REJECTS.keys() == codes["LogonRejectCode_enum"].keys()
    assert errors.LOGOUTS.keys() == codes["LogOutReasonCode_enum"].keys()


def test_a_members_earlier_template_sets_the_version_on_the_wire():
    path = reference(TEMPLATE.replace("6.67", "6.63"))
    theirs, ours = logged_on(template=path).order(1).frame, logged_on().order(1).frame
    assert int.from_bytes(theirs[8:10], "little") == 363
    assert theirs[10:] == ours[10:]


def edited(tmp_path, old, new):
    text = reference(TEMPLATE).read_text()
    assert old in text
    path = tmp_path / "template.xml"
    path.write_text(text.replace(old, new, 1))
    return path


FIRST_GROUP = '<group id="22" dimensionType="groupSizeEncoding" name="FreeTextSection">'


def test_a_field_that_a_later_template_adds_is_sent_as_null(tmp_path):
    path = edited(
        tmp_path, FIRST_GROUP, f'<field id="99" name="new" presence="optional" type="uint16_t"/>{FIRST_GROUP}'
    )
    theirs, ours = logged_on(template=path).order(1).frame, logged_on().order(1).frame
    assert theirs[84:86] == b"\xff\xff"
    assert CODEC.decode(theirs) == CODEC.decode(ours)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (FIRST_GROUP, f'<field id="99" name="new" type="uint16_t"/>{FIRST_GROUP}', "NewOrder of message 1 differs"),
        ('name="orderQty" type="uint64_t"', 'name="orderQty" type="uint32_t"', "NewOrder of message 1 differs"),
        ('name="orderQty" type="uint64_t"', 'name="orderQty" type="huge"', "'huge' is missing or unknown"),
        ('message name="Fill"', 'message name="Trade"', "lacks Fill"),
        ("littleEndian", "bigEndian", "little-endian"),
        ("</types>", "", "not a usable SBE template"),
        ("</types>", "</types>" + " " * MAX_TEMPLATE_BYTES, "larger than"),
    ],
    ids=["mandatory field", "narrower field", "unknown type", "missing message", "byte order", "bad XML", "too large"],
)
def test_a_template_that_cannot_be_used_stops_the_start(tmp_path, old, new, cause):
    with pytest.raises(ValidationError, match=cause):
        settings(template=edited(tmp_path, old, new))


def test_a_missing_template_is_named(tmp_path):
    with pytest.raises(ValidationError, match=r"absent\.xml cannot be read"):
        settings(template=tmp_path / "absent.xml")
