"""What we send, as the `sbe` package reads it with Euronext's template."""

from datetime import date

import pytest
import sbe
from msgspec.structs import replace
from pydantic import ValidationError

from oms_adapters.commands import (
    AmendOrder,
    CancelOrder,
    MassCancel,
    NewOrder,
    RiskAction,
    StatusRequest,
    TakeOwnership,
    VenueRiskCommand,
)
from oms_adapters.optiq.sbe.session import OptiqSbeSession
from oms_adapters.session import Unsupported
from oms_adapters.terms import (
    AccountType,
    Clearing,
    ClearingInstruction,
    OpenClose,
    OrderType,
    SelfTradePrevention,
    Side,
    TimeInForce,
    TradingCapacity,
    Trigger,
)
from tests.adapters.optiq.sbe.rig import (
    CODEC,
    INSTRUMENTS,
    START,
    TEMPLATE,
    Rig,
    logged_on,
    price,
    settings,
    target,
    terms,
)
from tests.reference import reference

NULLS = (None, "", [], 255, 2**16 - 1, 2**32 - 1, 2**64 - 1, -128, -(2**31), -(2**63))


@pytest.fixture(scope="module")
def read():
    """A frame's name and every field that is not null, with the one entry of each group laid flat."""
    with reference(TEMPLATE).open() as file:
        schema = sbe.Schema.parse(file)

    def read(frame):
        assert int.from_bytes(frame[:2], "little") == len(frame)
        decoded = schema.decode(frame[2:])
        assert (decoded.header["schemaId"], decoded.header["version"]) == (0, 367)
        fields = {}
        for name, value in decoded.value.items():
            is_group = name[0].isupper()
            fields |= (value[0] if value else {}) if is_group else {name: value}
        return decoded.message_name, {name: value for name, value in fields.items() if value not in NULLS}

    return read


REQUEST = {
    "clMsgSeqNum": 1,
    "firmID": "00001234",
    "sendingTime": START,
    "clientOrderID": 9,
    "symbolIndex": 11,
    "eMM": "Cash_and_Derivative_Central_Order_Book",
    "executionWithinFirmShortCode": 1001,
}
LIMIT = {
    "orderSide": "Buy",
    "orderType": "Limit",
    "timeInForce": "Day",
    "orderPx": 750050,
    "orderQty": 10,
    "accountType": "House",
}
ORDER = REQUEST | LIMIT | {"tradingCapacity": "Dealing_on_own_account", "investmentDecisionWFirmShortCode": 1002}
FULL_CLEARING = Clearing(
    account="ACCOUNT12345",
    account_type=AccountType.CLIENT,
    trading_capacity=TradingCapacity.OTHER,
    open_close=OpenClose.CLOSE,
    clearing_firm="00009999",
    clearing_instruction=ClearingInstruction.AUTOMATIC_GIVE_UP,
    long_client_id="CLIENT0123456789",
    text="eighteen letters..",
    execution_within_firm=-7,
    investment_decision=0,
    client_identification=8,
    non_executing_broker=9,
    execution_algorithm=True,
    investment_algorithm=True,
    hedge=True,
)
FULL_FIELDS = {
    "accountNumber": "ACCOUNT12345",
    "accountType": "Client",
    "openClose": ["FieldActivelyUsed", "Leg1"],
    "clearingFirmID": "00009999",
    "clearingInstruction": "Automatic_give_up_mode",
    "longClientID": "CLIENT0123456789",
    "freeText": "eighteen letters..",
    "executionWithinFirmShortCode": -7,
    "clientIdentificationShortcode": 8,
    "miFIDIndicators": ["InvestmentAlgoIndicator", "ExecutionAlgoIndicator", "CommodityDerivativeIndicator"],
}
STOP_LIMIT = {"type": OrderType.STOP_LIMIT, "stop_price": price("7499")}
STOP_FIELDS = {"orderType": "Stop_limit_or_Stop_limit_on_quote", "stopPx": 749900, "stopTriggeredTimeInForce": "Day"}


