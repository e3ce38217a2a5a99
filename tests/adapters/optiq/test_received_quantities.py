"""The quantities that Optiq sends, which have an instrument's quantity decimals."""

import pytest

from oms_adapters.reports import CheckTrades, Filled, Notice
from oms_adapters.terms import OrderType
from tests.adapters.optiq.received import CONTRACT, FUND, FUTURE, TIME, UNLISTED, read_sbe

RFQ = f"21002={TIME}|21003={TIME}|7765={TIME}|7764={TIME}|131=5|48={FUND}|22=8|20020=1"


@pytest.fixture
def fill(either):
    return lambda units, left, index=FUTURE: either(
        lambda: read_sbe("Fill", symbolIndex=index, executionID=5, lastTradedPx=100, lastShares=units, leavesQty=left),
        lambda fix: fix.report(f"39=1|150=F|17=5|31=100|32={units}|151={left}", index),
    )


@pytest.fixture(params=[(0, "0"), (14, "h"), (15, "k"), (17, "m"), (22, "2"), (11, "j")], ids=str)
def acknowledge(request, either):
    ack_type, exec_type = request.param
    return lambda units: either(
        lambda: read_sbe("Ack", symbolIndex=FUND, ackType=ack_type, orderQty=units),
        lambda fix: fix.report(f"39=0|150={exec_type}|17=NA|38={units}|151={units}", FUND),
    )


def test_an_acknowledgement_or_a_status_answer_gives_lots(acknowledge):
    report, *more = acknowledge(7000)
    assert report.quantity == 7
    assert report.open_quantity in (7, None)
    assert not any(isinstance(each, Notice) for each in more)


def test_an_order_for_a_fraction_of_a_lot_has_no_quantity_and_is_a_break(acknowledge):
    report, *_, warning = acknowledge(7250)
    assert (report.quantity, report.open_quantity) == (None, None)
    assert warning == CheckTrades("order 77 in ETF shows a quantity of 7.25, and the gateway counts only whole lots")


def test_what_fix_shows_as_open_is_in_lots(fix):
    assert fix.report("39=0|150=0|17=NA|38=900|151=800")[0].open_quantity == 8
    assert fix.report("39=5|150=5|17=NA|38=900|151=800")[0].leaves_quantity == 8
    assert fix.report("39=R|150=m|17=NA|38=900|151=800")[0].open_quantity == 8
    amended, warning = fix.report("39=5|150=5|17=NA|38=900|151=850")
    assert amended.leaves_quantity is None
    assert "8.5" in warning.text


def test_a_fill_and_what_it_leaves_are_in_lots(fill):
    [filled] = fill(400, 600)
    assert (filled.quantity, filled.open_quantity) == (4, 6)


def test_a_fill_of_a_fraction_of_a_lot_is_a_break_that_gives_the_true_figure(fill):
    [warning] = fill(450, 550)
    assert type(warning) is CheckTrades
    assert "trade 5 of order 77 in FCE cannot be booked, with side 1 and quantity 4.5." in warning.text


def test_a_whole_fill_that_leaves_a_fraction_is_booked_with_a_break(fill):
    filled, warning = fill(400, 1)
    assert (filled.quantity, filled.open_quantity, type(warning)) == (4, None, CheckTrades)
    assert "0.01" in warning.text


def test_a_fill_may_have_all_nineteen_digits(fill):
    assert fill(9 * 10**18, 0)[0].quantity == 9 * 10**16


def test_a_fill_in_an_unlisted_instrument_keeps_the_venues_digits(fill):
    [filled] = fill(450, 0, UNLISTED)
    assert (type(filled), filled.symbol, filled.quantity) == (Filled, "?99", 450)


@pytest.fixture
def requested(either):
    return lambda units, least: either(
        lambda: read_sbe("RFQNotification", symbolIndex=FUND, quoteReqID=5, orderQty=units, minOrderQty=least),
        lambda fix: fix.read("U35", f"{RFQ}|38={units}|110={least}|54=1|20052=0 0 0 1 0 0 0|6399=2"),
    )


def test_a_request_for_quote_is_in_lots(requested):
    [request] = requested(5000, 2000)
    assert (request.quantity, request.min_quantity) == (5, 2)


def test_a_fraction_in_a_request_for_quote_is_told_in_a_notice(requested):
    request, notice = requested(5500, 2000)
    assert (request.quantity, request.min_quantity) == (None, 2)
    assert notice == Notice(
        "request for quote 5 in ETF shows a quantity of 5.5, and the gateway counts only whole lots"
    )


@pytest.mark.parametrize(("name", "kind"), [("RFQMatchingStatus", "U36"), ("RFQLPMatchingStatus", "U37")])
@pytest.mark.parametrize(("units", "lots", "told"), [(3000, 3, []), (3001, 0, [True])])
def test_a_matching_status_is_in_lots(either, name, kind, units, lots, told):
    status, *notices = either(
        lambda: read_sbe(name, symbolIndex=FUND, quoteReqID=5, potentialMatchingQty=units),
        lambda fix: fix.read(kind, f"{RFQ}|21031={units}|54=1"),
    )
    assert (status.quantity, ["3.001" in notice.text for notice in notices]) == (lots, told)


def test_an_audit_is_in_lots(either):
    entries = [{"lastTradedQuantity": 4000, "minimumOrderQuantity": 1000}, {"lastTradedQuantity": 500}]
    audit, notice = either(
        lambda: read_sbe("RFQAudit", symbolIndex=FUND, quoteReqID=5, RFQCounterparts=entries),
        lambda fix: fix.read("U72", f"{RFQ}|21110=2|1724=11|44=100|32=4000|110=1000|1724=12|44=100|32=500"),
    )
    assert [(order.traded, order.min_quantity) for order in audit.orders] == [(4, 1), (0, None)]
    assert "0.5" in notice.text


@pytest.mark.parametrize(
    ("index", "ending"),
    [(CONTRACT, "contract CAC, limit 1.5"), (UNLISTED, "contract ?99, limit 150 in the venue's units")],
)
def test_a_size_limit_is_told_in_lots_where_the_contracts_decimals_are_known(either, index, ending):
    [notice] = either(
        lambda: read_sbe("UserNotification", userStatus=46, symbolIndex=index, orderSizeLimit=150),
        lambda fix: fix.read("CB", f"926=146|21102=150|1656=1|1538={index}|1539=8"),
    )
    assert notice.text.endswith(ending)


@pytest.mark.parametrize(
    ("tag", "expected"),
    [("|40=4", OrderType.STOP_LIMIT), ("|40=K", OrderType.MARKET_TO_LIMIT), ("|40=P", None), ("", None)],
)
@pytest.mark.parametrize("exec_type", "0km")
def test_fix_gives_an_orders_type_where_it_is_one_of_ours(fix, exec_type, tag, expected):
    assert fix.report(f"39=0|150={exec_type}|17=NA|38=100|151=100{tag}")[0].type is expected
