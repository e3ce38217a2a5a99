import pytest

from oms_adapters.commands import AmendOrder
from oms_adapters.reports import (
    Accepted,
    Amended,
    BookCleared,
    Busted,
    CheckTrades,
    Completed,
    Converted,
    Ended,
    Filled,
    Live,
    Notice,
    Refusal,
    Rejected,
    Suspension,
)
from oms_adapters.terms import Side
from tests.adapters.optiq.sbe.rig import logged_on, news, price, target, terms

ORDER = {"venue_order_id": "77", "symbol": "FCE", "venue_time": 500}
DESCRIBED = {"orderSide": 2, "orderPx": 750050, "orderQty": 10}
DESCRIPTION = {"side": Side.SELL, "price": price("7500.5"), "quantity": 10}
TRADE = {"executionID": 5, "lastTradedPx": 750050, "lastShares": 4, "leavesQty": 6}
FILL = ORDER | {"venue_time": 600, "trade_id": "5", "side": Side.BUY, "quantity": 4, "price": price("7500.5")}


@pytest.mark.parametrize(
    ("name", "fields", "reports"),
    [
        (
            "Ack",
            {"clientOrderID": -9, **DESCRIBED},
            [Accepted(cl_ord_id="-9", open_quantity=10, **ORDER, **DESCRIPTION)],
        ),
        ("Ack", {"ackType": 2}, [Accepted(**ORDER)]),
        ("Ack", {"ackType": 1, "clientOrderID": 9, "origClientOrderID": 1}, [Amended(cl_ord_id="9", **ORDER)]),
        ("Ack", {"ackType": 3}, [Converted(**ORDER)]),
        ("Ack", {"ackType": 6, "orderPx": 100}, [Converted(price=price("1"), **ORDER)]),
        ("Ack", {"ackType": 5}, []),
        ("Ack", {"ackType": 14, "clientOrderID": 9}, [Accepted(cl_ord_id="9", **ORDER), Converted(**ORDER)]),
        ("Ack", {"ackType": 15, "clientOrderID": 9, **DESCRIBED}, [Live(**ORDER, **DESCRIPTION)]),
        ("Ack", {"ackType": 17, "clientOrderID": 9, "origClientOrderID": 1}, [Live(cl_ord_id="1", **ORDER)]),
        ("Ack", {"ackType": 99}, [Notice("the venue sent an acknowledgement of type 99 for order 77 in FCE")]),
        ("Fill", TRADE, [Filled(open_quantity=6, **FILL)]),
        ("Fill", TRADE | {"tradeQualifier": 16}, [Filled(off_book=True, **FILL)]),
        ("Fill", TRADE | {"eMM": 4}, [Filled(open_quantity=6, **FILL | {"venue_order_id": "77/4"})]),
        ("Fill", TRADE | {"symbolIndex": 99}, [Filled(open_quantity=6, **FILL | {"symbol": "?99", "price": 750050})]),
        ("Kill", {"clientOrderID": 9}, [Ended(cl_ord_id="9", reason="cancelled on request", **ORDER)]),
        ("Kill", {"killReason": 5}, [Ended(reason="done for day", expired=True, **ORDER)]),
        ("Kill", {"killReason": 2}, [Ended(reason="expired", expired=True, **ORDER)]),
        ("Kill", {"killReason": 26}, [Ended(reason="cancelled by trade price validation", **ORDER)]),
        ("Kill", {"killReason": 99}, [Ended(reason="removed by the venue (Optiq kill reason 99)", **ORDER)]),
        (
            "Reject",
            {"clientOrderID": 9, "errorCode": 3999},
            [Rejected(cl_ord_id="9", reason="a value is invalid (Optiq error 3999)")],
        ),
        (
            "Reject",
            {"orderID": 77, "symbolIndex": 11, "bookIn": 500, "errorCode": 2120}
            | {"CollarFields": [{"collarRejType": 2, "breachedCollarPrice": 760000}]},
            [
                Rejected(
                    reason="the price breaches the dynamic collar (Optiq error 2120): the high dynamic collar is 7600",
                    **ORDER,
                )
            ],
        ),
        ("MassCancelAck", {"clientOrderID": 9, "totalAffectedOrders": -1}, []),
        ("MassCancelAck", {"clientOrderID": 9, "totalAffectedOrders": 0}, [Completed(cl_ord_id="9", affected=0)]),
        ("OwnershipRequestAck", {"clientOrderID": 9, "totalAffectedOrders": 2}, [Completed(cl_ord_id="9", affected=2)]),
        ("TradeBustNotification", {"executionID": 5}, [Busted(symbol="FCE", venue_time=500, trade_id="5")]),
        ("ClearBook", {}, [BookCleared(("FCE",))]),
        ("ClearBook", {"symbolIndex": 10}, [BookCleared(("FCE",))]),
        ("UserNotification", {"userStatus": 7}, [Suspension(active=True, cause="firm killed by the venue")]),
        ("UserNotification", {"userStatus": 8}, [Suspension(active=False, cause="firm killed by the venue")]),
        (
            "UserNotification",
            {"userStatus": 21, "executionWithinFirmShortCode": 3, "symbolIndex": 10},
            [
                Suspension(
                    active=True,
                    cause="trader or algorithm blocked by a risk manager",
                    contract="CAC",
                    execution_within_firm=3,
                )
            ],
        ),
        (
            "UserNotification",
            {"userStatus": 9, "clientIdentificationShortcode": 4},
            [Suspension(active=True, cause="direct access client suspended by the venue", client_identification=4)],
        ),
        (
            "UserNotification",
            {"userStatus": 19, "logicalAccessID": 4001},
            [Suspension(active=True, cause="logical access suspended by a risk manager")],
        ),
        (
            "UserNotification",
            {"userStatus": 19, "logicalAccessID": 4002},
            [Notice("logical access 4002 is suspended by a risk manager")],
        ),
        (
            "UserNotification",
            {"userStatus": 46, "orderSizeLimit": 50, "symbolIndex": 10},
            [Notice("a risk manager set an order size limit for the firm, contract CAC, limit 50")],
        ),
        (
            "UserNotification",
            {"userStatus": 38},
            [
                Notice("the maximum exposure is reached: requests are blocked"),
                Suspension(active=True, cause="maximum exposure reached"),
            ],
        ),
    ],
)
def test_each_message_becomes_its_reports(name, fields, reports):
    assert news(logged_on().hear(name, **fields)) == reports