def without_nulls(fields):
    return {name: value for name, value in fields.items() if value is not None}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, {}),
        ({"side": Side.SELL, "price": price("-0.5")}, {"orderSide": "Sell", "orderPx": -50}),
        ({"price": 0}, {"orderPx": 0}),
        (
            {"type": OrderType.MARKET, "price": None, "time_in_force": TimeInForce.IOC},
            {"orderType": "Market", "orderPx": None, "timeInForce": "Immediate_or_Cancel"},
        ),
        ({"type": OrderType.MARKET_TO_LIMIT, "price": None}, {"orderType": "Market_to_limit", "orderPx": None}),
        (STOP_LIMIT, STOP_FIELDS),
        (
            STOP_LIMIT | {"type": OrderType.STOP, "price": None, "time_in_force": TimeInForce.IOC},
            STOP_FIELDS
            | {
                "orderType": "Stop_market_or_Stop_market_on_quote",
                "orderPx": None,
                "stopTriggeredTimeInForce": "Immediate_or_Cancel",
            },
        ),
        ({"type": OrderType.ICEBERG, "display_quantity": 2}, {"orderType": "Iceberg", "disclosedQty": 2}),
        ({"time_in_force": TimeInForce.GTC}, {"timeInForce": "Good_Till_Cancel"}),
        ({"time_in_force": TimeInForce.FOK}, {"timeInForce": "Fill_or_Kill"}),
        (
            {"time_in_force": TimeInForce.GTD, "expire_date": date(2026, 3, 20)},
            {"timeInForce": "Good_till_Date", "orderExpirationDate": 320},
        ),
        ({"min_quantity": 5}, {"minOrderQty": 5}),
        ({"cancel_on_disconnect": False}, {"executionInstruction": ["DisabledCancelOnDisconnectIndicator"]}),
        (
            {"self_trade_prevention": SelfTradePrevention.CANCEL_RESTING, "stp_id": 0},
            {"executionInstruction": ["STPRestingOrder"], "sTPID": 0},
        ),
        (
            {"self_trade_prevention": SelfTradePrevention.CANCEL_INCOMING},
            {"executionInstruction": ["STPIncomingOrder"]},
        ),
        ({"self_trade_prevention": SelfTradePrevention.CANCEL_BOTH}, {"executionInstruction": ["STPBothOrders"]}),
        (
            {"clearing": Clearing(account_type=AccountType.LIQUIDITY_PROVIDER)},
            {"accountType": "Liquidity_Provider", "lPRole": "Liquidity_Provider_or_Market_Maker"},
        ),
        (
            {"clearing": Clearing(open_close=OpenClose.OPEN, clearing_instruction=ClearingInstruction.NORMAL)},
            {
                "openClose": ["FieldActivelyUsed"],
                "clearingInstruction": "Process_normally__formerly_Systematic_posting_",
            },
        ),
        (
            {"clearing": FULL_CLEARING},
            FULL_FIELDS
            | {
                "tradingCapacity": "Any_other_capacity",
                "investmentDecisionWFirmShortCode": 0,
                "nonExecutingBrokerShortCode": 9,
            },
        ),
        (
            {"symbol": "SHARE", "price": price("27.56"), "clearing": Clearing(long_client_id="CLIENT")},
            {"symbolIndex": 44, "orderPx": 275600, "clientID": "CLIENT"},
        ),
    ],
)
def test_a_new_order_says_what_was_asked_and_nothing_else(read, changes, expected):
    assert read(logged_on().order(9, **changes).frame) == ("NewOrder", without_nulls(ORDER | expected))


FULL = terms(clearing=FULL_CLEARING, cancel_on_disconnect=False)
STOP = terms(**STOP_LIMIT)
OWN_SESSION = {"logicalAccessID": 4001, "oEPartitionID": 110}
CANCEL = {"orderID": 77, "orderSide": "Buy", "orderType": "Limit"}


