import pytest

from oms_adapters.encodings.fix import wire
from oms_adapters.reports import Accepted, Amended, Busted, Converted, Ended, Filled, Live, Reduced, Refusal, Rejected
from oms_adapters.terms import Side
from tests.adapters.encodings.fix.venue import FUTURE, OPTION, START, Venue
from tests.reference import reference

ORDER = "35=8|37=V1|11=C1|167=FUT|55=FIB|200=203003|205=15|54=1|60=20300101-09:00:00"
OURS = {"cl_ord_id": "C1", "venue_order_id": "V1", "symbol": FUTURE.symbol, "venue_time": START}
PRICE = 2_500_000_000
TRADE = {"trade_id": "E2", "side": Side.BUY, "quantity": 4, "price": PRICE}
BUST = Busted(trade_id="E1", side=Side.BUY, **OURS)
ACCEPTED = Accepted(side=Side.BUY, quantity=10, price=PRICE, open_quantity=10, **OURS)
FILL = Filled(open_quantity=6, **TRADE, **OURS)
CORRECTION = Filled(off_book=True, **TRADE, **OURS)

MEANINGS = {
    "20=0|150=0|39=0|38=10|44=2.5|40=2": [ACCEPTED],
    "20=0|150=0|39=0|38=10|44=2.5|40=4|5255=S": [ACCEPTED],
    "20=0|150=0|39=0|38=10|44=2.5|40=2|5255=S": [ACCEPTED, Converted(price=PRICE, **OURS)],
    "20=0|150=1|39=1|17=E2|32=4|31=2.5|151=6": [FILL],
    "20=0|150=F|39=1|17=E2|32=4.0|31=2.5000|151=6": [FILL],
    "20=0|150=?|39=1|17=E2|32=4|31=2.5|151=6": [FILL],
    "20=0|150=2|39=1|17=E2|32=4|31=2.5|151=6|552=2|54=2|11=X|54=2|11=Y": [FILL],
    "20=0|150=1|39=G|17=E2|32=4|31=2.5|151=6": [FILL, Ended(reason="eliminated by the circuit breaker", **OURS)],
    "20=0|150=2|39=2|17=E2|32=4|31=2.5|151=0|442=2": [Filled(symbol=FUTURE.symbol, venue_time=START, **TRADE)],
    "20=0|150=5|39=5|38=15|151=15|14=10": [Amended(open_quantity=15, leaves_quantity=15, **OURS)],
    "20=0|150=5|39=1|38=15": [Amended(open_quantity=15, leaves_quantity=15, **OURS)],
    "20=0|150=4|39=4|151=0": [Ended(reason="cancelled", **OURS)],
    "20=0|150=C|39=C": [Ended(reason="expired", expired=True, **OURS)],
    "20=0|150=4|39=I": [Ended(reason="eliminated on disconnection", **OURS)],
    "20=0|150=G|39=G": [Ended(reason="eliminated by the circuit breaker", **OURS)],
    "20=0|150=4|39=Q": [Ended(reason="removed by the venue (OrdStatus Q)", **OURS)],
    "20=0|150=4|39=5|84=4|151=6": [Reduced(open_quantity=6, reason="reduced by self-execution prevention", **OURS)],
    "20=0|150=4|39=5|84=10|151=0": [Ended(reason="eliminated by self-execution prevention", **OURS)],
    "20=1|150=4|39=4|19=E1|151=10": [BUST],
    "20=1|150=2|39=2|19=E1|17=E2|32=4|31=2.5": [BUST],
    "20=0|150=4|39=4|19=E1|847=1": [BUST],
    "20=0|150=4|39=4|19=E1|17=E2|32=4|31=2.5": [BUST],
    "20=0|150=0|39=0|847=2|17=E2|32=4|31=2.5": [CORRECTION],
    "20=2|150=1|39=1|19=E1|17=E2|32=4|31=2.5": [BUST, CORRECTION],
    "20=3|150=1|39=1|17=0|32=4|31=2.5|44=2.5|38=10|151=6": [Live(side=Side.BUY, price=PRICE, open_quantity=6, **OURS)],
    "20=3|150=4|39=4|17=0": [Ended(reason="cancelled", **OURS)],
    "20=0|150=8|39=8|103=2": [Rejected(reason="exchange closed (OrdRejReason 2)", **OURS)],
    "20=0|150=8|39=8|58=No": [Rejected(reason="No", **OURS)],
}


def reports(text, **settings):
    venue = Venue(**settings).log_on()
    venue.say(text)
    return list(venue.seen)


@pytest.mark.parametrize(("fields", "expected"), MEANINGS.items(), ids=MEANINGS)
def test_an_execution_report_means_what_the_venue_means_by_it(fields, expected):
    assert reports(f"{ORDER}|{fields}") == expected


def test_a_drop_copy_reports_a_fill_under_the_same_trade_id():
    assert reports(f"{ORDER}|20=0|150=1|39=1|17=E2|32=4|31=2.5|151=6", drop_copy_of=["other"]) == [FILL]


def test_an_error_code_is_put_into_words():
    (rejected,) = reports("35=8|37=NONE|11=C1|150=8|39=8|103=110")
    assert "tick" in rejected.reason
    assert "SOLA error 110" in rejected.reason
    assert rejected.venue_order_id is None


@pytest.mark.parametrize(
    ("fields", "refusal"),
    [("37=NONE|39=8", Refusal.UNKNOWN_ORDER), ("37=V1|39=2", Refusal.UNKNOWN_ORDER), ("37=V1|39=0", Refusal.INVALID)],
)
def test_a_refused_cancel_says_whether_the_order_is_gone(fields, refusal):
    assert reports(f"35=9|11=C2|41=C1|434=1|58=No|{fields}") == [Rejected(cl_ord_id="C2", reason="No", refusal=refusal)]


@pytest.mark.parametrize(
    ("series", "symbol"),
    [
        ("167=FUT|55=FIB|200=203003", FUTURE.symbol),
        ("167=OPT|55=MIBO|200=203003|205=15|201=1|202=34000.0000", OPTION.symbol),
        ("167=OPT|55=MIBO|200=203003|205=15|201=0|202=34000", "?OPT MIBO 203003 15 0 34000"),
        ("167=FUT|55=FIB|200=203003|205=8", "?FUT FIB 203003 8"),
        ("167=FUT|55=FIB|200=203003|205=15|206=X", "?FUT FIB 203003 15 X"),
        ("167=STR|55=FIB_STR_1", "?STR FIB_STR_1"),
        ("", None),
        ("55=FIB", None),
        ("55=FIB|442=2", "?FIB"),
        ("55=ENI", "?ENI"),
    ],
)
def test_a_fill_is_booked_whichever_series_it_names(series, symbol):
    (fill,) = reports(f"35=8|150=1|17=E2|54=1|32=4|31=2.5|{series}")
    assert fill == Filled(symbol=symbol, **TRADE)


def test_the_reference_samples_are_understood_and_described():
    lines = reference("sola/fix-samples.txt").read_text().splitlines()
    frames = [line.replace("|", "\x01").encode() for line in lines if "|35=8|" in line or "|35=9|" in line]
    session = Venue().session
    meanings = [type(report) for frame in frames for report in session.dialect.reports(wire.read(frame), frame)]
    assert meanings == [Accepted, Rejected, Filled, Amended, Busted, Rejected, Ended, Live, Filled, Filled, Filled]
    cross = session.describe(frames[-1])
    assert cross.name == "ExecutionReport"
    assert [side["ClOrdID"] for side in cross.fields["NoSides"]] == ["X1B", "X1S"]