@pytest.mark.parametrize(
    ("code", "refusal"), [(2101, Refusal.UNKNOWN_ORDER), (5001, Refusal.BUSY), (2028, Refusal.INVALID)]
)
def test_a_reject_says_whether_to_try_again(code, refusal):
    assert logged_on().hear("Reject", clientOrderID=9, errorCode=code)[1].refusal is refusal


def test_an_iceberg_made_limit_by_a_replace_is_amended_even_after_a_restart():
    rig = logged_on()
    rig.send(AmendOrder("9", target(), terms()))
    rig.restart()
    rig.log_on(last_processed=1)
    assert news(rig.hear("Ack", ackType=14, clientOrderID=9)) == [Amended(cl_ord_id="9", **ORDER), Converted(**ORDER)]


def test_a_technical_reject_names_the_request_and_uses_no_number():
    rig = logged_on()
    rig.order(8)
    rig.order(9)
    (rejected,) = news(rig.hear("TechnicalReject", rejectedClientMessageSequenceNumber=1, errorCode=2085))
    assert (rejected.cl_ord_id, rejected.sequence, rejected.refusal) == ("8", 1, Refusal.BUSY)
    assert "2085" in rejected.reason
    assert rig.session.next_inbound == 1


def test_a_fill_without_a_price_still_moves_the_position():
    fill, notice = news(logged_on().hear("Fill", **TRADE | {"lastTradedPx": None}))
    assert (fill.quantity, fill.price) == (4, 0)
    assert type(notice) is CheckTrades
    assert "no usable price" in notice.text


def test_a_fill_without_a_side_is_told_to_people():
    (notice,) = news(logged_on().hear("Fill", **TRADE | {"orderSide": None}))
    assert type(notice) is CheckTrades
    assert "trade 5 of order 77 in FCE cannot be booked" in notice.text