@pytest.mark.parametrize(
    ("command", "name", "expected"),
    [
        (
            AmendOrder("9", target(FULL), replace(FULL, quantity=12, price=price("7501"))),
            "CancelReplace",
            LIMIT
            | FULL_FIELDS
            | {"orderID": 77, "orderQty": 12, "orderPx": 750100}
            | {"executionInstruction": ["DisabledCancelOnDisconnectIndicator"]},
        ),
        (AmendOrder("9", target(STOP, None), STOP), "CancelReplace", LIMIT | STOP_FIELDS | {"origClientOrderID": 1}),
        (AmendOrder("9", target(STOP, converted=True), STOP), "CancelReplace", LIMIT | {"orderID": 77}),
        (CancelOrder("9", target()), "CancelRequest", CANCEL),
        (CancelOrder("9", target(None, None)), "CancelRequest", CANCEL | {"orderID": None, "origClientOrderID": 1}),
        (CancelOrder("9", target(STOP, converted=True)), "CancelRequest", CANCEL),
        (
            CancelOrder("9", target(replace(STOP, type=OrderType.STOP, price=None), converted=True)),
            "CancelRequest",
            CANCEL | {"orderType": "Market"},
        ),
        (
            CancelOrder("9", target(FULL)),
            "CancelRequest",
            CANCEL | {"executionWithinFirmShortCode": -7, "clientIdentificationShortcode": 8},
        ),
        (MassCancel("9", contract="CAC"), "MassCancel", OWN_SESSION | {"symbolIndex": 10}),
        (
            MassCancel("9", symbol="FCE", side=Side.SELL, execution_within_firm=5),
            "MassCancel",
            OWN_SESSION | {"orderSide": "Sell", "targetExecutionWithinFirmShortCode": 5},
        ),
        (StatusRequest("9", target()), "OpenOrderRequest", {"orderID": 77}),
        (StatusRequest("9", target(None, None)), "OpenOrderRequest", {"origClientOrderID": 1}),
        (TakeOwnership("9", "FCE", 4002, 111), "OwnershipRequest", {"logicalAccessID": 4002, "oEPartitionID": 111}),
    ],
)
def test_every_other_request_says_what_was_asked_and_nothing_else(read, command, name, expected):
    assert read(logged_on().send(command).frame) == (name, without_nulls(REQUEST | expected))


def test_session_messages_say_what_was_configured(read):
    rig = Rig(isv_id=42, queueing=False)
    logon = {"lastMsgSeqNum": 0, "softwareProvider": "0421.0.0", "queueingIndicator": 0}
    assert read(rig.connect()) == ("Logon", OWN_SESSION | logon)
    rig.hear("LogonAck", lastClMsgSeqNum=0)
    assert read(rig.wait(1)[0].frame) == ("Heartbeat", {})
    assert read(rig.wait(0.6)[0].frame) == ("TestRequest", {})
    assert read(rig.session.logout(rig.now)[0].frame) == ("Logout", {"logOutReasonCode": "Regular_Logout"})


@pytest.mark.parametrize(
    ("changes", "provider", "cl_ord_id"),
    [
        ({}, "0001.0.0", "7"),
        ({"instance_prefix": 12, "software_version": "100"}, "00000100", "120000000000007"),
        ({"isv_id": 42}, "0421.0.0", "-420000000000000007"),
        ({"isv_id": 921, "instance_prefix": 999}, "9211.0.0", "-9219990000000000007"),
    ],
)
def test_a_vendors_ids_are_negative_and_in_house_ones_positive(changes, provider, cl_ord_id):
    rig = logged_on(**changes)
    assert (rig.session.settings.software_provider, rig.session.cl_ord_id(7)) == (provider, cl_ord_id)
    assert CODEC.decode(rig.order(cl_ord_id).frame).fields["clientOrderID"] == int(cl_ord_id)


def test_a_request_number_never_spills_into_another_instances_range():
    with pytest.raises(Unsupported, match="13 digits"):
        settings().cl_ord_id(10**13)


@pytest.mark.parametrize(
    ("text", "units"), [("1.233", 123_300_000), ("0.00000001", 1), ("1234567.891", 123_456_789_100_000)]
)
def test_prices_are_exact_both_ways(text, units):
    """F20."""
    rig = logged_on()
    assert CODEC.decode(rig.order(1, symbol="FINE", price=price(text)).frame).fields["orderPx"] == units
    assert rig.hear("Fill", symbolIndex=33, lastTradedPx=units)[1].price == price(text)


def order(**changes):
    return NewOrder("9", terms(**changes))


def cleared(**fields):
    return order(clearing=Clearing(**fields))


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (order(price=price("1.233")), "1.233 does not fit"),
        (order(**STOP_LIMIT | {"stop_price": price("0.001")}), "0.001 does not fit"),
        (order(price=None), "needs a price"),
        (order(symbol="OTHER"), "not an instrument"),
        (order(quantity=2**64 - 1), "quantity must be"),
        (order(min_quantity=2**64 - 1), "min_quantity must be"),
        (order(stp_id=65_535), "stp_id must be"),
        (order(type=OrderType.IF_TOUCHED), "no if_touched orders"),
        (order(type=OrderType.AT_OPENING), "no at_opening orders"),
        (order(**STOP_LIMIT, trigger=Trigger.BID), "last price"),
        (order(**STOP_LIMIT, time_in_force=TimeInForce.FOK), "fill-or-kill"),
        (order(time_in_force=TimeInForce.GTD, expire_date=date(2027, 1, 5)), "364 days"),
        (order(time_in_force=TimeInForce.GTD, expire_date=date(2026, 1, 4)), "from today"),
        (cleared(text="x" * 19), "text must be at most 18"),
        (cleared(text="a\0b"), "printable ASCII"),
        (cleared(account="é"), "printable ASCII"),
        (cleared(execution_within_firm=-(2**31)), "execution_within_firm must be"),
        (cleared(account_type=AccountType.CLIENT), "needs client_identification"),
        (cleared(direct_access=True), "needs client_identification"),
        (cleared(account_type=AccountType.NON_SEGREGATED_CLIENT), "no account_type"),
        (cleared(trader_id="T1"), "no trader_id"),
        (order(symbol="SHARE", clearing=Clearing(long_client_id="NINE LONG")), "at most 8"),
        (NewOrder("A1", terms()), "whole number"),
        (NewOrder(str(2**63), terms()), "does not fit"),
        (AmendOrder("9", target(), terms(side=Side.SELL)), "amend the side"),
        (AmendOrder("9", target(), terms(time_in_force=TimeInForce.GTC)), "amend the time_in_force"),
        (AmendOrder("9", target(), terms(clearing=Clearing(investment_decision=3))), "amend the investment_decision"),
        (MassCancel("9"), "a symbol or a contract"),
        (MassCancel("9", contract="FTI"), "no contract_index"),
        (StatusRequest("9"), "one order at a time"),
        (TakeOwnership("9", "FCE", 2**32), "logicalAccessID"),
        (VenueRiskCommand("9", RiskAction.SUSPEND), "FIX only"),
    ],
)
def test_what_optiq_cannot_take_is_refused_and_changes_nothing(command, cause):
    """F20, among the rest."""
    rig = logged_on()
    before = rig.session.checkpoint(START)
    with pytest.raises(Unsupported, match=cause):
        rig.send(command)
    assert rig.session.checkpoint(START) == before


def test_a_cancel_needs_no_clearing_but_the_short_code():
    rig = logged_on(defaults={"execution_within_firm": 1})
    with pytest.raises(Unsupported, match="needs account_type"):
        rig.order(1)
    assert rig.send(CancelOrder("2", target())).sequence == 1


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"firm_id": "123456789"}, "firm_id"),
        ({"isv_id": 922}, "isv_id"),
        ({"software_version": "1.0.10"}, "software_version"),
        ({"defaults": {"account": "x" * 13}}, "account must be at most 12"),
        ({"drop_copy_of": ["lyon"]}, "optiq-fix"),
    ],
)
def test_settings_that_cannot_work_are_refused(changes, cause):
    with pytest.raises(ValidationError, match=cause):
        settings(**changes)


@pytest.mark.parametrize(
    "changes",
    [
        {"symbol_index": None},
        {"symbol_index": 2**32 - 1},
        {"contract_index": -1},
        {"price_decimals": 10},
        {"tick_size": 1},
    ],
)
def test_an_instrument_that_cannot_be_traded_is_refused_by_column(changes):
    OptiqSbeSession.check_instrument(INSTRUMENTS["FCE"])
    with pytest.raises(Unsupported, match=next(iter(changes))):
        OptiqSbeSession.check_instrument(replace(INSTRUMENTS["FCE"], **changes))
